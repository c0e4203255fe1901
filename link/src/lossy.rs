//! A path that loses packets and delays each on its own, from a seed.

use fastrand::Rng;
use rdstream_manifests::{Bytes, Seconds};

use crate::Link;

/// The longest wait at the bottleneck before a packet is dropped, in the range of a router's
/// buffer.
const QUEUE: Seconds = Seconds(0.2);

/// How a direction loses packets. The default loses none.
#[derive(Debug, Clone, Copy, Default, PartialEq, derive_new::new)]
#[non_exhaustive]
pub struct Loss {
    /// The share of packets lost, from 0 to 1.
    pub fraction: f64,
    /// The mean number lost in a row, by Gilbert's two-state model; `None` for independent loss.
    pub burst: Option<f64>,
}

impl Loss {
    /// The chance of losing a packet, given whether the one before was lost.
    fn chance(self, after_loss: bool) -> f64 {
        let Some(burst) = self.burst.filter(|_| self.fraction < 1.0) else {
            return self.fraction;
        };
        // Short bursts cannot add up to a large share, so the share wins.
        let odds = self.fraction / (1.0 - self.fraction);
        let burst = burst.max(odds).max(1.0);
        if after_loss {
            1.0 - 1.0 / burst
        } else {
            odds / burst
        }
    }
}

/// One direction of a path for packets. Each waits its turn at the link's bottleneck, may be
/// lost, and then takes a quarter of the round trip plus a Gamma delay of shape 2 whose mean is
/// another quarter. With a round trip of 100 ms that is the channel of Chou and Miao's Figure 7.
#[derive(Debug, Clone)]
pub struct LossyChannel {
    link: Link,
    loss: Loss,
    random: Rng,
    after_loss: bool,
    busy_until: Seconds,
}

impl LossyChannel {
    /// A channel whose every choice follows from `seed`.
    pub fn new(link: Link, loss: Loss, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        Self {
            after_loss: random.f64() < loss.fraction,
            link,
            loss,
            random,
            busy_until: Seconds::ZERO,
        }
    }

    /// When a packet sent at `now` arrives, if it does. `now` must not go back.
    pub fn carry(&mut self, now: Seconds, size: Bytes) -> Option<Seconds> {
        let mut leaves = now;
        if let Some(trace) = &self.link.trace {
            if self.busy_until > now + QUEUE {
                return None;
            }
            leaves = trace.time_after(self.busy_until.max(now), size.bits());
            self.busy_until = leaves;
        }
        self.after_loss = self.random.f64() < self.loss.chance(self.after_loss);
        let mut exponential = || -(1.0 - self.random.f64()).ln();
        let gamma = exponential() + exponential();
        let round_trip = self.link.rtt_at(now).unwrap_or_default();
        (!self.after_loss).then(|| leaves + round_trip * (0.25 + gamma / 8.0))
    }
}

#[cfg(test)]
mod tests {
    use rdstream_manifests::BitRate;

    use super::*;
    use crate::Trace;

    fn arrivals(loss: Loss, seed: u64) -> Vec<Option<Seconds>> {
        let mut channel = LossyChannel::new(Link::new(None, Some(Seconds(0.1))), loss, seed);
        let carry = |_| channel.carry(Seconds::ZERO, Bytes(1000));
        (0..100_000).map(carry).collect()
    }

    #[test]
    fn delay_is_that_of_figure_7() {
        let delays: Vec<f64> = arrivals(Loss::default(), 1)
            .iter()
            .map(|at| at.unwrap().0)
            .collect();
        let mean = |of: fn(f64) -> f64| delays.iter().map(|&d| of(d)).sum::<f64>() / 1e5;
        assert!(delays.iter().all(|&delay| delay >= 0.025));
        assert!((mean(|d| d) - 0.05).abs() < 3e-4);
        assert!((mean(|d| (d - 0.05).powi(2)).sqrt() - 0.0125 * 2f64.sqrt()).abs() < 3e-4);
    }

    #[test]
    fn loss_has_the_share_and_the_bursts_asked_for() {
        for (fraction, burst, run) in [
            (0.2, None, 1.25),
            (0.2, Some(5.0), 5.0),
            (0.8, Some(1.0), 4.0),
        ] {
            // Bursts make the share noisy: over a million packets its deviation is 0.001.
            let seeded = |seed| arrivals(Loss::new(fraction, burst), seed);
            let arrivals: Vec<_> = (0..10).flat_map(seeded).collect();
            let lost = arrivals.iter().filter(|at| at.is_none()).count() as f64;
            let runs = arrivals
                .split(Option::is_some)
                .filter(|run| !run.is_empty());
            assert!((lost / 1e6 - fraction).abs() < 0.005, "{burst:?}");
            assert!(
                (lost / runs.count() as f64 / run - 1.0).abs() < 0.05,
                "{burst:?}"
            );
        }
    }

    #[test]
    fn the_seed_decides_everything() {
        let loss = Loss::new(0.2, None);
        assert_eq!(arrivals(loss, 3), arrivals(loss, 3));
        assert_ne!(arrivals(loss, 3), arrivals(loss, 4));
    }

    #[test]
    fn the_bottleneck_queues_and_then_drops() {
        let link = Link::new(Some(Trace::constant(BitRate(64_000.0))), None);
        let mut channel = LossyChannel::new(link, Loss::default(), 0);
        let arrivals = [0.0, 0.0, 0.0, 1.0].map(|now| channel.carry(Seconds(now), Bytes(1000)));
        assert_eq!(
            arrivals,
            [Some(0.125), Some(0.25), None, Some(1.125)].map(|at| at.map(Seconds))
        );
    }
}
