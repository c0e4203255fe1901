//! Segments that ffmpeg wrote, cut short and corrupted: the answer may be an error, never a panic.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

use std::process::Command;
use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use rdstream_content::{
    Expected, Joiner, Media, Scanner, Setup, Validation, Validator, check, decrypt, shift,
};
use rdstream_manifests::{Kind, Seconds};

const FRAGMENTED: &str = "-f mp4 -movflags empty_moov+delay_moov+default_base_moof+skip_trailer";

/// A short, self-initialising segment in each container and codec.
static SEGMENTS: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let hevc = "-c:v libx265 -x265-params log-level=none:info=0";
    let forms = [
        format!("-c:v libx264 -c:a aac {FRAGMENTED}"),
        format!("{hevc} -c:a ac3 {FRAGMENTED}"),
        format!("-c:v libvpx-vp9 -c:a libopus {FRAGMENTED}"),
        format!("{hevc} -c:a eac3 -f mpegts"),
        "-c:v libx264 -c:a aac -f mpegts".into(),
        "-c:v libx264 -c:a libopus -f mpegts".into(),
        "-c:v libx264 -c:a aac -f mp4 -movflags frag_keyframe+skip_trailer".into(),
        "-c:v libvpx-vp9 -c:a libopus -f webm".into(),
        "-vn -c:a aac -write_id3v2 1 -f adts".into(),
        "-vn -c:a libmp3lame -f mp3".into(),
        "-vn -c:a ac3 -f ac3".into(),
    ];
    let encode = |form: &String| {
        let inputs = "-v error -f lavfi -i color=size=64x64 -f lavfi -i sine=sample_rate=48000";
        let arguments = format!("{inputs} -t 0.2 -b:a 32k -bitexact {form} -");
        let mut ffmpeg = Command::new("ffmpeg");
        let run = ffmpeg.args(arguments.split(' ')).output().unwrap();
        assert!(run.status.success(), "{form}: {run:?}");
        run.stdout
    };
    forms.iter().map(encode).collect()
});

#[test]
fn a_whole_segment_passes_and_one_cut_short_does_not() {
    for (number, segment) in SEGMENTS.iter().enumerate() {
        assert_eq!(check(segment), Ok(()), "{number}");
        for lost in [1, 5] {
            assert!(check(&segment[..segment.len() - lost]).is_err(), "{number}");
        }
    }
}

#[test]
fn what_is_not_media_is_named() {
    let bodies: [(&[u8], _); 5] = [
        (b"\xef\xbb\xbf\r\n<!DOCTYPE html><title>Sign in", "HTML"),
        (b"{\"error\": \"expired\"}", "JSON"),
        (b"#EXTM3U\n", "playlist"),
        (b"Gateway Timeout", "no known format"),
        (b"", "empty"),
    ];
    for (body, name) in bodies {
        assert!(check(body).unwrap_err().to_string().contains(name));
    }
}

#[test]
fn a_shift_moves_every_track_and_can_be_undone() {
    let original = &SEGMENTS[0];
    let mut moved = original.clone();
    shift(original, &mut moved, Seconds(86_400.0)).unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &moved).unwrap();
    let mut ffprobe = Command::new("ffprobe");
    ffprobe.args("-v error -of csv=p=0 -show_entries stream=start_time".split(' '));
    let starts = String::from_utf8(ffprobe.arg(file.path()).output().unwrap().stdout).unwrap();
    let starts: Vec<_> = starts
        .lines()
        .map(|s| s.parse::<f64>().unwrap().round())
        .collect();
    assert_eq!(starts, [86_400.0; 2]);

    assert!(shift(original, &mut moved, Seconds(-86_401.0)).is_err());
    shift(original, &mut moved, Seconds(-86_400.0)).unwrap();
    assert_eq!(&moved, original);
}

fn expected(kind: Kind, duration: f64) -> Expected {
    Expected {
        kind,
        rung: 0,
        timeline: 0,
        start: Seconds::ZERO,
        duration: Seconds(duration),
        is_last: false,
    }
}

/// Validates a body that arrives `size` bytes at a time.
fn validation(expected: &Expected, body: &[u8], size: usize) -> Validation {
    let mut scanner = Scanner::new(Setup::default(), None);
    body.chunks(size).for_each(|bytes| scanner.push(bytes));
    Validator::default().validate(expected, scanner.finish())
}

#[test]
fn a_healthy_segment_is_good_however_it_arrives() {
    for (number, segment) in SEGMENTS.iter().enumerate() {
        for size in [1, 7, 188, 100_000] {
            let found = validation(&expected(Kind::Video, 0.2), segment, size);
            assert_eq!((found.fault, found.is_playable), (None, true), "{number}");
            // The last three forms are packed audio.
            assert_eq!(
                found.is_sound_only,
                number >= SEGMENTS.len() - 3,
                "{number}"
            );
        }
    }
}

#[test]
fn what_is_whole_of_a_segment_cut_short_is_written_and_the_rest_is_noted() {
    for (number, segment) in SEGMENTS.iter().enumerate() {
        let cut = &segment[..segment.len() - 5];
        let found = validation(&expected(Kind::Video, 0.2), cut, 1000);
        assert!(found.fault.is_some() && found.is_playable, "{number}");

        let mut joiner = Joiner::new(&[Kind::Video]);
        let media = Media::new(Kind::Video, Seconds::ZERO, Seconds(0.2), vec![cut]);
        let output = [joiner.push(&media).unwrap(), joiner.finish().unwrap()].concat();
        assert_eq!(check(&output), Ok(()), "{number}");
        assert_eq!(joiner.take_losses().len(), 1, "{number}");
    }
}

/// Bytes to overwrite, with the values that lengths and counts go wrong by.
fn damage() -> impl Strategy<Value = Vec<(Index, u8, usize)>> {
    let value = prop_oneof![Just(0), Just(0xff), Just(0x7f), Just(0x80), any::<u8>()];
    prop::collection::vec((any::<Index>(), value, 1..9usize), 0..6)
}

fn time() -> impl Strategy<Value = Seconds> {
    prop_oneof![4 => 0.0..1.0, 1 => proptest::num::f64::ANY].prop_map(Seconds)
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        cases: 3000,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_damage_panics(
        form: Index,
        apart: bool,
        segments in prop::collection::vec(
            (damage(), time(), time(), 0..2u64, any::<bool>(), 1..3usize),
            1..5,
        ),
    ) {
        let original = form.get(&SEGMENTS);
        let mut joiner = Joiner::new(&[Kind::Video, Kind::Audio][..1 + usize::from(apart)]);
        for (damage, start, duration, timeline, is_sound, layers) in segments {
            let mut body = original.clone();
            for (at, value, count) in damage {
                body.iter_mut().skip(at.index(original.len())).take(count).for_each(|b| *b = value);
            }
            let expected = expected(Kind::Video, duration.0);
            prop_assert_eq!(validation(&expected, &body, body.len()), validation(&expected, &body, 61));
            let _ = shift(&body, &mut body.clone(), start);
            let kind = if is_sound { Kind::Audio } else { Kind::Video };
            let mut media = Media::new(kind, start, duration, vec![&body; layers]);
            media.timeline = timeline;
            let _ = joiner.push(&media);
        }
        let _ = joiner.finish();
    }

    #[test]
    fn noise_is_not_decrypted_into_media(blocks: Vec<[u8; 16]>, key: [u8; 16]) {
        let plain = decrypt(&blocks.concat(), &key, &[0; 16]);
        prop_assert!(plain.and_then(|plain| check(&plain)).is_err());
    }
}
