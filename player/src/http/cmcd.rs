//! Common Media Client Data (CTA-5004): what a player tells a CDN with each request.

use std::hash::{BuildHasher, RandomState};

use hyper::header::{HeaderName, HeaderValue};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use rdstream_control::{Purpose, Request, Status};
use rdstream_manifests::{BitRate, Seconds};

use super::fetch::Fetch;

/// All but RFC 3986's unreserved characters.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

// The keys are shared out among four headers by how often they change.
const OBJECT: &str = "cmcd-object";
const REQUEST: &str = "cmcd-request";
const SESSION: &str = "cmcd-session";
const STATUS: &str = "cmcd-status";

/// Our own key. Among other keys, our origin keeps to `rtp` only if this is set.
const PACE: &str = "rdstream-pace";

/// Where in a request CMCD goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cmcd {
    /// In the four `CMCD-` headers, which leaves signed URLs and cache keys alone.
    Headers,
    /// In a `CMCD` parameter after the URL's own, where access logs record it.
    Query,
}

/// One playback's side of CMCD.
#[derive(Debug, derive_new::new)]
#[new(visibility = "pub(crate)")]
pub(crate) struct CmcdSession {
    place: Cmcd,
    #[new(value = "random_uuid()")]
    id: String,
    speed: f64,
    /// Whether the buffer has run dry since the last request for media.
    #[new(default)]
    starved: bool,
}

/// A key with its value, if it is not a flag, and the header that it belongs in.
type Pair = (&'static str, Option<String>, &'static str);

impl CmcdSession {
    pub(crate) fn note_stall(&mut self) {
        self.starved = true;
    }

    /// Adds to `fetch` what there is to say of `request`.
    pub(crate) fn describe(&mut self, request: &Request, status: &Status, fetch: &mut Fetch) {
        let mut pairs = self.pairs(request, status);
        pairs.sort();
        let join = |header: Option<&str>| {
            let chosen = pairs
                .iter()
                .filter(|pair| header.is_none_or(|h| pair.2 == h));
            let texts = chosen.map(|(key, value, _)| match value {
                Some(value) => format!("{key}={value}"),
                None => (*key).to_owned(),
            });
            texts.collect::<Vec<_>>().join(",")
        };
        if self.place == Cmcd::Query {
            let payload = join(None);
            fetch.query = Some(format!("CMCD={}", utf8_percent_encode(&payload, RESERVED)));
            return;
        }
        for header in [OBJECT, REQUEST, SESSION, STATUS] {
            let value = HeaderValue::try_from(join(Some(header))).ok();
            if let Some(value) = value.filter(|value| !value.is_empty()) {
                fetch.headers.insert(HeaderName::from_static(header), value);
            }
        }
    }

    fn pairs(&mut self, request: &Request, status: &Status) -> Vec<Pair> {
        let object = match request.purpose {
            Purpose::Manifest => "m",
            Purpose::Init => "i",
            Purpose::Key => "k",
            Purpose::Video if request.muxed => "av",
            Purpose::Video => "v",
            Purpose::Audio => "a",
            _ => "o",
        };
        let media = matches!(request.purpose, Purpose::Video | Purpose::Audio);
        let kbps = |rate: BitRate| rate.0 / 1e3;
        let ms = |time: Seconds| time.0 * 1e3;
        let whole = |number: f64| format!("{number:.0}");
        // Rounded so that they cannot identify a viewer.
        let rough = |number: f64| whole((number / 100.0).round() * 100.0);
        let buffer = (media && status.started).then(|| ms(status.buffer));
        let known = status.started || media;
        // A decimal in a structured field has at most three places (RFC 8941, 3.3.2).
        let speed = (self.speed * 1e3).round() / 1e3;
        // `d` must be that of the part that is asked for, which for a range is not known.
        let duration = request.duration.filter(|_| request.slice.is_none());
        let stream = if status.live { "l" } else { "v" };

        let values = [
            ("br", request.rate.map(kbps).map(whole), OBJECT),
            ("d", duration.map(ms).map(whole), OBJECT),
            ("ot", Some(object.to_owned()), OBJECT),
            ("tb", request.top_rate.map(kbps).map(whole), OBJECT),
            ("bl", buffer.map(rough), REQUEST),
            ("dl", buffer.map(|ms| rough(ms / self.speed)), REQUEST),
            ("mtp", status.estimate.map(kbps).map(rough), REQUEST),
            ("pr", (speed != 1.0).then(|| speed.to_string()), SESSION),
            ("rtp", request.rtp.map(rtp), STATUS),
            ("sid", Some(format!("\"{}\"", self.id)), SESSION),
            ("st", known.then(|| stream.to_owned()), SESSION),
        ];
        let starved = media && (std::mem::take(&mut self.starved) || status.stalled);
        let flags = [
            ("su", !status.started || status.stalled, REQUEST),
            ("bs", starved, STATUS),
            (PACE, request.rtp.is_some(), STATUS),
        ];
        let flags = flags.into_iter().filter(|flag| flag.1);
        (values.into_iter().filter(|pair| pair.1.is_some()))
            .chain(flags.map(|(key, _, header)| (key, None, header)))
            .collect()
    }
}

/// Adds `rtp` alone, for a paced playback that otherwise sends no CMCD.
pub(crate) fn describe_pace(request: &Request, fetch: &mut Fetch) {
    let value = request.rtp.map(|rate| format!("rtp={}", rtp(rate)));
    if let Some(value) = value.and_then(|value| HeaderValue::try_from(value).ok()) {
        fetch.headers.insert(HeaderName::from_static(STATUS), value);
    }
}

/// `rtp` comes in steps of 100 kbit/s. It is rounded up, so that it never starves the buffer.
fn rtp(rate: BitRate) -> String {
    format!("{:.0}", (rate.0 / 1e5).ceil() * 100.0)
}

/// A version 4 UUID, from the keys that the system gives to hash maps.
fn random_uuid() -> String {
    let [high, low] = [0, 1].map(|half| RandomState::new().hash_one(half));
    let (time, version) = (high >> 32, 0x4000 | high & 0xfff);
    let (variant, node) = (0x8000 | (low >> 50), low & 0xffff_ffff_ffff);
    let middle = (high >> 16) as u16;
    format!("{time:08x}-{middle:04x}-{version:04x}-{variant:04x}-{node:012x}")
}
