//! Distortion, measured by decoding: of pictures frame by frame, of sound block by block.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rdstream_manifests::Metric;

use super::error::{At, Error, Result};
use super::ffmpeg::{Arguments, Ffmpeg, Process};
use super::picture::{FrameRate, RawFrames, Size};
use super::probe::{Sound, VIDEO};
use super::source::{DEINTERLACE, Source};

/// The samples in a block of sound, which is one frame of AAC.
pub(super) const BLOCK: usize = 1024;
/// Sound is scaled so that full scale is this, which puts its MSE on the scale of a picture's.
const FULL_SCALE: f64 = 255.0;
/// Left alone, ffmpeg restarts its filters where a picture changes size, and their logs with them.
const KEEP_FILTERS: &str = "-reinit_filter 0";
/// ffmpeg takes a lone plane for full-range grey, and would stretch one that is marked otherwise
/// as it scales it.
pub(super) const LUMA: &str = "extractplanes=y,setparams=range=pc";
/// A recent ffmpeg converts the colours of two inputs whose tags differ, and raw video
/// has none.
const UNTAG: &str = "setparams=colorspace=unknown:color_primaries=unknown:color_trc=unknown";
const TASK: &str = "measure distortion";

/// What encodings are compared with.
#[derive(Clone, Copy)]
pub(super) enum Reference<'a> {
    /// The frames that they were made from, one for one.
    RawFrames(&'a RawFrames),
    /// A video from this frame on, which they follow in time at whatever frame rate.
    Source(&'a Source, usize),
}

impl Reference<'_> {
    /// Makes it the next input of `command`. Returns its size and rate, then the filters that
    /// ready its frames and an encoding's.
    fn feed(self, command: &mut Command) -> (Size, FrameRate, String, String) {
        match self {
            Self::RawFrames(raw) => {
                raw.feed(command);
                (raw.size, raw.rate, "null".into(), "null".into())
            }
            Self::Source(source, first) => {
                command.words(KEEP_FILTERS).input(&source.path);
                let (size, rate) = (source.picture.size, source.picture.rate);
                let scale = format!("scale=s={size}:flags=bicubic");
                let own = source.picture_filters();
                let own = format!("{scale},{own},trim=start_frame={first}");
                let theirs =
                    format!("{scale}:out_range=tv,{DEINTERLACE},setpts=PTS-STARTPTS,fps={rate}");
                (size, rate, own, theirs)
            }
        }
    }
}

/// The distortion of each frame of each of `encodings`, on luma scaled bicubic to the
/// reference's size. Each list ends where its encoding or the reference does.
pub(super) fn pictures(
    ffmpeg: &Ffmpeg,
    scratch: &Path,
    reference: Reference,
    encodings: &[PathBuf],
    metric: Metric,
) -> Result<Vec<Vec<f64>>> {
    // ffmpeg runs in here, so that no path has to be quoted inside its filter graph.
    let folder = tempfile::tempdir_in(scratch).at(scratch)?;
    let mut command = ffmpeg.command();
    command.current_dir(&folder);
    let (size, rate, own, theirs) = reference.feed(&mut command);

    // Frames are paired by their number. Leaving chroma out saves a third of the scaling.
    let number = format!("settb={}/{},setpts=N", rate.seconds, rate.frames);
    let planes = match metric {
        Metric::Vmaf => UNTAG.to_owned(),
        _ => format!("{UNTAG},{LUMA}"),
    };
    let count = encodings.len();
    let copies: String = (0..count).map(|n| format!("[r{n}]")).collect();
    let mut graph = format!("[{VIDEO}]{own},{planes},{number},split={count}{copies}");
    for (n, encoding) in encodings.iter().enumerate() {
        command
            .words("-threads 1")
            .words(KEEP_FILTERS)
            .input(encoding);
        let (input, compare) = (n + 1, comparison(metric, n));
        graph += &format!(
            ";[{input}:V:0]{theirs},format=yuv420p,{planes},scale=s={size}:flags=bicubic,\
             {number}[e{n}];[e{n}][r{n}]{compare}[out{n}]"
        );
    }
    command.arg("-filter_complex").arg(graph);
    for n in 0..count {
        command.words(format!("-map [out{n}] -f null -"));
    }
    ffmpeg.run(command, TASK)?;

    let read = |n| {
        let path = folder.path().join(format!("{n}.log"));
        let log = fs::read_to_string(&path).at(&path)?;
        distortions(metric, &log).ok_or_else(|| Error::failed(TASK, "ffmpeg's log is unreadable"))
    };
    (0..count).map(read).collect()
}

/// The filter that compares two inputs and logs each frame's score to `{n}.log`.
fn comparison(metric: Metric, n: usize) -> String {
    // Their own `stats_file` has only two decimals.
    let logged = |filter, key| format!("{filter}=shortest=1,metadata=print:key={key}:file={n}.log");
    match metric {
        Metric::Vmaf => format!("libvmaf=shortest=1:log_fmt=csv:log_path={n}.log"),
        Metric::Ssim => logged("ssim", "lavfi.ssim.Y"),
        _ => logged("psnr", "lavfi.psnr.mse.y"),
    }
}

fn distortions(metric: Metric, log: &str) -> Option<Vec<f64>> {
    let scores: Vec<&str> = if metric == Metric::Vmaf {
        let mut rows = log.lines().map(|line| line.split(','));
        let column = rows.next()?.position(|name| name == "vmaf")?;
        rows.filter_map(|mut row| row.nth(column)).collect()
    } else {
        let pairs = log.lines().filter_map(|line| line.split_once('='));
        pairs.map(|(_, score)| score).collect()
    };
    let distortion = |score: &str| {
        let score: f64 = score.trim().parse().ok()?;
        Some(match metric {
            Metric::Psnr => score,
            _ => metric.distortion(score).max(0.0),
        })
    };
    scores.into_iter().map(distortion).collect()
}

/// How [`sound`] wants samples written.
pub(super) const SAMPLES: &str = "-f f32le -";

/// Starts decoding the sound of a file, in the format `sound`.
pub(super) fn samples<'a>(ffmpeg: &'a Ffmpeg, file: &Path, sound: Sound) -> Result<Process<'a>> {
    let (rate, channels) = (sound.sample_rate, sound.channels);
    let mut command = ffmpeg.command();
    command.input(file);
    command.words(format!("-map 0:a:0 -ar {rate} -ac {channels} {SAMPLES}"));
    ffmpeg.start(command, TASK)
}

/// The mean squared error of each [`BLOCK`] that `encoded` gives, until either ends.
pub(super) fn sound(
    mut reference: Process,
    mut encoded: Process,
    sound: Sound,
) -> Result<Vec<f64>> {
    let count = BLOCK * sound.channels as usize;
    let mut expected = vec![0; count * size_of::<f32>()];
    let mut found = expected.clone();
    let mut errors = vec![];
    while encoded.fill(&mut found)? {
        if !reference.fill(&mut expected)? {
            return reference.finish().map(|_| errors);
        }
        let pairs = expected.as_chunks().0.iter().zip(found.as_chunks().0);
        let gaps = pairs.map(|(a, b)| f64::from(f32::from_le_bytes(*a) - f32::from_le_bytes(*b)));
        let power = gaps.map(|gap| gap * gap).sum::<f64>() / count as f64;
        errors.push(power * FULL_SCALE * FULL_SCALE);
    }
    encoded.finish().map(|_| errors)
}

/// The mean of distortions that each last as long.
pub(super) fn mean(distortions: &[f64]) -> f64 {
    distortions.iter().sum::<f64>() / distortions.len().max(1) as f64
}
