//! What a report has gathered, which the page and the plots are drawn from.

use rdstream_control::Summary;
use rdstream_manifests::Metric;

use crate::chart::Chart;
use crate::errors::Errors;
use crate::measure::Measure;
use crate::statistics::Results;
use crate::table::Table;
use crate::timeline::Timeline;

/// How many links are shown over time.
const MOST_LINKS: usize = 4;

#[derive(Debug, Clone, Default)]
pub(crate) struct Contents {
    pub(crate) heading: String,
    pub(crate) facts: Vec<(String, String)>,
    /// The scale of the first playback that had one.
    pub(crate) metric: Option<Metric>,
    /// The score of the first playback that had one other than its quality.
    pub(crate) qoe: Option<Measure>,
    /// In order of first appearance, which also gives each its colour.
    pub(crate) policies: Vec<Results>,
    pub(crate) links: Vec<LinkTimelines>,
    /// Why the run failed, and what else its reader must know first.
    pub(crate) failures: Vec<String>,
    pub(crate) warnings: Vec<String>,
    pub(crate) errors: Errors,
    /// The figures of the first playback that failed after it had started.
    pub(crate) unfinished: Option<Results>,
    /// Whether the playbacks are a load test's, which are paired by player and not by trace.
    pub(crate) is_of_players: bool,
    /// What the caller has laid out itself.
    pub(crate) charts: Vec<Chart>,
    pub(crate) tables: Vec<Table>,
}

/// How a playback counts among its policy's.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Place {
    /// It is paired with the playbacks that have the same place among their own policy's.
    Next,
    /// It is paired with the playbacks that have this number.
    Pair(usize),
    /// It is in no mean.
    Failed,
}

/// A playback by each policy on one link.
#[derive(Debug, Clone)]
pub(crate) struct LinkTimelines {
    pub(crate) trace: Option<String>,
    /// Each with the index of its policy.
    pub(crate) timelines: Vec<(usize, Timeline)>,
}

impl Contents {
    pub(crate) fn add(&mut self, summary: &Summary, timeline: Option<Timeline>, place: Place) {
        self.metric = self.metric.or(summary.quality.map(|it| it.metric));
        self.qoe =
            (self.qoe).or(Some(Measure::score(summary)).filter(|&it| it != Measure::Quality));
        let known = self
            .policies
            .iter()
            .position(|it| it.name == summary.policy);
        let policy = known.unwrap_or_else(|| {
            self.policies.push(Results::new(&summary.policy));
            self.policies.len() - 1
        });
        let values = Measure::ALL.map(|measure| measure.of(summary, self.metric));
        let (results, trace) = (&mut self.policies[policy], summary.trace.as_deref());
        match place {
            Place::Next => results.add(results.playbacks, trace, values),
            Place::Pair(pair) if results.last_pair.replace(pair) == Some(pair) => return,
            Place::Pair(pair) => results.add(pair, trace, values),
            Place::Failed => {
                results.failed += 1;
                if summary.startup.is_some() && self.unfinished.is_none() {
                    let own = self.unfinished.insert(Results::new(&summary.policy));
                    own.add(0, trace, values);
                }
            }
        }
        // A load test counts the errors of all its players itself.
        if !self.is_of_players {
            summary.errors.iter().for_each(|it| self.errors.add(it));
        }
        if let Some(timeline) = timeline {
            self.keep(&summary.trace, policy, timeline);
        }
    }

    fn keep(&mut self, trace: &Option<String>, policy: usize, timeline: Timeline) {
        let has_room = self.links.len() < MOST_LINKS;
        match self.links.iter_mut().find(|link| link.trace == *trace) {
            Some(link) if link.timelines.iter().any(|(it, _)| *it == policy) => {}
            Some(link) => link.timelines.push((policy, timeline)),
            None if has_room => self.links.push(LinkTimelines {
                trace: trace.clone(),
                timelines: vec![(policy, timeline)],
            }),
            None => {}
        }
    }

    /// The measures for which any playback has a value, the most important first. Slow play is left
    /// out where there was none.
    pub(crate) fn measures(&self) -> impl Iterator<Item = Measure> {
        let known = |&it: &Measure| {
            let mut means = self
                .policies
                .iter()
                .chain(&self.unfinished)
                .filter_map(|own| own.mean(it));
            means.any(|estimate| it != Measure::Slowed || estimate.mean > 0.0)
        };
        Measure::ALL.into_iter().filter(known)
    }

    /// What policies are paired by.
    pub(crate) fn pairing(&self) -> &'static str {
        match self.is_of_players {
            true => "player by player",
            false => "trace by trace",
        }
    }

    pub(crate) fn score(&self) -> Measure {
        self.qoe.unwrap_or(Measure::Quality)
    }
}
