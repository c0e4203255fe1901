//! `rdstream play`: the headless player.

use std::io::{self, IsTerminal};
use std::iter::{repeat, zip};
use std::path::PathBuf;

use anyhow::anyhow;
use indicatif::MultiProgress;
use rdstream_player::report::Report;
use rdstream_player::{Player, locate};

use crate::args::{PlayerArgs, ResultArgs};
use crate::exit::bad_input;
use crate::files::{self, Destination, Log};
use crate::follow::{self, Follower};
use crate::{interrupt, summary, terminal, watch};

const EXAMPLES: &str = "\
Examples:
  rdstream play https://cdn.example/title/manifest.mpd
  rdstream play title/ --watch --rate 750k
  rdstream play title/ --rate 750k --rtt 40ms --startup 500ms --output played.mp4
  rdstream play https://cdn.example/live.m3u8 --output - | mpv -
  rdstream play https://cdn.example/title/index.json --duration 30s --max-stall 0 --max-errors 0";

/// Play a presentation, with or without a screen, and say how it went
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The URL or path of an index, an MPD or an HLS playlist, or a folder that holds index.json
    url: String,

    /// Write what is played, picture and sound, as one MP4; `-` is standard output
    #[arg(long, short, value_name = "FILE|-")]
    output: Option<PathBuf>,

    /// Show it in a browser, with live charts; it starts when the page is opened
    #[arg(long)]
    watch: bool,

    /// Write a line of JSON for each request and decision; `-` is standard output
    #[arg(long, value_name = "FILE|-")]
    log: Option<PathBuf>,

    #[command(flatten)]
    player: PlayerArgs,
    #[command(flatten)]
    result: ResultArgs,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let form = &args.result.form;
    let (output, log) = (args.output.as_deref(), args.log.as_deref());
    let [piped, logs_piped] = [output, log].map(files::is_standard_output);
    if piped && logs_piped {
        return Err(bad_input(anyhow!(
            "--output and --log cannot both be standard output"
        )));
    }
    if piped && io::stdout().is_terminal() {
        let cause = "--output - would write video to the terminal; pipe it, as in `| mpv -`";
        return Err(bad_input(anyhow!(cause)));
    }
    let files = [
        files::input(&args.url),
        ("--output", output),
        ("--log", log),
    ];
    form.reporting(("play", &args.url), &files, |report| play(&args, report))
}

fn play(args: &Args, report: &mut Report) -> anyhow::Result<()> {
    let url = locate(&args.url).map_err(bad_input)?;
    let all_settings = args.player.settings()?;
    let (links, mut policies) = (
        args.player.link.links()?,
        &args.player.playback.policies[..],
    );
    // With datagrams it is the schedulers that are compared, and a policy is only the fallback.
    if all_settings[0].datagrams.is_some() {
        policies = &policies[..1];
    }
    let count = policies.len().max(all_settings.len());
    let just_one = args.output.is_some() || args.log.is_some() || args.watch;
    if links.len() * count > 1 && just_one {
        let cause = "--output, --log and --watch take one playback; name one policy and one trace";
        return Err(bad_input(anyhow!(cause)));
    }

    let form = &args.result.form;
    let (output, log) = (args.output.as_deref(), args.log.as_deref());
    let [piped, logs_piped] = [output, log].map(files::is_standard_output);
    let mut file = match piped {
        true => Some(Destination::standard_output()?),
        false => output.map(Destination::open).transpose()?,
    };
    let mut log = log.map(Log::open).transpose()?;

    let runtime = follow::runtime()?;
    let (mut played, mut met) = (Ok(()), Ok(()));
    let variants = || zip(policies.iter().cycle(), all_settings.iter().cycle()).take(count);
    let playbacks = (links.iter().enumerate()).flat_map(|link| zip(repeat(link), variants()));
    for ((pair, link), (&policy, settings)) in playbacks {
        let mut settings = settings.clone();
        settings.link = link.clone();
        let (mut page, mut screen) = (None, None);
        if args.watch {
            runtime.block_on(watch::refuse_drm(&url, &settings))?;
            // Datagrams do not pass through the link that the slider sets.
            let slider = args.player.link.steady_rate();
            let slider = slider.filter(|_| settings.datagrams.is_none());
            let page = page.insert(runtime.block_on(watch::page(watch::title(&url), slider))?);
            screen = Some(page.screen(&policy.to_string(), &mut settings));
            runtime.block_on(watch::present(page, piped || logs_piped || form.json))?;
        }
        let follower = Follower::new(policy, &settings, &MultiProgress::new(), screen, log.take());
        let mut player = Player::new(url.clone(), policy.build(&settings.playback), settings);
        if let Some(file) = file.take() {
            player = match piped {
                true => player.writing_to(file),
                false => player.writing_to_file(file),
            };
        }
        let outcome = runtime.block_on(follower.follow(player, &url));
        if let Some(page) = page {
            runtime.block_on(page.close());
        }

        let summary = &outcome.summary;
        match outcome.result {
            Ok(()) => report.add_paired(pair, summary, Some(outcome.timeline)),
            Err(_) => report.add_failed(summary, Some(outcome.timeline)),
        }
        // A playback that failed before it began has nothing to show but its errors.
        let began = outcome.result.is_ok() || summary.startup.is_some();
        if began || form.json {
            let is_taken = piped || (logs_piped && !form.json);
            terminal::print_unless(is_taken, summary::text(summary, form.json)?)?;
        }
        met = met.and(args.result.check_playback(summary));
        played = (outcome.result).map_err(|error| args.player.http.advise(&url, error));
        if played.is_err() || interrupt::exit_status().is_some() {
            break;
        }
    }
    // A name that is still being looked up is not waited for.
    runtime.shutdown_background();
    played.and(met)
}
