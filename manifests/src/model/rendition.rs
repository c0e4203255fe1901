//! One encoding of a track.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use url::Url;

use super::{Address, Form, INSTANT, List, Naming, SegmentIndex, check_reference};

use crate::{BitRate, Container, Error, Resource, Seconds, Segment, SegmentInfo};

/// One encoding of a track, and its segments.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Rendition {
    /// Its name, unique in its period.
    pub id: String,
    /// The declared or nominal rate. Left at zero, the index gives the mean.
    pub bandwidth: BitRate,
    /// As in RFC 6381: `avc1.64001e`.
    pub codecs: String,
    /// The picture's width in pixels.
    pub width: Option<u32>,
    /// The picture's height in pixels.
    pub height: Option<u32>,
    /// Frames per second, as a numerator and a denominator.
    pub frame_rate: Option<(u32, u32)>,
    /// Samples of sound per second.
    pub sample_rate: Option<u32>,
    /// Channels of sound.
    pub channels: Option<u32>,
    /// Ticks per second of the timestamps inside the media.
    pub timescale: u32,
    /// How its media is wrapped.
    pub container: Container,
    /// The name of the DRM that locks it.
    pub drm: Option<String>,
    /// Whether that DRM encrypts whole segments, and not only the samples in them.
    pub(crate) is_opaque: bool,
    /// What it really takes, where that is known better than by `bandwidth`.
    pub(crate) likely_rate: Option<BitRate>,
    /// How long before its end a live segment may be asked for.
    pub(crate) early: Seconds,
    pub(crate) address: Address,
    pub(crate) segments: SegmentIndex,
    /// The document that lists its segments, if that is not the manifest.
    pub(crate) listing: Option<Box<Listing>>,
    /// The same rendition from other hosts, each with a playlist of its own.
    pub(crate) backups: Vec<Rendition>,
    /// Its place among the lists of an index page.
    pub(crate) slot: usize,
}

/// A document that lists one rendition's segments.
#[derive(Debug, Clone)]
pub(crate) struct Listing {
    pub resource: Resource,
    pub kind: ListingKind,
    /// Media time of its file's time zero.
    pub zero: Seconds,
    /// The media times that are played of it: several periods may share one file.
    pub period: Range<Seconds>,
    /// Whether it could not be loaded.
    pub failed: bool,
}

#[derive(Debug, Clone)]
pub(crate) enum ListingKind {
    /// With the variables of the master playlist.
    Playlist(Arc<Variables>),
    Sidx,
    /// Where another `sidx` may follow the segments that are listed so far.
    NextSidx,
    /// The start of a WebM file, which must be read before these cues.
    WebmHead(Resource),
    WebmCues(WebmHeader),
}

/// What an HLS playlist has defined with `EXT-X-DEFINE`.
pub(crate) type Variables = HashMap<String, String>;

/// What a WebM file's header says of its cues.
#[derive(Debug, Clone, Copy)]
pub(crate) struct WebmHeader {
    pub tick: Seconds,
    pub duration: Seconds,
    /// The offset that positions count from.
    pub origin: u64,
    /// The offset just after the last cluster, if the cues come before them.
    pub end: u64,
}

/// What a [`Listing`] held.
#[derive(Debug, Clone)]
pub(crate) enum ListingContent {
    List(Arc<List>),
    /// Only where to look next.
    Pointer(Box<Listing>),
    /// Segments that follow those already listed, and where to look for more.
    More(Vec<SegmentInfo>, Option<Box<Listing>>),
}

impl Listing {
    pub(crate) fn new(resource: Resource, kind: ListingKind) -> Box<Self> {
        Box::new(Self {
            resource,
            kind,
            zero: Seconds::ZERO,
            period: Seconds(f64::MIN)..Seconds(f64::MAX),
            failed: false,
        })
    }
}

impl Rendition {
    /// A rendition in fragmented MP4, stored as a [`PackedFile`](crate::PackedFile) per segment in
    /// `folder`, a relative URL such as `v0`. The timestamps in each file are its segment's start
    /// times `timescale`.
    pub fn packed(id: &str, folder: &str, timescale: u32, mut segments: Vec<SegmentInfo>) -> Self {
        for (segment, number) in segments.iter_mut().zip(0..) {
            segment.number = number;
        }
        let mut rendition = Self {
            id: id.to_owned(),
            timescale,
            segments: SegmentIndex::listed(segments),
            ..Self::default()
        };
        rendition.address.naming = Naming::Packed(folder.trim_end_matches('/').to_owned());
        rendition
    }

    /// Its segments in order, each made as it is asked for. There are none until it
    /// [is listed](Self::is_listed), nor for an endless live stream until it is
    /// [frozen](crate::Presentation::freeze).
    pub fn segments(&self) -> impl Iterator<Item = SegmentInfo> {
        self.segments.iter().map(Cow::into_owned)
    }

    /// How many segments it has, if they are listed and come to an end.
    pub fn count(&self) -> Option<u64> {
        (self.segments.indices().filter(|_| self.is_listed()))
            .map(|indices| indices.end.saturating_sub(indices.start))
    }

    /// Replaces its segments with those that [`segments`](Self::segments) gave, as after measuring
    /// them.
    pub fn set_segments(&mut self, segments: Vec<SegmentInfo>) {
        self.segments = SegmentIndex::listed(segments);
    }

    /// Whether its segments are known, or are in a document that is still
    /// [missing](crate::Presentation::missing).
    pub fn is_listed(&self) -> bool {
        !matches!(self.segments, SegmentIndex::Unread) && !self.is_partly_listed()
    }

    /// Whether its segments are known as far as the one that is playing at `time`.
    pub(crate) fn is_listed_until(&self, time: Seconds) -> bool {
        self.is_listed() || self.end().is_some_and(|end| end > time + INSTANT)
    }

    pub(crate) fn is_listed_in(&self, document: &Resource) -> bool {
        (self.listing.as_ref()).is_some_and(|listing| listing.resource == *document)
    }

    pub(crate) fn is_partly_listed(&self) -> bool {
        let kind = self.listing.as_ref().map(|listing| &listing.kind);
        matches!(kind, Some(ListingKind::NextSidx)) && !self.has_failed()
    }

    /// Where one of its [`segments`](Self::segments) is. Only a presentation that was read from a
    /// URL can tell.
    pub fn segment(&self, segment: &SegmentInfo) -> Option<Segment> {
        self.locate(segment, Form::Whole).ok()
    }

    /// Media time just after its last known segment.
    pub fn end(&self) -> Option<Seconds> {
        self.segments.last().map(|segment| segment.end())
    }

    pub(crate) fn locate(&self, info: &SegmentInfo, form: Form) -> Result<Segment, Error> {
        let mut segment = self.address.segment(info, form, self.container)?;
        segment.may_hold_sound = (self.codecs.is_empty() && segment.init.is_none())
            || super::names::codec_family(&self.codecs, crate::Kind::Audio).is_some();
        segment.is_opaque = self.is_opaque && segment.key.is_none();
        Ok(segment)
    }

    /// The rate to plan with.
    pub(crate) fn rate(&self) -> BitRate {
        (self.likely_rate.or_else(|| self.stated_rate())).unwrap_or(UNKNOWN_RATE)
    }

    /// The declared rate, else the mean of its segments.
    pub(crate) fn stated_rate(&self) -> Option<BitRate> {
        let declared = Some(self.bandwidth).filter(|rate| rate.0 > 0.0);
        let mean = || match &self.segments {
            SegmentIndex::Listed(list, _) => list.mean_rate(),
            _ => None,
        };
        declared.or_else(mean)
    }

    /// Stores the content of its listing, moved `shift` later in media time.
    pub(crate) fn take(&mut self, found: ListingContent, url: &Url, shift: Seconds) {
        let list = match found {
            ListingContent::List(list) => list,
            ListingContent::Pointer(listing) => {
                self.listing = Some(listing);
                return;
            }
            ListingContent::More(segments, next) => {
                self.segments.append(segments);
                self.listing = next;
                return;
            }
        };
        if let Some(playlist) = &list.playlist {
            self.address.bases = Arc::new([url.clone()]);
            self.drm.clone_from(&playlist.drm);
            self.is_opaque = playlist.is_opaque;
            self.likely_rate = list.mean_rate().or(self.likely_rate);
        }
        if let Some(listing) = &mut self.listing {
            listing.failed = false;
        }
        self.segments = SegmentIndex::Listed(list, shift);
    }

    /// The longest segment, to the nearest second (RFC 8216, 4.3.3.1).
    pub(crate) fn target_duration(&self) -> Seconds {
        let durations = self.segments.iter().map(|it| it.duration.0.round());
        Seconds(durations.fold(1.0, f64::max))
    }

    /// Itself, then its backups.
    pub(crate) fn copies(&self) -> impl Iterator<Item = &Self> + Clone {
        [self].into_iter().chain(&self.backups)
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.listing.as_ref().is_some_and(|listing| listing.failed)
    }

    /// The folder of a packed rendition.
    pub(crate) fn folder(&self) -> Option<&str> {
        match &self.address.naming {
            Naming::Packed(folder) => Some(folder),
            _ => None,
        }
    }

    /// Fails if it names anything that may not be fetched, so that this is known before playing.
    pub(crate) fn check_addresses(&self) -> Result<(), Error> {
        // A rule names all its segments alike, and whatever slips by here is refused when located.
        if let Some(first) = self.segments.first() {
            self.locate(&first, Form::Whole)?;
        }
        let (SegmentIndex::Listed(list, _), Some(base)) =
            (&self.segments, self.address.bases.first())
        else {
            return Ok(());
        };
        let mut places = list
            .segments
            .iter()
            .filter_map(|segment| segment.place.as_ref());
        places.try_for_each(|place| check_reference(base, &place.media.url))
    }
}

/// Assumed of a bare HLS media playlist, which has one rung and so leaves nothing to choose.
const UNKNOWN_RATE: BitRate = BitRate(1e6);
