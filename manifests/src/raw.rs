//! A manifest as it is written, for those who judge it and do not only play it. Not part of the
//! stable interface.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use url::Url;

pub use crate::dash::xml::Element;
pub use crate::date::{parse_date, parse_duration};
use crate::hls::{lines, master, read_media};
pub use crate::model::Schedule;
use crate::model::{ListingContent, Run, SegmentIndex};
use crate::read::text_of;
use crate::{Error, Kind, Presentation, Rendition, Resource, Seconds, SegmentInfo, model};

/// What a playlist has defined with `EXT-X-DEFINE`.
pub type Variables = HashMap<String, String>;

/// Gives `visit` the number, name and value of each tag of a playlist, with its variables filled
/// in, and returns those. A name lacks its `#EXT`, and that of a URI is empty.
pub fn playlist_lines(
    text: &str,
    url: &Url,
    imports: &Variables,
    mut visit: impl FnMut(usize, &str, &str),
) -> Result<Variables, Error> {
    lines::for_each(text, url, imports, |line| {
        visit(line.number, line.name, line.value);
        Ok(())
    })
}

/// The rendition that a media playlist lists.
pub fn media_playlist(url: &Url, body: &[u8], imports: &Variables) -> Result<Rendition, Error> {
    let list = read_media(&text_of(body)?, url, imports, 0)?;
    let mut rendition = master::rendition(url.clone(), Arc::default());
    rendition.take(ListingContent::List(Arc::new(list)), url, Seconds::ZERO);
    rendition.check_addresses()?;
    Ok(rendition)
}

/// A reference in the document at `base`, if it may be fetched.
pub fn resolve(base: &Url, reference: &str) -> Result<Url, Error> {
    model::resolve(base, reference)
}

/// Whether one name of RFC 6381 is that of a known codec of picture, or of sound.
pub fn codec_kind(codec: &str) -> Option<Kind> {
    let mut kinds = [Kind::Video, Kind::Audio].into_iter();
    kinds.find(|&kind| model::codec_family(codec, kind).is_some())
}

/// When the media of a live MPD or index can be fetched.
pub fn schedule(presentation: &Presentation) -> Option<&Schedule> {
    presentation.schedule.as_ref()
}

/// Whether a rendition's segments are listed in this document.
pub fn is_listed_in(rendition: &Rendition, document: &Resource) -> bool {
    rendition.is_listed_in(document)
}

/// A segment's number: in HLS, its media sequence number.
pub fn number(segment: &SegmentInfo) -> u64 {
    segment.number
}

/// A rendition's segments by their places in it, without a walk through those before.
#[derive(Debug, Clone, Copy)]
pub struct Segments<'a>(pub &'a Rendition);

impl Segments<'_> {
    /// The places that have a segment. They end at `u64::MAX` if the segments never do.
    pub fn places(self) -> Range<u64> {
        match &self.0.segments {
            SegmentIndex::Timeline(timeline) => timeline.indices.clone(),
            other => other.indices().unwrap_or_default(),
        }
    }

    /// The segment at a place.
    pub fn get(self, place: u64) -> Option<SegmentInfo> {
        Some(self.0.segments.get(place)?.into_owned())
    }

    /// The place of the first segment that ends after `time`.
    pub fn place_after(self, time: Seconds) -> u64 {
        self.0.segments.index_after(time)
    }

    /// Whether one length stands for every segment's, as in DASH's simple addressing.
    pub fn are_nominal(self) -> bool {
        matches!(&self.0.segments, SegmentIndex::Timeline(timeline)
            if matches!(&*timeline.runs, [run] if run.count == Run::ENDLESS))
    }

    /// When a segment starts on the clock inside its media, where an MPD says so.
    pub fn media_start(self, segment: &SegmentInfo) -> Option<Seconds> {
        match (&self.0.segments, &self.0.listing) {
            (SegmentIndex::Timeline(timeline), _) => Some(Seconds(
                segment.ticks as f64 / f64::from(timeline.timescale),
            )),
            (segments, Some(listing)) if segments.playlist().is_none() => {
                Some(segment.start - listing.zero)
            }
            _ => None,
        }
    }
}
