//! What a simulated server answers.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Seek, SeekFrom, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use rdstream_control::{Event, Failure, Purpose, Request, RequestId};
use rdstream_manifests::{Bytes, Resource, Seconds, limits};

/// The size of a typical initialisation segment.
const INIT_SIZE: Bytes = Bytes(800);
/// The size of an AES-128 key.
const KEY_SIZE: Bytes = Bytes(16);

/// Gives the answer to a request that reaches it at the time given.
pub(super) type Server<'a> = dyn FnMut(&Request, Seconds) -> Response + 'a;

#[derive(Debug)]
pub(super) struct Response {
    /// How long the server takes to begin.
    pub(super) wait: Seconds,
    /// The size that it announces.
    pub(super) size: Option<Bytes>,
    /// The body in stretches, each with the time from which the server has it.
    pub(super) body: VecDeque<(Seconds, Bytes)>,
    /// Whether the body crosses the bottleneck, rather than come from a cache on this side of it.
    pub(super) far: bool,
    /// Whether the server keeps to `Range`, and to CMCD's `rtp`.
    pub(super) ranges: bool,
    pub(super) rtp: bool,
    pub(super) ending: Ending,
}

#[derive(Debug)]
pub(super) enum Ending {
    /// Anything but a manifest, and what the driver's check tells of it.
    Checked(&'static [fn(RequestId) -> Event<'static>]),
    /// A manifest, and the server's Unix time.
    Document(Vec<u8>, Option<Seconds>),
    Failed(Failure),
}

impl Response {
    pub(super) fn new(size: Bytes, ending: Ending) -> Self {
        Self {
            wait: Seconds::ZERO,
            size: Some(size),
            body: [(Seconds::ZERO, size)].into(),
            far: true,
            ranges: true,
            rtp: false,
            ending,
        }
    }

    /// Anything but a manifest, at the size that the manifest gives.
    pub(super) fn media(request: &Request) -> Self {
        let usual = match request.purpose {
            Purpose::Key => KEY_SIZE,
            _ => INIT_SIZE,
        };
        let range = request.resource.range.map(|range| range.size());
        let size = range.or(request.size).unwrap_or(usual);
        Self::new(size, Ending::Checked(&[Event::Finished]))
    }

    /// A manifest, compressed on its way as any server would.
    pub(super) fn document(body: Vec<u8>, date: Option<Seconds>) -> Self {
        let mut encoder = GzEncoder::new(vec![], Compression::default());
        let compressed = encoder.write_all(&body).and_then(|()| encoder.finish());
        let size = compressed.map_or(body.len(), |gzip| gzip.len().min(body.len()));
        Self::new(Bytes(size as u64), Ending::Document(body, date))
    }

    pub(super) fn failure(failure: Failure) -> Self {
        Self {
            body: VecDeque::new(),
            ..Self::new(Bytes::ZERO, Ending::Failed(failure))
        }
    }
}

/// A faultless server of this machine's files.
pub(super) fn files(request: &Request, _: Seconds) -> Response {
    if request.purpose != Purpose::Manifest {
        return Response::media(request);
    }
    match read(&request.resource) {
        Ok(body) => Response::document(body, None),
        Err(error) => Response::failure(Failure::Refused(error.to_string())),
    }
}

fn read(resource: &Resource) -> std::io::Result<Vec<u8>> {
    let remote = |()| std::io::Error::new(ErrorKind::Unsupported, "a simulation fetches nothing");
    let mut file = std::fs::File::open(resource.url.to_file_path().map_err(remote)?)?;
    let first = resource.range.map_or(0, |range| range.first);
    file.seek(SeekFrom::Start(first))?;
    // One byte more than the limit is enough to have it refused.
    let size = resource.range.map_or(u64::MAX, |range| range.size().0);
    let mut body = vec![];
    file.take(size.min(limits::DOCUMENT_BYTES as u64 + 1))
        .read_to_end(&mut body)?;
    Ok(body)
}
