//! The messages of a datagram playback as bytes, for a transport that has both datagrams and a
//! reliable stream. All but the [`Offer`] are in postcard's encoding. Not part of the stable
//! interface.

use rdstream_manifests::{Bytes, Seconds};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::packet::{Header, TRANSPORT_OVERHEAD};
use super::score::Score;
use super::span::Span;
use crate::radio::settings::{SendRate, Settings};

/// The protocol's name and version, for ALPN. Any change to a message changes it.
pub const PROTOCOL: &str = "rdstream/1";
/// The name, beside an index, under which an origin gives its [`Offer`].
pub const OFFER: &str = ".datagrams";

/// Bytes that are not a valid message.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("a message is not of the protocol {PROTOCOL}")]
pub struct Garbled;

/// How to reach an origin's datagrams. It is served over HTTP, as JSON.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    /// The UDP port.
    pub port: u16,
    /// The SHA-256 of the certificate, in hexadecimal.
    pub sha256: String,
    /// The folder that it was asked for in, as the origin's own URLs spell it.
    pub folder: String,
    /// Admits its holder to the titles in that folder.
    pub ticket: String,
}

/// What a player asks for.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Hello {
    /// The offer that it was given.
    pub offer: Offer,
    /// The index's name in the offer's folder, as a URL spells it.
    pub index: String,
    /// A media time in the first chunk to play.
    pub start: Seconds,
    /// The media time at which to stop.
    pub end: Seconds,
    /// How to send.
    pub settings: Settings,
}

/// What a player says on the stream.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ToOrigin {
    /// Its first message.
    Hello(Box<Hello>),
    /// The top layers of the next frames that it played.
    Shown(Vec<Option<u8>>),
}

/// What an origin says on the stream.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ToPlayer {
    /// It will send these frames under this limit, from when the player's first datagram comes.
    Welcome(Span, SendRate),
    /// How a chunk was shown.
    Score(Score),
}

/// The datagram that carries a piece.
pub fn write_piece(header: &Header, media: &[u8]) -> Vec<u8> {
    [&encode(header), media].concat()
}

/// The header and the media of a datagram from an origin.
///
/// # Errors
/// If it is no piece.
pub fn read_piece(datagram: &[u8]) -> Result<(Header, &[u8]), Garbled> {
    postcard::take_from_bytes(datagram).map_err(|_| Garbled)
}

/// About what such a datagram takes on a link, with the headers of IP, UDP and QUIC.
pub fn size_on_link(datagram: &[u8]) -> Bytes {
    Bytes((datagram.len() + TRANSPORT_OVERHEAD) as u64)
}

/// The bytes of a message: a [`ToOrigin`], a [`ToPlayer`], or the list of
/// [`Receipt`](super::Receipt)s in a player's datagram. An empty list tells the origin to begin.
pub fn encode(message: &impl Serialize) -> Vec<u8> {
    // Only a sequence of unknown length could fail, and no message has one.
    postcard::to_allocvec(message).unwrap_or_default()
}

/// The message that [`encode`] made `bytes` of.
///
/// # Errors
/// If it is not one of those expected.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Garbled> {
    postcard::from_bytes(bytes).map_err(|_| Garbled)
}

#[cfg(test)]
mod tests {
    use rdstream_manifests::Need;

    use super::*;
    use crate::radio::engine::packet::{LARGEST_PIECE, PacketId};

    #[test]
    fn the_largest_piece_fits_a_quic_packet_of_1200_bytes() {
        let header = Header {
            sequence: u32::MAX,
            sent_ms: u32::MAX,
            place: PacketId {
                frame: u32::MAX,
                layer: 7,
                piece: u16::MAX,
            },
            pieces: u16::MAX,
            needs: vec![
                Need {
                    back: 8191,
                    layer: 7
                };
                8
            ],
        };
        let datagram = write_piece(&header, &[7; LARGEST_PIECE]);
        // Flags, connection ID, packet number, frame type and length, and the AEAD tag.
        assert!(datagram.len() + 1 + 8 + 4 + 9 + 16 <= 1200);
        assert_eq!(read_piece(&datagram), Ok((header, &[7; LARGEST_PIECE][..])));
        assert_eq!(read_piece(&datagram[..9]), Err(Garbled));
    }
}
