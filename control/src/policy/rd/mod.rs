//! `rd`: the allocator sets the price of a byte, and the next chunk is bought at that price, with
//! its risk counted.
#![cfg_attr(
    not(feature = "tuning"),
    expect(unreachable_pub, reason = "the feature exports `Tuning`")
)]

mod forecast;
mod improve;
mod outlook;
mod plan;
mod risk;
mod sequel;
#[cfg(test)]
mod tests;
mod tuning;

use rdstream_manifests::{Chunk, Point};

use self::forecast::Forecast;
use self::improve::Improvement;
use self::outlook::Outlook;
use self::plan::Plan;
use self::risk::Risk;
use self::sequel::Sequel;
#[cfg(feature = "tuning")]
pub use self::tuning::Knob;
pub use self::tuning::Tuning;
use super::allocator::Allocator;
use super::{Choice, Limit, Policy, Sample, View};

impl Tuning {
    /// `rd` with these constants.
    pub fn policy(self) -> Box<dyn Policy> {
        Box::new(Rd {
            tuning: self,
            forecast: None,
            allocator: Allocator::default(),
        })
    }
}

struct Rd {
    tuning: Tuning,
    forecast: Option<Forecast>,
    allocator: Allocator,
}

impl Rd {
    /// The best thing to fetch, which is a new chunk only if there is `room` for one.
    fn decide(&mut self, view: &View<'_>, room: bool) -> Option<Choice> {
        let tuning = &self.tuning;
        let outlook = Outlook::new(view, self.forecast, tuning);
        let plan = Plan::new(view, &outlook, &mut self.allocator)?;
        let Some(next) = plan.ahead().first() else {
            return Improvement::next(view, &outlook, &plan, None).map(|step| step.choice);
        };

        let risk = Risk::new(view, &outlook, next);
        let stall = view.qoe().stall(plan.distortion());
        let stall = stall.unwrap_or_else(|| tuning.stall * plan.distortion());

        let mut choice = Choice::next(0);
        // A layer can be added later, when more is known, so a new chunk comes as its base alone.
        if !(next.chunk.ladder.layered && view.overlapped) {
            let sequel = Sequel::new(view, &plan, tuning.price_step);
            let scores = next.chunk.points.iter().enumerate().map(|(n, point)| {
                let bytes = next.price(point);
                let later = |used, news| sequel.worth(n, news * plan.left_after(used));
                gain(view, next.chunk, point) + risk.afterwards(bytes, later)
                    - stall * risk.stall(bytes)
            });
            choice.point = scores.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?.0;
        }

        let bytes = next.price(&next.chunk.points[choice.point]);
        let least = next.price(&next.chunk.points[0]);
        let stall = match next.chunk.ladder.layered {
            true => stall * tuning.layered_stall,
            false => stall,
        };
        if let Some(step) = Improvement::next(view, &outlook, &plan, room.then_some(bytes))
            && step.gain > stall * (risk.stall(least + step.bytes) - risk.stall(least))
        {
            return Some(step.choice);
        }
        choice.reason = plan.reason();
        let rung = next.chunk.points[choice.point].rung;
        if choice
            .reason
            .plan
            .first()
            .is_some_and(|&planned| rung < planned)
        {
            choice.reason.constraint = Some(Limit::Risk);
        }
        room.then_some(choice)
    }
}

/// What showing the next chunk at `point` adds to the score, with the change from the one before.
fn gain(view: &View<'_>, chunk: &Chunk, point: &Point) -> f64 {
    let objective = view.qoe();
    let level = objective.level(chunk, point);
    let previous = view
        .previous
        .map(|held| objective.level(held.chunk, held.point));
    objective.value(chunk, point) + objective.change(previous.unwrap_or(level), level)
}

impl Policy for Rd {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        self.decide(view, true).unwrap_or_else(|| Choice::next(0))
    }

    fn upgrade(&mut self, view: &View<'_>) -> Option<Choice> {
        self.decide(view, false)
    }

    fn observe(&mut self, sample: &Sample) {
        let first = || Forecast::guess(sample.rate(), &self.tuning);
        self.forecast
            .get_or_insert_with(first)
            .observe(sample, &self.tuning);
    }
}
