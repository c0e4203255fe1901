//! What a client is asked for, and what it answers.

use hyper::header::HeaderMap;
use rdstream_control::Purpose;
use rdstream_manifests::{ByteRange, Bytes, Resource, Seconds};
use tracing::{Span, field};
use url::Url;

use super::address::loggable;
use super::response::Response;

/// One thing to fetch.
#[derive(Debug, Clone)]
pub(crate) struct Fetch {
    pub(crate) url: Url,
    pub(crate) range: Option<ByteRange>,
    pub(crate) purpose: Purpose,
    pub(crate) mode: BodyMode,
    /// Whether the body is encrypted, and so cannot be checked as it is.
    pub(crate) encrypted: bool,
    /// Whether the caller checks media itself.
    pub(crate) caller_checks: bool,
    /// Whether the caller wants [`FetchEvent::Head`].
    pub(crate) wants_head: bool,
    /// Headers that any server may see.
    pub(crate) headers: HeaderMap,
    /// A parameter that any server may see, encoded.
    pub(crate) query: Option<String>,
}

impl Fetch {
    pub(crate) fn new(resource: &Resource, purpose: Purpose) -> Self {
        Self {
            url: resource.url.clone(),
            range: resource.range,
            purpose,
            mode: BodyMode::Buffered,
            encrypted: false,
            caller_checks: false,
            wants_head: false,
            headers: HeaderMap::new(),
            query: None,
        }
    }

    /// The span of one attempt. The caller may record its `id`.
    pub(crate) fn span(&self) -> Span {
        tracing::debug_span!(
            "request",
            id = field::Empty,
            purpose = ?self.purpose,
            url = %loggable(&self.url),
            range = self.range.map(|range| format!("{}-{}", range.first, range.last)),
        )
    }
}

/// What becomes of a body.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum BodyMode {
    /// It is handed over at its end.
    Buffered,
    /// It is also handed over as it arrives.
    Progressive,
    /// It is handed over as it arrives and dropped, but for enough of its head to tell a web page
    /// by. One that is compressed is kept whole instead.
    Streamed,
}

/// What happens during a fetch.
#[derive(Debug)]
pub(crate) enum FetchEvent {
    /// A server has answered, well or not.
    Response(Response),
    /// The status and the headers of a good response, after any redirects.
    Head(u16, Box<HeaderMap>),
    /// A good body has begun, of this size if known.
    FirstByte(Option<Bytes>),
    /// The next bytes of a body that is not [`BodyMode::Buffered`].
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
