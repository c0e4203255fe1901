//! Why packing or measuring stopped.

use std::io;
use std::path::{Path, PathBuf};

use crate::MediaError;

/// Why packing or measuring stopped.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options are out of range, or contradict each other.
    #[error("{0}")]
    Options(String),
    /// The input is not a video that can be read.
    #[error("cannot use {input}: {cause}")]
    Input {
        /// The file or stream.
        input: String,
        /// What is wrong with it.
        cause: String,
    },
    /// Writing to the output folder would harm something in it.
    #[error("cannot pack into {}: {cause}; choose another folder", folder.display())]
    Occupied {
        /// The output folder.
        folder: PathBuf,
        /// What is in the way.
        cause: String,
    },
    /// ffmpeg could not be started.
    #[error("cannot run {}: {source}; install ffmpeg, or name one with --ffmpeg", program.display())]
    NoFfmpeg {
        /// The program that was tried.
        program: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// This ffmpeg was built without something that the options need.
    #[error("{} was built without {part}; name an ffmpeg that has it with --ffmpeg", program.display())]
    Lacks {
        /// The ffmpeg in use.
        program: PathBuf,
        /// The encoder or filter.
        part: &'static str,
    },
    /// ffmpeg or an encoder failed, or gave something unexpected.
    #[error("cannot {task}: {cause}")]
    Failed {
        /// What it was asked to do.
        task: &'static str,
        /// What it said.
        cause: String,
    },
    /// Part of a stream could not be fetched.
    #[error(transparent)]
    Fetch(Box<dyn std::error::Error + Send + Sync>),
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// [`Progress::cancel`](super::Progress::cancel) was called.
    #[error("cancelled")]
    Cancelled,
}

pub(super) type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Whether the caller's arguments or input are at fault, and not the machine or the encoder.
    pub fn is_bad_input(&self) -> bool {
        matches!(
            self,
            Self::Options(_) | Self::Input { .. } | Self::Occupied { .. } | Self::Lacks { .. }
        )
    }

    pub(super) fn input(input: impl ToString, cause: impl ToString) -> Self {
        let (input, cause) = (input.to_string(), cause.to_string());
        Self::Input { input, cause }
    }

    pub(super) fn failed(task: &'static str, cause: impl ToString) -> Self {
        let cause = cause.to_string();
        Self::Failed { task, cause }
    }
}

impl From<MediaError> for Error {
    fn from(error: MediaError) -> Self {
        Self::failed("wrap the media", error)
    }
}

/// Names the file in an I/O error.
pub(super) trait At<T> {
    fn at(self, path: &Path) -> Result<T>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|source| Error::Io {
            path: path.to_owned(),
            source,
        })
    }
}
