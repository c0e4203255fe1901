//! `lq-window`: the benchmark of Huang, Chou and Klemets, VI-F. Of all the data units in a
//! window that grows with the logarithm of time, it fetches the steepest.

use rdstream_manifests::Seconds;

use super::schedule::Schedule;
use super::units::{self, Thresholds};
use crate::policy::{Choice, Limit, Policy, Target, View};

/// The windowing benchmark.
#[derive(Default)]
pub(in crate::policy) struct Window {
    /// Media time of the last start or seek.
    origin: Option<Seconds>,
}

impl Policy for Window {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        let Some(next) = view.ahead.first() else {
            return Choice::next(0);
        };
        if view.previous.is_none() {
            self.origin = None;
        }
        let origin = *self.origin.get_or_insert(next.start);
        // The window ends a chunk later than the paper's, as a chunk is of use only when whole.
        let limit = view.target_buffer(view.capacity);
        let window = |at: Seconds| Schedule::Logarithmic.at(at - origin + next.duration, limit);

        let mut choice = if !next.ladder.layered {
            in_order(view, window)
        } else if view.deadline <= window(next.start) + next.duration {
            // A missing base costs more than any layer can gain.
            Choice::next(0)
        } else {
            self.upgrade(view).unwrap_or(Choice::next(0))
        };
        choice.reason.target_buffer = Some(window(next.start));
        choice
    }

    fn upgrade(&mut self, view: &View<'_>) -> Option<Choice> {
        let layered = view
            .held
            .iter()
            .enumerate()
            .filter(|(_, held)| held.chunk.ladder.layered);
        let in_time = layered.filter_map(|(index, held)| {
            let from = held
                .chunk
                .points
                .iter()
                .position(|point| point == held.point)?;
            let unit = units::above(held.chunk, from).next()?;
            (view.arrival(unit.bytes) <= held.deadline).then_some((index, unit))
        });
        let (index, unit) = in_time.max_by(|(_, a), (_, b)| a.slope.total_cmp(&b.slope))?;
        let mut choice = Choice::next(unit.point);
        choice.target = Target::Held(index);
        choice.reason.slope = Some(unit.slope);
        Some(choice)
    }
}

/// A ladder's chunks cannot be added to later, so the next one is given at once the units that
/// it would have won against the rest of a window.
fn in_order(view: &View<'_>, window: impl Fn(Seconds) -> Seconds) -> Choice {
    let next = &view.ahead[0];
    let edge = next.start + window(next.start);
    let rivals = &view.ahead[..view.ahead.partition_point(|c| c.start < edge).max(1)];
    let end = rivals[rivals.len() - 1].end();
    let time = view.deadline + (end - next.start) - window(end) - view.latency;
    let threshold =
        Thresholds::of(rivals).within((view.rate - view.reserved) * time - view.backlog);

    let wanted = units::point_at(next, threshold);
    let in_time = |&point: &usize| view.arrival(next.points[point].bytes) <= view.deadline;
    let mut choice = Choice::next((1..=wanted).rfind(in_time).unwrap_or(0));
    choice.reason.slope = threshold.is_finite().then_some(threshold);
    choice.reason.constraint = Some(if choice.point < wanted {
        Limit::Deadline
    } else {
        Limit::Buffer
    });
    choice
}
