//! `play` into a pipe, and on a terminal.

use std::io::Read;
use std::process::Command;
use std::time::Duration;
use std::{fs, thread};

use crate::support::{
    Runs, Video, decoded_frames, ffprobe, number, rdstream, scratch, tiny_pack, wait_until,
};

fn piped(speed: &str) -> Command {
    let mut command = rdstream();
    command.arg("play").arg(tiny_pack());
    command.args([
        "--policy", "fixed:2", "--output", "-", "--json", "--speed", speed,
    ]);
    command
}

#[test]
fn a_pipe_gets_the_media_and_standard_error_the_summary() {
    let run = piped("12").succeeds();
    let folder = scratch();
    let file = folder.path().join("piped.mp4");
    fs::write(&file, &run.stdout).unwrap();
    assert_eq!(decoded_frames(&file, 'v'), Video::default().frames());
    assert_eq!(ffprobe(&file)["streams"].as_array().unwrap().len(), 2);
    let summary: serde_json::Value = serde_json::from_str(&run.stderr).unwrap();
    assert_eq!(summary["policy"], "fixed:2");
}

#[test]
fn a_closed_pipe_ends_the_playback_cleanly() {
    let mut process = piped("1").start();
    process
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 8])
        .unwrap();
    let run = process.finish().exits(0);
    let summary: serde_json::Value = serde_json::from_str(&run.stderr).unwrap();
    assert!(number(&summary["played_s"]) <= 12.0);
    assert_eq!(summary["errors"], serde_json::json!([]));
}

#[test]
fn a_pipe_that_is_not_read_pauses_the_playback() {
    let folder = scratch();
    let log = folder.path().join("log");
    let process = piped("24").arg("--log").arg(&log).start();
    let logged = |event| fs::read_to_string(&log).is_ok_and(|log| log.contains(event));
    wait_until("the first frame", || logged("\"shown\""));
    // Three times as long as the title would take.
    thread::sleep(Duration::from_millis(1500));
    assert!(!logged("\"ended\""));
    let file = folder.path().join("piped.mp4");
    fs::write(&file, process.finish().exits(0).stdout).unwrap();
    assert_eq!(decoded_frames(&file, 'v'), Video::default().frames());
}

#[test]
fn a_terminal_gets_a_status_line_and_no_video() {
    let on_terminal = |args: &str| {
        let mut command = Command::new("python3");
        command.args(["-c", "import pty, sys; pty.spawn(sys.argv[1:])"]);
        command
            .arg(rdstream().get_program())
            .arg("play")
            .arg(tiny_pack());
        command
            .env("TERM", "xterm")
            .args(args.split(' '))
            .succeeds()
            .text()
    };
    let screen = on_terminal("--duration 2s");
    for word in ["/0:02", "rung", "estimate", "Startup", "Stalls", " dB"] {
        assert!(screen.contains(word), "no `{word}` in: {screen}");
    }
    assert!(on_terminal("--output -").contains("pipe it"));
}
