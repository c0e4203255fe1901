//! The outline of fragmented MP4, from the fragments' headers and each track's first sample.

use std::ops::Range;

use rdstream_manifests::Kind;

use super::segment::Outline;
use super::track::{Encoding, Frames, Track, starts_with_key};
use crate::MediaError;
use crate::codec::nal::{NalCodec, split_sized};
use crate::mp4::{self, Fragments, Init, Located, boxes};

/// An initialisation segment, and what the first sample entry of each of its tracks says.
#[derive(Debug)]
pub(super) struct Movie {
    init: Init,
    entries: Vec<Entry>,
}

#[derive(Debug, Clone)]
struct Entry {
    encoding: Encoding,
    /// For frames made of NAL units: their codec, and the size of a unit's length.
    units: Option<(NalCodec, usize)>,
}

impl Entry {
    fn of(track: &mp4::Track, index: usize) -> Self {
        let entry = track.entry_at(index);
        let units = |codec: NalCodec| Some((codec, codec.configuration(entry)?.0));
        let encoding = Encoding {
            is_turned: track.kind == Kind::Video && track.matrix.a == 0,
            ..Encoding::of(track.kind, entry)
        };
        let units = NalCodec::of(entry).and_then(units);
        Self { encoding, units }
    }
}

impl Movie {
    pub(super) fn read(bytes: &[u8]) -> Result<Self, MediaError> {
        let init = Init::read(bytes)?;
        let entries = init.tracks.iter().map(|it| Entry::of(it, 0)).collect();
        Ok(Self { init, entries })
    }
}

pub(super) fn is_fragmented(body: &[u8]) -> bool {
    boxes(body).flatten().any(|found| found.kind == *b"moof")
}

/// A track's first sample.
struct First {
    entry: usize,
    place: Range<usize>,
    is_sync: bool,
}

pub(super) fn read(
    movie: Option<&Movie>,
    body: &[u8],
    outline: &mut Outline,
) -> Result<(), MediaError> {
    let own = Init::is_in(body).then(|| Movie::read(body)).transpose()?;
    let missing = || MediaError::damaged("an MP4 segment has no initialisation segment");
    let Movie { init, entries } = own.as_ref().or(movie).ok_or_else(missing)?;
    let mut tracks: Vec<(Frames, Option<First>)> = vec![];
    tracks.resize_with(init.tracks.len(), Default::default);
    let mut fragments = Fragments::default();
    let mut visit = |found: Located| {
        if let Some(at) = init.tracks.iter().position(|it| it.id == found.track_id) {
            let (frames, first) = &mut tracks[at];
            frames.add_sample(&init.tracks[at], &found.sample);
            first.get_or_insert(First {
                entry: found.entry,
                place: found.place,
                is_sync: found.sample.sync,
            });
        }
        Ok(())
    };
    for moof in boxes(body).flatten().filter(|it| it.kind == *b"moof") {
        fragments.read(init, moof.offset, moof.body, &mut visit)?;
    }
    for ((track, usual), (frames, first)) in init.tracks.iter().zip(entries).zip(tracks) {
        let Some((timing, first)) = frames.timing(fragments.timed).zip(first) else {
            continue;
        };
        let Entry {
            mut encoding,
            units,
        } = match first.entry {
            0 => usual.clone(),
            other => Entry::of(track, other),
        };
        let mut is_key = first.is_sync;
        if let Some(((codec, length_size), sample)) = units.zip(body.get(first.place)) {
            let units = split_sized(sample, length_size, &mut outline.damage);
            let empty = || MediaError::damaged("its first frame holds no picture");
            is_key &= starts_with_key(codec, &units).ok_or_else(empty)?;
            encoding.take_size(codec, &units);
        }
        let found = Track {
            encoding,
            timing,
            starts_with_key: Some(is_key),
        };
        outline.add(track.kind, Some(found));
    }
    Ok(())
}
