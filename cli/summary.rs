//! One playback's summary, for the terminal.

use rdstream_control::{Fault, Summary};
use rdstream_manifests::{BitRate, Bytes, Metric, Seconds};

use crate::bars::{self, Bars};
use crate::terminal::{BOLD, DIM, GOOD, WARNING, printable};

/// The most errors listed; `--json` has them all.
const ERRORS_SHOWN: usize = 5;

/// The summary as a line of JSON, or as a few lines that read at a glance.
pub(crate) fn text(summary: &Summary, json: bool) -> anyhow::Result<String> {
    if json {
        return Ok(serde_json::to_string(summary)?);
    }
    let over = summary
        .trace
        .as_ref()
        .map(|trace| format!(" over {}", printable(trace)));
    let mut lines = vec![format!(
        "{BOLD}Played {} with {}{}{BOLD:#}",
        summary.played,
        summary.policy,
        over.unwrap_or_default()
    )];
    let mut row = |name: &str, value: String| lines.push(format!("  {name:<10}{value}"));
    row("Startup", startup(summary));
    let style = if summary.stalls == 0 { GOOD } else { WARNING };
    row("Stalls", format!("{style}{}{style:#}", stalls(summary)));
    if summary.slowed > Seconds::ZERO {
        row("Slowed", format!("{} lost to slow play", summary.slowed));
    }
    if summary.skipped > Seconds::ZERO {
        row("Skipped", summary.skipped.to_string());
    }
    if let Some(quality) = &summary.quality {
        let [mean, p5, min] =
            [quality.mean, quality.p5, quality.min].map(|q| number(quality.metric, q));
        let name = scale(quality.metric);
        row(
            "Quality",
            format!("{BOLD}{mean}{name}{BOLD:#}, 5th percentile {p5}, lowest {min}"),
        );
        let bars = Bars::over_time(summary, summary.played, |chunk| chunk.quality);
        let range = bars::range([&bars]);
        let [low, high] = [range.start(), range.end()].map(|&q| number(quality.metric, q));
        let line = bars.draw(&range, 1).concat();
        row("", format!("{line} {DIM}{low} to {high}{DIM:#}"));
    }
    if let (Some(scores), Some(quality)) = (summary.scores, summary.quality) {
        let figures = [
            (scores.qoe_distortion)
                .map(|it| format!("qoe_distortion {}", score(quality.metric, it))),
            scores.qoe_vmaf.map(|it| format!("qoe_vmaf {it:.2}")),
            scores.qoe_lin.map(|it| format!("qoe_lin {it:.4}")),
        ];
        let figures: Vec<_> = figures.into_iter().flatten().collect();
        if !figures.is_empty() {
            row("QoE", figures.join(", "));
        }
    }
    let switches = plural(summary.switches, "switch", "switches");
    row(
        "Bit rate",
        format!("{}, {switches}", BitRate(summary.mean_kbps * 1e3)),
    );
    row(
        "Fetched",
        match summary.wasted_bytes {
            Bytes::ZERO => summary.bytes.to_string(),
            wasted => format!("{}, of which {wasted} was never shown", summary.bytes),
        },
    );
    if let Some(datagrams) = &summary.datagrams {
        let (sent, rate) = (datagrams.sent_bytes, datagrams.sent_bytes / summary.played);
        row(
            "Sent",
            format!("{sent} in datagrams, {}", rate.max(BitRate::ZERO)),
        );
        row("Frozen", format!("{} of lost frames", datagrams.frozen));
    }
    if !summary.errors.is_empty() {
        let all = summary.errors.len();
        let recovered = summary.errors.iter().filter(|it| it.recovered).count();
        let count = format!("{WARNING}{all}{WARNING:#}, of which {recovered} recovered");
        row("Errors", count);
        // Those that lost media come first.
        let mut errors: Vec<_> = summary.errors.iter().collect();
        errors.sort_by_key(|error| error.recovered);
        for error in errors.into_iter().take(ERRORS_SHOWN) {
            row("", printable(&fault(error)));
        }
        if all > ERRORS_SHOWN {
            row("", format!("and {} more", all - ERRORS_SHOWN));
        }
    }
    Ok(lines.join("\n"))
}

/// An error as a line. Its address is given without the query, which may hold a token.
pub(crate) fn fault(fault: &Fault) -> String {
    let url = fault.url.split('?').next().unwrap_or_default();
    let end = if fault.recovered { " (recovered)" } else { "" };
    format!("{url} at {}: {}{end}", fault.at, fault.cause)
}

pub(crate) fn startup(summary: &Summary) -> String {
    summary
        .startup
        .map_or("never".to_owned(), |time| time.to_string())
}

pub(crate) fn stalls(summary: &Summary) -> String {
    match summary.stalls {
        0 => "none".to_owned(),
        count => format!("{count}, {}", summary.stall),
    }
}

fn plural(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

/// A quality with its unit, like `40.9 dB`.
pub(crate) fn score(metric: Metric, quality: f64) -> String {
    number(metric, quality) + scale(metric)
}

fn number(metric: Metric, quality: f64) -> String {
    let decimals = if metric == Metric::Ssim { 4 } else { 1 };
    format!("{quality:.decimals$}")
}

fn scale(metric: Metric) -> &'static str {
    match metric {
        Metric::Psnr => " dB",
        Metric::Ssim => " SSIM",
        Metric::Vmaf => " VMAF",
        _ => " (modelled)",
    }
}
