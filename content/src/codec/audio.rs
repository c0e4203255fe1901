//! Sound frames that describe themselves: ADTS, MPEG audio, AC-3 and Enhanced AC-3.

use mp4_atom::esds::{DecoderConfig, DecoderSpecific, EsDescriptor};
use mp4_atom::{Ac3SpecificBox, Dops, Ec3IndependentSubstream, Ec3SpecificBox, Esds};

use super::Bits;
use crate::MediaError;
use crate::mp4::SampleEntry;

/// The `objectTypeIndication` of AAC.
pub(crate) const AAC: u8 = 0x40;
/// Likewise of MPEG-1 audio, which decoders take for MPEG-2's lower rates too.
const MPEG_AUDIO: u8 = 0x6b;
/// Opus is always timed at this rate.
pub(crate) const OPUS_RATE: u32 = 48_000;

/// ISO/IEC 14496-3, table 1.18.
const AAC_RATES: [u32; 13] = [
    96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350,
];
/// ATSC A/52, tables 5.6, 5.8 and 5.18.
const AC3_RATES: [u32; 3] = [48000, 44100, 32000];
const AC3_CHANNELS: [u8; 8] = [2, 1, 2, 3, 3, 4, 4, 5];
const AC3_KBPS: [u32; 19] = [
    32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640,
];
/// ISO/IEC 11172-3 and 13818-3, 2.4.2.3, from index 1.
const MPEG1_RATES: [u32; 3] = [44100, 48000, 32000];
const MPEG1_LAYER2_KBPS: [u32; 14] = [
    32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384,
];
const MPEG1_LAYER3_KBPS: [u32; 14] = [
    32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320,
];
const MPEG2_KBPS: [u32; 14] = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];

/// What a frame's header says.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Header {
    /// Bytes in the frame, the header included; never zero.
    pub length: usize,
    /// Bytes at its start that MP4 leaves out.
    pub wrapping: usize,
    /// Its duration in sound samples; zero if it only adds channels to the frame before.
    pub duration: u32,
    pub format: Format,
}

/// What a decoder must be told of a run of frames.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Format {
    pub rate: u32,
    channels: u8,
    codec: Codec,
}

#[derive(Debug, Clone, PartialEq)]
enum Codec {
    Aac(AacConfig),
    Mpeg,
    Ac3(Ac3SpecificBox),
    EnhancedAc3(Ec3IndependentSubstream),
}

impl Header {
    /// Enough bytes to read any header from.
    pub(crate) const SIZE: usize = 10;

    /// The header at the start of `bytes`, if there is one.
    pub(crate) fn read(bytes: &[u8]) -> Option<Self> {
        let bits = Bits::new(bytes);
        let header = match *bytes {
            [0xff, second, ..] if second & 0xf6 == 0xf0 => read_adts(bits),
            [0xff, 0xe0..=0xff, ..] => read_mpeg(bits),
            [0x0b, 0x77, _, _, _, version, ..] if version >> 3 <= 10 => read_ac3(bits),
            [0x0b, 0x77, ..] => read_enhanced_ac3(bits),
            _ => None,
        };
        header.filter(|header| header.length > header.wrapping)
    }
}

impl Format {
    pub(crate) fn entry(&self) -> Result<SampleEntry, MediaError> {
        let layout = (self.channels.into(), self.rate);
        match &self.codec {
            Codec::Aac(config) => mpeg4_entry(AAC, layout, &config.bytes()),
            Codec::Mpeg => mpeg4_entry(MPEG_AUDIO, layout, &[]),
            Codec::Ac3(config) => SampleEntry::audio(b"ac-3", layout, config),
            Codec::EnhancedAc3(stream) => {
                let config = Ec3SpecificBox {
                    data_rate: 0,
                    substreams: vec![stream.clone()],
                };
                SampleEntry::audio(b"ec-3", layout, &config)
            }
        }
    }
}

/// An `mp4a` entry for sound of these channels and this rate.
pub(crate) fn mpeg4_entry(
    object_type: u8,
    layout: (u16, u32),
    config: &[u8],
) -> Result<SampleEntry, MediaError> {
    let dec_config = DecoderConfig {
        object_type_indication: object_type,
        stream_type: 5,
        dec_specific: (!config.is_empty()).then(|| DecoderSpecific {
            raw: config.to_vec(),
            ..DecoderSpecific::default()
        }),
        ..DecoderConfig::default()
    };
    let es_desc = EsDescriptor {
        dec_config,
        ..EsDescriptor::default()
    };
    SampleEntry::audio(b"mp4a", layout, &Esds { es_desc })
}

/// The `objectTypeIndication` and decoder configuration of an `mp4a` entry.
pub(crate) fn mpeg4_config(entry: &SampleEntry) -> Option<(u8, Vec<u8>)> {
    let config = entry.audio_child::<Esds>()?.es_desc.dec_config;
    let object_type = match config.object_type_indication {
        0x66..=0x68 => AAC,
        0x69 => MPEG_AUDIO,
        other => other,
    };
    let bytes = config.dec_specific.map(|specific| specific.raw);
    Some((object_type, bytes.unwrap_or_default()))
}

/// The channels and the sample rate of an entry, where its codec's configuration tells. The entry's
/// own fields do not: many packagers write two channels there whatever the sound.
pub(crate) fn layout(entry: &SampleEntry) -> (Option<u32>, Option<u32>) {
    let dolby = |fscod: u8, acmod: u8, lfeon: bool| {
        let channels = AC3_CHANNELS.get(usize::from(acmod));
        let channels = channels.map(|&main| u32::from(main) + u32::from(lfeon));
        (channels, AC3_RATES.get(usize::from(fscod)).copied())
    };
    let known = match &entry.format {
        b"mp4a" => mpeg4_config(entry).and_then(|(object_type, config)| {
            let config = AacConfig::read(&config).filter(|_| object_type == AAC)?;
            let channels = config.channel_layout + u8::from(config.channel_layout == 7);
            let rate = AAC_RATES[usize::from(config.rate_index)];
            Some((Some(channels.into()).filter(|&n| n > 0), Some(rate)))
        }),
        b"ac-3" => {
            (entry.audio_child::<Ac3SpecificBox>()).map(|it| dolby(it.fscod, it.acmod, it.lfeon))
        }
        b"ec-3" => entry.audio_child::<Ec3SpecificBox>().and_then(|config| {
            let main = config.substreams.first()?;
            let (channels, rate) = dolby(main.fscod, main.acmod, main.lfeon);
            // Dependent substreams add channels to 5.1.
            Some((channels.filter(|&count| count < 6), rate))
        }),
        b"Opus" => {
            (entry.audio_child::<Dops>()).map(|it| (Some(it.output_channel_count.into()), None))
        }
        _ => None,
    };
    known.unwrap_or_default()
}

/// The part of an `AudioSpecificConfig` that an ADTS header holds too.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct AacConfig {
    object: u8,
    rate_index: u8,
    channel_layout: u8,
}

impl AacConfig {
    /// ISO/IEC 14496-3, 1.6.2.1. `None` if ADTS cannot say it.
    pub(crate) fn read(config: &[u8]) -> Option<Self> {
        let mut bits = Bits::new(config);
        let mut config = Self {
            object: bits.small(5)?,
            rate_index: bits.small(4)?,
            channel_layout: bits.small(4)?,
        };
        // HE-AAC names its core next. A decoder finds the extensions in the frames.
        if matches!(config.object, 5 | 29) {
            bits.skip(4)?;
            config.object = bits.small(5)?;
        }
        let fits = matches!(config.object, 1..=4) && config.channel_layout < 8;
        (fits && usize::from(config.rate_index) < AAC_RATES.len()).then_some(config)
    }

    fn bytes(self) -> [u8; 2] {
        [
            self.object << 3 | self.rate_index >> 1,
            self.rate_index << 7 | self.channel_layout << 3,
        ]
    }

    /// `frame` behind an ADTS header (ISO/IEC 14496-3, 1.A.2.2).
    pub(crate) fn wrap(self, frame: &[u8]) -> Vec<u8> {
        let length = (frame.len() as u64 + 7) & 0x1fff;
        let header = 0xfff1 << 40
            | u64::from(self.object - 1) << 38
            | u64::from(self.rate_index) << 34
            | u64::from(self.channel_layout) << 30
            | length << 13
            | 0x7ff << 2;
        [&header.to_be_bytes()[1..], frame].concat()
    }
}

fn read_adts(mut bits: Bits<'_>) -> Option<Header> {
    bits.skip(15)?;
    let wrapping = if bits.flag()? { 7 } else { 9 };
    let (object, rate_index) = (bits.small(2)? + 1, bits.small(4)?);
    bits.skip(1)?;
    let channel_layout = bits.small(3)?;
    bits.skip(4)?;
    let length = bits.read(13)? as usize;
    bits.skip(11)?;
    Some(Header {
        length,
        wrapping,
        duration: 1024 * (bits.read(2)? + 1),
        format: Format {
            rate: *AAC_RATES.get(usize::from(rate_index))?,
            channels: channel_layout + u8::from(channel_layout == 7),
            codec: Codec::Aac(AacConfig {
                object,
                rate_index,
                channel_layout,
            }),
        },
    })
}

fn read_mpeg(mut bits: Bits<'_>) -> Option<Header> {
    bits.skip(11)?;
    let (version, layer) = (bits.read(2)?, 4 - bits.read(2)?);
    let (table, duration, rate_divisor) = match (version, layer) {
        (3, 2) => (MPEG1_LAYER2_KBPS, 1152, 1),
        (3, 3) => (MPEG1_LAYER3_KBPS, 1152, 1),
        (2, 2) => (MPEG2_KBPS, 1152, 2),
        (2, 3) => (MPEG2_KBPS, 576, 2),
        (0, 3) => (MPEG2_KBPS, 576, 4),
        _ => return None,
    };
    bits.skip(1)?;
    let kbps = table.get(bits.read(4)?.checked_sub(1)? as usize)?;
    let rate = MPEG1_RATES.get(bits.read(2)? as usize)? / rate_divisor;
    let padding = bits.read(1)?;
    bits.skip(1)?;
    Some(Header {
        length: (duration * kbps * 125 / rate + padding) as usize,
        wrapping: 0,
        duration,
        format: Format {
            rate,
            channels: if bits.read(2)? == 3 { 1 } else { 2 },
            codec: Codec::Mpeg,
        },
    })
}

/// ATSC A/52, 5.3.
fn read_ac3(mut bits: Bits<'_>) -> Option<Header> {
    const DURATION: u32 = 1536;
    bits.skip(32)?;
    let (fscod, bit_rate_code, odd) = (bits.small(2)?, bits.small(5)?, bits.flag()?);
    let (bsid, bsmod, acmod) = (bits.small(5)?, bits.small(3)?, bits.small(3)?);
    let mix_levels = [acmod & 1 != 0 && acmod != 1, acmod & 4 != 0, acmod == 2];
    bits.skip(2 * mix_levels.iter().filter(|present| **present).count())?;
    let lfeon = bits.flag()?;
    let rate = *AC3_RATES.get(usize::from(fscod))?;
    let kbps = AC3_KBPS.get(usize::from(bit_rate_code))?;
    let words = DURATION * kbps * 1000 / (16 * rate) + u32::from(odd && rate == 44100);
    Some(Header {
        length: 2 * words as usize,
        wrapping: 0,
        duration: DURATION,
        format: Format {
            rate,
            channels: AC3_CHANNELS[usize::from(acmod)] + u8::from(lfeon),
            codec: Codec::Ac3(Ac3SpecificBox {
                fscod,
                bsid,
                bsmod,
                acmod,
                lfeon,
                bit_rate_code,
            }),
        },
    })
}

/// ATSC A/52, E.2.2.
fn read_enhanced_ac3(mut bits: Bits<'_>) -> Option<Header> {
    bits.skip(16)?;
    let (stream_type, substream) = (bits.read(2)?, bits.read(3)?);
    let words = bits.read(11)? + 1;
    let (fscod, blocks) = (bits.small(2)?, [1, 2, 3, 6][bits.read(2)? as usize]);
    let (acmod, lfeon, bsid) = (bits.small(3)?, bits.flag()?, bits.small(5)?);
    let extends = stream_type == 1 || substream != 0;
    Some(Header {
        length: 2 * words as usize,
        wrapping: 0,
        duration: if extends { 0 } else { 256 * blocks },
        format: Format {
            rate: *AC3_RATES.get(usize::from(fscod))?,
            channels: AC3_CHANNELS[usize::from(acmod)] + u8::from(lfeon),
            codec: Codec::EnhancedAc3(Ec3IndependentSubstream {
                fscod,
                bsid,
                asvc: false,
                bsmod: 0,
                acmod,
                lfeon,
                num_dep_sub: 0,
                chan_loc: None,
            }),
        },
    })
}

/// The duration of an Opus packet, at 48 kHz (RFC 6716, 3.1).
pub(crate) fn opus_duration(packet: &[u8]) -> Option<u32> {
    let contents = *packet.first()?;
    let frame = match usize::from(contents >> 3) {
        silk @ 0..12 => [480, 960, 1920, 2880][silk % 4],
        hybrid @ 12..16 => [480, 960][hybrid % 2],
        celt => [120, 240, 480, 960][celt % 4],
    };
    let frames = match contents & 3 {
        0 => 1,
        1 | 2 => 2,
        _ => packet.get(1)? & 0x3f,
    };
    Some(frame * u32::from(frames))
}
