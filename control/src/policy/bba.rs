//! `bba`: Huang et al.'s buffer-based adaptation, with the map of the Pensieve benchmark.

use rdstream_manifests::Seconds;

use super::{Choice, Policy, View};

/// The buffer up to which the lowest rung is taken, and from which the top rung is.
const RESERVOIR: Seconds = Seconds(5.0);
const FULL: Seconds = Seconds(15.0);
/// At a start, the share of a chunk's length within which it must arrive for the next to be a rung
/// higher: with an empty buffer, and with a full one.
const STEP_UP: (f64, f64) = (0.125, 0.5);

/// The lowest rung through the reservoir, then a straight line to the top.
#[derive(Default)]
pub(super) struct Bba {
    /// Whether BBA-2's startup phase is on, in which throughput may lift the rung above the map's.
    is_starting: bool,
}

impl Policy for Bba {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        let buffer = view.scaled_buffer(FULL);
        let top = (view.ahead.first()).map_or(0, |it| it.ladder.rungs.len().saturating_sub(1));
        let mapped = (buffer - RESERVOIR) * top as f64 / (FULL - RESERVOIR);
        let mut rung = mapped as usize;

        // Hosts that fetch one chunk at a time have been compared on the map alone.
        self.is_starting |= !view.started;
        if let Some(last) = view.previous.filter(|_| view.overlapped) {
            // A rung is kept until the map reaches one of its neighbours.
            rung = rung.max(last.point.rung.min(mapped.ceil() as usize));
            let share = last.point.bytes / view.rate / last.chunk.duration;
            let is_quick = share < STEP_UP.0 + (STEP_UP.1 - STEP_UP.0) * (buffer / FULL).min(1.0);
            let ramped = last.point.rung + usize::from(is_quick);
            self.is_starting &= share <= 1.0 && rung <= ramped && rung < top;
            rung = if self.is_starting { ramped } else { rung };
        }
        let mut choice = Choice::highest(view, |_, point| point.rung <= rung);
        choice.reason.target_buffer = Some(view.target_buffer(FULL));
        choice
    }
}
