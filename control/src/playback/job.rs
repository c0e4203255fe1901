//! One thing to fetch, through all its attempts.

use rdstream_manifests::{BitRate, Bytes, Resource, Seconds};
use url::Url;

use super::outbox::Outbox;
use crate::error::shown;
use crate::hosts::Route;
use crate::meter::Bursts;
use crate::retry::Streak;
use crate::{Action, Failure, Fault, FileId, Purpose, Request, RequestId, Transfer};

/// The size assumed for a manifest, initialisation segment or key until its response tells.
pub(super) const SMALL_FILE: Bytes = Bytes(1000);
/// A body drips if it comes at under this share of the estimated throughput...
pub(super) const DRIP: f64 = 1.0 / 20.0;
/// ...and under this share of its own bit rate...
const DRIP_OF_OWN_RATE: f64 = 1.0 / 8.0;
/// ...or, whatever the link, under this.
const LEAST_RATE: BitRate = BitRate(1e3);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct JobId(pub(super) u64);

impl JobId {
    /// Its name for the driver.
    pub(super) fn file(self) -> FileId {
        FileId(self.0)
    }
}

#[derive(Debug)]
pub(super) struct Job {
    pub(super) id: JobId,
    /// The pattern for each attempt's request.
    pub(super) request: Request,
    pub(super) expected: Expected,
    pub(super) state: State,
    pub(super) streak: Streak,
    /// The latest attempt, if there has been one.
    pub(super) attempt: Option<Attempt>,
    /// A second request beside a running one, until either is answered.
    pub(super) twin: Option<Attempt>,
}

/// What is known of a body beforehand.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Expected {
    /// Its exact size.
    pub(super) size: Option<Bytes>,
    /// When a live encoder will have made the last of it, if it had not when it was asked for.
    pub(super) encoded: Option<Seconds>,
}

#[derive(Debug, PartialEq)]
pub(super) enum State {
    /// To be sent at this time.
    Waiting(Seconds),
    /// To be sent when pacing lets it.
    Held,
    Running,
    /// Its owner has yet to say what happens next.
    Failed(Failure),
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

impl Throttle {
    pub(super) fn is_servers(self) -> bool {
        matches!(self, Self::Asked(_) | Self::Server(_))
    }

    /// Whether the bytes that arrive now would say nothing of the link.
    pub(super) fn hides_link(self) -> bool {
        !matches!(self, Self::Free | Self::Asked(_))
    }
}

/// One request.
#[derive(Debug)]
pub(super) struct Attempt {
    pub(super) id: RequestId,
    pub(super) route: Route,
    pub(super) began: Seconds,
    pub(super) first_byte: Option<Seconds>,
    /// When it began, or anything last arrived.
    pub(super) heard: Seconds,
    /// Until when it has kept to its [least rate](Job::least_rate), and what it had by then.
    pub(super) on_pace: (Seconds, Bytes),
    /// The size that the response gives.
    pub(super) size: Option<Bytes>,
    pub(super) received: Bytes,
    pub(super) bursts: Bursts,
    pub(super) throttle: Throttle,
    /// How many requests have been sent beside it.
    pub(super) twins: u8,
}

/// A body that has arrived whole, and that the driver keeps.
#[derive(Debug, Clone, Copy)]
pub(super) struct Body {
    pub(super) id: RequestId,
    pub(super) size: Bytes,
    pub(super) received: Seconds,
}

impl Job {
    /// Sends a request for it.
    pub(super) fn ask(&self, id: RequestId, route: Route, out: &mut Outbox) -> Attempt {
        let mut resource = Resource::new(route.url.clone());
        resource.range = self.request.resource.range;
        let request = self.request.clone();
        out.push(Action::Fetch(Request {
            id,
            file: self.id.file(),
            resource,
            ..request
        }));
        Attempt::new(id, route, out.now)
    }

    /// The attempt that is under way.
    pub(super) fn running(&self) -> Option<&Attempt> {
        self.attempt
            .as_ref()
            .filter(|_| self.state == State::Running)
    }

    /// Whether its body is arriving as fast as the link allows.
    pub(super) fn is_flowing(&self) -> bool {
        let flows = |a: &Attempt| a.first_byte.is_some() && !a.throttle.hides_link();
        !self.trickles() && self.running().is_some_and(flows)
    }

    pub(super) fn has_failed(&self) -> bool {
        self.streak.failures > 0
    }

    pub(super) fn throttle(&self) -> Option<Throttle> {
        self.running().map(|attempt| attempt.throttle)
    }

    pub(super) fn set_throttle(&mut self, throttle: Throttle) {
        if let Some(attempt) = &mut self.attempt {
            attempt.throttle = throttle;
        }
    }

    /// Asks for its next slice, if it is between two.
    pub(super) fn resume(&mut self, slice: Option<Bytes>, now: Seconds) -> Option<Action> {
        self.throttle()
            .filter(|&throttle| throttle == Throttle::Resting)?;
        let attempt = self.attempt.as_mut()?;
        (attempt.throttle, attempt.heard) = (Throttle::Resuming, now);
        attempt.on_pace = (now, attempt.received);
        Some(Action::Continue {
            id: attempt.id,
            slice,
        })
    }

    pub(super) fn trickles(&self) -> bool {
        self.expected.encoded.is_some()
    }

    pub(super) fn is_media(&self) -> bool {
        matches!(self.request.purpose, Purpose::Video | Purpose::Audio)
    }

    /// What is still to come, as far as that is known.
    pub(super) fn remaining(&self) -> Bytes {
        let attempt = self.running();
        let received = attempt.map_or(Bytes::ZERO, |attempt| attempt.received);
        let size = attempt.and_then(|attempt| attempt.size);
        match size.or(self.expected.size) {
            Some(size) => size - received,
            // A modelled size may be passed with no end in sight.
            None => (self.request.size.unwrap_or(SMALL_FILE) - received).max(Bytes(received.0 / 8)),
        }
    }

    /// The rate under which its body is as good as stopped, on a link that carries `throughput`.
    /// It falls as the body nears its end, since a retry starts anew.
    pub(super) fn least_rate(&self, throughput: BitRate) -> BitRate {
        let judged = self.is_flowing() && !self.streak.blames_link();
        let (Some(attempt), Some(own), true) = (self.running(), self.request.rate, judged) else {
            return LEAST_RATE;
        };
        let left = self.remaining().bits() / (self.remaining() + attempt.received).bits().max(1.0);
        ((throughput * DRIP).min(own * DRIP_OF_OWN_RATE) * left).max(LEAST_RATE)
    }

    /// The address last tried.
    pub(super) fn url(&self) -> &Url {
        let tried = self.attempt.as_ref().map(|attempt| &attempt.route.url);
        tried.unwrap_or(&self.request.resource.url)
    }

    pub(super) fn fault(&self, failure: &Failure, now: Seconds) -> Fault {
        Fault::new(self.url(), failure, now, false)
    }

    /// How many times every address has failed.
    pub(super) fn rounds(&self) -> u32 {
        self.streak.failures / self.addresses()
    }

    /// Whether an address is left that has failed less often than the others.
    pub(super) fn has_fresh_address(&self) -> bool {
        !self.streak.failures.is_multiple_of(self.addresses())
    }

    fn addresses(&self) -> u32 {
        self.attempt.as_ref().map_or(1, |a| a.route.choices)
    }
}

impl Attempt {
    pub(super) fn new(id: RequestId, route: Route, now: Seconds) -> Self {
        Self {
            id,
            route,
            began: now,
            first_byte: None,
            heard: now,
            on_pace: (now, Bytes::ZERO),
            size: None,
            received: Bytes::ZERO,
            bursts: Bursts::default(),
            throttle: Throttle::Free,
            twins: 0,
        }
    }

    /// Its record, if it ends well at `now`.
    pub(super) fn transfer(&self, request: &Request, now: Seconds) -> Transfer {
        let flowed = self.first_byte.map(|first| now - first);
        let flowed = flowed.filter(|&time| time > Seconds::ZERO);
        Transfer {
            at: now,
            id: self.id,
            purpose: request.purpose,
            url: shown(&self.route.url),
            range: request.resource.range,
            requested: self.began,
            first_byte: self.first_byte.map(|first| first - self.began),
            bytes: self.received,
            throughput: flowed.map(|time| self.received / time),
            abandoned: false,
            error: None,
        }
    }
}
