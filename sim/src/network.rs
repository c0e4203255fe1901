//! A model of HTTP through one bottleneck: responses share it evenly, and each request and each
//! new connection costs a round trip.

use rdstream_control::{Event, Request, RequestId, Rules, pensieve};
use rdstream_link::Link;
use rdstream_manifests::{Bytes, Seconds};

use super::server::{Ending, Response, Server};

/// The round trip where neither the user nor the trace gives one.
const USUAL_RTT: Seconds = Seconds(0.04);
/// The idle connections that the HTTP driver keeps, and those that it opens beside its first.
const IDLE_CONNECTIONS: usize = 3;
const SPARE_CONNECTIONS: usize = IDLE_CONNECTIONS - 1;
/// Progress is reported as often as packets come on a slow link at first, then ever less often.
const REPORTS: [Seconds; 2] = [Seconds(0.016), Seconds(0.25)];
/// Fewer bits than this are rounding error.
const CRUMB: f64 = 1e-3;

#[derive(Debug)]
pub(super) struct Network {
    link: Link,
    /// A round trip that every request takes, and during which the trace stands still.
    fixed_rtt: Option<Seconds>,
    now: Seconds,
    /// How far the trace's clock is behind.
    frozen: Seconds,
    /// When each idle connection is or was ready; none until the first request.
    idle: Option<Vec<Seconds>>,
    flows: Vec<Flow>,
}

#[derive(Debug)]
struct Flow {
    /// Its `slice` is the one that was asked for last.
    request: Request,
    response: Response,
    first_byte: Seconds,
    begun: bool,
    /// Bits that the server has handed to the link.
    offered: f64,
    /// Bits that have crossed it.
    passed: f64,
    /// Where the slices that have begun end, in bits.
    slice_end: f64,
}

impl Flow {
    fn waiting(&self) -> f64 {
        self.offered.min(self.slice_end) - self.passed
    }

    fn is_active(&self) -> bool {
        self.waiting() > CRUMB
    }

    /// When the server next acts.
    fn next_step(&self) -> Option<Seconds> {
        match self.begun {
            // Between two slices it waits to be asked.
            true => (self.response.body.front()).map(|&(time, _)| time.max(self.first_byte)),
            false => Some(self.first_byte),
        }
    }

    fn next_report(&self, now: Seconds) -> Seconds {
        let age = if self.request.progressive {
            Seconds::ZERO
        } else {
            now - self.first_byte
        };
        now + (age / 2.0).max(REPORTS[0]).min(REPORTS[1])
    }
}

/// The part of `link` that carries bodies.
pub(crate) fn payload(mut link: Link, rules: Rules) -> Link {
    if rules == Rules::Pensieve {
        link.trace = (link.trace).map(|trace| trace.scaled(pensieve::PAYLOAD_SHARE));
    }
    link
}

impl Network {
    pub(super) fn new(link: Link, rules: Rules) -> Self {
        Self {
            link: payload(link, rules),
            fixed_rtt: (rules == Rules::Pensieve).then_some(pensieve::ROUND_TRIP),
            now: Seconds::ZERO,
            frozen: Seconds::ZERO,
            idle: None,
            flows: vec![],
        }
    }

    pub(super) fn now(&self) -> Seconds {
        self.now
    }

    pub(super) fn send(&mut self, request: &Request, server: &mut Server<'_>) {
        let (sent, rtt) = self.connect();
        let response = server(request, sent + rtt / 2.0);
        self.flows.push(Flow {
            request: request.clone(),
            first_byte: sent + rtt + response.wait,
            response,
            begun: false,
            offered: 0.0,
            passed: 0.0,
            slice_end: 0.0,
        });
    }

    /// Asks for the next slice of a response.
    pub(super) fn resume(&mut self, id: RequestId, slice: Option<Bytes>) {
        let (sent, rtt) = self.connect();
        if let Some(flow) = self.flows.iter_mut().find(|flow| flow.request.id == id) {
            (flow.first_byte, flow.begun, flow.request.slice) = (sent + rtt, false, slice);
        }
    }

    /// Breaks a response off, and its connection with it.
    pub(super) fn cancel(&mut self, id: RequestId) {
        self.flows.retain(|flow| flow.request.id != id);
    }

    /// Moves on to the next event, or to `limit`, and says whether there is such a time.
    pub(super) fn advance(
        &mut self,
        limit: Option<Seconds>,
        mut tell: impl FnMut(Seconds, Event<'_>),
    ) -> bool {
        let (from, active) = (self.now, self.flows.iter().filter(|flow| flow.is_active()));
        let sharers = active.clone().count() as f64;
        let least = active.clone().map(Flow::waiting).reduce(f64::min);
        let (trace, frozen) = (self.link.trace.as_ref(), self.frozen);
        let after = |bits| trace.map_or(from, |it| it.time_after(from - frozen, bits) + frozen);
        let drained = least.map(|bits| after(bits * sharers));
        let reports = active.map(|flow| flow.next_report(from));
        let steps = self.flows.iter().filter_map(Flow::next_step);
        let times = steps.chain(reports).chain(drained).chain(limit);
        let Some(now) = times.reduce(Seconds::min).filter(|time| time.0.is_finite()) else {
            return false;
        };
        let share = match (least, trace) {
            (Some(bits), _) if drained == Some(now) => bits,
            (_, Some(it)) => it.bits_between(from - frozen, now.max(from) - frozen) / sharers,
            (_, None) => 0.0,
        };
        self.now = now.max(from);
        let mut flows = std::mem::take(&mut self.flows);
        let now = self.now;
        flows.retain_mut(|flow| self.carry(flow, share, |event| tell(now, event)));
        self.flows = flows;
        true
    }

    /// Gives a flow its share of bits, reports on it, and says whether it goes on.
    fn carry(&mut self, flow: &mut Flow, share: f64, mut tell: impl FnMut(Event<'_>)) -> bool {
        let (id, now, before) = (flow.request.id, self.now, flow.passed);
        if now < flow.first_byte {
            return true;
        }
        if flow.is_active() {
            flow.passed += share.min(flow.waiting());
        }
        let (body, size) = (&mut flow.response.body, flow.response.size);
        if !std::mem::replace(&mut flow.begun, true) && (!body.is_empty() || before > 0.0) {
            let slice = flow.request.slice.filter(|_| flow.response.ranges);
            flow.slice_end += slice.map_or(f64::INFINITY, Bytes::bits);
            if slice != flow.request.slice {
                tell(Event::RangeIgnored(id));
            }
            if flow.response.rtp {
                tell(Event::RtpHonoured(id));
            }
            tell(Event::FirstByte { id, size });
        }
        while let Some((_, bytes)) = body.pop_front_if(|(time, _)| *time <= now) {
            flow.offered += bytes.bits();
        }
        if !flow.response.far {
            flow.passed += flow.waiting();
        }
        if flow.passed > before {
            let received = Bytes(((flow.passed + CRUMB) / 8.0) as u64);
            tell(Event::Progress { id, received });
        }
        let is_whole = flow.offered - flow.passed <= CRUMB && flow.response.body.is_empty();
        if !is_whole && flow.slice_end - flow.passed <= CRUMB {
            flow.first_byte = Seconds(f64::INFINITY);
            self.release();
            tell(Event::Sliced(id));
        }
        if !is_whole {
            return true;
        }
        let (url, ending) = (&flow.request.resource.url, &flow.response.ending);
        match *ending {
            Ending::Checked(findings) => findings.iter().for_each(|event| tell(event(id))),
            Ending::Document(ref body, date) => tell(Event::Document {
                id,
                url,
                body,
                date,
            }),
            Ending::Failed(ref failure) => tell(Event::Failed(id, failure)),
        }
        if !matches!(ending, Ending::Failed(_)) {
            self.release();
        }
        false
    }

    /// Keeps a connection for another request, if there is room.
    fn release(&mut self) {
        if let Some(idle) = &mut self.idle
            && idle.len() < IDLE_CONNECTIONS
        {
            idle.push(self.now);
        }
    }

    /// Takes a connection, and returns when it is ready and its round trip.
    fn connect(&mut self) -> (Seconds, Seconds) {
        if let Some(rtt) = self.fixed_rtt {
            self.frozen += rtt;
            return (self.now, rtt);
        }
        let rtt = self.link.rtt_at(self.now).unwrap_or(USUAL_RTT);
        let new = self.now + rtt;
        let Some(idle) = &mut self.idle else {
            self.idle = Some(vec![new + rtt; SPARE_CONNECTIONS]);
            return (new, rtt);
        };
        idle.sort_by(|a, b| b.0.total_cmp(&a.0));
        let ready = idle.pop_if(|ready| *ready <= new).unwrap_or(new);
        (ready.max(self.now), rtt)
    }
}
