//! The start, seeks, pauses, sound and the buffer's cap.

use super::titles::{self, TOP};
use super::*;

fn startup(seconds: f64) -> impl FnOnce(&mut Options) {
    move |options| options.startup = Seconds(seconds)
}

#[test]
fn half_a_second_is_met_with_sub_chunks_from_the_start_and_from_the_middle() {
    for start in [0.0, 30.0, 31.2] {
        let scenario = Scenario::new(titles::with_sound(60), steady(750.0)).with(startup(0.5));
        let played = scenario.with(|o| o.start = Seconds(start)).play();
        let played = played.smoothly(60.0 - start.floor());
        assert!(
            (0.4..=0.5).contains(&played.startup()),
            "{}",
            played.startup()
        );
        assert!(played.pieces[0].0 <= Seconds(0.5));
        assert!(played.summary.chunks[0].duration < Seconds(2.0));
        assert_eq!(played.output(Kind::Audio), 60.0 - start.floor());
    }
}

#[test]
fn a_longer_startup_is_spent_on_the_picture() {
    let play = |time| {
        Scenario::new(titles::silent(20), steady(750.0))
            .with(startup(time))
            .play()
    };
    let (hasty, patient) = (play(0.3).smoothly(20.0), play(3.0).smoothly(20.0));
    assert!(patient.startup() > 2.9 && hasty.startup() <= 0.3);
    assert!(patient.summary.chunks[0].quality > hasty.summary.chunks[0].quality + 3.0);
}

#[test]
fn a_fast_link_starts_at_the_top_and_without_waiting() {
    let played = Scenario::new(titles::silent(20), steady(100_000.0)).with(startup(5.0));
    let played = played.play().smoothly(20.0);
    assert!(played.startup() < 1.0, "{}", played.startup());
    assert_eq!(played.rungs()[1..], [TOP; 9]);
}

#[test]
fn a_link_far_below_the_first_guess_still_starts_on_time() {
    let played = Scenario::new(titles::silent(20), steady(200.0))
        .play()
        .smoothly(20.0);
    assert!(played.startup() <= 1.0, "{}", played.startup());
}

#[test]
fn a_low_buffer_encoding_plays_while_it_arrives() {
    let scenario = Scenario::new(titles::with_low_buffer_start(20), steady(750.0));
    let played = scenario.with(startup(0.3)).play().smoothly(20.0);
    let first = played.summary.chunks[0];
    assert!(
        first.shown <= Seconds(0.3) && first.received > Seconds(1.0),
        "{first:?}"
    );
    let spans: Vec<_> = played
        .pieces
        .iter()
        .filter_map(|(_, piece)| piece.span)
        .collect();
    let expected = (0..10).map(|step| [step * 10_000, step * 10_000 + 9_999]);
    assert!(spans.into_iter().map(<[u64; 2]>::from).eq(expected));
}

#[test]
fn a_late_frame_of_a_low_buffer_encoding_is_a_stall() {
    let link = link(&[(0.5, 750.0), (1.5, 0.0), (60.0, 750.0)]);
    let scenario = Scenario::new(titles::with_low_buffer_start(20), link);
    let played = scenario.with(startup(0.3)).play();
    assert!(played.startup() <= 0.3);
    assert!(
        (0.9..1.6).contains(&played.summary.stall.0),
        "{}",
        played.summary.stall
    );
    assert!((played.output(Kind::Video) - 20.0).abs() < 1e-6);
}

#[test]
fn a_seek_starts_anew_on_another_timeline() {
    let scenario = Scenario::new(titles::with_sound(120), steady(750.0));
    let played = scenario.at(10.0, Event::Seek(Seconds(100.0))).play();
    assert_eq!((&played.outcome, played.summary.stalls), (&Ok(()), 0));
    let landed = played
        .summary
        .chunks
        .iter()
        .find(|c| c.start >= Seconds(20.0))
        .unwrap();
    assert!(landed.start == Seconds(100.0) && landed.shown <= Seconds(11.0));
    let timeline = |(_, piece): &(Seconds, Piece)| piece.timeline;
    assert_ne!(
        played.pieces.first().map(timeline),
        played.pieces.last().map(timeline)
    );
}

#[test]
fn a_start_past_the_end_is_refused_and_a_seek_there_ends_the_playback() {
    let scenario = || Scenario::new(titles::silent(20), steady(750.0));
    let refused = scenario()
        .with(|o| o.start = Seconds(25.0))
        .play()
        .outcome
        .unwrap_err();
    assert!(
        refused.is_bad_input() && refused.to_string().contains("20.0 s"),
        "{refused}"
    );
    let played = scenario().at(3.0, Event::Seek(Seconds(25.0))).play();
    assert_eq!((played.ended(), played.outcome), (3.0, Ok(())));
}

#[test]
fn a_pause_is_no_stall() {
    let scenario = Scenario::new(titles::with_sound(20), steady(750.0));
    let played = scenario
        .at(5.0, Event::Pause)
        .at(905.0, Event::Resume)
        .play()
        .smoothly(20.0);
    assert!((played.ended() - played.startup() - 920.0).abs() < 1e-6);
}

#[test]
fn duration_and_speed_count_media_time() {
    let scenario = Scenario::new(titles::with_sound(120), steady(8000.0));
    let scenario = scenario.with(|o| (o.duration, o.speed) = (Some(Seconds(40.0)), 4.0));
    let played = scenario.play().smoothly(40.0);
    assert_eq!(played.output(Kind::Audio), 40.0);
    assert!((played.ended() - played.startup() - 10.0).abs() < 1e-6);
}

#[test]
fn two_hours_hold_no_more_than_the_cap() {
    let scenario = Scenario::new(titles::with_sound(7200), steady(20_000.0)).policy("rate");
    let played = scenario
        .with(|o| o.max_buffer = Seconds(20.0))
        .play()
        .smoothly(7200.0);
    let lead = |chunk: &rdstream_control::Played| chunk.shown + chunk.duration - chunk.requested;
    assert!(
        played.summary.chunks[30..]
            .iter()
            .all(|c| (lead(c).0 - 20.0).abs() < 1e-3)
    );
    assert!(played.most_kept < 30, "{}", played.most_kept);
}

#[test]
fn pieces_reach_the_output_in_order_and_before_they_are_due() {
    let played = Scenario::new(titles::with_sound(30), steady(750.0))
        .play()
        .smoothly(30.0);
    assert!(
        played
            .pieces
            .is_sorted_by(|(_, a), (_, b)| a.start <= b.start)
    );
    let due = |piece: &Piece| played.startup() + piece.start.0 + 1e-6;
    assert!(played.pieces.iter().all(|(at, piece)| at.0 <= due(piece)));
}

#[test]
fn sound_alone_plays_and_so_does_sound_that_outlasts_the_picture() {
    let alone = Scenario::new(
        Catalog::from_chunks(vec![], titles::audio(20)),
        steady(750.0),
    )
    .play();
    assert_eq!(
        (alone.summary.played, alone.summary.stalls),
        (Seconds(20.0), 0)
    );
    assert_eq!(alone.rungs().last(), Some(&2));
    let longer = Catalog::from_chunks(titles::video(10), titles::audio(200));
    let played = Scenario::new(longer, steady(750.0)).play().smoothly(10.0);
    assert_eq!(played.output(Kind::Audio), 200.0);
}

#[test]
fn sound_is_bought_at_the_price_of_the_picture() {
    let audio_rung = |kbps, weight| {
        let scenario = Scenario::new(titles::with_sound(120), steady(kbps));
        let played = scenario.with(|o| o.audio_weight = weight).play();
        let middle = played.records.iter().find_map(|record| match record {
            Record::Shown(s) if s.kind == Kind::Audio && s.start >= Seconds(60.0) => Some(s.rung),
            _ => None,
        });
        middle.unwrap()
    };
    assert_eq!([audio_rung(300.0, 10.0), audio_rung(3000.0, 10.0)], [0, 2]);
    assert_eq!(
        [audio_rung(1000.0, 0.1), audio_rung(1000.0, 1000.0)],
        [0, 2]
    );
}

#[test]
fn the_log_of_a_start_reads_as_before() {
    let scenario = Scenario::new(titles::with_sound(6), steady(750.0)).with(startup(0.5));
    let line = |record: &Record| match record {
        Record::Decision(d) => Some(format!(
            "{}: ask for {:?} {}..{} at rung {}, with {} buffered, at {}",
            d.at,
            d.kind,
            d.start,
            d.start + d.duration,
            d.rung,
            d.buffer,
            d.estimate
        )),
        Record::Started { at } => Some(format!("{at}: first frame")),
        Record::Ended { at, wasted_bytes } => Some(format!("{at}: end, {wasted_bytes} wasted")),
        _ => None,
    };
    let played = scenario.policy("rate").play();
    let lines: Vec<_> = played.records.iter().filter_map(line).collect();
    insta::assert_snapshot!(lines.join("\n"));
}
