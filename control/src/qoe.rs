//! The score that a playback pursues: an objective with the user's weights.

use rdstream_manifests::{Chunk, Metric, Point, Seconds};

use crate::{Objective, Options};

/// The terms of the score.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Qoe {
    objective: Objective,
    /// Gained for each unit of level that is held for `per`.
    pub(crate) gain: f64,
    per: Seconds,
    /// Gained for each unit by which the level rises from one chunk to the next.
    rise: f64,
    /// Lost for each unit by which it falls.
    fall: f64,
    stall: Option<f64>,
    target_quality: Option<f64>,
}

impl Qoe {
    /// The score that `options` ask for. The published scores count each `chunk` of media once.
    pub(crate) fn new(options: &Options, chunk: Seconds) -> Self {
        let published = Self::published(options.objective, chunk);
        Self {
            rise: published.rise * options.switch_weight,
            fall: published.fall * options.switch_weight,
            stall: options.stall_weight.or(published.stall),
            target_quality: options.target_quality,
            ..published
        }
    }

    /// An objective with its own weights.
    pub(crate) fn published(objective: Objective, chunk: Seconds) -> Self {
        let (gain, per, rise, fall, stall) = match objective {
            Objective::Distortion => (1.0, Seconds(1.0), 0.0, 0.0, None),
            Objective::QoeVmaf => (
                0.846_901_1,
                chunk,
                0.297_971_56,
                1.060_998_87,
                Some(28.795_913_48),
            ),
            Objective::QoeLin => (1.0, chunk, -1.0, 1.0, Some(4.3)),
        };
        Self {
            objective,
            gain,
            per,
            rise,
            fall,
            stall,
            target_quality: None,
        }
    }

    /// The distortion of `point`, as far as it counts: quality above the target is worth nothing.
    pub(crate) fn distortion(&self, chunk: &Chunk, point: &Point) -> f64 {
        match (self.target_quality, chunk.ladder.metric) {
            (None, _) | (_, Metric::Modelled) => point.distortion,
            (Some(target), metric) => point.distortion.max(metric.distortion(target)),
        }
    }

    /// The mean distortion over chunks, each at one of its points.
    pub(crate) fn mean_distortion<'a>(
        &self,
        plan: impl Iterator<Item = (&'a Chunk, usize)>,
    ) -> f64 {
        let (sum, time) = plan.fold((0.0, 0.0), |(sum, time), (chunk, point)| {
            let distortion = self.distortion(chunk, &chunk.points[point]);
            (sum + distortion * chunk.duration.0, time + chunk.duration.0)
        });
        if time > 0.0 { sum / time } else { 0.0 }
    }

    /// How good `point` is, on the objective's scale. More is better.
    #[inline]
    pub(crate) fn level(&self, chunk: &Chunk, point: &Point) -> f64 {
        let distortion = self.distortion(chunk, point);
        match (self.objective, chunk.ladder.metric) {
            (Objective::Distortion, _) => -distortion,
            (Objective::QoeLin, _) => chunk.nominal(point).0 / 1e6,
            // Where VMAF was not measured, what was stands in for it.
            (Objective::QoeVmaf, Metric::Ssim) => 100.0 * Metric::Ssim.quality(distortion),
            (Objective::QoeVmaf, metric) => metric.quality(distortion),
        }
    }

    /// What showing `chunk` at `point` adds to the score, changes of level aside.
    #[inline]
    pub(crate) fn value(&self, chunk: &Chunk, point: &Point) -> f64 {
        self.gain * self.level(chunk, point) * (chunk.duration / self.per)
    }

    /// Whether a change of level counts at all.
    pub(crate) fn minds_change(&self) -> bool {
        self.rise != 0.0 || self.fall != 0.0
    }

    /// What going from one level to another adds to the score.
    pub(crate) fn change(&self, from: f64, to: f64) -> f64 {
        (to - from) * if to > from { self.rise } else { self.fall }
    }

    /// What a second of stall takes from the score of a playback with this mean `distortion`; none
    /// if no picture makes up for one.
    pub(crate) fn stall(&self, distortion: f64) -> Option<f64> {
        match self.objective {
            Objective::Distortion => Some(self.stall? * distortion),
            _ => self.stall,
        }
    }
}
