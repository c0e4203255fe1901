//! The files behind one encoding of a chunk, and which of them have arrived.

use rdstream_manifests::{Bytes, Container, Seconds};

use crate::request::{FileId, RequestId};

/// A body that has arrived whole, and that the driver keeps.
#[derive(Debug, Clone, Copy)]
pub(super) struct Body {
    pub(super) request: RequestId,
    pub(super) size: Bytes,
    pub(super) received: Seconds,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct File {
    pub(super) id: FileId,
    pub(super) body: Option<Body>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Files {
    /// One file, or one for each layer.
    pub(super) media: Vec<File>,
    pub(super) init: Option<File>,
    /// The keys to the media and to the initialisation segment, with their vectors.
    pub(super) keys: [Option<(File, [u8; 16])>; 2],
    pub(super) container: Container,
    pub(super) timeline: u64,
    /// Whether the media follows only from a rounded duration, and may not exist.
    pub(super) doubtful: bool,
    /// Whether the real size of the media has been taken note of.
    pub(super) measured: bool,
}

impl Files {
    /// The files that other chunks use too.
    pub(super) fn shared(&self) -> impl Iterator<Item = &File> {
        let keys = self.keys.iter().flatten().map(|(key, _)| key);
        keys.chain(&self.init)
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &File> {
        self.media.iter().chain(self.shared())
    }

    pub(super) fn includes(&self, id: FileId) -> bool {
        self.all().any(|file| file.id == id)
    }

    /// The media file, unless there are layers or none.
    pub(super) fn only(&self) -> Option<FileId> {
        match self.media[..] {
            [file] => Some(file.id),
            _ => None,
        }
    }

    pub(super) fn have_arrived(&self) -> bool {
        self.all().all(|file| file.body.is_some())
    }

    pub(super) fn arrived(&mut self, id: FileId, body: Body) {
        let keys = self.keys.iter_mut().flatten().map(|(key, _)| key);
        let files = self.media.iter_mut().chain(keys).chain(&mut self.init);
        for file in files.filter(|file| file.id == id) {
            file.body = Some(body);
        }
    }
}
