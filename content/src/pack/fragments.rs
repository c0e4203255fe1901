//! From the MP4 files that ffmpeg writes to the files of a rendition.

use std::fs::File;
use std::io::BufReader;
use std::iter;
use std::path::Path;

use rdstream_manifests::{Bytes, PackedFile};

use super::error::{At, Result};
use super::store::Store;
use crate::mp4::{Reader, Sample, Track, write_fragment, write_init};

/// How ffmpeg must write a file for [`read`].
pub(super) const FRAGMENTED: &str =
    "-f mp4 -movflags +empty_moov+default_base_moof -frag_duration 2000000 -map_metadata -1";

/// The track in a file, and its samples, read as they are asked for.
pub(super) fn read(path: &Path) -> Result<(Track, impl Iterator<Item = Result<Sample>>)> {
    let file = File::open(path).at(path)?;
    let mut reader = Reader::new(BufReader::new(file)).at(path)?;
    let track = reader.track().clone();
    let fragments = iter::from_fn(move || reader.next_fragment().at(path).transpose());
    let samples = fragments.flat_map(|fragment| match fragment {
        Ok(samples) => samples.into_iter().map(Ok).collect(),
        Err(error) => vec![Err(error)],
    });
    Ok((track, samples))
}

/// One fragment of evenly spaced samples. It is numbered by its first, so that numbers rise
/// through any mix of chunks and parts.
pub(super) fn fragment(samples: &[Sample]) -> Result<Vec<u8>> {
    let place = |first: &Sample| first.decode_time / i64::from(first.duration.max(1));
    let number = samples.first().map_or(0, place) + 1;
    Ok(write_fragment(1, number as u32, samples)?)
}

/// The folder of one rendition.
pub(super) struct Folder<'a> {
    store: &'a Store,
    pub(super) id: String,
}

impl<'a> Folder<'a> {
    pub(super) fn video(store: &'a Store, rung: usize) -> Self {
        let id = format!("v{rung}");
        Self { store, id }
    }

    pub(super) fn audio(store: &'a Store, rung: usize) -> Self {
        let id = format!("a{rung}");
        Self { store, id }
    }

    pub(super) fn put(&self, file: PackedFile, data: &[u8]) -> Result<Bytes> {
        self.store.write(&self.id, file, data)
    }

    pub(super) fn put_init(&self, file: PackedFile, track: &Track) -> Result<Vec<u8>> {
        let init = write_init(std::slice::from_ref(track))?;
        self.put(file, &init)?;
        Ok(init)
    }
}
