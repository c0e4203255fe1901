//! Why the origin cannot start.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

/// Why the origin cannot start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The folder is missing, unreadable or not a folder.
    #[error("cannot serve {}: {source}; give a folder, such as one that `pack` wrote", path.display())]
    Folder {
        /// The folder as it was given.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
    /// The folder holds no title that can be looped.
    #[error("cannot loop {}: {source}; give a folder that `pack` wrote", path.display())]
    Live {
        /// The folder as it was given.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
    /// The address is taken, or not this machine's.
    #[error("cannot listen on {address}: {source}; try another address, or port 0 for a free port")]
    Listen {
        /// The address.
        address: SocketAddr,
        /// The cause.
        source: io::Error,
    },
}
