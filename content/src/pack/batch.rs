//! The title in batches of whole chunks. Each core encodes and measures one batch at a time, so
//! neither memory nor scratch space depends on the title's length.

use std::ops::Range;
use std::sync::Arc;

use rdstream_manifests::{Bytes, PackedFile, Seconds, SegmentInfo};

use super::error::Result;
use super::ffmpeg::{Ffmpeg, last_lines};
use super::measure::mean;
use super::options::Options;
use super::picture::RawFrames;
use super::source::Source;
use super::store::Store;
use super::stored::{self, Stored, fragment};
use super::{cuts, pool};
use crate::mp4::{Sample, Track};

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

    /// Stores `frames` of an `encoding` as one file of the rendition `id`.
    pub(super) fn store(
        &self,
        (store, id): (&Store, &str),
        file: PackedFile,
        encoding: &Encoding,
        frames: &Range<usize>,
    ) -> Result<SegmentInfo> {
        let size = store.write(id, file, &fragment(&encoding.samples[frames.clone()])?)?;
        Ok(self.segment(frames, size, &encoding.distortions))
    }

    /// Stores each chunk of an `encoding` of all its frames.
    pub(super) fn store_chunks(
        &self,
        store: &Store,
        rung: usize,
        encoding: &Encoding,
    ) -> Result<Stored> {
        let mut stored = Stored::new(rung, encoding.track.clone());
        for chunk in self.chunks() {
            let file = PackedFile::Chunk(self.number(&chunk));
            let segment = self.store((store, &stored.id), file, encoding, &chunk)?;
            stored.segments.push(segment);
        }
        Ok(stored)
    }
}

/// Encoded frames.
pub(super) struct Encoding {
    pub(super) track: Track,
    /// In decoding order.
    pub(super) samples: Vec<Sample>,
    /// Of each frame, in the order shown.
    pub(super) distortions: Vec<f64>,
}

/// All of a title's pictures, once stored.
pub(super) struct Pictures {
    /// Lowest first.
    pub(super) rungs: Vec<Stored>,
    pub(super) frames: usize,
    /// What the decoder said of damage to the source, if anything.
    pub(super) decoder_log: String,
}

/// Decodes the source once, and has `pack` make each batch's stretch of every rung. That is this
/// `share` of the job's work.
pub(super) fn pack_all(
    job: &Job,
    share: f64,
    pack: impl Fn(&Batch) -> Result<Vec<Stored>> + Sync,
) -> Result<Pictures> {
    let (ffmpeg, source, division) = (job.ffmpeg, job.source, job.division);
    let mut decoder = source.frames(ffmpeg)?;
    let mut frames = 0;
    #[cfg(feature = "layers")]
    let mut latest = None;
    let mut next = || {
        let mut raw = RawFrames::new(&job.store.scratch, source.picture.size, source.picture.rate)?;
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
        let batch = batch?;
        let done = batch.raw.rate.time(batch.raw.frames) * share;
        pack(&batch).inspect(|_| ffmpeg.progress.advance(done))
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
    for Stored { id, track, .. } in &rungs {
        job.store
            .write(id, PackedFile::Init, &stored::init(track)?)?;
    }
    Ok(Pictures {
        rungs,
        frames,
        decoder_log,
    })
}
