//! The one model of a presentation, whatever format it is read from or written to.

mod address;
mod choose;
mod lengths;
mod listing_map;
mod location;
mod names;
mod notices;
mod paging;
mod period;
mod rendition;
mod segment_index;
mod segment_info;
mod selection;
mod template;
mod timeline;

pub(crate) use address::{Address, Form, Naming, UrlQuery, check_reference, resolve};
pub(crate) use lengths::{Lengths, Pattern};
pub(crate) use listing_map::ListingMap;
pub(crate) use location::{Cipher, Link, Location, parse_iv};
pub use names::{Codec, is_same_language};
pub(crate) use names::{codec_family, drm_name, is_text, parse_frame_rate};
pub(crate) use notices::{Notice, Notices};
pub(crate) use paging::{NUMBER, Page, Paging};
pub use period::{Period, Role, Track};
pub use rendition::Rendition;
pub(crate) use rendition::{Listing, ListingContent, ListingKind, Variables, WebmHeader};
pub(crate) use segment_index::{List, PlaylistFacts, SegmentIndex};
pub(crate) use segment_info::INSTANT;
pub use segment_info::{PackedFile, SegmentInfo};
pub use selection::Selection;
pub(crate) use template::Template;
pub(crate) use timeline::{Run, Timeline};

use serde::Serialize;
use url::Url;

use crate::{Error, Seconds};

/// How much of a live stream is listed where its manifest sets no bound.
const LONGEST_LISTED_WINDOW: Seconds = Seconds(86_400.0);

/// The kind of document that a presentation was read from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// The R-D index; also a presentation built from values.
    Index,
    /// A DASH MPD.
    Dash,
    /// HLS playlists.
    Hls,
    /// An R-D table.
    Table,
}

/// A title or a live stream: periods, one after another.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Presentation {
    /// What it was read from.
    pub format: Format,
    /// In order of time.
    pub periods: Vec<Period>,
    /// The R-D index that an MPD or a playlist points to.
    pub index: Option<Url>,
    /// For a live MPD or index. HLS says the like in each playlist.
    pub(crate) schedule: Option<Schedule>,
    /// Where an index keeps the chunks that are not in its root.
    pub(crate) paging: Option<Paging>,
    /// What a master playlist gives as the [`start_offset`](Self::start_offset).
    pub(crate) start: Option<Seconds>,
    /// What is amiss in the manifest itself.
    pub(crate) notices: Notices,
    /// Kept between calls of [`fill`](Self::fill).
    pub(crate) listing_map: ListingMap,
}

impl Presentation {
    /// An on-demand title of one period, as long as its longest rendition.
    pub fn new(tracks: Vec<Track>) -> Self {
        let mut period = Period::new(Seconds::ZERO, None, tracks);
        period.duration = period.listed_end();
        Self::of(Format::Index, vec![period])
    }

    pub(crate) fn of(format: Format, periods: Vec<Period>) -> Self {
        Self {
            format,
            periods,
            index: None,
            schedule: None,
            paging: None,
            start: None,
            notices: Notices::default(),
            listing_map: ListingMap::default(),
        }
    }

    /// Whether it is still being made. An HLS master playlist alone does not tell.
    pub fn is_live(&self) -> bool {
        let grows = |rendition: &Rendition| rendition.segments.playlist().is_some_and(|p| !p.ended);
        self.schedule.is_some() || (self.format == Format::Hls && self.renditions().any(grows))
    }

    /// Media time at which it ends: as declared, else as far as an on-demand title is listed.
    pub fn end(&self) -> Option<Seconds> {
        let last = self.periods.last()?;
        let is_whole = || !self.is_live() && !last.renditions().any(Rendition::is_partly_listed);
        let listed = || last.listed_end().filter(|_| is_whole());
        last.end().or_else(listed)
    }

    /// Bounds the endless segment lists of a live MPD to what can be fetched at Unix time `now`.
    pub fn freeze(&mut self, now: Seconds) {
        let Some(schedule) = &self.schedule else {
            return;
        };
        let edge = now - schedule.epoch;
        let window = schedule.window.unwrap_or(LONGEST_LISTED_WINDOW);
        let oldest = edge - window.min(LONGEST_LISTED_WINDOW);
        for rendition in self.renditions_mut() {
            if let SegmentIndex::Timeline(timeline) = &mut rendition.segments {
                timeline.freeze(oldest, edge);
            }
        }
    }

    /// What a user should be told of the documents read so far: what is left out, and why.
    pub fn warnings(&self) -> Vec<String> {
        self.notices().map(|notice| notice.to_string()).collect()
    }

    pub(crate) fn notices(&self) -> impl Iterator<Item = Notice> {
        let has_empty = self.playlists().any(|(_, playlist)| playlist.has_empty);
        let unfinished = self
            .playlists()
            .filter(|(_, playlist)| playlist.is_unfinished);
        (self.notices.iter().cloned())
            .chain(has_empty.then_some(Notice::EmptySegment))
            .chain(unfinished.map(|(url, _)| Notice::Unfinished(url.clone())))
    }

    /// Where to begin: this long after the start, or if negative, before the end.
    pub(crate) fn start_offset(&self) -> Option<Seconds> {
        (self.start).or_else(|| self.playlists().find_map(|(_, playlist)| playlist.start))
    }

    /// The media playlists that have been read, with their addresses. HLS has one period.
    fn playlists(&self) -> impl Iterator<Item = (&Url, &PlaylistFacts)> {
        let renditions = self.periods.iter().take(1).flat_map(Period::renditions);
        let copies = renditions.flat_map(Rendition::copies);
        copies.filter_map(|it| Some((&it.listing.as_ref()?.resource.url, it.segments.playlist()?)))
    }

    pub(crate) fn paging(&self) -> Result<&Paging, Error> {
        (self.paging.as_ref()).ok_or_else(|| Error::invalid("the index has no pages"))
    }

    /// The tracks of every period.
    pub fn tracks(&self) -> impl Iterator<Item = &Track> {
        self.periods.iter().flat_map(|period| &period.tracks)
    }

    pub(crate) fn renditions(&self) -> impl Iterator<Item = &Rendition> {
        self.periods.iter().flat_map(Period::renditions)
    }

    pub(crate) fn renditions_mut(&mut self) -> impl Iterator<Item = &mut Rendition> {
        self.periods.iter_mut().flat_map(Period::renditions_mut)
    }
}

/// When the media of a live presentation can be fetched.
#[derive(Debug, Clone, Default)]
pub struct Schedule {
    /// Unix time of media time zero.
    pub epoch: Seconds,
    /// How long media stays.
    pub window: Option<Seconds>,
    /// How far behind the edge its publisher would have it played.
    pub latency: Option<Seconds>,
    /// How long this version of the manifest holds.
    pub refresh: Option<Seconds>,
    /// Unix time at which this version was made.
    pub published: Option<Seconds>,
    /// Where the next version is.
    pub location: Option<Url>,
    /// DASH's `UTCTiming`: the Unix time at which the manifest says that it was sent.
    pub stated_time: Option<Seconds>,
    /// The servers that it would rather have asked, best first. They answer in a body or a `Date`.
    pub time_servers: Vec<Url>,
}
