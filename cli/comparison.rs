//! Policies side by side, for the terminal.

use std::iter::once;

use rdstream_control::Summary;
use rdstream_manifests::Metric;
use rdstream_player::report::Measure;

use crate::terminal::{BOLD, DIM, GOOD, align, printable};

/// The measures that are shown as means over the links, each with its heading and its decimals.
/// Quality takes those of its scale.
const COLUMNS: [(Measure, Option<&str>, Option<usize>); 13] = [
    (Measure::QoeVmaf, Some("qoe_vmaf"), Some(2)),
    (Measure::QoeLin, Some("qoe_lin"), Some(4)),
    (Measure::QoeDistortion, Some("qoe_distortion"), None),
    (Measure::Quality, None, None),
    (Measure::WorstQuality, Some("5th pct"), None),
    (Measure::Stall, Some("Stall s"), Some(2)),
    (Measure::Stalls, Some("Stalls"), Some(2)),
    (Measure::Slowed, Some("Slowed s"), Some(2)),
    (Measure::Frozen, Some("Frozen s"), Some(2)),
    (Measure::Sent, Some("Sent kbit/s"), Some(0)),
    (Measure::Startup, Some("Startup s"), Some(2)),
    (Measure::Rate, Some("kbit/s"), Some(0)),
    (Measure::Switches, Some("Switches"), Some(1)),
];

/// Takes each policy's playback on one link, then each one's on the next.
pub(crate) struct Comparison {
    /// The measure that the objective is judged by.
    score: Measure,
    rows: Vec<Row>,
    /// The playbacks on the latest link, which count once they are all there.
    round: Vec<Summary>,
    links: usize,
    trace: Option<String>,
    metric: Option<Metric>,
}

#[derive(Clone, Default)]
struct Row {
    policy: String,
    /// By measure.
    totals: [Option<f64>; COLUMNS.len()],
    /// On how many links it scored above the first policy.
    wins: usize,
}

impl Comparison {
    pub(crate) fn new(policies: usize) -> Self {
        Self {
            score: Measure::Quality,
            rows: vec![Row::default(); policies],
            round: vec![],
            links: 0,
            trace: None,
            metric: None,
        }
    }

    pub(crate) fn add(&mut self, summary: Summary) {
        self.round.push(summary);
        if self.round.len() < self.rows.len() {
            return;
        }
        let round = std::mem::take(&mut self.round);
        self.links += 1;
        self.trace.clone_from(&round[0].trace);
        self.metric = round[0].quality.map(|quality| quality.metric);
        for (row, summary) in self.rows.iter_mut().zip(&round) {
            row.policy.clone_from(&summary.policy);
            for (measure, ..) in COLUMNS {
                let (total, value) = (
                    &mut row.totals[measure as usize],
                    measure.of(summary, self.metric),
                );
                *total = value.map(|value| value + total.unwrap_or(0.0));
            }
        }
        self.score = Measure::score(&round[0]);
        let score = self.score;
        let baseline = score.of(&round[0], self.metric);
        for (row, summary) in self.rows.iter_mut().zip(&round) {
            row.wins += usize::from(score.of(summary, self.metric) > baseline);
        }
    }

    /// Slow play is left out unless some policy slowed.
    fn has(&self, measure: Measure) -> bool {
        let total = |row: &Row| row.totals[measure as usize];
        match measure {
            Measure::Slowed => self.rows.iter().any(|row| total(row) > Some(0.0)),
            _ => total(&self.rows[0]).is_some(),
        }
    }

    fn column(&self, heading: &str, cell: impl Fn(&Row) -> String) -> Vec<String> {
        let cells = self.rows.iter().map(cell);
        once(heading.to_owned()).chain(cells).collect()
    }

    /// The score's column, with the best marked, and how far each policy is from the first.
    fn scores(&self, heading: &str, decimals: usize) -> Vec<Vec<String>> {
        let mean = |row: &Row| self.mean(row, self.score);
        let best = self.rows.iter().map(mean).fold(f64::MIN, f64::max);
        let scores = self.column(heading, |row| match mean(row) {
            mean if mean == best => format!("{GOOD}{mean:.decimals$}{GOOD:#}"),
            mean => format!("{mean:.decimals$}"),
        });
        let [first, _, ..] = &self.rows[..] else {
            return vec![scores];
        };
        let mut gaps = self.column(&format!("vs {}", first.policy), |row| {
            let gap = mean(row) - mean(first);
            let ahead = 100.0 * row.wins as f64 / self.links as f64;
            match self.links {
                1 => format!("{gap:+.decimals$}"),
                _ => format!("{gap:+.decimals$} {ahead:>3.0}%"),
            }
        });
        gaps[1].clear();
        vec![scores, gaps]
    }

    fn mean(&self, row: &Row, measure: Measure) -> f64 {
        row.totals[measure as usize].unwrap_or_default() / self.links as f64
    }

    /// None until every policy has played one link.
    pub(crate) fn table(&self) -> Option<String> {
        let scale = match self.metric? {
            Metric::Psnr => ("PSNR dB", 2),
            Metric::Ssim => ("SSIM", 4),
            Metric::Vmaf => ("VMAF", 2),
            _ => ("Modelled", 2),
        };
        let mut columns = vec![self.column("Policy", |row| row.policy.clone())];
        for (measure, heading, decimals) in COLUMNS {
            let (heading, decimals) = (heading.unwrap_or(scale.0), decimals.unwrap_or(scale.1));
            if measure == self.score {
                columns.splice(1..1, self.scores(heading, decimals));
            } else if self.has(measure) {
                let cell = |row: &Row| format!("{:.decimals$}", self.mean(row, measure));
                columns.push(self.column(heading, cell));
            }
        }

        let mut lines = vec![match (self.links, &self.trace) {
            (1, Some(trace)) => format!("{BOLD}Over {}{BOLD:#}", printable(trace)),
            (1, None) => format!("{BOLD}Over one link{BOLD:#}"),
            (links, _) => format!("{BOLD}Means over {links} traces{BOLD:#}"),
        }];
        lines.extend(align(&columns));
        if self.rows.len() > 1 && self.links > 1 {
            let note = "The percentage is of the traces on which it is ahead of";
            lines.push(format!("{DIM}{note} {}.{DIM:#}", self.rows[0].policy));
        }
        Some(lines.join("\n"))
    }
}
