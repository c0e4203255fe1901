//! What a good picture is.

use rdstream_manifests::{Chunk, Metric, Point, Seconds};

use crate::name::names;

/// What a policy tries to get.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// The least mean distortion, with no stall.
    #[default]
    Distortion,
    /// Comyco's score: VMAF, less stalls and changes in quality.
    QoeVmaf,
    /// Pensieve's score: nominal bit rate, less stalls and changes in rate.
    QoeLin,
}

names!(Objective, "an objective":
    Distortion = "distortion",
    QoeVmaf = "qoe-vmaf",
    QoeLin = "qoe-lin",
);

impl Objective {
    pub(crate) fn weights(self) -> Weights {
        match self {
            Self::Distortion => Weights {
                level: 1.0,
                per: Seconds(1.0),
                rise: 0.0,
                fall: 0.0,
                stall: None,
            },
            Self::QoeVmaf => Weights {
                level: 0.846_901_1,
                per: BENCHMARK_CHUNK,
                rise: 0.297_971_56,
                fall: 1.060_998_87,
                stall: Some(28.795_913_48),
            },
            Self::QoeLin => Weights {
                level: 1.0,
                per: BENCHMARK_CHUNK,
                rise: -1.0,
                fall: 1.0,
                stall: Some(4.3),
            },
        }
    }

    /// How good `point` is, on this objective's scale. More is better.
    pub(crate) fn level(self, chunk: &Chunk, point: &Point) -> f64 {
        match (self, chunk.ladder.metric) {
            (Self::Distortion, _) => -point.distortion,
            (Self::QoeLin, _) => chunk.nominal(point).0 / 1e6,
            // Where VMAF was not measured, what was stands in for it.
            (Self::QoeVmaf, Metric::Ssim) => 100.0 * Metric::Ssim.quality(point.distortion),
            (Self::QoeVmaf, metric) => metric.quality(point.distortion),
        }
    }

    /// What showing `chunk` at `point` adds to the score, changes of level aside.
    pub(crate) fn value(self, chunk: &Chunk, point: &Point) -> f64 {
        let weights = self.weights();
        weights.level * self.level(chunk, point) * (chunk.duration / weights.per)
    }
}

/// The published scores count chunks of this length, so a shorter chunk counts for less.
const BENCHMARK_CHUNK: Seconds = Seconds(4.0);

/// The terms of an objective's score.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Weights {
    /// Gained for each unit of level that is held for `per`.
    pub(crate) level: f64,
    per: Seconds,
    /// Gained for each unit by which the level rises from one chunk to the next.
    rise: f64,
    /// Lost for each unit by which it falls.
    fall: f64,
    /// Lost for each second of stall; none if no picture makes up for one.
    pub(crate) stall: Option<f64>,
}

impl Weights {
    /// Whether a change of level counts at all.
    pub(crate) fn minds_change(&self) -> bool {
        self.rise != 0.0 || self.fall != 0.0
    }

    /// What going from one level to another adds to the score.
    pub(crate) fn change(&self, from: f64, to: f64) -> f64 {
        (to - from) * if to > from { self.rise } else { self.fall }
    }
}
