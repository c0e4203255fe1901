//! What an element inherits from those above it. Each level is read once, however many
//! representations lie below it.

use std::rc::Rc;
use std::sync::Arc;

use url::Url;

use super::essential::unknown_property;
use super::query::{Parameters, Request};
use super::runs::{self, Patterns, Runs};
use super::xml::Element;
use crate::model::{Link, Location, UrlQuery, resolve};
use crate::{ByteRange, Error, limits};

/// Inheritance lets a small MPD expand to a very large one. This limits the expanded size.
#[derive(Debug, Default)]
pub(super) struct Budget {
    renditions: usize,
    url_bytes: usize,
}

impl Budget {
    pub(super) fn add_rendition(&mut self) -> Result<(), Error> {
        self.renditions += 1;
        Error::check_limit(self.renditions, limits::RENDITIONS, "renditions")
    }

    pub(super) fn add_url(&mut self, bytes: usize) -> Result<(), Error> {
        self.url_bytes += bytes;
        Error::check_limit(self.url_bytes, limits::DOCUMENT_BYTES, "bytes of URLs")
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Style {
    Base,
    List,
    Template,
}

/// A `SegmentBase`, `SegmentList` or `SegmentTemplate`.
#[derive(Debug)]
pub(super) struct Segments<'a> {
    pub style: Style,
    pub element: &'a Element<'a>,
    pub init: Option<Link>,
    pub index_range: Option<ByteRange>,
    patterns: Patterns<'a>,
    pub runs: Option<Runs>,
    pub places: Option<Arc<[Arc<Location>]>>,
}

#[derive(Debug, Clone)]
pub(super) struct Level<'a> {
    /// The address of the MPD.
    url: &'a Url,
    pub bases: Arc<[Url]>,
    /// The `BaseURL` elements in use, which may say when segments are available.
    pub base_elements: Vec<&'a Element<'a>>,
    /// The nearest first.
    pub segments: Vec<Rc<Segments<'a>>>,
    /// In the order in which they are added to a URL.
    parameters: Vec<Rc<Parameters<'a>>>,
    /// The scheme of an essential property that is not understood.
    pub unknown_property: Option<String>,
}

impl<'a> Level<'a> {
    pub(super) fn top(url: &'a Url) -> Self {
        Self {
            url,
            bases: Arc::new([url.clone()]),
            base_elements: vec![],
            segments: vec![],
            parameters: vec![],
            unknown_property: None,
        }
    }

    pub(super) fn below(
        &self,
        element: &'a Element<'a>,
        budget: &mut Budget,
    ) -> Result<Self, Error> {
        let mut level = self.clone();
        let mut own: Vec<_> = element.children("BaseURL").take(limits::HOSTS).collect();
        own.sort_by_key(|base| {
            base.whole::<u32>("dvb:priority")
                .ok()
                .flatten()
                .unwrap_or(1)
        });
        if let Some(first) = own.first() {
            level.base_elements.push(first);
            level.bases = self.resolve_all(&own, budget)?;
        }
        for (style, name) in [
            (Style::Base, "SegmentBase"),
            (Style::List, "SegmentList"),
            (Style::Template, "SegmentTemplate"),
        ] {
            if let Some(child) = element.child(name) {
                let segments = Segments::read(style, child, &self.segments)?;
                level.segments.insert(0, Rc::new(segments));
            }
        }
        level.add_parameters(element, budget)?;
        level.unknown_property = level.unknown_property.or_else(|| unknown_property(element));
        Ok(level)
    }

    fn add_parameters(
        &mut self,
        element: &'a Element<'a>,
        budget: &mut Budget,
    ) -> Result<(), Error> {
        let own = Parameters::of(element, self.url)?.into_iter().map(Rc::new);
        let (last, first): (Vec<_>, Vec<_>) = own.partition(|own| own.follows_parents());
        self.parameters.splice(..0, first);
        self.parameters.extend(last);
        let weight =
            |parameters: &Rc<Parameters>| parameters.query.text.len() + size_of::<UrlQuery>();
        budget.add_url(self.parameters.iter().map(weight).sum())
    }

    /// What is added to the URL of a request of this kind.
    pub(super) fn queries(&self, request: Request) -> Vec<UrlQuery> {
        let meant = self.parameters.iter().filter(|p| p.are_for(request));
        meant.map(|parameters| parameters.query.clone()).collect()
    }

    fn resolve_all(&self, own: &[&Element], budget: &mut Budget) -> Result<Arc<[Url]>, Error> {
        let mut bases = vec![];
        let pairs = self
            .bases
            .iter()
            .flat_map(|above| own.iter().map(move |own| (above, own)));
        for (above, own) in pairs {
            let base = resolve(above, own.text()).map_err(|error| own.blame(error))?;
            budget.add_url(base.as_str().len() + size_of::<Url>())?;
            if bases.len() < limits::HOSTS && !bases.contains(&base) {
                bases.push(base);
            }
        }
        Ok(bases.into())
    }
}

impl<'a> Segments<'a> {
    fn read(style: Style, element: &'a Element<'a>, above: &[Rc<Self>]) -> Result<Self, Error> {
        let link = |element: &Element, url, range| {
            let url = element.get(url).unwrap_or_default();
            element.range(range).map(|range| Link::new(url, range))
        };
        let place = |element| link(element, "media", "mediaRange").map(Location::at);
        let places: Arc<[_]> = element
            .children("SegmentURL")
            .map(place)
            .collect::<Result<_, Error>>()?;
        let init = element
            .child("Initialization")
            .or(element.child("Initialisation"));
        let index = element
            .child("RepresentationIndex")
            .filter(|i| i.get("sourceURL").is_none());
        let index = index
            .map(|index| index.range("range"))
            .transpose()?
            .flatten();
        let patterns = runs::patterns(element)?;
        let pattern = |id: &str| {
            let inherited = || above.iter().find_map(|segments| segments.patterns.get(id));
            patterns.get(id).or_else(inherited).cloned()
        };
        let timeline = element.child("SegmentTimeline");
        let runs = timeline.map(|timeline| runs::read(timeline, pattern));
        Ok(Self {
            style,
            element,
            init: init
                .map(|init| link(init, "sourceURL", "range"))
                .transpose()?,
            index_range: element.range("indexRange")?.or(index),
            runs: runs.transpose()?,
            patterns,
            places: Some(places).filter(|places| !places.is_empty()),
        })
    }
}
