//! The cues of a WebM file, which list its clusters (RFC 9559, 5.1.5). They count from a place
//! and in a unit that the head of the file gives.

use super::sidx::subsegment;
use crate::binary::{self, INFO, SEGMENT, child, elements, number};
use crate::model::WebmHeader;
use crate::{Error, Seconds, SegmentInfo, limits};

const DURATION: u32 = 0x4489;
const CUES: u32 = 0x1c53_bb6b;
const CUE_POINT: u32 = 0xbb;
const CUE_TIME: u32 = 0xb3;
const CUE_TRACK_POSITIONS: u32 = 0xb7;
const CUE_CLUSTER_POSITION: u32 = 0xf1;
/// A segment of unknown size is taken to have the largest that EBML can state.
const UNKNOWN_SIZE: u64 = (1 << 56) - 1;

/// Reads the initialisation segment, which starts the file.
pub(crate) fn read_head(head: &[u8]) -> Result<WebmHeader, Error> {
    let read = || {
        let mut rest = head;
        let size = loop {
            match binary::take_header(&mut rest)? {
                (SEGMENT, size) => break size.unwrap_or(UNKNOWN_SIZE),
                (_, size) => rest = rest.get(usize::try_from(size?).ok()?..)?,
            }
        };
        let (origin, tick) = (
            (head.len() - rest.len()) as u64,
            Seconds(binary::tick(head)),
        );
        let ticks = binary::float(child(rest, INFO)?, DURATION)?;
        let duration = Some(tick * ticks).filter(|length| length.0 <= limits::SECONDS)?;
        Some(WebmHeader {
            tick,
            duration,
            origin,
            end: origin + size,
        })
    };
    read().ok_or_else(|| Error::damaged("its initialisation segment is not WebM with a duration"))
}

/// `body` starts `position` bytes into a file whose time zero is media time `zero`.
pub(crate) fn read_cues(
    body: &[u8],
    position: u64,
    zero: Seconds,
    file: WebmHeader,
) -> Result<Vec<SegmentInfo>, Error> {
    let missing = || Error::damaged("its indexRange does not hold whole WebM cues");
    let points = elements(child(body, CUES).ok_or_else(missing)?);
    let points = points.filter(|&(id, _)| id == CUE_POINT);
    let points = points.filter_map(|(_, point)| {
        let time = file.tick * number(point, CUE_TIME)? as f64;
        let offset = number(child(point, CUE_TRACK_POSITIONS)?, CUE_CLUSTER_POSITION)?;
        Some((time, file.origin.checked_add(offset)?))
    });
    let mut clusters: Vec<_> = points.take(limits::LISTED_SEGMENTS + 1).collect();
    Error::check_limit(clusters.len(), limits::LISTED_SEGMENTS, "listed segments")?;
    clusters.dedup_by(|later, earlier| later.0 <= earlier.0 || later.1 <= earlier.1);
    let cues_come_last = clusters.last().is_some_and(|&(_, last)| last < position);
    let end = if cues_come_last { position } else { file.end };
    clusters.push((file.duration, end));
    let segments = (0..).zip(clusters.windows(2)).filter_map(|(index, pair)| {
        let ((start, first), (end, next)) = (pair[0], pair[1]);
        (end > start && next > first)
            .then(|| subsegment(index, zero + start, end - start, first..next))
    });
    Ok(segments.collect())
}
