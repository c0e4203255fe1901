//! What a sender and a receiver say to each other.

use std::ops::Range;

use rdstream_manifests::{Bytes, Need, Seconds};
use serde::{Deserialize, Serialize};

/// The most media in a packet, in bytes. With the longest header it fits QUIC's smallest packet.
pub(super) const LARGEST_PIECE: usize = 1100;
/// The bytes around a datagram on the link: 28 for IPv4 and UDP, and 28 for QUIC.
pub(super) const TRANSPORT_OVERHEAD: usize = 56;
/// The bytes that a packet takes on the link beside its media, with a typical [`Header`].
pub(super) const OVERHEAD: usize = TRANSPORT_OVERHEAD + 14;

/// How many packets a unit of this size takes.
pub(super) fn pieces(unit: Bytes) -> u16 {
    unit.0.div_ceil(LARGEST_PIECE as u64) as u16
}

/// Which of a unit's bytes one of its pieces holds. They are of nearly equal size.
pub(super) fn piece_range(unit: Bytes, piece: u16) -> Range<usize> {
    let cut = |piece: u64| (unit.0 * piece / u64::from(pieces(unit))) as usize;
    cut(piece.into())..cut(u64::from(piece) + 1)
}

/// Names a piece of a data unit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct PacketId {
    pub(super) frame: u32,
    pub(super) layer: u8,
    pub(super) piece: u16,
}

/// What goes with a piece: all that the receiver needs to tell whether it can be decoded.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub(super) sequence: u32,
    /// On the sender's clock.
    pub(super) sent_ms: u32,
    pub(super) place: PacketId,
    pub(super) pieces: u16,
    pub(super) needs: Vec<Need>,
}

impl Header {
    /// The number of its frame, counted over the whole title.
    pub fn frame(&self) -> u32 {
        self.place.frame
    }

    /// When it was sent, on the sender's clock.
    pub fn sent(&self) -> Seconds {
        Seconds(from_ms(self.sent_ms))
    }

    /// Its layer.
    pub fn layer(&self) -> usize {
        self.place.layer.into()
    }
}

/// A packet to send.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Packet {
    /// The server that sends it.
    pub server: usize,
    /// Its size on the link, with all headers.
    pub size: Bytes,
    /// The piece that it carries, and which of the unit's bytes those are; `None` for parity.
    pub piece: Option<(Header, Range<usize>)>,
    /// The Reed-Solomon block that it belongs to.
    pub block: Option<Block>,
}

/// A packet's place in a Reed-Solomon block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Block {
    /// The block's name.
    pub id: u32,
    /// In a parity packet, how many pieces the block has: so many of its packets restore them all.
    pub pieces: Option<usize>,
}

/// The acknowledgement of a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Receipt {
    pub(super) sequence: u32,
    /// On the sender's clock, as well as the receiver can tell.
    pub(super) arrived_ms: u32,
    /// Whether the packet was in fact restored from parity.
    pub(super) restored: bool,
}

/// A time in seconds as a packet carries it.
pub(super) fn to_ms(time: f64) -> u32 {
    (time * 1e3).round() as u32
}

pub(super) fn from_ms(time: u32) -> f64 {
    f64::from(time) / 1e3
}
