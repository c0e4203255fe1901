//! The lines of a playlist. Encoders stray from RFC 8216 in their spaces and commas, and other
//! players forgive them, so this does too.

use std::borrow::Cow;
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use url::Url;

use super::cut;
use crate::error::excerpt;
use crate::model::{Variables, drm_name};
use crate::{Error, Seconds, limits};

/// A tag without its `#EXT`, or a URI, which has no name.
pub(crate) struct Line<'a> {
    pub number: usize,
    pub name: &'a str,
    pub value: &'a str,
}

/// Gives each line to `read` with its variables filled in, and returns those variables.
pub(crate) fn for_each(
    text: &str,
    url: &Url,
    imports: &Variables,
    mut read: impl FnMut(Line) -> Result<(), Error>,
) -> Result<Variables, Error> {
    let mut variables = Variables::default();
    let mut total = 0;
    for (number, line) in (1..).zip(text.lines()) {
        let mut step = || {
            let line = fill(&variables, line.trim())?;
            total += line.len();
            Error::check_limit(total, limits::DOCUMENT_BYTES, "bytes in a manifest")?;
            let (name, value) = match line.strip_prefix("#EXT") {
                Some(tag) => tag.split_once(':').unwrap_or((tag, "")),
                None if line.is_empty() || line.starts_with('#') => return Ok(()),
                None => ("", &*line),
            };
            let line = Line {
                number,
                name: name.trim(),
                value: value.trim(),
            };
            match line.name {
                "-X-DEFINE" => define(&mut variables, &line, url, imports),
                _ => read(line),
            }
        };
        step().map_err(|error| cut::blame(error.at_line(number), text))?;
    }
    Ok(variables)
}

fn define(
    variables: &mut Variables,
    line: &Line,
    url: &Url,
    imports: &Variables,
) -> Result<(), Error> {
    let (name, value) = if let Some(name) = line.get("IMPORT") {
        (name, imports.get(name).cloned())
    } else if let Some(name) = line.get("QUERYPARAM") {
        (name, query_parameter(url, name)?)
    } else {
        (line.require("NAME")?, line.get("VALUE").map(str::to_owned))
    };
    let undefined = || Error::invalid(format!("the variable `{}` has no value", excerpt(name)));
    let value = value.ok_or_else(undefined)?;
    Error::check_limit(value.len(), limits::URL_BYTES, "bytes in a variable")?;
    variables.insert(name.to_owned(), value);
    Error::check_limit(variables.len(), limits::VARIABLES, "variables")
}

fn fill<'a>(variables: &Variables, line: &'a str) -> Result<Cow<'a, str>, Error> {
    if variables.is_empty() || !line.contains("{$") {
        return Ok(line.into());
    }
    let mut parts = line.split("{$");
    let mut filled = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let known = part
            .split_once('}')
            .and_then(|(name, rest)| Some([variables.get(name)?, rest]));
        filled.extend(known.unwrap_or(["{$", part]));
        Error::check_limit(
            filled.len(),
            2 * limits::URL_BYTES,
            "bytes in a line with variables",
        )?;
    }
    Ok(filled.into())
}

/// The value of a query parameter, percent-decoded.
fn query_parameter(url: &Url, name: &str) -> Result<Option<String>, Error> {
    let mut pairs = url.query().unwrap_or_default().split('&');
    let value = pairs.find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
    let decode = |value| {
        let decoded = percent_decode_str(value).decode_utf8().ok();
        let quotable = decoded.filter(|text| !text.contains(['"', '\r', '\n']));
        quotable.map(Cow::into_owned).ok_or_else(|| {
            Error::invalid(format!(
                "the query parameter `{}` holds a quote, a line break or what is not UTF-8",
                excerpt(name)
            ))
        })
    };
    value.map(decode).transpose()
}

impl<'a> Line<'a> {
    /// An attribute, without its quotes.
    pub(super) fn get(&self, wanted: &str) -> Option<&'a str> {
        let mut rest = self.value;
        loop {
            let (name, after) = rest.split_once('=')?;
            let after = after.trim_start();
            let (value, after) = match after.strip_prefix('"') {
                Some(quoted) => quoted.split_once('"').unwrap_or((quoted, "")),
                None => after.split_once(',').unwrap_or((after, "")),
            };
            if name.rsplit(',').next().map(str::trim) == Some(wanted) {
                return Some(value.trim());
            }
            rest = after;
        }
    }

    pub(super) fn require(&self, name: &str) -> Result<&'a str, Error> {
        let missing = || Error::invalid(format!("EXT{} has no {name}", excerpt(self.name)));
        self.get(name).ok_or_else(missing)
    }

    pub(super) fn bad(&self, text: &str, wanted: &str) -> Error {
        let (name, text) = (excerpt(self.name), excerpt(text));
        Error::invalid(format!("EXT{name} has `{text}`, which is not {wanted}"))
    }

    pub(super) fn number<T: FromStr>(&self, text: &str) -> Result<T, Error> {
        text.trim()
            .parse()
            .map_err(|_| self.bad(text, "a number in range"))
    }

    pub(super) fn seconds(&self, text: &str) -> Result<Seconds, Error> {
        let seconds = Some(self.number(text)?).filter(|s| (0.0..=limits::SECONDS).contains(s));
        seconds
            .map(Seconds)
            .ok_or_else(|| self.bad(text, "a duration"))
    }

    /// The offset of an `EXT-X-START`, which may be negative.
    pub(super) fn time_offset(&self) -> Result<Seconds, Error> {
        let text = self.require("TIME-OFFSET")?;
        let offset = Some(self.number::<f64>(text)?).filter(|offset| offset.is_finite());
        (offset.map(Seconds)).ok_or_else(|| self.bad(text, "a number of seconds"))
    }

    /// The DRM that a key tag calls for; `None` for no key, or for plain AES-128.
    pub(super) fn drm(&self) -> Option<String> {
        let format = self.get("KEYFORMAT").filter(|&format| format != "identity");
        match (self.get("METHOD")?, format) {
            ("NONE", _) | ("AES-128", None) => None,
            (_, Some(format)) => Some(drm_name(format).map_or_else(|| excerpt(format), Into::into)),
            (method, None) => Some(excerpt(method)),
        }
    }
}
