//! Writing a packed title in all three formats.

use crate::index::IndexWriter;
use crate::{Document, Error, Presentation, Rendition, SegmentInfo, Track, dash, hls};

impl Presentation {
    /// The documents of a title of [packed](Rendition::packed) renditions, in an order that is
    /// safe to store them in: `master.m3u8`, `manifest.mpd` and `index.json` come after all that
    /// they name. The index's pages go under `folder`, and each media playlist beside its media.
    pub fn write(&self, folder: &str) -> Result<Vec<Document>, Error> {
        let tracks = self.packed_tracks()?;
        let mut index = IndexWriter::new(self)?.documents(folder.trim_end_matches('/'));
        let root = index.pop();
        let renditions = tracks.iter().flat_map(Track::standalone);
        let playlists = renditions.map(|rendition| hls::write::media(rendition, None));
        let manifests = [hls::write::master(tracks), dash::write::mpd(self, tracks)];
        index.extend(playlists.chain(manifests).chain(root));
        Ok(index)
    }

    /// The tracks, if it is a whole title as the packer makes them.
    pub(crate) fn packed_tracks(&self) -> Result<&[Track], Error> {
        let is_sound = |segment: &SegmentInfo| {
            let lasts =
                segment.start.0 >= 0.0 && segment.duration.0 > 0.0 && segment.end().0.is_finite();
            lasts && segment.size.is_some() && segment.distortion.is_none_or(f64::is_finite)
        };
        let is_packed = |rendition: &Rendition| {
            let is_whole =
                rendition.end().is_some() && rendition.segments.iter().all(|p| is_sound(&p));
            rendition.folder().is_some() && rendition.timescale > 0 && is_whole
        };
        let is_complete = self.paging.is_none() && !self.is_live() && self.end().is_some();
        match &self.periods[..] {
            [period] if is_complete && self.renditions().all(is_packed) => Ok(&period.tracks),
            _ => Err(Error::invalid(
                "it is not a whole packed title: one period, with a file of known size for each chunk",
            )),
        }
    }
}
