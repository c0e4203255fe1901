//! Telling what a document is, and reading a whole presentation from its documents.

use std::borrow::Cow;
use std::sync::Arc;

use url::Url;

use crate::error::excerpt;

use crate::model::{
    INSTANT, List, Listing, ListingContent, ListingKind, ListingMap, Page, SegmentIndex, resolve,
};
use crate::{ByteRange, Error, Format, Period, Presentation, Resource, Seconds, SegmentInfo};
use crate::{dash, decode_text, hls, index, limits};

impl Presentation {
    /// Whether a document begins as an index, an MPD or an HLS playlist does. A table does not.
    pub fn is_manifest(document: &[u8]) -> bool {
        text_of(document).is_ok_and(|text| format_of(&text).is_ok())
    }

    /// Reads an index, an MPD or an HLS playlist, told apart by content. `url` is where it came
    /// from, after redirects; a local file has a `file:` URL.
    pub fn read(url: &Url, document: &[u8]) -> Result<Self, Error> {
        let read = || {
            let text = text_of(document)?;
            let mut presentation = match format_of(&text)? {
                Format::Dash => dash::read(&text, url)?,
                Format::Hls => hls::read(&text, url)?,
                _ => index::read::root(&text)?,
            };
            let bases: Arc<[Url]> = Arc::new([url.clone()]);
            for rendition in presentation.renditions_mut() {
                if rendition.address.bases.is_empty() {
                    rendition.address.bases = bases.clone();
                }
                rendition.check_addresses()?;
            }
            presentation.page_resource(0).transpose()?;
            Ok(presentation)
        };
        read().map_err(|error: Error| error.in_document(url))
    }

    /// The documents that list the rest of its segments: an index's pages, media playlists and
    /// segment indexes. [`fill`](Self::fill) each in, then ask again until there are none.
    pub fn missing(&self) -> Vec<Resource> {
        let unread = self.renditions().filter(|rendition| !rendition.is_listed());
        let listings =
            unread.filter_map(|rendition| Some(rendition.listing.as_ref()?.resource.clone()));
        let paging = self.paging.iter().filter(|_| self.schedule.is_none());
        let pages = paging.flat_map(|p| p.numbers().filter(|page| !p.read.contains_key(page)));
        let pages = pages.filter_map(|page| self.page_resource(page)?.ok());
        let mut seen = std::collections::HashSet::new();
        let missing = listings.chain(pages);
        missing
            .filter(|resource| seen.insert(resource.clone()))
            .collect()
    }

    /// Reads a [missing](Self::missing) document. `url` is its address after redirects.
    pub fn fill(&mut self, asked: &Resource, url: &Url, body: &[u8]) -> Result<(), Error> {
        let filled = match self.paging {
            Some(_) => self.fill_page(asked, body),
            None => self.fill_listing(asked, url, body),
        };
        filled.map_err(|error| error.in_document(url))
    }

    fn fill_listing(&mut self, asked: &Resource, url: &Url, body: &[u8]) -> Result<(), Error> {
        // The caller may have changed the periods since the last time.
        let awaits = |&at: &usize| {
            let mut renditions = self
                .periods
                .get(at)
                .into_iter()
                .flat_map(Period::renditions);
            renditions.any(|rendition| rendition.is_listed_in(asked) && !rendition.is_listed())
        };
        if !self.listing_map.of(&asked.url).iter().any(awaits) {
            self.listing_map = ListingMap::new(&self.periods);
        }
        for at in self.listing_map.of(&asked.url).to_vec() {
            if let Some(period) = self.periods.get_mut(at) {
                let held = self.listing_map.listed_besides(period, asked);
                (self.listing_map).edit(period, |period| period.fill(asked, url, body, held))?;
            }
        }
        Ok(())
    }

    fn fill_page(&mut self, asked: &Resource, body: &[u8]) -> Result<(), Error> {
        let page = self.read_page(asked, body)?;
        let Some(mut paging) = self.paging.take() else {
            return Ok(());
        };
        paging.read.insert(page.number, page);
        if (paging.read.len() as u64) < paging.numbers().end {
            self.paging = Some(paging);
            return Ok(());
        }
        for rendition in self.renditions_mut() {
            let pages = paging
                .read
                .values()
                .filter_map(|page| page.lists.get(rendition.slot));
            let mut segments: Vec<SegmentInfo> = rendition.segments().collect();
            for segment in pages.flat_map(SegmentIndex::iter) {
                // A chunk that crosses from one page to the next is in both.
                if segments
                    .last()
                    .is_none_or(|last| last.end() + INSTANT < segment.end())
                {
                    segments.push(segment.into_owned());
                }
            }
            rendition.set_segments(segments);
        }
        Ok(())
    }

    pub(crate) fn read_page(&self, asked: &Resource, body: &[u8]) -> Result<Page, Error> {
        let text = text_of(body)?;
        format_of(&text)?;
        let page = index::read::page(&text, self.paging()?)?;
        if self.page_resource(page.number).transpose()?.as_ref() != Some(asked) {
            let cause = format!("it holds page {}, which was not asked for", page.number);
            return Err(Error::damaged(cause));
        }
        Ok(page)
    }

    fn page_resource(&self, page: u64) -> Option<Result<Resource, Error>> {
        self.beside_root(&self.paging.as_ref()?.reference(page))
    }

    /// A file that an index names relative to its root.
    pub(crate) fn beside_root(&self, reference: &str) -> Option<Result<Resource, Error>> {
        let root = self.renditions().next()?.address.bases.first()?;
        Some(resolve(root, reference).map(Resource::new))
    }
}

impl Period {
    /// `held` segments of other listings count toward the limit.
    fn fill(
        &mut self,
        asked: &Resource,
        url: &Url,
        body: &[u8],
        mut held: usize,
    ) -> Result<(), Error> {
        for rendition in self.renditions_mut() {
            if let Some(listing) = rendition.listing.as_ref().filter(|l| l.resource == *asked) {
                let found = listing.read(url, body, held)?;
                rendition.take(found, url, Seconds::ZERO);
                held += rendition.segments.listed_count();
            }
        }
        Ok(())
    }
}

impl Listing {
    /// `held` segments of other listings count toward the limit.
    pub(crate) fn read(
        &self,
        url: &Url,
        body: &[u8],
        held: usize,
    ) -> Result<ListingContent, Error> {
        let range = (self.resource.range).unwrap_or(ByteRange { first: 0, last: 0 });
        let then = |resource, kind| {
            let mut next = Self::new(resource, kind);
            (next.zero, next.period) = (self.zero, self.period.clone());
            next
        };
        let (mut segments, next) = match &self.kind {
            ListingKind::Playlist(imports) => {
                let text = text_of(body)?;
                if format_of(&text)? != Format::Hls {
                    return Err(Error::invalid("it is not an HLS media playlist"));
                }
                let list = hls::read_media(&text, url, imports, held)?;
                return Ok(ListingContent::List(Arc::new(list)));
            }
            ListingKind::WebmHead(cues) => {
                let kind = ListingKind::WebmCues(dash::read_head(body)?);
                return Ok(ListingContent::Pointer(then(cues.clone(), kind)));
            }
            ListingKind::WebmCues(file) => {
                (dash::read_cues(body, range.first, self.zero, *file)?, None)
            }
            ListingKind::Sidx => dash::read_sidx(body, range.first, self)?,
            ListingKind::NextSidx => dash::read_next_sidx(body, range, self)?,
        };
        let is_whole = next.is_none() && !matches!(self.kind, ListingKind::NextSidx);
        let is_within = |segment: &SegmentInfo| dash::is_within(segment, &self.period);
        // A period that has none of a file's segments lacks its `presentationTimeOffset`, and gets
        // them all.
        if !is_whole || segments.iter().any(is_within) {
            segments.retain(is_within);
        }
        let count = held + segments.len();
        Error::check_limit(count, limits::LISTED_SEGMENTS, "listed segments")?;
        if is_whole {
            let playlist = None;
            return Ok(ListingContent::List(Arc::new(List { segments, playlist })));
        }
        let next = next.map(|range| {
            let mut resource = self.resource.clone();
            resource.range = Some(range);
            then(resource, ListingKind::NextSidx)
        });
        Ok(ListingContent::More(segments, next))
    }
}

pub(crate) fn text_of(document: &[u8]) -> Result<Cow<'_, str>, Error> {
    Error::check_limit(
        document.len(),
        limits::DOCUMENT_BYTES,
        "bytes in a manifest",
    )?;
    Ok(decode_text(document))
}

fn format_of(text: &str) -> Result<Format, Error> {
    let text = text.trim_start();
    let head: String = text
        .chars()
        .take(2000)
        .flat_map(char::to_lowercase)
        .collect();
    let has = |marks: &[&str]| marks.iter().any(|mark| head.contains(mark));
    let markup = text.starts_with('<');
    if markup && has(&["<!doctype html", "<html", "<body", "<form"]) && !has(&["<mpd"]) {
        let cause = "the answer is an HTML page, not a manifest; it may ask for a login, so check \
                     the URL and its credentials";
        return Err(Error::damaged(cause));
    }
    match text.chars().next() {
        Some('{') => Ok(Format::Index),
        Some('<') => Ok(Format::Dash),
        Some('#') if has(&["#extm3u", "#extinf", "#ext-x-"]) => Ok(Format::Hls),
        None => Err(Error::damaged("it is empty")),
        _ if "#EXTM3U".starts_with(text) => Err(Error::damaged("it is cut short")),
        _ if has(&["ftyp", "\0"]) => Err(Error::invalid(
            "it is binary, not a manifest; if it is a video, `rdstream pack` makes a stream of it",
        )),
        _ => Err(Error::invalid(format!(
            "it is not an index, an MPD or an HLS playlist; it starts with `{}`",
            excerpt(text.lines().next().unwrap_or_default())
        ))),
    }
}
