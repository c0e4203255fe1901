//! Everything that is being fetched or has been: requests, hosts, time-outs, pacing, and the
//! samples that feed the estimate of throughput. It knows nothing of what a chunk means.

mod gauge;
mod hedging;
mod hosts;
mod job;
mod link;
mod meter;
mod pacing;
mod shared;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use rdstream_manifests::{BitRate, Bytes, Error as ReadError, Key, Resource, Seconds, Segment};
use url::Url;

use self::gauge::Gauge;
pub(super) use self::gauge::Measurement;
use self::hedging::Hedging;
use self::hosts::Hosts;
pub(super) use self::job::{DRIP, Failed, Job, SMALL_FILE};
use self::job::{End, State};
pub(super) use self::link::Link;
pub(super) use self::meter::MEMORY;
pub(super) use self::pacing::Demand;
use self::pacing::Pacing;
use self::shared::SharedFiles;
use super::alarm::{Alarm, INSTANT};
use super::files::{Body, File, Files};
use super::messages::{Action, Event};
use super::outbox::Outbox;
use crate::error::{Error, is_local};
use crate::options::Options;
use crate::policy::Sample;
use crate::request::{Abandonment, Failure, FileId, Purpose, Request, RequestId};

/// A segment, its request, and when a live encoder will have made all of it, if it has not yet.
pub(super) type Located = (Request, Segment, Option<Seconds>);

#[derive(Debug, Default)]
pub(super) struct Transfers {
    /// What has not arrived yet, oldest first.
    jobs: Vec<Job>,
    bodies: BTreeMap<FileId, Body>,
    shared: SharedFiles,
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

    /// Takes on a document, unless it is on its way.
    pub(super) fn fetch_document(&mut self, resource: Resource) {
        if !self.link().documents().any(|it| *it == resource) {
            if !self.has_manifest {
                self.hosts.add_root(&resource.url);
            }
            self.add(Job::new(Request::new(resource, Purpose::Manifest), None));
        }
    }

    /// Takes on a segment, with whatever it needs to be decoded. It inherits the failures of the
    /// `old` file that it replaces.
    pub(super) fn fetch_segment(&mut self, located: Located, old: Option<FileId>) -> Files {
        let (mut request, segment, encoded_at) = located;
        let mut fetch = |key: &Key| {
            let request = Request::new(key.resource.clone(), Purpose::Key);
            (self.fetch_shared(request), key.iv)
        };
        let keys = [&segment.key, &segment.init_key].map(|key| key.as_ref().map(&mut fetch));
        let [key, init_key] = keys.map(|key| key.map(|(file, iv)| (file.id, iv)));
        let init = segment.init.as_ref().map(|init| {
            self.fetch_shared(Request {
                encrypted: init_key.is_some(),
                key: init_key,
                opaque: segment.is_opaque,
                ..Request::new(init.clone(), Purpose::Init)
            })
        });
        request.opaque = segment.is_opaque;
        (request.encrypted, request.key, request.init) = (key.is_some(), key, init.map(|it| it.id));

        let (timeline, replaced) = (request.timeline, old.and_then(|file| self.link().job(file)));
        let id = self.add(Job {
            encoded_at,
            streak: replaced.map(|job| job.streak).unwrap_or_default(),
            ..Job::new(request, segment.size)
        });
        Files {
            media: vec![File { id, body: None }],
            init,
            keys,
            timeline,
            container: segment.container,
            doubtful: segment.doubtful,
            measured: false,
        }
    }

    fn fetch_shared(&mut self, request: Request) -> File {
        let resource = &request.resource.clone();
        let id = self.shared.get(resource).unwrap_or_else(|| {
            self.add(Job::new(request, resource.range.map(|range| range.size())))
        });
        self.shared.used(resource, id);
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
        self.shared.retire();
    }

    /// Releases those that are retired or old, and not `in_use`.
    pub(super) fn trim_shared(&mut self, in_use: impl Fn(FileId) -> bool, out: &mut Outbox) {
        for file in self.shared.spare().into_iter().filter(|&it| !in_use(it)) {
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
        let job = self.jobs.iter_mut().find(|it| runs(it) || is_hedge(it))?;
        if let Some(hedging) = &mut self.hedging {
            hedging.answered(job, id, event, &mut self.hosts, out);
        }
        let (file, now) = (runs(job).then_some(job.request.file)?, out.now);
        let (size, received) = match *event {
            Event::FirstByte { size, .. } => (size, Bytes::ZERO),
            Event::Progress { received, .. } => (None, received),
            Event::Document { body, .. } if job.running()?.received == Bytes::ZERO => {
                (None, Bytes(body.len() as u64))
            }
            _ => {
                self.pacing.handle(job, event, out);
                return Some(file);
            }
        };
        if let Some(wait) = job.begin(size, now) {
            self.gauge.waited(wait, job.request.purpose);
        }
        let more = job.receive(received, self.gauge.estimator.rate(), now);
        if more > Bytes::ZERO && job.is_flowing() {
            self.gauge.meter.add(more);
        }
        if job.is_media() {
            self.media_received += more;
        }
        Some(file)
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
        attempt.end(&job.request, End::Finished, out);
        self.hosts.answered(&attempt.route);
        // What crossed the link differs from the body if a server compresses it or ignores `Range`.
        let range = job.resource().range.map(|range| range.size());
        let body = attempt.body(range.or(job.exact_size), out.now);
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
    /// retried or released.
    pub(super) fn fail(&mut self, file: FileId, failure: Failure, out: &mut Outbox) {
        if failure.is_time_out() || matches!(failure, Failure::Unusable(_)) {
            // A response that stops or drips, or a short error page, says nothing of the link.
            self.discard_sample();
        }
        if let Some(job) = find(&mut self.jobs, file) {
            job.fail(failure, &mut self.hosts, out);
        }
    }

    /// Makes what has arrived for `file` a file of its own, which outlasts the request's failure.
    pub(super) fn keep(&mut self, file: FileId, now: Seconds) -> Option<File> {
        let attempt = find(&mut self.jobs, file)?.attempt.as_mut()?;
        attempt.is_kept = true;
        let (body, id) = (Some(attempt.body(None, now)), self.name_file());
        self.bodies.insert(id, body?);
        Some(File { id, body })
    }

    /// Fails a document that came from `url` and cannot be read.
    pub(super) fn reject(&mut self, file: FileId, url: &Url, cause: ReadError, out: &mut Outbox) {
        let failure = match cause.is_transient() {
            true => Failure::Unusable(cause.to_string()),
            false => Failure::Refused(cause.to_string()),
        };
        self.fail(file, failure, out);
        if let Some(State::Failed(failed)) = find(&mut self.jobs, file).map(|job| &mut job.state) {
            let local = is_local(url);
            failed.error = Error::Manifest { cause, local };
        }
    }

    /// Fails the requests that have been silent or have dripped for longer than `slack` allows, and
    /// returns every job that waits for a decision.
    pub(super) fn failures(&mut self, slack: Seconds, out: &mut Outbox) -> Vec<Failed> {
        let failure = |job: &Job| {
            let (at, failure) =
                job.time_out(slack, self.patience?, &self.gauge.estimator, out.now)?;
            (at <= out.now + INSTANT).then_some((job.request.file, failure))
        };
        for (file, failure) in self.jobs.iter().filter_map(failure).collect::<Vec<_>>() {
            self.fail(file, failure, out);
        }
        let failed = |job: &Job| match &job.state {
            State::Failed(failed) => Some(Failed::clone(failed)),
            _ => None,
        };
        self.jobs.iter().filter_map(failed).collect()
    }

    /// Has a job that is not running sent at `time`.
    pub(super) fn retry(&mut self, file: FileId, time: Seconds) {
        if let Some(job) = find(&mut self.jobs, file).filter(|job| job.running().is_none()) {
            job.state = State::Waiting(time);
            job.encoded_at.take_if(|encoded| *encoded <= time);
        }
    }

    /// Forgets a file. Every download that is abandoned ends here, and is logged with its `reason`.
    pub(super) fn release(&mut self, file: FileId, reason: Abandonment, out: &mut Outbox) {
        self.shared.remove(file);
        if let Some(body) = self.bodies.remove(&file) {
            out.push(Action::Discard(body.request));
        } else if let Some(job) = self.take(file) {
            for attempt in job.hedge.iter().chain(job.running()) {
                attempt.end(&job.request, End::Abandoned(reason), out);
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
        if matches!(self.gate(), Some(Some(opens)) if opens <= now + INSTANT) {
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
        let (jobs, gauge, pacing) = (&self.jobs, &self.gauge, &mut self.pacing);
        if let Some(demand) = &demand
            && let Some(level) = pacing.regulate(demand, Link { jobs, gauge }, &mut alarm, out)
        {
            pacing.let_out(demand, level, &mut self.jobs, &mut alarm, out);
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
            let time_out = |patience| job.time_out(slack, patience, &self.gauge.estimator, now);
            if let Some((time, _)) = self.patience.and_then(time_out) {
                alarm.set(time);
            }
        }
        self.alarm = alarm;
    }
}

fn find(jobs: &mut [Job], file: FileId) -> Option<&mut Job> {
    jobs.iter_mut().find(|job| job.request.file == file)
}
