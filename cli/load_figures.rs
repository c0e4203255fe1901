//! A load test's figures, for the terminal and the report.

use rdstream_manifests::Seconds;
use rdstream_player::load::{Figures, Percentiles, RungShare};

use crate::follow::clock;
use crate::summary::score;
use crate::terminal::{BOLD, printable};

/// The most kinds of error listed; `--json` has them all.
const ERRORS_SHOWN: usize = 8;

/// The figures as names and values.
pub(crate) fn facts(figures: &Figures) -> Vec<(&'static str, String)> {
    let mut facts = vec![];
    let mut add = |name, value| facts.push((name, value));
    let (players, failed) = (figures.players, figures.failed);
    add("Players", format!("{players}, of which {failed} failed"));
    let (requests, bytes, elapsed) = (figures.requests, figures.bytes, figures.elapsed);
    let rate = figures.throughput;
    add(
        "Requests",
        format!("{requests} in {elapsed}, bringing {bytes} at {rate}"),
    );
    add("Startup", high_end(figures.startup, seconds));
    let milliseconds = |time| format!("{:.1} ms", time * 1e3);
    add("First byte", high_end(figures.first_byte, milliseconds));
    if figures.stalls == 0 {
        add("Stalls", "none".to_owned());
    } else {
        let (count, stall, ratio) = (figures.stalls, figures.stall, percent(figures.stall_ratio));
        add(
            "Stalls",
            format!("{count}, {stall} in all, {ratio} of the time"),
        );
        add("Stall ratio", high_end(figures.player_stall_ratio, percent));
    }
    if figures.skipped > Seconds::ZERO {
        add("Skipped", format!("{} in all", figures.skipped));
    }
    if let Some(metric) = figures.metric {
        let Percentiles { p50, p5, min, .. } = figures.quality;
        let low_end = [("p50", p50), ("p5", p5), ("min", min)];
        add("Quality", list(&low_end, |quality| score(metric, quality)));
    }
    if !figures.rungs.is_empty() {
        let played = figures.rungs.iter().filter(|it| it.nominal.is_some());
        let share = |it: &RungShare| format!("{}: {}", it.rung, percent(it.share));
        add("Rungs", Vec::from_iter(played.map(share)).join(", "));
    }
    if let Some(cache) = cache(figures) {
        add("Cache", cache);
    }
    if !figures.errors.is_empty() {
        let (count, rate) = (figures.error_count(), percent(figures.error_rate));
        add("Error rate", format!("{rate} of the requests ({count})"));
    }
    for it in figures.errors.iter().take(ERRORS_SHOWN) {
        add(
            "Errors",
            format!("{} × {}: {}", it.count, it.host, it.cause),
        );
    }
    facts
}

/// What must be known before the figures are believed.
pub(crate) fn warnings(figures: &Figures) -> impl Iterator<Item = String> {
    let bottlenecks = figures.bottlenecks.iter();
    let bottlenecks = bottlenecks.map(|it| format!("these figures do not judge the server: {it}"));
    bottlenecks.chain(figures.warnings.iter().cloned())
}

pub(crate) fn summary(figures: &Figures) -> String {
    let line =
        |(name, value): &(&str, String)| format!("{BOLD}{name:<12}{BOLD:#}{}", printable(value));
    Vec::from_iter(facts(figures).iter().map(line)).join("\n")
}

/// A few lines on how things stand, with rates taken since `before`.
pub(crate) fn live_view(now: &Figures, before: &Figures, players: u32) -> String {
    let interval = now.elapsed - before.elapsed;
    let errors = now.error_count();
    let mut lines = vec![
        format!(
            "{}  {}/{players} arrived  {} playing  {} stalled  {} failed",
            clock(now.elapsed),
            now.players,
            now.active - now.stalled,
            now.stalled,
            now.failed,
        ),
        format!(
            "{:.0} requests/s  {}  {errors} errors  stall ratio {}  {}",
            (now.requests - before.requests) as f64 / interval.0,
            (now.bytes - before.bytes) / interval,
            percent(now.stall_ratio),
            cache(now).unwrap_or_default(),
        ),
        format!("startup {}", high_end(now.startup, seconds)),
    ];
    lines.extend(warnings(now).map(|it| format!("warning: {}", printable(&it))));
    lines.join("\n")
}

fn cache(figures: &Figures) -> Option<String> {
    let hits = figures.cache_hits;
    let all = hits + figures.cache_misses;
    let share = percent(hits as f64 / all as f64);
    (all > 0).then(|| format!("{share} hits ({hits} of {all})"))
}

fn seconds(time: f64) -> String {
    format!("{time:.2} s")
}

pub(crate) fn percent(share: f64) -> String {
    format!("{:.2}%", share * 100.0)
}

fn high_end(it: Percentiles, show: impl Fn(f64) -> String) -> String {
    let (p50, p95, p99, max) = (it.p50, it.p95, it.p99, it.max);
    let high_end = [("p50", p50), ("p95", p95), ("p99", p99), ("max", max)];
    list(&high_end, show)
}

fn list(values: &[(&str, Option<f64>)], show: impl Fn(f64) -> String) -> String {
    let cell = |&(name, value): &(&str, Option<f64>)| {
        format!("{name} {:<10}", value.map_or("-".to_owned(), &show))
    };
    let cells: Vec<_> = values.iter().map(cell).collect();
    cells.join(" ").trim_end().to_owned()
}
