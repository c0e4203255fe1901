//! A load test over time, in a bounded number of intervals.

use hdrhistogram::Histogram;
use rdstream_manifests::{BitRate, Seconds};

use super::figures::{Interval, Percentiles};

/// When there are more, neighbours merge. Even, so that they merge in pairs.
const MOST_INTERVALS: usize = 240;
const FIRST_WIDTH: Seconds = Seconds(1.0);
const MICROSECONDS: f64 = 1e6;

/// Times, to so many significant figures, in memory that does not grow with their number.
#[derive(Clone)]
pub(super) struct Waits(Histogram<u64>);

impl Waits {
    pub(super) fn new(figures: u8) -> Self {
        Self(Histogram::new(figures).expect("up to five figures are allowed"))
    }

    pub(super) fn add(&mut self, wait: Seconds) {
        // It grows to hold any time that a request can have taken.
        let _ = self.0.record((wait.0 * MICROSECONDS) as u64);
    }

    pub(super) fn percentiles(&self) -> Percentiles {
        let waits = Some(&self.0).filter(|waits| !waits.is_empty());
        Percentiles::from_quantiles(|share| {
            Some(waits?.value_at_quantile(share) as f64 / MICROSECONDS)
        })
    }
}

/// What happened in one interval.
#[derive(Clone)]
pub(super) struct Sums {
    /// The most at once.
    players: usize,
    pub(super) failed: usize,
    pub(super) requests: u64,
    pub(super) errors: u64,
    pub(super) bits: f64,
    /// In seconds, of all players together.
    pub(super) stall: f64,
    pub(super) first_bytes: Waits,
}

impl Sums {
    fn new(players: usize) -> Self {
        Self {
            players,
            failed: 0,
            requests: 0,
            errors: 0,
            bits: 0.0,
            stall: 0.0,
            first_bytes: Waits::new(2),
        }
    }

    fn merge(mut self, later: &Self) -> Self {
        self.players = self.players.max(later.players);
        self.failed += later.failed;
        self.requests += later.requests;
        self.errors += later.errors;
        self.bits += later.bits;
        self.stall += later.stall;
        // Both grow as they need to.
        let _ = self.first_bytes.0.add(&later.first_bytes.0);
        self
    }
}

pub(super) struct History {
    width: Seconds,
    /// Never empty. The last one holds `now`.
    intervals: Vec<Sums>,
    now: Seconds,
    players: usize,
}

impl History {
    pub(super) fn new() -> Self {
        Self {
            width: FIRST_WIDTH,
            intervals: vec![Sums::new(0)],
            now: Seconds::ZERO,
            players: 0,
        }
    }

    /// Moves on to this time since the test began.
    pub(super) fn advance(&mut self, now: Seconds) {
        self.now = self.now.max(now);
        while self.now > self.width * self.intervals.len() as f64 {
            if self.intervals.len() < MOST_INTERVALS {
                self.intervals.push(Sums::new(self.players));
                continue;
            }
            let pairs = self.intervals.chunks_exact(2);
            self.intervals = pairs.map(|it| it[0].clone().merge(&it[1])).collect();
            self.width = self.width * 2.0;
        }
    }

    pub(super) fn current(&mut self) -> &mut Sums {
        let last = self.intervals.len() - 1;
        &mut self.intervals[last]
    }

    pub(super) fn set_players(&mut self, players: usize) {
        self.players = players;
        let most = &mut self.current().players;
        *most = players.max(*most);
    }

    /// Shares out an `amount` that came evenly over a time that has just ended. A slow download
    /// or a long stall thus counts where it happened, and not where it was reported.
    pub(super) fn spread(&mut self, amount: f64, over: Seconds, sum: fn(&mut Sums) -> &mut f64) {
        let (over, mut left) = (over.min(self.now), amount);
        for (place, sums) in self.intervals.iter_mut().enumerate().rev() {
            let since_start = self.now - self.width * place as f64;
            if since_start >= over {
                *sum(sums) += left;
                return;
            }
            let earlier = amount * (1.0 - since_start / over);
            *sum(sums) += left - earlier;
            left = earlier;
        }
    }

    pub(super) fn intervals(&self) -> Vec<Interval> {
        let mut all = self.intervals.clone();
        // The rates of a last sliver would be noise, so it joins the interval before it.
        let rest = self.now - self.width * (all.len() - 1) as f64;
        if let (true, [.., before, last]) = (rest < self.width / 2.0, &mut all[..]) {
            *before = before.clone().merge(last);
            all.pop();
        }
        let interval = |(place, sums): (usize, &Sums)| {
            let start = self.width * place as f64;
            let is_last = place + 1 == all.len();
            let duration = if is_last {
                self.now - start
            } else {
                self.width
            };
            (duration > Seconds::ZERO).then(|| Interval {
                start,
                duration,
                players: sums.players,
                stalled: sums.stall / duration.0,
                failed: sums.failed,
                requests: sums.requests,
                errors: sums.errors,
                throughput: BitRate(sums.bits / duration.0),
                first_byte: sums.first_bytes.percentiles(),
            })
        };
        all.iter().enumerate().filter_map(interval).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_download_counts_where_its_bytes_came() {
        let mut history = History::new();
        history.set_players(3);
        history.advance(Seconds(3.5));
        history.spread(200.0, Seconds(2.0), |it| &mut it.bits);
        history.set_players(1);
        history.advance(Seconds(5.25));
        let intervals = history.intervals();
        let rows = (intervals.iter()).map(|it| (it.duration.0, it.players, it.throughput.0));
        let expected = [
            (1.0, 3, 0.0),
            (1.0, 3, 50.0),
            (1.0, 3, 100.0),
            (1.0, 3, 50.0),
            (1.25, 1, 0.0),
        ];
        assert_eq!(Vec::from_iter(rows), expected);
    }

    #[test]
    fn a_week_fits_in_few_intervals_and_nothing_is_lost() {
        let (mut history, mut now) = (History::new(), Seconds::ZERO);
        for n in 0..5000_u32 {
            now += Seconds(f64::from(n * 7919 % 241));
            history.advance(now);
            history.current().requests += 1;
            history
                .current()
                .first_bytes
                .add(Seconds(f64::from(n + 1) / 1e3));
            history.spread(8.0, Seconds(f64::from(n % 1000)), |it| &mut it.bits);
            assert!(history.intervals.len() <= MOST_INTERVALS);
        }
        let all = history.intervals();
        assert!(all.len() >= MOST_INTERVALS / 2);
        assert_eq!(all.iter().map(|it| it.duration).sum::<Seconds>(), now);
        assert_eq!(all.iter().map(|it| it.requests).sum::<u64>(), 5000);
        let bits: f64 = all.iter().map(|it| it.throughput.0 * it.duration.0).sum();
        assert!((bits - 40_000.0).abs() < 1e-3, "{bits}");
        let longest = all.last().unwrap().first_byte.max.unwrap();
        assert!((longest - 5.0).abs() < 0.05, "{longest}");
    }
}
