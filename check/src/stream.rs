//! A stream as the rules see it: what its manifests declare, and what its segments hold.

use std::sync::Arc;

use rdstream_content::outline::Timing;
use rdstream_manifests::raw::{self, Schedule, Segments};
use rdstream_manifests::{Format, Kind, Presentation, Rendition, Segment, SegmentInfo};
use url::Url;

use crate::finding::Place;
use crate::playlist::Facts;

/// The period of the 33-bit timestamps of MPEG-TS, in seconds.
const WRAP: f64 = (1u64 << 33) as f64 / 90_000.0;
/// Listed times this close are the same, in seconds.
pub(crate) const INSTANT: f64 = 0.002;
/// How many of a rendition's segments its usual length is taken from.
const RECENT: u64 = 8;

/// One version of a stream's manifests.
#[derive(Debug)]
pub(crate) struct Stream {
    pub format: Format,
    pub url: Url,
    pub renditions: Vec<Arc<Listed>>,
    pub variants: Vec<Variant>,
    /// All but the renditions of an MPD, a master playlist or an index.
    pub presentation: Option<Presentation>,
    /// How far the server's clock is ahead of this machine's, in seconds.
    pub clock_offset: f64,
}

impl Stream {
    pub(crate) fn place(&self) -> Place<'_> {
        Place::document(self.format, &self.url)
    }

    pub(crate) fn is_live(&self) -> bool {
        self.schedule().is_some() || self.renditions.iter().any(|it| it.is_live)
    }

    /// Whether it is a master playlist none of whose playlists could be read.
    pub(crate) fn is_blank(&self) -> bool {
        self.format == Format::Hls && self.renditions.iter().all(|it| it.playlist.is_none())
    }

    pub(crate) fn schedule(&self) -> Option<&Schedule> {
        raw::schedule(self.presentation.as_ref()?)
    }

    /// The renditions of picture and sound that are played at normal speed.
    pub(crate) fn media(&self) -> impl Iterator<Item = &Arc<Listed>> + Clone {
        let renditions = self.renditions.iter();
        renditions.filter(|it| it.about.depth == Depth::Media)
    }
}

/// An `EXT-X-STREAM-INF`, with the places of its renditions in the stream.
#[derive(Debug, Clone)]
pub(crate) struct Variant {
    pub main: usize,
    pub sounds: Vec<usize>,
    pub peak: Option<f64>,
    pub mean: Option<f64>,
}

/// How deeply a rendition's segments are read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Depth {
    Media,
    Subtitles,
    /// Only that they arrive: trick play, thumbnails and enhancement layers.
    Delivery,
}

/// What one tag or element declares of a rendition's media.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Claim {
    pub codecs: String,
    pub size: Option<(u32, u32)>,
    pub frame_rate: Option<f64>,
    pub channels: Option<u32>,
    pub sample_rate: Option<u32>,
    /// Whether the sound that `codecs` names may be in another rendition.
    pub has_separate_sound: bool,
}

/// What the top manifest says of a rendition.
#[derive(Debug, Clone)]
pub(crate) struct About {
    pub name: String,
    /// The document that lists its segments.
    pub url: Url,
    pub format: Format,
    pub kind: Kind,
    pub depth: Depth,
    /// The same for the renditions that a player switches between.
    pub set: usize,
    /// When its period starts, and ends if that is known.
    pub period: (f64, Option<f64>),
    /// The rate that a player takes it to have.
    pub rate: f64,
    /// A playlist may be named by several tags.
    pub claims: Vec<Claim>,
    /// Whether it is a media playlist that was given with no master.
    pub is_alone: bool,
    /// Whether an MPD promises that its segments start when those of the rest of its set do.
    pub is_aligned: bool,
    /// Whether another rendition is declared with the same codecs, which then stand for both.
    pub shares_codecs: bool,
    /// An MPD's `minBufferTime`.
    pub buffer: Option<f64>,
}

impl About {
    pub(crate) fn new(name: String, url: Url, format: Format, kind: Kind) -> Self {
        Self {
            name,
            url,
            format,
            kind,
            depth: match kind {
                Kind::Video | Kind::Audio => Depth::Media,
                Kind::Text => Depth::Subtitles,
                _ => Depth::Delivery,
            },
            set: 0,
            period: (0.0, None),
            rate: 0.0,
            claims: vec![],
            is_alone: false,
            is_aligned: false,
            shares_codecs: false,
            buffer: None,
        }
    }

    pub(crate) fn place(&self) -> Place<'_> {
        Place {
            rendition: Some(&self.name),
            ..Place::document(self.format, &self.url)
        }
    }
}

/// A rendition and its segments. It has none if its playlist could not be read.
#[derive(Debug)]
pub(crate) struct Listed {
    pub about: About,
    pub rendition: Rendition,
    pub playlist: Option<Facts>,
    pub is_live: bool,
    /// The media time of a live playlist's first segment, from where the watch began.
    pub base: f64,
}

impl Listed {
    pub(crate) fn place(&self) -> Place<'_> {
        self.about.place()
    }

    pub(crate) fn is_hls(&self) -> bool {
        self.about.format == Format::Hls
    }

    pub(crate) fn segments(&self) -> Segments<'_> {
        Segments(&self.rendition)
    }

    /// The segment at a place.
    pub(crate) fn get(&self, place: u64) -> Option<(Slot, Segment)> {
        let info = self.segments().get(place)?;
        let segment = self.rendition.segment(&info)?;
        let slot = Slot {
            timeline: segment.timeline,
            ..self.slot_of(place, &info)
        };
        Some((slot, segment))
    }

    /// The same without its address and its timeline, which cost more.
    pub(crate) fn slot(&self, place: u64) -> Option<Slot> {
        Some(self.slot_of(place, &self.segments().get(place)?))
    }

    pub(crate) fn slots(&self) -> impl Iterator<Item = Slot> {
        self.segments().places().map_while(|place| self.slot(place))
    }

    /// Its last segment, if they come to an end.
    pub(crate) fn last(&self) -> Option<Slot> {
        let mut places = Some(self.segments().places()).filter(|it| it.end != u64::MAX)?;
        self.slot(places.next_back()?)
    }

    fn slot_of(&self, place: u64, info: &SegmentInfo) -> Slot {
        let segments = self.segments();
        let media_start = segments.media_start(info);
        Slot {
            number: self.is_hls().then(|| raw::number(info)),
            start: self.base + info.start.0,
            duration: info.duration.0,
            media_start: (media_start.filter(|_| self.about.format == Format::Dash)).map(|it| it.0),
            timeline: 0,
            size: info.size.map(|size| size.0),
            is_first: !self.is_live && place == segments.places().start,
            is_last: !self.is_live && place + 1 == segments.places().end,
        }
    }

    /// Its target duration; in DASH, the length of its longest recent segment.
    pub(crate) fn target(&self) -> f64 {
        let places = self.segments().places();
        let end = match places.end {
            u64::MAX => places.start.saturating_add(RECENT),
            end => end,
        };
        let recent = (end.saturating_sub(RECENT)..end).filter_map(|place| self.slot(place));
        let longest = || recent.map(|slot| slot.duration).reduce(f64::max);
        let stated = self.playlist.as_ref().and_then(|it| it.target);
        stated
            .filter(|&it| it > 0.0)
            .or_else(longest)
            .unwrap_or(2.0)
    }

    /// Whether its playlist promises that each segment decodes alone.
    pub(crate) fn is_independent(&self) -> bool {
        self.playlist.as_ref().is_some_and(|it| it.is_independent)
    }

    /// Whether it is joined from parts that may have been encoded apart, such as advertisements.
    pub(crate) fn is_spliced(&self) -> bool {
        (self.playlist.as_ref())
            .is_some_and(|it| it.first_timeline > 0 || !it.discontinuities.is_empty())
    }

    /// How far a segment's listed times may be from its real ones, as its manifest's form allows.
    pub(crate) fn inaccuracy(&self, slot: &Slot) -> f64 {
        match &self.playlist {
            Some(facts) if facts.is_rounded => 0.5,
            None if self.segments().are_nominal() => slot.duration.max(self.target()) / 2.0,
            _ => 0.0,
        }
    }
}

/// What a manifest says of one segment. Times are in seconds.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Slot {
    /// Its media sequence number, in HLS.
    pub number: Option<u64>,
    pub start: f64,
    pub duration: f64,
    /// Its start on the clock inside the media, in DASH.
    pub media_start: Option<f64>,
    /// Changes wherever timestamps may jump.
    pub timeline: u64,
    pub size: Option<u64>,
    /// Whether it opens or closes an on-demand rendition.
    pub is_first: bool,
    pub is_last: bool,
}

impl Slot {
    pub(crate) fn end(&self) -> f64 {
        self.start + self.duration
    }

    /// Whether it is listed straight after `other`.
    pub(crate) fn follows(&self, other: &Self) -> bool {
        match self.number.zip(other.number) {
            Some((own, other)) => other.checked_add(1) == Some(own),
            None => (self.start - other.end()).abs() < INSTANT,
        }
    }

    /// What tells it from the other segments of its rendition in every version of a live manifest.
    /// It grows from each to the next.
    pub(crate) fn order(&self) -> i128 {
        (self.number).map_or_else(|| (self.start * 1e3).round() as i128, i128::from)
    }
}

/// A segment that has arrived.
#[derive(Debug, Clone)]
pub(crate) struct Seen {
    pub slot: Slot,
    pub url: Url,
    pub size: u64,
    /// The times of its tracks, if it is undamaged.
    pub picture: Option<Timing>,
    pub sound: Option<Timing>,
}

impl Seen {
    pub(crate) fn place<'a>(&'a self, listed: &'a Listed) -> Place<'a> {
        let url = &self.url;
        Place {
            url,
            ..listed.place()
        }
        .at(self.slot.start)
    }

    /// The track that its length goes by.
    pub(crate) fn main(&self) -> Option<Timing> {
        self.picture.or(self.sound)
    }
}

/// A rendition, and those of its segments that have arrived, in order.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Measured<'a> {
    pub listed: &'a Listed,
    pub seen: &'a [Seen],
}

/// How much later one timestamp is than another, also across the wrap of MPEG-TS's clock.
pub(crate) fn later_by(one: f64, other: f64) -> f64 {
    let difference = one - other;
    difference - (difference / WRAP).round() * WRAP
}
