//! `lq` from one start or seek to the next: the fast start, the control target, and the choice of
//! a stream (Huang, Chou and Klemets, IV and VII).

use std::sync::Arc;

use rdstream_manifests::{BitRate, Bytes, Chunk, Ladder, Seconds};

use super::controller::Controller;
use super::schedule::{GROWTH, Schedule};
use super::streams::Stream;
use crate::policy::{Choice, Held, Limit, View};

/// σ for switching up among virtual streams (VI-E), and among a ladder's few rungs (VII-A).
const SMOOTHNESS_OF_LAYERS: f64 = 4000.0;
const SMOOTHNESS_OF_RUNGS: f64 = 1000.0;
/// The paper's p: how far from the target to the deadline a switch up may move the tube.
const SHIFT_SHARE: f64 = 1.0 / 3.0;
/// The paper's Δt: how long a rung above the arrival rate must be able to last.
const HOLD: Seconds = Seconds(60.0);

/// The share of the buffer that each choice may plan to spend, once the end is nearer than that.
const SPENT_AT_END: f64 = 0.8;

/// The state of the control loop at one chunk.
pub(super) struct Session {
    schedule: Schedule,
    smoothness: f64,
    ladder: Arc<Ladder>,
    /// Media time of the first chunk, and of the one being chosen.
    origin: Seconds,
    pub(super) position: Seconds,
    streams: Vec<Stream>,
    /// Media times at which the streams were surveyed, and up to which.
    surveyed: (Seconds, Seconds),
    /// Whether that was to the end of the playback.
    end_in_view: bool,
    /// The stream of the last chunk, and the one chosen for this chunk.
    last: usize,
    chosen: usize,
    /// How far ahead of the deadline the control target is.
    target: Seconds,
    /// None during the fast start.
    controller: Option<Controller>,
    /// What the controller asks of this chunk.
    ideal: BitRate,
}

impl Session {
    /// Begins at the first of `view.ahead`, which must be there.
    pub(super) fn new(view: &View<'_>, smoothness: Option<f64>) -> Self {
        let next = &view.ahead[0];
        let usual = if next.ladder.layered {
            SMOOTHNESS_OF_LAYERS
        } else {
            SMOOTHNESS_OF_RUNGS
        };
        let mut session = Self {
            schedule: match view.options.buffer {
                Some(_) => Schedule::TwoPiece,
                None => Schedule::Logarithmic,
            },
            smoothness: smoothness.unwrap_or(usual),
            ladder: Arc::clone(&next.ladder),
            origin: next.start,
            position: next.start,
            streams: vec![],
            surveyed: (next.start, next.start),
            end_in_view: false,
            last: 0,
            chosen: 0,
            target: Seconds::ZERO,
            controller: None,
            ideal: BitRate::ZERO,
        };
        session.survey(view);
        session
    }

    /// Whether `view` is about this chunk or the one after it, on the same ladder.
    pub(super) fn leads_to(&self, view: &View<'_>) -> bool {
        let next = &view.ahead[0];
        let follows = view
            .previous
            .is_some_and(|held| held.chunk.start >= self.position);
        (follows || next.start == self.position) && next.ladder == self.ladder
    }

    /// Closes the loop over the chunk that is `arriving`, and moves on to the next.
    pub(super) fn advance(&mut self, view: &View<'_>, arriving: Held<'_>, arrival: BitRate) {
        let (frame, next) = (arriving.chunk.duration, &view.ahead[0]);
        let ours = arriving
            .chunk
            .points
            .get(self.streams[self.chosen].point(arriving.chunk));
        if !self.ladder.layered && ours.is_some_and(|point| arriving.point.rung < point.rung) {
            // The player gave up on that choice, to avoid a stall.
            self.switch(arriving.point.rung.min(self.chosen), frame, arrival);
        }
        self.last = self.chosen;

        let expected = self.streams[self.last].tube.preload() - arriving.point.bytes;
        for stream in &mut self.streams {
            stream.pass(arriving.chunk);
        }
        self.survey(view);
        let gap = self.streams[self.last].tube.gap(next.duration) / arrival;

        let (elapsed, limit) = (
            self.position - self.origin,
            view.target_buffer(view.capacity),
        );
        self.target =
            self.schedule
                .advance(self.target, elapsed, next.start - self.position, limit);
        self.position = next.start;
        // What eq. 10 does not explain is a shift: the bound tightened, or more came into view.
        self.shift(gap - expected / arrival);

        let wanted = (self.target + gap).min(ceiling(view));
        let error = wanted - buffer(view);
        if error <= Seconds::ZERO && self.controller.is_none() {
            self.controller = Some(Controller::new(self.smoothness)); // IV-B
        }
        if let Some(controller) = &mut self.controller {
            self.ideal = controller.step(error, frame, self.streams[self.last].rate(), arrival);
        }
    }

    /// Picks the highest stream that nothing forbids, for the first of `view.ahead`.
    pub(super) fn choose(&mut self, view: &View<'_>, arrival: BitRate) -> Choice {
        let next = &view.ahead[0];
        let (mut index, mut constraint) = (self.streams.len() - 1, Limit::Ladder);
        while index > 0
            && let Some(limit) = self.forbids(index, view, arrival)
        {
            (index, constraint) = (index - 1, limit);
        }
        self.switch(index, next.duration, arrival);

        let stream = &self.streams[index];
        let mut choice = Choice::next(stream.point(next));
        choice.reason.constraint = Some(constraint);
        choice.reason.slope = stream.slope();
        let gap = stream.tube.gap(next.duration) / arrival;
        choice.reason.target_buffer = Some((self.target + gap).min(ceiling(view)));
        choice
    }

    /// What rules out the stream at `index`, if anything does.
    fn forbids(&self, index: usize, view: &View<'_>, arrival: BitRate) -> Option<Limit> {
        let (stream, next) = (&self.streams[index], &view.ahead[0]);
        if self.controller.is_none() {
            if stream.rate() > arrival * (1.0 - GROWTH) {
                return Some(Limit::Buffer);
            }
            let delay = stream.startup_delay(on_one_ladder(view.ahead), arrival);
            return (view.arrival(Bytes::ZERO) + delay > view.deadline).then_some(Limit::Deadline);
        }
        // The paper's frames play as they come, but a chunk must be whole before it is due.
        let bytes = next.points.get(stream.point(next))?.bytes;
        if view.arrival(bytes) > view.deadline {
            return Some(Limit::Deadline);
        }
        // A full buffer stops the error from growing, and so hides that the link has room.
        if view.deadline >= ceiling(view) && stream.rate() <= arrival {
            return None;
        }
        if self.sees_out(stream, view, arrival) {
            return None;
        }
        if stream.rate() > self.ideal {
            return Some(Limit::Buffer);
        }
        (index > self.last && !self.may_rise_to(index, view, arrival)).then_some(Limit::Risk)
    }

    /// Whether the buffer will carry `stream` to the end of the playback. The paper's streams have
    /// no end, and would leave the whole buffer unspent.
    fn sees_out(&self, stream: &Stream, view: &View<'_>, arrival: BitRate) -> bool {
        let near = view.remaining.is_some_and(|remaining| remaining <= HOLD);
        near && ends_in_view(view)
            && stream.startup_delay(view.ahead, arrival) <= buffer(view) * SPENT_AT_END
    }

    fn may_rise_to(&self, index: usize, view: &View<'_>, arrival: BitRate) -> bool {
        let stream = self.entered(index);
        let spare = buffer(view) - self.target;
        // Eq. 59: the new tube's upper bound must stay well clear of the deadline.
        let gap = stream.tube.gap(view.ahead[0].duration) / arrival;
        let clear = gap - spare <= self.target * SHIFT_SHARE;
        // Eq. 64: a rung above the arrival rate must not drain the buffer to its target too soon.
        let hold = view.remaining.map_or(HOLD, |remaining| remaining.min(HOLD));
        let lasts = stream.rate() <= arrival || stream.rate() * ((hold - spare) / hold) <= arrival;
        clear && (self.ladder.layered || lasts)
    }

    /// The stream at `index` as a switch finds it. Buckets are followed exactly (V-B), but a rung
    /// whose end is out of view may need all of its tube, and is bounded instead (VII-B).
    fn entered(&self, index: usize) -> Stream {
        let mut stream = self.streams[index];
        if !self.ladder.layered && index != self.last && !self.end_in_view {
            stream.tube = stream.tube.upper_bound();
        }
        stream
    }

    fn switch(&mut self, index: usize, frame: Seconds, arrival: BitRate) {
        let gap = |stream: Stream| stream.tube.gap(frame) / arrival;
        let before = gap(self.streams[self.chosen]);
        self.streams[index] = self.entered(index);
        self.chosen = index;
        self.shift(gap(self.streams[index]) - before);
    }

    /// Moves the control target along with the tube's upper bound, so that the move is not taken
    /// for a change in the link (IV-E). Until the controller starts, the design holds.
    fn shift(&mut self, later: Seconds) {
        if self.controller.is_some() {
            self.target = (self.target - later).max(Seconds::ZERO);
        }
    }

    /// Fits tubes to the chunks in view, when they reach well beyond those last fitted.
    fn survey(&mut self, view: &View<'_>) {
        let chunks = on_one_ladder(view.ahead);
        let (start, end) = (chunks[0].start, chunks[chunks.len() - 1].end());
        let (from, until) = self.surveyed;
        if self.streams.is_empty() || (end > until && start - from >= until - start) {
            self.streams = Stream::survey(chunks);
            self.surveyed = (start, end);
            self.end_in_view = ends_in_view(view);
        }
    }
}

/// The buffer at the moment when what is in flight has arrived.
fn buffer(view: &View<'_>) -> Seconds {
    view.deadline - view.backlog / view.rate
}

/// A buffer that is as good as full: the player waits for room at about a chunk more.
fn ceiling(view: &View<'_>) -> Seconds {
    (view.capacity - view.ahead[0].duration * 1.5).max(view.capacity / 4.0)
}

fn ends_in_view(view: &View<'_>) -> bool {
    let seen: Seconds = on_one_ladder(view.ahead)
        .iter()
        .map(|chunk| chunk.duration)
        .sum();
    view.remaining
        .is_some_and(|remaining| remaining - seen < view.ahead[0].duration / 2.0)
}

fn on_one_ladder(chunks: &[Chunk]) -> &[Chunk] {
    let same = chunks
        .iter()
        .take_while(|chunk| chunk.ladder == chunks[0].ladder);
    &chunks[..same.count()]
}
