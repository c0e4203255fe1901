//! `rd`, one choice at a time. Whole playbacks are in `sim/src/scenarios`.

use rdstream_manifests::{BitRate, Bytes, Chunk, Seconds};

use super::*;
use crate::policy::fixtures::{RATES, every_plan, ragged_title, title};
use crate::policy::{Held, Target};
use crate::{Objective, Options};

/// Playing, with `buffer` seconds in hand.
fn playing<'a>(options: &'a Options, ahead: &'a [Chunk], rate: f64, buffer: f64) -> View<'a> {
    let mut view = View::new(options, ahead, BitRate(rate));
    (view.deadline, view.started) = (Seconds(buffer), true);
    view
}

fn choose(view: &View<'_>) -> Choice {
    Tuning::default().policy().choose(view)
}

#[test]
fn a_hard_scene_gets_what_an_easy_one_saves() {
    let options = Options::default();
    let rung_for = |first: f64| {
        let title = title(4.0, (0..25).map(|n| if n == 0 { first } else { 1.0 }));
        choose(&playing(&options, &title, 1e6, 40.0)).point
    };
    assert_eq!([rung_for(0.02), rung_for(50.0)], [0, 3]);
}

#[test]
fn a_thin_buffer_holds_back_what_the_plan_would_buy_and_says_so() {
    let (options, title) = (Options::default(), title(1.0, [1.0; 100]));
    let choice = choose(&playing(&options, &title, 3e6, 0.3));
    assert!(choice.point < choice.reason.plan[0], "{choice:?}");
    assert_eq!(choice.reason.constraint, Some(Limit::Risk));
}

#[test]
fn a_fall_in_the_last_moments_of_a_download_is_heeded() {
    let sample = |latest: f64| {
        let mut sample = Sample::new(Seconds(4.0), Bytes(750_000), Seconds(4.0));
        sample.latest = BitRate(latest);
        sample
    };
    let (options, title) = (Options::default(), title(4.0, [1.0; 25]));
    let rung_after = |latest: f64, buffer: f64| {
        let mut rd = Tuning::default().policy();
        rd.observe(&sample(latest));
        rd.choose(&playing(&options, &title, 1.5e6, buffer)).point
    };
    let buffers = [4.0, 8.0, 12.0, 16.0, 20.0, 30.0];
    let [fallen, steady] = [1e5, 1.5e6].map(|latest| buffers.map(|it| rung_after(latest, it)));
    assert!(fallen[0] < steady[0], "{fallen:?} {steady:?}");
    assert!(fallen.iter().zip(&steady).all(|(a, b)| a <= b));
}

#[test]
fn the_buffer_is_spent_at_the_end_of_a_title_but_not_of_an_index_page() {
    let (options, title) = (Options::default(), title(4.0, [1.0; 2]));
    let mut view = playing(&options, &title, 9e5, 50.0);
    assert_eq!(choose(&view).reason.plan, [3, 3]);
    view.remaining = Some(Seconds(600.0));
    assert!(choose(&view).reason.plan.iter().all(|&rung| rung < 3));
}

#[test]
fn a_buffered_chunk_is_replaced_only_if_there_is_time_and_much_to_gain() {
    let (options, title) = (Options::default(), title(4.0, [1.0]));
    let upgrade = |rung: usize, due: f64| {
        let held = [Held::new(&title[0], &title[0].points[rung], Seconds(due))];
        let mut view = playing(&options, &[], 6e6, due + 4.0);
        view.held = &held;
        let choice = Tuning::default().policy().upgrade(&view);
        choice.map(|choice| (choice.target, choice.point))
    };
    assert_eq!(upgrade(0, 20.0), Some((Target::Held(0), 3)));
    assert_eq!([upgrade(0, 0.1), upgrade(3, 20.0)], [None, None]);
}

/// With nothing left to chance, the dynamic program is a search over every plan.
#[test]
fn on_a_link_that_has_been_steady_it_chooses_nearly_as_well_as_trying_every_plan() {
    let (mut random, mut lost, mut at_stake) = (fastrand::Rng::with_seed(1), 0.0, 0.0);
    for objective in [Objective::QoeVmaf, Objective::QoeLin].repeat(40) {
        let options = Options {
            objective,
            ..Options::default()
        };
        let (title, rate) = (
            ragged_title(4, &mut random),
            BitRate(5e5 + 2e6 * random.f64()),
        );
        let mut view = playing(&options, &title, rate.0, 4.0 + 6.0 * random.f64());
        let mut rd = Tuning::default().policy();
        for _ in 0..30 {
            view.now += Seconds(4.0);
            rd.observe(&Sample::new(view.now, rate * Seconds(4.0), Seconds(4.0)));
        }
        let qoe = view.qoe();
        let mut best = [f64::MIN; RATES.len()];
        for plan in every_plan(title.len()) {
            let (mut buffer, mut before, mut score) = (view.deadline.0, None, 0.0);
            for (chunk, point) in title.iter().zip(&plan).map(|(it, &n)| (it, &it.points[n])) {
                let (left, level) = (buffer - (point.bytes / rate).0, qoe.level(chunk, point));
                score += qoe.value(chunk, point)
                    + qoe.change(before.unwrap_or(level), level)
                    + qoe.stall(1.0).unwrap() * left.min(0.0);
                (buffer, before) = (left.max(0.0) + 4.0, Some(level));
            }
            best[plan[0]] = best[plan[0]].max(score);
        }
        let most = best.into_iter().fold(f64::MIN, f64::max);
        let range = most - best.into_iter().sum::<f64>() / best.len() as f64;
        lost += (most - best[rd.choose(&view).point]) / range;
        at_stake += 1.0;
    }
    // A choice at random would lose all that is at stake.
    assert!(lost < 0.05 * at_stake, "{lost} of {at_stake}");
}

#[test]
fn a_heavier_stall_weight_never_takes_a_higher_rung() {
    let title = title(4.0, [8.0; 25]);
    for objective in [Objective::Distortion, Objective::QoeVmaf, Objective::QoeLin] {
        let rungs = [1e-3, 5.0, 1e4].map(|weight| {
            let options = Options {
                objective,
                stall_weight: Some(weight),
                ..Options::default()
            };
            choose(&playing(&options, &title, 1e6, 4.0)).point
        });
        assert!(
            rungs[0] >= rungs[1] && rungs[1] >= rungs[2] && rungs[0] > rungs[2],
            "{objective}: {rungs:?}"
        );
    }
}

#[test]
fn a_link_that_carries_nothing_gets_the_least_and_one_without_limit_the_most() {
    for objective in [Objective::Distortion, Objective::QoeVmaf, Objective::QoeLin] {
        let options = Options {
            objective,
            ..Options::default()
        };
        for chunks in [1, 2, 40] {
            let title = title(4.0, vec![3.0; chunks]);
            for buffer in [0.5, 10.0, 59.0] {
                let rung = |rate| choose(&playing(&options, &title, rate, buffer)).point;
                assert_eq!(
                    [rung(0.0), rung(1e15)],
                    [0, 3],
                    "{objective} {chunks} {buffer}"
                );
            }
        }
    }
}
