//! `optimal`: the best that can be done by a player that knows the link's future.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use rdstream_manifests::{Bytes, Chunk, Point, Seconds};

use super::{Choice, Policy, Sample, View};
use crate::options::Rules;
use crate::{Objective, pensieve};

/// The most chunks in one plan. A longer title is planned again halfway through each.
const HORIZON: usize = 512;
/// How often a plan is made again whole when the playback drifts from it. Doing so each time would
/// take time with the square of the title's length.
const REPLANS: usize = 2;
/// After that, the playback is brought back to its plan within this many chunks.
const REPAIRED: usize = 16;
/// A plan of no more chunks than this is always made again whole.
const SHORT: usize = 64;
/// Plans count as one if their downloads end within this share of the span that they can end in.
const GRAIN: f64 = 1.0 / 3000.0;
/// The cost of a second of stall where no picture makes up for one.
const FORBIDDEN: f64 = 1e9;
/// How early a real player's chunks are planned to arrive, since its requests for sound and
/// index pages are only roughly foreseen.
const MARGIN: Seconds = Seconds(0.005);
/// How far a playback may run ahead of its plan before the time gained is put to use.
const DRIFT: Seconds = Seconds(0.05);

/// The ceiling for every other policy: a dynamic program over the time at which each chunk
/// arrives. Only a simulation can make one.
pub struct Optimal {
    arrival: Box<dyn Fn(Seconds, Bytes) -> Seconds + Send>,
    downloads: u32,
    plan: VecDeque<Planned>,
    /// How many more chunks may be planned again whole. A new plan earns [`REPLANS`] times its own.
    allowance: usize,
}

#[derive(Clone, Copy)]
struct Planned {
    start: Seconds,
    duration: Seconds,
    point: usize,
    after: State,
}

/// A playback between two downloads, by the trace's clock.
#[derive(Clone, Copy)]
struct State {
    /// When the next download's bytes can begin to flow.
    free: Seconds,
    /// When the next chunk is due.
    due: Seconds,
    stalled: Seconds,
}

/// How a plan fits what has happened.
enum Fit {
    Holds,
    /// The playback is ahead of it, or would stall more by it.
    Drifted,
    /// It is for other chunks, or for too few.
    Outdated,
}

/// The best way found to some state.
#[derive(Clone, Copy)]
struct Way {
    state: State,
    /// Stalls aside.
    value: f64,
    level: Option<f64>,
    /// The way that it continues, and the point that it takes.
    link: (u32, u32),
}

impl Optimal {
    /// What users call it.
    pub const NAME: &str = "optimal";

    /// A policy for a link on which bytes that start to flow at some time have all passed at
    /// `arrival(time, bytes)`.
    pub fn new(arrival: impl Fn(Seconds, Bytes) -> Seconds + Send + 'static) -> Self {
        Self {
            arrival: Box::new(arrival),
            downloads: 0,
            plan: VecDeque::new(),
            allowance: 0,
        }
    }

    fn present(&self, view: &View<'_>) -> State {
        let (now, free) = match view.options.rules {
            Rules::Pensieve => {
                let now = view.now - pensieve::ROUND_TRIP * f64::from(self.downloads);
                (now, now)
            }
            Rules::Player if view.overlapped && view.started => {
                let free = (self.arrival)(view.now, view.backlog);
                (view.now, free.max(view.now + view.latency))
            }
            Rules::Player => (
                view.now,
                (self.arrival)(view.now + view.latency, view.backlog),
            ),
        };
        State {
            free,
            due: now + view.deadline,
            stalled: Seconds::ZERO,
        }
    }

    /// The state once `chunk` has been fetched at `point`.
    fn fetch(&self, view: &View<'_>, state: State, chunk: &Chunk, point: &Point) -> State {
        let arrived = (self.arrival)(state.free, point.bytes);
        let due = match view.options.rules {
            Rules::Pensieve => state.due - pensieve::ROUND_TRIP,
            Rules::Player => state.due,
        };
        let stalled = state.stalled + (arrived - due).max(Seconds::ZERO);
        let due = due.max(arrived) + chunk.duration;
        let free = match view.options.rules {
            Rules::Pensieve => {
                let excess = (due - arrived - view.options.max_buffer).max(Seconds::ZERO);
                arrived + pensieve::SLEEP * (excess / pensieve::SLEEP).ceil()
            }
            Rules::Player => {
                let wait = if view.overlapped {
                    Seconds::ZERO
                } else {
                    view.latency
                };
                let room = due - view.room();
                let free = (arrived + wait).max(room + view.latency);
                (self.arrival)(free, view.reserved * chunk.duration)
            }
        };
        State { free, due, stalled }
    }

    fn fit(&self, view: &View<'_>) -> Fit {
        let Some(last) = self.plan.back() else {
            return Fit::Outdated;
        };
        let sees_further = view.ahead.len() > self.plan.len();
        if sees_further && self.plan.len() * 2 <= view.ahead.len().min(HORIZON) {
            return Fit::Outdated;
        }
        let mut state = self.present(view);
        for (n, (planned, chunk)) in self.plan.iter().zip(view.ahead).enumerate() {
            let same = (planned.start, planned.duration) == (chunk.start, chunk.duration);
            let Some(point) = chunk.points.get(planned.point).filter(|_| same) else {
                return Fit::Outdated;
            };
            state = self.fetch(view, state, chunk, point);
            if n == 0 && state.due - state.free > planned.after.due - planned.after.free + DRIFT {
                return Fit::Drifted;
            }
        }
        match state.stalled <= last.after.stalled + Seconds(1e-9) {
            true => Fit::Holds,
            false => Fit::Drifted,
        }
    }

    /// A plan for the next `count` chunks, which ends no later than `goal` if it can.
    fn plan(&self, view: &View<'_>, count: usize, goal: Option<State>) -> VecDeque<Planned> {
        let chunks = &view.ahead[..view.ahead.len().min(count)];
        let mut start = self.present(view);
        if view.options.rules == Rules::Player {
            start.due -= MARGIN;
        }
        let (qoe, search) = (view.qoe(), |stall| {
            self.search(view, start, chunks, goal, stall)
        });
        let points = match view.options.objective {
            // A stall is priced by the mean distortion, which the plan that forbids stalls tells.
            Objective::Distortion => {
                let cautious = search(None);
                let planned = chunks.iter().zip(cautious.iter().copied());
                let stall = qoe.stall(qoe.mean_distortion(planned));
                stall.map_or(cautious, |stall| search(Some(stall)))
            }
            _ => search(qoe.stall(0.0)),
        };
        let follow = |state: &mut State, (chunk, point): (&Chunk, usize)| {
            *state = self.fetch(view, *state, chunk, &chunk.points[point]);
            Some(Planned {
                start: chunk.start,
                duration: chunk.duration,
                point,
                after: *state,
            })
        };
        chunks.iter().zip(points).scan(start, follow).collect()
    }

    /// The best point for each of `chunks`, where a second of stall costs `stall` or is forbidden.
    fn search(
        &self,
        view: &View<'_>,
        start: State,
        chunks: &[Chunk],
        goal: Option<State>,
        stall: Option<f64>,
    ) -> Vec<usize> {
        let qoe = view.qoe();
        // Every plan stalls as long as the smallest one, so none is blamed for doing it sooner.
        let smallest = |state, chunk: &Chunk| {
            let point = chunk.points.iter().min_by_key(|point| point.bytes);
            point.map_or(state, |point| self.fetch(view, state, chunk, point))
        };
        let unavoidable = chunks.iter().fold(start, smallest).stalled;
        let excused = goal.map_or(unavoidable, |goal| goal.stalled.max(unavoidable));
        let buffer = view.capacity.min(chunks.iter().map(|c| c.duration).sum());
        let grain = buffer.max(excused) * GRAIN;
        let score = |value: f64, state: &State| {
            let stalled = (state.stalled - excused).0.max(0.0);
            value - stall.unwrap_or(FORBIDDEN) * stalled
        };

        let level = view.previous.map(|held| qoe.level(held.chunk, held.point));
        let mut ways = vec![Way {
            state: start,
            value: 0.0,
            level,
            link: (0, 0),
        }];
        let mut links = Vec::with_capacity(chunks.len());
        for chunk in chunks {
            let mut next: Vec<Way> = Vec::new();
            for (index, point) in (0..).zip(&chunk.points) {
                let (level, worth) = (qoe.level(chunk, point), qoe.value(chunk, point));
                // Ways come earliest first, so one is of use only if it beats all before it.
                let (first, mut best) = (next.len(), None);
                for (from, way) in (0..).zip(&ways) {
                    let change = way.level.map_or(0.0, |before| qoe.change(before, level));
                    let value = way.value + worth + change;
                    if Some(score(value, &way.state)) <= best {
                        continue;
                    }
                    let state = self.fetch(view, way.state, chunk, point);
                    if Some(score(value, &state)) <= best {
                        continue;
                    }
                    best = Some(score(value, &state));
                    let tick = |state: &State| (state.free / grain).floor();
                    // The earliest of all stays, as it may be the only one that never stalls.
                    if matches!(&next[first..], [_, .., last] if tick(&last.state) == tick(&state))
                    {
                        next.pop();
                    }
                    next.push(Way {
                        state,
                        value,
                        level: Some(level),
                        link: (from, index),
                    });
                }
            }
            next.sort_by(|a, b| a.state.free.0.total_cmp(&b.state.free.0));
            links.push(next.iter().map(|way| way.link).collect::<Vec<_>>());
            ways = next;
        }

        if let (Some(goal), Some(earliest)) = (goal, ways.first()) {
            let latest = goal.free.max(earliest.state.free) + Seconds(1e-9);
            ways.truncate(ways.partition_point(|way| way.state.free <= latest));
        }
        let total = |&n: &usize| score(ways[n].value, &ways[n].state);
        let mut way = (0..ways.len())
            .max_by(|a, b| total(a).total_cmp(&total(b)))
            .unwrap_or(0);
        let mut points = vec![0; chunks.len()];
        for (point, links) in points.iter_mut().zip(&links).rev() {
            let (from, index) = links.get(way).copied().unwrap_or_default();
            (way, *point) = (from as usize, index as usize);
        }
        points
    }
}

impl Policy for Optimal {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        let next = view.ahead.first().map(|chunk| chunk.start);
        while let Some(done) = self.plan.pop_front_if(|planned| Some(planned.start) < next) {
            for planned in &mut self.plan {
                planned.after.stalled -= done.after.stalled;
            }
        }
        match self.fit(view) {
            Fit::Holds => {}
            Fit::Drifted if self.plan.len() > self.allowance.max(SHORT) => {
                let repair = self.plan(view, REPAIRED, Some(self.plan[REPAIRED - 1].after));
                for (planned, repaired) in self.plan.iter_mut().zip(repair) {
                    *planned = repaired;
                }
            }
            Fit::Drifted => {
                self.plan = self.plan(view, HORIZON, None);
                self.allowance = self.allowance.saturating_sub(self.plan.len());
            }
            Fit::Outdated => {
                self.plan = self.plan(view, HORIZON, None);
                self.allowance = self.plan.len() * REPLANS;
            }
        }
        Choice::next(self.plan.front().map_or(0, |planned| planned.point))
    }

    fn observe(&mut self, _sample: &Sample) {
        self.downloads = self.downloads.saturating_add(1);
    }

    fn allows_abandoning(&self) -> bool {
        false
    }

    fn insists(&self) -> bool {
        true
    }
}
