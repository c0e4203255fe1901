//! What a check is asked to do, and why it could not.

use std::path::PathBuf;

use rdstream_control::Failure;
use rdstream_manifests::Seconds;
use rdstream_player::HttpOptions;

/// How to check. Start from [`Options::default`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Whether to read every segment, and not a sample.
    pub all: bool,
    /// The ffmpeg with which to decode each segment that is read.
    pub ffmpeg: Option<PathBuf>,
    /// Whether to watch a live stream until it ends, and not for three target durations.
    pub follow: bool,
    /// How long to watch a live stream, in place of either.
    pub duration: Option<Seconds>,
    /// The ids of the rules to leave out.
    pub ignore: Vec<String>,
    /// How to get at the servers.
    pub http: HttpOptions,
}

/// Why a stream could not be checked at all.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Its manifest could not be fetched.
    #[error("cannot fetch {url}: {failure}")]
    #[non_exhaustive]
    Unreachable {
        /// Its address, less any password and query.
        url: String,
        /// The last failure.
        failure: Failure,
    },
    /// [`Options::ffmpeg`] does not run.
    #[error("cannot run {} to decode: {cause}", program.display())]
    #[non_exhaustive]
    Ffmpeg {
        /// The program.
        program: PathBuf,
        /// What went wrong.
        cause: std::io::Error,
    },
}
