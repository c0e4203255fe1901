//! How the next download may turn out, and what each of its points is then worth.

use std::array::from_fn;

use rdstream_manifests::Chunk;

use super::forecast::model::{MEDIAN, QUANTILE_STEP, QUANTILES};
use super::forecast::{Supply, TENTH};
use super::future::Future;
use super::plan::Plan;
use super::prospect::Prospect;

/// The forecast's quantiles, and one between each two.
const OUTCOMES: usize = 2 * QUANTILES - 1;
/// Where the objective wants no stall, even the shortest is as bad as this many seconds more.
const ONSET: f32 = 0.7;

pub(super) struct Risk<'a> {
    prospect: &'a Prospect<'a>,
    chunk: &'a Chunk,
    future: Future,
    /// What a second of stall costs.
    stall: f32,
    /// Whether the objective puts no price on a stall, so that none is ever chosen.
    is_strict: bool,
    supplies: [Supply; OUTCOMES],
    chances: [f32; OUTCOMES],
}

impl<'a> Risk<'a> {
    /// The odds for the first of `chunks`, where a second of stall costs `stall`.
    pub(super) fn new(
        prospect: &'a Prospect<'a>,
        chunks: &[&'a Chunk],
        plan: &Plan<'_>,
        stall: f64,
    ) -> Self {
        let quantiles: [_; QUANTILES] = from_fn(|quantile| prospect.near.supply(quantile));
        let score = |n: usize| (n as f32 / 2.0 - MEDIAN as f32) * QUANTILE_STEP;
        let densities: [f32; OUTCOMES] = from_fn(|n| (-score(n) * score(n) / 2.0).exp());
        let total: f32 = densities.iter().sum();
        Self {
            prospect,
            chunk: chunks[0],
            future: Future::new(prospect, chunks, plan, stall),
            stall: (stall * prospect.tuning.next_stall) as f32,
            is_strict: prospect.qoe.stall(1.0).is_none(),
            supplies: from_fn(|n| quantiles[n / 2].midway(&quantiles[n.div_ceil(2)])),
            chances: densities.map(|density| density / total),
        }
    }

    /// The point with the best score to expect, and that score, if `first` bytes of something else
    /// go before it.
    pub(super) fn best(&self, first: f64) -> Option<(usize, f64)> {
        let Prospect {
            view, qoe, tuning, ..
        } = self.prospect;
        let (due, latency) = (view.deadline.0 as f32, view.latency.0 as f32);
        let first = first as f32 + view.backlog.0 as f32;
        let previous = view.previous.map(|held| qoe.level(held.chunk, held.point));
        // A layer can be added later, when more is known, so a new chunk comes as its base alone.
        let offered = if self.chunk.ladder.layered && view.overlapped {
            1
        } else {
            usize::MAX
        };
        // What has passed by the time that a download is abandoned and another begins.
        let lost =
            (self.supplies).map(|it| it.bytes(due * tuning.noticed as f32 + latency).max(first));

        // Where no stall is wanted, the least late point wins. A download that already looks late
        // has little time left to be abandoned in, and is judged on its 90% bound.
        let judged = &self.supplies[2 * view.late.map_or(MEDIAN, |_| TENTH)];
        // For each outcome, the best that abandoning for one of the points so far would score.
        let mut rescues = [f32::MIN; OUTCOMES];
        let mut best = None;
        for (index, point) in self.chunk.points.iter().enumerate().take(offered) {
            let (level, bytes) = (qoe.level(self.chunk, point), point.bytes.0 as f32);
            let gain = (qoe.value(self.chunk, point) + qoe.change(previous.unwrap_or(level), level))
                as f32;
            let is_begun = view.late.is_some_and(|late| late.rung == point.rung);
            let takes = |supply: &Supply| match is_begun {
                true => supply.time(bytes),
                // What is in flight covers the wait for a first byte.
                false if view.overlapped && view.started => {
                    supply.time(first.max(supply.bytes(latency)) + bytes)
                }
                false => latency + supply.time(first + bytes),
            };
            let late = if self.is_strict {
                (takes(judged) - due).max(0.0)
            } else {
                0.0
            };
            let mut mean = 0.0;
            for (n, supply) in self.supplies.iter().enumerate() {
                let takes = takes(supply);
                let mut score = gain + self.after(index, n, takes);
                if view.may_abandon() {
                    score = if takes > due {
                        score.max(rescues[n])
                    } else {
                        score
                    };
                    rescues[n] =
                        rescues[n].max(gain + self.after(index, n, supply.time(lost[n] + bytes)));
                }
                mean += f64::from(self.chances[n] * score);
            }
            if best.is_none_or(|(_, best)| (-late, mean) > best) {
                best = Some((index, (-late, mean)));
            }
        }
        best.map(|(index, (_, mean))| (index, mean))
    }

    /// What follows from a download of `point` that `takes` so many seconds.
    fn after(&self, point: usize, outcome: usize, takes: f32) -> f32 {
        let left = self.prospect.view.deadline.0 as f32 - takes;
        let buffer = left.max(0.0) + self.chunk.duration.0 as f32;
        let worth = |quantile| self.future.worth(point, quantile, buffer);
        let onset = if self.is_strict { ONSET } else { 0.0 };
        let stalled = if left < 0.0 { onset - left } else { 0.0 };
        (worth(outcome / 2) + worth(outcome.div_ceil(2))) / 2.0 - self.stall * stalled
    }
}
