//! Which findings of one stream are open, and all that ever were.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::Serialize;

use crate::finding::{Finding, Findings, Likeness};
use crate::report::Report;

/// What happens to a finding.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Change {
    /// It has been found, and was not open.
    Open,
    /// It no longer holds.
    Clear,
}

/// A finding that opens or clears.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// Which of the two.
    #[serde(rename = "event")]
    pub change: Change,
    /// The finding.
    #[serde(flatten)]
    pub finding: Finding,
}

#[derive(Debug)]
pub(crate) struct Board {
    /// All but its findings.
    pub report: Report,
    /// Each with the time until which it stays open unless it is found again.
    open: BTreeMap<Likeness, (Finding, f64)>,
    history: Findings,
}

impl Board {
    pub(crate) fn new(report: Report) -> Self {
        Self {
            report,
            open: BTreeMap::new(),
            history: Findings::default(),
        }
    }

    /// Posts the faults of single segments, which stay open `until` then.
    pub(crate) fn post_incidents(&mut self, found: &Findings, until: f64) -> Vec<Event> {
        let mut events = vec![];
        for finding in found.iter().filter(|it| !is_ignored(&self.report, it)) {
            self.history.add(finding.clone());
            match self.open.get_mut(&finding.likeness()) {
                Some((open, end)) => {
                    open.fold(finding);
                    *end = until;
                }
                None => events.push(open(&mut self.open, finding, until)),
            }
        }
        events
    }

    /// Posts all that holds of the stream `now`, and clears what no longer does.
    pub(crate) fn post_conditions(&mut self, found: &Findings, now: f64) -> Vec<Event> {
        let mut events = vec![];
        for finding in found.iter().filter(|it| !is_ignored(&self.report, it)) {
            if let Some((_, end)) = self.open.get_mut(&finding.likeness()) {
                *end = end.max(now);
                self.history.renew(finding);
            } else {
                self.history.add(finding.clone());
                events.push(open(&mut self.open, finding, now));
            }
        }
        let cleared = self.open.extract_if(.., |_, (_, end)| *end < now);
        events.extend(cleared.map(|(_, (finding, _))| Event {
            change: Change::Clear,
            finding,
        }));
        events
    }

    pub(crate) fn report(&self) -> Report {
        Report {
            findings: self.history.iter().cloned().collect(),
            open: self.open.values().map(|(it, _)| it.clone()).collect(),
            ..self.report.clone()
        }
    }
}

fn is_ignored(report: &Report, finding: &Finding) -> bool {
    report.ignored.iter().any(|id| id == finding.rule)
}

fn open(all: &mut BTreeMap<Likeness, (Finding, f64)>, finding: &Finding, until: f64) -> Event {
    all.insert(finding.likeness(), (finding.clone(), until));
    Event {
        change: Change::Open,
        finding: finding.clone(),
    }
}

/// A panic elsewhere leaves a board whole enough to report from.
pub(crate) fn lock(board: &Mutex<Board>) -> MutexGuard<'_, Board> {
    board.lock().unwrap_or_else(PoisonError::into_inner)
}
