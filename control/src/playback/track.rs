//! One track of a playback: the pieces asked for, and the chunks that come after them.

use std::collections::VecDeque;

use rdstream_manifests::{Bytes, Catalog, Chunk, Kind, Next, Point, Seconds};

use super::downloads::Downloads;
use super::exclusions::Exclusions;
use super::faults::Subject;
use super::outbox::Outbox;
use super::sizes::Sizes;
use super::slot::{Flaw, Slot};
use crate::Error;

/// Manifests round their times, so boundaries this close are the same.
pub(super) const ROUNDING: Seconds = Seconds(0.002);
/// A shorter hole between two chunks is played through, not reported as a gap.
pub(super) const GAP: Seconds = Seconds(0.25);
pub(super) const FOREVER: Seconds = Seconds(f64::INFINITY);

/// What lies after the chunks that are known.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Beyond {
    /// Nobody has looked.
    More,
    /// A document has yet to tell.
    Unknown,
    /// A live chunk that will exist at this Unix time.
    NotBefore(Seconds),
    End,
}

#[derive(Debug)]
pub(super) struct Track {
    pub(super) kind: Kind,
    pub(super) slots: VecDeque<Slot>,
    /// Media time from which nothing has been asked for.
    pub(super) cursor: Seconds,
    /// The chunks from the cursor on, as far as they are known.
    pub(super) ahead: Vec<Chunk>,
    pub(super) beyond: Beyond,
    /// The piece that was last shown in full.
    pub(super) previous: Option<(Chunk, Point)>,
    pub(super) sizes: Sizes,
    pub(super) exclusions: Exclusions,
    /// Whether the last chunk had no picture in any rung.
    pub(super) pictureless: bool,
    /// How many of the chunks last passed, in a row, had a flaw, and how many were lost.
    flawed: usize,
    lost: usize,
    /// Why the last chunk passed was lost, if it was.
    pub(super) last_loss: Option<Error>,
}

impl Track {
    pub(super) fn new(kind: Kind, cursor: Seconds) -> Self {
        Self {
            kind,
            slots: VecDeque::new(),
            cursor,
            ahead: vec![],
            beyond: Beyond::More,
            previous: None,
            sizes: Sizes::default(),
            exclusions: Exclusions::default(),
            pictureless: false,
            flawed: 0,
            lost: 0,
            last_loss: None,
        }
    }

    pub(super) fn move_to(&mut self, cursor: Seconds) {
        self.cursor = cursor;
        self.look_again();
    }

    /// Forgets the chunks ahead, since the catalog may now know better.
    pub(super) fn look_again(&mut self) {
        self.ahead.clear();
        self.beyond = Beyond::More;
    }

    /// Reads ahead, up to a number of chunks and a length of media, but not past `stop`.
    pub(super) fn look_ahead(
        &mut self,
        catalog: &Catalog,
        (count, length): (usize, Seconds),
        stop: Seconds,
        unix: Seconds,
    ) {
        if matches!(self.beyond, Beyond::NotBefore(time) if time <= unix + ROUNDING) {
            self.beyond = Beyond::More;
        }
        while self.ahead.len() < count && self.beyond == Beyond::More {
            let from = self.ahead.last().map_or(self.cursor, Chunk::end) + ROUNDING;
            if from - self.cursor > length {
                return;
            }
            let mut next = catalog.next(self.kind, from, unix + ROUNDING);
            if let Next::Chunk(chunk) = &mut next {
                self.sizes.correct(chunk);
            }
            match next {
                _ if from >= stop => self.beyond = Beyond::End,
                Next::Chunk(chunk) if chunk.start + ROUNDING >= stop || chunk.end() < from => {
                    self.beyond = Beyond::End;
                }
                Next::Chunk(chunk) if chunk.parts.first().is_some_and(|p| p.end() <= from) => {
                    let rest = chunk.parts.iter().filter(|part| part.end() > from).cloned();
                    let known = self.ahead.len();
                    self.ahead.extend(rest);
                    if self.ahead.len() == known {
                        self.ahead.push(chunk);
                    }
                }
                Next::Chunk(chunk) => self.ahead.push(chunk),
                Next::Unknown => self.beyond = Beyond::Unknown,
                Next::NotBefore(time) => self.beyond = Beyond::NotBefore(time),
                Next::End => self.beyond = Beyond::End,
            }
        }
    }

    /// Puts the next chunk's sub-chunks in its place.
    pub(super) fn split_next(&mut self) {
        let parts = std::mem::take(&mut self.ahead[0].parts);
        self.ahead.splice(..1, parts);
    }

    /// Takes the next chunk off, to be asked for.
    pub(super) fn take_next(&mut self) -> Chunk {
        let mut chunk = self.ahead.remove(0);
        (chunk.parts, chunk.starts) = (vec![], vec![]);
        self.cursor = chunk.end();
        chunk
    }

    /// Whether everything has been asked for.
    pub(super) fn is_exhausted(&self) -> bool {
        self.ahead.is_empty() && self.beyond == Beyond::End
    }

    /// Media time up to which this track lets the playhead run.
    pub(super) fn ready_until(&self, downloads: &Downloads) -> Seconds {
        match self.slots.iter().find(|slot| !slot.complete) {
            Some(slot) => slot.step_start(slot.steps_ready(downloads)),
            None if self.is_exhausted() => FOREVER,
            None => self.ahead.first().map_or(self.cursor, |next| next.start),
        }
    }

    /// The media in the first `count` slots that lies after `position`.
    pub(super) fn media_before(&self, count: usize, position: Seconds) -> Seconds {
        let left = |slot: &Slot| slot.chunk.end() - slot.chunk.start.max(position);
        let slots = self.slots.iter().take(count);
        slots.map(|slot| left(slot).max(Seconds::ZERO)).sum()
    }

    /// The media after `position` that has been asked for.
    pub(super) fn asked_after(&self, position: Seconds) -> Seconds {
        self.media_before(self.slots.len(), position)
    }

    /// The slots whose required files are still arriving.
    pub(super) fn incomplete(&self) -> impl Iterator<Item = (usize, &Slot)> {
        self.slots
            .iter()
            .enumerate()
            .filter(|(_, slot)| !slot.complete)
    }

    /// Begins again at `time`. What has been learned of the renditions stays.
    pub(super) fn restart(&mut self, time: Seconds) {
        (self.previous, self.last_loss, self.flawed, self.lost) = (None, None, 0, 0);
        self.move_to(time);
    }

    /// Takes note of a slot that the playhead has left.
    pub(super) fn passed(&mut self, slot: Slot) {
        self.flawed = if slot.flaw.is_some() {
            self.flawed + 1
        } else {
            0
        };
        if let Some(Flaw::Lost(error)) = slot.flaw {
            (self.lost, self.last_loss) = (self.lost + 1, Some(error));
        } else {
            (self.lost, self.last_loss) = (0, None);
            self.previous = Some((slot.chunk, slot.held.point));
        }
    }

    /// How many chunks in a row have had a flaw, just before the slot at `index`.
    pub(super) fn flawed_before(&self, index: usize) -> usize {
        self.run_before(index, self.flawed, |slot| slot.flaw.is_some())
    }

    /// How many have been lost.
    pub(super) fn lost_before(&self, index: usize) -> usize {
        self.run_before(index, self.lost, Slot::is_lost)
    }

    /// Chunks that are still being tried neither count nor end a run.
    fn run_before(&self, index: usize, passed: usize, counts: fn(&Slot) -> bool) -> usize {
        let settled = self.slots.iter().take(index).filter(|slot| slot.complete);
        settled.fold(passed, |run, slot| if counts(slot) { run + 1 } else { 0 })
    }

    pub(super) fn subject(&self, index: usize) -> Subject {
        let chunk = &self.slots[index].chunk;
        Subject::Chunk(self.kind, chunk.start + chunk.duration / 2.0)
    }

    /// The rungs that the slot at `index` could be fetched in, each with whether it is excluded.
    pub(super) fn stand_ins(&self, index: usize, now: Seconds) -> Vec<(usize, bool)> {
        let slot = &self.slots[index];
        let (chunk, held) = (&slot.chunk, slot.held.point.rung);
        let is_free = slot.delivered == 0 && !chunk.ladder.layered;
        let rungs = chunk.points.iter().map(|point| point.rung);
        let usable = |&rung: &usize| rung == held || is_free && !slot.sound_only.contains(&rung);
        let excluded = |rung| (rung, self.exclusions.excludes(chunk, rung, now));
        rungs.filter(usable).map(excluded).collect()
    }

    /// Learns that a rung of the slot at `index` takes `bytes`.
    pub(super) fn learn_size(&mut self, index: usize, point: &Point, bytes: Bytes) {
        self.sizes.observe(&self.slots[index].chunk, point, bytes);
        let asked = self.slots.iter_mut().map(|slot| &mut slot.chunk);
        (asked.chain(&mut self.ahead)).for_each(|chunk| self.sizes.correct(chunk));
    }

    /// Learns which rungs work, from a slot that has just arrived.
    pub(super) fn learn_rungs(&mut self, index: usize, out: &mut Outbox) {
        let slot = &self.slots[index];
        let (chunk, held) = (&slot.chunk, slot.held.point.rung);
        self.exclusions.worked(chunk, held);
        let pictureless = slot.sound_only.contains(&held);
        if pictureless && !self.pictureless {
            out.notice(format!(
                "there is sound and no picture from {}",
                chunk.start
            ));
        }
        self.pictureless = pictureless;
        for &rung in slot.sound_only.iter().filter(|_| !pictureless) {
            if !self.exclusions.excludes(chunk, rung, out.now) {
                out.notice(format!("leaving out rung {rung}, which has no picture"));
            }
            self.exclusions.exclude(chunk, rung);
        }
        let (failed, requested): (Vec<_>, _) = (slot.fallback.suspects().collect(), slot.requested);
        for rung in failed.into_iter().filter(|&rung| rung != held) {
            self.rung_failed(index, rung, requested, out);
        }
    }

    /// Notes that `rung`, asked for at `requested`, failed for a slot that another rung had.
    pub(super) fn rung_failed(
        &mut self,
        index: usize,
        rung: usize,
        requested: Seconds,
        out: &mut Outbox,
    ) {
        let slot = &self.slots[index];
        if !slot.chunk.ladder.layered
            && let Some(time) = (self.exclusions).failed(&slot.chunk, rung, requested, out.now)
        {
            let track = if self.kind == Kind::Audio {
                "audio "
            } else {
                ""
            };
            out.notice(format!(
                "leaving out {track}rung {rung} for {time}, since it keeps failing"
            ));
        }
    }
}
