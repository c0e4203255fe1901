//! One manifest and the documents under it.

use std::sync::Arc;

use super::clock::PublisherClock;
use super::live::Refresh;
use super::playlists::Playlists;
use super::shared::Shared;
use super::{Arrival, Disruption};
use crate::index::NUMBER;
use crate::model::{Form, INSTANT};
use crate::offer::{Offer, Played, aligned};
use crate::{
    Chunk, Error, Format, Kind, Next, Piece, Point, Rendition, Resource, Seconds, Segment,
};

#[derive(Debug, Clone)]
pub(super) struct Stream {
    pub offer: Offer,
    /// For a live MPD or index.
    pub refresh: Option<Refresh>,
    pub playlists: Playlists,
    pub clock: PublisherClock,
    /// How many times the encoder has started again.
    pub run: u64,
    /// How much later the playback has everything than the manifest does, so that its time runs on
    /// through restarts. A stream itself works in the manifest's time.
    pub shift: Seconds,
    pub disruptions: Vec<Disruption>,
    /// Whether the user has been told that its rungs are cut differently.
    has_noted_cuts: bool,
}

impl Stream {
    pub(super) fn new(played: Arc<Played>, arrival: Option<Arrival>) -> Self {
        let mut stream = Self {
            offer: Offer::sharing(played),
            refresh: None,
            playlists: Playlists::default(),
            run: 0,
            shift: Seconds::ZERO,
            disruptions: vec![],
            clock: PublisherClock::default(),
            has_noted_cuts: false,
        };
        if let Some(arrival) = arrival {
            stream.begin_schedule(arrival);
            stream.adopt_playlist(arrival);
        }
        stream
    }

    pub(super) fn is_manifest(&self, asked: &Resource) -> bool {
        (self.refresh.as_ref()).is_some_and(|refresh| refresh.resource == *asked)
    }

    pub(super) fn wanted(&self, from: Seconds, until: Seconds, now: Seconds) -> Vec<Resource> {
        let presentation = self.offer.presentation();
        let refresh = self
            .refresh
            .iter()
            .filter_map(|r| Some((&r.resource, r.next?)));
        let due = refresh
            .chain(self.reloads())
            .filter(|&(_, next)| next <= now);
        let mut wanted: Vec<_> = due.map(|(resource, _)| resource.clone()).collect();
        wanted.extend(self.clock.wanted().cloned());
        let oldest = self.live(now).map_or(from, |live| live.oldest);
        let pages = self.offer.missing_pages(from.max(oldest), until);
        wanted.extend(pages.filter_map(|page| presentation.beside_root(&page)?.ok()));
        self.add_wanted_listings(from, until, &mut wanted);
        wanted
    }

    /// Reads anything but the manifest. What is no longer wanted is ignored.
    pub(super) fn absorb(&mut self, arrival: Arrival, shared: &Shared) -> Result<(), Error> {
        let Arrival { asked, body, .. } = arrival;
        if self.clock.wanted() == Some(asked) {
            self.clock.absorb(arrival)
        } else if self.offer.presentation().paging.is_some() {
            let read = || self.offer.presentation().read_page(asked, body);
            let page = shared.get_or_make((asked, body), read)?;
            self.offer.add_page(page);
            Ok(())
        } else {
            self.absorb_listing(arrival, shared)
        }
    }

    /// Says, once, that the rungs start with different cuts, since that narrows every choice.
    pub(super) fn note_cuts(&mut self) -> Option<String> {
        let track = self.offer.presentation().periods.first()?.tracks.first()?;
        let first = track.renditions.first()?.pieces.first()?;
        let mut others = (track.renditions.iter()).filter_map(|r| r.pieces.at(first.middle()));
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
            self.offer.kinds()
        } else {
            &[]
        }
    }

    /// Whether it is known if the stream is live, and if so what time it is there.
    pub(super) fn is_settled(&self) -> bool {
        let presentation = self.offer.presentation();
        let is_known = |rendition: &Rendition| {
            rendition.copies().any(Rendition::is_listed)
                || rendition.copies().all(Rendition::has_failed)
        };
        self.clock.wanted().is_none()
            && (presentation.format != Format::Hls || presentation.renditions().all(is_known))
    }

    pub(super) fn end(&self) -> Option<Seconds> {
        let presentation = self.offer.presentation();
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
        } else if self.offer.presentation().is_live() {
            self.next_live(kind, time, now)
        } else {
            self.offer.next(kind, time)
        }
    }

    pub(super) fn locate(&self, kind: Kind, piece: &Chunk, point: &Point) -> Option<Segment> {
        let start = piece.start - self.shift;
        let middle = start + piece.duration / 2.0;
        if self.run > 0 && middle < self.playlists.run_start {
            return None;
        }
        let rendition = self
            .offer
            .track_at(kind, middle)?
            .renditions
            .get(point.rung)?;
        let mut copies = rendition.copies().filter_map(|copy| {
            let whole = self.offer.piece_at(copy, middle)?;
            let is_it = |part: &Piece| {
                let is_near = |a: Seconds, b: Seconds| (a - b).0.abs() < INSTANT.0;
                is_near(part.start, start) && is_near(part.duration, piece.duration)
            };
            let form = match whole.parts.iter().position(is_it) {
                _ if point.frames.is_some() => Form::Start,
                Some(part) if piece.parts.is_empty() => Form::Part(part),
                _ => Form::Whole,
            };
            copy.locate(&whole, form).ok()
        });
        let mut segment = copies.next()?;
        copies.for_each(|copy| add_alternatives(&mut segment, copy));
        segment.timeline = segment.timeline.wrapping_add(self.run << 48);
        Some(segment)
    }

    pub(super) fn locate_frame_data(&self, kind: Kind, chunk: &Chunk) -> Option<Resource> {
        let middle = chunk.start - self.shift + chunk.duration / 2.0;
        let track = self.offer.track_at(kind, middle)?;
        let mut renditions = track.renditions.iter();
        let piece = renditions.find_map(|rendition| self.offer.piece_at(rendition, middle))?;
        let path = track
            .frame_data
            .as_ref()?
            .replace(NUMBER, &piece.number.to_string());
        self.offer.presentation().beside_root(&path)?.ok()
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
