//! One track of the output: what it declares, and how other renditions are made to fit that.

use rdstream_manifests::Kind;

use crate::MediaError;
use crate::codec;
use crate::codec::audio::{self, AacConfig};
use crate::codec::nal::NalCodec;
use crate::demux::Run;
use crate::mp4::{self, Sample, SampleEntry, Track};

/// The ticks in a second of picture that the output keeps as they are. Fewer could not time
/// another rendition's frames, and more would overflow a frame's duration.
const PICTURE_TIMESCALES: std::ops::RangeInclusive<u32> = 10_000..=1_000_000;
/// How many frames before it is shown a picture is decoded, at least. A later rendition may
/// reorder more than the first does, and its decode times must not step back.
const REORDER_FRAMES: f64 = 4.0;
/// Ticks beyond which an `f64` skips whole numbers.
const MAX_TICKS: f64 = (1u64 << 53) as f64;

/// A track of the output. Its times are seconds from the output's start.
#[derive(Debug)]
pub(super) struct OutputTrack {
    pub track: Track,
    /// When the last sample written ends.
    pub end: f64,
    next_decode_time: i64,
    /// Whether AAC frames have begun to carry their own configuration.
    in_adts: bool,
}

impl OutputTrack {
    /// A track whose first samples are `run`, at `start`. What is before zero is decoded but
    /// not played.
    pub(super) fn new(id: u32, run: &Run, start: f64) -> Self {
        let source = &run.track;
        let mut track = Track {
            id,
            ..source.clone()
        };
        if source.kind == Kind::Video {
            track.timescale = match source.timescale {
                fine if fine > *PICTURE_TIMESCALES.end() => 90_000,
                coarse => coarse * PICTURE_TIMESCALES.start().div_ceil(coarse),
            };
        }
        let mut lead = (-start).max(0.0);
        if let Some(codec) = NalCodec::of(&source.entry) {
            track.entry = codec.in_band_entry(&source.entry);
            lead += decode_lead(run);
        }
        track.origin = ticks(lead, track.timescale);
        Self {
            track,
            end: start,
            next_decode_time: 0,
            in_adts: false,
        }
    }

    /// Changes `run`'s samples so that they decode under this track's entry.
    pub(super) fn adapt(
        &mut self,
        run: &mut Run,
        damage: &mut Option<MediaError>,
    ) -> Result<(), MediaError> {
        let (declared, entry) = (&self.track.entry, &run.track.entry);
        let nal = NalCodec::of(entry);
        let (ours, theirs) = (audio::mpeg4_config(declared), audio::mpeg4_config(entry));
        let same_codec = match (nal, &ours, &theirs) {
            (Some(_), ..) => nal == NalCodec::of(declared),
            (_, Some((ours, _)), Some((theirs, _))) => ours == theirs,
            _ => entry.format == declared.format,
        };
        if !same_codec {
            return Err(cannot_change(declared, entry));
        }
        if let Some(codec) = nal {
            return codec.put_in_band(entry, &mut run.samples, damage);
        }
        let (Some((object_type, ours)), Some((_, theirs))) = (ours, theirs) else {
            return Ok(());
        };
        if ours == theirs && !self.in_adts {
            return Ok(());
        }
        // MP4 states one configuration for a track, but FFmpeg's decoder obeys an ADTS header
        // wherever it meets one, until it meets the next.
        let config = AacConfig::read(&theirs)
            .filter(|_| object_type == audio::AAC)
            .ok_or_else(|| cannot_change(declared, entry))?;
        self.in_adts |= AacConfig::read(&ours) != Some(config);
        if self.in_adts {
            for sample in &mut run.samples {
                sample.data = config.wrap(&sample.data);
            }
        }
        Ok(())
    }

    /// A fragment that shows `run` from `start`.
    pub(super) fn write(
        &mut self,
        run: Run,
        start: f64,
        sequence_number: u32,
    ) -> Result<Vec<u8>, MediaError> {
        let Run {
            track, mut samples, ..
        } = run;
        let scale = self.track.timescale;
        let rescale = |time: i64| ticks(time as f64 / f64::from(track.timescale), scale);
        let earliest = samples.iter().map(Sample::presentation_time).min();
        let from_start = |s: &Sample| s.presentation_time().saturating_sub(earliest.unwrap_or(0));
        let first = ticks(start, scale) + self.track.origin;
        let shown = |sample: &Sample| first + rescale(from_start(sample));

        // Frames are decoded at the times at which frames are shown, in order, less a fixed lead.
        let lead = match self.track.kind {
            Kind::Video => self.track.origin,
            _ => 0,
        };
        let mut slots: Vec<_> = samples.iter().map(|s| shown(s) - lead).collect();
        slots.sort_unstable();
        for slot in &mut slots {
            *slot = self.next_decode_time.max(*slot);
            self.next_decode_time = *slot + 1;
        }
        let last = samples.iter().max_by_key(|s| s.presentation_time());
        let last_duration = last.map_or(0, |last| rescale(last.duration.into()));
        let end = self.next_decode_time - 1 + last_duration.max(1);
        slots.push(end);
        self.end = (end + lead - self.track.origin) as f64 / f64::from(scale);

        let too_long = |_| MediaError::damaged("its frames are hours apart");
        for (sample, slot) in samples.iter_mut().zip(slots.windows(2)) {
            let offset = if lead > 0 { shown(sample) - slot[0] } else { 0 };
            sample.composition_offset = i32::try_from(offset).map_err(too_long)?;
            sample.duration = u32::try_from(slot[1] - slot[0]).map_err(too_long)?;
            sample.decode_time = slot[0];
        }
        mp4::write_fragment(self.track.id, sequence_number, &samples)
    }
}

fn ticks(seconds: f64, timescale: u32) -> i64 {
    let ticks = (seconds * f64::from(timescale)).round();
    ticks.clamp(-MAX_TICKS, MAX_TICKS) as i64
}

/// How long before they are shown `run`'s frames, and those of its like, must be decoded.
fn decode_lead(run: &Run) -> f64 {
    let shown: Vec<_> = run.samples.iter().map(|s| run.time_of(s)).collect();
    let mut in_order = shown.clone();
    in_order.sort_by(f64::total_cmp);
    let needed = in_order.iter().zip(&shown).map(|(slot, time)| slot - time);
    let frame = run.samples.iter().map(|sample| sample.duration).min();
    let frame = f64::from(frame.unwrap_or(0).max(1)) / f64::from(run.track.timescale);
    needed.fold(REORDER_FRAMES * frame, f64::max)
}

fn cannot_change(from: &SampleEntry, to: &SampleEntry) -> MediaError {
    let (from, to) = (codec::name(from), codec::name(to));
    MediaError::unsupported(format!(
        "the codec changes from {from} to {to}, and one file holds one; write each part on its own"
    ))
}
