//! A link's rate over time.

use std::fmt;
use std::sync::Arc;

use rdstream_manifests::{BitRate, Seconds};

use crate::Error;

/// A stretch of time at one rate.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Step {
    pub(crate) length: Seconds,
    pub(crate) rate: BitRate,
    pub(crate) latency: Option<Seconds>,
}

/// A step with the totals of all before it, so that any question is one binary search.
#[derive(Clone, Copy)]
struct Placed {
    start: f64,
    bits_before: f64,
    rate: f64,
    latency: Option<Seconds>,
}

/// A link's rate over time, which loops when it runs out. Clones share their steps.
#[derive(Clone)]
pub struct Trace {
    /// Never empty.
    steps: Arc<[Placed]>,
    lap_seconds: f64,
    lap_bits: f64,
    scale: f64,
    offset: f64,
    name: Option<Arc<str>>,
}

impl Trace {
    /// One rate for ever. Its [`duration`](Self::duration) is a second.
    pub fn constant(rate: BitRate) -> Self {
        let unit = Self::from_steps([(Seconds(1.0), BitRate(1.0))]);
        unit.expect("it carries a bit").scaled(rate.0)
    }

    /// A trace of steps, each a length and the rate that holds for that long.
    ///
    /// # Errors
    /// If a value is negative or not finite, or no bit would ever pass.
    pub fn from_steps(steps: impl IntoIterator<Item = (Seconds, BitRate)>) -> Result<Self, Error> {
        Self::build(steps.into_iter().map(|(length, rate)| Step {
            length,
            rate,
            latency: None,
        }))
    }

    pub(crate) fn build(steps: impl IntoIterator<Item = Step>) -> Result<Self, Error> {
        let (mut placed, mut seconds, mut bits) = (Vec::new(), 0.0, 0.0);
        for (index, step) in steps.into_iter().enumerate() {
            let (length, rate) = (step.length.0, step.rate.0);
            if length > 0.0 {
                placed.push(Placed {
                    start: seconds,
                    bits_before: bits,
                    rate,
                    latency: step.latency,
                });
            }
            seconds += length;
            bits += length * rate;
            if !(length >= 0.0 && rate >= 0.0 && seconds.is_finite() && bits.is_finite()) {
                return Err(Error::BadStep { index });
            }
        }
        if bits < 1.0 {
            return Err(Error::CarriesNothing);
        }
        Ok(Self {
            steps: placed.into(),
            lap_seconds: seconds,
            lap_bits: bits,
            scale: 1.0,
            offset: 0.0,
            name: None,
        })
    }

    /// The same trace with every rate multiplied by `factor`. At zero or less it carries nothing.
    #[must_use]
    pub fn scaled(&self, factor: f64) -> Self {
        Self {
            scale: self.scale * factor.max(0.0),
            ..self.clone()
        }
    }

    /// The same trace, starting `time` into it.
    #[must_use]
    pub fn skipped(&self, time: Seconds) -> Self {
        Self {
            offset: (self.offset + time.0).rem_euclid(self.lap_seconds),
            ..self.clone()
        }
    }

    /// The same trace under another name.
    #[must_use]
    pub fn named(&self, name: &str) -> Self {
        Self {
            name: Some(name.into()),
            ..self.clone()
        }
    }

    /// The name of the file that it was read from, or the one that it was given.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// How long it runs before it loops.
    pub fn duration(&self) -> Seconds {
        Seconds(self.lap_seconds)
    }

    /// Its rate, averaged over time.
    pub fn mean_rate(&self) -> BitRate {
        BitRate(self.lap_bits / self.lap_seconds * self.scale)
    }

    /// The rate from `time` on.
    pub fn rate_at(&self, time: Seconds) -> BitRate {
        BitRate(self.step_at(self.locate(time).1).rate * self.scale)
    }

    /// The round trip at `time`, if the trace records one.
    pub fn latency_at(&self, time: Seconds) -> Option<Seconds> {
        self.step_at(self.locate(time).1).latency
    }

    /// The bits that can pass between two times; none if `to` comes first.
    pub fn bits_between(&self, from: Seconds, to: Seconds) -> f64 {
        if to.0 == f64::INFINITY && self.scale > 0.0 {
            return f64::INFINITY;
        }
        let ((first_lap, from), (last_lap, to)) = (self.locate(from), self.locate(to));
        let bits = (last_lap - first_lap) * self.lap_bits + self.bits_by(to) - self.bits_by(from);
        (bits * self.scale).max(0.0)
    }

    /// The earliest time at which `bits` that start at `from` have passed. It is infinite on a
    /// link that carries nothing.
    pub fn time_after(&self, from: Seconds, bits: f64) -> Seconds {
        if bits <= 0.0 {
            return from;
        }
        let within = self.locate(from).1;
        let goal = self.bits_by(within) + bits / self.scale;
        if !goal.is_finite() {
            return Seconds(f64::INFINITY);
        }
        // A goal of exactly one lap's bits is met in that lap, ahead of any outage that ends it.
        let laps = ((goal / self.lap_bits).ceil() - 1.0).max(0.0);
        let goal = (goal - laps * self.lap_bits).clamp(f64::MIN_POSITIVE, self.lap_bits);
        let after = self.steps.partition_point(|step| step.bits_before < goal);
        let step = &self.steps[after.saturating_sub(1)];
        let end = step.start + (goal - step.bits_before) / step.rate;
        from + Seconds((laps * self.lap_seconds + (end - within)).max(0.0))
    }

    /// The whole laps before `time`, and how far into the next it lies.
    fn locate(&self, time: Seconds) -> (f64, f64) {
        let time = time.0 + self.offset;
        let within = time.rem_euclid(self.lap_seconds);
        (((time - within) / self.lap_seconds).round(), within)
    }

    fn step_at(&self, within: f64) -> &Placed {
        let after = self.steps.partition_point(|step| step.start <= within);
        &self.steps[after.saturating_sub(1)]
    }

    /// The unscaled bits from the start of a lap to `within`.
    fn bits_by(&self, within: f64) -> f64 {
        let step = self.step_at(within);
        step.bits_before + (within - step.start) * step.rate
    }
}

impl fmt::Debug for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trace")
            .field("name", &self.name)
            .field("duration", &self.duration())
            .field("mean_rate", &self.mean_rate())
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn trace(steps: &[(f64, f64)]) -> Result<Trace, Error> {
        Trace::from_steps(steps.iter().map(|&(s, r)| (Seconds(s), BitRate(r))))
    }

    #[test]
    fn a_transfer_waits_out_an_outage_only_if_it_must() {
        let trace = trace(&[(1.0, 0.0), (2.0, 100.0), (1.0, 0.0)]).unwrap();
        assert_eq!(trace.time_after(Seconds(0.0), 200.0), Seconds(3.0));
        assert_eq!(trace.time_after(Seconds(0.0), 250.0), Seconds(5.5));
        assert_eq!(trace.time_after(Seconds(3.5), 0.0), Seconds(3.5));
        assert_eq!(trace.time_after(Seconds(3.5), 2000.0), Seconds(43.0));
    }

    #[test]
    fn scaling_and_skipping_compose() {
        let trace = trace(&[(1.0, 100.0), (1.0, 300.0)]).unwrap();
        let changed = trace.scaled(2.0).skipped(Seconds(3.0));
        assert_eq!(changed.rate_at(Seconds(0.0)), BitRate(600.0));
        assert_eq!(changed.rate_at(Seconds(1.0)), BitRate(200.0));
        assert_eq!(changed.mean_rate(), BitRate(400.0));
        assert_eq!(changed.bits_between(Seconds(0.5), Seconds(4.0)), 1300.0);
    }

    #[test]
    fn a_trace_must_carry_something() {
        for steps in [&[][..], &[(1.0, 0.0)], &[(0.0, 5.0)]] {
            assert!(matches!(trace(steps), Err(Error::CarriesNothing)));
        }
        for bad in [(-1.0, 1.0), (1.0, f64::NAN), (f64::INFINITY, 1.0)] {
            let refused = trace(&[(1.0, 1.0), bad]);
            assert!(matches!(refused, Err(Error::BadStep { index: 1 })));
        }
        let never = Trace::constant(BitRate::ZERO).time_after(Seconds::ZERO, 1.0);
        assert_eq!(never, Seconds(f64::INFINITY));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn time_after_agrees_with_walking_the_steps(
            mut steps in prop::collection::vec((0.01..5.0, prop_oneof![Just(0.0), 1e3..1e7]), 0..20),
            from in 0.0..200.0,
            bits in 1.0..1e8,
        ) {
            steps.push((1.0, 1e5));
            let (mut start, mut left, mut walked) = (0.0_f64, bits, 0.0);
            for &(length, rate) in steps.iter().cycle() {
                let usable = (start + length - start.max(from)).max(0.0);
                if usable * rate >= left {
                    walked = start.max(from) + left / rate;
                    break;
                }
                left -= usable * rate;
                start += length;
            }
            let trace = trace(&steps).unwrap();
            let end = trace.time_after(Seconds(from), bits);
            prop_assert!((end.0 - walked).abs() < 1e-8);
            prop_assert!((trace.bits_between(Seconds(from), end) - bits).abs() < 1e-3);
        }
    }
}
