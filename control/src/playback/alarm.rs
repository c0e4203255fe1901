//! When a component next wants waking.

use rdstream_manifests::Seconds;

/// Times closer than this are the same moment: sums of floats are not exact.
pub(super) const INSTANT: Seconds = Seconds(1e-9);
pub(super) const FOREVER: Seconds = Seconds(f64::INFINITY);

/// The soonest of the times that a component has waited for in the present step.
#[derive(Debug, Default)]
pub(super) struct Alarm {
    now: Seconds,
    at: Option<Seconds>,
}

impl Alarm {
    pub(super) fn new(now: Seconds) -> Self {
        Self { now, at: None }
    }

    pub(super) fn at(&self) -> Option<Seconds> {
        self.at
    }

    pub(super) fn set(&mut self, time: Seconds) {
        if time.0.is_finite() {
            self.at = Some(self.at.unwrap_or(time).min(time).max(self.now));
        }
    }

    /// Whether `time` has come. If not, the alarm is set for it.
    pub(super) fn reached(&mut self, time: Seconds) -> bool {
        let reached = time <= self.now + INSTANT;
        if !reached {
            self.set(time);
        }
        reached
    }

    /// The same for a wait of `time` from now.
    pub(super) fn elapsed(&mut self, time: Seconds) -> bool {
        self.reached(self.now + time)
    }
}
