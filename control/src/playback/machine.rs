//! The routing between a playback's components. Start at [`Playback::step`].

use rdstream_manifests::{BitRate, Bytes, Catalog, Chunk, Kind, Point, Seconds};
use url::Url;

use super::alarm::{FOREVER, INSTANT};
use super::live_edge::{LiveEdge, Missing};
use super::messages::{Action, Event, Status};
use super::outbox::Outbox;
use super::playhead::{Encoding, Phase, Place, Playhead, Slot};
use super::recovery::{Recovery, Remedy, Subject};
use super::scheduler::{Abandon, Order, Pensieve, Schedule, Scheduler, takes_later_ones};
use super::situation::Situation;
use super::timeline::{HORIZON, Horizon, Timeline};
use super::tracks::{GAP, ROUNDING};
use super::transfers::{Failed, Job, Measurement, Transfers};
use crate::error::{Error, is_local, shown};
use crate::options::{Options, Rules};
use crate::policy::{Policy, Reason};
use crate::record::{Decision, Record};
use crate::request::{Abandonment, Failure, FileId, Purpose};

/// How far a policy is shown whose choices stand, and which may therefore plan to the end.
const PLANNING_HORIZON: Horizon = Horizon {
    chunks: 512,
    media: FOREVER,
    ..HORIZON
};

/// The playback's situation. Unlike a method, this leaves the components that decide free to change.
macro_rules! situation {
    ($it:ident) => {
        &Situation::new(
            $it.out.now,
            &$it.options,
            (&$it.timeline, &$it.playhead, &$it.transfers),
            $it.live_edge.target(),
        )
    };
}

/// One playback, with no I/O or clock of its own.
///
/// A driver calls [`poll`](Self::poll) until it returns nothing, carrying out each [`Action`];
/// waits for news or for [`wake_at`](Self::wake_at); passes the news to [`handle`](Self::handle);
/// and goes round again until there is an [`outcome`](Self::outcome). Time is counted from the
/// first connection.
pub struct Playback {
    options: Options,
    timeline: Timeline,
    transfers: Transfers,
    playhead: Playhead,
    live_edge: LiveEdge,
    scheduler: Box<dyn Schedule>,
    recovery: Recovery,
    out: Outbox,
    /// When the next step is due.
    wake_at: Option<Seconds>,
    outcome: Option<Result<(), Error>>,
}

impl Playback {
    /// A playback of `catalog` that has yet to make its first request.
    pub fn new(catalog: Catalog, policy: Box<dyn Policy>, options: Options) -> Self {
        let scheduler: Box<dyn Schedule> = match options.rules {
            Rules::Player => Box::new(Scheduler::new(policy)),
            Rules::Pensieve => Box::new(Pensieve::new(policy)),
        };
        let root = catalog.wanted(Seconds::ZERO, ROUNDING, options.epoch).pop();
        Self {
            timeline: Timeline::new(catalog, &options),
            transfers: Transfers::new(&options, scheduler.times_out()),
            playhead: Playhead::new(&options),
            live_edge: LiveEdge::default(),
            recovery: Recovery::new(root.map(|root| root.url), options.seed),
            scheduler,
            options,
            out: Outbox::default(),
            wake_at: Some(Seconds::ZERO),
            outcome: None,
        }
    }

    /// Takes in what happened at `now`.
    pub fn handle(&mut self, now: Seconds, event: Event<'_>) {
        self.advance(now);
        if self.outcome.is_some() {
            return;
        }
        self.wake_at = Some(now.min(self.out.now));
        match (event, self.transfers.handle(&event, &mut self.out)) {
            (
                Event::FirstByte {
                    size: Some(size), ..
                },
                Some(file),
            ) => self.announced(file, size),
            (Event::Progress { id, received }, Some(file)) => {
                self.playhead
                    .buffer_mut()
                    .progress(file, Some((id, received)));
            }
            (Event::Finished(_), Some(file)) => self.finished(file),
            (
                Event::Document {
                    url, body, date, ..
                },
                Some(file),
            ) => self.read(file, url, body, date),
            (Event::Failed(_, failure), Some(file)) => {
                self.transfers
                    .fail(file, failure.clone(), None, &mut self.out);
            }
            (Event::Damaged(_, cause), Some(file)) => self.damaged(file, cause),
            (Event::SoundOnly(_), Some(file)) => self.sound_only(file),
            (Event::Seek(time), _) => self.seek(time.max(Seconds::ZERO)),
            (Event::Pause, _) => self.playhead.set_paused(true, &mut self.out),
            (Event::Resume, _) => self.playhead.set_paused(false, &mut self.out),
            (Event::Stop, _) => self.end(Ok(())),
            _ => {}
        }
    }

    /// The next thing to do at `now`, if there is one.
    pub fn poll(&mut self, now: Seconds) -> Option<Action> {
        while self.out.actions.is_empty() && self.wake_at.is_some_and(|it| it <= now + INSTANT) {
            self.advance(now);
            if self.outcome.is_none()
                && let Err(error) = self.step()
            {
                self.end(Err(error));
            }
        }
        self.out.actions.pop_front()
    }

    /// When to poll again if nothing happens before.
    pub fn wake_at(&self) -> Option<Seconds> {
        self.wake_at
    }

    /// How things stand at `now`.
    pub fn status(&self, now: Seconds) -> Status {
        let s = situation!(self);
        let running = s
            .clock
            .is_running()
            .then(|| (now - s.now).max(Seconds::ZERO));
        let played = (running.unwrap_or_default() * s.clock.speed).min(s.level());
        Status {
            position: s.clock.position + played,
            end: s.end,
            title_end: s.catalog.end(),
            buffer: s.level() - played,
            speed: s.clock.speed,
            paced: s.gate.is_some(),
            started: s.clock.has_started(),
            stalled: matches!(s.clock.phase, Phase::Stalled(_)),
            live: s.live().is_some(),
            estimate: s.link.is_measured().then(|| s.link.throughput()),
        }
    }

    /// The chunks of the picture (or of sound, where that is all) from the playhead on, as far as
    /// they are known. Those that have been asked for come with the point that they are held at.
    pub fn chunks(&self) -> impl Iterator<Item = (&Chunk, Option<&Point>)> {
        let slots = self.playhead.buffer().main().slots().iter();
        let ahead = self.timeline.listings()[self.timeline.kinds().main()].ahead();
        let asked = slots.map(|slot| (&slot.chunk, Some(&slot.held.point)));
        asked.chain(ahead.iter().map(|chunk| (chunk, None)))
    }

    /// How it ended, once it has and its last action has been polled.
    pub fn outcome(&self) -> Option<&Result<(), Error>> {
        (self.outcome.as_ref()).filter(|_| self.out.actions.is_empty())
    }

    // One step.

    /// Runs each component once.
    fn step(&mut self) -> Result<(), Error> {
        self.recover()?;
        self.list_chunks()?;
        self.move_playhead();
        if self.outcome.is_none() {
            self.keep_latency();
            self.schedule()?;
            self.send();
            let s = situation!(self);
            self.recovery.step(s, &mut self.out)?;
            let wakes = [
                self.transfers.wake_at(),
                self.playhead.wake_at(s.now),
                self.live_edge.wake_at(s),
                self.scheduler.wake_at(s),
                self.recovery.wake_at(s),
            ];
            self.wake_at = wakes.into_iter().flatten().reduce(Seconds::min);
        }
        Ok(())
    }

    /// Decides about every request that has failed or timed out.
    fn recover(&mut self) -> Result<(), Error> {
        let mut failures = self
            .transfers
            .failures(situation!(self).slack(), &mut self.out);
        // A decision about one file may drop another, so all are noted first.
        failures.retain(|failed| self.note_failure(failed));
        for failed in &failures {
            match failed.purpose {
                _ if self.transfers.link().job(failed.file).is_none() => {}
                Purpose::Manifest => self.recover_document(failed)?,
                _ => self.recover_media(failed)?,
            }
        }
        Ok(())
    }

    /// Reads ahead in the timeline, and puts the playhead on the first chunk once that is found.
    fn list_chunks(&mut self) -> Result<(), Error> {
        if self.timeline.open() {
            self.timeline.reread(&mut self.out);
            self.find_start();
        }
        self.look_ahead();
        if let Some(origin) = self.timeline.find_origin(self.options.start)? {
            self.playhead.place(origin);
            self.look_ahead();
        }
        Ok(())
    }

    fn move_playhead(&mut self) {
        self.playhead.skip_unplayable(&mut self.out);
        let (s, mut wait) = (situation!(self), Seconds::ZERO);
        if self.playhead.can_play() {
            wait = self.live_edge.margin_wait(s);
            if !s.clock.has_started() {
                wait = wait.max(self.scheduler.start_wait(s));
            }
        }
        // The gap of a restart may end at the live edge, where there is no margin.
        self.playhead.stop_after_gap(self.live_edge.is_young());
        self.playhead.step(wait, &mut self.out);
        if let Some(share) = self.scheduler.speed(situation!(self)) {
            self.playhead.set_speed(share, &mut self.out);
        }
        self.after_playing();
    }

    fn keep_latency(&mut self) {
        let s = situation!(self);
        let Some(live) = s.live().filter(|_| s.stretch.origin.is_some()) else {
            return;
        };
        let skip = self.live_edge.step(s, live);
        if s.link.jobs().any(Job::has_failed) {
            // Every playlist is reloaded, since a backup may have what is missing.
            self.timeline.catalog_mut().deselect();
        }
        if let Some(skip) = skip {
            (skip.dropped.into_iter()).for_each(|place| self.rewind(place, Abandonment::Skip));
            self.skip_to(skip.to);
        }
        self.look_ahead();
    }

    fn schedule(&mut self) -> Result<(), Error> {
        for abandon in self.scheduler.begin(situation!(self)) {
            self.abandon(abandon);
        }
        if let Some(demand) = self.scheduler.demand(situation!(self)) {
            self.transfers.plan_probe(&demand, self.out.now);
        }
        while self.timeline.stretch().origin.is_some()
            && let Some(order) = self.scheduler.next(situation!(self))
        {
            match order {
                Order::Fetch(kind, point, reason) => self.fetch(kind, &point, reason)?,
                Order::Split(kind) => self.timeline.listing_mut(kind).split_next(),
                Order::Improve(index, point, reason) => {
                    self.improve(self.main(index), &point, reason)
                }
                Order::AddLayer(index, layer) => self.fetch_upgrade(self.main(index), &layer),
                Order::Skip(time) => self.skip_to(time),
                Order::Measure => self.observe(|it, now| it.sample(None, now)),
                Order::StopPacing => _ = self.transfers.stop_pacing(&mut self.out),
                Order::Abandon(abandon) => self.abandon(abandon),
            }
            self.look_ahead();
        }
        Ok(())
    }

    fn send(&mut self) {
        let s = situation!(self);
        let (demand, slack) = (self.scheduler.demand(s), s.slack());
        let level = s.buffer.main().slots().front().map(|_| s.level());
        let is_busy = self.transfers.is_fetching_document();
        for document in self
            .timeline
            .wanted(s.clock.position, level, is_busy, s.unix())
        {
            self.transfers.fetch_document(document);
        }
        let in_use = |file| self.playhead.buffer().users(file).next().is_some();
        self.transfers.trim_shared(in_use, &mut self.out);
        self.transfers.send(demand, slack, &mut self.out);
    }

    // Time and the viewer.

    /// Lets time pass with nothing arriving.
    fn advance(&mut self, now: Seconds) {
        if now > self.out.now && self.outcome.is_none() {
            self.transfers.run(now - self.out.now);
            self.playhead.run_until(now, &mut self.out);
            self.after_playing();
        }
    }

    /// Lets go of what the playhead has left behind, and ends the playback if it has ended.
    fn after_playing(&mut self) {
        if self.release(Abandonment::Late) {
            (self.timeline.catalog_mut()).forget_before(self.playhead.clock().position);
        }
        if let Some(outcome) = self.playhead.outcome(|| situation!(self).live().is_some()) {
            self.end(outcome);
        }
    }

    fn end(&mut self, outcome: Result<(), Error>) {
        self.playhead.stop(&mut self.out);
        self.recovery.close(&outcome, &mut self.out);
        self.transfers.release_all(&mut self.out);
        self.out.record(Record::Ended {
            at: self.out.now,
            wasted_bytes: self.transfers.media_received() - self.playhead.shown_bytes(),
        });
        (self.wake_at, self.outcome) = (None, Some(outcome));
    }

    fn seek(&mut self, time: Seconds) {
        self.timeline.seek(time, self.playhead.clock().position);
        self.playhead.seek(time, &mut self.out);
        self.release(Abandonment::Seek);
        self.recovery.sought(&mut self.out);
        self.live_edge.leave();
    }

    fn skip_to(&mut self, time: Seconds) {
        let audio = self.playhead.buffer()[Kind::Audio].slots().back();
        (self.timeline).skip_to(time, audio.map_or(Seconds::ZERO, |slot| slot.chunk.end()));
    }

    /// Moves to where the playback begins: where the user or the stream says, or at a live edge.
    fn find_start(&mut self) {
        self.playhead
            .expect(self.timeline.kinds(), |_| Seconds::ZERO);
        let s = situation!(self);
        let is_chosen = s.options.has_start() || s.stretch.jumps > 0;
        let suggested = s.catalog.start(s.unix()).filter(|_| !is_chosen);
        let start = self
            .live_edge
            .join(s, suggested)
            .or(suggested)
            .unwrap_or(s.clock.position);
        self.timeline.begin_at(start);
        self.playhead.place(start);
    }

    fn look_ahead(&mut self) {
        let horizon = if self.scheduler.is_strict() {
            PLANNING_HORIZON
        } else {
            HORIZON
        };
        let unix = self.options.epoch + self.out.now - self.live_edge.lag();
        self.timeline.look_ahead(horizon, unix);
        (self.playhead).expect(self.timeline.kinds(), |kind| self.timeline.frontier(kind));
    }

    // Asking.

    fn main(&self, index: usize) -> Place {
        let kind = self.timeline.kinds().main();
        Place { kind, index }
    }

    fn slot(&self, place: Place) -> &Slot {
        &self.playhead.buffer()[place]
    }

    /// Asks for a track's next chunk.
    fn fetch(&mut self, kind: Kind, point: &Point, reason: Reason) -> Result<(), Error> {
        let Some(chunk) = self.timeline.take_next(kind, point.rung) else {
            return Ok(());
        };
        self.record_decision((kind, &chunk), point, false, reason);
        let first = if chunk.ladder.layered {
            &chunk.points[0]
        } else {
            point
        };
        let jumps = self.timeline.stretch().jumps;
        match self.request((kind, &chunk), (first, first.bytes), jumps, None) {
            Some(held) => {
                let slot = Slot::new(chunk, held, point.rung, jumps, self.out.now);
                self.playhead.buffer_mut().push(kind, slot);
            }
            // A live chunk can leave the window between being listed and being asked for.
            None if situation!(self).live().is_some() => {}
            None => return Err(Error::Unlisted(chunk.start)),
        }
        Ok(())
    }

    fn improve(&mut self, place: Place, point: &Point, reason: Reason) {
        let chunk = self.slot(place).chunk.clone();
        self.record_decision((place.kind, &chunk), point, true, reason);
        match chunk.ladder.layered {
            true => self.edit(place, Abandonment::Late, |slot| slot.goal = point.rung),
            false => self.fetch_upgrade(place, point),
        }
    }

    fn fetch_upgrade(&mut self, place: Place, point: &Point) {
        let upgrade = self.request_for(place, point, None);
        self.edit(place, Abandonment::Skip, |slot| slot.upgrade(upgrade));
    }

    /// Asks for another point of a slot, in place of the one that it is waiting for. If that rung's
    /// live playlist must be reloaded first, it is asked for then.
    fn fetch_instead(&mut self, place: Place, point: Point, reason: Reason, why: Abandonment) {
        let slot = &self.playhead.buffer()[place];
        if !(self.timeline.catalog_mut()).select(place.kind, &slot.chunk, point.rung) {
            self.edit(place, why, |slot| slot.unlisted = Some(point));
        } else if let Some(held) = self.request_for(place, &point, slot.held.files.only()) {
            self.replace(place, held, reason, why);
        }
    }

    fn replace(&mut self, place: Place, held: Encoding, reason: Reason, why: Abandonment) {
        let (chunk, point) = (self.slot(place).chunk.clone(), held.point.clone());
        self.edit(place, why, |slot| slot.replace(held));
        self.record_decision((place.kind, &chunk), &point, false, reason);
    }

    fn request_for(
        &mut self,
        place: Place,
        point: &Point,
        instead_of: Option<FileId>,
    ) -> Option<Encoding> {
        let slot = self.slot(place);
        let (chunk, size, jumps) = (slot.chunk.clone(), slot.price(point), slot.jumps);
        self.request((place.kind, &chunk), (point, size), jumps, instead_of)
    }

    /// Takes on the files of one point, whose own takes `size`, if it is still listed.
    fn request(
        &mut self,
        (kind, chunk): (Kind, &Chunk),
        (point, size): (&Point, Bytes),
        jumps: u64,
        instead_of: Option<FileId>,
    ) -> Option<Encoding> {
        let (request, segment) = self.timeline.locate((kind, chunk), point, size, jumps)?;
        let encoded_at = situation!(self).encoded_at(chunk);
        let files = (self.transfers).fetch_segment(request, &segment, encoded_at, instead_of);
        Some(Encoding::new(point.clone(), files, &segment))
    }

    fn record_decision(
        &mut self,
        (kind, chunk): (Kind, &Chunk),
        point: &Point,
        upgrade: bool,
        reason: Reason,
    ) {
        let s = situation!(self);
        self.out.record(Record::Decision(Decision {
            at: s.now,
            kind,
            start: chunk.start,
            duration: chunk.duration,
            rung: point.rung,
            bytes: point.bytes,
            quality: chunk.ladder.metric.quality(point.distortion),
            upgrade,
            estimate: s.link.throughput(),
            buffer: s.level(),
            reason,
        }));
    }

    // Abandoning.

    /// Carries out the scheduler's decision to abandon downloads.
    fn abandon(&mut self, abandon: Abandon) {
        match abandon {
            Abandon::Late {
                index,
                instead,
                throughput,
            } => {
                let (place, chunk) = (self.main(index), self.slot(self.main(index)).chunk.clone());
                if !(self.timeline.catalog_mut()).select(place.kind, &chunk, instead.rung) {
                    // It is judged again when that rung's live playlist has been reloaded.
                    return;
                }
                let (now, drips) = (self.out.now, throughput.is_none());
                self.edit(place, Abandonment::Late, |slot| slot.ran_late(drips, now));
                self.observe_abandoned(throughput);
                if instead.assumed {
                    let candidate = self.request_for(place, &instead, None);
                    self.edit(place, Abandonment::Late, |slot| slot.candidate = candidate);
                } else {
                    self.abandon_later_ones(index);
                    self.fetch_instead(place, instead, Reason::deadline(&chunk), Abandonment::Late);
                }
            }
            Abandon::Slower {
                index,
                keeps_candidate,
            } => {
                let (place, slot) = (self.main(index), self.slot(self.main(index)));
                let reason = Reason::deadline(&slot.chunk);
                match slot.candidate.clone().filter(|_| keeps_candidate) {
                    Some(candidate) => {
                        self.abandon_later_ones(index);
                        self.replace(place, candidate, reason, Abandonment::Late);
                    }
                    None => self.edit(place, Abandonment::Slower, |slot| slot.candidate = None),
                }
            }
            Abandon::Improvements { index, throughput } => {
                self.observe_abandoned(throughput);
                match index {
                    Some(index) => self.edit(self.main(index), Abandonment::Late, Slot::settle),
                    None => self.edit_main(Abandonment::Late, Slot::abandon_upgrades),
                }
            }
            Abandon::Start => self.rewind(self.main(0), Abandonment::FasterLink),
        }
    }

    /// Takes the throughput that a download was abandoned at as the link's, if it is to be believed.
    fn observe_abandoned(&mut self, throughput: Option<BitRate>) {
        match throughput {
            Some(_) => self.observe(|it, now| it.sample(throughput, now)),
            None => self.transfers.discard_sample(),
        }
    }

    fn abandon_later_ones(&mut self, index: usize) {
        if takes_later_ones(situation!(self), index) {
            self.rewind(self.main(index + 1), Abandonment::Late);
        }
    }

    /// Drops a track's slots from `place` on, to ask for them anew.
    fn rewind(&mut self, place: Place, why: Abandonment) {
        if let Some((start, length)) = self.playhead.buffer_mut().truncate(place) {
            self.timeline.rewind(place.kind, start, length);
            self.release(why);
            self.look_ahead();
        }
    }

    /// Changes a slot. Downloads that it then has no use for are abandoned for the reason `why`.
    fn edit<T>(&mut self, place: Place, why: Abandonment, edit: impl FnOnce(&mut Slot) -> T) -> T {
        let was_complete = self.slot(place).complete;
        let outcome = self.playhead.buffer_mut().edit(place, edit);
        let slot = &self.playhead.buffer()[place];
        if slot.complete && !was_complete && slot.flaw.is_none() {
            let (chunk, held, out) = (&slot.chunk, slot.held.point.rung, &mut self.out);
            self.recovery
                .recovered(Subject::chunk(place.kind, chunk), out);
            let listing = self.timeline.listing_mut(place.kind);
            listing.rung_worked(chunk, held, &slot.sound_only, out);
            for rung in slot.fallback.suspects().filter(|&rung| rung != held) {
                listing.rung_failed((place.kind, chunk), rung, slot.requested, out);
            }
        }
        self.release(why);
        outcome
    }

    fn edit_main(&mut self, why: Abandonment, edit: fn(&mut Slot)) {
        for index in 0..self.playhead.buffer().main().slots().len() {
            self.edit(self.main(index), why, edit);
        }
    }

    /// Releases the files that the buffer has no more use for, and says whether there were any.
    fn release(&mut self, why: Abandonment) -> bool {
        let unused = self.playhead.buffer_mut().take_unused();
        for &file in &unused {
            self.transfers.release(file, why, &mut self.out);
        }
        !unused.is_empty()
    }

    // Arrivals.

    fn users(&self, file: FileId) -> Vec<Place> {
        self.playhead.buffer().users(file).collect()
    }

    fn observe(&mut self, sample: impl FnOnce(&mut Transfers, Seconds) -> Option<Measurement>) {
        if let Some(measurement) = sample(&mut self.transfers, self.out.now) {
            self.scheduler.observe(measurement, self.options.speed);
        }
    }

    /// A size that is larger than was assumed is used at once. A smaller one, which may be an error
    /// page's, is used when the body has been checked.
    fn announced(&mut self, file: FileId, size: Bytes) {
        if self
            .transfers
            .link()
            .job(file)
            .is_some_and(|job| job.assumed_less_than(size))
        {
            self.learn_size(file, size);
        }
    }

    fn learn_size(&mut self, file: FileId, size: Bytes) {
        let Some(place) = self.playhead.buffer().users(file).next() else {
            return;
        };
        let buffer = self.playhead.buffer_mut();
        if let Some(point) = buffer.edit(place, |slot| slot.measure(file, size)) {
            let listing = self.timeline.listing_mut(place.kind);
            listing.learn_size(&buffer[place].chunk, &point, size);
            (buffer.chunks_mut(place.kind)).for_each(|chunk| listing.sizes().correct(chunk));
        }
    }

    fn finished(&mut self, file: FileId) {
        let sampled = Purpose::of(self.timeline.kinds().main());
        let Some((body, measurement)) = self.transfers.finish(file, sampled, &mut self.out) else {
            return;
        };
        if body.size > Bytes::ZERO {
            self.learn_size(file, body.size);
        }
        for place in self.users(file) {
            self.edit(place, Abandonment::Slower, |slot| slot.arrived(file, body));
        }
        self.observe(|_, _| measurement);
    }

    /// Fails the request for a damaged body, and keeps the body in case nothing better comes.
    fn damaged(&mut self, file: FileId, cause: &str) {
        let failure = Failure::Unusable(cause.to_owned());
        let Some(body) = self
            .transfers
            .fail_and_keep(file, failure, None, &mut self.out)
        else {
            return;
        };
        let (users, why) = (self.users(file), Abandonment::Failure);
        if !users
            .into_iter()
            .any(|place| self.edit(place, why, |it| it.keep_damaged(file, body)))
        {
            self.transfers.release(body.id, why, &mut self.out);
        }
    }

    /// Turns to another rung of a video chunk whose `file` has no picture, if one may have.
    fn sound_only(&mut self, file: FileId) {
        let Some(&place) = self.users(file).iter().find(|it| it.kind == Kind::Video) else {
            return;
        };
        let why = Abandonment::Failure;
        if self.edit(place, why, |slot| slot.has_no_picture_in(file)) {
            if let Some(point) = Recovery::with_picture(situation!(self), place) {
                self.fetch_instead(place, point, Reason::default(), why);
                // It is still there if the other rung's live playlist must be reloaded first.
                let failure = Failure::Unusable("the segment has no picture".into());
                self.transfers.fail(file, failure, None, &mut self.out);
            }
        } else if let slot @ Slot { complete: true, .. } = &self.playhead.buffer()[place] {
            let listing = self.timeline.listing_mut(place.kind);
            listing.rung_worked(
                &slot.chunk,
                slot.held.point.rung,
                &slot.sound_only,
                &mut self.out,
            );
        }
    }

    // Manifests.

    fn read(&mut self, file: FileId, url: &Url, body: &[u8], date: Option<Seconds>) {
        let Some((asked, base)) = self.transfers.origin_of(file, url) else {
            return;
        };
        let unix = situation!(self).unix();
        if let Err(cause) = (self.timeline.catalog_mut()).absorb(&asked, &base, body, date, unix) {
            let failure = match cause.is_transient() {
                true => Failure::Unusable(cause.to_string()),
                false => Failure::Refused(cause.to_string()),
            };
            let error = Error::Manifest {
                cause,
                local: is_local(url),
            };
            return self
                .transfers
                .fail(file, failure, Some(error), &mut self.out);
        }
        self.transfers.finish_document(file, &base, &mut self.out);
        self.recovery
            .recovered(Subject::Document(file), &mut self.out);
        self.timeline.reread(&mut self.out);
        self.follow_disruptions();
        if let Some(end) = self
            .timeline
            .catalog()
            .end()
            .filter(|_| self.live_edge.has_joined())
        {
            // These were asked for by the clock, and the stream has ended without them.
            self.drop_slots(|slot| slot.chunk.start + ROUNDING >= end);
        }
        for (place, point) in Recovery::relisted(situation!(self)) {
            self.fetch_instead(place, point, Reason::default(), Abandonment::Failure);
        }
        // The playhead may run before the next step, and must not take a track's end for a stall.
        self.look_ahead();
    }

    /// Reports what has happened to a live stream, and asks anew for what has yet to arrive.
    fn follow_disruptions(&mut self) {
        for disruption in self.timeline.catalog_mut().take_disruptions() {
            self.out.fault(&disruption.url, disruption.cause, true);
            self.drop_slots(|slot| !slot.is_delivered() && (!slot.complete || slot.is_lost()));
            self.timeline.reread(&mut self.out);
            if disruption.is_restart {
                self.transfers.retire_shared();
                if let Some(time) = self.live_edge.rejoin(situation!(self)) {
                    self.timeline.catalog_mut().postpone(time);
                }
                self.edit_main(Abandonment::Skip, Slot::settle);
            }
        }
    }

    /// Drops each track's slots from the first that is `void`. What failed of them is no loss.
    fn drop_slots(&mut self, void: impl Fn(&Slot) -> bool) {
        for &kind in self.timeline.kinds().all() {
            let slots = self.playhead.buffer()[kind].slots();
            if let Some(index) = slots.iter().position(&void) {
                for slot in slots.range(index..) {
                    self.recovery
                        .recovered(Subject::chunk(kind, &slot.chunk), &mut self.out);
                }
                self.rewind(Place { kind, index }, Abandonment::Skip);
            }
        }
    }

    // Failures.

    /// Takes note of a failure, and says whether it calls for a decision.
    fn note_failure(&mut self, failed: &Failed) -> bool {
        let (file, now) = (failed.file, self.out.now);
        self.playhead.buffer_mut().progress(file, None);
        let needs = |&place: &Place| self.slot(place).held.files.includes(file);
        let Some(place) = self.users(file).into_iter().find(needs) else {
            match failed.purpose {
                Purpose::Manifest => self.recovery.note(Subject::Document(file), failed, now),
                _ => self.out.fault(&failed.url, &failed.failure, true),
            }
            return true;
        };
        if self.look_for_live_segment(failed, place) {
            return false;
        }
        let Slot { held, chunk, .. } = self.slot(place);
        let is_absent = matches!(failed.failure, Failure::Status { .. }) || chunk.duration < GAP;
        if !(held.doubtful
            && held.files.only() == Some(file)
            && failed.failure.is_definite()
            && is_absent)
        {
            self.recovery
                .note(Subject::chunk(place.kind, chunk), failed, now);
        } else if !failed.has_other_host {
            // It followed only from a rounded duration, and never existed.
            self.playhead.buffer_mut().remove(place);
            self.release(Abandonment::Failure);
        }
        true
    }

    /// Looks into a live segment that the server lacks, and says whether that has dealt with it.
    fn look_for_live_segment(&mut self, failed: &Failed, place: Place) -> bool {
        let s = situation!(self);
        let Some(missing) = self.live_edge.missing(s, failed, place) else {
            return false;
        };
        let (chunk, unix, position) = (s.buffer[place].chunk.clone(), s.unix(), s.clock.position);
        let catalog = self.timeline.catalog_mut();
        if missing == Missing::WrongClock && catalog.try_another_clock(&chunk, unix) {
            if self.live_edge.search() {
                let notice = "segments that should exist are missing; looking for the live edge";
                self.out.notice(notice.into());
            }
            self.seek(position);
            self.find_start();
            return true;
        }
        let is_early = matches!(missing, Missing::Early(_));
        // The stream may have ended, and there may still be time to learn so without a stall.
        if !is_early || failed.streak.failures > 1 {
            catalog.note_missing(&chunk, unix);
            self.follow_disruptions();
        }
        if let Missing::Early(time) = missing {
            self.transfers.retry(failed.file, time);
        }
        is_early || self.transfers.link().job(failed.file).is_none()
    }

    fn recover_document(&mut self, failed: &Failed) -> Result<(), Error> {
        let is_spent = Recovery::has_tried_enough(situation!(self), failed);
        if is_spent && self.timeline.catalog_mut().give_up(&failed.resource) {
            let url = shown(&failed.resource.url);
            self.out
                .notice(format!("going on without {url}: {}", failed.failure));
            self.recovery
                .recovered(Subject::Document(failed.file), &mut self.out);
            self.transfers
                .release(failed.file, Abandonment::Failure, &mut self.out);
            self.timeline.reread(&mut self.out);
        } else {
            let time = self.recovery.document(situation!(self), failed)?;
            self.transfers.retry(failed.file, time);
        }
        Ok(())
    }

    fn recover_media(&mut self, failed: &Failed) -> Result<(), Error> {
        let (file, why) = (failed.file, Abandonment::Failure);
        for place in self.users(file) {
            let slot = &self.playhead.buffer()[place];
            if slot.held.files.includes(file) {
                match failed.has_other_host {
                    true => self.transfers.retry(file, self.out.now),
                    false => self.fall_back(failed, place)?,
                }
            } else if let Some(extra) = slot.encoding_with(file) {
                let (of, rung) = ((place.kind, &slot.chunk), extra.point.rung);
                (self.timeline.listing_mut(place.kind)).rung_failed(
                    of,
                    rung,
                    failed.began,
                    &mut self.out,
                );
                self.edit(place, why, Slot::settle);
            }
        }
        if self.users(file).is_empty() {
            self.transfers.release(file, why, &mut self.out);
        }
        Ok(())
    }

    /// Carries out the remedy for a slot whose file has failed at every host.
    fn fall_back(&mut self, failed: &Failed, place: Place) -> Result<(), Error> {
        let (now, why) = (self.out.now, Abandonment::Failure);
        self.edit(place, why, |slot| {
            slot.failed(failed.failure.is_definite(), now)
        });
        let is_strict = self.scheduler.is_strict();
        match self
            .recovery
            .segment(situation!(self), failed, place, is_strict)?
        {
            Remedy::Retry(time) => self.transfers.retry(failed.file, time),
            Remedy::Switch {
                point,
                retry_at,
                at_once,
            } => {
                self.transfers.retry(failed.file, retry_at);
                self.fetch_instead(place, point, Reason::default(), why);
                if let Some(media) = self.slot(place).held.files.only().filter(|_| !at_once) {
                    self.transfers.retry(media, retry_at);
                }
            }
            Remedy::MakeDo(flaw) => {
                self.edit(place, why, |slot| slot.make_do(flaw));
                let subject = Subject::chunk(place.kind, &self.slot(place).chunk);
                self.recovery.lost(subject, &mut self.out);
            }
        }
        Ok(())
    }
}

impl std::fmt::Debug for Playback {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.status(self.out.now).fmt(f)
    }
}
