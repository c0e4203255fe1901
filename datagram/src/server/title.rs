//! Reads a layered title from the served folder, a chunk at a time. Every read blocks.

use std::fmt::Debug;
use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use rdstream_content::layer_frames;
use rdstream_control::radio::wire::Hello;
use rdstream_manifests::{Catalog, FrameTable, Kind, Next, Resource, Seconds, Segment};
use url::Url;

use crate::Error;

/// Stands for the served folder in the index's addresses.
const ROOT: &str = "http://origin.invalid";
/// The largest file that is read: one layer of one chunk.
const LARGEST_FILE: u64 = 64 << 20;

/// The files that an origin serves over HTTP, by the paths of their URLs.
pub trait Files: Debug + Send + Sync {
    /// The decoded name of the file at `path`, unless no such file may be served.
    fn name(&self, path: &str) -> Option<String>;

    /// Opens the file at `path`, if HTTP would serve it. It may block.
    fn open(&self, path: &str) -> Option<File>;
}

/// A chunk's side file and media.
pub(super) struct Chunk {
    pub(super) table: FrameTable,
    /// By layer, and then by frame.
    pub(super) units: Vec<Vec<Vec<u8>>>,
}

pub(super) struct Title {
    files: Arc<dyn Files>,
    catalog: Catalog,
    /// A media time in the next chunk.
    time: Seconds,
}

impl Title {
    pub(super) fn new(files: Arc<dyn Files>, hello: &Hello) -> Result<Self, Error> {
        let folder = Url::parse(&format!("{ROOT}{}", hello.offer.folder))?;
        let index = folder.join(&hello.index)?;
        let name = files
            .name(index.path())
            .filter(|_| index.join(".").as_ref() == Ok(&folder));
        let depth = |path: &str| path.trim_start_matches('/').matches('/').count();
        if name.is_none_or(|name| depth(&name) != depth(folder.path())) {
            return Err("the ticket is for another folder".into());
        }
        Ok(Self {
            files,
            catalog: Catalog::new(index, None),
            time: hello.start,
        })
    }

    pub(super) fn next(&mut self) -> Result<Option<Chunk>, Error> {
        let Some(chunk) = self.next_in_index()? else {
            return Ok(None);
        };
        let side = self.catalog.locate_frame_data(Kind::Video, &chunk);
        let side = side.ok_or("the title has no side files; pack it with --layered")?;
        let table = FrameTable::read(&self.read(&side)?)
            .map_err(|cause| format!("cannot use {}: {cause}", side.url.path()))?;
        let mut units = vec![];
        for point in &chunk.points {
            let segment = self.catalog.locate(Kind::Video, &chunk, point);
            let Segment { init, media, .. } = segment.ok_or("a layer is not in the index")?;
            let init = self.read(&init.ok_or("a layer has no initialisation segment")?)?;
            units.push(layer_frames(&init, &self.read(&media)?)?);
        }
        let agrees = |(layer, frames): (usize, &Vec<Vec<u8>>)| {
            let stated = table.frames.iter().map(|frame| frame.layers[layer].bytes.0);
            stated.eq(frames.iter().map(|frame| frame.len() as u64))
        };
        if units.len() != table.layers() || !units.iter().enumerate().all(agrees) {
            let path = side.url.path();
            return Err(format!("{path} does not describe the media; pack the title again").into());
        }
        self.catalog.forget_before(chunk.start);
        self.time = chunk.end() + table.frame_duration / 2.0;
        Ok(Some(Chunk { table, units }))
    }

    fn next_in_index(&mut self) -> Result<Option<rdstream_manifests::Chunk>, Error> {
        loop {
            match self.catalog.next(Kind::Video, self.time, Seconds::ZERO) {
                Next::Chunk(chunk) => return Ok(Some(chunk)),
                Next::End => return Ok(None),
                _ => {}
            }
            let mut wanted = self.catalog.wanted(self.time, self.time, Seconds::ZERO);
            let document = wanted.pop().ok_or("the index lists no video there")?;
            let body = self.read(&document)?;
            (self.catalog).absorb(&document, &document.url, &body, None, Seconds::ZERO)?;
        }
    }

    /// Reaches the files that HTTP does, and no others.
    fn read(&self, resource: &Resource) -> Result<Vec<u8>, Error> {
        let path = resource.url.path();
        let missing = || format!("cannot read {path}");
        let here = resource.url.origin().ascii_serialization() == ROOT && resource.range.is_none();
        let file = here.then(|| self.files.open(path)).flatten();
        let file = file.ok_or_else(missing)?;
        if file.metadata()?.len() > LARGEST_FILE {
            return Err(format!("{path} is larger than 64 MiB").into());
        }
        let mut body = vec![];
        file.take(LARGEST_FILE).read_to_end(&mut body)?;
        Ok(body)
    }
}
