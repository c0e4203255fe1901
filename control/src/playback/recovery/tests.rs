use super::*;
use crate::playback::fixtures::{State, status};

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
    let records = out.take_records();
    assert!(
        matches!(&records[..], [Record::Error(Fault { url, recovered: false, .. })] if url == "http://a.test/")
    );
}
