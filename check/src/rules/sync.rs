//! Whether renditions and tracks keep time with each other.

use std::collections::BTreeMap;

use rdstream_content::outline::Timing;
use rdstream_manifests::Seconds;

use crate::finding::Findings;
use crate::rule::family;
use crate::stream::{Listed, Measured, Seen, later_by};

family! { "Media";
    ALIGNMENT = "rendition-alignment", Error, ["RFC 8216, 6.2.4", "ISO/IEC 23009-1, 4.5.3"],
        "Renditions differ in their timestamps, or are cut at different times. The latter is a warning unless an MPD promises alignment.",
        "Encode all renditions from one clock, with key frames at the same times.";
    SOUND = "av-sync", Error, ["RFC 8216, 6.2.4", "DASH-IF timing model, Clock drift is forbidden"],
        "Sound is over 100 ms from the picture, or drifts from it. It is a warning if only their ends differ.",
        "Give both tracks one clock and one start, and resample the sound to that clock.";
}

/// How far apart tracks may be, in seconds.
const APART: f64 = 0.1;
/// The most sound that is taken to prime a decoder.
const LONGEST_PRIMING: f64 = 0.3;
/// How far apart they may end.
const ENDS_APART: f64 = 0.3;
/// How far apart a multiplexer may cut the tracks of one segment.
const INTERLEAVE: f64 = 1.0;
/// What an `EXTINF` that is written to a millisecond may be out by.
const ROUNDING: f64 = 0.0005;
/// How many renditions of a set are weighed as the one to compare the rest with.
const CANDIDATES: usize = 3;
/// By how many segments live playlists may differ in their numbering.
const RENUMBERED: f64 = 8.0;

type Pick = fn(&Seen) -> Option<Timing>;
const PICTURE: Pick = |seen| seen.picture.filter(|it| it.is_stated);
const SOUND_OF: Pick = |seen| seen.sound.filter(|it| it.is_stated);

pub(super) fn check(measured: &[Measured<'_>], found: &mut Findings) {
    let has = |it: &Measured<'_>, pick: Pick| it.seen.iter().any(|seen| pick(seen).is_some());
    let mut sets = BTreeMap::<_, Vec<Measured>>::new();
    for &it in measured.iter().filter(|it| has(it, PICTURE)) {
        sets.entry(it.listed.about.set).or_default().push(it);
        check_multiplex(it, found);
    }
    let sounds = measured
        .iter()
        .filter(|it| has(it, SOUND_OF) && !has(it, PICTURE));
    let sounds: Vec<_> = sounds.copied().collect();
    // The picture that each period's sound is compared with.
    let mut pictures = BTreeMap::new();
    for set in sets.values() {
        let period = set[0].listed.about.period.0;
        let lead = lead(
            set,
            sounds
                .iter()
                .copied()
                .find(|it| it.listed.about.period.0 == period),
        );
        pictures
            .entry(lead.listed.about.period.0.to_bits())
            .or_insert(lead);
        for &other in set
            .iter()
            .filter(|it| !std::ptr::eq(it.listed, lead.listed))
        {
            check_cuts(other.listed, lead.listed, found);
            check_timestamps(other, lead, found);
        }
    }
    for sound in sounds {
        if let Some(&picture) = pictures.get(&sound.listed.about.period.0.to_bits()) {
            check_sound(sound, picture, found);
        }
    }
}

/// The rendition that the rest of a set is compared with, and so is not blamed: of the first few,
/// the one that keeps best to its own manifest, and then to the others and to the sound.
fn lead<'a>(set: &[Measured<'a>], sound: Option<Measured<'a>>) -> Measured<'a> {
    let differs = |one: Measured<'_>, pick, other| {
        pairs(one, pick, other).any(|pair| pair.lateness.abs() > pair.slack)
    };
    let faults = |&it: &Measured<'a>| {
        let offsets = it.seen.iter().filter_map(|seen| {
            let offset = offset(it.listed, seen, PICTURE(seen)?);
            Some((seen.slot.timeline, offset, it.listed.inaccuracy(&seen.slot)))
        });
        let is_jump = |pair: &&[(u64, f64, f64)]| {
            pair[0].0 == pair[1].0 && later_by(pair[1].1, pair[0].1).abs() > APART + pair[1].2
        };
        let jumps = Vec::from_iter(offsets).windows(2).filter(is_jump).count();
        let others = set.iter().filter(|&&other| differs(other, PICTURE, it));
        let is_out_of_sync = sound.is_some_and(|sound| differs(sound, SOUND_OF, it));
        (jumps, others.count(), is_out_of_sync)
    };
    let candidates = set.iter().copied().take(CANDIDATES);
    candidates.min_by_key(faults).unwrap_or(set[0])
}

/// A segment, against the picture of another rendition at the same listed time.
struct Pair<'a> {
    seen: &'a Seen,
    /// How much later its timestamps are, and how much is no fault.
    lateness: f64,
    slack: f64,
    /// Whether that rests on dates, which need not be exact.
    is_by_date: bool,
}

fn pairs<'a>(one: Measured<'a>, pick: Pick, other: Measured<'a>) -> impl Iterator<Item = Pair<'a>> {
    let uneven = other
        .seen
        .iter()
        .filter_map(PICTURE)
        .filter(|it| it.is_uneven && other.listed.is_hls());
    let longest_frame = uneven.map(|it| it.longest_frame).fold(0.0, f64::max);
    one.seen.iter().filter_map(move |seen| {
        if one.listed.is_hls() && one.listed.is_live {
            return live_pair(one.listed, seen, pick, other);
        }
        let middle = seen.slot.start + seen.slot.duration / 2.0;
        let peer = other
            .seen
            .get(other.seen.partition_point(|it| it.slot.end() <= middle))?;
        let (timing, picture) = pick(seen).zip(PICTURE(peer))?;
        if peer.slot.start > middle || peer.slot.timeline != seen.slot.timeline {
            return None;
        }
        let lateness = later_by(
            offset(one.listed, seen, timing),
            offset(other.listed, peer, picture),
        );
        let is_alike =
            seen.picture.is_some() && (seen.slot.start - peer.slot.start).abs() < ROUNDING;
        let count = seen.slot.start / seen.slot.duration.max(0.5);
        let slack = match one.listed.playlist.as_ref() {
            _ if is_alike || seen.slot.is_first && peer.slot.is_first => 0.0,
            Some(facts) if facts.is_rounded => return None,
            Some(_) => 2.0 * ROUNDING * count,
            None => one.listed.inaccuracy(&seen.slot) + other.listed.inaccuracy(&peer.slot),
        };
        // Where frames vary in length, packagers list durations that are a frame or two out.
        let slack = slack + if !is_alike { 2.0 * longest_frame } else { 0.0 };
        Some(Pair {
            seen,
            lateness,
            slack: slack + APART + codec_delay(one.listed, timing, picture),
            is_by_date: false,
        })
    })
}

/// Live playlists share no listed time, unless they have dates. Renditions of video that are cut
/// alike show their timestamps' difference all the same.
fn live_pair<'a>(
    listed: &Listed,
    seen: &'a Seen,
    pick: Pick,
    other: Measured<'a>,
) -> Option<Pair<'a>> {
    let is_peer =
        |it: &&Seen| (it.slot.number, it.slot.timeline) == (seen.slot.number, seen.slot.timeline);
    let peer = other.seen.iter().find(is_peer)?;
    let (timing, picture) = pick(seen).zip(PICTURE(peer))?;
    let (duration, mut lateness) = (seen.slot.duration, later_by(timing.start, picture.start));
    let date = |listed: &Listed, seen: &Seen| {
        Some(listed.playlist.as_ref()?.date? + seen.slot.start - listed.base)
    };
    let dates = date(listed, seen)
        .zip(date(other.listed, peer))
        .filter(|_| seen.picture.is_none());
    match dates {
        Some((own, other)) => lateness -= own - other,
        None if seen.picture.is_none() || (duration - peer.slot.duration).abs() > ROUNDING => {
            return None;
        }
        None => lateness -= (lateness / duration).round().clamp(-RENUMBERED, RENUMBERED) * duration,
    }
    Some(Pair {
        seen,
        lateness,
        slack: APART + codec_delay(listed, timing, picture),
        is_by_date: dates.is_some(),
    })
}

/// How much later a track's timestamps are than its manifest has them, from the last discontinuity.
fn offset(listed: &Listed, seen: &Seen, timing: Timing) -> f64 {
    let start = seen.slot.start;
    let jumps = listed
        .playlist
        .as_ref()
        .map_or(&[][..], |it| &it.discontinuities);
    let jump = jumps[..jumps.partition_point(|&it| it <= start + ROUNDING)].last();
    timing.start - (seen.slot.media_start).unwrap_or(start - jump.unwrap_or(&0.0))
}

/// How far apart two tracks may be for their codecs' sake. HLS packagers often start each
/// rendition's decoding, not its showing, at the same time. And a manifest may count the sound that
/// only primes a decoder, which an edit list then trims.
fn codec_delay(listed: &Listed, one: Timing, other: Timing) -> f64 {
    let reordering = (one.delay - other.delay).abs();
    let priming = (one.decode_start - one.start).clamp(0.0, LONGEST_PRIMING);
    priming + if listed.is_hls() { reordering } else { 0.0 }
}

fn later_or_earlier(lateness: f64) -> String {
    let way = if lateness > 0.0 { "later" } else { "earlier" };
    format!("{:.0} ms {way}", lateness.abs() * 1e3)
}

fn check_timestamps(one: Measured<'_>, lead: Measured<'_>, found: &mut Findings) {
    for pair in pairs(one, PICTURE, lead).filter(|it| it.lateness.abs() > it.slack) {
        let (by, name) = (later_or_earlier(pair.lateness), &lead.listed.about.name);
        let message = format!("it is not aligned with {name}: its timestamps are {by}");
        found.add(pair.seen.place(one.listed).breaks(&ALIGNMENT, message));
    }
}

/// Whether the segments of the rendition that has fewer each start where one of the other's does.
fn check_cuts(one: &Listed, lead: &Listed, found: &mut Findings) {
    let (Some(last), Some(lead_last)) = (one.last(), lead.last()) else {
        return;
    };
    if one.is_live || one.playlist.as_ref().is_some_and(|it| it.is_rounded) {
        return;
    }
    let end = last.start.min(lead_last.start) + APART;
    let strays = |one: &Listed, other: &Listed| {
        let is_stray = |start: &f64| {
            let place = other.segments().place_after(Seconds(start + APART));
            other.slot(place).is_some_and(|it| start - it.start > APART)
        };
        Vec::from_iter(
            one.slots()
                .map(|it| it.start)
                .take_while(|&it| it < end)
                .filter(is_stray),
        )
    };
    let mut strays = [strays(one, lead), strays(lead, one)].concat();
    strays.sort_by(f64::total_cmp);
    if let Some(&first) = strays.first() {
        let name = &lead.about.name;
        let message = format!(
            "it is not aligned with {name}: only one of them has a segment boundary at {first:.2} s"
        );
        let finding = one
            .place()
            .at(first)
            .breaks(&ALIGNMENT, message)
            .times(strays.len());
        let finding = if one.is_hls() {
            finding.citing("Apple HLS authoring, 8.22")
        } else {
            finding
        };
        found.add(finding.warning_if(!one.about.is_aligned));
    }
}

fn check_sound(sound: Measured<'_>, picture: Measured<'_>, found: &mut Findings) {
    let name = &picture.listed.about.name;
    let mut note = |seen: &Seen, lateness, is_mild| {
        let message = format!(
            "the audio is out of sync: {} than the video of {name}",
            later_or_earlier(lateness)
        );
        found.add(
            seen.place(sound.listed)
                .breaks(&SOUND, message)
                .warning_if(is_mild),
        );
    };
    // An MPD may list a track's late start as it is. What lies before its period is not played.
    let begins = |it: Measured<'_>, pick: Pick| {
        let seen = it
            .seen
            .first()
            .filter(|seen| seen.slot.is_first && !it.listed.is_hls())?;
        Some((seen.slot.start + offset(it.listed, seen, pick(seen)?)).max(it.listed.about.period.0))
    };
    let lateness = begins(sound, SOUND_OF)
        .zip(begins(picture, PICTURE))
        .map(|(a, b)| a - b);
    let late_start = lateness.filter(|it| it.abs() > APART);
    if let Some(lateness) = late_start {
        note(&sound.seen[0], lateness, false);
    }
    let is_new = |pair: &Pair<'_>| !pair.seen.slot.is_first || lateness.is_none();
    for pair in
        pairs(sound, SOUND_OF, picture).filter(|it| it.lateness.abs() > it.slack && is_new(it))
    {
        note(pair.seen, pair.lateness, pair.is_by_date);
    }
    let ends = |it: Measured<'_>, pick: Pick| {
        let seen = it.seen.last().filter(|seen| seen.slot.is_last)?;
        let timing = pick(seen)?;
        let end = timing.length
            + seen
                .slot
                .media_start
                .map_or(timing.start, |it| seen.slot.start + timing.start - it);
        Some(end.min(it.listed.about.period.1.unwrap_or(f64::INFINITY)))
    };
    if let Some(((own, other), last)) = ends(sound, SOUND_OF)
        .zip(ends(picture, PICTURE))
        .zip(sound.seen.last())
    {
        check_ends(sound.listed, last, later_by(own, other), found);
    }
}

fn check_ends(listed: &Listed, last: &Seen, lateness: f64, found: &mut Findings) {
    if lateness.abs() > ENDS_APART {
        let message = format!(
            "the audio ends {} than the video, and may have drifted out of sync",
            later_or_earlier(lateness)
        );
        found.add(last.place(listed).breaks(&SOUND, message).warning_if(true));
    }
}

/// The sound inside a rendition of video.
fn check_multiplex(Measured { listed, seen }: Measured<'_>, found: &mut Findings) {
    for seen in seen {
        let Some((sound, picture)) = SOUND_OF(seen).zip(PICTURE(seen)) else {
            continue;
        };
        let lateness = later_by(sound.start, picture.start);
        // A playlist that starts in the middle of a recording is cut there like any other.
        let is_cut = listed
            .playlist
            .as_ref()
            .is_some_and(|it| it.first_number > 1);
        let slack = if seen.slot.is_first && !is_cut {
            APART
        } else {
            INTERLEAVE
        };
        if lateness.abs() > slack + codec_delay(listed, sound, picture) {
            let message = format!(
                "the audio is out of sync: {} than the video",
                later_or_earlier(lateness)
            );
            found.add(seen.place(listed).breaks(&SOUND, message));
        } else if seen.slot.is_last {
            check_ends(
                listed,
                seen,
                lateness + sound.length - picture.length,
                found,
            );
        }
    }
}
