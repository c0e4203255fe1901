//! What the chunks after the next are worth, for each buffer that the next may leave behind.
//!
//! It is a stochastic dynamic program, solved backwards over a few stages. The state is the buffer,
//! the last quality, and the quantile that the last download fell at. Past the last stage, a second
//! of buffer is worth the bytes that it buys at the allocator's price.

use std::array::from_fn;
use std::iter::zip;

use rdstream_manifests::{Chunk, Point, Seconds};

use super::forecast::model::{MEDIAN, QUANTILE_STEP, QUANTILES};
use super::levels::{LEVELS, Levels, Row, larger};
use super::plan::Plan;
use super::prospect::Prospect;

/// How many stages are solved. Each is this much longer than the one before, so that a few see far.
const STAGES: usize = 6;
const GROWTH: Seconds = Seconds(2.7);
/// The correlation between the last stage's download and all that follow it.
const LASTING: f32 = 0.5;
/// The link's next quantile is never more certain than this correlation makes it.
const MOST_CORRELATION: f32 = 0.93;

/// A row for each quantile.
type Table = [Row; QUANTILES];

pub(super) struct Future {
    levels: Levels,
    /// For each point of the next chunk; one for all, if changes of quality do not count.
    tables: Vec<Table>,
}

impl Future {
    /// The first of `chunks` is the next. A second of stall costs `stall`.
    pub(super) fn new(
        prospect: &Prospect<'_>,
        chunks: &[&Chunk],
        plan: &Plan<'_>,
        stall: f64,
    ) -> Self {
        let Prospect {
            view, qoe, tuning, ..
        } = prospect;
        // A stage is the chunks between two of these, all taken at the same place among their points.
        let (mut bounds, mut end) = (vec![1], 1);
        // What lies a few buffers ahead cannot be saved for.
        while bounds.len() <= STAGES
            && end < chunks.len()
            && length(&chunks[..end]) < view.capacity * 2.0
        {
            let wanted = (GROWTH * (bounds.len() - 1) as f64).min(view.room() / 2.0);
            end += ((wanted / chunks[end].duration) as usize).clamp(1, chunks.len() - end);
            bounds.push(end);
        }
        // Which points of a chunk lead to different futures.
        let distinct = |chunk: &Chunk| {
            if qoe.minds_change() {
                chunk.points.len()
            } else {
                1
            }
        };

        let levels = Levels::new(view, length(&chunks[..end]));
        let mut future = Self {
            tables: vec![],
            levels,
        };
        future.tables = vec![future.ending(prospect, chunks.split_at(end), plan)];
        for stage in bounds.windows(2).rev() {
            let (earlier, stage) = chunks[..stage[1]].split_at(stage[0]);
            let (before, first) = (earlier[earlier.len() - 1], stage[0]);
            let choices = future.choices(prospect, stage, length(earlier), stall);
            let mut changes = Vec::with_capacity(choices.len());
            let best_after = |from: &Point| {
                let from = qoe.level(before, from);
                let change = |to| qoe.change(from, qoe.level(first, to)) * tuning.later_change;
                changes.clear();
                changes.extend(first.points.iter().map(|to| change(to) as f32));
                best(&choices, &changes)
            };
            future.tables = before.points[..distinct(before)]
                .iter()
                .map(best_after)
                .collect();
        }
        future
    }

    /// The worth of all that follows the next chunk at `point`, if its download falls at `quantile`
    /// and leaves `buffer` seconds, itself included.
    pub(super) fn worth(&self, point: usize, quantile: usize, buffer: f32) -> f32 {
        self.levels.read(&self.table(point)[quantile], [buffer])[0]
    }

    fn table(&self, point: usize) -> &Table {
        &self.tables[point.min(self.tables.len() - 1)]
    }

    /// The worth of the `rest` of the chunks, for the bytes that the link brings before they are due.
    fn ending(
        &self,
        prospect: &Prospect<'_>,
        (staged, rest): (&[&Chunk], &[&Chunk]),
        plan: &Plan<'_>,
    ) -> Table {
        let Some(last) = rest.last() else {
            return Table::default();
        };
        let (lead, span, curve) = (length(staged), length(rest), plan.curve(staged.len()));
        let kept = prospect.kept(lead + span).max(last.duration);
        let time = (span - kept - prospect.wait() * rest.len() as f64).0 as f32;
        let (forecast, others) = (
            prospect.later(lead),
            (prospect.view.reserved * span).0 as f32,
        );
        let outcomes = from_fn(|quantile| {
            let rate = forecast.supply(quantile).bytes(span.0 as f32) / span.0 as f32;
            (self.levels.seconds()).map(|buffer| curve.worth(rate * (buffer + time) - others))
        });
        mean(&transitions(LASTING), &outcomes)
    }

    /// For each point of a stage, the worth to expect of it and of all that follows, by the quantile
    /// of the download before it.
    fn choices(
        &self,
        prospect: &Prospect<'_>,
        stage: &[&Chunk],
        lead: Seconds,
        stall: f64,
    ) -> Vec<Table> {
        let Prospect {
            view, qoe, tuning, ..
        } = prospect;
        let forecast = prospect.later(lead);
        let supplies: [_; QUANTILES] = from_fn(|quantile| forecast.supply(quantile));
        // By then, one download ahead will be known as well as it is now.
        let unknown = prospect.near.spread() / forecast.spread().max(1e-6);
        let chances = transitions(
            (1.0 - tuning.novelty as f32 * unknown * unknown)
                .max(0.0)
                .sqrt(),
        );
        let stall = (stall * tuning.later_stall) as f32;

        // The last chunk is due once those before it have played.
        let (span, last) = (length(stage), stage[stage.len() - 1].duration);
        let delay = (prospect.wait() * stage.len() as f64 - (span - last)).0 as f32;
        let buffers = self.levels.seconds();
        let choice = |place: usize| {
            let (mut bytes, mut value, mut level) = (view.reserved * span, 0.0, None);
            for chunk in stage {
                let point = &chunk.points[place.min(chunk.points.len() - 1)];
                let to = qoe.level(chunk, point);
                bytes += point.bytes;
                value += qoe.value(chunk, point) + qoe.change(level.replace(to).unwrap_or(to), to);
            }
            let mut outcomes = Table::default();
            for ((outcome, supply), later) in zip(zip(&mut outcomes, &supplies), self.table(place))
            {
                let takes = delay + supply.time(bytes.0 as f32);
                let mut left = buffers;
                for (worth, left) in zip(outcome.iter_mut(), &mut left) {
                    *worth = value as f32 - stall * larger(takes - *left, 0.0);
                    *left = larger(*left - takes, 0.0) + last.0 as f32;
                }
                zip(outcome, self.levels.read(later, left))
                    .for_each(|(worth, later)| *worth += later);
            }
            mean(&chances, &outcomes)
        };
        (0..stage[0].points.len()).map(choice).collect()
    }
}

fn length(chunks: &[&Chunk]) -> Seconds {
    chunks.iter().map(|chunk| chunk.duration).sum()
}

/// What `outcomes` are expected to be worth, after a download at each quantile.
fn mean(chances: &[[f32; QUANTILES]; QUANTILES], outcomes: &Table) -> Table {
    let mut means = Table::default();
    for (mean, chances) in zip(&mut means, chances) {
        let mut sum = [0.0; LEVELS];
        for (chance, row) in zip(chances, outcomes) {
            zip(&mut sum, row).for_each(|(sum, worth)| *sum += chance * worth);
        }
        *mean = sum;
    }
    means
}

/// The worth of the best of `choices` in each state, if each also gains one of `gains`.
fn best(choices: &[Table], gains: &[f32]) -> Table {
    let mut table = Table::default();
    for (quantile, row) in table.iter_mut().enumerate() {
        let mut best = [f32::MIN; LEVELS];
        for (choice, gain) in zip(choices, gains) {
            zip(&mut best, &choice[quantile])
                .for_each(|(best, worth)| *best = larger(*best, worth + gain));
        }
        *row = best;
    }
    table
}

/// The chance of each quantile after each, where one download has this correlation with the next.
fn transitions(correlation: f32) -> [[f32; QUANTILES]; QUANTILES] {
    let correlation = correlation.min(MOST_CORRELATION);
    let score = |quantile: usize| (quantile as f32 - MEDIAN as f32) * QUANTILE_STEP;
    let variance = 1.0 - correlation * correlation;
    from_fn(|from| {
        let miss = |to| score(to) - correlation * score(from);
        let densities: [f32; QUANTILES] =
            from_fn(|to| (-miss(to) * miss(to) / (2.0 * variance)).exp());
        let total: f32 = densities.iter().sum();
        densities.map(|density| density / total)
    })
}
