//! A playback's view of a presentation: what to fetch, and the chunks that it then lists.

mod clock;
mod documents;
mod listings;
mod live;
mod playlists;
mod reload;
mod status;
mod stream;
mod synthetic;

use std::sync::Arc;

use url::Url;

use self::documents::{Cache, Fetched};
pub use self::status::{Disruption, Live};
use self::stream::Stream;
use self::synthetic::Synthetic;
use crate::chunk_source::SelectedTracks;
use crate::model::{Notice, Notices};
use crate::{
    Chunk, Error, Format, Kind, Next, Point, Presentation, Resource, Seconds, Segment, Selection,
};

/// A start at or past the end is moved back this far, into the last segment.
const LAST_FRAMES: Seconds = Seconds(0.01);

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
    ignores_index: bool,
    selection: Selection,
    cache: Cache,
    notices: Vec<String>,
    /// The manifest's notices that have been reported, so that a refresh does not repeat them.
    told: Notices,
    losses: Vec<(Url, String)>,
}

#[derive(Debug, Clone)]
enum Source {
    Unread(Box<Resource>),
    Stream(Box<Stream>),
    Synthetic(Arc<Synthetic>),
}

impl Catalog {
    /// For the index, MPD or playlist at `url`, which is a `file:` URL for a local one. A remote
    /// document that names a `file:` URL is refused.
    pub fn new(url: Url, language: Option<String>) -> Self {
        Self::selecting(url, Selection::in_language(language.as_deref()))
    }

    /// As [`new`](Self::new), by all of a `selection`.
    pub fn selecting(url: Url, selection: Selection) -> Self {
        let unread = Self::of(Source::Unread(Box::new(Resource::new(url))));
        Self {
            selection,
            ..unread
        }
    }

    /// For a presentation that has been read already, in whole or in part.
    pub fn from_presentation(
        presentation: &Presentation,
        language: Option<&str>,
    ) -> Result<Self, Error> {
        Self::selected(presentation, Selection::in_language(language))
    }

    /// As [`from_presentation`](Self::from_presentation), by all of a `selection`.
    pub fn selected(presentation: &Presentation, selection: Selection) -> Result<Self, Error> {
        let tracks = Arc::new(SelectedTracks::new(presentation.select(&selection)?));
        let read = Self::of(Source::Stream(Box::new(Stream::new(tracks, None))));
        Ok(Self { selection, ..read })
    }

    /// For an R-D table, whose media can only be simulated.
    pub fn from_table(table: &[u8]) -> Result<Self, Error> {
        Self::from_presentation(&Presentation::from_table(table)?, None)
    }

    /// For made-up chunks, each track's in order of time. Either track may be empty.
    pub fn from_chunks(video: Vec<Chunk>, audio: Vec<Chunk>) -> Self {
        Self::of(Source::Synthetic(Arc::new(Synthetic::new(video, audio))))
    }

    fn of(source: Source) -> Self {
        Self {
            source,
            fallback: None,
            index: None,
            ignores_index: false,
            selection: Selection::default(),
            cache: Cache::default(),
            notices: vec![],
            told: Notices::default(),
            losses: vec![],
        }
    }

    /// Has the manifest that is yet to be read taken as other players take it: the index that it
    /// names is never wanted, and an index in its place is refused.
    pub fn ignore_index(&mut self) {
        self.ignores_index = true;
    }

    /// Whether the chunks come from the index that an MPD or a playlist names.
    pub fn follows_index(&self) -> bool {
        self.fallback.is_some()
    }

    /// Leaves out whatever the documents that are yet to be read have under DRM.
    pub fn require_clear(&mut self) {
        // Its clones may have made another selection from the same documents.
        (self.selection.protected, self.cache) = (false, Cache::default());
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
                stream.wanted(from - stream.shift(), until - stream.shift(), now)
            }
            (Source::Synthetic(_), _) => vec![],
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
        let fetched = Fetched {
            asked,
            url,
            body,
            date,
            now,
        };
        let Err(error) = self.read(fetched) else {
            if let Source::Stream(stream) = &mut self.source {
                self.notices.extend(stream.note_cuts());
                self.notices.extend(stream.note_drm());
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

    fn read(&mut self, fetched: Fetched) -> Result<(), Error> {
        let is_first = matches!(self.source, Source::Unread(_));
        let is_index = self.index.as_ref() == Some(fetched.asked);
        if is_first || is_index {
            let selection = self.manifest(fetched)?;
            let presentation = &selection.presentation;
            if is_index && presentation.format != Format::Index {
                return Err(Error::invalid("it is not an index"));
            }
            if self.ignores_index && presentation.format == Format::Index {
                return Err(Error::invalid(
                    "it is an index; to play without one, give the manifest.mpd or master.m3u8",
                ));
            }
            let index = presentation.index.clone().filter(|_| !self.ignores_index);
            self.index = index.map(Resource::new);
            let stream = Source::Stream(Box::new(Stream::new(selection, Some(fetched))));
            if let Source::Stream(manifest) = std::mem::replace(&mut self.source, stream) {
                self.fallback = Some(manifest);
            }
        } else if (self.stream()).is_some_and(|stream| stream.manifest.is_at(fetched.asked)) {
            let selection = self.manifest(fetched)?;
            if let Some(stream) = self.stream_mut() {
                let (chunks, log) = (&mut stream.chunks, &mut stream.disruptions);
                stream.manifest.renew(chunks, log, selection, fetched);
            }
        } else if let Source::Stream(stream) = &mut self.source {
            stream.absorb(fetched, &self.cache, &self.selection)?;
        }
        Ok(())
    }

    fn manifest(&self, Fetched { url, body, .. }: Fetched) -> Result<Arc<SelectedTracks>, Error> {
        self.cache.get_or_make((url, body), || {
            let playable = Presentation::read(url, body)?.select(&self.selection)?;
            Ok(SelectedTracks::new(playable))
        })
    }

    fn pass_on_notices(&mut self) {
        if let (Source::Stream(stream), None) = (&self.source, &self.index) {
            let notices = stream.chunks.presentation().notices();
            for notice in notices.filter(|notice| self.told.add(notice.clone())) {
                if let Notice::Unfinished(url) = &notice {
                    self.losses.push((url.clone(), notice.to_string()));
                }
                self.notices.push(notice.to_string());
            }
        }
    }

    /// Whether a playback should continue without this document, and not wait for it.
    pub fn is_optional(&self, asked: &Resource) -> bool {
        self.index.as_ref() == Some(asked) || self.stream().is_some_and(|s| s.is_optional(asked))
    }

    /// Abandons a document that cannot be fetched, if the playback can continue without it.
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
            Source::Synthetic(synthetic) => &synthetic.kinds,
            _ => (self.stream().filter(|it| it.is_settled())).map_or(&[], |it| it.chunks.kinds()),
        }
    }

    /// The chunk that covers `time`, else the first later one.
    pub fn next(&self, kind: Kind, time: Seconds, now: Seconds) -> Next {
        if let Source::Synthetic(synthetic) = &self.source {
            return synthetic.next(kind, time);
        }
        let Some(stream) = self.stream() else {
            return Next::Unknown;
        };
        let mut next = stream.next(kind, time - stream.shift(), now);
        if let Next::Chunk(chunk) = &mut next {
            chunk.start += stream.shift();
            (chunk.parts.iter_mut()).for_each(|part| part.start += stream.shift());
        }
        next
    }

    /// Says which rung of a track is played from `chunk` on, so that the live playlists of the
    /// others are left alone. Those rungs are still offered, so this tells whether the chunk can be
    /// [located](Self::locate) in this one, or its playlist is [wanted](Self::wanted) first.
    pub fn select(&mut self, kind: Kind, chunk: &Chunk, rung: usize) -> bool {
        self.stream_mut().is_none_or(|stream| {
            let middle = chunk.start + chunk.duration / 2.0 - stream.shift();
            stream.playlists.select(&stream.chunks, kind, rung, middle)
        })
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
            let (presentation, log) = (stream.chunks.presentation(), &mut stream.disruptions);
            stream.manifest.note_missing(presentation, log, chunk, now);
        }
    }

    /// For a live stream whose chunks follow from the clock, and of which none has been found:
    /// makes another guess at the time, if one is left. `chunk` is one that is missing.
    pub fn try_another_clock(&mut self, chunk: &Chunk, now: Seconds) -> bool {
        (self.stream_mut()).is_some_and(|stream| {
            (stream.manifest).try_another_clock(stream.chunks.presentation(), chunk.duration, now)
        })
    }

    /// After a [restart](Disruption::is_restart), puts all of the new run later in media time.
    pub fn postpone(&mut self, by: Seconds) {
        if let Some(stream) = self.stream_mut() {
            stream.disruptions.shift += by;
        }
    }

    /// A live stream's disruptions since the last call.
    pub fn take_disruptions(&mut self) -> Vec<Disruption> {
        (self.stream_mut()).map_or(vec![], |it| std::mem::take(&mut it.disruptions.unreported))
    }

    /// Where one point of a chunk or sub-chunk is; for a layer, that layer alone. `None` once it
    /// has left a live window or been [forgotten](Self::forget_before).
    pub fn locate(&self, kind: Kind, chunk: &Chunk, point: &Point) -> Option<Segment> {
        match &self.source {
            Source::Synthetic(_) => Synthetic::locate(kind, chunk, point),
            _ => self.stream()?.locate(kind, chunk, point),
        }
    }

    /// Where a chunk's side file of per-frame data is, if it has one.
    pub fn locate_frame_data(&self, kind: Kind, chunk: &Chunk) -> Option<Resource> {
        self.stream()?.locate_frame_data(kind, chunk)
    }

    /// The media time at which the manifest would have a playback begin, by `EXT-X-START`.
    /// It is known once the [tracks](Self::tracks) are.
    pub fn start(&self, now: Seconds) -> Option<Seconds> {
        // An index does not repeat what the playlist that points to it says.
        let manifest = self.fallback.as_deref().or(self.stream())?;
        let offset = manifest.chunks.presentation().start_offset()?;
        let (first, end) = match self.live(now) {
            Some(live) => (live.oldest, live.edge),
            None => (Seconds::ZERO, self.end()?),
        };
        let start = offset + if offset < Seconds::ZERO { end } else { first };
        Some(start.min(end - LAST_FRAMES).max(first))
    }

    /// Media time at which the presentation ends, where that is known.
    pub fn end(&self) -> Option<Seconds> {
        match &self.source {
            Source::Synthetic(synthetic) => synthetic.end(),
            _ => self.stream().and_then(|s| Some(s.end()? + s.shift())),
        }
    }

    /// What can be played now, if it is a live stream that has not ended.
    pub fn live(&self, now: Seconds) -> Option<Live> {
        let stream = self.stream()?;
        stream.live(now).map(|live| Live {
            oldest: live.oldest + stream.shift(),
            edge: live.edge + stream.shift(),
            ..live
        })
    }

    /// When a document will next be [wanted](Self::wanted) by the passing of time alone.
    pub fn refresh_at(&self) -> Option<Seconds> {
        let times = self.stream()?.refreshes().map(|(_, time)| time);
        times.reduce(Seconds::min)
    }

    /// Frees the index pages before `time`. They are wanted again after a seek.
    pub fn forget_before(&mut self, time: Seconds) {
        if let Source::Stream(stream) = &mut self.source {
            stream.chunks.forget_before(time - stream.shift());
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
