//! Reading initialisation segments and fragments.

use std::collections::BTreeMap;
use std::ops::Range;

use mp4_atom::{Elst, Mdhd, Mvhd, Tfdt, Tfhd, Tkhd, Trex, Trun};
use rdstream_manifests::Kind;

use super::boxes::{RawBox, boxes, children, find, require};
use super::{NON_SYNC, Sample, SampleEntry, Track, check_sample_count, table};
use crate::MediaError;

/// The most tracks in one file; real ones have a few dozen at most.
const MAX_TRACKS: usize = 256;
/// The most changes of sample entry in one segment.
const MAX_RUNS: usize = 256;

/// An initialisation segment.
#[derive(Debug, Clone)]
pub(crate) struct Init {
    /// Its tracks of picture and sound; others are left out.
    pub tracks: Vec<Track>,
    defaults: Vec<Trex>,
}

/// A sample as a fragment describes it.
pub(crate) struct Located {
    pub track_id: u32,
    /// Its sample entry, from 0.
    pub entry: usize,
    /// Where its data is in the body.
    pub place: Range<usize>,
    /// Its times and flags, with no data.
    pub sample: Sample,
}

impl Init {
    /// Whether `bytes` hold an initialisation segment.
    pub(crate) fn is_in(bytes: &[u8]) -> bool {
        find(bytes, &[b"moov"]).is_some()
    }

    /// Reads the `moov` box in `bytes`.
    pub(crate) fn read(bytes: &[u8]) -> Result<Self, MediaError> {
        let moov = require(bytes, &[b"moov"])?.body;
        let movie: Mvhd = require(moov, &[b"mvhd"])?.decode()?;
        let mvex = find(moov, &[b"mvex"]).map_or(&[][..], |mvex| mvex.body);
        let defaults = children(mvex, b"trex").take(MAX_TRACKS);
        let tracks = children(moov, b"trak").take(MAX_TRACKS);
        let tracks = tracks.filter_map(|trak| read_track(trak.body, movie.timescale).transpose());
        Ok(Self {
            tracks: tracks.collect::<Result<_, _>>()?,
            defaults: defaults.map(|b| b.decode()).collect::<Result<_, _>>()?,
        })
    }

    /// The samples of one track, in decode order, from the `moov` and every fragment in `bytes`.
    pub(crate) fn samples(&self, track: &Track, bytes: &[u8]) -> Result<Vec<Sample>, MediaError> {
        let mut damage = None;
        let runs = self.runs(track, bytes, &mut damage)?.into_iter();
        damage.map_or_else(|| Ok(runs.flat_map(|(_, samples)| samples).collect()), Err)
    }

    /// Those of the samples that are whole, as a run for each sample entry in turn.
    pub(crate) fn runs(
        &self,
        track: &Track,
        bytes: &[u8],
        damage: &mut Option<MediaError>,
    ) -> Result<Vec<(Track, Vec<Sample>)>, MediaError> {
        let mut note = |read: Result<(), MediaError>| match read {
            Err(error @ MediaError::Unsupported(_)) => Err(error),
            read => {
                *damage = damage.take().or(read.err());
                Ok(())
            }
        };
        let mut listed = vec![];
        note(table::samples(track.id, bytes, &mut listed))?;
        let mut fragments = Fragments::default();
        (fragments.times).insert(track.id, listed.last().map_or(0, Sample::end));
        let mut runs = vec![(0, listed)];
        // Runs may point at the same bytes, so a small body could otherwise fill memory.
        let mut bytes_left = bytes.len();
        let mut take = |found: Located| {
            let (entry, sample) = (found.entry, found.sample);
            let data = bytes.get(found.place).ok_or_else(outside)?;
            bytes_left = bytes_left.checked_sub(data.len()).ok_or_else(outside)?;
            if found.track_id != track.id {
                return Ok(());
            }
            let (data, count) = (data.to_vec(), runs.len());
            match runs.last_mut() {
                Some((last, samples)) if *last == entry => samples.push(Sample { data, ..sample }),
                _ if count < MAX_RUNS => runs.push((entry, vec![Sample { data, ..sample }])),
                _ => return Err(MediaError::damaged("its sample entry keeps changing")),
            }
            Ok(())
        };
        for found in boxes(bytes) {
            let read = found.and_then(|found| match &found.kind {
                b"moof" => fragments.read(self, found.offset, found.body, &mut take),
                _ => Ok(()),
            });
            note(read)?;
        }
        runs.retain(|(_, samples)| !samples.is_empty());
        let run = |(entry, samples): (usize, _)| {
            let mut track = track.clone();
            track.entry = clear(track.entry_at(entry).clone())?;
            Ok((track, samples))
        };
        runs.into_iter().map(run).collect()
    }
}

pub(crate) fn outside() -> MediaError {
    MediaError::damaged("a sample lies outside its segment")
}

/// Common encryption leaves a fragment's header clear, so only the samples themselves are refused.
fn clear(entry: SampleEntry) -> Result<SampleEntry, MediaError> {
    match &entry.format {
        b"encv" | b"enca" => Err(MediaError::unsupported("a track protected by DRM")),
        _ => Ok(entry),
    }
}

fn read_track(trak: &[u8], movie_timescale: u32) -> Result<Option<Track>, MediaError> {
    let kind = match require(trak, &[b"mdia", b"hdlr"])?.body.get(8..12) {
        Some(b"vide") => Kind::Video,
        Some(b"soun") => Kind::Audio,
        _ => return Ok(None),
    };
    let header: Tkhd = require(trak, &[b"tkhd"])?.decode()?;
    let media: Mdhd = require(trak, &[b"mdia", b"mdhd"])?.decode()?;
    let (timescale, language) = (media.timescale, media.language);
    if timescale == 0 {
        return Err(MediaError::damaged("a track's timescale is zero"));
    }
    let stsd = require(trak, &[b"mdia", b"minf", b"stbl", b"stsd"])?.body;
    let entry = |found: RawBox<'_>| SampleEntry {
        format: found.kind,
        body: found.body.to_vec(),
    };
    let entries = boxes(stsd.get(8..).unwrap_or_default()).flatten();
    let mut entries = entries.take(MAX_RUNS).map(entry);
    let first = entries.next();
    let edits = find(trak, &[b"edts", b"elst"]).and_then(|elst| elst.decode().ok());
    Ok(Some(Track {
        id: header.track_id,
        kind,
        timescale,
        entry: first.ok_or_else(|| MediaError::damaged("a track names no codec"))?,
        later_entries: entries.collect(),
        language,
        origin: edits.map_or(0, |edits| origin(&edits, timescale, movie_timescale)),
        matrix: header.matrix,
    }))
}

/// Where the first edit starts in the media, less any empty edits before it.
fn origin(edits: &Elst, timescale: u32, movie_timescale: u32) -> i64 {
    let ticks_per_movie_tick = f64::from(timescale) / f64::from(movie_timescale.max(1));
    let mut wait = 0.0;
    for edit in &edits.entries {
        match edit.media_time {
            Some(start) => return (start as f64 - wait).round() as i64,
            None => wait += edit.segment_duration as f64 * ticks_per_movie_tick,
        }
    }
    0
}

/// Reads the fragments of one body in turn.
#[derive(Debug, Default)]
pub(crate) struct Fragments {
    /// The next decode time of each track.
    times: BTreeMap<u32, i64>,
    count: usize,
    /// Whether any has stated its time.
    pub timed: bool,
}

impl Fragments {
    /// Visits the samples of the `moof` box that starts at `offset` and has this body.
    pub(crate) fn read(
        &mut self,
        init: &Init,
        offset: usize,
        moof: &[u8],
        mut visit: impl FnMut(Located) -> Result<(), MediaError>,
    ) -> Result<(), MediaError> {
        require(moof, &[b"traf"])?;
        // A run with no offset starts where the last one ended, whatever its track.
        let mut position = offset;
        for traf in children(moof, b"traf") {
            let header: Tfhd = require(traf.body, &[b"tfhd"])?.decode()?;
            let track_id = header.track_id;
            let trex = init.defaults.iter().find(|trex| trex.track_id == track_id);
            let trex = trex.cloned().unwrap_or_default();
            let entry = header.sample_description_index;
            let entry = entry.unwrap_or(trex.default_sample_description_index) as usize;
            let time = self.times.entry(track_id).or_default();
            if let Some(stated) = find(traf.body, &[b"tfdt"]) {
                // Some packagers write a time before zero in two's complement.
                *time = stated.decode::<Tfdt>()?.base_media_decode_time as i64;
                self.timed = true;
            }
            // An absolute offset counts from the start of a file that this body is only a part
            // of. Packagers point it at the `moof`.
            if header.default_base_is_moof || header.base_data_offset.is_some() {
                position = offset;
            }
            let base = position;
            for trun in children(traf.body, b"trun") {
                let run: Trun = trun.decode()?;
                if let Some(offset) = run.data_offset {
                    position = base.saturating_add_signed(offset as isize);
                }
                self.count = self.count.saturating_add(run.samples.len());
                check_sample_count(self.count)?;
                for stated in &run.samples {
                    let size = stated.size.or(header.default_sample_size);
                    let end =
                        position.saturating_add(size.unwrap_or(trex.default_sample_size) as _);
                    let duration = stated.duration.or(header.default_sample_duration);
                    let flags = stated.flags.or(header.default_sample_flags);
                    let sample = Sample {
                        decode_time: *time,
                        // Negative offsets turn up in version 0 too, where they should not.
                        composition_offset: stated.cts.unwrap_or(0) as i32,
                        duration: duration.unwrap_or(trex.default_sample_duration),
                        sync: flags.unwrap_or(trex.default_sample_flags) & NON_SYNC == 0,
                        data: vec![],
                    };
                    *time = sample.end();
                    visit(Located {
                        track_id,
                        entry: entry.saturating_sub(1),
                        place: std::mem::replace(&mut position, end)..end,
                        sample,
                    })?;
                }
            }
        }
        Ok(())
    }
}
