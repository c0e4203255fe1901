//! From the MP4 files that ffmpeg writes to the files of a rendition.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use rdstream_manifests::{Kind, Rendition, SegmentInfo};

use super::error::{At, Error, Result};
use crate::mp4::{Sample, Track, read_stream, write_fragment, write_init};

/// How ffmpeg must write a file for [`read`].
pub(super) const FRAGMENTED: &str =
    "-f mp4 -movflags +empty_moov+default_base_moof -frag_duration 2000000 -map_metadata -1";

/// The track in a file, and its samples, read as they are asked for.
pub(super) fn read(path: &Path) -> Result<(Track, impl Iterator<Item = Result<Sample>>)> {
    let file = File::open(path).at(path)?;
    let (track, samples) = read_stream(BufReader::new(file)).at(path)?;
    Ok((track, samples.map(|sample| sample.at(path))))
}

pub(super) fn init(track: &Track) -> Result<Vec<u8>> {
    Ok(write_init(std::slice::from_ref(track))?)
}

/// One fragment of evenly spaced samples. It is numbered by its first, so that numbers rise
/// through any mix of chunks and parts.
pub(super) fn fragment(samples: &[Sample]) -> Result<Vec<u8>> {
    let place = |first: &Sample| first.decode_time / i64::from(first.duration.max(1));
    let number = samples.first().map_or(0, place) + 1;
    Ok(write_fragment(1, number as u32, samples)?)
}

/// A stretch of one rung, once its segments are stored.
pub(super) struct Stored {
    /// Its rendition's id, which names its folder.
    pub(super) id: String,
    pub(super) track: Track,
    pub(super) segments: Vec<SegmentInfo>,
}

impl Stored {
    pub(super) fn new(rung: usize, track: Track) -> Self {
        let letter = if track.kind == Kind::Video { 'v' } else { 'a' };
        Self {
            id: format!("{letter}{rung}"),
            track,
            segments: vec![],
        }
    }

    /// Fails unless samples of `track` decode after this rung's initialisation segment.
    pub(super) fn shares_init_with(&self, track: &Track) -> Result<()> {
        if self.track == *track {
            return Ok(());
        }
        let cause = "the encoder changed its parameters midway";
        Err(Error::failed("encode the video", cause))
    }

    /// As the manifests list it, in a title with this `media` folder.
    pub(super) fn rendition(self, media: &str) -> Rendition {
        let (id, track) = (&self.id, &self.track);
        let folder = format!("{media}/{id}");
        let mut rendition = Rendition::packed(id, &folder, track.timescale, self.segments);
        rendition.codecs = crate::codec::name(&track.entry);
        rendition
    }
}
