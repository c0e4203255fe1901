//! Asking a second host over HTTP, by the error-cost reasoning of one packet: receiver-driven
//! sending with a choice of servers (Chou and Miao, section 3). A request is the packet, its first
//! byte the receipt, and a request that a host leaves unanswered counts as lost.

use rdstream_manifests::Seconds;

use super::channel::Channel;
use super::estimator::Estimator;
use super::functions::{ErrorCosts, Sending};
use super::service::Service;

/// The chance of a stall that is worth one more request. Whichever answers second is cancelled,
/// so it costs a connection and at worst a round trip's bytes: a small part of what a stall costs.
const PRICE: f64 = 0.02;
/// No deadline is taken to be nearer than this many time-outs. Past its deadline a chunk is still
/// needed, and with no time to wait every request would be doubled from the start.
const LEAST_TIMEOUTS: f64 = 5.0;
/// A wait counts for at most this many time-outs, and the first is taken to be usual only up to
/// this many seconds. One very slow answer must not make such waits look usual for minutes.
const MOST_TIMEOUTS: f64 = 2.0;
const SLOWEST_GUESS: f64 = 0.2;
/// The shortest time between looks at a silent request, in seconds.
const SHORTEST_TICK: f64 = 0.025;

/// What is known of how long hosts take to begin an answer.
#[derive(Debug, Default)]
pub(crate) struct Hedge {
    estimator: Option<Estimator>,
    model: Option<(Channel, ErrorCosts)>,
}

impl Hedge {
    /// A request got its first byte after `wait`.
    pub(crate) fn answered(&mut self, wait: Seconds) {
        let Some(estimator) = &mut self.estimator else {
            let guess = wait.0.min(SLOWEST_GUESS);
            self.estimator = Some(Estimator::new(guess, guess));
            return;
        };
        let wait = wait.0.min(MOST_TIMEOUTS * estimator.channel().timeout());
        estimator.timed(wait, wait);
        estimator.settled(false);
    }

    /// A request was still silent when a later one was answered.
    pub(crate) fn overtaken(&mut self) {
        self.estimator
            .iter_mut()
            .for_each(|estimator| estimator.settled(true));
    }

    /// How long to wait before asking again for what has been `silent` for so long and must begin
    /// to arrive within `left`. After a wait above zero, ask this again. `None` if nothing is known.
    pub(crate) fn patience(&mut self, silent: Seconds, left: Seconds) -> Option<Seconds> {
        let latest = self.estimator.as_ref()?.channel();
        self.model
            .take_if(|(channel, _)| !channel.resembles(&latest));
        let (channel, functions) = self.model.get_or_insert_with(|| {
            let tick = (latest.timeout() / 4.0).max(SHORTEST_TICK);
            (latest, ErrorCosts::new(&[Service::plain(latest)], tick))
        });
        let left = left
            .0
            .max(LEAST_TIMEOUTS * channel.timeout().max(functions.tick()));
        let first = Sending {
            at: 0.0,
            service: 0,
        };
        let function = functions.get(&[first], silent.0, silent.0 + left);
        let asks_now = function.best(PRICE).first.is_some();
        Some(Seconds(if asks_now { 0.0 } else { functions.tick() }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// After how many milliseconds a second host is asked, where waits are 50 to 150 ms.
    fn asks_after(left: f64, first: f64, requests: u32) -> u32 {
        let (mut hedge, mut random) = (Hedge::default(), fastrand::Rng::with_seed(1));
        hedge.answered(Seconds(first));
        for request in 0..requests {
            match request % 20 {
                19 => hedge.overtaken(),
                _ => hedge.answered(Seconds(0.05 + 0.1 * random.f64())),
            }
        }
        let asks = |&ms: &u32| {
            let silent = Seconds(f64::from(ms) / 1e3);
            hedge.patience(silent, Seconds(left) - silent) == Some(Seconds::ZERO)
        };
        (0..5000).step_by(10).find(asks).unwrap()
    }

    #[test]
    fn a_second_host_is_asked_once_the_silence_is_unusual_and_sooner_near_a_deadline() {
        let (pressed, at_ease) = (asks_after(0.5, 0.1, 400), asks_after(30.0, 0.1, 400));
        assert!(
            150 <= pressed && pressed <= at_ease && at_ease < 500,
            "{pressed} {at_ease}"
        );
    }

    #[test]
    fn a_first_request_that_was_sat_on_does_not_set_the_usual_wait() {
        let asked = asks_after(2.0, 3.0, 10);
        assert!(asked < 900, "{asked}");
    }
}
