//! The rules for one media playlist.

use std::collections::HashMap;

use rdstream_manifests::raw::parse_date;

use super::rules::{DATE, LOW_LATENCY, TAG, TARGET, TYPE};
use super::syntax::{self, fault};
use crate::finding::{Findings, Place};
use crate::playlist::{Playlist, Tag};

/// The tags that belong in a master playlist.
const MASTER_TAGS: [&str; 4] = ["MEDIA", "I-FRAME-STREAM-INF", "SESSION-DATA", "SESSION-KEY"];
/// Durations are written to a millisecond or better.
const ROUNDING: f64 = 0.002;

pub(crate) fn check_media(
    body: &[u8],
    playlist: &Playlist,
    place: Place<'_>,
    found: &mut Findings,
) {
    syntax::check(body, playlist, place, found);
    check_header(playlist, place, found);
    check_segments(playlist, place, found);
    check_dates(playlist, place, found);
    check_low_latency(playlist, place, found);
}

fn check_header(playlist: &Playlist, place: Place<'_>, found: &mut Findings) {
    match playlist.first("TARGETDURATION") {
        None => found.add(place.breaks(
            &TARGET,
            "there is no target duration (EXT-X-TARGETDURATION)",
        )),
        Some(tag) if tag.value.parse::<u64>().is_err() => {
            let what = format!("is {}, but a target duration is a whole number", tag.value);
            found.add(fault(place, &TARGET, tag, &what));
        }
        Some(_) => {}
    }
    match playlist.first("PLAYLIST-TYPE") {
        Some(tag) if !["VOD", "EVENT"].contains(&&*tag.value) => {
            let what = format!("is {}, and not VOD or EVENT", tag.value);
            found.add(fault(place, &TAG, tag, &what).citing("RFC 8216, 4.3.3.5"));
        }
        Some(tag) if tag.value == "VOD" && !playlist.has("ENDLIST") => {
            let finding = fault(place, &TYPE, tag, "is VOD, but there is no EXT-X-ENDLIST");
            found.add(finding.citing("RFC 8216, 6.2.1"));
        }
        _ => {}
    }
}

fn check_segments(playlist: &Playlist, place: Place<'_>, found: &mut Findings) {
    let target = playlist.number("TARGETDURATION");
    let (mut time, mut has_begun, mut has_jumped) = (0.0, false, false);
    // The byte range that is to come, and the file that the last one was of.
    let (mut range, mut ranged) = (None::<&Tag>, None);
    for tag in &playlist.tags {
        let mut note = |what, clause| found.add(fault(place, &TAG, tag, what).citing(clause));
        match &*tag.name {
            "MEDIA-SEQUENCE" if has_begun => note("comes after a segment", "RFC 8216, 4.3.3.2"),
            "DISCONTINUITY-SEQUENCE" if has_begun || has_jumped => {
                note(
                    "comes after a segment or a discontinuity",
                    "RFC 8216, 4.3.3.3",
                );
            }
            name if MASTER_TAGS.contains(&name) => {
                note("may not be in a media playlist", "RFC 8216, 4.3.4");
            }
            "DISCONTINUITY" => has_jumped = true,
            "BYTERANGE" => range = Some(tag),
            "EXTINF" => {
                let duration = tag.duration().unwrap_or(0.0);
                // A half may be rounded either way.
                if let Some(target) = target.filter(|target| duration > target + 0.5) {
                    let message =
                        format!("the target duration is {target} s, but an EXTINF is {duration} s");
                    found.add(place.at(time).breaks(&TARGET, message));
                }
                time += duration;
            }
            "" => {
                if let Some(range) = range.filter(|it| !it.value.contains('@'))
                    && ranged != Some(&tag.value)
                {
                    let what = "has no offset, and follows no byte range of the same file";
                    found.add(fault(place, &TAG, range, what).citing("RFC 8216, 4.3.2.2"));
                }
                (has_begun, ranged) = (true, range.take().map(|_| &tag.value));
            }
            _ => {}
        }
    }
}

fn check_dates(playlist: &Playlist, place: Place<'_>, found: &mut Findings) {
    let mut last = None;
    for tag in &playlist.tags {
        match (&*tag.name, last) {
            ("DISCONTINUITY", _) => last = None,
            ("PROGRAM-DATE-TIME", before) => {
                last = parse_date(&tag.value).map(|date| date.0);
                if last.is_none() {
                    let what = format!("is `{}`, which is not a date", tag.value);
                    found.add(fault(place, &DATE, tag, &what));
                } else if let Some((date, before)) = last.zip(before).filter(|it| it.0 < it.1) {
                    let what = format!("goes back {:.3} s with no discontinuity", before - date);
                    found.add(fault(place, &DATE, tag, &what).citing("RFC 8216, 6.2.1"));
                }
            }
            _ => {}
        }
    }
    let is_dated = playlist.has("PROGRAM-DATE-TIME");
    let mut stated = HashMap::new();
    for tag in playlist.all("DATERANGE") {
        let mut note = |what| found.add(fault(place, &DATE, tag, what).citing("RFC 8216, 4.3.2.7"));
        let [start, end] =
            ["START-DATE", "END-DATE"].map(|name| Some(parse_date(tag.get(name)?)?.0));
        let length = start.zip(end).map(|(start, end)| end - start);
        let is_first = !stated.contains_key(&(tag.get("ID"), "ID"));
        let mut differs =
            |(name, value)| *stated.entry((tag.get("ID"), name)).or_insert(value) != value;
        if tag.attributes().filter(|&it| differs(it)).count() > 0 {
            note("contradicts an earlier one of the same ID");
        } else if !is_dated {
            note("is in a playlist with no EXT-X-PROGRAM-DATE-TIME");
        } else if start.is_none() && is_first {
            note("has no valid START-DATE");
        } else if length.is_some_and(|length| length < 0.0) {
            note("ends before it starts");
        } else if (length.zip(tag.number("DURATION")))
            .is_some_and(|(a, b)| (a - b).abs() > ROUNDING)
        {
            note("has a DURATION that is not from its START-DATE to its END-DATE");
        } else if tag.get("END-ON-NEXT").is_some()
            && (tag.get("CLASS").is_none() || end.is_some() || tag.get("DURATION").is_some())
        {
            note("has END-ON-NEXT, which needs a CLASS and no other end");
        }
    }
}

fn check_low_latency(playlist: &Playlist, place: Place<'_>, found: &mut Findings) {
    let target = playlist.number("TARGETDURATION");
    let part_target = playlist
        .first("PART-INF")
        .and_then(|it| it.number("PART-TARGET"));
    let control = playlist.first("SERVER-CONTROL");
    for (name, unit, units, least) in [
        ("HOLD-BACK", target, "target durations", 3.0),
        ("CAN-SKIP-UNTIL", target, "target durations", 6.0),
        ("PART-HOLD-BACK", part_target, "part targets", 2.0),
    ] {
        if let Some((tag, unit)) = control.zip(unit)
            && let Some(value) = tag
                .number(name)
                .filter(|value| value + ROUNDING < least * unit)
        {
            let what = format!("has a {name} of {value} s, under {least} {units} of {unit} s");
            found.add(fault(place, &LOW_LATENCY, tag, &what));
        }
    }
    if let Some(tag) = playlist.first("PART-INF")
        && control.and_then(|it| it.get("PART-HOLD-BACK")).is_none()
    {
        found.add(fault(place, &LOW_LATENCY, tag, "needs a PART-HOLD-BACK"));
    }
    for tag in playlist.all("PART") {
        let (what, clause) = match (part_target, tag.number("DURATION")) {
            (None, _) => ("needs an EXT-X-PART-INF".into(), "RFC 8216bis, 4.4.3.7"),
            (Some(target), Some(length)) if length > target + ROUNDING => (
                format!("lasts {length} s, but PART-TARGET is {target} s"),
                "RFC 8216bis, 4.4.4.9",
            ),
            _ => continue,
        };
        found.add(fault(place, &LOW_LATENCY, tag, &what).citing(clause));
    }
}
