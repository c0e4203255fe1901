//! The rules for how a server answers.

use rdstream_control::Failure;
use rdstream_manifests::{Bytes, Format, Resource};

use super::media::{DAMAGED, UNCHECKED};
use crate::fetch::Reply;
use crate::finding::{Finding, Findings, Place};
use crate::rule::family;
use crate::stream::Slot;

family! { "Delivery";
    MISSING = "segment-missing", Error, ["RFC 8216, 6.2.1", "ISO/IEC 23009-1, 5.3.9.5.3"],
        "A listed segment cannot be fetched. It is a warning if a second request brings it.",
        "Publish each segment before the manifest offers it, and keep it as long.";
    SLOW = "segment-slow", Warning, ["RFC 8216, 6.2.1", "ISO/IEC 23009-1, 5.3.5.2"],
        "A segment takes longer to arrive than to play.",
        "Look at the server's load and cache, and at this machine's own link.";
    CONTENT_TYPE = "content-type", Warning, ["Apple HLS authoring, 10.4", "ISO/IEC 23009-1, annex C"],
        "A manifest or a segment has the wrong Content-Type, or none.",
        "Map each file extension to its media type on the server.";
    CORS = "cors", Warning, ["Fetch Standard, CORS protocol"],
        "A response has no Access-Control-Allow-Origin, so players on other sites cannot read it.",
        "Send Access-Control-Allow-Origin with manifests, segments and keys.";
    RANGE = "range", Error, ["RFC 8216, 6.2.1", "RFC 9110, 14.2"],
        "The manifest uses byte ranges, and the server ignores Range.",
        "Turn on range requests, on the CDN too.";
    COMPRESSION = "compression", Warning, ["Apple HLS authoring, 10.1", "RFC 9110, 8.4"],
        "A manifest is not compressed. It is a note under 10 kB, and passes under 1 kB.",
        "Turn on gzip for the manifests' media types.";
    CACHE = "cache-lifetime", Error, ["RFC 8216, 6.2.1", "RFC 9111, 4.2.1"],
        "A live manifest may be cached for longer than it takes to change. It is a note if segments may not be cached.",
        "Cache a live manifest for half a target duration at most, and segments for long.";
}

/// The size from which a manifest is worth compressing, and from which that matters.
const COMPRESSIBLE: (usize, usize) = (1000, 10_000);
/// A segment may always take this many seconds, however short it is.
const LEAST_TIME: f64 = 1.0;

/// `what` could not be fetched.
pub(crate) fn failed(what: &str, failure: &Failure, place: Place<'_>) -> Finding {
    match failure {
        Failure::Unusable(cause) if cause.contains("another part") => {
            place.breaks(&RANGE, format!("Range is not kept to: {cause}"))
        }
        Failure::Unusable(cause) => {
            place.breaks(&DAMAGED, format!("the {what} is not media: {cause}"))
        }
        Failure::Refused(cause) if cause.starts_with("past the limit") => {
            place.breaks(&UNCHECKED, format!("the {what} is {cause}"))
        }
        _ => place.breaks(&MISSING, format!("the {what} is missing: {failure}")),
    }
}

pub(crate) fn is_slow(slot: &Slot, took: f64) -> bool {
    took > slot.duration.max(LEAST_TIME)
}

pub(crate) fn slow(slot: &Slot, took: f64, place: Place<'_>) -> Finding {
    let message = format!(
        "the segment is slow: it plays for {:.2} s, and took {took:.2} s",
        slot.duration
    );
    place.at(slot.start).breaks(&SLOW, message)
}

/// `renewal` is the time in which a live manifest changes.
pub(crate) fn check_manifest(
    reply: &Reply,
    renewal: Option<f64>,
    place: Place<'_>,
    found: &mut Findings,
) {
    if reply.head.is_none() {
        return;
    }
    check_cors(reply, "manifest", place, found);
    let types: &[&str] = match place.format {
        Format::Hls => &[
            "application/vnd.apple.mpegurl",
            "audio/mpegurl",
            "application/x-mpegurl",
            "audio/x-mpegurl",
        ],
        Format::Dash => &["application/dash+xml"],
        _ => &["application/json"],
    };
    let stated = content_type(reply);
    if !types.contains(&&*stated) {
        let message = format!(
            "the manifest's Content-Type is {stated}, and not {}",
            types[0]
        );
        found.add(place.breaks(&CONTENT_TYPE, message).shared());
    }
    let size = reply.body.len();
    if size >= COMPRESSIBLE.0 && reply.header("content-encoding").is_none() {
        let message = format!(
            "the manifest of {} is not compressed with gzip",
            Bytes(size as u64)
        );
        found.add(
            place
                .breaks(&COMPRESSION, message)
                .note_if(size < COMPRESSIBLE.1)
                .shared(),
        );
    }
    if let Some((renewal, (header, lifetime))) = renewal.zip(lifetime(reply))
        && lifetime > renewal.max(1.0)
    {
        let message = format!(
            "{header} lets a cache keep the live manifest for {lifetime} s, but it changes every {renewal:.1} s"
        );
        found.add(
            place
                .breaks(&CACHE, message)
                .warning_if(lifetime <= 2.0 * renewal)
                .shared(),
        );
    }
}

pub(crate) fn check_segment(
    reply: &Reply,
    asked: &Resource,
    place: Place<'_>,
    found: &mut Findings,
) {
    if let Some(failure) = &reply.retried {
        let message = format!("the segment came only when asked for again, after: {failure}");
        found.add(place.breaks(&MISSING, message).warning_if(true));
    }
    if reply.head.is_none() {
        return;
    }
    check_cors(reply, "segment", place, found);
    check_range(reply, asked, place, found);
    let stated = content_type(reply);
    let extension = asked.url.path().rsplit('.').next().unwrap_or_default();
    let is_generic = stated.ends_with("/octet-stream");
    let is_right = match extension {
        "ts" => stated.ends_with("/mp2t"),
        "m4s" | "mp4" | "m4v" | "m4a" => ["/mp4", "/iso.segment", "m4v", "m4a"]
            .iter()
            .any(|it| stated.ends_with(it)),
        "vtt" | "webvtt" => matches!(&*stated, "text/vtt" | "text/plain"),
        _ => !matches!(&*stated, "text/html" | "absent") && !is_generic,
    };
    if !is_right {
        let message =
            format!("the segment's Content-Type is {stated}, which is not that of its format");
        found.add(
            place
                .breaks(&CONTENT_TYPE, message)
                .note_if(is_generic)
                .shared(),
        );
    }
    if reply
        .header("cache-control")
        .is_some_and(|it| it.contains("no-store"))
    {
        let finding = place.breaks(
            &CACHE,
            "Cache-Control is no-store, so no cache keeps the segment",
        );
        found.add(finding.citing("RFC 9111, 5.2.2.5").note_if(true).shared());
    }
}

pub(crate) fn check_cors(reply: &Reply, what: &str, place: Place<'_>, found: &mut Findings) {
    let Some((_, headers)) = &reply.head else {
        return;
    };
    let mut values = headers.get_all("access-control-allow-origin").iter();
    let fault = match (values.next(), values.next()) {
        (None, _) => "no",
        (Some(only), None) if !only.as_bytes().contains(&b',') => return,
        _ => "more than one",
    };
    let message = format!("the {what} has {fault} CORS header (Access-Control-Allow-Origin)");
    found.add(place.breaks(&CORS, message).shared());
}

pub(crate) fn check_range(reply: &Reply, asked: &Resource, place: Place<'_>, found: &mut Findings) {
    if let (Some(range), Some((200, _))) = (asked.range, &reply.head) {
        let (first, last) = (range.first, range.last);
        let message = format!(
            "Range asked for bytes {first}-{last}, but the whole file came with status 200"
        );
        found.add(place.breaks(&RANGE, message).shared());
    }
}

fn content_type(reply: &Reply) -> String {
    let stated = reply
        .header("content-type")
        .and_then(|it| it.split(';').next());
    stated.unwrap_or("absent").trim().to_ascii_lowercase()
}

/// The header by which a cache may keep a response longest, and for how many seconds.
fn lifetime(reply: &Reply) -> Option<(&'static str, f64)> {
    let all = reply.head.as_ref()?.1.get_all("cache-control").iter();
    let control = Vec::from_iter(all.filter_map(|it| it.to_str().ok()))
        .join(",")
        .to_ascii_lowercase();
    let directives = || control.split(',').map(str::trim);
    if directives().any(|it| matches!(it, "no-cache" | "no-store")) {
        return None;
    }
    let ages =
        directives().filter_map(|it| it.strip_prefix("max-age=").or(it.strip_prefix("s-maxage=")));
    let age = ages
        .filter_map(|it| it.trim_matches('"').parse::<u64>().ok())
        .max();
    let expiry = || {
        let date = |name| httpdate::parse_http_date(reply.header(name)?).ok();
        Some((
            "Expires",
            date("expires")?
                .duration_since(date("date")?)
                .ok()?
                .as_secs_f64(),
        ))
    };
    age.map(|age| ("Cache-Control", age as f64)).or_else(expiry)
}
