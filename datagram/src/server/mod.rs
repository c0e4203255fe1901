//! The end that sends: it admits peers, and runs a session for each.

mod options;
mod session;
mod tickets;
mod title;

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv6Addr, SocketAddr, UdpSocket};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use quinn::crypto::rustls::QuicServerConfig;
use quinn::{Endpoint, EndpointConfig, Incoming, ServerConfig, TokioRuntime};
use rdstream_control::radio::wire::PROTOCOL;
use rdstream_link::quic::{self, Line};
use tokio::task::JoinSet;
use tokio::time::timeout;

pub use self::options::DatagramOptions;
use self::session::Shared;
pub use self::tickets::Tickets;
pub use self::title::Files;
use crate::Error;

/// The most playbacks from one address, or from one IPv6 network of 64 bits.
const MOST_PER_ADDRESS: usize = 16;
/// Handshakes that may wait to be looked at.
const BACKLOG: usize = 256;
/// How long the peers are given to hear of a shutdown.
const GRACE: Duration = Duration::from_millis(500);

/// Sends layered titles over UDP. Its certificate is made when it starts.
#[derive(Debug)]
pub struct Server {
    endpoint: Endpoint,
    address: SocketAddr,
    shared: Arc<Shared>,
}

impl Server {
    /// Listens on the UDP `address`. It must be called on a tokio runtime.
    ///
    /// # Errors
    /// If the address is taken or is not one of this machine's.
    pub fn bind(
        address: SocketAddr,
        files: Arc<dyn Files>,
        options: DatagramOptions,
    ) -> io::Result<Self> {
        let certified = rcgen::generate_simple_self_signed(["rdstream".into()]);
        let certified = certified.map_err(io::Error::other)?;
        let certificate = certified.cert.der().clone();
        let config = server_config(certified).map_err(io::Error::other)?;
        let (socket, runtime) = (UdpSocket::bind(address)?, Arc::new(TokioRuntime));
        let endpoint = Endpoint::new(EndpointConfig::default(), Some(config), socket, runtime)?;
        let address = endpoint.local_addr()?;
        let port = options.announced_port.unwrap_or(address.port());
        let tickets = Arc::new(Tickets::new(port, &certificate)?);
        let line = Line::new(options.link.clone());
        Ok(Self {
            endpoint,
            address,
            shared: Arc::new(Shared {
                files,
                tickets,
                options,
                line,
            }),
        })
    }

    /// Makes the offers that HTTP must give to players.
    pub fn tickets(&self) -> Arc<Tickets> {
        self.shared.tickets.clone()
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until `shutdown` completes, and then tells its peers to carry on over HTTP.
    pub async fn run(self, shutdown: impl Future<Output = ()>) {
        let mut shutdown = pin!(shutdown);
        let mut sessions = JoinSet::new();
        let mut networks = HashMap::new();
        loop {
            tokio::select! {
                () = &mut shutdown => break,
                Some(ended) = sessions.join_next_with_id() => {
                    networks.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
                }
                Some(incoming) = self.endpoint.accept() => {
                    let network = network(incoming.remote_address().ip());
                    let neighbours = networks.values().filter(|&&other| other == network).count();
                    if let Some(incoming) = self.admit(incoming, networks.len(), neighbours) {
                        let session = sessions.spawn(session::serve(incoming, self.shared.clone()));
                        networks.insert(session.id(), network);
                    }
                }
            }
        }
        self.endpoint
            .close(0u8.into(), b"the origin is shutting down");
        let _ = timeout(GRACE, self.endpoint.wait_idle()).await;
    }

    fn admit(&self, incoming: Incoming, peers: usize, neighbours: usize) -> Option<Incoming> {
        let most = self.shared.options.most_peers;
        if peers >= most || neighbours >= MOST_PER_ADDRESS {
            incoming.refuse();
        } else if !incoming.remote_address_validated()
            && (2 * peers >= most || 2 * neighbours >= MOST_PER_ADDRESS)
        {
            // Once half full, it asks for QUIC's Retry, which a forged address cannot answer.
            let _ = incoming.retry();
        } else {
            return Some(incoming);
        }
        None
    }
}

fn server_config(made: rcgen::CertifiedKey<rcgen::KeyPair>) -> Result<ServerConfig, Error> {
    let key = rustls::pki_types::PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
    let mut tls = rustls::ServerConfig::builder_with_provider(quic::crypto())
        .with_protocol_versions(&[&rustls::version::TLS13])?
        .with_no_client_auth()
        .with_single_cert(vec![made.cert.der().clone()], key.into())?;
    tls.alpn_protocols = vec![PROTOCOL.into()];
    let mut config = ServerConfig::with_crypto(Arc::new(QuicServerConfig::try_from(tls)?));
    // Without migration, media goes only to the address that completed the handshake.
    config
        .transport_config(quic::transport(1))
        .migration(false)
        .max_incoming(BACKLOG);
    Ok(config)
}

/// What one subscriber's addresses have in common.
fn network(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}
