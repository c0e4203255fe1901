//! Why a presentation could not be fetched or played.

use std::io;
use std::path::PathBuf;

use rdstream_content::MediaError;
use rdstream_control::Failure;
use rdstream_manifests::{Kind, Seconds};
use url::{Position, Url};

/// Why a presentation could not be fetched or played. No message holds a header's value or a
/// password.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// What was given as a presentation's address is none.
    #[error("cannot open {address}: {cause}")]
    #[non_exhaustive]
    Address {
        /// What was given.
        address: String,
        /// What is wrong with it.
        cause: String,
    },
    /// What was given as a header is none.
    #[error("a header is written 'Name: value', but {0}")]
    Header(&'static str),
    /// A file of certificate authorities cannot be used.
    #[error("cannot use the certificates in {}: {cause}", path.display())]
    #[non_exhaustive]
    Certificates {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// A request failed, and so did its retries.
    #[error("cannot fetch {url}: {failure}")]
    #[non_exhaustive]
    Fetch {
        /// Its address, less any password and query.
        url: String,
        /// The last failure.
        failure: Failure,
    },
    /// A document cannot be used.
    #[error(transparent)]
    Manifest(#[from] rdstream_manifests::Error),
    /// A layered title's side files are missing or cannot be used.
    #[error("cannot simulate datagrams for {url}: {cause}")]
    #[non_exhaustive]
    SideFile {
        /// The title's address or the side file's, less any password and query.
        url: String,
        /// What is wrong.
        cause: String,
    },
    /// The playback could not go on.
    #[error(transparent)]
    Playback(#[from] rdstream_control::Error),
    /// A piece could not be decrypted, or joined to those before it.
    #[error("the {track} at {start} cannot be played: {cause}")]
    #[non_exhaustive]
    Media {
        /// `picture` or `sound`.
        track: &'static str,
        /// Its media time.
        start: Seconds,
        /// What is wrong with it.
        cause: MediaError,
    },
    /// The output could not be written.
    #[error("cannot write the output: {0}")]
    Output(io::Error),
}

impl Error {
    pub(crate) fn fetch(url: &Url, failure: Failure) -> Self {
        let url = shown(url);
        Self::Fetch { url, failure }
    }

    #[cfg(feature = "datagrams")]
    pub(crate) fn side_file(url: &Url, cause: impl ToString) -> Self {
        let (url, cause) = (shown(url), cause.to_string());
        Self::SideFile { url, cause }
    }

    pub(crate) fn media(kind: Kind, start: Seconds, cause: MediaError) -> Self {
        let track = if kind == Kind::Audio {
            "sound"
        } else {
            "picture"
        };
        Self::Media {
            track,
            start,
            cause,
        }
    }

    /// Whether the fault lies with what the user gave, and not with a network or a server.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Address { .. } | Self::Header(_) | Self::Certificates { .. } => true,
            Self::Manifest(_) | Self::SideFile { .. } => true,
            Self::Fetch { url, .. } => url.starts_with("file:"),
            Self::Playback(error) => error.is_bad_input(),
            Self::Media { cause, .. } => matches!(cause, MediaError::Unsupported(_)),
            Self::Output(_) => false,
        }
    }
}

pub(crate) fn shown(url: &Url) -> String {
    let place = &url[Position::BeforeHost..Position::AfterPath];
    format!("{}://{place}", url.scheme())
}
