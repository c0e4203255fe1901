//! The routing between a playback's components. Start at [`Playback::step`]: its stages follow it
//! in their order, then what each event leads to, then the changes to the buffer that both use.

use rdstream_manifests::{BitRate, Bytes, Catalog, Chunk, Kind, Point, Seconds};
use url::Url;

use super::alarm::INSTANT;
use super::live_edge::LiveEdge;
use super::messages::{Action, Event, Status};
use super::outbox::Outbox;
use super::playhead::{Encoding, Place, Playhead, Slot};
use super::recovery::{Recovery, Remedy, Subject};
use super::scheduler::{Abandon, Order, Pensieve, Schedule, Scheduler, takes_later_ones};
use super::situation::Situation;
use super::timeline::{HORIZON, PLANNING_HORIZON, Timeline};
use super::tracks::ROUNDING;
use super::transfers::{Failed, Measurement, Transfers};
use crate::error::Error;
use crate::options::{Options, Rules};
use crate::policy::{Policy, Reason};
use crate::record::Record;
use crate::request::{Abandonment, Failure, FileId, Purpose};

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

    /// Plays nothing that is under DRM, for a driver that decodes the media. Call it before the
    /// first [`poll`](Self::poll).
    pub fn require_clear(&mut self) {
        self.timeline.catalog_mut().require_clear();
    }

    /// Takes in what happened at `now`.
    pub fn handle(&mut self, now: Seconds, event: Event<'_>) {
        self.advance(now);
        if self.outcome.is_some() {
            return;
        }
        self.wake_at = Some(now.min(self.out.now));
        match event {
            Event::Seek(time) => self.seek(time.max(Seconds::ZERO)),
            Event::Pause => self.playhead.set_paused(true, &mut self.out),
            Event::Resume => self.playhead.set_paused(false, &mut self.out),
            Event::Stop => self.end(Ok(())),
            _ => self.follow_request(event),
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
        situation!(self).status(now)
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

    // 1. Recovering.

    /// Deals with every request that has failed or timed out.
    fn recover(&mut self) -> Result<(), Error> {
        let slack = situation!(self).slack();
        let mut failures = self.transfers.failures(slack, &mut self.out);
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

    /// Puts a failure to the live edge and then to the recovery. Says whether it needs a remedy.
    fn note_failure(&mut self, failed: &Failed) -> bool {
        self.playhead.buffer_mut().progress(failed.file, None);
        if let Some(missing) = self.live_edge.missing(situation!(self), failed) {
            let catalog = self.timeline.catalog_mut();
            if self.live_edge.report(&missing, catalog, &mut self.out) {
                self.seek(self.playhead.clock().position);
                self.find_start();
                return false;
            }
            self.follow_disruptions();
            if let Some(time) = missing.retry_at {
                self.transfers.retry(failed.file, time);
            }
            if missing.retry_at.is_some() || self.transfers.link().job(failed.file).is_none() {
                return false;
            }
        }
        if let Some(place) = self.recovery.note(situation!(self), failed, &mut self.out) {
            self.playhead.buffer_mut().remove(place);
            self.release(Abandonment::Failure);
        }
        true
    }

    fn recover_document(&mut self, failed: &Failed) -> Result<(), Error> {
        let is_spent = Recovery::has_tried_enough(situation!(self), failed);
        if is_spent && self.timeline.catalog_mut().give_up(&failed.resource) {
            self.recovery.go_on_without(failed, &mut self.out);
            (self.transfers).release(failed.file, Abandonment::Failure, &mut self.out);
            self.timeline.reread(&mut self.out);
        } else {
            let time = self.recovery.document(situation!(self), failed)?;
            self.transfers.retry(failed.file, time);
        }
        Ok(())
    }

    /// Carries out the remedy for each slot that uses a file.
    fn recover_media(&mut self, failed: &Failed) -> Result<(), Error> {
        let (file, now, why) = (failed.file, self.out.now, Abandonment::Failure);
        for place in self.users(file) {
            self.edit(place, why, |slot| Recovery::count_try(slot, failed, now));
            let (s, is_strict) = (situation!(self), self.scheduler.is_strict());
            match self.recovery.segment(s, failed, place, is_strict)? {
                Remedy::Retry(time) => self.transfers.retry(file, time),
                Remedy::Switch { point, at, at_once } => {
                    self.transfers.retry(file, at);
                    self.fetch_instead(place, point, Reason::default(), why);
                    if let Some(media) = self.slot(place).held.files.only().filter(|_| !at_once) {
                        self.transfers.retry(media, at);
                    }
                }
                Remedy::MakeDo(flaw) => {
                    self.edit(place, why, |slot| slot.make_do(flaw));
                    let subject = Subject::of(self.slot(place));
                    self.recovery.resolve(subject, false, &mut self.out);
                }
                Remedy::StopImproving(rung) => {
                    let slot = &self.playhead.buffer()[place];
                    let listing = self.timeline.listing_mut(place.kind);
                    listing.rung_failed(slot, rung, failed.began, &mut self.out);
                    self.edit(place, why, Slot::settle);
                }
            }
        }
        if self.users(file).is_empty() {
            self.transfers.release(file, why, &mut self.out);
        }
        Ok(())
    }

    // 2. Listing.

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

    /// Moves to where the playback begins: where the user or the stream says, or at a live edge.
    fn find_start(&mut self) {
        (self.playhead).expect(self.timeline.kinds(), |_| Seconds::ZERO);
        let start = self.live_edge.join(situation!(self));
        self.timeline.begin_at(start);
        self.playhead.place(start);
    }

    fn look_ahead(&mut self) {
        let is_strict = self.scheduler.is_strict();
        let horizon = if is_strict { PLANNING_HORIZON } else { HORIZON };
        let unix = self.options.epoch + self.out.now - self.live_edge.lag();
        self.timeline.look_ahead(horizon, unix);
        (self.playhead).expect(self.timeline.kinds(), |kind| self.timeline.frontier(kind));
    }

    // 3. Playing.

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
        let stops_after_gap = self.live_edge.is_young();
        self.playhead.step(wait, stops_after_gap, &mut self.out);
        if let Some(share) = self.scheduler.speed(situation!(self)) {
            self.playhead.set_speed(share, &mut self.out);
        }
        self.after_playing();
    }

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
        if let Some(outcome) = self.playhead.outcome(situation!(self).live().is_some()) {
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

    // 4. Keeping the latency.

    fn keep_latency(&mut self) {
        let s = situation!(self);
        let Some(live) = s.live().filter(|_| s.stretch.origin.is_some()) else {
            return;
        };
        let skip = self.live_edge.step(s, live);
        if s.link.is_failing() {
            // Every playlist is reloaded, since a backup may have what is missing.
            self.timeline.catalog_mut().deselect();
        }
        if let Some(skip) = skip {
            (skip.dropped.into_iter()).for_each(|place| self.rewind(place, Abandonment::Skip));
            self.skip_to(skip.to);
        }
        self.look_ahead();
    }

    fn skip_to(&mut self, time: Seconds) {
        let audio = self.playhead.buffer()[Kind::Audio].slots().back();
        (self.timeline).skip_to(time, audio.map_or(Seconds::ZERO, |slot| slot.chunk.end()));
    }

    // 5. Scheduling.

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
                Order::Improve(index, point, reason) => self.improve(index, &point, reason),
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

    /// Asks for a track's next chunk.
    fn fetch(&mut self, kind: Kind, point: &Point, reason: Reason) -> Result<(), Error> {
        let Some(chunk) = self.timeline.take_next(kind, point.rung) else {
            return Ok(());
        };
        let jumps = self.timeline.stretch().jumps;
        let mut slot = Slot::new(kind, chunk, point, jumps, self.out.now);
        let s = situation!(self);
        self.out.record(s.decision(&slot, point, false, reason));
        match s.locate(&slot, &slot.held.point) {
            Some(located) => {
                slot.held.files = self.transfers.fetch_segment(located, None);
                self.playhead.buffer_mut().push(slot);
            }
            // A live chunk can leave the window between being listed and being asked for.
            None if s.live().is_some() => {}
            None => return Err(Error::Unlisted(slot.chunk.start)),
        }
        Ok(())
    }

    fn improve(&mut self, index: usize, point: &Point, reason: Reason) {
        let place = self.main(index);
        (self.out).record(situation!(self).decision(self.slot(place), point, true, reason));
        match self.slot(place).chunk.ladder.layered {
            true => self.edit(place, Abandonment::Late, |slot| slot.goal = point.rung),
            false => self.fetch_upgrade(place, point),
        }
    }

    fn fetch_upgrade(&mut self, place: Place, point: &Point) {
        let upgrade = self.request(place, point, None);
        self.edit(place, Abandonment::Skip, |slot| slot.upgrade(upgrade));
    }

    /// Carries out the scheduler's decision to abandon downloads.
    fn abandon(&mut self, abandon: Abandon) {
        let why = Abandonment::Late;
        match abandon {
            Abandon::Late {
                index,
                instead,
                throughput,
            } => {
                let (place, now) = (self.main(index), self.out.now);
                if !self.select(place, &instead) {
                    // It is judged again when that rung's live playlist has been reloaded.
                    return;
                }
                self.edit(place, why, |slot| slot.ran_late(throughput.is_none(), now));
                self.observe_abandoned(throughput);
                if instead.assumed {
                    let candidate = self.request(place, &instead, None);
                    self.edit(place, why, |slot| slot.candidate = candidate);
                } else {
                    self.abandon_later_ones(index);
                    let reason = Reason::deadline(&self.slot(place).chunk);
                    self.fetch_instead(place, instead, reason, why);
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
                        self.replace(place, candidate, reason, why);
                    }
                    None => self.edit(place, Abandonment::Slower, |slot| slot.candidate = None),
                }
            }
            Abandon::Improvements { index, throughput } => {
                self.observe_abandoned(throughput);
                match index {
                    Some(index) => self.edit(self.main(index), why, Slot::settle),
                    None => self.edit_main(why, Slot::abandon_upgrades),
                }
            }
            Abandon::Start => self.rewind(self.main(0), Abandonment::FasterLink),
        }
    }

    fn abandon_later_ones(&mut self, index: usize) {
        if takes_later_ones(situation!(self), index) {
            self.rewind(self.main(index + 1), Abandonment::Late);
        }
    }

    /// Takes the throughput that a download was abandoned at as the link's, if it is to be believed.
    fn observe_abandoned(&mut self, throughput: Option<BitRate>) {
        match throughput {
            Some(_) => self.observe(|it, now| it.sample(throughput, now)),
            None => self.transfers.discard_sample(),
        }
    }

    fn observe(&mut self, sample: impl FnOnce(&mut Transfers, Seconds) -> Option<Measurement>) {
        if let Some(measurement) = sample(&mut self.transfers, self.out.now) {
            self.scheduler.observe(measurement, self.options.speed);
        }
    }

    // 6. Sending.

    fn send(&mut self) {
        let s = situation!(self);
        let (demand, slack) = (self.scheduler.demand(s), s.slack());
        let level = s.buffer.main().slots().front().map(|_| s.level());
        let is_busy = s.link.documents().next().is_some();
        let documents = (self.timeline).wanted(s.clock.position, level, is_busy, s.unix());
        for document in documents {
            self.transfers.fetch_document(document);
        }
        let in_use = |file| self.playhead.buffer().users(file).next().is_some();
        self.transfers.trim_shared(in_use, &mut self.out);
        self.transfers.send(demand, slack, &mut self.out);
    }

    // Events.

    fn seek(&mut self, time: Seconds) {
        self.timeline.seek(time, self.playhead.clock().position);
        self.playhead.seek(time, &mut self.out);
        self.release(Abandonment::Seek);
        self.recovery.sought(&mut self.out);
        self.live_edge.leave();
    }

    /// Passes on news of a request, if that is still running.
    fn follow_request(&mut self, event: Event<'_>) {
        let Some(file) = self.transfers.handle(&event, &mut self.out) else {
            return;
        };
        match event {
            Event::FirstByte { size, .. } => {
                // A size that is larger than was assumed is used at once. A smaller one, which may
                // be an error page's, is used when the body has been checked.
                let job = self.transfers.link().job(file);
                let is_larger = |&size: &_| job.is_some_and(|job| job.assumed_less_than(size));
                self.learn_size(file, size.filter(is_larger));
            }
            Event::Progress { id, received } => {
                (self.playhead.buffer_mut()).progress(file, Some((id, received)));
            }
            Event::Finished(_) => self.finished(file),
            Event::Failed(_, failure) => self.transfers.fail(file, failure.clone(), &mut self.out),
            Event::Damaged(_, cause) => self.damaged(file, cause),
            Event::SoundOnly(_) => self.sound_only(file),
            Event::Document {
                url, body, date, ..
            } => self.read(file, url, body, date),
            _ => {}
        }
    }

    fn learn_size(&mut self, file: FileId, size: Option<Bytes>) {
        let buffer = self.playhead.buffer_mut();
        if let Some(size) = size
            && let Some(place) = { buffer.users(file).next() }
            && let Some(point) = buffer.edit(place, |slot| slot.measure(file, size))
        {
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
        self.learn_size(file, Some(body.size).filter(|&size| size > Bytes::ZERO));
        for place in self.users(file) {
            self.edit(place, Abandonment::Slower, |slot| slot.arrived(file, body));
        }
        self.observe(|_, _| measurement);
    }

    /// Fails the request for a damaged body, and keeps the body in case nothing better comes.
    fn damaged(&mut self, file: FileId, cause: &str) {
        if let Some(place) = self.playhead.buffer().waiting_for(file) {
            let copy = || self.transfers.keep(file, self.out.now);
            (self.playhead.buffer_mut()).edit(place, |slot| slot.keep_damaged(file, copy));
        }
        (self.transfers).fail(file, Failure::Unusable(cause.into()), &mut self.out);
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
                self.transfers.fail(file, failure, &mut self.out);
            }
        } else if let slot @ Slot { complete: true, .. } = &self.playhead.buffer()[place] {
            (self.timeline.listing_mut(place.kind)).rung_worked(slot, &mut self.out);
        }
    }

    /// Gives a document to the catalog, and follows what it changes.
    fn read(&mut self, file: FileId, url: &Url, body: &[u8], date: Option<Seconds>) {
        let Some((asked, base)) = self.transfers.origin_of(file, url) else {
            return;
        };
        let unix = self.options.epoch + self.out.now;
        if let Err(cause) = (self.timeline.catalog_mut()).absorb(&asked, &base, body, date, unix) {
            return self.transfers.reject(file, url, cause, &mut self.out);
        }
        self.transfers.finish_document(file, &base, &mut self.out);
        (self.recovery).resolve(Subject::Document(file), true, &mut self.out);
        self.timeline.reread(&mut self.out);
        self.follow_disruptions();
        if let Some(end) = self.live_edge.end(self.timeline.catalog()) {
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

    // Changing the buffer, and keeping the other components in step with it.

    fn main(&self, index: usize) -> Place {
        let kind = self.timeline.kinds().main();
        Place { kind, index }
    }

    fn slot(&self, place: Place) -> &Slot {
        &self.playhead.buffer()[place]
    }

    fn users(&self, file: FileId) -> Vec<Place> {
        self.playhead.buffer().users(file).collect()
    }

    /// Says whether a slot can be asked for at `point`, or a live playlist must be reloaded first.
    fn select(&mut self, place: Place, point: &Point) -> bool {
        let chunk = &self.playhead.buffer()[place].chunk;
        (self.timeline.catalog_mut()).select(place.kind, chunk, point.rung)
    }

    /// Takes on the files of a slot's `point`, if that is still listed.
    fn request(&mut self, place: Place, point: &Point, old: Option<FileId>) -> Option<Encoding> {
        let located = situation!(self).locate(self.slot(place), point)?;
        let files = self.transfers.fetch_segment(located, old);
        let point = point.clone();
        Some(Encoding { point, files })
    }

    /// Asks for another point of a slot, in place of the one that it is waiting for. If that rung's
    /// live playlist must be reloaded first, it is asked for then.
    fn fetch_instead(&mut self, place: Place, point: Point, reason: Reason, why: Abandonment) {
        let old = self.slot(place).held.files.only();
        if !self.select(place, &point) {
            self.edit(place, why, |slot| slot.unlisted = Some(point));
        } else if let Some(held) = self.request(place, &point, old) {
            self.replace(place, held, reason, why);
        }
    }

    fn replace(&mut self, place: Place, held: Encoding, reason: Reason, why: Abandonment) {
        self.edit(place, why, |slot| slot.replace(held));
        let slot = self.slot(place);
        (self.out).record(situation!(self).decision(slot, &slot.held.point, false, reason));
    }

    /// Changes a slot. Downloads that it then has no use for are abandoned for the reason `why`.
    fn edit<T>(&mut self, place: Place, why: Abandonment, edit: impl FnOnce(&mut Slot) -> T) -> T {
        let was_complete = self.slot(place).complete;
        let outcome = self.playhead.buffer_mut().edit(place, edit);
        let slot = &self.playhead.buffer()[place];
        if slot.complete && !was_complete && slot.flaw.is_none() {
            (self.recovery).resolve(Subject::of(slot), true, &mut self.out);
            (self.timeline.listing_mut(place.kind)).completed(slot, &mut self.out);
        }
        self.release(why);
        outcome
    }

    fn edit_main(&mut self, why: Abandonment, edit: fn(&mut Slot)) {
        for index in 0..self.playhead.buffer().main().slots().len() {
            self.edit(self.main(index), why, edit);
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

    /// Drops each track's slots from the first that is `void`. What failed of them is no loss.
    fn drop_slots(&mut self, void: impl Fn(&Slot) -> bool) {
        for &kind in self.timeline.kinds().all() {
            let slots = self.playhead.buffer()[kind].slots();
            if let Some(index) = slots.iter().position(&void) {
                for subject in slots.range(index..).map(Subject::of) {
                    self.recovery.resolve(subject, true, &mut self.out);
                }
                self.rewind(Place { kind, index }, Abandonment::Skip);
            }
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
}

impl std::fmt::Debug for Playback {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.status(self.out.now).fmt(f)
    }
}
