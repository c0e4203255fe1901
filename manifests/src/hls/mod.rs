//! HTTP Live Streaming (RFC 8216).

mod cut;
mod entry;
mod lines;
mod master;
mod media;
pub(crate) mod write;

use std::sync::Arc;

use url::Url;

pub(crate) use self::lines::Variables;
pub(crate) use self::media::read_media;
use crate::model::{Listing, ListingKind};
use crate::read::Found;
use crate::{
    Container, Error, Format, Kind, Metric, Period, Presentation, Rendition, Resource, Seconds,
    Track,
};

/// The `EXT-X-SESSION-DATA` whose URI is the R-D index.
const INDEX_DATA_ID: &str = "org.rdstream.index";

pub(crate) fn read(text: &str, url: &Url) -> Result<Presentation, Error> {
    let is_variant = |line: &str| line.trim_start().starts_with("#EXT-X-STREAM-INF");
    if text.lines().any(is_variant) {
        return master::read(text, url);
    }
    let list = read_media(text, url, &Variables::default(), 0)?;
    // Only the names of its segments tell what a bare media playlist carries.
    let place = list.pieces.first().and_then(|piece| piece.place.as_ref());
    let path = place.and_then(|place| place.media.url.split('?').next());
    let kind = match path.and_then(|path| path.rsplit('.').next()) {
        Some("aac" | "ac3" | "ec3" | "m4a" | "mp3" | "cmfa") => Kind::Audio,
        Some("vtt" | "webvtt") => Kind::Text,
        _ => Kind::Video,
    };
    let mut rendition = rendition(url.clone(), Arc::default());
    rendition.take(Found::List(Arc::new(list)), url, Seconds::ZERO);
    Ok(presentation(vec![Track::new(
        kind,
        Metric::Modelled,
        vec![rendition],
    )]))
}

fn presentation(tracks: Vec<Track>) -> Presentation {
    Presentation::of(Format::Hls, vec![Period::new(Seconds::ZERO, None, tracks)])
}

/// The rendition that the playlist at `url` lists. It is named for the end of that address.
fn rendition(url: Url, variables: Arc<Variables>) -> Rendition {
    Rendition {
        id: url.path().rsplit('/').next().unwrap_or_default().to_owned(),
        container: Container::SelfContained,
        listing: Some(Listing::new(
            Resource::new(url),
            ListingKind::Playlist(variables),
        )),
        ..Rendition::default()
    }
}
