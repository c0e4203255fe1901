//! Asking for the files of a point that has been chosen, and taking them in.

use rdstream_manifests::{Bytes, Chunk, Key, Kind, Point, Resource};

use super::job::{Expected, JobId};
use super::slot::{Encoding, Slot};
use super::{LEAD, Playback};
use crate::policy::Reason;
use crate::retry::Streak;
use crate::{Decision, Error, Purpose, Record, Request};

/// How many initialisation segments and keys are kept for reuse: more than a ladder has.
const SHARED_FILES: usize = 32;

impl Playback {
    /// Asks for a track's next chunk.
    pub(super) fn ask_for_next(
        &mut self,
        track: usize,
        point: &Point,
        reason: Reason,
    ) -> Result<(), Error> {
        let chunk = self.tracks[track].take_next();
        self.record_decision(track, &chunk, point, false, reason);
        let first = if chunk.ladder.layered {
            &chunk.points[0]
        } else {
            point
        };
        self.dirty = true;
        let Some(held) = self.ask_for(track, &chunk, first, first.bytes, Streak::default()) else {
            // A live chunk can leave the window between being listed and being asked for.
            return self.live().map(drop).ok_or(Error::Unlisted(chunk.start));
        };
        let mut slot = Slot::new(chunk, held, self.jumps, self.out.now);
        slot.goal = point.rung;
        self.tracks[track].slots.push_back(slot);
        Ok(())
    }

    /// Asks for a better point of a slot, or for one more layer.
    pub(super) fn ask_for_upgrade(&mut self, index: usize, point: &Point) {
        let slot = &self.tracks[LEAD].slots[index];
        let (chunk, size) = (slot.chunk.clone(), slot.price(point));
        let upgrade = self.ask_for(LEAD, &chunk, point, size, Streak::default());
        match upgrade {
            Some(upgrade) => self.tracks[LEAD].slots[index].upgrades.push(upgrade),
            None => self.settle(index),
        }
        self.dirty = true;
    }

    /// Asks for another point of a slot, in place of the one that it is waiting for.
    pub(super) fn ask_instead(
        &mut self,
        track: usize,
        index: usize,
        point: &Point,
        reason: Reason,
    ) {
        let slot = &self.tracks[track].slots[index];
        let (chunk, old) = (slot.chunk.clone(), slot.held.media[0]);
        let streak = self.downloads.job(old).map(|job| job.streak);
        if let Some(held) = self.ask_for(
            track,
            &chunk,
            point,
            point.bytes,
            streak.unwrap_or_default(),
        ) {
            self.release([old]);
            self.record_decision(track, &chunk, point, false, reason);
            self.tracks[track].slots[index].held = held;
            self.dirty = true;
        }
    }

    /// Gives up improving a slot, for good.
    pub(super) fn settle(&mut self, index: usize) {
        let slot = &mut self.tracks[LEAD].slots[index];
        slot.settled = true;
        let dropped = slot.drop_upgrades();
        self.release(dropped);
        self.dirty = true;
    }

    /// Takes in a body that has arrived.
    pub(super) fn take_in(&mut self, id: JobId) {
        let Some(job) = self.downloads.finish(id, &mut self.out) else {
            return;
        };
        let was_lead = |t: &super::Track| t.slots.iter().any(|s| s.media().any(|m| m == id));
        let was_lead = self.tracks.first().is_some_and(was_lead);
        let slots = self.tracks.iter_mut().flat_map(|track| &mut track.slots);
        let unused: Vec<_> = slots
            .flat_map(|slot| slot.update(&self.downloads))
            .collect();
        self.release(unused);

        if was_lead && job.trickles() {
            let sample = self.downloads.gauge.sample_trickle(&job, self.out.now);
            self.learn(sample);
        } else if was_lead && self.lead_jobs().next().is_none() {
            self.measure();
        }
    }

    pub(super) fn record_decision(
        &mut self,
        track: usize,
        chunk: &Chunk,
        point: &Point,
        upgrade: bool,
        reason: Reason,
    ) {
        self.out.record(Record::Decision(Decision {
            at: self.out.now,
            kind: self.tracks[track].kind,
            start: chunk.start,
            duration: chunk.duration,
            rung: point.rung,
            bytes: point.bytes,
            quality: chunk.ladder.metric.quality(point.distortion),
            upgrade,
            estimate: self.downloads.gauge.rate(),
            buffer: self.buffer(),
            reason,
        }));
    }

    /// Asks for the files of one point, whose own takes `size`, if it is still listed.
    fn ask_for(
        &mut self,
        track: usize,
        chunk: &Chunk,
        point: &Point,
        size: Bytes,
        streak: Streak,
    ) -> Option<Encoding> {
        let kind = self.tracks[track].kind;
        let segment = self.catalog.locate(kind, chunk, point)?;
        let mut key = |key: Option<Key>| {
            key.map(|key| {
                (
                    self.ask_for_shared(key.resource, Purpose::Key, None),
                    key.iv,
                )
            })
        };
        let (key, init_key) = (key(segment.key), key(segment.init_key));
        let init = segment.init;
        let init = init.map(|init| self.ask_for_shared(init, Purpose::Init, init_key));

        let purpose = if kind == Kind::Audio {
            Purpose::Audio
        } else {
            Purpose::Video
        };
        let request = Request {
            size: Some(segment.size.unwrap_or(size)),
            encrypted: key.is_some(),
            key: key.map(|(job, iv)| (job.file(), iv)),
            init: init.map(JobId::file),
            start: Some(chunk.start),
            timeline: segment.timeline.wrapping_add(self.jumps << 32),
            rung: point.rung,
            progressive: point.frames.is_some(),
            duration: Some(chunk.duration),
            rate: Some(chunk.nominal(point)),
            top_rate: chunk.ladder.rungs.last().map(|rung| rung.rate),
            muxed: kind == Kind::Video && segment.may_hold_sound && self.tracks.len() == 1,
            ..Request::new(segment.media, purpose)
        };
        let expected = Expected {
            size: segment.size,
            encoded: self.encoded_in(chunk).map(|time| self.out.now + time),
        };
        Some(Encoding {
            point: point.clone(),
            media: vec![self.downloads.add(request, expected, streak)],
            init,
            key,
            init_key,
            container: segment.container,
            timeline: segment.timeline,
            doubtful: segment.doubtful,
        })
    }

    fn ask_for_shared(
        &mut self,
        resource: Resource,
        purpose: Purpose,
        key: Option<(JobId, [u8; 16])>,
    ) -> JobId {
        let known = self
            .shared
            .iter()
            .position(|(shared, _)| *shared == resource);
        let job = match known {
            Some(at) => self.shared.remove(at).1,
            None => {
                self.make_room_for_shared();
                let size = resource.range.map(|range| range.size());
                let request = Request {
                    encrypted: key.is_some(),
                    key: key.map(|(job, iv)| (job.file(), iv)),
                    ..Request::new(resource.clone(), purpose)
                };
                let encoded = None;
                self.downloads
                    .add(request, Expected { size, encoded }, Streak::default())
            }
        };
        self.shared.push((resource, job));
        job
    }

    fn make_room_for_shared(&mut self) {
        // The newest few may belong to the encoding that is being put together.
        let old = self.shared.len().saturating_sub(SHARED_FILES);
        let unused = |&(_, job): &(Resource, JobId)| self.owners(job).is_empty();
        if let Some(at) = self.shared[..old].iter().position(unused) {
            let (_, job) = self.shared.remove(at);
            self.release([job]);
        }
    }

    /// The slots that need a file, or would be improved by it, as track and index.
    pub(super) fn owners(&self, job: JobId) -> Vec<(usize, usize)> {
        let mut owners = vec![];
        for (track, slots) in self.tracks.iter().map(|t| &t.slots).enumerate() {
            for (index, slot) in slots.iter().enumerate() {
                let encodings = slot.upgrades.iter().chain([&slot.held]);
                if encodings.flat_map(Encoding::jobs).any(|id| id == job) {
                    owners.push((track, index));
                }
            }
        }
        owners
    }
}
