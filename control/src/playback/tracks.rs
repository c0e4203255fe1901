//! One value for each track of a playback.

use std::ops::{Index, IndexMut};

use rdstream_manifests::{Kind, Seconds};

/// Manifests round their times, so boundaries this close are the same.
pub(super) const ROUNDING: Seconds = Seconds(0.002);
/// A shorter hole between two chunks is played through, not reported as a gap.
pub(super) const GAP: Seconds = Seconds(0.25);
/// Audio frames do not end where video frames do. An overlap up to this is not worth a request.
pub(super) const OVERLAP: Seconds = Seconds(0.05);

/// Which tracks are played.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Kinds {
    /// The manifest has not been read.
    #[default]
    Unknown,
    Video,
    Audio,
    Both,
}

impl Kinds {
    pub(super) fn new(kinds: &[Kind]) -> Self {
        match [Kind::Video, Kind::Audio].map(|kind| kinds.contains(&kind)) {
            [true, true] => Self::Both,
            [true, false] => Self::Video,
            [false, true] => Self::Audio,
            [false, false] => Self::Unknown,
        }
    }

    pub(super) fn all(self) -> &'static [Kind] {
        match self {
            Self::Unknown => &[],
            Self::Video => &[Kind::Video],
            Self::Audio => &[Kind::Audio],
            Self::Both => &[Kind::Video, Kind::Audio],
        }
    }

    /// The track that the policy chooses for: video, or audio where there is no picture.
    pub(super) fn main(self) -> Kind {
        match self {
            Self::Audio => Kind::Audio,
            _ => Kind::Video,
        }
    }
}

/// A value for video and one for audio. That of a track which is not played stays empty.
#[derive(Debug, Default)]
pub(super) struct ByKind<T> {
    video: T,
    audio: T,
}

impl<T> Index<Kind> for ByKind<T> {
    type Output = T;

    fn index(&self, kind: Kind) -> &T {
        match kind {
            Kind::Audio => &self.audio,
            _ => &self.video,
        }
    }
}

impl<T> IndexMut<Kind> for ByKind<T> {
    fn index_mut(&mut self, kind: Kind) -> &mut T {
        match kind {
            Kind::Audio => &mut self.audio,
            _ => &mut self.video,
        }
    }
}
