//! One manifest and the documents under it.

use std::sync::Arc;

use super::documents::{Cache, Fetched};
use super::listings::{self, for_each_listed, users};
use super::live::LiveManifest;
use super::playlists::Playlists;
use super::status::{Disruptions, Live};
use crate::chunk_source::{ChunkSource, SelectedTracks, aligned};
use crate::model::{Form, INSTANT, ListingContent, SegmentIndex};
use crate::{
    Chunk, Error, Format, Kind, Next, Point, Rendition, Resource, Seconds, Segment, SegmentInfo,
    Selection,
};

#[derive(Debug, Clone)]
pub(super) struct Stream {
    pub chunks: ChunkSource,
    pub manifest: LiveManifest,
    pub playlists: Playlists,
    pub disruptions: Disruptions,
    /// Whether the user has been told that its rungs are cut differently.
    has_noted_cuts: bool,
    /// Whether a playlist has been left out for its DRM, and whether the user has been told.
    lacks_protected: bool,
    has_noted_drm: bool,
}

impl Stream {
    pub(super) fn new(selection: Arc<SelectedTracks>, fetched: Option<Fetched>) -> Self {
        let live = fetched.map(|it| LiveManifest::new(&selection.presentation, it));
        let mut stream = Self {
            chunks: ChunkSource::new(selection),
            manifest: live.unwrap_or_default(),
            playlists: Playlists::default(),
            disruptions: Disruptions::default(),
            has_noted_cuts: false,
            lacks_protected: false,
            has_noted_drm: false,
        };
        if let Some(fetched) = fetched {
            stream.adopt_playlist(fetched);
        }
        stream
    }

    /// A bare media playlist is its own listing, and is refreshed like any other.
    fn adopt_playlist(&mut self, Fetched { url, now, .. }: Fetched) {
        let own = Resource::new(url.clone());
        if let Some((_, track, user)) = users(&self.chunks, &own).next()
            && let SegmentIndex::Listed(list, _) = &user.segments
            && let Some(facts) = &list.playlist
        {
            let (log, owner) = (&mut self.disruptions, (track.kind, &Rendition::default()));
            (self.playlists).take(&self.chunks, log, owner, (list, facts), &own, now);
        }
    }

    /// The live documents that are fetched again, each with when.
    pub(super) fn refreshes(&self) -> impl Iterator<Item = (&Resource, Seconds)> {
        let manifest = self.manifest.next_refresh().into_iter();
        manifest.chain(self.playlists.reloads(&self.chunks))
    }

    pub(super) fn wanted(&self, from: Seconds, until: Seconds, now: Seconds) -> Vec<Resource> {
        let presentation = self.chunks.presentation();
        let due = self.refreshes().filter(|&(_, next)| next <= now);
        let mut wanted: Vec<_> = due.map(|(resource, _)| resource.clone()).collect();
        wanted.extend(self.manifest.clock.wanted().cloned());
        let oldest = self.live(now).map_or(from, |live| live.oldest);
        let pages = self.chunks.missing_pages(from.max(oldest), until);
        wanted.extend(pages.filter_map(|page| presentation.beside_root(&page)?.ok()));
        listings::add_wanted(&self.chunks, from, until, &mut wanted);
        wanted
    }

    /// How much later the playback has everything than the manifest does.
    pub(super) fn shift(&self) -> Seconds {
        self.disruptions.shift
    }

    /// Reads anything but the manifest. What is no longer wanted is ignored.
    pub(super) fn absorb(
        &mut self,
        fetched: Fetched,
        cache: &Cache,
        selection: &Selection,
    ) -> Result<(), Error> {
        let Fetched { asked, body, .. } = fetched;
        if self.manifest.clock.wanted() == Some(asked) {
            self.manifest.clock.absorb(fetched)
        } else if self.chunks.presentation().paging.is_some() {
            let read = || self.chunks.presentation().read_page(asked, body);
            let page = cache.get_or_make((asked, body), read)?;
            self.chunks.add_page(page);
            Ok(())
        } else {
            self.absorb_listing(fetched, cache, selection)
        }
    }

    fn absorb_listing(
        &mut self,
        fetched: Fetched,
        cache: &Cache,
        selection: &Selection,
    ) -> Result<(), Error> {
        let (asked, url, body) = (fetched.asked, fetched.url, fetched.body);
        let users = users(&self.chunks, asked)
            .map(|(at, track, rendition)| (at, track.kind, rendition.clone()));
        for (period, kind, mut rendition) in users.collect::<Vec<_>>() {
            let Some(listing) = &rendition.listing else {
                continue;
            };
            let key = (period, asked, url, body);
            let found = match cache.get(key) {
                Some(list) => ListingContent::List(list),
                None => {
                    let all = self.chunks.presentation();
                    let held = all.listing_map.listed_besides(&all.periods[period], asked);
                    listing.read(url, body, held)?
                }
            };
            let mut shift = Seconds::ZERO;
            if let ListingContent::List(list) = &found {
                cache.put(key, list);
                if let Some(facts) = &list.playlist {
                    let (chunks, log) = (&self.chunks, &mut self.disruptions);
                    let (owner, now) = ((kind, &rendition), fetched.now);
                    match (self.playlists).take(chunks, log, owner, (list, facts), asked, now) {
                        Some(start) => shift = start,
                        None => return Ok(()),
                    }
                }
            }
            let is_first = !rendition.is_listed();
            // A list that grows is not copied, so long as only the period holds it.
            rendition.segments = SegmentIndex::Unread;
            rendition.take(found.clone(), url, shift);
            if let Err(refusal) = rendition.refuse_drm(selection) {
                // Nothing is said until it is known that another playlist is clear.
                self.lacks_protected = true;
                return self
                    .give_up(asked, &mut vec![])
                    .then_some(())
                    .ok_or(refusal);
            }
            self.chunks.edit(period, is_first, |period| {
                for_each_listed(period, asked, |listed| {
                    listed.take(found.clone(), url, shift)
                });
            });
        }
        Ok(())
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

    /// Says, once, that only the clear playlists are played.
    pub(super) fn note_drm(&mut self) -> Option<String> {
        let is_news = self.lacks_protected && !self.has_noted_drm && self.is_settled();
        self.has_noted_drm |= is_news;
        is_news.then(|| "the renditions that are protected by DRM are left out".into())
    }

    pub(super) fn is_optional(&self, asked: &Resource) -> bool {
        self.manifest.clock.wanted() == Some(asked) || listings::is_spare(&self.chunks, asked)
    }

    pub(super) fn give_up(&mut self, asked: &Resource, notices: &mut Vec<String>) -> bool {
        if self.manifest.clock.give_up(asked) {
            return true;
        }
        let is_given_up = listings::give_up(&mut self.chunks, asked, notices);
        if is_given_up {
            self.playlists.set_aside(asked);
        }
        is_given_up
    }

    /// Whether it is known if the stream is live, and if so what time it is there.
    pub(super) fn is_settled(&self) -> bool {
        let presentation = self.chunks.presentation();
        let is_known = |rendition: &Rendition| {
            rendition.copies().any(Rendition::is_listed)
                || rendition.copies().all(Rendition::has_failed)
        };
        self.manifest.clock.wanted().is_none()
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

    pub(super) fn live(&self, now: Seconds) -> Option<Live> {
        match self.chunks.presentation().format {
            _ if !self.is_settled() => None,
            Format::Hls => self.playlists.window(&self.chunks, now),
            _ => self.manifest.window(&self.chunks, now),
        }
    }

    pub(super) fn next(&self, kind: Kind, time: Seconds, now: Seconds) -> Next {
        let presentation = self.chunks.presentation();
        match presentation.format {
            _ if !self.is_settled() => Next::Unknown,
            _ if !presentation.is_live() => self.chunks.next(kind, time),
            Format::Hls => self.playlists.next(&self.chunks, kind, time, now),
            _ => self.manifest.next(&self.chunks, kind, time, now),
        }
    }

    pub(super) fn locate(&self, kind: Kind, chunk: &Chunk, point: &Point) -> Option<Segment> {
        let start = chunk.start - self.shift();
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
        let middle = chunk.start - self.shift() + chunk.duration / 2.0;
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
