//! What the link is likely to carry, and how sure that is.

use rdstream_manifests::{BitRate, Seconds};

use super::Tuning;
use crate::policy::Sample;

/// The least weight of a sample in [`Forecast::recent_error`].
const LEAST_WEIGHT: f64 = 0.25;

/// Statistics of the logarithm of the rate in bytes a second, since links swing by factors.
#[derive(Debug, Clone, Copy)]
pub(super) struct Forecast {
    recent: f64,
    usual: f64,
    /// The running mean size of its own errors.
    pub(super) error: f64,
    /// The same over the last few samples, however short they were.
    pub(super) recent_error: f64,
    /// When the last sample ended, and how long the link has been watched.
    at: Seconds,
    age: Seconds,
}

fn logarithm(rate: BitRate) -> f64 {
    (rate.0 / 8.0).clamp(1.0, 1e12).ln()
}

impl Forecast {
    /// A forecast that rests on a guess alone. The first sample replaces it.
    pub(super) fn guess(rate: BitRate, tuning: &Tuning) -> Self {
        Self {
            recent: logarithm(rate),
            usual: logarithm(rate),
            error: tuning.first_error,
            recent_error: tuning.first_error,
            at: Seconds::ZERO,
            age: Seconds::ZERO,
        }
    }

    pub(super) fn observe(&mut self, sample: &Sample, tuning: &Tuning) {
        let elapsed = (sample.at - self.at)
            .max(sample.duration)
            .max(Seconds(1e-6));
        (self.at, self.age) = (sample.at, self.age + elapsed);
        let share = |time: Seconds, memory: f64| -(-time.0 / memory).exp_m1();
        // An average of what there has been so far, until there is enough to forget.
        let weight = |memory: f64| share(elapsed, memory) / share(self.age, memory);

        let rate = logarithm(sample.rate());
        let fresh =
            logarithm(sample.rate() * (1.0 - tuning.latest) + sample.latest * tuning.latest);
        let error = (rate - self.pulled(tuning.near_pull)).abs();
        self.error += share(elapsed, tuning.error_memory) * (error - self.error);
        let newest = share(elapsed, tuning.error_memory).max(LEAST_WEIGHT);
        self.recent_error += newest * (error - self.recent_error);
        self.recent += weight(tuning.recent_memory) * (fresh - self.recent);
        self.usual += weight(tuning.usual_memory) * (rate - self.usual);
    }

    /// The median rate of the next download, in bytes a second.
    pub(super) fn rate(&self, tuning: &Tuning) -> f64 {
        self.pulled(tuning.near_pull).exp()
    }

    /// The bytes that are expected to pass within a time from now.
    pub(super) fn supply(&self, tuning: &Tuning) -> impl Fn(Seconds) -> f64 + use<> {
        let pull = if self.recent < self.usual {
            tuning.rebound
        } else {
            tuning.relapse
        };
        let (near, far, halfway) = (self.rate(tuning), self.pulled(pull).exp(), tuning.far);
        move |time| {
            let time = time.0.max(0.0);
            time * (near * halfway + far * time) / (halfway + time)
        }
    }

    fn pulled(&self, pull: f64) -> f64 {
        self.recent + pull * (self.usual - self.recent)
    }
}
