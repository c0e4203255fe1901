//! An axis: its range, its round numbers, and where a value falls on it.

use std::ops::Range;

/// What an axis shows.
#[derive(Debug, Clone)]
pub(crate) enum Axis {
    /// Numbers, from a round one below the least to a round one above the greatest.
    Rounded(String),
    /// The same, with zero in view.
    FromZero(String),
    /// Seconds from zero to exactly the last, written as a clock does.
    Time(&'static str),
    /// A name for each of 0, 1, 2…, from the top down.
    Rows(Vec<String>),
}

/// An [`Axis`] fitted to its values and its length.
#[derive(Debug)]
pub(crate) struct Scale {
    values: Range<f64>,
    pub(crate) pixels: Range<f64>,
    pub(crate) ticks: Vec<(f64, String)>,
}

impl Axis {
    pub(crate) fn label(&self) -> &str {
        match self {
            Self::Rounded(label) | Self::FromZero(label) => label,
            Self::Time(label) => label,
            Self::Rows(_) => "",
        }
    }

    /// With ticks about `spacing` pixels apart.
    pub(crate) fn fit(
        &self,
        values: impl Iterator<Item = f64>,
        pixels: Range<f64>,
        spacing: f64,
    ) -> Scale {
        let zero = (!matches!(self, Self::Rounded(_))).then_some(0.0);
        let spans = values.chain(zero).map(|value| (value, value));
        let span = spans.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = match span.unwrap_or_default() {
            (low, high) if high - low > 1e-9 * high.abs() => (low, high),
            (0.0, _) => (0.0, 1.0),
            (low, high) => (low - 0.01 * low.abs(), high + 0.01 * high.abs()),
        };
        let least_step = (high - low) * spacing / (pixels.end - pixels.start).abs();
        let (values, ticks) = match self {
            Self::Rounded(_) | Self::FromZero(_) => numbers(low, high, round_up(least_step)),
            Self::Time(_) => (0.0..high, times(high, least_step)),
            Self::Rows(names) => {
                let rows = (0..).map(f64::from).zip(names.iter().cloned());
                (names.len() as f64 - 0.5..-0.5, rows.collect())
            }
        };
        Scale {
            values,
            pixels,
            ticks,
        }
    }
}

impl Scale {
    /// To a tenth of a pixel, which keeps the file small.
    pub(crate) fn place(&self, value: f64) -> f64 {
        let share = (value - self.values.start) / (self.values.end - self.values.start);
        let pixel = self.pixels.start + share * (self.pixels.end - self.pixels.start);
        (pixel * 10.0).round() / 10.0
    }
}

/// The next of 1, 2 or 5 times a power of ten.
fn round_up(value: f64) -> f64 {
    let power = 10_f64.powf(value.log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * power);
    steps.find(|&step| step >= value).unwrap_or(10.0 * power)
}

fn numbers(low: f64, high: f64, step: f64) -> (Range<f64>, Vec<(f64, String)>) {
    // Without the slack, a value that is on a tick could add a step by rounding error.
    let (first, last) = ((low / step + 1e-6).floor(), (high / step - 1e-6).ceil());
    let decimals = (-step.log10().floor()).max(0.0) as usize;
    let values = (first as i64..=last as i64).map(|count| count as f64 * step);
    let ticks = values.map(|value| (value, format!("{value:.decimals$}").replace('-', "−")));
    (first * step..last * step, ticks.collect())
}

fn times(end: f64, least_step: f64) -> Vec<(f64, String)> {
    let steps = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800];
    let step = steps.into_iter().find(|&step| step as f64 >= least_step);
    let step = step.unwrap_or_else(|| (round_up(least_step / 3600.0).ceil() * 3600.0) as usize);
    let ticks = (0..=end as usize).step_by(step);
    ticks.map(|time| (time as f64, clock(time, end))).collect()
}

/// Whole seconds as a clock writes them, with hours if the `end` needs them.
pub(crate) fn clock(time: usize, end: f64) -> String {
    match (time / 3600, time / 60 % 60, time % 60) {
        (_, minutes, seconds) if end < 3600.0 => format!("{minutes}:{seconds:02}"),
        (hours, minutes, seconds) => format!("{hours}:{minutes:02}:{seconds:02}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_cover_the_values() {
        let (rounded, from_zero) = (Axis::Rounded("".into()), Axis::FromZero("".into()));
        let cases: [(_, &[f64], _); 7] = [
            (&rounded, &[36.2, 44.9], "35 40 45"),
            (&rounded, &[0.971, 0.99], "0.970 0.975 0.980 0.985 0.990"),
            (&rounded, &[40.0], "39.6 39.8 40.0 40.2 40.4"),
            (&from_zero, &[-1.5, -0.2], "−1.5 −1.0 −0.5 0.0"),
            (&from_zero, &[], "0.0 0.5 1.0"),
            (&Axis::Time(""), &[119.0], "0:00 0:30 1:00 1:30"),
            (&Axis::Time(""), &[86_400.0], "0:00:00 10:00:00 20:00:00"),
        ];
        for (axis, values, expected) in cases {
            let scale = axis.fit(values.iter().copied(), 0.0..100.0, 25.0);
            let labels: Vec<_> = scale.ticks.iter().map(|(_, it)| it.as_str()).collect();
            assert_eq!(labels.join(" "), expected);
            let in_view = |&value| (0.0..=100.0).contains(&scale.place(value));
            assert!(values.iter().all(in_view), "{expected}");
        }
    }
}
