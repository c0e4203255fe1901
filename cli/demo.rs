//! `rdstream demo`: two policies side by side, with nothing to set up.

use std::future::pending;
use std::path::{Path, PathBuf};

use anyhow::Context;
use indicatif::{MultiProgress, ProgressBar};
use rdstream_content::{pack, sample};
use rdstream_control::Summary;
use rdstream_control::policy::PolicyName;
use rdstream_link::{Link, Trace};
use rdstream_manifests::{BitRate, Bytes, Seconds};
use rdstream_origin::{Origin, Server};
use rdstream_player::report::Report;
use rdstream_player::watch::Screen;
use rdstream_player::{Player, Settings, locate};
use tokio::sync::watch::Receiver;

use crate::args::{FormArgs, RenditionArgs};
use crate::follow::{self, Follower, Outcome};
use crate::terminal::{BOLD, DIM};
use crate::{interrupt, side_by_side, summary, terminal, watch};

/// How much of the user's own video is packed and played: as much as the sample holds.
const EXCERPT: Seconds = Seconds(32.0);
/// Its link is this much faster than its middle rung, which `rate` can then just take.
const HEADROOM: f64 = 1.1;
/// A still picture needs next to nothing, but its index would take seconds at that rate.
const SLOWEST_LINK: BitRate = BitRate(100e3);
const ROUND_TRIP: Seconds = Seconds(0.04);
/// The most that a watched player may hold, so that the page's slider soon shows in its picture.
const WATCHED_BUFFER: Seconds = Seconds(12.0);
const NEXT: &str =
    "Next: `demo --watch` shows both in a browser, and `demo VIDEO` tries a file of your own.";

/// Play a sample with our policy and the usual one side by side, and compare them
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rdstream demo
  rdstream demo --watch
  rdstream demo holiday.mp4 --report holiday.html")]
pub(crate) struct Args {
    /// A video of your own in place of the sample: its first half minute is packed. Needs ffmpeg
    video: Option<PathBuf>,

    /// Show both pictures in a browser, with a slider for the link
    #[arg(long)]
    watch: bool,

    #[command(flatten)]
    form: FormArgs,
    #[command(flatten, next_help_heading = "Playback")]
    renditions: RenditionArgs,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let video = args.video.as_deref().filter(|video| video.is_file());
    let name = (args.video.as_deref()).map_or("The built-in sample".into(), Path::to_string_lossy);
    (args.form).reporting(("demo", &name), &[("the video", video)], |report| {
        demo(&args, report)
    })
}

fn demo(args: &Args, report: &mut Report) -> anyhow::Result<()> {
    let folder = tempfile::Builder::new().prefix("rdstream-demo-").tempdir();
    let folder = folder.context("cannot make a temporary folder")?;
    let title = folder.path().join("title");
    let (rate, length) = match &args.video {
        Some(video) => pack_excerpt(video, &title)?,
        None => {
            sample::write(&title).context("cannot unpack the sample")?;
            (sample::LINK, EXCERPT)
        }
    };
    terminal::note(format_args!(
        "Two players stream the same {:.0} s of video, each over its own link of {rate}.\n  \
         {BOLD}rd{BOLD:#}    spends its bits where they improve the picture most\n  \
         {BOLD}rate{BOLD:#}  takes the highest bit rate that fits, as a classic player does\n",
        length.0
    ));
    let mut settings = Settings::default();
    settings.link = Link::new(Some(Trace::constant(rate)), Some(ROUND_TRIP));
    settings.http.no_proxy = true;
    args.renditions.apply(&mut settings.playback);
    let policies: [PolicyName; 2] = ["rd".parse()?, "rate".parse()?];
    let outcomes = follow::runtime()?.block_on(async {
        if !args.watch {
            return side_by_side(&title, length, &settings, policies.map(|it| (it, None))).await;
        }
        settings.playback.max_buffer = WATCHED_BUFFER;
        let mut page = watch::page(heading(args.video.as_deref()), Some(rate)).await?;
        let sides = policies.map(|it| (it, Some(page.screen(&it.to_string(), &mut settings))));
        watch::present(&page, args.form.json).await?;
        let outcomes = side_by_side(&title, length, &settings, sides).await;
        page.close().await;
        outcomes
    })?;

    let summaries = outcomes.each_ref().map(|outcome| &outcome.summary);
    // Playbacks that were refused have nothing to compare.
    if args.form.json
        || outcomes
            .iter()
            .any(|it| it.result.is_ok() || it.summary.startup.is_some())
    {
        print(summaries, length, args.form.json)?;
    }
    let mut played = Ok(());
    for outcome in outcomes {
        match outcome.result {
            Ok(()) => report.add(&outcome.summary, Some(outcome.timeline)),
            Err(_) => report.add_failed(&outcome.summary, Some(outcome.timeline)),
        }
        played = played.and(outcome.result);
    }
    let is_first_try = args.video.is_none() && args.form.report.is_none() && !args.form.json;
    if is_first_try && !args.watch && played.is_ok() && interrupt::exit_status().is_none() {
        terminal::note(format_args!("\n{DIM}{NEXT}{DIM:#}"));
    }
    played
}

/// Packs the start of `video`. Gives a link's rate that leaves its players a real choice, and the
/// length that was packed.
fn pack_excerpt(video: &Path, folder: &Path) -> anyhow::Result<(BitRate, Seconds)> {
    let mut options = pack::Options::default();
    options.duration = Some(EXCERPT);
    options.preset = "veryfast".to_owned();
    let title = crate::pack::with_progress(video, folder, &options)?;
    let tracks = title.tracks();
    let middles = tracks.filter_map(|track| track.renditions.get(track.renditions.len() / 2));
    let pieces = middles.flat_map(|rendition| rendition.segments());
    let bytes: Bytes = pieces.filter_map(|piece| piece.size).sum();
    let length = title.end().unwrap_or(EXCERPT);
    Ok(((bytes / length * HEADROOM).max(SLOWEST_LINK), length))
}

fn heading(video: Option<&Path>) -> String {
    let name = video.and_then(Path::file_name);
    let name = name.map_or("The same video".into(), |name| name.to_string_lossy());
    format!("{name}, streamed in two ways over equal links")
}

async fn side_by_side(
    title: &Path,
    length: Seconds,
    settings: &Settings,
    sides: [(PolicyName, Option<Screen>); 2],
) -> anyhow::Result<[Outcome; 2]> {
    let origin = Origin::new(title, rdstream_origin::Options::default())?;
    let server = Server::bind(([127, 0, 0, 1], 0).into(), origin, Link::default()).await?;
    let url = locate(&server.url())?;
    tokio::spawn(server.run(pending()));

    let lines = MultiProgress::new();
    let [ours, usual] = sides.map(|(policy, screen)| {
        let chooser = policy.build(&settings.playback);
        let player = Player::new(url.clone(), chooser, settings.clone());
        let mut follower = Follower::new(policy, settings, &lines, screen, None);
        (follower.so_far(), follower.follow(player, &url))
    });
    let charts = lines.add(ProgressBar::no_length().with_style(terminal::bar_style("\n{msg}")));
    let drawing = draw([ours.0, usual.0], length, charts);
    let (ours, usual, ()) = tokio::join!(ours.1, usual.1, drawing);
    Ok([ours, usual])
}

/// Keeps the charts up with the playbacks, until one ends.
async fn draw(so_far: [Receiver<Option<Summary>>; 2], length: Seconds, charts: ProgressBar) {
    let [mut ours, mut usual] = so_far;
    while tokio::select! { it = ours.changed() => it, it = usual.changed() => it }.is_ok() {
        if let (Some(ours), Some(usual)) = (&*ours.borrow(), &*usual.borrow()) {
            let drawn = side_by_side::charts([ours, usual], length);
            charts.set_message(terminal::styled(drawn));
        }
    }
    charts.finish_and_clear();
}

fn print(both: [&Summary; 2], length: Seconds, json: bool) -> anyhow::Result<()> {
    if json {
        return (both.into_iter()).try_for_each(|it| terminal::print(summary::text(it, true)?));
    }
    let longest = both[0].played.max(both[1].played);
    let charts = side_by_side::charts(both, length.max(longest));
    terminal::print(format_args!("{charts}\n\n{}", side_by_side::table(both)))
}
