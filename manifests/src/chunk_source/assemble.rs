//! From each rung's segments to a chunk with its R-D points.

use std::borrow::Cow;
use std::sync::Arc;

use crate::model::{INSTANT, SegmentIndex};
use crate::{BitRate, Bytes, Chunk, Ladder, Metric, Point, Seconds, SegmentInfo};

/// How far two rungs' segments may differ at either end and be one chunk, as a share of its length.
/// Playlists round their durations, and rungs of different frame rates cut a little apart.
const MISALIGNMENT: f64 = 0.15;
/// A last segment that a rounded duration implies, and that is shorter than this, holds no frame.
const SLIVER: Seconds = Seconds(0.015);
/// The modelled distortion is 100·exp(−STEEPNESS·share^BEND), with the rate as a share of the top
/// rung's. These two put the top rung at a quality of 94 and a tenth of its rate at 46, about as
/// VMAF runs on a usual ladder.
const STEEPNESS: f64 = 2.77;
const BEND: f64 = 0.65;

/// Whether two segments are the same stretch.
pub(crate) fn aligned(a: &SegmentInfo, b: &SegmentInfo) -> bool {
    let slack = a.duration.max(b.duration).0 * MISALIGNMENT;
    (a.start - b.start).0.abs() <= slack && (a.end() - b.end()).0.abs() <= slack
}

/// The chunk that covers `time`, else the first later one. Where the rungs are cut differently,
/// the cut that most of them share is taken.
pub(super) fn chunk(lists: &[&SegmentIndex], ladder: &Arc<Ladder>, time: Seconds) -> Option<Chunk> {
    let time = time + INSTANT;
    let real = |segment: &Cow<SegmentInfo>| !segment.doubtful || segment.duration > SLIVER;
    let candidates = || {
        lists
            .iter()
            .filter_map(|list| list.after(time).filter(real))
    };
    let covers = candidates().next()?.start <= time;
    let soonest = match covers {
        true => time,
        false => candidates()
            .map(|segment| segment.start)
            .reduce(Seconds::min)?
            .max(time),
    };
    let mut best: Option<(Cow<SegmentInfo>, Vec<_>)> = None;
    for candidate in candidates().filter(|segment| segment.start <= soonest) {
        let group: Vec<_> = (lists.iter().enumerate())
            .filter_map(|(rung, list)| Some((rung, list.at(candidate.middle())?)))
            .filter(|(_, segment)| aligned(segment, &candidate))
            .collect();
        let is_everyone = group.len() == lists.len();
        if best.as_ref().is_none_or(|it| group.len() > it.1.len()) {
            best = Some((candidate, group));
        }
        if is_everyone {
            break;
        }
    }
    let (stretch, group) = best?;
    let segments: Vec<_> = group
        .iter()
        .map(|(rung, segment)| (*rung, &**segment))
        .collect();
    build(&stretch, &segments, ladder)
}

/// Offers a rung that does not list the chunk yet, at its nominal size.
pub(crate) fn add_unlisted(chunk: &mut Chunk, rung: usize) {
    let segment = SegmentInfo::new(0, chunk.start, chunk.duration);
    let at = chunk.points.partition_point(|point| point.rung < rung);
    (chunk.points).splice(at..at, points(&[(rung, &segment)], &chunk.ladder));
}

fn build(
    stretch: &SegmentInfo,
    segments: &[(usize, &SegmentInfo)],
    ladder: &Arc<Ladder>,
) -> Option<Chunk> {
    let points = points(segments, ladder);
    if points.is_empty() {
        return None;
    }
    let mut chunk = Chunk::new(stretch.start, stretch.duration, ladder.clone(), points);
    let parts = (0..).map_while(|index| {
        let parts: Vec<_> = (segments.iter())
            .filter_map(|&(rung, segment)| Some((rung, segment.parts.get(index)?)))
            .collect();
        build(parts.first()?.1, &parts, ladder)
    });
    chunk.parts = parts.collect();
    for &(rung, segment) in segments {
        if let Some(start) = &segment.cbr_start {
            chunk.starts.extend(self::points(&[(rung, start)], ladder));
        }
    }
    Some(chunk)
}

fn points(segments: &[(usize, &SegmentInfo)], ladder: &Ladder) -> Vec<Point> {
    let is_modelled = ladder.metric == Metric::Modelled;
    let difficulty = is_modelled.then(|| difficulty(segments, ladder));
    let mut points: Vec<Point> = Vec::with_capacity(segments.len());
    for &(rung, segment) in segments {
        let nominal = ladder.rungs[rung].rate * segment.duration;
        let mut bytes = segment.likely_size().unwrap_or(nominal).max(Bytes(1));
        if ladder.layered {
            // A layer is of no use without all those below it.
            if rung != points.len() {
                break;
            }
            bytes += points.last().map_or(Bytes::ZERO, |below| below.bytes);
        }
        let guess = |difficulty: f64| modelled(bytes / segment.duration / difficulty, ladder);
        let Some(distortion) = segment.distortion.or_else(|| difficulty.map(guess)) else {
            continue;
        };
        let mut point = Point::new(rung, bytes, distortion);
        point.assumed = segment.likely_size().is_none();
        point.frames = segment.frames.clone();
        points.push(point);
    }
    points
}

/// How many times their nominal size this chunk's segments are. A chunk that is large on every rung
/// is a hard scene, not a better picture.
fn difficulty(segments: &[(usize, &SegmentInfo)], ladder: &Ladder) -> f64 {
    let excess = |&(rung, segment): &(usize, &SegmentInfo)| {
        let nominal = ladder.rungs[rung].rate;
        let rate = segment
            .likely_size()
            .map(|size| size.max(Bytes(1)) / segment.duration);
        rate.map_or(0.0, |rate| (rate / nominal).ln())
    };
    (segments.iter().map(excess).sum::<f64>() / segments.len() as f64).exp()
}

fn modelled(rate: BitRate, ladder: &Ladder) -> f64 {
    let top = ladder
        .rungs
        .iter()
        .map(|rung| rung.rate)
        .chain(ladder.excluded_top)
        .fold(BitRate(1.0), BitRate::max);
    (100.0 * (-STEEPNESS * (rate / top).powf(BEND)).exp()).min(100.0)
}
