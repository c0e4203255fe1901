//! What follows a failure: another host, another try, another rung, going on without the chunk,
//! or the end.

use rdstream_manifests::Seconds;

use super::faults::Subject;
use super::job::{Job, JobId, State};
use super::slot::{Encoding, Flaw, Slot};
use super::track::GAP;
use super::{LEAD, Playback};
use crate::error::{is_local, shown};
use crate::policy::Reason;
use crate::{Error, Failure, Fault, Purpose, Record};

/// How often every host is asked for something that it says it does not have.
const DEFINITE_ROUNDS: u32 = 3;
/// How often every host is asked for the first manifest: some two seconds' worth. Nothing has
/// worked yet, so a wrong address is likelier than an outage.
const FIRST_ROUNDS: u32 = 7;
/// A live stream is waited for this many times as long, since it can be joined again later.
const LIVE_PATIENCE: f64 = 4.0;
/// A download that crawls is waited for this many times as long as one that fails.
const CRAWL_PATIENCE: f64 = 40.0;
/// A chunk that no rung has is sought until this many times the remaining buffer has passed...
const SEARCH_SHARE: f64 = 3.0;
/// ...but at most this many times in one rung.
const SEARCH_TRIES: u32 = 6;
/// A damaged body is played after this many tries for a better one...
const DAMAGED_TRIES: u32 = 4;
/// ...or at once, after this many chunks in a row had none.
const DAMAGED_RUN: usize = 2;

/// How many chunks in a row a playback goes on without, when they end in `failure`.
fn tolerated(failure: &Failure) -> usize {
    match failure {
        Failure::Unusable(_) => 15,
        Failure::Status { .. } if failure.is_definite() => 5,
        Failure::Status { .. } | Failure::Broken(_) => 1,
        _ => 0,
    }
}

impl Playback {
    /// Decides about every job that has failed.
    pub(super) fn recover(&mut self) -> Result<(), Error> {
        let failed = |job: &Job| match &job.state {
            State::Failed(failure) => Some((job.id, failure.clone())),
            _ => None,
        };
        let mut failures: Vec<_> = self.downloads.jobs().filter_map(failed).collect();
        // A decision about one job may drop another, so all are noted first.
        failures.retain(|(id, failure)| self.note(*id, failure));
        for (id, failure) in failures {
            match self.downloads.job(id).map(|job| job.request.purpose) {
                Some(Purpose::Manifest) => self.recover_document(id, &failure)?,
                Some(_) => self.recover_media(id, &failure)?,
                None => {}
            }
        }
        Ok(())
    }

    /// Times out silent requests, and ends a playback that has shown nothing for too long.
    pub(super) fn watch_for_silence(&mut self) -> Result<(), Error> {
        if self.is_real() {
            self.dirty |=
                self.downloads
                    .time_out(self.slack(), self.options.patience, &mut self.out);
        }
        let Some(since) = self.clock.waiting_since() else {
            return Ok(());
        };
        let factor = if self.live().is_some() {
            LIVE_PATIENCE
        } else {
            CRAWL_PATIENCE
        };
        if !self
            .out
            .reached(since + self.options.startup + self.options.patience * factor)
        {
            return Ok(());
        }
        let starved = Error::Starved(self.out.now - since);
        Err(self.following.last_error.take().unwrap_or(starved))
    }

    /// Keeps a damaged body in case nothing better comes, and fails its request.
    pub(super) fn take_in_damaged(&mut self, id: JobId, cause: &str) {
        let failure = Failure::Unusable(cause.to_owned());
        let mut slots = self.tracks.iter_mut().flat_map(|track| &mut track.slots);
        match slots.find(|slot| slot.held.media == [id] && slot.damaged.is_none()) {
            Some(slot) => {
                let kept = self.downloads.fail_and_keep(id, failure, &mut self.out);
                slot.damaged = kept.map(|body| Encoding {
                    media: vec![body],
                    ..slot.held.clone()
                });
            }
            None => self.downloads.fail(id, failure, &mut self.out),
        }
    }

    /// Records the faults that the end of the playback leaves open, and what ended it.
    pub(super) fn close_faults(&mut self, outcome: &Result<(), Error>) {
        let is_document = |subject| matches!(subject, Subject::Document(_));
        let (faults, out) = (&mut self.faults, &mut self.out);
        let open = faults.resolve(is_document, outcome.is_ok(), out);
        let open = faults.resolve(|_| true, false, out) || open;
        if let Err(error) = outcome
            && !(matches!(error, Error::Fetch { .. }) || open)
        {
            out.record(Record::Error(Fault {
                url: self.downloads.hosts.root().map(shown).unwrap_or_default(),
                cause: error.to_string(),
                at: out.now,
                recovered: false,
            }));
        }
    }

    fn recover_document(&mut self, id: JobId, failure: &Failure) -> Result<(), Error> {
        let Some(job) = self.downloads.job(id) else {
            return Ok(());
        };
        let subject = Subject::Document(id);
        let resource = job.request.resource.clone();
        let spent = self.is_hopeless(job, failure) || job.rounds() >= DEFINITE_ROUNDS;
        let missing = failure.is_definite() && !job.has_fresh_address();
        let optional = self.catalog.is_optional(&resource);
        if (spent || missing && optional) && self.catalog.give_up(&resource) {
            self.out.notice(format!(
                "going on without {}: {failure}",
                shown(&resource.url)
            ));
            self.faults.resolve(|s| s == subject, true, &mut self.out);
            self.release([id]);
            self.catalog_changed();
            return Ok(());
        }
        let never_worked = !self.documents.any_read && job.rounds() >= FIRST_ROUNDS;
        if never_worked && failure.retry_after().is_none() {
            return Err(self.error_of(job, failure));
        }
        let pause = self.pause_or_end(id, failure, true)?;
        self.downloads.retry(id, self.out.now + pause);
        Ok(())
    }

    /// The slots that need a file, and those that it would only improve.
    fn users(&self, id: JobId) -> [Vec<(usize, usize)>; 2] {
        let needs = |&(t, i): &(usize, usize)| self.tracks[t].slots[i].held.jobs().any(|j| j == id);
        self.owners(id).into_iter().partition(needs).into()
    }

    /// Takes note of a failure, and says whether it calls for a decision.
    fn note(&mut self, id: JobId, failure: &Failure) -> bool {
        let Some(job) = self.downloads.job(id) else {
            return false;
        };
        let (fault, fresh) = (job.fault(failure, self.out.now), job.has_fresh_address());
        let Some(&(track, index)) = self.users(id)[0].first() else {
            match job.request.purpose {
                Purpose::Manifest => self.faults.add(Subject::Document(id), fault),
                _ => self.out.recovered(job.url(), failure),
            }
            return true;
        };
        if self.wait_for_edge(id, track, index, failure) {
            return false;
        }
        let Slot { held, chunk, .. } = &self.tracks[track].slots[index];
        let is_absent = matches!(failure, Failure::Status { .. }) || chunk.duration < GAP;
        let never_was = held.doubtful && held.media == [id] && failure.is_definite() && is_absent;
        if !never_was {
            self.faults.add(self.tracks[track].subject(index), fault);
        } else if !fresh {
            let slot = self.tracks[track].slots.remove(index);
            self.release(slot.iter().flat_map(|slot| slot.media()));
        }
        true
    }

    fn recover_media(&mut self, id: JobId, failure: &Failure) -> Result<(), Error> {
        let [needing, improving] = self.users(id);
        for (_, index) in improving {
            let slot = &self.tracks[LEAD].slots[index];
            let failed = slot.extras().find(|e| e.jobs().any(|job| job == id));
            if let Some(rung) = failed.map(|encoding| encoding.point.rung) {
                let attempt = self.downloads.job(id).and_then(|job| job.attempt.as_ref());
                let requested = attempt.map_or(self.out.now, |attempt| attempt.began);
                self.tracks[LEAD].rung_failed(index, rung, requested, &mut self.out);
                self.settle(LEAD, index);
            }
        }
        if !needing.is_empty() && self.downloads.job(id).is_some_and(Job::has_fresh_address) {
            self.downloads.retry(id, self.out.now);
            return Ok(());
        }
        for (track, index) in needing {
            self.fall_back(track, index, id, failure)?;
        }
        if self.owners(id).is_empty() {
            self.forget(id);
        }
        Ok(())
    }

    /// Decides about a slot whose file `id` has failed at every host.
    fn fall_back(
        &mut self,
        track: usize,
        index: usize,
        id: JobId,
        failure: &Failure,
    ) -> Result<(), Error> {
        let now = self.out.now;
        let slot = &mut self.tracks[track].slots[index];
        let (rung, definite) = (slot.held.point.rung, failure.is_definite());
        slot.fallback.failed(rung, definite, now);
        self.drop_extras(track, index);

        let rungs = self.tracks[track].stand_ins(index, now);
        let slot = &self.tracks[track].slots[index];
        let fallback = &slot.fallback;
        let all_tried = rungs.iter().all(|&(rung, _)| fallback.tries(rung) > 0);
        // Where two rungs fail in the same passing way, the others will too.
        let searched = match definite {
            true => all_tried && fallback.is_definite(),
            false => all_tried || fallback.failed_rungs().count() > 1,
        };
        if let Some(flaw) = self.last_resort(track, index, id, failure, searched) {
            let slot = &mut self.tracks[track].slots[index];
            slot.settled = true;
            let unused = slot.make_do(flaw, &self.downloads);
            self.release(unused);
            let subject = self.tracks[track].subject(index);
            self.faults.resolve(|s| s == subject, false, &mut self.out);
            self.dirty = true;
            return Ok(());
        }

        let next = fallback.next(rung, failure, self.policy.insists(), rungs.into_iter());
        let at_once = fallback.tries(next) == 0 && failure.retry_after().is_none();
        let stays = next == rung && !(definite && slot.held.point.frames.is_some());
        let point = slot.chunk.points.iter().find(|point| point.rung == next);
        let point = point.filter(|_| !stays && slot.delivered == 0).cloned();
        let retry_at = now + self.pause_or_end(id, failure, searched)?;
        self.downloads.retry(id, retry_at);
        if let Some(point) = point {
            self.ask_instead(track, index, &point, Reason::default());
            if !at_once {
                let media = self.tracks[track].slots[index].held.media[0];
                self.downloads.retry(media, retry_at);
            }
        }
        Ok(())
    }

    /// What a slot has to make do with, if it is time to stop looking for a sound body.
    fn last_resort(
        &self,
        track: usize,
        index: usize,
        id: JobId,
        failure: &Failure,
        searched: bool,
    ) -> Option<Flaw> {
        let (job, lead) = (self.downloads.job(id)?, &self.tracks[track]);
        let (slot, run) = (&lead.slots[index], lead.flawed_before(index));
        let (tries, length) = (slot.fallback.total(), slot.fallback.length(self.out.now));
        if slot.damaged.is_some() {
            let spent = tries >= DAMAGED_TRIES || searched && tries > 1 || run >= DAMAGED_RUN;
            let answered = failure.is_definite() || self.is_out_of_media();
            return (spent && answered).then_some(Flaw::Damaged);
        }
        let bad_body = matches!(failure, Failure::Unusable(_));
        let hopeless = self.is_hopeless(job, failure);
        let lost = lead.lost_before(index);
        let wait = match failure.is_definite() {
            _ if lost > 0 || hopeless => Seconds::ZERO,
            true if slot.fallback.tries(slot.held.point.rung) >= SEARCH_TRIES => Seconds::ZERO,
            true => self.options.patience.min(self.slack() * SEARCH_SHARE),
            false => self.options.patience,
        };
        let spent = searched && tries >= DEFINITE_ROUNDS && length >= wait;
        // A picture is worth showing however long its sound is bad.
        let bearable = lost < tolerated(failure) || bad_body && track != LEAD;
        let is_late = failure.is_definite() || self.is_out_of_media();
        (spent && bearable && is_late && (bad_body || !hopeless))
            .then(|| Flaw::Lost(self.error_of(job, failure)))
    }

    /// The pause before a job's next try, or the error that ends the playback if nothing else is
    /// left to try.
    fn pause_or_end(
        &mut self,
        id: JobId,
        failure: &Failure,
        searched: bool,
    ) -> Result<Seconds, Error> {
        let Some(job) = self.downloads.job(id) else {
            return Ok(Seconds::ZERO);
        };
        let (now, slack, error) = (self.out.now, self.slack(), self.error_of(job, failure));
        let can_rejoin = self.live().is_some() && self.clock.has_started();
        let refused = failure.is_definite() && job.rounds() >= DEFINITE_ROUNDS;
        let hopeless = searched && self.is_hopeless(job, failure);
        let lost = |&(track, index): &(usize, usize)| self.tracks[track].lost_before(index);
        let lost = self.owners(id).first().map(lost);
        // A chunk that the playback can go on without does not end it.
        let needed = lost.is_none_or(|lost| lost >= tolerated(failure))
            || hopeless && !matches!(failure, Failure::Unusable(_));
        let again = lost > Some(0) && job.rounds() >= DEFINITE_ROUNDS;
        let spent = hopeless || refused || again || job.streak.length(now) >= self.options.patience;
        if spent && searched && needed && self.is_out_of_media() && !can_rejoin {
            return Err(error);
        }
        let pause = match job.has_fresh_address() {
            true => Seconds::ZERO,
            // Nothing will change, so play what is buffered and then try a last time.
            false if hopeless && needed && !can_rejoin => {
                slack.max(self.backoff.pause(failure, 1, slack))
            }
            false => self.backoff.pause(failure, job.rounds(), slack),
        };
        self.following.last_error = can_rejoin.then_some(error);
        Ok(pause.min(slack + self.options.patience))
    }

    fn is_out_of_media(&self) -> bool {
        self.buffer() <= Seconds::ZERO && !self.clock.paused
    }

    /// Whether asking again cannot help.
    fn is_hopeless(&self, job: &Job, failure: &Failure) -> bool {
        let too_late = |wait| wait > self.slack() + self.options.patience;
        let is_final = matches!(failure, Failure::Refused(_))
            || failure.is_definite() && is_local(&job.request.resource.url)
            || failure.retry_after().is_some_and(too_late);
        is_final && !job.has_fresh_address()
    }

    /// Drops a file that nothing needs any more.
    fn forget(&mut self, id: JobId) {
        self.shared.retain(|&(_, job)| job != id);
        self.release([id]);
    }

    fn error_of(&self, job: &Job, failure: &Failure) -> Error {
        let unreadable = matches!(failure, Failure::Unusable(_) | Failure::Refused(_));
        if let Some((id, error)) = &self.documents.unreadable
            && *id == job.id
            && unreadable
        {
            return error.clone();
        }
        Error::Fetch {
            url: Box::new(job.url().clone()),
            failure: failure.clone(),
            attempts: job.streak.failures,
        }
    }
}
