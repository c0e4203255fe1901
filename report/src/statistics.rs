//! A policy's results over many playbacks: exact means, and a sample of bounded size.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use crate::measure::{Measure, Values};

/// Playbacks kept per policy, which puts a distribution within about 2% of the whole's.
pub(crate) const SAMPLE: usize = 5000;

/// A mean, and the half-width of its 95% confidence interval.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Estimate {
    pub(crate) mean: f64,
    /// Zero for a single value.
    pub(crate) margin: f64,
    /// How many values it is of.
    pub(crate) count: usize,
}

/// Welford's running mean and sum of squared deviations.
#[derive(Debug, Clone, Copy, Default)]
struct Moments {
    count: usize,
    mean: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: f64) {
        self.count += 1;
        let deviation = value - self.mean;
        self.mean += deviation / self.count as f64;
        self.squares += deviation * (value - self.mean);
    }

    fn estimate(&self) -> Option<Estimate> {
        let freedom = self.count.checked_sub(1)?;
        let variance = self.squares / freedom.max(1) as f64;
        Some(Estimate {
            mean: self.mean,
            count: self.count,
            margin: student_t(freedom) * (variance / self.count as f64).sqrt(),
        })
    }
}

/// The 97.5th percentile of Student's t: tabled at first, then by its series in 1/ν.
fn student_t(freedom: usize) -> f64 {
    let v = freedom as f64;
    let series = || 1.96 + (2.372 + (2.823 + (2.556 + 1.59 / v) / v) / v) / v;
    let tabled = [0.0, 12.706, 4.303, 3.182];
    tabled.get(freedom).copied().unwrap_or_else(series)
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Results {
    pub(crate) name: String,
    /// Those that are in the means, and those that failed.
    pub(crate) playbacks: usize,
    pub(crate) failed: usize,
    /// The number of the pair that it last took part in.
    pub(crate) last_pair: Option<usize>,
    moments: [Moments; Measure::ALL.len()],
    /// Those whose pair and trace hash lowest, so that all policies keep the same ones.
    sample: BTreeMap<u64, Values>,
}

impl Results {
    pub(crate) fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            ..Self::default()
        }
    }

    pub(crate) fn add(&mut self, pair: usize, trace: Option<&str>, values: Values) {
        for (moments, value) in self.moments.iter_mut().zip(values) {
            value.inspect(|&value| moments.add(value));
        }
        let key = BuildHasherDefault::<DefaultHasher>::new().hash_one((pair, trace));
        self.playbacks += 1;
        self.sample.insert(key, values);
        if self.sample.len() > SAMPLE {
            self.sample.pop_last();
        }
    }

    pub(crate) fn mean(&self, measure: Measure) -> Option<Estimate> {
        self.moments[measure as usize].estimate()
    }

    /// The sample's values, lowest first.
    pub(crate) fn sorted(&self, measure: Measure) -> Vec<f64> {
        let values = self.sample.values().filter_map(|it| it[measure as usize]);
        let mut values: Vec<_> = values.collect();
        values.sort_by(f64::total_cmp);
        values
    }

    /// The mean of this policy's value less the other's, over the traces that both played.
    pub(crate) fn difference(&self, other: &Self, measure: Measure) -> Option<Estimate> {
        let differences = self.sample.iter().filter_map(|(key, own)| {
            Some(own[measure as usize]? - other.sample.get(key)?[measure as usize]?)
        });
        let mut moments = Moments::default();
        differences.for_each(|difference| moments.add(difference));
        moments.estimate()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn results(values: impl IntoIterator<Item = f64>) -> Results {
        let mut results = Results::new("rd");
        for (trace, value) in values.into_iter().enumerate() {
            results.add(trace, Some(&trace.to_string()), [Some(value); _]);
        }
        results
    }

    #[test]
    fn intervals_are_those_of_the_tables() {
        for (freedom, t) in [(4, 2.776), (9, 2.262), (30, 2.042), (120, 1.980)] {
            assert!((student_t(freedom) - t).abs() < 2e-3, "{freedom}");
        }
        let estimate = results([1.0, 2.0, 3.0]).mean(Measure::Quality).unwrap();
        assert_eq!(estimate.mean, 2.0);
        assert!((estimate.margin - 2.484).abs() < 1e-3);
        assert_eq!(results([7.0]).mean(Measure::Rate).unwrap().margin, 0.0);
        assert_eq!(results([]).mean(Measure::Rate), None);
    }

    #[test]
    fn a_bounded_sample_is_fair_and_stays_paired() {
        let many = |offset| results((0..20_000).map(|value| f64::from(value) + offset));
        let (low, high) = (many(0.0), many(0.5));
        let sample = low.sorted(Measure::Quality);
        assert_eq!(sample.len(), SAMPLE);
        assert!((sample[SAMPLE / 2] - 10_000.0).abs() < 400.0);
        assert_eq!(low.mean(Measure::Quality).unwrap().mean, 9999.5);
        let difference = high.difference(&low, Measure::Quality).unwrap();
        assert_eq!((difference.mean, difference.margin), (0.5, 0.0));
    }
}
