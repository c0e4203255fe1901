//! One body fetched as a series of ranges, each when the playback says: a plain server is paced
//! only by being asked for less, since the kernel takes in a whole response however it is read.

use rdstream_control::Failure;
use rdstream_manifests::{ByteRange, Bytes};
use tokio::sync::mpsc::UnboundedReceiver;

use super::body::OpenResponse;
use super::client::Client;
use super::content;
use super::fetch::{BodyMode, Fetch, FetchEvent, Fetched};

/// How servers that will not send ranges say so, if they do not simply send the whole body.
const REFUSALS: [u16; 3] = [400, 416, 501];

impl Client {
    /// Makes one attempt, a range at a time. `slices` gives each one's size; none is all the rest.
    pub(crate) async fn attempt_in_slices(
        &self,
        fetch: &Fetch,
        mut slices: UnboundedReceiver<Option<Bytes>>,
        mut notify: impl FnMut(FetchEvent),
    ) -> Result<Fetched, Failure> {
        let first = fetch.range.map_or(0, |range| range.first);
        let mut part = fetch.clone();
        let (mut body, mut received, mut size) =
            (vec![], 0, fetch.range.map(|range| range.size().0));
        while let Some(slice) = slices.recv().await {
            let left = size.map_or(content::limit(fetch.purpose).0, |size| size - received);
            let length = slice.map_or(left, |slice| slice.0.min(left)).max(1);
            let from = first.saturating_add(received);
            part.range = Some(ByteRange {
                first: from,
                last: from.saturating_add(length - 1),
            });
            let opened = match self.open(&part, &mut notify).await {
                Err(Failure::Status { code, .. }) if REFUSALS.contains(&code) => {
                    notify(FetchEvent::RangeIgnored);
                    return self.attempt(fetch, notify).await;
                }
                opened => opened?,
            };
            let Some(whole) = size_of(fetch, &opened) else {
                notify(FetchEvent::RangeIgnored);
                let is_whole_file = opened.file_size.is_none() && opened.surplus_from == Some(0);
                if is_whole_file && fetch.range.is_none() {
                    return opened.finish(fetch, &mut notify).await;
                }
                drop(opened);
                return self.attempt(fetch, notify).await;
            };
            content::check_size(fetch.purpose, whole)?;
            if *size.get_or_insert(whole) != whole {
                return Err(Failure::Broken(
                    "the file changed between two ranges".into(),
                ));
            }

            let before = received;
            let mut relay = |event| match event {
                FetchEvent::FirstByte(_) => notify(FetchEvent::FirstByte(Some(Bytes(whole)))),
                FetchEvent::Progress(bytes) => {
                    received = before + bytes.0;
                    notify(FetchEvent::Progress(Bytes(received)));
                }
                event => notify(event),
            };
            let mut fetched = opened.read(&part, &mut relay).await?;
            if received - before != length.min(whole - before) {
                return Err(Failure::Broken("a range came with the wrong size".into()));
            }
            if fetch.mode != BodyMode::Streamed || body.is_empty() {
                body.extend_from_slice(&fetched.body);
            }
            if received == whole {
                fetched.body = content::accept(fetch, None, body.into())?;
                return Ok(fetched);
            }
            // A redirect is followed once for the whole body.
            part.url = fetched.url;
            notify(FetchEvent::Sliced);
        }
        Err(Failure::Broken("the playback is over".into()))
    }
}

/// The size of the whole body, if the response is just the slice that was asked for.
fn size_of(fetch: &Fetch, opened: &OpenResponse) -> Option<u64> {
    let exact = opened.surplus_from.is_none() && opened.encoding.is_none();
    let size = fetch.range.map(|range| range.size().0);
    size.or(opened.file_size).filter(|_| exact)
}
