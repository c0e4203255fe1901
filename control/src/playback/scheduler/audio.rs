//! The audio that goes with the picture: fetched just ahead of it, at the same price per byte.

use rdstream_manifests::{Chunk, Kind, Metric, Point, Seconds};

use super::order::Order;
use crate::objective::Objective;
use crate::playback::alarm::Alarm;
use crate::playback::situation::Situation;
use crate::playback::tracks::OVERLAP;
use crate::policy::Reason;

/// The most requests in flight for one track.
pub(super) const IN_FLIGHT: usize = 3;
/// The share of the link that sound may take where no price can be put on it.
const SHARE: f64 = 0.12;
/// The most of the link that sound may take at any price.
const LARGEST_SHARE: f64 = 0.3;
/// The share of the time to its deadline that a piece of sound may take.
const URGENT_SHARE: f64 = 0.15;
/// The weight of the newest price. Changes in sound are more jarring than changes in picture, so
/// it follows the trend over some five chunks.
const PRICE_WEIGHT: f64 = 0.2;

#[derive(Debug, Default)]
pub(super) struct Audio {
    /// The price at which the picture is being bought: the moving average of the logarithm of mean
    /// squared error × seconds per byte.
    log_slope: Option<f64>,
}

impl Audio {
    /// The next audio to ask for, to go with the pictures that have been asked for and, if it is
    /// `coming`, with the next.
    pub(super) fn next(&self, s: &Situation<'_>, coming: bool, alarm: &mut Alarm) -> Option<Order> {
        let next = s.listings[Kind::Audio].ahead().first();
        let next = next.filter(|_| s.buffer.kinds().has_both())?;
        let (video, queue) = (s.listing(), s.buffer.main());
        let is_needed = if video.is_exhausted() && next.start + OVERLAP >= video.cursor() {
            // Audio that outlasts the picture lets the last of that arrive first, and then keeps
            // to the buffer's cap by itself.
            let excess = next.start - s.clock.position - s.options.max_buffer;
            let drained = s.clock.is_running() && alarm.elapsed(excess / s.clock.speed);
            (excess <= Seconds::ZERO || drained) && queue.incomplete().next().is_none()
        } else {
            // A tight start needs only the audio of the first sub-chunk to come with it.
            let length = |chunk: &Chunk| {
                let part = chunk.parts.first().filter(|_| !s.clock.has_started());
                part.unwrap_or(chunk).duration
            };
            let coming = video.ahead().first().filter(|_| coming).map(length);
            next.start + OVERLAP < video.cursor() + coming.unwrap_or_default()
        };
        // Downloads share the link evenly, and pictures that play as they arrive cannot spare it.
        let is_tight = queue
            .incomplete()
            .any(|(_, slot)| slot.held.point.frames.is_some());
        let has_room =
            s.buffer[Kind::Audio].incomplete().count() < if is_tight { 1 } else { IN_FLIGHT };
        (is_needed && has_room).then(|| self.choose(s, next))
    }

    /// Learns the price at which the next picture was bought: the policy's own, or else the slope
    /// of the chunk's curve at the point chosen.
    pub(super) fn follow(&mut self, s: &Situation<'_>, order: &Order) {
        let is_price = |&slope: &f64| slope > 0.0 && s.options.objective == Objective::Distortion;
        if let (Order::Fetch(_, point, reason), [chunk, ..]) = (order, s.listing().ahead())
            && chunk.ladder.metric == Metric::Psnr
            && let Some(slope) = reason
                .slope
                .filter(is_price)
                .or_else(|| slope_at(chunk, point))
            && slope.ln().is_finite()
        {
            let usual = self.log_slope.get_or_insert(slope.ln());
            *usual += (slope.ln() - *usual) * PRICE_WEIGHT;
        }
    }

    fn choose(&self, s: &Situation<'_>, chunk: &Chunk) -> Order {
        let due = (chunk.start - s.clock.position).max(Seconds::ZERO);
        let affordable = s.link.throughput() * (s.clock.time_until(due, s.now) * URGENT_SHARE);
        let is_early = !s.clock.has_started() || due < chunk.duration;
        if is_early && !chunk.parts.is_empty() && chunk.points[0].bytes > affordable {
            return Order::Split(Kind::Audio);
        }

        let slope = self.log_slope.map(f64::exp);
        let price = slope.filter(|_| chunk.ladder.metric == Metric::Psnr);
        let share = price.map_or(SHARE, |_| LARGEST_SHARE);
        let allowed = affordable.min(s.link.throughput() / s.clock.speed * share * chunk.duration);
        // Huang, Chou and Klemets, eq. 80.
        let weight = s.options.audio_weight * chunk.duration.0;
        let cost = |point: &Point| match price {
            Some(price) => weight * point.distortion + price * point.bytes.0 as f64,
            None => -(point.rung as f64),
        };
        let points = &s.listings[Kind::Audio]
            .exclusions()
            .apply(chunk, None, s.now)
            .points;
        let fitting = points[1..].iter().filter(|point| point.bytes <= allowed);
        let best = fitting.fold(&points[0], |a, b| if cost(b) < cost(a) { b } else { a });
        Order::Fetch(
            Kind::Audio,
            best.clone(),
            Reason {
                slope,
                ..Reason::default()
            },
        )
    }
}

/// The distortion × seconds that a byte buys between the neighbours of `point`.
fn slope_at(chunk: &Chunk, point: &Point) -> Option<f64> {
    let at = chunk.points.iter().position(|p| p.rung == point.rung)?;
    let below = &chunk.points[at.saturating_sub(1)];
    let above = chunk.points.get(at + 1).unwrap_or(point);
    let bytes = (above.bytes - below.bytes).0 as f64;
    Some((below.distortion - above.distortion) * chunk.duration.0 / bytes)
}
