//! `optimal` against exhaustive search, under the benchmark's rules written out afresh.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rdstream_manifests::BitRate;

use super::*;
use crate::policy::Held;
use crate::policy::fixtures::{every_plan, ragged_title, title};
use crate::{Objective, Options};

const CHUNKS: usize = 6;

/// A link that changes its rate, in bytes a second, once.
#[derive(Clone, Copy)]
struct Link {
    before: f64,
    at: f64,
    after: f64,
}

impl Link {
    fn arrival(self, from: Seconds, bytes: Bytes) -> Seconds {
        let early = ((self.at - from.0).max(0.0) * self.before).min(bytes.0 as f64);
        from + Seconds(early / self.before + (bytes.0 as f64 - early) / self.after)
    }
}

/// The score of a playback that starts with four seconds in hand.
fn play(options: &Options, title: &[Chunk], link: Link, policy: &mut dyn Policy) -> f64 {
    let qoe = crate::qoe::Qoe::new(options, title[0].duration);
    let mut view = View::new(options, title, BitRate(1.0));
    view.deadline = Seconds(4.0);
    let (mut clock, mut score) = (Seconds::ZERO, 0.0);
    for (n, chunk) in title.iter().enumerate() {
        view.ahead = &title[n..];
        view.now = clock + Seconds(0.08) * n as f64;
        let point = &chunk.points[policy.choose(&view).point];
        let took = link.arrival(clock, point.bytes) - clock;
        policy.observe(&Sample::new(view.now, point.bytes, took));

        let left = view.deadline.0 - took.0 - 0.08;
        let level = qoe.level(chunk, point);
        let before = view
            .previous
            .map_or(level, |held| qoe.level(held.chunk, held.point));
        score += qoe.value(chunk, point)
            + qoe.change(before, level)
            + qoe.stall(1.0).unwrap_or(1e6) * left.min(0.0);

        view.previous = Some(Held::new(chunk, point, Seconds::ZERO));
        view.deadline = Seconds(left.max(0.0) + 4.0);
        clock += took;
        while view.deadline > view.capacity {
            view.deadline -= Seconds(0.5);
            clock += Seconds(0.5);
        }
    }
    score
}

struct Scripted(std::vec::IntoIter<usize>);

impl Policy for Scripted {
    fn choose(&mut self, _: &View<'_>) -> Choice {
        Choice::next(self.0.next().unwrap())
    }
}

#[test]
fn no_plan_scores_more() {
    let mut random = fastrand::Rng::with_seed(1);
    for objective in [Objective::Distortion, Objective::QoeLin, Objective::QoeVmaf].repeat(20) {
        let options = Options {
            objective,
            rules: Rules::Pensieve,
            max_buffer: Seconds(random.choice([9.0, 60.0]).unwrap()),
            ..Options::default()
        };
        let title = ragged_title(CHUNKS, &mut random);
        let mut rate = || 2e4 * 25f64.powf(random.f64());
        let link = Link {
            before: rate(),
            after: rate(),
            at: 20.0 * random.f64(),
        };

        let scripted =
            |plan: Vec<usize>| play(&options, &title, link, &mut Scripted(plan.into_iter()));
        let best = every_plan(CHUNKS).map(scripted).fold(f64::MIN, f64::max);
        let mut optimal = Optimal::new(move |from, bytes| link.arrival(from, bytes));
        let found = play(&options, &title, link, &mut optimal);
        assert!(
            (found - best).abs() < 1e-3,
            "{objective}: {found} against {best}"
        );
    }
}

#[test]
fn a_playback_that_keeps_drifting_from_its_plan_costs_no_more_for_each_chunk_of_a_longer_title() {
    let options = Options {
        rules: Rules::Pensieve,
        max_buffer: Seconds(20.0),
        ..Options::default()
    };
    let steady = |rate| Link {
        before: rate,
        at: 0.0,
        after: rate,
    };
    // The score, and the downloads that were tried for each chunk.
    let run = |chunks: usize, foreseen: f64| {
        let title = title(4.0, (0..chunks).map(|n| 1.0 + (n * n % 7) as f64));
        let tries = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&tries);
        let mut optimal = Optimal::new(move |from, bytes| {
            counter.fetch_add(1, Ordering::Relaxed);
            steady(foreseen).arrival(from, bytes)
        });
        let score = play(&options, &title, steady(150e3), &mut optimal);
        (score, tries.load(Ordering::Relaxed) / chunks)
    };
    let [short, long] = [100, 400].map(|chunks| run(chunks, 147e3));
    assert!(long.1 <= short.1, "{short:?} {long:?}");
    let exact = run(400, 150e3).0;
    assert!((long.0 / exact - 1.0).abs() < 0.01, "{long:?} {exact}");
}
