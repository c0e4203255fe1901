//! The actions that wait for the driver.

use std::collections::VecDeque;

use rdstream_manifests::Seconds;
use url::Url;

use super::messages::Action;
use crate::record::{Fault, Record};

#[derive(Debug, Default)]
pub(super) struct Outbox {
    /// The time at which actions are being added.
    pub(super) now: Seconds,
    pub(super) actions: VecDeque<Action>,
}

impl Outbox {
    pub(super) fn push(&mut self, action: Action) {
        self.actions.push_back(action);
    }

    pub(super) fn record(&mut self, record: Record) {
        self.push(Action::Record(record));
    }

    pub(super) fn notice(&mut self, message: String) {
        let at = self.now;
        self.record(Record::Notice { at, message });
    }

    pub(super) fn skipped(&mut self, at: Seconds, start: Seconds, duration: Seconds) {
        self.record(Record::Skipped {
            at,
            start,
            duration,
        });
    }

    pub(super) fn fault(&mut self, url: &Url, cause: impl ToString, recovered: bool) {
        self.record(Record::Error(Fault::new(url, cause, self.now, recovered)));
    }
}
