//! The lengths of a run of segments, in ticks: all alike, or by a pattern that repeats
//! (ISO/IEC 23009-1, 5.3.9.6.5).

use std::sync::Arc;

/// Segments of one length within a pattern.
#[derive(Debug, Clone, Copy)]
struct Step {
    /// How many segments and ticks of the pattern come before it.
    index: u64,
    time: u64,
    duration: u64,
}

/// One cycle of lengths.
#[derive(Debug)]
pub(crate) struct Pattern {
    steps: Vec<Step>,
    count: u64,
    duration: u64,
}

impl Pattern {
    /// From each step's length and number of segments. `None` unless every one takes time.
    pub(crate) fn new(lengths: &[(u64, u64)]) -> Option<Self> {
        let (mut steps, mut index, mut time) = (vec![], 0, 0u64);
        for &(duration, count) in lengths {
            steps.push(Step {
                index,
                time,
                duration,
            });
            time = time.checked_add(duration.checked_mul(count).filter(|&ticks| ticks > 0)?)?;
            index += count;
        }
        (time > 0).then_some(Self {
            steps,
            count: index,
            duration: time,
        })
    }

    fn total(&self, count: u128) -> u128 {
        let (cycles, rest) = divide(count, self.count);
        let step = self.steps[self.steps.partition_point(|step| step.index <= rest) - 1];
        let within = step.time + (rest - step.index) * step.duration;
        (cycles.saturating_mul(self.duration.into())).saturating_add(within.into())
    }

    fn whole_within(&self, ticks: u128) -> u128 {
        let (cycles, rest) = divide(ticks, self.duration);
        let step = self.steps[self.steps.partition_point(|step| step.time <= rest) - 1];
        cycles * u128::from(self.count)
            + u128::from(step.index + (rest - step.time) / step.duration)
    }
}

fn divide(value: u128, by: u64) -> (u128, u64) {
    (value / u128::from(by), (value % u128::from(by)) as u64)
}

/// No length is zero.
#[derive(Debug, Clone)]
pub(crate) enum Lengths {
    Even(u64),
    /// A pattern, from this segment of it on.
    Cycle(Arc<Pattern>, u64),
}

impl Lengths {
    pub(crate) fn even(ticks: u64) -> Option<Self> {
        (ticks > 0).then_some(Self::Even(ticks))
    }

    pub(crate) fn cycle(pattern: Arc<Pattern>, first: u64) -> Self {
        let first = first % pattern.count;
        Self::Cycle(pattern, first)
    }

    /// The length of the first `count` segments.
    pub(crate) fn total(&self, count: u64) -> u128 {
        let count = u128::from(count);
        match *self {
            Self::Even(ticks) => count * u128::from(ticks),
            Self::Cycle(ref pattern, first) => {
                pattern.total(count + u128::from(first)) - pattern.total(first.into())
            }
        }
    }

    /// How many segments end within the first `ticks`.
    pub(crate) fn whole_within(&self, ticks: u64) -> u64 {
        match *self {
            Self::Even(each) => ticks / each,
            Self::Cycle(ref pattern, first) => {
                let end = pattern.total(first.into()) + u128::from(ticks);
                (pattern.whole_within(end) - u128::from(first)) as u64
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_agrees_with_its_lengths_written_out() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let steps = (0..random.u8(1..5)).map(|_| (random.u64(1..9), random.u64(1..4)));
            let steps: Vec<_> = steps.collect();
            let first = random.usize(0..20);
            let lengths = Lengths::cycle(Arc::new(Pattern::new(&steps).unwrap()), first as u64);
            let written = steps.iter().flat_map(|&(d, n)| vec![d; n as usize]);
            let mut time = 0;
            for (count, length) in (0..40).zip(written.cycle().skip(first)) {
                assert_eq!(lengths.total(count), time.into());
                assert_eq!(lengths.whole_within(time), count);
                assert_eq!(lengths.whole_within(time + length - 1), count);
                time += length;
            }
        }
    }
}
