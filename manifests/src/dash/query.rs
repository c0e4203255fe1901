//! URL parameters that an MPD has the player add to its requests (Annex I).

use url::Url;

use super::xml::Element;
use crate::model::UrlQuery;
use crate::{Error, limits};

const SCHEME: &str = "urn:mpeg:dash:urlparam:";
/// The standard allows an element one set of parameters for each kind of request.
const MOST: usize = 16;

/// The kinds of request that parameters may be meant for.
#[derive(Debug, Clone, Copy)]
pub(super) enum Request {
    Media,
    Init,
    Manifest,
}

/// One `UrlQueryInfo`, `ExtUrlQueryInfo` or `RequestParam`.
#[derive(Debug)]
pub(super) struct Parameters<'a> {
    info: &'a Element<'a>,
    pub query: UrlQuery,
}

impl<'a> Parameters<'a> {
    /// Those that an element gives for itself and all below it.
    pub(super) fn of(element: &'a Element<'a>, mpd: &Url) -> Result<Vec<Self>, Error> {
        let properties = element.children("EssentialProperty");
        let properties = properties.chain(element.children("SupplementalProperty"));
        let infos = properties.filter(|p| is_property(p)).flat_map(infos);
        let infos = infos.chain(element.children("RequestParam"));
        let read = |info| Self::read(info, mpd).map_err(|error| info.blame(error));
        infos
            .filter(|info| is_read(info))
            .take(MOST)
            .map(read)
            .collect()
    }

    fn read(info: &'a Element<'a>, mpd: &Url) -> Result<Self, Error> {
        let sources = [
            mpd.query().filter(|_| info.is_true("useMPDUrlQuery")),
            info.get("queryString"),
        ];
        let sources = sources.into_iter().flatten().filter(|s| !s.is_empty());
        let source = Vec::from_iter(sources).join("&");
        Error::check_limit(source.len(), limits::URL_BYTES, "bytes in a URL")?;
        let query = UrlQuery {
            text: fill(info.get("queryTemplate").unwrap_or("$querypart$"), &source)?,
            only_for: info.is_true("sameOriginOnly").then(|| mpd.origin()),
        };
        Ok(Self { info, query })
    }

    /// Whether they come after those of the levels above, as all but the first edition's do.
    pub(super) fn follows_parents(&self) -> bool {
        self.info.name != "UrlQueryInfo"
    }

    pub(super) fn are_for(&self, request: Request) -> bool {
        let names: &[_] = match request {
            Request::Media => &["*", "segment"],
            Request::Init => &["*", "segment", "init"],
            Request::Manifest => &["*", "mpd"],
        };
        let included = self.info.get("includeInRequests").unwrap_or("segment");
        included
            .split_whitespace()
            .any(|name| names.contains(&name))
    }
}

/// Whether a descriptor gives URL parameters in a way that is read.
pub(super) fn is_understood(property: &Element) -> bool {
    is_property(property) && infos(property).all(is_read)
}

fn is_property(property: &Element) -> bool {
    let scheme = property.get("schemeIdUri");
    scheme.is_some_and(|scheme| scheme.starts_with(SCHEME))
}

fn infos<'a>(property: &'a Element<'a>) -> impl Iterator<Item = &'a Element<'a>> {
    let first_edition = property.children("UrlQueryInfo");
    first_edition.chain(property.children("ExtUrlQueryInfo"))
}

/// Parameters are not taken from another document or a header, nor sent in a header.
fn is_read(info: &Element) -> bool {
    let unread = ["xlink:href", "headerParamSource", "header"];
    unread.iter().all(|name| info.get(name).is_none())
}

/// Fills in a query template. Values keep their escapes, and what is unknown becomes nothing.
fn fill(template: &str, source: &str) -> Result<String, Error> {
    let check = |text: &str| Error::check_limit(text.len(), limits::URL_BYTES, "bytes in a URL");
    check(template)?;
    let value = |name: &str| {
        let mut pairs = source.rsplit('&');
        pairs.find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
    };
    let mut query = String::new();
    for (place, part) in template.split('$').enumerate() {
        query += match part {
            _ if place % 2 == 0 => part,
            "" => "$",
            "querypart" => source,
            _ => part.strip_prefix("query:").and_then(value).unwrap_or(""),
        };
        check(&query)?;
    }
    Ok(query)
}
