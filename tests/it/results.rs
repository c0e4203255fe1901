//! The figures of docs/research/results.md, held to their floors.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::{Runs, data, example, rdstream, scratch};

const PAPER_LINKS: [&str; 2] = ["traces/steady-750k.txt", "traces/dip-750k-500k.txt"];

fn sim(table: &Path, trace: &Path, arguments: &str) -> Vec<Value> {
    let mut command = rdstream();
    command
        .arg("sim")
        .arg(table)
        .arg("--trace")
        .arg(trace)
        .arg("--json");
    command
        .args(arguments.split_whitespace())
        .succeeds()
        .json_lines()
}

fn number(value: &Value, pointer: &str) -> f64 {
    value.pointer(pointer).and_then(Value::as_f64).unwrap()
}

fn of_chunks(playback: &Value, pointer: &str) -> Vec<f64> {
    let chunks = playback["chunks"].as_array().unwrap();
    chunks.iter().map(|chunk| number(chunk, pointer)).collect()
}

fn mean(playbacks: &[Value], pointer: &str) -> f64 {
    playbacks
        .iter()
        .map(|playback| number(playback, pointer))
        .sum::<f64>()
        / playbacks.len() as f64
}

fn psnr(errors: &[f64]) -> f64 {
    10.0 * (255.0 * 255.0 * errors.len() as f64 / errors.iter().sum::<f64>()).log10()
}

/// The Pensieve benchmark, if its data is at hand.
fn benchmark(arguments: &str) -> Option<Vec<Value>> {
    let (table, traces) = (data("tables/envivio.csv")?, data("traces/hsdpa-test")?);
    let playbacks = sim(&table, &traces, &format!("--rules pensieve {arguments}"));
    assert_eq!(playbacks.len(), 142);
    Some(playbacks)
}

#[test]
fn bba_picks_its_published_rungs() {
    let Some(playbacks) = benchmark("--policy bba") else {
        return;
    };
    let published = fs::read_to_string(data("published-hsdpa.csv").unwrap()).unwrap();
    for playback in &playbacks {
        let start = format!("bba,{},", playback["trace"].as_str().unwrap());
        let row = published
            .lines()
            .find(|row| row.starts_with(&start))
            .unwrap();
        let rungs = row.rsplit(',').next().unwrap().split(' ');
        let rungs: Vec<f64> = rungs.map(|rung| rung.parse().unwrap()).collect();
        assert_eq!(of_chunks(playback, "/rung"), rungs, "{start}");
    }
    let scores = (mean(&playbacks, "/qoe_lin"), mean(&playbacks, "/qoe_vmaf"));
    assert_eq!(format!("{:.4} {:.2}", scores.0, scores.1), "0.6392 44.31");
}

#[test]
fn bola_and_mpc_are_as_strong_as_published() {
    for (policy, lin, vmaf) in [("bola", 0.8177, 45.89), ("mpc", 0.9245, 45.88)] {
        if let Some(playbacks) = benchmark(&format!("--policy {policy}")) {
            assert!(mean(&playbacks, "/qoe_lin") >= 0.96 * lin, "{policy}");
            assert!(mean(&playbacks, "/qoe_vmaf") >= 0.96 * vmaf, "{policy}");
        }
    }
}

#[test]
fn rd_beats_the_best_published_score_with_half_its_stall() {
    if let Some(playbacks) = benchmark("--objective qoe-vmaf") {
        let (score, stall) = (mean(&playbacks, "/qoe_vmaf"), mean(&playbacks, "/stall_s"));
        assert!(score >= 50.5 && stall <= 1.1, "{score} with {stall} s");
    }
}

#[test]
fn rd_is_above_rate_overall_and_far_above_on_hard_chunks() {
    for link in PAPER_LINKS {
        let arguments = "--policy rd,rate --startup 1s --buffer 6s --max-stall 0";
        let both = sim(&example("mix-fixed-rates.csv"), &example(link), arguments);
        let gain = number(&both[0], "/quality/mean") - number(&both[1], "/quality/mean");
        let chunks = of_chunks(&both[0], "/quality")
            .into_iter()
            .zip(of_chunks(&both[1], "/quality"));
        let best = chunks.map(|(rd, rate)| rd - rate).fold(f64::MIN, f64::max);
        println!("{link}: {gain:+.2} dB overall, {best:+.2} dB on the best chunk");
        assert!(gain >= 0.3 && best >= 3.0);
    }
}

#[test]
fn by_default_rd_starts_on_time_never_stalls_and_is_near_the_ceiling() {
    for link in PAPER_LINKS {
        let arguments = "--policy rd,optimal --max-startup 1s --max-stall 0";
        let both = sim(&example("mix-fixed-rates.csv"), &example(link), arguments);
        let gap = number(&both[1], "/quality/mean") - number(&both[0], "/quality/mean");
        assert!((0.0..=0.8).contains(&gap), "{link}: {gap} dB");
    }
}

/// `rd` is shown a table in which every chunk of a rung has that rung's mean error, and is then
/// judged by the true errors of what it chose.
#[test]
fn the_points_themselves_buy_quality() {
    let table = fs::read_to_string(example("mix-fixed-rates.csv")).unwrap();
    let (header, rows) = table.split_once('\n').unwrap();
    let rows = rows.lines().map(|row| row.rsplit_once(',').unwrap());
    let rows: Vec<(&str, f64)> = rows.map(|(row, mse)| (row, mse.parse().unwrap())).collect();
    let (rungs, mut flat) = (8, format!("{header}\n"));
    for (n, (row, _)) in rows.iter().enumerate() {
        let total: f64 = rows[n % rungs..]
            .iter()
            .step_by(rungs)
            .map(|row| row.1)
            .sum();
        writeln!(flat, "{row},{}", total / (rows.len() / rungs) as f64).unwrap();
    }
    let folder = scratch();
    let blind = folder.path().join("flat.csv");
    fs::write(&blind, flat).unwrap();

    for link in PAPER_LINKS {
        let overall_and_worst = |table: &Path| {
            let played = sim(
                table,
                &example(link),
                "--startup 1s --buffer 6s --max-stall 0",
            );
            let chosen = of_chunks(&played[0], "/rung").into_iter().enumerate();
            let mut errors: Vec<f64> = chosen
                .map(|(n, rung)| rows[n * rungs + rung as usize].1)
                .collect();
            errors.sort_by(|a, b| b.total_cmp(a));
            (psnr(&errors), psnr(&errors[..errors.len() / 5]))
        };
        let (with, without) = (
            overall_and_worst(&example("mix-fixed-rates.csv")),
            overall_and_worst(&blind),
        );
        let (overall, worst) = (with.0 - without.0, with.1 - without.1);
        println!(
            "{link}: the points buy {overall:+.2} dB overall, {worst:+.2} dB on the worst fifth"
        );
        assert!(overall >= 0.25 && worst >= 0.4);
    }
}
