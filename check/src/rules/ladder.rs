//! The rules for the choice of rungs, and what viewers make of them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rdstream_control::policy::PolicyName;
use rdstream_control::{Options, Tally};
use rdstream_link::{Link, Trace};
use rdstream_manifests::{
    BitRate, Bytes, Catalog, Chunk, Kind, Ladder, Metric, Point, Presentation, Rung, Seconds,
};
use rdstream_sim::Simulation;

use super::declared::codec_family;
use crate::finding::{Findings, Place};
use crate::report::Viewer;
use crate::rule::family;
use crate::stream::{Depth, Listed, Measured, Stream};

family! { "Ladder";
    WIDE = "ladder-step-wide", Warning, ["Apple TN2224"],
        "A rung has over 4 times the rate of the one below. It is a note from 2.5 times.",
        "Add a rung between them: steps of 1.5 to 2 times use a link well.";
    NARROW = "ladder-step-narrow", Note, ["Apple TN2224"],
        "A rung has under 1.2 times the rate of the one below.",
        "Drop one of the two, or move them apart.";
    FLOOR = "ladder-no-low-rung", Warning, ["Apple HLS authoring, 1.25"],
        "The lowest rung is over 800 kbit/s.",
        "Add a rung of 150 to 400 kbit/s for weak links.";
    WASTED = "rung-wasted", Warning, ["rdstream index"],
        "With an index: a cheaper rung looks as good for most of the title.",
        "Drop the rung, or encode it for a higher quality.";
    WORST = "worst-scenes", Note, ["rdstream index"],
        "With an index: the scenes that look worst even at their best rung.",
        "Look at them, and raise the top rung or its rate cap if they are not good enough.";
    VIEWER = "viewer-experience", Warning, ["rdstream sim"],
        "A simulated viewer on 3G, 4G or broadband stalls, or waits over 5 s to start.",
        "Add a lower rung, shorten the segments, or declare the real bit rates.";
}

/// The ratios of neighbouring rates: too narrow, wide, and too wide.
const STEPS: (f64, f64, f64) = (1.2, 2.5, 4.0);
/// The highest rate that a weak mobile link carries, in bit/s.
const WEAK_LINK: f64 = 800e3;
const SLOW_START: Seconds = Seconds(5.0);
/// How much of a title a simulated viewer plays, in seconds, and the most segments.
const VIEWING: f64 = 120.0;
const MOST_CHUNKS: usize = 240;
/// Each network's round trip in seconds, and the rates in bit/s that it has in turn.
const NETWORKS: [(&str, f64, [f64; 4]); 3] = [
    ("3G", 0.15, [1.2e6, 0.6e6, 1.6e6, 0.9e6]),
    ("4G", 0.06, [8e6, 3e6, 12e6, 6e6]),
    ("broadband", 0.02, [25e6; 4]),
];
/// How long each of those rates lasts.
const SPELL: Seconds = Seconds(15.0);

/// The ladders of video, one for each set and codec, lowest rung first.
fn ladders<'a>(measured: &[Measured<'a>]) -> impl Iterator<Item = Vec<Measured<'a>>> + use<'a> {
    let mut all = BTreeMap::<_, Vec<Measured>>::new();
    for it in measured {
        let about = &it.listed.about;
        let is_sound = !it.seen.is_empty()
            && it
                .seen
                .iter()
                .all(|it| it.picture.is_none() && it.sound.is_some());
        if about.kind == Kind::Video && about.depth == Depth::Media && about.rate > 0.0 && !is_sound
        {
            let codecs = about.claims.iter().flat_map(|it| it.codecs.split(','));
            let mut codecs =
                codecs.filter(|it| rdstream_manifests::raw::codec_kind(it) == Some(Kind::Video));
            all.entry((about.set, codecs.next().and_then(codec_family)))
                .or_default()
                .push(*it);
        }
    }
    all.into_values().map(|mut rungs| {
        rungs.sort_by(|a, b| a.listed.about.rate.total_cmp(&b.listed.about.rate));
        // Copies on other hosts.
        rungs.dedup_by_key(|it| it.listed.about.rate);
        rungs
    })
}

pub(super) fn check_steps(stream: &Stream, measured: &[Measured<'_>], found: &mut Findings) {
    let mut lowest = None::<&Listed>;
    for rungs in ladders(measured) {
        lowest = lowest
            .filter(|it| it.about.rate <= rungs[0].listed.about.rate)
            .or(Some(rungs[0].listed));
        for pair in rungs.windows(2) {
            let [below, above] = [0, 1].map(|at| &pair[at].listed.about);
            let (ratio, [from, to]) = (
                above.rate / below.rate,
                [below.rate, above.rate].map(BitRate),
            );
            let place = Place {
                url: &stream.url,
                ..above.place()
            };
            let message = format!(
                "the step from {} is {ratio:.2} times: from {from} to {to}",
                below.name
            );
            if ratio > STEPS.1 {
                found.add(place.breaks(&WIDE, message).note_if(ratio <= STEPS.2));
            } else if ratio < STEPS.0 {
                found.add(place.breaks(&NARROW, message));
            }
        }
    }
    if let Some(lowest) = lowest.filter(|it| it.about.rate > WEAK_LINK) {
        let message = format!(
            "there is no low rung: the lowest is {}",
            BitRate(lowest.about.rate)
        );
        found.add(
            Place {
                url: &stream.url,
                ..lowest.place()
            }
            .breaks(&FLOOR, message),
        );
    }
}

/// Applies the rules that need an index's measurements.
pub(crate) fn check_quality(index: &Presentation, place: Place<'_>, found: &mut Findings) {
    for track in index.tracks().filter(|it| it.kind == Kind::Video) {
        let Some(report) = track.ladder_report() else {
            continue;
        };
        let quality = |value: f64| match track.metric {
            Metric::Psnr => format!("{value:.1} dB"),
            Metric::Ssim => format!("SSIM {value:.3}"),
            _ => format!("VMAF {value:.1}"),
        };
        let of = |rung: usize| Place {
            rendition: Some(&track.renditions[rung].id),
            ..place
        };
        for (at, rung) in report
            .rungs
            .iter()
            .enumerate()
            .filter(|it| it.1.is_wasted())
        {
            let message = format!(
                "the rung of {} and {} is wasted: a cheaper one looks as good {:.0}% of the time",
                rung.rate,
                quality(rung.quality),
                rung.needless * 100.0
            );
            found.add(of(at).breaks(&WASTED, message));
        }
        if let Some(first) = report.worst.first() {
            let scenes = report
                .worst
                .iter()
                .map(|it| format!("{} ({})", it.start, quality(it.quality)));
            let message = format!(
                "the worst scenes are at {}",
                Vec::from_iter(scenes).join(", ")
            );
            found.add(of(first.rung).at(first.start.0).breaks(&WORST, message));
        }
    }
}

/// Plays the first ladder through each network, with the declared rates and the real sizes.
pub(crate) fn simulate(
    stream: &Stream,
    measured: &[Measured<'_>],
    found: &mut Findings,
) -> Vec<Viewer> {
    let Some(chunks) = chunks(measured) else {
        return vec![];
    };
    let play = |(network, round_trip, rates): (&'static str, f64, [f64; 4])| {
        let trace = Trace::from_steps(rates.map(|rate| (SPELL, BitRate(rate)))).ok()?;
        let (link, options) = (
            Link::new(Some(trace), Some(Seconds(round_trip))),
            Options::default(),
        );
        let policy = "rate".parse::<PolicyName>().ok()?.build(&options);
        let mut tally = Tally::new("rate", None, options.rules);
        let simulation =
            Simulation::new(Catalog::from_chunks(chunks.clone(), vec![]), link, options);
        // One that gives up is scored as far as it came.
        let has_ended = simulation.run(policy, |record| tally.add(record)).is_ok();
        let summary = tally.summary();
        let viewer = Viewer {
            network,
            startup: summary.startup.unwrap_or_default(),
            stalls: summary.stalls,
            stall: summary.stall,
            played: summary.played,
            rate: BitRate(summary.mean_kbps * 1e3),
        };
        if !has_ended || viewer.stalls > 0 || viewer.startup > SLOW_START {
            let Viewer {
                startup,
                stall,
                played,
                ..
            } = viewer;
            let message = format!(
                "a viewer on {network} waits {startup} to start, and stalls for {stall} in {played}"
            );
            found.add(stream.place().breaks(&VIEWER, message));
        }
        Some(viewer)
    };
    NETWORKS.into_iter().filter_map(play).collect()
}

/// The segments that were read, over and over, each with the cheapest separate sound.
fn chunks(measured: &[Measured<'_>]) -> Option<Vec<Chunk>> {
    let rates = |it: &Measured<'_>| {
        let whole = it
            .seen
            .iter()
            .filter(|seen| seen.slot.duration >= it.listed.target() / 4.0);
        Vec::from_iter(
            whole
                .take(MOST_CHUNKS)
                .map(|seen| 8.0 * seen.size as f64 / seen.slot.duration),
        )
    };
    let mean = |rates: &[f64]| rates.iter().sum::<f64>() / rates.len() as f64;
    let alone = || {
        measured
            .iter()
            .find(|it| it.listed.about.depth == Depth::Media)
            .map(|&it| vec![it])
    };
    let rungs = ladders(measured).next().or_else(alone)?;
    let rungs = rungs
        .iter()
        .map(|it| (it.listed, rates(it)))
        .filter(|it| !it.1.is_empty());
    let rungs: Vec<_> = rungs.collect();
    let &(lead, _) = rungs.first()?;
    let sounds = measured
        .iter()
        .filter(|it| it.listed.about.kind == Kind::Audio && lead.about.kind != Kind::Audio);
    let sound = sounds
        .map(|it| mean(&rates(it)))
        .filter(|it| it.is_finite())
        .reduce(f64::min)
        .unwrap_or(0.0);
    let declared = |(listed, rates): &(&Listed, Vec<f64>)| match listed.about.rate {
        0.0 => mean(rates),
        rate if listed.is_hls() => rate,
        rate => rate + sound,
    };
    let ladder = rungs
        .iter()
        .map(|it| Rung::new(BitRate(declared(it))))
        .collect();
    let ladder = Arc::new(Ladder::new(Metric::Modelled, ladder));
    let first = lead.slot(lead.segments().places().start)?;
    let duration = first.duration.max(lead.target() / 2.0).clamp(0.1, VIEWING);
    let length = lead
        .last()
        .filter(|_| !lead.is_live)
        .map_or(VIEWING, |it| it.end() - first.start);
    let count = ((length.min(VIEWING) / duration).round() as usize).clamp(1, MOST_CHUNKS);
    let chunk = |at: usize| {
        let points = rungs.iter().enumerate().map(|(rung, (_, rates))| {
            let bytes = (rates[at % rates.len()] + sound) * duration / 8.0;
            Point::new(rung, Bytes(bytes.ceil() as u64), 50.0 / (1 + rung) as f64)
        });
        Chunk::new(
            Seconds(at as f64 * duration),
            Seconds(duration),
            ladder.clone(),
            points.collect(),
        )
    };
    Some((0..count).map(chunk).collect())
}
