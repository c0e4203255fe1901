//! A request, and the ways in which it can end early.

use rdstream_manifests::{BitRate, Bytes, Kind, Resource, Seconds};
use serde::Serialize;

#[cfg(doc)]
use crate::{Event, Piece};

/// Names one request, and then its body. Never reused within a playback.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct RequestId(pub(crate) u64);

/// Names one thing to fetch, through all the requests that are made for it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(pub(crate) u64);

/// What a request is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Purpose {
    /// A manifest, playlist, index page, segment index or time server.
    Manifest,
    /// An initialisation segment.
    Init,
    /// A decryption key.
    Key,
    /// A piece of the video track.
    Video,
    /// A piece of the audio track.
    Audio,
}

impl Purpose {
    /// The purpose of a segment of this track.
    pub(crate) fn of(kind: Kind) -> Self {
        match kind {
            Kind::Audio => Self::Audio,
            _ => Self::Video,
        }
    }
}

/// One thing to fetch, with what CMCD would say about it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// Its name in later events.
    pub id: RequestId,
    /// Its name in other requests.
    pub file: FileId,
    /// Where it is. The host has been chosen: ignore the alternatives.
    pub resource: Resource,
    /// What it is for.
    pub purpose: Purpose,
    /// The size of a piece, exact or modelled.
    pub size: Option<Bytes>,
    /// Whether the body is encrypted, and so cannot be checked as it is.
    pub encrypted: bool,
    /// The key and initialisation vector that it is encrypted with.
    pub key: Option<(FileId, [u8; 16])>,
    /// Whether a DRM system may have encrypted it whole, so that not even its framing can be read.
    pub opaque: bool,
    /// The initialisation segment of a piece.
    pub init: Option<FileId>,
    /// Media time of a piece's first frame.
    pub start: Option<Seconds>,
    /// The [timeline](Piece::timeline) of a piece.
    pub timeline: u64,
    /// The rung or the layer of a piece.
    pub rung: usize,
    /// Whether a piece plays while it arrives: keep what has come readable, and report each
    /// [`Event::Progress`] at once.
    pub progressive: bool,
    /// How long a piece plays.
    pub duration: Option<Seconds>,
    /// The nominal rate of a piece's rung.
    pub rate: Option<BitRate>,
    /// The nominal rate of the top rung of a piece's ladder.
    pub top_rate: Option<BitRate>,
    /// Whether a piece of the video track is taken to hold the sound too.
    pub muxed: bool,
    /// For pacing: ask by `Range` for only this much of the body, to begin with.
    pub slice: Option<Bytes>,
    /// For pacing: ask the server to send no faster than this, by CMCD's `rtp`.
    pub rtp: Option<BitRate>,
}

impl Request {
    /// The pattern for a file's requests, each of which gets its own `id`.
    pub(crate) fn new(resource: Resource, purpose: Purpose) -> Self {
        Self {
            id: RequestId(0),
            file: FileId(0),
            resource,
            purpose,
            size: None,
            encrypted: false,
            key: None,
            opaque: false,
            init: None,
            start: None,
            timeline: 0,
            rung: 0,
            progressive: false,
            duration: None,
            rate: None,
            top_rate: None,
            muxed: false,
            slice: None,
            rtp: None,
        }
    }
}

/// Why a request failed. The text of a cause holds no credential.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The server answered with an error. A missing local file is a 404.
    #[error("HTTP status {code}")]
    Status {
        /// The status code.
        code: u16,
        /// The wait that `Retry-After` asks for.
        retry_after: Option<Seconds>,
    },
    /// No connection could be made.
    #[error("cannot connect: {0}")]
    Unreachable(String),
    /// The response was reset or cut short.
    #[error("the response broke off: {0}")]
    Broken(String),
    /// Nothing arrived for as long as the playback could wait.
    #[error("nothing arrived for {0}")]
    Silent(Seconds),
    /// The body came far too slowly to be of use.
    #[error("the response slowed to {0}")]
    Slow(BitRate),
    /// The body is not what was asked for: a login page, or damaged media.
    #[error("{0}")]
    Unusable(String),
    /// Asking again cannot help: a limit was passed, or a certificate is not trusted.
    #[error("{0}")]
    Refused(String),
}

impl Failure {
    pub(crate) fn status(&self) -> Option<u16> {
        match self {
            Self::Status { code, .. } => Some(*code),
            _ => None,
        }
    }

    pub(crate) fn retry_after(&self) -> Option<Seconds> {
        match self {
            Self::Status { retry_after, .. } => *retry_after,
            _ => None,
        }
    }

    pub(crate) fn is_time_out(&self) -> bool {
        matches!(self, Self::Silent(_) | Self::Slow(_))
    }

    /// Whether the server gave an answer that it is likely to give again.
    pub(crate) fn is_definite(&self) -> bool {
        match self {
            // 408, 425 and 429 ask for another try.
            Self::Status { code, .. } => *code < 500 && !matches!(code, 408 | 425 | 429),
            Self::Unusable(_) | Self::Refused(_) => true,
            Self::Unreachable(_) | Self::Broken(_) | Self::Silent(_) | Self::Slow(_) => false,
        }
    }
}

/// Why a playback broke off a request that had not failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Abandonment {
    /// It would have missed its deadline, or made an earlier segment miss one.
    Late,
    /// Another request for the same chunk had less to come, or was answered first.
    Slower,
    /// The link proved so much faster than was guessed that the start was made again.
    FasterLink,
    /// A file that it goes with failed, or its rendition proved to have no picture.
    Failure,
    /// A live stream moved on, ended or restarted.
    Skip,
    /// The viewer went to another time.
    Seek,
    /// The playback ended.
    End,
}
