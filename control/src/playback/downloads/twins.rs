//! A second request, to another host, beside one that is still silent. The first to be answered
//! goes on, and the other is broken off.

use rdstream_manifests::Seconds;

use super::{Downloads, Outbox};
use crate::playback::job::Job;
use crate::{Action, Event, Record, RequestId};

/// The most twins of one request. If they are all silent too, the network is the cause.
const MOST_TWINS: u8 = 2;

impl Downloads {
    /// Sends a twin for each silent request whose risk of coming later than `slack` is worth one.
    /// A twin that is silent in its turn is replaced.
    pub(in crate::playback) fn ask_twice(&mut self, slack: Seconds, out: &mut Outbox) {
        let left = slack - self.backlog() / self.gauge.rate();
        for job in self.jobs.iter_mut().filter(|job| !job.trickles()) {
            if let Some(first) = job.running().filter(|first| first.first_byte.is_none())
                && first.twins < MOST_TWINS
                && let Some(route) = self
                    .hosts
                    .other(&job.request.resource, &first.route, out.now)
                && let latest = job.twin.as_ref().unwrap_or(first)
                && let Some(patience) = self.hedge.patience(out.now - latest.began, left)
                && out.elapsed(patience)
            {
                job.end_twin(None, out);
                job.twin = Some(job.ask(RequestId(self.requests_made), route, out));
                job.attempt.iter_mut().for_each(|first| first.twins += 1);
                self.requests_made += 1;
            }
        }
    }

    /// Ends the race that `event` decides, if there is one. A winner becomes its job's attempt,
    /// and a request that fails leaves the job to the other.
    pub(in crate::playback) fn judge_race(&mut self, event: &Event, out: &mut Outbox) {
        let Some(id) = event.request() else {
            return;
        };
        let is_twin = |job: &Job| job.twin.as_ref().is_some_and(|twin| twin.id == id);
        let waits = |job: &Job| {
            job.running()
                .is_some_and(|first| first.id == id && first.first_byte.is_none())
        };
        let Some(job) = self.jobs.iter_mut().find(|job| is_twin(job) || waits(job)) else {
            return;
        };
        let failure = match event {
            Event::Failed(_, failure) => Some(failure),
            _ => None,
        };
        if job.twin.is_some() && is_twin(job) == failure.is_none() {
            std::mem::swap(&mut job.attempt, &mut job.twin);
            if failure.is_none() {
                self.hedge.overtaken();
            }
        }
        if let Some((loser, failure)) = job.twin.as_ref().zip(failure) {
            out.recovered(&loser.route.url, failure);
            self.hosts.failed(&loser.route, out.now);
        }
        job.end_twin(failure.map(ToString::to_string), out);
        if let Some(winner) = job
            .attempt
            .as_ref()
            .filter(|_| failure.is_none() && !job.trickles())
        {
            self.hedge.answered(out.now - winner.began);
        }
    }
}

impl Job {
    /// Breaks off its twin, if it has one; with an `error`, as one that failed.
    pub(super) fn end_twin(&mut self, error: Option<String>, out: &mut Outbox) {
        let Some(twin) = self.twin.take() else {
            return;
        };
        let mut transfer = twin.transfer(&self.request, out.now);
        (transfer.abandoned, transfer.error) = (error.is_none(), error);
        out.record(Record::Request(transfer));
        out.push(Action::Discard(twin.id));
    }
}
