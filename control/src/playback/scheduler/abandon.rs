//! When to abandon a download that will miss its deadline.

use rdstream_manifests::{BitRate, Bytes, Chunk, Point, Seconds};

use super::order::Abandon;
use super::view::{Limits, consult, in_media_time};
use crate::playback::alarm::Alarm;
use crate::playback::playhead::{Encoding, HANDOVER, Slot};
use crate::playback::situation::Situation;
use crate::playback::transfers::{DRIP, Job, MEMORY};
use crate::policy::{Held, Late, Policy, Sample, View};

/// A download is judged on this share of the time until it is due: the less buffer, the sooner.
const WINDOW_SHARE: f64 = 0.25;
/// The shortest time that it is judged on.
const SHORTEST_WINDOW: Seconds = Seconds(0.18);
/// A download that would use up more than this share of the buffer counts as late.
const LATE: f64 = 0.9;
/// Its replacement must take at most this share of the time that it still needs...
const SOONER: f64 = 0.8;
/// ...and should take at most this share of the time that is left.
const SAFE: f64 = 0.5;
/// The least share of its assumed size that a response is taken at its word for.
const PLAUSIBLE: f64 = 0.125;
/// A rung that has failed for a chunk is asked again only to avoid a rebuffer this long.
const LONG_REBUFFER: Seconds = Seconds(8.0);

/// The most that the next chunk may take if it is not to be abandoned as late.
pub(super) fn timely_budget(s: &Situation<'_>) -> Option<Bytes> {
    let is_layered = s.listing().ahead().first()?.ladder.layered;
    let wait = s.link.latency().max(s.link.backlog() / s.link.throughput());
    let is_judged = s.link.is_measured() && !s.clock.paused && !is_layered;
    is_judged.then(|| s.link.throughput() * (s.next_due_in() * LATE - wait))
}

/// Judges the first download that the main track is waiting for.
pub(super) fn late_download(s: &Situation<'_>, alarm: &mut Alarm) -> Option<Abandon> {
    let (index, slot) = s.buffer.main().incomplete().next()?;
    let remaining = s.link.remaining(&slot.held.files);
    if let Some(candidate) = &slot.candidate {
        // A body that is far too small may be an error page, and is believed only once checked.
        let is_answered = |job: &Job| {
            job.running().is_some_and(|it| it.first_byte.is_some())
                && job.remaining().bits() >= candidate.point.bytes.bits() * PLAUSIBLE
        };
        let keeps_candidate = s.link.remaining(&candidate.files) < remaining;
        let is_known = s.link.media(&candidate.files).is_none_or(is_answered);
        return is_known.then_some(Abandon::Slower {
            index,
            keeps_candidate,
        });
    }
    if !slot.may_be_replaced() || slot.chunk.ladder.layered || slot.flaw.is_some() {
        return None;
    }
    let (due, held) = (s.due_in(index), &slot.held.point);
    let throughput = recent_throughput(s, &slot.held, due, alarm)?;
    // Media that plays while it arrives needs only its first frame by the deadline.
    let first_frame = held.frames.as_ref().and_then(|frames| frames.first());
    let needed = remaining - first_frame.map_or(Bytes::ZERO, |it| held.bytes - it.needs);
    let limit = if s.clock.has_started() {
        due * LATE
    } else {
        due
    };
    let drips = believed(s, throughput).is_none();
    // If a second rung has stopped too, the link is down and a third would do no better.
    if needed <= throughput * limit || drips && slot.fallback.total() > 0 {
        return None;
    }

    let restart = throughput * s.link.latency();
    let chunk = alternatives(s, slot, needed, throughput, due);
    let mut points = chunk.points.iter();
    let safe = throughput * (due * SAFE) - restart;
    let instead = points.clone().rfind(|point| point.bytes <= safe);
    Some(Abandon::Late {
        index,
        instead: instead.or_else(|| points.next())?.clone(),
        throughput: believed(s, throughput),
    })
}

/// The chunk of `slot`, with the points that would end well before the `needed` bytes of its download.
fn alternatives(
    s: &Situation<'_>,
    slot: &Slot,
    needed: Bytes,
    throughput: BitRate,
    due: Seconds,
) -> Chunk {
    let held = &slot.held.point;
    let is_long = s.link.remaining(&slot.held.files) > throughput * (due + LONG_REBUFFER);
    let works = |rung| !slot.lacks(rung) && (slot.fallback.tries(rung) == 0 || is_long);
    let sooner = Bytes((needed.0 as f64 * SOONER) as u64) - throughput * s.link.latency();
    // Where sizes are only assumed, a higher rung is not believed to be smaller.
    let is_smaller = |it: &Point| it.bytes < sooner && (it.rung < held.rung || !it.assumed);
    let exclusions = s.listing().exclusions();
    let mut chunk = exclusions
        .apply(&slot.chunk, Some(held.rung), s.now)
        .into_owned();
    chunk.points.retain(|it| is_smaller(it) && works(it.rung));
    chunk
}

/// The point that `policy` would rather fetch than go on with the late download at `index`.
pub(super) fn ask(s: &Situation<'_>, index: usize, policy: &mut dyn Policy) -> Option<Point> {
    let (slots, speed, due) = (s.buffer.main().slots(), s.options.speed, s.due_in(index));
    let slot = &slots[index];
    let unsampled = s.link.unsampled();
    let mut so_far = Sample::new(
        s.now,
        unsampled.bytes.max(Bytes(1)),
        unsampled.busy.max(SHORTEST_WINDOW),
    );
    so_far.latest = s.link.recent(SHORTEST_WINDOW)?;
    let mut rest = slot.held.point.clone();
    rest.bytes = s.link.remaining(&slot.held.files);
    let late = Late {
        rung: rest.rung,
        so_far: in_media_time(so_far, speed),
    };
    let mut chunk = alternatives(s, slot, rest.bytes, so_far.latest, due);
    chunk.points.retain(|it| it.rung != rest.rung);
    chunk.points.push(rest);

    let mut chosen = None;
    let limits = Limits {
        budget: None,
        capacity: s.options.max_buffer,
        is_open: &|_| false,
        overlapped: true,
    };
    consult(s, limits, |view| {
        let later = slots.iter().skip(index + 1).map(|slot| &slot.chunk);
        let ahead: Vec<_> = [&chunk]
            .into_iter()
            .chain(later)
            .chain(view.ahead.iter().take(64))
            .cloned()
            .collect();
        let asked: Seconds = slots
            .iter()
            .skip(index)
            .map(|slot| slot.chunk.duration)
            .sum();
        let before = index
            .checked_sub(1)
            .map(|n| (&slots[n].chunk, slots[n].promised()));
        let view = View {
            ahead: &ahead,
            previous: before
                .or(s.buffer.main().previous())
                .map(|(chunk, point)| Held::new(chunk, point, Seconds::ZERO)),
            deadline: due * speed,
            remaining: view.remaining.map(|rest| rest + asked),
            backlog: Bytes::ZERO,
            late: Some(late),
            ..*view
        };
        chosen = chunk.points.get(policy.choose(&view).point).cloned();
        None
    });
    chosen.filter(|point| point.rung != late.rung)
}

/// Judges the improvements in flight: they may come too late, or make something else late.
pub(super) fn late_improvements(s: &Situation<'_>, alarm: &mut Alarm) -> Option<Abandon> {
    let queue = s.buffer.main();
    let index = queue
        .slots()
        .iter()
        .position(|slot| !slot.upgrades.is_empty())?;
    let upgrade = &queue.slots()[index].upgrades[0];
    let (due, slack) = (s.due_in(index) - HANDOVER, s.slack());
    let throughput = recent_throughput(s, upgrade, due.min(slack), alarm)?;
    let believed = believed(s, throughput);
    if s.link.remaining(&upgrade.files) > throughput * due && s.clock.has_started() {
        let index = Some(index);
        return Some(Abandon::Improvements {
            index,
            throughput: believed,
        });
    }
    // What must come next: the rest of the required files, or else the next chunk at its least.
    let required = queue
        .incomplete()
        .map(|(_, slot)| s.link.remaining(&slot.held.files));
    let next = s
        .listing()
        .ahead()
        .first()
        .map(|chunk| chunk.points[0].bytes);
    let required = required.reduce(|a, b| a + b).or(next)? + s.link.backlog();
    (required > throughput * (slack * LATE)).then_some(Abandon::Improvements {
        index: None,
        throughput: believed,
    })
}

/// Whether the downloads after a late one go with it. They were chosen for the link as it was, and
/// would only hold up its replacement.
pub(crate) fn takes_later_ones(s: &Situation<'_>, index: usize) -> bool {
    let mut later = s.buffer.main().slots().iter().skip(index + 1);
    let is_lowest = |slot: &Slot| slot.held.point.rung == slot.chunk.points[0].rung;
    later
        .clone()
        .all(|slot| !slot.complete && slot.jumps == s.stretch.jumps)
        && !later.all(is_lowest)
}

/// The link's recent throughput, once a download that is due in `due` has run long enough to judge.
fn recent_throughput(
    s: &Situation<'_>,
    download: &Encoding,
    due: Seconds,
    alarm: &mut Alarm,
) -> Option<BitRate> {
    let window = (due * WINDOW_SHARE).max(SHORTEST_WINDOW).min(MEMORY);
    let job = s.link.media(&download.files)?;
    let attempt = job.running()?;
    let since = attempt
        .first_byte?
        .max(job.encoded_at().unwrap_or_default());
    if !alarm.reached(since + window) {
        return None;
    }
    // It is judged again even if nothing arrives.
    alarm.set(s.now + window / 2.0);
    match job.encoded_at() {
        Some(_) => Some(attempt.received / (s.now - attempt.began)),
        None => s.link.recent(window),
    }
}

/// A throughput as a measure of the link, unless it is so low that the response must be dripping.
fn believed(s: &Situation<'_>, throughput: BitRate) -> Option<BitRate> {
    Some(throughput).filter(|&it| it >= s.link.usual() * DRIP)
}
