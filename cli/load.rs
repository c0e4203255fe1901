//! `rdstream load`: many viewers from one machine.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::pin::pin;
use std::time::Duration;

use anyhow::anyhow;
use indicatif::ProgressBar;
use rdstream_manifests::Seconds;
use rdstream_player::load::{Audience, Figures, Load, PlayerEntry};
use rdstream_player::locate;
use rdstream_player::report::Report;
use tokio::time::sleep;

use crate::args::{self, PlayerArgs, ResultArgs};
use crate::exit::{self, bad_input};
use crate::files::{self, Log};
use crate::threshold::Threshold;
use crate::{advice, descriptors, follow, interrupt, load_figures, load_report, metrics, terminal};

const EXAMPLES: &str = "\
Examples:
  rdstream load https://cdn.example/title/manifest.mpd --players 500 --ramp 30s --duration 2m
  rdstream load https://cdn.example/live.m3u8 --players 2000 --trace traces/ --metrics 9464
  rdstream load http://127.0.0.1:8080/ --players 100 --max-startup 2s --max-stall 0 --json
  rdstream load http://127.0.0.1:8080/ --players 100 --threshold 'startup_s.p95<2,error_rate<1%'";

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

    /// Exit with status 3 unless this holds of a figure in --json, like 'startup_s.p95<2' or
    /// 'error_rate<1%'; may be repeated
    #[arg(long = "threshold", value_name = "TEST", value_delimiter = ',')]
    thresholds: Vec<Threshold>,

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
    let files = [files::input(&args.url), ("--log", args.log.as_deref())];
    (args.result.form).reporting(("load", &args.url), &files, |report| test(&args, report))
}

fn test(args: &Args, report: &mut Report) -> anyhow::Result<()> {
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
    audience.summaries = form.report.as_ref().map_or(0, |_| PLOTTED);
    let mut log = args.log.as_deref().map(Log::open).transpose()?;

    descriptors::raise_limit();
    let options = settings.playback.clone();
    let load = Load::new(url, settings, audience);
    report.of_players();
    let mut logged = Ok(());
    let observe = |note: &PlayerEntry| {
        advice::on_record(&options, &note.entry.record);
        if let Some(Err(error)) = log.as_mut().map(|log| log.add(note)) {
            (log, logged) = (None, Err(error));
            load.stop();
        }
        load_report::add_player(report, note, &playback.policies);
    };
    let runtime = follow::parallel_runtime()?;
    let figures = runtime.block_on(watch(&load, args, observe));
    runtime.shutdown_background();
    if figures.is_err() && form.json && load.figures().players > 0 {
        terminal::print(serde_json::to_string(&load.figures())?)?;
    }
    let figures = figures?;
    load_report::add_figures(report, &figures, PLOTTED);

    match form.json {
        true => terminal::print(serde_json::to_string(&figures)?)?,
        false => {
            let is_taken = files::is_standard_output(args.log.as_deref());
            terminal::print_unless(is_taken, load_figures::summary(&figures))?;
        }
    }
    load_figures::warnings(&figures).for_each(terminal::warn);
    logged?;
    judge(args, &figures)
}

/// Any failed player fails the test, unless a threshold on failures allows it.
fn judge(args: &Args, figures: &Figures) -> anyhow::Result<()> {
    let json = serde_json::to_value(figures)?;
    let worst = |value: Option<f64>| Seconds(value.unwrap_or_default());
    let (startup, stall) = (worst(figures.startup.max), worst(figures.player_stall.max));
    let misses = (args.result.time_misses(startup, stall))
        .map(|miss| format!("for the worst player, {miss}"))
        .chain(args.result.error_miss(figures.error_count()))
        .chain(args.thresholds.iter().filter_map(|it| it.miss(&json)));
    let met = args::check(misses);

    let mut on_failures = args
        .thresholds
        .iter()
        .filter(|it| it.is_on_failures())
        .peekable();
    let are_allowed =
        on_failures.peek().is_some() && on_failures.all(|it| it.miss(&json).is_none());
    let Some(cause) = figures.first_failure.as_ref().filter(|_| !are_allowed) else {
        return met;
    };
    let (failed, players) = (figures.failed, figures.players);
    exit::both(
        Err(anyhow!(
            "{failed} of {players} players failed; the first: {cause}"
        )),
        met,
    )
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
