//! Fetching one rendition's segments, and putting each to the rules.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hasher};
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use rdstream_content::MediaError;
use rdstream_content::outline::{Outline, Outliner};
use rdstream_control::{Failure, Purpose};
use rdstream_manifests::{Key, Resource, Segment};
use tokio::sync::{Mutex, Semaphore};

use crate::decode;
use crate::fetch::{Network, PATIENCE, Reply, fetch};
use crate::finding::{Findings, Place};
use crate::rules::media::{self, Continuity, DAMAGED, DECODE, DECRYPT, UNCHECKED};
use crate::rules::{declared, delivery};
use crate::stream::{Depth, Listed, Seen, Slot};

/// How many segments of one stream are fetched at once, if they are small.
const PARALLEL: u32 = 8;
/// A segment takes one of those turns for each so many bytes, which bounds the memory held.
const TURN_BYTES: f64 = 4e6;
/// How many of a rendition's initialisation segments, and of its keys, are kept.
const KEPT: usize = 4;
/// After so many segments in a row that bring no answer, a rendition's others are not waited for.
const MOST_UNANSWERED: usize = 3;

/// What the inspectors of one stream share.
pub(crate) struct Bench {
    pub network: Arc<dyn Network>,
    pub ffmpeg: Option<PathBuf>,
    turns: Semaphore,
}

impl Bench {
    pub(crate) fn new(network: Arc<dyn Network>, ffmpeg: Option<PathBuf>) -> Arc<Self> {
        let turns = Semaphore::new(PARALLEL as usize);
        Arc::new(Self {
            network,
            ffmpeg,
            turns,
        })
    }

    /// Fetches a segment that lasts `duration`.
    pub(crate) async fn segment(&self, media: &Resource, duration: f64) -> Result<Reply, Failure> {
        let patience = PATIENCE.max(10.0 * duration);
        fetch(&*self.network, media, Purpose::Video, patience).await
    }
}

/// A segment to read.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pick {
    pub place: u64,
    /// Whether it may not be on the server yet, and is then to be asked for again.
    pub may_be_early: bool,
    /// Whether its [`Witness`] is wanted.
    pub is_witness: bool,
}

impl Pick {
    pub(crate) fn new(place: u64) -> Self {
        Self {
            place,
            may_be_early: false,
            is_witness: false,
        }
    }
}

/// A live segment as it first came, to compare with what comes later.
#[derive(Debug, Clone)]
pub(crate) struct Witness {
    pub slot: Slot,
    pub media: Resource,
    pub size: usize,
    pub digest: u64,
}

pub(crate) fn digest(body: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(body);
    hasher.finish()
}

/// What reading some segments gave.
#[derive(Debug, Default)]
pub(crate) struct Batch {
    pub found: Findings,
    pub seen: Vec<Seen>,
    /// How many segments have been dealt with, and the last of them.
    pub count: u64,
    pub last: Option<Slot>,
    /// The segments that took longer to arrive than to play, and how long.
    pub slow: Vec<(Slot, Resource, f64)>,
    pub witnesses: Vec<Witness>,
}

/// What reading one segment gave.
#[derive(Default)]
struct Reading {
    found: Findings,
    /// Its size, and how long it took.
    arrival: Option<(usize, f64)>,
    failure: Option<Failure>,
    outline: Option<Outline>,
    digest: Option<u64>,
}

/// The last few of something, by address. What could not be had is `None`.
struct Kept<T>(VecDeque<(Resource, Option<T>)>);

impl<T> Default for Kept<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T: Clone> Kept<T> {
    fn get(&self, resource: &Resource) -> Option<Option<T>> {
        let (_, kept) = self.0.iter().find(|(own, _)| own == resource)?;
        Some(kept.clone())
    }

    fn keep(&mut self, resource: &Resource, value: Option<T>) -> Option<T> {
        self.0.truncate(KEPT - 1);
        self.0.push_front((resource.clone(), value.clone()));
        value
    }
}

#[derive(Default)]
struct Supplies {
    inits: Kept<Arc<Outliner>>,
    keys: Kept<Bytes>,
}

/// Reads the segments of one rendition, in order.
#[derive(Default)]
pub(crate) struct Inspector {
    supplies: Mutex<Supplies>,
    continuity: Continuity,
}

impl Inspector {
    pub(crate) async fn inspect(
        &mut self,
        bench: &Bench,
        listed: &Listed,
        picks: Vec<Pick>,
    ) -> Batch {
        let supplies = self.supplies.get_mut();
        supplies.inits.0.retain(|(_, init)| init.is_some());
        supplies.keys.0.retain(|(_, key)| key.is_some());
        let reader = Reader {
            bench,
            listed,
            supplies: &self.supplies,
        };
        let total = picks.len();
        let picks = picks
            .into_iter()
            .filter_map(|pick| Some((pick, listed.get(pick.place)?)));
        let readings = stream::iter(picks).map(|(pick, (slot, segment))| async move {
            let reading = reader.read(pick, slot, &segment).await;
            (pick, slot, segment, reading)
        });
        let mut readings = readings.buffered(PARALLEL as usize / 2).boxed();
        let (mut batch, mut unanswered) = (Batch::default(), 0);
        while let Some((pick, slot, segment, reading)) = readings.next().await {
            let is_absent = matches!(
                reading.failure,
                Some(Failure::Status {
                    code: 403 | 404 | 410,
                    ..
                })
            );
            if is_absent && pick.may_be_early {
                break;
            }
            (batch.count, batch.last) = (batch.count + 1, Some(slot));
            batch.found.merge(&reading.found);
            let place = reader.place(&segment.media, slot);
            unanswered = match &reading.failure {
                Some(Failure::Silent(_) | Failure::Unreachable(_)) => unanswered + 1,
                _ => 0,
            };
            if let Some(failure) = reading
                .failure
                .as_ref()
                .filter(|_| !(is_absent && segment.doubtful))
            {
                batch.found.add(delivery::failed("segment", failure, place));
            }
            if unanswered == MOST_UNANSWERED && batch.count < total as u64 {
                let left = total as u64 - batch.count;
                let message =
                    format!("the server does not answer, so {left} segments are left unread");
                batch.found.add(place.breaks(&UNCHECKED, message));
                break;
            }
            batch.take(listed, slot, segment, reading, &mut self.continuity);
        }
        batch
    }
}

impl Batch {
    fn take(
        &mut self,
        listed: &Listed,
        slot: Slot,
        segment: Segment,
        reading: Reading,
        continuity: &mut Continuity,
    ) {
        let Some((size, took)) = reading.arrival else {
            return;
        };
        let media = segment.media;
        if delivery::is_slow(&slot, took) {
            self.slow.push((slot, media.clone(), took));
        }
        self.witnesses.extend(reading.digest.map(|digest| Witness {
            slot,
            media: media.clone(),
            size,
            digest,
        }));
        let whole = reading.outline.as_ref().filter(|it| it.damage.is_none());
        let seen = Seen {
            slot,
            url: media.url,
            size: size as u64,
            picture: whole.and_then(|it| Some(it.picture.as_ref()?.timing)),
            sound: whole.and_then(|it| Some(it.sound.as_ref()?.timing)),
        };
        if let Some(outline) = &reading.outline {
            media::check_segment(listed, &seen, outline, &mut self.found);
        }
        if let Some(outline) = whole.filter(|_| seen.main().is_some()) {
            declared::check_segment(listed, &seen, outline, &mut self.found);
            continuity.check(listed, &seen, outline, &mut self.found);
        }
        self.seen.push(seen);
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    bench: &'a Bench,
    listed: &'a Listed,
    supplies: &'a Mutex<Supplies>,
}

impl<'a> Reader<'a> {
    fn place(self, resource: &'a Resource, slot: Slot) -> Place<'a> {
        let url = &resource.url;
        Place {
            url,
            ..self.listed.place()
        }
        .at(slot.start)
    }

    async fn read(self, pick: Pick, slot: Slot, segment: &Segment) -> Reading {
        let mut reading = Reading::default();
        let (found, place) = (&mut reading.found, self.place(&segment.media, slot));
        let size = (slot.size).map_or(self.listed.about.rate * slot.duration / 8.0, |it| it as f64);
        let turns = ((size / TURN_BYTES).ceil() as u32).clamp(1, PARALLEL);
        let _turn = self.bench.turns.acquire_many(turns).await;
        let reply = match self.bench.segment(&segment.media, slot.duration).await {
            Ok(reply) => reply,
            Err(failure) => {
                reading.failure = Some(failure);
                return reading;
            }
        };
        delivery::check_segment(&reply, &segment.media, place, found);
        declared::check_size(&slot, &segment.media, reply.body.len(), place, found);
        for mirror in segment.media.alternatives.iter().filter(|_| slot.is_first) {
            let mut resource = Resource::new(mirror.clone());
            resource.range = segment.media.range;
            if let Err(failure) = self.bench.segment(&resource, slot.duration).await {
                let place = self.place(&resource, slot);
                found.add(delivery::failed("segment's copy", &failure, place));
            }
        }
        reading.arrival = Some((reply.body.len(), reply.took));
        reading.digest = pick.is_witness.then(|| digest(&reply.body));
        if self.listed.about.depth != Depth::Delivery {
            reading.outline = self.open(reply.body, slot, segment, found).await;
        }
        reading
    }

    async fn open(
        self,
        body: Bytes,
        slot: Slot,
        segment: &Segment,
        found: &mut Findings,
    ) -> Option<Outline> {
        let place = self.place(&segment.media, slot);
        let body = self
            .decrypt(body, segment.key.as_ref(), place, found)
            .await?;
        if self.listed.about.depth == Depth::Subtitles {
            media::check_subtitles(&body, segment.init.is_some(), place, found);
            return None;
        }
        let outliner = match &segment.init {
            Some(init) => {
                self.init(init, slot, segment.init_key.as_ref(), found)
                    .await?
            }
            None => Arc::default(),
        };
        let outline = outliner.read(&body);
        if let Some(fault) = outline.damage.as_ref().filter(|_| segment.key.is_some())
            && outline.picture.is_none()
            && outline.sound.is_none()
        {
            let message = format!("the key and IV do not decrypt the segment into media: {fault}");
            found.add(place.breaks(&DECRYPT, message));
            return None;
        }
        if let Some(ffmpeg) = self.bench.ffmpeg.clone()
            && self.listed.rendition.drm.is_none()
            && media::decodes_alone(&outline)
        {
            let decode = move || decode::first_error(&ffmpeg, outliner.init(), &body);
            let decoded = tokio::task::spawn_blocking(decode).await;
            match decoded.unwrap_or_else(|cause| Err(cause.into())) {
                Ok(None) => {}
                Ok(Some(error)) => {
                    found.add(
                        place.breaks(&DECODE, format!("the segment does not decode: {error}")),
                    );
                }
                Err(error) => {
                    found.add(place.breaks(&UNCHECKED, format!("ffmpeg failed: {error}")))
                }
            }
        }
        Some(outline)
    }

    async fn init(
        self,
        resource: &Resource,
        slot: Slot,
        key: Option<&Key>,
        found: &mut Findings,
    ) -> Option<Arc<Outliner>> {
        let supplies = &mut *self.supplies.lock().await;
        if let Some(kept) = supplies.inits.get(resource) {
            return kept;
        }
        let (place, what) = (self.place(resource, slot), "initialisation segment");
        let mut body = match fetch(&*self.bench.network, resource, Purpose::Init, PATIENCE).await {
            Ok(reply) => {
                delivery::check_segment(&reply, resource, place, found);
                Some(reply.body)
            }
            Err(failure) => {
                found.add(delivery::failed(what, &failure, place));
                None
            }
        };
        if let Some(key) = key {
            let secret = self.key(&mut supplies.keys, key, place, found).await;
            body = (body.zip(secret))
                .and_then(|(body, secret)| decrypt(&body, &secret, key, place, found));
        }
        let outliner = body.and_then(|body| match Outliner::new(&body) {
            Ok(outliner) => Some(Arc::new(outliner)),
            Err(error) => {
                let is_locked =
                    self.listed.rendition.drm.is_some() && media::may_be_encrypted(&error);
                let is_unread = is_locked || matches!(error, MediaError::Unsupported(_));
                let rule = if is_unread { &UNCHECKED } else { &DAMAGED };
                found.add(place.breaks(rule, format!("the {what} cannot be read: {error}")));
                None
            }
        });
        supplies.inits.keep(resource, outliner)
    }

    async fn decrypt(
        self,
        body: Bytes,
        key: Option<&Key>,
        place: Place<'_>,
        found: &mut Findings,
    ) -> Option<Bytes> {
        let Some(key) = key else {
            return Some(body);
        };
        let secret = self
            .key(&mut self.supplies.lock().await.keys, key, place, found)
            .await?;
        decrypt(&body, &secret, key, place, found)
    }

    async fn key(
        self,
        keys: &mut Kept<Bytes>,
        Key { resource, .. }: &Key,
        user: Place<'_>,
        found: &mut Findings,
    ) -> Option<Bytes> {
        if let Some(kept) = keys.get(resource) {
            return kept;
        }
        let url = &resource.url;
        let place = Place { url, ..user };
        let reply = fetch(&*self.bench.network, resource, Purpose::Key, PATIENCE).await;
        match &reply {
            Ok(reply) => delivery::check_cors(reply, "key", place, found),
            Err(failure) => {
                found.add(place.breaks(&DECRYPT, format!("the key cannot be had: {failure}")));
            }
        }
        keys.keep(resource, reply.ok().map(|reply| reply.body))
    }
}

fn decrypt(
    body: &[u8],
    secret: &[u8],
    key: &Key,
    place: Place<'_>,
    found: &mut Findings,
) -> Option<Bytes> {
    let plain = rdstream_content::decrypt(body, secret, &key.iv).map(Bytes::from);
    let message =
        "the segment does not decrypt: the key is wrong, or it is cut short or not encrypted";
    plain
        .map_err(|_| found.add(place.breaks(&DECRYPT, message)))
        .ok()
}
