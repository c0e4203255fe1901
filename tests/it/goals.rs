//! The flags that say what a playback is for: weights, a target quality, and the use of the index.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::{Mock, Play, Runs, example, number, rdstream, scratch, tiny_pack};

fn sim(title: &Path, arguments: &str) -> Command {
    let mut command = rdstream();
    command.arg("sim").arg(title).args(["--duration", "12s"]);
    command.args(arguments.split_whitespace());
    command
}

fn table(arguments: &str) -> Command {
    sim(&example("mix-fixed-rates.csv"), arguments)
}

fn chunks(summary: &Value) -> &[Value] {
    summary["chunks"].as_array().unwrap()
}

#[test]
fn the_weighted_score_is_the_same_in_the_json_the_summary_the_table_and_the_report() {
    let run = |more: &str| {
        table(&format!(
            "--rate 400k --objective qoe-lin --policy fixed:5{more}"
        ))
    };
    let usual = run(" --json").succeeds().json();
    let weighted = run(" --stall-weight 10 --json").succeeds().json();
    let stall = number(&usual["stall_s"]) / (chunks(&usual).len() - 1) as f64;
    let score = number(&weighted["qoe_lin"]);
    assert!(stall > 0.1);
    assert!((number(&usual["qoe_lin"]) - (10.0 - 4.3) * stall - score).abs() < 1e-9);

    let text = run(" --stall-weight 10").succeeds().text();
    assert!(text.contains(&format!("qoe_lin {score:.4}")), "{text}");
    let folder = scratch();
    let report = folder.path().join("report.html");
    let mut both = run(",rate --stall-weight 10 --report");
    let text = both.arg(&report).succeeds().text();
    let row: Vec<_> = text.lines().nth(2).unwrap().split_whitespace().collect();
    assert_eq!(row[..2], ["fixed:5", &format!("{score:.4}")]);
    let page = fs::read_to_string(report).unwrap();
    assert!(page.contains(&format!("{score:.3}").replace('-', "−")));
}

#[test]
fn a_report_charts_the_objectives_score() {
    let folder = scratch();
    let report = folder.path().join("report.html");
    let title = folder.path().join("vmaf.csv");
    let rows = (0..6).map(|n| format!("{n},2,0,20000,50\n{n},2,1,90000,80\n"));
    let rows: String = rows.collect();
    fs::write(&title, format!("chunk,duration_s,rung,bytes,vmaf\n{rows}")).unwrap();
    for (flags, score) in [
        ("--objective qoe-lin --rules pensieve", "qoe_lin"),
        ("--objective qoe-vmaf", "qoe_vmaf"),
        ("--stall-weight 20", "qoe_distortion"),
    ] {
        let mut command = sim(&title, &format!("{flags} --policy rate,bba --trace"));
        command.arg(example("traces")).arg("--report").arg(&report);
        let table = command.succeeds().text();
        let headings = table.lines().nth(1).unwrap();
        assert_eq!(headings.split_whitespace().nth(1), Some(score));
        let page = fs::read_to_string(&report).unwrap();
        assert!(page.contains(&format!("{score}: mean")), "{flags}");
    }
}

#[test]
fn a_bad_value_is_refused_and_a_flag_with_no_effect_is_warned_of() {
    for flag in ["--stall-weight", "--switch-weight", "--target-quality"] {
        for value in ["-1", "nan", "inf", "much"] {
            let run = table(&format!("{flag} {value}")).run();
            run.exits(2).says(flag).says("expected a");
        }
    }
    table("--no-index").run().exits(2).says("manifest.mpd");
    for (flags, warning) in [
        (
            "--switch-weight 2",
            "no effect under --objective distortion",
        ),
        ("--target-quality 93", "which is dB of PSNR"),
        (
            "--no-abandon --rules pensieve",
            "--no-abandon has no effect",
        ),
    ] {
        table(flags).args(["--rate", "1M"]).succeeds().says(warning);
    }
    let over_datagrams = table("--rate 1M --transport datagram --stall-weight 3").run();
    over_datagrams.says("--stall-weight has no effect over datagrams");
    let quiet = table("--rate 1M --target-quality 38 --stall-weight 0 --no-abandon").succeeds();
    assert_eq!(quiet.stderr, "");
}

#[test]
fn a_blind_simulation_reports_the_real_sizes_and_the_real_quality() {
    for manifest in ["manifest.mpd", "master.m3u8"] {
        for rules in ["player", "pensieve"] {
            let run = |more: &str| {
                let flags = format!("--rate 50M --startup 5s --policy fixed:1 --rules {rules}");
                sim(
                    &tiny_pack().join(manifest),
                    &format!("{flags} --json {more}"),
                )
                .succeeds()
            };
            let seeing = run("").says("Using the index").json();
            let blind = run("--no-index").json();
            assert_eq!(blind["quality"]["metric"], "psnr");
            assert_eq!(chunks(&blind).len(), chunks(&seeing).len());
            for (blind, seeing) in chunks(&blind).iter().zip(chunks(&seeing)) {
                assert_eq!(blind["quality"], seeing["quality"], "{manifest}");
                assert_eq!(blind["bytes"], seeing["bytes"], "{manifest}");
            }
            assert!(!run("--no-index --log -").text().contains("index.json"));
            run("--no-index --target-quality 30").says("--target-quality has no effect");
        }
    }
}

#[test]
fn a_player_says_when_it_uses_the_index_and_can_do_without() {
    for manifest in ["manifest.mpd", "master.m3u8"] {
        let server = Mock::plain(tiny_pack());
        let asked_for_index = || server.seen().iter().any(|it| it.path().ends_with(".json"));
        let blind = Play::new(server.url(manifest), &["--no-index"]).run();
        let summary = blind.exits(0).says("sim --no-index").json();
        assert_eq!(summary["quality"]["metric"], "modelled");
        assert!(!asked_for_index());

        let seeing = Play::new(server.url(manifest), &["--duration", "4s"]).run();
        assert_eq!(seeing.stderr.matches("Using the index").count(), 1);
        assert!(asked_for_index());
    }
    let refused = Play::new(tiny_pack(), &["--no-index"]).run();
    refused.exits(2).says("give the manifest.mpd");
}
