//! Streams under DRM are played and timed as their clear twins are, and never decoded.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Mock, Runs, Stream, number, rdstream};

fn command(name: &str, manifest: impl AsRef<Path>, args: &str) -> Command {
    let mut command = rdstream();
    command.arg(name).arg(manifest.as_ref());
    command.args(args.split_whitespace());
    command
}

fn clear_twin(manifest: &Path) -> PathBuf {
    (manifest.with_file_name("clear")).join(manifest.file_name().unwrap())
}

/// The figures that depend neither on the clock nor on the few bytes that encryption adds.
fn figures(manifest: &Path) -> Value {
    let server = Mock::plain(manifest.parent().unwrap());
    let url = server.url(manifest.file_name().unwrap().to_str().unwrap());
    let args = "--policy fixed:1 --json --max-errors 0";
    let [play, load, sim] = [
        command("play", &url, &format!("{args} --speed 12")),
        command("load", &url, &format!("{args} --speed 12 --players 3")),
        command("sim", manifest, &format!("{args} --rate 2M")),
    ]
    .map(|mut command| command.start())
    .map(|process| process.finish().exits(0).json());
    let chunks = |summary: &Value| -> Vec<_> {
        let chunks = summary["chunks"].as_array().unwrap().iter();
        (chunks.map(|it| json!([it["start_s"], it["duration_s"], it["rung"]]))).collect()
    };
    assert!((number(&play["played_s"]) - 6.0).abs() < 0.1, "{play}");
    json!({
        "play": [chunks(&play), play["skipped_s"], play["errors"]],
        "sim": [chunks(&sim), sim["stalls"], sim["errors"]],
        "load": [number(&load["played_s"]).round(), load["failed"], load["errors"]],
    })
}

fn is_timed_as_its_twin_and_never_decoded(name: &str) {
    let stream = Stream::new(name);
    let manifest = stream.manifest();
    assert_eq!(figures(&manifest), figures(&clear_twin(&manifest)));
    let output = manifest.with_file_name("output");
    for (name, args) in [
        ("play", "--output"),
        ("index", "--output"),
        ("play", "--watch --log"),
    ] {
        let mut command = command(name, &manifest, args);
        let run = command.arg(&output).env("BROWSER", "none").run();
        let run = run.exits(2).says("protected by DRM");
        assert_eq!(run.stderr.lines().count(), 1, "{}", run.stderr);
        assert!(!output.exists());
    }
}

macro_rules! twins {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            is_timed_as_its_twin_and_never_decoded(stringify!($name));
        }
    )*};
}

twins! {
    shaka_drm shaka_cbcs shaka_drm_webm
    shaka_hls_cenc shaka_hls_cbcs shaka_hls_sample_aes shaka_hls_sample_aes_packed
}

#[test]
fn a_protected_segment_of_the_wrong_time_is_noticed() {
    let stream = Stream::new("shaka_cbcs");
    let manifest = stream.manifest();
    let [second, fifth] = ["high/2.m4s", "high/5.m4s"].map(|it| manifest.with_file_name(it));
    fs::copy(second, fifth).unwrap();
    let mut play = command("play", &manifest, "--policy fixed:1 --speed 12");
    play.succeeds().says("of the wrong time");
}

#[test]
fn segments_that_a_drm_encrypts_whole_are_timed_and_a_page_among_them_is_noticed() {
    let stream = Stream::new("hls_aes");
    let playlist = stream.manifest().with_file_name("0.m3u8");
    let text = fs::read_to_string(&playlist).unwrap();
    let locked = text.replace("AES-128,", "AES-128,KEYFORMAT=\"com.example.drm\",");
    fs::write(&playlist, locked).unwrap();
    let server = Mock::new(playlist.parent().unwrap(), |request, reply| {
        if request.number == 2 {
            reply.send("{\"error\": \"the token has expired\"}");
        }
    });
    let mut play = command("play", server.url("0.m3u8"), "--speed 12 --json");
    let summary = play.succeeds().says("JSON, not media").json();
    assert!((number(&summary["played_s"]) - 6.0).abs() < 0.1);
    assert_eq!(summary["errors"].as_array().unwrap().len(), 1, "{summary}");
    assert_eq!(server.seen().len(), server.seen_media().len() + 1);
}
