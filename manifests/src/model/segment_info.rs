//! One segment of one rendition, as its manifest describes it.

use std::sync::Arc;

use super::Location;
use crate::{Bytes, Frame, Seconds};

/// Times closer than this are the same time: documents round them, and no frame is so short.
pub(crate) const INSTANT: Seconds = Seconds(0.001);

/// What a manifest says of one segment: its time and, where known, its size and distortion.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SegmentInfo {
    /// Media time of its first frame, from the presentation's start.
    pub start: Seconds,
    /// How long it plays.
    pub duration: Seconds,
    /// Its exact size; for a layer, of that layer alone.
    pub size: Option<Bytes>,
    /// Its measured distortion; for a layer, when decoded with those below.
    pub distortion: Option<f64>,
    /// The same stretch as sub-chunks. Renditions that have any must cut them alike.
    pub parts: Vec<SegmentInfo>,
    /// A low-buffer encoding of the same stretch, with its `frames`.
    pub cbr_start: Option<Box<SegmentInfo>>,
    /// For a `cbr_start`, what must have arrived by when.
    pub frames: Option<Arc<[Frame]>>,
    /// Its number, for the names of files.
    pub(crate) number: u64,
    /// Its start on the media's own clock, for DASH's `$Time$`.
    pub(crate) ticks: u64,
    /// Where it is, if its rendition has no rule for that.
    pub(crate) place: Option<Arc<Location>>,
    /// See [`Segment::doubtful`](crate::Segment::doubtful).
    pub(crate) doubtful: bool,
}

impl SegmentInfo {
    /// A segment of known size and distortion.
    pub fn measured(start: Seconds, duration: Seconds, size: Bytes, distortion: f64) -> Self {
        Self {
            size: Some(size),
            distortion: Some(distortion),
            ..Self::new(0, start, duration)
        }
    }

    pub(crate) fn new(number: u64, start: Seconds, duration: Seconds) -> Self {
        Self {
            start,
            duration,
            size: None,
            distortion: None,
            parts: vec![],
            cbr_start: None,
            frames: None,
            number,
            ticks: 0,
            place: None,
            doubtful: false,
        }
    }

    /// Gives it an address, and the size of that address's byte range if it has one.
    pub(crate) fn placed(mut self, place: Arc<Location>) -> Self {
        self.size = place.media.range.map(|range| range.size());
        self.place = Some(place);
        self
    }

    pub(crate) fn middle(&self) -> Seconds {
        self.start + self.duration / 2.0
    }

    /// Moves it later, with all that it holds.
    pub(crate) fn shift(&mut self, by: Seconds) {
        self.start += by;
        let inner = self.parts.iter_mut().chain(self.cbr_start.as_deref_mut());
        inner.for_each(|segment| segment.shift(by));
    }

    /// Its size as far as the manifest tells: exact, or from a bit-rate tag.
    pub(crate) fn likely_size(&self) -> Option<Bytes> {
        self.size.or_else(|| self.place.as_ref()?.estimate)
    }

    /// Media time just after its last frame.
    pub fn end(&self) -> Seconds {
        self.start + self.duration
    }
}

/// A file in the folder of a [packed](crate::Rendition::packed) rendition. It displays as its
/// name. Chunks and parts count from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, displaydoc::Display)]
#[non_exhaustive]
pub enum PackedFile {
    /// `init.mp4`, for chunks and their parts.
    #[displaydoc("init.mp4")]
    Init,
    /// `7.m4s`: a chunk.
    #[displaydoc("{0}.m4s")]
    Chunk(u64),
    /// `7.0.m4s`: a chunk and its part.
    #[displaydoc("{0}.{1}.m4s")]
    Part(u64, usize),
    /// `start.mp4`: the initialisation segment of the CBR starts.
    #[displaydoc("start.mp4")]
    StartInit,
    /// `7.start.m4s`: a chunk's CBR start.
    #[displaydoc("{0}.start.m4s")]
    Start(u64),
}

impl PackedFile {
    /// The file that has this name.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let file = match name.split('.').collect::<Vec<_>>()[..] {
            ["init", _] => Self::Init,
            ["start", _] => Self::StartInit,
            [chunk, _] => Self::Chunk(chunk.parse().ok()?),
            [chunk, "start", _] => Self::Start(chunk.parse().ok()?),
            [chunk, part, _] => Self::Part(chunk.parse().ok()?, part.parse().ok()?),
            _ => return None,
        };
        (file.to_string() == name).then_some(file)
    }
}
