//! What a lost frame costs: its error when an earlier picture stays on the screen in its place.

use std::collections::VecDeque;
use std::path::PathBuf;

use super::vpx::TASK;
use crate::pack::batch::Batch;
use crate::pack::error::{Error, Result};
use crate::pack::ffmpeg::{Arguments, Ffmpeg, Process};
use crate::pack::measure::LUMA;
use crate::pack::picture::RawFrames;

/// The greatest age, in frames, that is measured on each layer's decoded pictures: the longest
/// gap that the temporal layers leave.
const RECENT: usize = 3;
/// Every age up to this is measured, so that a cut is put down to the right frame of a chunk.
const DENSE: usize = 64;
/// After it one age in so many is, up to the oldest.
const SPARSE_STEP: usize = 16;
const OLDEST: usize = 128;
/// One row in so many is measured.
const ROW_STEP: usize = 4;
/// The luma of a black screen.
const BLACK: u8 = 16;

/// The ages at which the source's own pictures are measured. Beside so much motion, how they were
/// coded hardly matters.
pub(super) fn stale_ages() -> impl Iterator<Item = usize> {
    (RECENT + 1..DENSE).chain((DENSE..=OLDEST).step_by(SPARSE_STEP))
}

/// The mean squared errors of one frame under other pictures, as far as the title goes back.
pub(super) struct Stills {
    /// By layer, and then by age from 1.
    pub(super) recent: Vec<Vec<f64>>,
    /// By [`stale_ages`].
    pub(super) stale: Vec<f64>,
    pub(super) blank: f64,
}

/// Measures each frame of `batch`, given a file of it for each top layer.
pub(super) fn measure(ffmpeg: &Ffmpeg, batch: &Batch, files: &[PathBuf]) -> Result<Vec<Stills>> {
    let raw = &batch.raw;
    let mut source = RecentFrames::of(ffmpeg, raw)?;
    if let Some(earlier) = &batch.earlier {
        let mut before = RecentFrames::of(ffmpeg, earlier)?;
        (0..earlier.frames).try_for_each(|_| before.advance())?;
        source.seen = before.seen;
    }
    let decode = |file: &PathBuf| {
        let mut command = ffmpeg.command();
        command.words("-threads 1").input(file);
        RecentFrames::new(ffmpeg, command, raw, RECENT)
    };
    let mut layers = files.iter().map(decode).collect::<Result<Vec<_>>>()?;

    let mut measured = vec![];
    for _ in 0..raw.frames {
        source.advance()?;
        layers.iter_mut().try_for_each(RecentFrames::advance)?;
        let under = |picture: &Vec<u8>| mean_square(&source.seen[0], picture);
        let recent = |layer: &RecentFrames| {
            let error = |age| match layer.seen.get(age) {
                Some(picture) => Some(under(picture)),
                // The batch before may not be coded yet, so this frame's coding error stands in.
                None => Some(under(source.seen.get(age)?) + under(&layer.seen[0])),
            };
            (1..=RECENT).map_while(error).collect()
        };
        let stale = stale_ages().map_while(|age| source.seen.get(age));
        measured.push(Stills {
            recent: layers.iter().map(recent).collect(),
            stale: stale.map(under).collect(),
            blank: under(&vec![BLACK; source.seen[0].len()]),
        });
    }
    Ok(measured)
}

fn mean_square(one: &[u8], other: &[u8]) -> f64 {
    // Runs short enough for 32-bit sums, which the compiler adds many at a time.
    const RUN: usize = 4096;
    let sum = |(one, other): (&[u8], &[u8])| {
        let gaps = one
            .iter()
            .zip(other)
            .map(|(&a, &b)| i32::from(a) - i32::from(b));
        f64::from(gaps.map(|gap| gap * gap).sum::<i32>())
    };
    one.chunks(RUN).zip(other.chunks(RUN)).map(sum).sum::<f64>() / one.len() as f64
}

/// Pictures as they are decoded, of which it keeps the measured rows of the latest.
struct RecentFrames<'a> {
    decoder: Process<'a>,
    luma: Vec<u8>,
    width: usize,
    /// By age.
    seen: VecDeque<Vec<u8>>,
    oldest: usize,
}

impl<'a> RecentFrames<'a> {
    fn of(ffmpeg: &'a Ffmpeg, raw: &RawFrames) -> Result<Self> {
        let mut command = ffmpeg.command();
        raw.feed(&mut command);
        Self::new(ffmpeg, command, raw, OLDEST)
    }

    /// The input of `command`, at the size of `raw`.
    fn new(
        ffmpeg: &'a Ffmpeg,
        mut command: std::process::Command,
        raw: &RawFrames,
        oldest: usize,
    ) -> Result<Self> {
        let size = raw.size;
        command.words(format!(
            "-vf {LUMA},scale=s={size}:flags=bicubic,setpts=N/TB -r 1 -f rawvideo -"
        ));
        Ok(Self {
            decoder: ffmpeg.start(command, TASK)?,
            luma: vec![0; size.pixels()],
            width: size.width as usize,
            seen: VecDeque::new(),
            oldest,
        })
    }

    fn advance(&mut self) -> Result<()> {
        if !self.decoder.fill(&mut self.luma)? {
            return Err(Error::failed(TASK, "they do not decode to every frame"));
        }
        let rows: Vec<_> = self.luma.chunks(self.width).step_by(ROW_STEP).collect();
        self.seen.truncate(self.oldest);
        self.seen.push_front(rows.concat());
        Ok(())
    }
}
