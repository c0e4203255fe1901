//! The link's rate and its latency, estimated apart.

use rdstream_manifests::{BitRate, Seconds};
use smart_default::SmartDefault;

use crate::policy::Sample;

/// The guess before anything has arrived: a modest mobile link.
const FIRST_GUESS: BitRate = BitRate(750e3);
/// The weight of a sample that agrees with the estimate.
const CALM_WEIGHT: f64 = 0.25;
/// The weight of a sample that is half or twice the estimate, or further off.
const SURPRISED_WEIGHT: f64 = 0.75;
/// A download shorter than this may have come from a nearby cache, and needs a second opinion.
const BRIEF: Seconds = Seconds(0.2);
/// How many times the estimate one brief download may claim.
const LEAP: f64 = 2.0;
/// The weight of a wait that is shorter than usual. The path's own latency is the floor, so
/// shorter waits are more telling than longer ones.
const SHORTER_WAIT_WEIGHT: f64 = 0.5;
/// The weight of a wait that is longer than usual.
const LONGER_WAIT_WEIGHT: f64 = 0.15;

/// A moving average of the link's rate whose weight grows with surprise (Mehrotra and Zhao,
/// section II-A), and another of the wait for a first byte.
#[derive(Debug, Clone, SmartDefault)]
pub struct Estimator {
    #[default(FIRST_GUESS)]
    rate: BitRate,
    /// The last sample as it was measured; none until there is one.
    last: Option<BitRate>,
    latency: Option<Seconds>,
}

impl Estimator {
    /// The link's rate while bytes flow: a guess until [`is_measured`](Self::is_measured).
    pub fn rate(&self) -> BitRate {
        self.rate
    }

    /// Whether there has been a sample.
    pub fn is_measured(&self) -> bool {
        self.last.is_some()
    }

    /// The usual wait for a first byte, once there has been one.
    pub fn latency(&self) -> Option<Seconds> {
        self.latency
    }

    /// Learns of a download, and returns as much of it as is to be believed: a brief one counts
    /// in full only when the one before bears it out.
    pub fn observe(&mut self, mut sample: Sample) -> Sample {
        let measured = sample.rate();
        let credible = (self.rate * LEAP).max(self.last.unwrap_or_default());
        if sample.duration < BRIEF && measured > credible {
            sample.duration = sample.bytes / credible;
            sample.latest = sample.latest.min(credible);
        }
        let rate = sample.rate();
        let surprise = (rate / self.rate).log2().abs().min(1.0);
        let weight = match self.last.replace(measured) {
            Some(_) => CALM_WEIGHT + (SURPRISED_WEIGHT - CALM_WEIGHT) * surprise,
            None => 1.0,
        };
        self.rate = self.rate * (1.0 - weight) + rate * weight;
        sample
    }

    /// Learns how long a request waited for its first byte.
    pub fn observe_latency(&mut self, wait: Seconds) {
        self.latency = Some(match self.latency {
            None => wait,
            Some(usual) if wait < usual => usual + (wait - usual) * SHORTER_WAIT_WEIGHT,
            Some(usual) => usual + (wait - usual) * LONGER_WAIT_WEIGHT,
        });
    }

    /// Narrows the guess to what a manifest's download allows, too small though it is to measure.
    pub(crate) fn bracket(&mut self, at_least: BitRate, at_most: BitRate) {
        if !self.is_measured() {
            self.rate = FIRST_GUESS.max(at_least).min(at_most);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(rates_and_seconds: &[(f64, f64)]) -> f64 {
        let mut estimator = Estimator::default();
        for &(rate, seconds) in rates_and_seconds {
            let (rate, seconds) = (BitRate(rate), Seconds(seconds));
            estimator.observe(Sample::new(Seconds::ZERO, rate * seconds, seconds));
        }
        estimator.rate().0
    }

    #[test]
    fn a_surprise_weighs_more_than_a_ripple() {
        assert_eq!(after(&[(8e5, 1.0), (2e5, 1.0)]), 3.5e5);
        let ripple = after(&[(8e5, 1.0), (7.6e5, 1.0)]);
        assert!((7.85e5..7.9e5).contains(&ripple), "{ripple}");
    }

    #[test]
    fn a_brief_download_is_believed_the_second_time() {
        let (slow, cached) = ((1e6, 1.0), (1e9, 0.002));
        assert_eq!(after(&[slow, cached]), 1.75e6);
        assert!(after(&[slow, cached, cached]) > 7e8);
    }
}
