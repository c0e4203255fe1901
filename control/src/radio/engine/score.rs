//! The quality of what was shown, from the side files. A frame that was not decoded repeats the
//! last one shown.

use rdstream_manifests::{Bytes, Seconds};
use serde::{Deserialize, Serialize};

use super::buffer::Group;

/// How a chunk was shown. The sender has the side file, so it works this out for the receiver.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Score {
    pub(super) first_frame: u32,
    pub(super) frames: u32,
    /// How many of them were not decoded.
    pub(super) frozen: u32,
    pub(super) top_layer: u8,
    /// Of the units decoded.
    pub(super) bytes: Bytes,
    /// The mean over its frames.
    pub(super) distortion: f64,
    pub(super) first_sent: Seconds,
    pub(super) last_arrived: Seconds,
    /// All that the sender has sent so far.
    pub(super) sent: Bytes,
}

#[derive(Debug, Default)]
pub(super) struct Scorer {
    /// The number and the top layer of the frame on the screen.
    on_screen: Option<(u32, u8)>,
}

impl Scorer {
    /// Scores the next group, given the top layer decoded in each of its frames.
    pub(super) fn score(&mut self, group: &Group, tops: &[Option<u8>], sent: Bytes) -> Score {
        let table = &group.table;
        let (mut distortion, mut bytes) = (0.0, Bytes::ZERO);
        for (index, (frame, &top)) in table.frames.iter().zip(tops).enumerate() {
            let number = table.first_frame + index as u32;
            if let Some(top) = top {
                self.on_screen = Some((number, top));
                bytes += frame
                    .layers
                    .iter()
                    .take(usize::from(top) + 1)
                    .map(|unit| unit.bytes)
                    .sum();
            }
            let shown = self
                .on_screen
                .and_then(|(shown, top)| table.distortion(index, number - shown, top.into()));
            distortion += shown.unwrap_or(frame.blank.into());
        }
        let pieces = || group.units.iter().flat_map(|unit| &unit.pieces);
        let sendings = pieces().filter_map(|piece| Some(piece.sendings.first()?.at));
        let first_sent = sendings.fold(group.units[0].deadline, f64::min);
        Score {
            first_frame: table.first_frame,
            frames: tops.len() as u32,
            frozen: tops.iter().filter(|top| top.is_none()).count() as u32,
            top_layer: tops.iter().flatten().copied().max().unwrap_or(0),
            bytes,
            distortion: distortion / tops.len() as f64,
            first_sent: Seconds(first_sent),
            last_arrived: Seconds(
                pieces()
                    .filter_map(|piece| piece.arrived)
                    .fold(first_sent, f64::max),
            ),
            sent,
        }
    }
}
