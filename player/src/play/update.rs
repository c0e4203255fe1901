//! What a player reports.

use bytes::Bytes;
use rdstream_content::Media;
use rdstream_control::Record;
use rdstream_manifests::{Kind, Seconds};
use serde::Serialize;
use url::Url;

use crate::Response;

/// What [`Player::next`](crate::Player::next) gives.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Update {
    /// Something happened.
    Record(Entry),
    /// A piece is about to be shown.
    Media(Delivery),
}

/// A record, with what only HTTP knows of it. As JSON, it is one line of the log.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Entry {
    /// What happened.
    #[serde(flatten)]
    pub record: Record,
    /// For a request that a server answered, what it said.
    #[serde(flatten)]
    pub response: Option<Response>,
}

/// A piece with its bytes, decrypted. Clones share the bytes.
#[derive(Debug, Clone)]
pub struct Delivery {
    pub(crate) kind: Kind,
    pub(crate) start: Seconds,
    pub(crate) duration: Seconds,
    pub(crate) timeline: u64,
    pub(crate) tracks: Vec<Kind>,
    pub(crate) init: Option<Bytes>,
    pub(crate) layers: Vec<Bytes>,
    pub(crate) source: Source,
}

/// Where a piece came from, and what is wanted of it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Source {
    pub(super) url: Option<Url>,
    /// Whether the playback knows that it is damaged.
    pub(super) is_damaged: bool,
    /// The language to take, if it holds several.
    pub(super) language: Option<String>,
}

impl Delivery {
    /// Its track.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// Media time of its first frame.
    pub fn start(&self) -> Seconds {
        self.start
    }

    /// How long it plays.
    pub fn duration(&self) -> Seconds {
        self.duration
    }

    /// Every track of the playback: what a [`Joiner`](rdstream_content::Joiner) is made from.
    pub fn tracks(&self) -> &[Kind] {
        &self.tracks
    }

    /// The piece as a [`Joiner`](rdstream_content::Joiner) takes it.
    pub fn media(&self) -> Media<'_> {
        let layers = self.layers.iter().map(|layer| &layer[..]).collect();
        let mut media = Media::new(self.kind(), self.start(), self.duration(), layers);
        media.init = self.init.as_deref();
        media.timeline = self.timeline;
        media.language = self.source.language.as_deref();
        media
    }
}
