//! Bit rates, declared and real.

use rdstream_manifests::Format;

use super::rules::{MEAN, PEAK};
use crate::finding::{Findings, grouped};
use crate::stream::{Depth, Listed, Measured, Slot, Stream, Variant};

/// How far a real rate may be from the declared one on demand, and a peak above it live, as shares
/// (Apple's authoring specification, 1.26 to 1.29).
const ON_DEMAND: f64 = 0.1;
const LIVE_PEAK: f64 = 0.25;
/// How far a sample's rate must be from a declared one for the whole to be suspect, as a ratio.
const SAMPLED: f64 = 2.0;
/// The seconds after which a live mean is suspect, and after which it is known.
const LIVE_MEAN: (f64, f64) = (300.0, 3600.0);

/// A rendition's segments of known size, with their bits.
struct Sizes {
    segments: Vec<(Slot, f64)>,
    /// Whether they are all that it has.
    are_all: bool,
    target: f64,
}

impl Sizes {
    fn of(Measured { listed, seen }: Measured<'_>) -> Self {
        let places = listed.segments().places();
        let count = places.end.saturating_sub(places.start);
        let bits = |slot: Slot, size: u64| (slot, 8.0 * size as f64);
        let stated = listed.slots().take_while(|_| !listed.is_live);
        let mut segments: Vec<_> = stated.map_while(|it| Some(bits(it, it.size?))).collect();
        if (segments.len() as u64) < count {
            segments = seen.iter().map(|it| bits(it.slot, it.size)).collect();
        }
        Self {
            are_all: !listed.is_live && segments.len() as u64 == count,
            segments,
            target: listed.target(),
        }
    }

    fn mean(&self) -> Option<f64> {
        let bits: f64 = self.segments.iter().map(|it| it.1).sum();
        let seconds: f64 = self.segments.iter().map(|it| it.0.duration).sum();
        Some(bits / seconds).filter(|it| it.is_finite())
    }

    /// For each segment, its start and the highest rate of the runs from it that last from half to
    /// one and a half times the target duration (RFC 8216, 4.1).
    fn peaks(&self) -> impl Iterator<Item = (f64, f64)> {
        /// More segments than this in one target duration are not looked through.
        const LONGEST_RUN: usize = 64;
        (0..self.segments.len()).filter_map(|first| {
            let (mut bits, mut seconds, mut peak) = (0.0, 0.0, None::<f64>);
            let mut before = None;
            for (slot, size) in self.segments[first..].iter().take(LONGEST_RUN) {
                let is_joined = before.replace(slot).is_none_or(|it| slot.follows(it));
                (bits, seconds) = (bits + size, seconds + slot.duration);
                if !is_joined || seconds > 1.5 * self.target && peak.is_some() {
                    break;
                } else if seconds >= 0.5 * self.target {
                    peak = Some(peak.unwrap_or(0.0).max(bits / seconds));
                }
            }
            Some((self.segments[first].0.start, peak?))
        })
    }

    /// The highest of them, or the mean if no run is long enough.
    fn peak(&self) -> Option<(f64, f64)> {
        let whole = || {
            Some((
                self.segments.first()?.0.start,
                self.mean().filter(|_| self.are_all)?,
            ))
        };
        self.peaks()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .or_else(whole)
    }
}

pub(crate) fn check_rates(stream: &Stream, measured: &[Measured<'_>], found: &mut Findings) {
    let sizes: Vec<_> = measured.iter().map(|&it| Sizes::of(it)).collect();
    for variant in &stream.variants {
        check_variant(variant, measured, &sizes, found);
    }
    for (Measured { listed, .. }, sizes) in measured.iter().zip(&sizes) {
        if stream.format == Format::Dash && listed.about.depth == Depth::Media {
            check_representation(listed, sizes, found);
        }
    }
}

fn check_variant(
    variant: &Variant,
    measured: &[Measured<'_>],
    sizes: &[Sizes],
    found: &mut Findings,
) -> Option<()> {
    let (Measured { listed, seen }, own) = (measured.get(variant.main)?, &sizes[variant.main]);
    let sounds = || variant.sounds.iter().filter_map(|&at| sizes.get(at));
    let are_all = own.are_all && sounds().all(|it| it.are_all);
    // A variant with sound of its own may be counted with its group's or without.
    let has_sound = seen.iter().any(|it| it.sound.is_some());
    let beside = |rate: fn(&Sizes) -> Option<f64>| {
        let most = sounds().filter_map(rate).fold(0.0, f64::max);
        (if has_sound { 0.0 } else { most }, most)
    };
    if let Some((declared, (start, peak))) = variant.peak.zip(own.peak()) {
        let (least, most) = beside(|it| Some(it.peak()?.1));
        let limit = declared * (1.0 + if listed.is_live { LIVE_PEAK } else { ON_DEMAND });
        let (stated, place) = (grouped(declared), listed.place().at(start));
        if peak + least > limit {
            let message = format!(
                "BANDWIDTH is {stated}, but a segment needs {}",
                grouped(peak + least)
            );
            let count = own.peaks().filter(|it| it.1 + least > limit).count();
            found.add(place.breaks(&PEAK, message).times(count));
        } else if !listed.is_live && is_overstated(declared, peak + most, are_all) {
            let of = if are_all { "" } else { " of the sample" };
            let message = format!(
                "BANDWIDTH is {stated}, but the peak{of} is only {}",
                grouped(peak + most)
            );
            found.add(
                place
                    .breaks(&PEAK, message)
                    .citing("Apple HLS authoring, 1.27")
                    .warning_if(!are_all),
            );
        }
    }
    let (declared, mean) = variant.mean.zip(own.mean()).filter(|_| !listed.is_live)?;
    let (least, most) = beside(Sizes::mean);
    let limit = declared * if are_all { 1.0 + ON_DEMAND } else { SAMPLED };
    if mean + least > limit || is_overstated(declared, mean + most, are_all) {
        let (stated, real) = (grouped(declared), grouped(mean + least));
        let of = if are_all { "" } else { " of the sample" };
        let message = format!("AVERAGE-BANDWIDTH is {stated}, but the mean{of} is {real}");
        found.add(listed.place().breaks(&MEAN, message).warning_if(!are_all));
    }
    Some(())
}

fn is_overstated(declared: f64, real: f64, is_of_all: bool) -> bool {
    real < declared
        * if is_of_all {
            1.0 - ON_DEMAND
        } else {
            1.0 / SAMPLED
        }
}

/// `@bandwidth` promises that a link of that rate never stalls a player that has buffered for
/// `@minBufferTime`. So a peak above it is an error only if such a buffer cannot absorb it.
fn check_representation(listed: &Listed, sizes: &Sizes, found: &mut Findings) -> Option<()> {
    let declared = Some(listed.about.rate).filter(|&it| it > 0.0)?;
    let (start, peak) = sizes.peak()?;
    let rate = declared * (1.0 + if listed.is_live { LIVE_PEAK } else { ON_DEMAND });
    let (stated, place) = (grouped(declared), listed.place().at(start));
    if peak <= rate {
        if sizes.are_all && peak < declared / SAMPLED {
            let message = format!(
                "@bandwidth is {stated}, but the peak is only {}",
                grouped(peak)
            );
            found.add(place.breaks(&PEAK, message).warning_if(true));
        }
        return Some(());
    }
    let (mut backlog, mut before, mut stalls) = (0.0, None::<&Slot>, false);
    for (slot, bits) in &sizes.segments {
        let joined = before.replace(slot).filter(|it| slot.follows(it));
        backlog = bits + joined.map_or(0.0, |it| f64::max(backlog - rate * it.duration, 0.0));
        stalls |= backlog
            > rate
                * listed
                    .about
                    .buffer
                    .unwrap_or(0.0)
                    .max(sizes.target)
                    .max(slot.duration);
    }
    let is_exceeded = sizes.mean()? > rate * if sizes.are_all { 1.0 } else { SAMPLED };
    let message = format!(
        "@bandwidth is {stated}, but a segment needs {}",
        grouped(peak)
    );
    let count = sizes.peaks().filter(|it| it.1 > rate).count();
    found.add(
        place
            .breaks(&PEAK, message)
            .times(count)
            .warning_if(!stalls && !is_exceeded),
    );
    Some(())
}

/// `means` has each rendition's mean rate, and the seconds that it is taken over.
pub(crate) fn check_live_means(stream: &Stream, means: &[(f64, f64)], found: &mut Findings) {
    for variant in &stream.variants {
        let Some((declared, &(own, seconds))) = variant.mean.zip(means.get(variant.main)) else {
            continue;
        };
        let sounds = variant.sounds.iter().filter_map(|&at| means.get(at));
        let mean = own + sounds.map(|it| it.0).fold(0.0, f64::max);
        if seconds >= LIVE_MEAN.0 && mean > declared * (1.0 + ON_DEMAND) {
            let [stated, real] = [declared, mean].map(grouped);
            let message = format!(
                "AVERAGE-BANDWIDTH is {stated}, but the mean over {seconds:.0} s is {real}"
            );
            let finding = stream.renditions[variant.main]
                .place()
                .breaks(&MEAN, message);
            found.add(
                finding
                    .citing("Apple HLS authoring, 1.28")
                    .warning_if(seconds < LIVE_MEAN.1),
            );
        }
    }
}
