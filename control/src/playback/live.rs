//! Following a live stream: where to join it, and how to keep up.

use rdstream_manifests::{Chunk, Live, Next, Seconds};

use super::clock::Phase;
use super::job::JobId;
use super::track::ROUNDING;
use super::{LEAD, Playback};
use crate::{Error, Failure};

/// The least latency, in chunks: one for it to be encoded, and one for it to be fetched.
const LEAST_LATENCY: f64 = 2.0;
/// The same where a chunk can be fetched while it is being encoded.
const LEAST_TRICKLING_LATENCY: f64 = 1.5;
/// The latency, in chunks, where neither the user nor the stream names one (RFC 8216, 6.3.3).
const USUAL_LATENCY: f64 = 3.0;
/// Media is skipped once the latency is this many chunks over its target...
const TOLERANCE: f64 = 2.0;
/// ...and this share of it.
const TOLERATED_SHARE: f64 = 0.5;
/// A chunk that is not there yet is asked for again after this share of its length...
const EDGE_WAIT: f64 = 0.25;
/// ...this many times.
const EDGE_TRIES: u32 = 4;

#[derive(Debug, Default)]
pub(super) struct Following {
    /// The latency to keep; none if the viewer chose a place in the stream's past.
    target: Option<Seconds>,
    /// The length of a chunk.
    chunk: Seconds,
    /// How much later than announced chunks turn out to be there.
    pub(super) lag: Seconds,
    /// The latest failure, for the error if the stream never comes back.
    pub(super) last_error: Option<Error>,
}

impl Following {
    /// Whether there is a live edge to keep near.
    pub(super) fn keeps_up(&self) -> bool {
        self.target.is_some()
    }

    pub(super) fn leave_edge(&mut self) {
        self.target = None;
    }
}

impl Playback {
    pub(super) fn live(&self) -> Option<Live> {
        self.catalog.live(self.unix_time())
    }

    /// Puts the tracks where the playback of a live stream begins.
    pub(super) fn join_live(&mut self) {
        let Some(live) = self.live() else {
            return;
        };
        let asked = self.options.latency.or(live.latency);
        let near_edge = (live.edge - asked.unwrap_or_default()).max(live.oldest);
        let (length, trickles) =
            match self
                .catalog
                .next(self.tracks[LEAD].kind, near_edge, self.unix_time())
            {
                Next::Chunk(chunk) => (chunk.duration, chunk.trickles),
                _ => (Seconds::ZERO, false),
            };
        let least = length
            * if trickles {
                LEAST_TRICKLING_LATENCY
            } else {
                LEAST_LATENCY
            };
        let target = asked.unwrap_or(length * USUAL_LATENCY).max(least);
        self.following.chunk = length;
        let start = if self.options.has_start() {
            (live.oldest + self.options.start).min(live.edge - least)
        } else if let (Some(start), None) = (self.suggested_start(), self.options.latency) {
            self.following.target = Some((live.edge - start).max(least));
            start.min(live.edge - least)
        } else {
            self.following.target = Some(target);
            // Chunks start only at their boundaries: take the nearest that keeps the least latency.
            let edge = live.edge + self.clock.startup_left(self.out.now);
            (edge - target + length / 2.0).min(edge - least)
        };
        for track in &mut self.tracks {
            track.move_to(start.max(live.oldest));
        }
    }

    /// Skips media if the playback has fallen too far behind, or out of the stream's window.
    pub(super) fn keep_up(&mut self) {
        let Some(live) = self.live().filter(|_| self.opening.is_placed()) else {
            return;
        };
        let (lead, length) = (&self.tracks[LEAD], self.following.chunk);
        let waiting = lead
            .incomplete()
            .next()
            .filter(|(_, slot)| slot.delivered == 0);
        let stuck = waiting.filter(|_| matches!(self.clock.phase, Phase::Stalled(_)));
        let (kept, next) = stuck.map_or((lead.slots.len(), lead.cursor), |(index, slot)| {
            (index, slot.chunk.start)
        });
        let buffered = lead.media_before(kept, self.clock.position);
        let latency = live.edge - next + buffered;
        let too_late =
            |target: Seconds| latency > target + (length * TOLERANCE).max(target * TOLERATED_SHARE);
        let target = self.following.target;
        let expired = next + length < live.oldest;
        if !expired && !target.is_some_and(too_late) || self.clock.paused {
            return;
        }
        let target = target.unwrap_or(length * USUAL_LATENCY);
        let least = length * LEAST_TRICKLING_LATENCY;
        let to = (live.edge - (target - buffered).max(least)).max(live.oldest);
        // Nothing is gained by skipping less than a chunk, or to where the manifest lists none.
        let Next::Chunk(chunk) = self.catalog.next(lead.kind, to, self.unix_time()) else {
            return;
        };
        if chunk.start > next + ROUNDING {
            self.rewind(LEAD, kept);
            for track in 1..self.tracks.len() {
                let slots = self.tracks[track].slots.iter();
                let needed = slots.take_while(|s| {
                    s.delivered > 0
                        || s.chunk.start < next && (s.complete || buffered > Seconds::ZERO)
                });
                self.rewind(track, needed.count());
            }
            self.jump_to(chunk.start);
        }
    }

    /// How long until starting would give the target latency.
    pub(super) fn wait_for_latency(&self) -> Seconds {
        let short = |live: Live| Some(self.following.target? - (live.edge - self.clock.position));
        self.live().and_then(short).unwrap_or_default()
    }

    /// How long until a live encoder has made all of `chunk`, if it has not yet.
    pub(super) fn encoded_in(&self, chunk: &Chunk) -> Option<Seconds> {
        let left = chunk.end() - self.live().filter(|_| chunk.trickles)?.edge;
        (left > Seconds::ZERO).then_some(left)
    }

    /// Puts off a job for a chunk at the edge that is not there yet, and says whether it did.
    pub(super) fn wait_for_edge(
        &mut self,
        id: JobId,
        track: usize,
        index: usize,
        failure: &Failure,
    ) -> bool {
        let chunk = &self.tracks[track].slots[index].chunk;
        let is_new = |live: Live| live.edge - chunk.end() < chunk.duration + self.following.lag;
        let tries = self.downloads.job(id).map_or(0, |job| job.streak.failures);
        let not_found = matches!(failure, Failure::Status { code: 404, .. });
        if !not_found || tries > EDGE_TRIES || !self.live().is_some_and(is_new) {
            return false;
        }
        let wait = chunk.duration * EDGE_WAIT;
        if track == LEAD {
            // The next chunk is likely to be as late. Half the spare latency may go to waiting.
            let spare = self
                .following
                .target
                .unwrap_or(chunk.duration * USUAL_LATENCY)
                - chunk.duration;
            self.following.lag = (self.following.lag + wait).min(spare / 2.0);
        }
        self.downloads.retry(id, self.out.now + wait);
        true
    }
}
