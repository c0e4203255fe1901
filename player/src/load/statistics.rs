//! Adds up what the players report, in memory that does not grow with the length of the test.

use std::collections::{BTreeMap, HashMap, VecDeque};

use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use rdstream_control::{Record, Shown, Transfer};
use rdstream_manifests::{Kind, Metric, Seconds};
use smart_default::SmartDefault;
use tokio::time::Instant;
use url::{Position, Url};

use super::bottleneck::{Bottleneck, BottleneckDetector};
use super::figures::{Errors, Figures, Percentiles, PlayerEntry};
use crate::Response;

/// The most kinds of error that are told apart. Causes can quote a server, which can vary them.
const ERROR_KINDS: usize = 100;
/// How many failed requests are remembered for each player.
const REMEMBERED_FAILURES: usize = 64;
const MICROSECONDS: f64 = 1e6;

#[derive(SmartDefault)]
pub(super) struct Statistics {
    /// The sums. The rest of the figures are worked out when they are asked for.
    pub(super) sums: Figures,
    /// By cause and host.
    pub(super) errors: BTreeMap<(String, String), u64>,
    #[default(Histogram::new(exponential_buckets(0.125, 2.0, 9)))]
    pub(super) startup_histogram: Histogram,
    #[default(Histogram::new(exponential_buckets(0.001, 2.0, 14)))]
    pub(super) first_byte_histogram: Histogram,
    pub(super) detector: BottleneckDetector,
    began: Option<Instant>,
    players: HashMap<usize, PlayerTotals>,
    #[default(hdrhistogram::Histogram::new(3).expect("three figures are allowed"))]
    first_bytes: hdrhistogram::Histogram<u64>,
    startups: Vec<f64>,
    stalls: Vec<f64>,
    stall_ratios: Vec<f64>,
    qualities: Vec<f64>,
}

/// What one player that has yet to end has seen: the picture, or the sound where there is none.
#[derive(Default)]
struct PlayerTotals {
    track: Option<(Kind, Metric)>,
    played: Seconds,
    stall: Seconds,
    /// Distortion, summed over media time.
    distortion: f64,
    /// The addresses of its latest failed requests, whose faults have thus been counted.
    failed: VecDeque<String>,
}

impl PlayerTotals {
    fn show(&mut self, segment: &Shown) {
        if segment.kind == Kind::Video && self.track.is_some_and(|(kind, _)| kind != Kind::Video) {
            (self.track, self.played, self.distortion) = (None, Seconds::ZERO, 0.0);
        }
        if self.track.get_or_insert((segment.kind, segment.metric)).0 == segment.kind {
            self.played += segment.duration;
            self.distortion += segment.metric.distortion(segment.quality) * segment.duration.0;
        }
    }
}

impl Statistics {
    pub(super) fn arrive(&mut self) {
        self.began.get_or_insert_with(Instant::now);
        self.sums.players += 1;
        self.sums.active += 1;
    }

    /// `counted` is the player's own record of whether it is counted as stalled.
    pub(super) fn set_stalled(&mut self, counted: &mut bool, stalled: bool) {
        self.sums.stalled += usize::from(stalled);
        self.sums.stalled -= usize::from(std::mem::replace(counted, stalled));
    }

    pub(super) fn add(&mut self, logged: &PlayerEntry) {
        match &logged.entry.record {
            Record::Request(transfer) => {
                self.request(transfer, logged.entry.response.as_ref());
                if transfer.error.is_some() {
                    let failed = &mut self.players.entry(logged.player).or_default().failed;
                    failed.retain(|url| *url != transfer.url);
                    failed.truncate(REMEMBERED_FAILURES - 1);
                    failed.push_front(transfer.url.clone());
                }
            }
            // Media can be lost with no request failing, as to a playlist that is cut short.
            Record::Error(fault) if !fault.recovered => {
                let totals = self.players.get(&logged.player);
                if !totals.is_some_and(|totals| totals.failed.contains(&fault.url)) {
                    self.error(&fault.cause, &fault.url);
                }
            }
            Record::Started { at } => {
                self.startups.push(at.0);
                self.startup_histogram.observe(at.0);
            }
            Record::Shown(segment) => {
                let totals = self.players.entry(logged.player).or_default();
                self.sums.played -= totals.played;
                totals.show(segment);
                self.sums.played += totals.played;
            }
            &Record::Stall { duration, .. } => {
                self.sums.stalls += 1;
                self.sums.stall += duration;
                self.players.entry(logged.player).or_default().stall += duration;
            }
            &Record::Datagrams { bytes, .. } => self.sums.bytes += bytes,
            Record::Ended { .. } => self.end_player(logged),
            _ => {}
        }
    }

    fn request(&mut self, transfer: &Transfer, response: Option<&Response>) {
        self.sums.requests += 1;
        self.sums.bytes += transfer.bytes;
        if let Some(wait) = transfer.first_byte {
            // It grows to hold any time that a request can have taken.
            let _ = self.first_bytes.record((wait.0 * MICROSECONDS) as u64);
            self.first_byte_histogram.observe(wait.0);
        }
        match response.and_then(Response::is_cache_hit) {
            Some(true) => self.sums.cache_hits += 1,
            Some(false) => self.sums.cache_misses += 1,
            None => {}
        }
        if let Some(cause) = transfer.error.as_ref().filter(|_| !transfer.abandoned) {
            self.error(cause, &transfer.url);
        }
    }

    fn error(&mut self, cause: &str, url: &str) {
        let shortage = Bottleneck::from_cause(cause);
        self.detector.shortages.extend(shortage);
        let host = match Url::parse(url) {
            Ok(url) if shortage.is_none() && url.has_host() => {
                url[Position::BeforeHost..Position::AfterPort].to_owned()
            }
            _ => "this machine".to_owned(),
        };
        let mut kind = (without_amounts(cause), host);
        if self.errors.len() >= ERROR_KINDS && !self.errors.contains_key(&kind) {
            kind = ("other causes".to_owned(), "any".to_owned());
        }
        *self.errors.entry(kind).or_default() += 1;
    }

    fn end_player(&mut self, logged: &PlayerEntry) {
        self.sums.active -= 1;
        if let Some(failure) = &logged.failure {
            self.sums.failed += 1;
            (self.sums.first_failure).get_or_insert_with(|| failure.clone());
        }
        let totals = self.players.remove(&logged.player).unwrap_or_default();
        if let Some((_, metric)) = totals.track {
            self.stalls.push(totals.stall.0);
            (self.stall_ratios).push(stall_ratio(totals.stall, totals.played));
            self.sums.metric = Some(metric);
            (self.qualities).push(metric.quality(totals.distortion / totals.played.0));
        }
    }

    pub(super) fn figures(&mut self) -> Figures {
        let errors = self.errors.iter().map(|((cause, host), &count)| Errors {
            cause: cause.clone(),
            host: host.clone(),
            count,
        });
        let mut errors: Vec<_> = errors.collect();
        errors.sort_by_key(|errors| std::cmp::Reverse(errors.count));
        let waits = Some(&self.first_bytes).filter(|waits| !waits.is_empty());
        Figures {
            elapsed: (self.began).map_or(Seconds::ZERO, |began| began.elapsed().into()),
            stall_ratio: stall_ratio(self.sums.stall, self.sums.played),
            player_stall_ratio: Percentiles::of(&mut self.stall_ratios),
            player_stall: Percentiles::of(&mut self.stalls),
            startup: Percentiles::of(&mut self.startups),
            first_byte: Percentiles::from_quantiles(|share| {
                Some(waits?.value_at_quantile(share) as f64 / MICROSECONDS)
            }),
            quality: Percentiles::of(&mut self.qualities),
            errors,
            bottlenecks: self.detector.bottlenecks(),
            ..self.sums.clone()
        }
    }
}

fn stall_ratio(stalled: Seconds, played: Seconds) -> f64 {
    if stalled > Seconds::ZERO {
        stalled / (stalled + played)
    } else {
        0.0
    }
}

/// A cause less its times and sizes, so that like is counted with like. Codes stay.
fn without_amounts(cause: &str) -> String {
    let mut before = "";
    let words = cause.split(' ').map(|word| {
        let is_code = matches!(std::mem::replace(&mut before, word), "status" | "error");
        let is_amount = word.trim_end_matches([',', ';']).parse::<f64>().is_ok() && !is_code;
        if is_amount { "…" } else { word }
    });
    words.collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn causes_lose_their_amounts_and_keep_their_codes() {
        assert_eq!(
            without_amounts("nothing arrived for 2.51 s"),
            "nothing arrived for … s"
        );
        for cause in ["HTTP status 503", "Connection refused (os error 111)"] {
            assert_eq!(without_amounts(cause), cause);
        }
    }
}
