//! The side file of each chunk: its frames' layers as data units, with what each needs and gains.

use std::ops::Range;

use rdstream_manifests::{Bytes, DataUnit, FrameTable, LayeredFrame, Need};

use super::stills::{Stills, stale_ages};
use super::vpx::{TASK, temporal_layer};
use crate::mp4::Sample;
use crate::pack::batch::Batch;
use crate::pack::error::{Error, Result};
use crate::picture::{SPARE_SLOT, Slots};

/// Describes the frames of `batch` in `chunk`. `layers` and `errors` are by layer and then by
/// frame, and with `stills` cover the whole batch.
pub(super) fn describe(
    batch: &Batch,
    chunk: Range<usize>,
    layers: &[Vec<Sample>],
    errors: &[Vec<f64>],
    stills: &[Stills],
) -> Result<FrameTable> {
    let rate = batch.raw.rate;
    let first = batch.first + chunk.start;
    let ages = stale_ages().map(|age| age as u32).collect();
    let mut table = FrameTable::new(first as u32, rate.time(1), ages);
    let mut references = References::default();
    for (index, number) in chunk.enumerate() {
        let stills = &stills[number];
        let mut frame = LayeredFrame::default();
        (frame.due, frame.temporal) = (rate.time(first + index), temporal_layer(index));
        frame.stale = stills.stale.iter().copied().map(rounded).collect();
        frame.blank = rounded(stills.blank);
        for (layer, samples) in layers.iter().enumerate() {
            let data = &samples[number].data;
            let mut unit = DataUnit::default();
            unit.bytes = Bytes(data.len() as u64);
            unit.needs = references.follow(index, layer as u8, data)?;
            let by_age = [errors[layer][number]].into_iter();
            let by_age = by_age.chain(stills.recent[layer].iter().copied());
            unit.distortion = by_age.map(rounded).collect();
            frame.layers.push(unit);
        }
        table.frames.push(frame);
    }
    credit(&mut table);
    table.check().map_err(|cause| {
        let cause = format!("a chunk's side file cannot be written, as {cause}; shorten --chunk");
        Error::failed(TASK, cause)
    })?;
    Ok(table)
}

/// Four digits are more than any decision turns on, and keep the file short.
fn rounded(value: f64) -> f32 {
    format!("{value:.3e}").parse().unwrap_or_default()
}

/// What each of the decoder's slots holds: a frame of the chunk, and its layer.
#[derive(Default)]
struct References([Option<(usize, u8)>; 8]);

impl References {
    /// Takes the next unit, and says which units of earlier frames it is predicted from.
    fn follow(&mut self, frame: usize, layer: u8, data: &[u8]) -> Result<Vec<Need>> {
        let Slots { read, written } = Slots::of(data)?;
        let mut needs = vec![];
        for slot in read {
            let (source, layer) = self.0[usize::from(slot)].ok_or_else(|| {
                Error::failed(
                    TASK,
                    "libvpx predicted from a slot that a player may overwrite",
                )
            })?;
            let back = (frame - source) as u16;
            needs.extend((back > 0).then_some(Need { back, layer }));
        }
        // A frame's top layer implies those below it.
        needs.sort_by_key(|need| (need.back, !need.layer));
        needs.dedup_by_key(|need| need.back);

        for (slot, holds) in self.0.iter_mut().enumerate() {
            if written >> slot & 1 == 1 {
                *holds = Some((frame, layer));
            }
        }
        if written == 0 {
            self.0[usize::from(SPARE_SLOT)] = None;
        }
        Ok(needs)
    }
}

/// Sets each unit's gain.
///
/// A higher layer gains what it takes off its own frame's error. A lowest layer gains, in its own
/// frame and in each that descends from it, by standing in with a newer picture than the frame
/// before it in that line of descent would.
fn credit(table: &mut FrameTable) {
    let mut gains = vec![vec![0.0; table.layers()]; table.frames.len()];
    for (index, frame) in table.frames.iter().enumerate() {
        let error = |age: usize, layer| table.distortion(index, age as u32, layer);
        let error = |age, layer| error(age, layer).unwrap_or_default();
        for (layer, gain) in gains[index].iter_mut().enumerate().skip(1) {
            *gain = error(0, layer - 1) - error(0, layer);
        }
        let mut ancestor = index;
        while let Some(need) = table.frames[ancestor].layers[0].needs.first() {
            let (age, back) = (index - ancestor, usize::from(need.back));
            gains[ancestor][0] += error(age + back, 0) - error(age, 0);
            ancestor -= back;
        }
        let age = index - ancestor;
        let without = match table.first_frame {
            0 => frame.blank.into(),
            _ => error(age + 1, 0),
        };
        gains[ancestor][0] += without - error(age, 0);
    }
    for (frame, gains) in table.frames.iter_mut().zip(gains) {
        for (unit, gain) in frame.layers.iter_mut().zip(gains) {
            unit.gain = rounded(gain.max(0.0));
        }
    }
}
