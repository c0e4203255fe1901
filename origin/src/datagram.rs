//! Offers an origin's folder over the datagram transport.

use std::fs::File;
use std::io;
use std::net::SocketAddr;

use rdstream_datagram::server::{DatagramOptions, Files, Server};

use crate::error::Error;
use crate::folder::{Folder, Name};
use crate::service::Origin;

/// Sends an [`Origin`]'s layered titles over UDP. Its certificate is made when it starts, and the
/// origin tells players its fingerprint and port.
#[derive(Debug)]
pub struct DatagramServer(Server);

impl DatagramServer {
    /// Listens on the UDP `address`. It must be called on a tokio runtime.
    ///
    /// # Errors
    /// If the address is taken or is not one of this machine's, or `origin` has such a server.
    pub fn bind(
        address: SocketAddr,
        origin: Origin,
        options: DatagramOptions,
    ) -> Result<Self, Error> {
        let failed = |source| Error::Listen { address, source };
        let server = Server::bind(address, origin.folder(), options).map_err(failed)?;
        (origin.tickets().set(server.tickets()))
            .map_err(|_| failed(io::Error::other("the origin already sends datagrams")))?;
        Ok(Self(server))
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.0.address()
    }

    /// Serves until `shutdown` completes, and then tells its peers to carry on over HTTP.
    pub async fn run(self, shutdown: impl Future<Output = ()>) {
        self.0.run(shutdown).await;
    }
}

impl Files for Folder {
    fn name(&self, path: &str) -> Option<String> {
        Some(Name::from_url(path).ok()?.as_str().to_owned())
    }

    fn open(&self, path: &str) -> Option<File> {
        self.open_file(&Name::from_url(path).ok()?).ok()
    }
}
