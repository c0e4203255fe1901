//! What a joiner is given, and what it reports as left out.

use rdstream_manifests::{Kind, Seconds};

use crate::MediaError;

/// A chunk of one track, as it was downloaded and decrypted.
/// A new one is on timeline 0, with no initialisation segment.
#[derive(Debug, Clone, derive_new::new)]
#[non_exhaustive]
pub struct Media<'a> {
    /// Its track. A segment of video may hold sound too.
    pub kind: Kind,
    /// Where it starts, by the manifest.
    pub start: Seconds,
    /// How long it plays, by the manifest.
    pub duration: Seconds,
    /// Its body, or one for each layer, lowest first. A body may be any run of whole fragments.
    pub layers: Vec<&'a [u8]>,
    /// Its initialisation segment.
    #[new(default)]
    pub init: Option<&'a [u8]>,
    /// Changes wherever timestamps may jump. Tracks that share a value share a clock.
    #[new(default)]
    pub timeline: u64,
    /// The language to take, if it holds several tracks of sound.
    #[new(default)]
    pub language: Option<&'a str>,
}

/// Something of a segment that a [`Joiner`](crate::Joiner) had to leave out.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Loss {
    /// The segment's track.
    pub kind: Kind,
    /// The segment's start.
    pub start: Seconds,
    /// What was wrong.
    pub cause: MediaError,
}

impl Loss {
    pub(crate) fn new((kind, start): (Kind, Seconds), cause: MediaError) -> Self {
        Self { kind, start, cause }
    }
}
