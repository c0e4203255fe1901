//! DASH's URL templates (ISO/IEC 23009-1, 5.3.9.4.4).

use std::fmt::Write;

use crate::error::excerpt;
use crate::{Error, limits};

/// No number has more digits than this, so no real template pads to more.
const WIDEST: usize = 64;

/// A URL with places for a segment's number and time.
#[derive(Debug, Clone)]
pub(crate) struct Template(Vec<Token>);

#[derive(Debug, Clone)]
enum Token {
    Text(String),
    Number(Style),
    Time(Style),
}

/// A format tag such as `%05d`.
#[derive(Debug, Clone, Copy)]
struct Style {
    width: usize,
    conversion: char,
}

impl Style {
    fn parse(tag: Option<&str>) -> Option<Self> {
        let tag = tag.unwrap_or("d");
        let digits = tag.trim_end_matches(['d', 'i', 'u', 'x', 'X', 'o']);
        let conversion = tag[digits.len()..].chars().next().unwrap_or('d');
        let width = if digits.is_empty() { "1" } else { digits };
        let width = width.parse().ok().filter(|&width| width <= WIDEST)?;
        Some(Self { width, conversion })
    }

    fn push(self, value: u64, text: &mut String) {
        let width = self.width;
        // Writing to a string cannot fail.
        let _ = match self.conversion {
            'x' => write!(text, "{value:0width$x}"),
            'X' => write!(text, "{value:0width$X}"),
            'o' => write!(text, "{value:0width$o}"),
            _ => write!(text, "{value:0width$}"),
        };
    }
}

impl Template {
    /// Fills in what is the same for all of a representation's segments. A `$` that opens no
    /// identifier stands for itself, as it does in many signed URLs.
    pub(crate) fn parse(source: &str, id: &str, bandwidth: u64) -> Result<Self, Error> {
        let check = |length| Error::check_limit(length, limits::URL_BYTES, "bytes in a URL");
        check(source.len())?;
        let (mut tokens, mut text, mut rest) = (vec![], String::new(), source);
        let mut length = 0;
        while let Some((before, after)) = rest.split_once('$') {
            text.push_str(before);
            let (identifier, following) = after.split_once('$').unwrap_or(("$", after));
            let mut halves = identifier.splitn(2, '%');
            let name = halves.next().unwrap_or_default();
            let style = Style::parse(halves.next()).ok_or_else(|| {
                Error::invalid(format!("`${}$` has a bad format tag", excerpt(identifier)))
            });
            rest = following;
            match name {
                "" if identifier.is_empty() => text.push('$'),
                "RepresentationID" => text.push_str(id),
                "Bandwidth" => style?.push(bandwidth, &mut text),
                "Number" | "Time" => {
                    length += text.len() + WIDEST;
                    tokens.push(Token::Text(std::mem::take(&mut text)));
                    tokens.push(match name {
                        "Time" => Token::Time(style?),
                        _ => Token::Number(style?),
                    });
                }
                "SubNumber" => {
                    return Err(Error::unsupported(
                        "segment sequences ($SubNumber$) are not read",
                    ));
                }
                _ => {
                    text.push('$');
                    rest = after;
                }
            }
            check(length + text.len())?;
        }
        tokens.push(Token::Text(text + rest));
        Ok(Self(tokens))
    }

    /// About how much memory it takes.
    pub(crate) fn weight(&self) -> usize {
        self.0.len() * size_of::<Token>() + self.expand(0, 0).len()
    }

    pub(crate) fn expand(&self, number: u64, time: u64) -> String {
        let mut url = String::new();
        for token in &self.0 {
            match token {
                Token::Text(text) => url.push_str(text),
                Token::Number(style) => style.push(number, &mut url),
                Token::Time(style) => style.push(time, &mut url),
            }
        }
        url
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn identifiers_are_filled_in_and_other_dollars_are_kept() {
        for (source, url) in [
            ("$RepresentationID$/$Number%05d$.m4s", "v$1/00042.m4s"),
            ("$Bandwidth%08d$_$Time$", "00500000_9000"),
            ("a$$b$$$Number$", "a$b$42"),
            ("$Number%04x$?sig=a$b", "002a?sig=a$b"),
            ("x$y%2F/$Number$", "x$y%2F/42"),
        ] {
            let template = Template::parse(source, "v$1", 500_000).unwrap();
            assert_eq!(template.expand(42, 9000), url);
        }
        assert!(Template::parse("$Number%04000000000d$", "", 0).is_err());
    }
}
