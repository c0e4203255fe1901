//! One body fetched as a series of ranges, each when the playback says: a plain server is paced
//! only by being asked for less, since the kernel takes in a whole response however it is read.

use rdstream_control::Failure;
use rdstream_manifests::{ByteRange, Bytes};
use tokio::sync::mpsc::UnboundedReceiver;

use super::client::{Opened, read};
use super::{Client, Fetched, Keep, News, Order, content};

/// How servers that will not send ranges say so, if they do not simply send the whole body.
const REFUSALS: [u16; 3] = [400, 416, 501];

/// The size of each range to come. None stands for all the rest.
pub(crate) type Slices = UnboundedReceiver<Option<Bytes>>;

impl Client {
    /// Makes one attempt, a range at a time.
    pub(crate) async fn attempt_in_slices(
        &self,
        order: &Order,
        mut slices: Slices,
        mut tell: impl FnMut(News),
    ) -> Result<Fetched, Failure> {
        let first = order.range.map_or(0, |range| range.first);
        let mut part = order.clone();
        let (mut body, mut received, mut size) =
            (vec![], 0, order.range.map(|range| range.size().0));
        while let Some(slice) = slices.recv().await {
            let left = size.map_or(content::limit(order.purpose).0, |size| size - received);
            let length = slice.map_or(left, |slice| slice.0.min(left)).max(1);
            let from = first.saturating_add(received);
            part.range = Some(ByteRange {
                first: from,
                last: from.saturating_add(length - 1),
            });
            let opened = match self.open(&part, &mut tell).await {
                Err(Failure::Status { code, .. }) if REFUSALS.contains(&code) => {
                    tell(News::RangeIgnored);
                    return self.attempt(order, tell).await;
                }
                opened => opened?,
            };
            let Some(whole) = size_of(order, &opened) else {
                tell(News::RangeIgnored);
                return self.unsliced(order, opened, tell).await;
            };
            content::admit(order.purpose, whole)?;
            if *size.get_or_insert(whole) != whole {
                return Err(Failure::Broken(
                    "the file changed between two ranges".into(),
                ));
            }

            let before = received;
            let mut relay = |news| match news {
                News::FirstByte(_) => tell(News::FirstByte(Some(Bytes(whole)))),
                News::Progress(bytes) => {
                    received = before + bytes.0;
                    tell(News::Progress(Bytes(received)));
                }
                news => tell(news),
            };
            let mut fetched = read(opened, &part, &mut relay).await?;
            if received - before != length.min(whole - before) {
                return Err(Failure::Broken("a range came with the wrong size".into()));
            }
            if order.keep != Keep::Head || body.is_empty() {
                body.extend_from_slice(&fetched.body);
            }
            if received == whole {
                fetched.body = content::accept(order, None, body.into())?;
                return Ok(fetched);
            }
            // A redirect is followed once for the whole body.
            part.url = fetched.url;
            tell(News::Sliced);
        }
        Err(Failure::Broken("the playback is over".into()))
    }

    /// Gets the body in one piece, from the response that was `opened` for a slice if it will do.
    async fn unsliced(
        &self,
        order: &Order,
        opened: Opened,
        mut tell: impl FnMut(News),
    ) -> Result<Fetched, Failure> {
        if order.range.is_some() || opened.file_size.is_some() || opened.surplus_from != Some(0) {
            drop(opened);
            return self.attempt(order, tell).await;
        }
        let encoding = opened.encoding.clone();
        let mut fetched = read(opened, order, &mut tell).await?;
        fetched.body = content::accept(order, encoding.as_deref(), fetched.body)?;
        Ok(fetched)
    }
}

/// The size of the whole body, if the response is just the slice that was asked for.
fn size_of(order: &Order, opened: &Opened) -> Option<u64> {
    let exact = opened.surplus_from.is_none() && opened.encoding.is_none();
    let file = opened.file_size.filter(|_| exact);
    order
        .range
        .filter(|_| exact)
        .map(|range| range.size().0)
        .or(file)
}
