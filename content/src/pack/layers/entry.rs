//! How a VP9 track describes itself (VP Codec ISO Media File Format Binding).

use mp4_atom::{Encode, Pasp, VpcC};

use crate::MediaError;
use crate::mp4::SampleEntry;
use crate::pack::picture::Size;
use crate::pack::probe::{Colour, Picture};

/// Each level, with its most luma samples in a picture and in a second.
const LEVELS: [(u8, f64, f64); 13] = [
    (10, 36_864.0, 829_440.0),
    (11, 73_728.0, 2_764_800.0),
    (20, 122_880.0, 4_608_000.0),
    (21, 245_760.0, 9_216_000.0),
    (30, 552_960.0, 20_736_000.0),
    (31, 983_040.0, 36_864_000.0),
    (40, 2_228_224.0, 83_558_400.0),
    (41, 2_228_224.0, 160_432_128.0),
    (50, 8_912_896.0, 311_951_360.0),
    (51, 8_912_896.0, 588_251_136.0),
    (52, 8_912_896.0, 1_176_502_272.0),
    (60, 35_651_584.0, 1_176_502_272.0),
    (61, 35_651_584.0, 2_353_004_544.0),
];
const TOP_LEVEL: u8 = 62;

/// ffmpeg's names for the usual code points of ITU-T H.273. Primaries and matrices share theirs.
const COLOURS: [(&str, u8); 5] = [
    ("bt709", 1),
    ("bt470bg", 5),
    ("smpte170m", 6),
    ("bt2020", 9),
    ("bt2020nc", 9),
];
const TRANSFERS: [(&str, u8); 5] = [
    ("bt709", 1),
    ("smpte170m", 6),
    ("iec61966-2-1", 13),
    ("smpte2084", 16),
    ("arib-std-b67", 18),
];
const UNSPECIFIED: u8 = 2;

fn code(table: &[(&str, u8)], name: Option<&str>) -> u8 {
    let found = table.iter().find(|(known, _)| Some(*known) == name);
    found.map_or(UNSPECIFIED, |(_, code)| *code)
}

/// The H.273 code of a colour's matrix.
pub(super) fn matrix(colour: &Colour) -> u8 {
    code(&COLOURS, colour.matrix.as_deref())
}

/// The sample entry of `picture`, coded at `size` in so many `layers`.
pub(super) fn describe(
    picture: &Picture,
    size: Size,
    layers: usize,
) -> Result<SampleEntry, MediaError> {
    // A decoder works as hard on a hidden frame as on one that is shown.
    let samples = size.pixels() as f64;
    let pace = samples * picture.rate.per_second() * layers as f64;
    let level = LEVELS
        .iter()
        .find(|level| samples <= level.1 && pace <= level.2);
    let level = level.map_or(TOP_LEVEL, |level| level.0);
    let config = VpcC {
        profile: 0,
        level,
        bit_depth: 8,
        // 4:2:0, with chroma sited as in H.264.
        chroma_subsampling: 0,
        video_full_range_flag: false,
        color_primaries: code(&COLOURS, picture.colour.primaries.as_deref()),
        transfer_characteristics: code(&TRANSFERS, picture.colour.transfer.as_deref()),
        matrix_coefficients: matrix(&picture.colour),
        codec_initialization_data: vec![],
    };
    let mut entry = SampleEntry::visual(b"vp09", (size.width as u16, size.height as u16), &config)?;
    let (h_spacing, v_spacing) = picture.shape;
    if h_spacing != v_spacing {
        let aspect = Pasp {
            h_spacing,
            v_spacing,
        };
        aspect.encode(&mut entry.body)?;
    }
    Ok(entry)
}
