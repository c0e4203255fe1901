//! One request from start to end: credentials, cookies, redirects, ranges and the body.

use std::sync::Arc;

use hyper::header::{self, HeaderMap, HeaderValue};
use rdstream_control::{Failure, Purpose};
use rdstream_link::{Link, Shaper};
use rdstream_manifests::{ByteRange, Bytes, Seconds};
use tokio::sync::OnceCell;
use url::Url;

use super::address::{forbidden, redirect};
use super::body::{self, Body};
use super::cookies::Cookies;
use super::credentials::Credentials;
use super::dial::Dialer;
use super::pool::Pool;
use super::range::{Spool, Spools, surplus_from};
use super::{Cmcd, Fetched, Header, Keep, News, Order, Response, Trust};
use super::{content, response};

const USER_AGENT: &str = concat!("rdstream/", env!("CARGO_PKG_VERSION"));
/// Connections opened beside a playback's first: a start needs picture, sound, and the
/// initialisation of each.
const SPARES: usize = 3;
/// Connections kept once it has started: picture, the next picture, and sound.
const STEADY: usize = 3;
/// The most redirects that one request follows.
const REDIRECTS: usize = 10;

/// How to get at a presentation's servers. Start from [`HttpOptions::default`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct HttpOptions {
    /// Sent to the presentation's own server and its mirrors, and to no other. A local
    /// presentation's server is that of its first segment.
    pub headers: Vec<Header>,
    /// Whether the query of the presentation's URL is added to every request to the same server.
    pub forward_query: bool,
    /// Where a playback sends CMCD, if it does.
    pub cmcd: Option<Cmcd>,
    /// The certificate authorities to trust.
    pub trust: Trust,
    /// Whether to ignore the proxies that the environment names.
    pub no_proxy: bool,
}

/// Fetches one presentation's documents and media. Clones share connections and cookies.
#[derive(Debug, Clone)]
pub struct Client(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    url: Url,
    pool: Pool,
    credentials: Credentials,
    cookies: Cookies,
    /// Behind a shaped link, local files count as one server with one connection.
    local_connection: OnceCell<()>,
    spools: Spools,
}

/// A good response whose body has yet to be read.
pub(super) struct Opened {
    url: Url,
    body: Body,
    date: Option<Seconds>,
    pub(super) encoding: Option<String>,
    /// Where in the file the body begins, if it holds more than the range asked for.
    pub(super) surplus_from: Option<u64>,
    /// The size of the file that a range was cut from, if known.
    pub(super) file_size: Option<u64>,
}

impl Client {
    /// A client for the presentation at `url`.
    pub fn new(url: Url, options: &HttpOptions) -> Self {
        Self::build(url, &mut [], options, Link::default(), 0)
    }

    /// A client behind `link`. Takes the passwords out of `mirrors`, and keeps them.
    pub(crate) fn for_playback(
        url: Url,
        mirrors: &mut [Url],
        options: &HttpOptions,
        link: Link,
    ) -> Self {
        Self::build(url, mirrors, options, link, SPARES)
    }

    fn build(
        mut url: Url,
        mirrors: &mut [Url],
        options: &HttpOptions,
        link: Link,
        spares: usize,
    ) -> Self {
        let mut credentials = Credentials::new(options);
        credentials.admit(&mut url);
        mirrors.iter_mut().for_each(|url| credentials.admit(url));
        Self(Arc::new(Shared {
            url,
            pool: Pool::new(Dialer::new(options), Shaper::new(link), spares),
            credentials,
            cookies: Cookies::default(),
            local_connection: OnceCell::new(),
            spools: Spools::default(),
        }))
    }

    pub(crate) fn shaper(&self) -> &Shaper {
        self.0.pool.shaper()
    }

    /// Closes the idle connections that only a start, or a buffer that fills at a rush, needs.
    pub(crate) fn settle(&self) {
        self.0.pool.trim(STEADY);
    }

    /// The presentation's address, less any user name and password.
    pub fn url(&self) -> &Url {
        &self.0.url
    }

    /// Makes one attempt, and waits for as long as it takes.
    pub(crate) async fn attempt(
        &self,
        order: &Order,
        mut tell: impl FnMut(News),
    ) -> Result<Fetched, Failure> {
        let tell = &mut tell;
        let (mut fetched, encoding) = match order.range {
            Some(range) => (self.part(order, range, tell).await?, None),
            None => {
                let opened = self.open(order, tell).await?;
                let encoding = opened.encoding.clone();
                (read(opened, order, tell).await?, encoding)
            }
        };
        fetched.body = content::accept(order, encoding.as_deref(), fetched.body)?;
        Ok(fetched)
    }

    async fn part(
        &self,
        order: &Order,
        range: ByteRange,
        tell: &mut impl FnMut(News),
    ) -> Result<Fetched, Failure> {
        content::admit(order.purpose, range.size().0)?;
        let spooled = |body| Fetched {
            url: order.url.clone(),
            body,
            date: None,
        };
        let mut slot = match self.0.spools.find(&order.url) {
            Some(slot) => Some(slot.lock_owned().await),
            None => None,
        };
        let kept = slot.as_deref_mut().and_then(Option::as_mut);
        if let Some(spool) = kept.filter(|spool| spool.covers(range)) {
            return spool.read(range, tell).await.map(spooled);
        }

        let opened = self.open(order, tell).await?;
        let Some(first) = opened.surplus_from else {
            drop(slot);
            return read(opened, order, tell).await;
        };
        let mut slot = match slot {
            Some(slot) => slot,
            None => self.0.spools.slot(&order.url).lock_owned().await,
        };
        // A file's head is wanted once, and must not displace what has been read further on.
        if order.purpose == Purpose::Init && slot.as_ref().is_some_and(|it| !it.covers(range)) {
            drop(slot);
            let mut head = Spool::new(first, opened.body)?;
            return head.read(range, tell).await.map(spooled);
        }
        // A request that ran beside this one may have got the same file first.
        let spool = match slot.take().filter(|spool| spool.covers(range)) {
            Some(spool) => spool,
            None => Spool::new(first, opened.body)?,
        };
        slot.insert(spool).read(range, tell).await.map(spooled)
    }

    pub(super) async fn open(
        &self,
        order: &Order,
        tell: &mut impl FnMut(News),
    ) -> Result<Opened, Failure> {
        let local = self.url().scheme() == "file";
        match order.url.scheme() {
            "http" | "https" => {
                let segment = !matches!(order.purpose, Purpose::Manifest | Purpose::Key);
                if local && (segment || order.range.is_some()) {
                    self.0.credentials.adopt(&order.url);
                }
                self.open_remote(order, tell).await
            }
            scheme @ ("file" | "data") if local || scheme == "data" => {
                let shaper = self.shaper();
                (self.0.local_connection.get_or_init(|| shaper.connect())).await;
                let flow = shaper.request().await;
                let limit = content::limit(order.purpose);
                let (bytes, size) = match scheme {
                    "data" => body::read_inline(&order.url, order.range)?,
                    _ => body::read_file(&order.url, order.range, limit.0).await?,
                };
                Ok(Opened {
                    url: order.url.clone(),
                    body: Body::local(bytes, flow),
                    date: None,
                    encoding: None,
                    surplus_from: None,
                    file_size: Some(size),
                })
            }
            scheme => Err(forbidden(scheme)),
        }
    }

    async fn open_remote(
        &self,
        order: &Order,
        tell: &mut impl FnMut(News),
    ) -> Result<Opened, Failure> {
        let mut url = order.url.clone();
        for _ in 0..=REDIRECTS {
            let signed = self.0.credentials.sign(&url, order.query.as_deref());
            let headers = self.headers(&url, order);
            let (response, flow, lease) = self.0.pool.get(&signed, &headers).await?;
            let (head, body) = response.into_parts();
            tell(News::Answered(Response::of(&head)));
            self.0.cookies.store(&url, &head.headers);
            let text = |name| response::text(&head.headers, name);
            if head.status.is_success() {
                if head.headers.contains_key(response::PACED_AT) {
                    tell(News::RtpHonoured);
                }
                return Ok(Opened {
                    url,
                    date: response::server_time(&head.headers),
                    encoding: text(header::CONTENT_ENCODING).map(Into::into),
                    surplus_from: surplus_from(&head, order.range)?,
                    file_size: response::file_size(&head.headers),
                    body: Body::remote(body, flow, lease),
                });
            }
            // The connection closes itself unless the whole of the unread body is there.
            lease.release();
            url = match text(header::LOCATION) {
                Some(location) if head.status.is_redirection() => redirect(&url, location)?,
                _ => {
                    return Err(Failure::Status {
                        code: head.status.as_u16(),
                        retry_after: response::retry_after(&head.headers),
                    });
                }
            };
        }
        Err(Failure::Refused(format!("more than {REDIRECTS} redirects")))
    }

    /// The headers for one hop of a request: each server gets only what is meant for it.
    fn headers(&self, url: &Url, order: &Order) -> HeaderMap {
        let compressible = order.purpose == Purpose::Manifest && order.range.is_none();
        let usual = [
            (header::USER_AGENT, USER_AGENT),
            (header::ACCEPT, "*/*"),
            (
                header::ACCEPT_ENCODING,
                if compressible { "gzip" } else { "identity" },
            ),
        ];
        let mut headers = order.headers.clone();
        headers.extend(usual.map(|(name, value)| (name, HeaderValue::from_static(value))));
        headers.extend(self.0.credentials.headers(url));
        self.0.cookies.add(url, &mut headers);
        let range = order
            .range
            .map(|ByteRange { first, last }| format!("bytes={first}-{last}"));
        if let Some(range) = range.and_then(|range| range.try_into().ok()) {
            headers.insert(header::RANGE, range);
        }
        headers
    }
}

pub(super) async fn read(
    mut opened: Opened,
    order: &Order,
    tell: &mut impl FnMut(News),
) -> Result<Fetched, Failure> {
    let size = opened.body.size();
    content::admit(order.purpose, size.unwrap_or(0))?;
    tell(News::FirstByte(size.map(Bytes)));
    let is_compressed = opened.encoding.as_deref().is_some_and(content::is_gzip);
    let keep = match order.keep {
        Keep::Head if is_compressed => Keep::Whole,
        keep => keep,
    };
    let room = match keep {
        Keep::Head => content::HEAD,
        Keep::Whole | Keep::AsItArrives => usize::MAX,
    };
    let mut body = Vec::with_capacity(room.min(size.unwrap_or(0) as usize));
    let mut received = 0;
    while let Some(bytes) = opened.body.next().await? {
        received += bytes.len() as u64;
        content::admit(order.purpose, received)?;
        body.extend_from_slice(&bytes[..bytes.len().min(room - body.len())]);
        if keep == Keep::AsItArrives {
            content::refuse_web_page(&body)?;
        }
        if keep != Keep::Whole {
            tell(News::Data(bytes));
        }
        tell(News::Progress(Bytes(received)));
    }
    Ok(Fetched {
        url: opened.url,
        body: body.into(),
        date: opened.date,
    })
}
