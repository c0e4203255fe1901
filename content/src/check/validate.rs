//! Whether a segment matches its manifest and the segments around it.

use std::collections::BTreeMap;

use rdstream_manifests::{Kind, Seconds};

use super::scan::{Ending, Scan};
use crate::MediaError;
use crate::demux::ts::{self, WRAP};

/// Lengths this close are the same, in seconds: tracks are cut a few frames apart.
const FEW_FRAMES: f64 = 0.15;
/// How far out a duration in whole seconds may be (RFC 8216, 4.3.2.1).
const ROUNDED: f64 = 0.5;
/// How much shorter a segment may be than the chunk that it stands for, as a share of it: rungs are
/// cut up to 15% apart at either end.
const MISALIGNED: f64 = 0.3;
/// Likewise under a DASH template's one duration (ISO/IEC 23009-1, 7.2.1).
const NOMINAL: f64 = 0.5;
/// A segment that starts this share of its length from where it should is another segment.
const MISPLACED: f64 = 0.75;
/// After so many segments in a row at the wrong time, the timestamps are taken to mean nothing.
const MAX_MISPLACED: u8 = 3;
/// How long pictures may go on with no parameter sets, in seconds, before a key frame is no longer
/// waited for.
const LONGEST_GROUP: f64 = 30.0;

/// What the manifest says of a segment.
#[derive(Debug, Clone, Copy)]
pub struct Expected {
    /// Its track.
    pub kind: Kind,
    /// Its rung or layer.
    pub rung: usize,
    /// Changes wherever timestamps may jump.
    pub timeline: u64,
    /// Where it starts.
    pub start: Seconds,
    /// How long it plays.
    pub duration: Seconds,
    /// Whether it ends the title, and so may be shorter than it is listed.
    pub is_last: bool,
}

/// What is to be done with a segment.
#[derive(Debug, Default, PartialEq)]
pub struct Validation {
    /// Why it is not as expected.
    pub fault: Option<MediaError>,
    /// Whether any of it can be played.
    pub is_playable: bool,
    /// Whether it is a segment of video that declares sound and no picture.
    pub is_sound_only: bool,
    /// What it shows of the last good segment of its rung: that one was cut short after all.
    pub earlier: Option<MediaError>,
}

/// A segment that has been validated.
#[derive(Debug, Clone, Copy)]
struct Seen {
    expected: Expected,
    /// Its first timestamp, and how long before that another of its tracks starts.
    stamp: f64,
    lead: f64,
    wraps: bool,
    length: Option<f64>,
    counters: Option<(u8, u8)>,
}

impl Seen {
    /// How much later than the manifest says this one's timestamps are, going by `other`'s.
    fn lateness(&self, other: &Self) -> f64 {
        let listed = (self.expected.start - other.expected.start).0;
        let (late, wrap) = (self.stamp - other.stamp - listed, ts::seconds(WRAP));
        if self.wraps {
            late - (late / wrap).round() * wrap
        } else {
            late
        }
    }

    /// How far this one starts after the end of `other`, if it is listed next.
    fn gap(&self, other: &Self) -> Option<f64> {
        let apart = self.expected.start - other.expected.start - other.expected.duration;
        let length = other.length.filter(|_| apart.0.abs() < FEW_FRAMES)?;
        Some(self.lateness(other) + other.expected.duration.0 - length)
    }

    fn agrees_with(&self, other: &Self) -> bool {
        let longer = self.expected.duration.max(other.expected.duration).0;
        // Rounded durations add up over the segments in between.
        let between = (self.expected.start - other.expected.start).0.abs() - longer;
        let slack = (longer * MISPLACED).max(FEW_FRAMES) + between.max(0.0) * NOMINAL;
        let runs_on = |gap: Option<f64>| gap.is_some_and(|gap| gap.abs() < FEW_FRAMES);
        let late = self.lateness(other);
        // Video may start late in its segment, so audio at the expected time is enough.
        late.abs().min((late - self.lead + other.lead).abs()) <= slack
            || runs_on(self.gap(other))
            || runs_on(other.gap(self))
    }
}

/// Validates the segments of one track of one playback.
#[derive(Debug, Default)]
pub struct Validator {
    /// The last good segment of each rung. Rungs need not share a clock.
    good: BTreeMap<usize, Seen>,
    /// The last segment at the wrong time, and how many in a row were.
    misplaced: Option<(Seen, u8)>,
    /// The start and the length of the last segment that was too short.
    short: Option<(Seconds, f64)>,
    /// Whether a healthy segment may be shorter than listed, and whether one may end mid-frame.
    is_loose: bool,
    splits_frames: bool,
    has_frames: bool,
    has_table: bool,
    has_parameter_sets: bool,
    /// How much picture has come before any parameter sets, in seconds.
    undecodable: f64,
}

impl Validator {
    /// Validates a scanned body. Segments may come in any order.
    pub fn validate(&mut self, expected: &Expected, scan: Scan) -> Validation {
        if let Err(fault) = self.check_content(expected, &scan) {
            return Validation {
                fault: Some(fault),
                ..Validation::default()
            };
        }
        let seen = scan.start.map(|stamp| Seen {
            expected: *expected,
            stamp,
            lead: scan.lead,
            wraps: scan.wraps,
            length: scan.length,
            counters: scan.transport.as_ref().and_then(|found| found.counters),
        });
        let fault = (scan.damage.clone())
            .or_else(|| self.check_time(seen?))
            .or_else(|| self.check_length(expected, &scan));
        let good = seen.filter(|_| fault.is_none());
        let before = good.and_then(|seen| Some((self.good.insert(expected.rung, seen)?, seen)));
        let is_sound = |kinds: &[Kind]| kinds.iter().all(|&kind| kind == Kind::Audio);
        Validation {
            fault,
            is_playable: true,
            is_sound_only: expected.kind == Kind::Video
                && scan.kinds.as_deref().is_some_and(is_sound),
            earlier: before.and_then(|(before, seen)| lost_between(&before, &seen)),
        }
    }

    /// Fails if nothing of it can be played.
    fn check_content(&mut self, expected: &Expected, scan: &Scan) -> Result<(), MediaError> {
        if !scan.has_frames {
            // A track of sound may start late, and a sliver need hold no frame.
            let is_late =
                expected.kind == Kind::Audio && !self.has_frames && scan.transport.is_some();
            return match &scan.damage {
                Some(damage) => Err(damage.clone()),
                None if scan.has_header => Err(MediaError::NotMedia("an initialisation segment")),
                None if is_late || expected.duration.0 < FEW_FRAMES => Ok(()),
                None => Err(MediaError::damaged("it holds no frames")),
            };
        }
        self.has_frames = true;
        let kinds = scan.kinds.as_ref();
        if expected.kind == Kind::Audio && kinds.is_some_and(|it| !it.contains(&Kind::Audio)) {
            return Err(MediaError::damaged("it holds no sound"));
        }
        let Some(found) = &scan.transport else {
            return Ok(());
        };
        self.has_table |= found.has_table;
        self.has_parameter_sets |= found.has_parameter_sets;
        self.splits_frames |= found.starts_open;
        self.is_loose |= found.is_uneven && scan.damage.is_none();
        if !self.has_table {
            return Err(ts::no_streams());
        }
        if expected.kind == Kind::Video && found.has_pictures && !self.has_parameter_sets {
            self.undecodable += expected.duration.0;
            if found.has_key_frame || self.undecodable > LONGEST_GROUP {
                return Err(ts::no_parameter_sets());
            }
        }
        Ok(())
    }

    fn check_time(&mut self, seen: Seen) -> Option<MediaError> {
        let is_alike = |other: &Seen| other.expected.timeline == seen.expected.timeline;
        let good = self
            .good
            .get(&seen.expected.rung)
            .copied()
            .filter(is_alike)?;
        let misplaced = self.misplaced.filter(|(other, _)| is_alike(other));
        let count = misplaced.map_or(0, |(_, count)| count);
        let other = misplaced.map(|(other, _)| other);
        let other = other.filter(|other| other.expected.start != seen.expected.start);
        if other.is_some() && count >= MAX_MISPLACED {
            return None;
        }
        // If the next segment agrees with it, the timestamps jumped with no word in the manifest.
        if seen.agrees_with(&good) || other.is_some_and(|it| seen.agrees_with(&it)) {
            self.misplaced = self
                .misplaced
                .filter(|(it, _)| it.expected.start == seen.expected.start);
            return None;
        }
        self.misplaced = Some((seen, (count + u8::from(other.is_some())).max(1)));
        let late = seen.lateness(&good);
        let (by, way) = (late.abs(), if late > 0.0 { "later" } else { "earlier" });
        Some(MediaError::damaged(format!(
            "it is of the wrong time, {by:.2} s {way} than it is listed"
        )))
    }

    /// A cut between two frames looks just like a last frame that lasts long, or a duration that
    /// is listed loosely. So a segment that comes a second time with the same length is believed,
    /// unless it ends inside a frame and rounding cannot explain that, or its audio stops as early
    /// in a stream whose durations have been right.
    fn check_length(&mut self, expected: &Expected, scan: &Scan) -> Option<MediaError> {
        let (listed, length) = (
            expected.duration.0,
            scan.length.filter(|_| scan.has_frames)?,
        );
        let is_rounded = (listed - listed.round()).abs() < 1e-6;
        let rounding = if is_rounded { ROUNDED } else { FEW_FRAMES };
        let usual = rounding.max(listed * MISALIGNED);
        let is_open = scan.ending == Ending::Open && !self.splits_frames;
        let allowed = match scan.ending {
            Ending::Whole => return None,
            _ if is_open && !self.is_loose => FEW_FRAMES,
            _ if self.is_loose || expected.is_last && is_rounded => return None,
            Ending::Fragment if expected.is_last => return None,
            Ending::Fragment => usual.max(listed * NOMINAL),
            Ending::Frame | Ending::Open => usual,
        };
        if listed - length <= allowed {
            return None;
        }
        let is_same = |(start, other): (Seconds, f64)| {
            start == expected.start && (other - length).abs() < 1e-3
        };
        let is_again = self
            .short
            .replace((expected.start, length))
            .is_some_and(is_same);
        let has_audio = (scan.kinds.as_ref()).is_some_and(|kinds| kinds.contains(&Kind::Audio));
        let is_unusual = has_audio && !self.good.is_empty() && !expected.is_last;
        if is_again && !is_unusual && !(is_open && (expected.is_last || listed - length > rounding))
        {
            self.is_loose |= !is_open;
            return None;
        }
        Some(MediaError::damaged(format!(
            "it is cut short, with {length:.2} s of the {listed:.2} s listed"
        )))
    }
}

/// Fails if a gap in time and one in the continuity counter show that `before` lacked its end.
fn lost_between(before: &Seen, after: &Seen) -> Option<MediaError> {
    let ((began, ended), (begins, _)) = before.counters.zip(after.counters)?;
    // Some packagers count afresh in each segment.
    let skips = begins != (ended + 1) % 16 && begins != began;
    let gap = after
        .gap(before)?
        .min(before.expected.duration.0 - before.length?);
    let is_lost = skips && gap > FEW_FRAMES && before.expected.timeline == after.expected.timeline;
    is_lost.then(|| MediaError::damaged(format!("it is cut short by {gap:.2} s")))
}
