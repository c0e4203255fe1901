//! What a good picture is.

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
