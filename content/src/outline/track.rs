//! What one track of a segment holds.

use mp4_atom::Pasp;
use rdstream_manifests::Kind;

use crate::codec::nal::{NalCodec, Role};
use crate::codec::{audio, name, sps};
use crate::demux::Run;
use crate::mp4::{self, SampleEntry};

/// A frame that lasts this many times as long as another shows a frame rate that varies.
const UNEVEN: f64 = 1.4;

/// One track of a segment.
#[derive(Debug, Clone)]
pub struct Track {
    /// How it is encoded.
    pub encoding: Encoding,
    /// When it plays.
    pub timing: Timing,
    /// Whether decoding can start at its first frame, where that can be told.
    pub starts_with_key: Option<bool>,
}

impl Track {
    pub(super) fn of_runs(runs: &[Run]) -> Option<Self> {
        let first = runs.first()?;
        let mut frames = Frames::default();
        for run in runs {
            (run.samples.iter()).for_each(|sample| frames.add_sample(&run.track, sample));
        }
        Some(Self {
            encoding: Encoding::of(first.track.kind, &first.track.entry),
            timing: frames.timing(first.timed)?,
            starts_with_key: first.samples.first().map(|sample| sample.sync),
        })
    }
}

/// How a track is encoded, as far as that is known.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Encoding {
    /// As in RFC 6381.
    pub codec: Option<String>,
    /// The picture's width and height in pixels, before any rotation.
    pub size: Option<(u32, u32)>,
    /// How many times as wide as it is high a pixel is.
    pub pixel_aspect: Option<f64>,
    /// Whether the picture is turned on its side for display.
    pub is_turned: bool,
    /// Channels of sound. Parametric stereo makes two of one.
    pub channels: Option<u32>,
    /// Samples of sound in a second. Spectral band replication doubles it.
    pub sample_rate: Option<u32>,
    /// Whether its frames are encrypted.
    pub is_protected: bool,
}

impl Encoding {
    pub(super) fn of(kind: Kind, stated: &SampleEntry) -> Self {
        let clear = stated.unprotected();
        let entry = clear.as_ref().unwrap_or(stated);
        let mut encoding = Self {
            codec: Some(name(entry)),
            is_protected: clear.is_some(),
            ..Self::default()
        };
        if kind != Kind::Video {
            (encoding.channels, encoding.sample_rate) = audio::layout(entry);
            return encoding;
        }
        let (width, height) = entry.size();
        encoding.size = Some((width.into(), height.into()));
        if let Some(codec) = NalCodec::of(entry)
            && let Some((_, sets)) = codec.configuration(entry)
        {
            encoding.take_size(codec, &Vec::from_iter(sets.iter().map(Vec::as_slice)));
        }
        let stated = entry.visual_child::<Pasp>();
        let stated = stated.map(|it| f64::from(it.h_spacing) / f64::from(it.v_spacing));
        encoding.pixel_aspect = stated.filter(|it| it.is_normal()).or(encoding.pixel_aspect);
        encoding
    }

    /// Takes the picture's size from the parameter sets among `units`, as a decoder does, and
    /// returns the entry that they make.
    pub(super) fn take_size(&mut self, codec: NalCodec, units: &[&[u8]]) -> Option<SampleEntry> {
        let entry = sps::entry(codec, units)?;
        let (width, height) = entry.size();
        self.size = Some((width.into(), height.into()));
        let is_sps = |unit: &&&[u8]| codec == NalCodec::H264 && codec.unit_type(unit) == 7;
        let sps = units.iter().find(is_sps);
        self.pixel_aspect = (self.pixel_aspect).or_else(|| sps::h264_pixel_aspect(sps?));
        Some(entry)
    }
}

/// Whether decoding can start at the first picture of these units; `None` if they hold no slice.
pub(super) fn starts_with_key(codec: NalCodec, units: &[&[u8]]) -> Option<bool> {
    let is_slice = |unit: &&[u8]| matches!(codec.role(unit), Role::KeySlice | Role::Slice);
    let first = &units[..=units.iter().position(is_slice)?];
    // An open group of H.264 starts at a recovery point (D.1.8).
    let recovers = |unit: &&[u8]| codec == NalCodec::H264 && unit.starts_with(&[6, 6]);
    Some(codec.is_key_frame(first) || first.iter().any(recovers))
}

/// When a track's frames play, in seconds on the media's own clock.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Timing {
    /// Whether the segment states its time. If not, its times count from zero.
    pub is_stated: bool,
    /// When its earliest frame is shown.
    pub start: f64,
    /// When its first frame is decoded, before any edit list.
    pub decode_start: f64,
    /// From then until the frame after its last is decoded.
    pub length: f64,
    /// How long after it is decoded its first frame is shown.
    pub delay: f64,
    /// Whether a later frame is shown before its first, as in an open group of pictures.
    pub has_leading: bool,
    /// How many frames it has.
    pub frames: usize,
    /// How long its longest frame lasts.
    pub longest_frame: f64,
    /// Whether its frames differ in length, the last aside.
    pub is_uneven: bool,
}

/// Gathers a [`Timing`] from frames in the order that they are decoded.
#[derive(Debug, Default)]
pub(super) struct Frames {
    timing: Option<Timing>,
    /// When the last frame is decoded, and the least and the greatest step from one to the next.
    last: f64,
    steps: Option<(f64, f64)>,
}

impl Frames {
    pub(super) fn add_sample(&mut self, track: &mp4::Track, sample: &mp4::Sample) {
        let seconds = |ticks: i64| ticks as f64 / f64::from(track.timescale);
        let shown = seconds(sample.presentation_time().saturating_sub(track.origin));
        let times = [sample.decode_time, sample.composition_offset.into()].map(seconds);
        self.add(shown, times, Some(seconds(sample.duration.into())));
    }

    /// A frame with no `duration` lasts as long as the one before it.
    pub(super) fn add(&mut self, shown: f64, [decoded, delay]: [f64; 2], duration: Option<f64>) {
        let timing = self.timing.get_or_insert(Timing {
            is_stated: true,
            start: shown,
            decode_start: decoded,
            length: 0.0,
            delay,
            has_leading: false,
            frames: 0,
            longest_frame: 0.0,
            is_uneven: false,
        });
        let before = std::mem::replace(&mut self.last, decoded);
        let step = Some(decoded - before).filter(|_| timing.frames > 0);
        if let Some(step) = step {
            let (least, most) = self.steps.get_or_insert((step, step));
            (*least, *most) = (least.min(step), most.max(step));
            timing.is_uneven = *most > *least * UNEVEN;
        }
        let duration = duration.or(step).unwrap_or(0.0);
        timing.has_leading |= shown < timing.start;
        timing.start = timing.start.min(shown);
        timing.length = decoded + duration - timing.decode_start;
        timing.longest_frame = timing.longest_frame.max(duration);
        timing.frames += 1;
    }

    pub(super) fn timing(&self, is_stated: bool) -> Option<Timing> {
        self.timing.map(|timing| Timing {
            is_stated,
            ..timing
        })
    }
}
