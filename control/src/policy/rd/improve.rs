//! Whether to improve a buffered chunk before fetching a new one.
//!
//! The plan says what is worth fetching, and this says in what order. An improvement waits for as
//! long as it safely can, because new chunks guard against stalls, and because what has not been
//! fetched yet can still be given up for nothing if the link falls.

use super::forecast::model::MEDIAN;
use super::plan::Plan;
use super::prospect::Prospect;
use crate::policy::constraints::Due;
use crate::policy::{Choice, Limit};
use crate::qoe::Qoe;

/// The next step towards what the plan gives one buffered chunk.
pub(super) struct Improvement {
    pub(super) choice: Choice,
    pub(super) bytes: f64,
    /// What it adds to the score.
    pub(super) gain: f64,
    slope: f64,
}

impl Improvement {
    /// The steepest of the planned improvements that cannot wait for `rival` bytes of something
    /// else. With no rival, the steepest that makes none of the others late.
    pub(super) fn next(
        prospect: &Prospect<'_>,
        plan: &Plan<'_>,
        rival: Option<f64>,
    ) -> Option<Self> {
        let second = f64::from(prospect.near.supply(MEDIAN).bytes(1.0));
        let rate = second * prospect.tuning.haste;
        let (mut best, mut needed) = (None::<Self>, 0.0);
        let mut improvements = plan.improvements().peekable();
        while let Some((due, goal)) = improvements.next() {
            let step = Self::towards(&prospect.qoe, due, goal.point)?;
            if best.as_ref().is_none_or(|best| step.slope > best.slope) {
                best = Some(step);
            }
            needed += goal.bytes;
            let slack = rate * (due.deadline - due.waits).0 - due.others - needed;
            let later = improvements.peek().map_or(0.0, |(_, goal)| goal.bytes);
            if slack < rival.unwrap_or(later) {
                let mut best = best?;
                best.choice.reason = plan.reason();
                best.choice.reason.constraint = Some(Limit::Deadline);
                best.choice.reason.binds_at = Some(due.chunk.start);
                return Some(best);
            }
        }
        let mut best = best.filter(|_| rival.is_none())?;
        best.choice.reason = plan.reason();
        Some(best)
    }

    /// One more layer, as steep as the whole way to `goal` if that is steeper; or else `goal` itself.
    fn towards(qoe: &Qoe, due: &Due<'_>, goal: usize) -> Option<Self> {
        let (held, points) = (due.held?, &due.chunk.points);
        let point = match due.chunk.ladder.layered {
            true => points.iter().position(|point| point.rung > held.rung)?,
            false => goal,
        };
        let value = |point| qoe.value(due.chunk, point);
        let slope = |n: usize| (value(&points[n]) - value(held)) / due.price(&points[n]).max(1.0);
        let (slope, bytes) = (slope(point).max(slope(goal)), due.price(&points[point]));
        Some(Self {
            choice: Choice {
                target: due.target,
                ..Choice::next(point)
            },
            bytes,
            gain: slope * bytes,
            slope,
        })
    }
}
