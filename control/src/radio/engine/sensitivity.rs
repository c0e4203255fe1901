//! Policies for a whole group of units at one price: Chou and Miao's iterative sensitivity
//! adjustment (section 4 and Figure 8).

use super::graph::Graph;

/// A chance of arriving that counts as none, so that it is never divided by.
const HOPELESS: f64 = 1e-6;
/// Sweeps after which the descent stops even if it could go on. It nearly always ends within four.
const MOST_SWEEPS: usize = 8;

/// A policy for all the packets of a unit, by what it achieves.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Choice {
    /// The chance that the whole unit arrives in time.
    pub(super) arrival: f64,
    /// The expected bytes sent from now on.
    pub(super) bytes: f64,
}

/// The chance that a unit and all its ancestors arrive, kept so that any one can be left out.
#[derive(Debug, Clone, Copy)]
struct Decodable {
    /// Over those that may arrive.
    product: f64,
    /// How many cannot.
    hopeless: i32,
}

/// A choice for each unit of a group.
#[derive(Debug, Clone)]
pub(super) struct Descent<'a> {
    graph: &'a Graph,
    /// For each unit, at least one, from the choice that sends nothing upwards.
    choices: &'a [Vec<Choice>],
    chosen: Vec<Choice>,
    decodable: Vec<Decodable>,
}

impl<'a> Descent<'a> {
    /// Starts with every unit at its least error.
    pub(super) fn new(graph: &'a Graph, choices: &'a [Vec<Choice>]) -> Self {
        let certain = Choice {
            arrival: 1.0,
            bytes: 0.0,
        };
        let decodable = Decodable {
            product: 1.0,
            hopeless: 0,
        };
        let mut descent = Self {
            graph,
            choices,
            chosen: vec![certain; graph.len()],
            decodable: vec![decodable; graph.len()],
        };
        for (unit, choices) in choices.iter().enumerate() {
            descent.choose(unit, choices[choices.len() - 1]);
        }
        descent
    }

    /// Descends to a local minimum of distortion + `price` × bytes.
    pub(super) fn settled(mut self, price: f64) -> Self {
        for _ in 0..MOST_SWEEPS {
            let mut changed = false;
            // Descendants go first, so that no unit is kept for the sake of one about to be dropped.
            for unit in (0..self.graph.len()).rev() {
                changed |= self.adjust(unit, price);
                changed |= self.prune(unit, price);
            }
            if !changed {
                break;
            }
        }
        self
    }

    pub(super) fn chosen(&self, unit: usize) -> Choice {
        self.chosen[unit]
    }

    /// How far the expected distortion rises if `unit` is lost. Chou and Miao, eq. 12.
    pub(super) fn sensitivity(&self, unit: usize) -> f64 {
        let (factor, hopeless) = split(self.chosen[unit].arrival);
        let gains = self.graph.dependants(unit).map(|dependant| {
            let decodable = self.decodable[dependant];
            let possible = f64::from(decodable.hopeless == hopeless);
            self.graph.gain(dependant) * decodable.product * possible
        });
        gains.sum::<f64>() / factor
    }

    /// Gives `unit` its best policy, with all others as they are. Chou and Miao, eq. 11.
    fn adjust(&mut self, unit: usize, price: f64) -> bool {
        if self.choices[unit].len() == 1 {
            return false;
        }
        let sensitivity = self.sensitivity(unit);
        let worth = |choice: Choice| sensitivity * choice.arrival - price * choice.bytes;
        let before = self.chosen[unit];
        let better = |best, &choice| {
            if worth(choice) > worth(best) {
                choice
            } else {
                best
            }
        };
        let best = self.choices[unit].iter().fold(before, better);
        self.choose(unit, best);
        best != before
    }

    /// Drops `unit` with all its descendants, if together they cost more than they gain.
    ///
    /// The paper's step sets the descendants' gains against the unit's own bytes alone. In a long
    /// chain of predicted frames that keeps every link, however costly the chain is as a whole.
    fn prune(&mut self, unit: usize, price: f64) -> bool {
        if self.chosen[unit].bytes == 0.0 || self.choices[unit][0].arrival > HOPELESS {
            return false;
        }
        let graph = self.graph;
        let worth: f64 = graph
            .dependants(unit)
            .map(|unit| self.worth(unit, price))
            .sum();
        if worth < 0.0 {
            graph
                .dependants(unit)
                .for_each(|unit| self.choose(unit, self.choices[unit][0]));
        }
        worth < 0.0
    }

    /// What `unit` takes off the Lagrangian. Chou and Miao, eq. 10.
    fn worth(&self, unit: usize, price: f64) -> f64 {
        let Decodable { product, hopeless } = self.decodable[unit];
        self.graph.gain(unit) * product * f64::from(hopeless == 0) - price * self.chosen[unit].bytes
    }

    fn choose(&mut self, unit: usize, choice: Choice) {
        let before = std::mem::replace(&mut self.chosen[unit], choice);
        if before.arrival == choice.arrival {
            return;
        }
        let (old, new) = (split(before.arrival), split(choice.arrival));
        let ratio = new.0 / old.0;
        for dependant in self.graph.dependants(unit) {
            self.decodable[dependant].product *= ratio;
            self.decodable[dependant].hopeless += new.1 - old.1;
        }
    }
}

/// A chance as its factor in [`Decodable::product`] and its count in [`Decodable::hopeless`].
fn split(arrival: f64) -> (f64, i32) {
    if arrival > HOPELESS {
        (arrival, 0)
    } else {
        (1.0, 1)
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::radio::error_cost::tests::figure_7;

    /// A random group of six one-packet units on the channel of Figure 7.
    struct Case {
        units: Vec<(f64, Vec<usize>)>,
        choices: Vec<Vec<Choice>>,
        price: f64,
    }

    impl Case {
        fn new(seed: u64) -> Self {
            let mut random = Rng::with_seed(seed);
            let function = figure_7(3);
            let (mut units, mut choices) = (vec![], vec![]);
            for unit in 0..6 {
                let needs = (0..unit).filter(|_| random.f64() < 0.4).collect();
                units.push((100.0 * random.f64(), needs));
                let size = 100.0 + 1000.0 * random.f64();
                let policies = function
                    .slopes()
                    .chain([0.0])
                    .map(|price| function.best(price));
                let choice = policies.map(|policy| Choice {
                    arrival: 1.0 - policy.error,
                    bytes: size * policy.cost,
                });
                choices.push(choice.collect());
            }
            let price = 0.005 * 30f64.powf(random.f64());
            Self {
                units,
                choices,
                price,
            }
        }

        /// Eq. 10, worked out from nothing, with D₀ the sum of the gains.
        fn lagrangian(&self, chosen: &[Choice]) -> f64 {
            let (mut ancestries, mut total) = ([0u8; 6], 0.0);
            for (unit, (gain, needs)) in self.units.iter().enumerate() {
                ancestries[unit] = needs
                    .iter()
                    .fold(1 << unit, |all, &need| all | ancestries[need]);
                let ancestry = (0..6).filter(|other| ancestries[unit] >> other & 1 == 1);
                let decodable: f64 = ancestry.map(|other| chosen[other].arrival).product();
                total += gain * (1.0 - decodable) + self.price * chosen[unit].bytes;
            }
            total
        }

        fn exhaustive(&self, chosen: &mut Vec<Choice>) -> f64 {
            let Some(choices) = self.choices.get(chosen.len()) else {
                return self.lagrangian(chosen);
            };
            choices.iter().fold(f64::INFINITY, |least, &choice| {
                chosen.push(choice);
                let found = self.exhaustive(chosen);
                chosen.pop();
                least.min(found)
            })
        }
    }

    #[test]
    fn no_step_raises_the_cost() {
        let mut falls = 0;
        for case in (0..300).map(Case::new) {
            let graph = Graph::new(case.units.clone());
            let mut descent = Descent::new(&graph, &case.choices);
            for unit in (0..6).rev().cycle().take(24) {
                for step in [Descent::adjust, Descent::prune] {
                    let before = case.lagrangian(&descent.chosen);
                    step(&mut descent, unit, case.price);
                    let after = case.lagrangian(&descent.chosen);
                    assert!(after <= before + 1e-9, "{before} rose to {after}");
                    falls += usize::from(after < before - 1e-9);
                }
            }
        }
        assert!(falls > 1000, "{falls}");
    }

    #[test]
    fn the_descent_ends_near_exhaustive_search() {
        let mut gaps = [vec![], vec![]];
        for case in (0..200).map(Case::new) {
            let graph = Graph::new(case.units.clone());
            let start = Descent::new(&graph, &case.choices);
            let mut paper = start.clone();
            for unit in (0..6).cycle().take(6 * MOST_SWEEPS) {
                paper.adjust(unit, case.price);
            }
            let least = case.exhaustive(&mut vec![]);
            for (gaps, descent) in gaps.iter_mut().zip([paper, start.settled(case.price)]) {
                gaps.push(case.lagrangian(&descent.chosen) / least - 1.0);
            }
        }
        let [paper, ours] = gaps.map(|gaps| {
            assert!(gaps.iter().all(|&gap| gap > -1e-9));
            let exact = gaps.iter().filter(|&&gap| gap < 1e-9).count();
            let worst = gaps.iter().copied().fold(0.0, f64::max);
            (exact, gaps.iter().sum::<f64>() / 2.0, 100.0 * worst)
        });
        println!("of 200 (exact, mean gap %, worst gap %): paper {paper:.3?}, pruned {ours:.3?}");
        assert!(
            ours.0 >= 180 && ours.1 < 0.1 && ours.1 < paper.1,
            "{ours:?}"
        );
    }
}
