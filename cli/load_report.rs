//! A load test's page.

use rdstream_control::policy::PolicyName;
use rdstream_player::load::{Errors, Failures, Figures, Interval, PlayerEntry, RungShare};
use rdstream_player::report::Report;

use crate::load_figures::{self, percent};

/// Counts a player that has ended with a summary. It is paired with the others of its round of
/// `policies`. A policy that is named twice has a second pair in each round.
pub(crate) fn add_player(report: &mut Report, last: &PlayerEntry, policies: &[PolicyName]) {
    let Some(summary) = &last.summary else { return };
    if last.failure.is_some() {
        return report.add_failed(summary, None);
    }
    let place = last.player % policies.len();
    let repeats = policies[..place]
        .iter()
        .filter(|&&it| it == policies[place]);
    report.add_paired(last.player - place + repeats.count(), summary, None);
}

/// Adds the figures of the whole test, of which up to `plotted` players were added one by one.
pub(crate) fn add_figures(report: &mut Report, figures: &Figures, plotted: usize) {
    load_figures::warnings(figures).for_each(|warning| report.warning(warning));
    (load_figures::facts(figures).iter()).for_each(|(name, value)| report.fact(name, value));
    if figures.players > plotted {
        let sample = format!("from up to {plotted} players, evenly chosen");
        report.fact("Means and distributions", sample);
    }
    add_charts(report, figures);

    let failure = |it: &Failures| vec![it.count.to_string(), it.cause.clone()];
    let rows = figures.failures.iter().map(failure).collect();
    report.table("Failed players", &["Count", "Cause of the first"], rows);
    let error = |it: &Errors| {
        let Errors {
            cause, host, url, ..
        } = it.clone();
        vec![it.count.to_string(), cause, host, url]
    };
    let rows = figures.errors.iter().map(error).collect();
    report.table("Errors", &["Count", "Cause", "Host", "Sample URL"], rows);
    let rung = |it: &RungShare| {
        let nominal = it.nominal.map(|rate| rate.to_string()).unwrap_or_default();
        vec![
            it.rung.to_string(),
            nominal,
            percent(it.share),
            it.played.to_string(),
        ]
    };
    let rows = figures.rungs.iter().map(rung).collect();
    report.table(
        "Share of each rung",
        &["Rung", "Nominal rate", "Share", "Played"],
        rows,
    );
}

fn add_charts(report: &mut Report, figures: &Figures) {
    type Line = (&'static str, fn(&Interval) -> Option<f64>);
    let mut chart = |labels, lines: &[Line]| {
        let line = |&(name, value): &Line| {
            let span = |it: &Interval| (it.start.0..(it.start + it.duration).0, value(it));
            (name, figures.timeline.iter().map(span).collect())
        };
        report.chart(labels, &Vec::from_iter(lines.iter().map(line)));
    };
    chart(
        ("Players", "Players"),
        &[
            ("active", |it| Some(it.players as f64)),
            ("failing", |it| Some(it.failed as f64)),
        ],
    );
    chart(
        ("Throughput", "Mbit/s"),
        &[("received", |it| Some(it.throughput.0 / 1e6))],
    );
    chart(("Stalls", "Players"), &[("stalled", |it| Some(it.stalled))]);
    chart(
        ("Errors", "Each second"),
        &[("errors", |it| Some(it.errors as f64 / it.duration.0))],
    );
    chart(
        ("Time to first byte", "Milliseconds"),
        &[
            ("p50", |it| Some(it.first_byte.p50? * 1e3)),
            ("p95", |it| Some(it.first_byte.p95? * 1e3)),
            ("p99", |it| Some(it.first_byte.p99? * 1e3)),
        ],
    );
}
