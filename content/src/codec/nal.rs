//! H.264 and HEVC frames as sequences of NAL units (ISO/IEC 14496-15).

use mp4_atom::{Avcc, Hvcc};
use rdstream_manifests::binary::big_endian;

use crate::MediaError;
use crate::mp4::{Sample, SampleEntry};

/// The most that parameter sets may add to one segment, in bytes; real ones add a few hundred.
const MAX_ADDED: usize = 64 << 20;

/// A codec whose frames are made of NAL units.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum NalCodec {
    H264,
    Hevc,
}

/// What a unit is for, as far as a container cares.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// Marks the start of a frame.
    Delimiter,
    ParameterSet,
    /// Supplemental information that comes before its frame's slices.
    Prefix,
    /// A slice at which decoding can start.
    KeySlice,
    Slice,
    Other,
}

impl NalCodec {
    pub(crate) fn of(entry: &SampleEntry) -> Option<Self> {
        match &entry.format {
            b"avc1" | b"avc3" => Some(Self::H264),
            b"hvc1" | b"hev1" | b"dvh1" | b"dvhe" => Some(Self::Hevc),
            _ => None,
        }
    }

    pub(crate) fn unit_type(self, unit: &[u8]) -> u8 {
        let header = unit.first().copied().unwrap_or(0xff);
        match self {
            Self::H264 => header & 0x1f,
            Self::Hevc => header >> 1 & 0x3f,
        }
    }

    /// H.264, table 7-1; H.265, table 7-1.
    pub(crate) fn role(self, unit: &[u8]) -> Role {
        match (self, self.unit_type(unit)) {
            (Self::H264, 9) | (Self::Hevc, 35) => Role::Delimiter,
            (Self::H264, 7 | 8) | (Self::Hevc, 32..=34) => Role::ParameterSet,
            (Self::H264, 6) | (Self::Hevc, 39) => Role::Prefix,
            (Self::H264, 5) | (Self::Hevc, 16..=23) => Role::KeySlice,
            (Self::H264, 1..=4) | (Self::Hevc, 0..=15) => Role::Slice,
            _ => Role::Other,
        }
    }

    /// Whether a slice is the first of its picture, in the base layer.
    pub(crate) fn opens_picture(self, slice: &[u8]) -> bool {
        match (self, slice) {
            (Self::H264, [header, first, ..]) => {
                !matches!(header & 0x1f, 3 | 4) && first & 0x80 != 0
            }
            (Self::Hevc, [high, low, first, ..]) => {
                high & 1 == 0 && low >> 3 == 0 && first & 0x80 != 0
            }
            _ => false,
        }
    }

    /// Whether decoding can start at a frame of these units.
    pub(crate) fn is_key_frame(self, units: &[&[u8]]) -> bool {
        // Broadcast H.264 has few IDR frames, and repeats the SPS wherever a decoder may join.
        units.iter().any(|unit| {
            self.role(unit) == Role::KeySlice || (self == Self::H264 && self.unit_type(unit) == 7)
        })
    }

    /// The entry that describes what [`Self::put_in_band`] makes of `entry`'s samples.
    pub(crate) fn in_band_entry(self, entry: &SampleEntry) -> SampleEntry {
        let mut entry = entry.clone();
        let (format, config, length_field) = match (self, &entry.format) {
            (Self::H264, _) => (b"avc3", b"avcC", 4),
            (Self::Hevc, b"dvh1" | b"dvhe") => (b"dvhe", b"hvcC", 21),
            (Self::Hevc, _) => (b"hev1", b"hvcC", 21),
        };
        entry.format = *format;
        let config = entry.visual_child_mut(config);
        if let Some(field) = config.and_then(|config| config.get_mut(length_field)) {
            *field |= 3;
        }
        entry
    }

    /// Puts `entry`'s parameter sets into each key frame, so that it decodes whatever came
    /// before it, and gives every unit a four-byte length. A unit that overruns its frame is
    /// dropped, and noted as `damage`.
    pub(crate) fn put_in_band(
        self,
        entry: &SampleEntry,
        samples: &mut [Sample],
        damage: &mut Option<MediaError>,
    ) -> Result<(), MediaError> {
        let (length_size, sets) = self
            .configuration(entry)
            .ok_or_else(|| MediaError::damaged("the video's decoder configuration is missing"))?;
        let key_frames = samples.iter().filter(|sample| sample.sync).count();
        if sets.iter().map(|set| 4 + set.len()).sum::<usize>() > MAX_ADDED / key_frames.max(1) {
            return Err(MediaError::unsupported("over 64 MB of parameter sets"));
        }
        for (index, sample) in samples.iter_mut().enumerate() {
            // Some packagers flag no sample as a key frame.
            let needs_sets = sample.sync || index == 0;
            if !needs_sets && length_size == 4 {
                continue;
            }
            let mut units = split_sized(&sample.data, length_size, damage);
            if needs_sets {
                // Sets that the frame has already come after these, and so win.
                let lacks = |set: &&[u8]| {
                    let same_type = |unit: &&[u8]| self.unit_type(unit) == self.unit_type(set);
                    !units.iter().take(SETS_LIE_WITHIN).any(same_type)
                };
                let sets: Vec<_> = sets.iter().map(Vec::as_slice).collect();
                if sets.iter().any(lacks) {
                    let delimited = units.first().map(|u| self.role(u)) == Some(Role::Delimiter);
                    let at = usize::from(delimited);
                    units.splice(at..at, sets);
                }
            }
            sample.data = join_sized(&units);
        }
        Ok(())
    }

    /// The size of each unit's length, and the parameter sets.
    pub(crate) fn configuration(self, entry: &SampleEntry) -> Option<(usize, Vec<Vec<u8>>)> {
        Some(match self {
            Self::H264 => {
                let config: Avcc = entry.visual_child()?;
                let mut sets = config.sequence_parameter_sets;
                sets.extend(config.picture_parameter_sets);
                (config.length_size.into(), sets)
            }
            Self::Hevc => {
                let config: Hvcc = entry.visual_child()?;
                let units = config.arrays.into_iter().flat_map(|array| array.nalus);
                let sets = units.filter(|unit| self.role(unit) == Role::ParameterSet);
                (
                    usize::from(config.length_size_minus_one) + 1,
                    sets.collect(),
                )
            }
        })
    }
}

/// How many units into a frame its own parameter sets are looked for.
const SETS_LIE_WITHIN: usize = 16;

/// The units of a byte stream, each with the offset of its start code (H.264, annex B).
pub(crate) fn split_byte_stream(bytes: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let mut starts = memchr::memmem::find_iter(bytes, &[0, 0, 1]).peekable();
    let units = std::iter::from_fn(move || {
        let start = starts.next()?;
        Some((
            start,
            &bytes[start + 3..starts.peek().copied().unwrap_or(bytes.len())],
        ))
    });
    units.filter_map(|(start, unit)| Some((start, &unit[..=unit.iter().rposition(|&b| b != 0)?])))
}

/// The units of a sample, each of which follows its length.
pub(crate) fn split_sized<'a>(
    mut bytes: &'a [u8],
    length_size: usize,
    damage: &mut Option<MediaError>,
) -> Vec<&'a [u8]> {
    let mut units = vec![];
    while let Some(length) = bytes.split_off(..length_size) {
        let Some(unit) = bytes.split_off(..big_endian(length) as usize) else {
            damage.get_or_insert_with(overrun);
            break;
        };
        if !unit.is_empty() {
            units.push(unit);
        }
    }
    units
}

pub(crate) fn overrun() -> MediaError {
    MediaError::damaged("a NAL unit runs past the end of its frame")
}

/// A sample of these units, each after its four-byte length.
pub(crate) fn join_sized(units: &[&[u8]]) -> Vec<u8> {
    let mut sample = Vec::with_capacity(units.iter().map(|unit| 4 + unit.len()).sum());
    for unit in units {
        sample.extend((unit.len() as u32).to_be_bytes());
        sample.extend(*unit);
    }
    sample
}
