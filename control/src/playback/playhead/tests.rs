use super::*;
use crate::playback::files::{Body, File};
use crate::playback::fixtures::{chunks, take_records};
use crate::request::{FileId, RequestId};

/// A playhead with a slot for each of these media times, which are all that there is.
fn playhead(starts: &[u32]) -> (Playhead, Outbox) {
    let mut playhead = Playhead::new(&Options::default());
    for (id, chunk) in (0..).map(FileId).zip(chunks(starts.iter().copied())) {
        let point = chunk.points[0].clone();
        let mut slot = Slot::new(Kind::Video, chunk, &point, 0, Seconds::ZERO);
        slot.held.files.media.push(File { id, body: None });
        playhead.buffer.push(slot);
    }
    playhead.expect(Kinds::new(&[Kind::Video]), |_| FOREVER);
    (playhead, Outbox::default())
}

fn arrive(playhead: &mut Playhead, file: u64, out: &mut Outbox) {
    let body = Body {
        request: RequestId(file),
        size: Bytes(10),
        received: out.now,
    };
    let place = playhead.buffer.users(FileId(file)).next().unwrap();
    playhead
        .buffer
        .edit(place, |slot| slot.arrived(FileId(file), body));
    playhead.step(Seconds::ZERO, false, out);
}

#[test]
fn it_stalls_until_the_next_chunk_comes_and_then_plays_to_the_end() {
    let (mut playhead, mut out) = playhead(&[0, 2]);
    arrive(&mut playhead, 0, &mut out);
    playhead.run_until(Seconds(5.0), &mut out);
    assert_eq!(playhead.clock().phase, Phase::Stalled(Seconds(2.0)));
    assert_eq!(playhead.wake_at(out.now), None);
    arrive(&mut playhead, 1, &mut out);
    playhead.run_until(Seconds(99.0), &mut out);
    assert_eq!(
        (playhead.outcome(false), out.now),
        (Some(Ok(())), Seconds(7.0))
    );
    let (at, duration) = (Seconds(2.0), Seconds(3.0));
    assert!(take_records(&mut out).contains(&Record::Stall { at, duration }));
    assert_eq!(playhead.buffer.take_unused(), [FileId(0), FileId(1)]);
}

#[test]
fn a_chunk_reaches_the_output_just_before_it_is_due() {
    let (mut playhead, mut out) = playhead(&[0, 2]);
    let delivered = |out: &Outbox| {
        out.actions
            .iter()
            .filter(|it| matches!(it, Action::Deliver(_)))
            .count()
    };
    (0..2).for_each(|file| arrive(&mut playhead, file, &mut out));
    let wake = playhead.wake_at(out.now).unwrap();
    assert_eq!((delivered(&out), wake), (1, Seconds(2.0) - HANDOVER));
    playhead.run_until(wake, &mut out);
    playhead.step(Seconds::ZERO, false, &mut out);
    assert_eq!(delivered(&out), 2);
}

#[test]
fn a_gap_takes_no_time_and_a_lost_chunk_takes_its_own() {
    let (mut playhead, mut out) = playhead(&[0, 6, 8]);
    let lost = Flaw::Lost(Error::Unlisted(Seconds(6.0)));
    (playhead.buffer).edit(
        Place {
            kind: Kind::Video,
            index: 1,
        },
        |slot| slot.make_do(lost),
    );
    [0, 2]
        .into_iter()
        .for_each(|file| arrive(&mut playhead, file, &mut out));
    playhead.run_until(Seconds(99.0), &mut out);
    let skipped = |record| match record {
        Record::Skipped {
            start, duration, ..
        } => Some((start.0, duration.0)),
        _ => None,
    };
    let skipped: Vec<_> = take_records(&mut out)
        .into_iter()
        .filter_map(skipped)
        .collect();
    assert_eq!(
        (skipped, out.now),
        (vec![(2.0, 4.0), (6.0, 2.0)], Seconds(6.0))
    );
}

#[test]
fn it_waits_to_start_when_told_to_and_never_runs_below_its_least_speed() {
    let (mut playhead, mut out) = playhead(&[0]);
    playhead.set_paused(true, &mut out);
    arrive(&mut playhead, 0, &mut out);
    playhead.set_paused(false, &mut out);
    playhead.step(Seconds(0.5), false, &mut out);
    assert_eq!(
        (playhead.clock().has_started(), playhead.wake_at(out.now)),
        (false, Some(Seconds(0.5)))
    );
    playhead.step(Seconds::ZERO, false, &mut out);
    playhead.set_speed(0.1, &mut out);
    assert_eq!(playhead.clock().speed, 0.75);
}
