//! The origin as a tower service: routes, CORS, and the log and metrics of each request.

use std::convert::Infallible;
use std::path::Path;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};

use axum::body::Body;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, Request, Response, StatusCode, header};
use axum::response::IntoResponse;
use rdstream_control::radio::wire::OFFER;
use rdstream_datagram::server::Tickets;

use crate::Error;
use crate::cmcd::Cmcd;
use crate::entity::{ANY, CROSS_ORIGIN};
use crate::folder::{Folder, Name};
use crate::front::FrontPage;
use crate::live::Live;
use crate::media_type::PLAIN_TEXT;
use crate::metrics::{self, Metrics};
use crate::options::Options;
use crate::pacing::{is_relayed, pace};
use crate::response::{HttpError, no_store};

const METHODS: HeaderValue = HeaderValue::from_static("GET, HEAD, OPTIONS");

/// Serves the files of a folder, and nothing hidden or outside it. Clones share one cache.
#[derive(Debug, Clone)]
pub struct Origin(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    folder: Arc<Folder>,
    metrics: Arc<Metrics>,
    front_page: FrontPage,
    live: Option<Arc<Live>>,
    /// Set by a [`DatagramServer`](crate::DatagramServer).
    tickets: OnceLock<Arc<Tickets>>,
    options: Options,
}

impl Origin {
    /// An origin for `folder`, whose files may be replaced while it runs.
    ///
    /// # Errors
    /// If the folder cannot be read, or is to be live and holds no packed title.
    pub fn new(folder: impl AsRef<Path>, options: Options) -> Result<Self, Error> {
        let metrics = Arc::new(Metrics::new());
        let path = folder.as_ref();
        let folder = Arc::new(Folder::open(path, &options, metrics.clone())?);
        let live = options
            .live
            .then(|| Live::open(folder.clone()).map(Arc::new));
        let live = live.transpose().map_err(|source| Error::Live {
            path: path.to_owned(),
            source,
        })?;
        Ok(Self(Arc::new(Shared {
            folder,
            metrics,
            front_page: FrontPage::default(),
            live,
            tickets: OnceLock::new(),
            options,
        })))
    }

    pub(crate) fn folder(&self) -> Arc<Folder> {
        self.0.folder.clone()
    }

    pub(crate) fn tickets(&self) -> &OnceLock<Arc<Tickets>> {
        &self.0.tickets
    }

    pub(crate) fn metrics(&self) -> &Metrics {
        &self.0.metrics
    }

    pub(crate) async fn respond(&self, request: Parts) -> Response<Body> {
        let reads = matches!(request.method, Method::GET | Method::HEAD);
        let has_own_pages = reads && !self.0.options.files_only;
        let mut response = match request.uri.path() {
            // Boxed, so that the future of every request for a file stays small.
            "/" if has_own_pages => Box::pin(self.front_page(&request)).await,
            "/healthz" if reads => Box::pin(self.health()).await,
            "/metrics" if has_own_pages => self.metrics_page(),
            path if reads && let Some(offer) = self.offer(path) => offer,
            _ => self.serve_file(&request).await,
        };
        if request.method == Method::HEAD {
            *response.body_mut() = Body::empty();
        }
        log(&request, &response);
        response
    }

    async fn front_page(&self, request: &Parts) -> Response<Body> {
        if let Ok(own_page) = self.file("/index.html", request).await {
            return own_page;
        }
        let (folder, live) = (&self.0.folder, self.0.options.live);
        self.0.front_page.respond(folder, live, request).await
    }

    async fn health(&self) -> Response<Body> {
        if self.0.folder.is_readable().await {
            no_store(PLAIN_TEXT, "ok\n".into())
        } else {
            HttpError(StatusCode::SERVICE_UNAVAILABLE).into_response()
        }
    }

    /// How to reach the datagrams of a folder's titles, if `path` asks for that and there are any.
    fn offer(&self, path: &str) -> Option<Response<Body>> {
        let folder = path
            .strip_suffix(OFFER)
            .filter(|folder| folder.ends_with('/'))?;
        let offer = self.tickets().get()?.offer(folder);
        Some(no_store("application/json", offer))
    }

    fn metrics_page(&self) -> Response<Body> {
        let cached = self.0.folder.cached_bytes();
        self.metrics().cache_bytes.set(cached as i64);
        no_store(metrics::CONTENT_TYPE, self.metrics().text())
    }

    /// Files alone are open to other sites' pages, and counted.
    async fn serve_file(&self, request: &Parts) -> Response<Body> {
        let mut response = match request.method {
            Method::GET | Method::HEAD => {
                self.file(request.uri.path(), request).await.into_response()
            }
            Method::OPTIONS => preflight(request),
            _ => (
                [(header::ALLOW, METHODS)],
                HttpError(StatusCode::METHOD_NOT_ALLOWED),
            )
                .into_response(),
        };
        let headers = response.headers_mut();
        if !headers.contains_key(header::ACCESS_CONTROL_ALLOW_ORIGIN) {
            headers.extend(CROSS_ORIGIN);
        }

        let size = headers.get(header::CONTENT_LENGTH);
        let size = size.filter(|_| request.method != Method::HEAD);
        let size = size.and_then(|size| size.to_str().ok()?.parse().ok());
        (self.metrics()).count_response(response.status(), size.unwrap_or(0));
        match Cmcd::of(request).filter(|_| request.method == Method::GET) {
            Some(cmcd) => self.apply_cmcd(&cmcd, request, response),
            None => response,
        }
    }

    async fn file(&self, path: &str, request: &Parts) -> Result<Response<Body>, HttpError> {
        let name = Name::from_url(path)?;
        if let Some(live) = &self.0.live
            && let Some(entity) = Box::pin(live.get(&name)).await?
        {
            return Ok(entity.respond(&request.method, &request.headers));
        }
        let loaded = self.0.folder.get(&name).await?;
        Ok(loaded.entity.respond(&request.method, &request.headers))
    }

    fn apply_cmcd(&self, cmcd: &Cmcd, request: &Parts, response: Response<Body>) -> Response<Body> {
        self.metrics().count_report(cmcd);
        match cmcd.pace() {
            Some(rate) if response.status().is_success() && !is_relayed(&request.headers) => {
                self.metrics().paced.inc();
                pace(response, rate)
            }
            _ => response,
        }
    }
}

/// Lets a page anywhere send any header, such as `Range` or CMCD's.
fn preflight(request: &Parts) -> Response<Body> {
    let mut response = Response::new(Body::empty());
    *response.status_mut() = StatusCode::NO_CONTENT;
    let headers = response.headers_mut();
    // Echoed, since `*` does not cover `Authorization`.
    let asked = request.headers.get(header::ACCESS_CONTROL_REQUEST_HEADERS);
    let allowed = asked.cloned().unwrap_or(ANY);
    headers.insert(header::ALLOW, METHODS);
    headers.insert(header::ACCESS_CONTROL_ALLOW_METHODS, METHODS);
    headers.insert(header::ACCESS_CONTROL_ALLOW_HEADERS, allowed);
    headers.insert(header::ACCESS_CONTROL_MAX_AGE, 86_400.into());
    response
}

/// Leaves out the query, which may hold a token.
fn log(request: &Parts, response: &Response<Body>) {
    let header = |name| response.headers().get(name)?.to_str().ok();
    tracing::info!(
        target: "rdstream_origin",
        status = response.status().as_u16(),
        bytes = header(header::CONTENT_LENGTH).map(tracing::field::display),
        range = header(header::CONTENT_RANGE),
        "{} {}",
        request.method,
        request.uri.path().escape_debug(),
    );
}

impl<B> tower::Service<Request<B>> for Origin {
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Body>, Infallible>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        let (origin, (request, _)) = (self.clone(), request.into_parts());
        Box::pin(async move { Ok(origin.respond(request).await) })
    }
}
