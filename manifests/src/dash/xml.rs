//! An XML document as a tree of bounded size. Namespaces are ignored, since real MPDs misspell
//! and omit them, and no entity but the predefined ones is ever expanded.

use std::borrow::Cow;
use std::str::FromStr;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::Event;
use quick_xml::events::attributes::Attributes;

use crate::date::{parse_date, parse_duration};
use crate::error::excerpt;
use crate::{ByteRange, Error, Seconds, limits};

const ATTRIBUTES_OF_ONE: usize = 200;
const ATTRIBUTES_IN_ALL: usize = 3 * limits::ELEMENTS;

/// An element, with all that is inside it.
#[derive(Debug, Default)]
pub struct Element<'a> {
    /// Its name, without a prefix.
    pub name: &'a str,
    attributes: Box<[(&'a str, Cow<'a, str>)]>,
    children: Vec<Element<'a>>,
    text: String,
    /// The line that it starts on, from 1.
    pub line: usize,
}

impl<'a> Element<'a> {
    /// The root of a document.
    pub fn parse(document: &'a str) -> Result<Self, Error> {
        let openings = document.matches('<').count() - document.matches("</").count();
        Error::check_limit(openings, limits::ELEMENTS, "XML elements")?;
        let mut reader = Reader::from_str(document);
        reader.config_mut().allow_dangling_amp = true;
        let mut open: Vec<Self> = vec![];
        let (mut line, mut attributes) = (1, 0);
        loop {
            let from = reader.buffer_position() as usize;
            let event = reader
                .read_event()
                .map_err(|cause| broken(cause).at_line(line))?;
            let source = document
                .get(from..reader.buffer_position() as usize)
                .unwrap_or_default();
            let closed = match event {
                Event::Start(_) | Event::Empty(_) => {
                    let element = Self::open(source, line).map_err(|error| error.at_line(line))?;
                    attributes += element.attributes.len();
                    Error::check_limit(attributes, ATTRIBUTES_IN_ALL, "XML attributes")?;
                    open.push(element);
                    Error::check_limit(open.len(), limits::NESTING, "nested XML elements")?;
                    open.pop_if(|_| matches!(event, Event::Empty(_)))
                }
                Event::End(_) => open.pop(),
                Event::Eof => {
                    return Err(broken("it ends before its last element does").at_line(line));
                }
                Event::Text(_) | Event::GeneralRef(_) | Event::CData(_) => {
                    open.last_mut()
                        .into_iter()
                        .for_each(|element| element.add_text(source));
                    None
                }
                _ => None,
            };
            line += source.bytes().filter(|&byte| byte == b'\n').count();
            match (closed, open.last_mut()) {
                (Some(root), None) => return Ok(root),
                (Some(mut child), Some(parent)) => {
                    child.children.shrink_to_fit();
                    parent.children.push(child);
                }
                (None, _) => {}
            }
        }
    }

    fn open(tag: &'a str, line: usize) -> Result<Self, Error> {
        let tag = tag
            .trim_start_matches('<')
            .trim_end_matches('>')
            .trim_end_matches('/');
        let name_length = tag.find(char::is_whitespace).unwrap_or(tag.len());
        let mut attributes = vec![];
        for attribute in Attributes::new(tag, name_length).with_checks(false) {
            let attribute = attribute.map_err(broken)?;
            let value = match attribute.value {
                Cow::Borrowed(value) => unescaped(value.trim()),
                owned => owned,
            };
            attributes.push((attribute.key.0, value));
            Error::check_limit(
                attributes.len(),
                ATTRIBUTES_OF_ONE,
                "attributes of an element",
            )?;
        }
        Ok(Self {
            name: tag[..name_length].rsplit(':').next().unwrap_or_default(),
            // Copied, since shrinking in place would leave a hole behind every element.
            attributes: attributes.as_slice().into(),
            line,
            ..Self::default()
        })
    }

    fn add_text(&mut self, source: &str) {
        let literal = source
            .strip_prefix("<![CDATA[")
            .and_then(|rest| rest.strip_suffix("]]>"));
        if !self.text.is_empty() || !source.trim().is_empty() {
            self.text += &literal.map_or_else(|| unescaped(source), Cow::Borrowed);
        }
    }

    pub(super) fn text(&self) -> &str {
        self.text.trim()
    }

    /// The children of this name.
    pub fn children<'s>(&'s self, name: &'s str) -> impl Iterator<Item = &'s Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// The first child of this name.
    pub fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.name == name)
    }

    /// An attribute that is not empty.
    pub fn get(&self, name: &str) -> Option<&str> {
        let (_, value) = self.attributes.iter().find(|(key, _)| *key == name)?;
        Some(&**value).filter(|value| !value.is_empty())
    }

    /// One attribute of each child of this name.
    pub(super) fn values<'s>(
        &'s self,
        name: &'s str,
        key: &'s str,
    ) -> impl Iterator<Item = &'s str> {
        self.children(name).filter_map(move |child| child.get(key))
    }

    pub(super) fn is_true(&self, name: &str) -> bool {
        matches!(self.get(name), Some("true" | "1"))
    }

    /// The `value` of the first descriptor of this name whose scheme ends so.
    pub(super) fn descriptor<'s>(&'s self, name: &'s str, scheme: &str) -> Option<&'s str> {
        let is_it = |it: &&Self| {
            it.get("schemeIdUri")
                .is_some_and(|uri| uri.ends_with(scheme))
        };
        let descriptor = self.children(name).find(is_it)?;
        Some(descriptor.get("value").unwrap_or_default())
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> Error {
        self.blame(Error::invalid(cause))
    }

    pub(super) fn blame(&self, error: Error) -> Error {
        error.at_line(self.line)
    }

    fn read<T>(
        &self,
        name: &str,
        wanted: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, Error> {
        let bad = |value| {
            let (element, value) = (excerpt(self.name), excerpt(value));
            format!("{element}@{name} is `{value}`, which is not {wanted}")
        };
        let read = |value| parse(value).ok_or_else(|| self.error(bad(value)));
        self.get(name).map(read).transpose()
    }

    /// A whole number, which some packagers write with decimals.
    pub(super) fn whole<T: FromStr>(&self, name: &str) -> Result<Option<T>, Error> {
        self.read(name, "a whole number in range", |value| {
            let rounded = || format!("{:.0}", value.parse::<f64>().ok()?).parse().ok();
            value.parse().ok().or_else(rounded)
        })
    }

    pub(super) fn duration(&self, name: &str) -> Result<Option<Seconds>, Error> {
        self.read(name, "a duration like PT1M30S", parse_duration)
    }

    pub(super) fn date(&self, name: &str) -> Result<Option<Seconds>, Error> {
        self.read(name, "a date like 2024-01-31T12:00:00Z", parse_date)
    }

    pub(super) fn range(&self, name: &str) -> Result<Option<ByteRange>, Error> {
        self.read(name, "a byte range like 0-999", |value| {
            let (first, last) = value.split_once('-')?;
            [first.trim().parse().ok()?, last.trim().parse().ok()?]
                .try_into()
                .ok()
        })
    }
}

/// A URL whose `&` was never escaped is taken as it stands.
fn unescaped(text: &str) -> Cow<'_, str> {
    unescape(text).unwrap_or(Cow::Borrowed(text))
}

fn broken(cause: impl ToString) -> Error {
    let cause = excerpt(&cause.to_string());
    Error::damaged(format!("the XML is damaged or cut short: {cause}"))
}
