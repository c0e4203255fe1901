//! The layers between a fetch and the transport: redirects, credentials, cookies and the shaped
//! link. Those below the redirect layer run again for each hop, so that a server gets only what is
//! meant for it. reqwest's own redirects would carry a user's headers to any host.

use futures_util::lock::Mutex;
use hyper::header::{self, HeaderMap, HeaderValue};
use hyper::{Request, Uri};
use rdstream_control::{Failure, Purpose};
use rdstream_link::{Flow, Shaper};
use rdstream_manifests::ByteRange;
use tower::{ServiceExt, service_fn};
use tower_http::follow_redirect::{FollowRedirect, RequestUri, policy::Limited};
use url::{Position, Url};

use super::address::redirect;
use super::body::{Body, OpenResponse};
use super::cookies::Cookies;
use super::credentials::Credentials;
use super::fetch::{Fetch, FetchEvent};
use super::range::surplus_from;
use super::response::{self, Response};
use super::transport::Transport;

const USER_AGENT: &str = concat!("rdstream/", env!("CARGO_PKG_VERSION"));
/// The most redirects that one request follows.
const REDIRECTS: usize = 10;

#[derive(Debug)]
pub(super) struct Session {
    pub(super) credentials: Credentials,
    pub(super) shaper: Shaper,
    pub(super) cookies: Cookies,
    pub(super) transport: Transport,
}

impl Session {
    /// Follows redirects as far as the head of a good response.
    pub(super) async fn open(
        &self,
        fetch: &Fetch,
        notify: &mut impl FnMut(FetchEvent),
    ) -> Result<OpenResponse, Failure> {
        let mut request = Request::new(reqwest::Body::default());
        *request.uri_mut() = to_uri(&fetch.url)?;
        let shared = Mutex::new(&mut *notify);
        let hop = service_fn(|request: Request<_>| self.hop(request.uri().clone(), fetch, &shared));
        let layers = FollowRedirect::with_policy(hop, Limited::new(REDIRECTS));
        let (head, (body, flow)) = Box::pin(layers.oneshot(request)).await?.into_parts();

        if is_redirect(head.status) && head.headers.contains_key(header::LOCATION) {
            return Err(Failure::Refused(format!("more than {REDIRECTS} redirects")));
        }
        if !head.status.is_success() {
            return Err(Failure::Status {
                code: head.status.as_u16(),
                retry_after: response::retry_after(&head.headers),
            });
        }
        if head.headers.contains_key(response::PACED_AT) {
            notify(FetchEvent::RtpHonoured);
        }
        let encoding = response::text(&head.headers, header::CONTENT_ENCODING);
        let last = head.extensions.get().map(|RequestUri(uri)| to_url(uri));
        let opened = OpenResponse {
            url: last.unwrap_or_else(|| Ok(fetch.url.clone()))?,
            date: response::server_time(&head.headers),
            encoding: encoding.map(str::to_ascii_lowercase),
            surplus_from: surplus_from(&head, fetch.range)?,
            file_size: response::file_size(&head.headers),
            body: Body::new(body, flow),
        };
        if fetch.wants_head {
            notify(FetchEvent::Head(head.status.as_u16(), head.headers.into()));
        }
        Ok(opened)
    }

    /// One request to one server.
    async fn hop(
        &self,
        uri: Uri,
        fetch: &Fetch,
        notify: &Mutex<impl FnMut(FetchEvent)>,
    ) -> Result<hyper::Response<(reqwest::Body, Flow)>, Failure> {
        let url = to_url(&uri)?;
        let signed = to_uri(&self.credentials.sign(&url, fetch.query.as_deref()))?;
        let answer = self.transport.get(signed, self.headers(&url, fetch));
        let (mut head, body) = answer.await?.into_parts();
        let flow = self.shaper.request().await;

        let response = Response::of(&head);
        tracing::debug!(
            server = &url[Position::BeforeHost..Position::AfterPort],
            status = response.status,
            http_version = response.http_version,
            cache = response.cache,
            "response"
        );
        notify.lock().await(FetchEvent::Response(response));
        self.cookies.store(&url, &head.headers);

        // The redirect layer would pass over a bad address in silence.
        let location = head.headers.get_mut(header::LOCATION);
        if let Some(location) = location.filter(|_| is_redirect(head.status)) {
            let to = redirect(&url, String::from_utf8_lossy(location.as_bytes()).trim())?;
            *location = to_uri(&to)?.to_string().try_into().map_err(bad_address)?;
        }
        Ok(hyper::Response::from_parts(head, (body, flow)))
    }

    fn headers(&self, url: &Url, fetch: &Fetch) -> HeaderMap {
        let compressible = fetch.purpose == Purpose::Manifest && fetch.range.is_none();
        let encoding = if compressible { "gzip" } else { "identity" };
        let usual = [
            (header::USER_AGENT, USER_AGENT),
            (header::ACCEPT, "*/*"),
            (header::ACCEPT_ENCODING, encoding),
        ];
        let mut headers = fetch.headers.clone();
        headers.extend(usual.map(|(name, value)| (name, HeaderValue::from_static(value))));
        headers.extend(self.credentials.headers(url));
        self.cookies.add(url, &mut headers);
        let range = |ByteRange { first, last }| format!("bytes={first}-{last}").try_into().ok();
        if let Some(range) = fetch.range.and_then(range) {
            headers.insert(header::RANGE, range);
        }
        headers
    }
}

/// Whether the redirect layer follows a response with this status.
fn is_redirect(status: hyper::StatusCode) -> bool {
    matches!(status.as_u16(), 301..=303 | 307 | 308)
}

fn to_uri(url: &Url) -> Result<Uri, Failure> {
    url[..Position::AfterQuery].parse().map_err(bad_address)
}

fn to_url(uri: &Uri) -> Result<Url, Failure> {
    uri.to_string().parse().map_err(bad_address)
}

fn bad_address(error: impl std::fmt::Display) -> Failure {
    Failure::Refused(format!("bad address: {error}"))
}
