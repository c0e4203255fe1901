use super::*;
use crate::playback::fixtures::chunks;

fn timeline(starts: &[u32], duration: Option<f64>, at: f64) -> Timeline {
    let title = || chunks(starts.iter().copied());
    let options = Options {
        duration: duration.map(Seconds),
        ..Options::default()
    };
    let mut timeline = Timeline::new(Catalog::from_chunks(title(), title()), &options);
    assert!(timeline.open() && !timeline.open());
    timeline.begin_at(Seconds(at));
    timeline.look_ahead(HORIZON, Seconds::ZERO);
    timeline
}

fn listed(timeline: &mut Timeline, kind: Kind) -> Vec<f64> {
    timeline.look_ahead(HORIZON, Seconds::ZERO);
    timeline.listings()[kind]
        .ahead()
        .iter()
        .map(|chunk| chunk.start.0)
        .collect()
}

#[test]
fn a_duration_counts_from_the_chunk_that_holds_the_start() {
    let mut timeline = timeline(&[0, 2, 4, 6, 8], Some(4.0), 3.0);
    assert_eq!(timeline.find_origin(Seconds(3.0)), Ok(Some(Seconds(2.0))));
    assert_eq!(timeline.find_origin(Seconds(3.0)), Ok(None));
    for kind in [Kind::Video, Kind::Audio] {
        assert_eq!(listed(&mut timeline, kind), [2.0, 4.0]);
    }
    assert_eq!(timeline.end(), Some(Seconds(6.0)));
}

#[test]
fn a_skip_moves_both_tracks_and_does_not_count_as_played() {
    let mut timeline = timeline(&[0, 2, 4, 6, 8], Some(4.0), 0.0);
    timeline.find_origin(Seconds::ZERO).unwrap();
    timeline.skip_to(Seconds(4.0), Seconds::ZERO);
    assert_eq!(listed(&mut timeline, Kind::Video), [4.0, 6.0]);
    assert_eq!(listed(&mut timeline, Kind::Audio), [4.0, 6.0]);
}

#[test]
fn a_start_past_the_end_is_an_error_but_a_seek_there_is_the_end() {
    let mut timeline = timeline(&[0, 2], None, 9.0);
    assert!(matches!(
        timeline.find_origin(Seconds(9.0)),
        Err(Error::NothingToPlay { .. })
    ));
    timeline.seek(Seconds(9.0), Seconds::ZERO);
    timeline.look_ahead(HORIZON, Seconds::ZERO);
    assert_eq!(timeline.find_origin(Seconds::ZERO), Ok(None));
    assert_eq!(timeline.frontier(Kind::Audio), FOREVER);
}

#[test]
fn a_chunk_that_is_taken_moves_the_frontier() {
    let mut timeline = timeline(&[0, 6], None, 0.0);
    timeline.find_origin(Seconds::ZERO).unwrap();
    let frontiers = [(); 2].map(|()| {
        timeline.look_ahead(HORIZON, Seconds::ZERO);
        timeline.take_next(Kind::Video, 0).unwrap();
        timeline.frontier(Kind::Video)
    });
    assert_eq!(frontiers, [Seconds(6.0), FOREVER]);
}

#[test]
fn a_gap_that_is_longer_than_what_is_left_to_play_is_not_the_end() {
    let mut timeline = timeline(&[0, 20, 22], Some(4.0), 0.0);
    timeline.find_origin(Seconds::ZERO).unwrap();
    assert_eq!(listed(&mut timeline, Kind::Video), [0.0, 20.0]);
}
