//! A load test's figures, for the terminal and the report.

use rdstream_player::load::{Figures, Percentiles};

use crate::follow::clock;
use crate::summary::score;
use crate::terminal::{BOLD, printable};

/// The most kinds of error listed; `--json` has them all.
const ERRORS_SHOWN: usize = 8;

/// The figures as names and values.
pub(crate) fn facts(figures: &Figures) -> Vec<(&'static str, String)> {
    let Figures {
        players,
        failed,
        requests,
        bytes,
        stalls,
        stall,
        elapsed,
        ..
    } = figures;
    let seconds = |time| format!("{time:.2} s");
    let mut facts = vec![
        ("Players", format!("{players}, of which {failed} failed")),
        (
            "Requests",
            format!(
                "{requests} in {elapsed}, bringing {bytes} at {}",
                *bytes / *elapsed
            ),
        ),
        ("Startup", high_end(figures.startup, seconds)),
        (
            "First byte",
            high_end(figures.first_byte, |time| format!("{:.1} ms", time * 1e3)),
        ),
    ];
    if *stalls == 0 {
        facts.push(("Stalls", "none".to_owned()));
    } else {
        let ratio = percent(figures.stall_ratio);
        facts.push((
            "Stalls",
            format!("{stalls}, {stall} in all, {ratio} of the time"),
        ));
        facts.push(("Stall ratio", high_end(figures.player_stall_ratio, percent)));
    }
    if let Some(metric) = figures.metric {
        let Percentiles { p50, p5, min, .. } = figures.quality;
        let low_end = [("p50", p50), ("p5", p5), ("min", min)];
        facts.push(("Quality", list(&low_end, |quality| score(metric, quality))));
    }
    facts.extend(cache(figures).map(|cache| ("Cache", cache)));
    let errors = figures.errors.iter().take(ERRORS_SHOWN);
    facts.extend(errors.map(|it| {
        (
            "Errors",
            format!("{} × {}: {}", it.count, it.host, it.cause),
        )
    }));
    facts
}

pub(crate) fn summary(figures: &Figures) -> String {
    let line =
        |(name, value): &(&str, String)| format!("{BOLD}{name:<12}{BOLD:#}{}", printable(value));
    facts(figures)
        .iter()
        .map(line)
        .collect::<Vec<_>>()
        .join("\n")
}

/// A few lines on how things stand, with rates taken since `before`.
pub(crate) fn live_view(now: &Figures, before: &Figures, players: u32) -> String {
    let interval = now.elapsed - before.elapsed;
    let errors: u64 = now.errors.iter().map(|errors| errors.count).sum();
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
        format!(
            "startup {}",
            high_end(now.startup, |time| format!("{time:.2} s"))
        ),
    ];
    lines.extend(now.bottlenecks.iter().map(|it| format!("warning: {it}")));
    lines.join("\n")
}

fn cache(figures: &Figures) -> Option<String> {
    let (hits, all) = (
        figures.cache_hits,
        figures.cache_hits + figures.cache_misses,
    );
    (all > 0).then(|| {
        format!(
            "{} hits ({hits} of {all})",
            percent(hits as f64 / all as f64)
        )
    })
}

fn percent(share: f64) -> String {
    format!("{:.2}%", share * 100.0)
}

fn high_end(it: Percentiles, show: impl Fn(f64) -> String) -> String {
    list(
        &[
            ("p50", it.p50),
            ("p95", it.p95),
            ("p99", it.p99),
            ("max", it.max),
        ],
        show,
    )
}

fn list(values: &[(&str, Option<f64>)], show: impl Fn(f64) -> String) -> String {
    let cell = |&(name, value): &(&str, Option<f64>)| {
        format!("{name} {:<10}", value.map_or("-".to_owned(), &show))
    };
    values
        .iter()
        .map(cell)
        .collect::<Vec<_>>()
        .join(" ")
        .trim_end()
        .to_owned()
}
