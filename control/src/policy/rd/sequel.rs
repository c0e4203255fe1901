//! What the chunks after the next are worth, for the bytes that will be left for them.
//!
//! At a price, the best that they can do is found chunk by chunk. Their worth for some bytes is
//! then the least, over all prices, of that best plus what the bytes would sell for: the
//! Lagrangian dual of the allocation. A few prices around the allocator's are enough.

use std::array::from_fn;

use super::plan::Plan;
use crate::policy::View;

/// How many prices are tried.
const PRICES: usize = 8;
/// How many chunks after the next are weighed for the changes in quality that they bring.
const LOOKAHEAD: usize = 5;

/// A figure at each price.
type AtPrices = [f64; PRICES];

pub(super) struct Sequel {
    prices: AtPrices,
    /// For each point of the next chunk, the best score of all that follow it, less their price.
    after: Vec<AtPrices>,
}

impl Sequel {
    /// Neighbouring prices are `step` apart, as a logarithm.
    pub(super) fn new(view: &View<'_>, plan: &Plan<'_>, step: f64) -> Self {
        let objective = view.qoe();
        let weights = objective;
        let middle = (PRICES - 1) as f64 / 2.0;
        let prices = from_fn(|n| plan.slope() * ((n as f64 - middle) * step).exp());
        let lookahead = if weights.minds_change() { LOOKAHEAD } else { 0 };
        let (dues, sharing) = (plan.ahead(), plan.sharing());

        // A Viterbi pass, backwards. It keeps quality from see-sawing where that is punished.
        let (mut later, mut after) = (Vec::<(f64, AtPrices)>::new(), vec![]);
        for (n, due) in dues
            .iter()
            .enumerate()
            .take(sharing.max(lookahead + 1))
            .rev()
        {
            let points = &due.chunk.points;
            let onward = |level: Option<f64>| {
                let mut best = [if later.is_empty() { 0.0 } else { f64::MIN }; PRICES];
                for (to, scores) in &later {
                    let change = level.map_or(0.0, |level| weights.change(level, *to));
                    best = from_fn(|k| best[k].max(scores[k] + change));
                }
                best
            };
            after.clear();
            if n < lookahead {
                let levels = points.iter().map(|point| objective.level(due.chunk, point));
                after.extend(levels.map(Some).map(onward));
            } else {
                after.resize(points.len(), onward(None));
            }

            // Past the constraint that binds, what is spent now no longer moves the price.
            let prices = if n < sharing {
                prices
            } else {
                [plan.slope(); PRICES]
            };
            later.clear();
            for (point, after) in points.iter().zip(&after) {
                let (value, bytes) = (objective.value(due.chunk, point), due.price(point));
                let scores = from_fn(|k| value - prices[k] * bytes + after[k]);
                later.push((objective.level(due.chunk, point), scores));
            }
        }
        Self { prices, after }
    }

    /// The score of what follows the next chunk at `point`, if it has `bytes` to spend.
    pub(super) fn worth(&self, point: usize, bytes: f64) -> f64 {
        let bounds = self.after[point].iter().zip(self.prices);
        let bounds = bounds.map(|(score, price)| score + price * bytes);
        bounds.fold(f64::MAX, f64::min)
    }
}
