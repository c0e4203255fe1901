//! One file to fetch, through all the requests that are made for it.

use rdstream_manifests::{BitRate, Bytes, Resource, Seconds};
use url::Url;

use super::hosts::{Hosts, Route};
use super::meter::Bursts;
use crate::error::{Error, shown};
use crate::estimate::Estimator;
use crate::playback::files::Body;
use crate::playback::messages::Action;
use crate::playback::outbox::Outbox;
use crate::record::{Record, Transfer};
use crate::request::{Abandonment, Failure, FileId, Purpose, Request, RequestId};
use crate::retry::Streak;

/// The size assumed for a manifest, initialisation segment or key until its response tells.
pub(crate) const SMALL_FILE: Bytes = Bytes(1000);
/// A body drips if it comes at under this share of the estimated throughput...
pub(crate) const DRIP: f64 = 1.0 / 20.0;
/// ...and under this share of its own bit rate...
const DRIP_OF_OWN_RATE: f64 = 1.0 / 8.0;
/// ...or, whatever the link, under this.
const LEAST_RATE: BitRate = BitRate(1e3);

#[derive(Debug, derive_new::new)]
#[new(visibility = "pub(super)")]
pub(crate) struct Job {
    /// The pattern for each of its requests.
    pub(super) request: Request,
    /// Its size, where that is known exactly.
    pub(super) exact_size: Option<Bytes>,
    /// When a live encoder will have made the last of it, if it had not when it was asked for.
    #[new(default)]
    pub(super) encoded_at: Option<Seconds>,
    #[new(value = "State::Waiting(Seconds::ZERO)")]
    pub(super) state: State,
    #[new(default)]
    pub(super) streak: Streak,
    /// The latest request, if there has been one.
    #[new(default)]
    pub(super) attempt: Option<Attempt>,
    /// A second request, to another host, until either is answered.
    #[new(default)]
    pub(super) hedge: Option<Attempt>,
}

#[derive(Debug)]
pub(super) enum State {
    /// To be sent at this time, which is never while pacing holds it back.
    Waiting(Seconds),
    Running,
    /// It waits to be retried or released.
    Failed(Box<Failed>),
}

/// What holds a request back besides the link.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Throttle {
    Free,
    /// It is between two slices.
    Resting,
    /// Its next slice has been asked for, and has not begun.
    Resuming,
    /// All of it has arrived, and the driver has yet to check it.
    Received,
    /// The server was asked to keep to this rate, and has not answered.
    Asked(BitRate),
    /// The server is keeping to this rate.
    Server(BitRate),
}

/// One request.
#[derive(Debug)]
pub(crate) struct Attempt {
    pub(super) id: RequestId,
    pub(super) route: Route,
    pub(crate) began: Seconds,
    pub(crate) first_byte: Option<Seconds>,
    /// When it began, or anything last arrived.
    pub(crate) heard: Seconds,
    pub(crate) received: Bytes,
    /// Until when it has kept to its least rate, and what it had by then.
    pub(super) on_pace: (Seconds, Bytes),
    /// The size that the response gives.
    pub(super) size: Option<Bytes>,
    pub(super) bursts: Bursts,
    pub(super) throttle: Throttle,
    /// How many hedges have been sent beside it.
    pub(super) hedges: u8,
    /// Whether the driver is to keep its body even if it fails.
    pub(super) is_kept: bool,
}

/// A file whose latest request has failed.
#[derive(Debug, Clone)]
pub(crate) struct Failed {
    pub(crate) file: FileId,
    pub(crate) purpose: Purpose,
    pub(crate) resource: Resource,
    /// The address that was tried, and when.
    pub(crate) url: Url,
    pub(crate) began: Seconds,
    pub(crate) failure: Failure,
    /// What the playback ends with if it cannot go on.
    pub(crate) error: Error,
    pub(crate) streak: Streak,
    /// How many times every address has failed.
    pub(crate) rounds: u32,
    /// Whether an address is left that has failed less often than the others.
    pub(crate) has_other_host: bool,
}

impl Job {
    /// The request that is under way.
    pub(crate) fn running(&self) -> Option<&Attempt> {
        (self.attempt.as_ref()).filter(|_| matches!(self.state, State::Running))
    }

    pub(crate) fn resource(&self) -> &Resource {
        &self.request.resource
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.streak.failures > 0
    }

    /// Whether its size is not known, and was taken to be less than `size`.
    pub(crate) fn assumed_less_than(&self, size: Bytes) -> bool {
        self.exact_size.is_none() && self.request.size.is_some_and(|assumed| assumed < size)
    }

    /// When its encoder will have finished it, if it comes at that encoder's pace.
    pub(crate) fn encoded_at(&self) -> Option<Seconds> {
        self.encoded_at
    }

    /// Whether its body is arriving as fast as the link allows.
    pub(crate) fn is_flowing(&self) -> bool {
        let is_free = |throttle| matches!(throttle, Throttle::Free | Throttle::Asked(_));
        let flows = |attempt: &Attempt| attempt.first_byte.is_some() && is_free(attempt.throttle);
        self.encoded_at.is_none() && self.running().is_some_and(flows)
    }

    /// What is still to come, as far as that is known.
    pub(crate) fn remaining(&self) -> Bytes {
        let attempt = self.running();
        let received = attempt.map_or(Bytes::ZERO, |attempt| attempt.received);
        match attempt.and_then(|attempt| attempt.size).or(self.exact_size) {
            Some(size) => size - received,
            // An assumed size may be passed with no end in sight.
            None => (self.request.size.unwrap_or(SMALL_FILE) - received).max(Bytes(received.0 / 8)),
        }
    }

    pub(super) fn is_media(&self) -> bool {
        matches!(self.request.purpose, Purpose::Video | Purpose::Audio)
    }

    pub(super) fn throttle(&self) -> Option<Throttle> {
        self.running().map(|attempt| attempt.throttle)
    }

    pub(super) fn set_throttle(&mut self, throttle: Throttle) {
        if let Some(attempt) = &mut self.attempt {
            attempt.throttle = throttle;
        }
    }

    /// Sends a request for it.
    pub(super) fn ask(&self, id: RequestId, route: Route, out: &mut Outbox) -> Attempt {
        let mut request = self.request.clone();
        (request.id, request.resource) = (id, Resource::new(route.url.clone()));
        request.resource.range = self.request.resource.range;
        out.push(Action::Fetch(request));
        let rtp = self.request.rtp.filter(|_| self.request.slice.is_none());
        Attempt {
            id,
            route,
            began: out.now,
            first_byte: None,
            heard: out.now,
            received: Bytes::ZERO,
            on_pace: (out.now, Bytes::ZERO),
            size: None,
            bursts: Bursts::default(),
            throttle: rtp.map_or(Throttle::Free, Throttle::Asked),
            hedges: 0,
            is_kept: false,
        }
    }

    /// Asks for its next slice, if it is between two.
    pub(super) fn resume(&mut self, slice: Option<Bytes>, out: &mut Outbox) {
        if self.throttle() == Some(Throttle::Resting)
            && let Some(attempt) = &mut self.attempt
        {
            (attempt.throttle, attempt.heard) = (Throttle::Resuming, out.now);
            attempt.on_pace = (out.now, attempt.received);
            let id = attempt.id;
            out.push(Action::Continue { id, slice });
        }
    }

    /// Notes that a response, of `size` if it says, is arriving. The first time, returns how long
    /// the server took to begin, unless it had to wait for an encoder.
    pub(super) fn begin(&mut self, size: Option<Bytes>, now: Seconds) -> Option<Seconds> {
        let attempt = self.attempt.as_mut()?;
        if attempt.throttle == Throttle::Resuming {
            attempt.throttle = Throttle::Free;
        }
        if attempt.first_byte.is_some() {
            return None;
        }
        (attempt.first_byte, attempt.heard, attempt.size) = (Some(now), now, size);
        attempt.on_pace.0 = now;
        self.encoded_at.is_none().then(|| now - attempt.began)
    }

    /// Counts its body up to `received`, on a link that carries `throughput`. Returns the new bytes.
    pub(super) fn receive(&mut self, received: Bytes, throughput: BitRate, now: Seconds) -> Bytes {
        let least_rate = self.least_rate(throughput);
        let Some(attempt) = self.attempt.as_mut().filter(|a| received > a.received) else {
            return Bytes::ZERO;
        };
        let more = received - attempt.received;
        if self.encoded_at.is_some() {
            attempt.bursts.add(more, now - attempt.heard);
        }
        (attempt.received, attempt.heard) = (received, now);
        let (since, had) = attempt.on_pace;
        if received - had >= least_rate * (now - since) {
            attempt.on_pace = (now, received);
        }
        more
    }

    /// The rate under which its body is as good as stopped. It falls as the body nears its end,
    /// since a retry starts anew.
    fn least_rate(&self, throughput: BitRate) -> BitRate {
        let judged = self.is_flowing() && !self.streak.blames_link();
        let (Some(attempt), Some(own), true) = (self.running(), self.request.rate, judged) else {
            return LEAST_RATE;
        };
        let left = self.remaining().bits() / (self.remaining() + attempt.received).bits().max(1.0);
        ((throughput * DRIP).min(own * DRIP_OF_OWN_RATE) * left).max(LEAST_RATE)
    }

    /// When its request times out, and how it would fail at `now`. A body that has stopped is
    /// waited for no longer than `patience`.
    pub(super) fn time_out(
        &self,
        slack: Seconds,
        patience: Seconds,
        link: &Estimator,
        now: Seconds,
    ) -> Option<(Seconds, Failure)> {
        let is_excused = |throttle| matches!(throttle, Throttle::Resting | Throttle::Received);
        let attempt = self.running().filter(|it| !is_excused(it.throttle))?;
        let (since, had) = attempt.on_pace;
        let allowed = (self.streak).silence(slack, link.latency(), attempt.first_byte.is_some());
        // A retry starts anew, so a body is waited for as long as the link has spent on it.
        let spent = (attempt.received / link.rate()).min(since - attempt.began);
        let allowed = allowed.max(spent.min(patience));
        let failure = match now - attempt.heard {
            silence if silence > allowed / 2.0 => Failure::Silent(silence),
            _ => Failure::Slow((attempt.received - had) / (now - since)),
        };
        let since = since.max(self.encoded_at.unwrap_or_default());
        Some((since + allowed, failure))
    }

    /// Ends its request badly. If it has a hedge, that goes on in its place.
    pub(super) fn fail(&mut self, failure: Failure, hosts: &mut Hosts, out: &mut Outbox) {
        let Some(attempt) = &self.attempt else {
            return;
        };
        attempt.end(&self.request, End::Failed(&failure), out);
        hosts.failed(&attempt.route, out.now);
        let flowed = attempt.first_byte.map(|first| attempt.on_pace.0 - first);
        (self.streak).add(&failure, attempt.heard, flowed.unwrap_or_default());
        let (url, addresses) = (&attempt.route.url, attempt.route.choices);
        if self.hedge.is_some() {
            out.fault(url, &failure, true);
            self.attempt = self.hedge.take();
            return;
        }
        self.state = State::Failed(Box::new(Failed {
            file: self.request.file,
            purpose: self.request.purpose,
            resource: self.request.resource.clone(),
            url: url.clone(),
            began: attempt.began,
            error: Error::Fetch {
                url: Box::new(url.clone()),
                failure: failure.clone(),
                attempts: self.streak.failures,
            },
            failure,
            streak: self.streak,
            rounds: self.streak.failures / addresses,
            has_other_host: !self.streak.failures.is_multiple_of(addresses),
        }));
    }

    /// Breaks off its hedge, if it has one.
    pub(super) fn end_hedge(&mut self, end: End<'_>, out: &mut Outbox) {
        if let Some(hedge) = self.hedge.take() {
            hedge.end(&self.request, end, out);
        }
    }
}

/// How a request ends.
#[derive(Clone, Copy)]
pub(super) enum End<'a> {
    Finished,
    Failed(&'a Failure),
    Abandoned(Abandonment),
}

impl Attempt {
    /// What has arrived by `now`, which is of `size` if that is known.
    pub(super) fn body(&self, size: Option<Bytes>, now: Seconds) -> Body {
        Body {
            request: self.id,
            size: size.unwrap_or(self.received),
            received: now,
        }
    }

    /// Records how it ended, and has the driver forget it unless its body is of use.
    pub(super) fn end(&self, request: &Request, end: End<'_>, out: &mut Outbox) {
        let flowed = self.first_byte.map(|first| out.now - first);
        let flowed = flowed.filter(|&time| time > Seconds::ZERO);
        let (abandoned_for, error) = match end {
            End::Finished => (None, None),
            End::Failed(failure) => (None, Some(failure.to_string())),
            End::Abandoned(reason) => (Some(reason), None),
        };
        out.record(Record::Request(Transfer {
            at: out.now,
            id: self.id,
            purpose: request.purpose,
            url: shown(&self.route.url),
            range: request.resource.range,
            requested: self.began,
            first_byte: self.first_byte.map(|first| first - self.began),
            bytes: self.received,
            throughput: flowed.map(|time| self.received / time),
            abandoned: abandoned_for.is_some(),
            abandoned_for,
            error,
        }));
        if !self.is_kept && !matches!(end, End::Finished) {
            out.push(Action::Discard(self.id));
        }
    }
}
