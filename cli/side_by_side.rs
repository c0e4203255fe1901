//! Two playbacks of one title side by side, for the terminal.

use anstyle::{AnsiColor, Style};
use rdstream_control::{Played, Quality, Summary};
use rdstream_manifests::{BitRate, Seconds};

use crate::bars::{self, Bars, COLUMNS};
use crate::follow::clock;
use crate::summary::{self, score};
use crate::terminal::{BOLD, DIM, GOOD, WARNING};

/// Each playback's colour.
const INKS: [Style; 2] = [
    AnsiColor::Cyan.on_default(),
    AnsiColor::Magenta.on_default(),
];
/// The heights of the charts, in lines. With the table, they fit a terminal of 24.
const QUALITY_ROWS: usize = 3;
const RATE_ROWS: usize = 1;
/// The width of a chart's name and scale.
const MARGIN: usize = 15;

/// The figures in two columns, and how far the first is ahead.
pub(crate) fn table(both: [&Summary; 2]) -> String {
    let [ours, theirs] = [0, 1].map(|at| {
        let ink = INKS[at].bold();
        format!("{ink}{:>14}{ink:#}", both[at].policy)
    });
    let mut lines = vec![format!("{:15}{ours}{theirs}", "")];
    let mut row = |name: &str, [ours, theirs]: [String; 2], gap: String| {
        lines.push(format!("  {name:<13}{ours:>14}{theirs:>14}{gap}"));
    };
    if let [Some(ours), Some(theirs)] = both.map(|it| it.quality) {
        let mut quality = |name, of: fn(Quality) -> f64| {
            let (values, metric) = ([of(ours), of(theirs)], ours.metric);
            let gap = values[0] - values[1];
            let (style, sign) = if gap < 0.0 {
                (WARNING, '-')
            } else {
                (GOOD, '+')
            };
            let gap = format!("    {style}{sign}{}{style:#}", score(metric, gap.abs()));
            row(name, values.map(|value| score(metric, value)), gap);
        };
        quality("Quality", |it| it.mean);
        quality("Worst chunk", |it| it.min);
    }
    let mut plain = |name, of: fn(&Summary) -> String| row(name, both.map(of), String::new());
    plain("Startup", summary::startup);
    plain("Stalls", summary::stalls);
    plain("Bit rate", |it| BitRate(it.mean_kbps * 1e3).to_string());
    lines.join("\n")
}

/// The quality and the bit rate of each, as far as it has come through a title of this `length`.
pub(crate) fn charts(both: [&Summary; 2], length: Seconds) -> String {
    let Some(metric) = both.iter().find_map(|it| Some(it.quality?.metric)) else {
        return String::new();
    };
    let over_time = |value| both.map(|it| Bars::over_time(it, length, value));
    let mut lines = vec![format!("{BOLD}Quality over time{BOLD:#}")];
    let qualities = over_time(|chunk| chunk.quality);
    let range = bars::range(&qualities);
    let scale = |row| match row {
        0 => score(metric, *range.end()),
        _ if row == QUALITY_ROWS - 1 => score(metric, *range.start()),
        _ => String::new(),
    };
    for (at, bars) in qualities.iter().enumerate() {
        for (row, bars) in bars.draw(&range, QUALITY_ROWS).iter().enumerate() {
            let name = if row == 0 { &both[at].policy } else { "" };
            lines.push(line(INKS[at], name, &scale(row), bars));
        }
    }

    let rates = over_time(|chunk: &Played| (chunk.bytes / chunk.duration).0);
    let most = *bars::range(&rates).end();
    lines.push(format!(
        "{BOLD}Where the bits went{BOLD:#} {DIM}(up to {}){DIM:#}",
        BitRate(most)
    ));
    for (at, bars) in rates.iter().enumerate() {
        let bars = bars.draw(&(0.0..=most), RATE_ROWS).concat();
        lines.push(line(INKS[at], &both[at].policy, "", &bars));
    }
    let start = clock(Seconds::ZERO);
    let width = COLUMNS - start.len();
    lines.push(format!(
        "{:MARGIN$}{DIM}{start}{:>width$}{DIM:#}",
        "",
        clock(length)
    ));
    lines.join("\n")
}

fn line(ink: Style, name: &str, scale: &str, bars: &str) -> String {
    let bold = ink.bold();
    format!("  {bold}{name:<4}{bold:#}{DIM}{scale:>8}{DIM:#} {ink}{bars}{ink:#}")
}
