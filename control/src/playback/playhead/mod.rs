//! The buffer and the media clock: when playing starts, stalls, skips and ends, and what reaches
//! the output. It knows nothing of HTTP.

mod buffer;
mod clock;
mod queue;
mod slot;
#[cfg(test)]
mod tests;

use rdstream_manifests::{Bytes, Kind, Seconds};

pub(super) use self::buffer::{Buffer, Place};
pub(super) use self::clock::{Clock, Phase};
pub(super) use self::slot::{Encoding, Flaw, Slot};
use super::alarm::{Alarm, FOREVER, INSTANT};
use super::messages::Action;
use super::outbox::Outbox;
use super::tracks::{GAP, Kinds};
use crate::error::Error;
use crate::options::Options;
use crate::record::Record;
use crate::request::Failure;

/// How long before it is due a piece is settled and handed to the output: enough for a late
/// timer, and for a decoder to get ready.
pub(super) const HANDOVER: Seconds = Seconds(0.25);

#[derive(Debug)]
pub(super) struct Playhead {
    clock: Clock,
    buffer: Buffer,
    /// The least share of the normal speed that it plays at.
    min_speed: f64,
    /// When it starts or resumes, if it has the media to and is being held back.
    plays_at: Option<Seconds>,
    /// Whether it stops after a gap, so as to wait before it goes on.
    stops_after_gap: bool,
    shown_bytes: Bytes,
    has_ended: bool,
}

impl Playhead {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            clock: Clock::new(options.start, options.speed, options.startup),
            buffer: Buffer::default(),
            min_speed: options.min_speed.min(1.0),
            plays_at: None,
            stops_after_gap: false,
            shown_bytes: Bytes::ZERO,
            has_ended: false,
        }
    }

    pub(super) fn clock(&self) -> Clock {
        self.clock
    }

    pub(super) fn buffer(&self) -> &Buffer {
        &self.buffer
    }

    pub(super) fn buffer_mut(&mut self) -> &mut Buffer {
        &mut self.buffer
    }

    pub(super) fn shown_bytes(&self) -> Bytes {
        self.shown_bytes
    }

    /// How the playback has gone, once the playhead has reached the end. A title whose last chunks
    /// never came was cut short, but a bad body there, or a loss on a stream that `goes_on`, is no
    /// worse than elsewhere.
    pub(super) fn outcome(&self, goes_on: bool) -> Option<Result<(), Error>> {
        let main = self.buffer.main();
        self.has_ended.then(|| match main.last_loss.as_ref() {
            Some(Error::Fetch {
                failure: Failure::Unusable(_),
                ..
            }) if main.previous().is_some() => Ok(()),
            Some(_) if main.previous().is_some() && goes_on => Ok(()),
            loss => loss.cloned().map_or(Ok(()), Err),
        })
    }

    /// When it next has something to do, given the buffer as it now stands.
    pub(super) fn wake_at(&self, now: Seconds) -> Option<Seconds> {
        let (mut alarm, clock) = (Alarm::new(now), &self.clock);
        if !clock.paused && (self.gap_end().is_some() || self.buffer.is_spent()) {
            alarm.set(now);
        } else if clock.is_running() {
            alarm.set(now + (self.next_mark() - clock.position) / clock.speed);
            if let Some((_, start)) = self.next_to_deliver() {
                alarm.reached(now + self.handover_in(start));
            }
        } else if self.can_play() {
            alarm.set(self.plays_at.unwrap_or(now));
        }
        alarm.at()
    }

    /// Learns which tracks there are, and where each needs a chunk that it has not been given.
    pub(super) fn expect(&mut self, kinds: Kinds, frontier: impl Fn(Kind) -> Seconds) {
        let last = self.buffer[kinds.main()].slots.back();
        let asked = last.map_or(self.clock.position, |slot| slot.chunk.end());
        self.buffer.kinds = kinds;
        for &kind in kinds.all() {
            let next = frontier(kind);
            // A gap is skipped once the chunk after it has been asked for, and never played through.
            let is_gap = kind == kinds.main() && next < FOREVER && next - asked > GAP;
            self.buffer.queues[kind].frontier = if is_gap { asked } else { next };
        }
    }

    /// Puts the playhead of a playback that has not started on its first chunk.
    pub(super) fn place(&mut self, position: Seconds) {
        self.clock.position = position;
    }

    /// Empties the buffer, to start again at `position`.
    pub(super) fn seek(&mut self, position: Seconds, out: &mut Outbox) {
        self.end_stall(out);
        self.buffer.clear();
        (self.clock.position, self.clock.phase) = (position, Phase::Starting(out.now));
    }

    pub(super) fn set_paused(&mut self, paused: bool, out: &mut Outbox) {
        if paused == self.clock.paused {
            return;
        }
        self.end_stall(out);
        self.clock.paused = paused;
        let is_overdue = self.clock.startup_left(out.now) <= Seconds::ZERO;
        if !paused && !self.clock.has_started() && is_overdue {
            self.clock.phase = Phase::Starting(out.now);
        }
    }

    /// Plays at this share of the normal speed, as long as it runs.
    pub(super) fn set_speed(&mut self, share: f64, out: &mut Outbox) {
        let share = match self.clock.phase {
            Phase::Playing => share.max(self.min_speed),
            _ => 1.0,
        };
        self.clock.speed = self.clock.normal * share;
        if share >= 1.0 {
            self.end_slowing(out);
        }
    }

    /// Records the stall or slow play that the end of the playback cuts off.
    pub(super) fn stop(&mut self, out: &mut Outbox) {
        self.end_slowing(out);
        self.end_stall(out);
    }

    /// Runs up to the time `end`, through whatever it meets on the way. `out` keeps the time, which
    /// stops short if the title ends.
    pub(super) fn run_until(&mut self, end: Seconds, out: &mut Outbox) {
        while self.clock.is_running() && !self.has_ended {
            let (position, speed, mark) = (self.clock.position, self.clock.speed, self.next_mark());
            let reached = out.now + (mark - position) / speed;
            if reached > end + INSTANT {
                self.clock.run_to(position + (end - out.now) * speed);
                break;
            }
            out.now = reached.min(end);
            self.clock.run_to(mark);
            self.arrive(out);
        }
        if !self.has_ended {
            out.now = end;
        }
    }

    /// While it waits, passes over a gap, and over the lost chunks that a playback would begin with.
    pub(super) fn skip_unplayable(&mut self, out: &mut Outbox) {
        if self.clock.waiting_since().is_some() {
            self.skip_gap(out);
        }
        while !self.clock.has_started()
            && let Some(slot) = self.buffer.main().slots.front().filter(|it| it.is_lost())
        {
            out.skipped(out.now, slot.chunk.start, slot.chunk.duration);
            self.clock.position = slot.chunk.end();
            self.buffer.pass(self.buffer.kinds().main());
        }
    }

    /// Whether it is waiting, and has the media to start or resume.
    pub(super) fn can_play(&self) -> bool {
        self.clock.waiting_since().is_some() && self.is_ready() && !self.buffer.is_spent()
    }

    /// Starts or resumes if it can and need not `wait`, and hands the output what is due.
    pub(super) fn step(&mut self, wait: Seconds, stops_after_gap: bool, out: &mut Outbox) {
        self.stops_after_gap = stops_after_gap;
        self.plays_at = self.can_play().then(|| out.now + wait);
        if self.plays_at.take_if(|_| wait <= INSTANT).is_some() {
            if !self.clock.has_started() {
                out.record(Record::Started { at: out.now });
            }
            self.end_stall(out);
            self.clock.phase = Phase::Playing;
        }
        if self.clock.phase == Phase::Playing || self.buffer.is_spent() {
            self.arrive(out);
        }
    }

    fn is_ready(&self) -> bool {
        self.buffer.ready_until() > Some(self.clock.position + INSTANT)
    }

    fn end_stall(&mut self, out: &mut Outbox) {
        if let Phase::Stalled(at) = self.clock.phase {
            let duration = out.now - at;
            if duration > INSTANT {
                out.record(Record::Stall { at, duration });
                self.clock.behind += duration;
            }
            self.clock.phase = Phase::Playing;
        }
    }

    /// Records the time lost since the speed was last normal.
    fn end_slowing(&mut self, out: &mut Outbox) {
        let (at, lost) = (out.now, std::mem::take(&mut self.clock.slowed));
        if lost > Seconds::ZERO {
            out.record(Record::Slowed { at, lost });
        }
    }

    /// The next media time at which a chunk begins or ends, or the media runs out.
    fn next_mark(&self) -> Seconds {
        let (buffer, position) = (&self.buffer, self.clock.position);
        let mark = |slot: &Slot| slot.shown.map_or(slot.chunk.start, |_| slot.chunk.end());
        let slots = buffer.played().flat_map(|queue| queue.slots.iter().take(2));
        let ahead = slots.map(mark).filter(|&mark| mark > position + INSTANT);
        let ready = buffer.ready_until().unwrap_or(position);
        ahead.fold(ready, Seconds::min).max(position)
    }

    /// Deals with all that happens at its position.
    fn arrive(&mut self, out: &mut Outbox) {
        self.deliver(out);
        self.pass_slots(out);
        if self.skip_gap(out) {
            if self.stops_after_gap && !self.clock.paused {
                self.clock.phase = Phase::Stalled(out.now);
                return;
            }
            self.deliver(out);
            self.pass_slots(out);
        }
        self.has_ended = self.buffer.is_spent();
        if !self.has_ended && !self.is_ready() && !self.clock.paused {
            self.clock.phase = Phase::Stalled(out.now);
        }
    }

    /// Marks the chunks that it has reached as shown, and drops those that it has left.
    fn pass_slots(&mut self, out: &mut Outbox) {
        let (position, is_moving) = (self.clock.position + INSTANT, self.is_ready());
        let kinds = self.buffer.kinds();
        for &kind in kinds.all() {
            while let Some(slot) = self.buffer.queues[kind].slots.front_mut() {
                let is_passed = slot.chunk.end() <= position;
                if slot.is_delivered() && slot.chunk.start <= position && (is_moving || is_passed) {
                    slot.shown.get_or_insert(out.now);
                }
                // A chunk is recorded once it is both shown and whole.
                if let Some(at) = slot.shown.filter(|_| slot.complete && !slot.recorded) {
                    slot.recorded = true;
                    if !slot.is_lost() {
                        let shown = slot.shown_at(at);
                        self.shown_bytes += shown.bytes;
                        out.record(Record::Shown(shown));
                    } else if kind == kinds.main() {
                        out.skipped(at, slot.chunk.start, slot.chunk.duration);
                    }
                }
                if !(is_passed && slot.recorded) {
                    break;
                }
                self.buffer.pass(kind);
            }
        }
    }

    /// Where the main track goes on, if the playhead has reached a hole in it.
    fn gap_end(&self) -> Option<Seconds> {
        let next = self.buffer.main().slots.front()?.chunk.start;
        (next - self.clock.position > GAP).then_some(next)
    }

    /// Jumps over such a hole, and says if it did.
    fn skip_gap(&mut self, out: &mut Outbox) -> bool {
        let Some(end) = self.gap_end() else {
            return false;
        };
        let start = std::mem::replace(&mut self.clock.position, end);
        out.skipped(out.now, start, end - start);
        self.clock.behind = (self.clock.behind - (end - start)).max(Seconds::ZERO);
        true
    }

    /// The slot with the earliest piece that the output lacks, and that piece's media time.
    fn next_to_deliver(&self) -> Option<(Place, Seconds)> {
        let waiting = self.buffer.kinds().all().iter().filter_map(|&kind| {
            let mut slots = self.buffer[kind].slots.iter().enumerate();
            let (index, slot) = slots.find(|(_, slot)| slot.delivered < slot.steps())?;
            Some((Place { kind, index }, slot.step_start(slot.delivered)))
        });
        waiting.min_by(|a, b| a.1.0.total_cmp(&b.1.0))
    }

    fn handover_in(&self, start: Seconds) -> Seconds {
        (start - self.clock.position) / self.clock.speed - HANDOVER
    }

    /// Hands the output every piece that is ready and nearly due, in order of time.
    fn deliver(&mut self, out: &mut Outbox) {
        let kinds = self.buffer.kinds().all();
        while let Some((place, start)) = self.next_to_deliver() {
            // No track runs ahead of another that has yet to get there.
            let other = kinds.iter().find(|&&kind| kind != place.kind);
            let limit = other.map_or(FOREVER, |&it| self.buffer[it].ready_until()) + GAP;
            let (slot, is_due) = (&self.buffer[place], self.handover_in(start) <= INSTANT);
            if !is_due || start > limit || slot.steps_ready() <= slot.delivered {
                return;
            }
            match slot.piece(kinds) {
                _ if slot.is_lost() => {}
                Some(piece) => out.push(Action::Deliver(piece)),
                None => return,
            }
            self.buffer.edit(place, |slot| {
                slot.delivered += 1;
                slot.drop_extras();
            });
        }
    }
}
