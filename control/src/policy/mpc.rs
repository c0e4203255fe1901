//! `mpc`: Yin et al.'s RobustMPC, as the Pensieve benchmark runs it.

use std::collections::VecDeque;

use rdstream_manifests::{Chunk, Point, Seconds};

use super::{Choice, Policy, Sample, View};
use crate::Objective;
use crate::qoe::Qoe;

/// How many samples the forecast rests on, and how many of its errors are remembered.
const MEMORY: usize = 5;
/// How many chunks are searched.
const HORIZON: usize = 5;
/// Prices of a second of download, as shares of a stall's cost. Each gives a bound on what the
/// rest of a plan can score, which makes the search quick and leaves its answer as it is.
const TOLLS: [f64; 5] = [0.0, 0.02, 0.07, 0.25, 1.0];
/// Scores closer than this are equal, and the higher rung wins.
const TIE: f64 = 1e-9;

/// The first step of the best plan for five chunks, on a forecast cut by its worst recent error.
#[derive(Default)]
pub(super) struct Mpc {
    /// Bytes per second, round trips included, and the relative error of the forecast for it.
    history: VecDeque<(f64, f64)>,
}

impl Mpc {
    fn harmonic_mean(&self) -> Option<f64> {
        let slowness: f64 = self.history.iter().map(|(rate, _)| rate.recip()).sum();
        (!self.history.is_empty()).then(|| self.history.len() as f64 / slowness)
    }
}

impl Policy for Mpc {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        let error = self
            .history
            .iter()
            .map(|&(_, error)| error)
            .fold(0.0, f64::max);
        let rate = self.harmonic_mean().unwrap_or(view.rate.0 / 8.0) / (1.0 + error);
        let qoe = match (view.options.objective, view.options.stall_weight) {
            (Objective::Distortion, None) => Qoe::published(Objective::QoeLin, view.chunk_length()),
            _ => view.qoe(),
        };
        let mut search = Search::new(view, qoe, rate.max(1.0));
        let previous = view.previous.map(|held| qoe.level(held.chunk, held.point));
        let buffer = view.deadline.0 - view.backlog.0 as f64 / rate;
        search.descend(0, previous, buffer.max(0.0), 0.0);

        let plan = view.ahead.iter().zip(search.best_plan);
        let mut choice = Choice::next(search.best_plan[0]);
        choice.reason.plan = plan
            .map(|(chunk, point)| chunk.points[point].rung)
            .collect();
        choice
    }

    fn observe(&mut self, sample: &Sample) {
        let rate = (sample.bytes.0 as f64 / (sample.duration + sample.latency).0).max(1.0);
        let error = self
            .harmonic_mean()
            .map_or(0.0, |mean| (mean - rate).abs() / rate);
        if self.history.len() == MEMORY {
            self.history.pop_front();
        }
        self.history.push_back((rate, error));
    }
}

/// A point of one chunk.
struct Node {
    level: f64,
    value: f64,
    /// How long it takes to fetch, and to play, in seconds.
    fetch: f64,
    play: f64,
    /// For each toll, the most that the later chunks can add, less the toll on the buffer they use.
    rest: [f64; TOLLS.len()],
}

/// Branch and bound over every plan.
struct Search {
    stages: Vec<Vec<Node>>,
    qoe: Qoe,
    stall: f64,
    /// The most buffer at which a download begins.
    room: f64,
    plan: [usize; HORIZON],
    best_plan: [usize; HORIZON],
    best: f64,
}

impl Search {
    fn new(view: &View<'_>, qoe: Qoe, rate: f64) -> Self {
        let fitting = |chunk: &Chunk| {
            let fits = |point: &Point| point.bytes.0 as f64 <= rate * chunk.duration.0;
            chunk.points.iter().rposition(fits).unwrap_or(0)
        };
        let sustained = view.ahead.iter().map(|chunk| (chunk, fitting(chunk)));
        let stall = qoe
            .stall(qoe.mean_distortion(sustained))
            .unwrap_or_default();
        let stage = |chunk: &Chunk| {
            let node = |point| Node {
                level: qoe.level(chunk, point),
                value: qoe.value(chunk, point),
                fetch: (point.bytes + view.reserved * chunk.duration).0 as f64 / rate,
                play: chunk.duration.0,
                rest: [0.0; TOLLS.len()],
            };
            chunk.points.iter().map(node).collect()
        };
        // Chunks that are not listed yet, as at a live edge, are taken to be like the last that is.
        let listed: Seconds = view.ahead.iter().map(|chunk| chunk.duration).sum();
        let goes_on = |last: &&Chunk| {
            view.remaining
                .is_none_or(|it| it > listed + last.duration / 2.0)
        };
        let unlisted = view.ahead.last().filter(goes_on).into_iter().cycle();
        let chunks = view.ahead.iter().chain(unlisted).take(HORIZON);
        let mut stages: Vec<Vec<Node>> = chunks.map(stage).collect();
        for depth in (1..stages.len()).rev() {
            let (before, after) = stages.split_at_mut(depth);
            for node in &mut before[depth - 1] {
                node.rest = std::array::from_fn(|k| {
                    let through = |next: &Node| {
                        let toll = TOLLS[k] * stall * (next.fetch - node.play);
                        next.value + qoe.change(node.level, next.level) - toll + next.rest[k]
                    };
                    after[0].iter().map(through).fold(f64::MIN, f64::max)
                });
            }
        }
        Self {
            stages,
            qoe,
            stall,
            room: view.room().max(view.deadline).0,
            plan: [0; HORIZON],
            best_plan: [0; HORIZON],
            best: f64::MIN,
        }
    }

    fn descend(&mut self, depth: usize, previous: Option<f64>, buffer: f64, score: f64) {
        let Some(points) = self.stages.get(depth).map(Vec::len) else {
            (self.best, self.best_plan) = (score, self.plan);
            return;
        };
        for point in (0..points).rev() {
            let node = &self.stages[depth][point];
            let change = previous.map_or(0.0, |level| self.qoe.change(level, node.level));
            let score = score + node.value + change - self.stall * (node.fetch - buffer).max(0.0);
            let left = (buffer - node.fetch).max(0.0);
            let bounds = node
                .rest
                .iter()
                .zip(TOLLS)
                .map(|(rest, toll)| rest + toll * self.stall * left);
            if score + bounds.fold(f64::MAX, f64::min) > self.best + TIE {
                self.plan[depth] = point;
                let buffer = (left + node.play).min(self.room);
                self.descend(depth + 1, Some(node.level), buffer, score);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rdstream_manifests::{BitRate, Bytes};

    use super::*;
    use crate::Options;
    use crate::policy::fixtures::{every_plan, ragged_title, title};

    #[test]
    fn the_search_finds_what_trying_every_plan_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        for objective in [Objective::QoeLin, Objective::QoeVmaf].repeat(50) {
            let options = Options {
                objective,
                ..Options::default()
            };
            let title = ragged_title(HORIZON, &mut random);
            let mut view = View::new(&options, &title, BitRate(2e5 + 3e6 * random.f64()));
            view.deadline = Seconds(20.0 * random.f64());

            let qoe = view.qoe();
            let score = |plan: Vec<usize>| {
                let (mut buffer, mut before, mut score) = (view.deadline.0, None, 0.0);
                for (chunk, rung) in title.iter().zip(plan) {
                    let point = &chunk.points[rung];
                    let (time, level) = ((point.bytes / view.rate).0, qoe.level(chunk, point));
                    score += qoe.value(chunk, point) + qoe.change(before.unwrap_or(level), level)
                        - qoe.stall(1.0).unwrap() * (time - buffer).max(0.0);
                    (buffer, before) = ((buffer - time).max(0.0) + 4.0, Some(level));
                }
                score
            };
            let best = every_plan(HORIZON).map(score).fold(f64::MIN, f64::max);
            assert!((score(Mpc::default().choose(&view).reason.plan) - best).abs() < 1e-6);
        }
    }

    #[test]
    fn a_forecast_that_was_wrong_is_cut_until_its_error_is_forgotten() {
        let (options, title) = (Options::default(), title(4.0, [1.0; 5]));
        let mut view = View::new(&options, &title, BitRate(1.0));
        view.deadline = Seconds(4.0);
        let mut mpc = Mpc::default();
        let mut after = |bytes, times| {
            let sample = Sample::new(Seconds::ZERO, Bytes(bytes), Seconds(1.0));
            (0..times).for_each(|_| mpc.observe(&sample));
            mpc.choose(&view).point
        };
        assert_eq!(
            [after(400_000, 5), after(200_000, 5), after(200_000, 5)],
            [3, 1, 2]
        );
    }
}
