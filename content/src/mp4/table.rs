//! The samples that a `moov` box lists itself, as in a file with no fragments (8.6 and 8.7).

use std::iter::repeat_n;

use mp4_atom::{Atom, Co64, Ctts, Stco, Stsc, Stss, Stsz, StszSamples, Stts, Tkhd};

use super::boxes::{children, find};
use super::{MAX_SAMPLES, Sample, check_sample_count};
use crate::MediaError;

/// Adds one track's samples in `file`, up to any that is damaged; none if it has no `moov` box.
pub(super) fn samples(
    track_id: u32,
    file: &[u8],
    samples: &mut Vec<Sample>,
) -> Result<(), MediaError> {
    let moov = find(file, &[b"moov"]).map_or(&[][..], |moov| moov.body);
    let is_it = |trak: &&[u8]| matches!(child::<Tkhd>(trak), Ok(Some(h)) if h.track_id == track_id);
    let trak = children(moov, b"trak").map(|trak| trak.body).find(is_it);
    match trak.and_then(|trak| find(trak, &[b"mdia", b"minf", b"stbl"])) {
        Some(table) => read(table.body, file, samples),
        None => Ok(()),
    }
}

fn child<A: Atom>(parent: &[u8]) -> Result<Option<A>, MediaError> {
    let found = find(parent, &[&A::KIND.into()]);
    found.map(|found| found.decode()).transpose()
}

fn read(table: &[u8], file: &[u8], samples: &mut Vec<Sample>) -> Result<(), MediaError> {
    let sizes = match child::<Stsz>(table)?.unwrap_or_default().samples {
        StszSamples::Identical { count, size } => vec![size; (count as usize).min(MAX_SAMPLES + 1)],
        StszSamples::Different { sizes } => sizes,
    };
    check_sample_count(sizes.len())?;
    let steps = child::<Stts>(table)?.unwrap_or_default().entries;
    let mut durations = (steps.iter()).flat_map(|e| repeat_n(e.sample_delta, e.sample_count as _));
    let shifts = child::<Ctts>(table)?.unwrap_or_default().entries;
    let mut offsets = (shifts.iter()).flat_map(|e| repeat_n(e.sample_offset, e.sample_count as _));
    let keys = child::<Stss>(table)?.map(|keys| keys.entries);
    let mut chunk_starts = chunk_starts(table)?;

    let outside = || MediaError::damaged("a sample lies outside its file");
    // Chunks may point at the same bytes, so a small file could otherwise fill memory.
    let (mut bytes_left, mut rest) = (file.len(), &[][..]);
    for (number, size) in (1..).zip(sizes) {
        if let Some(start) = chunk_starts.next().ok_or_else(outside)? {
            let start = usize::try_from(start).map_err(|_| outside())?;
            rest = file.get(start..).ok_or_else(outside)?;
        }
        bytes_left = bytes_left.checked_sub(size as usize).ok_or_else(outside)?;
        samples.push(Sample {
            decode_time: samples.last().map_or(0, Sample::end),
            composition_offset: offsets.next().unwrap_or(0) as i32,
            duration: durations.next().unwrap_or(0),
            sync: (keys.as_ref()).is_none_or(|keys| keys.binary_search(&number).is_ok()),
            data: rest
                .split_off(..size as usize)
                .ok_or_else(outside)?
                .to_vec(),
        });
    }
    Ok(())
}

/// For each sample, its offset if it opens a chunk; else it follows the sample before.
fn chunk_starts(table: &[u8]) -> Result<impl Iterator<Item = Option<u64>> + use<>, MediaError> {
    let starts = match child::<Co64>(table)? {
        Some(wide) => wide.entries,
        None => {
            let narrow = child::<Stco>(table)?.unwrap_or_default().entries;
            narrow.into_iter().map(u64::from).collect()
        }
    };
    let runs = child::<Stsc>(table)?.unwrap_or_default().entries;
    Ok((1..).zip(starts).flat_map(move |(chunk, start)| {
        let begun = runs.partition_point(|run| run.first_chunk <= chunk);
        let count = runs[..begun].last().map_or(0, |run| run.samples_per_chunk);
        (0..count).map(move |sample| (sample == 0).then_some(start))
    }))
}
