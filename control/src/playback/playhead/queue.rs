//! One track's part of the buffer.

use std::collections::VecDeque;

use rdstream_manifests::{Chunk, Point, Seconds};

use super::slot::{Flaw, Slot};
use crate::error::Error;

#[derive(Debug, Default)]
pub(crate) struct Queue {
    pub(super) slots: VecDeque<Slot>,
    /// Media time at which the track needs a chunk that is not among `slots`; infinite at its end.
    pub(super) frontier: Seconds,
    /// The chunk that was last shown in full.
    previous: Option<(Chunk, Point)>,
    /// How many of the chunks last passed, in a row, had a flaw, and how many were lost.
    flawed: usize,
    lost: usize,
    /// Why the last chunk passed was lost, if it was.
    pub(super) last_loss: Option<Error>,
}

impl Queue {
    pub(crate) fn slots(&self) -> &VecDeque<Slot> {
        &self.slots
    }

    pub(crate) fn previous(&self) -> Option<(&Chunk, &Point)> {
        self.previous.as_ref().map(|(chunk, point)| (chunk, point))
    }

    /// The slots whose required files are still arriving, with their places.
    pub(crate) fn incomplete(&self) -> impl Iterator<Item = (usize, &Slot)> {
        (self.slots.iter().enumerate()).filter(|(_, slot)| !slot.complete)
    }

    /// Media time up to which this track lets the playhead run.
    pub(super) fn ready_until(&self) -> Seconds {
        let first = self.incomplete().next();
        first.map_or(self.frontier, |(_, slot)| {
            slot.step_start(slot.steps_ready())
        })
    }

    /// The media in the first `count` slots that lies after `position`.
    pub(crate) fn media_before(&self, count: usize, position: Seconds) -> Seconds {
        let left = |slot: &Slot| slot.chunk.end() - slot.chunk.start.max(position);
        let slots = self.slots.iter().take(count);
        slots.map(|slot| left(slot).max(Seconds::ZERO)).sum()
    }

    /// The media after `position` that has been asked for.
    pub(crate) fn asked_after(&self, position: Seconds) -> Seconds {
        self.media_before(self.slots.len(), position)
    }

    /// Takes note of a slot that the playhead has left.
    pub(super) fn passed(&mut self, slot: Slot) {
        self.flawed = slot.flaw.as_ref().map_or(0, |_| self.flawed + 1);
        if let Some(Flaw::Lost(error)) = slot.flaw {
            (self.lost, self.last_loss) = (self.lost + 1, Some(error));
        } else {
            (self.lost, self.last_loss) = (0, None);
            self.previous = Some((slot.chunk, slot.held.point));
        }
    }

    /// How many chunks in a row have had a flaw, just before the slot at `index`.
    pub(crate) fn flawed_before(&self, index: usize) -> usize {
        self.run_before(index, self.flawed, |slot| slot.flaw.is_some())
    }

    /// How many have been lost.
    pub(crate) fn lost_before(&self, index: usize) -> usize {
        self.run_before(index, self.lost, Slot::is_lost)
    }

    /// Chunks that are still being tried neither count nor end a run.
    fn run_before(&self, index: usize, passed: usize, counts: fn(&Slot) -> bool) -> usize {
        let settled = self.slots.iter().take(index).filter(|slot| slot.complete);
        settled.fold(passed, |run, slot| if counts(slot) { run + 1 } else { 0 })
    }
}
