//! The input video, and the one way of decoding it: upright, deinterlaced, at a constant frame
//! rate, in 8-bit 4:2:0, with time counted from its first frame.

use std::fs::File;
use std::ops::RangeInclusive;
use std::path::{self, Path, PathBuf};
use std::process::Command;

use rdstream_manifests::Seconds;

use super::error::{Error, Result};
use super::ffmpeg::{Arguments, Ffmpeg, Process};
use super::probe::{self, AUDIO, Picture, Sound, VIDEO};

/// Passes progressive frames through, and makes one frame of each interlaced one.
pub(super) const DEINTERLACE: &str = "yadif=deint=interlaced";

/// In pixels. ffmpeg's SSIM takes nothing smaller, and x264 nothing larger.
const SIDES: RangeInclusive<u32> = 8..=16_384;
const NO_FRAMES: &str = "no frame of it can be decoded";

/// A video that ffmpeg can read.
pub(super) struct Source {
    /// What the user calls it.
    pub(super) name: String,
    pub(super) path: PathBuf,
    /// As its container declares it.
    pub(super) duration: Option<Seconds>,
    /// The most frames to use.
    limit: Option<usize>,
    pub(super) picture: Picture,
    pub(super) sound: Option<Sound>,
    /// Of its sound.
    pub(super) language: Option<String>,
}

impl Source {
    pub(super) fn open(ffmpeg: &Ffmpeg, path: &Path) -> Result<Self> {
        let refuse = |cause: &str| Error::input(path.display(), cause);
        let unreadable = |error| Error::input(path.display(), error);
        let absolute = path::absolute(path).map_err(unreadable)?;
        if !absolute.metadata().map_err(unreadable)?.is_file() {
            return Err(refuse("it is not a regular file; name a video file"));
        }
        File::open(&absolute).map_err(unreadable)?;

        let log = match ffmpeg.run(probe::command(ffmpeg, &absolute), "read the video") {
            Err(Error::Failed { cause, .. }) if cause.contains("matches no streams") => {
                return Err(refuse("it has no video stream"));
            }
            Err(Error::Failed { cause, .. }) => return Err(refuse(&cause)),
            result => result?,
        };
        let picture = probe::picture(&log).ok_or_else(|| refuse(NO_FRAMES))?;
        let size = picture.size;
        if !(SIDES.contains(&size.width) && SIDES.contains(&size.height)) {
            let (least, most) = SIDES.into_inner();
            return Err(refuse(&format!(
                "its pictures are {size}, and each side must have {least} to {most} pixels"
            )));
        }
        Ok(Self {
            picture,
            sound: probe::sound(&log),
            language: probe::language(&log),
            duration: probe::duration(&log),
            name: path.display().to_string(),
            limit: None,
            path: absolute,
        })
    }

    /// Leaves out all but the first `length`.
    pub(super) fn shorten(&mut self, length: Seconds) {
        self.duration = self.duration.map(|all| all.min(length));
        self.limit = Some(self.picture.rate.count(length).clamp(1, i32::MAX as usize));
    }

    pub(super) fn refusal(&self, cause: String) -> Error {
        Error::input(&self.name, cause)
    }

    /// The refusal for a `decoder` that has ended without a frame.
    pub(super) fn without_frames(&self, decoder: Process) -> Error {
        match decoder.finish() {
            Ok(_) => self.refusal(NO_FRAMES.into()),
            Err(Error::Failed { cause, .. }) => self.refusal(format!("{NO_FRAMES} ({cause})")),
            Err(error) => error,
        }
    }

    /// The filters that turn its decoded frames into those that are encoded and measured against.
    pub(super) fn picture_filters(&self) -> String {
        self.filters_from(&format!("({})/TB", self.picture.start.0))
    }

    /// The same, with time counted from the timestamp `zero`.
    fn filters_from(&self, zero: &str) -> String {
        let Picture { size, rate, .. } = self.picture;
        let conform = format!("scale=s={size}:flags=bicubic:out_range=tv,format=yuv420p");
        format!("{DEINTERLACE},setpts=PTS-{zero},fps={rate},{conform}")
    }

    /// Starts decoding all its frames to raw video.
    pub(super) fn frames<'a>(&self, ffmpeg: &'a Ffmpeg) -> Result<Process<'a>> {
        let mut command = ffmpeg.command();
        command.input(&self.path).args(["-map", VIDEO, "-vf"]);
        command.arg(self.picture_filters());
        if let Some(frames) = self.limit {
            command.words(format!("-frames:v {frames}"));
        }
        command.words("-f rawvideo -");
        if self.sound.is_some() {
            keep_clock(&mut command, AUDIO);
        }
        ffmpeg.start(command, "decode the video")
    }

    /// Starts decoding `frames` from about `at` to raw video.
    pub(super) fn excerpt<'a>(
        &self,
        ffmpeg: &'a Ffmpeg,
        at: Seconds,
        frames: usize,
    ) -> Result<Process<'a>> {
        let mut command = ffmpeg.command();
        if at > Seconds::ZERO {
            command.words(format!("-ss {:.3}", at.0));
        }
        command.input(&self.path).args(["-map", VIDEO, "-vf"]);
        command.arg(self.filters_from("STARTPTS"));
        command.words(format!("-frames:v {frames} -f rawvideo -"));
        ffmpeg.start(command, "decode the video")
    }

    /// A command that gives `length` samples of its sound in the format `sound`, in step with
    /// the first frame, with silence wherever it has none. `output` says how to write them.
    pub(super) fn sound_command(
        &self,
        ffmpeg: &Ffmpeg,
        sound: Sound,
        length: usize,
        output: &str,
    ) -> Command {
        let (start, rate) = (self.picture.start.0, sound.sample_rate);
        let mut command = ffmpeg.command();
        command.input(&self.path).args(["-map", AUDIO, "-af"]);
        command.arg(format!(
            "asetpts=PTS-({start})/TB,aresample={rate}:async=1:first_pts=0,apad,\
             atrim=end_sample={length}"
        ));
        command.words(format!("-ac {} {output}", sound.channels));
        keep_clock(&mut command, VIDEO);
        command
    }
}

/// In MPEG-TS and its like ffmpeg counts time from the first of the streams in use, so every
/// command uses both, if only to throw one away.
fn keep_clock(command: &mut Command, stream: &str) {
    command
        .args(["-map", stream])
        .words("-c copy -frames 1 -f null -");
}
