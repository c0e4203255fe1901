//! How the next download may turn out, and what it may cost in stalls, now and later.

use rdstream_manifests::Seconds;

use super::outlook::Outlook;
use crate::policy::View;
use crate::policy::constraints::Due;

/// Standard normal outcomes for the logarithm of a download's rate, and the chance of each.
const OUTCOMES: [(f64, f64); 7] = [
    (-3.0, 0.006),
    (-2.0, 0.061),
    (-1.0, 0.242),
    (0.0, 0.382),
    (1.0, 0.242),
    (2.0, 0.061),
    (3.0, 0.006),
];
/// The narrowest spread: no link is quite steady.
const STEADIEST: f64 = 0.02;
/// The spread is fitted to links that swing. On one that has been all but steady it is at most
/// this, plus so many times the forecast's error.
const CALM_SPREAD: f64 = 0.1;
const CALM_ERRORS: f64 = 4.0;

/// One way that the link may go.
#[derive(Clone, Copy)]
struct Outcome {
    chance: f64,
    /// The next download's rate, in bytes a second.
    rate: f64,
    /// The factor by which that would change the forecast for later ones.
    news: f64,
}

/// The odds for the next download.
pub(super) struct Risk {
    outcomes: [Outcome; OUTCOMES.len()],
    /// Bytes that must pass first.
    others: f64,
    /// Seconds until the buffer runs dry.
    time: f64,
    /// Seconds for which the link would stand idle, for want of room in the buffer.
    idle: f64,
    /// Seconds after which the download is late...
    late: f64,
    /// ...and the seconds of stall that each one beyond is as bad as.
    lateness: f64,
    /// Seconds of later stall to expect if the download leaves no buffer...
    hazard: f64,
    /// ...and the seconds of buffer that cut it by a factor of e.
    cushion: f64,
}

impl Risk {
    pub(super) fn new(view: &View<'_>, outlook: &Outlook<'_>, next: &Due<'_>) -> Self {
        let Outlook {
            tuning,
            error,
            height,
            ..
        } = *outlook;
        let spread =
            tuning.spread + tuning.spread_per_error * error + tuning.spread_per_height * height;
        // Layers come several to a chunk, so a few of their samples say little about the link.
        let calm = match next.chunk.ladder.layered {
            true => outlook.forecast.error,
            false => outlook.forecast.recent_error,
        };
        let spread = spread.min(CALM_SPREAD + CALM_ERRORS * calm);
        let outcomes = OUTCOMES.map(|(outcome, chance)| {
            let surprise = outcome * spread.max(STEADIEST);
            Outcome {
                chance,
                rate: outlook.rate * surprise.exp(),
                news: (surprise * tuning.news).exp(),
            }
        });

        let to_come = view
            .remaining
            .map_or(f64::INFINITY, |all| (all - next.chunk.duration).0);
        let fading = -(-to_come.max(0.0) / tuning.fade).exp_m1();
        let danger = tuning.hazard_per_height * height + tuning.hazard_per_error * error;
        let (time, room) = ((next.deadline - next.waits).0, view.room());
        let most = view.options.buffer.map_or(room, |wanted| wanted.min(room));
        let (late, lateness, hazard) = match view.overlapped {
            true => (
                time * tuning.rescue_at,
                tuning.rescued_stall,
                tuning.rescued_hazard,
            ),
            false => (time, 1.0, 1.0),
        };
        Self {
            outcomes,
            others: next.others,
            time,
            idle: (next.dry - next.waits - room).max(Seconds::ZERO).0,
            late,
            lateness,
            hazard: hazard * tuning.hazard * danger.exp() * fading,
            cushion: tuning
                .cushion
                .min(tuning.cushion_share * most.0)
                .max(f64::EPSILON),
        }
    }

    /// The seconds of stall to expect if `bytes` are fetched before the buffer next grows.
    pub(super) fn stall(&self, bytes: f64) -> f64 {
        self.expect(|outcome| {
            let takes = (self.others + bytes) / outcome.rate;
            let left = (self.time - takes.max(self.idle)).max(0.0);
            self.lateness * (takes - self.late).max(0.0)
                + self.hazard * (-left / self.cushion).exp()
        })
    }

    /// The mean of `worth` once `bytes` have been fetched. It is given the seconds of buffer that
    /// they used, and the factor by which the forecast has changed.
    pub(super) fn afterwards(&self, bytes: f64, worth: impl Fn(f64, f64) -> f64) -> f64 {
        self.expect(|outcome| {
            let takes = ((self.others + bytes) / outcome.rate).max(self.idle);
            worth(takes.min(self.time), outcome.news)
        })
    }

    fn expect(&self, at: impl Fn(&Outcome) -> f64) -> f64 {
        let weighted = |outcome: &Outcome| outcome.chance * at(outcome);
        self.outcomes.iter().map(weighted).sum()
    }
}
