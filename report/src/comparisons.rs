//! The plots that compare policies over many playbacks.

use std::ops::Range;

use crate::axis::Axis;
use crate::chart::{Chart, HEIGHT, Mark, Pen, Point};
use crate::contents::Contents;
use crate::measure::Measure;
use crate::statistics::{Estimate, Results};

/// A distribution is drawn in no more steps than it has pixels of height.
const MOST_STEPS: usize = HEIGHT as usize;

pub(crate) fn distribution(report: &Contents, measure: Measure) -> Chart {
    let line =
        |(pen, results): (Pen, &Results)| (pen, Mark::Line(shares(&results.sorted(measure))));
    Chart {
        title: format!("{}: distribution", measure.name()),
        x: Axis::Rounded(measure.label(report.metric)),
        y: Axis::FromZero("% of playbacks at or below".into()),
        marks: pens(report).map(line).collect(),
    }
}

/// The empirical distribution function, in percent.
fn shares(sorted: &[f64]) -> Vec<Point> {
    let steps = sorted.len().min(MOST_STEPS);
    let share = |step: usize| 100.0 * step as f64 / steps as f64;
    let risers = (0..steps).flat_map(|step| {
        let value = sorted[(step + 1) * sorted.len() / steps - 1];
        [(value, share(step)), (value, share(step + 1))]
    });
    risers.collect()
}

pub(crate) fn tradeoff(report: &Contents) -> Chart {
    let dot = |(pen, results): (Pen, &Results)| {
        let stall = results.mean(Measure::Stall)?;
        let quality = results.mean(Measure::Quality)?;
        let mark = Mark::Dot {
            at: (stall.mean, quality.mean),
            x: interval(stall).start.max(0.0)..interval(stall).end,
            y: interval(quality),
            note: pen.name.clone(),
        };
        Some((pen, mark))
    };
    Chart {
        title: "Quality against stalls: top left is best".into(),
        x: Axis::FromZero("Stalled per playback (s)".into()),
        y: Axis::Rounded(Measure::Quality.label(report.metric)),
        marks: pens(report).filter_map(dot).collect(),
    }
}

pub(crate) fn means(report: &Contents, measure: Measure) -> Chart {
    let decimals = measure.decimals(report.metric, true);
    let rows = pens(report).filter_map(|(pen, results)| Some((pen, results.mean(measure)?)));
    ranking(
        format!("{}: mean, with its 95% interval", measure.name()),
        Axis::Rounded(measure.label(report.metric)),
        rows.collect(),
        |mean| format!("{mean:.decimals$}"),
    )
}

/// Most of a mean's interval comes from the traces, which differ far more than the policies do.
/// Comparing trace by trace takes that out.
pub(crate) fn differences(report: &Contents, measure: Measure) -> Chart {
    let decimals = measure.decimals(report.metric, true);
    let first = report.policies.first();
    let rows = (pens(report).skip(1))
        .filter_map(|(pen, results)| Some((pen, results.difference(first?, measure)?)));
    let (name, baseline) = (measure.name(), first.map_or("", |it| &it.name));
    let label = measure.label(report.metric);
    ranking(
        format!("{name}: against {baseline}, {}", report.pairing()),
        Axis::FromZero(format!("{label}, less {baseline}'s")),
        rows.collect(),
        |mean| format!("{mean:+.decimals$}"),
    )
}

/// A row for each policy, the highest first.
fn ranking(
    title: String,
    x: Axis,
    mut rows: Vec<(Pen, Estimate)>,
    note: impl Fn(f64) -> String,
) -> Chart {
    rows.sort_by(|a, b| b.1.mean.total_cmp(&a.1.mean));
    let dot = |(row, (pen, estimate)): (f64, (Pen, Estimate))| {
        let mark = Mark::Dot {
            at: (estimate.mean, row),
            x: interval(estimate),
            y: row..row,
            note: note(estimate.mean).replace('-', "−"),
        };
        (pen, mark)
    };
    Chart {
        title,
        x,
        y: Axis::Rows(rows.iter().map(|(pen, _)| pen.name.clone()).collect()),
        marks: (0..).map(f64::from).zip(rows).map(dot).collect(),
    }
}

fn pens(report: &Contents) -> impl Iterator<Item = (Pen, &Results)> {
    let policies = report.policies.iter().enumerate();
    policies.map(|(place, results)| (Pen::policy(place, &results.name), results))
}

fn interval(Estimate { mean, margin, .. }: Estimate) -> Range<f64> {
    mean - margin..mean + margin
}
