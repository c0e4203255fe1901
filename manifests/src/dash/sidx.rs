//! The segment index of an MP4 file (ISO/IEC 14496-12, 8.16.3). Some files have one before each
//! fragment, and each must be read to find the next.

use std::ops::Range;

use crate::binary::{box_header, take};
use crate::model::{Link, Listing, Location};
use crate::{ByteRange, Error, Seconds, SegmentInfo};

/// A stretch of the representation's own file.
pub(super) fn subsegment(
    number: u64,
    start: Seconds,
    length: Seconds,
    bytes: Range<u64>,
) -> SegmentInfo {
    let (first, last) = (bytes.start, bytes.end - 1);
    let place = Location::at(Link::new("", Some(ByteRange { first, last })));
    SegmentInfo::new(number, start, length).placed(place)
}

/// A `sidx` that ends this share of its own length short of its period may have another after it.
const SHORTFALL: f64 = 0.01;
/// How many bytes are requested to look for the next `sidx`. A larger one takes a second request.
const PROBE_BYTES: u64 = 1024;

/// The subsegments of one `sidx`, and where to look for the next if the file may have one.
type Sidx = (Vec<SegmentInfo>, Option<ByteRange>);

/// `body` starts `position` bytes into the `file`.
pub(crate) fn read_sidx(body: &[u8], position: u64, file: &Listing) -> Result<Sidx, Error> {
    let read = || {
        let mut boxes = boxes(body);
        let (_, content) = boxes.find(|(name, _)| name == b"sidx")?;
        let anchor = position.checked_add(content.end as u64)?;
        references(body.get(content)?, anchor, file.zero)
    };
    let missing = || Error::damaged("its indexRange does not hold a whole segment index (sidx)");
    let (segments, end) = read().ok_or_else(missing)?;
    let until = file.period.end;
    let falls_short = (segments.first().zip(segments.last()))
        .is_some_and(|(first, last)| until - last.end() > (last.end() - first.start) * SHORTFALL);
    Ok((segments, falls_short.then(|| probe(end, PROBE_BYTES))))
}

/// Reads the range that an earlier `sidx` gave for the next.
pub(crate) fn read_next_sidx(body: &[u8], asked: ByteRange, file: &Listing) -> Result<Sidx, Error> {
    // A server that sends less than was asked for has no more.
    let goes_on = body.len() as u64 == asked.size().0;
    let empty = || Error::damaged("it is empty where a segment index (sidx) may be");
    let (_overlap, body) = body.split_first().ok_or_else(empty)?;
    let position = asked.first.saturating_add(1);
    let at = |offset: usize| position.saturating_add(offset as u64);
    let mut start = 0;
    for (name, content) in boxes(body) {
        match &name {
            b"sidx" if content.end <= body.len() => return read_sidx(body, position, file),
            b"sidx" if goes_on => {
                let next = Some(probe(at(start), (content.end - start) as u64 + PROBE_BYTES));
                return Ok((vec![], next));
            }
            b"sidx" | b"moof" => {
                let cause = format!("no whole sidx lists the media after byte {position}");
                return Err(Error::damaged(cause));
            }
            _ => start = content.end,
        }
    }
    // The boxes so far hold no media.
    let next = (goes_on && start > 0).then(|| probe(at(start), PROBE_BYTES));
    Ok((vec![], next))
}

/// `size` bytes from `position`, and the one before them, so that the range is valid even where
/// the file ends.
fn probe(position: u64, size: u64) -> ByteRange {
    let first = position.saturating_sub(1);
    let last = first.saturating_add(size);
    ByteRange { first, last }
}

/// The name of each box whose header is in `body`, and where its content is.
fn boxes(body: &[u8]) -> impl Iterator<Item = ([u8; 4], Range<usize>)> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let (name, header, size) = box_header(body.get(start..)?, 0)?;
        let content = start + header;
        start = start.checked_add(usize::try_from(size).ok()?)?;
        (content <= start).then_some((name, content..start))
    })
}

/// Also gives the offset at which the last of them ends.
fn references(mut sidx: &[u8], anchor: u64, zero: Seconds) -> Option<(Vec<SegmentInfo>, u64)> {
    let sidx = &mut sidx;
    let width = if take(sidx, 4)? >> 24 == 0 { 4 } else { 8 };
    let _reference_id = take(sidx, 4)?;
    let timescale = take(sidx, 4).filter(|&timescale| timescale > 0)? as f64;
    let mut time = take(sidx, width)?;
    let mut first = anchor.checked_add(take(sidx, width)?)?;
    let count = take(sidx, 4)? & 0xffff;
    let mut segments = vec![];
    for _ in 0..count {
        let (size, ticks, _access_point) = (take(sidx, 4)?, take(sidx, 4)?, take(sidx, 4)?);
        // The top bit marks a further index. With all that it lists, that is a segment too.
        let size = size & 0x7fff_ffff;
        let end = first.checked_add(size)?;
        if size > 0 && ticks > 0 {
            let [start, length] = [time, ticks].map(|ticks| Seconds(ticks as f64 / timescale));
            segments.push(subsegment(
                segments.len() as u64,
                zero + start,
                length,
                first..end,
            ));
        }
        (first, time) = (end, time.checked_add(ticks)?);
    }
    Some((segments, first))
}
