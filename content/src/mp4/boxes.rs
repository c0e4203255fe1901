//! Walking boxes without decoding them.

use mp4_atom::Atom;
use rdstream_manifests::binary::box_header;

use crate::MediaError;

/// A box, borrowed from the bytes it was found in.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RawBox<'a> {
    pub kind: [u8; 4],
    /// Where its header starts in those bytes.
    pub offset: usize,
    /// Where its body starts in those bytes.
    pub body_offset: usize,
    pub body: &'a [u8],
}

impl RawBox<'_> {
    pub(crate) fn decode<A: Atom>(&self) -> Result<A, MediaError> {
        A::decode_body(&mut &*self.body)
            .map_err(|error| MediaError::damaged(format!("`{}` box: {error}", A::KIND)))
    }
}

/// The boxes that lie end to end in `bytes`. An error is the last item.
pub(crate) fn boxes(bytes: &[u8]) -> impl Iterator<Item = Result<RawBox<'_>, MediaError>> {
    let mut offset = 0;
    std::iter::from_fn(move || {
        (offset < bytes.len()).then(|| {
            let found = box_at(bytes, offset);
            offset = match &found {
                Ok(found) => found.body_offset + found.body.len(),
                Err(_) => bytes.len(),
            };
            found
        })
    })
}

fn box_at(bytes: &[u8], offset: usize) -> Result<RawBox<'_>, MediaError> {
    let (rest, left) = (&bytes[offset..], (bytes.len() - offset) as u64);
    let cut = || MediaError::damaged("it ends inside a box's header");
    let (kind, header, size) = box_header(rest, left).ok_or_else(cut)?;
    let body = usize::try_from(size)
        .ok()
        .and_then(|size| rest.get(header..size));
    Ok(RawBox {
        kind,
        offset,
        body_offset: offset + header,
        body: body.ok_or_else(|| cut_box(&kind, size, left))?,
    })
}

pub(crate) fn cut_box(kind: &[u8; 4], size: u64, left: u64) -> MediaError {
    let kind = kind.escape_ascii();
    MediaError::damaged(format!("a `{kind}` box of {size} bytes has {left}"))
}

/// The boxes of one kind in a parent's body. Padding after the last is ignored.
pub(super) fn children<'a>(parent: &'a [u8], kind: &[u8; 4]) -> impl Iterator<Item = RawBox<'a>> {
    boxes(parent).flatten().filter(move |b| b.kind == *kind)
}

/// The first box down a path of kinds.
pub(super) fn find<'a>(parent: &'a [u8], path: &[&[u8; 4]]) -> Option<RawBox<'a>> {
    let (first, rest) = path.split_first()?;
    let top = children(parent, first).next()?;
    rest.iter()
        .try_fold(top, |found, kind| children(found.body, kind).next())
}

/// The first box down a path of kinds, which must be there.
pub(super) fn require<'a>(parent: &'a [u8], path: &[&[u8; 4]]) -> Result<RawBox<'a>, MediaError> {
    find(parent, path).ok_or_else(|| {
        let names: Vec<_> = path.iter().map(|k| k.escape_ascii().to_string()).collect();
        MediaError::damaged(format!("it has no `{}` box", names.join("/")))
    })
}

/// Appends a box whose body `fill` writes.
pub(super) fn write_box(
    out: &mut Vec<u8>,
    kind: &[u8; 4],
    fill: impl FnOnce(&mut Vec<u8>) -> Result<(), MediaError>,
) -> Result<(), MediaError> {
    let start = out.len();
    out.extend([0; 4]);
    out.extend(kind);
    fill(out)?;
    let size = u32::try_from(out.len() - start)
        .map_err(|_| MediaError::unsupported("a fragment of 4 GB or more"))?;
    out[start..start + 4].copy_from_slice(&size.to_be_bytes());
    Ok(())
}
