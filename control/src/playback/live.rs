//! Following a live stream: where to join it, and how to keep up, and how to join it again.

use rdstream_manifests::{Chunk, Live, Next, Point, Seconds};

use super::clock::Phase;
use super::job::{Job, JobId};
use super::slot::Slot;
use super::track::{GAP, ROUNDING};
use super::{LEAD, Playback};
use crate::policy::Reason;
use crate::{Error, Failure, Fault, Record};

/// The least latency, in chunks: one for it to be encoded, and one for it to be fetched.
const LEAST_LATENCY: f64 = 2.0;
/// The same where a chunk can be fetched while it is being encoded.
const LEAST_TRICKLING_LATENCY: f64 = 1.5;
/// The latency, in chunks, where neither the user nor the stream names one (RFC 8216, 6.3.3).
const USUAL_LATENCY: f64 = 3.0;
/// Media is skipped once the latency is this many chunks over its target...
const TOLERANCE: f64 = 2.0;
/// ...and this share of it.
const TOLERATED_SHARE: f64 = 0.5;
/// A chunk that is not there yet is asked for again after this share of its length...
const EDGE_WAIT: f64 = 0.25;
/// ...this many times.
const EDGE_TRIES: u32 = 4;

#[derive(Debug, Default)]
pub(super) struct Following {
    /// The latency to keep; none if the viewer chose a place in the stream's past.
    target: Option<Seconds>,
    /// The length of a chunk.
    chunk: Seconds,
    /// How much later than announced chunks turn out to be there.
    pub(super) lag: Seconds,
    /// The latest failure, for the error if the stream never comes back.
    pub(super) last_error: Option<Error>,
    /// The chunk that was last found missing.
    late: Option<Late>,
    /// Whether a chunk has been there as soon as the clock said that it would.
    is_punctual: bool,
    /// How overdue the last chunk that came late was, and when it came.
    was_late: Option<(Seconds, Seconds)>,
    /// Whether the clock has been set by a search for chunks that exist.
    has_searched: bool,
    /// Whether the stream has only just begun, so that playing waits for a margin to build.
    is_young: bool,
    /// Replacements that wait for a playlist: the track, the chunk's start, and the choice.
    awaited: Vec<(usize, Seconds, Point, Reason)>,
    /// Initialisation segments and keys from before a restart, until no slot needs them.
    retired: Vec<JobId>,
}

#[derive(Debug)]
struct Late {
    start: Seconds,
    /// The rungs that lacked it, and how long after its end the last one did.
    rungs: Vec<usize>,
    overdue: Seconds,
}

impl Following {
    /// Whether there is a live edge to keep near.
    pub(super) fn keeps_up(&self) -> bool {
        self.target.is_some()
    }

    pub(super) fn is_young(&self) -> bool {
        self.is_young
    }

    /// The latency beyond the chunk that is being encoded.
    fn spare(&self) -> Seconds {
        self.target.unwrap_or(self.chunk * USUAL_LATENCY) - self.chunk
    }

    pub(super) fn leave_edge(&mut self) {
        self.target = None;
    }
}

impl Playback {
    pub(super) fn live(&self) -> Option<Live> {
        self.catalog.live(self.unix_time())
    }

    /// Puts the tracks where the playback of a live stream begins.
    pub(super) fn join_live(&mut self) {
        let Some(live) = self.live() else {
            return;
        };
        let asked = self.options.latency.or(live.latency);
        let near_edge = live.edge - asked.unwrap_or_default().max(live.segment);
        let (kind, near_edge) = (self.tracks[LEAD].kind, near_edge.max(live.oldest));
        let (length, trickles) = match self.catalog.next(kind, near_edge, self.unix_time()) {
            Next::Chunk(chunk) => (chunk.duration, chunk.trickles),
            _ => (live.segment, false),
        };
        let least = if trickles {
            LEAST_TRICKLING_LATENCY
        } else {
            LEAST_LATENCY
        };
        let least = length * least + live.lag;
        let usual = length.max(live.segment) * USUAL_LATENCY + live.lag;
        let target = asked.unwrap_or(usual).max(least);
        self.following.chunk = length;
        let start = if self.options.has_start() {
            (live.oldest + self.options.start).min(live.edge - least)
        } else if let (Some(start), None) = (self.suggested_start(), self.options.latency) {
            self.following.target = Some((live.edge - start).max(least));
            start.min(live.edge - least)
        } else {
            self.following.target = Some(target);
            // Chunks start only at their boundaries: take the nearest that keeps the least latency.
            let edge = live.edge + self.clock.startup_left(self.out.now);
            (edge - target + length / 2.0).min(edge - least)
        };
        self.following.is_young = start < live.oldest;
        for track in &mut self.tracks {
            track.move_to(start.max(live.oldest));
        }
    }

    /// Skips media if the playback has fallen too far behind, or out of the stream's window.
    pub(super) fn keep_up(&mut self) {
        self.release_retired();
        let Some(mut live) = self.live().filter(|_| self.opening.is_placed()) else {
            return;
        };
        self.learn_lag(live.edge);
        self.watch_playlists();
        if let Some(target) = self.following.target.as_mut().filter(|_| live.lag.0 > 0.0) {
            *target = target.max(self.following.chunk * LEAST_LATENCY + live.lag);
        }
        // Chunks that are later than the latency allows for put the edge itself further back.
        live.edge -= (self.following.lag - self.following.spare() / 2.0).max(Seconds::ZERO);
        let (lead, length) = (&self.tracks[LEAD], self.following.chunk);
        let waiting = lead
            .incomplete()
            .next()
            .filter(|(_, slot)| slot.delivered == 0);
        // The first chunk after a skip is let finish, or a slow link would never show another.
        let is_needed = |slot: &Slot| {
            let shown = lead.previous.as_ref().map(|(chunk, _)| chunk.end());
            let job = slot
                .held
                .media
                .first()
                .and_then(|&id| self.downloads.job(id));
            shown.is_none_or(|end| slot.chunk.start - end > GAP)
                && !job.is_some_and(Job::has_failed)
        };
        let is_stalled = matches!(self.clock.phase, Phase::Stalled(_));
        let stuck = waiting.filter(|(_, slot)| is_stalled && !is_needed(slot));
        let (kept, next) = stuck.map_or((lead.slots.len(), lead.cursor), |(index, slot)| {
            (index, slot.chunk.start)
        });
        let buffered = lead.media_before(kept, self.clock.position);
        let latency = live.edge - next + buffered;
        let too_late =
            |target: Seconds| latency > target + (length * TOLERANCE).max(target * TOLERATED_SHARE);
        let target = self.following.target;
        let expired = next + length < live.oldest;
        if !expired && !target.is_some_and(too_late) || self.clock.paused {
            return;
        }
        let target = target.unwrap_or(length * USUAL_LATENCY);
        let least = length * LEAST_TRICKLING_LATENCY + live.lag;
        let to = (live.edge - (target - buffered).max(least)).max(live.oldest);
        // Nothing is gained by skipping less than a chunk, or to where the manifest lists none.
        let Next::Chunk(chunk) = self.catalog.next(lead.kind, to, self.unix_time()) else {
            return;
        };
        if chunk.start > next + ROUNDING {
            self.rewind(LEAD, kept);
            for track in 1..self.tracks.len() {
                let slots = self.tracks[track].slots.iter();
                let needed = slots.take_while(|s| {
                    s.delivered > 0
                        || s.chunk.start < next && (s.complete || buffered > Seconds::ZERO)
                });
                self.rewind(track, needed.count());
            }
            self.jump_to(chunk.start);
        }
    }

    /// How long until starting would give the target latency.
    pub(super) fn wait_for_latency(&self) -> Seconds {
        let short = |live: Live| Some(self.following.target? - (live.edge - self.clock.position));
        self.live().and_then(short).unwrap_or_default()
    }

    /// Whether playing may begin or go on. At the very start of a stream it would otherwise run at
    /// the edge, and stall at every chunk.
    pub(super) fn has_margin(&mut self) -> bool {
        let Following { target, chunk, .. } = self.following;
        if let Some((live, target)) = self.live().zip(target).filter(|_| self.following.is_young) {
            let margin = target.min(chunk * (USUAL_LATENCY - 0.5) + live.lag);
            // What is left to play before the outage counts, and the outage does not.
            let lead = &self.tracks[LEAD];
            let short = margin - (live.edge - lead.cursor + lead.asked_after(self.clock.position));
            // Tracks stop a few frames apart, and those frames are not worth a second stall.
            let has_more = self.ready_until() - self.clock.position > GAP.min(chunk / 2.0);
            self.following.is_young = !(self.out.elapsed(short - ROUNDING) && has_more);
            return !self.following.is_young;
        }
        true
    }

    /// How long until a live encoder has made all of `chunk`, if it has not yet.
    pub(super) fn encoded_in(&self, chunk: &Chunk) -> Option<Seconds> {
        let left = chunk.end() - self.live().filter(|_| chunk.trickles)?.edge;
        (left > Seconds::ZERO).then_some(left)
    }

    /// Looks into a chunk that the server lacks, and says whether that has dealt with its job: it
    /// may not be there yet, or the clock may be wrong.
    pub(super) fn wait_for_edge(
        &mut self,
        id: JobId,
        track: usize,
        index: usize,
        failure: &Failure,
    ) -> bool {
        let not_found = matches!(
            failure,
            Failure::Status {
                code: 404 | 410,
                ..
            }
        );
        let job = self.downloads.job(id).filter(|job| job.is_media());
        let (Some(live), Some(job), true) = (self.live(), job, not_found) else {
            return false;
        };
        let (chunk, tries) = (
            self.tracks[track].slots[index].chunk.clone(),
            job.streak.failures,
        );
        let (overdue, following) = (live.edge - chunk.end(), &mut self.following);
        let is_first = self.tracks[LEAD].incomplete().next().map(|(at, _)| at) == Some(index);
        if track == LEAD && is_first {
            let (start, late) = (chunk.start, following.late.take());
            let mut rungs = (late.filter(|late| late.start == start)).map_or(vec![], |l| l.rungs);
            let rung = self.tracks[LEAD].slots[index].held.point.rung;
            rungs.extend((!rungs.contains(&rung)).then_some(rung));
            following.late = Some(Late {
                start,
                rungs,
                overdue,
            });
        }
        if tries <= EDGE_TRIES && overdue < chunk.duration + following.lag {
            let wait = chunk.duration * EDGE_WAIT;
            if track == LEAD {
                // The next chunk is likely to be as late. Half the spare latency may go to waiting.
                let lag = (following.lag + wait).min(following.spare() / 2.0);
                following.lag = following.lag.max(lag);
            }
            self.downloads.retry(id, self.out.now + wait);
            if tries > 1 {
                // The stream may have ended, and there is still time to learn so without a stall.
                self.catalog.note_missing(&chunk, self.unix_time());
                self.follow_disruptions();
            }
            return true;
        }

        let (unix, has_searched) = (self.unix_time(), self.following.has_searched);
        let lead = &self.tracks[LEAD];
        let has_none = lead.previous.is_none()
            && (lead.slots.iter()).all(|slot| !slot.complete || slot.is_lost());
        let is_lost = track == LEAD && has_none && (self.jumps == 0 || has_searched);
        // One failure may be one rung's.
        if is_lost && (tries > 1 || has_searched) && self.catalog.try_another_clock(&chunk, unix) {
            if !std::mem::replace(&mut self.following.has_searched, true) {
                let notice = "segments that should exist are missing; looking for the live edge";
                self.out.notice(notice.into());
            }
            self.seek(self.clock.position);
            self.join_live();
            self.clock.position = self.tracks[LEAD].cursor;
            self.dirty = true;
            return true;
        }
        self.catalog.note_missing(&chunk, unix);
        self.follow_disruptions();
        self.downloads.job(id).is_none()
    }

    /// Learns from chunks that came long after they were due. One may follow an outage; two in a row,
    /// or one before any has been on time, mean that the clock is ahead of the encoder.
    fn learn_lag(&mut self, edge: Seconds) {
        let (following, slots, now) = (&mut self.following, &self.tracks[LEAD].slots, self.out.now);
        let mut arrived = slots.iter().filter(|slot| slot.complete && !slot.is_lost());
        let newest = arrived.next_back().map(|slot| slot.chunk.end());
        let start = following.late.as_ref().map(|late| late.start);
        let slot = slots
            .iter()
            .find(|s| Some(s.chunk.start) == start && s.complete);
        if let Some(slot) = slot
            && let Some(Late { rungs, overdue, .. }) = following.late.take()
            && rungs.contains(&slot.held.point.rung)
            && newest.is_none_or(|end| end <= slot.chunk.end() || !slot.is_lost())
        {
            let is_recent = |&(_, at): &(_, Seconds)| now - at < following.chunk * USUAL_LATENCY;
            let before = following.was_late.filter(is_recent).map(|(late, _)| late);
            let before = before.filter(|_| !slot.is_lost());
            if let Some(before) = before.or((!following.is_punctual).then_some(overdue)) {
                let lag = overdue.min(before) + following.chunk * EDGE_WAIT;
                following.lag = following.lag.max(lag);
            }
            following.was_late = Some((overdue, now));
        }
        let is_new = |end| edge - end < following.lag + following.chunk / 2.0;
        following.is_punctual |= newest.is_some_and(is_new);
    }

    /// Reports what has befallen the stream, and asks anew for what has yet to arrive.
    pub(super) fn follow_disruptions(&mut self) {
        for disruption in self.catalog.take_disruptions() {
            let fault = Fault::new(&disruption.url, disruption.cause, self.out.now, true);
            self.out.record(Record::Error(fault));
            self.dirty = true;
            self.drop_slots(|slot| slot.delivered == 0 && (!slot.complete || slot.is_lost()));
            self.catalog_changed();
            if disruption.is_restart {
                self.rejoin();
            }
        }
    }

    /// Goes on with a stream that has begun again.
    fn rejoin(&mut self) {
        let shared = self.shared.drain(..).map(|(_, job)| job);
        self.following.retired.extend(shared);
        // A segment that is late is no longer missing: the last run's may be there in its name.
        self.following.lag = self.following.chunk.min(self.following.spare()) / 2.0;
        self.following.is_young = true;
        let Some((lead, live)) = self.tracks.first().zip(self.live()) else {
            return;
        };
        // The new run is cut at other times, and may have begun in what has been passed over.
        let (cursor, slots) = (lead.cursor, lead.slots.len());
        let first = match self.catalog.next(lead.kind, cursor, self.unix_time()) {
            _ if live.edge - live.oldest < live.segment * (USUAL_LATENCY + 1.0) => live.oldest,
            Next::Chunk(chunk) => chunk.start,
            _ => cursor,
        };
        if first + ROUNDING < cursor {
            self.catalog.postpone(cursor - first);
        }
        (0..slots).for_each(|index| self.settle(LEAD, index));
    }

    /// Drops each track's slots from the first that is `void`. What failed of them is no loss.
    fn drop_slots(&mut self, void: impl Fn(&Slot) -> bool) {
        for track in 0..self.tracks.len() {
            let Some(first) = self.tracks[track].slots.iter().position(&void) else {
                continue;
            };
            for index in first..self.tracks[track].slots.len() {
                let subject = self.tracks[track].subject(index);
                self.faults.resolve(|s| s == subject, true, &mut self.out);
            }
            self.rewind(track, first);
        }
    }

    fn release_retired(&mut self) {
        let retired = std::mem::take(&mut self.following.retired).into_iter();
        let (unused, used): (Vec<_>, _) = retired.partition(|&job| self.owners(job).is_empty());
        self.following.retired = used;
        self.release(unused);
    }

    /// Drops the chunks that were asked for by the clock, and that a stream which has now ended
    /// never had.
    pub(super) fn drop_past_end(&mut self) {
        let was_live = self.following.chunk > Seconds::ZERO;
        if let Some(end) = self.catalog.end().filter(|_| was_live) {
            self.drop_slots(|slot| slot.chunk.start + ROUNDING >= end);
        }
    }

    /// Says whether a track's next chunk can be asked for at `point`. If not, its playlist is
    /// reloaded, and the choice is made again.
    pub(super) fn select_next(&mut self, track: usize, point: &Point) -> bool {
        let track = &mut self.tracks[track];
        let is_listed = self.catalog.select(track.kind, &track.ahead[0], point.rung);
        if !is_listed {
            track.look_again();
            self.dirty = true;
        }
        is_listed
    }

    /// The same for a slot, which is asked for at `point` once the playlist has come.
    pub(super) fn select_instead(
        &mut self,
        track: usize,
        index: usize,
        point: &Point,
        reason: &Reason,
    ) -> bool {
        let (kind, chunk) = (
            self.tracks[track].kind,
            &self.tracks[track].slots[index].chunk,
        );
        let awaited = &mut self.following.awaited;
        awaited.retain(|&(other, start, ..)| (other, start) != (track, chunk.start));
        let is_listed = self.catalog.select(kind, chunk, point.rung);
        if !is_listed {
            awaited.push((track, chunk.start, point.clone(), reason.clone()));
        }
        is_listed
    }

    /// While requests fail, every playlist is reloaded: a backup may have what is missing.
    fn watch_playlists(&mut self) {
        let is_failing = |job: &Job| job.streak.failures > 0;
        if self.downloads.jobs().any(is_failing) {
            self.catalog.deselect();
        }
    }

    /// Asks for the slots that a playlist which has just come has a first or a further address for.
    pub(super) fn ask_for_awaited(&mut self) {
        let mut awaited = std::mem::take(&mut self.following.awaited);
        for (track, of) in self.tracks.iter().enumerate() {
            for (_, slot) in of.incomplete() {
                let (chunk, point) = (&slot.chunk, &slot.held.point);
                let job = self.downloads.job(slot.held.media[0]);
                if let Some(job) = job.filter(|job| job.streak.failures > 0 && !job.is_flowing())
                    && let Some(segment) = self.catalog.locate(of.kind, chunk, point)
                    && let (old, new) = (&job.request.resource, &segment.media)
                    && (new.alternatives.len() > old.alternatives.len()
                        || new.url.origin() != old.url.origin())
                    && !awaited.iter().any(|a| (a.0, a.1) == (track, chunk.start))
                {
                    awaited.push((track, chunk.start, point.clone(), Reason::default()));
                }
            }
        }
        for (track, start, point, reason) in awaited {
            let mut slots = self.tracks[track].incomplete();
            let slot = slots.find(|(_, slot)| slot.chunk.start == start && slot.delivered == 0);
            let job = |slot: &Slot| self.downloads.job(slot.held.media[0]);
            let slot = slot.filter(|(_, slot)| !job(slot).is_some_and(Job::is_flowing));
            if let Some(index) = slot.map(|(index, _)| index) {
                drop(slots);
                self.ask_instead(track, index, &point, reason);
            }
        }
    }
}
