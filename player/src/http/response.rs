//! What the head of a response says, and what a transport error means.

use std::error::Error;
use std::time::UNIX_EPOCH;
use std::{io, iter};

use hyper::header::{AGE, AsHeaderName, CONTENT_RANGE, DATE, HeaderMap, RETRY_AFTER};
use hyper::http::response::Parts;
use hyper::{Uri, Version};
use rdstream_control::Failure;
use rdstream_manifests::{ByteRange, Seconds};
use serde::Serialize;

/// Where caches say whether they had an object: RFC 9211's header, then the vendors' own.
const CACHE_HEADERS: [&str; 7] = [
    "cache-status",
    "cf-cache-status",
    "akamai-cache-status",
    "cdn-cache",
    "x-cache-status",
    "x-proxy-cache",
    "x-cache",
];

/// By this header our origin says that it keeps to a request's CMCD `rtp`.
pub(super) const PACED_AT: &str = "rdstream-rtp";

/// What a server said of its response, after any redirects.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Response {
    /// The status code.
    pub status: u16,
    /// `1.0`, `1.1` or `2`.
    pub http_version: &'static str,
    /// The first cache status header found, as it was sent.
    pub cache: Option<String>,
}

impl Response {
    /// Whether some cache on the way had the object; `None` if none said.
    pub fn is_cache_hit(&self) -> Option<bool> {
        let status = self.cache.as_ref()?.to_ascii_lowercase();
        let mut words = status.split(|c: char| !c.is_ascii_alphanumeric());
        let from_store = matches!(status.as_str(), "stale" | "updating" | "revalidated");
        Some(from_store || words.any(|word| matches!(word, "hit" | "refreshhit")))
    }

    pub(super) fn of(head: &Parts) -> Self {
        let cache = |name| text(&head.headers, name).map(str::to_owned);
        Self {
            status: head.status.as_u16(),
            http_version: match head.version {
                Version::HTTP_2 => "2",
                Version::HTTP_11 => "1.1",
                _ => "1.0",
            },
            cache: CACHE_HEADERS.into_iter().find_map(cache),
        }
    }
}

pub(super) fn text(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    Some(str::from_utf8(headers.get(name)?.as_bytes()).ok()?.trim())
}

/// The server's clock as Unix time: `Date`, plus the `Age` of a cached response. Some caches stamp
/// `Date` as they answer, so one that is this machine's time already is taken as it is.
pub(super) fn server_time(headers: &HeaderMap) -> Option<Seconds> {
    let date = http_date(text(headers, DATE)?)?;
    let is_fresh = (-1.0..2.0).contains(&(unix_now() - date).0);
    let age = text(headers, AGE).filter(|_| !is_fresh);
    Some(date + age.and_then(whole_seconds).unwrap_or_default())
}

/// `Retry-After`, which is a number of seconds or a date by the server's clock.
pub(super) fn retry_after(headers: &HeaderMap) -> Option<Seconds> {
    let value = text(headers, RETRY_AFTER)?;
    whole_seconds(value).or_else(|| {
        let now = server_time(headers).unwrap_or_else(unix_now);
        Some((http_date(value)? - now).max(Seconds::ZERO))
    })
}

fn whole_seconds(text: &str) -> Option<Seconds> {
    Some(Seconds(text.parse::<u64>().ok()? as f64))
}

fn http_date(text: &str) -> Option<Seconds> {
    let date = httpdate::parse_http_date(text).ok()?;
    Some(date.duration_since(UNIX_EPOCH).ok()?.into())
}

/// This machine's clock as Unix time.
pub(crate) fn unix_now() -> Seconds {
    UNIX_EPOCH.elapsed().unwrap_or_default().into()
}

/// The part that a 206 holds, and whether the file may end there.
pub(super) fn content_range(headers: &HeaderMap) -> Option<(ByteRange, bool)> {
    let (_unit, rest) = text(headers, CONTENT_RANGE)?.split_once([' ', '='])?;
    let (span, total) = rest.split_once('/')?;
    let (first, last) = span.trim().split_once('-')?;
    let (first, last) = (first.parse().ok()?, last.parse().ok()?);
    let more = total
        .parse::<u64>()
        .is_ok_and(|total| total.saturating_sub(1) > last);
    (first <= last).then_some((ByteRange { first, last }, !more))
}

/// The size of the whole file, if a 206 gives it.
pub(super) fn file_size(headers: &HeaderMap) -> Option<u64> {
    text(headers, CONTENT_RANGE)?
        .split_once('/')?
        .1
        .parse()
        .ok()
}

/// Why no connection could be made, by its root cause, which holds no URL and no header.
pub(super) fn connect_failure(error: &(dyn Error + 'static), proxy: Option<&Uri>) -> Failure {
    let through = proxy.and_then(Uri::authority);
    let through = through.map_or(String::new(), |proxy| {
        format!(", through the proxy {proxy}")
    });
    let root = root_cause(error);
    match root.downcast_ref() {
        Some(rustls::Error::InvalidCertificate(_) | rustls::Error::General(_)) => {
            Failure::Refused(format!(
                "{root}; if the server has a private certificate authority, name it with --cacert"
            ))
        }
        Some(rustls::Error::InvalidMessage(_)) => Failure::Refused(format!(
            "the server does not speak TLS{through}; try http:// in place of https://"
        )),
        _ => Failure::Unreachable(format!("{root}{through}")),
    }
}

pub(super) fn broken(error: &(dyn Error + 'static)) -> Failure {
    Failure::Broken(root_cause(error).to_string())
}

fn root_cause<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    causes(error).last().unwrap_or(error)
}

/// An error and all its causes.
pub(super) fn causes<'a>(
    error: &'a (dyn Error + 'static),
) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    iter::successors(Some(error), |&error| {
        // An I/O error's `source` skips the error that it wraps.
        let wrapped = error.downcast_ref().and_then(io::Error::get_ref);
        wrapped.map(|inner| inner as _).or_else(|| error.source())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn headers(pairs: &[(&str, &str)]) -> HeaderMap {
        let parse = |&(name, value): &(&str, &str)| (name.parse().unwrap(), value.parse().unwrap());
        pairs.iter().map(parse).collect()
    }

    #[test]
    fn retry_after_is_seconds_or_a_date_by_the_servers_clock() {
        let date = ("date", "Sun, 06 Nov 1994 08:49:37 GMT");
        let cases = [
            ("7", Some(7.0)),
            ("Sun, 06 Nov 1994 08:50:07 GMT", Some(30.0)),
            ("Sun, 06 Nov 1994 08:00:00 GMT", Some(0.0)),
            ("-1", None),
            ("soon", None),
        ];
        for (value, wait) in cases {
            let headers = headers(&[date, ("retry-after", value)]);
            assert_eq!(retry_after(&headers), wait.map(Seconds), "{value}");
        }
        let cached = headers(&[date, ("age", "3")]);
        assert_eq!(server_time(&cached), Some(Seconds(784_111_780.0)));
    }

    #[test]
    fn hits_are_told_from_misses_in_each_vendors_words() {
        let is_hit = |cache: &str| {
            let cache = Some(cache.to_owned());
            let (status, http_version) = (200, "2");
            Response {
                status,
                http_version,
                cache,
            }
            .is_cache_hit()
                == Some(true)
        };
        let hits = [
            "HIT",
            "MISS, HIT",
            "Hit from cloudfront",
            "TCP_MEM_HIT",
            "Edge; hit",
            "STALE",
        ];
        assert_eq!(hits.into_iter().find(|hit| !is_hit(hit)), None);
        let misses = [
            "MISS",
            "EXPIRED",
            "WhiteCDN; fwd=stale",
            "Miss from cloudfront",
        ];
        assert_eq!(misses.into_iter().find(|miss| is_hit(miss)), None);
    }

    #[test]
    fn content_range_tells_the_part_and_the_files_end() {
        let read = |value| content_range(&headers(&[("content-range", value)]));
        let part = ByteRange { first: 5, last: 9 };
        assert_eq!(read("bytes 5-9/20"), Some((part, false)));
        assert_eq!(read("bytes 5-9/10"), Some((part, true)));
        assert_eq!(read("bytes 5-9/*"), Some((part, true)));
        assert_eq!(read("bytes 9-5/20"), None);
        assert_eq!(read("bytes */20"), None);
    }
}
