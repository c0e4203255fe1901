use super::*;
use crate::playback::fixtures::{State, status, take_records};
use crate::playback::playhead::Encoding;

/// The remedy when the second chunk, in rung 1, first ends in `failure`.
fn remedy(failure: Failure) -> (Remedy, Seconds) {
    let mut state = State::new();
    state.fetch(0, 2e6);
    let request = state.ask(1);
    let (failed, place) = state.fail(&request, failure);
    let remedy = Recovery::new(None, 0).segment(&state.situation(), &failed, place, false);
    (remedy.unwrap(), state.out.now)
}

#[test]
fn a_missing_segment_is_sought_one_rung_down_at_once() {
    let (remedy, _) = remedy(status(404));
    assert!(
        matches!(
            remedy,
            Remedy::Switch {
                point: Point { rung: 0, .. },
                at_once: true,
                ..
            }
        ),
        "{remedy:?}"
    );
}

#[test]
fn a_server_error_is_retried_soon_or_when_the_server_says() {
    let retry_after = Some(Seconds(7.0));
    for (failure, least, most) in [
        (status(503), 0.01, 0.2),
        (
            Failure::Status {
                code: 429,
                retry_after,
            },
            7.0,
            7.2,
        ),
    ] {
        let (Remedy::Retry(time), now) = remedy(failure) else {
            panic!("it is retried");
        };
        assert!((least..most).contains(&(time - now).0), "{time}");
    }
}

#[test]
fn a_playback_that_shows_nothing_ends_when_it_said_it_would_and_is_listed_in_the_errors() {
    let (mut state, mut recovery) = (
        State::new(),
        Recovery::new("http://a.test/".parse().ok(), 0),
    );
    let end = recovery.wake_at(&state.situation()).unwrap();
    let mut out = Outbox::default();
    assert_eq!(recovery.step(&state.situation(), &mut out), Ok(()));
    state.wait(end.0);
    let outcome = recovery.step(&state.situation(), &mut out);
    assert_eq!(outcome, Err(Error::Starved(end)));
    recovery.close(&outcome, &mut out);
    let records = take_records(&mut out);
    assert!(
        matches!(&records[..], [Record::Error(Fault { url, recovered: false, .. })] if url == "http://a.test/")
    );
}

#[test]
fn the_tries_of_one_address_are_one_fault() {
    let (mut state, mut recovery) = (State::new(), Recovery::new(None, 0));
    let requests = [(); 2].map(|()| state.ask(0));
    let mut out = Outbox::default();
    for (request, code) in [(0, 503), (0, 500), (1, 502)] {
        let (failed, _) = state.fail(&requests[request], status(code));
        assert_eq!(recovery.note(&state.situation(), &failed, &mut out), None);
        state.transfers.retry(failed.file, Seconds::ZERO);
        state.send();
    }
    let first = Subject::of(&state.playhead.buffer().main().slots()[0]);
    (0..2).for_each(|_| recovery.resolve(first, true, &mut out));
    let fault = Fault::new(&requests[0].resource.url, status(503), Seconds::ZERO, true);
    assert_eq!(take_records(&mut out), [Record::Error(fault)]);
}

#[test]
fn a_missing_segment_that_followed_only_from_a_rounded_duration_is_no_fault() {
    for (code, is_removed) in [(404, true), (503, false)] {
        let (mut state, mut recovery) = (State::new(), Recovery::new(None, 0));
        let request = state.ask(0);
        let (failed, place) = state.fail(&request, status(code));
        (state.playhead.buffer_mut()).edit(place, |slot| slot.held.files.doubtful = true);
        let removed = recovery.note(&state.situation(), &failed, &mut Outbox::default());
        assert_eq!(removed, is_removed.then_some(place));
        assert_eq!(recovery.faults.is_empty(), is_removed);
    }
}

#[test]
fn an_upgrade_that_fails_is_not_retried() {
    let mut state = State::new();
    state.fetch(0, 2e6);
    state.fetch(0, 2e6);
    let place = Place {
        kind: Kind::Video,
        index: 1,
    };
    let slot = &state.playhead.buffer()[place];
    let point = slot.chunk.points[2].clone();
    let located = state.situation().locate(slot, &point).unwrap();
    let files = state.transfers.fetch_segment(located, None);
    (state.playhead.buffer_mut()).edit(place, |slot| slot.upgrade(Some(Encoding { point, files })));
    let request = state.send();
    let (failed, _) = state.fail(&request, status(503));
    let remedy = Recovery::new(None, 0).segment(&state.situation(), &failed, place, false);
    assert!(matches!(remedy, Ok(Remedy::StopImproving(2))), "{remedy:?}");
}
