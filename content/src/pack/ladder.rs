//! Choosing each rung's picture size and quality from the trials.

use rdstream_manifests::BitRate;

use super::options::{CRF, Rungs};
use super::picture::Size;
use super::x264::{RateControl, Recipe};

/// The top of the default ladder, where few can tell it from the source.
const BEST_FACTOR: f64 = 18.0;
/// The bottom of the default ladder, unless that is still above [`SLOW_LINK`].
const WORST_FACTOR: f64 = 42.0;
/// The default ladder reaches down to this, so that large pictures too can start at once.
const SLOW_LINK: BitRate = BitRate(100e3);
/// The most that default rungs lie apart, in CRF: about 1.5 times the bits.
const STEP: f64 = 3.5;
const MOST_DEFAULT_RUNGS: usize = 12;
/// The least that the logarithm of the rate is taken to fall per unit of CRF; 0.11 is usual. A
/// blank excerpt costs the same at any quality, which says nothing about the rest of the title.
const LEAST_FALL: f64 = 0.05;
/// A smaller picture must have less than this share of a larger one's distortion: 0.1 dB.
const CLEAR_WIN: f64 = 0.977;
/// Stands for no distortion, which has no logarithm.
const LEAST_DISTORTION: f64 = 1e-6;

/// What one constant rate factor gave.
#[derive(Debug, Clone, Copy)]
pub(super) struct Trial {
    pub(super) factor: f64,
    pub(super) rate: BitRate,
    pub(super) distortion: f64,
}

/// How rate and distortion follow the rate factor at one size. Their logarithms are nearly
/// straight in it.
#[derive(Debug)]
pub(super) struct Curve {
    size: Size,
    /// Each of these three rises, from one trial to the next.
    factors: Vec<f64>,
    /// The negated logarithm of the rate.
    savings: Vec<f64>,
    log_distortions: Vec<f64>,
}

impl Curve {
    /// From at least two `trials`, in order of factor.
    pub(super) fn new(size: Size, trials: impl Iterator<Item = Trial> + Clone) -> Self {
        let factors: Vec<_> = trials.clone().map(|trial| trial.factor).collect();
        let mut savings: Vec<_> = trials.clone().map(|trial| -trial.rate.0.ln()).collect();
        for n in 1..savings.len() {
            let least = savings[n - 1] + LEAST_FALL * (factors[n] - factors[n - 1]);
            savings[n] = savings[n].max(least);
        }
        let log_distortions = trials.map(|trial| trial.distortion.max(LEAST_DISTORTION).ln());
        Self {
            size,
            factors,
            savings,
            log_distortions: log_distortions.collect(),
        }
    }

    fn rate(&self, factor: f64) -> BitRate {
        BitRate((-interpolate(&self.factors, &self.savings, factor)).exp())
    }

    fn factor(&self, rate: BitRate) -> f64 {
        interpolate(&self.savings, &self.factors, -rate.0.ln())
    }

    fn distortion(&self, rate: BitRate) -> f64 {
        interpolate(&self.savings, &self.log_distortions, -rate.0.ln()).exp()
    }
}

/// The line through the two of the rising `xs` that are nearest to `x`, at `x`.
fn interpolate(xs: &[f64], ys: &[f64], x: f64) -> f64 {
    let n = xs.partition_point(|&at| at < x).clamp(1, xs.len() - 1);
    ys[n - 1] + (ys[n] - ys[n - 1]) * (x - xs[n - 1]) / (xs[n] - xs[n - 1])
}

/// The recipe of each rung, lowest first. `curves` begin with the full size.
pub(super) fn plan(rungs: &Rungs, curves: &[Curve]) -> Vec<Recipe> {
    let full = &curves[0];
    let at_full_size = |factors: &[f64]| factors.iter().map(|&factor| full.rate(factor)).collect();
    let mut rates: Vec<BitRate> = match rungs {
        Rungs::Auto => at_full_size(&default_factors(full)),
        Rungs::Crf(factors) => at_full_size(factors),
        Rungs::Bitrates(rates) => rates.clone(),
    };
    rates.sort_by(|a, b| b.0.total_cmp(&a.0));

    let fixed = matches!(rungs, Rungs::Bitrates(_));
    let mut ladder = vec![];
    let mut place = 0;
    for rate in rates {
        // The top constant quality is the source's size, and no rung is larger than the next.
        if fixed || !ladder.is_empty() {
            place += best(&curves[place..], rate);
        }
        let curve = &curves[place];
        let control = if fixed {
            RateControl::Rate(rate)
        } else {
            RateControl::Quality(curve.factor(rate).clamp(*CRF.start(), *CRF.end()))
        };
        ladder.push(Recipe {
            size: curve.size,
            control,
        });
    }
    // Noise can leave even the smallest picture at its worst above the slow link.
    ladder.dedup();
    ladder.reverse();
    ladder
}

/// The factors at full size, some perhaps past x264's scale, that the default rungs stand for.
fn default_factors(full: &Curve) -> Vec<f64> {
    let span = WORST_FACTOR.max(full.factor(SLOW_LINK)) - BEST_FACTOR;
    let steps = ((span / STEP).ceil() as usize).min(MOST_DEFAULT_RUNGS - 1);
    let factor = |step| BEST_FACTOR + span * step as f64 / steps as f64;
    (0..=steps).map(factor).collect()
}

/// Which of `curves`, largest first, looks best at `rate`.
fn best(curves: &[Curve], rate: BitRate) -> usize {
    let mut best = 0;
    for (place, curve) in curves.iter().enumerate().skip(1) {
        let out_of_reach = curves[best].factor(rate) > *CRF.end();
        // Past the trials' best quality, a small picture gains less than its line promises.
        let wins = curve.factor(rate) >= BEST_FACTOR
            && curve.distortion(rate) < CLEAR_WIN * curves[best].distortion(rate);
        if out_of_reach || wins {
            best = place;
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve(height: u32, points: [(f64, f64); 3]) -> Curve {
        let trial = |(factor, (rate, distortion))| Trial {
            factor,
            rate: BitRate(rate),
            distortion,
        };
        let size = Size {
            width: 2 * height,
            height,
        };
        Curve::new(size, [20.0, 31.0, 42.0].into_iter().zip(points).map(trial))
    }

    /// The smaller picture wins below about 150 kbit/s, at 5.5 less CRF for the same bits.
    fn crossing() -> [Curve; 2] {
        [
            curve(360, [(800e3, 3.0), (200e3, 15.0), (50e3, 100.0)]),
            curve(180, [(400e3, 14.0), (100e3, 25.0), (25e3, 110.0)]),
        ]
    }

    fn summary(ladder: &[Recipe]) -> Vec<(u32, f64)> {
        let rung = |recipe: &Recipe| match recipe.control {
            RateControl::Quality(factor) => (recipe.size.height, (factor * 10.0).round() / 10.0),
            RateControl::Rate(rate) | RateControl::LowBuffer(rate) => (recipe.size.height, rate.0),
        };
        ladder.iter().map(rung).collect()
    }

    #[test]
    fn a_smaller_picture_takes_the_rungs_that_it_wins_for_the_same_bits() {
        let ladder = plan(&Rungs::Crf(vec![20.0, 42.0, 31.0]), &crossing());
        assert_eq!(summary(&ladder), [(180, 36.5), (360, 31.0), (360, 20.0)]);
        let rates = Rungs::Bitrates(vec![BitRate(600e3), BitRate(80e3)]);
        assert_eq!(
            summary(&plan(&rates, &crossing())),
            [(180, 80e3), (360, 600e3)]
        );
    }

    #[test]
    fn blank_excerpts_give_the_plain_ladder() {
        let blank = [curve(360, [(4e3, 0.0); 3]), curve(180, [(3e3, 0.0); 3])];
        let ladder = summary(&plan(&Rungs::Auto, &blank));
        assert_eq!(
            (ladder.len(), ladder[0], ladder[7]),
            (8, (360, 42.0), (360, 18.0))
        );
    }

    #[test]
    fn a_large_picture_gets_rungs_down_to_a_slow_link() {
        let curves = [
            curve(2160, [(32e6, 3.0), (8e6, 15.0), (2e6, 100.0)]),
            curve(180, [(400e3, 900.0), (100e3, 950.0), (25e3, 1000.0)]),
        ];
        let ladder = summary(&plan(&Rungs::Auto, &curves));
        assert_eq!((ladder[0], ladder[11]), ((180, 31.0), (2160, 18.0)));
    }
}
