//! How a load test is going, or went.

use rdstream_control::Summary;
use rdstream_manifests::{BitRate, Bytes, Metric, Seconds};
use serde::Serialize;

use super::bottleneck::Bottleneck;
use crate::Entry;

/// Something that happened to one player. As JSON, it is one line of the log.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct PlayerEntry {
    /// Which player, from 0.
    pub player: usize,
    /// What happened, by that player's clock.
    #[serde(flatten)]
    pub entry: Entry,
    /// With its last entry, its whole summary, if it is one of
    /// [`Audience::summaries`](super::Audience::summaries).
    #[serde(skip)]
    pub summary: Option<Box<Summary>>,
    /// With its last entry, why it failed if it did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
}

/// The former name of [`PlayerEntry`].
#[deprecated(note = "renamed to `PlayerEntry`")]
pub type Note = PlayerEntry;

/// A load test's figures. As JSON, it is what `rdstream load --json` prints.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Figures {
    /// The players that have arrived.
    pub players: usize,
    /// Those of them that have yet to end.
    pub active: usize,
    /// Those of the active ones that are waiting for media.
    pub stalled: usize,
    /// Those that have ended with an error.
    pub failed: usize,
    /// Why the first of them did.
    pub first_failure: Option<String>,
    /// `failed` over `players`.
    pub failure_rate: f64,
    /// Why they all did, most frequent first.
    pub failures: Vec<Failures>,
    /// Time since the first arrival.
    #[serde(rename = "elapsed_s")]
    pub elapsed: Seconds,
    /// Requests that have ended, well or not.
    pub requests: u64,
    /// Every body as transferred.
    pub bytes: Bytes,
    /// `bytes` over `elapsed`.
    #[serde(rename = "throughput_bps")]
    pub throughput: BitRate,
    /// Stalls that are over.
    pub stalls: u64,
    /// Their total length.
    #[serde(rename = "stall_s")]
    pub stall: Seconds,
    /// Media time played, by all players together.
    #[serde(rename = "played_s")]
    pub played: Seconds,
    /// Media time passed over, by all players together.
    #[serde(rename = "skipped_s")]
    pub skipped: Seconds,
    /// Stalled time over stalled plus played.
    pub stall_ratio: f64,
    /// The same ratio of each player that has ended without failing.
    pub player_stall_ratio: Percentiles,
    /// The total stall of each player that has ended without failing, in seconds.
    #[serde(rename = "player_stall_s")]
    pub player_stall: Percentiles,
    /// The time to the first frame of each player that has not failed, in seconds.
    #[serde(rename = "startup_s")]
    pub startup: Percentiles,
    /// Each request's time to its first byte, in seconds, to three figures.
    #[serde(rename = "ttfb_s")]
    pub first_byte: Percentiles,
    /// The scale of `quality`.
    pub metric: Option<Metric>,
    /// The mean quality of each player that has ended without failing.
    pub quality: Percentiles,
    /// What was played of each rung, from the lowest to the highest that any player took.
    pub rungs: Vec<RungShare>,
    /// Responses that a cache said it had.
    pub cache_hits: u64,
    /// Responses that a cache said it had to fetch.
    pub cache_misses: u64,
    /// Requests that failed, most frequent first. Most are retried, and harm no playback.
    pub errors: Vec<Errors>,
    /// All of `errors` over `requests`.
    pub error_rate: f64,
    /// What the players were told of the stream, each kind once.
    pub warnings: Vec<String>,
    /// What this machine ran short of. If there is anything, the figures do not judge the server.
    pub bottlenecks: Vec<Bottleneck>,
    /// The test from its start to now, in at most 240 intervals.
    pub timeline: Vec<Interval>,
}

impl Figures {
    /// How many errors there were, of every cause.
    pub fn error_count(&self) -> u64 {
        self.errors.iter().map(|errors| errors.count).sum()
    }
}

/// A stretch of a load test. A download or a stall counts in it once it has ended.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Interval {
    /// When it began, since the first arrival.
    #[serde(rename = "start_s")]
    pub start: Seconds,
    /// Its length.
    #[serde(rename = "duration_s")]
    pub duration: Seconds,
    /// The most players that were active at once.
    pub players: usize,
    /// How many were stalled, on average.
    pub stalled: f64,
    /// How many failed.
    pub failed: usize,
    /// Requests that ended.
    pub requests: u64,
    /// Errors, as [`Figures::errors`] counts them.
    pub errors: u64,
    /// The rate at which bodies came.
    #[serde(rename = "throughput_bps")]
    pub throughput: BitRate,
    /// The time to the first byte of the requests that ended, in seconds, to two figures.
    #[serde(rename = "ttfb_s")]
    pub first_byte: Percentiles,
}

/// What was played of one rung of the picture, or of the sound where there is no picture.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct RungShare {
    /// Its place in the ladder, from 0.
    pub rung: usize,
    /// Its nominal rate, if it was played.
    #[serde(rename = "nominal_bps")]
    pub nominal: Option<BitRate>,
    /// Media time played of it, by all players together.
    #[serde(rename = "played_s")]
    pub played: Seconds,
    /// Its share of all that was played.
    pub share: f64,
}

/// Players that failed in one way.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Failures {
    /// Why the first of them did. The others differ at most in addresses and amounts.
    pub cause: String,
    /// How many.
    pub count: usize,
}

/// Requests to one host that failed in one way.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Errors {
    /// The way.
    pub cause: String,
    /// The host and port, or `this machine` where it was at fault.
    pub host: String,
    /// How many.
    pub count: u64,
    /// The address of the first, without its query.
    #[serde(skip)]
    pub url: String,
}

/// A distribution, by nearest rank. All are `None` if there is nothing in it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Percentiles {
    /// The least.
    pub min: Option<f64>,
    /// The 5th percentile.
    pub p5: Option<f64>,
    /// The median.
    pub p50: Option<f64>,
    /// The 95th percentile.
    pub p95: Option<f64>,
    /// The 99th percentile.
    pub p99: Option<f64>,
    /// The greatest.
    pub max: Option<f64>,
}

impl Percentiles {
    /// From the value at each share of the way up.
    pub(super) fn from_quantiles(at: impl Fn(f64) -> Option<f64>) -> Self {
        Self {
            min: at(0.0),
            p5: at(0.05),
            p50: at(0.5),
            p95: at(0.95),
            p99: at(0.99),
            max: at(1.0),
        }
    }

    pub(super) fn of(values: &mut [f64]) -> Self {
        // Values are added at the end, and this sort is quick on what is nearly in order.
        values.sort_by(f64::total_cmp);
        Self::from_quantiles(|share| {
            let rank = (share * values.len() as f64).ceil() as usize;
            values.get(rank.saturating_sub(1)).copied()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_by_nearest_rank() {
        let mut values: Vec<_> = (1..=200).rev().map(f64::from).collect();
        let it = Percentiles::of(&mut values);
        let all = [it.min, it.p5, it.p50, it.p95, it.p99, it.max];
        assert_eq!(all, [1.0, 10.0, 100.0, 190.0, 198.0, 200.0].map(Some));
        assert_eq!(Percentiles::of(&mut [7.0]).p5, Some(7.0));
        assert_eq!(Percentiles::of(&mut []), Percentiles::default());
    }
}
