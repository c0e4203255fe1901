//! Quick encodes of a few excerpts, which show how each picture size trades bits for quality.

use rdstream_manifests::{Bytes, Seconds};

use super::batch::{Encoding, Job};
use super::error::Result;
use super::ladder::{Curve, Trial};
use super::measure::mean;
use super::picture::{RawFrames, Size};
use super::x264::{self, RateControl, Recipe};
use super::{cuts, pool};

/// The picture sizes that are tried, as shares of the source's.
const SCALES: [f64; 8] = [
    1.0,
    0.75,
    0.5,
    1.0 / 3.0,
    0.25,
    1.0 / 6.0,
    0.125,
    1.0 / 12.0,
];
/// In pixels. No smaller picture is worth watching, whatever it measures.
const SHORTEST_SIDE: u32 = 120;
/// Three points fix a curve well enough to choose a size by.
const FACTORS: [f64; 3] = [20.0, 31.0, 42.0];
const EXCERPT: Seconds = Seconds(1.0);
/// One excerpt for each stretch this long keeps the trials to a few percent of the work.
const STRETCH: Seconds = Seconds(20.0);
const MOST_EXCERPTS: usize = 8;
/// This stands in for the slower presets, which favour much the same sizes...
const PRESET: &str = "veryfast";
/// ...but these spend their bits quite differently.
const FASTER_PRESETS: [&str; 2] = ["ultrafast", "superfast"];

/// The curve of each size that suits the source, largest first.
pub(super) fn curves(job: &Job) -> Result<Vec<Curve>> {
    let preset = FASTER_PRESETS
        .into_iter()
        .find(|it| *it == job.options.preset);
    let frames = job.source.picture.rate.count(EXCERPT).max(1);
    let raw = excerpts(job, frames)?;
    let runs = cuts::chunks(0..raw.frames, frames);
    let sizes = SCALES.iter().map(|&scale| raw.size.scaled(scale));
    let watchable = |size: &Size| size.width.min(size.height) >= SHORTEST_SIDE;
    let sizes = sizes
        .enumerate()
        .filter(|(n, size)| *n == 0 || watchable(size));

    pool::map(job.ffmpeg, pool::cores(), sizes, |(_, size)| {
        let order = |factor| {
            let control = RateControl::Quality(factor);
            (Recipe { size, control }, runs.clone())
        };
        let encodings = x264::encode(job, preset.unwrap_or(PRESET), &raw, 0, &FACTORS.map(order))?;
        let trial = |(factor, encoding): (f64, &Encoding)| {
            let bytes = encoding
                .samples
                .iter()
                .map(|sample| sample.data.len() as u64);
            Trial {
                factor,
                rate: Bytes(bytes.sum()) / raw.rate.time(raw.frames),
                distortion: mean(&encoding.distortions),
            }
        };
        Ok(Curve::new(
            size,
            FACTORS.into_iter().zip(&encodings).map(trial),
        ))
    })
}

/// Excerpts of so many `frames` from all over the source, one after another.
fn excerpts(job: &Job, frames: usize) -> Result<RawFrames> {
    let (ffmpeg, source, store) = (job.ffmpeg, job.source, job.store);
    let mut raw = RawFrames::new(&store.scratch, source.picture.size, source.picture.rate)?;
    let duration = source.duration.unwrap_or(Seconds::ZERO);
    let count = ((duration / STRETCH) as usize).clamp(1, MOST_EXCERPTS);
    for n in 0..count {
        let at = (duration - EXCERPT) * ((n as f64 + 0.5) / count as f64);
        raw.record(&mut source.excerpt(ffmpeg, at, frames)?, frames)?;
    }
    // Not every file can be sought in, or is as long as it says.
    if raw.frames == 0 {
        let mut decoder = source.frames(ffmpeg)?;
        raw.record(&mut decoder, frames)?;
        if raw.frames == 0 {
            return Err(source.without_frames(decoder));
        }
    }
    Ok(raw)
}
