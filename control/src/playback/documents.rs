//! Fetching manifests, playlists and index pages, no sooner than they are needed.

use rdstream_manifests::{Bytes, Resource, Seconds};
use url::Url;

use super::faults::Subject;
use super::job::{Expected, JobId};
use super::loading::HORIZON;
use super::track::{ROUNDING, Track};
use super::{LEAD, Playback};
use crate::error::is_local;
use crate::retry::Streak;
use crate::{Error, Failure, Purpose, Request};

/// Documents about this much media after the next piece are fetched at once, side by side.
const URGENT: Seconds = Seconds(1.0);
/// Beyond that they are fetched one at a time, as far ahead as a policy looks, but only this many
/// times as far as the buffer reaches: a thin buffer needs the link more.
const REACH: f64 = 8.0;

#[derive(Debug, Default)]
pub(super) struct Documents {
    /// Those on their way.
    jobs: Vec<JobId>,
    /// Whether any has been read.
    pub(super) any_read: bool,
    /// What was wrong with the last one that could not be read.
    pub(super) unreadable: Option<(JobId, Error)>,
}

impl Playback {
    pub(super) fn fetch_documents(&mut self) {
        let unix = self.unix_time();
        if let Some(time) = self.catalog.refresh_at() {
            self.out.reached(time - self.options.epoch + ROUNDING);
        }
        let downloads = &self.downloads;
        self.documents
            .jobs
            .retain(|&id| downloads.job(id).is_some());

        let cursors = self.tracks.iter().map(|track| track.cursor);
        let from = cursors.clone().reduce(Seconds::min);
        let from = from.unwrap_or(self.clock.position) + ROUNDING;
        let next = cursors.reduce(Seconds::max).unwrap_or(from);
        let under_way = self.tracks.first().is_some_and(|t| !t.slots.is_empty());
        let until = next + if under_way { URGENT } else { ROUNDING * 2.0 };
        let urgent = self.catalog.wanted(from, until.min(self.stop), unix);
        urgent
            .into_iter()
            .for_each(|wanted| self.fetch_document(wanted));

        let reach = (self.buffer() * REACH).min(HORIZON);
        if self.documents.jobs.is_empty() && reach > URGENT {
            let later = self
                .catalog
                .wanted(from, (next + reach).min(self.stop), unix);
            later
                .into_iter()
                .take(1)
                .for_each(|wanted| self.fetch_document(wanted));
        }
    }

    fn fetch_document(&mut self, resource: Resource) {
        let mut pending = self
            .documents
            .jobs
            .iter()
            .filter_map(|&id| self.downloads.job(id));
        if pending.any(|job| job.request.resource == resource) {
            return;
        }
        if !self.documents.any_read {
            self.downloads.hosts.add_root(&resource.url);
        }
        let request = Request::new(resource, Purpose::Manifest);
        let job = self
            .downloads
            .add(request, Expected::default(), Streak::default());
        self.documents.jobs.push(job);
    }

    /// Takes in a document that has arrived.
    pub(super) fn read(&mut self, id: JobId, url: &Url, body: &[u8], date: Option<Seconds>) {
        let Some(job) = self.downloads.job(id) else {
            return;
        };
        let asked = job.request.resource.clone();
        let attempt = job.running();
        let from_first_host = attempt.is_some_and(|a| a.route.url == asked.url);
        if attempt.is_some_and(|attempt| attempt.received == Bytes::ZERO) {
            (self.downloads).progress(id, Bytes(body.len() as u64), self.out.now);
        }
        // What a mirror's document lists is still looked for on the first host, once that is back.
        let base = if from_first_host || !asked.alternatives.is_empty() {
            url
        } else {
            &asked.url
        };
        let unix = self.unix_time();
        if let Err(cause) = self.catalog.absorb(&asked, base, body, date, unix) {
            let failure = match cause.is_transient() {
                true => Failure::Unusable(cause.to_string()),
                false => Failure::Refused(cause.to_string()),
            };
            let local = is_local(url);
            self.documents.unreadable = Some((id, Error::Manifest { cause, local }));
            return self.downloads.fail(id, failure, &mut self.out);
        }
        if !std::mem::replace(&mut self.documents.any_read, true) {
            self.downloads.hosts.add_root(base);
        }
        self.downloads.finish(id, &mut self.out);
        (self.faults).resolve(|s| s == Subject::Document(id), true, &mut self.out);
        self.release([id]);
        self.downloads.gauge.read_documents();
        self.catalog_changed();
        self.follow_disruptions();
        self.drop_past_end();
        self.ask_for_awaited();
        // The playhead may run before the next step, and must not take a track's end for a stall.
        self.look_ahead();
    }

    pub(super) fn catalog_changed(&mut self) {
        self.tracks.iter_mut().for_each(Track::look_again);
        for notice in self.catalog.take_notices() {
            self.out.notice(notice);
        }
        for (url, cause) in self.catalog.take_losses() {
            let fault = crate::Fault::new(&url, cause, self.out.now, false);
            self.out.record(crate::Record::Error(fault));
        }
    }

    /// Sets up the tracks, once the catalog knows them.
    pub(super) fn open_tracks(&mut self) {
        if self.tracks.is_empty() && !self.catalog.tracks().is_empty() {
            self.clock.position = self.suggested_start().unwrap_or(self.clock.position);
            let kinds = self.catalog.tracks().iter().take(2);
            self.tracks = kinds
                .map(|&kind| Track::new(kind, self.clock.position))
                .collect();
            self.catalog_changed();
            self.join_live();
            self.clock.position = self.tracks[LEAD].cursor;
        }
    }
}
