//! What a report has gathered, which the page and the plots are drawn from.

use rdstream_control::Summary;
use rdstream_manifests::Metric;

use crate::measure::Measure;
use crate::statistics::Results;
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
}

/// A playback by each policy on one link.
#[derive(Debug, Clone)]
pub(crate) struct LinkTimelines {
    pub(crate) trace: Option<String>,
    /// Each with the index of its policy.
    pub(crate) timelines: Vec<(usize, Timeline)>,
}

impl Contents {
    pub(crate) fn add(&mut self, summary: &Summary, timeline: Option<Timeline>) {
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
        self.policies[policy].add(summary.trace.as_deref(), values);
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
            let mut means = self.policies.iter().filter_map(|own| own.mean(it));
            means.any(|estimate| it != Measure::Slowed || estimate.mean > 0.0)
        };
        Measure::ALL.into_iter().filter(known)
    }

    pub(crate) fn score(&self) -> Measure {
        self.qoe.unwrap_or(Measure::Quality)
    }
}
