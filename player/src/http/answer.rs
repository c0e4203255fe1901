//! One attempt at a request, with all that the server said. It serves `rdstream-check`, and is not
//! part of the stable interface.

use hyper::header::{HeaderMap, ORIGIN};
use rdstream_control::{Failure, Purpose};
use rdstream_link::Link;
use rdstream_manifests::Resource;
use tracing::Instrument;
use url::Url;

use super::client::Client;
use super::fetch::{Fetch, FetchEvent, Fetched};
use super::options::HttpOptions;
use super::transport::Profile;

/// A good response.
#[derive(Debug)]
pub struct Answer {
    /// Its body, which has not been checked as media.
    pub fetched: Fetched,
    /// Its status and headers, if a server was asked.
    pub head: Option<(u16, HeaderMap)>,
}

impl Client {
    /// A client that keeps a connection for each of many renditions.
    #[doc(hidden)]
    pub fn for_check(url: Url, options: &HttpOptions) -> Self {
        Self::build(url, &mut [], options, Link::default(), Profile::Check)
    }

    /// Asks once, at the resource's first address.
    #[doc(hidden)]
    pub async fn ask(&self, resource: &Resource, purpose: Purpose) -> Result<Answer, Failure> {
        let mut fetch = Fetch::new(resource, purpose);
        (fetch.caller_checks, fetch.wants_head) = (true, true);
        // Many servers send CORS headers only when asked for them. The presentation's own origin
        // is the one least likely to be refused.
        let origin = Some(self.url().origin()).filter(url::Origin::is_tuple);
        let origin = origin.unwrap_or_else(|| resource.url.origin());
        if let Ok(origin) = origin.ascii_serialization().try_into() {
            fetch.headers.insert(ORIGIN, origin);
        }
        let mut head = None;
        let attempt = self.attempt_with_timeout(&fetch, |event| {
            if let FetchEvent::Head(status, headers) = event {
                head = Some((status, *headers));
            }
        });
        let fetched = attempt.instrument(fetch.span()).await?;
        Ok(Answer { fetched, head })
    }
}
