//! `--max-height`, `--max-rate` and `--codec`, in each command that plays.

use std::collections::BTreeSet;
use std::process::Command;

use crate::support::{Mock, Runs, Stream, example, presentation, rdstream, tiny_pack};

fn command(args: &str) -> Command {
    let mut command = rdstream();
    command.args(args.split(' '));
    command
}

#[test]
fn nothing_above_the_rate_is_fetched_in_any_format() {
    for name in ["index.json", "manifest.mpd", "master.m3u8"] {
        let title = presentation(&tiny_pack().join("index.json"));
        let rate = title.periods[0].tracks[0].renditions[1].bandwidth.0;
        let server = Mock::plain(tiny_pack());
        let args = format!("--max-rate {rate} --policy fixed:2 --speed 50 --duration 4s");
        for name_and_args in ["play", "load --players 2"] {
            let mut command = command(&format!("{name_and_args} {args}"));
            command.arg(server.url(name)).succeeds();
        }
        let seen = server.seen().into_iter();
        let rungs: BTreeSet<_> = seen.filter_map(|it| Some(it.video_piece()?.0)).collect();
        assert_eq!(rungs.last(), Some(&1), "{name}");
    }
}

#[test]
fn a_height_keeps_to_the_rungs_below_it_and_to_their_quality() {
    for name in ["dash_number", "hls_fmp4"] {
        let stream = Stream::new(name);
        let chunks = |args: &str| {
            let mut sim = command(&format!("sim --rate 10M --json {args}"));
            let summary = sim.arg(stream.manifest()).succeeds().json();
            let chunks = summary["chunks"].as_array().unwrap().iter();
            Vec::from_iter(chunks.map(|it| [it["rung"].clone(), it["quality"].clone()]))
        };
        assert_eq!(
            chunks("--policy fixed:1 --max-height 100p"),
            chunks("--policy fixed:0")
        );
    }
}

#[test]
fn a_limited_ladder_is_measured_by_the_index_that_it_is_played_without() {
    let quality = |args: &str| {
        let mut sim = command(&format!("sim --rate 10M --json --no-index {args}"));
        sim.arg(tiny_pack().join("manifest.mpd")).succeeds().json()["quality"].clone()
    };
    let limited = quality("--policy fixed:2 --max-rate 1k");
    assert_eq!(limited["metric"], "psnr");
    assert_eq!(limited, quality("--policy fixed:0"));
}

#[test]
fn what_cannot_be_had_is_said_once() {
    for name in [
        "play --speed 50",
        "load --speed 50 --players 3",
        "sim --rate 1M --policy rd,bba",
    ] {
        let run = |args: &str| {
            let mut command = command(&format!("{name} --duration 2s {args}"));
            command.arg(tiny_pack()).run()
        };
        let said = run("--max-height 10").exits(0).stderr;
        assert_eq!(
            said.matches("no rendition is within 10 lines").count(),
            1,
            "{said}"
        );
        let said = run("--codec av1").exits(2).stderr;
        assert_eq!(
            said.matches("no rendition in av1; it offers h264").count(),
            1,
            "{said}"
        );
    }
    let run = command("demo --codec hevc").run();
    assert_eq!(run.exits(2).says("it offers h264").text(), "");
    let mut table = command("sim --rate 1M --duration 2s --max-height 360");
    let run = table.arg(example("mix-fixed-rates.csv")).succeeds();
    run.says("does not state its height");
    for (args, cause) in [
        ("--codec mpeg9", "h264, hevc"),
        ("--max-height 0", "like 720"),
    ] {
        command(&format!("play x {args}"))
            .run()
            .exits(2)
            .says(cause);
    }
}
