//! Streams that `tests/make-stream` makes with ffmpeg and Shaka Packager. Their frames show their
//! own numbers, and their sound beeps in step.

use std::fs;
use std::path::{Path, PathBuf};

use rdstream_content::{Joiner, Media, decrypt};
use rdstream_manifests::{Catalog, Key, Kind, Next, Resource, Seconds};

use super::frame_lines;
use crate::support::{Play, Runs, Stream, ffmpeg, presentation, read};

const FRAMES: u8 = 150;
const ENGLISH: f64 = 500.0;
const SPANISH: f64 = 1000.0;
/// The rate that the sound is judged at.
const HERTZ: f64 = 8000.0;
/// How far a beep may be from its frame, in seconds. MP3 alone delays sound by 0.025.
const IN_STEP: f64 = 0.06;

/// Expects every frame once, in order and on time, and each beep with its frame, at this pitch.
#[track_caller]
fn judge(output: &Path, has_picture: bool, pitch: f64) {
    let [bars, times, sound] = ["bars", "times", "sound"].map(|name| output.with_extension(name));
    let mut command = ffmpeg();
    command.args(["-copyts", "-i"]).arg(output);
    if has_picture {
        let picture = "-map 0:v -vsync passthrough -s 8x1 -sws_flags area -pix_fmt gray -f";
        for (format, file) in [("rawvideo", &bars), ("framecrc", &times)] {
            command.args(picture.split(' ')).arg(format).arg(file);
        }
    }
    command.args("-map 0:a -ac 1 -f s8 -af".split(' '));
    command.arg(format!("aresample={HERTZ}:async=1:min_hard_comp=0.01"));
    command.arg(&sound).args("-map 0:a -f framecrc".split(' '));
    let sound_times = output.with_extension("sound-times");
    assert_eq!(command.arg(&sound_times).succeeds().stderr, "");
    let times_in = |file| -> Vec<f64> {
        let (frames, tick) = frame_lines(file);
        let time = |fields: &Vec<String>| fields[2].parse::<f64>().unwrap() * tick;
        frames.iter().map(time).collect()
    };

    let mut due: Vec<_> = (0..6).map(|second| f64::from(second) + 0.4).collect();
    if has_picture {
        let number = |bars: &[u8]| bars.iter().rev().fold(0, |n, bar| n << 1 | bar >> 7);
        let numbers: Vec<u8> = fs::read(bars).unwrap().chunks(8).map(number).collect();
        assert_eq!(numbers, Vec::from_iter(0..FRAMES));
        let times = times_in(&times);
        let is_even = |pair: &[f64]| (0.039..0.1).contains(&(pair[1] - pair[0]));
        assert!(times.windows(2).all(is_even), "{times:?}");
        due = times.into_iter().skip(10).step_by(25).collect();
    }
    let beeps = beeps(&fs::read(sound).unwrap(), times_in(&sound_times)[0]);
    let is_right = |(&(start, found), due): (&(f64, f64), &f64)| {
        (start - due).abs() < IN_STEP && (found / pitch - 1.0).abs() < 0.2
    };
    let all_right = beeps.len() == due.len() && beeps.iter().zip(&due).all(is_right);
    assert!(all_right, "{beeps:?} for {due:?}");
}

/// When each beep starts, and its pitch, in signed samples that start at `first` seconds.
fn beeps(samples: &[u8], first: f64) -> Vec<(f64, f64)> {
    let is_high = |sample: u8| sample.cast_signed() > 20;
    let rises = (1..samples.len()).filter(|&at| is_high(samples[at]) && !is_high(samples[at - 1]));
    let rises: Vec<_> = rises.map(|at| first + at as f64 / HERTZ).collect();
    let beep = |rises: &[f64]| {
        let length = rises[rises.len() - 1] - rises[0];
        (rises[0], (rises.len() - 1) as f64 / length)
    };
    rises.chunk_by(|a, b| b - a < 0.1).map(beep).collect()
}

/// Joins a stream with a change of rung at every chunk, which no link could be trusted to cause.
fn join_switching(manifest: &Path, output: &Path) {
    let catalog = Catalog::from_presentation(&presentation(manifest), None).unwrap();
    let mut chunks = vec![];
    for &kind in catalog.tracks() {
        let (mut time, mut turn) = (Seconds::ZERO, 0);
        while let Next::Chunk(chunk) = catalog.next(kind, time, Seconds::ZERO) {
            assert!(kind == Kind::Audio || chunk.points.len() == 2, "{chunk:?}");
            let point = &chunk.points[turn % chunk.points.len()];
            let segment = catalog.locate(kind, &chunk, point).unwrap();
            (time, turn) = (chunk.end(), turn + 1);
            chunks.push((kind, chunk, segment));
        }
    }
    chunks.sort_by(|a, b| a.1.start.0.total_cmp(&b.1.start.0));
    let open = |resource: &Resource, key: &Option<Key>| match key {
        Some(key) => decrypt(&read(resource), &read(&key.resource), &key.iv).unwrap(),
        None => read(resource),
    };
    let (mut joiner, mut joined) = (Joiner::new(catalog.tracks()), vec![]);
    for (kind, chunk, segment) in chunks {
        let body = open(&segment.media, &segment.key);
        let init = segment.init.map(|init| open(&init, &segment.init_key));
        let mut media = Media::new(kind, chunk.start, chunk.duration, vec![&body]);
        (media.init, media.timeline) = (init.as_deref(), segment.timeline);
        joined.extend(joiner.push(&media).unwrap());
    }
    joined.extend(joiner.finish().unwrap());
    fs::write(output, joined).unwrap();
}

#[track_caller]
fn plays(stream: &Stream, args: &[&str], has_picture: bool, pitch: f64) {
    let args = [&["--speed", "50", "--policy", "fixed:1"], args].concat();
    let mut play = Play::new(stream.manifest(), &args);
    assert_eq!(play.command.succeeds().stderr, "");
    play.had_no_fault();
    judge(&play.output(), has_picture, pitch);
}

fn ladder(stream: &Stream) {
    plays(stream, &[], true, ENGLISH);
    let output = stream.manifest().with_file_name("switching.mp4");
    join_switching(&stream.manifest(), &output);
    judge(&output, true, ENGLISH);
}

fn bilingual(stream: &Stream) {
    ladder(stream);
    plays(stream, &["--language", "spa"], true, SPANISH);
}

fn one_rung(stream: &Stream) {
    plays(stream, &[], true, ENGLISH);
}

fn sound_alone(stream: &Stream) {
    plays(stream, &[], false, ENGLISH);
}

#[test]
fn a_start_in_a_segment_with_no_key_frame_begins_at_the_next() {
    let stream = Stream::new("hls_ts_mid_gop");
    let mut play = Play::new(stream.manifest(), &["--start", "2.5", "--speed", "50"]);
    play.command.succeeds();
    assert_eq!(play.frames(), usize::from(FRAMES) / 2);
}

/// One variant of `hls_ts`, changed by `edit`.
fn edited_playlist(stream: &Stream, edit: impl Fn(&str) -> String) -> PathBuf {
    let [original, edited] =
        ["0.m3u8", "edited.m3u8"].map(|name| stream.manifest().with_file_name(name));
    fs::write(&edited, edit(&fs::read_to_string(original).unwrap())).unwrap();
    edited
}

#[test]
fn a_playlists_start_is_followed_unless_one_is_given() {
    let stream = Stream::new("hls_ts");
    let on_demand = |text: &str| text.replacen("#EXTINF", "#EXT-X-START:TIME-OFFSET=1\n#EXTINF", 1);
    let live = |text: &str| {
        on_demand(text)
            .replace("VOD", "EVENT")
            .replace("#EXT-X-ENDLIST", "")
    };
    for edit in [&on_demand as &dyn Fn(&str) -> String, &live] {
        let playlist = edited_playlist(&stream, edit);
        for (args, start) in [
            (&[][..], 1.0),
            (&["--start", "0"], 0.0),
            (&["--start", "2"], 2.0),
        ] {
            let args = [args, &["--duration", "0.5", "--speed", "1"]].concat();
            let summary = Play::new(&playlist, &args).command.succeeds().json();
            assert_eq!(summary["chunks"][0]["start_s"], start, "{args:?}");
        }
    }
}

#[test]
fn a_vod_playlist_with_no_end_is_played_and_listed_as_an_error() {
    let stream = Stream::new("hls_ts");
    let playlist = edited_playlist(&stream, |text| {
        text[..text.rfind("#EXTINF").unwrap()].into()
    });
    let mut play = Play::new(playlist, &[]);
    let summary = play.command.succeeds().says("no EXT-X-ENDLIST").json();
    assert_eq!(summary["errors"][0]["recovered"], false);
    assert_eq!(play.frames(), usize::from(FRAMES) - 25);
}

/// A test for each stream, under its own name.
macro_rules! streams {
    ($($check:ident: $($name:ident)*;)*) => {$($(
        #[test]
        fn $name() {
            let stream = Stream::new(stringify!($name));
            crate::check::has_no_false_alarm(&stream.manifest());
            $check(&stream);
        }
    )*)*};
}

streams! {
    ladder:
        dash_timeline dash_number dash_list dash_ranges dash_chunked dash_periods dash_split_period
        dash_hevc dash_vp9 dash_av1 dash_webm dash_webm_cues dash_sidx_chain
        hls_ts hls_ts_group hls_ts_ranges hls_ts_rollover
        hls_ts_hevc hls_ts_mp3 hls_ts_ac3 hls_ts_opus
        hls_fmp4 hls_fmp4_ranges hls_aes hls_aes_iv hls_aes_fmp4
        hls_discontinuity hls_discontinuity_fmp4
        shaka_webm shaka_time shaka_periods shaka_trick_play shaka_hls_packed;
    bilingual: shaka_sidx shaka_hls_ranges;
    one_rung: dash_whole_file hls_ts_open_gop hls_ts_mid_gop hls_aes_inline_key;
    sound_alone: dash_sound hls_ts_sound hls_aac hls_mp3 hls_ac3;
}
