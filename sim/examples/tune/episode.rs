//! The playbacks that `rd` is fitted on: a title, a cut of a trace, and a way to play them.

use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use fastrand::Rng;
use rdstream_control::policy::Policy;
use rdstream_control::{Objective, Options, Rules, Summary, Tally};
use rdstream_link::{Link, Trace};
use rdstream_manifests::{BitRate, Catalog, Chunk, Kind, Metric, Next, Seconds};
use rdstream_sim::Simulation;

/// The most of a title that is played, and so of a trace that is used.
const LENGTH: Seconds = Seconds(200.0);
/// The training traces' usual rate. They are scaled as a title's ladder compares with it.
const USUAL_RATE: BitRate = BitRate(1.25e6);
/// Points of score for a decibel, and for a point of `qoe_lin`: about as much VMAF as each brings.
const PER_DECIBEL: f64 = 4.0;
const PER_QOE_LIN: f64 = 15.0;
/// Points lost for each second of stall or late start under the distortion objective. A second
/// in two minutes costs half a decibel.
const STALL: f64 = 2.0;
/// Points lost for each second of stall on top of the benchmark's own penalty, which alone would
/// settle for more stalls than viewers do.
const BENCHMARK_STALL: f64 = 0.4;
/// Stalls beyond this count for less and less, so that a few hopeless cuts do not drown the rest.
const HOPELESS: f64 = 10.0;

/// A way to play.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Regime {
    /// The benchmark's rules, for `qoe-vmaf`.
    QoeVmaf,
    /// The benchmark's rules, for `qoe-lin`.
    QoeLin,
    /// The defaults.
    Default,
    /// The defaults, with a buffer of two to six chunks, as near a live edge.
    SmallBuffer,
    /// The defaults, with the rungs taken as layers.
    Layered,
}

impl Regime {
    /// Each, as often as it is to be drawn.
    pub(crate) fn mix() -> Vec<Self> {
        let shares = [
            (Self::QoeVmaf, 12),
            (Self::QoeLin, 1),
            (Self::Default, 4),
            (Self::SmallBuffer, 2),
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
    whole: Catalog,
    layered: Catalog,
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
        chunks.retain(|chunk| chunk.start < LENGTH);
        Ok(Self {
            name,
            whole: Catalog::from_chunks(chunks.clone(), vec![]),
            layered: Catalog::from_chunks(as_layers(chunks.clone()), vec![]),
            chunks,
        })
    }

    fn metric(&self) -> Metric {
        self.chunks[0].ladder.metric
    }

    fn lowest(&self) -> BitRate {
        self.chunks[0].ladder.rungs[0].rate
    }

    /// The geometric mean of its rungs' rates.
    fn middle(&self) -> BitRate {
        let rungs = &self.chunks[0].ladder.rungs;
        let total: f64 = rungs.iter().map(|rung| rung.rate.0.ln()).sum();
        BitRate((total / rungs.len() as f64).exp())
    }
}

/// Every other rung as a layer, since encoders make fewer layers than rungs.
fn as_layers(mut chunks: Vec<Chunk>) -> Vec<Chunk> {
    let mut ladder = (*chunks[0].ladder).clone();
    ladder.layered = true;
    ladder.rungs = ladder.rungs.into_iter().step_by(2).collect();
    let ladder = Arc::new(ladder);
    for chunk in &mut chunks {
        chunk.ladder = ladder.clone();
        chunk.points.retain(|point| point.rung % 2 == 0);
        chunk.points.iter_mut().for_each(|point| point.rung /= 2);
    }
    chunks
}

/// What is made of a trace.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Weather {
    /// Low on the ladder, where a choice matters most, and with no outage.
    Slow,
    /// At any height, with its outages.
    Any,
    /// High on the ladder, with quicker and deeper swings than were recorded.
    Wild,
}

impl Weather {
    fn draw(random: &mut Rng) -> Self {
        match random.u8(0..10) {
            0..6 => Self::Slow,
            6..9 => Self::Any,
            _ => Self::Wild,
        }
    }

    /// The least and the most that the trace is scaled by.
    fn scales(self) -> (f64, f64) {
        match self {
            Self::Slow => (0.55, 1.1),
            Self::Any => (0.6, 4.0),
            Self::Wild => (1.2, 8.0),
        }
    }
}

/// The start of `trace`, up to 2.5 times as quick and with its swings raised to a power up to 1.6.
fn wilder(trace: &Trace, random: &mut Rng) -> Option<Trace> {
    let (step, power) = (Seconds(0.4f64.powf(random.f64())), 1.0 + 0.6 * random.f64());
    let steps = (0..(1.5 * (LENGTH / step)) as u32).map(|n| {
        let swing = trace.rate_at(Seconds(n.into())) / USUAL_RATE;
        (step, USUAL_RATE * swing.powf(power))
    });
    Trace::from_steps(steps).ok()
}

pub(crate) struct Episode<'a> {
    regime: Regime,
    title: &'a Title,
    link: Link,
    pub(crate) options: Options,
    /// Where the link comes from.
    cut: String,
}

impl<'a> Episode<'a> {
    /// None if the draw is of no use; draw again.
    pub(crate) fn draw(
        regime: Regime,
        titles: &'a [Title],
        traces: &[Trace],
        random: &mut Rng,
    ) -> Option<Self> {
        let mut options = Options::default();
        let metric = match regime {
            Regime::QoeVmaf | Regime::QoeLin => {
                options.rules = Rules::Pensieve;
                let is_vmaf = regime == Regime::QoeVmaf;
                options.objective = if is_vmaf {
                    Objective::QoeVmaf
                } else {
                    Objective::QoeLin
                };
                Metric::Vmaf
            }
            Regime::Default | Regime::SmallBuffer if random.f64() < 0.3 => Metric::Vmaf,
            _ => Metric::Psnr,
        };
        let suited: Vec<_> = titles.iter().filter(|it| it.metric() == metric).collect();
        let title = random.choice(suited)?;
        if regime == Regime::SmallBuffer {
            options.max_buffer = title.chunks[0].duration * f64::from(random.u8(2..=6));
        }

        // A trace that is shorter than a playback would repeat itself, and is drawn less often.
        let trace = random
            .choice(traces)
            .filter(|trace| random.f64() * 2.0 < trace.duration() / LENGTH)?;
        let weather = Weather::draw(random);
        let (least, most) = weather.scales();
        let factor = least * (most / least).powf(random.f64());
        let (scale, slowed) = (factor * (title.middle() / USUAL_RATE), factor.min(1.0));
        let offset = trace.duration() * random.f64();
        let cut = match weather {
            Weather::Wild => wilder(&trace.skipped(offset), random)?.scaled(scale),
            _ => trace.skipped(offset).scaled(scale),
        };

        // Where even the lowest rung stalls there is nothing to learn.
        let step = Seconds(4.0);
        let carries = |from: Seconds, to: Seconds, share: f64| {
            cut.bits_between(from, to) >= share * title.lowest().0 * (to - from).0
        };
        let mut times = (0..)
            .map(|n| step * f64::from(n))
            .take_while(|&time| time < LENGTH);
        let usable = times.all(|time| {
            carries(Seconds::ZERO, time + step, 1.1)
                && (weather != Weather::Slow || carries(time, time + step, 0.7 * slowed))
        });
        let name = trace.name().unwrap_or_default();
        usable.then(|| Self {
            regime,
            title,
            cut: format!("{name} from {offset}, times {scale:.2}, {weather:?}"),
            link: Link::new(Some(cut), None),
            options,
        })
    }

    pub(crate) fn catalog(&self) -> Catalog {
        match self.regime {
            Regime::Layered => self.title.layered.clone(),
            _ => self.title.whole.clone(),
        }
    }

    pub(crate) fn link(&self) -> &Link {
        &self.link
    }

    pub(crate) fn play(&self, policy: Box<dyn Policy>) -> anyhow::Result<Summary> {
        let mut tally = Tally::new("", None, self.options.rules);
        let simulation = Simulation::new(self.catalog(), self.link.clone(), self.options.clone());
        simulation
            .run(policy, |record| tally.add(record))
            .with_context(|| self.describe())?;
        Ok(tally.summary())
    }

    pub(crate) fn describe(&self) -> String {
        format!(
            "{} over {}, at most {} buffered",
            self.title.name, self.cut, self.options.max_buffer
        )
    }

    /// What is maximised, in units of about a point of VMAF.
    pub(crate) fn score(&self, summary: &Summary) -> f64 {
        let softened = |stall: f64| HOPELESS * (stall / HOPELESS).ln_1p();
        let stall = summary.stall.0;
        if let Some(scores) = summary.scores {
            let score = match self.regime {
                Regime::QoeLin => scores.qoe_lin.map(|score| score * PER_QOE_LIN),
                _ => scores.qoe_vmaf,
            };
            return score.unwrap_or_default() - BENCHMARK_STALL * softened(stall);
        }
        let weight = if self.title.metric() == Metric::Psnr {
            PER_DECIBEL
        } else {
            1.0
        };
        let late = summary
            .startup
            .map_or(0.0, |time| (time - self.options.startup).0.max(0.0));
        weight * summary.quality.map_or(0.0, |quality| quality.mean)
            - STALL * softened(stall + late)
    }
}
