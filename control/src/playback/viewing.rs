//! What the policy gets to see. It lives in media time, so times and rates are scaled by the
//! playback speed on their way to it.

use std::borrow::Cow;

use rdstream_manifests::{BitRate, Bytes, Chunk, Metric, Point, Seconds};

use super::showing::HANDOVER;
use super::{LEAD, Playback};
use crate::policy::{Choice, Held, Policy, Reason, Sample, Target, View};

/// Without an index, the gain from replacing a chunk is only modelled. At most this share of what
/// the playback would take at the top rung is thrown away for it.
const REPLACED_SHARE: f64 = 0.005;

impl Playback {
    /// The chunks of the picture (or of sound, where that is all) from the playhead on, as far as
    /// they are known. Those that have been asked for come with the point that they are held at.
    pub fn chunks(&self) -> impl Iterator<Item = (&Chunk, Option<&Point>)> {
        self.tracks.get(LEAD).into_iter().flat_map(|lead| {
            let slots = lead.slots.iter();
            let asked = slots.map(|slot| (&slot.chunk, Some(&slot.held.point)));
            asked.chain(lead.ahead.iter().map(|chunk| (chunk, None)))
        })
    }

    /// Takes a sample of the link, if anything has crossed it since the last.
    pub(super) fn measure(&mut self) {
        let sample = self.downloads.gauge.sample(self.out.now);
        self.learn(sample);
    }

    pub(super) fn learn(&mut self, sample: Option<Sample>) {
        let Some(measured) = sample else {
            return;
        };
        let believed = self.downloads.gauge.estimator.observe(measured);
        // The benchmark has no caches, and its baselines are defined on plain samples.
        let sample = if self.is_real() { believed } else { measured };
        let speed = self.options.speed;
        self.policy.observe(&Sample {
            at: sample.at * speed,
            bytes: sample.bytes,
            duration: sample.duration * speed,
            latency: sample.latency * speed,
            latest: sample.latest / speed,
        });
    }

    /// Whether `bytes` may be thrown away for a better encoding of `chunk`.
    pub(super) fn may_replace(&self, chunk: &Chunk, bytes: Bytes) -> bool {
        let origin = self.opening.origin().unwrap_or_default();
        let length = self.end_of_playback().unwrap_or(chunk.end()) - origin;
        let top = chunk.points.last().map_or(Bytes::ZERO, |top| top.bytes);
        chunk.ladder.metric != Metric::Modelled
            || self.replaced + bytes <= top / chunk.duration * (length * REPLACED_SHARE)
    }

    /// The points of the next chunk that the policy may choose from; never none.
    pub(super) fn offered_points(&self) -> Vec<Point> {
        let lead = &self.tracks[LEAD];
        let chunk = lead.exclusions.apply(&lead.ahead[0], None, self.out.now);
        let mut points = chunk.points.clone();
        if let Some(budget) = self.first_piece_budget().or_else(|| self.timely_budget()) {
            let smallest = points.iter().map(|point| point.bytes).min();
            points.retain(|point| point.bytes <= budget || Some(point.bytes) == smallest);
        }
        points
    }

    /// Puts a question to the policy, which sees no rung that is excluded.
    pub(super) fn consult(
        &mut self,
        ask: impl FnOnce(&mut dyn Policy, &View<'_>) -> Option<Choice>,
    ) -> Option<Pick> {
        let (lead, gauge) = (&self.tracks[LEAD], &self.downloads.gauge);
        let (speed, position) = (self.options.speed, self.clock.position);
        let startup_left = self.clock.startup_left(self.out.now) * speed;

        let (now, exclusions) = (self.out.now, &lead.exclusions);
        let (mut open, mut due) = (vec![], startup_left);
        for (index, slot) in lead.slots.iter().enumerate() {
            if self.is_real()
                && slot.is_open()
                && self.may_replace(&slot.chunk, slot.held.point.bytes)
            {
                let chunk = exclusions.apply(&slot.chunk, Some(slot.promised().rung), now);
                open.push((index, chunk, due - HANDOVER * speed));
            }
            due += (slot.chunk.end() - slot.chunk.start.max(position)).max(Seconds::ZERO);
        }
        let held = open.iter();
        let held =
            held.map(|(index, chunk, due)| Held::new(chunk, lead.slots[*index].promised(), *due));
        let held: Vec<_> = held.collect();
        let mut ahead = Cow::Borrowed(&lead.ahead[..]);
        if exclusions.excludes_any(now) {
            let allowed = |chunk| exclusions.apply(chunk, None, now).into_owned();
            ahead = lead.ahead.iter().map(allowed).collect();
        }
        let rungs = ahead
            .first()
            .into_iter()
            .flat_map(|next| next.ladder.rungs.iter().enumerate());
        let real_shares: Vec<_> = rungs
            .map(|(n, rung)| lead.sizes.ratio(n, rung.rate))
            .collect();
        let last = lead.slots.back().map(|slot| (&slot.chunk, slot.promised()));
        let last = last.or(lead.previous.as_ref().map(|(chunk, point)| (chunk, point)));
        let next = lead.ahead.first().map_or(lead.cursor, |chunk| chunk.start);
        let to_edge = self.live().map(|live| live.edge - position + startup_left);
        let end = self.end_of_playback().filter(|_| to_edge.is_none());

        let view = View {
            options: &self.options,
            now: self.out.now * speed,
            ahead: &ahead,
            held: &held,
            previous: last.map(|(chunk, point)| Held::new(chunk, point, Seconds::ZERO)),
            deadline: due,
            started: self.clock.has_started(),
            capacity: (self.options.max_buffer).min(to_edge.unwrap_or(self.options.max_buffer)),
            remaining: end.map(|end| (end - next).max(Seconds::ZERO)),
            rate: gauge.rate() / speed,
            measured: gauge.estimator.is_measured(),
            latency: gauge.latency() * speed,
            overlapped: self.is_real(),
            backlog: self.downloads.backlog(),
            reserved: self.sound_rate().unwrap_or(BitRate::ZERO),
            real_shares: &real_shares,
        };
        let choice = ask(self.policy.as_mut(), &view)?;
        let (slot, point) = match choice.target {
            Target::Next => {
                let points = &ahead.first()?.points;
                (None, points.get(choice.point).or(points.last())?)
            }
            Target::Held(nth) => {
                let (index, chunk, _) = open.get(nth)?;
                (Some(*index), chunk.points.get(choice.point)?)
            }
        };
        let (point, reason) = (point.clone(), choice.reason);
        Some(Pick {
            slot,
            point,
            reason,
        })
    }
}

/// A policy's choice, in the playback's terms.
pub(super) struct Pick {
    /// The place of the buffered chunk to improve; none for the next chunk.
    pub(super) slot: Option<usize>,
    pub(super) point: Point,
    pub(super) reason: Reason,
}
