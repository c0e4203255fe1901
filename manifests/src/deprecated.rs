//! Former names, which keep working.

use crate::{LadderReport, Rendition, RungReport, SegmentInfo, Track};

/// The former name of [`SegmentInfo`].
#[deprecated(note = "renamed to `SegmentInfo`")]
pub type Piece = SegmentInfo;
/// The former name of [`LadderReport`].
#[deprecated(note = "renamed to `LadderReport`")]
pub type Review = LadderReport;
/// The former name of [`RungReport`].
#[deprecated(note = "renamed to `RungReport`")]
pub type RungReview = RungReport;

impl Rendition {
    /// The former name of [`segments`](Self::segments).
    #[deprecated(note = "renamed to `segments`")]
    pub fn pieces(&self) -> impl Iterator<Item = SegmentInfo> {
        self.segments()
    }

    /// The former name of [`set_segments`](Self::set_segments).
    #[deprecated(note = "renamed to `set_segments`")]
    pub fn set_pieces(&mut self, pieces: Vec<SegmentInfo>) {
        self.set_segments(pieces);
    }
}

impl Track {
    /// The former name of [`ladder_report`](Self::ladder_report).
    #[deprecated(note = "renamed to `ladder_report`")]
    pub fn review(&self) -> Option<LadderReport> {
        self.ladder_report()
    }
}
