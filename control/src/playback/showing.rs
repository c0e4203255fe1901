//! The playhead: when it starts, stalls, skips and ends, and what reaches the output.

use rdstream_manifests::{Bytes, Chunk, Seconds};

use super::clock::Phase;
use super::faults::Subject;
use super::outbox::INSTANT;
use super::slot::Slot;
use super::track::{FOREVER, GAP};
use super::{LEAD, Playback};
use crate::{Action, Error, Failure, Record, Shown};

/// How long before it is due a piece is settled and handed to the output: enough for a late
/// timer, and for a decoder to get ready.
pub(super) const HANDOVER: Seconds = Seconds(0.25);
/// On a link this many times as fast as the top rung, a buffer builds without a head start.
const AMPLE: f64 = 3.0;

impl Playback {
    /// Runs the playhead up to `end`, through whatever it meets on the way.
    pub(super) fn play_until(&mut self, end: Seconds) {
        while self.clock.is_running() && self.outcome.is_none() {
            let mark = self.next_mark();
            let reached = self.out.now + (mark - self.clock.position) / self.clock.speed;
            if reached > end + INSTANT {
                self.clock
                    .run_to(self.clock.position + (end - self.out.now) * self.clock.speed);
                return;
            }
            self.out.now = reached.min(end);
            self.clock.run_to(mark);
            self.arrive();
            self.dirty = true;
        }
    }

    pub(super) fn show(&mut self) {
        if self.clock.phase != Phase::Playing && !self.clock.paused {
            self.skip_gap();
            self.skip_lost_opening();
            if self.is_ready()
                && !self.is_over()
                && self.has_margin()
                && (self.clock.has_started() || self.should_start())
            {
                self.begin();
            }
        }
        if self.clock.phase == Phase::Playing || self.is_over() {
            self.arrive();
        }
        if self.clock.is_running() && self.outcome.is_none() {
            self.out
                .elapsed((self.next_mark() - self.clock.position) / self.clock.speed);
        }
    }

    pub(super) fn set_paused(&mut self, paused: bool) {
        if paused == self.clock.paused {
            return;
        }
        self.end_stall();
        self.clock.paused = paused;
        if !self.clock.has_started()
            && !paused
            && self.clock.startup_left(self.out.now) <= Seconds::ZERO
        {
            self.clock.phase = Phase::Opening(self.out.now);
        }
    }

    /// Records the stall that is under way, if one is.
    pub(super) fn end_stall(&mut self) {
        if let Phase::Stalled(at) = self.clock.phase {
            let duration = self.out.now - at;
            if duration > INSTANT {
                self.out.record(Record::Stall { at, duration });
                self.clock.behind += duration;
            }
            self.clock.phase = Phase::Playing;
        }
    }

    fn begin(&mut self) {
        if !self.clock.has_started() {
            self.out.record(Record::Started { at: self.out.now });
        }
        self.end_stall();
        self.clock.phase = Phase::Playing;
        self.following.last_error = None;
        self.dirty = true;
    }

    /// Whether the startup time is up, or waiting it out would buy nothing.
    fn should_start(&mut self) -> bool {
        if !self.is_real() {
            return true;
        }
        let first = self.tracks[LEAD].slots.front();
        if self.policy.insists() && first.is_some_and(|s| s.promised().rung != s.held.point.rung) {
            return false;
        }
        if self.out.elapsed(self.clock.startup_left(self.out.now)) {
            return true;
        }
        let lead = &self.tracks[LEAD];
        let (gauge, first) = (&self.downloads.gauge, lead.slots.front());
        let top = first.and_then(|slot| slot.chunk.ladder.rungs.last());
        let ample = top.is_some_and(|top| gauge.rate() >= top.rate * AMPLE * self.clock.speed);
        let best =
            self.first_piece_is_best() && first.is_some_and(|s| s.promised() == &s.held.point);
        let idle = !self.dirty && self.downloads.jobs().next().is_none();
        let sure = gauge.estimator.is_measured() && ample && best;
        (idle && lead.beyond != super::track::Beyond::Unknown || sure)
            && self.out.elapsed(self.wait_for_latency())
    }

    fn is_ready(&self) -> bool {
        self.opening.is_placed() && self.ready_until() > self.clock.position + INSTANT
    }

    fn is_over(&self) -> bool {
        let lead = &self.tracks[LEAD];
        let sought_the_end = !self.opening.is_placed() && lead.is_exhausted();
        sought_the_end
            || self
                .tracks
                .iter()
                .all(|t| t.is_exhausted() && t.slots.is_empty())
    }

    /// The next media time at which a piece begins or ends, or the media runs out.
    fn next_mark(&self) -> Seconds {
        let mark = |slot: &Slot| {
            if slot.shown.is_some() {
                slot.chunk.end()
            } else {
                slot.chunk.start
            }
        };
        let slots = self
            .tracks
            .iter()
            .flat_map(|track| track.slots.iter().take(2));
        let ahead = slots
            .map(mark)
            .filter(|&mark| mark > self.clock.position + INSTANT);
        ahead
            .fold(self.ready_until(), Seconds::min)
            .max(self.clock.position)
    }

    /// Deals with all that happens at the playhead's position.
    fn arrive(&mut self) {
        self.deliver();
        self.pass_slots();
        if self.skip_gap() {
            if self.following.is_young() && !self.clock.paused {
                // The gap of a restart may end at the live edge, where there is no margin.
                (self.clock.phase, self.dirty) = (Phase::Stalled(self.out.now), true);
                return;
            }
            self.deliver();
            self.pass_slots();
        }
        if self.is_over() {
            self.end(self.verdict());
        } else if !self.is_ready() && !self.clock.paused {
            self.clock.phase = Phase::Stalled(self.out.now);
        }
    }

    /// Marks the pieces that the playhead has reached as shown, and drops those that it has left.
    fn pass_slots(&mut self) {
        let position = self.clock.position + INSTANT;
        let moving = self.is_ready();
        for track in 0..self.tracks.len() {
            while let Some(slot) = self.tracks[track].slots.front_mut() {
                let passed = slot.chunk.end() <= position;
                if slot.delivered > 0 && slot.chunk.start <= position && (moving || passed) {
                    slot.shown.get_or_insert(self.out.now);
                }
                self.record_shown(track);
                let slots = &mut self.tracks[track].slots;
                let Some(slot) = slots.pop_front_if(|slot| passed && slot.recorded) else {
                    break;
                };
                self.release(slot.media());
                self.tracks[track].passed(slot);
                self.catalog.forget_before(self.clock.position);
            }
        }
    }

    /// Records a track's first slot, once it is both shown and whole.
    fn record_shown(&mut self, track: usize) {
        let kind = self.tracks[track].kind;
        let slot = &mut self.tracks[track].slots[0];
        let Some(shown) = slot.shown.filter(|_| slot.complete && !slot.recorded) else {
            return;
        };
        slot.recorded = true;
        let (chunk, point) = (&slot.chunk, &slot.held.point);
        if slot.is_lost() {
            return self
                .out
                .actions
                .extend((track == LEAD).then(|| skipped(chunk, shown)));
        }
        let bodies = slot
            .held
            .media
            .iter()
            .filter_map(|&job| self.downloads.body(job));
        let bytes: Bytes = bodies.clone().map(|body| body.size).sum();
        self.shown_bytes += bytes;
        self.out.record(Record::Shown(Shown {
            kind,
            start: chunk.start,
            duration: chunk.duration,
            rung: point.rung,
            nominal: chunk.nominal(point),
            bytes,
            metric: chunk.ladder.metric,
            quality: chunk.ladder.metric.quality(point.distortion),
            requested: slot.requested,
            received: bodies
                .map(|body| body.received)
                .fold(Seconds::ZERO, Seconds::max),
            shown,
        }));
    }

    /// Passes over the lost chunks that a playback would begin with.
    fn skip_lost_opening(&mut self) {
        while !self.clock.has_started()
            && let Some(slot) = self.tracks[LEAD].slots.pop_front_if(|slot| slot.is_lost())
        {
            self.out.push(skipped(&slot.chunk, self.out.now));
            self.clock.position = slot.chunk.end();
            self.tracks[LEAD].passed(slot);
            self.dirty = true;
        }
    }

    /// How a playback has gone that has come to its end. One whose last chunks never came was cut
    /// short, but a bad body there is no worse than elsewhere.
    fn verdict(&self) -> Result<(), Error> {
        let lead = &self.tracks[LEAD];
        match &lead.last_loss {
            Some(Error::Fetch {
                failure: Failure::Unusable(_),
                ..
            }) if lead.previous.is_some() => Ok(()),
            loss => loss.clone().map_or(Ok(()), Err),
        }
    }

    /// Jumps over a hole in the lead track that the playhead has reached, and says if it did.
    fn skip_gap(&mut self) -> bool {
        let start = self.clock.position;
        let next = self.tracks[LEAD].slots.front().map(|slot| slot.chunk.start);
        let Some(next) = next.filter(|&next| next - start > GAP) else {
            return false;
        };
        let (at, duration) = (self.out.now, next - start);
        self.out.record(Record::Skipped {
            at,
            start,
            duration,
        });
        let is_passed = |subject| matches!(subject, Subject::Chunk(_, time) if time < next);
        self.faults.resolve(is_passed, false, &mut self.out);
        self.clock.position = next;
        self.clock.behind = (self.clock.behind - duration).max(Seconds::ZERO);
        true
    }

    /// Hands the output every piece that is ready and nearly due, in order of time.
    fn deliver(&mut self) {
        loop {
            let waiting = self.tracks.iter().enumerate().filter_map(|(track, t)| {
                let index = t.slots.iter().position(|s| s.delivered < s.steps())?;
                let slot = &t.slots[index];
                Some((slot.step_start(slot.delivered), track, index))
            });
            let Some((start, track, index)) = waiting.min_by(|a, b| a.0.0.total_cmp(&b.0.0)) else {
                return;
            };
            let slot = &self.tracks[track].slots[index];
            let early = (start - self.clock.position) / self.clock.speed - HANDOVER;
            let due = early <= INSTANT || self.clock.is_running() && self.out.elapsed(early);
            // No track runs ahead of another that has yet to get there.
            let others = self
                .tracks
                .iter()
                .enumerate()
                .filter(|(other, _)| *other != track);
            let others = others.map(|(_, t)| t.ready_until(&self.downloads));
            let in_order = start <= others.fold(FOREVER, Seconds::min) + GAP;
            if !due || !in_order || slot.steps_ready(&self.downloads) <= slot.delivered {
                return;
            }
            if slot.is_lost() {
                let slot = &mut self.tracks[track].slots[index];
                slot.delivered = slot.steps();
                continue;
            }
            let Some(piece) = slot.piece(
                self.tracks[track].kind,
                self.catalog.tracks(),
                &self.downloads,
            ) else {
                return;
            };
            self.out.push(Action::Deliver(piece));
            self.tracks[track].slots[index].delivered += 1;
            self.drop_extras(track, index);
        }
    }
}

fn skipped(chunk: &Chunk, at: Seconds) -> Action {
    Action::Record(Record::Skipped {
        at,
        start: chunk.start,
        duration: chunk.duration,
    })
}
