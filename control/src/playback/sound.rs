//! The sound that goes with the picture: fetched just ahead of it, at the same price per byte.

use rdstream_manifests::{BitRate, Chunk, Metric, Point, Seconds};

use super::loading::IN_FLIGHT;
use super::track::FOREVER;
use super::{LEAD, Playback, SOUND};
use crate::policy::Reason;
use crate::{Error, Objective};

/// Audio frames do not end where video frames do. Overlaps up to this are not worth a request.
const OVERLAP: Seconds = Seconds(0.05);
/// The share of the link that sound may take where no price can be put on it.
const SHARE: f64 = 0.12;
/// The most of the link that sound may take at any price.
const LARGEST_SHARE: f64 = 0.3;
/// The share of the time to its deadline that a piece of sound may take.
const URGENT_SHARE: f64 = 0.15;
/// The weight of the newest price. Changes in sound are more jarring than changes in picture, so
/// it follows the trend over some five chunks.
const PRICE_WEIGHT: f64 = 0.2;

/// The price at which the picture is being bought.
#[derive(Debug, Default)]
pub(super) struct Pairing {
    /// The moving average of the logarithm of mean squared error × seconds per byte.
    log_slope: Option<f64>,
}

impl Playback {
    /// Asks for the sound under the pictures that have been asked for, and under `coming` more.
    pub(super) fn load_sound(&mut self, coming: Option<Seconds>) -> Result<(), Error> {
        let (Some(sound), lead) = (self.tracks.get(SOUND), &self.tracks[LEAD]) else {
            return Ok(());
        };
        let Some(next) = sound.ahead.first().map(|next| next.start) else {
            return Ok(());
        };
        let needed = if lead.is_exhausted() && next + OVERLAP >= lead.cursor {
            // Sound that outlasts the picture lets the last of that arrive first, and then keeps
            // to the buffer's cap by itself.
            let excess = next - self.clock.position - self.options.max_buffer;
            let drained = self.clock.is_running() && self.out.elapsed(excess / self.clock.speed);
            (excess <= Seconds::ZERO || drained) && lead.incomplete().next().is_none()
        } else {
            // A tight start needs only the sound of the first sub-chunk to come with it.
            let first_part = lead.ahead.first().and_then(|chunk| chunk.parts.first());
            let first_part = first_part.filter(|_| !self.clock.has_started());
            let coming = coming.map(|whole| first_part.map_or(whole, |part| part.duration));
            next + OVERLAP < lead.cursor + coming.unwrap_or_default()
        };
        // Downloads share the link evenly, and pictures that play as they arrive cannot spare it.
        let arriving = (lead.incomplete()).any(|(_, slot)| slot.held.point.frames.is_some());
        if needed && sound.incomplete().count() < if arriving { 1 } else { IN_FLIGHT } {
            let point = self.choose_sound();
            let reason = Reason {
                slope: self.pairing.log_slope.map(f64::exp),
                ..Reason::default()
            };
            self.ask_for_next(SOUND, &point, reason)?;
        }
        Ok(())
    }

    /// Moves the sound on to go with pictures from `time`.
    pub(super) fn bring_sound_to(&mut self, time: Seconds) {
        if let Some(sound) = self.tracks.get_mut(SOUND) {
            let asked = sound.slots.back().map(|slot| slot.chunk.end());
            sound.move_to((time + OVERLAP).max(asked.unwrap_or_default()));
        }
    }

    /// Media time from which no sound is wanted: where the last picture ends, if that is before
    /// the presentation does.
    pub(super) fn end_of_sound(&self) -> Seconds {
        let lead = &self.tracks[LEAD];
        let last_picture = lead.ahead.last().map_or(lead.cursor, Chunk::end);
        let end = self.catalog.end().unwrap_or(FOREVER);
        match lead.beyond == super::track::Beyond::End && self.stop < end - OVERLAP {
            true => last_picture - OVERLAP,
            false => FOREVER,
        }
    }

    /// The rate that sound is taking.
    pub(super) fn sound_rate(&self) -> Option<BitRate> {
        let sound = self
            .tracks
            .get(SOUND)
            .filter(|sound| !sound.is_exhausted())?;
        let last = sound.slots.back()?;
        Some(last.held.point.bytes / last.chunk.duration)
    }

    /// Learns the price at which the next picture was bought: the policy's own, or else the slope
    /// of the chunk's curve at the point chosen.
    pub(super) fn pair_sound_with(&mut self, point: &Point, reason: &Reason) {
        let chunk = &self.tracks[LEAD].ahead[0];
        if self.tracks.len() == 1 || chunk.ladder.metric != Metric::Psnr {
            return;
        }
        let stated = reason
            .slope
            .filter(|_| self.options.objective == Objective::Distortion);
        let slope = stated
            .filter(|&slope| slope > 0.0)
            .or_else(|| slope_at(chunk, point));
        if let Some(log) = slope.map(f64::ln).filter(|log| log.is_finite()) {
            let usual = self.pairing.log_slope.get_or_insert(log);
            *usual += (log - *usual) * PRICE_WEIGHT;
        }
    }

    fn choose_sound(&mut self) -> Point {
        let (now, rate) = (self.out.now, self.downloads.gauge.rate());
        let next = &self.tracks[SOUND].ahead[0];
        let due = (next.start - self.clock.position).max(Seconds::ZERO);
        let affordable = rate * (self.clock.time_until(due, now) * URGENT_SHARE);
        let is_early = !self.clock.has_started() || due < next.duration;
        if is_early && !next.parts.is_empty() && next.points[0].bytes > affordable {
            self.tracks[SOUND].split_next();
        }

        let sound = &self.tracks[SOUND];
        let chunk = &sound.ahead[0];
        let slope = self
            .pairing
            .log_slope
            .filter(|_| chunk.ladder.metric == Metric::Psnr);
        let share = if slope.is_some() {
            LARGEST_SHARE
        } else {
            SHARE
        };
        let allowed = affordable.min(rate / self.clock.speed * share * chunk.duration);
        let points = &sound.exclusions.apply(chunk, None, now).points;
        let fitting = points
            .iter()
            .enumerate()
            .filter(|(at, p)| *at == 0 || p.bytes <= allowed);
        // Huang, Chou and Klemets, eq. 80.
        let weight = self.options.audio_weight * chunk.duration.0;
        let cost = |point: &Point| match slope {
            Some(log) => weight * point.distortion + log.exp() * point.bytes.0 as f64,
            None => -(point.rung as f64),
        };
        let best = fitting.min_by(|(_, a), (_, b)| cost(a).total_cmp(&cost(b)));
        best.map_or(&points[0], |(_, point)| point).clone()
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
