//! How long to wait, and when to stop trying. The buffer sets the patience: `slack` is the time
//! until the picture would freeze.

use fastrand::Rng;
use rdstream_manifests::Seconds;

use crate::request::Failure;

/// The first pause before a retry, with no slack and with plenty.
const FIRST_PAUSE: [Seconds; 2] = [Seconds(0.025), Seconds(0.25)];
/// The longest pause before a retry, with no slack and with plenty.
const LONGEST_PAUSE: [Seconds; 2] = [Seconds(1.0), Seconds(3.0)];
/// The silence that ends a request, with no slack and with plenty.
const SILENCE: [Seconds; 2] = [Seconds(1.0), Seconds(8.0)];
/// The silence allowed before anything is known of the server.
const FIRST_SILENCE: Seconds = Seconds(5.0);
/// A body that has begun is worth waiting for at least this long, since a retry starts it anew.
const BODY_SILENCE: Seconds = Seconds(2.0);

fn within([least, most]: [Seconds; 2], time: Seconds) -> Seconds {
    time.max(least).min(most)
}

/// Failures in a row to get one thing.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Streak {
    pub(crate) failures: u32,
    /// How many of them were silences.
    silences: u32,
    since: Option<Seconds>,
}

impl Streak {
    /// Counts a failure of a request that was last heard from at `heard`. The time for which its
    /// body `flowed` was no failure.
    pub(crate) fn add(&mut self, failure: &Failure, heard: Seconds, flowed: Seconds) {
        self.failures += 1;
        self.silences += u32::from(failure.is_time_out());
        self.since = Some(self.since.map_or(heard, |since| since + flowed));
    }

    pub(crate) fn length(&self, now: Seconds) -> Seconds {
        self.since.map_or(Seconds::ZERO, |since| now - since)
    }

    /// Whether requests have timed out so often that the link itself must be slow.
    pub(crate) fn blames_link(&self) -> bool {
        self.silences >= 2
    }

    /// How long a request may bring nothing. It doubles each time, so that a slow server is
    /// heard in the end.
    pub(crate) fn silence(&self, slack: Seconds, latency: Option<Seconds>, begun: bool) -> Seconds {
        let usual = match latency {
            None => FIRST_SILENCE,
            Some(latency) => within(SILENCE, slack / 4.0).max(latency * 4.0),
        };
        let usual = usual.max(if begun { BODY_SILENCE } else { Seconds::ZERO });
        let doubled = usual * f64::from(1 << self.silences.min(3));
        doubled.min(usual.max(SILENCE[1]))
    }
}

/// The pause after every host has failed `rounds` times, or the one that the server asks for. It is
/// jittered so that many players do not come back as one wave.
pub(crate) fn backoff(failure: &Failure, rounds: u32, slack: Seconds, jitter: &mut Rng) -> Seconds {
    let doubling = f64::from(1 << rounds.saturating_sub(1).min(8));
    let pause = within(FIRST_PAUSE, slack / 16.0) * doubling;
    let pause = pause.min(within(LONGEST_PAUSE, slack / 4.0));
    match failure.retry_after() {
        Some(asked) => asked + pause * jitter.f64(),
        None => pause * (0.5 + jitter.f64()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_double_up_to_a_ceiling_that_the_buffer_sets() {
        let mut jitter = Rng::with_seed(1);
        let reset = Failure::Broken("reset".into());
        for (rounds, slack, middle) in [(1, 0., 0.025), (3, 0., 0.1), (99, 0., 1.), (99, 60., 3.)] {
            let pause = backoff(&reset, rounds, Seconds(slack), &mut jitter).0;
            assert!((0.5..1.5).contains(&(pause / middle)), "{pause}");
        }
    }

    #[test]
    fn a_full_buffer_buys_patience() {
        let silence = |slack| Streak::default().silence(Seconds(slack), Some(Seconds(0.04)), false);
        assert_eq!([0.0, 12.0, 60.0].map(silence), [1.0, 3.0, 8.0].map(Seconds));
    }
}
