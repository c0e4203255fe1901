//! Gathers the packets that are sent with a code into Reed-Solomon blocks, and adds their parity.

use std::collections::BTreeMap;

use rdstream_manifests::Bytes;

use super::packet::{Block, Packet};
use crate::radio::service::Code;

#[derive(Debug)]
struct OpenBlock {
    id: u32,
    code: Code,
    server: usize,
    since: f64,
    pieces: usize,
    /// Parity is as long as the longest packet of its block.
    longest: Bytes,
}

#[derive(Debug, Default)]
pub(super) struct Protection {
    /// By service.
    filling: BTreeMap<usize, OpenBlock>,
    parity: Vec<Packet>,
    blocks: u32,
}

impl Protection {
    /// Puts `packet` in the block that its service is filling.
    pub(super) fn add(&mut self, now: f64, service: usize, code: Code, packet: &mut Packet) {
        let block = self.filling.entry(service).or_insert_with(|| {
            self.blocks = self.blocks.wrapping_add(1);
            OpenBlock {
                id: self.blocks,
                code,
                server: packet.server,
                since: now,
                pieces: 0,
                longest: Bytes::ZERO,
            }
        });
        block.pieces += 1;
        block.longest = block.longest.max(packet.size);
        packet.block = Some(Block {
            id: block.id,
            pieces: None,
        });
        self.close(f64::NEG_INFINITY);
    }

    /// Closes the blocks that are full, or were begun before `time`. A short block gets its share
    /// of the parity, rounded up.
    pub(super) fn close(&mut self, time: f64) {
        let ready = |_: &usize, block: &mut OpenBlock| {
            block.pieces == block.code.data() || block.since < time
        };
        for (_, block) in self.filling.extract_if(.., ready) {
            let parity = Packet {
                server: block.server,
                size: block.longest,
                piece: None,
                block: Some(Block {
                    id: block.id,
                    pieces: Some(block.pieces),
                }),
            };
            let count = (block.code.parity() * block.pieces).div_ceil(block.code.data());
            self.parity.extend(std::iter::repeat_n(parity, count));
        }
    }

    pub(super) fn has_parity(&self) -> bool {
        !self.parity.is_empty()
    }

    pub(super) fn next_parity(&mut self) -> Option<Packet> {
        self.parity.pop()
    }
}
