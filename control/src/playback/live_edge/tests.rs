use super::*;
use crate::options::Options;
use crate::playback::fixtures::{State, status};

/// A stream of 2 s segments whose edge is at 1,000 s, joined at this latency.
fn joined(latency: Option<f64>) -> (LiveEdge, State) {
    let mpd = r#"<MPD type="dynamic" availabilityStartTime="1970-01-01T00:00:00Z"
        timeShiftBufferDepth="PT60S"><Period start="PT0S"><AdaptationSet mimeType="video/mp4">
        <SegmentTemplate media="$Number$.m4s" duration="2"/><Representation id="0" bandwidth="400000"/>
        </AdaptationSet></Period></MPD>"#;
    let (url, epoch) = ("http://a.test/a.mpd".parse().unwrap(), Seconds(1000.0));
    let mut catalog = Catalog::new(url, None);
    let asked = catalog.wanted(Seconds::ZERO, ROUNDING, epoch).remove(0);
    catalog
        .absorb(&asked, &asked.url, mpd.as_bytes(), None, epoch)
        .unwrap();
    let mut state = State::of(
        catalog,
        Options {
            epoch,
            latency: latency.map(Seconds),
            ..Options::default()
        },
    );
    let mut edge = LiveEdge::default();
    let start = edge.join(&state.situation());
    state.begin_at(start);
    (edge, state)
}

fn step(edge: &mut LiveEdge, state: &State) -> Option<Skip> {
    let situation = state.situation();
    edge.step(&situation, situation.live().unwrap())
}

#[test]
fn the_latency_is_the_users_but_at_least_two_chunks_and_else_three() {
    for (asked, target) in [(None, 6.0), (Some(10.0), 10.0), (Some(0.5), 4.0)] {
        let (edge, state) = joined(asked);
        assert_eq!(edge.target(), Some(Seconds(target)));
        let latency = 1001.0 - state.playhead.clock().position.0;
        assert!((latency - target).abs() <= 1.0, "{latency} for {target}");
    }
}

#[test]
fn it_skips_to_the_target_only_once_far_behind_and_never_after_a_seek() {
    let (mut edge, mut state) = joined(None);
    state.wait(4.0);
    assert_eq!(step(&mut edge, &state), None);
    state.wait(16.0);
    assert_eq!(
        step(&mut edge, &state).map(|skip| skip.to),
        Some(Seconds(1014.0))
    );
    edge.leave();
    assert_eq!(step(&mut edge, &state), None);
}

#[test]
fn the_newest_segment_is_waited_for_and_later_ones_are_expected_as_late() {
    let (mut edge, mut state) = joined(Some(4.0));
    state.ask(0);
    let request = state.ask(0);
    assert_eq!(edge.wake_at(&state.situation()), Some(Seconds(2.0)));
    let (failed, _) = state.fail(&request, status(404));
    let missing = edge.missing(&state.situation(), &failed).unwrap();
    assert_eq!(missing.retry_at, Some(Seconds(0.5)));
    assert_eq!(edge.wake_at(&state.situation()), Some(Seconds(2.5)));
}

#[test]
fn another_clock_is_tried_once_no_segment_at_all_is_found() {
    let (mut edge, mut state) = joined(Some(20.0));
    let request = state.ask(0);
    let (mut failed, _) = state.fail(&request, status(404));
    let before = state.situation().live();
    edge.has_searched = true;
    for (code, guesses) in [(403, None), (404, Some(true))] {
        failed.failure = status(code);
        let missing = edge.missing(&state.situation(), &failed);
        let report = |it| edge.report(&it, state.timeline.catalog_mut(), &mut state.out);
        assert_eq!(missing.map(report), guesses);
    }
    assert_ne!(state.situation().live(), before);
}
