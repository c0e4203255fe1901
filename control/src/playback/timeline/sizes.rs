//! How large a track's renditions really are, where a manifest only declares their bit rates.

use rdstream_manifests::{BitRate, Bytes, Chunk, Metric, Point, Seconds};

/// The media over which a rendition's ratio is averaged.
const AVERAGED: Seconds = Seconds(20.0);
/// A segment that is larger than expected counts this many times as much, since expecting too
/// little risks a rebuffer.
const LARGER_WEIGHT: f64 = 3.0;
/// After this much other media, a rendition's own ratio and the current one count equally. It
/// may have been measured in an unusual scene.
const HALF_LIFE: Seconds = Seconds(60.0);
/// After this much it is forgotten.
const FORGOTTEN: Seconds = Seconds(600.0);

/// The ratio of real to declared bit rate for each rendition. One that has not been fetched is
/// taken to be as far off as the one that was fetched last.
#[derive(Debug, Default)]
pub(crate) struct Sizes {
    /// The latest last.
    measured: Vec<Measured>,
    /// All the media that has been measured.
    total: Seconds,
}

#[derive(Debug)]
struct Measured {
    rendition: (usize, BitRate),
    ratio: f64,
    /// The media behind `ratio`.
    weight: Seconds,
    /// [`Sizes::total`] when it was last measured.
    at: Seconds,
}

impl Sizes {
    /// Learns that `point` of `chunk` takes `bytes`.
    pub(super) fn observe(&mut self, chunk: &Chunk, point: &Point, bytes: Bytes) {
        let rendition = (point.rung, chunk.nominal(point));
        let ratio = bytes / chunk.duration / rendition.1;
        // An index measures its own rates.
        let is_declared = point.assumed || chunk.ladder.metric == Metric::Modelled;
        if !is_declared || chunk.ladder.layered || !ratio.is_normal() {
            return;
        }
        self.total += chunk.duration;
        let known = self.measured.iter().position(|m| m.rendition == rendition);
        let (mean, weight) = match known.map(|at| self.measured.remove(at)) {
            Some(old) => (old.ratio, old.weight * self.freshness(&old)),
            None => (ratio, Seconds::ZERO),
        };
        let weight = (weight + chunk.duration).min(AVERAGED);
        let emphasis = if ratio > mean { LARGER_WEIGHT } else { 1.0 };
        let share = (chunk.duration / weight * emphasis).min(1.0);
        self.measured.retain(|m| self.total - m.at < FORGOTTEN);
        self.measured.push(Measured {
            rendition,
            ratio: mean + (ratio - mean) * share,
            weight,
            at: self.total,
        });
    }

    /// How many times its declared rate a rung really takes.
    pub(crate) fn ratio(&self, rung: usize, declared: BitRate) -> f64 {
        let current = self.measured.last().map_or(1.0, |last| last.ratio);
        let mut measured = self.measured.iter();
        match measured.find(|m| m.rendition == (rung, declared)) {
            Some(own) => current * (own.ratio / current).powf(self.freshness(own)),
            None => current,
        }
    }

    /// Puts what has been learned in place of the sizes that `chunk` assumes.
    pub(crate) fn correct(&self, chunk: &mut Chunk) {
        if self.measured.is_empty() {
            return;
        }
        for point in chunk.points.iter_mut().filter(|point| point.assumed) {
            if let Some(rung) = chunk.ladder.rungs.get(point.rung) {
                let rate = rung.rate * self.ratio(point.rung, rung.rate);
                point.bytes = (rate * chunk.duration).max(Bytes(1));
            }
        }
    }

    fn freshness(&self, measured: &Measured) -> f64 {
        (-((self.total - measured.at) / HALF_LIFE)).exp2()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rdstream_manifests::{Ladder, Rung};

    use super::*;

    /// A second at a declared 1,000 and 2,000 bytes.
    fn chunk() -> Chunk {
        let rungs = [8e3, 16e3].map(|rate| Rung::new(BitRate(rate)));
        let ladder = Arc::new(Ladder::new(Metric::Modelled, rungs.into()));
        let points = [0, 1].map(|rung| {
            let mut point = Point::new(rung, Bytes(1000 << rung), 0.0);
            point.assumed = true;
            point
        });
        Chunk::new(Seconds::ZERO, Seconds(1.0), ladder, points.into())
    }

    fn after(segments: &[(usize, u64)]) -> Vec<u64> {
        let (mut sizes, mut chunk) = (Sizes::default(), chunk());
        for &(rung, bytes) in segments {
            sizes.observe(&chunk, &chunk.points[rung], Bytes(bytes));
            sizes.correct(&mut chunk);
        }
        chunk.points.iter().map(|point| point.bytes.0).collect()
    }

    #[test]
    fn one_segment_corrects_the_whole_ladder() {
        assert_eq!(after(&[(0, 4000)]), [4000, 8000]);
        assert_eq!(after(&[(1, 500)]), [250, 500]);
    }

    #[test]
    fn a_rendition_keeps_its_own_ratio_for_a_while() {
        let mut segments = vec![(1, 8000), (0, 1000)];
        assert!((7800..=8000).contains(&after(&segments)[1]));
        segments.resize(400, (0, 1000));
        assert!((2000..2100).contains(&after(&segments)[1]));
    }

    #[test]
    fn a_black_opening_is_soon_forgotten() {
        assert_eq!(after(&[(0, 10), (0, 10), (0, 1000)])[0], 1000);
    }
}
