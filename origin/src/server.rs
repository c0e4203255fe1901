//! Runs an [`Origin`] on a socket: connections, their limits, and shutting down.

use std::convert::Infallible;
use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::http::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use rdstream_link::{Link, Shaper};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::time::{Instant, interval, sleep, timeout};

use crate::connections::{Activity, Connections};
use crate::shaping::ShapedConnection;
use crate::socket::Socket;
use crate::{Error, Origin};

/// How often connections are checked for having run out of time.
const SWEEP: Duration = Duration::from_secs(1);
/// How long the responses under way may take to finish at shutdown.
const GRACE: Duration = Duration::from_secs(5);
/// The largest request head, in bytes: room for signed URLs, cookies and CMCD.
const LARGEST_HEAD: usize = 64 << 10;
/// Connections that the kernel may queue, for when an audience arrives together.
const BACKLOG: u32 = 4096;
/// The pause between attempts to make room, while new connections wait in the backlog.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);
/// File descriptors that connections leave for reading files, and for the rest of the program.
const SPARE_DESCRIPTORS: usize = 128;

/// An HTTP/1.1 server for one [`Origin`].
#[derive(Debug)]
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    origin: Origin,
    shaper: Option<Shaper>,
    most_connections: usize,
}

impl Server {
    /// Listens on `address`, where port 0 picks a free one. All clients share `link`.
    ///
    /// # Errors
    /// If the address is taken, or is not one of this machine's.
    pub async fn bind(address: SocketAddr, origin: Origin, link: Link) -> Result<Self, Error> {
        let failed = |source| Error::Listen { address, source };
        let listener = listen(address).map_err(failed)?;
        Ok(Self {
            address: listener.local_addr().map_err(failed)?,
            listener,
            origin,
            shaper: (!link.is_unlimited()).then(|| Shaper::new(link)),
            most_connections: room_for_connections(),
        })
    }

    /// Serves at most this many connections at once, in place of as many as `ulimit -n` allows.
    /// Beyond that, those idle for longest are closed; if none is idle, newcomers wait.
    #[must_use]
    pub fn with_most_connections(mut self, most: usize) -> Self {
        self.most_connections = most.clamp(1, room_for_connections());
        self
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The URL of the folder from this machine, ending in a slash.
    pub fn url(&self) -> String {
        let mut address = self.address;
        match address {
            _ if !address.ip().is_unspecified() => {}
            SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
            SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        }
        format!("http://{address}/")
    }

    /// Serves until `shutdown` completes. It then takes no new request, and gives those under way
    /// five seconds to finish. Dropping the future closes every connection at once.
    pub async fn run(self, shutdown: impl Future<Output = ()>) {
        let mut shutdown = pin!(shutdown);
        let graceful = GracefulShutdown::new();
        let metrics = self.origin.metrics();
        let mut connections = Connections::default();
        let mut sweeps = interval(SWEEP);
        let mut pause = pin!(sleep(Duration::ZERO));
        // Set when an accept fails, which mostly means that file descriptors have run out.
        let mut exhausted = false;
        loop {
            metrics.connections.set(connections.len() as i64);
            let full = exhausted || connections.len() >= self.most_connections;
            tokio::select! {
                () = &mut shutdown => break,
                Some(()) = connections.next_closed() => {}
                _ = sweeps.tick() => connections.sweep(),
                () = &mut pause, if full => {
                    metrics.shed.inc_by(connections.shed() as u64);
                    pause.set(sleep(ACCEPT_PAUSE));
                    exhausted = false;
                }
                accepted = self.listener.accept(), if !full => match accepted {
                    Ok((stream, _)) => self.admit(stream, &mut connections, graceful.watcher()),
                    Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                    Err(error) => {
                        tracing::warn!("cannot accept a connection: {error}; see `ulimit -n`");
                        exhausted = true;
                    }
                },
            }
        }
        drop(self.listener);
        tracing::info!("shutting down");
        if timeout(GRACE, graceful.shutdown()).await.is_err() {
            tracing::warn!("closing connections that are still busy after {GRACE:?}");
        }
        connections.close().await;
    }

    fn admit(&self, stream: TcpStream, connections: &mut Connections, watcher: Watcher) {
        // Else the tail of each response would wait for the client's delayed acknowledgement.
        if let Err(error) = stream.set_nodelay(true) {
            tracing::debug!("cannot set TCP_NODELAY: {error}");
        }
        let activity = Arc::<Activity>::default();
        let link = self.shaper.clone().map(|shaper| ShapedConnection {
            shaper,
            accepted: Instant::now(),
            activity: activity.clone(),
        });
        let socket = Socket {
            stream,
            activity: activity.clone(),
        };
        connections.admit(serve(socket, self.origin.clone(), link, watcher), activity);
    }
}

fn descriptors() -> usize {
    #[cfg(unix)]
    let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile).current;
    #[cfg(not(unix))]
    let limit = None::<u64>;
    limit.map_or(usize::MAX, |limit| limit as usize)
}

fn room_for_connections() -> usize {
    // An eighth is for the files that are being streamed.
    let left = descriptors() - descriptors() / 8;
    left - SPARE_DESCRIPTORS.min(left / 2)
}

fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    // Lets a restarted server have its port back. On Windows it would let another program take it.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

async fn serve(socket: Socket, origin: Origin, link: Option<ShapedConnection>, watch: Watcher) {
    let (origin, link) = (&origin, &link);
    let service = service_fn(move |request: Request<Incoming>| async move {
        let response = origin.respond(request.into_parts().0);
        Ok::<_, Infallible>(match link {
            Some(link) => Box::pin(link.deliver(response)).await,
            None => response.await,
        })
    });
    let connection = http1::Builder::new()
        .header_read_timeout(None)
        .max_buf_size(LARGEST_HEAD)
        .serve_connection(TokioIo::new(socket), service);
    if let Err(error) = watch.watch(connection).await {
        tracing::debug!("a connection ended early: {error}");
    }
}
