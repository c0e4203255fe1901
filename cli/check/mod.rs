//! `rdstream check`: what is wrong with a stream.

mod text;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, anyhow};
use indicatif::ProgressBar;
use rdstream_check::{Check, Error, Event, Options, Report, Severity, rules};
use rdstream_manifests::Seconds;
use rdstream_player::locate;
use serde::Serialize;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use crate::args::{self, AccessArgs};
use crate::exit::{bad_input, missed_target};
use crate::files::{self, Destination};
use crate::{descriptors, follow, interrupt, metrics, terminal};

const EXAMPLES: &str = "\
Examples:
  rdstream check https://cdn.example/title/master.m3u8
  rdstream check title/manifest.mpd --all --strict --ignore ladder-step-wide --junit check.xml
  rdstream check https://cdn.example/news.m3u8 https://cdn.example/sport.mpd --follow --metrics 9464";

/// How long `--follow` waits before it asks again for a stream that it has never reached.
const RETRY: Duration = Duration::from_secs(2);
const SPIN: Duration = Duration::from_millis(100);

/// Say what is wrong with a stream, or watch live ones
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The URL or path of an MPD, an HLS playlist or an index
    #[arg(value_name = "URL", required_unless_present = "rules")]
    urls: Vec<String>,

    /// Read every segment, not a sample
    #[arg(long)]
    all: bool,

    /// Also decode each segment that is read; needs ffmpeg
    #[arg(long)]
    decode: bool,

    /// Leave out these rules
    #[arg(long, value_name = "RULE,…", value_delimiter = ',', value_parser = rule)]
    ignore: Vec<String>,

    /// List the rules, and check nothing
    #[arg(long, conflicts_with = "urls")]
    rules: bool,

    /// Keep watching, and print each finding as it opens and clears
    #[arg(long, help_heading = "Live")]
    follow: bool,

    /// How long to watch [default: three target durations; with --follow, to the end]
    #[arg(long, value_name = "D", value_parser = args::length, help_heading = "Live")]
    duration: Option<Seconds>,

    /// Serve Prometheus metrics at /metrics on this address or port
    #[arg(long, value_name = "ADDRESS", value_parser = args::address, help_heading = "Live")]
    metrics: Option<SocketAddr>,

    /// Exit with status 3 on a warning too
    #[arg(long, help_heading = "Result")]
    strict: bool,

    /// Print a line of JSON for each URL; with --follow, for each finding that opens or clears
    #[arg(long, help_heading = "Result")]
    json: bool,

    /// Write JUnit XML, with a test for each rule
    #[arg(long, value_name = "FILE", help_heading = "Result")]
    junit: Option<PathBuf>,

    /// Write a self-contained page of the findings
    #[arg(long, value_name = "FILE.html", help_heading = "Result")]
    report: Option<PathBuf>,

    #[command(flatten)]
    http: AccessArgs,
}

fn rule(id: &str) -> Result<String, &'static str> {
    let known = rules().find(|rule| rule.id == id.trim());
    (known.map(|rule| rule.id.to_owned())).ok_or("there is no such rule; --rules lists them")
}

/// A line of `--follow --json`.
#[derive(Serialize)]
struct Line<'a> {
    stream: &'a str,
    /// Unix time.
    at_s: f64,
    #[serde(flatten)]
    event: &'a Event,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    if args.rules {
        return match args.json {
            true => terminal::print(serde_json::to_string(&Vec::from_iter(rules()))?),
            false => terminal::print(text::rules()),
        };
    }
    let mut options = Options::default();
    (options.all, options.follow, options.duration) = (args.all, args.follow, args.duration);
    options.ffmpeg = args.decode.then(|| "ffmpeg".into());
    options.ignore.clone_from(&args.ignore);
    options.http = args.http.options()?;
    let check = |url: &String| Ok(Check::new(locate(url).map_err(bad_input)?, &options));
    let checks: Arc<[Check]> = args.urls.iter().map(check).collect::<anyhow::Result<_>>()?;
    args.check_files()?;

    descriptors::raise_limit();
    let runtime = follow::parallel_runtime()?;
    let failures = runtime.block_on(watch(&checks, &args));
    runtime.shutdown_background();
    let (failures, reports) = (failures?, reports(&checks));
    args.write(&reports, &failures)?;
    let mut failures = failures.into_iter().flatten();
    if let Some(first) = failures.next() {
        failures.for_each(terminal::warn);
        return Err(first.into());
    }
    let [errors, warnings] = [Severity::Error, Severity::Warning]
        .map(|severity| reports.iter().map(|it| it.count(severity)).sum::<usize>());
    match (errors, warnings) {
        (0, 1..) if args.strict => Err(missed_target(anyhow!(
            "{}, under --strict",
            text::count(warnings, "warning")
        ))),
        (0, _) => Ok(()),
        _ => Err(missed_target(anyhow!(
            "the check found {}",
            text::count(errors, "error")
        ))),
    }
}

fn reports(checks: &[Check]) -> Vec<Report> {
    checks.iter().map(Check::report).collect()
}

impl Args {
    /// Fails now, and not after a long watch, if a file has nowhere to go.
    fn check_files(&self) -> anyhow::Result<()> {
        let outputs = [
            ("--junit", self.junit.as_deref()),
            ("--report", self.report.as_deref()),
        ];
        // Opening a named pipe and closing it again would end its reader.
        let paths = outputs.iter().filter_map(|(_, path)| *path);
        for path in paths.filter(|it| it.is_file() || it.is_dir() || !it.exists()) {
            Destination::open(path)?;
        }
        let mut inputs = self.urls.iter().map(|url| files::input(url));
        inputs.try_for_each(|input| files::check_distinct(&[input, outputs[0], outputs[1]]))
    }

    fn write(&self, reports: &[Report], failures: &[Option<Error>]) -> anyhow::Result<()> {
        let failing = if self.strict {
            Severity::Warning
        } else {
            Severity::Error
        };
        let junit = self
            .junit
            .iter()
            .map(|path| (path, rdstream_check::junit(reports, failing)));
        let page = self
            .report
            .iter()
            .map(|path| (path, rdstream_check::html(reports)));
        for (path, text) in junit.chain(page) {
            files::replace(path, &text)
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        for (report, failure) in reports.iter().zip(failures) {
            match (failure, self.json, self.follow) {
                (_, true, true) | (Some(_), false, _) => {}
                (None, true, false) => terminal::print(serde_json::to_string(report)?)?,
                (Some(failure), true, false) => {
                    let mut document = serde_json::to_value(report)?;
                    document["error"] = failure.to_string().into();
                    terminal::print(document)?;
                }
                (None, false, true) => terminal::print(text::heading(report))?,
                (None, false, false) => terminal::print(text::verdict(report))?,
            }
        }
        Ok(())
    }

    fn print_event(&self, stream: &str, event: &Event) -> anyhow::Result<()> {
        let at_s = UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as f64 / 1e3;
        match self.json {
            true => terminal::print(serde_json::to_string(&Line {
                stream,
                at_s,
                event,
            })?),
            false => terminal::print(text::event(at_s, event)),
        }
    }
}

/// Runs the checks until they end or Ctrl-C, and gives why any could not be made.
async fn watch(checks: &Arc<[Check]>, args: &Args) -> anyhow::Result<Vec<Option<Error>>> {
    if let Some(address) = args.metrics {
        let checks = checks.clone();
        metrics::serve(address, move || rdstream_check::metrics(&reports(&checks))).await?;
    }
    let urls: Vec<_> = reports(checks).into_iter().map(|it| it.url).collect();
    let (sender, mut events) = unbounded_channel();
    let mut tasks = JoinSet::new();
    let start = |tasks: &mut JoinSet<_>, at: usize, wait| {
        let events = args.follow.then(|| sender.clone());
        tasks.spawn(attempt(checks[at].clone(), at, wait, events));
    };
    (0..checks.len()).for_each(|at| start(&mut tasks, at, Duration::ZERO));
    let spinner = (!args.follow).then(spinner);
    let mut failures: Vec<Option<Error>> = checks.iter().map(|_| None).collect();
    let (began, mut signalled) = (Instant::now(), pin!(interrupt::signalled()));
    let mut has_ended = vec![false; checks.len()];
    loop {
        tokio::select! {
            biased;
            () = &mut signalled => break,
            Some((at, event)) = events.recv() => args.print_event(&urls[at], &event)?,
            done = tasks.join_next() => {
                let Some((at, result)) = done.transpose()? else { break };
                let is_first = std::mem::replace(&mut failures[at], result.err()).is_none();
                has_ended[at] = failures[at].is_none();
                // A stream that cannot be reached is asked for again while another is watched.
                let is_watched = |at: usize| !has_ended[at] && (failures[at].is_none() || is_reached(&checks[at]));
                let has_time = args.duration.is_none_or(|it| began.elapsed() < it.to_duration());
                if let Some(error @ Error::Unreachable { .. }) = &failures[at]
                    && args.follow && has_time && (0..checks.len()).any(is_watched)
                {
                    if is_first {
                        terminal::warn(format_args!("{error}; it will be asked for again"));
                    }
                    start(&mut tasks, at, RETRY);
                }
            }
        }
    }
    while let Ok((at, event)) = events.try_recv() {
        args.print_event(&urls[at], &event)?;
    }
    spinner.iter().for_each(ProgressBar::finish_and_clear);
    // One that was reached on a later attempt may still be running.
    for (failure, check) in failures.iter_mut().zip(&**checks) {
        failure.take_if(|_| is_reached(check));
    }
    Ok(failures)
}

fn is_reached(check: &Check) -> bool {
    check.report().checked.renditions > 0
}

async fn attempt(
    check: Check,
    at: usize,
    wait: Duration,
    events: Option<UnboundedSender<(usize, Event)>>,
) -> (usize, Result<(), Error>) {
    sleep(wait).await;
    // Nothing listens once the watch is over.
    let tell = |event| {
        if let Some(events) = &events {
            drop(events.send((at, event)));
        }
    };
    (at, check.run(tell).await)
}

fn spinner() -> ProgressBar {
    let spinner =
        ProgressBar::no_length().with_style(terminal::bar_style("{spinner} checking {elapsed}"));
    spinner.enable_steady_tick(SPIN);
    spinner
}
