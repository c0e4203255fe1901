//! The model's weights while they are trained: quantile regression by Adam.

use std::iter::zip;

use fastrand::Rng;
use rdstream_control::policy::forecast::model::{
    HIDDEN, INPUTS, MEDIAN, QUANTILE_STEP, QUANTILES, SPANS, WEIGHT_UNIT,
};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::cases::Case;

/// The first step's size. It falls in a straight line to nothing.
const STEP: f32 = 0.004;
/// The share of each weight that is forgotten for each unit of step.
const DECAY: f32 = 0.02;

/// A row of weights for each input, and then a row of biases, as the model stores them.
struct Layer {
    units: usize,
    weights: Vec<f32>,
    gradient: Vec<f32>,
    /// Adam's running means of the gradient and of its square.
    moments: Vec<(f32, f32)>,
}

impl Layer {
    fn new(inputs: usize, units: usize, random: &mut Rng) -> Self {
        let (count, size) = ((inputs + 1) * units, (3.0 / inputs as f32).sqrt());
        Self {
            units,
            weights: (0..count)
                .map(|_| size * (2.0 * random.f32() - 1.0))
                .collect(),
            gradient: vec![0.0; count],
            moments: vec![(0.0, 0.0); count],
        }
    }

    fn forward(&self, inputs: &[f32]) -> Vec<f32> {
        let mut sums = vec![0.0; self.units];
        for (&input, row) in zip(inputs.iter().chain(&[1.0]), self.weights.chunks(self.units)) {
            add(&mut sums, input, row);
        }
        sums
    }

    /// Adds to the gradient, given the loss's slope for each unit. Returns its slope for each input
    /// that a rectifier let through.
    fn backward(&mut self, inputs: &[f32], slopes: &[f32]) -> Vec<f32> {
        for (&input, row) in zip(
            inputs.iter().chain(&[1.0]),
            self.gradient.chunks_mut(self.units),
        ) {
            add(row, input, slopes);
        }
        let slope = |(&input, row): (&f32, &[f32])| match input > 0.0 {
            true => zip(row, slopes).map(|(weight, slope)| weight * slope).sum(),
            false => 0.0,
        };
        zip(inputs, self.weights.chunks(self.units))
            .map(slope)
            .collect()
    }

    fn step(&mut self, size: f32) {
        for ((weight, slope), (mean, square)) in zip(
            zip(&mut self.weights, &mut self.gradient),
            &mut self.moments,
        ) {
            *mean += 0.1 * (*slope - *mean);
            *square += 0.01 * (*slope * *slope - *square) + 1e-12;
            *weight -= size * (*mean / square.sqrt() + DECAY * *weight);
            *slope = 0.0;
        }
    }
}

fn add(sums: &mut [f32], factor: f32, terms: &[f32]) {
    if factor != 0.0 {
        zip(sums, terms).for_each(|(sum, term)| *sum += factor * term);
    }
}

pub(crate) struct Network {
    layers: [Layer; 3],
    /// The share of cases that should fall below each quantile.
    shares: [f32; QUANTILES],
}

impl Network {
    pub(crate) fn new(random: &mut Rng) -> Self {
        let sizes = [INPUTS, HIDDEN, HIDDEN, SPANS.len() * QUANTILES];
        let score = |n: usize| f64::from((n as f32 - MEDIAN as f32) * QUANTILE_STEP);
        Self {
            layers: std::array::from_fn(|n| Layer::new(sizes[n], sizes[n + 1], random)),
            shares: std::array::from_fn(|n| Normal::standard().cdf(score(n)) as f32),
        }
    }

    /// Takes one step, `progress` of the way through the training.
    pub(crate) fn learn<'a>(&mut self, batch: impl Iterator<Item = &'a Case>, progress: f32) {
        for case in batch {
            let values = self.run(case);
            let mut slopes: Vec<_> = self
                .errors(case, &values[3])
                .map(|(_, slope)| slope)
                .collect();
            for (layer, inputs) in zip(&mut self.layers, &values[..3]).rev() {
                slopes = layer.backward(inputs, &slopes);
            }
        }
        self.layers
            .iter_mut()
            .for_each(|layer| layer.step(STEP * (1.0 - progress)));
    }

    /// The mean loss of one output.
    pub(crate) fn loss(&self, cases: &[Case]) -> f64 {
        let loss = |case| {
            let outputs = &self.run(case)[3];
            let losses = self
                .errors(case, outputs)
                .map(|(error, slope)| f64::from(error * slope));
            losses.sum::<f64>() / outputs.len() as f64
        };
        cases.iter().map(loss).sum::<f64>() / cases.len() as f64
    }

    pub(crate) fn stored(&self) -> Vec<u8> {
        let weights = self.layers.iter().flat_map(|layer| &layer.weights);
        weights
            .flat_map(|weight| ((weight / WEIGHT_UNIT).round() as i16).to_le_bytes())
            .collect()
    }

    /// The inputs, and what each layer makes of them.
    fn run(&self, case: &Case) -> [Vec<f32>; 4] {
        let rectified =
            |sums: Vec<f32>| sums.into_iter().map(|sum| sum.max(0.0)).collect::<Vec<_>>();
        let first = rectified(self.layers[0].forward(&case.inputs));
        let second = rectified(self.layers[1].forward(&first));
        let outputs = self.layers[2].forward(&second);
        [case.inputs.to_vec(), first, second, outputs]
    }

    /// Each output's error, and the slope of the pinball loss there. Rare quantiles weigh more, so
    /// that all are learned about as fast.
    fn errors(&self, case: &Case, outputs: &[f32]) -> impl Iterator<Item = (f32, f32)> {
        outputs.iter().enumerate().map(|(n, output)| {
            let (error, share) = (
                output - case.outputs[n / QUANTILES],
                self.shares[n % QUANTILES],
            );
            let slope = if error > 0.0 { 1.0 - share } else { -share };
            (error, slope / (share * (1.0 - share)).sqrt())
        })
    }
}
