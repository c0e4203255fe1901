//! What the client needs of HTTP, which still carries the index, the offer and the sound.

use bytes::Bytes;
use futures_util::future::BoxFuture;
use rdstream_control::{Failure, Purpose};
use rdstream_manifests::Resource;
use url::Url;

use crate::Error;

/// A player's HTTP client.
pub trait Http: Send + Sync {
    /// The title's address.
    fn url(&self) -> &Url;

    /// Fetches a resource, with retries. Gives its address after redirects, and its body.
    fn fetch<'a>(
        &'a self,
        resource: &'a Resource,
        purpose: Purpose,
    ) -> BoxFuture<'a, Result<(Url, Bytes), FetchError>>;
}

/// Why a fetch failed.
#[derive(Debug)]
pub struct FetchError {
    /// The last attempt's failure, if a request was made.
    pub failure: Option<Failure>,
    /// The error to show.
    pub error: Error,
}
