//! The media clock.

use rdstream_manifests::Seconds;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    /// Waiting, since this time, to show a first frame: at the start, or after a seek.
    Starting(Seconds),
    Playing,
    /// Out of media since this time.
    Stalled(Seconds),
}

/// The first frame is aimed this much earlier than asked, to cover a late timer and the output.
const START_MARGIN: Seconds = Seconds(0.02);

#[derive(Debug, Clone, Copy)]
pub(crate) struct Clock {
    /// Media time of the playhead.
    pub(crate) position: Seconds,
    /// Media time per second.
    pub(crate) speed: f64,
    /// The speed that the user asked for.
    pub(super) normal: f64,
    /// Time lost to playing slowly that is yet to be recorded.
    pub(super) slowed: Seconds,
    /// Time lost to slow play and stalls, less what has been won back.
    pub(crate) behind: Seconds,
    pub(crate) phase: Phase,
    pub(crate) paused: bool,
    startup: Seconds,
}

impl Clock {
    pub(super) fn new(position: Seconds, speed: f64, startup: Seconds) -> Self {
        Self {
            position,
            speed,
            normal: speed,
            slowed: Seconds::ZERO,
            behind: Seconds::ZERO,
            phase: Phase::Starting(Seconds::ZERO),
            paused: false,
            startup: startup - START_MARGIN.min(startup / 10.0),
        }
    }

    /// Moves the playhead on, to where its present speed has taken it.
    pub(super) fn run_to(&mut self, position: Seconds) {
        let media = position - self.position;
        let lost = media / self.speed - media / self.normal;
        self.slowed += lost.max(Seconds::ZERO);
        self.behind = (self.behind + lost).max(Seconds::ZERO);
        self.position = position;
    }

    pub(crate) fn has_started(&self) -> bool {
        !matches!(self.phase, Phase::Starting(_))
    }

    pub(crate) fn is_running(&self) -> bool {
        self.phase == Phase::Playing && !self.paused
    }

    /// What is left of the time to the first frame.
    pub(crate) fn startup_left(&self, now: Seconds) -> Seconds {
        match self.phase {
            Phase::Starting(since) => (since + self.startup - now).max(Seconds::ZERO),
            _ => Seconds::ZERO,
        }
    }

    /// How long until this much more media has been played, if nothing holds it up. Slow play is not
    /// counted on: it is the reserve for when all else has failed.
    pub(crate) fn time_until(&self, media: Seconds, now: Seconds) -> Seconds {
        self.startup_left(now) + media / self.speed.max(self.normal)
    }

    /// Since when the viewer has been waiting for a picture.
    pub(crate) fn waiting_since(&self) -> Option<Seconds> {
        match self.phase {
            Phase::Starting(since) | Phase::Stalled(since) if !self.paused => Some(since),
            _ => None,
        }
    }
}
