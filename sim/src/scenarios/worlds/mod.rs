//! The laws of playback, over generated worlds: a presentation, a link, options and a fault, all
//! drawn from one seed.
//!
//! `RDSTREAM_WORLDS=FROM..TO` names the seeds. With `RDSTREAM_WORLD_LOGS=FOLDER`, each world's log
//! is written there, so that the decisions before and after a change can be compared.

mod laws;
mod server;
mod title;

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use rayon::prelude::*;
use rdstream_control::{Pace, Playout};

use self::laws::Run;
use self::server::{Fault, Server};
use self::title::{BEGUN, Title};
use super::*;

/// A number whose logarithm is uniform.
fn between(rng: &mut Rng, least: f64, most: f64) -> f64 {
    least * (most / least).powf(rng.f64())
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

#[derive(Debug)]
struct World {
    seed: u64,
    title: Title,
    /// The link, as seconds and bit/s, and its round trip.
    steps: Vec<(f64, f64)>,
    rtt: f64,
    policy: String,
    options: Options,
    /// When the viewer seeks, and where to.
    seeks: Vec<(f64, f64)>,
    fault: Fault,
    /// Whether responses give their length.
    sized: bool,
    /// Whether the link is steady at 1.5 times the top rung's peak or more, the buffer holds three
    /// chunks, and the round trip is at most a twentieth of one.
    ample: bool,
}

impl World {
    fn new(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let title = Title::new(rng);
        let (top, chunk) = (title.rates.len() - 1, title.chunk);
        let ample = rng.u8(..3) == 0;

        let every: Vec<_> = PolicyName::choices().collect();
        let policy = match ample || rng.bool() {
            true => pick(rng, &["rd", "rd", "rate", "fixed:N"]),
            false => pick(rng, &every),
        };
        let number = if policy == "lq:N" {
            50
        } else {
            rng.usize(..=top)
        };
        // A policy that never adapts gets a link on which it can end.
        let lowest = title.peak(if policy == "fixed:N" { number } else { 0 });
        let steps = match ample {
            true => vec![(
                1.0,
                title.peak(top) * 1.5 * pick(rng, &[1.0, 1.0, 1.5, 10.0]),
            )],
            false => {
                let height = between(rng, lowest / 2.0, title.peak(top) * 3.0);
                steps(rng, height)
            }
        };

        let mut options = Options::default();
        (options.seed, options.epoch) = (seed, Seconds(BEGUN));
        options.duration = title.live.then_some(Seconds(title.length()));
        options.max_buffer = Seconds(chunk * between(rng, if ample { 3.0 } else { 1.0 }, 20.0));
        if ample && rng.bool() {
            options.max_buffer = Seconds(chunk * 3.0);
        }
        let mut seeks = vec![];
        if !ample {
            match rng.u8(..12) {
                0 => options.max_buffer = Seconds(between(rng, 1e-9, chunk)),
                1 => options.speed = between(rng, 0.5, 2.0).min(if title.live { 1.0 } else { 2.0 }),
                2 => options.playout = Playout::Adaptive,
                3 => options.pace = Some(Pace::default()),
                4 => options.startup = Seconds(between(rng, 0.2, 5.0)),
                5..8 if !title.live => {
                    let mut time = || rng.f64() * title.length();
                    seeks.extend((0..3).map(|_| (time(), time())));
                    seeks.sort_by(|a, b| a.0.total_cmp(&b.0));
                }
                _ => {}
            }
        }
        let fault = Fault::new(rng, &title);
        match fault {
            Fault::Host(_) => {
                let mirror = format!("http://b.test/film/{}", title.name());
                options.mirrors = vec![mirror.parse().unwrap()];
            }
            Fault::Dies(_) => {}
            _ => options.patience = Seconds(60.0),
        }
        Self {
            seed,
            steps,
            rtt: between(rng, 0.005, if ample { chunk / 20.0 } else { 0.6 }),
            policy: policy.replace('N', &number.to_string()),
            options,
            seeks,
            fault,
            sized: rng.u8(..8) > 0,
            ample,
            title,
        }
    }

    fn is_steady(&self) -> bool {
        self.steps.iter().all(|step| step.1 == self.steps[0].1)
    }

    fn play(&self) -> Run<'_> {
        let steps = self
            .steps
            .iter()
            .map(|&(s, rate)| (Seconds(s), BitRate(rate)));
        let link = Link::new(
            Some(Trace::from_steps(steps).unwrap()),
            Some(Seconds(self.rtt)),
        );
        let scenario = Scenario::new(titles::remote(self.title.name()), link);
        let mut scenario = scenario
            .with(|o| *o = self.options.clone())
            .policy(&self.policy);
        for &(at, to) in &self.seeks {
            scenario = scenario.at(at, Event::Seek(Seconds(to)));
        }
        let mut server = Server::new(&self.title, self.fault, self.sized, self.seed);
        let played = scenario.against(|request, now| server.answer(request, now));
        Run {
            world: self,
            played,
            served: server.log,
        }
    }
}

/// A link around `height` that is steady, swings, or has outages.
fn steps(rng: &mut Rng, height: f64) -> Vec<(f64, f64)> {
    let (swing, outages) = pick(
        rng,
        &[(1.0, false), (2.0, false), (6.0, false), (1.5, true)],
    );
    let step = |n: usize| match outages && n % 4 == 3 {
        true => (between(rng, 0.5, 12.0), 0.0),
        false => (
            between(rng, 0.5, 20.0),
            height * between(rng, 1.0 / swing, swing),
        ),
    };
    (0..16).map(step).collect()
}

/// The first law that the world of `seed` breaks.
fn broken(seed: u64) -> Option<String> {
    let world = World::new(seed);
    let check = || {
        let run = world.play();
        if let Some(folder) = std::env::var_os("RDSTREAM_WORLD_LOGS") {
            let line = |record| serde_json::to_string(record).unwrap() + "\n";
            let log: String = run.played.records.iter().map(line).collect();
            let file = std::path::Path::new(&folder).join(format!("{seed}.log"));
            std::fs::write(file, format!("{world:?}\n{log}")).unwrap();
        }
        run.check()
    };
    let outcome = catch_unwind(AssertUnwindSafe(check)).unwrap_or(Err("a panic".into()));
    let World {
        title,
        policy,
        fault,
        ..
    } = &world;
    let form = (title.form, if title.live { "live" } else { "on demand" });
    outcome
        .err()
        .map(|law| format!("world {seed} ({policy}, {form:?}, {fault:?}): {law}"))
}

#[test]
fn generated_worlds_break_no_law() {
    let seeds = std::env::var("RDSTREAM_WORLDS").unwrap_or("0..500".into());
    let (from, to) = seeds.split_once("..").unwrap();
    let seeds = from.parse::<u64>().unwrap()..to.parse().unwrap();
    let broken: Vec<_> = seeds.clone().into_par_iter().filter_map(broken).collect();
    println!("{} of {} worlds broke a law", broken.len(), seeds.count());
    assert!(broken.is_empty(), "\n{}", broken.join("\n"));
}
