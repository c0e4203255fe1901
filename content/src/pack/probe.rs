//! What a video holds, read from ffmpeg's log of decoding its first frames. Not from ffprobe,
//! which many builds of ffmpeg come without, and which sees frames before they are rotated.

use std::path::Path;
use std::process::Command;

use rdstream_manifests::Seconds;

use super::ffmpeg::{Arguments, Ffmpeg};
use super::picture::{FrameRate, Size};

/// The first video stream that is not cover art.
pub(super) const VIDEO: &str = "0:V:0";
/// The first audio stream, if there is one.
pub(super) const AUDIO: &str = "0:a:0?";
/// Enough frames to tell their pace, where the container does not.
const PROBED_FRAMES: usize = 12;
/// Rates that differ by less than this share are the same rate, measured twice.
const SAME_RATE: f64 = 0.02;
/// Above this many frames a second, a rate that the frames do not bear out is a clock's ticks.
const FASTEST_USUAL: f64 = 61.0;
/// No camera's rate is above this many frames a second.
const FASTEST: f64 = 300.0;
/// What a variable frame rate is raised to.
const USUAL_RATES: [u32; 6] = [24, 25, 30, 50, 60, 120];

/// The pictures of a source, once upright.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Picture {
    pub(super) size: Size,
    pub(super) rate: FrameRate,
    /// The time of the first frame on ffmpeg's clock.
    pub(super) start: Seconds,
    /// The width and height of a pixel.
    pub(super) shape: (u32, u32),
    pub(super) colour: Colour,
}

/// What a picture's samples mean, by ffmpeg's names, as far as that is stated.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Colour {
    pub(super) matrix: Option<String>,
    pub(super) primaries: Option<String>,
    pub(super) transfer: Option<String>,
}

impl Picture {
    /// Whether its transfer is PQ or HLG.
    pub(super) fn is_hdr(&self) -> bool {
        let transfer = self.colour.transfer.as_deref();
        matches!(transfer, Some("smpte2084" | "arib-std-b67"))
    }

    /// The filters that put its pixel shape and colour back on raw frames.
    pub(super) fn tags(&self) -> String {
        let ((wide, high), colour) = (self.shape, &self.colour);
        let mut tags = format!("setsar={wide}/{high}:max=65535,setparams=range=tv");
        let options = [
            ("colorspace", &colour.matrix),
            ("color_primaries", &colour.primaries),
            ("color_trc", &colour.transfer),
        ];
        for (option, value) in options {
            tags.extend(value.iter().map(|value| format!(":{option}={value}")));
        }
        tags
    }
}

/// A format of sound that every player decodes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Sound {
    pub(super) sample_rate: u32,
    pub(super) channels: u32,
}

/// The command whose log the rest of this module reads.
pub(super) fn command(ffmpeg: &Ffmpeg, video: &Path) -> Command {
    let mut command = ffmpeg.command();
    command.words("-v info").input(video);
    command.words(format!(
        "-map {VIDEO} -vf showinfo=checksum=0 -frames:v {PROBED_FRAMES}"
    ));
    command.words(format!("-map {AUDIO} -c:a copy -f null -"));
    command
}

/// The word after `name`.
fn field<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    let word = line.split_once(name)?.1.split_whitespace().next()?;
    Some(word.trim_end_matches(','))
}

/// Two numbers above zero, such as `30000/1001` or `640x360`.
fn pair(text: &str, separator: char) -> Option<(u32, u32)> {
    let (first, second) = text.split_once(separator)?;
    let pair = (first.parse().ok()?, second.parse().ok()?);
    (pair.0 > 0 && pair.1 > 0).then_some(pair)
}

/// The comma-separated facts about the input's first stream of a `kind`.
fn stream<'a>(log: &'a str, kind: &str) -> Option<impl Iterator<Item = &'a str>> {
    let mut lines = log.lines().filter(|line| {
        let listed = line.starts_with("  Stream #0:") || line.starts_with("    Stream #0:");
        listed && line.contains(kind) && !line.contains("(attached pic)")
    });
    Some(lines.next()?.split(", "))
}

pub(super) fn duration(log: &str) -> Option<Seconds> {
    let line = log.lines().find(|line| line.starts_with("  Duration: "))?;
    let mut units = field(line, "Duration: ")?.split(':');
    let total = units.try_fold(0.0, |sum, unit| {
        Some(sum * 60.0 + unit.parse::<f64>().ok()?)
    })?;
    (total > 0.0).then_some(Seconds(total))
}

pub(super) fn sound(log: &str) -> Option<Sound> {
    let facts: Vec<_> = stream(log, ": Audio: ")?.collect();
    let has = |fact| facts.contains(&fact);
    Some(Sound {
        sample_rate: if has("44100 Hz") { 44_100 } else { 48_000 },
        channels: if has("mono") || has("1 channels") {
            1
        } else {
            2
        },
    })
}

/// The language of the sound, from `Stream #0:1[0x2](eng): Audio: `.
pub(super) fn language(log: &str) -> Option<String> {
    let label = stream(log, ": Audio: ")?.next()?.split(": ").next()?;
    let code = label.strip_suffix(')')?.rsplit_once('(')?.1;
    let is_code = (2..=3).contains(&code.len()) && code.bytes().all(|c| c.is_ascii_lowercase());
    (is_code && code != "und").then(|| code.to_owned())
}

pub(super) fn picture(log: &str) -> Option<Picture> {
    let shown = || log.lines().filter(|line| line.contains("[Parsed_showinfo"));
    let frames = || shown().filter(|line| line.contains(" pts_time:"));
    let config = shown().find(|line| line.contains("config in"))?;
    let first = frames().next()?;

    let (tick, ticks) = pair(field(config, "time_base:")?, '/')?;
    let stamps = frames().filter_map(|line| field(line, " pts:")?.parse::<f64>().ok());
    let times: Vec<_> = stamps
        .map(|pts| pts * f64::from(tick) / f64::from(ticks))
        .collect();
    let start = times.first().copied().unwrap_or_default();

    let declared = stream(log, ": Video: ")?.find_map(|fact| fact.strip_suffix(" fps"));
    let declared = declared.and_then(|rate| rate.parse().ok());
    let seen = times
        .last()
        .map(|last| (times.len() - 1) as f64 / (last - start));
    let plausible = |rate: &f64| *rate > 0.0 && *rate <= FASTEST;
    let mean = declared.filter(plausible).or(seen.filter(plausible));
    let base = field(config, "frame_rate:").and_then(|rate| pair(rate, '/'));
    let base = base.map(|(frames, seconds)| FrameRate::new(frames, seconds));

    let (width, height) = pair(field(first, " s:")?, 'x')?;
    let shape = field(first, " sar:").and_then(|shape| pair(shape, '/'));
    Some(Picture {
        size: Size { width, height },
        rate: constant_rate(base, mean),
        start: Seconds(start),
        shape: shape.unwrap_or((1, 1)),
        colour: colour(
            shown()
                .find(|line| line.contains("color_space:"))
                .unwrap_or_default(),
        ),
    })
}

/// The rate to pack at, given the `base` that ffmpeg finds in the timestamps and the `mean`.
/// It keeps the frames of a variable rate without repeating each many times.
fn constant_rate(base: Option<FrameRate>, mean: Option<f64>) -> FrameRate {
    let mean = mean.unwrap_or_default();
    let suits = |base: &FrameRate| {
        let rate = base.per_second();
        let borne_out = rate <= mean * (1.0 + SAME_RATE);
        rate >= mean * (1.0 - SAME_RATE) && (rate <= FASTEST_USUAL || borne_out)
    };
    base.filter(suits).unwrap_or_else(|| {
        let enough = |rate: &u32| f64::from(*rate) >= mean * (1.0 - SAME_RATE);
        let usual = USUAL_RATES.into_iter().find(enough);
        FrameRate::new(usual.unwrap_or(mean.round() as u32), 1)
    })
}

fn colour(line: &str) -> Colour {
    let plain = |name: &&str| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    let stated = |key| match field(line, key).filter(plain)? {
        "unknown" | "reserved" => None,
        // RGB is converted with BT.601's matrix.
        "gbr" => Some("smpte170m".to_owned()),
        name => Some(name.to_owned()),
    };
    Colour {
        matrix: stated("color_space:"),
        primaries: stated("color_primaries:"),
        transfer: stated("color_trc:"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_variable_frame_rate_keeps_its_frames_without_many_repeats() {
        let cases = [
            ((30_000, 1001), 29.97, (30_000, 1001)),
            ((30, 1), 17.2, (30, 1)),
            ((240, 1), 239.8, (240, 1)),
            ((1, 2), 0.5, (1, 2)),
            // The base is only the container's clock.
            ((600, 1), 29.6, (30, 1)),
            ((90_000, 1), 12.0, (24, 1)),
            // The base was guessed from a slow opening.
            ((10, 1), 27.0, (30, 1)),
        ];
        for (base, mean, (frames, seconds)) in cases {
            let rate = constant_rate(Some(FrameRate::new(base.0, base.1)), Some(mean));
            assert_eq!(rate, FrameRate::new(frames, seconds), "{base:?}, {mean}");
        }
    }
}
