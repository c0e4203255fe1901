//! The output's timeline: time runs on, whatever the timestamps of its segments do.
//!
//! The playback's first track leads. Where its timeline changes, it goes on from the end of the
//! output, and a separate audio track is aligned to it.

use std::collections::VecDeque;

use rdstream_manifests::{Kind, Seconds};

use super::output::OutputTrack;
use super::placement::{Demuxed, Placement, ROUNDING, SAME_TIME};
use crate::demux::Run;
use crate::{Loss, MediaError, codec, mp4};

/// The most that an encoder's first frames of sound come before the picture, in seconds: 2,112
/// samples at 44.1 kHz.
const PRIMING: f64 = 0.05;
/// How late sound may run before frames of it are dropped, in seconds. Viewers notice 125 ms
/// (ITU-R BT.1359).
const SOUND_LATE: f64 = 0.1;
/// How early it may run before a gap is left in it. Viewers notice 45 ms.
const SOUND_EARLY: f64 = 0.04;
/// Sound that starts this far before the last ended, on one clock, repeats it, in seconds. Less
/// is jitter. Variants that reorder their pictures differently cut their sound some frames apart.
const SOUND_REPEATED: f64 = 0.03;
/// How far the picture may be moved to follow on from the segment before, in seconds. Renditions
/// that reorder frames differently are often stamped two frames apart.
const PICTURE_SLACK: f64 = 0.15;

/// The bytes kept free after a header that lacks a track, for that track's description.
const TRACK_ROOM: usize = 4096;

/// The output, once its tracks are known.
#[derive(Debug)]
pub(super) struct Movie {
    picture: Option<OutputTrack>,
    sound: Option<OutputTrack>,
    /// The last segment of the leading track.
    lead: Placement,
    /// The last segment of the separate sound.
    follower: Option<Placement>,
    /// The timeline of the last sound, and where its own timestamps put its end in the output.
    heard: Option<(u64, f64)>,
    fragments: u32,
    /// The size of the header, if it can be written again to take in a track that starts late.
    room: Option<usize>,
    /// The header as it must now be, until it is taken.
    pub new_header: Option<Vec<u8>>,
    /// Whether a track that the output has no room for has been reported.
    left_out: bool,
    /// The track and the start of the segment that is being written.
    pub current: (Kind, Seconds),
    pub losses: Vec<Loss>,
}

impl Movie {
    /// Starts with the leading track's `first` segment, and takes the format of a track that it
    /// lacks from the `later` segments. The header `can_change` if the output is a file.
    pub(super) fn open(
        mut first: Demuxed,
        later: &VecDeque<Demuxed>,
        can_change: bool,
        out: &mut Vec<u8>,
    ) -> Result<Self, MediaError> {
        start_at_key_frame(&mut first);
        let sound = later.iter().find(|segment| segment.kind != first.kind);
        let late = |kind| later.iter().find_map(|segment| segment.run(kind));
        let start = opening_time(&first, sound);
        let lead = first.placed_at(start);
        let picture = first.run(Kind::Video).or_else(|| late(Kind::Video));
        let picture = picture.map(|run| OutputTrack::new(1, run, start));
        let (holder, place) = sound.map_or((&first, lead), |s| (s, lead.of_other_track(s)));
        let sound = holder.run(Kind::Audio).map(|run| {
            // Sound from before a start in mid-title is dropped.
            let earlier = holder.start < first.start - SAME_TIME;
            let start = run.start() + place.offset;
            let start = if earlier { start.max(0.0) } else { start };
            (run, start)
        });
        let sound = sound.or_else(|| Some((late(Kind::Audio)?, 0.0)));
        let id = 1 + u32::from(picture.is_some());
        let sound = sound.map(|(run, start)| OutputTrack::new(id, run, start));
        let has_both = picture.is_some() && sound.is_some();
        let mut movie = Self {
            picture,
            sound,
            lead,
            follower: None,
            heard: None,
            fragments: 0,
            room: None,
            new_header: None,
            left_out: false,
            current: (first.kind, Seconds(first.start)),
            losses: vec![],
        };
        if can_change && !has_both {
            movie.room = Some(movie.header()?.len() + TRACK_ROOM);
        }
        out.extend(movie.header()?);
        movie.write(first, lead.offset, out)?;
        Ok(movie)
    }

    /// Writes the `held` segments that need not wait for the `leader`, or if `overdue` all.
    pub(super) fn write_held(
        &mut self,
        held: &mut VecDeque<Demuxed>,
        leader: Kind,
        overdue: bool,
        out: &mut Vec<u8>,
    ) -> Result<(), MediaError> {
        while let Some(next) = held.front() {
            // Sound on a new timeline waits for the picture that says where that timeline is.
            if next.kind != leader && !self.can_follow(next) {
                let lead = held.iter().position(|segment| segment.kind == leader);
                match lead.and_then(|lead| held.remove(lead)) {
                    Some(lead) => self.lead(lead, out)?,
                    None if overdue => {}
                    None => break,
                }
            }
            match held.pop_front() {
                Some(segment) if segment.kind == leader => self.lead(segment, out)?,
                Some(segment) => self.follow(segment, out)?,
                None => break,
            }
        }
        Ok(())
    }

    /// Adds a segment of the leading track.
    fn lead(&mut self, mut segment: Demuxed, out: &mut Vec<u8>) -> Result<(), MediaError> {
        if self.lead.is_listed_again_as(&segment) {
            (self.lead.end, self.lead.timeline) = (segment.end, segment.timeline);
            return Ok(());
        }
        let written = self.written(segment.runs[0].track.kind);
        self.lead = if segment.timeline == self.lead.timeline {
            self.lead.of_next(&segment, written)
        } else {
            start_at_key_frame(&mut segment);
            segment.placed_at(self.resuming_time(&segment, written))
        };
        if segment.run(Kind::Video).is_some() {
            self.clear_overlap(&mut segment.runs[0], written);
        }
        self.write(segment, self.lead.offset, out)
    }

    /// Adds the last pictures of the leading track's last segment.
    pub(super) fn extend(&mut self, rest: Run, out: &mut Vec<u8>) -> Result<(), MediaError> {
        let (lead, runs) = (self.lead, vec![rest]);
        let segment = Demuxed::new(Kind::Video, lead.start, lead.end, lead.timeline, runs);
        self.write(segment, lead.offset, out)
    }

    /// Whether a segment of the separate sound can be placed before the leading track moves on.
    fn can_follow(&self, segment: &Demuxed) -> bool {
        segment.timeline == self.lead.timeline
            || (self.follower).is_some_and(|last| last.timeline == segment.timeline)
    }

    /// Adds a segment of the separate sound.
    fn follow(&mut self, segment: Demuxed, out: &mut Vec<u8>) -> Result<(), MediaError> {
        let place = match self
            .follower
            .filter(|last| last.timeline == segment.timeline)
        {
            Some(last) => last.of_next(&segment, self.written(Kind::Audio)),
            None => self.lead.of_other_track(&segment),
        };
        self.follower = Some(place);
        self.write(segment, place.offset, out)
    }

    pub(super) fn codecs(&self) -> impl Iterator<Item = String> {
        let tracks = self.picture.iter().chain(&self.sound);
        tracks.map(|output| codec::name(&output.track.entry))
    }

    /// Where a track of the output has got to, or failing that the other.
    pub(super) fn written(&self, kind: Kind) -> f64 {
        let (picture, sound) = (self.picture.as_ref(), self.sound.as_ref());
        let track = match kind {
            Kind::Video => picture.or(sound),
            _ => sound.or(picture),
        };
        track.map_or(0.0, |track| track.end)
    }

    /// When the leading track's first segment of a new timeline is shown.
    fn resuming_time(&self, segment: &Demuxed, written: f64) -> f64 {
        let skipped = segment.start > self.lead.end + SAME_TIME;
        let sound_ran_on = (self.follower).is_some_and(|last| last.end > segment.start - SAME_TIME);
        if skipped && sound_ran_on {
            return self.lead.by_manifest(segment.start);
        }
        // The last picture stays up for as long as the sound needs to finish.
        let sound = segment.run(Kind::Audio);
        let sound_first = sound.map_or(PRIMING, |sound| segment.stamp() - sound.start());
        // What hangs over the end of its period is not waited for.
        let declared = self.follower.map(|last| last.by_manifest(last.end));
        let sound_end = declared.unwrap_or(f64::MAX).min(self.written(Kind::Audio));
        let after_sound = sound_end + sound_first;
        if after_sound > written + SOUND_LATE {
            after_sound
        } else {
            written
        }
    }

    /// Renditions may be cut at different times. Frames that have been shown are dropped up to
    /// a key frame; the rest are shown again, and the sound waits for them.
    fn clear_overlap(&mut self, run: &mut Run, written: f64) {
        let written = written - self.lead.offset;
        if written - run.start() <= PICTURE_SLACK {
            return;
        }
        let mut samples = run.samples.iter();
        let key = samples.rposition(|s| s.sync && run.time_of(s) < written + ROUNDING);
        run.samples.drain(..key.unwrap_or(0));
        let repeated = (written - run.start()).max(0.0);
        self.lead.offset += repeated;
        if let Some(follower) = &mut self.follower {
            follower.offset += repeated;
        }
    }

    /// The header, padded to its room if it has any.
    fn header(&self) -> Result<Vec<u8>, MediaError> {
        let tracks = self.picture.iter().chain(&self.sound);
        let mut tracks: Vec<_> = tracks.map(|output| output.track.clone()).collect();
        tracks.sort_by_key(|track| track.id);
        let mut header = mp4::write_init(&tracks)?;
        if let Some(room) = self.room {
            mp4::pad(&mut header, room)?;
        }
        Ok(header)
    }

    fn track(&mut self, kind: Kind) -> &mut Option<OutputTrack> {
        match kind {
            Kind::Video => &mut self.picture,
            _ => &mut self.sound,
        }
    }

    /// Adds the track that `run` is the late start of, or else reports it, once, as `damage`.
    fn admit(&mut self, run: &Run, offset: f64, damage: &mut Option<MediaError>) {
        let kind = run.track.kind;
        if self.room.is_some() {
            *self.track(kind) = Some(OutputTrack::new(2, run, run.start() + offset));
            self.new_header = self.header().ok();
            if self.new_header.is_some() {
                return;
            }
            (*self.track(kind), self.room) = (None, None);
        }
        if !std::mem::replace(&mut self.left_out, true) {
            let what = if kind == Kind::Video {
                "picture"
            } else {
                "sound"
            };
            *damage = Some(MediaError::unsupported(format!(
                "{what} that starts after the output began without it; a file can take it in, but not a pipe"
            )));
        }
    }

    fn write(
        &mut self,
        segment: Demuxed,
        offset: f64,
        out: &mut Vec<u8>,
    ) -> Result<(), MediaError> {
        self.current = (segment.kind, Seconds(segment.start));
        let mut damage = None;
        for run in segment.runs {
            if self.track(run.track.kind).is_none() {
                self.admit(&run, offset, &mut damage);
            }
            match self.write_run(run, segment.timeline, offset, &mut damage) {
                Ok(fragment) => out.extend(fragment),
                Err(error @ MediaError::Unsupported(_)) => return Err(error),
                Err(error) => damage = Some(error),
            }
        }
        (self.losses).extend(damage.map(|cause| Loss::new(self.current, cause)));
        Ok(())
    }

    fn write_run(
        &mut self,
        mut run: Run,
        timeline: u64,
        offset: f64,
        damage: &mut Option<MediaError>,
    ) -> Result<Vec<u8>, MediaError> {
        let is_picture = run.track.kind == Kind::Video;
        let track = if is_picture {
            &mut self.picture
        } else {
            &mut self.sound
        };
        let Some(track) = track else {
            return Ok(vec![]);
        };
        let start = if is_picture {
            picture_start(&run, offset, track.end)
        } else {
            if let Some((_, end)) = self.heard.filter(|heard| heard.0 == timeline) {
                drop_overlap(&mut run, end - offset, SOUND_REPEATED);
            }
            if let Some(end) = run.end() {
                self.heard = Some((timeline, end + offset));
            }
            sound_start(&mut run, offset, track.end)
        };
        if run.samples.is_empty() {
            return Ok(vec![]);
        }
        track.adapt(&mut run, damage)?;
        self.fragments = self.fragments.wrapping_add(1);
        track.write(run, start, self.fragments)
    }
}

/// When the output's first segment starts: at zero, unless it is priming or real sound precedes it.
fn opening_time(first: &Demuxed, sound: Option<&Demuxed>) -> f64 {
    let place = first.placed_at(0.0);
    let (holder, place) = sound.map_or((first, place), |s| (s, place.of_other_track(s)));
    let Some(stamp) = holder.run(Kind::Audio).map(Run::start) else {
        return 0.0;
    };
    // An edit list declares priming by stamping it before zero.
    let declared = (-stamp).clamp(0.0, 1.0);
    let before_picture = -(stamp + place.offset) - declared;
    if first.run(Kind::Video).is_none() {
        -declared
    } else if before_picture > PRIMING && holder.start >= first.start - SAME_TIME {
        before_picture
    } else {
        0.0
    }
}

/// Drops the pictures that cannot be decoded without the segment before.
fn start_at_key_frame(segment: &mut Demuxed) {
    let run = &mut segment.runs[0];
    if run.track.kind == Kind::Video {
        let key = run.samples.iter().position(|sample| sample.sync);
        run.samples.drain(..key.unwrap_or(0));
    }
}

fn picture_start(run: &Run, offset: f64, written: f64) -> f64 {
    let stated = run.start() + offset;
    let gap = stated - written;
    if gap.abs() < ROUNDING || gap > PICTURE_SLACK {
        stated
    } else {
        written
    }
}

/// Sound plays without a break while it stays in step, and drops frames when it is too late.
fn sound_start(run: &mut Run, offset: f64, written: f64) -> f64 {
    drop_overlap(run, written - offset, SOUND_LATE);
    Some(run.start() + offset)
        .filter(|stated| *stated > written + SOUND_EARLY)
        .unwrap_or(written)
}

/// Drops the frames that are stamped before `time`, if the first is so by more than `slack`.
fn drop_overlap(run: &mut Run, time: f64, slack: f64) {
    if run.start() < time - slack {
        let mut samples = run.samples.iter();
        let due = samples.position(|sample| run.time_of(sample) >= time - ROUNDING);
        run.samples.drain(..due.unwrap_or(run.samples.len()));
    }
}
