//! Trains the model behind `rd`'s forecast, and writes its weights.
//!
//! ```text
//! cargo run --release -p rdstream-sim --features tuning --example forecast -- \
//!     --output control/src/policy/rd/forecast/weights.bin TRAIN...
//! ```
//!
//! Each folder is one family of traces, and one named twice is drawn twice as often. Generated
//! links are added to them. Every sixth trace is held back, to show that the model generalises.

mod cases;
mod network;

use std::path::PathBuf;

use clap::Parser;
use fastrand::Rng;
use rdstream_link::Trace;
use rdstream_manifests::BitRate;

use self::cases::{Case, between, generated, playback};
use self::network::Network;

/// Cases behind each step.
const BATCH: usize = 256;
/// One trace in this many is held back.
const HELD_BACK: usize = 6;
/// The share of playbacks that are on a generated link.
const GENERATED: f64 = 0.16;
/// The share of the others whose ladder was made for the family. The rest have any ladder.
const SUITED: f64 = 0.6;

#[derive(Parser)]
struct Args {
    /// Folders of training traces
    #[arg(required = true)]
    families: Vec<PathBuf>,
    /// Where to write the weights
    #[arg(long)]
    output: PathBuf,
    /// Steps down the gradient
    #[arg(long, default_value_t = 40_000)]
    steps: usize,
}

fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    let (mut training, mut held_back) = (vec![], vec![]);
    for family in &args.families {
        let traces = Trace::read_all(family)?.into_iter().enumerate();
        let (held, kept): (Vec<_>, Vec<_>) =
            traces.partition(|(n, _)| n % HELD_BACK == HELD_BACK - 1);
        anyhow::ensure!(!held.is_empty(), "{} has too few traces", family.display());
        training.push(kept.into_iter().map(|(_, trace)| trace).collect());
        held_back.push(held.into_iter().map(|(_, trace)| trace).collect());
    }
    let mut random = Rng::with_seed(1);
    let cases = draw(&training, args.steps * BATCH / 6, &mut random);
    let mut network = Network::new(&mut random);
    for step in 0..args.steps {
        let batch = (0..BATCH).map(|_| &cases[random.usize(..cases.len())]);
        network.learn(batch, step as f32 / args.steps as f32);
    }
    let unseen = draw(&held_back, 100_000, &mut random);
    println!(
        "quantile loss: {:.4} on the training traces, {:.4} on those held back",
        network.loss(&cases[..cases.len().min(unseen.len())]),
        network.loss(&unseen),
    );
    Ok(std::fs::write(&args.output, network.stored())?)
}

/// At least `count` cases, from playbacks on each family in turn.
fn draw(families: &[Vec<Trace>], count: usize, random: &mut Rng) -> Vec<Case> {
    let mut cases = vec![];
    let usual = |family: &Vec<Trace>| {
        let total: f64 = family
            .iter()
            .map(|trace| trace.mean_rate().0.max(1.0).ln())
            .sum();
        BitRate((total / family.len() as f64).exp())
    };
    let usual: Vec<_> = families.iter().map(usual).collect();
    for (family, &usual) in families.iter().zip(&usual).cycle() {
        let is_generated = random.f64() < GENERATED;
        let trace = match is_generated {
            true => generated(random),
            false => family[random.usize(..family.len())].clone(),
        };
        let middle = match !is_generated && random.f64() < SUITED {
            true => usual * between(0.75, 1.33, random),
            false => trace.mean_rate() * between(0.04, 3.0, random),
        };
        cases.extend(playback(&trace, middle, random));
        if cases.len() >= count {
            break;
        }
    }
    cases
}
