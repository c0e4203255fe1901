//! The few levels of the buffer at which [the future](super::future) is worked out.

use std::array::from_fn;

use rdstream_manifests::Seconds;

use crate::policy::View;

pub(super) const LEVELS: usize = 12;
/// The square of the last level's place.
const LAST: f32 = ((LEVELS - 1) * (LEVELS - 1)) as f32;

/// A figure for each level.
pub(super) type Row = [f32; LEVELS];

/// The buffers that a request may go out at. They are closest together near a stall.
pub(super) struct Levels {
    least: f32,
    /// A level's distance from the least is this times the square of its place.
    unit: f32,
}

impl Levels {
    /// The levels that can be reached while `media` is fetched.
    pub(super) fn new(view: &View<'_>, media: Seconds) -> Self {
        let chunk = view
            .ahead
            .first()
            .map_or(Seconds::ZERO, |next| next.duration);
        // A request that has waited for room in the buffer also waits for its first byte.
        let room = view.room()
            - if view.overlapped {
                view.latency
            } else {
                Seconds::ZERO
            };
        // More than a chunk above the buffer that the user asked for is not wanted.
        let wanted = view
            .options
            .buffer
            .map_or(room, |wanted| wanted + view.chunk_length());
        let most = room.min(wanted).min(view.deadline + media).0.max(0.0) as f32;
        let least = most.min(chunk.0 as f32);
        Self {
            least,
            unit: (most - least).max(1e-3) / LAST,
        }
    }

    pub(super) fn seconds(&self) -> Row {
        from_fn(|n| self.least + self.unit * (n * n) as f32)
    }

    /// `row` at each of `buffers`, by a straight line between the levels around it. This is where
    /// `rd` spends its time, so the first loop is written to compile to vector instructions.
    #[inline]
    pub(super) fn read<const N: usize>(&self, row: &Row, mut buffers: [f32; N]) -> [f32; N] {
        /// Adding this rounds a small number, and leaves it in the lowest bits.
        const ROUND: f32 = 1.5 * (1 << 23) as f32;
        let most = LAST - 1e-3;
        let (scale, mut below) = (self.unit.recip(), [0; N]);
        for (buffer, below) in buffers.iter_mut().zip(&mut below) {
            let square = -larger(-larger((*buffer - self.least) * scale, 1e-6), -most);
            let rounded = square.sqrt() - 0.5 + ROUND;
            let place = rounded - ROUND;
            (*buffer, *below) = (
                (square - place * place) / (2.0 * place + 1.0),
                rounded.to_bits() & 0xff,
            );
        }
        for (share, below) in buffers.iter_mut().zip(below) {
            let below = (below as usize).min(LEVELS - 2);
            *share = row[below] + (row[below + 1] - row[below]) * *share;
        }
        buffers
    }
}

/// Unlike `f32::max`, it compiles to one vector instruction.
pub(super) fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_straight_line_is_read_back_exactly_and_is_flat_past_its_ends() {
        let levels = Levels {
            least: 2.0,
            unit: 0.25,
        };
        let row = levels.seconds().map(|buffer| 3.0 * buffer - 1.0);
        for buffer in (0..800).map(|n| n as f32 / 20.0) {
            let expected = 3.0 * buffer.clamp(2.0, 32.25) - 1.0;
            assert!(
                (levels.read(&row, [buffer])[0] - expected).abs() < 0.01,
                "{buffer}"
            );
        }
    }
}
