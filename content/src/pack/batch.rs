//! The title in batches of whole chunks. Each core encodes and measures one batch at a time, so
//! neither memory nor scratch space depends on the title's length.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use rdstream_manifests::{Bytes, Seconds, SegmentInfo};

use super::error::{Error, Result};
use super::ffmpeg::{Ffmpeg, last_lines};
use super::measure::mean;
use super::options::Options;
use super::picture::RawFrames;
use super::source::Source;
use super::store::Store;
use super::{cuts, pool};
use crate::mp4::Track;

/// Long enough that starting ffmpeg is a small part of a batch's work.
const LENGTH: Seconds = Seconds(8.0);
/// A batch of more than one chunk takes at most this many bytes of scratch space.
const MOST_BYTES: usize = 400_000_000;
/// The pixels of the pictures in work at once: eight of 1080p, whose encoders take about 1.5 GB
/// each. Larger pictures are shared among the cores by x264's own threads.
const MOST_PIXELS: usize = 8 * 1920 * 1080;

/// How a title is divided among the cores.
#[derive(Debug, Clone, Copy)]
pub(super) struct Division {
    /// Frames in a chunk.
    pub(super) chunk: usize,
    /// Frames in a batch.
    batch: usize,
    workers: usize,
}

impl Division {
    pub(super) fn new(source: &Source, chunk: Seconds) -> Self {
        let (size, rate) = (source.picture.size, source.picture.rate);
        let chunk = rate.count(chunk).max(1);
        let most = rate.count(LENGTH).min(MOST_BYTES / size.frame_bytes());
        let batch = chunk * (most / chunk).max(1);
        let batches = source.duration.map(|all| rate.count(all).div_ceil(batch));
        let useful = batches
            .unwrap_or(usize::MAX)
            .min(MOST_PIXELS / size.pixels());
        Self {
            chunk,
            batch,
            workers: useful.clamp(1, pool::cores()),
        }
    }

    /// The threads that each encoder needs to keep every core busy.
    pub(super) fn threads(self) -> usize {
        pool::cores().div_ceil(self.workers)
    }
}

/// What all the steps of one pack share.
pub(super) struct Job<'a> {
    pub(super) ffmpeg: &'a Ffmpeg,
    pub(super) store: &'a Store,
    pub(super) source: &'a Source,
    pub(super) options: &'a Options,
    pub(super) division: Division,
    /// How much of the work the pictures are.
    pub(super) picture_share: f64,
}

/// Whole chunks of the title. Its ranges count from its own first frame.
pub(super) struct Batch {
    pub(super) raw: Arc<RawFrames>,
    /// The frames just before it, which a lost frame of a layered title may leave on the screen.
    #[cfg(feature = "layers")]
    pub(super) earlier: Option<Arc<RawFrames>>,
    /// Its first frame's number in the title.
    pub(super) first: usize,
    /// Frames in a chunk.
    chunk: usize,
}

impl Batch {
    pub(super) fn chunks(&self) -> Vec<Range<usize>> {
        cuts::chunks(0..self.raw.frames, self.chunk)
    }

    /// The title's number for one of [`chunks`](Self::chunks).
    pub(super) fn number(&self, chunk: &Range<usize>) -> u64 {
        ((self.first + chunk.start) / self.chunk) as u64
    }

    /// The segment that holds `frames`, given the `distortions` of all the batch's frames.
    pub(super) fn segment(
        &self,
        frames: &Range<usize>,
        size: Bytes,
        distortions: &[f64],
    ) -> SegmentInfo {
        let rate = self.raw.rate;
        let (start, duration) = (
            rate.time(self.first + frames.start),
            rate.time(frames.len()),
        );
        SegmentInfo::measured(start, duration, size, mean(&distortions[frames.clone()]))
    }
}

/// A stretch of one rung, once its segments are stored.
pub(super) struct Stored {
    pub(super) track: Track,
    pub(super) codecs: String,
    pub(super) segments: Vec<SegmentInfo>,
}

/// All of a title's pictures, once stored.
pub(super) struct Pictures {
    /// Lowest first.
    pub(super) rungs: Vec<Stored>,
    pub(super) frames: usize,
    /// What the decoder said of damage to the source, if anything.
    pub(super) decoder_log: String,
}

/// Decodes the source once, and has `pack` make each batch's stretch of every rung.
pub(super) fn pack_all(
    ffmpeg: &Ffmpeg,
    scratch: &Path,
    source: &Source,
    division: Division,
    pack: impl Fn(&Batch) -> Result<Vec<Stored>> + Sync,
) -> Result<Pictures> {
    let mut decoder = source.frames(ffmpeg)?;
    let mut frames = 0;
    #[cfg(feature = "layers")]
    let mut latest = None;
    let mut next = || {
        let mut raw = RawFrames::new(scratch, source.picture.size, source.picture.rate)?;
        raw.record(&mut decoder, division.batch)?;
        let (first, chunk) = (frames, division.chunk);
        frames += raw.frames;
        let raw = Arc::new(raw);
        Ok((frames > first).then_some(Batch {
            #[cfg(feature = "layers")]
            earlier: latest.replace(raw.clone()),
            raw,
            first,
            chunk,
        }))
    };
    let batches = std::iter::from_fn(|| next().transpose());
    let stretches = pool::map(ffmpeg, division.workers, batches, |batch: Result<_>| {
        pack(&batch?)
    })?;

    let mut stretches = stretches.into_iter();
    let Some(mut rungs) = stretches.next() else {
        return Err(source.without_frames(decoder));
    };
    let decoder_log = last_lines(&decoder.finish()?);
    for stretch in stretches {
        for (rung, more) in rungs.iter_mut().zip(stretch) {
            rung.shares_init_with(&more.track)?;
            rung.segments.extend(more.segments);
        }
    }
    Ok(Pictures {
        rungs,
        frames,
        decoder_log,
    })
}

impl Stored {
    /// Fails unless samples of `track` decode after this rung's initialisation segment.
    pub(super) fn shares_init_with(&self, track: &Track) -> Result<()> {
        if self.track == *track {
            return Ok(());
        }
        Err(Error::failed(
            "encode the video",
            "the encoder changed its parameters midway",
        ))
    }
}
