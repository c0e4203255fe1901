//! `bola`: Spiteri et al.'s Lyapunov rule, with the parameters of the Pensieve benchmark.

use rdstream_manifests::Seconds;

use super::rate::Rate;
use super::{Choice, Policy, View};

/// About the buffer up to which the lowest rung is taken.
pub(super) const RESERVOIR: Seconds = Seconds(10.0);
/// About the buffer from which the benchmark takes the top rung.
const TOP: Seconds = Seconds(30.0);
/// The share of the placeholder that is left after each chunk.
const DECAY: f64 = 0.99;

/// The rung with the most utility per bit, less what the buffer already holds.
#[derive(Default)]
pub(super) struct Bola {
    /// BOLA-E's placeholder: seconds that count as buffered, so that a start need not be low.
    placeholder: f64,
}

impl Bola {
    /// The choice that reaches the top rung at a buffer of about `top`. With a `start`, it is that
    /// point, and the placeholder is set so that the rule goes on from there. It does not climb past
    /// the point `limit`.
    pub(super) fn choose_from(
        &mut self,
        view: &View<'_>,
        top: Seconds,
        start: Option<usize>,
        limit: usize,
    ) -> Choice {
        let Some(next) = view.ahead.first() else {
            return Choice::next(0);
        };
        // A rung that is not on offer still counts, so that the others keep their thresholds.
        let lowest = (next.ladder.rungs.first()).map_or(1.0, |rung| rung.rate.0.max(1.0));
        let highest = next.ladder.rungs.last().map_or(1.0, |rung| rung.rate.0);
        let range = (highest / lowest).ln().max(f64::EPSILON);
        let weight = (top - RESERVOIR).0 / range;
        let rate = |point: usize| next.nominal(&next.points[point]).0.max(1.0);
        // The buffer at which a point's score falls to zero.
        let zero = |point| RESERVOIR.0 + weight * (1.0 + (rate(point) / lowest).ln());
        let full = top + Seconds(weight);
        let buffer = view.scaled_buffer(full).0;

        let point = if let Some(start) = start {
            let lower = (0..start).filter(|&lower| rate(lower) < rate(start));
            let ties =
                |n| (zero(n) * rate(start) - zero(start) * rate(n)) / (rate(start) - rate(n));
            self.placeholder = lower.map(ties).fold(buffer, f64::max) - buffer;
            start
        } else {
            self.placeholder *= DECAY;
            let score = |point| (zero(point) - buffer - self.placeholder) / rate(point);
            let best = (0..next.points.len()).max_by(|&a, &b| score(a).total_cmp(&score(b)));
            let last = view.previous.map_or(0, |last| last.point.rung);
            let kept = Choice::highest(view, |_, point| point.rung <= last).point;
            best.unwrap_or(0).min(limit.max(kept))
        };
        self.placeholder = self.placeholder.min(zero(point) - buffer).max(0.0);
        let mut choice = Choice::next(point);
        choice.reason.target_buffer = Some(view.target_buffer(full));
        choice
    }
}

impl Policy for Bola {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        let sustained = Rate::within(view, view.rate).point;
        let (start, limit) = match view.overlapped {
            // Hosts that fetch one chunk at a time have been compared on the basic rule.
            false if view.room() >= TOP => (None, usize::MAX),
            // One chunk crosses much of a short buffer, so BOLA-O damps the swings.
            false => (None, sustained),
            // BOLA-U: it climbs at most one rung past what the link sustains.
            true => (
                (!view.started || !view.measured).then_some(sustained),
                sustained + 1,
            ),
        };
        self.choose_from(view, TOP, start, limit)
    }
}
