//! The chunks that have been asked for and not yet shown.

use std::ops::Index;

use rdstream_manifests::{Bytes, Chunk, Kind, Seconds};

use super::queue::Queue;
use super::slot::Slot;
use crate::playback::alarm::FOREVER;
use crate::playback::tracks::{ByKind, Kinds};
use crate::request::{FileId, RequestId};

/// Where a slot is in the buffer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) kind: Kind,
    pub(crate) index: usize,
}

/// Every change to a slot goes through the buffer, which notes the files that are left unused.
#[derive(Debug, Default)]
pub(crate) struct Buffer {
    pub(super) kinds: Kinds,
    pub(super) queues: ByKind<Queue>,
    unused: Vec<FileId>,
}

impl Buffer {
    pub(crate) fn kinds(&self) -> Kinds {
        self.kinds
    }

    pub(crate) fn main(&self) -> &Queue {
        &self.queues[self.kinds.main()]
    }

    /// The queues of the tracks that are played.
    pub(super) fn played(&self) -> impl Iterator<Item = &Queue> {
        self.kinds.all().iter().map(|&kind| &self[kind])
    }

    pub(crate) fn places(&self) -> impl Iterator<Item = Place> {
        let places =
            |&kind: &Kind| (0..self[kind].slots.len()).map(move |index| Place { kind, index });
        self.kinds.all().iter().flat_map(places)
    }

    /// The slots that need a file, or would be improved by it.
    pub(crate) fn users(&self, file: FileId) -> impl Iterator<Item = Place> {
        (self.places()).filter(move |&place| self[place].encoding_with(file).is_some())
    }

    /// The first slot that cannot play without a file.
    pub(crate) fn waiting_for(&self, file: FileId) -> Option<Place> {
        (self.places()).find(|&place| self[place].held.files.includes(file))
    }

    /// Media time up to which every track can be played.
    pub(crate) fn ready_until(&self) -> Option<Seconds> {
        self.played().map(Queue::ready_until).reduce(Seconds::min)
    }

    /// The media after `position` that can be played without a wait.
    pub(crate) fn level(&self, position: Seconds) -> Seconds {
        let (main, ready) = (self.main(), self.ready_until().unwrap_or(position));
        (main.asked_after(position) - main.asked_after(ready)).max(Seconds::ZERO)
    }

    /// Whether every track has been shown to its end.
    pub(super) fn is_spent(&self) -> bool {
        self.places().next().is_none() && self.ready_until() == Some(FOREVER)
    }

    pub(crate) fn push(&mut self, slot: Slot) {
        self.queues[slot.kind].slots.push_back(slot);
    }

    pub(crate) fn edit<T>(&mut self, place: Place, edit: impl FnOnce(&mut Slot) -> T) -> T {
        let slot = &mut self.queues[place.kind].slots[place.index];
        let mut before: Vec<_> = slot.media().collect();
        let outcome = edit(slot);
        slot.update();
        before.retain(|&file| !slot.media().any(|kept| kept == file));
        self.unused.append(&mut before);
        outcome
    }

    /// Notes how much of `file` its running request has, if that plays while it arrives.
    pub(crate) fn progress(&mut self, file: FileId, arriving: Option<(RequestId, Bytes)>) {
        let slots = self.queues[self.kinds.main()].slots.iter_mut();
        let mut progressive = slots.filter(|slot| slot.held.point.frames.is_some());
        if let Some(slot) = progressive.find(|slot| slot.held.files.only() == Some(file)) {
            slot.arriving = arriving;
        }
    }

    pub(crate) fn chunks_mut(&mut self, kind: Kind) -> impl Iterator<Item = &mut Chunk> {
        (self.queues[kind].slots.iter_mut()).map(|slot| &mut slot.chunk)
    }

    /// Takes a slot out.
    pub(crate) fn remove(&mut self, place: Place) -> Option<Slot> {
        let slot = self.queues[place.kind].slots.remove(place.index)?;
        self.unused.extend(slot.media());
        Some(slot)
    }

    /// Drops a track's slots from `place` on, and returns the media time of the first, and their
    /// length.
    pub(crate) fn truncate(&mut self, place: Place) -> Option<(Seconds, Seconds)> {
        let dropped = self.queues[place.kind].slots.split_off(place.index);
        self.unused.extend(dropped.iter().flat_map(Slot::media));
        let length = dropped.iter().map(|slot| slot.chunk.duration).sum();
        dropped.front().map(|slot| (slot.chunk.start, length))
    }

    /// Drops a track's first slot, which the playhead has left.
    pub(super) fn pass(&mut self, kind: Kind) {
        if let Some(slot) = self.remove(Place { kind, index: 0 }) {
            self.queues[kind].passed(slot);
        }
    }

    pub(super) fn clear(&mut self) {
        for &kind in self.kinds.all() {
            self.truncate(Place { kind, index: 0 });
        }
        self.queues = ByKind::default();
    }

    /// The files that no slot has had a use for since this was last asked.
    pub(crate) fn take_unused(&mut self) -> Vec<FileId> {
        std::mem::take(&mut self.unused)
    }
}

impl Index<Kind> for Buffer {
    type Output = Queue;

    fn index(&self, kind: Kind) -> &Queue {
        &self.queues[kind]
    }
}

impl Index<Place> for Buffer {
    type Output = Slot;

    fn index(&self, place: Place) -> &Slot {
        &self.queues[place.kind].slots[place.index]
    }
}
