//! The frames of a playback, and when each is due.

use rdstream_manifests::{FrameTable, Seconds};
use serde::{Deserialize, Serialize};

use crate::radio::settings::Settings;

/// The frames that a playback covers.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Span {
    pub(super) first: u32,
    /// Just past the last.
    pub(super) end: u32,
    pub(super) frame_duration: Seconds,
}

impl Span {
    /// From the start of the chunk that `first` describes, to the media time `end`.
    pub fn new(first: &FrameTable, end: Seconds) -> Self {
        Self {
            first: first.first_frame,
            end: ((end / first.frame_duration).round() as u32).max(first.first_frame + 1),
            frame_duration: first.frame_duration,
        }
    }

    /// Whether it is one that [`new`](Self::new) could have made for the media time `end`.
    pub fn ends_by(&self, end: Seconds) -> bool {
        (1e-3..=1e3).contains(&self.frame_duration.0)
            && self.first < self.end
            && self.time_of(self.end - 1) <= end + self.frame_duration
    }

    pub(super) fn time_of(&self, frame: u32) -> Seconds {
        self.frame_duration * frame.into()
    }

    /// When media time `time` is due, on the sender's clock. Chou and Miao, eq. 17.
    pub(super) fn deadline(&self, time: Seconds, settings: &Settings) -> f64 {
        (settings.delay + (time - self.time_of(self.first)) / settings.speed).0
    }
}
