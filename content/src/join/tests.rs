//! What becomes of time. Each frame holds its own name, so the output can be read as a story.

use mp4_atom::{Dops, VpcC};

use super::*;
use crate::mp4::{self, Init, Sample, SampleEntry, Track};

/// Ticks in a second; a tick is a millisecond.
const SCALE: u32 = 1000;
/// The length of a picture and of a frame of sound, in ticks.
const PICTURE: i64 = 40;
const SOUND: i64 = 20;

/// A segment from `start` to `end` by the manifest, in milliseconds.
#[derive(Clone, Copy)]
struct Cut {
    kind: Kind,
    start: i64,
    end: i64,
    /// How far its timestamps are ahead of the manifest.
    skew: i64,
    timeline: u64,
}

fn picture(start: i64, end: i64) -> Cut {
    Cut {
        kind: Kind::Video,
        start,
        end,
        skew: 0,
        timeline: 0,
    }
}

fn sound(start: i64, end: i64) -> Cut {
    Cut {
        kind: Kind::Audio,
        ..picture(start, end)
    }
}

impl Cut {
    fn on(self, timeline: u64) -> Self {
        Self { timeline, ..self }
    }

    fn skewed(self, skew: i64) -> Self {
        Self { skew, ..self }
    }

    fn track(self) -> Track {
        let opus = Dops {
            output_channel_count: 2,
            pre_skip: 0,
            input_sample_rate: 48_000,
            output_gain: 0,
            channel_mapping: None,
        };
        let entry = match self.kind {
            Kind::Video => SampleEntry::visual(b"vp09", (16, 16), &VpcC::default()),
            _ => SampleEntry::audio(b"Opus", (2, 48_000), &opus),
        };
        Track {
            origin: 100_000,
            ..Track::new(self.kind, SCALE, entry.unwrap())
        }
    }

    /// Each frame is named by its time in the manifest. There is a key frame every second.
    fn push_to(self, joiner: &mut Joiner) -> Vec<u8> {
        let track = self.track();
        let step = if self.kind == Kind::Video {
            PICTURE
        } else {
            SOUND
        };
        let frame = |time: i64| Sample {
            decode_time: time + self.skew + track.origin,
            composition_offset: 0,
            duration: step as u32,
            sync: time == self.start || time % 1000 == 0,
            data: time.to_be_bytes().to_vec(),
        };
        let times = (self.start..self.end).step_by(step as usize);
        let body = mp4::write_fragment(1, 1, &times.map(frame).collect::<Vec<_>>()).unwrap();
        let init = mp4::write_init(&[track]).unwrap();
        let seconds = |ms: i64| Seconds(ms as f64 / 1000.0);
        let (start, duration) = (seconds(self.start), seconds(self.end - self.start));
        let mut media = Media::new(self.kind, start, duration, vec![&body]);
        (media.init, media.timeline) = (Some(&init[..]), self.timeline);
        joiner.push(&media).unwrap()
    }
}

/// Frames from one name up to another, shown without a break from a time in the output.
#[derive(Debug, PartialEq)]
struct Stretch(std::ops::Range<i64>, i64);

fn both() -> Joiner {
    Joiner::new(&[Kind::Video, Kind::Audio])
}

/// The stretches of each track of the output.
fn join(mut joiner: Joiner, cuts: &[Cut]) -> Vec<Vec<Stretch>> {
    let mut output: Vec<_> = cuts.iter().flat_map(|c| c.push_to(&mut joiner)).collect();
    output.extend(joiner.finish().unwrap());
    let header = joiner.take_header().unwrap_or_default();
    output[..header.len()].copy_from_slice(&header);
    let init = Init::read(&output).unwrap();
    let read = |track: &Track| {
        let step = if track.kind == Kind::Video {
            PICTURE
        } else {
            SOUND
        };
        let mut stretches: Vec<Stretch> = vec![];
        for sample in init.samples(track, &output).unwrap() {
            let time = (sample.presentation_time() - track.origin) * 1000;
            let time = time / i64::from(track.timescale);
            let name = i64::from_be_bytes(sample.data.try_into().unwrap());
            match stretches.last_mut() {
                Some(Stretch(names, at))
                    if names.end == name && time - *at == name - names.start =>
                {
                    names.end += step;
                }
                _ => stretches.push(Stretch(name..name + step, time)),
            }
        }
        stretches
    };
    init.tracks.iter().map(read).collect()
}

#[test]
fn bytes_come_as_soon_as_each_track_has_a_segment() {
    let mut joiner = both();
    assert!(picture(0, 400).push_to(&mut joiner).is_empty());
    for cut in [sound(0, 500), picture(400, 800), sound(500, 1000)] {
        assert!(!cut.push_to(&mut joiner).is_empty());
        assert!(joiner.held.is_empty());
    }
}

#[test]
fn a_track_that_never_comes_is_not_awaited_for_ever() {
    let cuts: Vec<_> = (0..10).map(|n| picture(n * 200, n * 200 + 200)).collect();
    let mut joiner = both();
    let first = cuts.iter().position(|c| !c.push_to(&mut joiner).is_empty());
    assert_eq!(first, Some(MAX_HELD - 1));
    assert_eq!(join(both(), &cuts), [[Stretch(0..2000, 0)]]);
}

#[test]
fn a_start_in_mid_title_begins_at_zero_with_the_picture() {
    let output = join(both(), &[sound(60_000, 62_000), picture(61_000, 62_000)]);
    assert_eq!(output[0], [Stretch(61_000..62_000, 0)]);
    assert_eq!(output[1], [Stretch(61_000..62_000, 0)]);
}

#[test]
fn priming_is_kept_before_zero() {
    let output = join(both(), &[picture(0, 1000), sound(0, 1000).skewed(-20)]);
    assert_eq!(output, [[Stretch(0..1000, 0)], [Stretch(0..1000, -20)]]);
}

#[test]
fn sound_that_starts_first_is_heard_first() {
    let output = join(both(), &[picture(0, 1000).skewed(300), sound(0, 1000)]);
    assert_eq!(output, [[Stretch(0..1000, 300)], [Stretch(0..1000, 0)]]);
}

#[test]
fn time_runs_on_over_a_new_period() {
    let later = |cut: Cut| cut.on(1).skewed(-2000);
    let first = [picture(0, 2000), sound(0, 2000)];
    let second = [later(sound(2000, 4000)), later(picture(2000, 4000))];
    let output = join(both(), &[first, second].concat());
    assert_eq!(output, [[Stretch(0..4000, 0)], [Stretch(0..4000, 0)]]);
}

#[test]
fn the_picture_waits_for_sound_that_outlasts_its_period() {
    let first = [picture(0, 2000), sound(0, 2400)];
    let second = [picture(3000, 4000).on(1), sound(3000, 4000).on(1)];
    let output = join(both(), &[first, second].concat());
    assert_eq!(output[0], [Stretch(0..2000, 0), Stretch(3000..4000, 2450)]);
    assert_eq!(output[1], [Stretch(0..2400, 0), Stretch(3000..4000, 2450)]);
}

#[test]
fn a_seek_or_a_gap_leaves_no_hole() {
    for to in [1000, 9000] {
        let before = [picture(4000, 6000), sound(4000, 6000)];
        let after = [
            sound(to - 1000, to + 1000).on(1),
            picture(to, to + 1000).on(1),
        ];
        let expected = || [Stretch(4000..6000, 0), Stretch(to..to + 1000, 2000)];
        let output = join(both(), &[before, after].concat());
        assert_eq!(output, [expected(), expected()]);
    }
}

#[test]
fn a_gap_in_one_track_does_not_move_it_against_the_other() {
    let holed = || vec![Stretch(0..2000, 0), Stretch(4000..6000, 4000)];
    let whole = || vec![Stretch(0..6000, 0)];
    let start = [picture(0, 2000), sound(0, 2000)];
    let rest = [
        sound(2000, 4000),
        picture(4000, 6000).on(1),
        sound(4000, 6000),
    ];
    assert_eq!(
        join(both(), &[&start[..], &rest].concat()),
        [holed(), whole()]
    );
    let rest = [
        picture(2000, 4000),
        picture(4000, 6000),
        sound(4000, 6000).on(1),
    ];
    assert_eq!(
        join(both(), &[&start[..], &rest].concat()),
        [whole(), holed()]
    );
}

#[test]
fn renditions_with_other_timestamps_follow_on() {
    for skew in [80, -80, 5000, -5000] {
        let cuts = [
            picture(0, 2000),
            picture(2000, 4000).skewed(skew),
            picture(4000, 6000),
        ];
        let output = join(Joiner::new(&[Kind::Video]), &cuts);
        assert_eq!(output, [[Stretch(0..6000, 0)]], "{skew}");
    }
}

#[test]
fn tracks_with_a_clock_each_are_lined_up_by_the_manifest() {
    let output = join(both(), &[picture(0, 2000).skewed(90_000), sound(0, 2000)]);
    assert_eq!(output, [[Stretch(0..2000, 0)], [Stretch(0..2000, 0)]]);
}

#[test]
fn an_overlap_is_dropped_up_to_a_key_frame() {
    let output = join(
        Joiner::new(&[Kind::Video]),
        &[picture(0, 3000), picture(2000, 4000)],
    );
    assert_eq!(output, [[Stretch(0..4000, 0)]]);
}

#[test]
fn an_overlap_with_no_key_frame_is_shown_again_in_step_with_the_sound() {
    let cuts = [
        picture(0, 2600),
        sound(0, 2600),
        picture(2200, 4000),
        sound(2600, 4000),
    ];
    let output = join(both(), &cuts);
    assert_eq!(output[0], [Stretch(0..2600, 0), Stretch(2200..4000, 2600)]);
    assert_eq!(output[1], [Stretch(0..2600, 0), Stretch(2600..4000, 3000)]);
}

#[test]
fn a_change_of_codec_is_refused_by_name() {
    let mut joiner = Joiner::new(&[Kind::Video]);
    picture(0, 1000).push_to(&mut joiner);
    let mut track = picture(0, 0).track();
    track.entry.format = *b"vp08";
    let frame = Sample {
        decode_time: 0,
        composition_offset: 0,
        duration: 1,
        sync: true,
        data: vec![0],
    };
    let body = [
        mp4::write_init(&[track]),
        mp4::write_fragment(1, 1, &[frame]),
    ];
    let body = body.map(Result::unwrap).concat();
    let error = joiner.push(&Media::new(
        Kind::Video,
        Seconds(1.0),
        Seconds(1.0),
        vec![&body],
    ));
    assert!(
        error
            .unwrap_err()
            .to_string()
            .contains("from vp09.00.10.08 to vp08")
    );
}

#[test]
fn a_file_takes_in_sound_that_starts_late_and_a_pipe_reports_it() {
    let cuts: Vec<_> = (0..10).map(|n| picture(n * 200, n * 200 + 200)).collect();
    let cuts = [&cuts[..], &[sound(1800, 2000)]].concat();
    let mut pipe = both();
    cuts.iter().for_each(|cut| drop(cut.push_to(&mut pipe)));
    let losses = pipe.take_losses();
    assert!(
        matches!(
            &losses[..],
            [Loss {
                kind: Kind::Audio,
                ..
            }]
        ),
        "{losses:?}"
    );

    let output = join(both().for_file(), &cuts);
    assert_eq!(output, [[Stretch(0..2000, 0)], [Stretch(1800..2000, 1800)]]);
}
