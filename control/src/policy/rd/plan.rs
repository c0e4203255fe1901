//! The allocation that sets the price of a byte.

use rdstream_manifests::{Chunk, Point, Seconds};

use super::forecast::model::MEDIAN;
use super::prospect::Prospect;
use crate::policy::allocator::{Allocator, Curve, Offer, Path, Run};
use crate::policy::constraints::{Due, Ramp};
use crate::policy::{Limit, Reason};
use crate::qoe::Qoe;

/// The time allowed to reach a buffer that the user asked for.
const RAMP: Seconds = Seconds(30.0);
/// The share of the lowest rungs' distortion that is always at stake, so that a stall has a cost
/// even where the plan is a perfect picture.
const ALWAYS_AT_STAKE: f64 = 0.01;

/// Bytes shared among the buffered chunks and those ahead, solved as far as the next new one.
pub(super) struct Plan<'a> {
    /// The buffered chunks, then the new ones.
    dues: Vec<Due<'a>>,
    /// How many are buffered.
    buffered: usize,
    allocator: &'a Allocator,
    /// The run that holds the next new chunk, or else the last run.
    run: Run,
    constraint: Limit,
    target: Seconds,
    /// How many of the new chunks are listed, and not guessed.
    known: usize,
    qoe: Qoe,
}

impl<'a> Plan<'a> {
    /// Plans the buffered chunks and the new `chunks`. None if there are neither.
    pub(super) fn new(
        prospect: &Prospect<'a>,
        chunks: &[&'a Chunk],
        allocator: &'a mut Allocator,
    ) -> Option<Self> {
        let Prospect { view, tuning, .. } = prospect;
        let mut dues: Vec<_> = Due::held(view).take(Allocator::MAX_CHUNKS / 2).collect();
        let buffered = dues.len();
        dues.extend(Due::each(view, chunks.iter().copied()));

        let target = view.target_buffer(Seconds(tuning.buffer));
        let ramp = Ramp {
            from: view.deadline.min(target),
            to: target,
            length: view.options.buffer.map_or(Seconds(tuning.ramp), |_| RAMP),
        };
        let allowance = |due: &Due<'_>| {
            let through = due.dry - view.deadline;
            match due.takes_layers() {
                // What a layer takes from the buffer is weighed when it is fetched.
                true => due.allowance(Seconds::ZERO),
                false => due.allowance(ramp.at(through).min(prospect.kept(through))),
            }
        };

        let median = prospect.near.supply(MEDIAN);
        let supply = |time: Seconds| f64::from(median.bytes(time.0 as f32));
        let cautious = tuning.layered_share
            * (-tuning.layered_caution * f64::from(prospect.far.spread())).exp();
        allocator.clear();
        for (n, due) in dues.iter().enumerate() {
            // A late layer costs only its bytes, so it may count on the whole forecast. What the
            // layers leave for new chunks must last through a slow spell.
            let is_held_back = due.chunk.ladder.layered && !due.takes_layers();
            let share = if is_held_back { cautious } else { 1.0 };
            // The next chunk's own deadline is a matter of odds, and is left to the risk.
            let limit = match n == buffered {
                true => f64::INFINITY,
                false => share * supply(allowance(due).0) - due.others,
            };
            let replaces = due.held.is_some() && !due.takes_layers();
            let weight = if replaces {
                tuning.premium.recip()
            } else {
                1.0
            };
            let offers = due.offers(view).map(|offer| Offer {
                value: offer.value * weight,
                ..offer
            });
            allocator.add(offers, Path::Hull, limit);
        }
        let mut run = allocator.settle()?;
        while run.last < buffered
            && let Some(later) = allocator.settle()
        {
            run = later;
        }
        let constraint = if run.slope > 0.0 {
            allowance(&dues[run.last]).1
        } else {
            Limit::Ladder
        };
        Some(Self {
            known: view.ahead.len(),
            qoe: prospect.qoe,
            dues,
            buffered,
            allocator,
            run,
            constraint,
            target,
        })
    }

    /// What the new chunks from the `first` on are worth for their bytes.
    pub(super) fn curve(&self, first: usize) -> Curve {
        self.allocator.curve(self.buffered + first)
    }

    /// The buffered chunks that have been given more, and what.
    pub(super) fn improvements(&self) -> impl Iterator<Item = (&Due<'a>, Offer)> {
        let given = (0..self.buffered).map(|n| (&self.dues[n], self.allocator.given(n)));
        given.filter(|(due, offer)| {
            due.held
                .is_some_and(|held| held.rung != due.chunk.points[offer.point].rung)
        })
    }

    /// The distortion that the new chunks are expected to have.
    pub(super) fn distortion(&self) -> f64 {
        let at_stake = |(due, point): (&Due<'_>, &Point)| {
            self.qoe.distortion(due.chunk, point) + ALWAYS_AT_STAKE * due.chunk.points[0].distortion
        };
        let all = (self.buffered..self.dues.len()).map(|n| at_stake(self.planned(n)));
        (all.sum::<f64>() / (self.dues.len() - self.buffered) as f64).max(f64::MIN_POSITIVE)
    }

    /// The account of a choice that follows from this plan.
    pub(super) fn reason(&self) -> Reason {
        Reason {
            constraint: Some(self.constraint),
            binds_at: Some(self.dues[self.run.last].chunk.start),
            slope: Some(self.run.slope),
            target_buffer: Some(self.target),
            plan: (self.buffered..=self.run.last)
                .take(self.known)
                .map(|n| self.planned(n).1.rung)
                .collect(),
        }
    }

    fn planned(&self, n: usize) -> (&Due<'a>, &'a Point) {
        let due = &self.dues[n];
        (due, &due.chunk.points[self.allocator.given(n).point])
    }
}
