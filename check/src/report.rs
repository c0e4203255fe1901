//! What a check has found so far.

use rdstream_manifests::{BitRate, Seconds};
use serde::Serialize;

use crate::finding::Finding;
use crate::rule::Severity;

/// What was found of one stream.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Its address, less any password and query.
    pub url: String,
    /// How much of it was read.
    pub checked: Checked,
    /// All that has been found, worst first.
    pub findings: Vec<Finding>,
    /// How simulated viewers fare.
    pub viewers: Vec<Viewer>,
    /// The findings that have not cleared.
    #[serde(skip)]
    pub(crate) open: Vec<Finding>,
    /// Whether its manifest came when it was last asked for.
    #[serde(skip)]
    pub(crate) is_up: bool,
    /// The ids of the rules that were left out.
    #[serde(skip)]
    pub(crate) ignored: Vec<String>,
}

impl Report {
    /// How many of its findings are of this severity.
    pub fn count(&self, severity: Severity) -> usize {
        let findings = self.findings.iter();
        findings.filter(|it| it.severity == severity).count()
    }
}

/// How much of a stream was read.
#[derive(Debug, Clone, Copy, Default, Serialize)]
#[non_exhaustive]
pub struct Checked {
    /// Its renditions, of every track and period.
    pub renditions: usize,
    /// The segments that were asked for.
    pub segments: u64,
    /// Whether some segments of an on-demand title were left unread.
    pub sampled: bool,
    /// Whether it was live.
    pub live: bool,
}

/// A simulated viewer, whose player picks rungs by throughput.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Viewer {
    /// `3G`, `4G` or `broadband`.
    pub network: &'static str,
    /// The time to the first frame.
    #[serde(rename = "startup_s")]
    pub startup: Seconds,
    /// How often playback stops.
    pub stalls: usize,
    /// For how long in all.
    #[serde(rename = "stall_s")]
    pub stall: Seconds,
    /// How much is played.
    #[serde(rename = "played_s")]
    pub played: Seconds,
    /// The mean rate of what is played.
    #[serde(rename = "mean_bps")]
    pub rate: BitRate,
}
