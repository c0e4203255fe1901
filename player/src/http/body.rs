//! A body on its way in, from a server or a file, no faster than the link allows.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::Body as _;
use percent_encoding::percent_decode_str;
use rdstream_control::Failure;
use rdstream_link::Flow;
use rdstream_manifests::{ByteRange, Bytes as Size, Seconds};
use url::{Position, Url};

use super::fetch::{BodyMode, Fetch, FetchEvent, Fetched};
use super::{content, response};

/// A good response whose body has yet to be read.
pub(super) struct OpenResponse {
    pub(super) url: Url,
    pub(super) body: Body,
    pub(super) date: Option<Seconds>,
    pub(super) encoding: Option<String>,
    /// Where in the file the body begins, if it holds more than the range asked for.
    pub(super) surplus_from: Option<u64>,
    /// The size of the file that a range was cut from, if known.
    pub(super) file_size: Option<u64>,
}

impl OpenResponse {
    /// The answer to a `file:` or `data:` URL.
    pub(super) async fn local(fetch: &Fetch, flow: Flow) -> Result<Self, Failure> {
        let (bytes, size) = match fetch.url.scheme() {
            "data" => read_inline(&fetch.url, fetch.range)?,
            _ => read_file(fetch).await?,
        };
        Ok(Self {
            url: fetch.url.clone(),
            body: Body::new(bytes.into(), flow),
            date: None,
            encoding: None,
            surplus_from: None,
            file_size: Some(size),
        })
    }

    /// Reads the body, decompresses it and checks it.
    pub(super) async fn finish(
        self,
        fetch: &Fetch,
        notify: &mut impl FnMut(FetchEvent),
    ) -> Result<Fetched, Failure> {
        let encoding = self.encoding.clone();
        let mut fetched = self.read(fetch, notify).await?;
        fetched.body = content::accept(fetch, encoding.as_deref(), fetched.body)?;
        Ok(fetched)
    }

    /// Reads the body as it was sent.
    pub(super) async fn read(
        mut self,
        fetch: &Fetch,
        notify: &mut impl FnMut(FetchEvent),
    ) -> Result<Fetched, Failure> {
        let size = self.body.size();
        content::check_size(fetch.purpose, size.unwrap_or(0))?;
        notify(FetchEvent::FirstByte(size.map(Size)));
        let is_compressed = self.encoding.as_deref().is_some_and(content::is_gzip);
        let mode = match fetch.mode {
            BodyMode::Streamed if is_compressed => BodyMode::Buffered,
            mode => mode,
        };
        let room = match mode {
            BodyMode::Streamed => content::HEAD,
            BodyMode::Buffered | BodyMode::Progressive => usize::MAX,
        };
        let mut body = Vec::with_capacity(room.min(size.unwrap_or(0) as usize));
        let mut received = 0;
        while let Some(bytes) = self.body.next().await? {
            received += bytes.len() as u64;
            content::check_size(fetch.purpose, received)?;
            body.extend_from_slice(&bytes[..bytes.len().min(room - body.len())]);
            if mode == BodyMode::Progressive {
                content::refuse_web_page(&body)?;
            }
            if mode != BodyMode::Buffered {
                notify(FetchEvent::Data(bytes));
            }
            notify(FetchEvent::Progress(Size(received)));
        }
        Ok(Fetched {
            url: self.url,
            body: body.into(),
            date: self.date,
        })
    }
}

#[derive(Debug, derive_new::new)]
#[new(visibility = "pub(super)")]
pub(super) struct Body {
    source: reqwest::Body,
    /// Bytes that have come, but have yet to cross the shaped link.
    #[new(default)]
    waiting: Bytes,
    flow: Flow,
}

impl Body {
    /// The size of what has yet to be read, if known.
    pub(super) fn size(&self) -> Option<u64> {
        Some(self.source.size_hint().exact()? + self.waiting.len() as u64)
    }

    /// The next bytes, or `None` at the end. Nothing is lost if the future is dropped.
    pub(super) async fn next(&mut self) -> Result<Option<Bytes>, Failure> {
        while self.waiting.is_empty() {
            // Lets go of the connection's buffer, which can then be filled again.
            self.waiting = Bytes::new();
            match self.source.frame().await {
                Some(Ok(frame)) => self.waiting = frame.into_data().unwrap_or_default(),
                Some(Err(error)) => return Err(response::broken(&error)),
                None => return Ok(None),
            }
        }
        let arrived = self.flow.pass(self.waiting.len()).await;
        Ok(Some(self.waiting.split_to(arrived)))
    }
}

/// Reads a `data:` URL (RFC 2397) as if it were a file. Playlists give keys this way.
fn read_inline(url: &Url, range: Option<ByteRange>) -> Result<(Bytes, u64), Failure> {
    let read = || {
        let (form, text) = url[Position::BeforePath..Position::AfterQuery].split_once(',')?;
        let mut bytes: Vec<u8> = percent_decode_str(text).collect();
        if form.ends_with(";base64") {
            bytes.retain(|&byte| byte != b'=');
            bytes = BASE64_STANDARD_NO_PAD.decode(bytes).ok()?;
        }
        let part = range.map(|range| bytes.get(range.first as usize..=range.last as usize));
        let part = Bytes::copy_from_slice(part.unwrap_or(Some(&bytes))?);
        Some((part, bytes.len() as u64))
    };
    read().ok_or_else(|| Failure::Refused("not a valid data: URL".into()))
}

/// Reads a local file or part of it, and stops one byte past the size limit. Also gives the size
/// of the whole file.
async fn read_file(fetch: &Fetch) -> Result<(Bytes, u64), Failure> {
    let (range, limit) = (fetch.range, content::limit(fetch.purpose).0);
    let path = fetch.url.to_file_path();
    let path = path.map_err(|()| Failure::Refused("not a path on this machine".into()))?;
    let read = move || {
        let mut file = File::open(path)?;
        let (size, mut wanted) = (file.metadata()?.len(), limit + 1);
        if let Some(range) = range {
            file.seek(SeekFrom::Start(range.first))?;
            wanted = wanted.min(range.size().0);
        }
        let mut bytes = Vec::with_capacity(wanted.min(size) as usize);
        file.take(wanted).read_to_end(&mut bytes)?;
        Ok((Bytes::from(bytes), size))
    };
    let result: io::Result<_> =
        (tokio::task::spawn_blocking(read).await).unwrap_or_else(|error| Err(error.into()));
    result.map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Failure::Status {
            code: 404,
            retry_after: None,
        },
        _ => Failure::Refused(error.to_string()),
    })
}
