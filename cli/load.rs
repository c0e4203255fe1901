//! `rdstream load`: many viewers from one machine.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::pin::pin;
use std::time::Duration;

use anyhow::{Context, anyhow};
use indicatif::ProgressBar;
use rdstream_manifests::Seconds;
use rdstream_player::load::{Audience, Figures, Load, PlayerEntry};
use rdstream_player::locate;
use rdstream_player::report::Report;
use tokio::time::sleep;

use crate::args::{self, PlayerArgs, ResultArgs};
use crate::exit::bad_input;
use crate::files::{self, Log};
use crate::{advice, descriptors, follow, interrupt, load_figures, metrics, terminal};

const EXAMPLES: &str = "\
Examples:
  rdstream load https://cdn.example/title/manifest.mpd --players 500 --ramp 30s --duration 2m
  rdstream load https://cdn.example/live.m3u8 --players 2000 --trace traces/ --metrics 9464
  rdstream load http://127.0.0.1:8080/ --players 100 --max-startup 2s --max-stall 0 --json";

/// Far more than one machine has ports for.
const MOST_PLAYERS: i64 = 1_000_000;
/// How often the live view is drawn.
const REFRESH: Duration = Duration::from_millis(500);
/// How many of the players the report's plots are drawn from.
const PLOTTED: usize = 200;

/// Load a server or a CDN with many players that each adapt as a real one does
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The URL of an index, an MPD or an HLS playlist
    url: String,

    /// How many players
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=MOST_PLAYERS))]
    players: u32,

    /// The time over which they arrive [default: all at once]
    #[arg(long, value_name = "D")]
    ramp: Option<Seconds>,

    /// Spread their start positions over this much of the title [default: with --duration and no
    /// --start, as much as leaves each its duration; else 0]
    #[arg(long, value_name = "D")]
    spread: Option<Seconds>,

    /// Serve Prometheus metrics at /metrics on this address or port while the test runs
    #[arg(long, value_name = "ADDRESS", value_parser = args::address)]
    metrics: Option<SocketAddr>,

    /// Write a line of JSON for each request and decision of each player; `-` is standard output
    #[arg(long, value_name = "FILE|-")]
    log: Option<PathBuf>,

    #[command(flatten)]
    player: PlayerArgs,
    #[command(flatten)]
    result: ResultArgs,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let url = locate(&args.url).map_err(bad_input)?;
    let Ok([settings]) = <[_; 1]>::try_from(args.player.settings()?) else {
        return Err(bad_input(anyhow!("load takes one --scheduler")));
    };
    let PlayerArgs { playback, link, .. } = &args.player;
    let mut audience = Audience::new(args.players as usize);
    audience.ramp = args.ramp.unwrap_or_default();
    audience.spread = args.spread.or(playback.start.map(|_| Seconds::ZERO));
    audience.policies = playback.policies.clone();
    audience.links = link.links()?;
    let form = &args.result.form;
    form.check_files(&[files::input(&args.url), ("--log", args.log.as_deref())])?;
    audience.summaries = form.report.as_ref().map_or(0, |_| PLOTTED);
    let mut log = args.log.as_deref().map(Log::open).transpose()?;

    descriptors::raise_limit();
    let options = settings.playback.clone();
    let load = Load::new(url, settings, audience);
    let mut report = form.report.is_some().then(|| Report::new("rdstream load"));
    let mut logged = Ok(());
    let observe = |note: &PlayerEntry| {
        advice::on_record(&options, &note.entry.record);
        if let Some(Err(error)) = log.as_mut().map(|log| log.add(note)) {
            (log, logged) = (None, Err(error));
            load.stop();
        }
        if let (Some(report), Some(summary)) = (&mut report, &note.summary) {
            report.add(summary, None);
        }
    };
    let runtime = follow::parallel_runtime()?;
    let figures = runtime.block_on(watch(&load, &args, observe));
    runtime.shutdown_background();
    if figures.is_err() && form.json && load.figures().players > 0 {
        terminal::print(serde_json::to_string(&load.figures())?)?;
    }
    let figures = figures?;

    match form.json {
        true => terminal::print(serde_json::to_string(&figures)?)?,
        false => {
            let is_taken = files::is_standard_output(args.log.as_deref());
            terminal::print_unless(is_taken, load_figures::summary(&figures))?;
        }
    }
    for bottleneck in &figures.bottlenecks {
        terminal::warn(format_args!(
            "these figures do not judge the server: {bottleneck}"
        ));
    }
    if let Some(mut report) = report {
        (load_figures::facts(&figures).iter()).for_each(|(name, value)| report.fact(name, value));
        report.fact(
            "Plots",
            format!("from up to {PLOTTED} players, evenly chosen"),
        );
        form.write_report(|| report.html())?;
    }
    logged?;
    if let Some(cause) = &figures.first_failure {
        let (failed, players) = (figures.failed, figures.players);
        return Err(anyhow!(
            "{failed} of {players} players failed; the first: {cause}"
        ));
    }
    let worst = |value: Option<f64>| Seconds(value.unwrap_or_default());
    let (startup, stall) = (worst(figures.startup.max), worst(figures.player_stall.max));
    let errors = figures.errors.iter().map(|errors| errors.count).sum();
    (args.result.check(startup, stall, errors)).context("at worst")
}

/// Runs the test, with its metrics, its live view and Ctrl-C.
async fn watch(
    load: &Load,
    args: &Args,
    observe: impl FnMut(&PlayerEntry),
) -> anyhow::Result<Figures> {
    if let Some(address) = args.metrics {
        let load = load.clone();
        metrics::serve(address, move || load.metrics()).await?;
    }
    let stopper = load.clone();
    interrupt::on_signal(move || stopper.stop());
    let view = ProgressBar::no_length().with_style(terminal::bar_style("{msg}"));
    let mut before = Figures::default();
    let mut run = pin!(load.run(observe));
    let result = loop {
        tokio::select! {
            result = &mut run => break result,
            () = sleep(REFRESH), if !view.is_hidden() => {
                let now = load.figures();
                view.set_message(load_figures::live_view(&now, &before, args.players));
                before = now;
            }
        }
    };
    view.finish_and_clear();
    result.map_err(bad_input)
}
