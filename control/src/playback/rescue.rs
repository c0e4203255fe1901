//! Giving up a download that runs late.

use rdstream_manifests::{BitRate, Bytes, Chunk, Point, Seconds};

use super::job::{DRIP, Job, JobId};
use super::showing::HANDOVER;
use super::slot::{Encoding, Slot};
use super::{LEAD, Playback};
use crate::meter::MEMORY;
use crate::policy::{Limit, Reason, Sample};
use crate::retry::Streak;

/// A download is judged on this share of the time until it is due: the less buffer, the sooner.
const WINDOW_SHARE: f64 = 0.25;
/// The shortest stretch that it is judged on.
const SHORTEST_WINDOW: Seconds = Seconds(0.18);
/// A download that would use up more than this share of the buffer is as good as late.
const LATE: f64 = 0.9;
/// Its replacement must take at most this share of the time that it still needs...
const SOONER: f64 = 0.8;
/// ...and should take at most this share of the time that is left.
const SAFE: f64 = 0.5;
const LONG_REBUFFER: Seconds = Seconds(8.0);

impl Playback {
    pub(super) fn rescue(&mut self) {
        if !self.is_real() || self.clock.paused {
            return;
        }
        self.drop_late_upgrades();
        if self.policy.insists() {
            return;
        }
        let Some((index, slot)) = self.tracks[LEAD].incomplete().next() else {
            return;
        };
        if slot.candidate.is_some() {
            return self.judge_candidate(index);
        }
        if !slot.may_be_replaced() || slot.chunk.ladder.layered || slot.flaw.is_some() {
            return;
        }
        let (job, due) = (slot.held.media[0], self.due_in(index));
        let Some(pace) = self.pace_of(job, due) else {
            return;
        };

        let slot = &self.tracks[LEAD].slots[index];
        let remaining = slot.held.remaining(&self.downloads);
        let first_frame = slot.held.point.frames.as_ref().and_then(|f| f.first());
        let unneeded = first_frame.map_or(Bytes::ZERO, |f| slot.held.point.bytes - f.needs);
        let limit = if self.clock.has_started() {
            due * LATE
        } else {
            due
        };
        if remaining - unneeded <= pace * limit {
            return;
        }
        let estimator = &self.downloads.gauge.estimator;
        let drips = estimator.is_measured() && pace < estimator.rate() * DRIP;
        if drips && slot.fallback.total() > 0 {
            // A second rung has stopped too, so the link is down and a third would do no better.
            return;
        }
        // A rung that has failed is worth another try only to avoid a long rebuffer.
        let is_long = remaining > pace * (due + LONG_REBUFFER);
        let works = |rung| !slot.lacks(rung) && (slot.fallback.tries(rung) == 0 || is_long);
        let restart = pace * self.downloads.gauge.latency();
        let sooner = Bytes(((remaining - unneeded).0 as f64 * SOONER) as u64) - restart;
        let (held, now) = (&slot.held.point, self.out.now);
        let chunk = (self.tracks[LEAD].exclusions).apply(&slot.chunk, Some(held.rung), now);
        // Where sizes are only assumed, a higher rung is not believed to be smaller.
        let is_other = |p: &Point| p.rung < held.rung || !p.assumed;
        let usable = |p: &&Point| p.bytes < sooner && is_other(p) && works(p.rung);
        let mut points = chunk.points.iter().filter(usable);
        let safe = pace * (due * SAFE) - restart;
        let best = points.clone().rfind(|point| point.bytes <= safe);
        let Some(point) = best.or_else(|| points.next()).cloned() else {
            return;
        };

        let (chunk, rung) = (slot.chunk.clone(), held.rung);
        // A live playlist that is not in use comes first, and then this is judged again.
        if !(self.catalog).select(self.tracks[LEAD].kind, &chunk, point.rung) {
            return;
        }
        let slot = &mut self.tracks[LEAD].slots[index];
        slot.replacements += 1;
        if drips {
            // This may be one bad response, which says nothing of the link.
            slot.fallback.failed(rung, false, now);
            self.downloads.gauge.meter.take();
        } else {
            self.measure_pace(pace);
        }
        if point.assumed {
            let candidate = self.ask_for(LEAD, &chunk, &point, point.bytes, Streak::default());
            self.tracks[LEAD].slots[index].candidate = candidate;
            self.dirty = true;
        } else {
            self.drop_later(index);
            self.ask_instead(LEAD, index, &point, late(&chunk));
        }
    }

    /// Keeps whichever of a slot's two downloads has less to come, once both sizes are known.
    fn judge_candidate(&mut self, index: usize) {
        let (slot, downloads) = (&mut self.tracks[LEAD].slots[index], &self.downloads);
        let unanswered = |job: &Job| job.running().is_none_or(|a| a.first_byte.is_none());
        let answered = |new: &mut Encoding| !downloads.job(new.media[0]).is_some_and(unanswered);
        let Some(candidate) = slot.candidate.take_if(answered) else {
            return;
        };
        if candidate.remaining(downloads) < slot.held.remaining(downloads) {
            let reason = late(&slot.chunk);
            self.drop_later(index);
            self.replace(LEAD, index, candidate, reason);
        } else {
            self.release(candidate.media);
            self.dirty = true;
        }
    }

    /// Drops the downloads after a slot's. They were chosen for the link as it was, and would only
    /// hold it up.
    fn drop_later(&mut self, index: usize) {
        let mut later = self.tracks[LEAD].slots.iter().skip(index + 1);
        let is_lowest = |slot: &Slot| slot.held.point.rung == slot.chunk.points[0].rung;
        if later
            .clone()
            .all(|slot| !slot.complete && slot.jumps == self.jumps)
            && !later.all(is_lowest)
        {
            self.rewind(LEAD, index + 1);
        }
    }

    /// The most that the next chunk may take if it is not to be abandoned as late.
    pub(super) fn timely_budget(&self) -> Option<Bytes> {
        let (lead, gauge) = (&self.tracks[LEAD], &self.downloads.gauge);
        let abandons = self.is_real() && !self.policy.insists() && !self.clock.paused;
        let judged = abandons && gauge.estimator.is_measured() && !lead.ahead[0].ladder.layered;
        let wait = gauge.latency().max(self.downloads.backlog() / gauge.rate());
        judged.then(|| gauge.rate() * (self.due_in(lead.slots.len()) * LATE - wait))
    }

    /// Drops the improvements that would come too late, or make something else late.
    fn drop_late_upgrades(&mut self) {
        let lead = &self.tracks[LEAD];
        let Some(index) = lead.slots.iter().position(|slot| !slot.upgrades.is_empty()) else {
            return;
        };
        let upgrade = &lead.slots[index].upgrades[0];
        let (job, remaining) = (upgrade.media[0], upgrade.remaining(&self.downloads));
        // What must come next: the rest of the required files, or else the next chunk at its least.
        let required = lead
            .incomplete()
            .map(|(_, s)| s.held.remaining(&self.downloads));
        let next = lead.ahead.first().map(|chunk| chunk.points[0].bytes);
        let required = required.reduce(|a, b| a + b).or(next);
        let (due, slack) = (self.due_in(index) - HANDOVER, self.slack());
        let Some(pace) = self.pace_of(job, due.min(slack)) else {
            return;
        };
        if remaining > pace * due && self.clock.has_started() {
            self.measure_pace(pace);
            self.settle(LEAD, index);
        } else if required
            .is_some_and(|bytes| bytes + self.downloads.backlog() > pace * (slack * LATE))
        {
            self.measure_pace(pace);
            for index in 0..self.tracks[LEAD].slots.len() {
                let slot = &mut self.tracks[LEAD].slots[index];
                slot.replacements += u32::from(!slot.upgrades.is_empty());
                if slot.candidate.is_none() {
                    self.drop_extras(LEAD, index);
                }
            }
        }
    }

    /// Takes the pace that a download was given up at as the link's rate, whatever came before.
    fn measure_pace(&mut self, pace: BitRate) {
        let sample = self.downloads.gauge.sample(self.out.now);
        self.learn(sample.map(|sample| Sample {
            bytes: (pace * sample.duration).clamp(Bytes(1), sample.bytes),
            latest: sample.latest.min(pace).max(Bytes(1) / sample.duration),
            ..sample
        }));
    }

    /// The link's recent rate, once a download that is due in `due` has run long enough to judge.
    fn pace_of(&mut self, job: JobId, due: Seconds) -> Option<BitRate> {
        let window = (due * WINDOW_SHARE).max(SHORTEST_WINDOW).min(MEMORY);
        let job = self.downloads.job(job)?;
        let attempt = job.running()?;
        let since = attempt
            .first_byte?
            .max(job.expected.encoded.unwrap_or_default());
        if !self.out.reached(since + window) {
            return None;
        }
        // Look again even if nothing arrives.
        self.out.elapsed(window / 2.0);
        match job.trickles() {
            true => Some(attempt.received / (self.out.now - attempt.began)),
            false => self.downloads.gauge.meter.recent(window),
        }
    }
}

/// The reason for abandoning a download of `chunk`.
fn late(chunk: &Chunk) -> Reason {
    Reason {
        constraint: Some(Limit::Deadline),
        binds_at: Some(chunk.start),
        ..Reason::default()
    }
}
