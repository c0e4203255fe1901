//! RESULT: where the figures go, and what they must meet.

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use rdstream_control::Summary;
use rdstream_manifests::Seconds;

use crate::exit::missed_target;
use crate::files::{self, Destination};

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
        self.check(startup, summary.stall, summary.errors.len() as u64)
    }

    /// Holds a startup time, a total stall and a count of errors to the thresholds.
    pub(crate) fn check(
        &self,
        startup: Seconds,
        stall: Seconds,
        errors: u64,
    ) -> anyhow::Result<()> {
        let missed = |what, flag, took: Seconds, limit: Option<Seconds>| {
            let (took, limit) = (took.0, limit.filter(|&limit| took > limit)?.0);
            Some(format!("{what} {took:.3} s, over {flag} {limit}s"))
        };
        let misses = [
            missed("startup took", "--max-startup", startup, self.max_startup),
            missed("stalls took", "--max-stall", stall, self.max_stall),
            (self.max_errors.filter(|&limit| errors > limit))
                .map(|limit| format!("errors came to {errors}, over --max-errors {limit}")),
        ];
        let misses: Vec<_> = misses.into_iter().flatten().collect();
        if misses.is_empty() {
            return Ok(());
        }
        Err(missed_target(anyhow!(misses.join("; "))))
    }
}

impl FormArgs {
    /// Fails now, and not after a long run, if the report has nowhere to go, or if any two of it
    /// and the command's `other` files are one. Each comes with its flag.
    pub(crate) fn check_files(&self, other: &[(&str, Option<&Path>)]) -> anyhow::Result<()> {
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

    /// Writes the report, if one is wanted.
    pub(crate) fn write_report(&self, html: impl FnOnce() -> String) -> anyhow::Result<()> {
        let Some(path) = &self.report else {
            return Ok(());
        };
        files::replace(path, &html())
            .with_context(|| format!("cannot write the report {}", path.display()))
    }
}
