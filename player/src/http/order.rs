//! What a [`Client`](super::Client) is asked for, and what it answers.

use hyper::header::HeaderMap;
use rdstream_control::Purpose;
use rdstream_manifests::{ByteRange, Bytes, Resource, Seconds};
use url::Url;

use super::Response;

/// One thing to fetch.
#[derive(Debug, Clone)]
pub(crate) struct Order {
    pub(crate) url: Url,
    pub(crate) range: Option<ByteRange>,
    pub(crate) purpose: Purpose,
    pub(crate) keep: Keep,
    /// Whether the body is encrypted, and so cannot be checked as it is.
    pub(crate) encrypted: bool,
    /// Whether the caller checks media itself.
    pub(crate) inspected: bool,
    /// Headers that any server may see.
    pub(crate) headers: HeaderMap,
    /// A parameter that any server may see, encoded.
    pub(crate) query: Option<String>,
}

impl Order {
    pub(crate) fn new(resource: &Resource, purpose: Purpose) -> Self {
        Self {
            url: resource.url.clone(),
            range: resource.range,
            purpose,
            keep: Keep::Whole,
            encrypted: false,
            inspected: false,
            headers: HeaderMap::new(),
            query: None,
        }
    }
}

/// What becomes of a body.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Keep {
    /// It is handed over at its end.
    Whole,
    /// It is also handed over as it arrives.
    AsItArrives,
    /// It is handed over as it arrives and dropped, but for enough of its head to tell a web page
    /// by. One that is compressed is kept whole instead.
    Head,
}

/// How a request is getting on.
#[derive(Debug)]
pub(crate) enum News {
    /// A server has answered, well or not.
    Answered(Response),
    /// A good body has begun, of this size if known.
    FirstByte(Option<Bytes>),
    /// The next of a body that is not kept [`Keep::Whole`].
    Data(bytes::Bytes),
    /// This much has crossed the link.
    Progress(Bytes),
    /// A slice has ended, and more of the body is left.
    Sliced,
    /// The whole body is coming in place of a slice.
    RangeIgnored,
    /// The server keeps to the `rtp` that it was sent.
    RtpHonoured,
}

/// A whole body, decompressed and checked.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Fetched {
    /// Its address after redirects.
    pub url: Url,
    /// Its bytes.
    pub body: bytes::Bytes,
    /// The server's clock, as Unix time.
    pub date: Option<Seconds>,
}
