use rdstream_manifests::{Catalog, Kind, Seconds};

use super::*;
use crate::options::Options;
use crate::playback::fixtures::{State, chunks};
use crate::policy::{Choice, Policy, PolicyName, View};

/// Takes the highest point that it is offered.
struct Greedy;

impl Policy for Greedy {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        Choice::highest(view, |_, _| true)
    }
}

fn next_rung(scheduler: &mut dyn Schedule, state: &State) -> Option<usize> {
    assert_eq!(scheduler.begin(&state.situation()), []);
    match scheduler.next(&state.situation())? {
        Order::Fetch(Kind::Video, point, _) => Some(point.rung),
        other => panic!("{other:?}"),
    }
}

fn strict() -> Box<dyn Policy> {
    "fixed:2"
        .parse::<PolicyName>()
        .unwrap()
        .build(&Options::default())
}

#[test]
fn a_rung_that_cannot_arrive_in_time_is_offered_only_to_a_strict_policy() {
    let mut state = State::new();
    state.fetch(0, 2e6);
    assert_eq!(
        next_rung(&mut Scheduler::new(Box::new(Greedy)), &state),
        Some(1)
    );
    assert_eq!(next_rung(&mut Scheduler::new(strict()), &state), Some(2));
}

#[test]
fn with_a_full_buffer_it_waits_until_a_chunk_fits() {
    let mut state = State::new();
    state.options.max_buffer = Seconds(5.0);
    (0..2).for_each(|_| state.fetch(0, 8e6));
    let mut scheduler = Scheduler::new(Box::new(Greedy));
    assert_eq!(next_rung(&mut scheduler, &state), None);
    let wait = scheduler.wake_at(&state.situation()).unwrap() - state.out.now;
    assert!((wait.0 - 0.9).abs() < 1e-9, "{wait}");
    state.wait(wait.0);
    assert!(next_rung(&mut scheduler, &state).is_some());
}

#[test]
fn a_download_is_abandoned_only_if_it_is_late_and_another_has_less_to_come() {
    // Each is due in 2 s, and has had half a second of it.
    for (rung, rate, instead) in [
        (2, 2e6, Some(0)),
        (2, 10e6, None),
        (0, 2e5, None),
        (1, 5e6, None),
    ] {
        let mut state = State::new();
        state.fetch(0, 2e6);
        let request = state.ask(rung);
        state.receive(&request, rate, 0.5);
        let abandoned = Scheduler::new(Box::new(Greedy)).begin(&state.situation());
        let rung_instead = |abandon: &Abandon| match abandon {
            Abandon::Late {
                index: 1, instead, ..
            } => instead.rung,
            other => panic!("{other:?}"),
        };
        assert_eq!(
            abandoned.first().map(rung_instead),
            instead,
            "rung {rung} at {rate}"
        );
        assert_eq!(Scheduler::new(strict()).begin(&state.situation()), []);
    }
}

#[test]
fn audio_is_asked_for_just_before_its_picture() {
    let state = State::of(
        Catalog::from_chunks(chunks([0, 2]), chunks([0, 2])),
        Options::default(),
    );
    let (mut scheduler, situation) = (Scheduler::new(Box::new(Greedy)), state.situation());
    scheduler.begin(&situation);
    assert!(matches!(
        scheduler.next(&situation),
        Some(Order::Fetch(Kind::Audio, ..))
    ));
    assert!(matches!(
        scheduler.next(&situation),
        Some(Order::Fetch(Kind::Video, ..))
    ));
}

#[test]
fn the_benchmarks_player_begins_at_its_fixed_rung_and_fetches_one_chunk_at_a_time() {
    let (mut state, mut pensieve) = (State::new(), Pensieve::new(Box::new(Greedy)));
    assert_eq!(next_rung(&mut pensieve, &state), Some(1));
    state.fetch(1, 2e6);
    assert_eq!(next_rung(&mut pensieve, &state), Some(2));
    let request = state.ask(2);
    state.receive(&request, 2e6, 6.39);
    assert_eq!(next_rung(&mut pensieve, &state), None);
}
