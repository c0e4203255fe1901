//! A playback's view of a presentation: what to fetch, and the chunks that it then has to offer.

mod clock;
mod given;
mod listings;
mod live;
mod playlists;
mod sequel;
mod shared;
mod start;
mod stream;

use std::sync::Arc;

use url::Url;

use self::given::Given;
use self::shared::Shared;
use self::stream::Stream;
use crate::model::{Notice, Notices};
use crate::offer::Played;
use crate::{Chunk, Error, Format, Kind, Next, Point, Presentation, Resource, Seconds, Segment};

/// The part of a live stream that can be played, in media time.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Live {
    /// The oldest media that can still be fetched.
    pub oldest: Seconds,
    /// What is being encoded at this moment.
    pub edge: Seconds,
    /// How far behind the edge the publisher would have it played.
    pub latency: Option<Seconds>,
    /// The length of the newest segments, in the track that has the longest.
    pub segment: Seconds,
    /// How much later than the first rung of a chunk the last one is listed.
    pub lag: Seconds,
}

/// A mishap of a live stream that the catalog has adjusted to.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Disruption {
    /// The document that showed it.
    pub url: Url,
    /// What happened.
    pub cause: String,
    /// Whether the stream began again. Media time runs on, but what was offered before is gone, and
    /// an address that was fetched before may now hold something else.
    pub is_restart: bool,
}

impl Disruption {
    fn new(url: &Url, cause: String, is_restart: bool) -> Self {
        let url = url.clone();
        Self {
            url,
            cause,
            is_restart,
        }
    }
}

/// One document, as it arrived.
#[derive(Clone, Copy)]
struct Arrival<'a> {
    asked: &'a Resource,
    url: &'a Url,
    body: &'a [u8],
    date: Option<Seconds>,
    now: Seconds,
}

/// What a playback knows of a presentation in any format. It says which documents it
/// [wants](Self::wanted), is [given](Self::absorb) them, and then offers [chunks](Self::next).
///
/// It holds only the pages and the live window that are in use, and its clones share whatever
/// documents they have in common. Every `now` is Unix time on the caller's clock.
#[derive(Debug, Clone)]
pub struct Catalog {
    source: Source,
    /// The MPD or playlist that led to the index in use, in case that fails.
    fallback: Option<Box<Stream>>,
    /// The index that the manifest points to, until it is read or given up.
    index: Option<Resource>,
    language: Option<String>,
    shared: Shared,
    notices: Vec<String>,
    /// What has been said of the manifest, which its next version would repeat.
    told: Notices,
    losses: Vec<(Url, String)>,
}

#[derive(Debug, Clone)]
enum Source {
    Unread(Box<Resource>),
    Stream(Box<Stream>),
    Given(Arc<Given>),
}

impl Catalog {
    /// For the index, MPD or playlist at `url`, which is a `file:` URL for a local one. A remote
    /// document that names a `file:` URL is refused.
    pub fn new(url: Url, language: Option<String>) -> Self {
        let unread = Self::of(Source::Unread(Box::new(Resource::new(url))));
        Self { language, ..unread }
    }

    /// For a presentation that has been read already, in whole or in part.
    pub fn from_presentation(
        presentation: &Presentation,
        language: Option<&str>,
    ) -> Result<Self, Error> {
        let played = Arc::new(Played::new(presentation.playable(language)?));
        Ok(Self::of(Source::Stream(Box::new(Stream::new(
            played, None,
        )))))
    }

    /// For an R-D table, whose media can only be simulated.
    pub fn from_table(table: &[u8]) -> Result<Self, Error> {
        Self::from_presentation(&Presentation::from_table(table)?, None)
    }

    /// For made-up chunks, each track's in order of time. Either track may be empty.
    pub fn from_chunks(video: Vec<Chunk>, audio: Vec<Chunk>) -> Self {
        Self::of(Source::Given(Arc::new(Given::new(video, audio))))
    }

    fn of(source: Source) -> Self {
        Self {
            source,
            fallback: None,
            index: None,
            language: None,
            shared: Shared::default(),
            notices: vec![],
            told: Notices::default(),
            losses: vec![],
        }
    }

    /// The stream in use, once it is settled which that is.
    fn stream(&self) -> Option<&Stream> {
        match &self.source {
            Source::Stream(stream) if self.index.is_none() => Some(stream),
            _ => None,
        }
    }

    fn stream_mut(&mut self) -> Option<&mut Stream> {
        match &mut self.source {
            Source::Stream(stream) if self.index.is_none() => Some(stream),
            _ => None,
        }
    }

    /// The documents to fetch now, so as to know the chunks between two media times. One stays
    /// wanted until it is absorbed or given up.
    pub fn wanted(&self, from: Seconds, until: Seconds, now: Seconds) -> Vec<Resource> {
        match (&self.source, &self.index) {
            (_, Some(index)) => vec![index.clone()],
            (Source::Unread(manifest), _) => vec![(**manifest).clone()],
            (Source::Stream(stream), _) => {
                stream.wanted(from - stream.shift, until - stream.shift, now)
            }
            (Source::Given(_), _) => vec![],
        }
    }

    /// Reads a wanted document. `url` is its address after redirects, and `date` the server's time
    /// when it was sent. If it can never be used and the playback can do without it, that is a
    /// [notice](Self::take_notices) and not an error.
    pub fn absorb(
        &mut self,
        asked: &Resource,
        url: &Url,
        body: &[u8],
        date: Option<Seconds>,
        now: Seconds,
    ) -> Result<(), Error> {
        let arrival = Arrival {
            asked,
            url,
            body,
            date,
            now,
        };
        let Err(error) = self.read(arrival) else {
            if let Source::Stream(stream) = &mut self.source {
                self.notices.extend(stream.note_cuts());
            }
            return Ok(());
        };
        let error = error.in_document(url);
        if (!error.is_transient() || self.is_optional(asked)) && self.give_up(asked) {
            self.notices.push(error.to_string());
            return Ok(());
        }
        Err(error)
    }

    fn read(&mut self, arrival: Arrival) -> Result<(), Error> {
        let is_first = matches!(self.source, Source::Unread(_));
        let is_index = self.index.as_ref() == Some(arrival.asked);
        if is_first || is_index {
            let played = self.manifest(arrival)?;
            let presentation = &played.presentation;
            if is_index && presentation.format != Format::Index {
                return Err(Error::invalid("it is not an index"));
            }
            self.index = presentation.index.clone().map(Resource::new);
            let stream = Source::Stream(Box::new(Stream::new(played, Some(arrival))));
            if let Source::Stream(manifest) = std::mem::replace(&mut self.source, stream) {
                self.fallback = Some(manifest);
            }
        } else if self
            .stream()
            .is_some_and(|stream| stream.is_manifest(arrival.asked))
        {
            let played = self.manifest(arrival)?;
            if let Source::Stream(stream) = &mut self.source {
                stream.renew(played, arrival);
            }
        } else if let Source::Stream(stream) = &mut self.source {
            stream.absorb(arrival, &self.shared)?;
        }
        Ok(())
    }

    fn manifest(&self, Arrival { url, body, .. }: Arrival) -> Result<Arc<Played>, Error> {
        self.shared.get_or_make((url, body), || {
            let playable = Presentation::read(url, body)?.playable(self.language.as_deref())?;
            Ok(Played::new(playable))
        })
    }

    fn pass_on_notices(&mut self) {
        if let (Source::Stream(stream), None) = (&self.source, &self.index) {
            let notices = stream.offer.presentation().notices();
            for notice in notices.filter(|notice| self.told.add(notice.clone())) {
                if let Notice::Unfinished(url) = &notice {
                    self.losses.push((url.clone(), notice.to_string()));
                }
                self.notices.push(notice.to_string());
            }
        }
    }

    /// Whether a playback should go on without this document sooner than wait for it.
    pub fn is_optional(&self, asked: &Resource) -> bool {
        self.index.as_ref() == Some(asked) || self.stream().is_some_and(|s| s.is_optional(asked))
    }

    /// Stops wanting a document that cannot be had, if the playback can go on without it.
    pub fn give_up(&mut self, asked: &Resource) -> bool {
        const UNINDEXED: &str = "the index cannot be had, so quality is modelled";
        let Source::Stream(stream) = &mut self.source else {
            return false;
        };
        if self.index.take_if(|index| index == asked).is_some() {
            self.notices.push(UNINDEXED.into());
        } else if stream.give_up(asked, &mut self.notices) {
            return true;
        } else if let Some(manifest) = self.fallback.take() {
            *stream = manifest;
            self.notices.push(UNINDEXED.into());
        } else {
            return false;
        }
        true
    }

    /// The tracks that are played, video first; none until they are known.
    pub fn tracks(&self) -> &[Kind] {
        match &self.source {
            Source::Given(given) => &given.kinds,
            _ => self.stream().map_or(&[], Stream::tracks),
        }
    }

    /// The chunk that covers `time`, else the first later one.
    pub fn next(&self, kind: Kind, time: Seconds, now: Seconds) -> Next {
        if let Source::Given(given) = &self.source {
            return given.next(kind, time);
        }
        let Some(stream) = self.stream() else {
            return Next::Unknown;
        };
        let mut next = stream.next(kind, time - stream.shift, now);
        if let Next::Chunk(chunk) = &mut next {
            chunk.start += stream.shift;
            (chunk.parts.iter_mut()).for_each(|part| part.start += stream.shift);
        }
        next
    }

    /// Says which rung of a track is played from `chunk` on, so that the live playlists of the
    /// others are left alone. Those rungs are still offered, so this tells whether the chunk can be
    /// [located](Self::locate) in this one, or its playlist is [wanted](Self::wanted) first.
    pub fn select(&mut self, kind: Kind, chunk: &Chunk, rung: usize) -> bool {
        (self.stream_mut()).is_none_or(|stream| stream.select(kind, chunk, rung))
    }

    /// Has every live playlist reloaded, backups too, until the next [selection](Self::select).
    pub fn deselect(&mut self) {
        if let Some(stream) = self.stream_mut() {
            stream.playlists.deselect();
        }
    }

    /// Says that the server lacks a live chunk that is overdue. The manifest is wanted again,
    /// and the clock is corrected if the server's own time accounts for it.
    pub fn note_missing(&mut self, chunk: &Chunk, now: Seconds) {
        if let Some(stream) = self.stream_mut() {
            stream.note_missing(chunk, now);
        }
    }

    /// For a live stream whose chunks follow from the clock, and of which none has been found: makes
    /// another guess at the time, if one is left. `chunk` is one that is missing.
    pub fn try_another_clock(&mut self, chunk: &Chunk, now: Seconds) -> bool {
        (self.stream_mut()).is_some_and(|stream| stream.try_another_clock(chunk.duration, now))
    }

    /// After a [restart](Disruption::is_restart), puts all of the new run later in media time.
    pub fn postpone(&mut self, by: Seconds) {
        if let Some(stream) = self.stream_mut() {
            stream.shift += by;
        }
    }

    /// What has befallen a live stream since this was last asked.
    pub fn take_disruptions(&mut self) -> Vec<Disruption> {
        (self.stream_mut()).map_or(vec![], |stream| std::mem::take(&mut stream.disruptions))
    }

    /// Where one point of a chunk or sub-chunk is; for a layer, that layer alone. `None` once it
    /// has left a live window or been [forgotten](Self::forget_before).
    pub fn locate(&self, kind: Kind, piece: &Chunk, point: &Point) -> Option<Segment> {
        match &self.source {
            Source::Given(_) => Given::locate(kind, piece, point),
            _ => self.stream()?.locate(kind, piece, point),
        }
    }

    /// Where a chunk's side file of per-frame data is, if it has one.
    pub fn locate_frame_data(&self, kind: Kind, chunk: &Chunk) -> Option<Resource> {
        self.stream()?.locate_frame_data(kind, chunk)
    }

    /// Media time at which the presentation ends, where that is known.
    pub fn end(&self) -> Option<Seconds> {
        match &self.source {
            Source::Given(given) => given.end(),
            _ => self.stream().and_then(|s| Some(s.end()? + s.shift)),
        }
    }

    /// What can be played now, if it is a live stream that has not ended.
    pub fn live(&self, now: Seconds) -> Option<Live> {
        let stream = self.stream()?;
        stream.live(now).map(|live| Live {
            oldest: live.oldest + stream.shift,
            edge: live.edge + stream.shift,
            ..live
        })
    }

    /// When a document will next be [wanted](Self::wanted) by the passing of time alone.
    pub fn refresh_at(&self) -> Option<Seconds> {
        self.stream()?.refresh_at()
    }

    /// Lets go of what is known of the chunks before `time`. It is wanted again after a seek.
    pub fn forget_before(&mut self, time: Seconds) {
        if let Source::Stream(stream) = &mut self.source {
            stream.offer.forget_before(time - stream.shift);
        }
    }

    /// What the user should be told, since this was last asked.
    pub fn take_notices(&mut self) -> Vec<String> {
        self.pass_on_notices();
        std::mem::take(&mut self.notices)
    }

    /// The documents found, since this was last asked, that may lack some of the title, and why.
    pub fn take_losses(&mut self) -> Vec<(Url, String)> {
        self.pass_on_notices();
        std::mem::take(&mut self.losses)
    }
}
