//! Where a rendition's segments are. Addresses are kept as written, and resolved when asked for.

use std::sync::Arc;

use url::{Origin, Url};

use super::{Cipher, Link, Template};
use crate::error::excerpt;
use crate::{Container, Error, Key, PackedFile, Resource, Seconds, Segment, SegmentInfo, limits};

/// Parameters that a manifest has the player add to URLs.
#[derive(Debug, Clone)]
pub(crate) struct UrlQuery {
    pub text: String,
    /// The one origin that may be sent them, if not all may.
    pub only_for: Option<Origin>,
}

impl UrlQuery {
    pub(crate) fn add_to(&self, url: &mut Url) {
        let is_allowed = (self.only_for.as_ref()).is_none_or(|origin| *origin == url.origin());
        if is_allowed && !self.text.is_empty() && url.scheme() != "data" {
            let query = match url.query() {
                None | Some("") => self.text.clone(),
                Some(own) => format!("{own}&{}", self.text),
            };
            url.set_query(Some(&query));
        }
    }
}

/// The rule that names the segments that have no [`Location`](super::Location).
#[derive(Debug, Clone, Default)]
pub(crate) enum Naming {
    #[default]
    None,
    /// A [`PackedFile`] in this folder.
    Packed(String),
    Template(Arc<Template>),
}

/// Which of a segment's encodings is meant.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Form {
    Whole,
    Part(usize),
    Start,
}

impl Form {
    /// The media file and the initialisation segment of a packed chunk in this form.
    pub(crate) fn files(self, chunk: u64) -> (PackedFile, PackedFile) {
        match self {
            Self::Whole => (PackedFile::Chunk(chunk), PackedFile::Init),
            Self::Part(part) => (PackedFile::Part(chunk, part), PackedFile::Init),
            Self::Start => (PackedFile::Start(chunk), PackedFile::StartInit),
        }
    }
}

/// What all the segments of a rendition share.
#[derive(Debug, Clone, Default)]
pub(crate) struct Address {
    /// What links are relative to: one for each host. Empty if no document was read.
    pub bases: Arc<[Url]>,
    pub naming: Naming,
    pub init: Option<Arc<Link>>,
    /// The [`Segment::timeline`] of the period's start.
    pub timeline: u64,
    /// What is added to the URLs of media, and of initialisation segments.
    pub media_queries: Vec<UrlQuery>,
    pub init_queries: Vec<UrlQuery>,
}

impl Address {
    /// Names the timeline for the period's start, which outlasts its place in a live manifest.
    pub(crate) fn start_timeline(&mut self, period_start: Seconds) {
        self.timeline = (period_start.0 * 1e3) as u64;
    }

    pub(crate) fn segment(
        &self,
        info: &SegmentInfo,
        form: Form,
        container: Container,
    ) -> Result<Segment, Error> {
        let (media, init) = self.links(info, form)?;
        // An HLS playlist tells how a segment is wrapped only by giving it a map or not.
        let mapped = container == Container::SelfContained && init.is_some();
        let container = if mapped { Container::Mp4 } else { container };
        let mut segment = Segment::new(self.resource(&media)?, container);
        segment.size = match form {
            Form::Whole => info.size,
            Form::Part(part) => info.parts.get(part).and_then(|part| part.size),
            Form::Start => info.cbr_start.as_ref().and_then(|start| start.size),
        };
        segment.key = self.key(&media)?;
        if let Some(init) = init {
            segment.init = Some(self.init_resource(&init)?);
            segment.init_key = self.key(&init)?;
        }
        let jumps = info.place.as_ref().map_or(0, |place| place.discontinuity);
        segment.timeline = self.timeline.wrapping_add(jumps);
        segment.doubtful = info.doubtful;
        Ok(segment)
    }

    fn links(&self, segment: &SegmentInfo, form: Form) -> Result<(Link, Option<Arc<Link>>), Error> {
        match (&segment.place, &self.naming, form) {
            (Some(place), _, Form::Whole) => {
                let init = place.init.as_ref().or(self.init.as_ref());
                Ok((place.media.clone(), init.cloned()))
            }
            (None, Naming::Template(template), Form::Whole) => {
                let url = template.expand(segment.number, segment.ticks);
                Ok((Link::new(url, None), self.init.clone()))
            }
            (_, Naming::Packed(folder), _) => {
                let (media, init) = form.files(segment.number);
                let link = |file| Link::new(format!("{folder}/{file}"), None);
                Ok((link(media), Some(Arc::new(link(init)))))
            }
            _ => Err(Error::invalid("a segment has no address")),
        }
    }

    fn key(&self, link: &Link) -> Result<Option<Key>, Error> {
        let key = |Cipher { key, iv }: &Cipher| {
            let resource = self.resource(key)?;
            Ok(Key { resource, iv: *iv })
        };
        link.cipher.as_ref().map(key).transpose()
    }

    pub(crate) fn resource(&self, link: &Link) -> Result<Resource, Error> {
        self.locate(link, &self.media_queries)
    }

    pub(crate) fn init_resource(&self, link: &Link) -> Result<Resource, Error> {
        self.locate(link, &self.init_queries)
    }

    /// A link against every base.
    fn locate(&self, link: &Link, queries: &[UrlQuery]) -> Result<Resource, Error> {
        let mut urls: Vec<Url> = vec![];
        let references = [&link.url].into_iter().chain(&link.mirrors);
        for reference in references.take(limits::HOSTS) {
            for base in self.bases.iter() {
                let mut url = resolve(base, reference)?;
                queries.iter().for_each(|query| query.add_to(&mut url));
                if !urls.contains(&url) {
                    urls.push(url);
                }
            }
        }
        let mut urls = urls.into_iter();
        let unplaced =
            || Error::invalid("the presentation has no address to resolve links against");
        Ok(Resource {
            url: urls.next().ok_or_else(unplaced)?,
            range: link.range,
            alternatives: urls.collect(),
        })
    }
}

/// Resolves a document's reference. Every URL that a document names passes through here, so
/// that one from the network can never name a local file.
pub(crate) fn resolve(base: &Url, reference: &str) -> Result<Url, Error> {
    Error::check_limit(reference.len(), limits::URL_BYTES, "bytes in a URL")?;
    let shown = || excerpt(reference.split(['?', '@']).next().unwrap_or_default());
    let url = (base.join(reference))
        .map_err(|cause| Error::invalid(format!("`{}` is not a URL: {cause}", shown())))?;
    match url.scheme() {
        "http" | "https" | "data" => Ok(url),
        "file" if base.scheme() == "file" => Ok(url),
        "file" => Err(Error::invalid(format!(
            "it names the local file `{}`; a remote manifest may not use file: URLs",
            shown()
        ))),
        scheme => Err(Error::unsupported(format!(
            "it names a `{}:` URL; only http and https are fetched",
            excerpt(scheme)
        ))),
    }
}

/// Fails where [`resolve`] would for the scheme or the length, at little cost for a plain path.
pub(crate) fn check_reference(base: &Url, reference: &str) -> Result<(), Error> {
    let is_web = reference.starts_with("http://") || reference.starts_with("https://");
    if reference.len() > limits::URL_BYTES || !is_web && reference.contains(':') {
        resolve(base, reference)?;
    }
    Ok(())
}
