//! What an index's measurements say about a ladder.

use crate::{BitRate, Bytes, Metric, Seconds, SegmentInfo, Track};

/// How many of the worst chunks are named.
const WORST: usize = 5;

/// A measured track's rate and quality by rung, and its worst chunks.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct LadderReport {
    /// For each rendition, in order.
    pub rungs: Vec<RungReport>,
    /// The few chunks that look worst even at their best rung, worst first.
    pub worst: Vec<WorstChunk>,
}

/// One rung over the whole title. A layer counts together with those below it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct RungReport {
    /// Its mean rate.
    pub rate: BitRate,
    /// The quality of its mean distortion.
    pub quality: f64,
    /// The share of its time in which a cheaper rung looks as good.
    pub needless: f64,
}

impl RungReport {
    /// Whether it is needless for most of the title.
    pub fn is_wasted(&self) -> bool {
        self.needless > 0.5
    }
}

/// A chunk at its best rung.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct WorstChunk {
    /// Its media time.
    pub start: Seconds,
    /// The rung at which it looks best.
    pub rung: usize,
    /// Its quality there.
    pub quality: f64,
}

/// A gain in quality that is too small to be worth any bits.
fn negligible(metric: Metric) -> f64 {
    match metric {
        Metric::Psnr => 0.1,
        Metric::Ssim => 0.0002,
        Metric::Vmaf | Metric::Modelled => 0.2,
    }
}

impl Track {
    /// `None` if nothing of it was measured.
    pub fn ladder_report(&self) -> Option<LadderReport> {
        let mut worst = vec![];
        let rungs = (0..self.renditions.len()).map(|rung| self.rung_report(rung, &mut worst));
        let rungs: Vec<_> = rungs.collect::<Option<_>>()?;
        worst.sort_by(|a, b| a.quality.total_cmp(&b.quality));
        worst.truncate(WORST);
        (!worst.is_empty()).then_some(LadderReport { rungs, worst })
    }

    /// Adds to `bests` the chunks that look best at this rung.
    fn rung_report(&self, rung: usize, bests: &mut Vec<WorstChunk>) -> Option<RungReport> {
        let (mut bytes, mut distortion) = (Bytes::ZERO, 0.0);
        let (mut total, mut needless) = (Seconds::ZERO, Seconds::ZERO);
        for segment in self.renditions[rung].segments.iter() {
            let points = self.points_beside(&segment);
            let Some(&(_, size, quality)) = points.iter().find(|point| point.0 == rung) else {
                continue;
            };
            let mut cheaper = points
                .iter()
                .filter(|other| (other.1, other.0) < (size, rung));
            if cheaper.any(|other| other.2 > quality - negligible(self.metric)) {
                needless += segment.duration;
            }
            if points
                .iter()
                .all(|other| (other.2, other.0) <= (quality, rung))
            {
                bests.push(WorstChunk {
                    start: segment.start,
                    rung,
                    quality,
                });
            }
            bytes += size;
            distortion += segment.distortion? * segment.duration.0;
            total += segment.duration;
        }
        (total.0 > 0.0).then(|| RungReport {
            rate: bytes / total,
            quality: self.metric.quality(distortion / total.0),
            needless: needless / total,
        })
    }

    /// Each rung's cost and quality for the same chunk.
    fn points_beside(&self, segment: &SegmentInfo) -> Vec<(usize, Bytes, f64)> {
        let mut cost = Bytes::ZERO;
        let points = self
            .renditions
            .iter()
            .enumerate()
            .filter_map(|(rung, rendition)| {
                let segment = rendition.segments.at(segment.middle())?;
                cost = segment.size? + if self.layered { cost } else { Bytes::ZERO };
                Some((rung, cost, self.metric.quality(segment.distortion?)))
            });
        points.collect()
    }
}
