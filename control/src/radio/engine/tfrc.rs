//! TCP-friendly rate control (RFC 5348), in its sender-based form (section 7): every packet has
//! a receipt, so the sender works out the loss event rate and the receive rate for itself.
//! Rates are in bytes a second, and times in seconds.

use std::collections::VecDeque;

use super::packet::{LARGEST_PIECE, OVERHEAD};

/// The weights of the loss intervals, latest first (5.4).
const WEIGHTS: [f64; 8] = [1.0, 1.0, 1.0, 1.0, 0.8, 0.6, 0.4, 0.2];
/// The longest time between packets: t_mbi (4.3).
const LONGEST_GAP: f64 = 64.0;
/// A round in which less than this share of the allowed rate was used was limited by its data.
const DATA_LIMITED: f64 = 0.75;
/// The shortest round. On a LAN a round trip is shorter than a timer can tell.
const SHORTEST_ROUND: f64 = 0.02;
/// How many packets the segment size is averaged over (4.1).
const SIZE_MEMORY: f64 = 64.0;

/// What TCP would get, with b = 1 and t_RTO = 4R (3.1).
fn throughput(size: f64, round_trip: f64, loss_events: f64) -> f64 {
    let p = loss_events;
    let timeouts = 12.0 * (3.0 * p / 8.0).sqrt() * p * (1.0 + 32.0 * p * p);
    size / (round_trip * ((2.0 * p / 3.0).sqrt() + timeouts))
}

/// The packets between loss events (section 5).
#[derive(Debug, Default)]
struct LossHistory {
    /// Since the latest event.
    open: f64,
    /// Latest first.
    closed: VecDeque<f64>,
    /// When the first lost packet of the latest event was sent.
    event_at: f64,
}

impl LossHistory {
    fn event_rate(&self) -> f64 {
        let weighted = |intervals: &mut dyn Iterator<Item = &f64>| -> f64 {
            let weights = &WEIGHTS[..self.closed.len()];
            let total: f64 = intervals
                .zip(weights)
                .map(|(interval, weight)| interval * weight)
                .sum();
            total / weights.iter().sum::<f64>()
        };
        if self.closed.is_empty() {
            return 0.0;
        }
        let with_open = weighted(&mut [self.open].iter().chain(&self.closed));
        1.0 / with_open.max(weighted(&mut self.closed.iter()))
    }
}

/// What has happened since the rate was last set.
#[derive(Debug, Default)]
struct Round {
    since: f64,
    sent: f64,
    received: f64,
    new_event: bool,
}

#[derive(Debug)]
pub(super) struct Tfrc {
    rate: f64,
    size: f64,
    round_trip: f64,
    history: LossHistory,
    round: Round,
    /// X_recv_set, with the time of each.
    receive_rates: Vec<(f64, f64)>,
    /// Since when a packet has been waiting with no receipt at all coming back.
    unanswered_since: Option<f64>,
}

impl Tfrc {
    pub(super) fn new(round_trip: f64) -> Self {
        let mut tfrc = Self {
            rate: 0.0,
            size: (LARGEST_PIECE + OVERHEAD) as f64,
            round_trip: round_trip.max(SHORTEST_ROUND),
            history: LossHistory::default(),
            round: Round::default(),
            receive_rates: vec![(0.0, f64::INFINITY)],
            unanswered_since: None,
        };
        tfrc.rate = tfrc.initial_rate();
        tfrc
    }

    /// The allowed rate.
    pub(super) fn rate(&self) -> f64 {
        self.rate
    }

    pub(super) fn sent(&mut self, now: f64, bytes: f64) {
        self.size += (bytes - self.size) / SIZE_MEMORY;
        self.round.sent += bytes;
        self.unanswered_since.get_or_insert(now);
    }

    pub(super) fn received(&mut self, bytes: f64) {
        self.round.received += bytes;
        self.unanswered_since = None;
    }

    /// The packet sent at `sent` has arrived or is lost. Call it in the order of sending.
    pub(super) fn settled(&mut self, sent: f64, lost: bool) {
        let first = self.history.closed.is_empty();
        if lost && (first || sent > self.history.event_at + self.round_trip) {
            let interval = if first {
                self.first_interval()
            } else {
                self.history.open
            };
            self.history.closed.truncate(WEIGHTS.len() - 1);
            self.history.closed.push_front(interval);
            (self.history.open, self.history.event_at) = (0.0, sent);
            self.round.new_event = true;
        }
        self.history.open += 1.0;
    }

    /// Sets the rate, once in each round trip.
    pub(super) fn advance(&mut self, now: f64, round_trip: f64) {
        self.round_trip = round_trip.max(SHORTEST_ROUND);
        let patience = (4.0 * self.round_trip).max(2.0 * self.size / self.rate);
        if self.round.received > 0.0 && now - self.round.since >= self.round_trip {
            self.take_feedback(now);
        } else if self
            .unanswered_since
            .is_some_and(|since| now - since >= patience)
        {
            // The no-feedback timer (4.4).
            self.rate = (self.rate / 2.0).max(self.size / LONGEST_GAP);
            self.receive_rates = vec![(now, self.rate / 2.0)];
            self.unanswered_since = Some(now);
        }
    }

    /// Step 4 of 4.3.
    fn take_feedback(&mut self, now: f64) {
        let fresh = Round {
            since: now,
            ..Round::default()
        };
        let round = std::mem::replace(&mut self.round, fresh);
        let length = now - round.since;
        let received = round.received / length;
        let limit = if round.sent < DATA_LIMITED * self.rate * length {
            let (kept, counted, headroom) = if round.new_event {
                (0.5, 0.85, 1.0)
            } else {
                (1.0, 1.0, 2.0)
            };
            let highest = (kept * self.highest_received()).max(counted * received);
            self.receive_rates = vec![(now, highest)];
            headroom * highest
        } else {
            self.receive_rates
                .retain(|&(at, _)| now - at <= 2.0 * self.round_trip);
            self.receive_rates.push((now, received));
            let rates = self.receive_rates.iter().map(|&(_, rate)| rate);
            2.0 * rates.fold(0.0, f64::max)
        };
        let loss_events = self.history.event_rate();
        self.rate = if loss_events > 0.0 {
            let fair = throughput(self.size, self.round_trip, loss_events);
            fair.min(limit).max(self.size / LONGEST_GAP)
        } else {
            (2.0 * self.rate).min(limit).max(self.initial_rate())
        };
    }

    fn highest_received(&self) -> f64 {
        let measured = self
            .receive_rates
            .iter()
            .filter(|(_, rate)| rate.is_finite());
        measured.fold(0.0, |most, &(_, rate)| rate.max(most))
    }

    /// 4.2.
    fn initial_rate(&self) -> f64 {
        (4.0 * self.size).min((2.0 * self.size).max(4380.0)) / self.round_trip
    }

    /// The interval at which the equation gives the rate that slow start had reached (6.3.1).
    fn first_interval(&self) -> f64 {
        let reached = self
            .highest_received()
            .max(self.size / self.round_trip / 2.0);
        let mut intervals = (0..400).map(|step| 1.05f64.powi(step));
        let enough =
            |interval: &f64| throughput(self.size, self.round_trip, 1.0 / interval) >= reached;
        intervals.find(enough).unwrap_or(f64::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rate at the end of each round trip of 100 ms, for a sender of 1,000-byte packets that
    /// always has more to send.
    fn rates(rounds: u32, mut lost: impl FnMut(f64) -> bool) -> Vec<f64> {
        let (mut tfrc, mut now) = (Tfrc::new(0.1), 0.0);
        let round = |round| {
            let end = f64::from(round) * 0.1001;
            while now < end {
                let lost = lost(now);
                tfrc.sent(now, 1000.0);
                if !lost {
                    tfrc.received(1000.0);
                }
                tfrc.settled(now, lost);
                now += 1000.0 / tfrc.rate();
            }
            tfrc.advance(end, 0.1);
            tfrc.rate()
        };
        (1..=rounds).map(round).collect()
    }

    #[test]
    fn slow_start_doubles_the_rate_each_round_trip() {
        let rates = rates(6, |_| false);
        assert!(rates[0] > 43_800.0);
        assert!(
            rates
                .windows(2)
                .all(|pair| (1.8..=2.0).contains(&(pair[1] / pair[0]))),
            "{rates:?}"
        );
    }

    #[test]
    fn steady_loss_gives_the_rate_of_the_equation() {
        let mut count = 0;
        let rates = rates(600, |_| {
            count += 1;
            count % 100 == 0
        });
        // 1000 / (0.1 × (0.08165 + 0.00737)), by hand.
        assert!(
            (rates[599] / 112_332.0 - 1.0).abs() < 0.01,
            "{}",
            rates[599]
        );
    }

    #[test]
    fn a_fifth_lost_leaves_a_few_tens_of_kbit_a_second() {
        let mut random = fastrand::Rng::with_seed(1);
        let rates = rates(5000, |_| random.f64() < 0.2);
        let kbps = rates.iter().sum::<f64>() / 5000.0 * 8.0 / 1e3;
        // The equation gives 43, and the limit of twice the receive rate takes some of that.
        assert!((25.0..45.0).contains(&kbps), "{kbps}");
    }

    #[test]
    fn silence_halves_the_rate_again_and_again() {
        let rates = rates(40, |now| now > 0.4);
        assert!(rates[39] < rates[3] / 32.0, "{rates:?}");
    }
}
