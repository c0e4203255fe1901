//! `rdstream index`, on streams that ffmpeg has packaged.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rdstream_manifests::{Bytes, Metric, Presentation};

use crate::support::{Runs, Server, ffmpeg, presentation, psnr, rdstream, scratch, tiny_pack};

/// A source whose three 2 s segments are plain, busy and plain, with sound.
fn source(folder: &Path) -> PathBuf {
    let path = folder.join("source.mp4");
    let inputs = "-f lavfi -i testsrc2=s=160x90:d=6 -f lavfi -i sine=d=6 -crf 10 -preset ultrafast \
                  -colorspace bt709 -color_range tv";
    let scenes = "gblur=sigma=6:enable='not(between(t,2,3.99))'";
    ffmpeg()
        .args(inputs.split_whitespace())
        .args(["-vf", scenes])
        .arg(&path)
        .succeeds();
    path
}

/// Packages `source` beside itself in two renditions, of which the lower is smaller.
fn package(source: &Path, format: &[&str]) {
    let ladder = "-map 0:v -map 0:v -map 0:a -c:v libx264 -preset veryfast -g 50 -sc_threshold 0 \
                  -s:v:0 80x46 -b:v:0 40k -b:v:1 200k -aspect 16:9";
    let mut command = ffmpeg();
    command
        .current_dir(source.parent().unwrap())
        .arg("-i")
        .arg(source);
    command
        .args(ladder.split_whitespace())
        .args(format)
        .succeeds();
}

fn index(manifest: impl AsRef<Path>, output: &Path) -> Command {
    let mut command = rdstream();
    command
        .arg("index")
        .arg(manifest.as_ref())
        .arg("-o")
        .arg(output);
    command
}

/// The PSNR of each piece of a rung of video.
fn qualities(index: &Presentation, rung: usize) -> Vec<f64> {
    let pieces = index.periods[0].tracks[0].renditions[rung].segments();
    pieces
        .map(|piece| Metric::Psnr.quality(piece.distortion.unwrap()))
        .collect()
}

/// Expects the lowest rung's `qualities` to be what ffmpeg finds in `manifest` against `source`.
#[track_caller]
fn assert_measured(qualities: &[f64], manifest: &Path, source: &Path) {
    assert_eq!(qualities.len(), 3);
    for (n, quality) in qualities.iter().enumerate() {
        let [played, expected] = [(manifest, "a.y4m"), (source, "b.y4m")].map(|(input, name)| {
            let path = source.with_file_name(name);
            let trim = format!("trim=start_frame={}:end_frame={}", 50 * n, 50 * n + 50);
            let mut command = ffmpeg();
            command
                .args(["-protocol_whitelist", "file,crypto", "-i"])
                .arg(input);
            command.args(["-map", "0:v:0", "-vsync", "passthrough", "-vf", &trim]);
            command.arg(&path).succeeds();
            path
        });
        let measured = psnr(&played, &expected);
        assert!(
            (quality - measured).abs() < 0.05,
            "{n}: {quality} is not {measured}"
        );
    }
}

#[test]
fn a_dash_stream_on_a_server_gets_real_sizes_and_the_quality_that_ffmpeg_finds() {
    let folder = scratch();
    let (source, output) = (source(folder.path()), folder.path().join("index.json"));
    package(
        &source,
        &[
            "-seg_duration",
            "2",
            "-adaptation_sets",
            "id=0,streams=v id=1,streams=a",
            "a.mpd",
        ],
    );
    let server = Server::python(folder.path());
    index(server.url("a.mpd"), &output)
        .arg("--source")
        .arg(&source)
        .succeeds();

    let mut play = rdstream();
    play.arg("play")
        .arg(&output)
        .args(["--speed", "20", "--json"]);
    assert_eq!(play.succeeds().json()["quality"]["metric"], "psnr");

    let written = presentation(&output);
    assert_measured(
        &qualities(&written, 0),
        &folder.path().join("a.mpd"),
        &source,
    );
    let renditions = written.periods[0]
        .tracks
        .iter()
        .flat_map(|track| &track.renditions);
    assert_eq!(renditions.clone().count(), 3);
    for rendition in renditions {
        for piece in rendition.segments() {
            let url = rendition.segment(&piece).unwrap().media.url;
            let file = folder.path().join(&url.path()[1..]);
            assert_eq!(
                (url.scheme(), piece.size),
                ("http", Some(Bytes(file.metadata().unwrap().len())))
            );
        }
    }
}

#[test]
fn encrypted_hls_is_measured_and_its_index_moves_with_it() {
    let folder = scratch();
    let (before, after) = (folder.path().join("before"), folder.path().join("moved on"));
    fs::create_dir(&before).unwrap();
    let source = source(&before);
    fs::write(before.join("key.ts"), [7; 16]).unwrap();
    fs::write(before.join("keys"), "key.ts\nkey.ts\n").unwrap();
    let options = "-map 0:a -hls_time 2 -hls_playlist_type vod -hls_key_info_file keys -master_pl_name master.m3u8";
    let streams = ["-var_stream_map", "v:0,a:0 v:1,a:1", "%v.m3u8"];
    package(
        &source,
        &[&options.split(' ').collect::<Vec<_>>(), &streams[..]].concat(),
    );

    let (master, output) = (before.join("master.m3u8"), before.join("index.json"));
    index(&master, &output)
        .arg("--source")
        .arg(&source)
        .succeeds();
    assert_measured(
        &qualities(&presentation(&output), 0),
        &before.join("0.m3u8"),
        &source,
    );

    assert!(
        index(&master, &output)
            .succeeds()
            .text()
            .contains("top rendition")
    );
    fs::rename(&before, &after).unwrap();
    let written = presentation(&after);
    assert_eq!(qualities(&written, 1), [100.0; 3]);
    let lower = qualities(&written, 0);
    assert!(lower[1] + 5.0 < lower[0].min(lower[2]), "{lower:?}");
    let rendition = &written.periods[0].tracks[0].renditions[0];
    let segment = rendition
        .segment(&rendition.segments().next().unwrap())
        .unwrap();
    for resource in [segment.media, segment.key.unwrap().resource] {
        assert!(resource.url.to_file_path().unwrap().is_file());
    }
}

#[test]
fn what_cannot_be_indexed_is_named_and_nothing_is_written() {
    let folder = scratch();
    let path = |name| folder.path().join(name);
    let (source, mpd, output) = (source(folder.path()), path("a.mpd"), path("index.json"));
    package(&source, &["-seg_duration", "2", "a.mpd"]);
    ffmpeg()
        .arg("-i")
        .arg(&source)
        .args(["-t", "3"])
        .arg(path("short.mp4"))
        .succeeds();

    let short = index(&mpd, &output)
        .arg("--source")
        .arg(path("short.mp4"))
        .run();
    short.exits(2).says("short.mp4: only 3.00 s of it");
    index(&mpd, &mpd).run().exits(2).says("is not an index");
    index(&mpd, &path("no/index.json"))
        .run()
        .exits(2)
        .says("cannot write");
    index(tiny_pack(), &output)
        .run()
        .exits(2)
        .says("R-D points already");
    fs::remove_file(path("chunk-stream0-00002.m4s")).unwrap();
    let run = index(&mpd, &output).run().says("chunk-stream0-00002.m4s");
    assert!(run.status != Some(0) && !output.exists());
}
