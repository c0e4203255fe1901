//! Checking a body as it arrives, against the key and the initialisation segment that other
//! requests bring.

use std::collections::BTreeMap;

use bytes::Bytes;
use rdstream_content::{Decryptor, MediaError, Scan, Scanner, Setup};
use rdstream_control::{FileId, Purpose, Request};
use tokio::sync::watch;

/// A file that segments share.
#[derive(Clone)]
pub(super) enum SharedFile {
    Key(Bytes),
    Init(Setup),
}

/// What a body was found to be.
pub(super) enum Checked {
    Shared(SharedFile),
    Segment(Scan),
}

/// The keys and initialisation segments that have come, or that some request is waiting for.
#[derive(Default)]
pub(super) struct SharedFiles(BTreeMap<FileId, watch::Sender<Option<SharedFile>>>);

impl SharedFiles {
    pub(super) fn put(&mut self, file: FileId, shared: SharedFile) {
        self.0.entry(file).or_default().send_replace(Some(shared));
    }

    pub(super) fn remove(&mut self, file: FileId) {
        self.0.remove(&file);
    }

    /// The check of the body that `request` asks for, unless that is a manifest.
    pub(super) fn body_check(&mut self, request: &Request) -> Option<Box<BodyCheck>> {
        (self.0).retain(|_, place| place.borrow().is_some() || place.receiver_count() > 0);
        let mut watch = |file| self.0.entry(file).or_default().subscribe();
        (request.purpose != Purpose::Manifest).then(|| {
            Box::new(BodyCheck {
                purpose: request.purpose,
                is_opaque: request.opaque,
                key: request.key.map(|(file, iv)| (watch(file), iv)),
                init: request.init.map(&mut watch),
                scanner: None,
                early: vec![],
            })
        })
    }
}

type Awaited = watch::Receiver<Option<SharedFile>>;

/// The check of one body.
pub(super) struct BodyCheck {
    purpose: Purpose,
    is_opaque: bool,
    key: Option<(Awaited, [u8; 16])>,
    init: Option<Awaited>,
    scanner: Option<Scanner>,
    /// What came before the key or the initialisation segment.
    early: Vec<u8>,
}

impl BodyCheck {
    /// Takes the next bytes of a segment whose body is not kept.
    pub(super) fn push(&mut self, bytes: &[u8]) {
        if self.scanner.is_none() && self.is_ready() {
            self.scanner = self.begin().ok();
        }
        match &mut self.scanner {
            Some(scanner) => scanner.push(bytes),
            None => self.early.extend_from_slice(bytes),
        }
    }

    /// Forgets what has been pushed, since the body is coming again from its start.
    pub(super) fn restart(&mut self) {
        (self.scanner, self.early) = (None, vec![]);
    }

    /// Whether all that it is checked against has come.
    pub(super) fn is_ready(&self) -> bool {
        let key = self.key.iter().map(|(key, _)| key);
        key.chain(&self.init).all(|it| it.borrow().is_some())
    }

    /// Waits until it is ready, and checks what was pushed, or else the `whole` body.
    pub(super) async fn finish(
        mut self: Box<Self>,
        whole: Option<&Bytes>,
    ) -> Result<Checked, MediaError> {
        let key = self.key.iter_mut().map(|(key, _)| key);
        for awaited in key.chain(&mut self.init) {
            // A file is removed only once it has come, or with the player.
            drop(awaited.wait_for(Option::is_some).await);
        }
        let body = whole.cloned().unwrap_or_default();
        match self.purpose {
            Purpose::Key => Ok(Checked::Shared(SharedFile::Key(body))),
            Purpose::Init if self.is_opaque => {
                Ok(Checked::Shared(SharedFile::Init(Setup::opaque(&body)?)))
            }
            Purpose::Init => {
                let setup = Setup::read(&body, self.decryptor()?)?;
                Ok(Checked::Shared(SharedFile::Init(setup)))
            }
            _ => {
                let mut scanner = self.scanner.take().map_or_else(|| self.begin(), Ok)?;
                scanner.push(&body);
                Ok(Checked::Segment(scanner.finish()))
            }
        }
    }

    fn decryptor(&self) -> Result<Option<Decryptor>, MediaError> {
        let read = |(key, iv): &(Awaited, _)| match &*key.borrow() {
            Some(SharedFile::Key(key)) => Decryptor::new(key, iv),
            _ => Decryptor::new(&[], iv),
        };
        self.key.as_ref().map(read).transpose()
    }

    fn begin(&mut self) -> Result<Scanner, MediaError> {
        let setup = match self.init.as_ref().and_then(|init| init.borrow().clone()) {
            Some(SharedFile::Init(setup)) => setup,
            _ => Setup::default(),
        };
        let mut scanner = match self.is_opaque {
            true => Scanner::opaque(),
            false => Scanner::new(setup, self.decryptor()?),
        };
        scanner.push(&std::mem::take(&mut self.early));
        Ok(scanner)
    }
}
