//! Watching a live stream. Its manifests are fetched twice in each target duration, and new
//! segments beside that, so that a slow one delays no finding. Nothing kept grows with time.

mod follower;

use std::collections::HashMap;
use std::panic::resume_unwind;
use std::sync::{Arc, Mutex};

use rdstream_manifests::Seconds;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until, timeout};

use self::follower::{Follower, Job};
use crate::board::{Board, Event, lock};
use crate::fetch::PATIENCE;
use crate::finding::Findings;
use crate::inspect::{Batch, Bench, Inspector};
use crate::load::Loader;
use crate::options::Options;
use crate::rules::live::{self, Moment};
use crate::rules::manifest::MISSING;
use crate::rules::{self, declared, ladder};
use crate::stream::{Listed, Measured, Stream};

/// How many target durations a stream is watched for by default, and the fault of one segment
/// stays open.
const TARGETS: f64 = 3.0;
/// The longest watch by default, in seconds, whatever target duration is declared.
const LONGEST_CHECK: f64 = 180.0;
/// The bounds of the time between two reloads, in seconds.
const INTERVALS: (f64, f64) = (0.1, 5.0);
/// A reload may take a target duration, and at least this many seconds.
const LEAST_PATIENCE: f64 = 5.0;

/// A rendition's name, and the start of its period in milliseconds.
type Id = (String, i64);

fn id(listed: &Listed) -> Id {
    let about = &listed.about;
    (about.name.clone(), (about.period.0 * 1e3).round() as i64)
}

type Observer<'a> = dyn FnMut(Event) + Send + 'a;

pub(crate) struct Monitor<'a> {
    bench: Arc<Bench>,
    options: &'a Options,
    board: &'a Mutex<Board>,
    began: Instant,
    stream: Stream,
    followers: HashMap<Id, Follower>,
    jobs: JoinSet<(Id, Inspector, Batch)>,
    /// What the simulated viewers met, once every rendition has had a segment read.
    viewers: Option<Findings>,
}

impl<'a> Monitor<'a> {
    pub(crate) fn new(
        bench: Arc<Bench>,
        options: &'a Options,
        board: &'a Mutex<Board>,
        stream: Stream,
    ) -> Self {
        Self {
            bench,
            options,
            board,
            began: Instant::now(),
            stream,
            followers: HashMap::new(),
            jobs: JoinSet::new(),
            viewers: None,
        }
    }

    /// Watches until the stream ends or the time is up. `found` is from its first loading.
    pub(crate) async fn run(
        &mut self,
        loader: &mut Loader,
        mut found: Findings,
        observe: &mut Observer<'_>,
    ) {
        let usual = (!self.options.follow).then(|| (TARGETS * self.targets().1).min(LONGEST_CHECK));
        let length = (self.options.duration.map(|it| it.0).or(usual)).unwrap_or(f64::INFINITY);
        let mut asked_at = 0.0;
        loop {
            self.step(asked_at, found.clone(), observe);
            if !(self.stream.is_live() || self.stream.is_blank()) || asked_at >= length {
                break;
            }
            let (shortest, longest) = self.targets();
            let next = (asked_at + (shortest / 2.0).clamp(INTERVALS.0, INTERVALS.1)).min(length);
            self.collect_until(next, observe).await;
            asked_at = self.elapsed().max(next);
            loader.patience = longest.clamp(LEAST_PATIENCE, PATIENCE);
            found = self.reload(loader, observe).await;
        }
        let patience = Seconds(self.targets().1.clamp(LEAST_PATIENCE, PATIENCE)).to_duration();
        while let Ok(Some(done)) = timeout(patience, self.jobs.join_next()).await {
            self.take(done, observe);
        }
        self.judge(asked_at, true, found, observe);
    }

    fn elapsed(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    /// The shortest and the longest target duration.
    fn targets(&self) -> (f64, f64) {
        let targets = self.stream.media().map(|listed| listed.target());
        let longest = targets.clone().reduce(f64::max).unwrap_or(2.0);
        (targets.fold(longest, f64::min), longest)
    }

    async fn collect_until(&mut self, time: f64, observe: &mut Observer<'_>) {
        let deadline = self.began + Seconds(time).to_duration();
        loop {
            tokio::select! {
                biased;
                Some(done) = self.jobs.join_next() => self.take(done, observe),
                () = sleep_until(deadline) => return,
            }
        }
    }

    /// A stream that cannot be had keeps its last version, and so turns stale.
    async fn reload(&mut self, loader: &mut Loader, observe: &mut Observer<'_>) -> Findings {
        let mut found = Findings::default();
        let loaded = loader.load(&mut found).await;
        lock(self.board).report.is_up = loader.is_up;
        match loaded {
            Ok(Some(stream)) => {
                let mut incidents = Findings::default();
                if live::check_update(&self.stream, &stream, &mut incidents) {
                    self.followers.clear();
                    self.jobs = JoinSet::new();
                }
                self.post(&incidents, observe);
                self.stream = stream;
            }
            Ok(None) => {}
            Err(failure) => {
                let message = format!("the manifest is missing: {failure}");
                found.add(self.stream.place().breaks(&MISSING, message));
            }
        }
        found
    }

    fn moment(&self, asked_at: f64) -> Moment {
        let unix = self.bench.network.now() + self.stream.clock_offset;
        let schedule = self.stream.schedule();
        Moment {
            asked_at,
            watched: self.elapsed(),
            unix,
            edge: schedule.map(|it| unix - it.epoch.0),
            window: schedule.and_then(|it| Some(it.window?.0)),
            latency: schedule.and_then(|it| Some(it.latency?.0)),
        }
    }

    /// Deals with the version of the stream that was asked for at this time.
    fn step(&mut self, asked_at: f64, found: Findings, observe: &mut Observer<'_>) {
        let (moment, mut incidents) = (self.moment(asked_at), Findings::default());
        let mut old = std::mem::take(&mut self.followers);
        for listed in &self.stream.renditions {
            let mut follower = old
                .remove(&id(listed))
                .unwrap_or_else(|| Follower::new(listed, &moment));
            follower.update(listed, &moment, &mut incidents);
            if let Some(job) = follower.job(&moment, self.options.all) {
                let (bench, id) = (self.bench.clone(), id(listed));
                self.jobs.spawn(async move {
                    let (inspector, batch) = Job::run(job, &bench).await;
                    (id, inspector, batch)
                });
            }
            self.followers.insert(id(listed), follower);
        }
        self.post(&incidents, observe);
        self.judge(asked_at, false, found, observe);
    }

    /// Adds to what is `found` of the manifests all else that holds now, and posts it.
    fn judge(
        &mut self,
        asked_at: f64,
        is_last: bool,
        mut found: Findings,
        observe: &mut Observer<'_>,
    ) {
        let (stream, moment) = (&self.stream, self.moment(asked_at));
        let followers = stream
            .renditions
            .iter()
            .filter_map(|it| self.followers.get(&id(it)));
        let measured: Vec<Measured> = followers.clone().map(Follower::measured).collect();
        let means: Vec<_> = followers.clone().map(Follower::mean_rate).collect();
        // A playlist that has ended is at fault only if the stream goes on without it.
        let goes_on = followers.clone().any(Follower::is_growing);
        let due = followers.filter(|it| goes_on || it.measured().listed.is_live);
        due.for_each(|follower| follower.check(&moment, &mut found));
        live::check_clock(stream, &mut found);
        rules::compare(stream, &measured, &mut found);
        declared::check_live_means(stream, &means, &mut found);
        let mut board = lock(self.board);
        let mut media = measured.iter().filter(|it| it.listed.about.rate > 0.0);
        if self.viewers.is_none() && (is_last || media.all(|it| it.seen.len() > 1)) {
            let met = self.viewers.insert(Findings::default());
            board.report.viewers = ladder::simulate(stream, &measured, met);
        }
        self.viewers.iter().for_each(|met| found.merge(met));
        let checked = &mut board.report.checked;
        (checked.live, checked.renditions) = (true, stream.renditions.len());
        let events = board.post_conditions(&found, asked_at);
        drop(board);
        events.into_iter().for_each(observe);
    }

    fn take(
        &mut self,
        done: Result<(Id, Inspector, Batch), tokio::task::JoinError>,
        observe: &mut Observer<'_>,
    ) {
        let (id, inspector, batch) = done.unwrap_or_else(|cause| resume_unwind(cause.into_panic()));
        lock(self.board).report.checked.segments += batch.count;
        self.post(&batch.found, observe);
        let now = self.elapsed();
        if let Some(follower) = self.followers.get_mut(&id) {
            follower.take(inspector, batch, now);
        }
    }

    fn post(&self, incidents: &Findings, observe: &mut Observer<'_>) {
        let until = self.elapsed() + TARGETS * self.targets().1;
        let events = lock(self.board).post_incidents(incidents, until);
        events.into_iter().for_each(observe);
    }
}
