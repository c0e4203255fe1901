//! Sample entries from sequence parameter sets, for video that arrives without one.

use mp4_atom::{Avcc, HvcCArray, Hvcc};

use super::Bits;
use super::nal::NalCodec;
use crate::mp4::SampleEntry;

/// The profiles whose SPS states its chroma format (H.264, 7.3.2.1.1).
const HIGH_PROFILES: [u8; 13] = [100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135];

/// The sample entry for video whose parameter sets are among `units`.
pub(crate) fn entry(codec: NalCodec, units: &[&[u8]]) -> Option<SampleEntry> {
    match codec {
        NalCodec::H264 => h264_entry(units),
        NalCodec::Hevc => hevc_entry(units),
    }
}

fn h264_entry(sets: &[&[u8]]) -> Option<SampleEntry> {
    let of_type = |wanted| units_of_type(NalCodec::H264, sets, wanted);
    let (sequences, pictures) = (of_type(7), of_type(8));
    let (size, _) = h264_size(&unescape(sequences.first()?))?;
    let config = Avcc::new(sequences.first()?, pictures.first()?).ok()?;
    let config = Avcc {
        sequence_parameter_sets: sequences,
        picture_parameter_sets: pictures,
        ..config
    };
    SampleEntry::visual(b"avc3", size, &config).ok()
}

/// How many times as wide as it is high a pixel is, by an H.264 SPS (E.1.1 and table E-1).
pub(crate) fn h264_pixel_aspect(sps: &[u8]) -> Option<f64> {
    const WIDTHS: [u32; 17] = [
        1, 1, 12, 10, 16, 40, 24, 20, 32, 80, 18, 15, 64, 160, 4, 3, 2,
    ];
    const HEIGHTS: [u32; 17] = [
        1, 1, 11, 11, 11, 33, 11, 11, 11, 33, 11, 11, 33, 99, 3, 2, 1,
    ];
    let sps = unescape(sps);
    let (_, mut bits) = h264_size(&sps)?;
    let is_stated = bits.flag()? && bits.flag()?;
    let (width, height) = match if is_stated { bits.read(8)? } else { 1 } {
        255 => (bits.read(16)?, bits.read(16)?),
        code => (*WIDTHS.get(code as usize)?, HEIGHTS[code as usize]),
    };
    Some(f64::from(width) / f64::from(height)).filter(|ratio| ratio.is_normal())
}

/// The picture's size, and the bits that follow it.
fn h264_size(sps: &[u8]) -> Option<((u16, u16), Bits<'_>)> {
    let mut bits = Bits::new(sps.get(4..)?);
    bits.golomb()?; // seq_parameter_set_id
    let mut chroma_format = 1;
    if HIGH_PROFILES.contains(&sps[1]) {
        chroma_format = bits.golomb()?;
        bits.skip(usize::from(chroma_format == 3))?;
        skip_codes(&mut bits, 2)?; // bit depths
        bits.skip(1)?;
        if bits.flag()? {
            for list in 0..if chroma_format == 3 { 12 } else { 8 } {
                skip_scaling_list(&mut bits, if list < 6 { 16 } else { 64 })?;
            }
        }
    }
    bits.golomb()?; // log2_max_frame_num
    match bits.golomb()? {
        0 => skip_codes(&mut bits, 1)?,
        1 => {
            bits.skip(1)?;
            skip_codes(&mut bits, 2)?;
            let cycle = bits.golomb()?;
            skip_codes(&mut bits, cycle)?;
        }
        _ => {}
    }
    bits.golomb()?; // max_num_ref_frames
    bits.skip(1)?;
    let mut macroblocks = || Some(u64::from(bits.golomb()?) + 1);
    let (columns, rows) = (macroblocks()?, macroblocks()?);
    let fields = if bits.flag()? { 1 } else { 2 };
    bits.skip(fields as usize)?;
    let (across, down) = chroma_step(chroma_format);
    let coded = (columns * 16, rows * 16 * fields);
    Some((crop(&mut bits, coded, (across, down * fields))?, bits))
}

fn skip_scaling_list(bits: &mut Bits<'_>, length: usize) -> Option<()> {
    if bits.flag()? {
        let mut scale = 8u8;
        for _ in 0..length {
            let code = bits.golomb()?;
            let step = code.div_ceil(2) as u8;
            scale = match code % 2 {
                1 => scale.wrapping_add(step),
                _ => scale.wrapping_sub(step),
            };
            if scale == 0 {
                break;
            }
        }
    }
    Some(())
}

/// The entry for HEVC with these parameter sets (H.265, 7.3.2.2 and 7.3.3).
fn hevc_entry(sets: &[&[u8]]) -> Option<SampleEntry> {
    let array = |nal_unit_type| HvcCArray {
        completeness: false,
        nal_unit_type,
        nalus: units_of_type(NalCodec::Hevc, sets, nal_unit_type),
    };
    let arrays = vec![array(32), array(33), array(34)];
    let sps = unescape(arrays[1].nalus.first()?);
    let mut bits = Bits::new(sps.get(2..)?);
    bits.skip(4)?;
    let sub_layers = bits.small(3)?;
    let mut config = Hvcc {
        configuration_version: 1,
        num_temporal_layers: sub_layers + 1,
        temporal_id_nested: bits.flag()?,
        general_profile_space: bits.small(2)?,
        general_tier_flag: bits.flag()?,
        general_profile_idc: bits.small(5)?,
        general_profile_compatibility_flags: *sps.get(4..)?.first_chunk()?,
        general_constraint_indicator_flags: *sps.get(8..)?.first_chunk()?,
        general_level_idc: *sps.get(14)?,
        length_size_minus_one: 3,
        arrays,
        ..Hvcc::default()
    };
    bits.skip(88)?;
    if sub_layers > 0 {
        let mut described = 0;
        for _ in 0..sub_layers {
            described += 88 * usize::from(bits.flag()?) + 8 * usize::from(bits.flag()?);
        }
        bits.skip(2 * (8 - usize::from(sub_layers)) + described)?;
    }
    bits.golomb()?; // sps_seq_parameter_set_id
    let chroma_format = bits.golomb()?;
    bits.skip(usize::from(chroma_format == 3))?;
    let coded = (bits.golomb()?.into(), bits.golomb()?.into());
    let size = crop(&mut bits, coded, chroma_step(chroma_format))?;
    config.chroma_format_idc = chroma_format as u8 & 3;
    config.bit_depth_luma_minus8 = bits.golomb()? as u8 & 7;
    config.bit_depth_chroma_minus8 = bits.golomb()? as u8 & 7;
    SampleEntry::visual(b"hev1", size, &config).ok()
}

fn units_of_type(codec: NalCodec, units: &[&[u8]], wanted: u8) -> Vec<Vec<u8>> {
    let units = units.iter().filter(|unit| codec.unit_type(unit) == wanted);
    units.map(|unit| unit.to_vec()).collect()
}

fn skip_codes(bits: &mut Bits<'_>, count: u32) -> Option<()> {
    (0..count).try_for_each(|_| bits.golomb().map(drop))
}

/// Luma pixels to a chroma pixel, across and down.
fn chroma_step(chroma_format: u32) -> (u64, u64) {
    match chroma_format {
        1 => (2, 2),
        2 => (2, 1),
        _ => (1, 1),
    }
}

/// Reads the cropping window, and gives the size that is left of the coded one.
fn crop(bits: &mut Bits<'_>, coded: (u64, u64), step: (u64, u64)) -> Option<(u16, u16)> {
    let cropped = bits.flag()?;
    let mut side = |coded: u64, step: u64| {
        let mut margin = || if cropped { bits.golomb() } else { Some(0) };
        let margins = u64::from(margin()?) + u64::from(margin()?);
        u16::try_from(coded.checked_sub(margins * step)?).ok()
    };
    Some((side(coded.0, step.0)?, side(coded.1, step.1)?))
}

/// Removes the bytes that keep start codes out of a unit.
fn unescape(unit: &[u8]) -> Vec<u8> {
    let kept = (0..unit.len()).filter(|&i| !unit[..=i].ends_with(&[0, 0, 3]));
    kept.map(|i| unit[i]).collect()
}
