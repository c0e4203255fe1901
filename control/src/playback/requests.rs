//! Asking for the files of a point that has been chosen, and taking them in.

use rdstream_manifests::{Bytes, Chunk, Key, Kind, Point, Resource};

use super::job::{Expected, Job, JobId};
use super::slot::{Encoding, Slot};
use super::{LEAD, Playback};
use crate::policy::Reason;
use crate::retry::Streak;
use crate::{Decision, Error, Failure, Purpose, Record, Request};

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
        if !self.select_next(track, point) {
            return Ok(());
        }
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
        let slot = &mut self.tracks[LEAD].slots[index];
        slot.replacements += u32::from(point.rung < slot.held.point.rung);
        match upgrade {
            Some(upgrade) => slot.upgrades.push(upgrade),
            None => self.settle(LEAD, index),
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
        if !self.select_instead(track, index, point, &reason) {
            return;
        }
        let slot = &self.tracks[track].slots[index];
        let (chunk, old) = (slot.chunk.clone(), slot.held.media[0]);
        let streak = self.downloads.job(old).map(|job| job.streak);
        let streak = streak.unwrap_or_default();
        if let Some(held) = self.ask_for(track, &chunk, point, point.bytes, streak) {
            self.replace(track, index, held, reason);
        }
    }

    /// Puts `held` in the place of what a slot is waiting for.
    pub(super) fn replace(&mut self, track: usize, index: usize, held: Encoding, reason: Reason) {
        let slot = &mut self.tracks[track].slots[index];
        let (chunk, point) = (slot.chunk.clone(), held.point.clone());
        slot.goal = point.rung;
        let old = std::mem::replace(&mut slot.held, held);
        self.release(old.media);
        self.record_decision(track, &chunk, &point, false, reason);
        self.update_slots();
        self.dirty = true;
    }

    /// Gives up improving a slot, for good.
    pub(super) fn settle(&mut self, track: usize, index: usize) {
        self.tracks[track].slots[index].settled = true;
        self.drop_extras(track, index);
    }

    pub(super) fn drop_extras(&mut self, track: usize, index: usize) {
        let dropped = self.tracks[track].slots[index].drop_extras();
        self.dirty |= !dropped.is_empty();
        self.release(dropped);
    }

    /// Takes in the start of a response. A size that is larger than was assumed is used at once;
    /// a smaller one, which may be an error page's, when the body has been checked.
    pub(super) fn take_in_size(&mut self, id: JobId, size: Option<Bytes>) {
        let is_first = |job: &Job| job.running().is_some_and(|a| a.first_byte.is_none());
        let job = self.downloads.job(id).filter(|job| is_first(job));
        let assumed = job.and_then(|job| job.request.size.filter(|_| job.expected.size.is_none()));
        self.downloads.first_byte(id, size, self.out.now);
        if let Some(size) = size.filter(|&size| assumed.is_some_and(|assumed| size > assumed)) {
            self.learn_size(id, size);
        }
    }

    /// Learns that the media file `id` takes `bytes`, unless that is known.
    fn learn_size(&mut self, id: JobId, bytes: Bytes) {
        let Some(&(track, index)) = self.owners(id).first() else {
            return;
        };
        let track = &mut self.tracks[track];
        let slot = &mut track.slots[index];
        let encoding = (slot.upgrades.iter_mut().chain(&mut slot.candidate))
            .chain([&mut slot.held])
            .find(|encoding| encoding.media == [id] && !encoding.measured);
        if let Some(encoding) = encoding.filter(|_| !slot.chunk.ladder.layered) {
            encoding.measured = true;
            if encoding.point.assumed {
                encoding.point.bytes = bytes;
            }
            let point = encoding.point.clone();
            track.learn_size(index, &point, bytes);
        }
    }

    /// Takes in a body that has arrived.
    pub(super) fn take_in(&mut self, id: JobId) {
        let Some(job) = self.downloads.finish(id, &mut self.out) else {
            return;
        };
        let was_lead = |t: &super::Track| t.slots.iter().any(|s| s.media().any(|m| m == id));
        let was_lead = self.tracks.first().is_some_and(was_lead);
        if let Some(body) = self
            .downloads
            .body(id)
            .filter(|body| body.size > Bytes::ZERO)
        {
            self.learn_size(id, body.size);
        }
        self.update_slots();

        if was_lead && job.trickles() {
            let sample = self.downloads.gauge.sample_trickle(&job, self.out.now);
            self.learn(sample);
        } else if was_lead && self.lead_jobs().next().is_none() {
            self.measure();
        }
    }

    /// Lets every slot take in the bodies that have arrived.
    fn update_slots(&mut self) {
        let mut unused = vec![];
        for track in &mut self.tracks {
            for index in 0..track.slots.len() {
                let slot = &mut track.slots[index];
                let was_complete = slot.complete;
                unused.extend(slot.update(&self.downloads));
                if slot.complete && !was_complete && slot.flaw.is_none() {
                    let subject = track.subject(index);
                    self.faults.resolve(|s| s == subject, true, &mut self.out);
                    track.learn_rungs(index, &mut self.out);
                }
            }
        }
        self.release(unused);
    }

    /// Turns to another rung of a video chunk whose file `id` has no picture, if one may have.
    pub(super) fn take_in_sound_only(&mut self, id: JobId) {
        let Some(&(LEAD, index)) = self.owners(id).first() else {
            return;
        };
        let (lead, now) = (&mut self.tracks[LEAD], self.out.now);
        let slot = &mut lead.slots[index];
        let encoding = slot.encodings().find(|encoding| encoding.media == [id]);
        let Some(rung) = encoding.map(|encoding| encoding.point.rung) else {
            return;
        };
        slot.sound_only.push(rung);
        if rung != slot.held.point.rung {
            if slot.complete && !slot.sound_only.contains(&slot.held.point.rung) {
                lead.learn_rungs(index, &mut self.out);
            }
            return self.drop_extras(LEAD, index);
        }
        let others = lead.stand_ins(index, now).into_iter();
        let slot = &lead.slots[index];
        let others = others.filter(|&(other, _)| !slot.lacks(other) && !lead.pictureless);
        let nearest = others.min_by_key(|&(other, out)| (out, other < rung, other.abs_diff(rung)));
        let mut points = slot.chunk.points.iter();
        let point = nearest.and_then(|(other, _)| points.find(|point| point.rung == other));
        if let Some(point) = point.cloned() {
            self.drop_extras(LEAD, index);
            self.ask_instead(LEAD, index, &point, Reason::default());
            // It is still there if the other rung's live playlist must be reloaded first.
            let failure = Failure::Unusable("the segment has no picture".into());
            self.downloads.fail(id, failure, &mut self.out);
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
    pub(super) fn ask_for(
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
            measured: false,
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
                if slot
                    .encodings()
                    .flat_map(Encoding::jobs)
                    .any(|id| id == job)
                {
                    owners.push((track, index));
                }
            }
        }
        owners
    }
}
