//! A live stream's edge: where to join it, how late its segments are, and when to skip so as to
//! keep the latency. It knows nothing of policies.

use rdstream_manifests::{Catalog, Chunk, Kind, Live, Next, Seconds};

use super::alarm::{Alarm, FOREVER, INSTANT};
use super::outbox::Outbox;
use super::playhead::{Place, Slot};
use super::situation::Situation;

use super::tracks::{GAP, ROUNDING};
use super::transfers::{Failed, Job};
use crate::request::Purpose;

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

/// A live segment that the server lacks.
#[derive(Debug)]
pub(super) struct Missing {
    /// When to ask again, if it is only not there yet.
    pub(super) retry_at: Option<Seconds>,
    chunk: Chunk,
    unix: Seconds,
    is_first_try: bool,
    /// Whether no segment has been found at all, so that the clock may be wrong.
    doubts_clock: bool,
}

impl LiveEdge {
    pub(super) fn target(&self) -> Option<Seconds> {
        self.target
    }

    pub(super) fn lag(&self) -> Seconds {
        self.lag
    }

    /// Media time at which a stream that was joined live has ended.
    pub(super) fn end(&self, catalog: &Catalog) -> Option<Seconds> {
        catalog.end().filter(|_| self.chunk > Seconds::ZERO)
    }

    pub(super) fn is_young(&self) -> bool {
        self.is_young
    }

    /// The viewer has chosen a place of their own.
    pub(super) fn leave(&mut self) {
        self.target = None;
    }

    /// When the next chunk appears, or a manifest is to be reloaded.
    pub(super) fn wake_at(&self, s: &Situation<'_>) -> Option<Seconds> {
        let mut alarm = Alarm::new(s.now);
        if let Some(time) = s.catalog.refresh_at() {
            alarm.reached(time - s.options.epoch + ROUNDING);
        }
        for &kind in s.buffer.kinds().all() {
            if let Some(&Next::NotBefore(time)) = s.listings[kind].beyond() {
                alarm.elapsed((time - (s.unix() - self.lag)).max(ROUNDING));
            }
        }
        alarm.at()
    }

    /// The latency beyond the chunk that is being encoded.
    fn spare(&self) -> Seconds {
        self.target.unwrap_or(self.chunk * USUAL_LATENCY) - self.chunk
    }

    /// Where the playback begins: where the user or the stream says, or near a live edge.
    pub(super) fn join(&mut self, s: &Situation<'_>) -> Seconds {
        let is_chosen = s.options.has_start() || s.stretch.jumps > 0;
        let suggested = s.catalog.start(s.unix()).filter(|_| !is_chosen);
        let Some(live) = s.live() else {
            return suggested.unwrap_or(s.clock.position);
        };
        let asked = s.options.latency.or(live.latency);
        let near_edge = (live.edge - asked.unwrap_or_default().max(live.segment)).max(live.oldest);
        let (length, least) = match s.catalog.next(s.main(), near_edge, s.unix()) {
            Next::Chunk(chunk) if chunk.is_low_latency() => (chunk.duration, LEAST_CHUNKED_LATENCY),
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
        start.max(live.oldest)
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
        let is_worth_playing = ready > GAP.min(self.chunk / 2.0);
        let wait = if is_worth_playing { short } else { FOREVER };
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
        let lacks_audio = s.buffer.kinds().has_both() && audio + GAP < next;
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
        let first_dropped = |&kind: &Kind| {
            let needed = s.buffer[kind].slots().iter().take_while(is_needed).count();
            let index = if kind == s.main() { index } else { needed };
            Place { kind, index }
        };
        let dropped = s.buffer.kinds().all().iter().map(first_dropped).collect();
        (to > next + ROUNDING).then_some(Skip { dropped, to })
    }

    /// Looks into a failure, if it is that the server lacks a live segment.
    pub(super) fn missing(&mut self, s: &Situation<'_>, failed: &Failed) -> Option<Missing> {
        let (live, place) = (s.live()?, s.buffer.waiting_for(failed.file)?);
        let is_absent = matches!(failed.failure.status(), Some(404 | 410));
        if !is_absent || failed.purpose != Purpose::of(place.kind) {
            return None;
        }
        let (slot, queue, tries) = (&s.buffer[place], s.buffer.main(), failed.streak.failures);
        let (chunk, rung, is_main) = (&slot.chunk, slot.held.point.rung, place.kind == s.main());
        let (start, by) = (chunk.start, live.edge - chunk.end());
        // A chunk that is leaving the window is missing because it is old, not late.
        let is_new = start > live.oldest + chunk.duration;
        let is_next = queue.incomplete().next().map(|(index, _)| index) == Some(place.index);
        if is_main && is_new && is_next {
            let known = self.overdue.take().filter(|it| it.start == start);
            let (mut rungs, lag) = known.map_or((vec![], self.lag), |it| (it.rungs, it.lag));
            rungs.retain(|&other| other != rung);
            rungs.push(rung);
            self.overdue = Some(Overdue {
                start,
                rungs,
                by,
                lag,
            });
        }
        // In a rung that has been failing, a segment is more likely missing than late.
        let is_suspect = s.listings[place.kind].exclusions().has_failed(chunk, rung);
        let is_early = !is_suspect && tries <= EDGE_TRIES && by < chunk.duration + self.lag;
        let wait = chunk.duration * EDGE_WAIT;
        if is_early && is_main {
            // The next chunk is likely to be as late. Half the spare latency may go to waiting.
            self.lag = self.lag.max((self.lag + wait).min(self.spare() / 2.0));
        }
        let has_none = queue.previous().is_none()
            && queue.slots().iter().all(|it| !it.complete || it.is_lost());
        // The failures of one rung may be that rung's own.
        let is_general =
            chunk.points.len() == 1 || slot.fallback.failed_rungs().any(|it| it != rung);
        let doubts = self.has_searched || s.stretch.jumps == 0 && tries > 1 && is_general;
        Some(Missing {
            retry_at: is_early.then(|| s.now + wait),
            chunk: chunk.clone(),
            unix: s.unix(),
            is_first_try: tries <= 1,
            doubts_clock: !is_early && is_main && has_none && doubts,
        })
    }

    /// Tells the catalog of a missing segment. Says whether that has made another guess at the
    /// clock, by which the stream is to be joined again.
    pub(super) fn report(&mut self, it: &Missing, catalog: &mut Catalog, out: &mut Outbox) -> bool {
        let has_guessed = it.doubts_clock && catalog.try_another_clock(&it.chunk, it.unix);
        if has_guessed && !std::mem::replace(&mut self.has_searched, true) {
            out.notice("segments that should exist are missing; looking for the live edge".into());
        }
        // The stream may have ended, and there may still be time to learn so without a stall.
        if !has_guessed && (it.retry_at.is_none() || !it.is_first_try) {
            catalog.note_missing(&it.chunk, it.unix);
        }
        has_guessed
    }

    /// Learns from chunks that came long after they were due. One may follow an outage; two in a row,
    /// or one before any has been on time, mean that the clock is ahead of the encoder.
    fn learn_lag(&mut self, s: &Situation<'_>, edge: Seconds) {
        let settled = || s.buffer.main().slots().iter().filter(|slot| slot.complete);
        let newest = settled().rfind(|slot| !slot.is_lost());
        let newest = newest.map(|slot| slot.chunk.end());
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
