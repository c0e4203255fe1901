//! The rules for an MPD.

use std::collections::{BTreeSet, HashMap, HashSet};

use rdstream_manifests::Kind;
use rdstream_manifests::raw::{Element, parse_duration};

use super::declared::codec_family;
use super::hls::rules::{LENGTH, TARGET};
use crate::finding::{Finding, Findings, Place};
use crate::rule::{Rule, family};
use crate::stream::{Listed, Stream};

family! { "Manifest";
    ATTRIBUTE = "mpd-attribute", Error, ["ISO/IEC 23009-1, 5.3"],
        "An MPD lacks a mandatory attribute, or contradicts itself. It is a warning where players do without.",
        "Add or mend the attribute on the line that is named.";
    ID = "mpd-id", Error, ["ISO/IEC 23009-1, 5.3.5.2"],
        "Two periods, adaptation sets or representations share an id.",
        "Give each its own id.";
    TEMPLATE = "mpd-template", Error, ["ISO/IEC 23009-1, 5.3.9.4.4"],
        "A segment template cannot name each segment.",
        "Use either $Number$ or $Time$, and either a duration or a SegmentTimeline.";
    TIMELINE = "mpd-timeline", Error, ["DASH-IF timing model, Referencing media segments"],
        "A SegmentTimeline has a gap or an overlap.",
        "Make each S@t the end of the segment before, or start a new period.";
    PERIOD = "mpd-period", Error, ["DASH-IF timing model, Period timing"],
        "Periods overlap, leave a gap, or do not add up to the declared duration.",
        "Start each period where the one before ends.";
    SET = "adaptation-set", Error, ["ISO/IEC 23009-1, 5.3.3.1"],
        "An adaptation set is empty, or mixes what a player cannot switch between.",
        "Give each codec and each kind of media its own adaptation set.";
    TIMING = "utc-timing", Warning, ["DASH-IF timing model, Clock synchronization"],
        "A live MPD has no UTCTiming, so a viewer whose clock is wrong cannot play it.",
        "Add a UTCTiming element that names a time server.";
}

/// Declared durations are often rounded to a tenth of a second.
const ROUNDING: f64 = 0.11;
/// A gap or an overlap of up to this many seconds is rounding.
const SEAM: f64 = 0.01;
/// One of up to this many is within a frame or two, and players step over it.
const SMALL_SEAM: f64 = 0.1;
/// How many of a live timeline's newest segments are looked through.
const LIVE_SEGMENTS: u64 = 100;

fn fault(place: Place<'_>, rule: &'static Rule, element: &Element, what: &str) -> Finding {
    place.breaks(
        rule,
        format!("line {}: {} {what}", element.line, element.name),
    )
}

fn seconds(element: &Element, name: &str) -> Option<f64> {
    Some(parse_duration(element.get(name)?)?.0)
}

/// The ids of the representations whose adaptation sets promise aligned segments.
pub(crate) fn aligned_representations<'a>(mpd: &'a Element) -> HashSet<&'a str> {
    let is_aligned = |set: &&Element| {
        let mut marks = ["segmentAlignment", "subsegmentAlignment"]
            .iter()
            .filter_map(|it| set.get(it));
        marks.any(|mark| mark != "false")
    };
    let sets = mpd
        .children("Period")
        .flat_map(|it| it.children("AdaptationSet"));
    let members = sets
        .filter(is_aligned)
        .flat_map(|it| it.children("Representation"));
    members.filter_map(|it| it.get("id")).collect()
}

/// Applies the rules that need only the XML.
pub(crate) fn check_elements(mpd: &Element, place: Place<'_>, found: &mut Findings) {
    check_root(mpd, place, found);
    check_periods(mpd, place, found);
    check_ids(mpd.children("Period"), place, found);
    for period in mpd.children("Period") {
        let sets = || period.children("AdaptationSet");
        check_ids(sets(), place, found);
        check_ids(
            sets().flat_map(|it| it.children("Representation")),
            place,
            found,
        );
        for set in sets() {
            check_set(set, place, found);
            for member in set.children("Representation") {
                let rendition = member.get("id");
                let place = Place { rendition, ..place };
                check_representation(member, set, place, found);
                check_template([member, set, period], place, found);
            }
        }
    }
}

fn check_root(mpd: &Element, place: Place<'_>, found: &mut Findings) {
    let (has, is_live) = (
        |name| mpd.get(name).is_some(),
        mpd.get("type") == Some("dynamic"),
    );
    let last = mpd.children("Period").last();
    let has_end =
        has("mediaPresentationDuration") || last.is_some_and(|it| it.get("duration").is_some());
    let is_known = matches!(mpd.get("type"), None | Some("static" | "dynamic"));
    for (is_wrong, what, is_mild) in [
        (
            !is_known,
            "has a @type that is neither static nor dynamic",
            false,
        ),
        (!has("profiles"), "has no @profiles", true),
        (!has("minBufferTime"), "has no @minBufferTime", true),
        (
            is_live && !has("availabilityStartTime"),
            "is dynamic and has no @availabilityStartTime",
            false,
        ),
        (
            is_live && !has("publishTime"),
            "is dynamic and has no @publishTime",
            true,
        ),
        (
            !is_live && has("minimumUpdatePeriod"),
            "is static and has a @minimumUpdatePeriod",
            true,
        ),
        (
            !(has_end || is_live && has("minimumUpdatePeriod")),
            "has no @mediaPresentationDuration, and its last Period has no @duration",
            is_live,
        ),
    ] {
        if is_wrong {
            let finding = fault(place, &ATTRIBUTE, mpd, what).warning_if(is_mild);
            found.add(finding.citing("ISO/IEC 23009-1, 5.3.1.2"));
        }
    }
    if is_live && mpd.child("UTCTiming").is_none() {
        found.add(fault(
            place,
            &TIMING,
            mpd,
            "is dynamic and has no UTCTiming",
        ));
    }
}

fn check_periods(mpd: &Element, place: Place<'_>, found: &mut Findings) {
    let mut end: Option<f64> = None;
    for (at, period) in mpd.children("Period").enumerate() {
        let start = seconds(period, "start")
            .or(end)
            .or((at == 0).then_some(0.0));
        if let Some((start, end)) = start.zip(end).filter(|it| (it.0 - it.1).abs() > ROUNDING) {
            let seam = if start > end { "a gap" } else { "an overlap" };
            let what =
                format!("starts at {start:.2} s, but the one before ends at {end:.2} s: {seam}");
            found.add(fault(place.at(start), &PERIOD, period, &what));
        }
        let length = seconds(period, "duration");
        if length == Some(0.0) {
            found.add(fault(place, &PERIOD, period, "has a duration of zero").warning_if(true));
        }
        end = start.zip(length).map(|(start, length)| start + length);
    }
    if let Some((total, end)) = seconds(mpd, "mediaPresentationDuration").zip(end)
        && (total - end).abs() > 2.0 * ROUNDING
    {
        let what = format!(
            "has a @mediaPresentationDuration of {total:.2} s, but its periods end at {end:.2} s"
        );
        found.add(fault(place, &PERIOD, mpd, &what));
    }
}

fn check_ids<'a>(
    all: impl Iterator<Item = &'a Element<'a>>,
    place: Place<'_>,
    found: &mut Findings,
) {
    let mut ids = HashMap::new();
    for (element, id) in all.filter_map(|it| Some((it, it.get("id")?))) {
        let Some(other) = ids.insert(id, element) else {
            continue;
        };
        let is_same = |name| element.get(name) == other.get(name);
        let (clause, rendition) = match element.name {
            "Period" => ("ISO/IEC 23009-1, 5.3.2.2", None),
            "AdaptationSet" => ("ISO/IEC 23009-1, 5.3.3.2", None),
            // One representation may be offered in two adaptation sets.
            _ if ["bandwidth", "codecs", "width", "height"]
                .into_iter()
                .all(is_same) =>
            {
                continue;
            }
            _ => ("ISO/IEC 23009-1, 5.3.5.2", Some(id)),
        };
        let what = format!("has the duplicate id `{id}`");
        found.add(fault(Place { rendition, ..place }, &ID, element, &what).citing(clause));
    }
}

fn check_set(set: &Element, place: Place<'_>, found: &mut Findings) {
    let members = || set.children("Representation");
    let values = |name| members().filter_map(move |it| it.get(name).or(set.get(name)));
    let types: BTreeSet<_> = values("mimeType")
        .filter_map(|it| it.split('/').next())
        .collect();
    let codecs: BTreeSet<_> = values("codecs")
        .filter_map(|it| codec_family(it.split(',').next()?))
        .collect();
    let mixed = [types, codecs].into_iter().find(|all| all.len() > 1);
    if let Some(mixed) = mixed {
        let what = format!("mixes {}", Vec::from_iter(mixed).join(" and "));
        found.add(fault(place, &SET, set, &what));
    } else if members().next().is_none() && set.get("xlink:href").is_none() {
        found.add(fault(place, &SET, set, "has no Representation"));
    }
}

fn check_representation(member: &Element, set: &Element, place: Place<'_>, found: &mut Findings) {
    let get = |name| member.get(name).or(set.get(name));
    let mime = get("mimeType").unwrap_or_default();
    let is_video = mime.starts_with("video/");
    for (name, is_missing, is_mild) in [
        ("id", member.get("id").is_none(), false),
        ("bandwidth", member.get("bandwidth").is_none(), false),
        ("mimeType", mime.is_empty(), false),
        (
            "codecs",
            get("codecs").is_none() && (is_video || mime.starts_with("audio/")),
            true,
        ),
    ] {
        if is_missing {
            let finding = fault(place, &ATTRIBUTE, member, &format!("has no @{name}"));
            found.add(
                finding
                    .warning_if(is_mild)
                    .citing("ISO/IEC 23009-1, 5.3.5.2"),
            );
        }
    }
    for (name, bound) in [
        ("width", "maxWidth"),
        ("height", "maxHeight"),
        ("bandwidth", "maxBandwidth"),
    ] {
        let whole = |text: Option<&str>| text?.parse::<u64>().ok();
        if let Some((value, most)) = whole(get(name))
            .zip(whole(set.get(bound)))
            .filter(|it| it.0 > it.1)
        {
            let what = format!("has a @{name} of {value}, above its set's @{bound} of {most}");
            let finding = fault(place, &ATTRIBUTE, member, &what).warning_if(true);
            found.add(finding.citing("ISO/IEC 23009-1, 5.3.3.2"));
        }
    }
}

/// `levels` are a representation and those above it.
fn check_template(levels: [&Element; 3], place: Place<'_>, found: &mut Findings) {
    let templates = || levels.iter().filter_map(|it| it.child("SegmentTemplate"));
    let Some((template, media)) = templates().find_map(|it| Some((it, it.get("media")?))) else {
        return;
    };
    let has_timeline = templates().any(|it| it.child("SegmentTimeline").is_some());
    let has_duration = templates().any(|it| it.get("duration").is_some());
    let has_both =
        |it: &Element| it.get("duration").is_some() && it.child("SegmentTimeline").is_some();
    let (by_number, by_time) = (media.contains("$Number"), media.contains("$Time"));
    let is_series = has_timeline || has_duration;
    for (is_wrong, what, is_mild) in [
        (by_number && by_time, "has both $Number$ and $Time$", false),
        (
            is_series && !by_number && !by_time,
            "has neither $Number$ nor $Time$",
            false,
        ),
        (
            by_time && !has_timeline,
            "has $Time$ and no SegmentTimeline",
            false,
        ),
        (
            by_number && !is_series,
            "has $Number$, and no @duration or SegmentTimeline",
            false,
        ),
        (
            templates().any(has_both),
            "has both a @duration and a SegmentTimeline",
            true,
        ),
    ] {
        if is_wrong {
            found.add(fault(place, &TEMPLATE, template, what).warning_if(is_mild));
        }
    }
}

/// Applies the rules that need the segments that the MPD describes.
pub(crate) fn check_segments(mpd: &Element, stream: &Stream, found: &mut Findings) {
    let longest = seconds(mpd, "maxSegmentDuration");
    for listed in stream.media() {
        check_timeline(listed, longest, found);
        if !listed.is_live && listed.rendition.is_listed() {
            check_coverage(listed, found);
        }
    }
}

fn check_timeline(listed: &Listed, longest: Option<f64>, found: &mut Findings) {
    let mut places = listed.segments().places();
    if listed.segments().are_nominal() || places.end == u64::MAX {
        places.end = places.end.min(places.start.saturating_add(1));
    } else if listed.is_live {
        places.start = places.start.max(places.end.saturating_sub(LIVE_SEGMENTS));
    }
    let mut end = None;
    for slot in places.map_while(|place| listed.slot(place)) {
        let (place, start, duration) = (listed.place().at(slot.start), slot.start, slot.duration);
        if let Some(end) = end
            .replace(slot.end())
            .filter(|end| (start - end).abs() > SEAM)
        {
            let (seam, by) = (
                if start > end { "a gap" } else { "an overlap" },
                (start - end).abs(),
            );
            let message = format!(
                "the timeline has {seam} of {by:.3} s: a segment starts at {start:.3} s, and the \
                 one before ends at {end:.3} s"
            );
            found.add(place.breaks(&TIMELINE, message).warning_if(by < SMALL_SEAM));
        }
        if let Some(longest) = longest.filter(|longest| duration > longest + ROUNDING) {
            let message =
                format!("@maxSegmentDuration is {longest} s, but a segment lasts {duration:.3} s");
            found.add(
                place
                    .breaks(&TARGET, message)
                    .warning_if(duration <= longest + 0.5),
            );
        }
    }
}

fn check_coverage(listed: &Listed, found: &mut Findings) {
    let (start, Some(end)) = listed.about.period else {
        return;
    };
    let first = listed.slot(listed.segments().places().start);
    let (from, until) = match first.zip(listed.last()) {
        Some((first, last)) => (first.start, last.end()),
        None => (start, start),
    };
    let lack = (from - start).max(end - until);
    if lack > 0.5 {
        let message = format!(
            "its period is from {start:.2} s to {end:.2} s, but its segments cover a duration \
             from {from:.2} s to {until:.2} s"
        );
        // A period is as long as its longest track, so another may end a little sooner.
        let share = if listed.about.kind == Kind::Video {
            0.9
        } else {
            1.1
        };
        let finding = listed.place().at(until.min(end)).breaks(&LENGTH, message);
        found.add(finding.warning_if(lack < share * listed.target()));
    }
}
