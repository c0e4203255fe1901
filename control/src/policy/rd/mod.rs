//! `rd`: the allocator sets the price of a byte, and the next chunk is bought at that price, with
//! its risk counted.
#![cfg_attr(
    not(feature = "tuning"),
    expect(unreachable_pub, reason = "the feature exports `Tuning`")
)]

pub mod forecast;
mod future;
mod improve;
mod levels;
mod plan;
mod prospect;
mod risk;
#[cfg(test)]
mod tests;
mod tuning;

use rdstream_manifests::{Metric, Seconds};

use self::forecast::Forecaster;
use self::improve::Improvement;
use self::plan::Plan;
use self::prospect::Prospect;
use self::risk::Risk;
#[cfg(feature = "tuning")]
pub use self::tuning::Knob;
pub use self::tuning::Tuning;
use super::allocator::Allocator;
use super::{Choice, Limit, Policy, Sample, View};

/// How far past the buffer to allocate. Further ahead the link is anyone's guess.
const HORIZON: Seconds = Seconds(100.0);
/// Where the objective puts no price on a stall, 1% of the time stalled is as bad as half a decibel.
/// A second of stall is then this many seconds of doubled distortion...
const STALL: f64 = 11.5;
/// ...or, on a scale that is already perceptual, as bad as three points, which makes it this.
const PERCEPTUAL_STALL: f64 = 300.0;
/// The weight of one plan in the distortion that a stall is weighed against.
const PLAN_WEIGHT: f64 = 0.1;

impl Tuning {
    /// `rd` with these constants.
    pub fn policy(self) -> Box<dyn Policy> {
        Box::new(Rd {
            tuning: self,
            forecaster: Forecaster::default(),
            allocator: Allocator::default(),
            distortion: None,
        })
    }
}

struct Rd {
    tuning: Tuning,
    forecaster: Forecaster,
    allocator: Allocator,
    /// The usual distortion of this playback.
    distortion: Option<f64>,
}

impl Rd {
    /// The best thing to fetch, which is a new chunk only if there is `room` for one.
    fn decide(&mut self, view: &View<'_>, room: bool) -> Option<Choice> {
        let prospect = Prospect::new(view, &mut self.forecaster, &self.tuning)?;
        let chunks: Vec<_> = view
            .expected(HORIZON)
            .take(Allocator::MAX_CHUNKS / 2)
            .collect();
        let plan = Plan::new(&prospect, &chunks, &mut self.allocator)?;
        if chunks.is_empty() || !room && plan.improvements().next().is_none() {
            return Improvement::next(&prospect, &plan, None).map(|step| step.choice);
        }

        let (next, planned) = (chunks[0], plan.distortion());
        let usual = self.distortion.get_or_insert(planned);
        if room && view.late.is_none() {
            *usual *= (planned / *usual).powf(PLAN_WEIGHT);
        }
        let stall = prospect
            .qoe
            .stall(*usual)
            .unwrap_or(match next.ladder.metric {
                Metric::Vmaf | Metric::Modelled => PERCEPTUAL_STALL,
                _ => STALL * *usual,
            });
        let risk = Risk::new(&prospect, &chunks, &plan, stall);
        let (point, score) = risk.best(0.0)?;

        let rival = room.then_some(next.points[point].bytes.0 as f64);
        if let Some(step) = Improvement::next(&prospect, &plan, rival)
            && step.gain > score - risk.best(step.bytes)?.1
        {
            return Some(step.choice);
        }
        let mut choice = Choice::next(point);
        choice.reason = plan.reason();
        if choice.reason.plan.first() > Some(&next.points[point].rung) {
            choice.reason.constraint = Some(Limit::Risk);
        }
        room.then_some(choice)
    }
}

impl Policy for Rd {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        self.decide(view, true).unwrap_or_else(|| Choice::next(0))
    }

    fn upgrade(&mut self, view: &View<'_>) -> Option<Choice> {
        view.held.first().and_then(|_| self.decide(view, false))
    }

    fn observe(&mut self, sample: &Sample) {
        self.forecaster.observe(sample);
    }

    fn weighs_deadlines(&self) -> bool {
        true
    }
}
