//! Writing initialisation segments and fragments, in as few bytes as players accept.

use mp4_atom::{
    Dinf, Dref, DrefEntry, Edts, Elst, ElstEntry, Encode, FixedPoint, Ftyp, Hdlr, Mdhd, Mfhd, Moof,
    Mvex, Mvhd, Pasp, Smhd, Stco, Stsc, Stsz, Stts, Tfdt, Tfhd, Tkhd, Traf, Trex, Trun, TrunEntry,
    Url, Vmhd,
};
use rdstream_manifests::Kind;

use super::boxes::write_box;
use super::{NON_SYNC, Sample, Track};
use crate::MediaError;

/// Flags of a sample that depends on no other.
const INDEPENDENT: u32 = 0x0200_0000;
/// Flags of a sample that depends on others.
const DEPENDENT: u32 = 0x0100_0000 | NON_SYNC;

/// An initialisation segment for `tracks`. A positive [`Track::origin`] becomes an edit list.
pub(crate) fn write_init(tracks: &[Track]) -> Result<Vec<u8>, MediaError> {
    let mut out = vec![];
    Ftyp {
        major_brand: b"iso6".into(),
        minor_version: 0,
        compatible_brands: vec![b"iso6".into(), b"mp41".into()],
    }
    .encode(&mut out)?;
    let last_id = tracks.iter().map(|track| track.id).max().unwrap_or(0);
    let defaults = tracks.iter().map(|track| Trex {
        track_id: track.id,
        default_sample_description_index: 1,
        ..Trex::default()
    });
    write_box(&mut out, b"moov", |out| {
        Mvhd {
            timescale: 1000,
            rate: FixedPoint::new(1, 0),
            volume: FixedPoint::new(1, 0),
            next_track_id: last_id.saturating_add(1),
            ..Mvhd::default()
        }
        .encode(out)?;
        for track in tracks {
            write_box(out, b"trak", |out| write_track(out, track))?;
        }
        let trex = defaults.collect();
        Ok(Mvex { mehd: None, trex }.encode(out)?)
    })?;
    Ok(out)
}

/// Fills `bytes` up to `size` with a `free` box.
pub(crate) fn pad(bytes: &mut Vec<u8>, size: usize) -> Result<(), MediaError> {
    if bytes.len() + 8 > size {
        return Err(MediaError::unsupported("a track's description is too long"));
    }
    write_box(bytes, b"free", |bytes| {
        bytes.resize(size, 0);
        Ok(())
    })
}

fn write_track(out: &mut Vec<u8>, track: &Track) -> Result<(), MediaError> {
    let video = track.kind == Kind::Video;
    let (width, height) = if video { display_size(track) } else { (0, 0) };
    Tkhd {
        track_id: track.id,
        enabled: true,
        in_movie: true,
        volume: FixedPoint::new(u8::from(!video), 0),
        matrix: track.matrix.clone(),
        width: FixedPoint::new(width, 0),
        height: FixedPoint::new(height, 0),
        ..Tkhd::default()
    }
    .encode(out)?;
    if let Ok(origin @ 1..) = u64::try_from(track.origin) {
        let entries = vec![ElstEntry {
            segment_duration: 0,
            media_time: Some(origin),
            media_rate: FixedPoint::new(1, 0),
        }];
        let elst = Some(Elst { entries });
        Edts { elst }.encode(out)?;
    }
    write_box(out, b"mdia", |out| {
        Mdhd {
            timescale: track.timescale,
            language: "und".into(),
            ..Mdhd::default()
        }
        .encode(out)?;
        Hdlr {
            handler: if video { b"vide" } else { b"soun" }.into(),
            name: String::new(),
        }
        .encode(out)?;
        write_box(out, b"minf", |out| {
            if video {
                Vmhd::default().encode(out)?;
            } else {
                Smhd::default().encode(out)?;
            }
            let entries = vec![DrefEntry::Url(Url::default())];
            let dref = Dref { entries };
            Dinf { dref }.encode(out)?;
            write_box(out, b"stbl", |out| write_sample_table(out, track))
        })
    })
}

/// The coded size, stretched by the pixels' aspect ratio.
fn display_size(track: &Track) -> (u16, u16) {
    let (width, height) = track.entry.size();
    let stretched = track.entry.visual_child().and_then(|pixel: Pasp| {
        let width = u64::from(width) * u64::from(pixel.h_spacing);
        u16::try_from(width.checked_div(pixel.v_spacing.into())?).ok()
    });
    (stretched.unwrap_or(width), height)
}

fn write_sample_table(out: &mut Vec<u8>, track: &Track) -> Result<(), MediaError> {
    write_box(out, b"stsd", |out| {
        let (version, entry_count) = (0u32, 1u32);
        out.extend(version.to_be_bytes());
        out.extend(entry_count.to_be_bytes());
        write_box(out, &track.entry.format, |out| {
            out.extend(&track.entry.body);
            Ok(())
        })
    })?;
    Stts::default().encode(out)?;
    Stsc::default().encode(out)?;
    Stsz::default().encode(out)?;
    Ok(Stco::default().encode(out)?)
}

/// One `moof` and its `mdat`. Decode times are the first sample's, which must not be negative,
/// and then follow from the durations.
pub(crate) fn write_fragment(
    track_id: u32,
    sequence_number: u32,
    samples: &[Sample],
) -> Result<Vec<u8>, MediaError> {
    let start = samples.first().map_or(0, |sample| sample.decode_time);
    let start = u64::try_from(start).map_err(|_| MediaError::damaged("a time before zero"))?;
    let flags = |sample: &Sample| if sample.sync { INDEPENDENT } else { DEPENDENT };
    let duration = shared(samples, |sample| sample.duration);
    let later_flags = shared(samples.get(1..).unwrap_or_default(), flags);
    let reordered = samples.iter().any(|sample| sample.composition_offset != 0);
    let entries = samples.iter().map(|sample| TrunEntry {
        duration: duration.is_none().then_some(sample.duration),
        size: Some(sample.data.len() as u32),
        flags: Some(flags(sample)).filter(|flags| Some(*flags) != later_flags),
        cts: reordered.then_some(sample.composition_offset.into()),
    });
    let mut moof = Moof {
        mfhd: Mfhd { sequence_number },
        traf: vec![Traf {
            tfhd: Tfhd {
                track_id,
                default_sample_duration: duration,
                default_sample_flags: later_flags,
                default_base_is_moof: true,
                ..Tfhd::default()
            },
            tfdt: Some(Tfdt {
                base_media_decode_time: start,
            }),
            trun: vec![Trun {
                data_offset: Some(0),
                samples: entries.collect::<Vec<_>>().into(),
            }],
            ..Traf::default()
        }],
    };
    // The data's offset depends on the size of the box that states it.
    let mut out = vec![];
    moof.encode(&mut out)?;
    moof.traf[0].trun[0].data_offset = Some(out.len() as i32 + 8);
    out.clear();
    moof.encode(&mut out)?;
    out.reserve(8 + samples.iter().map(|s| s.data.len()).sum::<usize>());
    write_box(&mut out, b"mdat", |out| {
        samples.iter().for_each(|sample| out.extend(&sample.data));
        Ok(())
    })?;
    Ok(out)
}

/// The value that all samples have, if they agree.
fn shared(samples: &[Sample], value: impl Fn(&Sample) -> u32) -> Option<u32> {
    let first = value(samples.first()?);
    samples.iter().all(|s| value(s) == first).then_some(first)
}
