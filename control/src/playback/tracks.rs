//! One value for each track of a playback.

use std::ops::{Index, IndexMut};

use rdstream_manifests::{Kind, Seconds};

/// Manifests round their times, so boundaries this close are the same.
pub(super) const ROUNDING: Seconds = Seconds(0.002);
/// A shorter hole between two chunks is played through, not reported as a gap.
pub(super) const GAP: Seconds = Seconds(0.25);
/// Audio frames do not end where video frames do. An overlap up to this is not worth a request.
pub(super) const OVERLAP: Seconds = Seconds(0.05);

/// Which tracks are played, video first. There are none until the manifest has been read.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Kinds(&'static [Kind]);

impl Kinds {
    pub(super) fn new(kinds: &[Kind]) -> Self {
        match [Kind::Video, Kind::Audio].map(|kind| kinds.contains(&kind)) {
            [true, true] => Self(&[Kind::Video, Kind::Audio]),
            [true, false] => Self(&[Kind::Video]),
            [false, true] => Self(&[Kind::Audio]),
            [false, false] => Self(&[]),
        }
    }

    pub(super) fn all(self) -> &'static [Kind] {
        self.0
    }

    pub(super) fn has_both(self) -> bool {
        self.0.len() == 2
    }

    /// The track that the policy chooses for: video, or audio where there is no picture.
    pub(super) fn main(self) -> Kind {
        self.0.first().copied().unwrap_or(Kind::Video)
    }
}

/// A value for video and one for audio. That of a track which is not played stays empty.
#[derive(Debug, Default)]
pub(super) struct ByKind<T>([T; 2]);

impl<T> Index<Kind> for ByKind<T> {
    type Output = T;

    fn index(&self, kind: Kind) -> &T {
        &self.0[usize::from(kind == Kind::Audio)]
    }
}

impl<T> IndexMut<Kind> for ByKind<T> {
    fn index_mut(&mut self, kind: Kind) -> &mut T {
        &mut self.0[usize::from(kind == Kind::Audio)]
    }
}
