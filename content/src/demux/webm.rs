//! WebM segments (RFC 8794 and RFC 9559).

use mp4_atom::{Atom, Av1c, Avcc, Dops, Hvcc, OpusChannelMapping, VpcC};
use rdstream_manifests::Kind;
use rdstream_manifests::binary::{
    CLUSTER, big_endian, child, elements, float, number, take_element, take_size, tick,
};

use super::{Reading, Run, sound};
use crate::codec::audio::{self, AAC};
use crate::mp4::{Sample, SampleEntry, Track, check_sample_count};
use crate::{Media, MediaError, vp9};

const EBML: u32 = 0x1a45_dfa3;
pub(crate) const TRACKS: u32 = 0x1654_ae6b;
const TRACK_ENTRY: u32 = 0xae;
const TRACK_NUMBER: u32 = 0xd7;
const TRACK_TYPE: u32 = 0x83;
const LANGUAGE: u32 = 0x22_b59c;
const CODEC_ID: u32 = 0x86;
const CODEC_PRIVATE: u32 = 0x63a2;
const CODEC_DELAY: u32 = 0x56aa;
const DEFAULT_DURATION: u32 = 0x23_e383;
const CONTENT_ENCODINGS: u32 = 0x6d80;
const VIDEO: u32 = 0xe0;
const PIXEL_WIDTH: u32 = 0xb0;
const PIXEL_HEIGHT: u32 = 0xba;
const AUDIO: u32 = 0xe1;
const SAMPLING_FREQUENCY: u32 = 0xb5;
const CHANNELS: u32 = 0x9f;
pub(crate) const TIMESTAMP: u32 = 0xe7;
pub(crate) const SIMPLE_BLOCK: u32 = 0xa3;
pub(crate) const BLOCK_GROUP: u32 = 0xa0;
pub(crate) const BLOCK: u32 = 0xa1;
const REFERENCE_BLOCK: u32 = 0xfb;

/// Ticks in a second of picture.
const PICTURE_TIMESCALE: u32 = 90_000;
/// The `objectTypeIndication` that FFmpeg and GPAC give Vorbis.
const VORBIS: u8 = 0xdd;

pub(super) fn is_start(body: &[u8]) -> bool {
    let id = body.first_chunk().map(|id| u32::from_be_bytes(*id));
    matches!(id, Some(EBML | CLUSTER))
}

/// The kind of each track of picture or sound that a header lists, and its entry.
pub(crate) fn tracks(header: &[u8]) -> Option<Vec<(Kind, &[u8])>> {
    let entries = elements(child(header, TRACKS)?);
    let track = |(id, entry)| match (id, number(entry, TRACK_TYPE)?) {
        (TRACK_ENTRY, 1) => Some((Kind::Video, entry)),
        (TRACK_ENTRY, 2) => Some((Kind::Audio, entry)),
        _ => None,
    };
    Some(entries.filter_map(track).collect())
}

pub(crate) fn cut() -> MediaError {
    MediaError::damaged("it ends inside a WebM element")
}

pub(super) fn read(media: &Media<'_>, reading: &mut Reading) -> Result<(), MediaError> {
    let body = media.layers[0];
    let mut rest = body;
    while !rest.is_empty() && reading.damage.is_none() {
        reading.damage = take_element(&mut rest).is_none().then(cut);
    }
    let (header, tracks) = [Some(body), media.init]
        .into_iter()
        .find_map(|header| Some((header?, tracks(header?)?)))
        .ok_or_else(|| MediaError::damaged("a WebM segment has no initialisation segment"))?;
    let language = |entry| child(entry, LANGUAGE).and_then(|tag| str::from_utf8(tag).ok());
    let tracks = tracks
        .into_iter()
        .map(|(kind, it)| (kind, language(it), it));
    for (kind, entry) in reading.choose(media, tracks) {
        if child(entry, CONTENT_ENCODINGS).is_some() {
            return Err(MediaError::unsupported("an encrypted WebM track"));
        }
        let blocks = blocks(body, number(entry, TRACK_NUMBER), tick(header))?;
        reading.runs.push(match kind {
            Kind::Video => read_picture(entry, &blocks)?,
            _ => read_sound(entry, &blocks)?,
        });
    }
    Ok(())
}

struct Block<'a> {
    /// When it is shown, in seconds.
    time: f64,
    key: bool,
    frame: &'a [u8],
}

/// One track's blocks, where a timestamp counts units of `tick` seconds.
fn blocks(body: &[u8], track: Option<u64>, tick: f64) -> Result<Vec<Block<'_>>, MediaError> {
    let mut blocks = vec![];
    let mut cluster_time = 0;
    for (id, element) in elements(body) {
        let (mut block, refers) = match id {
            SIMPLE_BLOCK => (element, None),
            BLOCK_GROUP => {
                let refers = child(element, REFERENCE_BLOCK).is_some();
                (child(element, BLOCK).unwrap_or_default(), Some(refers))
            }
            TIMESTAMP => {
                cluster_time = big_endian(element);
                continue;
            }
            _ => continue,
        };
        let (Some(number), &[high, low, flags, ref frame @ ..]) = (take_size(&mut block), block)
        else {
            return Err(MediaError::damaged("a WebM block has no header"));
        };
        if number != track {
            continue;
        }
        if flags & 0x06 != 0 {
            return Err(MediaError::unsupported("laced WebM blocks"));
        }
        check_sample_count(blocks.len() + 1)?;
        blocks.push(Block {
            time: (cluster_time as f64 + f64::from(i16::from_be_bytes([high, low]))) * tick,
            key: refers.map_or(flags & 0x80 != 0, |refers| !refers),
            frame,
        });
    }
    Ok(blocks)
}

/// A sample for each block, each lasting until the next.
fn samples(entry: &[u8], blocks: &[Block<'_>], timescale: u32) -> Vec<Sample> {
    let ticks = |seconds: f64| (seconds * f64::from(timescale)).round();
    let usual = number(entry, DEFAULT_DURATION).map(|ns| ticks(ns as f64 / 1e9) as u32);
    let length = usual.unwrap_or(0);
    let sample = |it: &Block| Sample::new(ticks(it.time) as i64, length, it.key, it.frame.into());
    let mut samples: Vec<_> = blocks.iter().map(sample).collect();
    if usual.is_none() {
        infer_durations(&mut samples);
    }
    samples
}

/// Makes each picture last until the next is decoded, for containers that give only times.
fn infer_durations(samples: &mut [Sample]) {
    let mut step = None;
    for index in 0..samples.len() {
        if let Some(next) = samples.get(index + 1) {
            let ticks = next.decode_time.saturating_sub(samples[index].decode_time);
            step = u32::try_from(ticks).ok();
        }
        samples[index].duration = step.unwrap_or(samples[index].duration);
    }
}

fn unknown_codec(id: &[u8]) -> MediaError {
    let id = id.get(..32).unwrap_or(id).escape_ascii();
    MediaError::unsupported(format!("the WebM codec `{id}`"))
}

fn read_picture(entry: &[u8], blocks: &[Block<'_>]) -> Result<Run, MediaError> {
    let side = |id| child(entry, VIDEO).and_then(|v| number(v, id)).unwrap_or(0) as u16;
    let size = (side(PIXEL_WIDTH), side(PIXEL_HEIGHT));
    let config = &mut child(entry, CODEC_PRIVATE).unwrap_or_default();
    let described = match child(entry, CODEC_ID).unwrap_or_default() {
        b"V_VP8" => SampleEntry::visual(b"vp08", size, &vp_config((0, 8))),
        b"V_VP9" => {
            let key = blocks.iter().find(|block| block.key);
            let stated = key.and_then(|key| vp9::profile_and_depth(key.frame));
            SampleEntry::visual(b"vp09", size, &vp_config(stated.unwrap_or((0, 8))))
        }
        b"V_AV1" => SampleEntry::visual(b"av01", size, &Av1c::decode_body(config)?),
        b"V_MPEG4/ISO/AVC" => SampleEntry::visual(b"avc1", size, &Avcc::decode_body(config)?),
        b"V_MPEGH/ISO/HEVC" => SampleEntry::visual(b"hvc1", size, &Hvcc::decode_body(config)?),
        other => Err(unknown_codec(other)),
    };
    let track = Track::new(Kind::Video, PICTURE_TIMESCALE, described?);
    Ok(Run::new(track, samples(entry, blocks, PICTURE_TIMESCALE)))
}

/// Decoders take all of this from the frames, so the level and colours are left unspecified.
fn vp_config((profile, bit_depth): (u8, u8)) -> VpcC {
    VpcC {
        profile,
        bit_depth,
        level: 0,
        chroma_subsampling: if profile % 2 == 0 { 1 } else { 3 },
        video_full_range_flag: false,
        color_primaries: 2,
        transfer_characteristics: 2,
        matrix_coefficients: 2,
        codec_initialization_data: vec![],
    }
}

fn read_sound(entry: &[u8], blocks: &[Block<'_>]) -> Result<Run, MediaError> {
    let sound = child(entry, AUDIO).unwrap_or_default();
    let rate = (float(sound, SAMPLING_FREQUENCY).unwrap_or(8000.0) as u32).max(1);
    let layout = (number(sound, CHANNELS).unwrap_or(1) as u16, rate);
    let config = child(entry, CODEC_PRIVATE).unwrap_or_default();
    let object_type = match child(entry, CODEC_ID).unwrap_or_default() {
        b"A_OPUS" => return read_opus(entry, config, blocks),
        b"A_VORBIS" => VORBIS,
        b"A_AAC" => AAC,
        other => return Err(unknown_codec(other)),
    };
    let described = audio::mpeg4_entry(object_type, layout, config)?;
    let track = Track::new(Kind::Audio, rate, described);
    Ok(Run::new(track, samples(entry, blocks, rate)))
}

fn read_opus(entry: &[u8], head: &[u8], blocks: &[Block<'_>]) -> Result<Run, MediaError> {
    let config = opus_config(head).ok_or_else(|| MediaError::damaged("the Opus header"))?;
    let mut run = sound::opus_run(&config)?;
    let delay = codec_delay(entry);
    for block in blocks {
        sound::append_opus(&mut run, Some(block.time - delay), block.frame)?;
    }
    Ok(run)
}

/// The seconds of sound at a track's start that only prime its decoder.
pub(crate) fn codec_delay(entry: &[u8]) -> f64 {
    number(entry, CODEC_DELAY).unwrap_or(0) as f64 / 1e9
}

/// RFC 7845, 5.1.
fn opus_config(head: &[u8]) -> Option<Dops> {
    let (fixed, mapping) = head.strip_prefix(b"OpusHead")?.split_at_checked(11)?;
    let channel_mapping = match fixed[10] {
        0 => None,
        family => Some(OpusChannelMapping {
            family,
            stream_count: *mapping.first()?,
            coupled_count: *mapping.get(1)?,
            channel_mapping: mapping.get(2..2 + usize::from(fixed[1]))?.to_vec(),
        }),
    };
    Some(Dops {
        output_channel_count: fixed[1],
        pre_skip: u16::from_le_bytes(*fixed[2..].first_chunk()?),
        input_sample_rate: u32::from_le_bytes(*fixed[4..].first_chunk()?),
        output_gain: i16::from_le_bytes(*fixed[8..].first_chunk()?),
        channel_mapping,
    })
}
