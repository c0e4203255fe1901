//! From each rung's pieces to a chunk with its R-D points.

use std::borrow::Cow;
use std::sync::Arc;

use crate::model::{INSTANT, Pieces};
use crate::{BitRate, Bytes, Chunk, Ladder, Metric, Piece, Point, Seconds};

/// How far two rungs' pieces may differ at either end and be one chunk, as a share of its length.
/// Playlists round their durations, and rungs of different frame rates cut a little apart.
const MISALIGNMENT: f64 = 0.15;
/// A last segment that a rounded duration implies, and that is shorter than this, holds no frame.
const SLIVER: Seconds = Seconds(0.015);
/// The modelled distortion is 100·exp(−STEEPNESS·share^BEND), with the rate as a share of the top
/// rung's. These two put the top rung at a quality of 94 and a tenth of its rate at 46, about as
/// VMAF runs on a usual ladder.
const STEEPNESS: f64 = 2.77;
const BEND: f64 = 0.65;

/// Whether two pieces are the same stretch.
pub(crate) fn aligned(a: &Piece, b: &Piece) -> bool {
    let slack = a.duration.max(b.duration).0 * MISALIGNMENT;
    (a.start - b.start).0.abs() <= slack && (a.end() - b.end()).0.abs() <= slack
}

/// The chunk that covers `time`, else the first later one. Where the rungs are cut differently,
/// the cut that most of them share is taken.
pub(super) fn chunk(lists: &[&Pieces], ladder: &Arc<Ladder>, time: Seconds) -> Option<Chunk> {
    let time = time + INSTANT;
    let real = |piece: &Cow<Piece>| !piece.doubtful || piece.duration > SLIVER;
    let candidates = || {
        lists
            .iter()
            .filter_map(|list| list.after(time).filter(real))
    };
    let covers = candidates().next()?.start <= time;
    let soonest = match covers {
        true => time,
        false => candidates()
            .map(|piece| piece.start)
            .reduce(Seconds::min)?
            .max(time),
    };
    let mut best: Option<(Cow<Piece>, Vec<_>)> = None;
    for candidate in candidates().filter(|piece| piece.start <= soonest) {
        let group: Vec<_> = (lists.iter().enumerate())
            .filter_map(|(rung, list)| Some((rung, list.at(candidate.middle())?)))
            .filter(|(_, piece)| aligned(piece, &candidate))
            .collect();
        let is_everyone = group.len() == lists.len();
        if best
            .as_ref()
            .is_none_or(|(_, best)| group.len() > best.len())
        {
            best = Some((candidate, group));
        }
        if is_everyone {
            break;
        }
    }
    let (stretch, group) = best?;
    let pieces: Vec<_> = group
        .iter()
        .map(|(rung, piece)| (*rung, &**piece))
        .collect();
    build(&stretch, &pieces, ladder)
}

/// Offers a rung that does not list the chunk yet, at its nominal size.
pub(crate) fn add_unlisted(chunk: &mut Chunk, rung: usize) {
    let piece = Piece::new(0, chunk.start, chunk.duration);
    let at = chunk.points.partition_point(|point| point.rung < rung);
    (chunk.points).splice(at..at, points(&[(rung, &piece)], &chunk.ladder));
}

fn build(stretch: &Piece, pieces: &[(usize, &Piece)], ladder: &Arc<Ladder>) -> Option<Chunk> {
    let points = points(pieces, ladder);
    if points.is_empty() {
        return None;
    }
    let mut chunk = Chunk::new(stretch.start, stretch.duration, ladder.clone(), points);
    let parts = (0..).map_while(|index| {
        let parts: Vec<_> = (pieces.iter())
            .filter_map(|&(rung, piece)| Some((rung, piece.parts.get(index)?)))
            .collect();
        build(parts.first()?.1, &parts, ladder)
    });
    chunk.parts = parts.collect();
    for &(rung, piece) in pieces {
        if let Some(start) = &piece.cbr_start {
            chunk.starts.extend(self::points(&[(rung, start)], ladder));
        }
    }
    Some(chunk)
}

fn points(pieces: &[(usize, &Piece)], ladder: &Ladder) -> Vec<Point> {
    let nominal = |rung: usize, piece: &Piece| ladder.rungs[rung].rate * piece.duration;
    let size = |rung, piece: &Piece| piece.likely_size().unwrap_or_else(|| nominal(rung, piece));
    let is_modelled = ladder.metric == Metric::Modelled;
    let difficulty = if is_modelled {
        difficulty(pieces, ladder)
    } else {
        1.0
    };
    let mut points: Vec<Point> = Vec::with_capacity(pieces.len());
    for &(rung, piece) in pieces {
        let mut bytes = size(rung, piece).max(Bytes(1));
        if ladder.layered {
            // A layer is of no use without all those below it.
            if rung != points.len() {
                break;
            }
            bytes += points.last().map_or(Bytes::ZERO, |below| below.bytes);
        }
        let guess = || modelled(bytes / piece.duration / difficulty, ladder);
        let Some(distortion) = piece.distortion.or_else(|| is_modelled.then(guess)) else {
            continue;
        };
        let mut point = Point::new(rung, bytes, distortion);
        point.assumed = piece.likely_size().is_none();
        point.frames = piece.frames.clone();
        points.push(point);
    }
    points
}

/// How many times their nominal size this chunk's pieces are. A chunk that is large on every rung
/// is a hard scene, not a better picture.
fn difficulty(pieces: &[(usize, &Piece)], ladder: &Ladder) -> f64 {
    let excess = |&(rung, piece): &(usize, &Piece)| {
        let nominal = ladder.rungs[rung].rate;
        let rate = piece
            .likely_size()
            .map(|size| size.max(Bytes(1)) / piece.duration);
        rate.map_or(0.0, |rate| (rate / nominal).ln())
    };
    (pieces.iter().map(excess).sum::<f64>() / pieces.len() as f64).exp()
}

fn modelled(rate: BitRate, ladder: &Ladder) -> f64 {
    let top = ladder
        .rungs
        .iter()
        .map(|rung| rung.rate)
        .fold(BitRate(1.0), BitRate::max);
    (100.0 * (-STEEPNESS * (rate / top).powf(BEND)).exp()).min(100.0)
}
