//! Turns what the downloads carried into samples of the link, and an estimate.

use rdstream_manifests::{BitRate, Bytes, Seconds};

use super::job::Job;
use super::meter::Meter;
use crate::estimate::Estimator;
use crate::policy::Sample;
use crate::request::Purpose;

/// No clock resolves a shorter download.
const SHORTEST: Seconds = Seconds(1e-4);
/// A small body comes in the same flight of packets as its first byte, and seems to take no time.
/// It is taken to have lasted at least this share of the wait.
const FLIGHT: f64 = 1.0 / 8.0;
/// The stretch behind [`Sample::latest`].
const LATEST: Seconds = Seconds(0.2);
/// A download that has been slow for this long lowers the estimate before it ends.
const TELLING: Seconds = Seconds(0.5);
/// A live chunk that ends this soon after the encoder finished it was not held up by the link.
const KEPT_UP: Seconds = Seconds(0.1);
/// A link that keeps up with an encoder shows no more than that, so the estimate is raised by this
/// factor, to find out...
const PROBE: f64 = 1.25;
/// ...until it is this many times what the link was seen to carry.
const HEADROOM: f64 = 3.0;

/// A sample as it was measured, and as far as the estimate believes it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Measurement {
    pub(crate) raw: Sample,
    pub(crate) believed: Sample,
}

#[derive(Debug, Default)]
pub(super) struct Gauge {
    pub(super) meter: Meter,
    pub(super) estimator: Estimator,
    /// The latest wait for a first byte of media.
    wait: Seconds,
}

impl Gauge {
    pub(super) fn waited(&mut self, mut wait: Seconds, purpose: Purpose) {
        if purpose != Purpose::Manifest {
            self.wait = wait;
        } else if self.estimator.latency().is_none() {
            // The first request also waited for its connection.
            wait = wait / 2.0;
        }
        self.estimator.observe_latency(wait);
    }

    pub(super) fn latency(&self) -> Seconds {
        self.estimator.latency().unwrap_or_default()
    }

    pub(super) fn learn(&mut self, raw: Sample) -> Measurement {
        let believed = self.estimator.observe(raw);
        Measurement { raw, believed }
    }

    /// The estimate, lowered by a download in flight that has been slow for a while.
    pub(super) fn throughput(&self) -> BitRate {
        let (pending, rate) = (self.meter.pending(), self.estimator.rate());
        if pending.busy < TELLING {
            return rate;
        }
        let mut estimator = self.estimator.clone();
        let bytes = pending.bytes.max(Bytes(1));
        estimator.observe(Sample::new(Seconds::ZERO, bytes, pending.busy));
        rate.min(estimator.rate())
    }

    /// Learns what it can from the manifests, before there is any media to measure.
    pub(super) fn read_documents(&mut self) {
        let pending = self.meter.pending();
        if !self.estimator.is_measured() && pending.bytes > Bytes::ZERO {
            let busy = pending.busy.max(SHORTEST);
            (self.estimator).bracket(
                pending.bytes / (busy + self.latency()),
                pending.bytes / busy,
            );
        }
    }

    /// All that arrived since the last sample, as one, if anything has.
    pub(super) fn sample(&mut self, now: Seconds) -> Option<Sample> {
        let pending = self.meter.pending();
        if pending.bytes == Bytes::ZERO && pending.busy < TELLING {
            return None;
        }
        self.meter.take();
        let duration = pending.busy.max(self.latency() * FLIGHT).max(SHORTEST);
        let mut sample = Sample::new(now, pending.bytes.max(Bytes(1)), duration);
        sample.latency = self.wait;
        if let Some(latest) = self.meter.recent(LATEST).filter(|_| duration > LATEST) {
            sample.latest = latest.max(Bytes(1) / LATEST);
        }
        Some(sample)
    }

    /// What a finished chunk that came at a live encoder's pace says of the link.
    pub(super) fn sample_encoding(&self, job: &Job, now: Seconds) -> Option<Sample> {
        let (attempt, encoded) = (job.attempt.as_ref()?, job.encoded_at?);
        let bytes = attempt.received.max(Bytes(1));
        let carried = bytes / (now - attempt.first_byte?).max(SHORTEST);
        let mut rate = attempt.bursts.rate().unwrap_or_default();
        if now <= encoded + self.latency() + KEPT_UP {
            let usual = self.estimator.rate();
            rate = rate.max((usual * PROBE).min(usual.max(carried * HEADROOM)));
        }
        let mut sample = Sample::new(now, bytes, bytes / rate.max(carried));
        sample.latency = self.latency();
        Some(sample)
    }
}
