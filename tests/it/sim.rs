//! `rdstream sim`, as its users meet it.

use std::fs;
use std::process::Command;

use crate::support::{Runs, example, json_lines, rdstream, scratch, wait_until};

/// Half a minute of the example title.
fn sim(arguments: &str) -> Command {
    let mut command = rdstream();
    command.arg("sim").arg(example("mix-fixed-rates.csv"));
    command
        .args(["--duration", "30s"])
        .args(arguments.split_whitespace());
    command
}

fn over_all_traces(arguments: &str) -> Command {
    let mut command = sim(arguments);
    command.arg("--trace").arg(example("traces"));
    command
}

#[test]
fn every_policy_meets_every_trace_in_one_order_on_any_number_of_cores() {
    let run = |cores: &str| {
        let mut command = over_all_traces("--policy rd,fixed:2,OPTIMAL --json");
        command.env("RAYON_NUM_THREADS", cores).succeeds()
    };
    let (one, many) = (run("1"), run("7"));
    assert_eq!(one.stdout, many.stdout);
    let lines = one.json_lines();
    assert_eq!(lines.len(), 15);
    for (line, policy) in lines[12..].iter().zip(["rd", "fixed:2", "optimal"]) {
        assert_eq!(line["policy"], policy);
        assert_eq!(line["trace"], "steady-750k.txt");
        assert_eq!(line["played_s"], 30.0);
    }
}

#[test]
fn the_comparison_gives_the_means_of_the_json_lines() {
    let lines = over_all_traces("--policy fixed:1 --json")
        .succeeds()
        .json_lines();
    let total: f64 = lines
        .iter()
        .map(|line| line["quality"]["mean"].as_f64().unwrap())
        .sum();
    let table = over_all_traces("--policy fixed:0,fixed:1")
        .succeeds()
        .text();
    let row = table
        .lines()
        .find(|row| row.starts_with("  fixed:1"))
        .unwrap();
    let cells: Vec<_> = row.split_whitespace().collect();
    assert_eq!(
        (cells[1], cells[3]),
        (&*format!("{:.2}", total / 5.0), "100%"),
        "{table}"
    );
    assert!(table.starts_with("Means over 5 traces"), "{table}");
}

#[test]
fn time_lost_to_slow_play_is_shown_wherever_there_is_any() {
    let folder = scratch();
    for (playout, slows) in [("fixed", false), ("adaptive", true)] {
        for policies in ["fixed:4", "fixed:4,fixed:0"] {
            let page = folder.path().join(format!("{playout}-{policies}.html"));
            let mut command = sim(&format!(
                "--rate 300k --playout {playout} --policy {policies}"
            ));
            let text = command.arg("--report").arg(&page).succeeds().text();
            assert_eq!(text.contains("Slowed"), slows, "{text}");
            assert_eq!(fs::read_to_string(page).unwrap().contains("Slowed"), slows);
        }
    }
}

#[test]
fn a_forgotten_unit_is_pointed_out() {
    sim("--rate 7500").succeeds().says("did you mean 7500k?");
    sim("--rate 750k --rtt 5").run().says("did you mean 5ms?");
}

#[test]
fn a_table_with_only_its_header_says_so() {
    let folder = scratch();
    let table = folder.path().join("table.csv");
    fs::write(&table, "chunk,duration_s,rung,bytes,vmaf\n").unwrap();
    let run = rdstream().arg("sim").arg(table).run();
    run.exits(2).says("no rows of numbers");
}

#[test]
fn a_missed_threshold_names_the_playback_and_keeps_the_results() {
    let run = over_all_traces("--policy fixed:0,fixed:7 --max-stall 0 --json").run();
    let run = run.exits(3).says("fixed:7 over congestion-500k-200k.txt");
    assert_eq!(run.json_lines().len(), 10);
    sim("--rate 750k --max-startup 1.01 --max-stall 0").succeeds();
}

#[test]
fn the_log_explains_each_choice_and_the_report_names_each_policy() {
    let folder = scratch();
    let (log, report) = (folder.path().join("log"), folder.path().join("report.html"));
    let mut command = sim("--rate 750k --policy rd,rd-plain");
    command
        .arg("--log")
        .arg(&log)
        .arg("--report")
        .arg(&report)
        .succeeds();

    let entries = json_lines(&fs::read_to_string(log).unwrap());
    for policy in ["rd", "rd-plain"] {
        let is_choice =
            |entry: &&serde_json::Value| entry["event"] == "decision" && entry["policy"] == policy;
        let choices: Vec<_> = entries.iter().filter(is_choice).collect();
        assert!(choices.len() >= 15);
        assert!(
            choices
                .iter()
                .all(|choice| choice["constraint"].is_string())
        );
        assert!(choices[5]["slope"].as_f64().unwrap() > 0.0);
    }
    assert!(fs::read_to_string(report).unwrap().contains("rd-plain"));
}

#[test]
fn bad_input_is_named() {
    let folder = scratch();
    let (table, trace) = (
        folder.path().join("table.csv"),
        folder.path().join("dead.txt"),
    );
    fs::write(
        &table,
        "chunk,duration_s,rung,bytes,psnr\n0,2,0,1000,30\n1,2,0,many,30\n",
    )
    .unwrap();
    fs::write(&trace, "0 0\n1 0\n2 0\n").unwrap();

    let run = rdstream().arg("sim").arg(&table).run();
    run.exits(2).says("table.csv: line 3").says("many");
    sim("--trace").arg(&trace).run().exits(2).says("dead.txt");
    sim("--policy best").run().exits(2).says("rd, rd-plain");
    let run = rdstream().args(["play", ".", "--policy", "optimal"]).run();
    run.exits(2).says("only in `sim`");
}

#[test]
fn a_signal_does_not_wait_for_the_playbacks_under_way() {
    let folder = scratch();
    let table = folder.path().join("table.csv");
    let row = |n: u64| {
        let (chunk, rung) = (n / 8, n % 8);
        format!(
            "{chunk},2,{rung},{},{}\n",
            (rung + 1) * (40_000 + n * n % 9973),
            30 + rung
        )
    };
    let rows: String = (0..8 * 5000).map(row).collect();
    fs::write(&table, format!("chunk,duration_s,rung,bytes,psnr\n{rows}")).unwrap();
    let log = folder.path().join("log");
    let mut command = rdstream();
    command.arg("sim").arg(table).arg("--log").arg(&log);
    // Minutes of work, none of which is given out before all is done.
    command.args([
        "--rate",
        "700k",
        "--json",
        "--policy",
        &["optimal"; 16].join(","),
    ]);
    let process = command.env("RAYON_NUM_THREADS", "1").start();
    wait_until("the start", || log.exists());
    std::thread::sleep(std::time::Duration::from_secs(1));
    process.signal("TERM");
    assert_eq!(process.finish().exits(143).text(), "");
}
