//! A made-up layered title, for tests.

use rdstream_manifests::{BitRate, Bytes, DataUnit, FrameTable, LayeredFrame, Need, Seconds};

const FRAMES: usize = 60;
const FRAME: Seconds = Seconds(1.0 / 30.0);
/// Each quality layer's share of the bytes, and the error that it leaves.
const LAYERS: [(f64, f32); 3] = [(0.15, 60.0), (0.28, 22.0), (0.57, 7.0)];
/// For each place in the temporal pattern: its layer, how far back it refers, and its weight.
const PATTERN: [(u8, u16, f64); 4] = [(0, 4, 2.0), (2, 1, 0.45), (1, 2, 0.8), (2, 1, 0.45)];
/// The weight of a key frame, with which the mean over a chunk is about 1.
const KEY_FRAME: f64 = 6.0;

/// Chunks of two seconds at about `rate`, in scenes that are by turns calm and busy.
pub(super) fn title(chunks: usize, rate: BitRate) -> Vec<FrameTable> {
    let chunk = |number: usize| {
        let busy = [0.6, 1.4][number / 3 % 2];
        let mut table = FrameTable::new((number * FRAMES) as u32, FRAME, vec![4, 60]);
        for index in 0..FRAMES {
            let (temporal, back, weight) = PATTERN[index % 4];
            let weight = busy * if index == 0 { KEY_FRAME } else { weight };
            let drift = 80.0 * busy as f32;
            let mut frame = LayeredFrame::default();
            frame.due = FRAME * (number * FRAMES + index) as f64;
            (frame.temporal, frame.stale, frame.blank) =
                (temporal, vec![4.0 * drift, 20.0 * drift], 6000.0);
            let mut before = LAYERS[0].1 + drift * f32::from(back);
            for (layer, (share, error)) in (0..).zip(LAYERS) {
                let mut unit = DataUnit::default();
                unit.bytes = rate * (FRAME * share * weight) + Bytes(1);
                unit.needs
                    .extend((index > 0).then_some(Need { back, layer }));
                unit.distortion = (0..4).map(|age| error + drift * age as f32).collect();
                unit.gain = std::mem::replace(&mut before, error) - error;
                frame.layers.push(unit);
            }
            table.frames.push(frame);
        }
        table
    };
    (0..chunks).map(chunk).collect()
}
