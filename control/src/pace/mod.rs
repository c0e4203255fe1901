//! A steady sending rate: Huang and Xu's stable rate control (SRC).
//!
//! This is its stable state, in which a [rule] sets the rate and a gate lets requests out at it.
//! The playback decides when to be in that state.

mod rule;

use rdstream_manifests::{BitRate, Bytes, Seconds};

pub use self::rule::Pace;
pub(crate) use self::rule::Reading;
use self::rule::Rule;

/// How much of the sending rate one request for a range stands for.
const SLICE: Seconds = Seconds(0.1);
/// A shorter range would be largely headers, and too few packets to time the link by.
const SMALLEST_SLICE: Bytes = Bytes(8000);
/// How far the tempo may be from normal. A buffer that needs more is refilled unpaced.
const SWING: f64 = 0.5;

/// Lets bytes out at the rate that holds the buffer at its reference.
#[derive(Debug)]
pub(crate) struct Pacer {
    rule: Rule,
    /// Media time to fetch for each second played.
    pub(crate) tempo: f64,
    /// How far the buffer was from its reference at the last step.
    error: Seconds,
    /// When the rule is next due.
    pub(crate) step_at: Seconds,
    /// When all that has been let out will have had its time.
    pub(crate) open_at: Seconds,
}

impl Pacer {
    pub(crate) fn new(pace: Pace, first: Reading) -> Self {
        Self {
            rule: Rule::new(pace, first),
            tempo: 1.0,
            error: Seconds::ZERO,
            step_at: first.at,
            open_at: first.at,
        }
    }

    pub(crate) fn step(&mut self, reading: Reading, reference: Seconds) {
        let wanted = self.rule.step(reading, reference);
        self.tempo = wanted.clamp(1.0 - SWING, 1.0 + SWING);
        self.error = reference - reading.level();
        self.step_at = reading.at + self.rule.period();
    }

    /// Lets out one range of a body that is used up at `playing` and has `left` to come, and
    /// returns its size. A range that is late, as on a long round trip, makes up for it.
    pub(crate) fn slice(&mut self, now: Seconds, playing: BitRate, left: Bytes) -> Bytes {
        let rate = playing * self.tempo;
        let late = now - self.open_at;
        let size = (rate * (SLICE + late)).max(SMALLEST_SLICE);
        // A crumb is not worth a request of its own.
        let is_last = left - size < Bytes(size.0 / 2);
        let size = if is_last { left.max(Bytes(1)) } else { size };
        self.open_at += size / rate;
        size
    }

    /// Lets out a whole body that the server will pace, and returns the rate to ask for.
    pub(crate) fn whole(&mut self, now: Seconds, playing: BitRate, size: Bytes) -> BitRate {
        // The rate holds for many of the rule's steps, and must not carry the buffer past its goal.
        let most = (self.error / (size / playing)).abs();
        let rate = playing * (1.0 + (self.tempo - 1.0).max(-most).min(most));
        self.open_at = self.open_at.max(now - SLICE) + size / rate;
        rate
    }
}
