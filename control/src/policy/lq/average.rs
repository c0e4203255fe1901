//! Exponential averaging weighted by time (Huang, Chou and Klemets, IV-C and eq. 63).

use rdstream_manifests::Seconds;

/// A moving average that does not mistake its first value for the whole past.
#[derive(Debug, Clone, Copy, derive_new::new)]
#[new(visibility = "pub(super)")]
pub(super) struct Average {
    time_constant: Seconds,
    /// The numerator and denominator of eq. 52.
    #[new(default)]
    sum: f64,
    #[new(default)]
    weight: f64,
}

impl Average {
    /// Takes in a value that held for `duration` (eq. 53).
    pub(super) fn add(&mut self, value: f64, duration: Seconds) {
        let fresh = -(-(duration / self.time_constant)).exp_m1();
        self.sum += fresh * (value - self.sum);
        self.weight += fresh * (1.0 - self.weight);
    }

    pub(super) fn get(self) -> Option<f64> {
        (self.weight > 0.0).then(|| self.sum / self.weight)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn average(values: &[(f64, f64)]) -> f64 {
        let mut average = Average::new(Seconds(2.0));
        for &(value, duration) in values {
            average.add(value, Seconds(duration));
        }
        average.get().unwrap()
    }

    #[test]
    fn the_first_value_counts_only_for_as_long_as_it_held() {
        assert!((average(&[(900.0, 0.01)]) - 900.0).abs() < 1e-9);
        assert!(average(&[(900.0, 0.01), (100.0, 1.0)]) < 107.0);
    }

    #[test]
    fn a_long_silence_takes_it_to_zero() {
        assert!(average(&[(100.0, 10.0), (0.0, 60.0)]) < 1e-9);
    }

    #[test]
    fn a_burst_adds_what_eq_57_gives() {
        let (bits, instant) = (50.0, 1e-12);
        let expected = 100.0 + 0.5 * bits / (1.0 - (-0.5f64 * 3.0).exp());
        assert!((average(&[(100.0, 3.0), (bits / instant, instant)]) - expected).abs() < 1e-6);
    }
}
