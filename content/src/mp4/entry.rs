//! Sample entries: which codec a track holds, and that codec's configuration.

use mp4_atom::{Atom, Audio, Encode, FixedPoint, Visual};

use super::boxes::find;
use crate::MediaError;

/// Bytes of fixed fields before the child boxes of a visual entry (14496-12, 12.1.3).
const VISUAL_FIELDS: usize = 78;
/// Likewise of an audio entry (12.2.3).
const AUDIO_FIELDS: usize = 28;

/// A sample entry, kept as it was written.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct SampleEntry {
    /// Its box's kind, such as `avc1`.
    pub format: [u8; 4],
    pub body: Vec<u8>,
}

impl SampleEntry {
    /// A visual entry of this width and height, with its codec's `config` box.
    pub(crate) fn visual(
        format: &[u8; 4],
        (width, height): (u16, u16),
        config: &impl Atom,
    ) -> Result<Self, MediaError> {
        let fields = Visual {
            data_reference_index: 1,
            width,
            height,
            ..Visual::default()
        };
        Self::new(format, &fields, config)
    }

    /// An audio entry of these channels and this sample rate, with its codec's `config` box.
    pub(crate) fn audio(
        format: &[u8; 4],
        (channel_count, rate): (u16, u32),
        config: &impl Atom,
    ) -> Result<Self, MediaError> {
        let fields = Audio {
            data_reference_index: 1,
            channel_count,
            sample_size: 16,
            sample_rate: FixedPoint::new(u16::try_from(rate).unwrap_or(0), 0),
        };
        Self::new(format, &fields, config)
    }

    fn new(format: &[u8; 4], fields: &impl Encode, config: &impl Atom) -> Result<Self, MediaError> {
        let mut body = vec![];
        fields.encode(&mut body)?;
        config.encode(&mut body)?;
        Ok(Self {
            format: *format,
            body,
        })
    }

    /// For an entry under common encryption, the one that it stands for (14496-12, 8.12).
    pub(crate) fn unprotected(&self) -> Option<Self> {
        let fields = match &self.format {
            b"encv" => VISUAL_FIELDS,
            b"enca" => AUDIO_FIELDS,
            _ => return None,
        };
        let original = find(self.body.get(fields..)?, &[b"sinf", b"frma"])?;
        Some(Self {
            format: *original.body.first_chunk()?,
            body: self.body.clone(),
        })
    }

    /// The width and height of a visual entry.
    pub(crate) fn size(&self) -> (u16, u16) {
        (self.field(24), self.field(26))
    }

    /// A child box of a visual entry, such as its [`mp4_atom::Avcc`].
    pub(crate) fn visual_child<A: Atom>(&self) -> Option<A> {
        self.child(VISUAL_FIELDS)
    }

    /// The body of a visual entry's child box, to change in place.
    pub(crate) fn visual_child_mut(&mut self, kind: &[u8; 4]) -> Option<&mut [u8]> {
        let children = self.body.get_mut(VISUAL_FIELDS..)?;
        let found = find(children, &[kind])?;
        let body = found.body_offset..found.body_offset + found.body.len();
        Some(&mut children[body])
    }

    /// A child box of an audio entry, such as its [`mp4_atom::Esds`].
    pub(crate) fn audio_child<A: Atom>(&self) -> Option<A> {
        self.child(AUDIO_FIELDS)
    }

    fn child<A: Atom>(&self, fields: usize) -> Option<A> {
        let found = find(self.body.get(fields..)?, &[&A::KIND.into()])?;
        found.decode().ok()
    }

    fn field(&self, offset: usize) -> u16 {
        let bytes = self.body.get(offset..).and_then(<[u8]>::first_chunk);
        bytes.map_or(0, |bytes| u16::from_be_bytes(*bytes))
    }
}
