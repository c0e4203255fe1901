//! RESULT: where the figures go, and what they must meet.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, anyhow};
use jiff::Timestamp;
use rdstream_control::Summary;
use rdstream_manifests::Seconds;
use rdstream_player::report::Report;
use url::{Position, Url};

use crate::exit::{self, describe, missed_target};
use crate::files::{self, Destination};
use crate::interrupt;
use crate::terminal::ClosedPipe;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Result")]
pub(crate) struct ResultArgs {
    #[command(flatten)]
    pub(crate) form: FormArgs,

    /// Exit with status 3 if the first frame takes longer than this
    #[arg(long, value_name = "D")]
    max_startup: Option<Seconds>,

    /// Exit with status 3 if a playback's stalls add up to more than this
    #[arg(long, value_name = "D")]
    max_stall: Option<Seconds>,

    /// Exit with status 3 if there are more errors than this, recovered or not
    #[arg(long, value_name = "N")]
    max_errors: Option<u64>,
}

/// The part of RESULT that `demo` has too.
#[derive(Debug, clap::Args)]
pub(crate) struct FormArgs {
    /// Print the summary as a line of JSON
    #[arg(long)]
    pub(crate) json: bool,

    /// Write a self-contained page of plots
    #[arg(long, value_name = "FILE.html")]
    pub(crate) report: Option<PathBuf>,
}

impl ResultArgs {
    /// Holds a playback to the thresholds.
    pub(crate) fn check_playback(&self, summary: &Summary) -> anyhow::Result<()> {
        let startup = summary.startup.unwrap_or_default();
        let slow = self.time_misses(startup, summary.stall);
        check(slow.chain(self.error_miss(summary.errors.len() as u64)))
    }

    /// How a playback's startup time and total stall miss their thresholds.
    pub(crate) fn time_misses(
        &self,
        startup: Seconds,
        stall: Seconds,
    ) -> impl Iterator<Item = String> {
        let missed = |what, flag, took: Seconds, limit: Option<Seconds>| {
            let (took, limit) = (took.0, limit.filter(|&limit| took > limit)?.0);
            Some(format!("{what} {took:.3} s, over {flag} {limit}s"))
        };
        let startup = missed("startup took", "--max-startup", startup, self.max_startup);
        let stall = missed("stalls took", "--max-stall", stall, self.max_stall);
        startup.into_iter().chain(stall)
    }

    /// How a count of errors misses its threshold.
    pub(crate) fn error_miss(&self, errors: u64) -> Option<String> {
        (self.max_errors.filter(|&limit| errors > limit))
            .map(|limit| format!("errors came to {errors}, over --max-errors {limit}"))
    }
}

/// Fails with status 3 if any threshold was missed.
pub(crate) fn check(misses: impl Iterator<Item = String>) -> anyhow::Result<()> {
    let misses: Vec<_> = misses.collect();
    if misses.is_empty() {
        return Ok(());
    }
    Err(missed_target(anyhow!(misses.join("; "))))
}

impl FormArgs {
    /// Fails now, and not after a long run, if the report has nowhere to go, or if any two of it
    /// and the command's `other` files are one. Each comes with its flag.
    fn check_files(&self, other: &[(&str, Option<&Path>)]) -> anyhow::Result<()> {
        let report = self.report.as_deref();
        // A report is never standard output: `-` is a file's name there.
        let report = report.map(|path| Path::new(if path == "-" { "." } else { "" }).join(path));
        // Opening a named pipe and closing it again would end its reader.
        let is_pipe = |path: &Path| path.exists() && !path.is_file() && !path.is_dir();
        if let Some(path) = report.as_deref().filter(|path| !is_pipe(path)) {
            Destination::open(path)?;
        }
        files::check_distinct(&[other, &[("--report", report.as_deref())]].concat())
    }

    /// Runs a `command` on a `stream`, with these other `files`. However that ends, the report is
    /// written if one is wanted, so that no earlier run's page passes for this one's.
    pub(crate) fn reporting(
        &self,
        (command, stream): (&str, &str),
        files: &[(&str, Option<&Path>)],
        run: impl FnOnce(&mut Report) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        self.check_files(files)?;
        let mut report = Report::new(&format!("rdstream {command}"));
        report.fact("Stream", without_secrets(stream));
        report.fact("Date", today());
        let result = run(&mut report);
        let Some(path) = &self.report else {
            return result;
        };
        match &result {
            _ if interrupt::exit_status().is_some() => report.warning("the run was interrupted"),
            Err(error) if error.is::<ClosedPipe>() => {
                report.warning(format_args!("the run ended early: {error}"));
            }
            Err(error) => report.failure(describe(error)),
            Ok(()) => {}
        }
        let written = files::replace(path, &report.html());
        let cannot_write = || format!("cannot write the report {}", path.display());
        exit::both(result, written.with_context(cannot_write))
    }
}

/// An address as it was given, less any password and query.
fn without_secrets(address: &str) -> String {
    match (Url::parse(address), address.rsplit_once('@')) {
        (Ok(url), _) if url.has_host() => {
            let place = &url[Position::BeforeHost..Position::AfterPath];
            format!("{}://{place}", url.scheme())
        }
        _ if Path::new(address).exists() => address.to_owned(),
        (_, parts) => {
            let place = parts.map_or(address, |(_, place)| place);
            place.split('?').next().unwrap_or_default().to_owned()
        }
    }
}

/// Like `2025-03-04 23:02 UTC`.
fn today() -> String {
    let since_epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let now = Timestamp::from_second(since_epoch.as_secs() as i64).unwrap_or_default();
    now.strftime("%F %R UTC").to_string()
}
