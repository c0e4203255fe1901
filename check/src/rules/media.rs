//! The rules for the media of one rendition.

use rdstream_content::MediaError;
use rdstream_content::outline::{Outline, Timing, Track};

use super::sync::SOUND;
use crate::finding::{Findings, Place};
use crate::rule::family;
use crate::stream::{Listed, Seen, Slot, later_by};

family! { "Media";
    DAMAGED = "media-damaged", Error, ["RFC 8216, 3", "ISO/IEC 23009-1, 6.3"],
        "A segment is not media, is cut short, or has a broken container.",
        "Package or upload the segment again.";
    KEY_FRAME = "key-frame", Error, ["Apple HLS authoring, 7.4", "ISO/IEC 23009-1, 4.5.2"],
        "A segment of video starts with no key frame. It is a warning in a lone media playlist.",
        "Force a key frame at every segment boundary, and cut only there.";
    CONTINUITY = "time-gap", Error, ["RFC 8216, 3", "DASH-IF timing model, Media segments"],
        "A segment's timestamps do not go on from those of the one before.",
        "Restore the missing or misplaced segment, or mark the jump with a discontinuity or a period.";
    TRACKS = "track-change", Error, ["RFC 8216, 4.3.2.3", "DASH-IF timing model, Media segments"],
        "A track comes or goes, or its codec changes, with no discontinuity.",
        "Keep the same tracks in every segment, or mark the change.";
    TIMESTAMP = "timestamp-missing", Error, ["RFC 8216, 3.3", "ISO/IEC 23009-1, 6.3.4.2"],
        "A fragment has no tfdt box. It is a warning for packed audio with no ID3 timestamp.",
        "Use a packager that writes each segment's time into it.";
    DECRYPT = "decryption", Error, ["RFC 8216, 5.2"],
        "An AES-128 key cannot be had, or does not decrypt its segments.",
        "Serve the 16 bytes of the key that was used, and give the IV that was used.";
    SUBTITLES = "subtitles", Error, ["RFC 8216, 3.5", "ISO/IEC 14496-30"],
        "A segment of subtitles is neither WebVTT nor TTML nor MP4.",
        "Start each WebVTT segment with its header.";
    DECODE = "decode", Error, ["RFC 8216, 3", "ISO/IEC 23009-1, 6.3"],
        "With --decode: ffmpeg finds an error in a segment.",
        "Encode the segment again, and look for damage in storage or transfer.";
    UNCHECKED = "unchecked", Warning, ["rdstream"],
        "Some media could not be read, so nothing is known of it.",
        "Check that part with another tool.";
}

/// A gap or an overlap of up to this many seconds is rounding, if it is also under a frame and a half.
const SEAM: f64 = 0.05;
/// A segment shorter than this many seconds need hold no frame.
const SLIVER: f64 = 0.15;
/// How far sound's timestamps may drift from its samples, in seconds.
const DRIFT: f64 = 0.1;
/// The samples in a frame of AAC.
const AAC_FRAME: f64 = 1024.0;

/// Whether this is all that can be said of a body that is encrypted whole.
pub(crate) fn may_be_encrypted(error: &MediaError) -> bool {
    matches!(error, MediaError::NotMedia("of no known format"))
}

/// Whether a decoder needs nothing from the segment before.
pub(crate) fn decodes_alone(outline: &Outline) -> bool {
    let main = outline.picture.as_ref().or(outline.sound.as_ref());
    // ffmpeg cannot tell what a sliver of sound is.
    let is_whole = |it: &Track| it.encoding.codec.is_some() && it.timing.length > SLIVER;
    let is_closed = |it: &Track| it.starts_with_key == Some(true) && !it.timing.has_leading;
    outline.damage.is_none() && main.is_some_and(is_whole) && outline.picture.iter().all(is_closed)
}

pub(crate) fn check_segment(listed: &Listed, seen: &Seen, outline: &Outline, found: &mut Findings) {
    let place = seen.place(listed);
    if let Some(error) = &outline.damage {
        let is_locked =
            listed.rendition.drm.is_some() && may_be_encrypted(error) && !outline.has_init;
        let is_unread = is_locked || matches!(error, MediaError::Unsupported(_));
        return found.add(match is_unread {
            true => place.breaks(&UNCHECKED, format!("the segment cannot be read: {error}")),
            false => place.breaks(&DAMAGED, error.to_string()),
        });
    }
    let Some(main) = seen.main() else {
        if seen.slot.duration > SLIVER {
            found.add(place.breaks(&DAMAGED, "the segment is empty: it holds no frames"));
        }
        return;
    };
    if outline.picture.as_ref().and_then(|it| it.starts_with_key) == Some(false) {
        let finding = place.breaks(
            &KEY_FRAME,
            "the segment does not start with a key frame (IDR)",
        );
        found.add(finding.warning_if(listed.about.is_alone && !listed.is_independent()));
    }
    if let Some(picture) = &outline.picture
        && picture.starts_with_key == Some(true)
        && picture.encoding.codec.is_none()
    {
        let message = "the first key frame has no parameter sets (SPS and PPS), so playback cannot start there";
        found.add(
            place
                .breaks(&KEY_FRAME, message)
                .citing("RFC 8216, 3")
                .warning_if(!seen.slot.is_first),
        );
    }
    if !main.is_stated && outline.container == "packed" {
        let finding = place.breaks(&TIMESTAMP, "packed audio has no ID3 timestamp");
        found.add(finding.citing("RFC 8216, 3.4").warning_if(true));
    } else if !main.is_stated {
        found.add(place.breaks(&TIMESTAMP, "a fragment has no timestamp (tfdt box)"));
    }
}

pub(crate) fn check_subtitles(body: &[u8], has_init: bool, place: Place<'_>, found: &mut Findings) {
    let text = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body);
    let is_text = text.starts_with(b"WEBVTT") || text.trim_ascii_start().starts_with(b"<");
    // An initialisation segment may hold WebVTT's header.
    let is_continued = has_init && str::from_utf8(text).is_ok() && !text.contains(&0);
    if !is_text && !is_continued && rdstream_content::check(body).is_err() {
        found.add(place.breaks(
            &SUBTITLES,
            "the subtitles are not WebVTT, TTML or whole MP4",
        ));
    }
}

/// Compares each whole segment of a rendition with the one before.
#[derive(Debug, Default)]
pub(crate) struct Continuity {
    last: Option<Last>,
    /// How far the sound's timestamps have run ahead of its samples, in seconds.
    drift: f64,
}

#[derive(Debug)]
struct Last {
    slot: Slot,
    tracks: [Option<(Timing, Option<&'static str>)>; 2],
    /// How long its sound takes to play.
    played: Option<f64>,
}

impl Continuity {
    pub(crate) fn check(
        &mut self,
        listed: &Listed,
        seen: &Seen,
        outline: &Outline,
        found: &mut Findings,
    ) {
        let tracks = [&outline.picture, &outline.sound].map(|track| {
            let track = track.as_ref()?;
            let codec = track.encoding.codec.as_deref();
            Some((track.timing, codec.and_then(super::declared::codec_family)))
        });
        let (slot, place) = (seen.slot, seen.place(listed));
        let played = played(outline);
        let last = self.last.replace(Last {
            slot,
            tracks,
            played,
        });
        let Some(last) =
            last.filter(|it| slot.follows(&it.slot) && slot.timeline == it.slot.timeline)
        else {
            self.drift = 0.0;
            return;
        };
        let is_inner =
            !last.slot.is_first && !slot.is_last && slot.duration.min(last.slot.duration) > 0.5;
        for (name, pair) in ["video", "audio"]
            .into_iter()
            .zip(last.tracks.into_iter().zip(tracks))
        {
            let (before, now) = match pair {
                (Some((_, Some(old))), Some((_, Some(new)))) if old != new => {
                    let message = format!(
                        "the {name} codec changes from {old} to {new} with no discontinuity"
                    );
                    found.add(place.breaks(&TRACKS, message));
                    continue;
                }
                (Some((before, _)), Some((now, _))) if before.is_stated && now.is_stated => {
                    (before, now)
                }
                (Some(_), None) if is_inner => {
                    let message = format!("the {name} track of the segment before is missing");
                    found.add(place.breaks(&TRACKS, message));
                    continue;
                }
                _ => continue,
            };
            let step = later_by(now.decode_start, before.decode_start);
            let gap = step - before.length;
            // The length of a last frame is a guess in some containers, and where frames vary, a
            // poor one. The manifest then tells.
            let is_guess = before.is_uneven || before.longest_frame == 0.0;
            let is_as_listed =
                is_guess && (step - last.slot.duration).abs() < 2.0 * SEAM + before.delay;
            let frames = if before.is_uneven { 2.0 } else { 1.5 } * before.longest_frame;
            if gap.abs() > SEAM.max(frames) && !is_as_listed {
                let seam = if gap > 0.0 { "a gap" } else { "an overlap" };
                let message = format!(
                    "the {name} timestamps have {seam} of {:.3} s with no discontinuity: they \
                     start at {:.3} s, and those before end at {:.3} s",
                    gap.abs(),
                    now.decode_start,
                    now.decode_start - gap
                );
                found.add(place.breaks(&CONTINUITY, message));
            } else if let Some(played) = last
                .played
                .filter(|_| name == "audio" && !last.slot.is_first)
            {
                self.drift += step - played;
            }
        }
        if self.drift.abs() > DRIFT {
            let message = format!(
                "the audio drifts out of sync: its timestamps have moved {:.0} ms from its samples",
                std::mem::take(&mut self.drift).abs() * 1e3
            );
            found.add(place.breaks(&SOUND, message));
        }
    }
}

/// How long a segment's sound takes to play. Frames of AAC are all one length, whatever durations
/// the container gives them.
fn played(outline: &Outline) -> Option<f64> {
    let sound = outline.sound.as_ref()?;
    let (encoding, timing) = (&sound.encoding, sound.timing);
    let rate = encoding
        .sample_rate
        .filter(|_| encoding.codec.as_deref() == Some("mp4a.40.2"));
    let counted = rate.map(|rate| timing.frames as f64 * AAC_FRAME / f64::from(rate));
    // Digital radio has frames of 960 samples, and ADTS may hold several in one.
    let is_usual = |counted: &f64| {
        let share = timing.length / counted;
        (share - 960.0 / AAC_FRAME).abs() > 0.001 && share < 1.9
    };
    let stated =
        Some(timing.length).filter(|_| encoding.codec.is_some() && outline.container != "webm");
    counted.filter(is_usual).or(stated)
}
