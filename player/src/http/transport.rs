//! One client's connections. reqwest pools them, and does TLS, HTTP/2 and proxies.

use std::env;
use std::error::Error;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use hyper::header::{CONNECTION, HOST, HeaderMap};
use hyper::{Method, Request, Response, Uri, Version};
use hyper_rustls::HttpsConnector;
use hyper_util::client::legacy::{self, connect::Connection, connect::HttpConnector};
use hyper_util::client::proxy::matcher::Matcher;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use parking_lot::Mutex;
use rdstream_control::Failure;
use rdstream_link::Shaper;
use reqwest::Body;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tower::layer::layer_fn;
use tower::util::BoxCloneSyncService;
use tower::{BoxError, Service, ServiceExt, service_fn};
use tracing::Dispatch;
use tracing::instrument::WithSubscriber;

use super::options::HttpOptions;
use super::response::{self, causes};

/// The idle connections kept for each server: video, the next video segment, and audio.
const IDLE_CONNECTIONS: usize = 3;
/// Likewise for a check, which reads all the renditions at once.
const CHECK_CONNECTIONS: usize = 32;
/// The connections opened beside a playback's first. More would not be kept.
const SPARE_CONNECTIONS: usize = IDLE_CONNECTIONS - 1;
/// A load test's read buffer, in bytes, and so its largest response head.
const LOAD_READ_BUFFER: usize = 32 << 10;
/// How long an HTTP/2 connection may keep a request waiting before it is pinged, and the ping
/// before the connection is closed. Otherwise every retry would use the same dead connection.
const PING_TIMEOUT: Duration = Duration::from_secs(4);

type Pool = BoxCloneSyncService<Request<Body>, Response<Body>, BoxError>;

/// What a client is used for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Profile {
    /// Single requests.
    Fetch,
    /// Single requests, many at a time.
    Check,
    /// A playback, which opens spare connections to start sooner.
    Playback,
    /// One playback among thousands, which also bounds its read buffers.
    Load,
}

#[derive(Debug)]
pub(super) struct Transport {
    options: HttpOptions,
    profile: Profile,
    proxies: Option<Matcher>,
    connections: Connections,
    is_unused: AtomicBool,
    pools: Mutex<Pools>,
}

/// Each pool is built when it is first used. Dropping this closes every idle connection.
#[derive(Debug, Default)]
struct Pools {
    general: Option<Pool>,
    bounded: Option<Pool>,
    spares: JoinSet<()>,
}

impl Transport {
    pub(super) fn new(options: &HttpOptions, profile: Profile, shaper: Shaper) -> Self {
        let http1_opened = watch::Sender::new(());
        Self {
            options: options.clone(),
            profile,
            proxies: (!options.no_proxy && !all_hosts_are_excepted()).then(Matcher::from_env),
            connections: Connections {
                shaper,
                http1_opened,
            },
            is_unused: AtomicBool::new(true),
            pools: Mutex::default(),
        }
    }

    /// Sends one request, and waits for the head of its response.
    pub(super) async fn get(
        &self,
        uri: Uri,
        headers: HeaderMap,
    ) -> Result<Response<Body>, Failure> {
        if uri.scheme_str() == Some("https") {
            self.options.trust.prepare();
        }
        let proxy = self.proxies.as_ref().and_then(|all| all.intercept(&uri));
        let pool = self.pool(proxy.is_some());
        let is_first = self.is_unused.swap(false, Ordering::Relaxed);
        let opens_spares = is_first && matches!(self.profile, Profile::Playback | Profile::Load);
        if opens_spares {
            self.open_spares(pool.clone(), &uri);
        }
        let send = || {
            let mut request = Request::new(Body::default());
            (*request.uri_mut(), *request.headers_mut()) = (uri.clone(), headers.clone());
            pool.clone().oneshot(request)
        };
        let result = match send().await {
            // A server may close an idle connection just as it is used again (RFC 9112, 9.3.1).
            Err(error) if !is_first && is_closed(&*error) => send().await,
            result => result,
        };
        let response = result.map_err(|error| match is_connect(&*error) {
            true => response::connect_failure(&*error, proxy.as_ref().map(|proxy| proxy.uri())),
            false => response::broken(&*error),
        })?;
        // Such a server may take one connection at a time, and an idle spare would block it.
        if opens_spares && closes_connection(&response) {
            *self.pools.lock() = Pools::default();
        }
        Ok(response)
    }

    /// Opens the spare connections as soon as the first has turned out to be HTTP/1.
    ///
    /// reqwest has no call for this. But a request that demands HTTP/2 makes the pool open a
    /// connection, is refused before a byte of it is sent, and leaves that connection idle.
    fn open_spares(&self, pool: Pool, uri: &Uri) {
        let mut root = uri.clone().into_parts();
        root.path_and_query = "/".parse().ok();
        let root = Uri::from_parts(root).unwrap_or_default();
        let open = move |_| {
            let mut request = Request::new(Body::default());
            (*request.method_mut(), *request.uri_mut()) = (Method::OPTIONS, root.clone());
            *request.version_mut() = Version::HTTP_2;
            pool.clone().oneshot(request)
        };
        let mut opened = self.connections.http1_opened.subscribe();
        let spares = async move {
            if opened.changed().await.is_ok() {
                join_all((0..SPARE_CONNECTIONS).map(open)).await;
            }
        };
        // The pool would log each refusal as a warning.
        (self.pools.lock().spares).spawn(spares.with_subscriber(Dispatch::none()));
    }

    fn pool(&self, is_proxied: bool) -> Pool {
        let mut pools = self.pools.lock();
        if self.profile == Profile::Load && !is_proxied {
            (pools.bounded.get_or_insert_with(|| self.bounded_pool())).clone()
        } else {
            (pools.general.get_or_insert_with(|| self.general_pool())).clone()
        }
    }

    fn general_pool(&self) -> Pool {
        let connections = self.connections.clone();
        let mut builder = reqwest::Client::builder()
            .tls_backend_preconfigured(self.tls())
            .connector_layer(layer_fn(move |connector| connections.wrap(connector)))
            // The session follows redirects.
            .redirect(reqwest::redirect::Policy::none())
            // Bodies are shaped and counted as they cross the link, and decompressed after that.
            .no_gzip()
            .no_deflate()
            .no_brotli()
            .no_zstd()
            .pool_max_idle_per_host(match self.profile {
                Profile::Check => CHECK_CONNECTIONS,
                _ => IDLE_CONNECTIONS,
            })
            // Header names are the same in any case, but not to every server or log filter.
            .http1_title_case_headers()
            .http2_keep_alive_interval(PING_TIMEOUT)
            .http2_keep_alive_timeout(PING_TIMEOUT);
        if self.proxies.is_none() {
            builder = builder.no_proxy();
        }
        let client = builder.build().expect("reqwest uses the same rustls");
        Pool::new(service_fn(move |request: Request<Body>| {
            let client = client.clone();
            // A URL may hold a token, which must stay out of messages.
            let hide_url = reqwest::Error::without_url;
            async move {
                let request = request.try_into().map_err(hide_url)?;
                Ok(client.execute(request).await.map_err(hide_url)?.into())
            }
        }))
    }

    /// The pool that reqwest is built on, used directly to bound its read buffer, which otherwise
    /// grows to 400 kB for each connection. It cannot use a proxy.
    fn bounded_pool(&self) -> Pool {
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        let client = legacy::Client::builder(TokioExecutor::new())
            .http1_read_buf_exact_size(LOAD_READ_BUFFER)
            .pool_max_idle_per_host(IDLE_CONNECTIONS)
            .http1_title_case_headers(true)
            .timer(TokioTimer::new())
            .http2_keep_alive_interval(PING_TIMEOUT)
            .http2_keep_alive_timeout(PING_TIMEOUT)
            .build((self.connections).wrap(HttpsConnector::from((tcp, self.tls()))));
        let client = client.map_response(|response: Response<_>| response.map(Body::wrap));
        Pool::new(client.map_err(BoxError::from))
    }

    fn tls(&self) -> rustls::ClientConfig {
        // HTTP/2 takes the host from the URL, so a user's `Host` header needs HTTP/1.1.
        let names_host = self.options.headers.iter().any(|header| header.0 == HOST);
        let protocols = ["h2", "http/1.1"];
        (self.options.trust).config(&protocols[usize::from(names_host)..])
    }
}

/// A layer over a pool's connector: it charges each new connection the shaped link's round trip.
#[derive(Debug, Clone)]
struct Connections {
    shaper: Shaper,
    /// Signals each new HTTP/1 connection.
    http1_opened: watch::Sender<()>,
}

impl Connections {
    fn wrap<S, R>(&self, connector: S) -> BoxCloneSyncService<R, S::Response, BoxError>
    where
        S: Service<R, Error = BoxError, Response: Connection + Send, Future: Send + 'static>,
        S: Clone + Send + Sync + 'static,
    {
        let this = self.clone();
        BoxCloneSyncService::new(connector.map_future(move |connect| {
            let this = this.clone();
            async move {
                let (connection, ()) = tokio::join!(connect, this.shaper.connect());
                let connection: S::Response = connection?;
                if !connection.connected().is_negotiated_h2() {
                    this.http1_opened.send_replace(());
                }
                Ok(connection)
            }
        }))
    }
}

fn is_connect(error: &(dyn Error + 'static)) -> bool {
    causes(error).any(|cause| cause.downcast_ref().is_some_and(legacy::Error::is_connect))
}

/// Whether a connection ended with no answer.
fn is_closed(error: &(dyn Error + 'static)) -> bool {
    let unanswered = |error: &hyper::Error| !error.is_parse();
    !is_connect(error) && causes(error).any(|cause| cause.downcast_ref().is_some_and(unanswered))
}

fn closes_connection(response: &Response<Body>) -> bool {
    let connection = response::text(response.headers(), CONNECTION);
    let is_close = |value: &str| value.eq_ignore_ascii_case("close");
    connection.map_or(response.version() < Version::HTTP_11, is_close)
}

/// Whether `NO_PROXY` holds `*`. To curl that is every host, but reqwest leaves out IP addresses.
fn all_hosts_are_excepted() -> bool {
    let list = ["NO_PROXY", "no_proxy"].map(|name| env::var(name).unwrap_or_default());
    let list = list.iter().find(|list| !list.is_empty());
    list.is_some_and(|list| list.split(',').any(|host| host.trim() == "*"))
}
