//! Everything that is being fetched or has been: requests sent, timed, repeated and dropped.

mod twins;

use std::collections::BTreeMap;

use rdstream_manifests::{Bytes, Seconds};

use super::gauge::Gauge;
use super::job::{Body, Expected, Job, JobId, State, Throttle};
use super::outbox::Outbox;
use crate::hosts::Hosts;
use crate::radio::Hedge;
use crate::retry::Streak;
use crate::{Action, Failure, Record, Request, RequestId};

#[derive(Debug, Default)]
pub(super) struct Downloads {
    /// What has not arrived yet, oldest first.
    jobs: Vec<Job>,
    bodies: BTreeMap<JobId, Body>,
    pub(super) hosts: Hosts,
    pub(super) gauge: Gauge,
    /// All the media that crossed the link, whatever became of it.
    pub(super) media_received: Bytes,
    hedge: Hedge,
    jobs_made: u64,
    requests_made: u64,
}

impl Downloads {
    /// Takes on a job; the next [`send`](Self::send) starts it.
    pub(super) fn add(&mut self, request: Request, expected: Expected, streak: Streak) -> JobId {
        let id = JobId(self.jobs_made);
        self.jobs_made += 1;
        self.jobs.push(Job {
            id,
            request,
            expected,
            state: State::Waiting(Seconds::ZERO),
            streak,
            attempt: None,
            twin: None,
        });
        id
    }

    pub(super) fn jobs(&self) -> impl Iterator<Item = &Job> {
        self.jobs.iter()
    }

    pub(super) fn jobs_mut(&mut self) -> impl Iterator<Item = &mut Job> {
        self.jobs.iter_mut()
    }

    /// A job that has not finished.
    pub(super) fn job(&self, id: JobId) -> Option<&Job> {
        self.jobs.iter().find(|job| job.id == id)
    }

    /// The result of a job that has.
    pub(super) fn body(&self, id: JobId) -> Option<Body> {
        self.bodies.get(&id).copied()
    }

    /// The job that this request is running for.
    pub(super) fn job_of(&self, request: RequestId) -> Option<JobId> {
        let runs = |job: &&Job| job.running().is_some_and(|attempt| attempt.id == request);
        self.jobs.iter().find(runs).map(|job| job.id)
    }

    /// The bytes that are asked for and still to come.
    pub(super) fn backlog(&self) -> Bytes {
        let prompt = self.jobs.iter().filter(|job| !job.trickles());
        prompt.map(Job::remaining).sum()
    }

    /// Lets `time` pass.
    pub(super) fn run(&mut self, time: Seconds) {
        if self.jobs.iter().any(Job::is_flowing) {
            self.gauge.meter.run(time);
        }
    }

    /// Sends every request whose time has come.
    pub(super) fn send(&mut self, out: &mut Outbox) {
        for job in &mut self.jobs {
            if !matches!(job.state, State::Waiting(until) if out.reached(until)) {
                continue;
            }
            let id = RequestId(self.requests_made);
            self.requests_made += 1;
            let route = self.hosts.pick(&job.request.resource, out.now);
            job.attempt = Some(job.ask(id, route, out));
            job.state = State::Running;
            if let (None, Some(rate)) = (job.request.slice, job.request.rtp) {
                job.set_throttle(Throttle::Asked(rate));
            }
        }
    }

    /// Fails a request that has been silent, or has dripped, for longer than `slack` allows, and
    /// says if it did.
    pub(super) fn time_out(&mut self, slack: Seconds, patience: Seconds, out: &mut Outbox) -> bool {
        let latency = self.gauge.estimator.latency();
        let late = |job: &Job| {
            let excused = |throttle| matches!(throttle, Throttle::Resting | Throttle::Received);
            let attempt = job.running().filter(|a| !excused(a.throttle))?;
            let allowed = (job.streak).silence(slack, latency, attempt.first_byte.is_some());
            let (since, had) = attempt.on_pace;
            // A retry starts anew, so a body is waited for as long as the link has spent on it.
            let spent = attempt.received / self.gauge.estimator.rate();
            let allowed = allowed.max(spent.min(since - attempt.began).min(patience));
            let failure = match out.now - attempt.heard {
                silence if silence > allowed / 2.0 => Failure::Silent(silence),
                _ => Failure::Slow((attempt.received - had) / (out.now - since)),
            };
            let since = since.max(job.expected.encoded.unwrap_or_default());
            out.reached(since + allowed).then_some((job.id, failure))
        };
        let Some((id, failure)) = self.jobs.iter().find_map(late) else {
            return false;
        };
        self.fail(id, failure, out);
        true
    }

    pub(super) fn first_byte(&mut self, id: JobId, size: Option<Bytes>, now: Seconds) {
        let Some(job) = find(&mut self.jobs, id) else {
            return;
        };
        let trickles = job.trickles();
        if job.throttle() == Some(Throttle::Resuming) {
            job.set_throttle(Throttle::Free);
        }
        if let Some(attempt) = job.attempt.as_mut().filter(|a| a.first_byte.is_none()) {
            (attempt.first_byte, attempt.heard, attempt.size) = (Some(now), now, size);
            attempt.on_pace.0 = now;
            if !trickles {
                self.gauge.waited(now - attempt.began, job.request.purpose);
            }
        }
    }

    pub(super) fn progress(&mut self, id: JobId, received: Bytes, now: Seconds) {
        self.first_byte(id, None, now);
        let Some(job) = find(&mut self.jobs, id) else {
            return;
        };
        let (trickles, is_media) = (job.trickles(), job.is_media());
        let least_rate = job.least_rate(self.gauge.estimator.rate());
        let Some(attempt) = job.attempt.as_mut().filter(|a| received > a.received) else {
            return;
        };
        let more = received - attempt.received;
        if trickles {
            attempt.bursts.add(more, now - attempt.heard);
        } else if !attempt.throttle.hides_link() {
            self.gauge.meter.add(more);
        }
        if is_media {
            self.media_received += more;
        }
        (attempt.received, attempt.heard) = (received, now);
        let (since, had) = attempt.on_pace;
        if received - had >= least_rate * (now - since) {
            attempt.on_pace = (now, received);
        }
    }

    /// Ends a job well, and returns it.
    pub(super) fn finish(&mut self, id: JobId, out: &mut Outbox) -> Option<Job> {
        let job = self.take(id)?;
        let attempt = job.attempt.as_ref()?;
        out.record(Record::Request(attempt.transfer(&job.request, out.now)));
        self.hosts.answered(&attempt.route);
        // What crossed the link differs from the body if a server compresses it or ignores `Range`.
        let range = job.request.resource.range.map(|range| range.size());
        let body = Body {
            id: attempt.id,
            size: range.or(job.expected.size).unwrap_or(attempt.received),
            received: out.now,
        };
        self.bodies.insert(id, body);
        Some(job)
    }

    /// Ends a job's attempt badly. The job waits for [`retry`](Self::retry) or
    /// [`release`](Self::release).
    pub(super) fn fail(&mut self, id: JobId, failure: Failure, out: &mut Outbox) {
        if let Some(body) = self.fail_and_keep(id, failure, out) {
            self.release(body, out);
        }
    }

    /// The same, but what arrived is kept, under the name returned.
    pub(super) fn fail_and_keep(
        &mut self,
        id: JobId,
        failure: Failure,
        out: &mut Outbox,
    ) -> Option<JobId> {
        if matches!(failure, Failure::Slow(_) | Failure::Unusable(_)) {
            // A response that drips, or a short error page, says nothing of the link.
            self.gauge.meter.take();
        }
        let job = find(&mut self.jobs, id)?;
        let attempt = job.attempt.as_ref()?;
        let mut transfer = attempt.transfer(&job.request, out.now);
        transfer.error = Some(failure.to_string());
        out.record(Record::Request(transfer));
        self.hosts.failed(&attempt.route, out.now);
        job.streak.add(&failure, attempt.heard);
        let body = Body {
            id: attempt.id,
            size: attempt.received,
            received: out.now,
        };
        match job.twin.take() {
            Some(twin) => {
                out.recovered(job.url(), &failure);
                job.attempt = Some(twin);
            }
            None => job.state = State::Failed(failure),
        }
        let kept = JobId(self.jobs_made);
        self.jobs_made += 1;
        self.bodies.insert(kept, body);
        Some(kept)
    }

    pub(super) fn retry(&mut self, id: JobId, at: Seconds) {
        if let Some(job) = find(&mut self.jobs, id).filter(|job| job.state != State::Running) {
            job.state = State::Waiting(at);
            job.expected.encoded.take_if(|encoded| *encoded <= at);
        }
    }

    /// Forgets a job, whatever its state.
    pub(super) fn release(&mut self, id: JobId, out: &mut Outbox) {
        if let Some(job) = find(&mut self.jobs, id) {
            job.end_twin(None, out);
        }
        if let Some(body) = self.bodies.remove(&id) {
            out.push(Action::Discard(body.id));
        } else if let Some(job) = self.take(id)
            && let Some(attempt) = job.running()
        {
            let mut transfer = attempt.transfer(&job.request, out.now);
            transfer.abandoned = true;
            out.record(Record::Request(transfer));
            out.push(Action::Discard(attempt.id));
        }
    }

    pub(super) fn release_all(&mut self, out: &mut Outbox) {
        let jobs = self.jobs.iter().map(|job| job.id);
        for id in jobs.chain(self.bodies.keys().copied()).collect::<Vec<_>>() {
            self.release(id, out);
        }
    }

    fn take(&mut self, id: JobId) -> Option<Job> {
        let at = self.jobs.iter().position(|job| job.id == id)?;
        Some(self.jobs.remove(at))
    }
}

fn find(jobs: &mut [Job], id: JobId) -> Option<&mut Job> {
    jobs.iter_mut().find(|job| job.id == id)
}
