//! Running `rdstream play`, and judging what it leaves.

use std::ffi::OsStr;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use super::{Run, Runs, Video, decoded_frames, json_lines, rdstream, scratch};

/// `rdstream play` with `--json`, `--output` and `--log`, fast unless `args` gives a speed.
pub(crate) struct Play {
    pub(crate) command: Command,
    folder: TempDir,
}

impl Play {
    pub(crate) fn new(url: impl AsRef<OsStr>, args: &[&str]) -> Self {
        let mut play = Self {
            command: rdstream(),
            folder: scratch(),
        };
        let (output, log) = (play.output(), play.folder.path().join("log"));
        play.command.arg("play").arg(url).arg("--json").args(args);
        play.command
            .arg("--output")
            .arg(output)
            .arg("--log")
            .arg(log);
        if !args.contains(&"--speed") {
            play.command.args(["--speed", "12"]);
        }
        play
    }

    pub(crate) fn run(&mut self) -> Run {
        self.command.run()
    }

    /// Runs it, and expects each frame of the tiny video once in the output. Gives the summary.
    #[track_caller]
    pub(crate) fn plays_whole(&mut self) -> Value {
        let summary = self.command.succeeds().json();
        assert_eq!(self.frames(), Video::default().frames(), "{summary}");
        summary
    }

    /// Expects the log to show no error, and no body that was found wanting.
    #[track_caller]
    pub(crate) fn had_no_fault(&self) {
        let is_refused = |request: &Value| {
            let cause = request["error"].as_str().unwrap_or_default();
            cause.contains("media")
        };
        let refused = self.log("request").into_iter().filter(is_refused);
        let faults: Vec<_> = refused.chain(self.log("error")).collect();
        assert!(faults.is_empty(), "{faults:?}");
    }

    pub(crate) fn output(&self) -> PathBuf {
        self.folder.path().join("played.mp4")
    }

    /// The pictures in the output, which must decode without an error.
    #[track_caller]
    pub(crate) fn frames(&self) -> usize {
        decoded_frames(self.output(), 'v')
    }

    pub(crate) fn log_text(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }

    /// The log's lines for one kind of event.
    pub(crate) fn log(&self, event: &str) -> Vec<Value> {
        let mut lines = json_lines(&self.log_text());
        lines.retain(|line| line["event"] == event);
        lines
    }
}

/// A JSON number.
#[track_caller]
pub(crate) fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is no number"))
}
