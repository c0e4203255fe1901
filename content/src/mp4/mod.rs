//! Fragmented MP4 (ISO/IEC 14496-12), and the tracks and samples that every container is read
//! into.
//!
//! Only the boxes that matter are decoded, and sample entries stay opaque, so a vendor's odd
//! box stops nothing and no codec's configuration is lost.

mod boxes;
mod entry;
mod read;
mod segment;
#[cfg(feature = "pack")]
mod stream;
mod table;
mod write;

use std::sync::Arc;

use rdstream_manifests::Kind;

use crate::MediaError;
pub(crate) use boxes::{boxes, cut_box};
pub(crate) use entry::SampleEntry;
pub(crate) use read::{Fragments, Init, Located, outside};
pub use segment::shift;
#[cfg(feature = "pack")]
pub(crate) use stream::read_stream;
pub(crate) use write::{pad, write_fragment, write_init};

/// The most samples in one body: an hour at 240 frames a second is under a million.
pub(crate) const MAX_SAMPLES: usize = 1_000_000;

/// Refuses more than [`MAX_SAMPLES`].
pub(crate) fn check_sample_count(count: usize) -> Result<(), MediaError> {
    let error = || MediaError::unsupported(format!("over {MAX_SAMPLES} samples in one segment"));
    (count <= MAX_SAMPLES).then_some(()).ok_or_else(error)
}

/// The bit of a sample's flags that says decoding cannot start at it.
const NON_SYNC: u32 = 0x0001_0000;

/// One track of picture or sound.
/// A new one is track 1, upright and with no edit list.
#[derive(Debug, Clone, PartialEq, derive_new::new)]
#[new(visibility = "pub(crate)")]
pub(crate) struct Track {
    #[new(value = "1")]
    pub id: u32,
    pub kind: Kind,
    /// Ticks in a second; never zero.
    pub timescale: u32,
    pub entry: SampleEntry,
    /// Its sample entries after the first. A fragment names the one that it uses (8.8.7).
    #[new(default)]
    pub later_entries: Arc<[SampleEntry]>,
    /// As ISO 639-2 names it.
    #[new(value = "\"und\".into()")]
    pub language: String,
    /// The edit list: the tick that is shown at time zero.
    #[new(default)]
    pub origin: i64,
    /// How the picture is turned for display.
    #[new(default)]
    pub matrix: mp4_atom::Matrix,
}

impl Track {
    /// The sample entry at `index`, or the first if there is none there.
    pub(crate) fn entry_at(&self, index: usize) -> &SampleEntry {
        let later = index
            .checked_sub(1)
            .and_then(|at| self.later_entries.get(at));
        later.unwrap_or(&self.entry)
    }
}

/// One coded frame. Times are in its track's ticks.
#[derive(Debug, Clone, PartialEq, Eq, derive_new::new)]
#[new(visibility = "pub(crate)")]
pub(crate) struct Sample {
    pub decode_time: i64,
    /// How long after its decode time it is shown.
    #[new(default)]
    pub composition_offset: i32,
    pub duration: u32,
    /// Whether decoding can start here.
    pub sync: bool,
    pub data: Vec<u8>,
}

impl Sample {
    /// The decode time of the sample after it.
    pub(crate) fn end(&self) -> i64 {
        self.decode_time.saturating_add(self.duration.into())
    }

    /// When it is shown, before the edit list.
    pub(crate) fn presentation_time(&self) -> i64 {
        self.decode_time
            .saturating_add(self.composition_offset.into())
    }
}

#[cfg(test)]
mod tests;
