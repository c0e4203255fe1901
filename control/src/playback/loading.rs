//! When to ask for the next piece.
//!
//! A request goes out one round trip before the last one is expected to end, so that the link
//! never idles and yet each choice is made as late, and so as well informed, as it can be.

use rdstream_manifests::{Bytes, Seconds};

use super::job::{Job, SMALL_FILE, State};
use super::track::{Beyond, FOREVER, GAP};
use super::viewing::Pick;
use super::{LEAD, Playback};
use crate::policy::Reason;
use crate::{Error, Purpose};

/// How much media a policy is shown...
pub(super) const HORIZON: Seconds = Seconds(120.0);
/// ...in at most this many chunks.
const HORIZON_CHUNKS: usize = 64;
/// The same for a policy that [insists](crate::policy::Policy::insists), and may plan to the end.
const PLANNED_CHUNKS: usize = 512;
/// The most requests in flight for one track.
pub(super) const IN_FLIGHT: usize = 3;
/// The shortest wait before looking at a download again.
const GLANCE: Seconds = Seconds(0.002);
/// The rung of the first chunk under the Pensieve benchmark's rules.
const PENSIEVE_FIRST_RUNG: usize = 1;
/// Under those rules, a player with a full buffer sleeps in steps of this.
const PENSIEVE_SLEEP: Seconds = Seconds(0.5);

impl Playback {
    pub(super) fn load(&mut self) -> Result<(), Error> {
        self.look_ahead();
        if !self.place()? {
            return Ok(());
        }
        if self.paced_turn().unwrap_or_else(|| self.link_is_free()) {
            self.load_lead()?;
        }
        self.load_sound(None)
    }

    pub(super) fn look_ahead(&mut self) {
        let unix = self.unix_time() - self.following.lag;
        for track in 0..self.tracks.len() {
            let (reach, stop) = match track {
                LEAD if self.policy.insists() => ((PLANNED_CHUNKS, FOREVER), self.stop),
                LEAD => ((HORIZON_CHUNKS, HORIZON), self.stop),
                _ => ((IN_FLIGHT, HORIZON), self.end_of_sound()),
            };
            self.tracks[track].look_ahead(&self.catalog, reach, stop, unix);
            if let Beyond::NotBefore(time) = self.tracks[track].beyond {
                self.out.elapsed((time - unix).max(GLANCE));
            }
        }
    }

    /// The lead track's media that is being fetched.
    pub(super) fn lead_jobs(&self) -> impl Iterator<Item = &Job> {
        let sound_follows = self.tracks.len() > 1;
        let follows = move |job: &Job| sound_follows && job.request.purpose == Purpose::Audio;
        (self.downloads.jobs()).filter(move |job| job.is_media() && !follows(job))
    }

    /// Whether a request sent now would find the link just falling idle.
    fn link_is_free(&mut self) -> bool {
        let in_flight = self.lead_jobs().count();
        let in_trouble = |job: &Job| job.streak.failures > 0 && job.state != State::Running;
        if in_flight >= IN_FLIGHT || self.lead_jobs().any(in_trouble) {
            return false;
        }
        let Some(oldest) = self.lead_jobs().find(|job| !job.trickles()) else {
            return true;
        };
        let (gauge, now) = (&self.downloads.gauge, self.out.now);
        let pending = gauge.meter.pending();
        let rate = match gauge.estimator.is_measured() {
            _ if !self.is_real() => return false,
            true => gauge.rate(),
            false if oldest.is_flowing() && pending.busy > Seconds::ZERO => {
                pending.bytes / pending.busy
            }
            false => return false,
        };
        let latency = gauge.latency();
        let (silence, first_byte_in) = match oldest.running() {
            Some(attempt) if attempt.first_byte.is_some() => (now - attempt.heard, Seconds::ZERO),
            Some(attempt) => (now - attempt.heard, attempt.began + latency - now),
            None => (Seconds::ZERO, latency),
        };
        let ends_in = first_byte_in.max(Seconds::ZERO) + self.downloads.backlog() / rate;
        if ends_in > latency + GLANCE {
            // A silent download is looked at less and less often.
            return self.out.elapsed((ends_in - latency).max(silence / 2.0));
        }
        // Two downloads share the link, so one that is nearly due must finish alone.
        let needed = self.tracks[LEAD].incomplete().next();
        needed.is_none_or(|(index, _)| self.due_in(index) > ends_in + latency)
    }

    fn load_lead(&mut self) -> Result<(), Error> {
        let mut slots = self.tracks[LEAD].slots.iter().enumerate();
        let unfinished = slots.find_map(|(index, slot)| Some((index, slot.next_layer()?.clone())));
        if let Some((index, layer)) = unfinished {
            self.ask_for_upgrade(index, &layer);
            return Ok(());
        }
        if self.tracks[LEAD].ahead.is_empty() || !(self.is_paced() || self.has_room()) {
            if self.is_real() && self.lead_jobs().next().is_none() {
                let choice = self.consult(|policy, view| policy.upgrade(view));
                choice.inspect(|choice| _ = self.improve(choice));
            }
            return Ok(());
        }
        self.measure_before_choosing();
        if self.start_over() {
            return Ok(());
        }
        self.cross_gap();
        self.load_sound(Some(self.tracks[LEAD].ahead[0].duration))?;
        self.choose_next()?;
        self.choose_layers_to_pace();
        Ok(())
    }

    /// A policy may take a base alone and add layers later, but a pace rests on the whole chunk.
    fn choose_layers_to_pace(&mut self) {
        let last = self.tracks[LEAD].slots.back();
        if !self.is_paced() || !last.is_some_and(|slot| slot.chunk.ladder.layered) {
            return;
        }
        let newest = Some(self.tracks[LEAD].slots.len() - 1);
        while let Some(choice) = self.consult(|policy, view| policy.upgrade(view)) {
            if choice.slot != newest || !self.improve(&choice) {
                return;
            }
        }
    }

    /// The most media to hold: the user's cap, or a chunk more than the policy finds enough.
    pub(super) fn buffer_cap(&self) -> Seconds {
        let next = self.tracks[LEAD].ahead.first().filter(|_| self.is_real());
        let enough = self.policy.enough().zip(next);
        let enough = enough.map_or(FOREVER, |(enough, next)| enough + next.duration);
        self.options.max_buffer.min(enough)
    }

    /// Whether the next chunk fits under the buffer's cap.
    fn has_room(&mut self) -> bool {
        let (lead, cap) = (&self.tracks[LEAD], self.buffer_cap());
        let (asked, next) = (
            lead.asked_after(self.clock.position),
            lead.ahead[0].duration,
        );
        if !self.is_real() {
            let steps = ((asked - cap) / PENSIEVE_SLEEP - 1e-9).ceil();
            if steps > 0.0 && self.resting_until < self.out.now {
                self.resting_until = self.out.now + PENSIEVE_SLEEP * steps / self.clock.speed;
            }
            return self.out.reached(self.resting_until);
        }
        // A cap under two chunks is passed for a while, rather than let the buffer run out.
        let excess = asked - (cap - next).max(cap.min(next) / 2.0);
        let drained = self.clock.is_running() && self.out.elapsed(excess / self.clock.speed);
        excess <= Seconds::ZERO || drained
    }

    /// Takes a sample of what is in flight, if that is most of a chunk.
    fn measure_before_choosing(&mut self) {
        let to_come: Bytes = self.lead_jobs().map(Job::remaining).sum();
        if to_come > Bytes::ZERO
            && self.downloads.gauge.meter.pending().bytes >= to_come.max(SMALL_FILE)
        {
            self.measure();
        }
    }

    /// Moves the sound and the end of the playback past a gap that lies before the next chunk.
    fn cross_gap(&mut self) {
        let lead = &mut self.tracks[LEAD];
        let (from, to) = (lead.cursor, lead.ahead[0].start);
        if to - from > GAP {
            self.jump_to(to);
            self.look_ahead();
        }
    }

    /// Leaves out the media between the last request and `time`.
    pub(super) fn jump_to(&mut self, time: Seconds) {
        self.stop += time - self.tracks[LEAD].cursor;
        self.jumps += 1;
        self.tracks[LEAD].move_to(time);
        self.bring_sound_to(time);
    }

    fn choose_next(&mut self) -> Result<(), Error> {
        let lead = &self.tracks[LEAD];
        if !self.is_real() && lead.slots.is_empty() && lead.previous.is_none() {
            let points = &lead.ahead[0].points;
            let fixed = points
                .iter()
                .rfind(|point| point.rung <= PENSIEVE_FIRST_RUNG);
            let point = fixed.unwrap_or(&points[0]).clone();
            return self.ask_for_next(LEAD, &point, Reason::default());
        }
        if let Some((start, reason)) = self.choose_form() {
            return self.ask_for_next(LEAD, &start, reason);
        }

        let offered = self.offered_points();
        let all = std::mem::replace(&mut self.tracks[LEAD].ahead[0].points, offered);
        let choice = self.consult(|policy, view| Some(policy.choose(view)));
        let offered = std::mem::replace(&mut self.tracks[LEAD].ahead[0].points, all);
        let (point, reason) = match choice {
            Some(choice) if choice.slot.is_none() => (choice.point, choice.reason),
            Some(choice) if self.improve(&choice) => return Ok(()),
            _ => (offered[0].clone(), Reason::default()),
        };
        self.pair_sound_with(&point, &reason);
        self.ask_for_next(LEAD, &point, reason)
    }

    /// Carries out a choice about a buffered chunk, and says whether it made sense.
    fn improve(&mut self, choice: &Pick) -> bool {
        let slots = &self.tracks[LEAD].slots;
        let Some(index) = choice
            .slot
            .filter(|&at| slots[at].is_improved_by(&choice.point))
        else {
            return false;
        };
        let (chunk, point) = (slots[index].chunk.clone(), choice.point.clone());
        self.record_decision(LEAD, &chunk, &point, true, choice.reason.clone());
        if chunk.ladder.layered {
            self.tracks[LEAD].slots[index].goal = point.rung;
            self.dirty = true;
        } else {
            self.replaced += self.tracks[LEAD].slots[index].held.point.bytes;
            self.ask_for_upgrade(index, &point);
        }
        true
    }
}
