//! What a link has done so far, as the few numbers that the model reads.
//!
//! Links swing by factors, so rates are kept as logarithms. The model sees only their differences,
//! and therefore works the same at any bit rate.

use rdstream_manifests::{BitRate, Seconds};

use super::model::INPUTS;
use crate::policy::Sample;

/// Seconds over which the mean rates are taken.
const MEMORIES: [f64; 3] = [4.0, 16.0, 64.0];
/// Seconds over which the lowest and the highest rate are forgotten.
const EXTREMES_MEMORY: f64 = 60.0;
/// The weight of a new sample in the recent and in the usual size of a change.
const CHANGE_WEIGHTS: [f64; 2] = [0.35, 0.06];
/// A rate this far below another, as a logarithm, is an outage. How much further does not matter.
const OUTAGE: f64 = 5.0;
/// Differences under this are kept as they are, and larger ones are compressed.
const FINE: f64 = 0.1;

/// Running statistics of the samples.
#[derive(Debug, Clone, Copy, Default)]
pub struct History {
    samples: f64,
    /// When the last sample ended, and the time that all of them cover.
    at: Seconds,
    watched: f64,
    /// The last sample's length, its rate, the rate of its last moments, and the rate before it.
    duration: f64,
    last: f64,
    latest: f64,
    before: f64,
    means: [f64; MEMORIES.len()],
    lowest: f64,
    highest: f64,
    /// The mean distance between one sample and the next.
    changes: [f64; CHANGE_WEIGHTS.len()],
    /// The mean distance between a sample and its last moments.
    jitter: f64,
    /// The mean distance between a sample and the long mean.
    swing: f64,
}

fn logarithm(rate: BitRate) -> f64 {
    (rate.0 / 8.0).clamp(1e-3, 1e15).ln()
}

impl History {
    /// Takes in a sample.
    pub fn observe(&mut self, sample: &Sample) {
        let mut rate = logarithm(sample.rate());
        if self.samples == 0.0 {
            (self.at, self.last, self.means) = (sample.at, rate, [rate; MEMORIES.len()]);
            (self.lowest, self.highest) = (rate, rate);
        }
        let usual = self.means[2];
        rate = rate.max(usual - OUTAGE);
        let elapsed = (sample.at - self.at).max(sample.duration).0.max(1e-6);
        (self.at, self.duration) = (sample.at, sample.duration.0);
        (self.samples, self.watched) = (self.samples + 1.0, self.watched + elapsed);
        (self.before, self.last) = (self.last, rate);
        self.latest = logarithm(sample.latest).clamp(rate - OUTAGE / 2.0, rate + OUTAGE / 2.0);

        // Each mean is a plain average until there is enough to forget.
        let share = |time: f64, memory: f64| -(-time / memory).exp_m1();
        for (mean, memory) in self.means.iter_mut().zip(MEMORIES) {
            *mean += (rate - *mean) * share(elapsed, memory) / share(self.watched, memory);
        }
        let faded = |extreme: f64| extreme + (usual - extreme) * share(elapsed, EXTREMES_MEMORY);
        self.lowest = faded(self.lowest).min(rate).min(self.latest);
        self.highest = faded(self.highest).max(rate).max(self.latest);

        let average = |mean: &mut f64, distance: f64, weight: f64, count: f64| {
            *mean += (distance.abs() - *mean) * weight.max(count.max(1.0).recip());
        };
        let (slow, pairs) = (CHANGE_WEIGHTS[1], self.samples - 1.0);
        for (change, weight) in self.changes.iter_mut().zip(CHANGE_WEIGHTS) {
            average(change, rate - self.before, weight, pairs);
        }
        average(&mut self.swing, rate - usual, slow, pairs);
        average(&mut self.jitter, self.latest - rate, slow, self.samples);
    }

    /// The model's inputs for a download that begins `age` after the last sample. A ladder is made
    /// for its audience's links, so its `middle` rate hints at where a link that swings will return.
    pub fn inputs(&self, age: Seconds, middle: BitRate) -> [f32; INPUTS] {
        let rate = |rate: f64| 0.5 * compress(rate - self.reference());
        let size = |size: f64| 0.5 * (size + 0.003).ln() + 1.5;
        [
            rate(self.latest),
            rate(self.before),
            rate(self.means[0]),
            rate(self.means[1]),
            rate(self.means[2]),
            rate(self.lowest),
            rate(self.highest),
            (logarithm(middle) - self.reference()).clamp(-3.0, 3.0),
            size((self.last - self.before).abs()),
            size((self.latest - self.last).abs()),
            size(self.changes[0]),
            size(self.changes[1]),
            size(self.jitter),
            size(self.swing),
            0.7 * self.duration.clamp(0.02, 20.0).ln(),
            self.samples.min(40.0).ln() - 2.5,
            0.7 * (age.0.clamp(0.0, 40.0) + 0.3).ln(),
        ]
        .map(|input| input as f32)
    }

    /// The model's output that stands for `rate`.
    #[cfg(feature = "tuning")]
    pub fn output(&self, rate: BitRate) -> f32 {
        compress((logarithm(rate) - self.reference()).max(-OUTAGE)) as f32
    }

    /// The logarithm of the rate, in bytes a second, that an output of the model stands for.
    pub(super) fn log_rate(&self, output: f32) -> f32 {
        let grown = output.exp();
        let difference = FINE as f32 * (grown - grown.recip()) / 2.0;
        self.reference() as f32 + difference.clamp(-OUTAGE as f32, OUTAGE as f32)
    }

    /// When the last sample ended; none if there has been no sample.
    pub(super) fn at(&self) -> Option<Seconds> {
        (self.samples > 0.0).then_some(self.at)
    }

    /// The rate that all others are measured from.
    fn reference(&self) -> f64 {
        (self.last + self.latest) / 2.0
    }
}

/// The inverse hyperbolic sine, without the code that `f64::asinh` would add to the plug-in.
fn compress(difference: f64) -> f64 {
    let x = difference / FINE;
    (x.abs() + (x * x + 1.0).sqrt()).ln().copysign(x)
}
