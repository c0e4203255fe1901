//! A playback's result, added up from its records.

use rdstream_manifests::{Bytes, Kind, Metric, Seconds};
use serde::Serialize;

use crate::qoe::Qoe;
use crate::{Datagrams, Fault, Objective, Options, Record, Rules, Shown};

/// The constant term of Comyco's score.
const QOE_VMAF_OFFSET: f64 = 2.661_618_558_192_494;

/// How a playback went. Serialises as the program's `--json` line.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The policy's name; over datagrams, the scheduler's.
    pub policy: String,
    /// The trace's file name, if the link followed one.
    pub trace: Option<String>,
    /// Time from the first connection to the first frame, if there was one.
    #[serde(rename = "startup_s")]
    pub startup: Option<Seconds>,
    /// How often the picture froze after that.
    pub stalls: usize,
    /// For how long in all.
    #[serde(rename = "stall_s")]
    pub stall: Seconds,
    /// The time lost to playing slowly.
    #[serde(rename = "slowed_s")]
    pub slowed: Seconds,
    /// Media time shown.
    #[serde(rename = "played_s")]
    pub played: Seconds,
    /// Media time passed over: gaps in the stream, and jumps to keep up with a live one.
    #[serde(rename = "skipped_s")]
    pub skipped: Seconds,
    /// Every body, as transferred.
    pub bytes: Bytes,
    /// Media received and never shown.
    pub wasted_bytes: Bytes,
    /// Changes of rung along `chunks`.
    pub switches: usize,
    /// The bits of `chunks` over `played`, in kbit/s.
    pub mean_kbps: f64,
    /// The quality of `chunks`, if there are any.
    pub quality: Option<Quality>,
    /// The scores of QoE: under [`Rules::Pensieve`], a QoE objective or a weight of the user's.
    #[serde(flatten)]
    pub scores: Option<Scores>,
    /// What the datagram transport adds.
    #[serde(flatten)]
    pub datagrams: Option<Datagrams>,
    /// What went wrong, in the order recorded.
    pub errors: Vec<Fault>,
    /// The video pieces shown, in order; the audio pieces where there is no video.
    pub chunks: Vec<Played>,
}

/// Quality over a playback, weighted by duration.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Quality {
    /// Its scale.
    pub metric: Metric,
    /// The quality of the mean distortion.
    pub mean: f64,
    /// The mean of each chunk's quality.
    pub mean_of_chunks: f64,
    /// The 5th percentile, by nearest rank.
    pub p5: f64,
    /// The worst chunk's.
    pub min: f64,
}

/// Scores of QoE. The objective's own has the user's weights, and the others their published ones.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// Pensieve's score, from nominal rates: a mean over all chunks but the first.
    pub qoe_lin: Option<f64>,
    /// Comyco's score, if quality is in VMAF.
    pub qoe_vmaf: Option<f64>,
    /// Under [`Objective::Distortion`] with a stall weight: the quality of the mean distortion, once
    /// each second of stall has added that many seconds of it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub qoe_distortion: Option<f64>,
    /// Which of them the playback pursued.
    #[serde(skip)]
    pub objective: Objective,
}

/// One entry of [`Summary::chunks`]; the fields are those of [`Shown`].
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
#[expect(missing_docs, reason = "they are described on `Shown`")]
pub struct Played {
    #[serde(rename = "start_s")]
    pub start: Seconds,
    #[serde(rename = "duration_s")]
    pub duration: Seconds,
    pub rung: usize,
    pub bytes: Bytes,
    pub quality: f64,
    #[serde(rename = "requested_s")]
    pub requested: Seconds,
    #[serde(rename = "received_s")]
    pub received: Seconds,
    #[serde(rename = "shown_s")]
    pub shown: Seconds,
}

impl From<&Shown> for Played {
    fn from(shown: &Shown) -> Self {
        Self {
            start: shown.start,
            duration: shown.duration,
            rung: shown.rung,
            bytes: shown.bytes,
            quality: shown.quality,
            requested: shown.requested,
            received: shown.received,
            shown: shown.shown,
        }
    }
}

/// Adds a playback's records up to its [`Summary`].
#[derive(Debug, Clone)]
pub struct Tally {
    /// All that does not come from `shown`.
    totals: Summary,
    options: Options,
    shown: Vec<Shown>,
}

impl Tally {
    /// A tally of nothing yet, for this policy on this trace.
    pub fn new(policy: &str, trace: Option<&str>, rules: Rules) -> Self {
        let options = Options {
            rules,
            ..Options::default()
        };
        Self::with_options(policy, trace, &options)
    }

    /// As [`new`](Self::new), scored by the rules, the objective and the weights of `options`.
    pub fn with_options(policy: &str, trace: Option<&str>, options: &Options) -> Self {
        let totals = Summary {
            policy: policy.to_owned(),
            trace: trace.map(str::to_owned),
            startup: None,
            stalls: 0,
            stall: Seconds::ZERO,
            slowed: Seconds::ZERO,
            played: Seconds::ZERO,
            skipped: Seconds::ZERO,
            bytes: Bytes::ZERO,
            wasted_bytes: Bytes::ZERO,
            switches: 0,
            mean_kbps: 0.0,
            quality: None,
            scores: None,
            datagrams: None,
            errors: vec![],
            chunks: vec![],
        };
        let shown = vec![];
        Self {
            totals,
            options: options.clone(),
            shown,
        }
    }

    /// Counts one record.
    pub fn add(&mut self, record: &Record) {
        let totals = &mut self.totals;
        match record {
            Record::Started { at } => _ = totals.startup.get_or_insert(*at),
            Record::Stall { duration, .. } => {
                totals.stalls += 1;
                totals.stall += *duration;
            }
            Record::Slowed { lost, .. } => totals.slowed += *lost,
            Record::Skipped { duration, .. } => totals.skipped += *duration,
            Record::Error(fault) => totals.errors.push(fault.clone()),
            Record::Request(transfer) => totals.bytes += transfer.bytes,
            Record::Datagrams {
                totals: datagrams,
                bytes,
                wasted_bytes,
            } => {
                totals.policy.clone_from(&datagrams.scheduler);
                totals.datagrams = Some(datagrams.clone());
                totals.bytes += *bytes;
                totals.wasted_bytes += *wasted_bytes;
            }
            Record::Ended { wasted_bytes, .. } => totals.wasted_bytes += *wasted_bytes,
            Record::Shown(shown) => {
                let counted = self.shown.first().map(|first| first.kind);
                if shown.kind == Kind::Video && counted == Some(Kind::Audio) {
                    self.shown.clear();
                }
                if shown.kind == Kind::Video || counted != Some(Kind::Video) {
                    self.shown.push(shown.clone());
                }
            }
            _ => {}
        }
    }

    /// The result so far.
    pub fn summary(&self) -> Summary {
        let shown = &self.shown;
        let played: Seconds = shown.iter().map(|piece| piece.duration).sum();
        let bytes: Bytes = shown.iter().map(|piece| piece.bytes).sum();
        let switched = |pair: &&[Shown]| pair[0].rung != pair[1].rung;
        Summary {
            played,
            switches: shown.windows(2).filter(switched).count(),
            mean_kbps: (bytes / played).0.max(0.0) / 1e3,
            quality: quality(shown),
            scores: scores(shown, self.totals.stall, played, &self.options),
            chunks: shown.iter().map(Played::from).collect(),
            ..self.totals.clone()
        }
    }
}

fn quality(shown: &[Shown]) -> Option<Quality> {
    // Scales cannot be averaged together. They mix only if an index is lost part of the way.
    let metric = shown.first()?.metric;
    let mut pieces: Vec<_> = shown.iter().filter(|p| p.metric == metric).collect();
    let total: Seconds = pieces.iter().map(|piece| piece.duration).sum();
    let mean = |value: &dyn Fn(f64) -> f64| {
        let weighted = pieces.iter().map(|p| value(p.quality) * p.duration.0);
        weighted.sum::<f64>() / total.0
    };
    let (distortion, mean_of_chunks) = (mean(&|q| metric.distortion(q)), mean(&|q| q));

    pieces.sort_by(|a, b| a.quality.total_cmp(&b.quality));
    let mut below = Seconds::ZERO;
    let p5 = pieces.iter().find(|piece| {
        below += piece.duration;
        below / total >= 0.05 - 1e-9
    });
    Some(Quality {
        metric,
        mean: metric.quality(distortion),
        mean_of_chunks,
        p5: p5?.quality,
        min: pieces[0].quality,
    })
}

fn scores(shown: &[Shown], stall: Seconds, played: Seconds, options: &Options) -> Option<Scores> {
    let is_weighted = options.stall_weight.is_some() || options.switch_weight != 1.0;
    if options.rules == Rules::Player && options.objective == Objective::Distortion && !is_weighted
    {
        return None;
    }
    let terms = |objective| match objective == options.objective {
        true => Qoe::new(options, Seconds(1.0)),
        false => Qoe::published(objective, Seconds(1.0)),
    };
    let score = |objective: Objective, level: fn(&Shown) -> f64| {
        let qoe = terms(objective);
        let levels = shown
            .windows(2)
            .map(|pair| (level(&pair[0]), level(&pair[1])));
        let sum: f64 = levels
            .map(|(from, to)| qoe.gain * to + qoe.change(from, to))
            .sum();
        (shown.len() > 1).then_some((sum - qoe.stall(1.0)? * stall.0) / (shown.len() as f64 - 1.0))
    };
    let qoe_lin = score(Objective::QoeLin, |chunk| chunk.nominal.0 / 1e6);
    let qoe_vmaf = score(Objective::QoeVmaf, |chunk| chunk.quality).map(|q| q - QOE_VMAF_OFFSET);
    let in_vmaf = shown.iter().all(|chunk| chunk.metric == Metric::Vmaf);
    let qoe_distortion = quality(shown).and_then(|Quality { metric, mean, .. }| {
        let distortion = metric.distortion(mean);
        let cost = terms(Objective::Distortion).stall(distortion)?;
        Some(metric.quality(distortion + cost * (stall / played)))
    });
    Some(Scores {
        qoe_lin,
        qoe_vmaf: qoe_vmaf.filter(|_| in_vmaf),
        qoe_distortion,
        objective: options.objective,
    })
}

#[cfg(test)]
mod tests {
    use rdstream_manifests::BitRate;

    use super::*;

    fn summary(metric: Metric, pieces: &[(f64, usize, f64)]) -> Summary {
        add_up(Tally::new("rd", None, Rules::Pensieve), metric, pieces)
    }

    fn add_up(mut tally: Tally, metric: Metric, pieces: &[(f64, usize, f64)]) -> Summary {
        for &(duration, rung, quality) in pieces {
            for kind in [Kind::Audio, Kind::Video] {
                tally.add(&Record::Shown(Shown {
                    kind,
                    start: Seconds::ZERO,
                    duration: Seconds(duration),
                    rung,
                    nominal: BitRate(1e6 * (rung + 1) as f64),
                    bytes: Bytes(1000),
                    metric,
                    quality,
                    requested: Seconds::ZERO,
                    received: Seconds::ZERO,
                    shown: Seconds::ZERO,
                }));
            }
        }
        tally.summary()
    }

    #[test]
    fn quality_is_weighted_by_duration() {
        let summary = summary(Metric::Psnr, &[(1., 0, 20.), (9., 1, 30.), (90., 1, 40.)]);
        let quality = summary.quality.unwrap();
        // The mean squared error is 0.01 * 0.01 + 0.09 * 0.001 + 0.9 * 0.0001 of the peak's square.
        assert!((quality.mean + 10.0 * 2.8e-4_f64.log10()).abs() < 1e-9);
        assert!((quality.mean_of_chunks - 38.9).abs() < 1e-9);
        assert_eq!((quality.p5, quality.min), (30.0, 20.0));
        assert_eq!((summary.switches, summary.mean_kbps), (1, 0.24));
        assert_eq!(summary.scores.unwrap().qoe_vmaf, None);
    }

    #[test]
    fn the_benchmark_scores_all_chunks_but_the_first() {
        let summary = summary(Metric::Vmaf, &[(4., 1, 50.), (4., 2, 60.), (4., 0, 40.)]);
        let scores = summary.scores.unwrap();
        assert_eq!(scores.qoe_lin, Some(0.5));
        assert!((scores.qoe_vmaf.unwrap() - 30.563_305_5).abs() < 1e-6);
    }

    #[test]
    fn the_users_weights_count_in_the_objectives_own_score_alone() {
        let options = Options {
            objective: Objective::QoeLin,
            stall_weight: Some(10.0),
            switch_weight: 2.0,
            ..Options::default()
        };
        let mut tally = Tally::with_options("rd", None, &options);
        let (at, duration) = (Seconds::ZERO, Seconds(1.0));
        tally.add(&Record::Stall { at, duration });
        let pieces = [(4., 1, 50.), (4., 2, 60.), (4., 0, 40.)];
        let scores = add_up(tally, Metric::Vmaf, &pieces).scores.unwrap();
        assert_eq!((scores.qoe_lin, scores.qoe_distortion), (Some(-6.0), None));
        assert!((scores.qoe_vmaf.unwrap() - (30.563_305_5 - 28.795_913_48 / 2.0)).abs() < 1e-6);
    }

    #[test]
    fn a_playback_that_never_started_has_no_figures_to_divide() {
        let summary = summary(Metric::Psnr, &[]);
        assert_eq!((summary.startup, summary.quality), (None, None));
        assert_eq!(summary.mean_kbps, 0.0);
    }
}
