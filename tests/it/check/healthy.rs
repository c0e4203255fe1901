//! Streams with nothing wrong, and the running of a check.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde_json::Value;

use crate::support::{Mock, Reply, Runs, Seen, Server, ffmpeg, rdstream, tiny_pack};

/// Checks a stream, and expects the exit status to follow from its findings.
#[track_caller]
pub(super) fn findings(url: impl AsRef<OsStr>, args: &[&str]) -> Vec<Value> {
    let run = rdstream()
        .arg("check")
        .arg(url)
        .arg("--json")
        .args(args)
        .run();
    assert!(!run.stdout.is_empty(), "{}", run.stderr);
    let found = run.json()["findings"].as_array().unwrap().clone();
    let has_error = found.iter().any(|it| it["severity"] == "error");
    run.exits(if has_error { 3 } else { 0 });
    found
}

/// Expects no error in another packager's stream but in its bit rates, which ffmpeg does not measure
/// and which Shaka Packager works out otherwise than the standard.
#[track_caller]
pub(crate) fn has_no_false_alarm(manifest: &Path) {
    for finding in findings(manifest, &["--all"]) {
        let is_of_rate = finding["rule"].as_str().unwrap().starts_with("bandwidth-");
        assert!(finding["severity"] != "error" || is_of_rate, "{finding:#}");
    }
}

/// A folder of tiny streams, made once. Each lasts 6 s, in segments of 1 s.
///
/// - `main.m3u8`: `low.m3u8` and `high.m3u8` in MPEG-TS, `en.m3u8` beside them, and `text.m3u8`.
/// - `main.mpd`: representations 0 and 1 of video and 2 of sound, with timelines.
/// - `aes.m3u8`, `ranges.m3u8` (MP4 in one file) and `long.m3u8` (60 segments): lone playlists.
/// - `cut-N.ts` and `slow-N.ts`: `low` cut between key frames, and with half as many.
pub(super) fn folder() -> &'static Path {
    static PATH: OnceLock<PathBuf> = OnceLock::new();
    PATH.get_or_init(|| {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("check");
        let _ = fs::remove_dir_all(&folder);
        fs::create_dir_all(&folder).unwrap();
        encode(&folder);
        write_manifests(&folder);
        folder
    })
}

fn encode(folder: &Path) {
    let run = |args: &str| {
        ffmpeg()
            .current_dir(folder)
            .args(args.split_whitespace())
            .succeeds()
    };
    let x264 = "-c:v libx264 -preset ultrafast -threads 1 -sc_threshold 0";
    run(&format!(
        "-f lavfi -i testsrc2=s=160x90:r=25:d=6 -f lavfi -i sine=r=48000:d=6 \
         -map 0 -s 96x54 {x264} -g 25 -crf 32 low.mp4 -map 0 {x264} -g 25 -crf 30 high.mp4 \
         -map 0 -s 96x54 {x264} -g 50 -crf 32 slow.mp4 -map 1 -c:a aac -aac_coder fast -b:a 32k en.mp4"
    ));
    fs::write(folder.join("key"), "0123456789abcdef").unwrap();
    fs::write(folder.join("key-info"), "key\nkey\n").unwrap();
    let hls = |name: &str, maps: &str| {
        format!(
            "{maps} -c copy -hls_playlist_type vod -hls_segment_filename {name}-%d.ts {name}.m3u8 "
        )
    };
    let outputs = [
        hls("low", "-map 0 -hls_time 1"),
        hls("high", "-map 1 -hls_time 1"),
        hls("en", "-map 2 -hls_time 1"),
        hls("slow", "-map 3 -hls_time 1"),
        hls("cut", "-map 3 -hls_time 1 -hls_flags split_by_time"),
        hls(
            "aes",
            "-map 0 -map 2 -hls_time 1 -hls_key_info_file key-info",
        ),
        hls("long", "-map 2 -hls_time 0.1"),
        hls("late", "-map 0 -map 4 -hls_time 1"),
    ];
    run(&format!(
        "-i low.mp4 -i high.mp4 -i en.mp4 -i slow.mp4 -itsoffset 0.4 -i en.mp4 {} \
         -map 0 -c copy -hls_time 1 -hls_playlist_type vod -hls_segment_type fmp4 \
         -hls_flags single_file ranges.m3u8 \
         -map 0 -map 1 -map 2 -c copy -f dash -seg_duration 1 -init_seg_name $RepresentationID$-init.m4s \
         -media_seg_name $RepresentationID$-$Number$.m4s main.mpd",
        outputs.concat()
    ));
}

fn write_manifests(folder: &Path) {
    let bits = |name: &str, extension: &str, numbers: std::ops::Range<u32>| -> Vec<u64> {
        let size = |n| {
            fs::metadata(folder.join(format!("{name}-{n}.{extension}")))
                .unwrap()
                .len()
        };
        numbers.map(|n| 8 * size(n)).collect()
    };
    let peak = |sizes: &[u64]| *sizes.iter().max().unwrap();
    let mean = |sizes: &[u64]| sizes.iter().sum::<u64>() / 6;
    let mut master = "#EXTM3U\n#EXT-X-VERSION:3\n\
        #EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"sound\",NAME=\"English\",DEFAULT=YES,CHANNELS=\"1\",URI=\"en.m3u8\"\n\
        #EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID=\"words\",NAME=\"English\",URI=\"text.m3u8\"\n"
        .to_owned();
    let sound = bits("en", "ts", 0..6);
    for (name, size, level) in [("low", "96x54", "0a"), ("high", "160x90", "0b")] {
        let own = bits(name, "ts", 0..6);
        master += &format!(
            "#EXT-X-STREAM-INF:BANDWIDTH={},AVERAGE-BANDWIDTH={},CODECS=\"avc1.42c0{level},mp4a.40.2\",\
             FRAME-RATE=25.000,RESOLUTION={size},AUDIO=\"sound\",SUBTITLES=\"words\"\n{name}.m3u8\n",
            peak(&own) + peak(&sound),
            mean(&own) + mean(&sound),
        );
    }
    let text = "#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:6\n#EXT-X-PLAYLIST-TYPE:VOD\n\
        #EXTINF:6.0,\ntext.vtt\n#EXT-X-ENDLIST\n";
    let mpd = fs::read_to_string(folder.join("main.mpd")).unwrap();
    let mut parts = mpd.split(" bandwidth=\"");
    let mut mpd = parts.next().unwrap().to_owned();
    for (id, part) in parts.enumerate() {
        let peak = peak(&bits(&id.to_string(), "m4s", 1..7));
        mpd += &format!(
            " bandwidth=\"{peak}{}",
            part.trim_start_matches(char::is_numeric)
        );
    }
    // ffmpeg gives each stream a set of its own.
    let (second, sound) = (
        mpd.find("</AdaptationSet>").unwrap(),
        mpd.find("<Representation id=\"1\"").unwrap(),
    );
    mpd.replace_range(second..sound, "");
    let mpd = mpd.replace("maxWidth=\"96\" maxHeight=\"54\"", "");
    for (name, text) in [
        ("main.m3u8", &*master),
        ("main.mpd", &mpd),
        ("text.m3u8", text),
        ("text.vtt", "WEBVTT\n\n00:01.000 --> 00:02.000\nHello\n"),
    ] {
        fs::write(folder.join(name), text).unwrap();
    }
}

/// Serves [`folder`] as a good server would, but for what `twist` then changes.
pub(super) fn serve(twist: impl Fn(&Seen, &mut Reply) + Send + Sync + 'static) -> Mock {
    Mock::new(folder(), move |seen, reply| {
        reply.header("Access-Control-Allow-Origin", "*");
        let kind = match seen.path().rsplit('.').next() {
            Some("m3u8") => "application/vnd.apple.mpegurl",
            Some("mpd") => "application/dash+xml",
            Some("ts") => "video/mp2t",
            Some("vtt") => "text/vtt",
            _ => "video/mp4",
        };
        reply.header("Content-Type", kind);
        twist(seen, reply);
    })
}

/// What a busy machine may cause, and what any tiny stream is told.
pub(super) const BESIDE_THE_POINT: &str =
    "segment-slow,compression,ladder-step-wide,ladder-step-narrow";

#[test]
fn the_streams_that_the_broken_ones_come_from_have_no_finding() {
    let server = serve(|_, _| {});
    for name in [
        "main.m3u8",
        "main.mpd",
        "aes.m3u8",
        "ranges.m3u8",
        "long.m3u8",
    ] {
        let ignored = format!("{BESIDE_THE_POINT},target-duration");
        let ignored = if name == "long.m3u8" {
            &ignored
        } else {
            BESIDE_THE_POINT
        };
        let found = findings(server.url(name), &["--all", "--ignore", ignored]);
        assert!(found.is_empty(), "{name}: {found:#?}");
    }
    let found = findings(
        server.url("aes.m3u8"),
        &["--decode", "--ignore", BESIDE_THE_POINT],
    );
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn a_packed_title_passes_in_each_format_and_its_worst_scenes_are_named() {
    let origin = Server::origin(tiny_pack(), &[]);
    for name in ["index.json", "manifest.mpd", "master.m3u8"] {
        let found = findings(origin.url(name), &["--all", "--ignore", BESIDE_THE_POINT]);
        let rules: Vec<_> = found.iter().map(|it| &it["rule"]).collect();
        assert_eq!(rules, ["worst-scenes"], "{name}: {found:#?}");
    }
}
