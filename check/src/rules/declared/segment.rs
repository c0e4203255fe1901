//! One segment against what is declared of it.

use rdstream_content::outline::{Encoding, Outline, Timing, Track};
use rdstream_manifests::raw::codec_kind;
use rdstream_manifests::{Kind, Resource};

use super::codecs::{Fit, codec_family, fit};
use super::rules::{
    CHANNELS, CODECS, DURATION, FRAME_RATE, PROTECTION, RESOLUTION, SAMPLE_RATE, SIZE, TIME,
};
use crate::finding::{Finding, Findings, Place, grouped};
use crate::stream::{Claim, Listed, Seen, Slot};

/// How far a segment's times may be from those listed, in seconds: packagers cut tracks a frame or
/// two apart.
const SLACK: f64 = 0.1;
/// How far a frame rate may be from the declared one, as a share. It lets 30 stand for 29.97.
const FRAME_RATE_SLACK: f64 = 0.015;
/// The fewest frames that a frame rate is taken from.
const FEWEST_FRAMES: usize = 5;
/// The highest sample rate of the core of HE-AAC.
const HIGHEST_CORE_RATE: u32 = 24_000;

pub(crate) fn check_size(
    slot: &Slot,
    media: &Resource,
    size: usize,
    place: Place<'_>,
    found: &mut Findings,
) {
    if let Some(listed) = slot.size.filter(|&listed| listed != size as u64) {
        let [listed, size] = [listed as f64, size as f64].map(grouped);
        let source = if media.range.is_some() {
            "its byte range"
        } else {
            "the index"
        };
        found.add(place.breaks(
            &SIZE,
            format!("{source} gives {listed} bytes, but the segment has {size}"),
        ));
    }
}

pub(crate) fn check_segment(listed: &Listed, seen: &Seen, outline: &Outline, found: &mut Findings) {
    check_times(listed, seen, found);
    // It is the manifest that is wrong.
    let place = listed.place().at(seen.slot.start);
    let file = seen
        .url
        .path()
        .rsplit('/')
        .next()
        .filter(|_| seen.url.scheme() != "data");
    let mut note = |mut finding: Finding| {
        finding.message += &format!(", in {}", file.unwrap_or("a segment"));
        found.add(finding);
    };
    let tracks = [
        (Kind::Video, &outline.picture),
        (Kind::Audio, &outline.sound),
    ];
    let tracks = tracks
        .into_iter()
        .filter_map(|(kind, it)| Some((kind, it.as_ref()?)));
    for claim in &listed.about.claims {
        let judge = Judge {
            listed,
            claim,
            place,
        };
        for (kind, track) in tracks.clone() {
            let encoding = &track.encoding;
            let faults = match kind {
                Kind::Video => [judge.size(encoding), judge.frame_rate(track)],
                _ => [judge.channels(encoding), judge.sample_rate(encoding)],
            };
            // A part that is spliced in, such as an advertisement, may be encoded otherwise.
            let faults = faults
                .into_iter()
                .flatten()
                .map(|it| it.warning_if(listed.is_spliced()));
            faults
                .chain(judge.codec(kind, encoding))
                .for_each(&mut note);
        }
        // A short segment at either end may lack a track that starts late or ends early.
        if seen.slot.duration > listed.target() / 2.0 {
            judge
                .tracks(outline, &seen.slot)
                .into_iter()
                .for_each(&mut note);
        }
    }
    if tracks.clone().any(|it| it.1.encoding.is_protected) && listed.rendition.drm.is_none() {
        let message = "the media is encrypted, but the manifest declares no key or DRM";
        found.add(place.breaks(&PROTECTION, message));
    }
}

fn check_times(listed: &Listed, seen: &Seen, found: &mut Findings) {
    let (slot, place) = (&seen.slot, seen.place(listed));
    let Some(main) = seen.main() else {
        return;
    };
    let inaccuracy = listed.inaccuracy(slot);
    let fits = |timing: Timing| {
        // How long the last frame lasts is a guess in some containers.
        let frames = if timing.is_uneven { 2.0 } else { 1.0 } * timing.longest_frame;
        let off = slot.duration - timing.length;
        let may_be_longer =
            timing.is_uneven && seen.picture.is_some() || timing.longest_frame == 0.0;
        off.abs() <= SLACK.max(frames + timing.delay.abs()) + inaccuracy
            || off > 0.0 && may_be_longer
    };
    // A period may end anywhere in its last segment.
    let is_cut = slot.is_last && listed.segments().are_nominal()
        || slot.is_last && slot.is_first && !listed.is_hls();
    if !(is_cut || fits(main) || seen.sound.is_some_and(|it| fits(it) && main.is_uneven)) {
        let name = if listed.is_hls() {
            "EXTINF"
        } else {
            "the listed duration"
        };
        let message = format!(
            "{name} is {:.3} s, but the segment's duration is {:.3} s",
            slot.duration, main.length
        );
        found.add(place.breaks(&DURATION, message));
    }
    if let Some(expected) = slot.media_start.filter(|_| main.is_stated) {
        // Packagers differ in whether they count a track's edit list and its reordering.
        let off = [main.start, main.decode_start].map(|start| (start - expected).abs());
        if off[0].min(off[1]) > SLACK + inaccuracy {
            let message = format!(
                "the MPD gives it the time {expected:.3} s, but its timestamps start at {:.3} s",
                main.start
            );
            found.add(place.breaks(&TIME, message));
        }
    }
}

struct Judge<'a> {
    listed: &'a Listed,
    claim: &'a Claim,
    place: Place<'a>,
}

impl Judge<'_> {
    fn name(&self, in_hls: &'static str, otherwise: &'static str) -> &'static str {
        if self.listed.is_hls() {
            in_hls
        } else {
            otherwise
        }
    }

    fn size(&self, encoding: &Encoding) -> Option<Finding> {
        let ((width, height), real) = self.claim.size.zip(encoding.size)?;
        let is_near = |declared: u32, real: f64| (f64::from(declared) - real).abs() <= 2.0;
        let aspect = encoding.pixel_aspect.unwrap_or(1.0);
        // HLS gives the size for display.
        let is_stretched = aspect != 1.0
            && (height == real.1 && is_near(width, f64::from(real.0) * aspect)
                || width == real.0 && is_near(height, f64::from(real.1) / aspect));
        if (width, height) == real || is_stretched || encoding.is_turned && (height, width) == real
        {
            return None;
        }
        let name = self.name("RESOLUTION", "the declared resolution");
        let message = format!(
            "{name} is {width}x{height}, but the picture is {}x{}",
            real.0, real.1
        );
        let may_be_stretched =
            self.listed.is_hls() && encoding.pixel_aspect.is_none() && height == real.1;
        Some(
            self.place
                .breaks(&RESOLUTION, message)
                .warning_if(may_be_stretched),
        )
    }

    fn frame_rate(&self, Track { timing, .. }: &Track) -> Option<Finding> {
        let is_steady = !timing.is_uneven && timing.frames >= FEWEST_FRAMES && timing.length > 0.0;
        let declared = self.claim.frame_rate.filter(|_| is_steady)?;
        // The last frame may be held.
        let shortest = (timing.length - timing.longest_frame) / (timing.frames - 1) as f64;
        let real = 1.0 / shortest;
        let is_near =
            |rate: f64| (rate / declared - 1.0).abs() <= FRAME_RATE_SLACK + 0.002 / timing.length;
        let name = self.name("FRAME-RATE", "@frameRate");
        let message = || format!("{name} is {declared:.3}, but the frame rate is {real:.3}");
        (!is_near(real)).then(|| self.place.breaks(&FRAME_RATE, message()))
    }

    fn channels(&self, encoding: &Encoding) -> Option<Finding> {
        let (declared, real) = self.claim.channels.zip(encoding.channels)?;
        let is_parametric = (declared, real) == (2, 1) && self.claim.codecs.contains("mp4a.40.29");
        let name = self.name("CHANNELS", "the declared number of channels");
        let message = || format!("{name} is {declared}, but the sound has {real}");
        (declared != real && !is_parametric).then(|| self.place.breaks(&CHANNELS, message()))
    }

    fn sample_rate(&self, encoding: &Encoding) -> Option<Finding> {
        let (declared, real) = self.claim.sample_rate.zip(encoding.sample_rate)?;
        let is_doubled = declared == 2 * real && !self.claim.codecs.ends_with("mp4a.40.2");
        let message = || format!("@audioSamplingRate is {declared}, but the sample rate is {real}");
        (declared != real && !is_doubled).then(|| self.place.breaks(&SAMPLE_RATE, message()))
    }

    fn codec(&self, kind: Kind, encoding: &Encoding) -> Option<Finding> {
        let codecs = Some(&self.claim.codecs).filter(|it| !it.is_empty())?;
        let real = encoding
            .codec
            .as_deref()
            .filter(|it| codec_family(it).is_some())?;
        let may_be_doubled = encoding
            .sample_rate
            .is_some_and(|rate| rate <= HIGHEST_CORE_RATE);
        let best = codecs
            .split(',')
            .map(|it| fit(it, real, may_be_doubled))
            .min()?;
        let what = match best {
            Fit::Same => return None,
            Fit::HigherLevel | Fit::LowerLevel => "another level",
            Fit::OtherProfile => "another profile",
            Fit::OtherCodec => "a codec that is not listed",
        };
        let track = if kind == Kind::Video {
            "video"
        } else {
            "audio"
        };
        let name = self.name("CODECS", "@codecs");
        let message = format!("{name} is \"{codecs}\", but the {track} is {real}: {what}");
        let is_mild = best == Fit::HigherLevel && self.listed.about.shares_codecs
            || best != Fit::OtherCodec && self.listed.is_spliced();
        Some(self.place.breaks(&CODECS, message).warning_if(is_mild))
    }

    /// Whether the tracks that are declared are there.
    fn tracks(&self, outline: &Outline, slot: &Slot) -> Option<Finding> {
        let Claim {
            codecs,
            size,
            has_separate_sound,
            ..
        } = self.claim;
        let names = |kind| codecs.split(',').any(|it| codec_kind(it) == Some(kind));
        let is_sound = self.listed.about.kind == Kind::Audio;
        let track =
            if !is_sound && outline.picture.is_none() && (names(Kind::Video) || size.is_some()) {
                "video"
            } else if outline.sound.is_none()
                && (is_sound || names(Kind::Audio) && !has_separate_sound)
            {
                "audio"
            } else {
                return None;
            };
        let name = self.name("CODECS", "@codecs");
        let message =
            format!("{track} is declared ({name} is \"{codecs}\"), but the segment has none");
        Some(
            self.place
                .breaks(&CODECS, message)
                .warning_if(slot.is_first || slot.is_last),
        )
    }
}
