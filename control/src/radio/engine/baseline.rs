//! The schedulers that `radio` is measured against. Both send a chunk's most useful layers first.

use std::collections::BTreeMap;

use super::buffer::{Candidate, Group, Window};
use crate::radio::channel::Channel;

/// A quality layer and a temporal layer.
type Layer = (u8, u8);

fn layer_of(group: &Group, unit: usize) -> Layer {
    let frame = &group.table.frames[unit / group.table.layers()];
    (group.units[unit].layer, frame.temporal)
}

/// A chunk's layers, the most useful first: each time the one with the most measured gain for
/// its bytes, of those that need no other.
fn by_usefulness(group: &Group) -> Vec<Layer> {
    let mut left = BTreeMap::<Layer, (f64, f64)>::new();
    for (index, unit) in group.units.iter().enumerate() {
        let (gain, bytes) = left.entry(layer_of(group, index)).or_default();
        *gain += group.graph.gain(index);
        *bytes += unit.pieces.iter().map(|piece| piece.bytes).sum::<f64>();
    }
    let mut order = vec![];
    loop {
        let waits = |layer: &Layer| {
            left.keys()
                .any(|other| other != layer && other.0 <= layer.0 && other.1 <= layer.1)
        };
        let ready = left.iter().filter(|(layer, _)| !waits(layer));
        let slopes = ready.map(|(&layer, (gain, bytes))| (layer, gain / bytes));
        let Some((best, _)) = slopes.max_by(|a, b| a.1.total_cmp(&b.1)) else {
            return order;
        };
        left.remove(&best);
        order.push(best);
    }
}

/// Ranks packets by layer. With `repeats` a packet comes up again when its receipt is overdue.
/// Nothing is sent that would probably be late, or that depends on a unit known to be missing.
pub(super) fn rank(window: Window, channel: &Channel, repeats: bool) -> Vec<Candidate> {
    let Window { now, .. } = window;
    let mut candidates = vec![];
    for group in window
        .buffer
        .open(now)
        .filter(|group| group.units[0].deadline <= now + window.lead + 1e-9)
    {
        let order = by_usefulness(group);
        let mut useless = vec![false; group.units.len()];
        for (index, unit) in group.units.iter().enumerate() {
            let unsent = unit.pieces.iter().filter(|piece| piece.sendings.is_empty());
            let unsent: f64 = unsent.map(|piece| piece.bytes).sum();
            let margin = channel.forward.mean();
            let too_slow = unsent > 0.0 && now + unsent / window.rate + margin > unit.deadline;
            if !useless[index] && (too_slow || (repeats && unit.is_lost(now, channel))) {
                group
                    .graph
                    .dependants(index)
                    .for_each(|unit| useless[unit] = true);
            }
            if useless[index] || !window.admits(unit) || now + margin > unit.deadline {
                continue;
            }
            let layer = layer_of(group, index);
            let rank = -(order.iter().take_while(|&&other| other != layer).count() as f64);
            let due = unit.missing().filter(|(_, piece)| {
                piece.sendings.is_empty() || (repeats && piece.is_idle(now, channel))
            });
            candidates.extend(due.map(|(place, _)| Candidate {
                place,
                service: 0,
                rank,
            }));
        }
    }
    candidates
}
