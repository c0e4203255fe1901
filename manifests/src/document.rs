//! What the writers of all three formats share.

use crate::model::SegmentIndex;
use crate::{BitRate, Rendition};

/// A manifest, a playlist or a page of the index.
#[derive(Debug, Clone, PartialEq, Eq, derive_new::new)]
#[new(visibility = "pub(crate)")]
#[non_exhaustive]
pub struct Document {
    /// Where it goes, relative to the title's folder, with `/` between names.
    #[new(into)]
    pub path: String,
    /// What it says.
    pub text: String,
}

/// What a rendition's files really take.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Rates {
    pub mean: BitRate,
    pub peak: BitRate,
}

impl Rates {
    /// The peak is over every run of segments that lasts from half to one and a half times the
    /// target duration (RFC 8216, 4.1), so a stub of a last segment does not set it.
    pub(crate) fn of(rendition: &Rendition) -> Self {
        let SegmentIndex::Listed(list, _) = &rendition.segments else {
            return Self::default();
        };
        let mean = list.mean_rate().unwrap_or_default();
        let target = rendition.target_duration();
        let mut peak = mean;
        for first in 0..list.segments.len() {
            let (mut size, mut duration) = Default::default();
            for segment in &list.segments[first..] {
                size = segment.size.unwrap_or_default() + size;
                duration = segment.duration + duration;
                if duration > target * 1.5 {
                    break;
                } else if duration >= target * 0.5 {
                    peak = peak.max(size / duration);
                }
            }
        }
        Self { mean, peak }
    }
}
