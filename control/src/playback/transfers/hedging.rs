//! Hedged requests: a second request, to another host, beside one that is still silent. The first
//! to be answered goes on, and the other is abandoned.

use rdstream_manifests::Seconds;

use super::hosts::{Hosts, Route};
use super::job::{End, Job};
use crate::playback::alarm::Alarm;
use crate::playback::messages::Event;
use crate::playback::outbox::Outbox;
use crate::radio::Hedge;
use crate::request::{Abandonment, RequestId};

/// The most hedges of one request. If they are all silent too, the network is the cause.
const MOST_HEDGES: u8 = 2;

#[derive(Debug, Default)]
pub(super) struct Hedging(Hedge);

impl Hedging {
    /// Where to send a hedge for `job`, if the risk that it begins later than `left` is worth one.
    pub(super) fn route(
        &mut self,
        job: &Job,
        hosts: &Hosts,
        (now, left): (Seconds, Seconds),
        alarm: &mut Alarm,
    ) -> Option<Route> {
        let first = job.running()?;
        if first.first_byte.is_some() || first.hedges >= MOST_HEDGES || job.encoded_at.is_some() {
            return None;
        }
        let route = hosts.other(job.resource(), &first.route, now)?;
        let latest = job.hedge.as_ref().unwrap_or(first);
        let patience = self.0.patience(now - latest.began, left)?;
        alarm.elapsed(patience).then_some(route)
    }

    /// Takes in the first answer to the request `id` of `job`. A request that is answered becomes
    /// the job's own, and one that fails leaves the job to the other.
    pub(super) fn answered(
        &mut self,
        job: &mut Job,
        id: RequestId,
        event: &Event<'_>,
        hosts: &mut Hosts,
        out: &mut Outbox,
    ) {
        let failure = match *event {
            _ if job.running().is_none_or(|it| it.first_byte.is_some()) => return,
            Event::Failed(_, failure) => Some(failure),
            _ => None,
        };
        if (job.hedge.as_ref()).is_some_and(|hedge| (hedge.id == id) == failure.is_none()) {
            std::mem::swap(&mut job.attempt, &mut job.hedge);
            if failure.is_none() {
                self.0.overtaken();
            }
        }
        if let Some((loser, failure)) = job.hedge.as_ref().zip(failure) {
            out.fault(&loser.route.url, failure, true);
            hosts.failed(&loser.route, out.now);
        }
        let end = failure.map_or(End::Abandoned(Abandonment::Slower), End::Failed);
        job.end_hedge(end, out);
        if let (Some(winner), None, None) = (&job.attempt, failure, job.encoded_at) {
            self.0.answered(out.now - winner.began);
        }
    }
}
