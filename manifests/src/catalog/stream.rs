//! One manifest and the documents under it.

use std::sync::Arc;

use super::clock::PublisherClock;
use super::documents::{Cache, Fetched};
use super::playlists::Playlists;
use super::refresh::Refresh;
use super::status::Disruptions;
use crate::chunk_source::{ChunkSource, SelectedTracks, aligned};
use crate::model::{Form, INSTANT};
use crate::{
    Chunk, Error, Format, Kind, Next, Point, Rendition, Resource, Seconds, Segment, SegmentInfo,
};

#[derive(Debug, Clone)]
pub(super) struct Stream {
    pub chunks: ChunkSource,
    /// For a live MPD or index.
    pub refresh: Option<Refresh>,
    pub playlists: Playlists,
    pub clock: PublisherClock,

    /// How much later the playback has everything than the manifest does, so that its time runs on
    /// through restarts. A stream itself works in the manifest's time.
    pub shift: Seconds,
    pub disruptions: Disruptions,
    /// Whether the user has been told that its rungs are cut differently.
    has_noted_cuts: bool,
}

impl Stream {
    pub(super) fn new(selection: Arc<SelectedTracks>, fetched: Option<Fetched>) -> Self {
        let mut stream = Self {
            chunks: ChunkSource::sharing(selection),
            refresh: None,
            playlists: Playlists::default(),

            shift: Seconds::ZERO,
            disruptions: Disruptions::default(),
            clock: PublisherClock::default(),
            has_noted_cuts: false,
        };
        if let Some(fetched) = fetched {
            stream.begin_schedule(fetched);
            stream.adopt_playlist(fetched);
        }
        stream
    }

    pub(super) fn is_manifest(&self, asked: &Resource) -> bool {
        (self.refresh.as_ref()).is_some_and(|refresh| refresh.resource == *asked)
    }

    pub(super) fn wanted(&self, from: Seconds, until: Seconds, now: Seconds) -> Vec<Resource> {
        let presentation = self.chunks.presentation();
        let refresh = self
            .refresh
            .iter()
            .filter_map(|r| Some((&r.resource, r.next?)));
        let due = refresh
            .chain(self.playlists.reloads(&self.chunks))
            .filter(|&(_, next)| next <= now);
        let mut wanted: Vec<_> = due.map(|(resource, _)| resource.clone()).collect();
        wanted.extend(self.clock.wanted().cloned());
        let oldest = self.live(now).map_or(from, |live| live.oldest);
        let pages = self.chunks.missing_pages(from.max(oldest), until);
        wanted.extend(pages.filter_map(|page| presentation.beside_root(&page)?.ok()));
        self.add_wanted_listings(from, until, &mut wanted);
        wanted
    }

    /// Reads anything but the manifest. What is no longer wanted is ignored.
    pub(super) fn absorb(&mut self, fetched: Fetched, cache: &Cache) -> Result<(), Error> {
        let Fetched { asked, body, .. } = fetched;
        if self.clock.wanted() == Some(asked) {
            self.clock.absorb(fetched)
        } else if self.chunks.presentation().paging.is_some() {
            let read = || self.chunks.presentation().read_page(asked, body);
            let page = cache.get_or_make((asked, body), read)?;
            self.chunks.add_page(page);
            Ok(())
        } else {
            self.absorb_listing(fetched, cache)
        }
    }

    /// Says, once, that the rungs start with different cuts, since that narrows every choice.
    pub(super) fn note_cuts(&mut self) -> Option<String> {
        let track = self.chunks.presentation().periods.first()?.tracks.first()?;
        let first = track.renditions.first()?.segments.first()?;
        let mut others = (track.renditions.iter()).filter_map(|r| r.segments.at(first.middle()));
        let is_news = !self.has_noted_cuts && others.any(|other| !aligned(&first, &other));
        self.has_noted_cuts |= is_news;
        is_news.then(|| {
            "the renditions are cut at different times, so each chunk is chosen from those that \
             share the commonest cut"
                .into()
        })
    }

    pub(super) fn is_optional(&self, asked: &Resource) -> bool {
        self.clock.wanted() == Some(asked) || self.is_spare_listing(asked)
    }

    pub(super) fn give_up(&mut self, asked: &Resource, notices: &mut Vec<String>) -> bool {
        self.clock.give_up(asked) || self.give_up_listing(asked, notices)
    }

    pub(super) fn tracks(&self) -> &[Kind] {
        if self.is_settled() {
            self.chunks.kinds()
        } else {
            &[]
        }
    }

    /// Whether it is known if the stream is live, and if so what time it is there.
    pub(super) fn is_settled(&self) -> bool {
        let presentation = self.chunks.presentation();
        let is_known = |rendition: &Rendition| {
            rendition.copies().any(Rendition::is_listed)
                || rendition.copies().all(Rendition::has_failed)
        };
        self.clock.wanted().is_none()
            && (presentation.format != Format::Hls || presentation.renditions().all(is_known))
    }

    pub(super) fn end(&self) -> Option<Seconds> {
        let presentation = self.chunks.presentation();
        let declared = presentation.end().filter(|_| self.is_settled())?;
        let last = presentation.periods.last()?;
        let is_whole = presentation.paging.is_none()
            && !presentation.is_live()
            && last
                .renditions()
                .all(|rendition| rendition.count().is_some());
        // What is listed is played, whatever is declared.
        last.listed_end().filter(|_| is_whole).or(Some(declared))
    }

    pub(super) fn next(&self, kind: Kind, time: Seconds, now: Seconds) -> Next {
        if !self.is_settled() {
            Next::Unknown
        } else if self.chunks.presentation().is_live() {
            self.next_live(kind, time, now)
        } else {
            self.chunks.next(kind, time)
        }
    }

    pub(super) fn locate(&self, kind: Kind, chunk: &Chunk, point: &Point) -> Option<Segment> {
        let start = chunk.start - self.shift;
        let middle = start + chunk.duration / 2.0;
        if self.playlists.run_start.is_some_and(|start| middle < start) {
            return None;
        }
        let track = self.chunks.track_at(kind, middle)?;
        let rendition = track.renditions.get(point.rung)?;
        let mut copies = rendition.copies().filter_map(|copy| {
            let whole = self.chunks.segment_at(copy, middle)?;
            let is_it = |part: &SegmentInfo| {
                let is_near = |a: Seconds, b: Seconds| (a - b).0.abs() < INSTANT.0;
                is_near(part.start, start) && is_near(part.duration, chunk.duration)
            };
            let form = match whole.parts.iter().position(is_it) {
                _ if point.frames.is_some() => Form::Start,
                Some(part) if chunk.parts.is_empty() => Form::Part(part),
                _ => Form::Whole,
            };
            copy.locate(&whole, form).ok()
        });
        let mut segment = copies.next()?;
        copies.for_each(|copy| add_alternatives(&mut segment, copy));
        segment.timeline = segment.timeline.wrapping_add(self.disruptions.run << 48);
        Some(segment)
    }

    pub(super) fn locate_frame_data(&self, kind: Kind, chunk: &Chunk) -> Option<Resource> {
        let middle = chunk.start - self.shift + chunk.duration / 2.0;
        let track = self.chunks.track_at(kind, middle)?;
        let mut renditions = track.renditions.iter();
        let segment = renditions.find_map(|rendition| self.chunks.segment_at(rendition, middle))?;
        let path = track.frame_data_path(segment.number)?;
        self.chunks.presentation().beside_root(&path)?.ok()
    }
}

/// Adds the addresses that a redundant playlist gives for the same segment.
fn add_alternatives(segment: &mut Segment, copy: Segment) {
    let add = |own: Option<&mut Resource>, other: Option<Resource>| {
        if let Some((own, other)) = own.zip(other)
            && own.range == other.range
            && own.url != other.url
        {
            own.alternatives.push(other.url);
        }
    };
    if segment.key.as_ref().map(|key| key.iv) == copy.key.as_ref().map(|key| key.iv) {
        add(Some(&mut segment.media), Some(copy.media));
        add(segment.init.as_mut(), copy.init);
        let key = segment.key.as_mut().map(|key| &mut key.resource);
        add(key, copy.key.map(|key| key.resource));
    }
}
