//! The error policy: whether a failure is followed by another host, another try, another rung,
//! going on without the chunk, or the end. It also keeps the faults until they can be recorded.

#[cfg(test)]
mod tests;

use rdstream_manifests::{Kind, Point, Seconds};
use url::Url;

use super::alarm::INSTANT;
use super::outbox::Outbox;
use super::playhead::{Flaw, Place, Slot};
use super::situation::Situation;
use super::tracks::GAP;
use super::transfers::Failed;
use crate::error::{Error, is_local, shown};
use crate::record::{Fault, Record};
use crate::request::{Failure, FileId, Purpose};
use crate::retry::backoff;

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
/// The share of the playback's patience for which a strict policy waits for its own rung.
const OUTAGE_SHARE: f64 = 1.0 / 3.0;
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

/// What a failed request was for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Subject {
    Document(FileId),
    /// The chunk of this track that has its middle at this media time.
    Chunk(Kind, Seconds),
}

impl Subject {
    pub(super) fn of(slot: &Slot) -> Self {
        Self::Chunk(slot.kind, slot.chunk.start + slot.chunk.duration / 2.0)
    }
}

/// What to do about a segment that has failed.
#[derive(Debug)]
pub(super) enum Remedy {
    /// Ask again at this time.
    Retry(Seconds),
    /// Ask for another point: `at_once`, or else `at` the time of the retry.
    Switch {
        point: Point,
        at: Seconds,
        at_once: bool,
    },
    /// Stop looking for a sound body.
    MakeDo(Flaw),
    /// Keep what the slot has. The file was only to improve it, to this rung.
    StopImproving(usize),
}

#[derive(Debug)]
pub(super) struct Recovery {
    /// The presentation's address, for a fault that has none of its own.
    root: Option<Url>,
    /// Those that wait to be recorded until it is known whether the viewer lost anything by them.
    faults: Vec<(Subject, Fault)>,
    jitter: fastrand::Rng,
    has_manifest: bool,
    /// The latest failure of a live stream, for the error if it never comes back.
    last_error: Option<Error>,
}

impl Recovery {
    pub(super) fn new(root: Option<Url>, seed: u64) -> Self {
        Self {
            root,
            faults: vec![],
            jitter: fastrand::Rng::with_seed(seed),
            has_manifest: false,
            last_error: None,
        }
    }

    /// Notes a failure. Returns the place of a slot that it shows never to have existed: a last
    /// segment that followed only from a rounded duration.
    pub(super) fn note(
        &mut self,
        s: &Situation,
        failed: &Failed,
        out: &mut Outbox,
    ) -> Option<Place> {
        let (place, failure) = (s.buffer.waiting_for(failed.file), &failed.failure);
        let fault = Fault::new(&failed.url, failure, s.now, false);
        let subject = match place.map(|place| &s.buffer[place]) {
            Some(slot) if never_existed(slot, failed) => {
                return place.filter(|_| !failed.has_other_host);
            }
            Some(slot) => Subject::of(slot),
            None if failed.purpose == Purpose::Manifest => Subject::Document(failed.file),
            None => {
                out.fault(&failed.url, failure, true);
                return None;
            }
        };
        // All the tries of one address are one fault, with the first one's cause.
        if !(self.faults.iter()).any(|(known, first)| *known == subject && first.url == fault.url) {
            self.faults.push((subject, fault));
        }
        None
    }

    /// Records a subject's faults: as `recovered` if it has arrived after all, or is not wanted.
    pub(super) fn resolve(&mut self, subject: Subject, recovered: bool, out: &mut Outbox) {
        self.has_manifest |= matches!(subject, Subject::Document(_));
        self.record(|it| it == subject, recovered, out);
    }

    /// Records the faults whose subject is `settled`.
    fn record(&mut self, settled: impl Fn(Subject) -> bool, recovered: bool, out: &mut Outbox) {
        for (_, fault) in self.faults.extract_if(.., |(subject, _)| settled(*subject)) {
            out.record(Record::Error(Fault { recovered, ..fault }));
        }
    }

    /// Reports that the playback goes on without a document.
    pub(super) fn go_on_without(&mut self, failed: &Failed, out: &mut Outbox) {
        let url = shown(&failed.resource.url);
        out.notice(format!("going on without {url}: {}", failed.failure));
        self.resolve(Subject::Document(failed.file), true, out);
    }

    /// Records the faults of the chunks that a seek has left behind.
    pub(super) fn sought(&mut self, out: &mut Outbox) {
        self.record(|it| matches!(it, Subject::Chunk(..)), true, out);
    }

    /// Records the faults that the end of the playback leaves open, and what ended it.
    pub(super) fn close(&mut self, outcome: &Result<(), Error>, out: &mut Outbox) {
        let is_document = |subject| matches!(subject, Subject::Document(_));
        let open = !self.faults.is_empty();
        self.record(is_document, outcome.is_ok(), out);
        self.record(|_| true, false, out);
        if let Err(error) = outcome
            && !(matches!(error, Error::Fetch { .. }) || open)
        {
            out.record(Record::Error(Fault {
                url: self.root.as_ref().map(shown).unwrap_or_default(),
                cause: error.to_string(),
                at: out.now,
                recovered: false,
            }));
        }
    }

    /// Records the faults of the chunks that the playhead has skipped, and ends a playback that has
    /// shown nothing for too long.
    pub(super) fn step(&mut self, s: &Situation<'_>, out: &mut Outbox) -> Result<(), Error> {
        let is_skipped = |subject| match subject {
            Subject::Chunk(kind, time) => {
                let oldest = s.buffer[kind].slots().front().map(|slot| slot.chunk.start);
                time < s.clock.position && oldest.is_none_or(|oldest| time < oldest)
            }
            Subject::Document(_) => false,
        };
        self.record(is_skipped, false, out);
        (self.last_error).take_if(|_| s.clock.is_running() && !s.link.is_failing());
        let is_over = self.wake_at(s).is_some_and(|end| end <= s.now + INSTANT);
        match s.clock.waiting_since().filter(|_| is_over) {
            Some(since) => Err((self.last_error.take()).unwrap_or(Error::Starved(s.now - since))),
            None => Ok(()),
        }
    }

    /// When a playback that is waiting for media gives up.
    pub(super) fn wake_at(&self, s: &Situation<'_>) -> Option<Seconds> {
        let since = s.clock.waiting_since()?;
        let factor = s.live().map_or(CRAWL_PATIENCE, |_| LIVE_PATIENCE);
        Some(since + s.options.startup + s.options.patience * factor)
            .filter(|end| end.0.is_finite())
    }

    /// Whether a document has been tried enough, if the playback can go on without it.
    pub(super) fn has_tried_enough(s: &Situation<'_>, failed: &Failed) -> bool {
        let is_missing = failed.failure.is_definite() && !failed.has_other_host;
        is_hopeless(s, failed)
            || failed.rounds >= DEFINITE_ROUNDS
            || is_missing && s.catalog.is_optional(&failed.resource)
    }

    /// When to ask again for a document that is needed.
    pub(super) fn document(&mut self, s: &Situation, failed: &Failed) -> Result<Seconds, Error> {
        let never_worked = !self.has_manifest && failed.rounds >= FIRST_ROUNDS;
        match never_worked && failed.failure.retry_after().is_none() {
            true => Err(failed.error.clone()),
            false => self.retry_at(s, failed, None, true),
        }
    }

    /// Counts a try against a slot's rung, if a file that it needs has failed at every host.
    pub(super) fn count_try(slot: &mut Slot, failed: &Failed, now: Seconds) {
        if slot.held.files.includes(failed.file) && !failed.has_other_host {
            (slot.fallback).failed(slot.held.point.rung, failed.failure.is_definite(), now);
            slot.drop_extras();
        }
    }

    /// Decides about the slot at `place`, once its try has been [counted](Self::count_try).
    pub(super) fn segment(
        &mut self,
        s: &Situation<'_>,
        failed: &Failed,
        place: Place,
        is_strict: bool,
    ) -> Result<Remedy, Error> {
        let (slot, failure, rungs) = (&s.buffer[place], &failed.failure, stand_ins(s, place));
        let is_needed = slot.held.files.includes(failed.file);
        if let Some(extra) = slot.encoding_with(failed.file).filter(|_| !is_needed) {
            return Ok(Remedy::StopImproving(extra.point.rung));
        } else if failed.has_other_host {
            return Ok(Remedy::Retry(s.now));
        }
        let (fallback, rung) = (&slot.fallback, slot.held.point.rung);
        let all_tried = rungs.iter().all(|&(rung, _)| fallback.tries(rung) > 0);
        let searched = match failure.is_definite() {
            true => all_tried && fallback.is_definite(),
            // Where two rungs fail in the same passing way, the others will too.
            false => all_tried || fallback.failed_rungs().count() > 1,
        };
        if let Some(flaw) = last_resort(s, failed, place, searched) {
            return Ok(Remedy::MakeDo(flaw));
        }
        let lost = s.buffer[place.kind].lost_before(place.index);
        let at = self.retry_at(s, failed, Some(lost), searched)?;
        // A strict policy's rung is left only when the silence has gone on too long for an outage.
        // A live chunk cannot wait that long.
        let is_recent = fallback.length(s.now) < s.options.patience * OUTAGE_SHARE;
        let waits_out = is_strict && is_recent && s.live().is_none();
        let next = fallback.next(rung, failure, waits_out, rungs.into_iter());
        // A low-buffer encoding that is missing gives way to its rung's ordinary one.
        let moves = next != rung || failure.is_definite() && slot.held.point.frames.is_some();
        let at_once = fallback.tries(next) == 0 && failure.retry_after().is_none();
        match slot.point(next).cloned() {
            Some(point) if moves && !slot.is_delivered() => {
                Ok(Remedy::Switch { point, at, at_once })
            }
            _ => Ok(Remedy::Retry(at)),
        }
    }

    /// The rung to turn to for a video chunk that has no picture in the one that was asked for.
    pub(super) fn with_picture(s: &Situation<'_>, place: Place) -> Option<Point> {
        let (slot, others) = (&s.buffer[place], stand_ins(s, place).into_iter());
        let rung = slot.held.point.rung;
        let others =
            others.filter(|&(other, _)| !slot.lacks(other) && !s.listing().is_pictureless());
        let (nearest, _) = others.min_by_key(|&(it, out)| (out, it < rung, it.abs_diff(rung)))?;
        slot.point(nearest).cloned()
    }

    /// The failing slots for which a playlist that has just been read gives a first or a further
    /// address, each with the point to ask for.
    pub(super) fn relisted(s: &Situation<'_>) -> Vec<(Place, Point)> {
        let relisted = |place: Place| {
            let slot = Some(&s.buffer[place]).filter(|it| !it.complete && !it.is_delivered())?;
            let job = s.link.media(&slot.held.files);
            let job = job.filter(|job| !job.is_flowing())?;
            let moved = || {
                let (old, point) = (job.resource(), &slot.held.point);
                let new = s.catalog.locate(slot.kind, &slot.chunk, point)?.media;
                let is_new = new.alternatives.len() > old.alternatives.len()
                    || new.url.origin() != old.url.origin();
                is_new.then_some(point)
            };
            let point = (slot.unlisted.as_ref()).or_else(|| job.has_failed().then(moved)?)?;
            Some((place, point.clone()))
        };
        s.buffer.places().filter_map(relisted).collect()
    }

    /// The time of a file's next try, or the error that ends the playback if nothing else is left to
    /// try. For a segment, `lost` is how many chunks just before it were lost.
    fn retry_at(
        &mut self,
        s: &Situation<'_>,
        failed: &Failed,
        lost: Option<usize>,
        searched: bool,
    ) -> Result<Seconds, Error> {
        let (failure, slack) = (&failed.failure, s.slack());
        let can_rejoin = s.live().is_some() && s.clock.has_started();
        let hopeless = searched && is_hopeless(s, failed);
        // A chunk that the playback can go on without does not end it.
        let is_needed = lost.is_none_or(|lost| lost >= tolerated(failure))
            || hopeless && !matches!(failure, Failure::Unusable(_));
        let refused = (failure.is_definite() || lost > Some(0)) && failed.rounds >= DEFINITE_ROUNDS;
        let spent = hopeless || refused || failed.streak.length(s.now) >= s.options.patience;
        if spent && searched && is_needed && is_out_of_media(s) && !can_rejoin {
            return Err(failed.error.clone());
        }
        let mut pause = |rounds| backoff(failure, rounds, slack, &mut self.jitter);
        let pause = match failed.has_other_host {
            true => Seconds::ZERO,
            // Nothing will change, so play what is buffered and then try a last time.
            false if hopeless && is_needed && !can_rejoin => slack.max(pause(1)),
            false => pause(failed.rounds),
        };
        self.last_error = can_rejoin.then(|| failed.error.clone());
        Ok(s.now + pause.min(slack + s.options.patience))
    }
}

/// The rungs that a slot could be fetched in, each with whether it is excluded.
fn stand_ins(s: &Situation<'_>, place: Place) -> Vec<(usize, bool)> {
    let (slot, exclusions) = (&s.buffer[place], s.listings[place.kind].exclusions());
    let is_free = !slot.is_delivered() && !slot.chunk.ladder.layered;
    let is_usable =
        |rung: &usize| *rung == slot.held.point.rung || is_free && !slot.sound_only.contains(rung);
    let rungs = slot.chunk.points.iter().map(|point| point.rung);
    let with_exclusion = |rung| (rung, exclusions.excludes(&slot.chunk, rung, s.now));
    rungs.filter(is_usable).map(with_exclusion).collect()
}

/// Whether a slot followed only from a rounded duration, and the server has shown that it has none.
fn never_existed(slot: &Slot, failed: &Failed) -> bool {
    let (files, failure) = (&slot.held.files, &failed.failure);
    let is_absent =
        failure.is_definite() && (failure.status().is_some() || slot.chunk.duration < GAP);
    files.doubtful && files.only() == Some(failed.file) && is_absent
}

/// What a slot has to make do with, if it is time to stop looking for a sound body.
fn last_resort(s: &Situation<'_>, failed: &Failed, place: Place, searched: bool) -> Option<Flaw> {
    let (queue, slot, failure) = (&s.buffer[place.kind], &s.buffer[place], &failed.failure);
    let tries = slot.fallback.total();
    let is_urgent = failure.is_definite() || is_out_of_media(s);
    if slot.damaged.is_some() {
        let is_usual = queue.flawed_before(place.index) >= DAMAGED_RUN;
        let spent = tries >= DAMAGED_TRIES || searched && tries > 1 || is_usual;
        return (spent && is_urgent).then_some(Flaw::Damaged);
    }
    let is_bad_body = matches!(failure, Failure::Unusable(_));
    let (hopeless, lost) = (is_hopeless(s, failed), queue.lost_before(place.index));
    let wait = match failure.is_definite() {
        _ if lost > 0 || hopeless => Seconds::ZERO,
        true if slot.fallback.tries(slot.held.point.rung) >= SEARCH_TRIES => Seconds::ZERO,
        true => s.options.patience.min(s.slack() * SEARCH_SHARE),
        false => s.options.patience,
    };
    let spent = searched && tries >= DEFINITE_ROUNDS && slot.fallback.length(s.now) >= wait;
    // A picture is worth showing however long its audio is bad.
    let bearable = lost < tolerated(failure) || is_bad_body && place.kind != s.main();
    (spent && bearable && is_urgent && (is_bad_body || !hopeless))
        .then(|| Flaw::Lost(failed.error.clone()))
}

fn is_out_of_media(s: &Situation<'_>) -> bool {
    s.level() <= Seconds::ZERO && !s.clock.paused
}

/// Whether asking again cannot help.
fn is_hopeless(s: &Situation<'_>, failed: &Failed) -> bool {
    let failure = &failed.failure;
    let is_final = matches!(failure, Failure::Refused(_))
        || failure.is_definite() && is_local(&failed.resource.url)
        || (failure.retry_after()).is_some_and(|wait| wait > s.slack() + s.options.patience);
    is_final && !failed.has_other_host
}
