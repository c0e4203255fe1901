//! The tables that say which streams a program has (2.4.4).

use rdstream_manifests::Kind;

use super::packets::{Packet, field};
use super::sound::Sound;
use crate::codec::nal::NalCodec;

/// The most streams that are remembered; a real program has a few dozen at most.
pub(crate) const MAX_STREAMS: usize = 64;

/// A stream of picture or sound.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Stream {
    pub id: u16,
    pub coding: Coding,
    pub language: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Coding {
    Picture(NalCodec),
    Sound(Sound),
    /// One that is not read, and its name.
    Other(Kind, &'static str),
}

impl Coding {
    /// Table 2-34.
    fn of(stream_type: u8, details: &[u8]) -> Option<Self> {
        Some(match stream_type {
            0x1b => Self::Picture(NalCodec::H264),
            0x24 => Self::Picture(NalCodec::Hevc),
            0x03 | 0x04 | 0x0f | 0x81 | 0x87 => Self::Sound(Sound::Framed),
            0x06 => Self::Sound(descriptors(details).find_map(Sound::described_by)?),
            0x01 | 0x02 | 0x10 => Self::Other(Kind::Video, "MPEG-1, 2 or 4 video"),
            0x33 => Self::Other(Kind::Video, "VVC"),
            0xdb => Self::Other(Kind::Video, "SAMPLE-AES encryption"),
            0x11 => Self::Other(Kind::Audio, "AAC in LATM"),
            0x82 => Self::Other(Kind::Audio, "DTS"),
            0xc1 | 0xc2 | 0xcf => Self::Other(Kind::Audio, "SAMPLE-AES encryption"),
            _ => return None,
        })
    }

    pub(crate) fn kind(self) -> Kind {
        match self {
            Self::Picture(_) => Kind::Video,
            Self::Sound(_) => Kind::Audio,
            Self::Other(kind, _) => kind,
        }
    }
}

/// Gathers the streams of the first program from every version of its map.
#[derive(Debug, Default)]
pub(crate) struct Tables {
    map_id: Option<u16>,
    /// The id of a table that goes on in a later packet, and its start.
    begun: Option<(u16, Vec<u8>)>,
    /// None until a map has been read.
    pub streams: Option<Vec<Stream>>,
}

impl Tables {
    /// Says whether the packet is one of a table.
    pub(crate) fn push(&mut self, packet: &Packet<'_>) -> bool {
        if packet.id != 0 && Some(packet.id) != self.map_id {
            return false;
        }
        let begun = self.begun.take().filter(|(id, _)| *id == packet.id);
        let begun = if packet.starts {
            Some(vec![])
        } else {
            begun.map(|(_, unit)| unit)
        };
        if let Some(mut unit) = begun {
            unit.extend_from_slice(packet.payload);
            match section(&unit) {
                None => self.begun = Some((packet.id, unit)),
                Some(section) => _ = self.read(section),
            }
        }
        true
    }

    fn read(&mut self, section: &[u8]) -> Option<()> {
        let table = section.get(8..section.len().checked_sub(4)?)?;
        match section[0] {
            0 => {
                let program = table.chunks_exact(4).find(|entry| entry[..2] != [0, 0])?;
                self.map_id = field(program, 2, 13);
            }
            2 => self.read_map(table)?,
            _ => {}
        }
        Some(())
    }

    fn read_map(&mut self, map: &[u8]) -> Option<()> {
        let mut rest = map.get(4 + usize::from(field(map, 2, 12)?)..)?;
        let streams = self.streams.get_or_insert_default();
        while let Some(length) = field(rest, 3, 12) {
            let entry = rest.split_off(..5 + usize::from(length))?;
            let (id, details) = (field(entry, 1, 13)?, &entry[5..]);
            let is_new = streams.len() < MAX_STREAMS && streams.iter().all(|it| it.id != id);
            if let Some(coding) = Coding::of(entry[0], details).filter(|_| is_new) {
                let language = descriptors(details).find(|&(tag, _)| tag == 0x0a);
                let language = language.and_then(|(_, body)| str::from_utf8(body.get(..3)?).ok());
                streams.push(Stream {
                    id,
                    coding,
                    language: language.map(str::to_owned),
                });
            }
        }
        Some(())
    }
}

/// The section that `unit` points to, once it is whole.
fn section(unit: &[u8]) -> Option<&[u8]> {
    let section = unit.get(1 + usize::from(*unit.first()?)..)?;
    section.get(..3 + usize::from(field(section, 1, 12)?))
}

/// The tags and bodies of a stream's descriptors (2.6).
fn descriptors(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let &[tag, length] = bytes.split_off(..2)? else {
            return None;
        };
        Some((tag, bytes.split_off(..usize::from(length))?))
    })
}
