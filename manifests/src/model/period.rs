//! Periods and their tracks.

use serde::{Deserialize, Serialize};

use super::{NUMBER, Rendition};
use crate::{BitRate, Kind, Metric, Seconds};

/// A stretch of a presentation over which its tracks stay the same.
/// Its segments are timed from the presentation's start.
#[derive(Debug, Clone, derive_new::new)]
#[non_exhaustive]
pub struct Period {
    /// Media time of its start.
    pub start: Seconds,
    /// Its length, where that is known.
    pub duration: Option<Seconds>,
    /// All that it offers, played or not.
    pub tracks: Vec<Track>,
}

impl Period {
    pub(crate) fn end(&self) -> Option<Seconds> {
        Some(self.start + self.duration?)
    }

    pub(crate) fn listed_end(&self) -> Option<Seconds> {
        let ends = self.renditions().filter_map(Rendition::end);
        ends.reduce(Seconds::max)
    }

    pub(crate) fn renditions(&self) -> impl Iterator<Item = &Rendition> {
        self.tracks.iter().flat_map(|track| &track.renditions)
    }

    pub(crate) fn renditions_mut(&mut self) -> impl Iterator<Item = &mut Rendition> {
        self.tracks.iter_mut().flat_map(|it| &mut it.renditions)
    }
}

/// What a track is there for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Role {
    /// Marked as the one to play.
    Main,
    /// Not marked either way.
    #[default]
    Unmarked,
    /// Another angle, a commentary or a description: played where there is nothing else.
    Alternate,
    /// Key frames for fast-forward: never played.
    TrickPlay,
    /// An HLS variant with no picture, among those that have one: never played.
    SoundOnly,
    /// It needs something that is not understood: never played.
    #[serde(other)]
    Unknown,
}

/// One picture or sound, in several renditions.
/// A new one has independent renditions, in no stated language.
#[derive(Debug, Clone, derive_new::new)]
#[non_exhaustive]
pub struct Track {
    /// What it carries.
    pub kind: Kind,
    /// What it is there for.
    #[new(value = "Role::Unmarked")]
    pub role: Role,
    /// Its language, as a BCP 47 tag.
    #[new(default)]
    pub language: Option<String>,
    /// What tells it from others of its kind and language: a name, or a point of view.
    #[new(default)]
    pub label: Option<String>,
    /// The scale of its segments' distortions.
    pub metric: Metric,
    /// Whether each rendition is a layer, which decodes only on top of those before it.
    #[new(default)]
    pub layered: bool,
    /// The path of each chunk's side file of per-frame data, with `$Number$` for the chunk.
    #[new(default)]
    pub frame_data: Option<String>,
    /// In an index, lowest first; else in the manifest's order.
    pub renditions: Vec<Rendition>,
    /// Where it ends, if some of its segments are in pages that have not been read.
    #[new(default)]
    pub(crate) paged_end: Option<Seconds>,
    /// The rate of its top rung, if a limit has left that out.
    #[new(default)]
    pub(crate) excluded_top: Option<BitRate>,
}

impl Track {
    /// The path of a chunk's side file of per-frame data.
    pub(crate) fn frame_data_path(&self, chunk: u64) -> Option<String> {
        let template = self.frame_data.as_ref()?;
        Some(template.replace(NUMBER, &chunk.to_string()))
    }

    /// The renditions that any player can use: of layers, only the base decodes alone.
    pub(crate) fn standalone(&self) -> &[Rendition] {
        let count = if self.layered { 1 } else { usize::MAX };
        &self.renditions[..count.min(self.renditions.len())]
    }
}
