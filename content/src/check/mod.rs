//! Checking media as it arrives, without holding it. It serves the player, and but for [`check`]
//! is not part of the stable interface.
//!
//! A [`Scanner`] follows one body's framing and notes its tracks, its times and any damage. A
//! [`Validator`] compares that with the manifest and with the track's other segments.

mod mp4;
mod packed;
mod scan;
mod ts;
mod validate;
mod webm;

use std::sync::Arc;

use rdstream_manifests::binary;
use scan::Declared;
pub use scan::{Scan, Setup};
pub use validate::{Expected, Validation, Validator};

use crate::MediaError;
use crate::decrypt::{Decryptor, undecryptable};
use crate::demux::ts::TELLING;
use crate::demux::{self, Container};
use crate::mp4::Init;

/// How many bytes at the start of an encrypted body tell that it is plain text instead.
const TEXT: usize = 32;

/// Checks that `body` is a whole media or initialisation segment, and not an error page or a
/// part of one. It walks the container's framing.
///
/// ```
/// let error = rdstream_content::check(b"<html>Please sign in").unwrap_err();
/// assert_eq!(error.to_string(), "the body is an HTML or XML page, not media");
/// ```
pub fn check(body: &[u8]) -> Result<(), MediaError> {
    let mut scanner = Scanner::new(Setup::default(), None);
    scanner.push(body);
    scanner.finish().damage.map_or(Ok(()), Err)
}

impl Setup {
    /// Reads an initialisation segment. One that is valid but unsupported says nothing.
    pub fn read(body: &[u8], decryptor: Option<Decryptor>) -> Result<Self, MediaError> {
        if let Some(decryptor) = decryptor {
            let (plain, padding) = decryptor.read(body);
            Container::of(&plain).map_err(|_| why_undecrypted(body))?;
            return padding.and_then(|()| Self::read(&plain, None));
        }
        check(body)?;
        let declared = match Container::of(body)? {
            Container::Mp4 => match Init::read(body) {
                Err(MediaError::Unsupported(_)) => None,
                init => Some(Declared::Mp4(init?)),
            },
            Container::WebM => {
                let tracks = demux::webm::tracks(body);
                let tracks = tracks.ok_or_else(|| MediaError::damaged("it lists no tracks"))?;
                Some(Declared::WebM {
                    tick: binary::tick(body),
                    kinds: tracks.iter().map(|&(kind, _)| kind).collect(),
                })
            }
            Container::Transport => demux::ts::survey(body).0.map(Declared::Transport),
            Container::PackedAudio => None,
        };
        Ok(Self(declared.map(Arc::new)))
    }

    /// For an initialisation segment that is encrypted whole, with a key that cannot be had.
    pub fn opaque(body: &[u8]) -> Result<Self, MediaError> {
        as_text(body).map_or(Ok(Self::default()), Err)
    }
}

#[derive(Debug)]
enum Reader {
    /// The container is not known yet.
    Head(Vec<u8>),
    Mp4(mp4::Reader),
    WebM(webm::Reader),
    Transport(ts::Reader),
    Packed(packed::Reader),
    NotMedia(MediaError),
    /// It cannot be decrypted. These are its first bytes.
    Opaque(Vec<u8>),
}

impl Reader {
    fn push(&mut self, setup: &Setup, mut bytes: &[u8]) {
        match self {
            Self::Head(head) => {
                let wanted = bytes.len().min(TELLING - head.len());
                head.extend_from_slice(bytes.split_off(..wanted).unwrap_or_default());
                if head.len() == TELLING {
                    self.choose(setup);
                    self.push(setup, bytes);
                }
            }
            Self::Mp4(reader) => reader.push(bytes),
            Self::WebM(reader) => reader.push(bytes),
            Self::Transport(reader) => reader.push(bytes),
            Self::Packed(reader) => reader.push(bytes),
            Self::NotMedia(_) => {}
            Self::Opaque(head) => head.extend(bytes.iter().take(TEXT - head.len())),
        }
    }

    fn choose(&mut self, setup: &Setup) {
        let Self::Head(head) = self else {
            return;
        };
        let head = std::mem::take(head);
        *self = match Container::of(&head) {
            Ok(Container::Mp4) => Self::Mp4(mp4::Reader::new(setup.clone())),
            Ok(Container::WebM) => Self::WebM(webm::Reader::default()),
            Ok(Container::Transport) => Self::Transport(ts::Reader::default()),
            Ok(Container::PackedAudio) => Self::Packed(packed::Reader::default()),
            Err(error) => Self::NotMedia(error),
        };
        self.push(setup, &head);
    }

    fn finish(mut self, setup: &Setup) -> Scan {
        self.choose(setup);
        match self {
            Self::Mp4(reader) => reader.finish(),
            Self::WebM(reader) => reader.finish(setup),
            Self::Transport(reader) => reader.finish(setup),
            Self::Packed(reader) => reader.finish(),
            Self::Head(_) => Scan::default(),
            Self::Opaque(head) => Scan {
                has_frames: as_text(&head).is_none(),
                damage: as_text(&head),
                ..Scan::default()
            },
            Self::NotMedia(error) => Scan {
                damage: Some(error),
                ..Scan::default()
            },
        }
    }
}

/// Follows one body as it arrives. It holds no more than a fragment's header.
#[derive(Debug)]
pub struct Scanner {
    setup: Setup,
    reader: Reader,
    /// For an encrypted body, with its first bytes as they came.
    cipher: Option<(Decryptor, Vec<u8>)>,
}

impl Scanner {
    /// For a body with this initialisation segment, and encrypted if there is a `decryptor`.
    pub fn new(setup: Setup, decryptor: Option<Decryptor>) -> Self {
        Self {
            setup,
            reader: Reader::Head(vec![]),
            cipher: decryptor.map(|decryptor| (decryptor, vec![])),
        }
    }

    /// For a body that is encrypted whole, with a key that cannot be had. Only an empty one, or
    /// one of text, can be told from media.
    pub fn opaque() -> Self {
        Self {
            reader: Reader::Opaque(vec![]),
            ..Self::new(Setup::default(), None)
        }
    }

    /// Takes the next bytes.
    pub fn push(&mut self, bytes: &[u8]) {
        let mut read = |plain: &[u8]| self.reader.push(&self.setup, plain);
        match &mut self.cipher {
            Some((decryptor, head)) => {
                head.extend(bytes.iter().take(TEXT - head.len()));
                decryptor.push(bytes, read);
            }
            None => read(bytes),
        }
    }

    /// What the whole body held.
    pub fn finish(mut self) -> Scan {
        let Some((decryptor, head)) = self.cipher else {
            return self.reader.finish(&self.setup);
        };
        let padding = decryptor.finish(|plain| self.reader.push(&self.setup, plain));
        let mut scan = self.reader.finish(&self.setup);
        if !scan.has_frames && (scan.damage.is_some() || padding.is_err()) {
            scan.damage = Some(why_undecrypted(&head));
        } else if padding.is_err() {
            scan.damage = Some(MediaError::damaged("it is cut short before its padding"));
        }
        scan
    }
}

/// Why a body that starts with these bytes did not decrypt into media.
fn why_undecrypted(body: &[u8]) -> MediaError {
    as_text(body).unwrap_or_else(undecryptable)
}

/// What a body that should be encrypted is instead, if it starts as text.
fn as_text(body: &[u8]) -> Option<MediaError> {
    let head = &body[..body.len().min(TEXT)];
    Container::of(head).err().filter(|_| head.is_ascii())
}
