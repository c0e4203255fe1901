//! A playback's requests, each a task of its own, and the bodies that they have brought.

use std::collections::BTreeMap;

use bytes::Bytes;
use rdstream_content::{Judge, Promise, Scan, Verdict};
use rdstream_control::{Event, Failure, FileId, Purpose, Request, RequestId};
use rdstream_manifests::{ByteRange, Bytes as Size, Kind, Seconds};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::task::AbortHandle;
use url::Url;

use super::Handling;
use super::inspection::{Finding, Inspection, Shelf};
use super::joining::Lost;
use super::update::Source;
use crate::http::{Keep, News, Order};
use crate::{Client, Error, Fetched, Response};

pub(super) struct Requests {
    client: Client,
    pub(super) handling: Handling,
    running: BTreeMap<RequestId, Running>,
    bodies: BTreeMap<RequestId, (Bytes, Source)>,
    shelf: Shelf,
    /// The requests that brought what is on the shelf.
    shelved: BTreeMap<RequestId, FileId>,
    /// For the picture and for the sound.
    judges: [Judge; 2],
    /// The address and the start of the last good piece of each track and rung.
    accepted: BTreeMap<(bool, usize), (Url, Seconds)>,
    /// Kept until the playback records the request's end.
    responses: BTreeMap<RequestId, Response>,
    sender: UnboundedSender<(RequestId, Message)>,
    receiver: UnboundedReceiver<(RequestId, Message)>,
    /// What [`changed`](Self::changed) took from the channel.
    first: Option<(RequestId, Message)>,
}

/// Dropping it breaks the request off.
struct Running {
    task: AbortHandle,
    purpose: Purpose,
    file: FileId,
    url: Url,
    promise: Option<Promise>,
    /// What has come of a body that plays while it arrives.
    so_far: Vec<u8>,
    /// Where a paced body is told the size of each slice.
    slices: Option<UnboundedSender<Option<Size>>>,
}

impl Drop for Running {
    fn drop(&mut self) {
        self.task.abort();
    }
}

enum Message {
    News(News),
    /// The body is whole, and waits for what it is checked against.
    Received,
    Ended(Box<Result<(Fetched, Option<Finding>), Failure>>),
}

impl Requests {
    pub(super) fn new(client: Client, handling: Handling) -> Self {
        let (sender, receiver) = unbounded_channel();
        Self {
            client,
            handling,
            running: BTreeMap::new(),
            bodies: BTreeMap::new(),
            shelf: Shelf::default(),
            shelved: BTreeMap::new(),
            judges: Default::default(),
            accepted: BTreeMap::new(),
            responses: BTreeMap::new(),
            sender,
            receiver,
            first: None,
        }
    }

    pub(super) fn order(&self, request: &Request) -> Order {
        let mut order = Order::new(&request.resource, request.purpose);
        order.encrypted = request.encrypted;
        order.inspected = self.handling != Handling::Count;
        order.keep = match (self.handling, request.purpose) {
            (Handling::Deliver, _) if request.progressive => Keep::AsItArrives,
            (Handling::Count | Handling::Check, Purpose::Video | Purpose::Audio) => Keep::Head,
            _ => Keep::Whole,
        };
        order
    }

    /// `end` is where the title ends, if that is known.
    pub(super) fn start(&mut self, request: Request, order: Order, end: Option<Seconds>) {
        let id = request.id;
        let (slices, sizes) = request.slice.map(|_| unbounded_channel()).unzip();
        let (client, sender) = (self.client.clone(), self.sender.clone());
        let inspection = order.inspected.then(|| self.shelf.inspection(&request));
        let task = tokio::spawn(async move {
            // With no receiver there is no player, and this task is about to be aborted.
            let send = |message| drop(sender.send((id, message)));
            let result = fetch(&client, &order, sizes, inspection.flatten(), send).await;
            send(Message::Ended(Box::new(result)));
        });
        let running = Running {
            task: task.abort_handle(),
            purpose: request.purpose,
            file: request.file,
            promise: promise(&request, end),
            url: request.resource.url,
            so_far: vec![],
            slices,
        };
        self.running.insert(id, running);
        self.resume(id, request.slice);
    }

    /// Asks for the next slice of a paced body.
    pub(super) fn resume(&self, id: RequestId, slice: Option<Size>) {
        if let Some(slices) = self.running.get(&id).and_then(|r| r.slices.as_ref()) {
            // If its task has ended, news of that is on its way.
            _ = slices.send(slice);
        }
    }

    pub(super) fn discard(&mut self, id: RequestId) {
        self.running.remove(&id);
        self.bodies.remove(&id);
        if let Some(file) = self.shelved.remove(&id) {
            self.shelf.remove(file);
        }
    }

    /// Waits until there is something to [`report`](Self::report).
    pub(super) async fn changed(&mut self) {
        if self.first.is_none() {
            self.first = self.receiver.recv().await;
        }
    }

    /// Passes on all the news there is, and adds to `lost` what it shows of earlier pieces.
    pub(super) fn report(&mut self, lost: &mut Vec<Lost>, mut tell: impl FnMut(Event<'_>)) {
        while let Some((id, message)) = self.first.take().or_else(|| self.receiver.try_recv().ok())
        {
            let Some(running) = self.running.get_mut(&id) else {
                continue;
            };
            match message {
                Message::News(News::Answered(head)) => drop(self.responses.insert(id, head)),
                Message::News(News::FirstByte(size)) => tell(Event::FirstByte { id, size }),
                Message::News(News::Data(bytes)) => running.so_far.extend_from_slice(&bytes),
                Message::News(News::Progress(received)) => tell(Event::Progress { id, received }),
                Message::News(News::Sliced) => tell(Event::Sliced(id)),
                Message::News(News::RangeIgnored) => tell(Event::RangeIgnored(id)),
                Message::News(News::RtpHonoured) => tell(Event::RtpHonoured(id)),
                Message::Received => tell(Event::Received(id)),
                Message::Ended(result) => match (*result, running.purpose) {
                    (Err(failure), _) => tell(Event::Failed(id, &failure)),
                    (Ok((Fetched { url, body, date }, _)), Purpose::Manifest) => {
                        self.running.remove(&id);
                        let (url, body) = (&url, &body[..]);
                        tell(Event::Document {
                            id,
                            url,
                            body,
                            date,
                        });
                    }
                    (Ok((fetched, finding)), _) => {
                        self.take_in(id, fetched.body, finding, lost, &mut tell);
                    }
                },
            }
        }
    }

    /// Tells what a whole body was found to be, and keeps it if it may be delivered.
    fn take_in(
        &mut self,
        id: RequestId,
        body: Bytes,
        finding: Option<Finding>,
        lost: &mut Vec<Lost>,
        mut tell: impl FnMut(Event<'_>),
    ) {
        let Some(running) = self.running.remove(&id) else {
            return;
        };
        let mut damage = None;
        match (finding, &running.promise) {
            (Some(Finding::Shared(shared)), _) => {
                self.shelf.put(running.file, shared);
                self.shelved.insert(id, running.file);
            }
            (Some(Finding::Piece(scan)), Some(promise)) => {
                let verdict = self.judge(promise, scan, &running.url, lost);
                damage = verdict.fault.map(|fault| fault.to_string());
                if let Some(cause) = damage.take_if(|_| !verdict.is_playable) {
                    return tell(Event::Failed(id, &Failure::Unusable(cause)));
                }
                if verdict.is_sound_only {
                    tell(Event::SoundOnly(id));
                }
            }
            _ => {}
        }
        if self.handling == Handling::Deliver {
            let source = Source {
                url: Some(running.url.clone()),
                is_damaged: damage.is_some(),
                language: None,
            };
            self.bodies.insert(id, (body, source));
        }
        tell(match &damage {
            Some(cause) => Event::Damaged(id, cause),
            None => Event::Finished(id),
        });
    }

    fn judge(&mut self, promise: &Promise, scan: Scan, url: &Url, lost: &mut Vec<Lost>) -> Verdict {
        let is_sound = promise.kind == Kind::Audio;
        let mut verdict = self.judges[usize::from(is_sound)].judge(promise, scan);
        if verdict.fault.is_none() {
            let before =
                (self.accepted).insert((is_sound, promise.rung), (url.clone(), promise.start));
            if let Some(((url, start), cause)) = before.zip(verdict.earlier.take()) {
                lost.push((Some(url), Error::media(promise.kind, start, cause)));
            }
        }
        verdict
    }

    /// Where the body or bodies of a piece came from: the damaged one, if there is one.
    pub(super) fn source(&self, media: &[RequestId]) -> Source {
        let whole = media.iter().filter_map(|id| Some(&self.bodies.get(id)?.1));
        let whole = whole.min_by_key(|source| !source.is_damaged).cloned();
        whole.unwrap_or_else(|| Source {
            url: (media.iter()).find_map(|id| Some(self.running.get(id)?.url.clone())),
            ..Source::default()
        })
    }

    /// A body, or this `span` of one that may still be arriving.
    pub(super) fn body(&self, id: RequestId, span: Option<ByteRange>) -> Option<Bytes> {
        let whole = self.bodies.get(&id).map(|(body, _)| body);
        let Some(span) = span else {
            return whole.cloned();
        };
        let so_far = || Some(&self.running.get(&id)?.so_far[..]);
        let bytes = whole.map(|whole| &whole[..]).or_else(so_far)?;
        let span = usize::try_from(span.first).ok()?..=usize::try_from(span.last).ok()?;
        bytes.get(span).map(Bytes::copy_from_slice)
    }

    pub(super) fn take_response(&mut self, id: RequestId) -> Option<Response> {
        self.responses.remove(&id)
    }
}

/// What the manifest says of a piece.
fn promise(request: &Request, end: Option<Seconds>) -> Option<Promise> {
    let (start, duration) = request.start.zip(request.duration)?;
    Some(Promise {
        kind: match request.purpose {
            Purpose::Audio => Kind::Audio,
            _ => Kind::Video,
        },
        rung: request.rung,
        timeline: request.timeline,
        start,
        duration,
        is_last: end.is_some_and(|end| end < start + duration * 1.5),
    })
}

/// Makes one attempt, and checks its body.
async fn fetch(
    client: &Client,
    order: &Order,
    sizes: Option<UnboundedReceiver<Option<Size>>>,
    mut inspection: Option<Box<Inspection>>,
    send: impl Fn(Message),
) -> Result<(Fetched, Option<Finding>), Failure> {
    // A body may come whole though it was not to be kept, if it was compressed or spooled.
    let mut is_streamed = false;
    let tell = |news| {
        match (&news, &mut inspection) {
            (News::Data(bytes), inspection) if order.keep == Keep::Head => {
                is_streamed = true;
                return inspection.iter_mut().for_each(|it| it.push(bytes));
            }
            (News::RangeIgnored, Some(inspection)) => {
                is_streamed = false;
                inspection.restart();
            }
            _ => {}
        }
        send(Message::News(news));
    };
    let fetched = match sizes {
        // Boxed, so that the tasks of a crowd that is not paced stay small.
        Some(sizes) => Box::pin(client.attempt_in_slices(order, sizes, tell)).await?,
        None => client.attempt(order, tell).await?,
    };
    let Some(inspection) = inspection else {
        return Ok((fetched, None));
    };
    if !inspection.is_ready() {
        send(Message::Received);
    }
    let whole = Some(&fetched.body).filter(|_| !is_streamed);
    let finding = inspection.finish(whole).await;
    let finding = finding.map_err(|cause| Failure::Unusable(cause.to_string()))?;
    Ok((fetched, Some(finding)))
}
