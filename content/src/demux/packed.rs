//! Packed audio: bare frames, timed by an ID3 tag (RFC 8216, 3.4).

use super::sound::Frames;
use super::{Reading, Run, ts};
use crate::MediaError;
use crate::codec::audio::Header;

/// The owner of the `PRIV` frame that holds the first sound frame's time.
const TIMESTAMP_OWNER: &[u8] = b"com.apple.streaming.transportStreamTimestamp\0";
/// Bytes in an ID3v2 tag's header, and in its footer if it has one.
const ID3_HEADER: usize = 10;
/// Bytes in an ID3v1 tag.
const ID3V1: usize = 128;

pub(crate) enum Item {
    Tag(usize),
    Frame(Header),
    Padding,
}

impl Item {
    /// What `bytes` start with, if they start with anything.
    pub(crate) fn read(bytes: &[u8]) -> Option<Self> {
        let item = tag_length(bytes).map(Self::Tag);
        let item = item.or_else(|| Header::read(bytes).map(Self::Frame));
        item.or((bytes.first() == Some(&0)).then_some(Self::Padding))
    }

    pub(crate) fn length(&self) -> usize {
        match self {
            Self::Tag(length) => *length,
            Self::Frame(header) => header.length,
            Self::Padding => 1,
        }
    }
}

pub(crate) fn cut() -> MediaError {
    MediaError::damaged("it ends inside a frame of sound")
}

pub(crate) fn no_header() -> MediaError {
    MediaError::damaged("a frame of sound has no header")
}

pub(super) fn is_start(body: &[u8]) -> bool {
    body.starts_with(b"ID3") || Header::read(body).is_some()
}

pub(super) fn read(
    clock: &mut ts::Clock,
    mut rest: &[u8],
    reading: &mut Reading,
) -> Result<(), MediaError> {
    let mut frames = Frames::default();
    let (mut stated, mut timed, mut in_step) = (None, false, true);
    while !rest.is_empty() {
        // Any two bytes may look like a header, so a search wants a second one after it.
        let is_followed = |item: &Item| {
            let next = rest.get(item.length()..).and_then(Header::read);
            matches!((item, next), (Item::Frame(one), Some(next)) if one.format == next.format)
        };
        let item = Item::read(rest).filter(|item| in_step || is_followed(item));
        in_step = item.is_some();
        let Some(bytes) = rest.split_off(..item.as_ref().map_or(1, Item::length)) else {
            reading.damage.get_or_insert_with(cut);
            break;
        };
        match item {
            Some(Item::Tag(_)) if frames.runs.is_empty() && !timed => {
                stated = timestamp(bytes).map(|ticks| ts::seconds(clock.unwrap(ticks)));
                timed = stated.is_some();
            }
            Some(Item::Frame(_)) if frames.runs.is_empty() && is_summary(bytes) => {}
            Some(Item::Frame(header)) => frames.push(header, bytes, stated.take())?,
            Some(_) => {}
            None => _ = reading.damage.get_or_insert_with(no_header),
        }
    }
    let runs = frames.runs.into_iter();
    reading.runs.extend(runs.map(|run| Run { timed, ..run }));
    Ok(())
}

/// Whether it is the frame that opens an MP3 file with its length, in place of sound. The mark
/// follows the header and the side information, which is all zeros.
fn is_summary(frame: &[u8]) -> bool {
    let mut rest = frame.iter().skip(4).skip_while(|&&byte| byte == 0);
    let mark = [(); 4].map(|()| rest.next().copied().unwrap_or(0));
    matches!(&mark, b"Xing" | b"Info")
}

pub(crate) fn timestamp(tag: &[u8]) -> Option<u64> {
    let owner = memchr::memmem::find(tag, TIMESTAMP_OWNER)?;
    let ticks = tag[owner + TIMESTAMP_OWNER.len()..].first_chunk()?;
    Some(u64::from_be_bytes(*ticks))
}

fn tag_length(bytes: &[u8]) -> Option<usize> {
    match *bytes {
        [b'I', b'D', b'3', _, _, flags, a, b, c, d, ..] => {
            let size = [a, b, c, d].map(|byte| usize::from(byte & 0x7f));
            let footer = if flags & 0x10 == 0 { 0 } else { ID3_HEADER };
            Some(ID3_HEADER + size.iter().fold(0, |size, bits| size << 7 | bits) + footer)
        }
        [b'T', b'A', b'G', ..] => Some(ID3V1),
        _ => None,
    }
}
