//! Where a segment is, and what it takes to decode it.

use serde::{Deserialize, Serialize};
use url::Url;

use crate::{Bytes, Error};

/// A span of a file, both ends included, as in HTTP. Serialises as `[first, last]`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "[u64; 2]", try_from = "[u64; 2]")]
pub struct ByteRange {
    /// Offset of the first byte.
    pub first: u64,
    /// Offset of the last byte.
    pub last: u64,
}

impl ByteRange {
    /// How many bytes it spans.
    pub fn size(self) -> Bytes {
        Bytes(self.last) - Bytes(self.first) + Bytes(1)
    }
}

impl From<ByteRange> for [u64; 2] {
    fn from(range: ByteRange) -> Self {
        [range.first, range.last]
    }
}

impl TryFrom<[u64; 2]> for ByteRange {
    type Error = Error;

    fn try_from([first, last]: [u64; 2]) -> Result<Self, Error> {
        let backwards = || format!("the byte range {first}-{last} ends before it starts");
        let range = (first <= last).then_some(Self { first, last });
        range.ok_or_else(|| Error::invalid(backwards()))
    }
}

/// Something to fetch: a file, or part of one.
#[derive(Debug, Clone, PartialEq, Eq, Hash, derive_new::new)]
#[non_exhaustive]
pub struct Resource {
    /// Its address; `file:` for a local one.
    pub url: Url,
    /// The part wanted, if not all.
    #[new(default)]
    pub range: Option<ByteRange>,
    /// Other addresses of the same bytes, in the manifest's order of preference.
    #[new(default)]
    pub alternatives: Vec<Url>,
}

/// How media is wrapped.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Container {
    /// Fragmented MP4.
    #[default]
    Mp4,
    /// WebM.
    WebM,
    /// MPEG-TS or packed audio: segments that need no initialisation, told apart by content.
    #[serde(rename = "self-contained")]
    SelfContained,
}

/// How a segment is encrypted: AES-128 in CBC mode with PKCS #7 padding (RFC 8216, 5.2).
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Key {
    /// Where the 16 bytes of the key are.
    pub resource: Resource,
    /// The initialisation vector.
    pub iv: [u8; 16],
}

/// The media of one R-D point; for a layer, of that layer alone.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Segment {
    /// The media itself.
    pub media: Resource,
    /// Its exact size, where the manifest gives it.
    pub size: Option<Bytes>,
    /// Its initialisation segment.
    pub init: Option<Resource>,
    /// The key to the media.
    pub key: Option<Key>,
    /// The key to the initialisation segment.
    pub init_key: Option<Key>,
    /// How it is wrapped.
    pub container: Container,
    /// Changes wherever timestamps inside the media may jump: at a period or a discontinuity.
    pub timeline: u64,
    /// Whether it follows only from a rounded duration, so that the server may have no such
    /// file. If so, nothing is lost by going on without it.
    pub doubtful: bool,
    /// Whether it may hold sound: its codecs name some, or it is MPEG-TS and none are given.
    pub may_hold_sound: bool,
    /// Whether a DRM system may have encrypted it whole, so that not even its framing can be read.
    pub is_opaque: bool,
}

impl Segment {
    /// Unencrypted media of unknown size that needs no initialisation.
    pub fn new(media: Resource, container: Container) -> Self {
        Self {
            media,
            size: None,
            init: None,
            key: None,
            init_key: None,
            container,
            timeline: 0,
            doubtful: false,
            may_hold_sound: false,
            is_opaque: false,
        }
    }
}
