//! `lq`: Huang, Chou and Klemets's optimal coding rate control.
//!
//! Each stream fits in a straight [tube]. A linear quadratic [controller] steers the tube's
//! upper bound to a target [schedule] by changing the coding rate as little as it can. A hard scene
//! moves the buffer within the tube, and so is not mistaken for a slow link.

mod average;
mod controller;
mod gains;
mod schedule;
mod session;
mod streams;
mod tube;
mod units;
mod window;

use rdstream_manifests::{BitRate, Seconds};

use self::average::Average;
use self::session::Session;
pub(super) use self::window::Window;
use super::{Choice, Policy, Sample, View};

/// The time constant of the arrival rate's average, which the paper leaves open. On the training
/// traces a shorter one costs quality, and a longer one gains none.
const RATE_MEMORY: Seconds = Seconds(10.0);
/// Keeps times finite when sound takes all of the link.
const LEAST_RATE: BitRate = BitRate(1000.0);

/// The optimal coding rate controller.
pub(super) struct Lq {
    /// The user's σ.
    smoothness: Option<f64>,
    arrival: Average,
    sampled_at: Seconds,
    /// Whether the wait for a first byte is time lost to the link.
    waits: bool,
    session: Option<Session>,
}

impl Lq {
    pub(super) fn new(smoothness: Option<usize>) -> Self {
        Self {
            smoothness: smoothness.map(|sigma| sigma.clamp(1, 1_000_000) as f64),
            arrival: Average::new(RATE_MEMORY),
            sampled_at: Seconds::ZERO,
            waits: false,
            session: None,
        }
    }
}

impl Policy for Lq {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        let Some(next) = view.ahead.first() else {
            return Choice::next(0);
        };
        self.waits = !view.overlapped;
        let link = self.arrival.get().map_or(view.rate, BitRate);
        let arrival = (link - view.reserved).max(LEAST_RATE);

        self.session.take_if(|session| !session.leads_to(view));
        let begin = || Session::new(view, self.smoothness);
        let session = self.session.get_or_insert_with(begin);
        if let Some(arriving) = view.previous.filter(|_| next.start != session.position) {
            session.advance(view, arriving, arrival);
        }
        session.choose(view, arrival)
    }

    fn observe(&mut self, sample: &Sample) {
        let waited = if self.waits {
            sample.latency
        } else {
            Seconds::ZERO
        };
        let duration = sample.duration + waited;
        // A rate holds since the last one (eq. 51), also while a full buffer kept the link idle.
        let since = sample.at - std::mem::replace(&mut self.sampled_at, sample.at);
        self.arrival
            .add((sample.bytes / duration).0, duration.max(since));
    }
}
