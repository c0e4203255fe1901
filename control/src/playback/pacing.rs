//! When to pace: Huang and Xu's two states (section 3.3).
//!
//! Pacing begins only where the link would otherwise fall idle, so it takes nothing from the
//! policy. A range crosses the link at full speed, so the estimate sees the link and not the pace.

mod means;

use rdstream_manifests::{BitRate, Bytes, Seconds};

use self::means::Means;
use super::job::{Job, Throttle};
use super::{LEAD, Playback};
use crate::Record;
use crate::pace::{Pacer, Reading};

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
const LOOK_EVERY: Seconds = Seconds(10.0);
/// If that raises the estimate by this factor, the next chunk does too.
const RISE: f64 = 1.2;

#[derive(Debug, Default)]
pub(super) struct Pacing {
    /// Present in the stable state.
    pacer: Option<Pacer>,
    means: Means,
    /// Whether a server said that it kept to `rtp`, and did not.
    doubts_rtp: bool,
    /// If the present chunk comes in ranges so as to measure the link, the estimate before it.
    looking: Option<BitRate>,
    /// When the link was last measured so.
    looked_at: Seconds,
}

impl Playback {
    /// In the stable state, whether the next piece is to be asked for now.
    pub(super) fn paced_turn(&mut self) -> Option<bool> {
        let open_at = self.pacing.pacer.as_ref()?.open_at;
        let paces_itself = |job: &Job| job.throttle().is_some_and(Throttle::is_servers);
        let all_out = self.media_jobs().all(paces_itself);
        if !all_out || !self.out.reached(open_at) {
            return Some(false);
        }
        // Time that the link has to spare goes to a better picture first.
        if self.consult(|policy, view| policy.upgrade(view)).is_some() {
            self.set_pacer(None);
            return None;
        }
        let last = self.tracks[LEAD].slots.back();
        let at_top = last.is_some_and(|slot| {
            slot.chunk.points.last().map(|top| top.rung) == Some(slot.promised().rung)
        });
        let is_stale = self.out.now - self.pacing.looked_at >= LOOK_EVERY;
        let rate = self.downloads.gauge.rate();
        let rising = self
            .pacing
            .looking
            .is_some_and(|before| rate > before * RISE);
        // The policy has yet to believe in such a link, and learns only from what is measured.
        let top = last.and_then(|slot| slot.chunk.ladder.rungs.last());
        let ample = top.is_some_and(|top| rate >= top.rate * AMPLE * self.clock.speed);
        let looks = (is_stale || rising || ample) && !at_top && !self.policy.insists();
        self.pacing.looking = looks.then_some(rate);
        Some(true)
    }

    pub(super) fn is_paced(&self) -> bool {
        self.pacing.pacer.is_some()
    }

    /// Picks the state, and lets out the requests whose time has come.
    pub(super) fn pace(&mut self) {
        let Some(pace) = self.options.pace.filter(|_| self.is_real()) else {
            return;
        };
        self.watch_servers();
        let plan = self.playing_rate().zip(self.reference());
        match plan.filter(|&(playing, reference)| self.is_stable(playing, reference)) {
            Some((playing, reference)) => {
                let reading = self.reading(playing);
                if !self.is_paced() {
                    self.set_pacer(Some(Pacer::new(pace, reading)));
                    self.pacing.looked_at = self.out.now;
                }
                if let Some(pacer) = &mut self.pacing.pacer {
                    if self.out.reached(pacer.step_at) {
                        pacer.step(reading, reference);
                    }
                    // Asks to be woken for the next step.
                    self.out.reached(pacer.step_at);
                }
                self.let_out(playing, reading.level());
            }
            None => {
                self.set_pacer(None);
                self.let_all_out();
            }
        }
    }

    fn media_jobs(&self) -> impl Iterator<Item = &Job> {
        self.downloads.jobs().filter(|job| job.is_media())
    }

    fn set_pacer(&mut self, pacer: Option<Pacer>) {
        let (at, paced) = (self.out.now, pacer.is_some());
        if paced != self.is_paced() {
            self.out.record(Record::Pacing { at, paced });
            self.pacing.pacer = pacer;
            self.dirty = true;
        }
    }

    /// The rate at which the newest chunk and its sound will be used up, in media time.
    fn playing_rate(&self) -> Option<BitRate> {
        let last = self.tracks.get(LEAD)?.slots.back()?;
        let picture = last.promised().bytes.max(Bytes(1)) / last.chunk.duration;
        Some(picture + self.sound_rate().unwrap_or_default())
    }

    /// The length of a chunk about now.
    fn chunk_duration(&self) -> Seconds {
        let lead = &self.tracks[LEAD];
        let last = lead.slots.back().map(|slot| &slot.chunk);
        let near = last.into_iter().chain(lead.ahead.first());
        near.map(|chunk| chunk.duration)
            .fold(Seconds::ZERO, Seconds::max)
    }

    /// The paper's b₀: the buffer that the playback would reach unpaced, unless the user asks for
    /// less and the link is ample.
    fn reference(&self) -> Option<Seconds> {
        let last = self.tracks.get(LEAD)?.slots.back()?;
        let top = last.chunk.ladder.rungs.last()?.rate;
        let (full, chunk) = (self.buffer_cap() - HEADROOM, self.chunk_duration());
        let least = chunk * LEAST_BUFFER;
        let ample = self.downloads.gauge.rate() >= top * AMPLE * self.clock.speed;
        let asked = self.options.buffer.filter(|_| ample);
        let reference = asked.map_or(full, |asked| full.min((asked + chunk / 2.0).max(least)));
        (reference >= least).then_some(reference)
    }

    /// The buffer, counting a chunk by as much of it as has come.
    fn reading(&self, playing: BitRate) -> Reading {
        let (lead, played) = (&self.tracks[LEAD], self.clock.position);
        let layers = lead
            .slots
            .back()
            .map(|slot| slot.promised().bytes - slot.asked().bytes);
        let to_come = self
            .media_jobs()
            .map(Job::remaining)
            .chain(layers)
            .sum::<Bytes>();
        Reading {
            at: self.out.now,
            played,
            received: played + lead.asked_after(played) - to_come / playing,
        }
    }

    fn is_stable(&self, playing: BitRate, reference: Seconds) -> bool {
        let troubled = |job: &Job| job.trickles() || job.streak.failures > 0;
        if self.pacing.means == Means::Spacing
            || !self.clock.is_running()
            || self.media_jobs().any(troubled)
        {
            return false;
        }
        let link = self.downloads.gauge.rate() / (playing * self.clock.speed);
        let short = (reference - self.reading(playing).level()) / self.chunk_duration();
        let idle = self.media_jobs().next().is_none();
        let more = !self.tracks[LEAD].ahead.is_empty();
        match &self.pacing.pacer {
            Some(pacer) => {
                let lag = LAG + self.downloads.gauge.latency() * 2.0;
                let keeps_up = idle || self.out.now - pacer.open_at < lag;
                link >= LINK_TO_GO_ON && short < 1.0 && keeps_up && (more || !idle)
            }
            None => {
                let full = if idle {
                    !self.dirty && short < NEARLY_FULL
                } else {
                    short <= 0.0 && reference < self.buffer_cap() - HEADROOM
                };
                let improving = self.tracks[LEAD]
                    .slots
                    .iter()
                    .any(|slot| !slot.upgrades.is_empty());
                link >= LINK_TO_BEGIN && full && more && !improving
            }
        }
    }
}
