//! What a player chooses from: chunks, and the rate-distortion points of each.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{BitRate, Bytes, Metric, Seconds};

/// What a track carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// Pictures, with or without sound in the same files.
    Video,
    /// Sound alone.
    Audio,
    /// Subtitles or captions, which are listed and never played.
    Text,
    /// Thumbnails, which are listed and never played.
    Image,
    /// Anything else, which is listed and never played.
    #[serde(other)]
    Data,
}

/// The renditions that a player may switch between, lowest first.
#[derive(Debug, Clone, PartialEq, derive_new::new)]
#[non_exhaustive]
pub struct Ladder {
    /// The scale that the chunks' distortions are on.
    pub metric: Metric,
    /// Indexed by [`Point::rung`].
    pub rungs: Vec<Rung>,
    /// Whether each rung is a layer, which decodes only on top of all those below it.
    #[new(default)]
    pub layered: bool,
    /// The rate of the top rung, if a limit has left that out. Modelled quality is relative to it.
    #[new(default)]
    pub(crate) excluded_top: Option<BitRate>,
}

/// One step of a [`Ladder`].
#[derive(Debug, Clone, PartialEq, derive_new::new)]
#[non_exhaustive]
pub struct Rung {
    /// The nominal rate where one is given, else the mean over the title.
    pub rate: BitRate,
}

/// A span of one track that decodes on its own, with its encoding in each rendition.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Chunk {
    /// Media time of its first frame.
    pub start: Seconds,
    /// How long it plays.
    pub duration: Seconds,
    /// The ladder that its points belong to; it may change from one period to the next.
    pub ladder: Arc<Ladder>,
    /// Its encodings in order of rung: at least one, and not always one for every rung.
    pub points: Vec<Point>,
    /// The same stretch as shorter sub-chunks, for a fast start; empty if there are none.
    pub parts: Vec<Chunk>,
    /// Low-buffer encodings of the whole stretch, which can play while they arrive.
    pub starts: Vec<Point>,
    /// What [`is_low_latency`](Self::is_low_latency) returns.
    #[deprecated(note = "use `is_low_latency` and `set_low_latency`")]
    pub trickles: bool,
}

#[allow(deprecated, reason = "the former name is still the field's")]
impl Chunk {
    /// A chunk that comes only whole.
    pub fn new(start: Seconds, duration: Seconds, ladder: Arc<Ladder>, points: Vec<Point>) -> Self {
        Self {
            start,
            duration,
            ladder,
            points,
            parts: vec![],
            starts: vec![],
            trickles: false,
        }
    }

    /// Whether it is a low-latency live chunk, which may be requested while it is still being
    /// encoded. It then arrives at the encoder's rate, which says nothing of the link's throughput.
    pub fn is_low_latency(&self) -> bool {
        self.trickles
    }

    /// Marks it as [low-latency](Self::is_low_latency), or not.
    pub fn set_low_latency(&mut self, is_low_latency: bool) {
        self.trickles = is_low_latency;
    }

    /// Media time just after its last frame.
    pub fn end(&self) -> Seconds {
        self.start + self.duration
    }

    /// The nominal rate of `point`'s rung, or its own rate if the ladder lacks that rung.
    pub fn nominal(&self, point: &Point) -> BitRate {
        let rung = self.ladder.rungs.get(point.rung);
        rung.map_or_else(|| point.bytes / self.duration, |rung| rung.rate)
    }
}

/// What comes next on a track.
#[derive(Debug, Clone, PartialEq)]
pub enum Next {
    /// The chunk that covers the time asked for, else the first one after it.
    Chunk(Chunk),
    /// A document must be read first.
    Unknown,
    /// It is live, and there is nothing more before this Unix time.
    NotBefore(Seconds),
    /// The track is over.
    End,
}

/// One encoding of a chunk: what it costs, and how good it is.
/// A new one plays once all of it has arrived.
#[derive(Debug, Clone, PartialEq, derive_new::new)]
#[non_exhaustive]
pub struct Point {
    /// Its place in the ladder.
    pub rung: usize,
    /// Its size; for a layer, together with all the layers below it.
    pub bytes: Bytes,
    /// Whether the manifest gives no size, so that `bytes` follows from a bit rate.
    #[new(default)]
    pub assumed: bool,
    /// Mean distortion over the chunk, on the ladder's [`Metric`].
    pub distortion: f64,
    /// For one of [`Chunk::starts`], what must have arrived by when, in order of time.
    #[new(default)]
    pub frames: Option<Arc<[Frame]>>,
}

/// A step in an encoding that plays while it arrives.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Frame {
    /// When it is due, from the start of the chunk.
    pub due: Seconds,
    /// How much of the file is needed by then.
    pub needs: Bytes,
}
