//! Picture sizes, frame rates, and runs of raw frames.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use displaydoc::Display;
use rdstream_manifests::Seconds;
use tempfile::NamedTempFile;

use super::error::{At, Result};
use super::ffmpeg::{Arguments, Process};

/// A picture's size in pixels. Displays as ffmpeg reads it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Display)]
#[displaydoc("{width}x{height}")]
pub(super) struct Size {
    pub(super) width: u32,
    pub(super) height: u32,
}

impl Size {
    pub(super) fn pixels(self) -> usize {
        self.width as usize * self.height as usize
    }

    /// The length of one raw frame of 8-bit 4:2:0.
    pub(super) fn frame_bytes(self) -> usize {
        let chroma = self.width.div_ceil(2) as usize * self.height.div_ceil(2) as usize;
        self.pixels() + 2 * chroma
    }

    /// Each side times `factor`, down to an even number, as 4:2:0 coding needs.
    pub(super) fn scaled(self, factor: f64) -> Self {
        let even = |side: u32| ((f64::from(side) * factor).round() as u32 & !1).max(2);
        Self {
            width: even(self.width),
            height: even(self.height),
        }
    }
}

/// So many `frames` in so many `seconds`: 30000 in 1001. Displays as ffmpeg reads it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Display)]
#[displaydoc("{frames}/{seconds}")]
pub(super) struct FrameRate {
    pub(super) frames: u32,
    pub(super) seconds: u32,
}

impl FrameRate {
    pub(super) const fn new(frames: u32, seconds: u32) -> Self {
        Self { frames, seconds }
    }

    pub(super) fn per_second(self) -> f64 {
        f64::from(self.frames) / f64::from(self.seconds)
    }

    /// How long `frames` take.
    pub(super) fn time(self, frames: usize) -> Seconds {
        Seconds(frames as f64 * f64::from(self.seconds) / f64::from(self.frames))
    }

    /// Ticks per second of a clock on which every frame falls on a tick.
    pub(super) fn timescale(self) -> u32 {
        self.frames * self.subdivision()
    }

    /// How long `frames` take on that clock.
    pub(super) fn ticks(self, frames: usize) -> i64 {
        frames as i64 * i64::from(self.seconds) * i64::from(self.subdivision())
    }

    /// Tools that move timestamps need a clock finer than the frames.
    fn subdivision(self) -> u32 {
        if self.frames < 1000 { 1000 } else { 1 }
    }

    /// The nearest number of frames to `time`.
    pub(super) fn count(self, time: Seconds) -> usize {
        (time.0 * self.per_second()).round() as usize
    }
}

/// A run of the source's frames in a raw file, which is removed when this is dropped. The source
/// is decoded once, and every encoding and measurement reads these very pixels.
pub(super) struct RawFrames {
    file: NamedTempFile,
    pub(super) size: Size,
    pub(super) rate: FrameRate,
    pub(super) frames: usize,
}

impl RawFrames {
    /// No frames yet, in a new file in `folder`.
    pub(super) fn new(folder: &Path, size: Size, rate: FrameRate) -> Result<Self> {
        Ok(Self {
            file: NamedTempFile::new_in(folder).at(folder)?,
            size,
            rate,
            frames: 0,
        })
    }

    /// Appends the next `frames` that `decoder` gives, or as many as it has left.
    pub(super) fn record(&mut self, decoder: &mut Process, frames: usize) -> Result<()> {
        let mut frame = vec![0; self.size.frame_bytes()];
        let end = self.frames + frames;
        while self.frames < end && decoder.fill(&mut frame)? {
            self.file.write_all(&frame).at(self.file.path())?;
            self.frames += 1;
        }
        Ok(())
    }

    /// Makes it the next input of `command`.
    pub(super) fn feed(&self, command: &mut Command) {
        let Self { size, rate, .. } = self;
        command.words("-f rawvideo -pixel_format yuv420p");
        command.words(format!("-video_size {size} -framerate {rate}"));
        command.input(self.file.path());
    }
}
