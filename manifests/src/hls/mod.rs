//! HTTP Live Streaming (RFC 8216).

mod cut;
mod entry;
pub(crate) mod lines;
pub(crate) mod master;
mod media;
pub(crate) mod write;

use std::sync::Arc;

use url::Url;

use self::master::{presentation, rendition};
pub(crate) use self::media::read_media;
use crate::model::{ListingContent, Variables};
use crate::{Error, Kind, Metric, Presentation, Seconds, Track};

pub(crate) fn read(text: &str, url: &Url) -> Result<Presentation, Error> {
    let is_variant = |line: &str| line.trim_start().starts_with("#EXT-X-STREAM-INF");
    if text.lines().any(is_variant) {
        return master::read(text, url);
    }
    let list = read_media(text, url, &Variables::default(), 0)?;
    // Only the names of its segments tell what a bare media playlist carries.
    let place = list
        .segments
        .first()
        .and_then(|segment| segment.place.as_ref());
    let path = place.and_then(|place| place.media.url.split('?').next());
    let kind = match path.and_then(|path| path.rsplit('.').next()) {
        Some("aac" | "ac3" | "ec3" | "m4a" | "mp3" | "cmfa") => Kind::Audio,
        Some("vtt" | "webvtt") => Kind::Text,
        _ => Kind::Video,
    };
    let mut rendition = rendition(url.clone(), Arc::default());
    rendition.take(ListingContent::List(Arc::new(list)), url, Seconds::ZERO);
    let track = Track::new(kind, Metric::Modelled, vec![rendition]);
    Ok(presentation(vec![track]))
}
