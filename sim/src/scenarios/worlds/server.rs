//! The server of a generated title: its one kind of fault, and its own log.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use rdstream_control::{Failure, Purpose, Request, RequestId};
use rdstream_manifests::{Bytes, Seconds};

use super::super::{Response, status};
use super::title::{BEGUN, Form, Segment, Title};
use super::{between, pick};
use crate::scenarios::{DAMAGED, SOUND_ONLY};
use crate::server::Ending;

/// More requests than this are a playback that would never end, so the server stops answering.
const MOST_REQUESTS: usize = 10_000;

/// How a response goes wrong.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Bad {
    Status(u16),
    Unreachable,
    CutShort,
    Hangs,
    Drips,
    Garbage,
    Damaged,
    SoundOnly,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Fault {
    None,
    /// The first request for one segment in ten goes wrong, in any way.
    Flaky,
    /// Every segment of one rung of the picture.
    Rung(usize, Bad),
    /// The nth segment of the picture that is played, in every rung.
    Chunk(usize, Bad),
    /// Everything, between two times.
    Down(f64, f64),
    /// Everything on the first host, from this time. There is a mirror.
    Host(f64),
    /// Everything, from this time.
    Dies(f64),
}

impl Fault {
    pub(super) fn new(rng: &mut Rng, title: &Title) -> Self {
        use Bad::*;
        let rungs = title.rates.len();
        let time = between(rng, 4.0, title.length());
        match rng.u8(..12) {
            0 | 1 => Self::Flaky,
            2 | 3 if rungs > 1 && title.form != Form::Layered => {
                let ways = [
                    Status(404),
                    Status(503),
                    CutShort,
                    Hangs,
                    Drips,
                    Garbage,
                    SoundOnly,
                ];
                Self::Rung(rng.usize(..rungs), pick(rng, &ways))
            }
            4 => Self::Chunk(
                rng.usize(..title.count - 3),
                pick(rng, &[Status(404), Garbage, Damaged]),
            ),
            5 => Self::Down(time, time + between(rng, 0.5, 10.0)),
            6 => Self::Host(time),
            7 if rng.bool() => Self::Dies(time),
            _ => Self::None,
        }
    }
}

/// One request, as the server saw it.
#[derive(Debug)]
pub(super) struct Served {
    pub(super) url: String,
    pub(super) segment: Option<Segment>,
    /// The size of the whole, sound body.
    pub(super) size: Bytes,
    pub(super) bad: Option<Bad>,
}

pub(super) struct Server<'a> {
    title: &'a Title,
    fault: Fault,
    /// Whether responses give their length.
    sized: bool,
    rng: Rng,
    seen: BTreeSet<Segment>,
    pub(super) log: BTreeMap<RequestId, Served>,
}

impl<'a> Server<'a> {
    pub(super) fn new(title: &'a Title, fault: Fault, sized: bool, seed: u64) -> Self {
        Self {
            title,
            fault,
            sized,
            rng: Rng::with_seed(seed),
            seen: BTreeSet::new(),
            log: BTreeMap::new(),
        }
    }

    pub(super) fn answer(&mut self, request: &Request, now: Seconds) -> Response {
        let url = &request.resource.url;
        let segment = Segment::at(url.path());
        let mut response = Response::media(request);
        if request.purpose == Purpose::Manifest {
            let (body, date) = (
                self.title.document(url.path(), now.0),
                (now.0 + BEGUN).floor(),
            );
            // About what gzip makes of it, which would take most of a world's time to find out.
            let size = Bytes(200 + body.len() as u64 / 10);
            response = Response::new(size, Ending::Document(body.into(), Some(Seconds(date))));
        } else if let Some(segment) = segment {
            response.body[0].1 = Bytes(self.title.size(segment));
            response.size = self.sized.then_some(response.body[0].1);
        }
        let served = Served {
            url: url.to_string(),
            segment,
            size: response.body[0].1,
            bad: self.bad(request, segment, now.0),
        };
        let response = spoil(response, served.bad, now);
        self.log.insert(request.id, served);
        response
    }

    fn bad(&mut self, request: &Request, segment: Option<Segment>, now: f64) -> Option<Bad> {
        use Bad::*;
        if self.log.len() >= MOST_REQUESTS {
            return Some(Unreachable);
        }
        let is_first_host = request.resource.url.host_str() == Some("a.test");
        match self.fault {
            Fault::Down(from, to) if (from..to).contains(&now) => return Some(Unreachable),
            Fault::Host(from) if now >= from && is_first_host => return Some(Unreachable),
            Fault::Dies(from) if now >= from => return Some(Status(503)),
            _ => {}
        }
        let segment = segment?;
        if !self.title.listed(now).contains(&segment.number) {
            return Some(Status(404));
        }
        let first = if self.title.live {
            self.title.listed(0.0).end
        } else {
            0
        };
        match self.fault {
            Fault::Flaky if self.seen.insert(segment) && self.rng.u8(..10) == 0 => {
                let ways = [
                    Status(503),
                    Unreachable,
                    CutShort,
                    Hangs,
                    Drips,
                    Garbage,
                    Damaged,
                ];
                Some(pick(&mut self.rng, &ways))
            }
            Fault::Rung(rung, bad) if !segment.sound && segment.rung == rung => Some(bad),
            Fault::Chunk(nth, bad) if !segment.sound && segment.number == first + nth => Some(bad),
            _ => None,
        }
    }
}

fn spoil(mut response: Response, bad: Option<Bad>, now: Seconds) -> Response {
    let part = Bytes(response.body[0].1.0 / 3);
    match bad {
        None => {}
        Some(Bad::Status(code)) => return status(code),
        Some(Bad::Unreachable) => return Response::failure(Failure::Unreachable("refused".into())),
        Some(Bad::CutShort) => {
            response.body[0].1 = part;
            response.ending = Ending::Failed(Failure::Broken("reset".into()));
        }
        Some(Bad::Hangs) => {
            response.body = [(now, part), (Seconds(f64::INFINITY), Bytes(1))].into();
        }
        Some(Bad::Drips) => {
            let drops = (1..1000).map(|n| (now + Seconds(f64::from(n) / 2.0), Bytes(1)));
            let never = (Seconds(f64::INFINITY), Bytes(1));
            response.body = [(now, part)]
                .into_iter()
                .chain(drops)
                .chain([never])
                .collect();
        }
        Some(Bad::Garbage) => {
            (response.size, response.body[0].1) = (Some(Bytes(2)), Bytes(2));
            response.ending = Ending::Failed(Failure::Unusable("JSON".into()));
        }
        Some(Bad::Damaged) => response.ending = DAMAGED,
        Some(Bad::SoundOnly) => response.ending = SOUND_ONLY,
    }
    response
}
