//! The transfers as the other components see them: what is in flight, and how fast the link is.

use rdstream_manifests::{BitRate, Bytes, Kind, Resource, Seconds};

use super::gauge::Gauge;
use super::job::Job;
use super::meter::Reading;
use crate::playback::files::Files;
use crate::request::{FileId, Purpose};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Link<'a> {
    pub(super) jobs: &'a [Job],
    pub(super) gauge: &'a Gauge,
}

impl<'a> Link<'a> {
    /// The estimated throughput, lowered by a download in flight that has been slow for a while.
    pub(crate) fn throughput(self) -> BitRate {
        self.gauge.throughput()
    }

    /// The estimate from finished samples alone, or else the first guess.
    pub(crate) fn usual(self) -> BitRate {
        self.gauge.estimator.rate()
    }

    pub(crate) fn is_measured(self) -> bool {
        self.gauge.estimator.is_measured()
    }

    pub(crate) fn latency(self) -> Seconds {
        self.gauge.latency()
    }

    /// The throughput over about the last `window` in which a body was arriving.
    pub(crate) fn recent(self, window: Seconds) -> Option<BitRate> {
        self.gauge.meter.recent(window)
    }

    /// What has arrived since the last sample.
    pub(crate) fn unsampled(self) -> Reading {
        self.gauge.meter.pending()
    }

    pub(crate) fn jobs(self) -> impl Iterator<Item = &'a Job> {
        self.jobs.iter()
    }

    pub(crate) fn is_idle(self) -> bool {
        self.jobs.is_empty()
    }

    /// Whether anything that has yet to arrive has failed.
    pub(crate) fn is_failing(self) -> bool {
        self.jobs().any(Job::has_failed)
    }

    /// The documents that are on their way.
    pub(crate) fn documents(self) -> impl Iterator<Item = &'a Resource> {
        let is_document = |job: &&Job| job.request.purpose == Purpose::Manifest;
        self.jobs().filter(is_document).map(Job::resource)
    }

    /// The job for a file that has not arrived.
    pub(crate) fn job(self, file: FileId) -> Option<&'a Job> {
        self.jobs().find(|job| job.request.file == file)
    }

    /// The job for the first media file of an encoding.
    pub(crate) fn media(self, files: &Files) -> Option<&'a Job> {
        self.job(files.media.first()?.id)
    }

    /// The jobs for a track's segments, oldest first.
    pub(crate) fn segments(self, kind: Kind) -> impl Iterator<Item = &'a Job> {
        self.jobs()
            .filter(move |job| job.request.purpose == Purpose::of(kind))
    }

    pub(crate) fn remaining(self, files: &Files) -> Bytes {
        let jobs = files.all().filter_map(|file| self.job(file.id));
        jobs.map(Job::remaining).sum()
    }

    /// The bytes that are asked for and still to come, except at a live encoder's pace.
    pub(crate) fn backlog(self) -> Bytes {
        let prompt = self.jobs().filter(|job| job.encoded_at.is_none());
        prompt.map(Job::remaining).sum()
    }
}
