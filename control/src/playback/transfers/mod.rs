//! Everything that is being fetched or has been: requests, hosts, time-outs, pacing, and the
//! samples that feed the estimate of throughput. It knows nothing of what a chunk means.

mod gauge;
mod hedging;
mod hosts;
mod job;
mod link;
mod meter;
mod pacing;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use rdstream_manifests::{BitRate, Bytes, Key, Resource, Seconds, Segment};
use url::Url;

use self::gauge::Gauge;
pub(super) use self::gauge::Measurement;
use self::hedging::Hedging;
use self::hosts::Hosts;
pub(super) use self::job::{DRIP, Failed, Job, SMALL_FILE};
use self::job::{End, State, Throttle};
pub(super) use self::link::Link;
pub(super) use self::meter::MEMORY;
pub(super) use self::pacing::Demand;
use self::pacing::Pacing;
use super::alarm::{Alarm, INSTANT};
use super::files::{Body, File, Files};
use super::messages::{Action, Event};
use super::outbox::Outbox;
use crate::error::Error;
use crate::options::Options;
use crate::policy::Sample;
use crate::request::{Abandonment, Failure, FileId, Purpose, Request, RequestId};

/// How many initialisation segments and keys are kept for reuse: more than a ladder has.
const SHARED_FILES: usize = 32;

#[derive(Debug, Default)]
pub(super) struct Transfers {
    /// What has not arrived yet, oldest first.
    jobs: Vec<Job>,
    bodies: BTreeMap<FileId, Body>,
    /// Initialisation segments and keys, least recently used first. One with no address is not reused.
    shared: Vec<(Option<Resource>, FileId)>,
    hosts: Hosts,
    gauge: Gauge,
    hedging: Option<Hedging>,
    pacing: Pacing,
    /// The longest wait for a body that has stopped; none if requests never time out.
    patience: Option<Seconds>,
    has_manifest: bool,
    /// All the media that crossed the link, whatever became of it.
    media_received: Bytes,
    files_named: u64,
    requests_sent: u64,
    alarm: Alarm,
}

impl Transfers {
    pub(super) fn new(options: &Options, times_out: bool) -> Self {
        let hedges = options.ask_twice && !options.mirrors.is_empty();
        Self {
            hosts: Hosts::new(&options.mirrors),
            hedging: hedges.then(Hedging::default),
            patience: times_out.then_some(options.patience),
            ..Self::default()
        }
    }

    pub(super) fn link(&self) -> Link<'_> {
        Link {
            jobs: &self.jobs,
            gauge: &self.gauge,
        }
    }

    pub(super) fn wake_at(&self) -> Option<Seconds> {
        self.alarm.at()
    }

    pub(super) fn media_received(&self) -> Bytes {
        self.media_received
    }

    /// While downloads are paced, the time from which the next chunk may be asked for, if known.
    pub(super) fn gate(&self) -> Option<Option<Seconds>> {
        self.pacing.gate(&self.jobs)
    }

    pub(super) fn is_fetching_document(&self) -> bool {
        self.jobs
            .iter()
            .any(|job| job.request.purpose == Purpose::Manifest)
    }

    /// Takes on a document, unless it is on its way.
    pub(super) fn fetch_document(&mut self, resource: Resource) {
        let is_it =
            |job: &Job| job.request.purpose == Purpose::Manifest && *job.resource() == resource;
        if !self.jobs.iter().any(is_it) {
            if !self.has_manifest {
                self.hosts.add_root(&resource.url);
            }
            self.add(Job::new(Request::new(resource, Purpose::Manifest), None));
        }
    }

    /// Takes on a segment, with whatever it needs to be decoded. It inherits the failures of the
    /// file that it is `instead_of`.
    pub(super) fn fetch_segment(
        &mut self,
        mut request: Request,
        segment: &Segment,
        encoded_at: Option<Seconds>,
        instead_of: Option<FileId>,
    ) -> Files {
        let mut fetch = |key: &Key| (self.fetch_shared(&key.resource, Purpose::Key, None), key.iv);
        let keys = [&segment.key, &segment.init_key].map(|key| key.as_ref().map(&mut fetch));
        let [key, init_key] = keys.map(|key| key.map(|(file, iv)| (file.id, iv)));
        let init =
            (segment.init.as_ref()).map(|init| self.fetch_shared(init, Purpose::Init, init_key));
        (request.encrypted, request.key, request.init) = (key.is_some(), key, init.map(|it| it.id));

        let replaced = instead_of.and_then(|file| self.link().job(file));
        let id = self.add(Job {
            encoded_at,
            streak: replaced.map(|job| job.streak).unwrap_or_default(),
            ..Job::new(request, segment.size)
        });
        let media = vec![File { id, body: None }];
        Files { media, init, keys }
    }

    fn fetch_shared(
        &mut self,
        resource: &Resource,
        purpose: Purpose,
        key: Option<(FileId, [u8; 16])>,
    ) -> File {
        let id = match self
            .shared
            .iter()
            .position(|(known, _)| known.as_ref() == Some(resource))
        {
            Some(at) => self.shared.remove(at).1,
            None => {
                let mut request = Request::new(resource.clone(), purpose);
                (request.encrypted, request.key) = (key.is_some(), key);
                self.add(Job::new(request, resource.range.map(|range| range.size())))
            }
        };
        self.shared.push((Some(resource.clone()), id));
        let body = self.bodies.get(&id).copied();
        File { id, body }
    }

    fn add(&mut self, mut job: Job) -> FileId {
        let file = self.name_file();
        job.request.file = file;
        self.jobs.push(job);
        file
    }

    fn name_file(&mut self) -> FileId {
        self.files_named += 1;
        FileId(self.files_named - 1)
    }

    /// Stops reusing the initialisation segments and keys fetched so far.
    pub(super) fn retire_shared(&mut self) {
        self.shared.iter_mut().for_each(|shared| shared.0 = None);
    }

    /// Releases those that are retired or old, and not `in_use`.
    pub(super) fn trim_shared(&mut self, in_use: impl Fn(FileId) -> bool, out: &mut Outbox) {
        let old = self.shared.len().saturating_sub(SHARED_FILES);
        let shared = self.shared.iter().enumerate();
        let spare = shared.filter(|(at, (resource, _))| *at < old || resource.is_none());
        let files = spare
            .map(|(_, &(_, file))| file)
            .filter(|&file| !in_use(file));
        for file in files.collect::<Vec<_>>() {
            self.release(file, Abandonment::Skip, out);
        }
    }

    /// Lets `time` pass with nothing arriving.
    pub(super) fn run(&mut self, time: Seconds) {
        if self.jobs.iter().any(Job::is_flowing) {
            self.gauge.meter.run(time);
        }
    }

    /// Takes in news of a request that is running, and returns the file that it is for. A body that
    /// has arrived is left to [`finish`](Self::finish) or [`fail`](Self::fail).
    pub(super) fn handle(&mut self, event: &Event<'_>, out: &mut Outbox) -> Option<FileId> {
        let id = event.request()?;
        let is_hedge = |job: &Job| job.hedge.as_ref().is_some_and(|hedge| hedge.id == id);
        let runs = |job: &Job| job.running().is_some_and(|attempt| attempt.id == id);
        let job = self
            .jobs
            .iter_mut()
            .find(|job| runs(job) || is_hedge(job))?;
        if let Some(hedging) = &mut self.hedging
            && job
                .running()
                .is_some_and(|attempt| attempt.first_byte.is_none())
        {
            let failure = match *event {
                Event::Failed(_, failure) => Some(failure),
                _ => None,
            };
            hedging.answered(job, (id, failure), &mut self.hosts, out);
        }
        let file = runs(job).then_some(job.request.file)?;
        match *event {
            Event::FirstByte { size, .. } => self.receive(file, size, Bytes::ZERO, out.now),
            Event::Progress { received, .. } => self.receive(file, None, received, out.now),
            Event::Document { body, .. } if job.running()?.received == Bytes::ZERO => {
                self.receive(file, None, Bytes(body.len() as u64), out.now);
            }
            Event::Sliced(_) => job.set_throttle(Throttle::Resting),
            Event::Received(_) => job.set_throttle(Throttle::Received),
            Event::RangeIgnored(_) => self.pacing.range_ignored(job, out),
            Event::RtpHonoured(_) => self.pacing.rtp_honoured(job),
            _ => {}
        }
        Some(file)
    }

    fn receive(&mut self, file: FileId, size: Option<Bytes>, received: Bytes, now: Seconds) {
        let Some(job) = find(&mut self.jobs, file) else {
            return;
        };
        if job.throttle() == Some(Throttle::Resuming) {
            job.set_throttle(Throttle::Free);
        }
        if let Some(attempt) = job.attempt.as_mut().filter(|a| a.first_byte.is_none()) {
            (attempt.first_byte, attempt.heard, attempt.size) = (Some(now), now, size);
            attempt.on_pace.0 = now;
            if job.encoded_at.is_none() {
                self.gauge.waited(now - attempt.began, job.request.purpose);
            }
        }
        let more = job.receive(received, self.gauge.estimator.rate(), now);
        if more > Bytes::ZERO && job.is_flowing() {
            self.gauge.meter.add(more);
        }
        if job.is_media() {
            self.media_received += more;
        }
    }

    /// What a document that has arrived from `url` was asked for as, and the base of its addresses.
    pub(super) fn origin_of(&self, file: FileId, url: &Url) -> Option<(Resource, Url)> {
        let job = self.link().job(file)?;
        let asked = job.resource().clone();
        // What a mirror's document lists is still looked for on the first host, once that is back.
        let is_mirrored = job.running()?.route.url != asked.url && asked.alternatives.is_empty();
        let base = if is_mirrored { &asked.url } else { url }.clone();
        Some((asked, base))
    }

    /// Ends the job of a document that has been read.
    pub(super) fn finish_document(&mut self, file: FileId, base: &Url, out: &mut Outbox) {
        if !std::mem::replace(&mut self.has_manifest, true) {
            self.hosts.add_root(base);
        }
        self.finish(file, Purpose::Video, out);
        self.release(file, Abandonment::End, out);
        self.gauge.read_documents();
    }

    /// Ends a job well. The link is sampled after the last segment in flight for `sampled`.
    pub(super) fn finish(
        &mut self,
        file: FileId,
        sampled: Purpose,
        out: &mut Outbox,
    ) -> Option<(Body, Option<Measurement>)> {
        let job = self.take(file)?;
        let attempt = job.attempt.as_ref()?;
        self.pacing.finished(&job, out.now);
        attempt.record(&job.request, End::Finished, out);
        self.hosts.answered(&attempt.route);
        // What crossed the link differs from the body if a server compresses it or ignores `Range`.
        let range = job.resource().range.map(|range| range.size());
        let body = Body {
            request: attempt.id,
            size: range.or(job.exact_size).unwrap_or(attempt.received),
            received: out.now,
        };
        self.bodies.insert(file, body);
        let sample = match job.encoded_at {
            _ if job.request.purpose != sampled => None,
            Some(_) => self.gauge.sample_encoding(&job, out.now),
            None if self.jobs.iter().any(|job| job.request.purpose == sampled) => None,
            None => self.gauge.sample(out.now),
        };
        Some((body, sample.map(|sample| self.gauge.learn(sample))))
    }

    /// Samples what has arrived since the last sample, as having come at no more than `at_most`.
    pub(super) fn sample(&mut self, at_most: Option<BitRate>, now: Seconds) -> Option<Measurement> {
        let sample = self.gauge.sample(now)?;
        let lowered = at_most.map(|rate| Sample {
            bytes: (rate * sample.duration).clamp(Bytes(1), sample.bytes),
            latest: sample.latest.min(rate).max(Bytes(1) / sample.duration),
            ..sample
        });
        Some(self.gauge.learn(lowered.unwrap_or(sample)))
    }

    /// Leaves what has arrived since the last sample out of the estimate.
    pub(super) fn discard_sample(&mut self) {
        self.gauge.meter.discard();
    }

    /// Ends a job's request badly. The job is among the [`failures`](Self::failures) until it is
    /// retried or released. What did arrive is kept as the file returned, until that is released.
    pub(super) fn fail_and_keep(
        &mut self,
        file: FileId,
        failure: Failure,
        error: Option<Error>,
        out: &mut Outbox,
    ) -> Option<File> {
        if matches!(
            failure,
            Failure::Silent(_) | Failure::Slow(_) | Failure::Unusable(_)
        ) {
            // A response that stops or drips, or a short error page, says nothing of the link.
            self.discard_sample();
        }
        let job = find(&mut self.jobs, file)?;
        let attempt = job.attempt.as_ref()?;
        attempt.record(&job.request, End::Failed(&failure), out);
        self.hosts.failed(&attempt.route, out.now);
        let flowed = attempt.first_byte.map(|first| attempt.on_pace.0 - first);
        job.streak
            .add(&failure, attempt.heard, flowed.unwrap_or_default());
        let body = Body {
            request: attempt.id,
            size: attempt.received,
            received: out.now,
        };
        if job.hedge.is_some() {
            out.fault(&attempt.route.url, &failure, true);
            job.attempt = job.hedge.take();
        } else {
            job.state = State::Failed(failure, error.map(Box::new));
        }
        let id = self.name_file();
        self.bodies.insert(id, body);
        Some(File {
            id,
            body: Some(body),
        })
    }

    /// The same, but nothing is kept.
    pub(super) fn fail(
        &mut self,
        file: FileId,
        failure: Failure,
        error: Option<Error>,
        out: &mut Outbox,
    ) {
        if let Some(kept) = self.fail_and_keep(file, failure, error, out) {
            self.release(kept.id, Abandonment::Failure, out);
        }
    }

    /// Fails the requests that have been silent or have dripped for longer than `slack` allows, and
    /// returns every job that waits for a decision.
    pub(super) fn failures(&mut self, slack: Seconds, out: &mut Outbox) -> Vec<Failed> {
        let is_late = |&(at, ..): &(Seconds, _, _)| at <= out.now + INSTANT;
        let late: Vec<_> = self.time_outs(slack, out.now).filter(is_late).collect();
        for (_, file, failure) in late {
            self.fail(file, failure, None, out);
        }
        self.jobs.iter().filter_map(Job::failed).collect()
    }

    /// When each running request times out, and how it would fail at `now`.
    fn time_outs(
        &self,
        slack: Seconds,
        now: Seconds,
    ) -> impl Iterator<Item = (Seconds, FileId, Failure)> {
        let estimator = &self.gauge.estimator;
        self.jobs.iter().filter_map(move |job| {
            let is_excused = |throttle| matches!(throttle, Throttle::Resting | Throttle::Received);
            let attempt = job
                .running()
                .filter(|attempt| !is_excused(attempt.throttle))?;
            let (since, had) = attempt.on_pace;
            let allowed =
                (job.streak).silence(slack, estimator.latency(), attempt.first_byte.is_some());
            // A retry starts anew, so a body is waited for as long as the link has spent on it.
            let spent = (attempt.received / estimator.rate()).min(since - attempt.began);
            let allowed = allowed.max(spent.min(self.patience?));
            let failure = match now - attempt.heard {
                silence if silence > allowed / 2.0 => Failure::Silent(silence),
                _ => Failure::Slow((attempt.received - had) / (now - since)),
            };
            let since = since.max(job.encoded_at.unwrap_or_default());
            Some((since + allowed, job.request.file, failure))
        })
    }

    /// Has a job that is not running sent at `time`.
    pub(super) fn retry(&mut self, file: FileId, time: Seconds) {
        if let Some(job) = find(&mut self.jobs, file).filter(|job| job.state != State::Running) {
            job.state = State::Waiting(time);
            job.encoded_at.take_if(|encoded| *encoded <= time);
        }
    }

    /// Forgets a file. Every download that is abandoned ends here, and is logged with its `reason`.
    pub(super) fn release(&mut self, file: FileId, reason: Abandonment, out: &mut Outbox) {
        self.shared.retain(|&(_, shared)| shared != file);
        if let Some(body) = self.bodies.remove(&file) {
            out.push(Action::Discard(body.request));
        } else if let Some(mut job) = self.take(file) {
            job.end_hedge(End::Abandoned(reason), out);
            if let Some(attempt) = job.running() {
                attempt.record(&job.request, End::Abandoned(reason), out);
                out.push(Action::Discard(attempt.id));
            }
        }
    }

    pub(super) fn release_all(&mut self, out: &mut Outbox) {
        let jobs = self.jobs.iter().map(|job| job.request.file);
        for file in jobs.chain(self.bodies.keys().copied()).collect::<Vec<_>>() {
            self.release(file, Abandonment::End, out);
        }
    }

    fn take(&mut self, file: FileId) -> Option<Job> {
        let at = self.jobs.iter().position(|job| job.request.file == file)?;
        Some(self.jobs.remove(at))
    }

    /// Decides whether the next paced chunk is to measure the link.
    pub(super) fn plan_probe(&mut self, demand: &Demand, now: Seconds) {
        if self
            .gate()
            .flatten()
            .is_some_and(|opens| opens <= now + INSTANT)
        {
            self.pacing.plan_probe(demand, self.gauge.throughput(), now);
        }
    }

    pub(super) fn stop_pacing(&mut self, out: &mut Outbox) -> bool {
        self.pacing.stop(&mut self.jobs, out)
    }

    /// Sends every request whose time has come, paced to `demand` if there is one. `slack` is the
    /// time until the picture would freeze.
    pub(super) fn send(&mut self, demand: Option<Demand>, slack: Seconds, out: &mut Outbox) {
        let (now, mut alarm) = (out.now, Alarm::new(out.now));
        self.pacing.watch_servers(&mut self.jobs, &mut alarm);
        let (jobs, gauge) = (&self.jobs, &self.gauge);
        let regulate = |demand| {
            self.pacing
                .regulate(demand, Link { jobs, gauge }, &mut alarm, out)
        };
        if let Some((level, demand)) = demand.as_ref().and_then(regulate).zip(demand) {
            self.pacing
                .let_out(&demand, level, &mut self.jobs, &mut alarm, out);
        } else if self.stop_pacing(out) {
            // The scheduler no longer has to wait for the pace.
            alarm.set(now);
        }

        let left = slack - self.link().backlog() / self.gauge.throughput();
        let mut name_request = || {
            self.requests_sent += 1;
            RequestId(self.requests_sent - 1)
        };
        for job in &mut self.jobs {
            if matches!(job.state, State::Waiting(time) if alarm.reached(time)) {
                let route = self.hosts.pick(job.resource(), now);
                (job.attempt, job.state) =
                    (Some(job.ask(name_request(), route, out)), State::Running);
            }
            while let Some(hedging) = &mut self.hedging
                && let Some(route) = hedging.route(job, &self.hosts, (now, left), &mut alarm)
            {
                job.end_hedge(End::Abandoned(Abandonment::Slower), out);
                job.hedge = Some(job.ask(name_request(), route, out));
                job.attempt.iter_mut().for_each(|first| first.hedges += 1);
            }
        }
        self.time_outs(slack, now)
            .for_each(|(time, ..)| alarm.set(time));
        self.alarm = alarm;
    }
}

fn find(jobs: &mut [Job], file: FileId) -> Option<&mut Job> {
    jobs.iter_mut().find(|job| job.request.file == file)
}
