//! The transmission buffer: the loaded chunks, cut into packets, and the state of each packet.

use std::collections::VecDeque;

use rdstream_manifests::{FrameTable, Seconds};

use super::graph::Graph;
use super::packet::{OVERHEAD, PacketId, piece_range, pieces};
use crate::radio::channel::Channel;
use crate::radio::functions::Sending;

/// A piece of a unit, which travels in one packet.
#[derive(Debug, Clone)]
pub(super) struct Fragment {
    /// Its size on the link.
    pub(super) bytes: f64,
    pub(super) sendings: Vec<Sending>,
    /// When it reached the receiver, if that is known and was in time.
    pub(super) arrived: Option<f64>,
}

impl Fragment {
    /// Whether no receipt is to be expected for it any more.
    pub(super) fn is_idle(&self, now: f64, channel: &Channel) -> bool {
        self.sendings
            .last()
            .is_none_or(|sent| now - sent.at >= channel.timeout())
    }
}

/// One layer of one frame.
#[derive(Debug, Clone)]
pub(super) struct Unit {
    pub(super) frame: u32,
    pub(super) layer: u8,
    pub(super) deadline: f64,
    pub(super) pieces: Vec<Fragment>,
}

impl Unit {
    /// The pieces that are not known to have arrived.
    pub(super) fn missing(&self) -> impl Iterator<Item = (PacketId, &Fragment)> {
        let places = (0..).map(|piece| PacketId {
            frame: self.frame,
            layer: self.layer,
            piece,
        });
        places
            .zip(&self.pieces)
            .filter(|(_, piece)| piece.arrived.is_none())
    }

    /// Whether a piece is probably lost, with no time to send it again.
    pub(super) fn is_lost(&self, now: f64, channel: &Channel) -> bool {
        now + channel.forward.mean() > self.deadline
            && self.missing().any(|(_, piece)| piece.is_idle(now, channel))
    }

    /// The size on the link of the missing pieces.
    pub(super) fn missing_bytes(&self) -> f64 {
        self.missing().map(|(_, piece)| piece.bytes).sum()
    }
}

/// A chunk: units that depend on nothing outside it.
#[derive(Debug, Clone)]
pub(super) struct Group {
    pub(super) table: FrameTable,
    pub(super) graph: Graph,
    /// How long it plays, on the sender's clock.
    pub(super) duration: f64,
    /// In the graph's order, which is also that of their deadlines.
    pub(super) units: Vec<Unit>,
}

impl Group {
    /// From a checked table, and the deadline of each media time.
    pub(super) fn new(table: FrameTable, deadline: impl Fn(Seconds) -> f64) -> Self {
        let mut units = vec![];
        for (number, frame) in (table.first_frame..).zip(&table.frames) {
            for (layer, unit) in (0..).zip(&frame.layers) {
                let pieces = (0..pieces(unit.bytes)).map(|piece| Fragment {
                    bytes: (piece_range(unit.bytes, piece).len() + OVERHEAD) as f64,
                    sendings: vec![],
                    arrived: None,
                });
                units.push(Unit {
                    frame: number,
                    layer,
                    deadline: deadline(frame.due),
                    pieces: pieces.collect(),
                });
            }
        }
        Self {
            graph: Graph::of(&table),
            duration: (deadline(table.frame_duration) - deadline(Seconds::ZERO))
                * table.frames.len() as f64,
            table,
            units,
        }
    }

    /// The deadline of its last frame.
    pub(super) fn deadline(&self) -> f64 {
        self.units.last().map_or(0.0, |unit| unit.deadline)
    }

    fn index(&self, place: PacketId) -> Option<usize> {
        let frame = place.frame.checked_sub(self.table.first_frame)? as usize;
        (frame < self.table.frames.len())
            .then(|| frame * self.table.layers() + usize::from(place.layer))
    }
}

/// The groups that have not been scored yet, in order.
#[derive(Debug, Default)]
pub(super) struct Buffer {
    pub(super) groups: VecDeque<Group>,
}

impl Buffer {
    /// The groups with a frame that is not yet due.
    pub(super) fn open(&self, now: f64) -> impl Iterator<Item = &Group> {
        self.groups
            .iter()
            .filter(move |group| group.deadline() > now)
    }

    /// Whether no receipt is to be expected for the piece at `place`.
    pub(super) fn is_idle(&self, place: PacketId, now: f64, channel: &Channel) -> bool {
        let mut groups = self.groups.iter();
        let unit = groups.find_map(|group| Some(&group.units[group.index(place)?]));
        unit.is_some_and(|unit| unit.pieces[usize::from(place.piece)].is_idle(now, channel))
    }

    /// The group that holds `place`, and the index of its unit.
    pub(super) fn find(&mut self, place: PacketId) -> Option<(&mut Group, usize)> {
        let mut groups = self.groups.iter_mut();
        groups.find_map(|group| group.index(place).map(|index| (group, index)))
    }
}

/// A packet that a scheduler would send now.
#[derive(Debug, Clone, Copy)]
pub(super) struct Candidate {
    pub(super) place: PacketId,
    pub(super) service: usize,
    /// The highest goes first, and of equals the one with the nearest deadline.
    pub(super) rank: f64,
}

/// The transmission window as it is now: all that a scheduler decides by.
#[derive(Debug, Clone, Copy)]
pub(super) struct Window<'a> {
    pub(super) now: f64,
    /// How long before its deadline a frame may be sent.
    pub(super) lead: f64,
    /// The bytes that may be sent each second.
    pub(super) rate: f64,
    pub(super) buffer: &'a Buffer,
}

impl Window<'_> {
    /// Whether `unit` is in the window.
    pub(super) fn admits(&self, unit: &Unit) -> bool {
        // The first frame is due exactly one lead after the start.
        unit.deadline > self.now && unit.deadline <= self.now + self.lead + 1e-9
    }
}
