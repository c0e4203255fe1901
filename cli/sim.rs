//! `rdstream sim`: playbacks in simulated time.

use std::path::PathBuf;

use anyhow::{Context, anyhow};
use indicatif::ProgressBar;
use rdstream_control::{Fault, Objective, Options, Purpose, Record, Rules, Summary};
use rdstream_link::Link;
use rdstream_manifests::{Catalog, Format, Metric, Presentation, Resource};
use rdstream_player::report::{Report, Timeline};
use rdstream_player::{Batch, Client, DatagramSimulation, HttpOptions, Outcome, SimPolicy, locate};
use serde::Serialize;
use url::Url;

use crate::args::{LinkArgs, LossArgs, PlaybackArgs, ResultArgs, TransportArgs};
use crate::comparison::Comparison;
use crate::exit::{bad_input, blame};
use crate::files::{self, Log};
use crate::{advice, follow, interrupt, summary, terminal};

const EXAMPLES: &str = "\
`--policy optimal` knows the trace, and gives the ceiling for the others.

Examples:
  rdstream sim examples/mix-fixed-rates.csv --trace examples/traces --policy rd,mpc,optimal
  rdstream sim title/ --rate 750k --startup 500ms --log decisions.jsonl
  rdstream sim layered/ --transport datagram --scheduler radio,arq --rate 900k --loss 20%
  rdstream sim table.csv --trace traces/ --rules pensieve --objective qoe-vmaf --report out.html";

/// Play a title over recorded networks in simulated time, and compare policies
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// An R-D table (CSV), or the path or URL of an index, an MPD or an HLS playlist
    #[arg(value_name = "TABLE|INDEX")]
    title: String,

    /// Whose rules of fetching and buffering to follow: player, or pensieve for that benchmark's
    #[arg(long, value_name = "NAME", default_value_t)]
    rules: Rules,

    /// Seeds whatever is left to chance
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// Write a line of JSON for each request and decision; `-` is standard output
    #[arg(long, value_name = "FILE|-")]
    log: Option<PathBuf>,

    #[command(flatten)]
    playback: PlaybackArgs<SimPolicy>,
    #[command(flatten)]
    link: LinkArgs,
    #[command(flatten)]
    transport: TransportArgs,
    #[command(flatten)]
    loss: LossArgs,
    #[command(flatten)]
    result: ResultArgs,
}

/// A line of the log, which says whose it is.
#[derive(Serialize)]
struct Entry<'a> {
    #[serde(flatten)]
    record: &'a Record,
    policy: &'a str,
    trace: Option<&'a str>,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let files = [files::input(&args.title), ("--log", args.log.as_deref())];
    (args.result.form).reporting(("sim", &args.title), &files, |report| {
        simulate(&args, report)
    })
}

fn simulate(args: &Args, report: &mut Report) -> anyhow::Result<()> {
    let mut options = args.playback.options(&args.transport)?;
    (options.rules, options.seed) = (args.rules, args.seed);
    // What the playbacks borrow is never freed: after a signal they run on until the program ends.
    let links: &[Link] = args.link.links()?.leak();
    let policies: &[SimPolicy] = args.playback.policies.clone().leak();
    let form = &args.result.form;
    let is_taken = files::is_standard_output(args.log.as_deref()) && !form.json;
    let schedulers = args.transport.settings(&options, &args.link)?;
    let schedulers = args.loss.settings(schedulers)?;
    let mut log = args.log.as_deref().map(Log::open).transpose()?;

    let (rows, outcomes): (_, Box<dyn Iterator<Item = _> + Send>) = if schedulers.is_empty() {
        let keeps_records = log.is_some() || form.report.is_some();
        let batch = open(&args.title, &options)?.keeping_records(keeps_records);
        let outcomes = Box::leak(Box::new(batch)).run(links, policies);
        (policies.len(), Box::new(outcomes.map(Ok)))
    } else {
        let datagrams = (args.loss).applied_to(open_side_files(&args.title, &options)?);
        let (datagrams, schedulers) = (&*Box::leak(Box::new(datagrams)), &*schedulers.leak());
        let each = move |link| schedulers.iter().map(move |it| datagrams.run(link, it));
        (schedulers.len(), Box::new(links.iter().flat_map(each)))
    };

    let count = links.len() * rows;
    let mut comparison = Comparison::new(rows);
    add_settings(report, args, &options);
    let (mut played, mut met) = (Ok(()), Ok(()));
    let bar = ProgressBar::new(count as u64);
    let bar = bar.with_style(terminal::bar_style(
        "{bar:30} {pos}/{len} playbacks, {eta} left",
    ));

    for (n, outcome) in interrupt::until_signal(outcomes).enumerate() {
        let Outcome {
            link,
            mut summary,
            records,
            result,
            ..
        } = outcome.map_err(bad_input)?;
        for record in &records {
            let (policy, trace) = (&summary.policy, summary.trace.as_deref());
            log.iter_mut().try_for_each(|log| {
                log.add(&Entry {
                    record,
                    policy,
                    trace,
                })
            })?;
        }
        for error in &summary.errors {
            let line = format!("{}: {}", name(&summary), summary::fault(error));
            bar.suspend(|| terminal::warn(line));
        }
        let timeline = form.report.is_some().then(|| {
            let mut timeline = Timeline::new(link);
            records.iter().for_each(|record| timeline.add(record));
            timeline
        });
        if let Err(error) = result {
            if summary.errors.last().is_none_or(|error| error.recovered) {
                let ended = summary.startup.unwrap_or_default() + summary.played + summary.stall;
                let fault = Fault::new(&locate(&args.title)?, &error, ended, false);
                summary.errors.push(fault);
            }
            report.add_failed(&summary, timeline);
            if form.json {
                bar.suspend(|| terminal::print(summary::text(&summary, true)?))?;
            }
            played = Err(blame(error.is_bad_input(), error)).with_context(|| name(&summary));
            break;
        }
        if n == 0 {
            bar.suspend(|| advise(&options, link, &summary));
        }
        if form.json || count == 1 {
            bar.suspend(|| terminal::print_unless(is_taken, summary::text(&summary, form.json)?))?;
        }
        if form.report.is_some() {
            report.add_paired(n / rows, &summary, timeline);
        }
        let checked = args.result.check_playback(&summary);
        met = met.and(checked.with_context(|| name(&summary)));
        comparison.add(summary);
        bar.inc(1);
    }
    bar.finish_and_clear();

    if let Some(table) = comparison.table().filter(|_| !form.json && count > 1) {
        terminal::print_unless(is_taken, table)?;
    }
    played.and(met)
}

/// Reads the title, which is a table unless it is a manifest.
fn open(title: &str, options: &Options) -> anyhow::Result<Batch> {
    let url = locate(title).map_err(bad_input)?;
    let client = Client::new(url.clone(), &HttpOptions::default());
    let failed = |error: rdstream_player::Error| blame(error.is_bad_input(), error);
    follow::runtime()?.block_on(async {
        let root = client.fetch(&Resource::new(url.clone()), Purpose::Manifest).await;
        let root = root.map_err(failed)?;
        let no_manifest = || {
            bad_input(anyhow!("--no-index needs an MPD or a playlist, like a packed title's manifest.mpd"))
        };
        let catalog = |it: &Presentation| Catalog::selected(it, options.selection()).map_err(bad_input);
        if !Presentation::is_manifest(&root.body) {
            if !options.use_index {
                return Err(no_manifest());
            }
            let table = Presentation::from_table(&root.body).map_err(bad_input);
            let name = if url.scheme() == "file" { title } else { url.path() };
            let table = catalog(&table.with_context(|| name.to_owned())?)?;
            warn_of(&table);
            return Ok(Batch::new(table, options.clone()));
        }
        let presentation = client.presentation().await.map_err(failed)?;
        if presentation.is_live() {
            let cause = "a live stream cannot be simulated; `rdstream play --trace` plays it through a shaped link";
            return Err(bad_input(anyhow!(cause)));
        }
        if !options.use_index && presentation.format == Format::Index {
            return Err(no_manifest());
        }
        let whole = catalog(&presentation)?;
        // An index that only measures must keep every rung that the manifest's rates let through.
        let mut indexed = options.selection();
        indexed.max_rate.take_if(|_| !options.use_index);
        let catalog = |it: &Presentation| Catalog::selected(it, indexed).map_err(bad_input);
        let index = match &presentation.index {
            Some(index) => read_index(&client, index).await.and_then(|it| catalog(&it)).map(Some),
            None if options.use_index => Ok(None),
            None => Err(anyhow!("the manifest names none, so --no-index has no effect")),
        };
        let index = index.unwrap_or_else(|error| {
            terminal::warn(format_args!("quality is modelled, for want of an index: {error:#}"));
            None
        });
        // A local title's documents cross the simulated link, as they would a real one.
        let paged = url.scheme() == "file" && options.rules == Rules::Player;
        let batch = |whole: Catalog| {
            warn_of(&whole);
            let unread = paged.then(|| Catalog::selecting(url.clone(), options.selection()));
            Batch::new(unread.unwrap_or_else(|| whole.clone()), options.clone()).foreseeing(whole)
        };
        Ok(match index {
            None => batch(whole),
            Some(index) if !options.use_index => batch(whole).measured_by(index),
            Some(index) => {
                advice::index_is_used();
                batch(index)
            }
        })
    })
}

async fn read_index(client: &Client, url: &Url) -> anyhow::Result<Presentation> {
    let root = Resource::new(url.clone());
    let root = client.fetch(&root, Purpose::Manifest).await?;
    let mut index = Presentation::read(&root.url, &root.body)?;
    anyhow::ensure!(index.format == Format::Index, "what is named is not one");
    client.complete(&mut index, Err).await?;
    Ok(index)
}

/// Says what the options cannot have of a title, once for all its playbacks.
fn warn_of(title: &Catalog) {
    (title.clone().take_notices().into_iter()).for_each(terminal::warn);
}

fn open_side_files(title: &str, options: &Options) -> anyhow::Result<DatagramSimulation> {
    let client = Client::new(locate(title).map_err(bad_input)?, &HttpOptions::default());
    let chunks = follow::runtime()?.block_on(client.frame_tables(options.start, options.duration));
    let chunks = chunks.map_err(|error| blame(error.is_bad_input(), error))?;
    let mut simulation = DatagramSimulation::new(chunks);
    (simulation.duration, simulation.seed) = (options.duration, options.seed);
    Ok(simulation)
}

fn add_settings(report: &mut Report, args: &Args, options: &Options) {
    report.fact("Objective", options.objective);
    let given = [
        ("Stall weight", options.stall_weight),
        (
            "Switch weight",
            Some(options.switch_weight).filter(|&it| it != 1.0),
        ),
        ("Target quality", options.target_quality),
    ];
    for (name, value) in given {
        value.inspect(|value| report.fact(name, value));
    }
    report.fact("Rules", args.rules);
}

fn name(summary: &Summary) -> String {
    match &summary.trace {
        Some(trace) => format!("{} over {trace}", summary.policy),
        None => summary.policy.clone(),
    }
}

/// Warns of settings that do not do what they seem to.
fn advise(options: &Options, link: &Link, summary: &Summary) {
    if link.trace.is_none() && summary.datagrams.is_none() {
        terminal::warn("the link has no limit; give it one with --rate or --trace");
    }
    if options.rules == Rules::Pensieve && link.rtt.is_some() {
        terminal::warn("--rtt has no effect: the benchmark's round trip is 80 ms");
    }
    if options.rules == Rules::Pensieve && !options.abandon {
        terminal::warn("--no-abandon has no effect: the benchmark abandons nothing");
    }
    if let Some(quality) = summary.quality {
        advice::on_metric(options, quality.metric);
    }
    let is_vmaf = summary
        .quality
        .is_some_and(|quality| quality.metric == Metric::Vmaf);
    if options.objective == Objective::QoeVmaf && !is_vmaf {
        terminal::warn(
            "the title has no VMAF, so qoe-vmaf takes the quality that it does have for it",
        );
    }
}
