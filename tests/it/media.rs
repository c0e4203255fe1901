//! Media that is odd, damaged, or not what was promised.

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{
    Mock, Play, Runs, Stream, decoded_frames, ffmpeg, ffprobe, rdstream, scratch,
};

const PACKET: usize = 188;
const PICTURE: &str = "-f lavfi -i testsrc2=s=96x54:r=25:d=6";
const TONE: &str = "-f lavfi -i sine=r=48000:d=6";
const CODECS: &str = "-c:v libx264 -preset ultrafast -g 25 -c:a aac -aac_coder fast";
const HLS: &str = "-f hls -hls_time 2 -hls_playlist_type vod";

fn encode(folder: &Path, arguments: &str) {
    ffmpeg()
        .current_dir(folder)
        .args(arguments.split_whitespace())
        .succeeds();
}

/// `s.m3u8`, with three segments of 2 s.
fn title(inputs: &str, options: &str) -> TempDir {
    let folder = scratch();
    encode(
        folder.path(),
        &format!("{inputs} {CODECS} {HLS} {options} s.m3u8"),
    );
    folder
}

/// Plays with no output, and gives the cause of each request that failed.
fn failures(url: &str) -> Vec<String> {
    let mut command = rdstream();
    command.args([
        "play", url, "--speed", "30", "--policy", "fixed:0", "--json", "--log", "-",
    ]);
    let lines = command.succeeds().json_lines();
    let failed = lines
        .iter()
        .filter(|it| it["event"] == "request" && it["abandoned"] != true);
    failed
        .filter_map(|it| Some(it["error"].as_str()?.to_owned()))
        .collect()
}

/// Serves `folder`, but has `spoil` change the first answer for `name`.
fn spoiling(
    folder: &Path,
    name: &str,
    spoil: impl Fn(&mut Vec<u8>) + Send + Sync + 'static,
) -> Mock {
    let (name, done) = (format!("/{name}"), AtomicBool::new(false));
    Mock::new(folder, move |request, reply| {
        if request.path() == name && !done.swap(true, Ordering::SeqCst) {
            spoil(&mut reply.body);
        }
    })
}

#[track_caller]
fn is_fetched_again(
    manifest: &Path,
    name: &str,
    cause: &str,
    spoil: impl Fn(&mut Vec<u8>) + Send + Sync + 'static,
) {
    let server = spoiling(manifest.parent().unwrap(), name, spoil);
    let failures = failures(&server.url(manifest.file_name().unwrap().to_str().unwrap()));
    assert!(
        matches!(&failures[..], [one] if one.contains(cause)),
        "{cause}: {failures:?}"
    );
}

fn find(body: &[u8], kind: &[u8; 4]) -> usize {
    body.windows(4).position(|it| it == kind).unwrap()
}

#[track_caller]
fn plays_cleanly(manifest: &Path, args: &[&str]) -> Play {
    let mut play = Play::new(manifest, &[&["--speed", "30"], args].concat());
    let summary = play.command.succeeds().json();
    assert_eq!(summary["errors"], Value::Array(vec![]));
    play
}

#[test]
fn a_bad_mp4_segment_is_a_failed_request() {
    let folder = title(PICTURE, "-hls_segment_type fmp4");
    let (manifest, read) = (folder.path().join("s.m3u8"), |name| {
        fs::read(folder.path().join(name)).unwrap()
    });
    let others = [
        ("empty", vec![]),
        ("JSON", b"{}".to_vec()),
        ("initialisation segment", read("init.mp4")),
        ("wrong time", read("s0.m4s")),
    ];
    for (cause, other) in others {
        is_fetched_again(&manifest, "s2.m4s", cause, move |body| {
            body.clone_from(&other)
        });
    }
    for (cause, kind, value) in [("traf", b"moof", 0), ("NAL unit", b"mdat", 0x7f)] {
        is_fetched_again(&manifest, "s1.m4s", cause, move |body| {
            let at = find(body, kind) + 4;
            body[at..at + 40].fill(value);
        });
    }
    let media = read("s0.m4s");
    is_fetched_again(&manifest, "init.mp4", "moov", move |body| {
        body.clone_from(&media)
    });
}

#[test]
fn a_bad_transport_stream_is_a_failed_request() {
    let folder = title(PICTURE, "");
    let manifest = folder.path().join("s.m3u8");
    for packets in 0..6 {
        is_fetched_again(&manifest, "s1.ts", "cut short", move |body| {
            body.truncate((body.len() / PACKET / 2 + packets) * PACKET);
        });
    }
    is_fetched_again(&manifest, "s1.ts", "no frames", |body| {
        body.truncate(3 * PACKET)
    });
    is_fetched_again(&manifest, "s1.ts", "sync byte", |body| body[0] = 0);
    is_fetched_again(&manifest, "s1.ts", "missing", |body| {
        drop(body.drain(5 * PACKET..6 * PACKET))
    });
}

#[test]
fn an_encrypted_segment_is_checked_as_it_decrypts() {
    let manifest = Stream::new("hls_aes");
    let playlist = manifest.manifest().with_file_name("0.m3u8");
    is_fetched_again(&playlist, "03.ts", "JSON", |body| *body = b"{}".to_vec());
    is_fetched_again(&playlist, "03.ts", "cut short", |body| {
        body.truncate(body.len() / 32 * 16)
    });
    fs::write(playlist.with_file_name("key"), [7; 16]).unwrap();
    let run = rdstream()
        .arg("play")
        .arg(&playlist)
        .args(["--speed", "30"])
        .run();
    assert_ne!(run.says("key").status, Some(0));
}

#[test]
fn video_with_no_parameter_sets_is_not_played_in_silence() {
    let folder = title(PICTURE, "");
    for name in ["s0.ts", "s1.ts", "s2.ts"] {
        let mut body = fs::read(folder.path().join(name)).unwrap();
        for at in 0..body.len() - 4 {
            if let [0, 0, 1, kind @ (0x67 | 0x68)] = &mut body[at..at + 4] {
                *kind = 0x0c;
            }
        }
        fs::write(folder.path().join(name), body).unwrap();
    }
    let run = rdstream()
        .arg("play")
        .arg(folder.path().join("s.m3u8"))
        .run();
    assert_ne!(run.says("parameter sets").status, Some(0));
}

#[test]
fn load_checks_media_too() {
    let folder = title(PICTURE, "");
    let server = spoiling(folder.path(), "s1.ts", |body| *body = b"{}".to_vec());
    let mut command = rdstream();
    command.args([
        "load",
        &server.url("s.m3u8"),
        "--players",
        "2",
        "--speed",
        "20",
        "--json",
    ]);
    let errors = &command.run().json()["errors"];
    assert!(
        errors[0]["cause"].as_str().unwrap().contains("JSON"),
        "{errors}"
    );
    assert_eq!(errors[0]["count"], 1);
}

#[test]
fn a_frame_rate_that_varies_and_rounded_durations_raise_no_alarm() {
    let still = "-vf select='not(between(t,0.2,0.5)+between(t,2.5,3.99))' -fps_mode vfr";
    let folder = title(PICTURE, &format!("{still} -force_key_frames 2,4"));
    assert_eq!(failures(&Mock::plain(folder.path()).url("s.m3u8")), [""; 0]);

    let folder = title(PICTURE, "-g 40 -hls_time 1.5 -hls_flags round_durations");
    assert_eq!(failures(&Mock::plain(folder.path()).url("s.m3u8")), [""; 0]);
}

#[test]
fn segments_may_be_cut_inside_a_frame() {
    let folder = title(&format!("{PICTURE} {TONE}"), "-bf 2");
    let path = |n| folder.path().join(format!("s{n}.ts"));
    let mut bodies = [0, 1, 2].map(|n| fs::read(path(n)).unwrap());
    for n in 0..2 {
        let head: Vec<_> = bodies[n + 1].drain(..5 * PACKET).collect();
        bodies[n].extend(head);
    }
    (0..3).for_each(|n| fs::write(path(n), &bodies[n]).unwrap());
    assert_eq!(
        plays_cleanly(&folder.path().join("s.m3u8"), &[]).frames(),
        150
    );
}

#[test]
fn a_track_may_start_late() {
    let late_sound = title(&format!("{PICTURE} -itsoffset 3 {TONE}"), "-t 6");
    let manifest = late_sound.path().join("s.m3u8");
    let sound = decoded_frames(&manifest, 'a');
    assert_eq!(
        decoded_frames(plays_cleanly(&manifest, &[]).output(), 'a'),
        sound
    );

    let piped = late_sound.path().join("piped.mp4");
    let mut command = rdstream();
    command
        .arg("play")
        .arg(&manifest)
        .args(["--speed", "30", "--output", "-"]);
    fs::write(&piped, command.succeeds().stdout).unwrap();
    assert_eq!(decoded_frames(&piped, 'a'), sound);

    // The first segment's tables know nothing of the sound.
    let silent = title(PICTURE, "");
    fs::copy(silent.path().join("s0.ts"), late_sound.path().join("s0.ts")).unwrap();
    let play = plays_cleanly(&manifest, &[]);
    assert_eq!(
        (play.frames(), decoded_frames(play.output(), 'a')),
        (150, sound)
    );
}

#[test]
fn a_language_is_found_among_muxed_tracks() {
    let inputs = format!("{PICTURE} {TONE} -f lavfi -i sine=r=32000:d=6 -map 0 -map 1 -map 2");
    let folder = scratch();
    let tags = "-metadata:s:a:0 language=eng -metadata:s:a:1 language=deu";
    encode(
        folder.path(),
        &format!("{inputs} {CODECS} {tags} -f segment -segment_list s.m3u8 s%d.ts"),
    );
    for (args, rate) in [(&[][..], "48000"), (&["--language", "de"], "32000")] {
        let play = plays_cleanly(&folder.path().join("s.m3u8"), args);
        assert_eq!(ffprobe(play.output())["streams"][1]["sample_rate"], rate);
    }
}

#[test]
fn he_aac_may_change_to_aac_lc_and_back() {
    let folder = scratch();
    let mut playlist = "#EXTM3U\n#EXT-X-VERSION:7\n#EXT-X-TARGETDURATION:2\n".to_owned();
    for (n, rate) in [24_000, 48_000, 24_000].into_iter().enumerate() {
        let form = format!("-hls_time 9 -hls_segment_type fmp4 -hls_fmp4_init_filename {n}.mp4");
        encode(
            folder.path(),
            &format!("-f lavfi -i sine=r={rate}:d=2 -c:a aac {form} {n}.m3u8"),
        );
        // ffmpeg has no HE-AAC encoder, but a core with no extension data is valid HE-AAC.
        let path = folder.path().join(format!("{n}.mp4"));
        let mut init = fs::read(&path).unwrap();
        if rate == 24_000 {
            let at = find(&init, b"\x13\x08\x56\xe5");
            init[at..at + 5].copy_from_slice(b"\x2b\x09\x88\0\0");
        }
        fs::write(path, init).unwrap();
        playlist +=
            &format!("#EXT-X-DISCONTINUITY\n#EXT-X-MAP:URI=\"{n}.mp4\"\n#EXTINF:2,\n{n}0.m4s\n");
    }
    let manifest = folder.path().join("s.m3u8");
    fs::write(&manifest, playlist + "#EXT-X-ENDLIST\n").unwrap();
    let play = plays_cleanly(&manifest, &[]);
    let mut decode = ffmpeg();
    decode
        .arg("-i")
        .arg(play.output())
        .args("-ac 1 -ar 8000 -f s16le -".split(' '));
    let samples = decode.succeeds().stdout;
    let signs: Vec<_> = samples.chunks(2).map(|it| it[1] >= 0x80).collect();
    for second in [0.5, 2.5, 4.5] {
        let signs = &signs[(second * 8000.0) as usize..][..8000];
        let hertz = signs.windows(2).filter(|it| it[0] != it[1]).count() / 2;
        assert!((430..450).contains(&hertz), "{hertz} Hz at {second} s");
    }
}

#[test]
fn the_picture_may_start_late_in_a_segment() {
    let folder = scratch();
    let inputs = format!("-itsoffset 3.6 {PICTURE} {TONE} -t 6 -fps_mode vfr");
    let cuts = "-f segment -segment_time 2 -reference_stream a:0 -segment_list s.m3u8";
    encode(folder.path(), &format!("{inputs} {CODECS} {cuts} s%d.ts"));
    assert_eq!(
        plays_cleanly(&folder.path().join("s.m3u8"), &[]).frames(),
        60
    );
}

#[test]
fn a_transport_stream_that_is_stored_cut_short_is_never_called_recovered() {
    let folder = title(&format!("{PICTURE} {TONE}"), "");
    let body = fs::read(folder.path().join("s1.ts")).unwrap();
    let half = body.len() / PACKET / 2;
    for packets in half - 3..half + 3 {
        fs::write(folder.path().join("s1.ts"), &body[..packets * PACKET]).unwrap();
        let server = Mock::plain(folder.path());
        let summary = Play::new(server.url("s.m3u8"), &[]).run().exits(0).json();
        let mut errors = summary["errors"].as_array().unwrap().iter();
        assert!(
            errors.any(|error| error["recovered"] == false),
            "{packets}: {summary}"
        );
    }
}

#[test]
fn load_counts_a_playlist_that_is_cut_short() {
    let folder = title(PICTURE, "");
    let playlist = folder.path().join("s.m3u8");
    let text = fs::read_to_string(&playlist).unwrap();
    fs::write(&playlist, text.replace("#EXT-X-ENDLIST\n", "")).unwrap();
    let server = Mock::plain(folder.path());
    let mut load = rdstream();
    load.args([
        "load",
        &server.url("s.m3u8"),
        "--players=2",
        "--speed=30",
        "--max-errors=0",
    ]);
    load.run().exits(3).says("errors");
}
