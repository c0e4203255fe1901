//! Huang and Xu's two states over TFRC (section 3.3). While the link is ample and the receiver's
//! buffer high, a rule of `--pace` sets the sending rate; otherwise it is all that TFRC allows.

use rdstream_manifests::Seconds;

use super::buffer::Window;
use crate::pace::{Pace, Pacer, Reading};
use crate::radio::channel::Channel;

/// Pacing begins on a link this many times the media's rate, and ends on one under the second.
const LINK: (f64, f64) = (1.5, 1.1);
/// Likewise for the buffer, as a share of the window. The rule holds it at the first.
const BUFFER: (f64, f64) = (0.85, 0.6);

#[derive(Debug)]
pub(super) struct SteadyRate {
    rule: Pace,
    /// Present in the stable state.
    pacer: Option<Pacer>,
}

impl SteadyRate {
    pub(super) fn new(rule: Pace) -> Self {
        Self { rule, pacer: None }
    }

    pub(super) fn is_stable(&self) -> bool {
        self.pacer.is_some()
    }

    /// The rate to send at, in bytes a second. `waiting` is the nearest deadline of the packets
    /// that are wanted and not on their way, up to which the receiver's buffer counts as full.
    pub(super) fn rate(&mut self, window: Window, channel: &Channel, waiting: Option<f64>) -> f64 {
        let Window { now, lead, .. } = window;
        let level = waiting.map_or(lead, |deadline| deadline - now);
        let playing = playing_rate(window) / (1.0 - channel.forward.loss);
        let (link, buffer) = match self.pacer {
            None => (LINK.0, BUFFER.0),
            Some(_) => (LINK.1, BUFFER.1),
        };
        if playing == 0.0 || window.rate < link * playing || level < buffer * lead {
            self.pacer = None;
            return window.rate;
        }
        let reading = Reading {
            at: Seconds(now),
            played: Seconds(now),
            received: Seconds(now + level),
        };
        let pacer = self
            .pacer
            .get_or_insert_with(|| Pacer::new(self.rule, reading));
        if reading.at >= pacer.step_at {
            pacer.step(reading, Seconds(BUFFER.0 * lead));
        }
        window.rate.min(playing * pacer.tempo)
    }
}

/// The bytes a second of all layers of the chunk at the window's leading edge.
fn playing_rate(window: Window) -> f64 {
    let begun = window.buffer.open(window.now);
    let begun = begun.take_while(|group| group.units[0].deadline <= window.now + window.lead);
    begun.last().map_or(0.0, |group| {
        let pieces = group.units.iter().flat_map(|unit| &unit.pieces);
        pieces.map(|piece| piece.bytes).sum::<f64>() / group.duration
    })
}
