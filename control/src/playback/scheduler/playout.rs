//! The speed of the playhead: slower to ride out a late download, and faster to win the time back
//! on a live stream.

use rdstream_manifests::{Bytes, Seconds};

use crate::playback::situation::Situation;
use crate::playback::transfers::Job;
use crate::policy::speed_at;

/// How often the speed is set while it may change.
pub(super) const TICK: Seconds = Seconds(0.1);
/// The speed at which lost time is won back: too little over normal to be noticed.
const CATCH_UP: f64 = 1.05;
/// A download looks late if the buffer is under this many times what it still needs...
const MARGIN: f64 = 1.1;
/// ...plus this, which a change of rung would take.
const RESERVE: Seconds = Seconds(0.2);
/// The stretch of the link that it is judged on.
const RECENT: Seconds = Seconds(0.5);
/// However bad the link looks, it is expected back within this, so a long buffer is not spared.
const LONGEST_WAIT: Seconds = Seconds(8.0);

/// Eq. 4.6 of Tan and Chou, with the buffer that the next download needs as its target.
pub(super) fn adaptive_speed(s: &Situation<'_>) -> f64 {
    let needed = time_to_next(s).min(LONGEST_WAIT) * MARGIN + RESERVE;
    let speed = speed_at(s.level() / s.options.speed / needed);
    let is_behind = s.clock.behind > Seconds::ZERO && s.target_latency.is_some();
    if speed >= 1.0 && is_behind {
        CATCH_UP
    } else {
        speed
    }
}

/// How long until the playhead has more to play, if the link stays as it has just been.
fn time_to_next(s: &Situation<'_>) -> Seconds {
    let tracks = s.buffer.kinds().all().iter();
    let awaited = tracks.filter_map(|&kind| s.buffer[kind].incomplete().next());
    let left: Bytes = awaited
        .map(|(_, slot)| s.link.remaining(&slot.held.files))
        .sum();
    // The meter stands still until a first byte comes, and so misses an outage that stops one.
    let is_unanswered = |job: &Job| match job.running() {
        Some(attempt) if attempt.first_byte.is_some() => false,
        Some(attempt) if !job.has_failed() => s.now - attempt.began > s.link.latency() + RECENT,
        _ => job.has_failed(),
    };
    match s
        .downloads()
        .any(|job| job.encoded_at().is_none() && is_unanswered(job))
    {
        _ if left == Bytes::ZERO => Seconds::ZERO,
        true => LONGEST_WAIT,
        false => left / s.link.recent(RECENT).unwrap_or(s.link.throughput()),
    }
}

/// The buffer, counting the next chunk by as much of it as has come.
pub(super) fn arrived(s: &Situation<'_>) -> Seconds {
    let part = s.buffer.main().incomplete().next().map(|(_, slot)| {
        let left = s.link.remaining(&slot.held.files).bits() / slot.held.point.bytes.bits();
        slot.chunk.duration * (1.0 - left).max(0.0)
    });
    s.level() + part.unwrap_or_default()
}
