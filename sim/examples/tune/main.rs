//! Fits `rd`'s constants to a folder of traces, with the playback loop that ships.
//!
//! ```text
//! cargo run --release -p rdstream-sim --features tuning --example tune -- \
//!     --steps 400 --traces TRAIN... --tables TABLE...
//! ```
//!
//! It climbs the gradient of the mean score, which it estimates by playing each of many random
//! episodes twice, with all constants nudged one way and then the other.

mod episode;

use std::iter;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use clap::{Parser, ValueEnum};
use fastrand::Rng;
use rayon::prelude::*;
use rdstream_control::Summary;
use rdstream_control::policy::{PolicyName, Tuning};
use rdstream_link::Trace;

use self::episode::{Episode, Regime, Title};

/// Episodes behind each step.
const EPISODES: usize = 128;
/// The share of the last gradient that is carried into the next step.
const MOMENTUM: f64 = 0.7;
/// Differences in score beyond this count for less and less: most are luck.
const OUTLIER: f64 = 12.0;
/// Draws after which the titles and traces are taken to hold no episode of a regime.
const DRAWS: usize = 100_000;

#[derive(Parser)]
struct Args {
    /// R-D tables, some in VMAF and some in PSNR or MSE. One named twice is drawn twice as often
    #[arg(long, required = true, num_args = 1..)]
    tables: Vec<PathBuf>,
    /// Folders of training traces, one for each family. Likewise
    #[arg(long, required = true, num_args = 1..)]
    traces: Vec<PathBuf>,
    /// Steps up the gradient; with none, the constants are only scored
    #[arg(long, default_value_t = 0)]
    steps: usize,
    /// How far a step goes, in each constant's own steps
    #[arg(long, default_value_t = 0.12)]
    pace: f64,
    /// Start from these values, like pull=0.2,buffer=10
    #[arg(long, value_delimiter = ',')]
    set: Vec<String>,
    /// Fit only these constants
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// Play only in these ways
    #[arg(long, value_delimiter = ',')]
    regimes: Vec<Regime>,
    /// Episodes of each regime to score at the end
    #[arg(long, default_value_t = 500)]
    episodes: usize,
    /// Score these policies on them too
    #[arg(long, value_delimiter = ',')]
    against: Vec<PolicyName>,
    /// Show this many of the episodes in which each of those gains most on `rd`
    #[arg(long, default_value_t = 0)]
    worst: usize,
    /// Chooses the episodes that are fitted on
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

struct Data {
    titles: Vec<Title>,
    families: Vec<Vec<Trace>>,
}

impl Data {
    fn draw(&self, regime: Regime, random: &mut Rng) -> anyhow::Result<Episode> {
        let episode =
            (0..DRAWS).find_map(|_| Episode::draw(regime, &self.titles, &self.families, random));
        episode.with_context(|| format!("no table and trace suit {regime:?}; see --regimes"))
    }
}

fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    let titles = args.tables.iter().map(|path| Title::read(path));
    let traces = args.traces.iter().map(|path| Trace::read_all(path));
    let data = Data {
        titles: titles.collect::<Result<_, _>>()?,
        families: traces.collect::<Result<_, _>>()?,
    };
    let is_wanted = |regime: &Regime| args.regimes.is_empty() || args.regimes.contains(regime);

    let mut tuning = Tuning::default();
    for setting in &args.set {
        let (name, value) = setting.split_once('=').context("--set takes name=value")?;
        let knob = tuning.knobs().into_iter().find(|knob| knob.name == name);
        *knob
            .with_context(|| format!("there is no constant `{name}`"))?
            .value = value.parse()?;
    }
    for name in &args.only {
        ensure!(
            tuning.knobs().iter().any(|knob| knob.name == name),
            "there is no constant `{name}`"
        );
    }
    if args.steps > 0 {
        let mix: Vec<_> = Regime::mix().into_iter().filter(is_wanted).collect();
        tuning = climb(tuning, &data, &mix, &args)?;
        let knobs = tuning.knobs();
        let settings: Vec<_> = knobs
            .iter()
            .map(|knob| format!("{}={:.3}", knob.name, knob.value))
            .collect();
        println!("{}", settings.join(","));
    }
    let mut regimes = Regime::value_variants().iter().copied().filter(is_wanted);
    regimes.try_for_each(|regime| report(tuning, &data, regime, &args))
}

/// `tuning` with each constant moved by so many of its steps.
fn nudged(mut tuning: Tuning, by: impl IntoIterator<Item = f64>) -> Tuning {
    for (knob, by) in iter::zip(tuning.knobs(), by) {
        *knob.value = (*knob.value + by * knob.step).clamp(*knob.range.start(), *knob.range.end());
    }
    tuning
}

fn climb(mut tuning: Tuning, data: &Data, mix: &[Regime], args: &Args) -> anyhow::Result<Tuning> {
    let is_free = |name| args.only.is_empty() || args.only.iter().any(|only| only == name);
    let free: Vec<f64> = tuning
        .knobs()
        .iter()
        .map(|knob| f64::from(is_free(knob.name)))
        .collect();
    let mut random = Rng::with_seed(args.seed);
    let (mut velocity, mut power) = (vec![0.0; free.len()], None);
    let (mut mean, mut averaged) = (tuning, 0.0);

    for step in 0..args.steps {
        let probe = |(n, mut random): (usize, Rng)| {
            let episode = data.draw(mix[(step * EPISODES + n) % mix.len()], &mut random)?;
            let way: Vec<f64> = free
                .iter()
                .map(|&free| if random.bool() { free } else { -free })
                .collect();
            let score = |sign: f64| {
                let policy = nudged(tuning, way.iter().map(|way| way * sign)).policy();
                episode.play(policy).map(|summary| episode.score(&summary))
            };
            let gain = ((score(1.0)? - score(-1.0)?) / OUTLIER).asinh();
            anyhow::Ok(way.iter().map(|way| way * gain).collect::<Vec<_>>())
        };
        let seeds: Vec<_> = (0..EPISODES).map(|n| (n, random.fork())).collect();
        let probes: Vec<_> = seeds.into_par_iter().map(probe).collect::<Result<_, _>>()?;
        let gradient: Vec<f64> = (0..free.len())
            .map(|n| probes.iter().map(|probe| probe[n]).sum())
            .collect();

        // Steps are sized by the gradient's usual length, and shrink as the run goes on.
        let square =
            gradient.iter().map(|slope| slope * slope).sum::<f64>() / free.iter().sum::<f64>();
        let power = power.insert(power.map_or(square, |usual: f64| 0.95 * usual + 0.05 * square));
        let done = step as f64 / args.steps as f64;
        let pace = args.pace * (1.0 - 0.8 * done) / power.sqrt().max(f64::EPSILON);
        for (velocity, slope) in iter::zip(&mut velocity, gradient) {
            *velocity = MOMENTUM * *velocity + (1.0 - MOMENTUM) * slope;
        }
        tuning = nudged(tuning, velocity.iter().map(|velocity| velocity * pace));

        // The answer is the mean of the last third, which has less noise than the last step.
        averaged = if done < 2.0 / 3.0 {
            1.0
        } else {
            averaged + 1.0
        };
        for (mean, knob) in iter::zip(mean.knobs(), tuning.knobs()) {
            *mean.value += (*knob.value - *mean.value) / averaged;
        }
    }
    Ok(mean)
}

/// Scores `rd` and its rivals on episodes that are the same in every run.
fn report(tuning: Tuning, data: &Data, regime: Regime, args: &Args) -> anyhow::Result<()> {
    let mut random = Rng::with_seed(0);
    let episodes = (0..args.episodes).map(|_| data.draw(regime, &mut random));
    let episodes: Vec<_> = episodes.collect::<Result<_, _>>()?;
    let print = |name: &str, summaries: &[Summary]| {
        let mean = |of: &dyn Fn((&Episode, &Summary)) -> f64| {
            iter::zip(&episodes, summaries).map(of).sum::<f64>() / episodes.len() as f64
        };
        println!(
            "{:<12} {name:<9} score {:7.3}  stall {:5.2} s  wasted {:4.1}%",
            format!("{regime:?}"),
            mean(&|(episode, summary)| episode.score(summary)),
            mean(&|(_, summary)| summary.stall.0),
            mean(&|(_, summary)| 100.0 * summary.wasted_bytes.bits() / summary.bytes.bits()),
        );
    };
    let ours = episodes
        .par_iter()
        .map(|episode| episode.play(tuning.policy()));
    let ours: Vec<_> = ours.collect::<Result<_, _>>()?;
    print("rd", &ours);

    for &rival in &args.against {
        let play = |episode: &Episode| episode.play(rival.build(&episode.options));
        let theirs: Vec<_> = episodes.par_iter().map(play).collect::<Result<_, _>>()?;
        print(&rival.to_string(), &theirs);

        let loss = |n: usize| episodes[n].score(&theirs[n]) - episodes[n].score(&ours[n]);
        let mut order: Vec<_> = (0..episodes.len()).collect();
        order.sort_by(|&a, &b| loss(b).total_cmp(&loss(a)));
        for n in order.into_iter().take(args.worst) {
            println!("  {:.1} behind: {}", loss(n), episodes[n].description);
            for summary in [&ours[n], &theirs[n]] {
                let rungs: String = summary
                    .chunks
                    .iter()
                    .map(|chunk| chunk.rung.to_string())
                    .collect();
                println!("    {rungs}  stalled {}", summary.stall);
            }
        }
    }
    Ok(())
}
