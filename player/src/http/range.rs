//! Servers that send more than the range that was asked for.
//!
//! Such a response is kept open, and read into a temporary file only as far as ranges need it.
//! Later ranges of the same file then cost no request, and no byte crosses the link twice.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use hyper::StatusCode;
use hyper::http::response::Parts;
use parking_lot::Mutex;
use rdstream_control::Failure;
use rdstream_manifests::{ByteRange, Bytes};
use url::Url;

use super::body::Body;
use super::fetch::FetchEvent;
use super::response;

/// How many files are kept: enough for every video and audio rendition.
const FILES: usize = 32;
/// How far into a response a range may lie.
const SPOOL_LIMIT: Bytes = Bytes(16_000_000_000);

/// A place for one file's spool. Whoever holds the lock reads from its response.
pub(super) type Slot = Arc<tokio::sync::Mutex<Option<Spool>>>;

/// The files that were sent whole, least recently used first.
#[derive(Debug, Default)]
pub(super) struct Spools(Mutex<VecDeque<(Url, Slot)>>);

impl Spools {
    /// The slot for `url`, if its server has been seen to send too much.
    pub(super) fn find(&self, url: &Url) -> Option<Slot> {
        let known = |(other, _): &(Url, Slot)| other.origin() == url.origin();
        let known = self.0.lock().iter().any(known);
        known.then(|| self.slot(url))
    }

    /// The slot for `url`, new if need be.
    pub(super) fn slot(&self, url: &Url) -> Slot {
        let mut slots = self.0.lock();
        let at = slots.iter().position(|(other, _)| other == url);
        let slot = at.and_then(|at| slots.remove(at));
        let slot = slot.map_or_else(Slot::default, |(_, slot)| slot);
        if slots.len() == FILES {
            slots.pop_front();
        }
        slots.push_back((url.clone(), slot.clone()));
        slot
    }
}

/// A response, and what has been read of it.
#[derive(Debug)]
pub(super) struct Spool {
    /// Where in the remote file the response begins, and ends if it says so.
    first: u64,
    end: Option<u64>,
    /// How far into the remote file it has been read.
    reached: u64,
    file: File,
    body: Body,
    broken: bool,
}

impl Spool {
    pub(super) fn new(first: u64, body: Body) -> Result<Self, Failure> {
        Ok(Self {
            first,
            end: body.size().map(|size| first.saturating_add(size)),
            reached: first,
            file: tempfile::tempfile().map_err(disk_failure)?,
            body,
            broken: false,
        })
    }

    /// Whether `range` is here or on its way.
    pub(super) fn covers(&self, range: ByteRange) -> bool {
        let coming = !self.broken && self.end.is_none_or(|end| range.last < end);
        range.first >= self.first && (range.last < self.reached || coming)
    }

    /// The bytes of `range`, which starts in the response; fewer if the response ends first.
    pub(super) async fn read(
        &mut self,
        range: ByteRange,
        notify: &mut impl FnMut(FetchEvent),
    ) -> Result<bytes::Bytes, Failure> {
        if Bytes(range.last - self.first) > SPOOL_LIMIT {
            return Err(Failure::Refused(format!(
                "the server ignores Range, and the part wanted is over {SPOOL_LIMIT} into the file"
            )));
        }
        let before = self.reached;
        let missing = Bytes(range.last) + Bytes(1) - Bytes(before);
        notify(FetchEvent::FirstByte(Some(missing)));
        while self.reached <= range.last {
            let more = self.advance().await;
            if !more.inspect_err(|_| self.broken = true)? {
                break;
            }
            notify(FetchEvent::Progress(Bytes(self.reached - before)));
        }

        let mut bytes = vec![];
        (self.file.seek(SeekFrom::Start(range.first - self.first)))
            .and_then(|_| (&self.file).take(range.size().0).read_to_end(&mut bytes))
            .map_err(disk_failure)?;
        Ok(bytes.into())
    }

    /// Stores more of the response, and says whether there was more. The write blocks, briefly,
    /// so that a request that is broken off cannot leave a hole.
    async fn advance(&mut self) -> Result<bool, Failure> {
        let Some(bytes) = self.body.next().await? else {
            self.end = Some(self.reached);
            return Ok(false);
        };
        (self.file.seek(SeekFrom::End(0)))
            .and_then(|_| self.file.write_all(&bytes))
            .map_err(disk_failure)?;
        self.reached = self.reached.saturating_add(bytes.len() as u64);
        Ok(true)
    }
}

fn disk_failure(error: io::Error) -> Failure {
    Failure::Refused(format!(
        "the server ignores Range, and its file cannot be kept in the temporary folder: {error}"
    ))
}

/// Where in the file a response begins, if it holds more than was asked for.
pub(super) fn surplus_from(head: &Parts, asked: Option<ByteRange>) -> Result<Option<u64>, Failure> {
    if head.status != StatusCode::PARTIAL_CONTENT {
        return Ok(asked.map(|_| 0));
    }
    let whole = ByteRange {
        first: 0,
        last: u64::MAX,
    };
    let wanted = asked.unwrap_or(whole);
    match response::content_range(&head.headers) {
        Some((sent, at_end))
            if sent.first <= wanted.first && (at_end || sent.last >= wanted.last) =>
        {
            Ok((sent.first < wanted.first || sent.last > wanted.last).then_some(sent.first))
        }
        _ => Err(Failure::Unusable(
            "the server sent another part of the file than was asked for".into(),
        )),
    }
}
