//! How long a download will take, as a distribution that is learned from the link itself.
//!
//! A [model] turns the link's [`History`] into quantiles of the bytes that will pass within each of
//! a few spans of time. The [`Forecaster`] checks each forecast against what then happened, and
//! widens or narrows the next ones until their 90% bound holds nine times in ten.

mod history;
pub mod model;
#[cfg(test)]
mod tests;

use std::array::from_fn;

use rdstream_manifests::{BitRate, Bytes, Seconds};

pub use self::history::History;
use self::model::{MEDIAN, QUANTILES, SPANS};
use crate::policy::Sample;

/// The quantile that a download is slower than one time in ten.
pub(super) const TENTH: usize = 2;
const MISSES: f32 = 0.1;
/// A download that is late by less than this share of its time has met its bound.
const TOLERANCE: f32 = 1.01;
/// How far one miss widens the forecast, as a logarithm, and the furthest that it goes either way.
const WIDENING: f32 = 0.03;
const WIDEST: f32 = 1.0;
/// The spread of the wildest links.
const WILD: f32 = 1.5;
/// Even in an outage, bytes are expected at this share of the rate so far.
const TRICKLE: f32 = 0.02;

/// Watches one link.
#[derive(Debug, Clone, Copy, Default)]
pub struct Forecaster {
    history: History,
    /// The logarithm of the factor on every quantile's distance from the median.
    width: f32,
    /// The middle rate of the ladder that is played, once it is known.
    middle: Option<BitRate>,
}

impl Forecaster {
    /// Learns the rate of the ladder's middle.
    pub fn expect(&mut self, middle: BitRate) {
        self.middle = Some(middle);
    }

    /// Learns from a download, and says whether it ended within the 90% bound that was forecast.
    pub fn observe(&mut self, sample: &Sample) -> Option<bool> {
        let held = self.history.at().map(|_| {
            let forecast = self.forecast(sample.at - sample.duration, sample.rate());
            let bound = forecast.supply(TENTH).time(sample.bytes.0 as f32);
            sample.duration.0 as f32 <= bound * TOLERANCE
        });
        if let Some(held) = held {
            let surprise = f32::from(u8::from(!held)) - MISSES;
            self.width = (self.width + WIDENING * surprise).clamp(-WIDEST, WIDEST);
        }
        self.history.observe(sample);
        held
    }

    /// The forecast for a download that begins `at`. Before any sample it rests on `guess`.
    pub(super) fn forecast(&self, at: Seconds, guess: BitRate) -> Forecast {
        let mut history = self.history;
        let last = history.at().unwrap_or_else(|| {
            let second = Seconds(1.0);
            history.observe(&Sample::new(at, (guess * second).max(Bytes(1)), second));
            at
        });
        let width = self.width.exp();
        let widened = |outputs: [f32; QUANTILES]| {
            let mut rates = outputs.map(|output| history.log_rate(output));
            // The model does not keep its quantiles in order.
            for n in (0..MEDIAN).rev() {
                rates[n] = rates[n].min(rates[n + 1]);
            }
            for n in MEDIAN + 1..QUANTILES {
                rates[n] = rates[n].max(rates[n - 1]);
            }
            rates.map(|rate| rates[MEDIAN] + (rate - rates[MEDIAN]) * width)
        };
        Forecast(model::run(&history.inputs(at - last, self.middle.unwrap_or(guess))).map(widened))
    }
}

/// For each span, the quantiles of the logarithm of the mean rate over it, in bytes a second.
#[derive(Debug, Clone, Copy)]
pub(super) struct Forecast([[f32; QUANTILES]; SPANS.len()]);

impl Forecast {
    /// The bytes that pass if the link goes by one of the quantiles.
    pub(super) fn supply(&self, quantile: usize) -> Supply {
        let (mut bytes, mut from) = (0.0, 0.0);
        Supply(from_fn(|n| {
            let least = bytes * (1.0 + TRICKLE * (SPANS[n] - from) / from.max(SPANS[0]));
            (bytes, from) = ((self.0[n][quantile].exp() * SPANS[n]).max(least), SPANS[n]);
            bytes
        }))
    }

    /// The forecast that choices are made by. It moves by `shift` of its own spread for the median's
    /// distance from `middle`, and its slow quantiles keep `tail` of their distance from the median.
    pub(super) fn adjusted(&self, middle: BitRate, shift: impl Fn(f32) -> f32, tail: f32) -> Self {
        let middle = (middle.0 / 8.0).max(1.0).ln() as f32;
        Self(self.0.map(|rates| {
            let median = rates[MEDIAN];
            let moved =
                median + shift((middle - median).clamp(-1.0, 1.0)) * spread(&rates).min(WILD);
            rates.map(|rate| moved + (rate - median) * if rate < median { tail } else { 1.0 })
        }))
    }

    /// The forecast that is `share` of the way from this one to `other`.
    pub(super) fn towards(&self, other: &Self, share: f32) -> Self {
        let mix = |n: usize, q: usize| self.0[n][q] + (other.0[n][q] - self.0[n][q]) * share;
        Self(from_fn(|n| from_fn(|q| mix(n, q))))
    }

    /// How unsure it is of a download of a few seconds.
    pub(super) fn spread(&self) -> f32 {
        spread(&self.0[SPANS.len() / 2])
    }
}

/// The width of the 80% interval.
fn spread(rates: &[f32; QUANTILES]) -> f32 {
    rates[2 * MEDIAN - TENTH] - rates[TENTH]
}

/// One way that the link may go: the bytes that have passed by the end of each span. The rate is
/// even within a span, and after the last it is the mean so far.
#[derive(Debug, Clone, Copy)]
pub(super) struct Supply([f32; SPANS.len()]);

impl Supply {
    /// The seconds that `bytes` take.
    pub(super) fn time(&self, bytes: f32) -> f32 {
        interpolate(&self.0, &SPANS, bytes)
    }

    /// The bytes that pass in `time` seconds.
    pub(super) fn bytes(&self, time: f32) -> f32 {
        interpolate(&SPANS, &self.0, time.max(0.0))
    }

    /// The way that lies halfway between two.
    pub(super) fn midway(&self, other: &Self) -> Self {
        Self(from_fn(|n| self.0[n].sqrt() * other.0[n].sqrt()))
    }
}

/// The line from the origin through each `(xs[n], ys[n])`, at `x`.
fn interpolate(xs: &[f32; SPANS.len()], ys: &[f32; SPANS.len()], x: f32) -> f32 {
    match xs.iter().filter(|&&knot| knot < x).count() {
        0 => x / xs[0] * ys[0],
        n if n == xs.len() => x / xs[n - 1] * ys[n - 1],
        n => ys[n - 1] + (x - xs[n - 1]) / (xs[n] - xs[n - 1]) * (ys[n] - ys[n - 1]),
    }
}
