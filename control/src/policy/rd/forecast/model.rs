//! A small neural network from a link's [history](super::History) to the quantiles of its rate.
//! `sim/examples/forecast` trains it.

use std::sync::LazyLock;

/// The numbers that it reads.
pub const INPUTS: usize = 17;
/// The units in each of its two hidden layers.
pub const HIDDEN: usize = 32;
/// It gives the mean rate over each of these lengths of time, in seconds...
pub const SPANS: [f32; 5] = [0.5, 1.5, 4.0, 12.0, 40.0];
/// ...at this many quantiles, slowest first.
pub const QUANTILES: usize = 8;
/// The quantiles are this many standard deviations of a normal distribution apart, which makes
/// them 0.5%, 3%, 10%, 26%, 50%, 74%, 90% and 97%.
pub const QUANTILE_STEP: f32 = 0.6408;
/// The place of the median among them.
pub const MEDIAN: usize = 4;
/// A weight is stored as a little-endian 16-bit count of this.
pub const WEIGHT_UNIT: f32 = 1.0 / 1024.0;

const OUTPUTS: usize = SPANS.len() * QUANTILES;
const COUNT: usize = (INPUTS + 1) * HIDDEN + (HIDDEN + 1) * (HIDDEN + OUTPUTS);

/// For each layer, a row of weights for each of its inputs, and then a row of biases.
static WEIGHTS: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let stored: &[u8; 2 * COUNT] = include_bytes!("weights.bin");
    let weight = |&bytes| f32::from(i16::from_le_bytes(bytes)) * WEIGHT_UNIT;
    stored.as_chunks().0.iter().map(weight).collect()
});

/// The quantiles for each span.
pub(super) fn run(inputs: &[f32; INPUTS]) -> [[f32; QUANTILES]; SPANS.len()] {
    let mut weights = &WEIGHTS[..];
    let rectified = |sum: f32| sum.max(0.0);
    let first: [f32; HIDDEN] = layer(inputs, &mut weights).map(rectified);
    let second: [f32; HIDDEN] = layer(&first, &mut weights).map(rectified);
    let outputs: [f32; OUTPUTS] = layer(&second, &mut weights);
    std::array::from_fn(|span| outputs.as_chunks().0[span])
}

/// Takes one layer's weights off the front of `weights`, and applies them.
fn layer<const UNITS: usize>(inputs: &[f32], weights: &mut &[f32]) -> [f32; UNITS] {
    let (own, rest) = weights.split_at((inputs.len() + 1) * UNITS);
    *weights = rest;
    let rows = own.as_chunks::<UNITS>().0;
    let mut sums = rows[inputs.len()];
    for (input, row) in inputs.iter().zip(rows) {
        for (sum, weight) in sums.iter_mut().zip(row) {
            *sum += input * weight;
        }
    }
    sums
}
