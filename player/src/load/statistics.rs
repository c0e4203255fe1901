//! Adds up what the players report, in memory that does not grow with the length of the test.

use std::collections::{BTreeMap, HashMap, VecDeque};

use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use rdstream_control::{Record, Shown, Transfer};
use rdstream_manifests::{BitRate, Kind, Metric, Seconds};
use smart_default::SmartDefault;
use tokio::time::Instant;
use url::{Position, Url};

use super::bottleneck::{Bottleneck, BottleneckDetector};
use super::figures::{Errors, Failures, Figures, Percentiles, PlayerEntry, RungShare};
use super::history::{History, Waits};
use crate::Response;

/// The most kinds of error that are told apart. Causes can quote a server, which can vary them.
const ERROR_KINDS: usize = 100;
/// How many failed requests are remembered for each player.
const REMEMBERED_FAILURES: usize = 64;
/// The most warnings that are kept, so that the output stays readable.
const WARNINGS: usize = 16;
const OTHER_CAUSES: &str = "other causes";

#[derive(SmartDefault)]
pub(super) struct Statistics {
    /// The sums. The rest of the figures are worked out when they are asked for.
    pub(super) sums: Figures,
    /// By cause and host.
    pub(super) errors: BTreeMap<(String, String), Errors>,
    /// By their cause less its addresses and amounts.
    failures: BTreeMap<String, Failures>,
    /// For video and for audio: each rung's nominal rate, and the time played of it.
    rungs: [Vec<(Option<BitRate>, Seconds)>; 2],
    #[default(History::new())]
    history: History,
    #[default(Histogram::new(exponential_buckets(0.125, 2.0, 9)))]
    pub(super) startup_histogram: Histogram,
    #[default(Histogram::new(exponential_buckets(0.001, 2.0, 14)))]
    pub(super) first_byte_histogram: Histogram,
    pub(super) detector: BottleneckDetector,
    began: Option<Instant>,
    players: HashMap<usize, PlayerTotals>,
    #[default(Waits::new(3))]
    first_bytes: Waits,
    /// These four are of the players that have ended without failing.
    startups: Vec<f64>,
    stalls: Vec<f64>,
    stall_ratios: Vec<f64>,
    qualities: Vec<f64>,
}

/// What one player that has yet to end has seen: the picture, or the sound where there is none.
#[derive(Default)]
struct PlayerTotals {
    startup: Option<Seconds>,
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
        self.advance();
        self.history.set_players(self.sums.active);
    }

    /// Brings the clock up to now.
    fn advance(&mut self) {
        self.sums.elapsed = (self.began).map_or(Seconds::ZERO, |began| began.elapsed().into());
        self.history.advance(self.sums.elapsed);
    }

    /// `counted` is the player's own record of whether it is counted as stalled.
    pub(super) fn set_stalled(&mut self, counted: &mut bool, stalled: bool) {
        self.sums.stalled += usize::from(stalled);
        self.sums.stalled -= usize::from(std::mem::replace(counted, stalled));
    }

    pub(super) fn add(&mut self, logged: &PlayerEntry) {
        self.advance();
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
                self.players.entry(logged.player).or_default().startup = Some(*at);
                self.startup_histogram.observe(at.0);
            }
            Record::Shown(segment) => {
                let totals = self.players.entry(logged.player).or_default();
                self.sums.played -= totals.played;
                totals.show(segment);
                self.sums.played += totals.played;
                let rungs = &mut self.rungs[usize::from(segment.kind != Kind::Video)];
                rungs.resize(rungs.len().max(segment.rung + 1), Default::default());
                let (nominal, played) = &mut rungs[segment.rung];
                (*nominal, *played) = (Some(segment.nominal), *played + segment.duration);
            }
            &Record::Stall { duration, .. } => {
                self.sums.stalls += 1;
                self.sums.stall += duration;
                self.players.entry(logged.player).or_default().stall += duration;
                (self.history).spread(duration.0, duration, |it| &mut it.stall);
            }
            &Record::Skipped { duration, .. } => self.sums.skipped += duration,
            Record::Notice { message, .. } => {
                let (warnings, kind) = (&mut self.sums.warnings, kind_of(message));
                if warnings.len() < WARNINGS && warnings.iter().all(|it| kind_of(it) != kind) {
                    warnings.push(message.clone());
                }
            }
            &Record::Datagrams { bytes, .. } => {
                self.sums.bytes += bytes;
                let totals = self.players.entry(logged.player).or_default();
                let over = totals.startup.unwrap_or_default() + totals.played + totals.stall;
                (self.history).spread(bytes.0 as f64 * 8.0, over, |it| &mut it.bits);
            }
            Record::Ended { .. } => self.end_player(logged),
            _ => {}
        }
    }

    fn request(&mut self, transfer: &Transfer, response: Option<&Response>) {
        self.sums.requests += 1;
        self.sums.bytes += transfer.bytes;
        self.history.current().requests += 1;
        let body = transfer.at - transfer.requested - transfer.first_byte.unwrap_or_default();
        (self.history).spread(transfer.bytes.0 as f64 * 8.0, body, |it| &mut it.bits);
        if let Some(wait) = transfer.first_byte {
            self.first_bytes.add(wait);
            self.history.current().first_bytes.add(wait);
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
            kind = (OTHER_CAUSES.to_owned(), "any".to_owned());
        }
        let first = |(cause, host): &(String, String)| Errors {
            cause: cause.clone(),
            host: host.clone(),
            count: 0,
            url: url.split(['?', '#']).next().unwrap_or_default().to_owned(),
        };
        self.errors.entry(kind).or_insert_with_key(first).count += 1;
        self.history.current().errors += 1;
    }

    fn end_player(&mut self, logged: &PlayerEntry) {
        self.sums.active -= 1;
        self.history.set_players(self.sums.active);
        let totals = self.players.remove(&logged.player).unwrap_or_default();
        if let Some(failure) = &logged.failure {
            return self.failure(failure);
        }
        self.startups.extend(totals.startup.map(|it| it.0));
        if let Some((_, metric)) = totals.track {
            self.stalls.push(totals.stall.0);
            (self.stall_ratios).push(stall_ratio(totals.stall, totals.played));
            self.sums.metric = Some(metric);
            (self.qualities).push(metric.quality(totals.distortion / totals.played.0));
        }
    }

    fn failure(&mut self, mut cause: &str) {
        self.sums.failed += 1;
        self.history.current().failed += 1;
        (self.sums.first_failure).get_or_insert_with(|| cause.to_owned());
        if self.failures.len() >= ERROR_KINDS && !self.failures.contains_key(&kind_of(cause)) {
            cause = OTHER_CAUSES;
        }
        let first = || Failures {
            cause: cause.to_owned(),
            count: 0,
        };
        self.failures
            .entry(kind_of(cause))
            .or_insert_with(first)
            .count += 1;
    }

    fn rung_shares(&self) -> Vec<RungShare> {
        let [video, audio] = &self.rungs;
        let rungs = if video.is_empty() { audio } else { video };
        let all: Seconds = rungs.iter().map(|&(_, played)| played).sum();
        let share = |(rung, &(nominal, played)): (usize, &(_, Seconds))| RungShare {
            rung,
            nominal,
            played,
            share: played / all,
        };
        rungs.iter().enumerate().map(share).collect()
    }

    pub(super) fn figures(&mut self) -> Figures {
        self.advance();
        let mut errors: Vec<_> = self.errors.values().cloned().collect();
        errors.sort_by_key(|errors| std::cmp::Reverse(errors.count));
        let error_count: u64 = errors.iter().map(|errors| errors.count).sum();
        let mut failures: Vec<_> = self.failures.values().cloned().collect();
        failures.sort_by_key(|failures| std::cmp::Reverse(failures.count));
        let playing = self.players.values().filter_map(|it| Some(it.startup?.0));
        let mut startups: Vec<_> = self.startups.iter().copied().chain(playing).collect();
        let sums = &self.sums;
        Figures {
            failure_rate: sums.failed as f64 / sums.players.max(1) as f64,
            failures,
            throughput: (sums.bytes / sums.elapsed).max(BitRate::ZERO),
            stall_ratio: stall_ratio(sums.stall, sums.played),
            player_stall_ratio: Percentiles::of(&mut self.stall_ratios),
            player_stall: Percentiles::of(&mut self.stalls),
            startup: Percentiles::of(&mut startups),
            first_byte: self.first_bytes.percentiles(),
            quality: Percentiles::of(&mut self.qualities),
            rungs: self.rung_shares(),
            errors,
            error_rate: error_count as f64 / sums.requests.max(1) as f64,
            bottlenecks: self.detector.bottlenecks(),
            timeline: self.history.intervals(),
            ..sums.clone()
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

/// A message less its addresses and amounts.
fn kind_of(message: &str) -> String {
    let words = message.split([' ', '(']).filter(|it| !it.contains("://"));
    without_amounts(&Vec::from_iter(words).join(" "))
}

#[cfg(test)]
mod tests {
    use rdstream_manifests::Bytes;

    use super::*;
    use crate::Entry;

    #[test]
    fn failed_players_are_counted_by_cause_and_left_out_of_the_percentiles() {
        let mut statistics = Statistics::default();
        let failures = [
            None,
            Some("http://a.test/1.ts: HTTP status 503 (3 tries)"),
            Some("http://a.test/2.ts: HTTP status 503 (4 tries)"),
            Some("http://a.test/2.ts: HTTP status 404"),
        ];
        for (player, failure) in failures.into_iter().enumerate() {
            statistics.arrive();
            let (at, start, duration) = (Seconds(1.0 + player as f64), Seconds::ZERO, Seconds(2.0));
            let wasted_bytes = Bytes::ZERO;
            for record in [
                Record::Started { at },
                Record::Skipped {
                    at,
                    start,
                    duration,
                },
                Record::Ended { at, wasted_bytes },
            ] {
                let response = None;
                statistics.add(&PlayerEntry {
                    player,
                    entry: Entry { record, response },
                    summary: None,
                    failure: failure.map(str::to_owned),
                });
            }
        }
        let figures = statistics.figures();
        assert_eq!(
            (figures.startup.max, figures.failure_rate),
            (Some(1.0), 0.75)
        );
        let counted = figures
            .failures
            .iter()
            .map(|it| (Some(&*it.cause), it.count));
        assert_eq!(
            Vec::from_iter(counted),
            [(failures[1], 2), (failures[3], 1)]
        );
        assert_eq!(figures.skipped, Seconds(8.0));
    }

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
