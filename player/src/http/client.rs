//! One attempt at a request: its byte range, and the checks of its body.

use std::sync::Arc;

use rdstream_control::{Failure, Purpose};
use rdstream_link::{Link, Shaper};
use rdstream_manifests::ByteRange;
use tokio::sync::OnceCell;
use url::Url;

use super::address::forbidden;
use super::body::OpenResponse;
use super::content;
use super::credentials::Credentials;
use super::fetch::{Fetch, FetchEvent, Fetched};
use super::options::HttpOptions;
use super::range::{Spool, Spools};
use super::session::Session;
use super::transport::{Profile, Transport};

/// Fetches one presentation's documents and media. Clones share connections and cookies.
#[derive(Debug, Clone)]
pub struct Client(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    url: Url,
    session: Session,
    /// Behind a shaped link, local files count as one server with one connection.
    local_connection: OnceCell<()>,
    spools: Spools,
}

impl Client {
    /// A client for the presentation at `url`.
    pub fn new(url: Url, options: &HttpOptions) -> Self {
        Self::build(url, &mut [], options, Link::default(), Profile::Fetch)
    }

    /// A client behind `link`. Takes the passwords out of `mirrors`, and keeps them.
    pub(crate) fn build(
        mut url: Url,
        mirrors: &mut [Url],
        options: &HttpOptions,
        link: Link,
        profile: Profile,
    ) -> Self {
        let mut credentials = Credentials::new(options);
        credentials.trust(&mut url);
        mirrors.iter_mut().for_each(|url| credentials.trust(url));
        let shaper = Shaper::new(link);
        let session = Session {
            credentials,
            cookies: Default::default(),
            transport: Transport::new(options, profile, shaper.clone()),
            shaper,
        };
        Self(Arc::new(Shared {
            url,
            session,
            local_connection: OnceCell::new(),
            spools: Spools::default(),
        }))
    }

    pub(crate) fn shaper(&self) -> &Shaper {
        &self.0.session.shaper
    }

    /// The presentation's address, less any user name and password.
    pub fn url(&self) -> &Url {
        &self.0.url
    }

    /// Makes one attempt, and waits for as long as it takes.
    pub(crate) async fn attempt(
        &self,
        fetch: &Fetch,
        mut notify: impl FnMut(FetchEvent),
    ) -> Result<Fetched, Failure> {
        let notify = &mut notify;
        let Some(range) = fetch.range else {
            return self.open(fetch, notify).await?.finish(fetch, notify).await;
        };
        let mut fetched = self.part(fetch, range, notify).await?;
        fetched.body = content::accept(fetch, None, fetched.body)?;
        Ok(fetched)
    }

    async fn part(
        &self,
        fetch: &Fetch,
        range: ByteRange,
        notify: &mut impl FnMut(FetchEvent),
    ) -> Result<Fetched, Failure> {
        content::check_size(fetch.purpose, range.size().0)?;
        let spooled = |body| Fetched {
            url: fetch.url.clone(),
            body,
            date: None,
        };
        let mut slot = match self.0.spools.find(&fetch.url) {
            Some(slot) => Some(slot.lock_owned().await),
            None => None,
        };
        let kept = slot.as_deref_mut().and_then(Option::as_mut);
        if let Some(spool) = kept.filter(|spool| spool.covers(range)) {
            return spool.read(range, notify).await.map(spooled);
        }

        let opened = self.open(fetch, notify).await?;
        let Some(first) = opened.surplus_from else {
            drop(slot);
            return opened.read(fetch, notify).await;
        };
        let mut slot = match slot {
            Some(slot) => slot,
            None => self.0.spools.slot(&fetch.url).lock_owned().await,
        };
        // A file's head is wanted once, and must not displace what has been read further on.
        if fetch.purpose == Purpose::Init && slot.as_ref().is_some_and(|it| !it.covers(range)) {
            drop(slot);
            let mut head = Spool::new(first, opened.body)?;
            return head.read(range, notify).await.map(spooled);
        }
        // A request that ran beside this one may have got the same file first.
        let spool = match slot.take().filter(|spool| spool.covers(range)) {
            Some(spool) => spool,
            None => Spool::new(first, opened.body)?,
        };
        slot.insert(spool).read(range, notify).await.map(spooled)
    }

    pub(super) async fn open(
        &self,
        fetch: &Fetch,
        notify: &mut impl FnMut(FetchEvent),
    ) -> Result<OpenResponse, Failure> {
        let local = self.url().scheme() == "file";
        match fetch.url.scheme() {
            "http" | "https" => {
                let segment = !matches!(fetch.purpose, Purpose::Manifest | Purpose::Key);
                if local && (segment || fetch.range.is_some()) {
                    self.0.session.credentials.adopt(&fetch.url);
                }
                self.0.session.open(fetch, notify).await
            }
            scheme @ ("file" | "data") if local || scheme == "data" => {
                let shaper = self.shaper();
                (self.0.local_connection.get_or_init(|| shaper.connect())).await;
                let flow = shaper.request().await;
                OpenResponse::local(fetch, flow).await
            }
            scheme => Err(forbidden(scheme)),
        }
    }
}
