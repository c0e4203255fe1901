//! What the policy gets to see. It lives in media time, so times and rates are scaled by the
//! playback speed on their way to it.

use std::borrow::Cow;

use rdstream_manifests::{Bytes, Point, Seconds};

use super::order::Order;
use crate::playback::playhead::{HANDOVER, Slot};
use crate::playback::situation::Situation;
use crate::policy::{Choice, Held, Reason, Sample, Target, View};

/// What a host can do, and so what a policy may choose from.
pub(super) struct Limits<'a> {
    /// The most that the next chunk may take, unless no point of it is as small.
    pub(super) budget: Option<Bytes>,
    /// Whether a buffered chunk may be improved.
    pub(super) is_open: &'a dyn Fn(&Slot) -> bool,
    /// The most that can be buffered.
    pub(super) capacity: Seconds,
    /// See [`View::overlapped`].
    pub(super) overlapped: bool,
}

/// A sample as a policy sees it at this playback speed.
pub(super) fn in_media_time(sample: Sample, speed: f64) -> Sample {
    Sample {
        at: sample.at * speed,
        bytes: sample.bytes,
        duration: sample.duration * speed,
        latency: sample.latency * speed,
        latest: sample.latest / speed,
    }
}

/// Puts a question to a policy, which sees no rung that is excluded. An answer that makes no sense
/// is taken as the next chunk at its lowest point.
pub(super) fn consult(
    s: &Situation<'_>,
    limits: Limits<'_>,
    ask: impl FnOnce(&View<'_>) -> Option<Choice>,
) -> Option<Order> {
    let (listing, queue, now) = (s.listing(), s.buffer.main(), s.now);
    let (speed, position) = (s.options.speed, s.clock.position);
    let (exclusions, slots) = (listing.exclusions(), queue.slots());
    let startup_left = s.clock.startup_left(now) * speed;

    let (mut open, mut due) = (vec![], startup_left);
    for (index, slot) in slots.iter().enumerate() {
        if (limits.is_open)(slot) {
            let chunk = exclusions.apply(&slot.chunk, Some(slot.promised().rung), now);
            open.push((index, chunk, due - HANDOVER * speed));
        }
        due += (slot.chunk.end() - slot.chunk.start.max(position)).max(Seconds::ZERO);
    }
    let held = open
        .iter()
        .map(|(index, chunk, due)| Held::new(chunk, slots[*index].promised(), *due));

    let mut ahead = Cow::Borrowed(listing.ahead());
    if exclusions.excludes_any(now) {
        let allowed = |chunk| exclusions.apply(chunk, None, now).into_owned();
        ahead = listing.ahead().iter().map(allowed).collect();
    }
    let sizes = || {
        ahead
            .iter()
            .take(1)
            .flat_map(|next| next.points.iter().map(|point| point.bytes))
    };
    let budget = limits
        .budget
        .zip(sizes().min())
        .map(|(budget, least)| budget.max(least));
    if let Some(budget) = budget.filter(|&budget| sizes().any(|size| size > budget)) {
        ahead.to_mut()[0]
            .points
            .retain(|point| point.bytes <= budget);
    }

    let rungs = ahead
        .iter()
        .take(1)
        .flat_map(|next| next.ladder.rungs.iter().enumerate());
    let real_shares = rungs.map(|(n, rung)| listing.sizes().ratio(n, rung.rate));
    let last = slots.back().map(|slot| (&slot.chunk, slot.promised()));
    let to_edge = s.live().map(|live| live.edge - position + startup_left);
    let end = s.end.filter(|_| to_edge.is_none());
    let cap = limits.capacity;
    let choice = ask(&View {
        options: s.options,
        now: now * speed,
        ahead: &ahead,
        held: &held.collect::<Vec<_>>(),
        previous: (last.or(queue.previous()))
            .map(|(chunk, point)| Held::new(chunk, point, Seconds::ZERO)),
        deadline: due,
        started: s.clock.has_started(),
        capacity: to_edge.map_or(cap, |edge| edge.min(cap)),
        remaining: end.map(|end| (end - listing.next_start()).max(Seconds::ZERO)),
        rate: s.link.throughput() / speed,
        measured: s.link.is_measured(),
        latency: s.link.latency() * speed,
        overlapped: limits.overlapped,
        backlog: s.link.backlog(),
        reserved: s.audio_rate(),
        late: None,
        real_shares: &real_shares.collect::<Vec<_>>(),
    })?;

    let fetch = |point: &Point, reason| Order::Fetch(s.main(), point.clone(), reason);
    if let Target::Held(nth) = choice.target {
        let held = open.get(nth);
        let point =
            held.and_then(|(index, chunk, _)| Some((*index, chunk.points.get(choice.point)?)));
        return match point.filter(|(index, point)| slots[*index].is_improved_by(point)) {
            Some((index, point)) => Some(Order::Improve(index, point.clone(), choice.reason)),
            None => Some(fetch(ahead.first()?.points.first()?, Reason::default())),
        };
    }
    let points = &ahead.first()?.points;
    Some(fetch(
        points.get(choice.point).or(points.last())?,
        choice.reason,
    ))
}
