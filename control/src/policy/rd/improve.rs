//! Whether to improve a buffered chunk before fetching a new one.
//!
//! The plan says what is worth fetching, and this says in what order. An improvement waits for as
//! long as it safely can, because new chunks guard against stalls, and because what has not been
//! fetched yet can still be given up for nothing if the link falls.

use rdstream_manifests::Point;

use super::forecast::model::MEDIAN;
use super::plan::Plan;
use super::prospect::Prospect;
use crate::policy::constraints::Due;
use crate::policy::{Choice, Limit, Target};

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
            let step = Self::towards(prospect, due, goal.point)?;
            if step.gain <= 0.0 {
                continue;
            }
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
    fn towards(prospect: &Prospect<'_>, due: &Due<'_>, goal: usize) -> Option<Self> {
        let (held, points) = (due.held?, &due.chunk.points);
        let point = match due.chunk.ladder.layered {
            true => points.iter().position(|point| point.rung > held.rung)?,
            false => goal,
        };
        // A chunk's layers rise with its neighbours', but a replacement may stand out from them.
        let value = |point| match due.chunk.ladder.layered {
            true => prospect.qoe.value(due.chunk, point),
            false => prospect.qoe.value(due.chunk, point) + changes(prospect, due, point),
        };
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

/// What the changes of quality into and out of a buffered chunk add to the score, if it is at
/// `point`. A neighbour that is not in view is taken to be like the chunk as it is held.
fn changes(prospect: &Prospect<'_>, due: &Due<'_>, point: &Point) -> f64 {
    let (Prospect { view, qoe, .. }, Target::Held(index)) = (prospect, due.target) else {
        return 0.0;
    };
    let level = |n: usize| {
        let held = view.held.get(n).unwrap_or(&view.held[index]);
        qoe.level(held.chunk, held.point)
    };
    let own = qoe.level(due.chunk, point);
    qoe.change(level(index.saturating_sub(1)), own) + qoe.change(own, level(index + 1))
}
