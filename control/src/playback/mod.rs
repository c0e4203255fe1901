//! The state machine of one playback.
//!
//! [`Playback`] holds the state. Each of its concerns has a file:
//!
//! | File | Decides |
//! |---|---|
//! | `documents` | which manifests and index pages to fetch |
//! | `loading` | when to ask for the next piece, and for which files |
//! | `viewing` | what the policy gets to see |
//! | `opening` | how to start on time: whole chunks, sub-chunks or a low-buffer encoding |
//! | `sound` | which audio goes with the picture |
//! | `pacing` | when to hold downloads to a steady rate |
//! | `rescue` | when to give up a download that runs late |
//! | `recovery` | what follows a failure |
//! | `live` | where to join a live stream, how to keep up, and how to join it again |
//! | `playout` | how fast the playhead runs |
//! | `showing` | when the playhead starts, stalls and ends, and what reaches the output |

mod clock;
mod documents;
mod downloads;
mod exclusions;
mod fallback;
mod faults;
mod gauge;
mod job;
mod live;
mod loading;
mod messages;
mod opening;
mod outbox;
mod pacing;
mod playout;
mod recovery;
mod requests;
mod rescue;
mod showing;
mod sizes;
mod slot;
mod sound;
mod track;
mod viewing;

pub use messages::{Action, Event, Failure, FileId, Piece, Purpose, Request, RequestId, Status};
use rdstream_manifests::{Bytes, Catalog, Resource, Seconds};

use self::clock::{Clock, Phase};
use self::documents::Documents;
use self::downloads::Downloads;
use self::faults::Faults;
use self::job::{JobId, Throttle};
use self::live::Following;
use self::opening::Opening;
use self::outbox::{INSTANT, Outbox};
use self::pacing::Pacing;
use self::sound::Pairing;
use self::track::{FOREVER, GAP, Track};
use crate::hosts::Hosts;
use crate::policy::Policy;
use crate::retry::Backoff;
use crate::{Error, Options, Record, Rules};

/// The track that the policy chooses for: video, or sound where there is no picture.
const LEAD: usize = 0;
/// The sound that goes with the picture.
const SOUND: usize = 1;

/// One playback, with no I/O or clock of its own.
///
/// A driver calls [`poll`](Self::poll) until it returns nothing, carrying out each [`Action`];
/// waits for news or for [`wake_at`](Self::wake_at); passes the news to [`handle`](Self::handle);
/// and goes round again until there is an [`outcome`](Self::outcome). Time is counted from the
/// first connection.
pub struct Playback {
    options: Options,
    catalog: Catalog,
    policy: Box<dyn Policy>,
    out: Outbox,
    downloads: Downloads,
    backoff: Backoff,
    documents: Documents,
    faults: Faults,
    /// [`LEAD`], then [`SOUND`] if there is any; empty until the manifest has been read.
    tracks: Vec<Track>,
    /// Initialisation segments and keys, least recently used first.
    shared: Vec<(Resource, JobId)>,
    clock: Clock,
    opening: Opening,
    pairing: Pairing,
    pacing: Pacing,
    following: Following,
    /// Media time from which nothing is to be played.
    stop: Seconds,
    /// How many seeks and gaps the requests have passed.
    jumps: u64,
    /// Nothing new is asked for before this time.
    resting_until: Seconds,
    shown_bytes: Bytes,
    /// The size of the chunks that have been asked for again, so as to look better.
    replaced: Bytes,
    /// Whether anything has happened since the last step.
    dirty: bool,
    outcome: Option<Result<(), Error>>,
}

impl Playback {
    /// A playback of `catalog` that has yet to make its first request.
    pub fn new(catalog: Catalog, policy: Box<dyn Policy>, options: Options) -> Self {
        let mut downloads = Downloads::default();
        downloads.hosts = Hosts::new(&options.mirrors);
        Self {
            catalog,
            policy,
            out: Outbox::default(),
            downloads,
            backoff: Backoff::new(options.seed),
            documents: Documents::default(),
            faults: Faults::default(),
            tracks: vec![],
            shared: vec![],
            clock: Clock::new(options.start, options.speed, options.startup),
            opening: Opening::new(options.duration),
            pairing: Pairing::default(),
            pacing: Pacing::default(),
            following: Following::default(),
            stop: FOREVER,
            jumps: 0,
            resting_until: Seconds::ZERO,
            shown_bytes: Bytes::ZERO,
            replaced: Bytes::ZERO,
            dirty: true,
            outcome: None,
            options,
        }
    }

    /// Takes in what happened at `now`.
    pub fn handle(&mut self, now: Seconds, event: Event<'_>) {
        self.advance(now);
        if self.outcome.is_some() {
            return;
        }
        self.dirty = true;
        let now = self.out.now;
        self.downloads.judge_race(&event, &mut self.out);
        let job = event.request().and_then(|id| self.downloads.job_of(id));
        match (event, job) {
            (Event::FirstByte { size, .. }, Some(job)) => self.take_in_size(job, size),
            (Event::Progress { received, .. }, Some(job)) => {
                self.downloads.progress(job, received, now);
            }
            (Event::Sliced(_), Some(job)) => self.throttle(job, Throttle::Resting),
            (Event::Received(_), Some(job)) => self.throttle(job, Throttle::Received),
            (Event::RangeIgnored(_), Some(job)) => self.range_ignored(job),
            (Event::RtpHonoured(_), Some(job)) => self.rtp_honoured(job),
            (Event::Finished(_), Some(job)) => {
                self.check_rtp(job);
                self.take_in(job);
            }
            (
                Event::Document {
                    url, body, date, ..
                },
                Some(job),
            ) => self.read(job, url, body, date),
            (Event::Failed(_, failure), Some(job)) => {
                self.downloads.fail(job, failure.clone(), &mut self.out);
            }
            (Event::Damaged(_, cause), Some(job)) => self.take_in_damaged(job, cause),
            (Event::SoundOnly(_), Some(job)) => self.take_in_sound_only(job),
            (Event::Seek(time), _) => self.seek(time),
            (Event::Pause, _) => self.set_paused(true),
            (Event::Resume, _) => self.set_paused(false),
            (Event::Stop, _) => self.end(Ok(())),
            _ => {}
        }
    }

    /// The next thing to do at `now`, if there is one.
    pub fn poll(&mut self, now: Seconds) -> Option<Action> {
        let woken = self.out.wake.is_some_and(|wake| wake <= now + INSTANT);
        if self.out.actions.is_empty() && (self.dirty || woken) {
            self.advance(now);
            self.step();
        }
        self.out.actions.pop_front()
    }

    /// When to poll again if nothing happens before.
    pub fn wake_at(&self) -> Option<Seconds> {
        self.out.wake
    }

    /// How things stand at `now`.
    pub fn status(&self, now: Seconds) -> Status {
        let since = (now - self.out.now).max(Seconds::ZERO);
        let running = if self.clock.is_running() {
            since
        } else {
            Seconds::ZERO
        };
        let played = (running * self.clock.speed).min(self.buffer());
        let gauge = &self.downloads.gauge;
        Status {
            position: self.clock.position + played,
            end: self.end_of_playback(),
            title_end: self.catalog.end(),
            buffer: self.buffer() - played,
            speed: self.clock.speed,
            paced: self.is_paced(),
            started: self.clock.has_started(),
            stalled: matches!(self.clock.phase, Phase::Stalled(_)),
            live: self.live().is_some(),
            estimate: gauge.estimator.is_measured().then(|| gauge.rate()),
        }
    }

    /// How it ended, once it has and its last action has been polled.
    pub fn outcome(&self) -> Option<&Result<(), Error>> {
        self.outcome
            .as_ref()
            .filter(|_| self.out.actions.is_empty())
    }

    /// Lets time pass with nothing arriving.
    fn advance(&mut self, now: Seconds) {
        if now > self.out.now && self.outcome.is_none() {
            self.downloads.run(now - self.out.now);
            self.play_until(now);
            self.out.now = now;
        }
    }

    fn step(&mut self) {
        self.dirty = true;
        // One decision can open the way to another: whatever does sets `dirty` again.
        while std::mem::take(&mut self.dirty) {
            self.out.wake = None;
            if self.outcome.is_none()
                && let Err(error) = self.decide()
            {
                self.end(Err(error));
            }
        }
    }

    fn decide(&mut self) -> Result<(), Error> {
        self.recover()?;
        self.open_tracks();
        if !self.tracks.is_empty() {
            self.keep_up();
            self.rescue();
            self.set_speed();
            self.load()?;
            self.show();
        }
        if self.outcome.is_none() {
            self.fetch_documents();
            self.pace();
            self.downloads.send(&mut self.out);
            if self.options.ask_twice && !self.options.mirrors.is_empty() {
                self.downloads.ask_twice(self.slack(), &mut self.out);
            }
            self.watch_for_silence()?;
        }
        Ok(())
    }

    fn end(&mut self, outcome: Result<(), Error>) {
        self.end_slowing();
        self.end_stall();
        self.close_faults(&outcome);
        self.downloads.release_all(&mut self.out);
        self.out.record(Record::Ended {
            at: self.out.now,
            wasted_bytes: self.downloads.media_received - self.shown_bytes,
        });
        self.out.wake = None;
        self.outcome = Some(outcome);
    }

    /// Whether it behaves as a real player, rather than by a benchmark's rules.
    fn is_real(&self) -> bool {
        self.options.rules == Rules::Player
    }

    fn unix_time(&self) -> Seconds {
        self.options.epoch + self.out.now
    }

    /// Media time at which the playback ends, where known.
    fn end_of_playback(&self) -> Option<Seconds> {
        let end = self.catalog.end().unwrap_or(FOREVER).min(self.stop);
        end.0.is_finite().then_some(end)
    }

    /// Media time up to which every track can be played.
    fn ready_until(&self) -> Seconds {
        let limits = self.tracks.iter().map(|t| t.ready_until(&self.downloads));
        let ready = limits.reduce(Seconds::min).unwrap_or(self.clock.position);
        // A gap is skipped once the chunk after it has been asked for, and never played through.
        let Some(lead) = self.tracks.first().filter(|lead| !lead.is_exhausted()) else {
            return ready;
        };
        let asked = (lead.slots.back()).map_or(self.clock.position, |slot| slot.chunk.end());
        let next = lead.ahead.first().map_or(lead.cursor, |next| next.start);
        if next - asked > GAP {
            ready.min(asked)
        } else {
            ready
        }
    }

    /// The media that can be played before the playhead has to wait.
    fn buffer(&self) -> Seconds {
        let Some(lead) = self.tracks.first() else {
            return Seconds::ZERO;
        };
        let (position, ready) = (self.clock.position, self.ready_until());
        (lead.asked_after(position) - lead.asked_after(ready)).max(Seconds::ZERO)
    }

    /// The time until the picture would freeze.
    fn slack(&self) -> Seconds {
        self.clock.time_until(self.buffer(), self.out.now)
    }

    /// The time until the lead track's slot at `index` is due; with the number of slots, until
    /// the first piece that has not been asked for is.
    fn due_in(&self, index: usize) -> Seconds {
        let media = self.tracks[LEAD].media_before(index, self.clock.position);
        self.clock.time_until(media, self.out.now)
    }

    fn release(&mut self, jobs: impl IntoIterator<Item = JobId>) {
        for job in jobs {
            self.downloads.release(job, &mut self.out);
        }
    }

    /// Drops a track's slots from `index` on, to ask for them anew.
    fn rewind(&mut self, track: usize, index: usize) {
        let dropped = self.tracks[track].slots.split_off(index);
        if let Some(first) = dropped.front() {
            self.tracks[track].move_to(first.chunk.start);
        }
        self.release(dropped.iter().flat_map(|slot| slot.media()));
    }
}

impl std::fmt::Debug for Playback {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.status(self.out.now).fmt(f)
    }
}
