//! What a player says of itself with each request: Common Media Client Data (CTA-5004).

use std::borrow::Cow;

use axum::http::request::Parts;
use percent_encoding::percent_decode_str;
use rdstream_manifests::{BitRate, Seconds};

/// Our own key, by which a player that sends other keys too asks to be held to its `rtp`.
const PACE: &str = "rdstream-pace";

/// The keys that we use. Any that is malformed counts as absent.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Cmcd {
    /// `br`: the encoded rate of what is asked for.
    pub(crate) bit_rate: Option<BitRate>,
    /// `bl`
    pub(crate) buffer: Option<Seconds>,
    /// `mtp`: the player's estimate of its link.
    pub(crate) throughput: Option<BitRate>,
    /// `rtp`: the fastest that the response need be sent.
    requested_rate: Option<BitRate>,
    /// Whether [`PACE`] is set.
    opts_in: bool,
    /// Whether there is any key but `rtp`.
    has_other_keys: bool,
    /// `bs`: the buffer ran dry since the last request.
    pub(crate) starved: bool,
    /// `su`: the player is starting, seeking or recovering.
    pub(crate) urgent: bool,
    /// `ot` says that this is sound alone.
    pub(crate) is_audio: bool,
}

impl Cmcd {
    /// From the `CMCD-*` headers, else from the `CMCD` query argument.
    pub(crate) fn of(request: &Parts) -> Option<Self> {
        let headers = request.headers.iter();
        let mut headers = headers.filter(|(name, _)| name.as_str().starts_with("cmcd-"));
        let Some(first) = headers.next() else {
            return Some(Self::default().with(&argument(request.uri.query()?)?));
        };
        let values = [first].into_iter().chain(headers);
        let lists = values.map(|(_, value)| String::from_utf8_lossy(value.as_bytes()));
        Some(lists.fold(Self::default(), |cmcd, list| cmcd.with(&list)))
    }

    /// The rate to hold the response to. Stock players send `rtp` among other keys as a mere hint,
    /// would take the pace for their link's rate, and would sink to the lowest rung.
    pub(crate) fn pace(&self) -> Option<BitRate> {
        (self.requested_rate).filter(|_| self.opts_in || !self.has_other_keys)
    }

    fn with(mut self, list: &str) -> Self {
        for member in members(list) {
            let (key, value) = member.split_once('=').unwrap_or((member, "?1"));
            let rate = || number(value).map(|kbps| BitRate(kbps * 1e3));
            self.has_other_keys |= !matches!(key, "rtp" | "");
            match key {
                PACE => self.opts_in = value == "?1",
                "br" => self.bit_rate = rate(),
                "bl" => self.buffer = number(value).map(|ms| Seconds(ms / 1e3)),
                "mtp" => self.throughput = rate(),
                "rtp" => self.requested_rate = rate().filter(|rate| rate.0 > 0.0),
                "bs" => self.starved = value == "?1",
                "su" => self.urgent = value == "?1",
                "ot" => self.is_audio = value == "a",
                _ => {}
            }
        }
        self
    }
}

fn argument(query: &str) -> Option<Cow<'_, str>> {
    let mut arguments = query.split('&');
    let encoded = arguments.find_map(|argument| argument.strip_prefix("CMCD="))?;
    percent_decode_str(encoded).decode_utf8().ok()
}

/// Splits at the commas that are not inside a quoted string.
fn members(list: &str) -> impl Iterator<Item = &str> {
    let (mut quoted, mut escaped) = (false, false);
    let ends_member = move |c| {
        quoted ^= c == '"' && !escaped;
        escaped = quoted && c == '\\' && !escaped;
        c == ',' && !quoted
    };
    list.split(ends_member).map(str::trim)
}

/// A whole number, or the first in a list such as `(3000;v 128;a)`.
fn number(value: &str) -> Option<f64> {
    let first = value.trim_start_matches('(').split([';', ' ', ')']).next();
    first?.parse::<u32>().ok().map(f64::from)
}

#[cfg(test)]
mod tests {
    use axum::http::Request;

    use super::*;

    fn read(url: &str, headers: &[(&str, &str)]) -> Option<Cmcd> {
        let add = |request: axum::http::request::Builder, &(k, v)| request.header(k, v);
        let request = headers.iter().fold(Request::get(url), add);
        Cmcd::of(&request.body(()).unwrap().into_parts().0)
    }

    #[test]
    fn headers_and_the_query_say_the_same() {
        let expected = Some(Cmcd {
            bit_rate: Some(BitRate(3200e3)),
            buffer: Some(Seconds(21.3)),
            requested_rate: Some(BitRate(1200e3)),
            starved: true,
            has_other_keys: true,
            ..Cmcd::default()
        });
        let headers = [
            ("CMCD-Object", "br=(3200;v 128;a),ot=v"),
            ("CMCD-Request", "bl=21300, su=?0"),
            ("CMCD-Status", "bs,rtp=1200"),
        ];
        assert_eq!(read("/a?CMCD=su", &headers), expected);
        let query = "/a?x=1&CMCD=bl%3D21300%2Cbr%3D3200%2Cbs%2Crtp%3D1200";
        assert_eq!(read(query, &[]), expected);
        assert_eq!(read("/a?x=CMCD=bs", &[("Range", "bs")]), None);
    }

    #[test]
    fn text_in_quotes_and_bad_numbers_are_passed_over() {
        let list = r#"cid="a\",rtp=100,bs,\\",br=-1,bl=NaN,mtp=1e99,rtp=0,su"#;
        let expected = Cmcd {
            urgent: true,
            has_other_keys: true,
            ..Cmcd::default()
        };
        assert_eq!(read("/", &[("CMCD-Session", list)]), Some(expected));
    }
}
