//! `rd`, one choice at a time. Whole playbacks are in `sim/src/scenarios`.

use rdstream_manifests::{BitRate, Bytes, Seconds};

use super::*;
use crate::policy::fixtures::{every_plan, ragged_title, title};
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
    let tuning = Tuning::default();
    let sample = |latest: f64| {
        let mut sample = Sample::new(Seconds(4.0), Bytes(750_000), Seconds(4.0));
        sample.latest = BitRate(latest);
        sample
    };
    let forecast_after = |latest: f64| {
        let sample = sample(latest);
        let mut forecast = Forecast::guess(sample.rate(), &tuning);
        forecast.observe(&sample, &tuning);
        forecast.rate(&tuning) * 8.0
    };
    assert_eq!(forecast_after(1.5e6).round(), 1.5e6);
    assert!((1e5..1e6).contains(&forecast_after(1e5)));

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

/// Weak duality, which an error in the Viterbi pass would break.
#[test]
fn the_sequel_is_worth_no_less_than_any_plan_that_its_bytes_buy() {
    let (tuning, mut random) = (Tuning::default(), fastrand::Rng::with_seed(1));
    let mut closest = f64::MAX;
    for objective in [Objective::Distortion, Objective::QoeVmaf, Objective::QoeLin].repeat(20) {
        let options = Options {
            objective,
            ..Options::default()
        };
        let title = ragged_title(5, &mut random);
        let view = playing(&options, &title, 4e5 + 1e6 * random.f64(), 8.0);
        let (outlook, mut allocator) = (Outlook::new(&view, None, &tuning), Allocator::default());
        let plan = Plan::new(&view, &outlook, &mut allocator).unwrap();
        if plan.sharing() < title.len() {
            continue;
        }
        let sequel = Sequel::new(&view, &plan, tuning.price_step);
        for rungs in every_plan(title.len()) {
            let (mut view, mut score, mut bytes) = (view, 0.0, 0.0);
            for n in 1..title.len() {
                let (before, point) = (&title[n - 1], &title[n].points[rungs[n]]);
                view.previous = Some(Held::new(
                    before,
                    &before.points[rungs[n - 1]],
                    Seconds::ZERO,
                ));
                score += gain(&view, &title[n], point);
                bytes += point.bytes.0 as f64;
            }
            closest = closest.min(sequel.worth(rungs[0], bytes) - score);
        }
    }
    assert!(closest.abs() < 1e-6, "{closest}");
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
