//! Playbacks in simulated time, with the same decisions as on a real network: a [`Simulation`] of
//! one over HTTP, a [`Batch`] of many on all cores, and a [`DatagramSimulation`] over a lossy path.

mod batch;
mod datagram;
mod network;
#[cfg(test)]
mod scenarios;
mod server;
mod simulation;
mod truth;

pub use batch::{Batch, Outcome, SimPolicy};
pub use datagram::DatagramSimulation;
pub use simulation::Simulation;
