//! The `radio` scheduler (Chou and Miao, section 5).
//!
//! Five times a second it plans: it finds the price of a byte at which the policies for the
//! frames ahead just fit the sending rate, and keeps each unit's sensitivity under that plan.
//! At every tick it ranks the packets in the window by the highest price at which their best
//! policy would send now.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::buffer::{Candidate, Group, Unit, Window};
use super::sensitivity::{Choice, Descent};
use crate::radio::channel::Channel;
use crate::radio::error_cost::ErrorCost;
use crate::radio::functions::ErrorCosts;

/// Seconds between plans.
const PLAN_EVERY: f64 = 0.2;
/// How far past the window a plan looks, in seconds: far enough to make room for a key frame.
pub(super) const HORIZON: f64 = 1.4;
/// The share of the window by which a plan may leave the link behind at its horizon.
const BACKLOG: f64 = 0.5;
/// The prices that are searched, in squared error per byte. Below the least, no gain is visible.
const PRICES: (f64, f64) = (1e-5, 1e4);
/// The factor to within which the price is found.
const PRICE_STEP: f64 = 1.1;
/// How many plans the usual price is averaged over.
const PRICE_MEMORY: f64 = 100.0;
/// Spare time on the link goes to packets that are worth this share of the price or of the usual
/// price, whichever is less.
const FLOOR: f64 = 0.3;
/// A packet that may still be on its way is repeated only for this share of whichever is more.
const EARLY_FLOOR: f64 = 0.5;
/// The rank of a packet that the plan pays for grows as its time left shrinks, by this power.
/// Otherwise the cheapest would wait until there is no time to send them again.
const URGENCY: f64 = 1.5;

#[derive(Debug, derive_new::new)]
#[new(visibility = "pub(super)")]
pub(super) struct Planner {
    /// Set when there is no rate control.
    fixed_price: Option<f64>,
    #[new(value = "fixed_price.unwrap_or((PRICES.0 * PRICES.1).sqrt())")]
    price: f64,
    #[new(default)]
    usual_log_price: Option<f64>,
    #[new(value = "f64::NEG_INFINITY")]
    planned_at: f64,
    /// By each group's first frame: what a byte of each unit is worth if it arrives.
    #[new(default)]
    worths: BTreeMap<u32, Vec<f64>>,
}

impl Planner {
    pub(super) fn rank(
        &mut self,
        window: Window,
        channel: &Channel,
        functions: &mut ErrorCosts,
    ) -> Vec<Candidate> {
        let Window { now, lead, .. } = window;
        if now >= self.planned_at + PLAN_EVERY - 1e-9 {
            self.plan(window, functions);
        }
        let usual = self.usual_log_price.map_or(self.price, f64::exp);
        let floor = (FLOOR * usual.min(self.price)).max(PRICES.0);
        let floor = self.fixed_price.unwrap_or(floor);
        let early_floor = floor.max(EARLY_FLOOR * usual.max(self.price));

        let mut candidates = vec![];
        for group in window.buffer.open(now) {
            let worths = self.worths.get(&group.table.first_frame);
            for (unit, &worth) in group.units.iter().zip(worths.into_iter().flatten()) {
                if worth < floor || !window.admits(unit) {
                    continue;
                }
                let urgency = (lead / (unit.deadline - now)).powf(URGENCY);
                for (place, piece) in unit.missing() {
                    let function = functions.get(&piece.sendings, now, unit.deadline);
                    let Some((threshold, cheapest)) = function.threshold() else {
                        continue;
                    };
                    let (value, idle) = (threshold * worth, piece.is_idle(now, channel));
                    if value >= if idle { floor } else { early_floor } {
                        let service = function.best(self.price / worth).first.unwrap_or(cheapest);
                        candidates.push(Candidate {
                            place,
                            service: service.into(),
                            rank: value * if value > self.price { urgency } else { 1.0 },
                        });
                    }
                }
            }
        }
        candidates
    }

    fn plan(&mut self, window: Window, functions: &mut ErrorCosts) {
        let horizon = window.now + window.lead + HORIZON;
        let in_sight = |group: &&Group| group.units[0].deadline <= horizon;
        let groups: Vec<_> = window.buffer.open(window.now).filter(in_sight).collect();
        let mut choices_of = |group: &&Group| -> Vec<_> {
            group
                .units
                .iter()
                .map(|unit| choices(unit, window, functions))
                .collect()
        };
        let choices: Vec<_> = groups.iter().map(&mut choices_of).collect();
        let starts: Vec<_> = (groups.iter().zip(&choices))
            .map(|(group, choices)| Descent::new(&group.graph, choices))
            .collect();
        let at = |price| -> Vec<_> {
            starts
                .iter()
                .map(|start| start.clone().settled(price))
                .collect()
        };

        let plan;
        (self.price, plan) = match self.fixed_price {
            Some(price) => (price, at(price)),
            None => least_price(self.price, at, |plan| fits(&groups, plan, window, horizon)),
        };
        let usual = self.usual_log_price.get_or_insert(self.price.ln());
        *usual += (self.price.ln() - *usual) / PRICE_MEMORY;
        self.planned_at = window.now;
        self.worths.clear();
        for ((group, descent), choices) in groups.iter().zip(&plan).zip(&choices) {
            let units = group.units.iter().zip(choices).enumerate();
            let worths = units.map(|(index, (unit, choices))| worth(unit, choices, descent, index));
            let first = group.table.first_frame;
            self.worths.insert(first, worths.collect());
        }
    }
}

/// What a byte of `unit`, which is at `index` in `plan`, is worth if it arrives.
fn worth(unit: &Unit, choices: &[Choice], plan: &Descent, index: usize) -> f64 {
    let [_, .., surest] = choices else {
        return 0.0;
    };
    let per_byte = plan.sensitivity(index) / unit.missing_bytes();
    let pieces = unit.missing().count() as f64;
    let others_arrive = |choice: Choice| choice.arrival.powf(1.0 - 1.0 / pieces);
    match plan.chosen(index) {
        // Once the other pieces are on their way, losing any one loses the whole unit.
        chosen if chosen.arrival > 0.0 => per_byte * pieces * others_arrive(chosen),
        _ => per_byte * others_arrive(*surest),
    }
}

/// The ways to send a unit: at each price, the best policies of all its missing pieces.
fn choices(unit: &Unit, window: Window, functions: &mut ErrorCosts) -> Vec<Choice> {
    let from = window.now.max(unit.deadline - window.lead);
    // Pieces in the same state, with their number and their bytes.
    let mut alike: Vec<(Arc<ErrorCost>, i32, f64)> = vec![];
    for (_, piece) in unit.missing() {
        let function = functions.get(&piece.sendings, from, unit.deadline);
        match alike
            .iter_mut()
            .find(|(known, ..)| Arc::ptr_eq(known, &function))
        {
            Some((_, count, bytes)) => (*count, *bytes) = (*count + 1, *bytes + piece.bytes),
            None => alike.push((function, 1, piece.bytes)),
        }
    }
    let mut prices: Vec<f64> = alike
        .iter()
        .flat_map(|(function, ..)| function.slopes())
        .collect();
    prices.sort_by(|a, b| b.total_cmp(a));
    prices.push(0.0);
    let choice = |price| {
        let (mut arrival, mut total) = (1.0, 0.0);
        for (function, count, bytes) in &alike {
            let policy = function.best(price);
            arrival *= (1.0 - policy.error).powi(*count);
            total += policy.cost * bytes;
        }
        Choice {
            arrival,
            bytes: total,
        }
    };
    prices.into_iter().map(choice).collect()
}

/// Whether the link can carry a plan as far as `horizon`, sending each unit as soon as the
/// window lets it.
fn fits(groups: &[&Group], plan: &[Descent], window: Window, horizon: f64) -> bool {
    let mut done = window.now;
    for (group, descent) in groups.iter().zip(plan) {
        let in_sight = group.units.iter().take_while(|it| it.deadline <= horizon);
        for (index, unit) in in_sight.enumerate() {
            let bytes = descent.chosen(index).bytes;
            done = done.max(unit.deadline - window.lead) + bytes / window.rate;
        }
    }
    done <= horizon - window.lead * (1.0 - BACKLOG)
}

/// The least price whose plan fits, and that plan. The search starts from `guess`, in steps that
/// double, since the price seldom moves far.
fn least_price<P>(guess: f64, plan: impl Fn(f64) -> P, fits: impl Fn(&P) -> bool) -> (f64, P) {
    let (mut too_low, mut enough) = (None::<f64>, None::<(f64, P)>);
    let (mut price, mut step) = (guess, PRICE_STEP);
    loop {
        let tried = plan(price);
        if fits(&tried) || price >= PRICES.1 {
            enough = Some((price, tried));
        } else {
            too_low = Some(price);
        }
        let lowest = too_low.map_or(PRICES.0, |low| low * PRICE_STEP * 1.001);
        if let Some(found) = enough.take_if(|(price, _)| *price <= lowest) {
            return found;
        }
        price = match (too_low, &enough) {
            (Some(low), Some((high, _))) => (low * high).sqrt(),
            (Some(low), None) => (low * step).min(PRICES.1),
            (None, _) => (price / step).max(PRICES.0),
        };
        step *= step;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_price_is_found_from_any_guess() {
        for guess in [PRICES.0, 0.02, 0.3, PRICES.1] {
            let search = |least| least_price(guess, |price| price, |&price| price >= least).0;
            assert!((0.02..0.0221).contains(&search(0.02)), "{guess}");
            assert_eq!([search(0.0), search(f64::INFINITY)], [PRICES.0, PRICES.1]);
        }
    }
}
