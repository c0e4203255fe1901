//! Many simulations at once: every policy on every link, on all cores.

use std::fmt;
use std::str::FromStr;

use rayon::prelude::*;
use rdstream_control::policy::{Optimal, Policy, PolicyName};
use rdstream_control::{Error, NameError, Options, Record, Summary, Tally};
use rdstream_link::{Link, Trace};
use rdstream_manifests::Catalog;

use crate::network::payload;
use crate::simulation::Simulation;
use crate::truth::Truth;

/// Playbacks that each core is given at a time. Their outcomes wait in memory for the slowest.
const ROUND: usize = 16;

/// A policy that a simulation can run. Parses the names of [`PolicyName`], and `optimal`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SimPolicy {
    /// One that a real player can run too.
    Policy(PolicyName),
    /// The one that knows the trace.
    Optimal,
}

impl FromStr for SimPolicy {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        match text.trim().eq_ignore_ascii_case(Optimal::NAME) {
            true => Ok(Self::Optimal),
            false => text.parse().map(Self::Policy),
        }
    }
}

impl fmt::Display for SimPolicy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Policy(name) => name.fmt(f),
            Self::Optimal => f.pad(Optimal::NAME),
        }
    }
}

/// One title, and how it is to be played.
///
/// ```
/// use rdstream_control::Options;
/// use rdstream_link::{Link, Trace};
/// use rdstream_manifests::Catalog;
/// use rdstream_sim::Batch;
///
/// let table = "chunk,duration_s,rung,bytes,psnr\n0,2,0,20000,32\n0,2,1,60000,38";
/// let batch = Batch::new(Catalog::from_table(table.as_bytes())?, Options::default());
/// let links = [Link::new(Some(Trace::constant("1M".parse()?)), None)];
/// let policies = ["fixed:0".parse()?, "optimal".parse()?];
///
/// let rungs = batch.run(&links, &policies).map(|run| run.summary.chunks[0].rung);
/// assert!(rungs.eq([0, 1]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Batch {
    catalog: Catalog,
    /// What `optimal` plays.
    whole: Catalog,
    index: Option<Catalog>,
    options: Options,
    keeps_records: bool,
}

/// How one playback of a [`Batch`] went.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome<'a> {
    /// The link that it had.
    pub link: &'a Link,
    /// Its figures, as far as it got.
    pub summary: Summary,
    /// All that happened, if that is [kept](Batch::keeping_records).
    pub records: Vec<Record>,
    /// Why it did not reach its end, if it did not.
    pub result: Result<(), Error>,
}

impl Batch {
    /// Playbacks of `catalog` with these options.
    pub fn new(catalog: Catalog, options: Options) -> Self {
        Self {
            whole: catalog.clone(),
            index: None,
            catalog,
            options,
            keeps_records: false,
        }
    }

    /// Gives `optimal` the title with all its pages read, so that it can plan to the end.
    #[must_use]
    pub fn foreseeing(self, whole: Catalog) -> Self {
        Self { whole, ..self }
    }

    /// For playbacks that do not read the title's `index`: it still gives the sizes that cross the
    /// link and the quality that is reported. The manifest must be given [whole](Self::foreseeing).
    #[must_use]
    pub fn measured_by(self, index: Catalog) -> Self {
        let index = Some(index);
        Self { index, ..self }
    }

    /// Whether each outcome comes with its records, for a log or a report.
    #[must_use]
    pub fn keeping_records(self, keeps_records: bool) -> Self {
        Self {
            keeps_records,
            ..self
        }
    }

    /// Every policy on the first link, then on the second, and so on. The playbacks run as the
    /// outcomes are taken, a few ahead.
    pub fn run<'a>(
        &self,
        links: &'a [Link],
        policies: &[SimPolicy],
    ) -> impl Iterator<Item = Outcome<'a>> {
        let (count, round) = (
            links.len() * policies.len(),
            ROUND * rayon::current_num_threads(),
        );
        let nth =
            move |n: usize| self.play(&links[n / policies.len()], policies[n % policies.len()]);
        (0..count).step_by(round).flat_map(move |first| {
            let playbacks = (first..count.min(first + round)).into_par_iter();
            playbacks.with_max_len(1).map(nth).collect::<Vec<_>>()
        })
    }

    fn play<'a>(&self, link: &'a Link, name: SimPolicy) -> Outcome<'a> {
        let (catalog, policy) = match name {
            SimPolicy::Policy(real) => (&self.catalog, real.build(&self.options)),
            SimPolicy::Optimal => (&self.whole, self.optimal(link)),
        };
        let trace = link.trace.as_ref().and_then(Trace::name);
        let mut tally = Tally::with_options(&name.to_string(), trace, &self.options);
        let mut records = vec![];
        let mut simulation = Simulation::new(catalog.clone(), link.clone(), self.options.clone());
        simulation.truth = self.index.clone().map(|index| Truth {
            manifest: self.whole.clone(),
            index,
        });
        let result = simulation.run(policy, |record| {
            tally.add(record);
            if self.keeps_records {
                records.push(record.clone());
            }
        });
        Outcome {
            link,
            summary: tally.summary(),
            records,
            result,
        }
    }

    fn optimal(&self, link: &Link) -> Box<dyn Policy> {
        let (link, speed) = (
            payload(link.clone(), self.options.rules),
            self.options.speed,
        );
        Box::new(Optimal::new(move |from, bytes| match &link.trace {
            Some(trace) => trace.time_after(from / speed, bytes.bits()) * speed,
            None => from,
        }))
    }
}
