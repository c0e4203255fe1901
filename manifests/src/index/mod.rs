//! The R-D index: a small root, and pages that each hold a stretch of time.

mod json;
pub(crate) mod read;
mod write;

use std::sync::Arc;

pub(crate) use write::IndexWriter;

use crate::chunk_source::{ChunkSource, SelectedTracks};
use crate::{Error, Kind, Next, Presentation, Seconds};

/// The JSON Schema of the index: its root, its pages and its one-file form.
pub const INDEX_SCHEMA: &str = include_str!("../../index.schema.json");
/// The name of the root in a packed title's folder.
pub(crate) const ROOT: &str = "index.json";

/// An index on its own, for a host that does its own fetching of media, such as a browser player.
/// Unlike [`Catalog`](crate::Catalog) it links no XML, HLS, URL or text-encoding code.
///
/// ```
/// use rdstream_manifests::{Index, Kind, Next, Seconds};
///
/// let index = Index::read(r#"{"format": "rdstream-index", "version": "1.0", "periods": [
///     {"start_s": 0, "tracks": [{"kind": "video", "metric": "psnr",
///         "rungs": [{"id": "v0", "bitrate": 200000, "folder": "v0"}],
///         "chunks": [{"n": 0, "t": 0, "d": 2, "points": [[0, 50000, 6.5]]}]}]}]}"#)?;
/// let Next::Chunk(chunk) = index.next(Kind::Video, Seconds(1.0)) else { panic!() };
/// assert_eq!(chunk.points[0].distortion, 6.5);
/// # Ok::<(), rdstream_manifests::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Index(ChunkSource);

impl Index {
    /// Reads the root.
    pub fn read(root: &str) -> Result<Self, Error> {
        let selection = SelectedTracks::new(read::root(root)?.playable(None)?);
        Ok(Self(ChunkSource::new(Arc::new(selection))))
    }

    /// The tracks that are played, with their renditions in order of rung.
    pub fn presentation(&self) -> &Presentation {
        self.0.presentation()
    }

    /// The pages that are missing between two media times, as URLs relative to the root's.
    pub fn wanted(&self, from: Seconds, until: Seconds) -> Vec<String> {
        self.0.missing_pages(from, until).collect()
    }

    /// Reads a page.
    pub fn absorb(&mut self, page: &str) -> Result<(), Error> {
        let page = read::page(page, self.presentation().paging()?)?;
        self.0.add_page(Arc::new(page));
        Ok(())
    }

    /// The chunk that covers `time`, else the first later one.
    pub fn next(&self, kind: Kind, time: Seconds) -> Next {
        self.0.next(kind, time)
    }

    /// Drops the pages that lie before `time`.
    pub fn forget_before(&mut self, time: Seconds) {
        self.0.forget_before(time);
    }
}
