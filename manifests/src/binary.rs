//! The framing of MP4 (ISO/IEC 14496-12) and of WebM (EBML, RFC 8794), for the segment indexes
//! here and for the demuxers of `rdstream-content`. It is not part of the stable interface.

/// A big-endian number.
pub fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |n, &byte| n << 8 | u64::from(byte))
}

/// Takes a big-endian number of `size` bytes.
pub fn take(bytes: &mut &[u8], size: usize) -> Option<u64> {
    bytes.split_off(..size).map(big_endian)
}

/// The header of the MP4 box that `bytes` start with: its kind, the header's length, and the
/// box's size, which is `rest` for a box that runs to the end of its file.
pub fn box_header(mut bytes: &[u8], rest: u64) -> Option<([u8; 4], usize, u64)> {
    let (size, kind) = (take(&mut bytes, 4)?, *bytes.split_off(..4)?.first_chunk()?);
    Some(match size {
        0 => (kind, 8, rest),
        1 => (kind, 16, take(&mut bytes, 8)?),
        size => (kind, 8, size),
    })
}

/// The id of a WebM file's `Segment` element (RFC 9559, 5.1).
pub const SEGMENT: u32 = 0x1853_8067;
/// The id of a `Cluster`.
pub const CLUSTER: u32 = 0x1f43_b675;
/// The id of `Info`.
pub const INFO: u32 = 0x1549_a966;
const TIMESTAMP_SCALE: u32 = 0x2a_d7b1;

/// Takes a variable-length integer: its bytes with the length marker, and how many they are.
fn take_vint(bytes: &mut &[u8]) -> Option<(u64, usize)> {
    let length = bytes.first().filter(|first| **first != 0)?.leading_zeros() as usize + 1;
    Some((take(bytes, length)?, length))
}

/// Takes a variable-length integer, without its marker. The inner `None` is "unknown".
pub fn take_size(bytes: &mut &[u8]) -> Option<Option<u64>> {
    let (marked, length) = take_vint(bytes)?;
    let unknown = (1 << (7 * length)) - 1;
    Some(Some(marked & unknown).filter(|size| *size != unknown))
}

/// Takes an EBML element's id and size.
pub fn take_header(bytes: &mut &[u8]) -> Option<(u32, Option<u64>)> {
    Some((take_vint(bytes)?.0 as u32, take_size(bytes)?))
}

/// Takes an element's id and body. Segments and clusters are entered, since their size may be
/// unknown or cover other files.
pub fn take_element<'a>(rest: &mut &'a [u8]) -> Option<(u32, &'a [u8])> {
    let (id, length) = match take_header(rest)? {
        (id @ (SEGMENT | CLUSTER), _) => (id, 0),
        (id, size) => (id, usize::try_from(size?).ok()?),
    };
    Some((id, rest.split_off(..length)?))
}

/// The ids and bodies of the elements in `rest`, up to the first that is not whole.
pub fn elements(mut rest: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    std::iter::from_fn(move || take_element(&mut rest))
}

/// The body of the first element with this id.
pub fn child(parent: &[u8], wanted: u32) -> Option<&[u8]> {
    elements(parent).find_map(|(id, body)| (id == wanted).then_some(body))
}

/// The value of an unsigned integer element.
pub fn number(parent: &[u8], id: u32) -> Option<u64> {
    child(parent, id).map(big_endian)
}

/// The value of a float element.
pub fn float(parent: &[u8], id: u32) -> Option<f64> {
    let bytes = child(parent, id)?;
    let single = bytes.try_into().map(|b| f32::from_be_bytes(b).into());
    single.or(bytes.try_into().map(f64::from_be_bytes)).ok()
}

/// The unit of a WebM file's timestamps, in seconds.
pub fn tick(header: &[u8]) -> f64 {
    let scale = child(header, INFO).and_then(|info| number(info, TIMESTAMP_SCALE));
    scale.unwrap_or(1_000_000) as f64 / 1e9
}
