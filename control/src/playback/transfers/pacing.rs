//! Holding downloads to a steady rate: Huang and Xu's two states (section 3.3).
//!
//! Pacing begins only where the link would otherwise fall idle, so it takes nothing from the
//! policy. The rate gets onto the wire by timed ranges, by a server that keeps to CMCD's `rtp`, or
//! by the spacing of whole chunks. A range crosses the link at full speed, so the estimate sees the
//! link and not the pace.

use rdstream_manifests::{BitRate, Bytes, Seconds};

use super::job::{Job, State, Throttle};
use super::link::Link;
use crate::pace::{Pace, Pacer, Reading};
use crate::playback::alarm::{Alarm, FOREVER};
use crate::playback::messages::Event;
use crate::playback::outbox::Outbox;
use crate::record::Record;

/// The buffer is held this far under its cap, which leaves the rule room to swing.
const HEADROOM: Seconds = Seconds(0.25);
/// The least buffer, in chunks, at which one can be taken slowly and still be in time.
const LEAST_BUFFER: f64 = 1.5;
/// Pacing begins on a link this many times the media's rate, and ends on one under the second.
const LINK_TO_BEGIN: f64 = 1.5;
const LINK_TO_GO_ON: f64 = 1.1;
/// On a link this many times the top rung's rate, no policy needs more buffer than the user asks.
const AMPLE: f64 = 2.0;
/// Pacing begins once the link idles within this many chunks of the reference, and ends a whole
/// chunk below it.
const NEARLY_FULL: f64 = 0.9;
/// Ranges that run this far behind, or a body that a server paces, are being held up by the link.
const LAG: Seconds = Seconds(0.5);
/// A server that paces hides the link. Below the top rung, a chunk comes in ranges this often.
const PROBE_EVERY: Seconds = Seconds(10.0);
/// If that raises the estimate by this factor, the next chunk does too.
const RISE: f64 = 1.2;
/// An `rtp` that holds nothing back, to learn whether the server honours one.
const NO_LIMIT: BitRate = BitRate(10e9);
/// `rtp` is rounded up to a multiple of this.
const RTP_STEP: BitRate = BitRate(100e3);
/// A body that comes this many times as fast as was asked has not been paced.
const BURST: f64 = 1.25;

/// What a playback that is running uses up, and how much it holds.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Demand {
    pub(crate) rule: Pace,
    /// The bit rate of the newest chunk with its audio, and that of the top rung.
    pub(crate) rate: BitRate,
    pub(crate) top_rate: BitRate,
    pub(crate) speed: f64,
    /// The length of a chunk about now.
    pub(crate) chunk: Seconds,
    pub(crate) position: Seconds,
    /// The media after `position` that has been asked for, and the bytes of its layers that have not.
    pub(crate) asked: Seconds,
    pub(crate) unasked: Bytes,
    /// The most to buffer, and what the user would have.
    pub(crate) cap: Seconds,
    pub(crate) wanted: Option<Seconds>,
    /// Whether there are chunks left to ask for.
    pub(crate) has_more: bool,
    /// Whether a buffered chunk is being improved.
    pub(crate) is_improving: bool,
    /// Whether a faster link would lead to a higher rung.
    pub(crate) may_rise: bool,
}

impl Demand {
    fn is_ample(&self, throughput: BitRate) -> bool {
        throughput >= self.top_rate * AMPLE * self.speed
    }

    /// The paper's b₀: the buffer that the playback would reach unpaced, unless the user asks for
    /// less and the link is ample.
    fn reference(&self, throughput: BitRate) -> Option<Seconds> {
        let (full, least) = (self.cap - HEADROOM, self.chunk * LEAST_BUFFER);
        let wanted = self.wanted.filter(|_| self.is_ample(throughput));
        let reference = wanted.map_or(full, |it| full.min((it + self.chunk / 2.0).max(least)));
        (reference >= least).then_some(reference)
    }
}

/// What the server lets a player pace with.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Means {
    #[default]
    Untried,
    Ranges,
    Rtp,
    /// Neither. The buffer's cap still lets out one chunk for each that is played.
    Spacing,
}

#[derive(Debug, Default)]
pub(super) struct Pacing {
    /// Present in the stable state.
    pacer: Option<Pacer>,
    means: Means,
    /// Whether a server said that it kept to `rtp`, and did not.
    doubts_rtp: bool,
    /// If the present chunk comes in ranges so as to measure the link, the estimate before it.
    probing: Option<BitRate>,
    /// When the link was last measured so.
    probed_at: Seconds,
}

impl Pacing {
    /// In the stable state, the time from which the next chunk may be asked for, if that is known.
    pub(super) fn gate(&self, jobs: &[Job]) -> Option<Option<Seconds>> {
        let pacer = self.pacer.as_ref()?;
        let mut media = jobs.iter().filter(|job| job.is_media());
        Some(media.all(is_paced_by_server).then_some(pacer.open_at))
    }

    /// Decides whether the next chunk is to measure the link.
    pub(super) fn plan_probe(&mut self, demand: &Demand, throughput: BitRate, now: Seconds) {
        let is_stale = now - self.probed_at >= PROBE_EVERY;
        let rising = (self.probing).is_some_and(|before| throughput > before * RISE);
        // A policy learns only from what is measured, and may have yet to believe in an ample link.
        let probes = (is_stale || rising || demand.is_ample(throughput)) && demand.may_rise;
        self.probing = probes.then_some(throughput);
    }

    /// Takes in news of what holds a request back, and of what the server lets a player pace with.
    pub(super) fn handle(&mut self, job: &mut Job, event: &Event<'_>, out: &mut Outbox) {
        match event {
            Event::Sliced(_) => job.set_throttle(Throttle::Resting),
            Event::Received(_) => job.set_throttle(Throttle::Received),
            Event::RangeIgnored(_) => {
                job.set_throttle(Throttle::Free);
                if self.means != Means::Rtp && self.means != Means::Spacing {
                    self.means = Means::Spacing;
                    let notice = "the server ignores Range, so pacing can only space whole chunks";
                    out.notice(notice.into());
                }
            }
            Event::RtpHonoured(_) => {
                if !self.doubts_rtp {
                    self.means = Means::Rtp;
                }
                if let Some(Throttle::Asked(rate)) = job.throttle() {
                    job.set_throttle(Throttle::Server(rate));
                }
            }
            _ => {}
        }
    }

    /// Turns to ranges if a body that a server said it would pace has come in a burst: a cache may
    /// repeat the origin's header without pacing.
    pub(super) fn finished(&mut self, job: &Job, now: Seconds) {
        if let Some(attempt) = job.running()
            && let Throttle::Server(rate) = attempt.throttle
            && attempt.received > (rate + RTP_STEP) * BURST * (now - attempt.began + LAG)
        {
            (self.means, self.doubts_rtp) = (Means::Ranges, true);
        }
    }

    /// Follows the bodies that a server was asked to pace.
    pub(super) fn watch_servers(&mut self, jobs: &mut [Job], alarm: &mut Alarm) {
        for job in jobs {
            let begun = (job.running()).and_then(|a| Some((a.first_byte?, a.received, a.throttle)));
            match begun {
                Some((began, received, Throttle::Server(rate)))
                    if alarm.reached(began + received / rate + LAG) => {}
                Some((.., Throttle::Asked(_))) => self.means = Means::Ranges,
                _ => continue,
            }
            job.set_throttle(Throttle::Free);
        }
    }

    /// Begins or goes on pacing if the playback is stable, and returns its buffer if so.
    pub(super) fn regulate(
        &mut self,
        demand: &Demand,
        link: Link<'_>,
        alarm: &mut Alarm,
        out: &mut Outbox,
    ) -> Option<Seconds> {
        let (at, reference) = (out.now, demand.reference(link.throughput())?);
        let media = link.jobs().filter(|job| job.is_media());
        let to_come = media.map(Job::remaining).sum::<Bytes>() + demand.unasked;
        // A chunk counts by as much of it as has come.
        let reading = Reading {
            at,
            played: demand.position,
            received: demand.position + demand.asked - to_come / demand.rate,
        };
        if !self.is_stable(demand, link, reference, reading) {
            return None;
        }
        let pacer = self.pacer.get_or_insert_with(|| {
            out.record(Record::Pacing { at, paced: true });
            self.probed_at = at;
            alarm.set(at);
            Pacer::new(demand.rule, reading)
        });
        if alarm.reached(pacer.step_at) {
            pacer.step(reading, reference);
            alarm.set(pacer.step_at);
        }
        Some(reading.level())
    }

    fn is_stable(&self, demand: &Demand, link: Link, reference: Seconds, now: Reading) -> bool {
        let media = || link.jobs().filter(|job| job.is_media());
        let is_troubled = |job: &Job| job.encoded_at.is_some() || job.has_failed();
        if self.means == Means::Spacing || media().any(is_troubled) {
            return false;
        }
        let headroom = link.throughput() / (demand.rate * demand.speed);
        let short = (reference - now.level()) / demand.chunk;
        let idle = media().next().is_none();
        if let Some(pacer) = &self.pacer {
            let keeps_up = idle || now.at - pacer.open_at < LAG + link.latency() * 2.0;
            return headroom >= LINK_TO_GO_ON
                && short < 1.0
                && keeps_up
                && (demand.has_more || !idle);
        }
        let full = match idle {
            true => short < NEARLY_FULL,
            false => short <= 0.0 && reference < demand.cap - HEADROOM,
        };
        headroom >= LINK_TO_BEGIN && full && demand.has_more && !demand.is_improving
    }

    /// Lets the oldest body that is held back go on, if its time has come.
    pub(super) fn let_out(
        &mut self,
        demand: &Demand,
        level: Seconds,
        jobs: &mut [Job],
        alarm: &mut Alarm,
        out: &mut Outbox,
    ) {
        let (Some(pacer), now) = (&mut self.pacer, out.now) else {
            return;
        };
        if level > demand.cap {
            pacer.open_at = pacer.open_at.max(now + (level - demand.cap) / demand.speed);
        }
        let (rate, mut is_oldest) = (demand.rate * demand.speed, true);
        for job in (jobs.iter_mut()).filter(|job| job.is_media() && !is_paced_by_server(job)) {
            let (goes, left) = (is_oldest && alarm.reached(pacer.open_at), job.remaining());
            is_oldest = false;
            match job.state {
                State::Waiting(_) if !goes => job.state = State::Waiting(FOREVER),
                State::Waiting(_) if self.means == Means::Rtp && self.probing.is_none() => {
                    job.state = State::Waiting(now);
                    (job.request.slice, job.request.rtp) =
                        (None, Some(pacer.whole(now, rate, left)));
                    is_oldest = true;
                }
                State::Waiting(_) => {
                    (job.state, self.probed_at) = (State::Waiting(now), now);
                    job.request.slice = Some(pacer.slice(now, rate, left));
                    job.request.rtp = (self.means == Means::Untried).then_some(NO_LIMIT);
                    if self.means == Means::Untried {
                        self.means = Means::Ranges;
                    }
                }
                State::Running if goes && job.throttle() == Some(Throttle::Resting) => {
                    job.resume(Some(pacer.slice(now, rate, left)), out);
                }
                _ => {}
            }
        }
        alarm.reached(pacer.open_at);
    }

    /// Enters the unstable state, in which everything comes as fast as the transport allows, and
    /// says whether that is a change.
    pub(super) fn stop(&mut self, jobs: &mut [Job], out: &mut Outbox) -> bool {
        let (at, was_paced) = (out.now, self.pacer.take().is_some());
        if was_paced {
            out.record(Record::Pacing { at, paced: false });
        }
        for job in jobs {
            if matches!(job.state, State::Waiting(time) if time == FOREVER) {
                job.state = State::Waiting(at);
            }
            (job.request.slice, job.request.rtp) = (None, None);
            job.resume(None, out);
        }
        was_paced
    }
}

fn is_paced_by_server(job: &Job) -> bool {
    (job.throttle()).is_some_and(|it| matches!(it, Throttle::Asked(_) | Throttle::Server(_)))
}
