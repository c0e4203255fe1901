//! The playbacks that `rd` is fitted on: a title, a cut of a trace, and a way to play them.

use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use fastrand::Rng;
use rdstream_control::policy::{Choice, Policy, Sample, View};
use rdstream_control::{Objective, Options, Rules, Summary, Tally};
use rdstream_link::{Link, Trace};
use rdstream_manifests::{BitRate, Bytes, Catalog, Chunk, Kind, Metric, Next, Seconds};
use rdstream_sim::Simulation;

/// The most of a title that is played, and so of a trace that is used.
const LENGTH: Seconds = Seconds(200.0);
/// Points of score for a decibel, and for `qoe_lin` at the top rung: about as much VMAF as each brings.
const PER_DECIBEL: f64 = 6.0;
const PER_TOP_RUNG: f64 = 65.0;
/// Under the distortion objective, the points lost if all the time were stalled or late to start.
const STALLED: f64 = 300.0;
/// Points lost if all bytes were wasted.
const WASTED: f64 = 10.0;
/// One episode in this many is on a steady link.
const STEADY: u8 = 12;

/// A way to play.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Regime {
    /// The benchmark's rules, for `qoe-vmaf`.
    QoeVmaf,
    /// The benchmark's rules, for `qoe-lin`.
    QoeLin,
    /// The player's rules, with any objective and a buffer of 1.5 to 30 chunks.
    Player,
    /// The same, two to six chunks behind a live edge past which nothing is listed.
    Live,
    /// The defaults, with the rungs taken as layers.
    Layered,
}

impl Regime {
    /// Each, as often as it is to be drawn.
    pub(crate) fn mix() -> Vec<Self> {
        let shares = [
            (Self::QoeVmaf, 8),
            (Self::QoeLin, 5),
            (Self::Player, 5),
            (Self::Live, 1),
            (Self::Layered, 1),
        ];
        shares
            .into_iter()
            .flat_map(|(regime, share)| vec![regime; share])
            .collect()
    }
}

pub(crate) struct Title {
    name: String,
    chunks: Vec<Chunk>,
}

impl Title {
    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        let name = path.display().to_string();
        let table = std::fs::read(path).with_context(|| name.clone())?;
        let catalog = Catalog::from_table(&table).with_context(|| name.clone())?;
        let (mut chunks, mut time) = (vec![], Seconds::ZERO);
        while let Next::Chunk(chunk) = catalog.next(Kind::Video, time, Seconds::ZERO) {
            time = chunk.end();
            chunks.push(chunk);
        }
        Ok(Self { name, chunks })
    }

    /// Its start, with chunks `stretch` times as long and only every `step`th rung.
    fn reshaped(&self, stretch: f64, step: usize, layered: bool) -> Vec<Chunk> {
        let mut ladder = (*self.chunks[0].ladder).clone();
        ladder.layered = layered;
        ladder.rungs = ladder.rungs.into_iter().step_by(step).collect();
        let ladder = Arc::new(ladder);
        let reshape = |chunk: &Chunk| {
            let mut points: Vec<_> = chunk
                .points
                .iter()
                .filter(|it| it.rung % step == 0)
                .cloned()
                .collect();
            for point in &mut points {
                (point.rung, point.bytes) = (
                    point.rung / step,
                    Bytes((point.bytes.0 as f64 * stretch) as u64),
                );
            }
            Chunk::new(
                chunk.start * stretch,
                chunk.duration * stretch,
                ladder.clone(),
                points,
            )
        };
        self.chunks
            .iter()
            .map(reshape)
            .take_while(|chunk| chunk.start < LENGTH)
            .collect()
    }
}

/// A number whose logarithm is uniform.
fn between(least: f64, most: f64, random: &mut Rng) -> f64 {
    least * (most / least).powf(random.f64())
}

pub(crate) struct Episode {
    regime: Regime,
    pub(crate) catalog: Catalog,
    pub(crate) link: Link,
    pub(crate) options: Options,
    top: BitRate,
    pub(crate) description: String,
}

impl Episode {
    /// None if the draw is of no use; draw again.
    pub(crate) fn draw(
        regime: Regime,
        titles: &[Title],
        families: &[Vec<Trace>],
        random: &mut Rng,
    ) -> Option<Self> {
        let mut options = Options::default();
        options.objective = match (regime, random.u8(..6)) {
            (Regime::QoeVmaf, _) | (Regime::Player | Regime::Live, 0) => Objective::QoeVmaf,
            (Regime::QoeLin, _) | (Regime::Player | Regime::Live, 1) => Objective::QoeLin,
            _ => Objective::Distortion,
        };
        let in_vmaf = options.objective != Objective::Distortion || random.bool();
        let suited = |title: &&Title| (title.chunks[0].ladder.metric == Metric::Vmaf) == in_vmaf;
        let title = random.choice(titles.iter().filter(suited).collect::<Vec<_>>())?;
        let stretch = [0.5, 1.0, 1.0, 1.0, 1.0, 1.5][random.usize(..6)];
        let is_layered = regime == Regime::Layered;
        let step = if is_layered || random.u8(..4) == 0 {
            2
        } else {
            1
        };
        let chunks = title.reshaped(stretch, step, is_layered);
        let (rungs, chunk) = (&chunks[0].ladder.rungs, chunks[0].duration);
        let (lowest, top) = (rungs[0].rate, rungs.last()?.rate);
        match regime {
            Regime::QoeVmaf | Regime::QoeLin => options.rules = Rules::Pensieve,
            Regime::Player => options.max_buffer = chunk * between(1.5, 30.0, random),
            Regime::Live => options.max_buffer = chunk * between(2.0, 6.0, random),
            Regime::Layered => {}
        }

        let family = random.choice(families)?;
        let trace = match random.u8(..STEADY) {
            0 => Trace::constant(top),
            _ => random.choice(family)?.clone(),
        };
        let offset = (trace.duration() - LENGTH).max(Seconds::ZERO) * random.f64();
        let cut = trace.skipped(offset);
        // Half the links keep about their recorded rate, if the ladder was made for such a link. The
        // rest are put anywhere on it, or above it.
        let recorded = cut.bits_between(Seconds::ZERO, LENGTH).max(1.0) / LENGTH.0;
        let mean = match random.u8(..8) {
            0..4 if (lowest.0..top.0 * 2.0).contains(&recorded) => {
                recorded * between(0.8, 1.25, random)
            }
            4 => between(top.0, top.0 * 4.0, random),
            _ => between(lowest.0 * 2.0, top.0, random),
        };
        let cut = cut.scaled(mean / recorded);

        // Where even the lowest rung stalls there is nothing to learn.
        let mut times = (1..)
            .map(|n| Seconds(4.0) * f64::from(n))
            .take_while(|&time| time < LENGTH);
        let is_usable =
            times.all(|time| cut.bits_between(Seconds::ZERO, time) >= 1.2 * lowest.0 * time.0);
        is_usable.then(|| Self {
            regime,
            description: format!(
                "{} in {} rungs and chunks of {chunk}, over {} from {offset} at {mean:.0} bit/s, for {} with at most {}",
                title.name, rungs.len(), trace.name().unwrap_or("a steady link"), options.objective, options.max_buffer
            ),
            catalog: Catalog::from_chunks(chunks.clone(), vec![]),
            link: Link::new(Some(cut), None),
            options,
            top,
        })
    }

    pub(crate) fn play(&self, mut policy: Box<dyn Policy>) -> anyhow::Result<Summary> {
        if self.regime == Regime::Live {
            policy = Box::new(Live(policy));
        }
        // The benchmark's rules make it work out the scores.
        let mut tally = Tally::new("", None, Rules::Pensieve);
        let simulation = Simulation::new(
            self.catalog.clone(),
            self.link.clone(),
            self.options.clone(),
        );
        simulation
            .run(policy, |record| tally.add(record))
            .with_context(|| self.description.clone())?;
        Ok(tally.summary())
    }

    /// What is maximised, in units of about a point of VMAF.
    pub(crate) fn score(&self, summary: &Summary) -> f64 {
        let (scores, quality) = (summary.scores, summary.quality);
        let score = match self.options.objective {
            Objective::QoeVmaf => scores.and_then(|it| it.qoe_vmaf),
            Objective::QoeLin => {
                scores.and_then(|it| Some(it.qoe_lin? * PER_TOP_RUNG * 1e6 / self.top.0))
            }
            _ => quality.map(|quality| {
                let weight = if quality.metric == Metric::Psnr {
                    PER_DECIBEL
                } else {
                    1.0
                };
                let late =
                    (summary.startup.unwrap_or_default() - self.options.startup).max(Seconds::ZERO);
                weight * quality.mean - STALLED * ((summary.stall + late) / summary.played)
            }),
        };
        score.unwrap_or_default() - WASTED * summary.wasted_bytes.bits() / summary.bytes.bits()
    }
}

/// Shows a policy only what a live stream would have listed.
struct Live(Box<dyn Policy>);

impl Live {
    fn view<'a>(view: &View<'a>) -> View<'a> {
        let length = view
            .ahead
            .first()
            .map_or(view.capacity, |next| next.duration);
        let listed = (((view.capacity - view.deadline) / length) as usize).max(1);
        let mut live = *view;
        (live.ahead, live.remaining) = (&view.ahead[..listed.min(view.ahead.len())], None);
        live
    }
}

impl Policy for Live {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        self.0.choose(&Self::view(view))
    }

    fn upgrade(&mut self, view: &View<'_>) -> Option<Choice> {
        self.0.upgrade(&Self::view(view))
    }

    fn observe(&mut self, sample: &Sample) {
        self.0.observe(sample);
    }

    fn weighs_deadlines(&self) -> bool {
        self.0.weighs_deadlines()
    }
}
