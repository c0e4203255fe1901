//! Retiming a segment without reading its samples.

use mp4_atom::Tfhd;
use rdstream_manifests::Seconds;

use super::Init;
use super::boxes::{children, require};
use crate::MediaError;

/// Moves the fragments in an MP4 `segment` later `by` some time, without changing its size.
/// `init` is its initialisation segment.
pub fn shift(init: &[u8], segment: &mut [u8], by: Seconds) -> Result<(), MediaError> {
    let init = Init::read(init)?;
    // Where each fragment's time is, and what it becomes.
    let mut changes = vec![];
    for moof in children(segment, b"moof") {
        for traf in children(moof.body, b"traf") {
            let header: Tfhd = require(traf.body, &[b"tfhd"])?.decode()?;
            let Some(track) = init.tracks.iter().find(|t| t.id == header.track_id) else {
                continue;
            };
            let tfdt = require(traf.body, &[b"tfdt"])?;
            let ticks = (by.0 * f64::from(track.timescale)).round() as i64;
            let time = shifted(tfdt.body, ticks)
                .ok_or_else(|| MediaError::unsupported("a time that its `tfdt` box cannot hold"))?;
            let offset = moof.body_offset + traf.body_offset + tfdt.body_offset + 4;
            changes.push((offset, time));
        }
    }
    for (offset, time) in changes {
        segment[offset..offset + time.len()].copy_from_slice(&time);
    }
    Ok(())
}

fn shifted(tfdt: &[u8], ticks: i64) -> Option<Vec<u8>> {
    let (&[version, ..], time) = tfdt.split_first_chunk::<4>()?;
    Some(if version == 0 {
        let time = u32::from_be_bytes(*time.first_chunk()?);
        let time = u32::try_from(ticks.checked_add(time.into())?).ok()?;
        time.to_be_bytes().to_vec()
    } else {
        let time = u64::from_be_bytes(*time.first_chunk()?);
        time.checked_add_signed(ticks)?.to_be_bytes().to_vec()
    })
}
