//! `dynamic`: the rule that dash.js 5 ships, with its default settings. It goes by throughput
//! until there is a buffer, and by BOLA from then on.

use std::collections::VecDeque;

use rdstream_manifests::{BitRate, Seconds};

use super::bola::{Bola, RESERVOIR};
use super::rate::Rate;
use super::{Choice, Policy, Sample, View};

/// BOLA takes over at this buffer, and hands back at half of it.
const HANDOVER: Seconds = Seconds(12.0);
/// BOLA reaches the top rung at this buffer, or at so much above its reservoir for each rung.
const TOP: Seconds = Seconds(18.0);
const PER_RUNG: Seconds = Seconds(2.0);
/// The half-lives of the two averages of throughput, and what a second of download counts for.
const HALF_LIVES: [f64; 2] = [3.0, 8.0];
const WEIGHT: f64 = 1.5;
/// The share of the lower average that it counts on.
const SAFETY: f64 = 0.9;
/// The share of the buffer that a download may take, once this many chunks have come.
const BUFFER_SHARE: f64 = 0.7;
const UNCHECKED: usize = 2;
/// A drop from a rung bars the way up for this many chunks.
const HISTORY: usize = 8;

#[derive(Default)]
pub(super) struct Dynamic {
    /// Each average, and how much of it rests on samples.
    averages: [(f64, f64); 2],
    /// None while throughput decides.
    bola: Option<Bola>,
    /// The start and the rung of the last chunks since a start or a seek.
    history: VecDeque<(Seconds, usize)>,
}

impl Dynamic {
    fn throughput(&self) -> Option<BitRate> {
        let sampled = self.averages.iter().filter(|(_, share)| *share > 0.0);
        (sampled.map(|(sum, share)| BitRate(sum / share))).reduce(BitRate::min)
    }

    /// The switch history rule: after a recent drop, no rung above the highest recent one, nor
    /// that one if the drop was from it.
    fn ceiling(&self) -> Option<usize> {
        let rungs = self.history.iter().map(|&(_, rung)| rung);
        let steps = rungs.clone().zip(rungs.skip(1));
        let highest = steps.clone().map(|(from, _)| from).max()?;
        let (dropped, _) = steps.filter(|(from, to)| to < from).max()?;
        (self.history.len() > HISTORY).then(|| highest - usize::from(dropped == highest))
    }
}

impl Policy for Dynamic {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        let Some(next) = view.ahead.first() else {
            return Choice::next(0);
        };
        match view.previous {
            Some(last) => {
                self.history.retain(|&(start, _)| start < last.chunk.start);
                // A chunk that has nothing higher, as under a target quality, is no drop.
                let is_highest = last.chunk.points.last() == Some(last.point);
                let before = self.history.back().filter(|_| is_highest);
                let rung = before.map_or(0, |&(_, rung)| rung).max(last.point.rung);
                self.history.push_back((last.chunk.start, rung));
                (self.history).drain(..self.history.len().saturating_sub(HISTORY + 1));
            }
            None => self.history.clear(),
        }
        let throughput = self.throughput().unwrap_or(view.rate);
        let mut choice = Rate::within(view, throughput * SAFETY);

        let top = TOP.max(RESERVOIR + PER_RUNG * next.ladder.rungs.len() as f64);
        let buffer = view.scaled_buffer(TOP);
        self.bola.take_if(|_| buffer < HANDOVER / 2.0);
        if self.bola.is_some() || buffer >= HANDOVER {
            let start = self.bola.is_none().then_some(choice.point);
            // BOLA-O: it does not climb past what the link sustains.
            choice =
                (self.bola.get_or_insert_default()).choose_from(view, top, start, choice.point);
        }

        if self.history.len() >= UNCHECKED && !next.is_low_latency() {
            let affordable = throughput * BUFFER_SHARE * (view.deadline / next.duration);
            choice.point = choice.point.min(Rate::within(view, affordable).point);
        }
        if let Some(ceiling) = self.ceiling() {
            let highest = Choice::highest(view, |_, point| point.rung <= ceiling);
            choice.point = choice.point.min(highest.point);
        }
        choice
    }

    fn observe(&mut self, sample: &Sample) {
        for ((sum, share), half_life) in self.averages.iter_mut().zip(HALF_LIVES) {
            let new = 1.0 - (-sample.duration.0 * WEIGHT / half_life).exp2();
            *sum += new * (sample.rate().0 - *sum);
            *share += new * (1.0 - *share);
        }
    }
}
