//! Encoding frames as H.264, and measuring the result.

use std::ops::Range;
use std::path::Path;

use rdstream_manifests::{BitRate, Kind, Seconds};

use super::batch::{Encoding, Job};
use super::error::{At, Error, Result};
use super::ffmpeg::Arguments;
use super::measure::{self, Reference};
use super::picture::{RawFrames, Size};
use super::stored::{self, FRAGMENTED};
use crate::mp4::{Sample, Track};

const TASK: &str = "encode the video";
/// The most frames by which x264 shows a frame ahead of its place in decoding order. Every
/// rung's edit list takes this many off, so all keep the same two clocks.
const REORDERING: usize = 2;
/// The decoder's buffer at a fixed rate: the usual two seconds.
const BUFFER: Seconds = Seconds(2.0);
/// The decoder's buffer in a CBR start, which bounds its first frame. At the link's own rate it
/// is what a 300 ms start has left after three round trips of 40 ms and the index.
const LOW_BUFFER: Seconds = Seconds(0.15);

/// An encoding's rate control mode.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum RateControl {
    /// At this constant rate factor.
    Quality(f64),
    /// At this rate.
    Rate(BitRate),
    /// At this rate, so evenly that it can play while it arrives.
    LowBuffer(BitRate),
}

impl RateControl {
    /// As ffmpeg takes it.
    pub(super) fn arguments(self) -> String {
        let rate = |rate: BitRate, buffer: Seconds| {
            format!(
                "-b:v {0:.0} -maxrate {0:.0} -bufsize {1:.0}",
                rate.0,
                rate.0 * buffer.0
            )
        };
        match self {
            Self::Quality(factor) => format!("-crf {factor:.1}"),
            // Each batch starts afresh, and would overspend if it began with a full buffer.
            Self::Rate(target) => {
                let half = target.0 * BUFFER.0 / 2.0;
                format!("{} -rc_init_occupancy {half:.0}", rate(target, BUFFER))
            }
            Self::LowBuffer(target) => format!("{} -bf 0", rate(target, LOW_BUFFER)),
        }
    }
}

/// One way to encode.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Recipe {
    pub(super) size: Size,
    pub(super) control: RateControl,
}

/// A recipe, and the runs of the raw frames, from its first on, that must each decode alone.
pub(super) type Output = (Recipe, Vec<Range<usize>>);

/// Encodes each of `outputs` in one run of ffmpeg, timed as from frame `first` of the title.
pub(super) fn encode(
    job: &Job,
    preset: &str,
    raw: &RawFrames,
    first: usize,
    outputs: &[Output],
) -> Result<Vec<Encoding>> {
    let (ffmpeg, scratch, metric) = (job.ffmpeg, &job.store.scratch, job.options.metric);
    let folder = tempfile::tempdir_in(scratch).at(scratch)?;
    let mut command = ffmpeg.command();
    raw.feed(command.current_dir(&folder));
    let mut files = vec![];
    for output in outputs {
        let name = format!("{}.mp4", files.len());
        command.words(arguments(job, preset, output)).arg(&name);
        files.push(folder.path().join(name));
    }
    ffmpeg.run(command, TASK)?;

    let measured = measure::pictures(ffmpeg, scratch, Reference::RawFrames(raw), &files, metric)?;
    let results = files.iter().zip(measured).zip(outputs);
    let checked = results.map(|((file, distortions), (_, runs))| {
        let (track, samples) = read(file, raw, first)?;
        let frames = runs.last().map_or(0, |run| run.end);
        let complete = samples.len() == frames && distortions.len() == frames;
        if !complete || !runs.iter().all(|run| samples[run.start].sync) {
            return Err(Error::failed(TASK, "x264 did not cut it as asked"));
        }
        Ok(Encoding {
            track,
            samples,
            distortions,
        })
    });
    checked.collect()
}

fn arguments(job: &Job, preset: &str, (recipe, runs): &Output) -> String {
    let (tags, rate) = (job.source.picture.tags(), job.source.picture.rate);
    // Threads must guess each other's sizes, which a small buffer has no room for.
    let threads = match recipe.control {
        RateControl::LowBuffer(_) => 1,
        _ => job.division.threads(),
    };
    let control = recipe.control.arguments();
    let time = |run: &Range<usize>| format!("{:.6}", rate.time(run.start).0);
    let keys = runs.iter().map(time).collect::<Vec<_>>().join(",");
    let (size, frames) = (recipe.size, runs.last().map_or(0, |run| run.end));
    // `stitchable` keeps the parameter sets the same in every batch. The only SEI (type 6)
    // is x264's account of its settings, 700 bytes ahead of a first frame.
    format!(
        "-vf trim=end_frame={frames},{tags},scale=s={size}:flags=bicubic -c:v libx264 \
         -preset {preset} -threads {threads} {control} -force_key_frames {keys} \
         -forced-idr 1 -x264-params keyint=infinite:scenecut=0:stitchable=1 \
         -bsf:v filter_units=remove_types=6 {FRAGMENTED}"
    )
}

/// A file's track and samples, moved to the title's clock.
fn read(file: &Path, raw: &RawFrames, first: usize) -> Result<(Track, Vec<Sample>)> {
    let (found, samples) = stored::read(file)?;
    let mut samples = samples.collect::<Result<Vec<_>>>()?;
    let rate = raw.rate;
    let zero = samples.first().map_or(0, Sample::presentation_time);
    for (decoded, sample) in samples.iter_mut().enumerate() {
        let time = (sample.presentation_time() - zero) as f64 / f64::from(found.timescale);
        let shown = rate.count(Seconds(time)) + REORDERING;
        sample.decode_time = rate.ticks(first + decoded);
        sample.composition_offset = (rate.ticks(shown) - rate.ticks(decoded)) as i32;
        sample.duration = rate.ticks(1) as u32;
    }
    let mut track = Track::new(Kind::Video, rate.timescale(), found.entry);
    track.origin = rate.ticks(REORDERING);
    Ok((track, samples))
}
