//! The allocation that sets the price of a byte.

use rdstream_manifests::{Point, Seconds};

use super::outlook::{Outlook, USUAL_ERROR};
use crate::policy::allocator::{Allocator, Offer, Path, Run};
use crate::policy::constraints::{Due, Ramp};
use crate::policy::{Limit, Reason, View};

/// How far past the buffer to allocate. Further ahead the link is anyone's guess.
const HORIZON: Seconds = Seconds(100.0);
/// A small buffer cannot save for a distant scene, so the horizon is at most this many of them.
const BUFFERS_AHEAD: f64 = 3.0;
/// How a buffer that the user asked for is reached, and run down at the end of the title.
const WANTED_RAMP: Seconds = Seconds(30.0);
const WANTED_RUN_DOWN: f64 = 0.5;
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
    /// The bytes that the link should carry for that run, from the next chunk on...
    budget: f64,
    /// ...and how many of them each second brings.
    pace: f64,
}

impl<'a> Plan<'a> {
    /// None if there is nothing to fetch.
    pub(super) fn new(
        view: &View<'a>,
        outlook: &Outlook<'_>,
        allocator: &'a mut Allocator,
    ) -> Option<Self> {
        let tuning = outlook.tuning;
        let mut dues: Vec<_> = Due::held(view).take(Allocator::MAX_CHUNKS / 2).collect();
        let buffered = dues.len();
        let horizon = HORIZON.min(view.capacity * BUFFERS_AHEAD);
        dues.extend(Due::ahead(view, horizon).take(Allocator::MAX_CHUNKS / 2));

        // A link that swings is likely to be on its way back to the middle of the ladder.
        let swing = (outlook.error + USUAL_ERROR) * outlook.height;
        let caution = tuning.share_per_error * outlook.error + tuning.share_per_swing * swing;
        let (mut share, length, run_down) = match view.options.buffer {
            // Bytes held back would grow the buffer past what the user asked for.
            Some(_) => (1.0, WANTED_RAMP, WANTED_RUN_DOWN),
            None => (
                tuning.share * (-caution).exp(),
                Seconds(tuning.ramp),
                tuning.run_down,
            ),
        };
        if dues.first()?.chunk.ladder.layered {
            share *= tuning.layered_share;
        }
        let target = view.target_buffer(Seconds(tuning.buffer));
        let ramp = Ramp {
            from: view.deadline.min(target),
            to: target,
            length,
        };
        // Chunks that are not known yet have a claim on the buffer too.
        let known = dues.last()?.dry - view.deadline;
        let wanted = view.remaining.map_or(horizon, |all| all.min(horizon));
        let kept = view.deadline.min(view.room()) * (1.0 - known / wanted.max(known)).max(0.0);
        let allowance = |due: &Due<'_>| {
            let through = due.dry - view.deadline;
            let most = view
                .remaining
                .map_or(target, |all| (all - through) * run_down);
            match due.takes_layers() {
                // What a layer takes from the buffer is weighed when it is fetched.
                true => due.allowance(Seconds::ZERO),
                false => due.allowance(ramp.at(through).min(most).max(kept)),
            }
        };

        let supply = outlook.forecast.supply(tuning);
        allocator.clear();
        for (n, due) in dues.iter().enumerate() {
            // A late layer costs only its bytes, so it may count on the whole forecast.
            let share = if due.takes_layers() { 1.0 } else { share };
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
        let (time, _) = allowance(&dues[run.last]);
        let given: f64 = (buffered..=run.last)
            .map(|n| allocator.given(n).bytes)
            .sum();
        let first = dues.get(buffered).map_or(0.0, |next| next.others);
        // With no price there may be no limit either.
        let spare = if run.slope > 0.0 { run.spare } else { 0.0 };
        let time = time.max(Seconds(1e-3));
        Some(Self {
            budget: first + given + spare,
            pace: share * supply(time) / time.0,
            dues,
            buffered,
            allocator,
            run,
            constraint,
            target,
        })
    }

    /// The price of a byte.
    pub(super) fn slope(&self) -> f64 {
        self.run.slope
    }

    /// The new chunks, next first.
    pub(super) fn ahead(&self) -> &[Due<'a>] {
        &self.dues[self.buffered..]
    }

    /// How many of them share that price.
    pub(super) fn sharing(&self) -> usize {
        (self.run.last + 1).saturating_sub(self.buffered)
    }

    /// The bytes that are left for the rest of those, if the next takes so many seconds.
    pub(super) fn left_after(&self, seconds: f64) -> f64 {
        self.budget - self.pace * seconds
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
            point.distortion + ALWAYS_AT_STAKE * due.chunk.points[0].distortion
        };
        let all = (self.buffered..self.dues.len()).map(|n| at_stake(self.planned(n)));
        all.sum::<f64>() / self.ahead().len().max(1) as f64
    }

    /// The account of a choice that follows from this plan.
    pub(super) fn reason(&self) -> Reason {
        Reason {
            constraint: Some(self.constraint),
            binds_at: Some(self.dues[self.run.last].chunk.start),
            slope: Some(self.run.slope),
            target_buffer: Some(self.target),
            plan: (self.buffered..=self.run.last)
                .map(|n| self.planned(n).1.rung)
                .collect(),
        }
    }

    fn planned(&self, n: usize) -> (&Due<'a>, &'a Point) {
        let due = &self.dues[n];
        (due, &due.chunk.points[self.allocator.given(n).point])
    }
}
