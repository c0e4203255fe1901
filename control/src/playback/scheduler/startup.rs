//! Starting on time, at the beginning and after a seek (Mehrotra and Zhao, section II-C).
//!
//! While there is less buffer than a chunk lasts, the chunk may come in one of three forms: whole,
//! as sub-chunks, or as a low-buffer encoding that plays while it arrives. Each is costed against
//! its own deadlines, and the least late wins, or else the best looking.

use rdstream_manifests::{BitRate, Bytes, Chunk, Point, Seconds};

use super::order::Order;
use crate::playback::situation::Situation;
use crate::playback::transfers::SMALL_FILE;
use crate::policy::Reason;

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
/// On a link this many times as fast as the top rung, a buffer builds without a head start.
const AMPLE: f64 = 3.0;

/// The most that the next chunk may take, if it is the first and the startup time limits it.
pub(super) fn first_budget(s: &Situation<'_>) -> Option<Bytes> {
    let is_first = !s.clock.has_started() && s.buffer.main().slots().is_empty();
    is_first.then(|| Supply::new(s)).map(|it| it.rate * it.time)
}

/// Whether a start that was made on a `guess` of the throughput is worth making again.
pub(super) fn was_too_low(s: &Situation<'_>, guess: BitRate) -> bool {
    s.link.usual() >= guess * BETTER_LINK
        && s.clock.startup_left(s.now) > s.options.startup * TIME_TO_SPARE
        && !is_at_top(s)
        && (s.buffer.main().slots().iter()).all(|slot| slot.fallback.total() == 0)
}

/// Whether the first chunk was asked for in a form that nothing would improve on.
pub(super) fn is_at_top(s: &Situation<'_>) -> bool {
    s.buffer.main().slots().front().is_some_and(|first| {
        let points = &first.chunk.points;
        let (ladder, point) = (&first.chunk.ladder, first.promised());
        points.last().map(|top| top.rung) == Some(point.rung)
            && (points.len() == ladder.rungs.len()
                || s.options.reaches_target(ladder.metric, point))
            && first.held.point.frames.is_none()
    })
}

/// Whether the link is known to be so fast that the buffer needs no head start.
pub(super) fn is_ample(s: &Situation<'_>) -> bool {
    let top = s
        .buffer
        .main()
        .slots()
        .front()
        .and_then(|it| it.chunk.ladder.rungs.last());
    s.link.is_measured()
        && top.is_some_and(|top| s.link.throughput() >= top.rate * AMPLE * s.clock.speed)
}

/// The sub-chunks or the low-buffer encoding of the next chunk, if those serve better than it whole.
pub(super) fn other_form(s: &Situation<'_>) -> Option<Order> {
    let chunk = s.listing().ahead().first()?;
    if chunk.start - s.stretch.origin? >= OPENING {
        return None;
    }
    let supply = Supply::new(s);
    let tight = if s.clock.has_started() { TIGHT } else { 1.0 };
    if supply.time * supply.speed >= chunk.duration * tight {
        return None;
    }
    let (mut best, mut order) = (supply.cost_in_turn(std::slice::from_ref(chunk)), None);
    best.distortion *= WORTHWHILE;
    let parts = supply.cost_in_turn(&chunk.parts);
    if !chunk.parts.is_empty() && parts < best {
        (best, order) = (parts, Some(Order::Split(s.main())));
    }
    for start in &chunk.starts {
        let cost = supply.cost_of_start(start, chunk);
        if cost < best {
            let fetch = Order::Fetch(s.main(), start.clone(), Reason::deadline(chunk));
            (best, order) = (cost, Some(fetch));
        }
    }
    order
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
    fn new(s: &Situation<'_>) -> Self {
        let trust = if s.link.is_measured() {
            TRUST
        } else {
            GUESSED_TRUST
        };
        let rate = s.link.throughput() * trust;
        // The first chunk also needs its initialisation segment.
        let first = s
            .listing()
            .ahead()
            .first()
            .filter(|_| s.buffer.main().slots().is_empty());
        let segment = first.and_then(|first| s.catalog.locate(s.main(), first, &first.points[0]));
        let init = segment
            .and_then(|it| it.init)
            .map_or(Bytes::ZERO, |_| SMALL_FILE);
        Self {
            rate,
            time: s.next_due_in() - s.link.latency() - (s.link.backlog() + init) / rate,
            speed: s.clock.speed,
        }
    }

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
