//! Opens one connection: through a proxy if the environment names one, with TLS if it is HTTPS.

use std::env;
use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::Empty;
use hyper::body::Incoming;
use hyper::client::conn::{http1, http2};
use hyper::header::{HOST, HeaderMap, HeaderValue, PROXY_AUTHORIZATION};
use hyper::{Request, Response, Uri};
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::connect::proxy::{SocksV5, Tunnel};
use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use rdstream_control::Failure;
use tokio::io::{AsyncRead, AsyncWrite};
use tower::{ServiceExt, service_fn};

use super::{HttpOptions, Trust, response};

/// The read buffer, in bytes, and so the largest response head. Left to itself it would grow to
/// 400 kB, which is more than a whole player may take in a load test.
const READ_BUFFER: usize = 32 << 10;
/// How long an HTTP/2 connection may keep a request waiting before it is pinged, and the ping
/// before the connection is closed. Else every retry would go down the same dead connection.
const PING_PATIENCE: Duration = Duration::from_secs(4);

type BoxError = Box<dyn Error + Send + Sync>;

trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// An open connection.
#[derive(Debug)]
pub(super) enum Channel {
    /// One request at a time. A plain request through a proxy is addressed to that proxy.
    Http1(http1::SendRequest<Empty<Bytes>>, Option<Box<Intercept>>),
    /// Any number of requests at once.
    Http2(http2::SendRequest<Empty<Bytes>>),
}

impl Channel {
    /// Another handle on the same connection, if it takes requests side by side.
    pub(super) fn share(&self) -> Option<Self> {
        match self {
            Self::Http1(..) => None,
            Self::Http2(sender) => Some(Self::Http2(sender.clone())),
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        match self {
            Self::Http1(sender, _) => sender.is_closed(),
            Self::Http2(sender) => sender.is_closed(),
        }
    }

    /// Waits until it can take a request; false if it has closed instead.
    pub(super) async fn ready(&mut self) -> bool {
        match self {
            Self::Http1(sender, _) => sender.ready().await.is_ok(),
            Self::Http2(sender) => sender.ready().await.is_ok(),
        }
    }

    pub(super) async fn get(
        &mut self,
        uri: &Uri,
        headers: &HeaderMap,
    ) -> hyper::Result<Response<Incoming>> {
        let mut request = Request::new(Empty::new());
        *request.uri_mut() = uri.clone();
        *request.headers_mut() = headers.clone();
        let (sender, proxy) = match self {
            Self::Http1(sender, proxy) => (sender, proxy),
            Self::Http2(sender) => {
                // HTTP/2 names the host in the address, so that is where a user's `Host` goes.
                let host = request.headers_mut().remove(HOST);
                if let Some(uri) = host.and_then(|host| with_host(uri, &host)) {
                    *request.uri_mut() = uri;
                }
                return sender.send_request(request).await;
            }
        };
        if let Some(host) = uri.authority().and_then(|host| host.as_str().parse().ok()) {
            request.headers_mut().entry(HOST).or_insert(host);
        }
        match (proxy, uri.path_and_query()) {
            (Some(proxy), _) => {
                let password = proxy.basic_auth().map(|v| (PROXY_AUTHORIZATION, v.clone()));
                request.headers_mut().extend(password);
            }
            (None, Some(path)) => *request.uri_mut() = path.clone().into(),
            (None, None) => {}
        }
        sender.send_request(request).await
    }
}

fn with_host(uri: &Uri, host: &HeaderValue) -> Option<Uri> {
    let mut parts = uri.clone().into_parts();
    parts.authority = Some(host.as_bytes().try_into().ok()?);
    Uri::from_parts(parts).ok()
}

#[derive(Debug, Clone)]
pub(super) struct Dialer {
    trust: Trust,
    proxies: Option<Arc<Matcher>>,
}

impl Dialer {
    pub(super) fn new(options: &HttpOptions) -> Self {
        Self {
            trust: options.trust.clone(),
            proxies: (!options.no_proxy && !all_hosts_are_excepted())
                .then(|| Arc::new(Matcher::from_env())),
        }
    }

    pub(super) async fn dial(&self, uri: &Uri) -> Result<Channel, Failure> {
        let proxy = self.proxies.as_ref().and_then(|all| all.intercept(uri));
        let through = match proxy.as_ref().and_then(|proxy| proxy.uri().authority()) {
            Some(proxy) => format!(", through the proxy {proxy}"),
            None => String::new(),
        };
        let channel = self.open(uri, proxy).await;
        channel.map_err(|error| response::connect_failure(&*error, &through))
    }

    async fn open(&self, uri: &Uri, proxy: Option<Intercept>) -> Result<Channel, BoxError> {
        let secure = is_secure(uri);
        if secure {
            self.trust.prepare();
        }
        let socks = |proxy: &Intercept| {
            proxy
                .uri()
                .scheme_str()
                .is_some_and(|s| s.contains("socks"))
        };
        let (stream, proxy) = match proxy {
            None => (tcp(uri).await?, None),
            Some(proxy) if socks(&proxy) => (through_socks(&proxy, uri).await?, None),
            Some(proxy) if secure => (self.tunnel(&proxy, uri).await?, None),
            Some(proxy) => (self.to_proxy(proxy.uri()).await?, Some(Box::new(proxy))),
        };
        let (stream, multiplexed): (Box<dyn Stream>, _) = if secure {
            let protocols = ["h2", "http/1.1"];
            let stream = Box::pin(self.trust.secure(uri, &protocols, stream)).await?;
            let multiplexed = stream.get_ref().1.alpn_protocol() == Some(b"h2");
            (Box::new(stream), multiplexed)
        } else {
            (stream, false)
        };

        let stream = TokioIo::new(stream);
        if multiplexed {
            let mut builder = http2::Builder::new(TokioExecutor::new());
            (builder.timer(TokioTimer::new()))
                .keep_alive_interval(PING_PATIENCE)
                .keep_alive_timeout(PING_PATIENCE);
            let (sender, connection) = Box::pin(builder.handshake(stream)).await?;
            tokio::spawn(connection);
            return Ok(Channel::Http2(sender));
        }
        let mut builder = http1::Builder::new();
        // Header names are the same in any case, but not to every server or log filter.
        (builder.title_case_headers(true)).read_buf_exact_size(Some(READ_BUFFER));
        let (sender, connection) = builder.handshake(stream).await?;
        tokio::spawn(connection);
        Ok(Channel::Http1(sender, proxy))
    }

    async fn to_proxy(&self, proxy: &Uri) -> Result<Box<dyn Stream>, BoxError> {
        let stream = tcp(proxy).await?;
        if !is_secure(proxy) {
            return Ok(stream);
        }
        let stream = Box::pin(self.trust.secure(proxy, &[], stream)).await?;
        Ok(Box::new(stream))
    }

    async fn tunnel(&self, proxy: &Intercept, uri: &Uri) -> Result<Box<dyn Stream>, BoxError> {
        let dialer = self.clone();
        let connect = service_fn(move |proxy: Uri| {
            let dialer = dialer.clone();
            async move { dialer.to_proxy(&proxy).await.map(TokioIo::new) }
        });
        let mut tunnel = Tunnel::new(proxy.uri().clone(), connect);
        if let Some(password) = proxy.basic_auth() {
            tunnel = tunnel.with_auth(password.clone());
        }
        Ok(tower::Service::call(&mut tunnel, uri.clone())
            .await?
            .into_inner())
    }
}

/// Whether `NO_PROXY` holds `*`. To curl that is every host, but [`Matcher`] leaves out addresses.
fn all_hosts_are_excepted() -> bool {
    let list = ["NO_PROXY", "no_proxy"].map(|name| env::var(name).unwrap_or_default());
    let list = list.iter().find(|list| !list.is_empty());
    list.is_some_and(|list| list.split(',').any(|host| host.trim() == "*"))
}

fn is_secure(uri: &Uri) -> bool {
    uri.scheme_str() == Some("https")
}

fn connector() -> HttpConnector {
    let mut connector = HttpConnector::new();
    connector.enforce_http(false);
    connector.set_nodelay(true);
    connector
}

async fn tcp(uri: &Uri) -> Result<Box<dyn Stream>, BoxError> {
    let stream = connector().oneshot(uri.clone()).await?;
    Ok(Box::new(stream.into_inner()))
}

async fn through_socks(proxy: &Intercept, uri: &Uri) -> Result<Box<dyn Stream>, BoxError> {
    let local_dns = match proxy.uri().scheme_str() {
        Some("socks5") => true,
        Some("socks5h") => false,
        _ => return Err("only HTTP, HTTPS and SOCKS 5 proxies can be used".into()),
    };
    let mut socks = SocksV5::new(proxy.uri().clone(), connector()).local_dns(local_dns);
    if let Some((user, password)) = proxy.raw_auth() {
        socks = socks.with_auth(user.to_owned(), password.to_owned());
    }
    let port = uri
        .port_u16()
        .unwrap_or(if is_secure(uri) { 443 } else { 80 });
    let target = format!("{}:{port}", uri.host().unwrap_or_default());
    Ok(Box::new(socks.oneshot(target.parse()?).await?.into_inner()))
}
