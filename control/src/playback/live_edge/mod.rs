//! A live stream's edge: where to join it, how late its segments are, and when to skip so as to
//! keep the latency. It knows nothing of policies.

use rdstream_manifests::{Chunk, Kind, Live, Next, Seconds};

use super::alarm::{Alarm, FOREVER, INSTANT};
use super::playhead::{Place, Slot};
use super::situation::Situation;
use super::timeline::Beyond;
use super::tracks::{GAP, Kinds, ROUNDING};
use super::transfers::{Failed, Job};
use crate::request::{Failure, Purpose};

/// The least latency, in chunks: one for it to be encoded, and one for it to be fetched.
const LEAST_LATENCY: f64 = 2.0;
/// The same where a chunk can be fetched while it is being encoded.
const LEAST_CHUNKED_LATENCY: f64 = 1.5;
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
pub(super) struct LiveEdge {
    /// The latency to keep; none if the viewer chose a place in the stream's past.
    target: Option<Seconds>,
    /// The length of a chunk; zero until a live stream has been joined.
    chunk: Seconds,
    /// How much later than announced chunks turn out to be there.
    lag: Seconds,
    /// The chunk that was last found missing.
    overdue: Option<Overdue>,
    /// How overdue the last chunk that came late was, and when it came.
    was_late: Option<(Seconds, Seconds)>,
    /// Whether a chunk has been there as soon as the clock said that it would.
    is_punctual: bool,
    /// Whether the clock has been set by a search for chunks that exist.
    has_searched: bool,
    /// Whether the stream has only just begun, so that playing waits for a margin to build.
    is_young: bool,
}

#[derive(Debug)]
struct Overdue {
    start: Seconds,
    /// The rungs that lacked it, and how long after its end the last one did.
    rungs: Vec<usize>,
    by: Seconds,
    /// The lag before it was found missing.
    lag: Seconds,
}

/// A jump towards the edge.
#[derive(Debug, PartialEq)]
pub(super) struct Skip {
    /// Each track's first slot to drop.
    pub(super) dropped: Vec<Place>,
    pub(super) to: Seconds,
}

/// Why the server may lack a live segment.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Missing {
    /// It is not there yet. Ask again at this time.
    Early(Seconds),
    /// No segment has been found at all, so the clock may be wrong.
    WrongClock,
    Unexplained,
}

impl LiveEdge {
    pub(super) fn target(&self) -> Option<Seconds> {
        self.target
    }

    pub(super) fn lag(&self) -> Seconds {
        self.lag
    }

    pub(super) fn has_joined(&self) -> bool {
        self.chunk > Seconds::ZERO
    }

    pub(super) fn is_young(&self) -> bool {
        self.is_young
    }

    /// The viewer has chosen a place of their own.
    pub(super) fn leave(&mut self) {
        self.target = None;
    }

    /// The clock is being searched for. Says whether that is new.
    pub(super) fn search(&mut self) -> bool {
        !std::mem::replace(&mut self.has_searched, true)
    }

    /// When the next chunk appears, or a manifest is to be reloaded.
    pub(super) fn wake_at(&self, s: &Situation<'_>) -> Option<Seconds> {
        let mut alarm = Alarm::new(s.now);
        if let Some(time) = s.catalog.refresh_at() {
            alarm.reached(time - s.options.epoch + ROUNDING);
        }
        for &kind in s.buffer.kinds().all() {
            if let Beyond::NotBefore(time) = s.listings[kind].beyond() {
                alarm.elapsed((time - (s.unix() - self.lag)).max(ROUNDING));
            }
        }
        alarm.at()
    }

    /// The latency beyond the chunk that is being encoded.
    fn spare(&self) -> Seconds {
        self.target.unwrap_or(self.chunk * USUAL_LATENCY) - self.chunk
    }

    /// Where the playback begins, if the stream is live. `suggested` is the stream's own start.
    pub(super) fn join(
        &mut self,
        s: &Situation<'_>,
        suggested: Option<Seconds>,
    ) -> Option<Seconds> {
        let live = s.live()?;
        let asked = s.options.latency.or(live.latency);
        let near_edge = (live.edge - asked.unwrap_or_default().max(live.segment)).max(live.oldest);
        let (length, least) = match s.catalog.next(s.main(), near_edge, s.unix()) {
            Next::Chunk(chunk) if chunk.trickles => (chunk.duration, LEAST_CHUNKED_LATENCY),
            Next::Chunk(chunk) => (chunk.duration, LEAST_LATENCY),
            _ => (live.segment, LEAST_LATENCY),
        };
        let least = length * least + live.lag;
        let start = if s.options.has_start() {
            (live.oldest + s.options.start).min(live.edge - least)
        } else if let (Some(start), None) = (suggested, s.options.latency) {
            self.target = Some((live.edge - start).max(least));
            start.min(live.edge - least)
        } else {
            let usual = length.max(live.segment) * USUAL_LATENCY + live.lag;
            let target = *self.target.insert(asked.unwrap_or(usual).max(least));
            // Chunks start only at their boundaries: take the nearest that keeps the least latency.
            let edge = live.edge + s.clock.startup_left(s.now);
            (edge - target + length / 2.0).min(edge - least)
        };
        (self.chunk, self.is_young) = (length, start < live.oldest);
        Some(start.max(live.oldest))
    }

    /// Goes on with a stream whose encoder has restarted. The new run is cut at other times, and may
    /// have begun in what has been asked for: returns by how much it is to be put off, if so.
    pub(super) fn rejoin(&mut self, s: &Situation<'_>) -> Option<Seconds> {
        // A segment that is late is no longer missing: the last run's may be there in its name.
        (self.lag, self.is_young) = (self.chunk.min(self.spare()) / 2.0, true);
        let (live, cursor) = (s.live()?, s.listing().cursor());
        let first = match s.catalog.next(s.main(), cursor, s.unix()) {
            _ if live.edge - live.oldest < live.segment * (USUAL_LATENCY + 1.0) => live.oldest,
            Next::Chunk(chunk) => chunk.start,
            _ => cursor,
        };
        (first + ROUNDING < cursor).then(|| cursor - first)
    }

    /// How long a playhead that could play is to wait. At the very start of a stream it would
    /// otherwise run at the edge, and stall at every chunk.
    pub(super) fn margin_wait(&mut self, s: &Situation<'_>) -> Seconds {
        let Some((target, live)) = self.target.filter(|_| self.is_young).zip(s.live()) else {
            return Seconds::ZERO;
        };
        let margin = target.min(self.chunk * (USUAL_LATENCY - 0.5) + live.lag);
        // What is left to play before an outage counts, and the outage does not.
        let short = margin - (live.edge - s.listing().cursor() + s.asked()) - ROUNDING;
        // Tracks stop a few frames apart, and those frames are not worth a second stall.
        let ready = s.buffer.ready_until().unwrap_or_default() - s.clock.position;
        let wait = if ready > GAP.min(self.chunk / 2.0) {
            short
        } else {
            FOREVER
        };
        self.is_young = wait > INSTANT;
        wait
    }

    /// The skip to make if the playback has fallen too far behind, or out of the stream's window.
    pub(super) fn step(&mut self, s: &Situation<'_>, mut live: Live) -> Option<Skip> {
        self.learn_lag(s, live.edge);
        if let Some(target) = self.target.as_mut().filter(|_| live.lag > Seconds::ZERO) {
            *target = target.max(self.chunk * LEAST_LATENCY + live.lag);
        }
        // Chunks that are later than the latency allows for put the edge itself further back.
        live.edge -= (self.lag - self.spare() / 2.0).max(Seconds::ZERO);

        let (queue, length) = (s.buffer.main(), self.chunk);
        let all = (queue.slots().len(), s.listing().cursor());
        let (index, next) = stuck(s, live).map_or(all, |(index, slot)| (index, slot.chunk.start));
        let buffered = queue.media_before(index, s.clock.position);
        let latency = live.edge - next + buffered;
        let is_late =
            |target: Seconds| latency > target + (length * TOLERANCE).max(target * TOLERATED_SHARE);
        let has_expired = next + length < live.oldest;
        if !has_expired && !self.target.is_some_and(is_late) || s.clock.paused {
            return None;
        }
        // The pictures that are kept get their audio first, while that can still be had.
        let audio = s.listings[Kind::Audio].cursor();
        let lacks_audio = s.buffer.kinds() == Kinds::Both && audio + GAP < next;
        if lacks_audio && buffered > Seconds::ZERO && audio >= live.oldest {
            return None;
        }
        let target = self.target.unwrap_or(length * USUAL_LATENCY);
        let least = length * LEAST_CHUNKED_LATENCY + live.lag;
        let to = (live.edge - (target - buffered).max(least)).max(live.oldest);
        // Nothing is gained by skipping less than a chunk, or to where the manifest lists none.
        let Next::Chunk(Chunk { start: to, .. }) = s.catalog.next(s.main(), to, s.unix()) else {
            return None;
        };
        let is_needed = |slot: &&Slot| {
            slot.is_delivered()
                || slot.chunk.start < next && (slot.complete || buffered > Seconds::ZERO)
        };
        let first_dropped = |&kind: &Kind| match kind == s.main() {
            true => Place { kind, index },
            false => Place {
                kind,
                index: s.buffer[kind].slots().iter().take_while(is_needed).count(),
            },
        };
        let dropped = s.buffer.kinds().all().iter().map(first_dropped).collect();
        (to > next + ROUNDING).then_some(Skip { dropped, to })
    }

    /// Looks into a failure of the slot at `place`, if it is that the server lacks a live segment.
    pub(super) fn missing(
        &mut self,
        s: &Situation<'_>,
        failed: &Failed,
        place: Place,
    ) -> Option<Missing> {
        let is_absent = matches!(
            failed.failure,
            Failure::Status {
                code: 404 | 410,
                ..
            }
        );
        let live = s
            .live()
            .filter(|_| is_absent && failed.purpose == Purpose::of(place.kind))?;
        let (slot, queue, tries) = (&s.buffer[place], s.buffer.main(), failed.streak.failures);
        let (start, by, is_main) = (
            slot.chunk.start,
            live.edge - slot.chunk.end(),
            place.kind == s.main(),
        );
        // A chunk that is leaving the window is missing because it is old, not late.
        let is_new = start > live.oldest + slot.chunk.duration;
        if is_main
            && is_new
            && queue.incomplete().next().map(|(index, _)| index) == Some(place.index)
        {
            let known = self.overdue.take().filter(|it| it.start == start);
            let (mut rungs, lag) = known.map_or((vec![], self.lag), |it| (it.rungs, it.lag));
            rungs.retain(|&rung| rung != slot.held.point.rung);
            rungs.push(slot.held.point.rung);
            self.overdue = Some(Overdue {
                start,
                rungs,
                by,
                lag,
            });
        }
        // In a rung that has been failing, a segment is more likely missing than late.
        let exclusions = s.listings[place.kind].exclusions();
        let is_suspect = exclusions.has_failed(&slot.chunk, slot.held.point.rung);
        if !is_suspect && tries <= EDGE_TRIES && by < slot.chunk.duration + self.lag {
            let wait = slot.chunk.duration * EDGE_WAIT;
            if is_main {
                // The next chunk is likely to be as late. Half the spare latency may go to waiting.
                self.lag = self.lag.max((self.lag + wait).min(self.spare() / 2.0));
            }
            return Some(Missing::Early(s.now + wait));
        }
        let has_none = queue.previous().is_none()
            && queue.slots().iter().all(|it| !it.complete || it.is_lost());
        // The failures of one rung may be that rung's own.
        let mut others = slot.fallback.failed_rungs();
        let is_general =
            slot.chunk.points.len() == 1 || others.any(|it| it != slot.held.point.rung);
        let doubts = self.has_searched || s.stretch.jumps == 0 && tries > 1 && is_general;
        Some(if is_main && has_none && doubts {
            Missing::WrongClock
        } else {
            Missing::Unexplained
        })
    }

    /// Learns from chunks that came long after they were due. One may follow an outage; two in a row,
    /// or one before any has been on time, mean that the clock is ahead of the encoder.
    fn learn_lag(&mut self, s: &Situation<'_>, edge: Seconds) {
        let settled = || s.buffer.main().slots().iter().filter(|slot| slot.complete);
        let newest = settled()
            .rfind(|slot| !slot.is_lost())
            .map(|slot| slot.chunk.end());
        let start = self.overdue.as_ref().map(|overdue| overdue.start);
        let slot = settled().find(|slot| Some(slot.chunk.start) == start);
        let found = slot.and_then(|slot| Some((slot, self.overdue.take()?)));
        if let Some((slot, Overdue { rungs, lag, .. })) = &found
            && !rungs.contains(&slot.held.point.rung)
        {
            // Another rung had it, so it was not late.
            self.lag = *lag;
        } else if let Some((slot, Overdue { by, .. })) = found
            && newest.is_none_or(|end| end <= slot.chunk.end() || !slot.is_lost())
        {
            let is_recent = |&(_, at): &(_, Seconds)| {
                s.now - at < self.chunk * USUAL_LATENCY && !slot.is_lost()
            };
            let before = self.was_late.filter(is_recent).map(|(by, _)| by);
            if let Some(before) = before.or((!self.is_punctual).then_some(by)) {
                self.lag = self.lag.max(by.min(before) + self.chunk * EDGE_WAIT);
            }
            self.was_late = Some((by, s.now));
        }
        self.is_punctual |= newest.is_some_and(|end| edge - end < self.lag + self.chunk / 2.0);
    }
}

/// The slot that the playhead is waiting for, if it may be skipped. The first chunk after a start or
/// a skip is waited for as long as it can be had, or a slow link would never show another.
fn stuck<'a>(s: &Situation<'a>, live: Live) -> Option<(usize, &'a Slot)> {
    let queue = s.buffer.main();
    let (index, slot) = queue.incomplete().next()?;
    let follows_on =
        (queue.previous()).is_some_and(|(shown, _)| slot.chunk.start - shown.end() <= GAP);
    let is_failing = |job: &Job| job.has_failed() && !job.is_flowing();
    let is_gone =
        slot.chunk.end() < live.oldest && s.link.media(&slot.held.files).is_some_and(is_failing);
    let is_waiting = s.clock.waiting_since().is_some();
    (is_waiting && !slot.is_delivered() && (follows_on || is_gone)).then_some((index, slot))
}

#[cfg(test)]
mod tests;
