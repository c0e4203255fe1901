//! One track's chunks that have not been asked for, and what has been learned of its renditions.

use rdstream_manifests::{Bytes, Catalog, Chunk, Kind, Next, Point, Seconds};

use super::exclusions::Exclusions;
use super::sizes::Sizes;
use super::target;
use crate::Options;
use crate::playback::outbox::Outbox;
use crate::playback::playhead::Slot;
use crate::playback::tracks::{GAP, ROUNDING};

/// How far to read ahead.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Horizon {
    pub(crate) chunks: usize,
    pub(crate) media: Seconds,
}

#[derive(Debug, Default)]
pub(crate) struct Listing {
    cursor: Seconds,
    ahead: Vec<Chunk>,
    /// Why there is no chunk after those, once that has been looked for.
    beyond: Option<Next>,
    sizes: Sizes,
    exclusions: Exclusions,
    /// Whether the last chunk that arrived had a picture.
    has_picture: Option<bool>,
}

impl Listing {
    /// Media time from which nothing has been asked for.
    pub(crate) fn cursor(&self) -> Seconds {
        self.cursor
    }

    /// The chunks from the cursor on, as far as they are known.
    pub(crate) fn ahead(&self) -> &[Chunk] {
        &self.ahead
    }

    pub(crate) fn beyond(&self) -> Option<&Next> {
        self.beyond.as_ref()
    }

    pub(crate) fn sizes(&self) -> &Sizes {
        &self.sizes
    }

    pub(crate) fn exclusions(&self) -> &Exclusions {
        &self.exclusions
    }

    /// Whether the last chunk had no picture in any rung.
    pub(crate) fn is_pictureless(&self) -> bool {
        self.has_picture == Some(false)
    }

    /// Media time of the first chunk that has not been asked for.
    pub(crate) fn next_start(&self) -> Seconds {
        self.ahead.first().map_or(self.cursor, |next| next.start)
    }

    /// Whether everything has been asked for.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.ahead.is_empty() && self.beyond == Some(Next::End)
    }

    pub(super) fn move_to(&mut self, cursor: Seconds) {
        (self.cursor, self.beyond) = (cursor, None);
        self.ahead.clear();
    }

    /// Reads ahead, but not past the media time `stop`. The playhead skips the main track's gaps.
    pub(super) fn look_ahead(
        &mut self,
        (catalog, kind, is_main): (&Catalog, Kind, bool),
        options: &Options,
        horizon: Horizon,
        stop: Seconds,
        unix: Seconds,
    ) {
        (self.beyond).take_if(|it| matches!(*it, Next::NotBefore(time) if time <= unix + ROUNDING));
        while self.ahead.len() < horizon.chunks && self.beyond.is_none() {
            let from = self.ahead.last().map_or(self.cursor, Chunk::end) + ROUNDING;
            if from - self.cursor > horizon.media {
                return;
            }
            // A gap that is skipped does not count towards the length that is played.
            let is_skipped = |chunk: &Chunk| is_main && chunk.start - from > GAP;
            let is_past = |chunk: &Chunk| chunk.start + ROUNDING >= stop && !is_skipped(chunk);
            match catalog.next(kind, from, unix + ROUNDING) {
                _ if from >= stop => self.beyond = Some(Next::End),
                Next::Chunk(chunk) if is_past(&chunk) || chunk.end() < from => {
                    self.beyond = Some(Next::End);
                }
                Next::Chunk(mut chunk) => {
                    self.sizes.correct(&mut chunk);
                    if is_main && options.target_quality.is_some() {
                        target::cap(&mut chunk, options);
                    }
                    // From the middle of a chunk, only its later sub-chunks are fetched.
                    match chunk.parts.iter().position(|part| part.end() > from) {
                        Some(first @ 1..) => self.ahead.extend(chunk.parts.drain(first..)),
                        _ => self.ahead.push(chunk),
                    }
                }
                none => self.beyond = Some(none),
            }
        }
    }

    /// Puts the next chunk's sub-chunks in its place.
    pub(crate) fn split_next(&mut self) {
        let parts = std::mem::take(&mut self.ahead[0].parts);
        self.ahead.splice(..1, parts);
    }

    pub(super) fn take_next(&mut self) -> Chunk {
        let mut chunk = self.ahead.remove(0);
        (chunk.parts, chunk.starts) = (vec![], vec![]);
        self.cursor = chunk.end();
        chunk
    }

    /// Learns that `point` of `chunk` takes `bytes`.
    pub(crate) fn learn_size(&mut self, chunk: &Chunk, point: &Point, bytes: Bytes) {
        self.sizes.observe(chunk, point, bytes);
        (self.ahead.iter_mut()).for_each(|chunk| self.sizes.correct(chunk));
    }

    /// Learns from a slot that has arrived whole: its rung works, and those that it tried may not.
    pub(crate) fn completed(&mut self, slot: &Slot, out: &mut Outbox) {
        self.rung_worked(slot, out);
        let is_other = |&rung: &usize| rung != slot.held.point.rung;
        for rung in slot.fallback.suspects().filter(is_other) {
            self.rung_failed(slot, rung, slot.requested, out);
        }
    }

    /// Learns that a slot has arrived in its rung, and in which rungs it had no picture.
    pub(crate) fn rung_worked(&mut self, slot: &Slot, out: &mut Outbox) {
        let (chunk, rung, sound_only) = (&slot.chunk, slot.held.point.rung, &slot.sound_only);
        self.exclusions.worked(chunk, rung);
        let has_picture = !sound_only.contains(&rung);
        // A lone playlist that begins with sound alone is an ordinary audio stream.
        let expects_picture =
            (self.has_picture.replace(has_picture)).unwrap_or(chunk.points.len() > 1);
        if expects_picture && !has_picture {
            let start = chunk.start;
            out.notice(format!("there is sound and no picture from {start}"));
        }
        for &rung in sound_only.iter().filter(|_| has_picture) {
            if !self.exclusions.excludes(chunk, rung, out.now) {
                out.notice(format!("leaving out rung {rung}, which has no picture"));
            }
            self.exclusions.exclude(chunk, rung);
        }
    }

    /// Learns that `rung`, asked for at the time `at`, failed for a slot that another rung had.
    pub(crate) fn rung_failed(&mut self, slot: &Slot, rung: usize, at: Seconds, out: &mut Outbox) {
        let track = if slot.kind == Kind::Audio {
            "audio "
        } else {
            ""
        };
        if !slot.chunk.ladder.layered
            && let Some(time) = self.exclusions.failed(&slot.chunk, rung, at, out.now)
        {
            let notice =
                format!("leaving out {track}rung {rung} for {time}, since it keeps failing");
            out.notice(notice);
        }
    }
}
