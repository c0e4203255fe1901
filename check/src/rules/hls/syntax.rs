//! What holds for every playlist: its encoding, its version, and the form of its tags.

use std::collections::HashSet;

use super::rules::{ATTRIBUTE, ENCODING, TAG, VARIABLE, VERSION};
use crate::finding::{Finding, Findings, Place};
use crate::playlist::{Playlist, Tag};
use crate::rule::Rule;

/// The tags that a playlist may have only once.
const SINGLE: [&str; 12] = [
    "VERSION",
    "TARGETDURATION",
    "MEDIA-SEQUENCE",
    "DISCONTINUITY-SEQUENCE",
    "ENDLIST",
    "PLAYLIST-TYPE",
    "I-FRAMES-ONLY",
    "INDEPENDENT-SEGMENTS",
    "START",
    "PART-INF",
    "SERVER-CONTROL",
    "CONTENT-STEERING",
];

/// The tags that have attributes: each with its clause, and the attributes that it must have.
const LISTS: [(&str, &str, &[&str]); 16] = [
    ("KEY", "RFC 8216, 4.3.2.4", &["METHOD"]),
    ("MAP", "RFC 8216, 4.3.2.5", &["URI"]),
    ("DATERANGE", "RFC 8216, 4.3.2.7", &["ID"]),
    ("MEDIA", "RFC 8216, 4.3.4.1", &["TYPE", "GROUP-ID", "NAME"]),
    ("STREAM-INF", "RFC 8216, 4.3.4.2", &["BANDWIDTH"]),
    (
        "I-FRAME-STREAM-INF",
        "RFC 8216, 4.3.4.3",
        &["BANDWIDTH", "URI"],
    ),
    ("SESSION-DATA", "RFC 8216, 4.3.4.4", &["DATA-ID"]),
    ("SESSION-KEY", "RFC 8216, 4.3.4.5", &["METHOD"]),
    ("START", "RFC 8216, 4.3.5.2", &["TIME-OFFSET"]),
    ("PART-INF", "RFC 8216bis, 4.4.3.7", &["PART-TARGET"]),
    ("SERVER-CONTROL", "RFC 8216bis, 4.4.3.8", &[]),
    ("PART", "RFC 8216bis, 4.4.4.9", &["URI", "DURATION"]),
    ("SKIP", "RFC 8216bis, 4.4.5.2", &["SKIPPED-SEGMENTS"]),
    ("PRELOAD-HINT", "RFC 8216bis, 4.4.5.3", &["TYPE", "URI"]),
    ("RENDITION-REPORT", "RFC 8216bis, 4.4.5.4", &["URI"]),
    ("CONTENT-STEERING", "RFC 8216bis, 4.4.6.6", &["SERVER-URI"]),
];

/// A finding about one tag.
pub(super) fn fault(place: Place<'_>, rule: &'static Rule, tag: &Tag, what: &str) -> Finding {
    let finding = place.breaks(rule, format!("line {}: {} {what}", tag.line, tag.title()));
    match LISTS.iter().find(|list| list.0 == tag.name) {
        Some((_, clause, _)) if rule.id == ATTRIBUTE.id => finding.citing(clause),
        _ => finding,
    }
}

pub(super) fn check(body: &[u8], playlist: &Playlist, place: Place<'_>, found: &mut Findings) {
    check_encoding(body, place, found);
    check_version(playlist, place, found);
    for name in SINGLE {
        if let Some(second) = playlist.all(name).nth(1) {
            found.add(fault(place, &TAG, second, "is there for a second time"));
        }
    }
    for tag in &playlist.tags {
        if let Some((_, _, required)) = LISTS.iter().find(|list| list.0 == tag.name) {
            let mut note = |what: String| found.add(fault(place, &ATTRIBUTE, tag, &what));
            check_attributes(tag, required, &mut note);
        }
        if let Some((name, _)) = tag
            .value
            .split_once("{$")
            .and_then(|it| it.1.split_once('}'))
        {
            let message = format!("line {}: the variable `{name}` is not defined", tag.line);
            found.add(place.breaks(&VARIABLE, message));
        }
    }
}

fn check_encoding(body: &[u8], place: Place<'_>, found: &mut Findings) {
    let mut note = |message| found.add(place.breaks(&ENCODING, message));
    // Apple's own segmenter writes tabs.
    let is_control = |c: char| c.is_control() && !matches!(c, '\r' | '\n' | '\t');
    match str::from_utf8(body) {
        Err(_) => note("the playlist is not UTF-8"),
        Ok(text) if text.starts_with('\u{feff}') => note("it starts with a byte order mark (BOM)"),
        Ok(text) if text.lines().next().map(str::trim_end) != Some("#EXTM3U") => {
            let finding = place.breaks(&ENCODING, "the first line is not #EXTM3U");
            found.add(finding.citing("RFC 8216, 4.3.1.1"));
        }
        Ok(text) if text.contains(is_control) => note("the playlist holds a control character"),
        Ok(_) => {}
    }
}

fn check_version(playlist: &Playlist, place: Place<'_>, found: &mut Findings) {
    let declared = playlist.number("VERSION").unwrap_or(1.0);
    let is_key_frames = playlist.has("I-FRAMES-ONLY");
    let need = |tag: &Tag| {
        let has = |name| tag.get(name).is_some();
        let is_service = || {
            tag.get("INSTREAM-ID")
                .is_some_and(|id| id.starts_with("SERVICE"))
        };
        Some(match &*tag.name {
            "EXTINF" if tag.value.split(',').next()?.contains('.') => (3, "a decimal EXTINF"),
            "KEY" if has("KEYFORMAT") || has("KEYFORMATVERSIONS") => (5, "KEYFORMAT"),
            "KEY" if has("IV") => (2, "IV"),
            "BYTERANGE" => (4, "EXT-X-BYTERANGE"),
            "I-FRAMES-ONLY" => (4, "EXT-X-I-FRAMES-ONLY"),
            "MAP" => (if is_key_frames { 5 } else { 6 }, "EXT-X-MAP"),
            "MEDIA" if is_service() => (7, "an INSTREAM-ID of SERVICE"),
            "SKIP" => (9, "EXT-X-SKIP"),
            _ => return None,
        })
    };
    let variables = (!playlist.variables.is_empty()).then_some((8, "EXT-X-DEFINE"));
    let needs = playlist.tags.iter().filter_map(need).chain(variables);
    if let Some((needed, what)) = needs.max().filter(|it| f64::from(it.0) > declared) {
        let message = format!("EXT-X-VERSION is {declared}, but {what} needs version {needed}");
        found.add(place.breaks(&VERSION, message));
    }
}

fn check_attributes(tag: &Tag, required: &[&str], note: &mut impl FnMut(String)) {
    for name in required.iter().filter(|name| tag.get(name).is_none()) {
        note(format!("has no {name}"));
    }
    let mut names = HashSet::new();
    for (name, value) in tag.attributes() {
        let is_name = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '-';
        if !name.chars().all(is_name) || value.is_empty() {
            // What is not a name may be a part of an address, and so hold a token.
            note("has a stray space, a missing quote or a malformed attribute".into());
        } else if !names.insert(name) {
            note(format!("has {name} twice"));
        } else if let Some(form) = wanted_form(tag, name, value) {
            let value = if name.ends_with("URI") { "" } else { value };
            note(format!("has {name}={value}, which must be {form}"));
        }
    }
    if matches!(&*tag.name, "KEY" | "SESSION-KEY") {
        match tag.get("METHOD") {
            Some("NONE") if tag.name != "KEY" => note("has METHOD=NONE".into()),
            Some("NONE") if names.len() > 1 => note("has METHOD=NONE and other attributes".into()),
            Some("NONE") => {}
            _ if tag.get("URI").is_none() => note("has no URI".into()),
            _ => {}
        }
    }
}

/// The form that an attribute's value must have, if it has another.
fn wanted_form(tag: &Tag, name: &str, value: &str) -> Option<&'static str> {
    let is_whole = |text: &str| text.parse::<u64>().is_ok();
    let is_quoted = value.len() > 1 && value.starts_with('"') && value.ends_with('"');
    let is_in = |all: &str| all.split(' ').any(|it| it == value);
    let (is_right, form) = match name {
        "BANDWIDTH" | "AVERAGE-BANDWIDTH" => (is_whole(value), "a whole number"),
        "RESOLUTION" => {
            let sides = value.split_once('x');
            (
                sides.is_some_and(|(w, h)| is_whole(w) && is_whole(h)),
                "like 1280x720",
            )
        }
        "FRAME-RATE" | "DURATION" | "PLANNED-DURATION" | "PART-TARGET" | "HOLD-BACK" => (
            value.parse::<f64>().is_ok_and(|it| it >= 0.0),
            "a number that is not negative",
        ),
        "DEFAULT" | "AUTOSELECT" | "FORCED" | "PRECISE" => (is_in("YES NO"), "YES or NO"),
        "TYPE" if tag.name == "MEDIA" => (
            is_in("AUDIO VIDEO SUBTITLES CLOSED-CAPTIONS"),
            "AUDIO, VIDEO, SUBTITLES or CLOSED-CAPTIONS",
        ),
        "METHOD" => (
            is_in("NONE AES-128 AES-256-GCM SAMPLE-AES SAMPLE-AES-CTR"),
            "a method that the standard defines",
        ),
        "VIDEO-RANGE" => (is_in("SDR HLG PQ"), "SDR, HLG or PQ"),
        "IV" => {
            let digits = value.strip_prefix("0x").or(value.strip_prefix("0X"));
            let is_hex = digits.is_some_and(|it| it.chars().all(|c| c.is_ascii_hexdigit()));
            (is_hex, "hexadecimal, after 0x")
        }
        "CLOSED-CAPTIONS" => (is_quoted || value == "NONE", "in quotes, or NONE"),
        "URI" | "CODECS" | "GROUP-ID" | "NAME" | "LANGUAGE" | "AUDIO" | "VIDEO" | "SUBTITLES"
        | "CHANNELS" | "INSTREAM-ID" | "KEYFORMAT" | "BYTERANGE" | "DATA-ID" | "ID" | "CLASS"
        | "START-DATE" | "END-DATE" => (is_quoted, "in quotes"),
        _ => return None,
    };
    (!is_right).then_some(form)
}
