//! A playback's requests, each a task of its own, and the bodies that they have brought.

use std::collections::BTreeMap;

use bytes::Bytes;
use rdstream_content::{Decryptor, Expected, MediaError, Scan, Validation, Validator};
use rdstream_control::{Event, Failure, FileId, Piece, Purpose, Request, RequestId};
use rdstream_manifests::{ByteRange, Bytes as Size, Kind, Seconds};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::task::AbortHandle;
use tracing::Instrument;
use url::Url;

use super::body_check::{BodyCheck, Checked, SharedFiles};
use super::joining::Lost;
use super::update::{Delivery, Source};
use crate::http::{BodyMode, Fetch, FetchEvent};
use crate::{Client, Error, Fetched, Response};

/// What a [`Player`](crate::Player) does with the media that it fetches.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Handling {
    /// Counts its bytes as they arrive, and never holds a segment.
    Count,
    /// Checks each segment as it arrives, and never holds it.
    #[default]
    Check,
    /// Checks each segment, and hands it over as [`Update::Media`](crate::Update::Media) when it is due.
    Deliver,
}

pub(super) struct Requests {
    client: Client,
    pub(super) handling: Handling,
    running: BTreeMap<RequestId, Running>,
    bodies: BTreeMap<RequestId, (Bytes, Source)>,
    shared_files: SharedFiles,
    /// The requests that brought the keys and initialisation segments.
    shared_by: BTreeMap<RequestId, FileId>,
    /// For video and for audio.
    validators: [Validator; 2],
    /// The address and the start of the last good segment of each track and rung.
    accepted: BTreeMap<(bool, usize), (Url, Seconds)>,
    /// Kept until the playback records the request's end.
    responses: BTreeMap<RequestId, Response>,
    sender: UnboundedSender<(RequestId, Message)>,
    receiver: UnboundedReceiver<(RequestId, Message)>,
    /// What [`changed`](Self::changed) took from the channel.
    first: Option<(RequestId, Message)>,
}

/// Dropping it cancels the request.
struct Running {
    task: AbortHandle,
    purpose: Purpose,
    file: FileId,
    url: Url,
    expected: Option<Expected>,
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
    Fetch(FetchEvent),
    /// The body is whole, and waits for what it is checked against.
    Received,
    Ended(Box<Result<(Fetched, Option<Checked>), Failure>>),
}

impl Requests {
    pub(super) fn new(client: Client, handling: Handling) -> Self {
        let (sender, receiver) = unbounded_channel();
        Self {
            client,
            handling,
            running: BTreeMap::new(),
            bodies: BTreeMap::new(),
            shared_files: SharedFiles::default(),
            shared_by: BTreeMap::new(),
            validators: Default::default(),
            accepted: BTreeMap::new(),
            responses: BTreeMap::new(),
            sender,
            receiver,
            first: None,
        }
    }

    pub(super) fn prepare(&self, request: &Request) -> Fetch {
        let mut fetch = Fetch::new(&request.resource, request.purpose);
        fetch.encrypted = request.encrypted;
        fetch.caller_checks = self.handling != Handling::Count || request.opaque;
        fetch.mode = match (self.handling, request.purpose) {
            (Handling::Deliver, _) if request.progressive => BodyMode::Progressive,
            (Handling::Count | Handling::Check, Purpose::Video | Purpose::Audio) => {
                BodyMode::Streamed
            }
            _ => BodyMode::Buffered,
        };
        fetch
    }

    /// `end` is where the title ends, if that is known.
    pub(super) fn start(&mut self, request: Request, fetch: Fetch, end: Option<Seconds>) {
        let id = request.id;
        let (slices, sizes) = request.slice.map(|_| unbounded_channel()).unzip();
        let (client, sender) = (self.client.clone(), self.sender.clone());
        let body_check = fetch
            .caller_checks
            .then(|| self.shared_files.body_check(&request));
        let span = fetch.span();
        span.record("id", tracing::field::debug(id));
        let task = async move {
            // With no receiver there is no player, and this task is about to be aborted.
            let send = |message| drop(sender.send((id, message)));
            let result = fetch_and_check(&client, &fetch, sizes, body_check.flatten(), send).await;
            send(Message::Ended(Box::new(result)));
        };
        let task = tokio::spawn(task.instrument(span));
        let running = Running {
            task: task.abort_handle(),
            purpose: request.purpose,
            file: request.file,
            expected: expected(&request, end),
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
            // If its task has ended, its result is in the channel.
            _ = slices.send(slice);
        }
    }

    pub(super) fn discard(&mut self, id: RequestId) {
        self.running.remove(&id);
        self.bodies.remove(&id);
        if let Some(file) = self.shared_by.remove(&id) {
            self.shared_files.remove(file);
        }
    }

    /// Waits until there is something to [`report`](Self::report).
    pub(super) async fn changed(&mut self) {
        if self.first.is_none() {
            self.first = self.receiver.recv().await;
        }
    }

    /// Passes on every event so far, and adds to `lost` what it shows of earlier segments.
    pub(super) fn report(&mut self, lost: &mut Vec<Lost>, mut notify: impl FnMut(Event<'_>)) {
        while let Some((id, message)) = self.first.take().or_else(|| self.receiver.try_recv().ok())
        {
            let Some(running) = self.running.get_mut(&id) else {
                continue;
            };
            match message {
                Message::Fetch(FetchEvent::Response(head)) => drop(self.responses.insert(id, head)),
                Message::Fetch(FetchEvent::FirstByte(size)) => {
                    notify(Event::FirstByte { id, size })
                }
                Message::Fetch(FetchEvent::Data(bytes)) => running.so_far.extend_from_slice(&bytes),
                Message::Fetch(FetchEvent::Progress(received)) => {
                    notify(Event::Progress { id, received })
                }
                Message::Fetch(FetchEvent::Sliced) => notify(Event::Sliced(id)),
                Message::Fetch(FetchEvent::RangeIgnored) => notify(Event::RangeIgnored(id)),
                Message::Fetch(FetchEvent::Head(..)) => {}
                Message::Fetch(FetchEvent::RtpHonoured) => notify(Event::RtpHonoured(id)),
                Message::Received => notify(Event::Received(id)),
                Message::Ended(result) => match (*result, running.purpose) {
                    (Err(failure), _) => notify(Event::Failed(id, &failure)),
                    (Ok((Fetched { url, body, date }, _)), Purpose::Manifest) => {
                        self.running.remove(&id);
                        let (url, body) = (&url, &body[..]);
                        notify(Event::Document {
                            id,
                            url,
                            body,
                            date,
                        });
                    }
                    (Ok((fetched, checked)), _) => {
                        self.accept_body(id, fetched.body, checked, lost, &mut notify);
                    }
                },
            }
        }
    }

    /// Tells what a whole body was found to be, and keeps it if it may be delivered.
    fn accept_body(
        &mut self,
        id: RequestId,
        body: Bytes,
        checked: Option<Checked>,
        lost: &mut Vec<Lost>,
        mut notify: impl FnMut(Event<'_>),
    ) {
        let Some(running) = self.running.remove(&id) else {
            return;
        };
        let mut damage = None;
        match (checked, &running.expected) {
            (Some(Checked::Shared(shared)), _) => {
                self.shared_files.put(running.file, shared);
                self.shared_by.insert(id, running.file);
            }
            (Some(Checked::Segment(scan)), Some(expected)) => {
                let validation = self.validate(expected, scan, &running.url, lost);
                damage = validation.fault.map(|fault| fault.to_string());
                if let Some(cause) = damage.take_if(|_| !validation.is_playable) {
                    return notify(Event::Failed(id, &Failure::Unusable(cause)));
                }
                if validation.is_sound_only {
                    notify(Event::SoundOnly(id));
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
        notify(match &damage {
            Some(cause) => Event::Damaged(id, cause),
            None => Event::Finished(id),
        });
    }

    fn validate(
        &mut self,
        expected: &Expected,
        scan: Scan,
        url: &Url,
        lost: &mut Vec<Lost>,
    ) -> Validation {
        let is_sound = expected.kind == Kind::Audio;
        let mut validation = self.validators[usize::from(is_sound)].validate(expected, scan);
        if validation.fault.is_none() {
            let before =
                (self.accepted).insert((is_sound, expected.rung), (url.clone(), expected.start));
            if let Some(((url, start), cause)) = before.zip(validation.earlier.take()) {
                lost.push((Some(url), Error::media(expected.kind, start, cause)));
            }
        }
        validation
    }

    /// Where the body or bodies of a segment came from: the damaged one, if there is one.
    pub(super) fn source(&self, media: &[RequestId]) -> Source {
        let whole = media.iter().filter_map(|id| Some(&self.bodies.get(id)?.1));
        let whole = whole.min_by_key(|source| !source.is_damaged).cloned();
        whole.unwrap_or_else(|| Source {
            url: (media.iter()).find_map(|id| Some(self.running.get(id)?.url.clone())),
            ..Source::default()
        })
    }

    /// Gathers and decrypts the bodies of a segment that is due.
    pub(super) fn assemble(&self, piece: Piece, source: Source) -> Result<Delivery, Error> {
        let held = |id, span| {
            let missing = || MediaError::Damaged("it is shorter than the index says".into());
            self.body(id, span).ok_or_else(missing)
        };
        let plain = |id, span, key: Option<(RequestId, [u8; 16])>| {
            let Some((key, iv)) = key else {
                return held(id, span);
            };
            // How it ends was checked when it came.
            let (plain, _) = Decryptor::new(&held(key, None)?, &iv)?.read(&held(id, span)?);
            Ok(plain.into())
        };
        let init = piece.init.map(|id| plain(id, None, piece.init_key));
        let layers = piece
            .media
            .iter()
            .map(|&id| plain(id, piece.span, piece.key));
        let error = |cause| Error::media(piece.kind, piece.start, cause);
        Ok(Delivery {
            init: init.transpose().map_err(error)?,
            layers: layers.collect::<Result<_, _>>().map_err(error)?,
            kind: piece.kind,
            start: piece.start,
            duration: piece.duration,
            timeline: piece.timeline,
            tracks: piece.tracks,
            source,
        })
    }

    /// A body, or this `span` of one that may still be arriving.
    fn body(&self, id: RequestId, span: Option<ByteRange>) -> Option<Bytes> {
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

/// What the manifest says of a segment.
fn expected(request: &Request, end: Option<Seconds>) -> Option<Expected> {
    let (start, duration) = request.start.zip(request.duration)?;
    Some(Expected {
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
async fn fetch_and_check(
    client: &Client,
    fetch: &Fetch,
    sizes: Option<UnboundedReceiver<Option<Size>>>,
    mut body_check: Option<Box<BodyCheck>>,
    send: impl Fn(Message),
) -> Result<(Fetched, Option<Checked>), Failure> {
    // A body may come whole though it was not to be kept, if it was compressed or spooled.
    let mut is_streamed = false;
    let notify = |event| {
        match (&event, &mut body_check) {
            (FetchEvent::Data(bytes), body_check) if fetch.mode == BodyMode::Streamed => {
                is_streamed = true;
                return body_check.iter_mut().for_each(|it| it.push(bytes));
            }
            (FetchEvent::RangeIgnored, Some(body_check)) => {
                is_streamed = false;
                body_check.restart();
            }
            _ => {}
        }
        send(Message::Fetch(event));
    };
    let fetched = match sizes {
        // Boxed, so that the tasks of a load test without pacing stay small.
        Some(sizes) => Box::pin(client.attempt_in_slices(fetch, sizes, notify)).await?,
        None => client.attempt(fetch, notify).await?,
    };
    let Some(body_check) = body_check else {
        return Ok((fetched, None));
    };
    if !body_check.is_ready() {
        send(Message::Received);
    }
    let whole = Some(&fetched.body).filter(|_| !is_streamed);
    let checked = body_check.finish(whole).await;
    let checked = checked.map_err(|cause| Failure::Unusable(cause.to_string()))?;
    Ok((fetched, Some(checked)))
}
