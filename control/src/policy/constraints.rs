//! How long each chunk's download may take: Mehrotra and Zhao, section II-A.

use rdstream_manifests::{Chunk, Point, Seconds};

use super::allocator::{Allocator, Offer};
use super::{Limit, Target, View};

/// A chunk that bytes could go to. Its times count from now.
#[derive(Debug, Clone, Copy)]
pub(super) struct Due<'a> {
    pub(super) target: Target,
    pub(super) chunk: &'a Chunk,
    /// The point that it is held at, if it is.
    pub(super) held: Option<&'a Point>,
    /// When its bytes must be here.
    pub(super) deadline: Seconds,
    /// When the buffer would run dry once they are.
    pub(super) dry: Seconds,
    /// The time that waits for a first byte take, up to and including its own.
    pub(super) waits: Seconds,
    /// The bytes of other things that must arrive no later.
    pub(super) others: f64,
}

impl<'a> Due<'a> {
    /// The buffered chunks that can be improved, in order.
    pub(super) fn held(view: &View<'a>) -> impl Iterator<Item = Self> {
        view.held.iter().enumerate().map(|(index, held)| Self {
            target: Target::Held(index),
            chunk: held.chunk,
            held: Some(held.point),
            deadline: held.deadline,
            dry: view.deadline,
            waits: view.latency,
            others: view.backlog.0 as f64,
        })
    }

    /// The chunks not yet asked for, in order: the next, and any more within `horizon` of it.
    pub(super) fn ahead(view: &View<'a>, horizon: Seconds) -> impl Iterator<Item = Self> {
        let chunks = view
            .expected(horizon)
            .take(view.ahead.len().min(Allocator::MAX_CHUNKS));
        Self::each(view, chunks)
    }

    /// `chunks`, if they are the next to be asked for.
    pub(super) fn each(
        view: &View<'a>,
        chunks: impl Iterator<Item = &'a Chunk>,
    ) -> impl Iterator<Item = Self> {
        let wait = if view.overlapped {
            Seconds::ZERO
        } else {
            view.latency
        };
        let mut offset = Seconds::ZERO;
        chunks.enumerate().map(move |(index, chunk)| {
            let due = Self {
                target: Target::Next,
                chunk,
                held: None,
                deadline: view.deadline + offset,
                dry: view.deadline + offset + chunk.duration,
                waits: view.latency + wait * index as f64,
                others: (view.backlog + view.reserved * offset).0 as f64,
            };
            offset += chunk.duration;
            due
        })
    }

    /// How long all downloads up to this one may take, if they are to leave `buffer`.
    pub(super) fn allowance(&self, buffer: Seconds) -> (Seconds, Limit) {
        // Eq. 2 against eq. 4.
        if self.deadline < self.dry - buffer {
            (self.deadline - self.waits, Limit::Deadline)
        } else {
            (self.dry - buffer - self.waits, Limit::Buffer)
        }
    }

    /// Whether it is buffered, and is improved by adding layers.
    pub(super) fn takes_layers(&self) -> bool {
        self.held.is_some() && self.chunk.ladder.layered
    }

    /// What it takes to have this chunk at `point`: nothing if it is held there, the missing
    /// layers if it has layers, and else the whole encoding.
    pub(super) fn price(&self, point: &Point) -> f64 {
        match self.held {
            Some(held) if held.rung == point.rung => 0.0,
            Some(held) if self.chunk.ladder.layered => (point.bytes - held.bytes).0 as f64,
            _ => point.bytes.0 as f64,
        }
    }

    /// Its points, from the one that it is held at, as the allocator takes them.
    pub(super) fn offers(&self, view: &View<'_>) -> impl Iterator<Item = Offer> {
        let qoe = view.qoe();
        let points = self.chunk.points.iter().enumerate();
        let open = points.filter(|(_, point)| self.held.is_none_or(|held| point.rung >= held.rung));
        open.map(move |(index, point)| Offer {
            point: index,
            bytes: self.price(point),
            value: qoe.value(self.chunk, point),
        })
    }
}

/// A straight line from the buffer as it is to the buffer that is wanted.
#[derive(Debug, Clone, Copy)]
pub(super) struct Ramp {
    pub(super) from: Seconds,
    pub(super) to: Seconds,
    /// How long it may take.
    pub(super) length: Seconds,
}

impl Ramp {
    /// The buffer to have once the chunk that plays until `time` from now is here. Eq. 5.
    pub(super) fn at(&self, time: Seconds) -> Seconds {
        self.from + (self.to - self.from) * (time / self.length).min(1.0)
    }
}
