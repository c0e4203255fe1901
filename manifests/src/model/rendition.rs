//! One encoding of a track.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::{Address, Form, INSTANT, Naming, Pieces, check_reference};
use crate::dash::Cues;
use crate::hls::Variables;
use crate::{BitRate, Container, Error, Piece, Resource, Seconds, Segment};

/// One encoding of a track, and its pieces.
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
    /// What it really takes, where that is known better than by `bandwidth`.
    pub(crate) likely_rate: Option<BitRate>,
    /// How long before its end a live segment may be asked for.
    pub(crate) early: Seconds,
    pub(crate) address: Address,
    pub(crate) pieces: Pieces,
    /// The document that lists its pieces, if that is not the manifest.
    pub(crate) listing: Option<Box<Listing>>,
    /// The same rendition from other hosts, each with a playlist of its own.
    pub(crate) backups: Vec<Rendition>,
    /// Its place among the lists of an index page.
    pub(crate) slot: usize,
}

/// A document that lists one rendition's pieces.
#[derive(Debug, Clone)]
pub(crate) struct Listing {
    pub resource: Resource,
    pub kind: ListingKind,
    /// The media times that are played of it: several periods may share one file.
    pub period: Range<Seconds>,
    /// Whether the playback has given up on it.
    pub failed: bool,
}

/// `zero` is the media time of a file's time zero.
#[derive(Debug, Clone)]
pub(crate) enum ListingKind {
    /// With the variables of the master playlist.
    Playlist(Arc<Variables>),
    Sidx {
        zero: Seconds,
    },
    /// Where another `sidx` may follow the pieces that are listed so far.
    NextSidx {
        zero: Seconds,
    },
    /// The start of a WebM file, which must be read before its cues.
    WebmHead {
        zero: Seconds,
        cues: Box<Resource>,
    },
    WebmCues(Cues),
}

impl Listing {
    pub(crate) fn new(resource: Resource, kind: ListingKind) -> Box<Self> {
        Box::new(Self {
            resource,
            kind,
            period: Seconds(f64::MIN)..Seconds(f64::MAX),
            failed: false,
        })
    }
}

impl Rendition {
    /// A rendition in fragmented MP4, stored as a [`PackedFile`](crate::PackedFile) per piece in
    /// `folder`, a relative URL such as `v0`. The timestamps in each file are its piece's start
    /// times `timescale`.
    pub fn packed(id: &str, folder: &str, timescale: u32, mut pieces: Vec<Piece>) -> Self {
        for (piece, number) in pieces.iter_mut().zip(0..) {
            piece.number = number;
        }
        let mut rendition = Self {
            id: id.to_owned(),
            timescale,
            pieces: Pieces::listed(pieces),
            ..Self::default()
        };
        rendition.address.naming = Naming::Packed(folder.trim_end_matches('/').to_owned());
        rendition
    }

    /// Its pieces in order, each made as it is asked for. There are none until it
    /// [is listed](Self::is_listed), nor for an endless live stream until it is
    /// [frozen](crate::Presentation::freeze).
    pub fn pieces(&self) -> impl Iterator<Item = Piece> {
        self.pieces.iter().map(Cow::into_owned)
    }

    /// How many pieces it has, if they are listed and come to an end.
    pub fn count(&self) -> Option<u64> {
        (self.pieces.indices().filter(|_| self.is_listed()))
            .map(|indices| indices.end.saturating_sub(indices.start))
    }

    /// Replaces its pieces with those that [`pieces`](Self::pieces) gave, as after measuring them.
    pub fn set_pieces(&mut self, pieces: Vec<Piece>) {
        self.pieces = Pieces::listed(pieces);
    }

    /// Whether its pieces are known, or are in a document that is still
    /// [missing](crate::Presentation::missing).
    pub fn is_listed(&self) -> bool {
        self.pieces.is_read() && !self.is_partly_listed()
    }

    /// Whether its pieces are known as far as the one that is playing at `time`.
    pub(crate) fn is_listed_until(&self, time: Seconds) -> bool {
        self.is_listed() || self.end().is_some_and(|end| end > time + INSTANT)
    }

    pub(crate) fn is_listed_in(&self, document: &Resource) -> bool {
        (self.listing.as_ref()).is_some_and(|listing| listing.resource == *document)
    }

    pub(crate) fn is_partly_listed(&self) -> bool {
        let kind = self.listing.as_ref().map(|listing| &listing.kind);
        matches!(kind, Some(ListingKind::NextSidx { .. })) && !self.has_failed()
    }

    /// Where one of its [`pieces`](Self::pieces) is. Only a presentation that was read from a URL
    /// can tell.
    pub fn segment(&self, piece: &Piece) -> Option<Segment> {
        self.locate(piece, Form::Whole).ok()
    }

    /// Media time just after its last known piece.
    pub fn end(&self) -> Option<Seconds> {
        self.pieces.last().map(|piece| piece.end())
    }

    pub(crate) fn locate(&self, piece: &Piece, form: Form) -> Result<Segment, Error> {
        let mut segment = self.address.segment(piece, form, self.container)?;
        segment.may_hold_sound = (self.codecs.is_empty() && segment.init.is_none())
            || super::names::codec_family(&self.codecs, crate::Kind::Audio).is_some();
        Ok(segment)
    }

    /// The rate to plan with.
    pub(crate) fn rate(&self) -> BitRate {
        let declared = Some(self.bandwidth).filter(|rate| rate.0 > 0.0);
        let mean = || match &self.pieces {
            Pieces::Listed(list, _) => list.mean_rate(),
            _ => None,
        };
        let known = self.likely_rate.or(declared).or_else(mean);
        known.unwrap_or(UNKNOWN_RATE)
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
        // A rule names all its pieces alike, and whatever slips by here is refused when located.
        let first = self.pieces.first();
        first
            .map(|piece| self.locate(&piece, Form::Whole))
            .transpose()?;
        let (Pieces::Listed(list, _), Some(base)) = (&self.pieces, self.address.bases.first())
        else {
            return Ok(());
        };
        let mut places = list.pieces.iter().filter_map(|piece| piece.place.as_ref());
        places.try_for_each(|place| check_reference(base, &place.media.url))
    }
}

/// Assumed of a bare HLS media playlist, which has one rung and so leaves nothing to choose.
const UNKNOWN_RATE: BitRate = BitRate(1e6);
