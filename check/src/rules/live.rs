//! The rules for how a live stream changes.

use std::ops::Range;

use rdstream_manifests::Seconds;

use super::hls::rules::TARGET;
use crate::finding::{Finding, Findings, Place};
use crate::playlist::Facts;
use crate::rule::family;
use crate::stream::{Depth, Listed, Stream};

family! { "Live";
    STALE = "live-stale", Error, ["RFC 8216, 6.2.1", "DASH-IF timing model, Necessary segment references"],
        "A rendition is stale or frozen: it has had no new segment for about two target durations.",
        "Look at that rendition's encoder and upload, and at caches on the way.";
    BACKWARDS = "live-backwards", Error, ["RFC 8216, 6.2.2", "ISO/IEC 23009-1, 5.4"],
        "A sequence number or a time goes back from one version of a manifest to the next.",
        "Keep numbers and times across encoder restarts, and keep origins and caches in step.";
    CHANGED = "segment-changed", Error, ["RFC 8216, 6.2.1", "ISO/IEC 23009-1, 5.4"],
        "A published segment changes its address, its duration, its discontinuity or its bytes.",
        "Only append and remove segments, count what is removed, and never reuse a name.";
    WINDOW = "live-window", Error, ["RFC 8216, 6.2.2", "DASH-IF timing model, Presentation delay"],
        "The window is shorter than three target durations, or than the suggested delay.",
        "Keep more segments in the manifest.";
    DRIFT = "clock-drift", Error, ["Apple HLS authoring, 8.5", "DASH-IF timing model, Clock drift is forbidden"],
        "The stream's time is not the wall clock's. It is an error where no player could find the newest segment.",
        "Synchronise the encoder's and the server's clocks, and check the stream's start time.";
}

/// After so many target durations with no new segment, a rendition is stale. RFC 8216 allows 1.5.
const STALE_TARGETS: f64 = 1.75;
/// The target durations that a window must hold, less a tenth for segments that run short.
const WINDOW_TARGETS: f64 = 2.7;
/// How many target durations a stream's time may be from the clock, and how many seconds more.
const DRIFT_TARGETS: f64 = 3.0;
const DRIFT_SECONDS: f64 = 2.0;
/// How far the server's clock may be from this machine's, in seconds.
const CLOCKS_APART: f64 = 5.0;
/// The pace of a stream is measured afresh after so many seconds.
const PACE_SPAN: f64 = 3600.0;
/// How many of a playlist's newest segments are compared with its last version's.
const COMPARED: usize = 50;

/// When a version of a stream is looked at. Times are in seconds.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Moment {
    /// How far into the watch it was asked for, and how far the watch is now.
    pub asked_at: f64,
    pub watched: f64,
    /// The server's clock.
    pub unix: f64,
    /// For an MPD or an index: the media time that is now, and what it says of its window and delay.
    pub edge: Option<f64>,
    pub window: Option<f64>,
    pub latency: Option<f64>,
}

/// The places of the segments that can be fetched, but for those that have left the window.
pub(crate) fn available(listed: &Listed, moment: &Moment) -> Range<u64> {
    let (segments, mut places) = (listed.segments(), listed.segments().places());
    if let Some(edge) = moment.edge {
        // A request that is just too early would have a cache keep its 404.
        let margin = if segments.are_nominal() {
            listed.target() / 10.0
        } else {
            0.0
        };
        places.end = places.end.min(segments.place_after(Seconds(edge - margin)));
    }
    places
}

/// Whether a rendition keeps up with the clock.
#[derive(Debug)]
pub(crate) struct Progress {
    /// The end of its newest segment, and how far into the watch that came.
    head: Option<f64>,
    advanced_at: f64,
    /// An earlier pair of those, to measure its pace from.
    origin: Option<(f64, f64)>,
    /// Whether a segment has been seen to leave its playlist.
    has_slid: bool,
}

impl Progress {
    pub(crate) fn new(listed: &Listed, moment: &Moment) -> Self {
        Self {
            head: head(listed, moment),
            advanced_at: moment.watched,
            origin: None,
            has_slid: false,
        }
    }

    pub(crate) fn update(&mut self, old: &Listed, listed: &Listed, moment: &Moment) {
        let first = |it: &Listed| it.playlist.as_ref().map(|it| it.first_number);
        self.has_slid |= first(old).is_some() && first(listed) > first(old);
        let head = head(listed, moment);
        let is_unlisted = listed.segments().are_nominal();
        if !is_due(listed, moment) || is_unlisted && head.is_none() {
            self.advanced_at = moment.watched;
        } else if let Some(end) = head.filter(|_| head > self.head && !is_unlisted) {
            let was_stale =
                moment.watched - self.advanced_at > 2.0 * STALE_TARGETS * listed.target();
            self.origin
                .take_if(|it| was_stale || moment.watched - it.1 > PACE_SPAN);
            self.origin.get_or_insert((end, moment.watched));
            (self.head, self.advanced_at) = (head, moment.watched);
        }
    }

    pub(crate) fn has_advanced(&self) -> bool {
        self.origin.is_some()
    }

    /// Where no manifest lists the segments, only their arrival shows progress.
    pub(crate) fn note_arrival(&mut self, listed: &Listed, watched: f64) {
        if listed.segments().are_nominal() {
            self.advanced_at = watched;
        }
    }

    pub(crate) fn check(&self, listed: &Listed, moment: &Moment, found: &mut Findings) {
        let (target, place) = (listed.target(), listed.place());
        let idle = moment.asked_at - self.advanced_at;
        if idle > STALE_TARGETS * target && is_due(listed, moment) {
            let ending = match (listed.is_hls(), listed.is_live) {
                (true, true) => " and no EXT-X-ENDLIST",
                (true, false) => ", having ended before the others",
                _ => "",
            };
            let message = format!(
                "the rendition is stale or frozen: no new segment for {idle:.1} s, with a target \
                 duration of {target:.1} s{ending}"
            );
            let place = Place {
                start: self.head,
                ..place
            };
            found.add(
                place
                    .breaks(&STALE, message)
                    .warning_if(listed.about.depth != Depth::Media),
            );
        } else if listed.is_live && listed.about.depth == Depth::Media {
            self.check_drift(listed, moment)
                .into_iter()
                .for_each(|it| found.add(it));
        }
        if listed.is_live && listed.about.depth == Depth::Media {
            self.check_window(listed, moment)
                .into_iter()
                .for_each(|it| found.add(it));
        }
    }

    fn check_window(&self, listed: &Listed, moment: &Moment) -> Option<Finding> {
        let (target, place) = (listed.target(), listed.place());
        let window = match &listed.playlist {
            Some(facts) => self.has_slid.then_some(facts.duration)?,
            None => moment.window?,
        };
        if let Some(delay) = moment.latency.filter(|&delay| delay > window) {
            let message =
                format!("the window is {window:.1} s, but the suggested delay is {delay:.1} s");
            return Some(place.breaks(&WINDOW, message).shared());
        }
        let message = format!(
            "the window is too short: {window:.1} s, with a target duration of {target:.1} s"
        );
        let finding = place.breaks(&WINDOW, message);
        let finding = match listed.is_hls() {
            true => finding,
            false => finding.warning_if(window > 2.0 * target).shared(),
        };
        (window < WINDOW_TARGETS * target).then_some(finding)
    }

    fn check_drift(&self, listed: &Listed, moment: &Moment) -> Option<Finding> {
        let place = listed.place();
        let slack = DRIFT_TARGETS * listed.target() + DRIFT_SECONDS;
        let ahead = match (&listed.playlist, moment.edge) {
            (Some(facts), _) => facts.date.map(|date| date + facts.duration - moment.unix),
            (None, Some(edge)) if listed.segments().are_nominal() => {
                Some(-edge).filter(|&it| it > 0.0)
            }
            (None, Some(edge)) if is_due(listed, moment) => {
                listed.last().map(|last| last.end() - edge)
            }
            (None, Some(edge)) if edge < 0.0 => Some(-edge),
            _ => None,
        };
        // Until it has moved, a rendition that is behind may be frozen instead.
        if let Some(ahead) = ahead.filter(|&it| it > slack || it < -slack && self.has_advanced()) {
            let what = if listed.is_hls() {
                "EXT-X-PROGRAM-DATE-TIME"
            } else {
                "availabilityStartTime"
            };
            let way = if ahead > 0.0 { "ahead of" } else { "behind" };
            let message = format!(
                "by {what}, the newest segment is {:.1} s {way} the clock",
                ahead.abs()
            );
            let is_lost = moment.window.is_some_and(|window| -ahead > window)
                || moment.edge.is_some()
                    && listed.last().is_some()
                    && available(listed, moment).is_empty();
            return Some(place.breaks(&DRIFT, message).warning_if(!is_lost).shared());
        }
        let ((from, since), head) = self.origin.zip(self.head)?;
        let (made, passed) = (head - from, self.advanced_at - since);
        let message =
            format!("the stream drifts from the clock: {made:.1} s of media came in {passed:.1} s");
        ((made - passed).abs() > slack)
            .then(|| place.breaks(&DRIFT, message).warning_if(true).shared())
    }
}

/// The end of the newest segment that can be fetched.
fn head(listed: &Listed, moment: &Moment) -> Option<f64> {
    match &listed.playlist {
        Some(facts) => Some(listed.base + facts.duration),
        None => Some(listed.slot(available(listed, moment).next_back()?)?.end()),
    }
}

/// Whether a rendition should be getting new segments.
fn is_due(listed: &Listed, moment: &Moment) -> bool {
    let (start, end) = listed.about.period;
    match moment.edge {
        Some(edge) => edge > start && end.is_none_or(|end| edge < end),
        None => listed.playlist.is_some(),
    }
}

pub(crate) fn check_clock(stream: &Stream, found: &mut Findings) {
    let offset = stream.clock_offset;
    if offset.abs() > CLOCKS_APART {
        let way = if offset > 0.0 { "ahead of" } else { "behind" };
        let message = format!(
            "the server's clock is {:.0} s {way} this machine's",
            offset.abs()
        );
        found.add(stream.place().breaks(&DRIFT, message).warning_if(true));
    }
}

/// Compares two versions of an MPD or an index. Says whether the stream has started afresh.
pub(crate) fn check_update(old: &Stream, new: &Stream, found: &mut Findings) -> bool {
    let Some((before, now)) = old.schedule().zip(new.schedule()) else {
        return false;
    };
    let times = before.published.zip(now.published);
    if let Some(by) = times
        .map(|(before, now)| (before - now).0)
        .filter(|&by| by > 0.0)
    {
        found.add(new.place().breaks(
            &BACKWARDS,
            format!("publishTime has gone back by {by:.1} s"),
        ));
    }
    let moved = (now.epoch - before.epoch).0;
    if moved.abs() > 0.001 {
        let message =
            format!("availabilityStartTime has changed by {moved:.3} s, which moves every segment");
        found.add(new.place().breaks(&BACKWARDS, message));
    }
    moved.abs() > 1.0
}

/// Compares two versions of a rendition. Says whether it has gone back.
pub(crate) fn check_rendition_update(old: &Listed, new: &Listed, found: &mut Findings) -> bool {
    let back = match (&old.playlist, &new.playlist) {
        (Some(before), Some(now)) => check_playlist_update((old, before), (new, now), found),
        _ if old.segments().are_nominal() || !new.is_live => None,
        _ => {
            let ends = old
                .last()
                .zip(new.last())
                .map(|(old, new)| (old.end(), new.end()));
            let ends =
                ends.filter(|(before, now)| before - now > 0.01 && new.about.period.1.is_none());
            ends.map(|(before, now)| {
                format!("the timeline's end has gone back from {before:.2} s to {now:.2} s")
            })
        }
    };
    match &back {
        Some(message) => found.add(new.place().breaks(&BACKWARDS, message)),
        None if !new.segments().are_nominal() => check_entries(old, new, found),
        None => {}
    }
    back.is_some()
}

/// How a playlist has gone back, if it has.
fn check_playlist_update(
    (old, before): (&Listed, &Facts),
    (new, now): (&Listed, &Facts),
    found: &mut Findings,
) -> Option<String> {
    if before.target != now.target && before.count > 0 {
        let message = format!(
            "the target duration has changed from {} s to {} s",
            old.target(),
            new.target()
        );
        found.add(
            new.place()
                .breaks(&TARGET, message)
                .citing("RFC 8216, 6.2.1")
                .warning_if(true),
        );
    }
    if now.kind.as_deref() == Some("EVENT") && now.first_number > before.first_number {
        let finding = new.place().breaks(
            &CHANGED,
            "a segment has been removed from an EVENT playlist",
        );
        found.add(finding.citing("RFC 8216, 4.3.3.5"));
    }
    let numbers = [
        (
            "EXT-X-MEDIA-SEQUENCE",
            before.first_number,
            now.first_number,
        ),
        (
            "the newest segment's sequence number",
            before.next_number().saturating_sub(1),
            now.next_number().saturating_sub(1),
        ),
        (
            "EXT-X-DISCONTINUITY-SEQUENCE",
            before.first_timeline,
            now.first_timeline,
        ),
    ];
    if let Some((what, before, now)) = numbers.into_iter().find(|it| it.2 < it.1) {
        return Some(format!("{what} has gone back from {before} to {now}"));
    }
    let end = |facts: &Facts| Some(facts.date? + facts.duration);
    let by = end(before).zip(end(now)).map(|(before, now)| before - now);
    if let Some(by) = by.filter(|&by| by > 1.0 && now.discontinuities.is_empty()) {
        let message = format!("EXT-X-PROGRAM-DATE-TIME has gone back by {by:.1} s");
        found.add(new.place().breaks(&BACKWARDS, message));
    }
    None
}

/// Whether the segments that both versions list are listed alike.
fn check_entries(old: &Listed, new: &Listed, found: &mut Findings) {
    let newest = |listed: &Listed| {
        let places = listed.segments().places();
        let places = places
            .clone()
            .rev()
            .take(if places.end == u64::MAX { 0 } else { COMPARED });
        Vec::from_iter(places.filter_map(|place| listed.get(place)))
    };
    let before = newest(old);
    for (slot, segment) in newest(new).into_iter().rev() {
        let Some((was, other)) = before.iter().find(|it| it.0.order() == slot.order()) else {
            continue;
        };
        // A query may be a token that is renewed, and a host one of several.
        let name = |it: &rdstream_manifests::Segment| {
            it.media.url.path().rsplit('/').next().map(str::to_owned)
        };
        let change = if name(other) != name(&segment) || other.media.range != segment.media.range {
            format!("its address, which was {}", name(other).unwrap_or_default())
        } else if (was.duration - slot.duration).abs() > 0.01 {
            format!(
                "its duration from {:.3} s to {:.3} s",
                was.duration, slot.duration
            )
        } else if was.timeline != slot.timeline {
            format!(
                "its discontinuity sequence number from {} to {}",
                was.timeline, slot.timeline
            )
        } else {
            continue;
        };
        let url = &segment.media.url;
        let place = Place { url, ..new.place() }.at(slot.start);
        // Those after it have most likely changed with it.
        return found.add(place.breaks(&CHANGED, format!("a listed segment has changed {change}")));
    }
}

pub(crate) fn changed_bytes(before: usize, now: usize, place: Place<'_>) -> Finding {
    let message = format!(
        "the segment has changed since it was published: it had {before} bytes, and has {now} others"
    );
    place.breaks(&CHANGED, message)
}
