//! One batch of a layered title: scalable VP9, each quality layer of each chunk in its own file.

mod entry;
mod stills;
mod table;
mod vpx;

use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;

use rdstream_manifests::{Kind, Metric};
use tempfile::NamedTempFile;

use super::batch::{Batch, Encoding, Job};
use super::error::{At, Error, Result};
use super::ffmpeg::{Arguments, Process};
use super::measure::{self, Reference};
use super::options::Rungs;
use super::stored::{self, Stored, fragment};
use crate::mp4::{Sample, Track};
use crate::vp9;
use vpx::{Encoder, Settings, TASK, Target};

/// The folder of the side files, beside the renditions'.
const SIDE_FILES: &str = "frames";
/// Each layer about doubles the bits of those below it, for 4 dB.
const DEFAULT_QUANTISERS: [f64; 4] = [54.0, 40.0, 27.0, 14.0];

/// The address of each chunk's side file, in a title with this media folder.
pub(super) fn side_files(media: &str) -> String {
    format!("{media}/{SIDE_FILES}/$Number$.json")
}

/// Encodes, measures and stores every layer of `batch`, and its side files.
pub(super) fn pack(job: &Job, batch: &Batch) -> Result<Vec<Stored>> {
    let (raw, picture) = (&batch.raw, &job.source.picture);
    let settings = Settings {
        size: raw.size.scaled(1.0),
        rate: raw.rate,
        layers: targets(&job.options.rungs),
        matrix: entry::matrix(&picture.colour),
        threads: job.division.threads(),
    };
    let entry = entry::describe(picture, settings.size, settings.layers.len())?;
    let track = Track::new(Kind::Video, raw.rate.timescale(), entry);

    let mut command = job.ffmpeg.command();
    raw.feed(&mut command);
    command.words(format!(
        "-vf scale=s={}:flags=bicubic -f rawvideo -",
        settings.size
    ));
    let mut frames = job.ffmpeg.start(command, TASK)?;
    let mut layers = vec![vec![]; settings.layers.len()];
    for chunk in batch.chunks() {
        let chunk = batch.first + chunk.start..batch.first + chunk.end;
        encode(&settings, &mut frames, chunk, &mut layers)?;
    }
    frames.finish()?;

    let joined = join(job, &track, &layers)?;
    let paths: Vec<PathBuf> = joined.iter().map(|file| file.path().into()).collect();
    let distortions = measure(job, batch, &paths, job.options.metric)?;
    // Only squared errors can be added up over frames, whatever the index is measured in.
    let errors = match job.options.metric {
        Metric::Psnr => distortions.clone(),
        _ => measure(job, batch, &paths, Metric::Psnr)?,
    };
    let stills = stills::measure(job.ffmpeg, batch, &paths)?;
    for chunk in batch.chunks() {
        let name = format!("{}.json", batch.number(&chunk));
        let table = table::describe(batch, chunk, &layers, &errors, &stills)?;
        job.store
            .write(SIDE_FILES, name, table.write().as_bytes())?;
    }

    let store = |(rung, (samples, distortions))| {
        let encoding = Encoding {
            track: track.clone(),
            samples,
            distortions,
        };
        batch.store_chunks(job.store, rung, &encoding)
    };
    let measured = layers.into_iter().zip(distortions);
    measured.enumerate().map(store).collect()
}

/// What each layer aims for, lowest first.
fn targets(rungs: &Rungs) -> Vec<Target> {
    let quantisers = |values: &[f64]| {
        values
            .iter()
            .map(|q| Target::Quantiser(q.round() as i32))
            .collect()
    };
    match rungs.lowest_first() {
        Rungs::Auto => quantisers(&DEFAULT_QUANTISERS),
        Rungs::Crf(values) => quantisers(&values),
        Rungs::Bitrates(totals) => {
            let below = [Default::default()]
                .into_iter()
                .chain(totals.iter().copied());
            totals
                .iter()
                .zip(below)
                .map(|(&total, below)| Target::Rate(total - below))
                .collect()
        }
    }
}

/// Encodes the title's frames in `chunk`, and adds a sample for each to each of `layers`.
fn encode(
    settings: &Settings,
    frames: &mut Process,
    chunk: Range<usize>,
    layers: &mut [Vec<Sample>],
) -> Result<()> {
    // A new encoder starts with a key frame, and at the start of the temporal pattern.
    let mut encoder = Encoder::new(settings)?;
    let mut frame = vec![0; settings.size.frame_bytes()];
    for number in chunk.clone() {
        if !frames.fill(&mut frame)? {
            return Err(Error::failed(TASK, "ffmpeg gave too few frames"));
        }
        let superframe = encoder.encode(&mut frame)?;
        let coded = vp9::split(&superframe)?;
        if coded.len() != layers.len() {
            return Err(Error::failed(TASK, "libvpx left a layer out"));
        }
        for (layer, data) in layers.iter_mut().zip(coded) {
            let (time, duration) = (settings.rate.ticks(number), settings.rate.ticks(1) as u32);
            let sync = number == chunk.start;
            layer.push(Sample::new(time, duration, sync, data.to_vec()));
        }
    }
    Ok(())
}

/// A file of one layer, one of two, and so on, joined as a player joins them.
fn join(job: &Job, track: &Track, layers: &[Vec<Sample>]) -> Result<Vec<NamedTempFile>> {
    let scratch = &job.store.scratch;
    let mut files = vec![];
    for top in 0..layers.len() {
        let joined = vp9::join_layers(&layers[..=top], track.entry.size().0)?;
        let mut file = NamedTempFile::new_in(scratch).at(scratch)?;
        for data in [stored::init(track)?, fragment(&joined)?] {
            file.write_all(&data).at(scratch)?;
        }
        files.push(file);
    }
    Ok(files)
}

/// Each frame's distortion in each of those files.
fn measure(job: &Job, batch: &Batch, paths: &[PathBuf], metric: Metric) -> Result<Vec<Vec<f64>>> {
    let (reference, scratch) = (Reference::RawFrames(&batch.raw), &job.store.scratch);
    let distortions = measure::pictures(job.ffmpeg, scratch, reference, paths, metric)?;
    if distortions
        .iter()
        .any(|frames| frames.len() != batch.raw.frames)
    {
        return Err(Error::failed(TASK, "they do not decode to every frame"));
    }
    Ok(distortions)
}
