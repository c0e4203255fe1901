//! The present moment, and what the playback wants of its driver.

use std::collections::VecDeque;

use rdstream_manifests::Seconds;
use url::Url;

use crate::{Action, Failure, Fault, Record};

/// Times closer than this are the same moment: sums of floats are not exact.
pub(super) const INSTANT: Seconds = Seconds(1e-9);

#[derive(Debug, Default)]
pub(super) struct Outbox {
    pub(super) now: Seconds,
    pub(super) actions: VecDeque<Action>,
    pub(super) wake: Option<Seconds>,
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

    /// Records a failure that costs the viewer nothing.
    pub(super) fn recovered(&mut self, url: &Url, failure: &Failure) {
        self.record(Record::Error(Fault::new(url, failure, self.now, true)));
    }

    /// Whether `time` has come. If not, the playback is woken when it does.
    pub(super) fn reached(&mut self, time: Seconds) -> bool {
        let reached = time <= self.now + INSTANT;
        if !reached && time.0.is_finite() {
            self.wake = Some(self.wake.map_or(time, |wake| wake.min(time)));
        }
        reached
    }

    /// Whether a wait of `time` is over already. If not, the playback is woken when it is.
    pub(super) fn elapsed(&mut self, time: Seconds) -> bool {
        self.reached(self.now + time)
    }
}
