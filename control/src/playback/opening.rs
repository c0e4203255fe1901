//! Starting on time, at the beginning and after a seek (Mehrotra and Zhao, section II-C).
//!
//! While there is less buffer than a chunk lasts, the chunk may come in one of three forms: whole,
//! as sub-chunks, or as a low-buffer encoding that plays while it arrives. Each is costed against
//! its own deadlines, and the least late wins, or else the best looking.

use rdstream_manifests::{BitRate, Bytes, Chunk, Point, Seconds};

use super::clock::Phase;
use super::faults::Subject;
use super::track::FOREVER;
use super::{LEAD, Playback};
use crate::Error;
use crate::policy::{Limit, Reason};

/// The share of the estimate that a start counts on, when measured and when guessed.
const TRUST: f64 = 0.9;
const GUESSED_TRUST: f64 = 0.8;
/// Other forms are considered this far into the media. Later they would only spend bits on
/// key frames when the link is at its worst.
const OPENING: Seconds = Seconds(6.0);
/// After the first frame they are considered only for a chunk that must arrive within this share
/// of its length. With more time a policy saves for its buffer, and would not use theirs.
const TIGHT: f64 = 0.6;
/// Another form must have at most this share of the whole chunk's distortion, since it leaves
/// less buffer behind.
const WORTHWHILE: f64 = 0.9;
/// The share of its own length that a low-buffer encoding must leave for fetching the next chunk.
const LEFT_OVER: f64 = 1.0 / 3.0;
/// A start is made again if the link proves this many times as fast as was guessed...
const BETTER_LINK: f64 = 2.0;
/// ...while this share of the startup time is left.
const TIME_TO_SPARE: f64 = 0.5;

/// What is known of the latest start.
#[derive(Debug)]
pub(super) struct Opening {
    /// Media time of its first piece, once that has been found.
    origin: Option<Seconds>,
    /// How much media is to be played from there.
    duration: Option<Seconds>,
    /// The rate that its first piece was chosen at, if that was a guess.
    guess: Option<BitRate>,
}

impl Opening {
    pub(super) fn new(duration: Option<Seconds>) -> Self {
        Self {
            origin: None,
            duration,
            guess: None,
        }
    }

    pub(super) fn origin(&self) -> Option<Seconds> {
        self.origin
    }

    pub(super) fn is_placed(&self) -> bool {
        self.origin.is_some()
    }
}

/// What the link can bring for the next chunk.
#[derive(Debug, Clone, Copy)]
struct Supply {
    rate: BitRate,
    /// The time until the chunk is due, less the wait and what must come first; may be negative.
    time: Seconds,
    speed: f64,
}

impl Supply {
    /// How late `bytes` would be for something that is due this far into the chunk.
    fn lateness(self, bytes: Bytes, offset: Seconds) -> Seconds {
        (bytes / self.rate - self.time - offset / self.speed).max(Seconds::ZERO)
    }

    /// The cost of fetching `pieces` in turn, each at the best point that is on time.
    fn cost_in_turn(self, pieces: &[Chunk]) -> Cost {
        let (mut cost, mut spent) = (Cost::default(), Bytes::ZERO);
        for piece in pieces {
            let offset = piece.start - pieces[0].start;
            let costs = piece.points.iter().map(|point| {
                let late = self.lateness(spent + point.bytes, offset);
                (Cost::new(late, point, piece), point.bytes)
            });
            if let Some((best, bytes)) = costs.reduce(|a, b| if b.0 < a.0 { b } else { a }) {
                cost.late = cost.late.max(best.late);
                cost.distortion += best.distortion;
                spent += bytes;
            }
        }
        cost
    }

    /// The cost of an encoding that plays while it arrives.
    fn cost_of_start(self, start: &Point, chunk: &Chunk) -> Cost {
        let frames = start.frames.iter().flat_map(|frames| frames.iter());
        let late = frames.map(|frame| self.lateness(frame.needs, frame.due));
        let whole = self.lateness(start.bytes, chunk.duration * (1.0 - LEFT_OVER));
        Cost::new(late.fold(whole, Seconds::max), start, chunk)
    }
}

/// Ordered by lateness, then by distortion over time.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
struct Cost {
    late: Seconds,
    distortion: f64,
}

impl Cost {
    fn new(late: Seconds, point: &Point, chunk: &Chunk) -> Self {
        let distortion = point.distortion * chunk.duration.0;
        Self { late, distortion }
    }
}

impl Playback {
    /// Where the stream would have the playback begin, unless the user has chosen.
    pub(super) fn suggested_start(&self) -> Option<Seconds> {
        let is_chosen = self.options.has_start() || self.jumps > 0;
        self.catalog.start(self.unix_time()).filter(|_| !is_chosen)
    }

    /// Puts the playhead on the first piece, and says whether that has been found.
    pub(super) fn place(&mut self) -> Result<bool, Error> {
        if self.opening.is_placed() {
            return Ok(true);
        }
        let lead = &self.tracks[LEAD];
        let Some(start) = lead.ahead.first().map(|chunk| chunk.start) else {
            if lead.is_exhausted() && self.jumps == 0 {
                let (start, end) = (self.options.start, self.catalog.end());
                return Err(Error::NothingToPlay { start, end });
            }
            return Ok(false);
        };
        self.opening.origin = Some(start);
        self.clock.position = start;
        self.stop = start + self.opening.duration.unwrap_or(FOREVER);
        self.tracks[LEAD].move_to(start);
        self.bring_sound_to(start);
        self.look_ahead();
        Ok(true)
    }

    pub(super) fn seek(&mut self, time: Seconds) {
        self.end_stall();
        if self.opening.is_placed() {
            let left = self.stop - self.clock.position;
            self.opening = Opening::new(left.0.is_finite().then_some(left));
        }
        let time = time.max(Seconds::ZERO);
        for track in 0..self.tracks.len() {
            self.rewind(track, 0);
            self.tracks[track].restart(time);
        }
        let is_chunk = |subject| matches!(subject, Subject::Chunk(..));
        self.faults.resolve(is_chunk, true, &mut self.out);
        (self.clock.position, self.clock.phase) = (time, Phase::Opening(self.out.now));
        self.stop = FOREVER;
        self.jumps += 1;
        self.following.leave_edge();
    }

    /// Drops what was fetched on a guess that has proved far too low, if there is time to do
    /// better, and says whether it did.
    pub(super) fn start_over(&mut self) -> bool {
        let estimator = &self.downloads.gauge.estimator;
        let Some(guess) = self.opening.guess.take_if(|_| estimator.is_measured()) else {
            return false;
        };
        let left = self.clock.startup_left(self.out.now);
        let slots = &self.tracks[LEAD].slots;
        let bytes = slots.iter().map(|slot| slot.held.point.bytes).sum();
        let again = slots
            .front()
            .is_some_and(|first| self.may_replace(&first.chunk, bytes))
            && estimator.rate() >= guess * BETTER_LINK
            && left > self.options.startup * TIME_TO_SPARE
            && !self.first_piece_is_best()
            && (self.tracks[LEAD].slots.iter()).all(|slot| slot.fallback.total() == 0);
        if again {
            self.replaced += bytes;
            self.rewind(LEAD, 0);
            self.dirty = true;
        }
        again
    }

    /// Whether the first piece was asked for in a form that nothing would improve on.
    pub(super) fn first_piece_is_best(&self) -> bool {
        let Some(first) = self.tracks[LEAD].slots.front() else {
            return false;
        };
        let top = first.chunk.points.last().map(|point| point.rung);
        let is_whole = first.chunk.points.len() == first.chunk.ladder.rungs.len();
        let at_top = Some(first.promised().rung) == top && first.held.point.frames.is_none();
        self.policy.insists() || at_top && is_whole
    }

    /// The most that the next piece may take, if it is the first and the startup time limits it.
    pub(super) fn first_piece_budget(&self) -> Option<Bytes> {
        let is_first = !self.clock.has_started() && self.tracks[LEAD].slots.is_empty();
        let supply = self.supply();
        (is_first && self.is_real() && !self.policy.insists()).then(|| supply.rate * supply.time)
    }

    /// Splits the next chunk if its sub-chunks serve better, or returns the low-buffer encoding
    /// that serves best.
    pub(super) fn choose_form(&mut self) -> Option<(Point, Reason)> {
        let gauge = &self.downloads.gauge;
        if !self.clock.has_started() && !gauge.estimator.is_measured() {
            self.opening.guess.get_or_insert(gauge.rate());
        }
        let (supply, chunk) = (self.supply(), &self.tracks[LEAD].ahead[0]);
        let is_early = chunk.start - self.opening.origin? < OPENING;
        let tight = if self.clock.has_started() { TIGHT } else { 1.0 };
        let is_tight = supply.time * supply.speed < chunk.duration * tight;
        if !is_early || !is_tight || !self.is_real() || self.policy.insists() {
            return None;
        }

        let mut best = supply.cost_in_turn(std::slice::from_ref(chunk));
        best.distortion *= WORTHWHILE;
        let parts = supply.cost_in_turn(&chunk.parts);
        let split = !chunk.parts.is_empty() && parts < best;
        if split {
            best = parts;
        }
        let mut start = None;
        for candidate in &chunk.starts {
            let cost = supply.cost_of_start(candidate, chunk);
            if cost < best {
                (best, start) = (cost, Some(candidate.clone()));
            }
        }
        let reason = Reason {
            constraint: Some(Limit::Deadline),
            binds_at: Some(chunk.start),
            ..Reason::default()
        };
        if split && start.is_none() {
            self.tracks[LEAD].split_next();
        }
        start.map(|start| (start, reason))
    }

    fn supply(&self) -> Supply {
        let gauge = &self.downloads.gauge;
        let trust = if gauge.estimator.is_measured() {
            TRUST
        } else {
            GUESSED_TRUST
        };
        let rate = gauge.rate() * trust;
        let first = self.downloads.backlog() + self.initialisation_to_come();
        let due = self.due_in(self.tracks[LEAD].slots.len());
        Supply {
            rate,
            time: due - gauge.latency() - first / rate,
            speed: self.clock.speed,
        }
    }

    /// The size of the initialisation segment that a first piece will need.
    fn initialisation_to_come(&self) -> Bytes {
        let lead = &self.tracks[LEAD];
        let next = lead.ahead.first().filter(|_| lead.slots.is_empty());
        let segment = next.and_then(|next| self.catalog.locate(lead.kind, next, &next.points[0]));
        segment
            .and_then(|segment| segment.init)
            .map_or(Bytes::ZERO, |_| super::job::SMALL_FILE)
    }
}
