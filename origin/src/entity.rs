//! Something to serve, with its headers worked out once, and the answer to a request for it.

use std::fs::File;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use axum::body::Body;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, Response, StatusCode, header};
use axum::response::IntoResponse;
use bytes::Bytes;
use flate2::{Compression, write::GzEncoder};

use crate::conditions::{self, Validators};
use crate::media_type::MediaType;
use crate::range::{self, Selection};
use crate::response::{HttpError, reply};
use crate::stamp::Stamp;

/// Bytes of a streamed file that are read at a time, and so held for a slow client.
pub(crate) const BLOCK: u64 = 64 << 10;
/// They let a page on any site read a response, with its headers and its timing.
pub(crate) const CROSS_ORIGIN: [(HeaderName, HeaderValue); 3] = [
    (header::ACCESS_CONTROL_ALLOW_ORIGIN, ANY),
    (header::ACCESS_CONTROL_EXPOSE_HEADERS, ANY),
    (HeaderName::from_static("timing-allow-origin"), ANY),
];
pub(crate) const ANY: HeaderValue = HeaderValue::from_static("*");

/// Where the bytes are.
#[derive(Debug)]
pub(crate) enum Content {
    Memory(Bytes),
    /// Opened for one response, which moves its cursor.
    Disk(Arc<File>, Stamp),
}

/// One coding of an [`Entity`].
#[derive(Debug)]
struct Representation {
    content: Content,
    etag: HeaderValue,
    /// The headers of a full response. Cloning them is quicker than inserting them.
    headers: HeaderMap,
}

/// A file or a generated document, ready to be served.
#[derive(Debug)]
pub(crate) struct Entity {
    plain: Representation,
    gzip: Option<Representation>,
    modified: Option<SystemTime>,
}

impl Entity {
    /// `version` must differ whenever the content does. This compresses, so it may take a while.
    pub(crate) fn new(
        content: Content,
        media_type: MediaType,
        cache_control: HeaderValue,
        version: impl Hash,
        modified: Option<SystemTime>,
    ) -> Self {
        let gzip = match &content {
            Content::Memory(bytes) if media_type.is_text => gzip(bytes).ok(),
            _ => None,
        };
        let modified = modified.and_then(as_last_modified);
        let mut common = HeaderMap::from_iter(CROSS_ORIGIN);
        common.insert(
            header::CONTENT_TYPE,
            HeaderValue::from_static(media_type.name),
        );
        common.insert(header::CACHE_CONTROL, cache_control);
        common.insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
        if let Some(time) = modified {
            let date = header_value(httpdate::fmt_http_date(time));
            common.insert(header::LAST_MODIFIED, date);
        }
        if gzip.is_some() {
            common.insert(header::VARY, HeaderValue::from_static("Accept-Encoding"));
        }

        let version = BuildHasherDefault::<DefaultHasher>::new().hash_one(version);
        let represent = |content: Content, coding: Option<&'static str>| {
            let suffix = coding.map(|it| format!("-{it}")).unwrap_or_default();
            let etag = header_value(format!("\"{version:016x}{suffix}\""));
            let mut headers = common.clone();
            headers.insert(header::ETAG, etag.clone());
            headers.insert(header::CONTENT_LENGTH, content.size().into());
            headers
                .extend(coding.map(|it| (header::CONTENT_ENCODING, HeaderValue::from_static(it))));
            Representation {
                content,
                etag,
                headers,
            }
        };
        Self {
            plain: represent(content, None),
            gzip: gzip.map(|bytes| represent(Content::Memory(bytes), Some("gzip"))),
            modified,
        }
    }

    /// The size of all its codings together.
    pub(crate) fn weight(&self) -> u64 {
        self.plain.content.size() + self.gzip.as_ref().map_or(0, |gzip| gzip.content.size())
    }

    /// Answers a GET, or a HEAD as if it were a GET for the whole.
    pub(crate) fn respond(&self, method: &Method, request: &HeaderMap) -> Response<Body> {
        let range = request.get(header::RANGE).filter(|_| method == Method::GET);
        // A manifest's byte ranges count plain bytes.
        let wants_gzip = |_: &_| range.is_none() && conditions::accepts_gzip(request);
        let gzip = self.gzip.as_ref().filter(wants_gzip);
        let chosen = gzip.unwrap_or(&self.plain);
        let (mut headers, etag, modified) = (chosen.headers.clone(), &chosen.etag, self.modified);
        let validators = Validators { etag, modified };
        match validators.unmet(request) {
            Some(status @ StatusCode::NOT_MODIFIED) => {
                for name in [
                    header::CONTENT_TYPE,
                    header::CONTENT_LENGTH,
                    header::CONTENT_ENCODING,
                ] {
                    headers.remove(name);
                }
                return reply(status, headers, Body::empty());
            }
            Some(status) => return HttpError(status).into_response(),
            None => {}
        }

        let size = chosen.content.size();
        let selection = range
            .filter(|_| validators.allow_range(request))
            .and_then(|range| range.to_str().ok())
            .map_or(Selection::Whole, |range| range::select(range, size));
        let (status, part) = match selection {
            Selection::Whole => (StatusCode::OK, 0..size),
            Selection::Part(part) => {
                let text = format!("bytes {}-{}/{size}", part.start, part.end - 1);
                headers.insert(header::CONTENT_RANGE, header_value(text));
                headers.insert(header::CONTENT_LENGTH, (part.end - part.start).into());
                (StatusCode::PARTIAL_CONTENT, part)
            }
            Selection::Unsatisfiable => {
                let whole = [(header::CONTENT_RANGE, format!("bytes */{size}"))];
                return (whole, HttpError(StatusCode::RANGE_NOT_SATISFIABLE)).into_response();
            }
        };
        reply(status, headers, chosen.content.body(part))
    }
}

impl Content {
    fn size(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::Disk(_, stamp) => stamp.size,
        }
    }

    fn body(&self, part: Range<u64>) -> Body {
        let (file, stamp) = match self {
            Self::Memory(bytes) => {
                return bytes.slice(part.start as usize..part.end as usize).into();
            }
            Self::Disk(file, stamp) => (file.clone(), *stamp),
        };
        Body::from_stream(futures_util::stream::try_unfold(part, move |left| {
            let file = file.clone();
            async move {
                if left.is_empty() {
                    return io::Result::Ok(None);
                }
                let end = left.end.min(left.start + BLOCK);
                let read = move || read_block(&file, &stamp, left.start..end);
                let block = tokio::task::spawn_blocking(read).await??;
                Ok(Some((block, end..left.end)))
            }
        }))
    }
}

/// Fails rather than let one response mix two versions of a file.
fn read_block(mut file: &File, stamp: &Stamp, part: Range<u64>) -> io::Result<Vec<u8>> {
    let mut block = vec![0; (part.end - part.start) as usize];
    file.seek(SeekFrom::Start(part.start))?;
    file.read_exact(&mut block)?;
    if !stamp.has_same_content(&file.metadata()?) {
        return Err(io::Error::other("the file changed while it was being sent"));
    }
    Ok(block)
}

/// In whole seconds, and not in the future (RFC 9110, section 8.8.2.1).
fn as_last_modified(time: SystemTime) -> Option<SystemTime> {
    let since = time.min(SystemTime::now()).duration_since(UNIX_EPOCH);
    Some(UNIX_EPOCH + Duration::from_secs(since.ok()?.as_secs()))
}

fn gzip(bytes: &[u8]) -> io::Result<Bytes> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes)?;
    Ok(encoder.finish()?.into_boxed_slice().into())
}

/// For text that we made from numbers and dates, never a client's.
pub(crate) fn header_value(text: String) -> HeaderValue {
    HeaderValue::try_from(text).expect("numbers and dates are visible ASCII")
}
