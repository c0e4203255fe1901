//! What the first release stored still opens. `tests/first-release/make` made the titles.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;
use url::Url;

use crate::support::*;

/// Each title, and its number of frames.
const TITLES: [(&str, usize); 4] = [
    ("plain", 40),
    ("layered", 40),
    ("paged", 64),
    ("indexed", 40),
];

fn unpack() -> TempDir {
    let folder = scratch();
    let archive = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/first-release/titles.tar.gz");
    let mut tar = Command::new("tar");
    tar.arg("-xzf").arg(archive).current_dir(&folder).succeeds();
    folder
}

fn stored(folder: &TempDir, name: &str) -> String {
    fs::read_to_string(folder.path().join(name)).unwrap()
}

/// Expects every key of `then` in `now`, with values that `agree`. More keys may have come.
#[track_caller]
fn assert_keeps(now: &Value, then: &Value, at: &str, agree: fn(&Value, &Value) -> bool) {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            for (key, then) in then {
                let at = format!("{at}.{key}");
                assert!(now.contains_key(key), "{at} is gone");
                assert_keeps(&now[key], then, &at, agree);
            }
        }
        (Value::Array(now), Value::Array(then)) => {
            assert_eq!(now.len(), then.len(), "the length of {at}");
            for (n, (now, then)) in now.iter().zip(then).enumerate() {
                assert_keeps(now, then, &format!("{at}[{n}]"), agree);
            }
        }
        _ => assert!(agree(now, then), "{at} was {then}, and is {now}"),
    }
}

fn equal(now: &Value, then: &Value) -> bool {
    match (now.as_f64(), then.as_f64()) {
        (Some(now), Some(then)) => (now - then).abs() <= 1e-9 * then.abs(),
        _ => now == then,
    }
}

fn of_one_type(now: &Value, then: &Value) -> bool {
    now.is_null() || then.is_null() || std::mem::discriminant(now) == std::mem::discriminant(then)
}

/// The checksum of each decoded picture.
fn checksums(file: &Path) -> Vec<String> {
    let mut decode = ffmpeg();
    decode.arg("-i").arg(file);
    decode.args("-map 0:v -vsync passthrough -f framecrc -".split(' '));
    let run = decode.succeeds();
    assert_eq!(run.stderr, "", "ffmpeg found errors");
    let text = run.text();
    let frames = text.lines().filter(|line| !line.starts_with('#'));
    frames
        .map(|line| line.rsplit(' ').next().unwrap().to_owned())
        .collect()
}

#[test]
fn each_rung_of_each_title_plays_the_same_frames() {
    let folder = unpack();
    let origin = Server::origin(folder.path(), &[]);
    for (title, frames) in TITLES {
        for rung in 0..2 {
            let url = origin.url(&format!("{title}/index.json"));
            let policy = format!("fixed:{rung}");
            let args = ["--policy", &policy, "--startup", "10s", "--speed", "16"];
            let mut play = Play::new(url, &args);
            let summary = play.run().exits(0).json();
            let chunks = summary["chunks"].as_array().unwrap();
            assert_eq!(chunks[0]["rung"], rung, "{title}");

            // A later chunk is shown without its upper layer if a busy machine makes that late.
            let mut expected = vec![];
            for chunk in chunks {
                let all = stored(&folder, &format!("{title}.{}.crc", chunk["rung"]));
                let own = all.lines().skip(expected.len()).take(frames / chunks.len());
                expected.extend(own.map(str::to_owned));
            }
            assert_eq!(expected.len(), frames, "{title}");
            assert_eq!(checksums(&play.output()), expected, "{title}, rung {rung}");
        }
    }
}

#[test]
fn its_manifests_and_its_sub_chunks_play_whole() {
    let folder = unpack();
    for manifest in ["index.json", "manifest.mpd", "master.m3u8"] {
        // A link on which the first chunk is too large for a quick start.
        let slow = ["--rate", "40k", "--speed", "4"];
        let mut play = Play::new(folder.path().join("plain").join(manifest), &slow);
        play.run().exits(0);
        let played = (play.frames(), decoded_frames(play.output(), 'a'));
        assert_eq!(played, (40, 188), "{manifest}");
    }
}

#[test]
fn its_side_files_play_as_datagrams() {
    let folder = unpack();
    let mut sim = rdstream();
    sim.arg("sim").arg(folder.path().join("layered"));
    sim.args("--transport datagram --rate 1M --json".split(' '));
    let summary = sim.succeeds().json();
    assert_eq!(number(&summary["played_s"]), 4.0, "{summary}");
}

#[test]
fn each_title_is_inspected_as_it_was() {
    let folder = unpack();
    let root = Url::from_directory_path(folder.path().canonicalize().unwrap()).unwrap();
    for (title, _) in TITLES {
        let mut inspect = rdstream();
        inspect.args(["inspect", title, "--json", "--segments"]);
        let now = inspect.current_dir(&folder).succeeds().text();
        let then = stored(&folder, &format!("{title}.inspect.json"));
        let [now, then] =
            [now.replace(root.as_str(), ""), then].map(|it| json_lines(&it).remove(0));
        assert_keeps(&now, &then, title, equal);
    }
}

#[test]
fn a_reader_of_its_log_and_summary_finds_every_key() {
    let folder = unpack();
    let mut sim = rdstream();
    sim.args("sim plain --rate 20k --policy fixed:1 --log log --json".split(' '));
    let summary = sim.current_dir(&folder).succeeds().json();
    let then = json_lines(&stored(&folder, "plain.summary.json")).remove(0);
    assert_keeps(&summary, &then, "summary", of_one_type);

    let log = json_lines(&stored(&folder, "log"));
    for then in json_lines(&stored(&folder, "plain.log.jsonl")) {
        let event = then["event"].as_str().unwrap();
        let now = log.iter().find(|line| line["event"] == event);
        let now = now.unwrap_or_else(|| panic!("no `{event}` is logged"));
        assert_keeps(now, &then, event, of_one_type);
    }
}
