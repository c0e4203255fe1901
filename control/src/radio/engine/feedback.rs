//! The packets in flight, and what their receipts tell of the paths.

use std::collections::VecDeque;

use super::packet::{PacketId, Receipt, from_ms};
use super::tfrc::Tfrc;
use crate::radio::channel::Channel;
use crate::radio::estimator::Estimator;

/// Standard deviations past the mean round trip at which a packet counts as lost.
const GIVE_UP: f64 = 5.0;
/// How long a receipt is still taken, in seconds. A late one is how a longer delay is learnt.
const REMEMBERED: f64 = 5.0;

#[derive(Debug)]
struct SentPacket {
    place: PacketId,
    server: usize,
    at: f64,
    bytes: f64,
    answered: bool,
    arrived: bool,
}

#[derive(Debug)]
pub(super) struct Feedback {
    flights: VecDeque<SentPacket>,
    /// The sequence number of the first of `flights`.
    first: u32,
    /// How many of `flights` have been counted as arrived or lost.
    settled: usize,
    paths: Vec<Estimator>,
    pub(super) tfrc: Tfrc,
}

impl Feedback {
    /// For at least one path.
    pub(super) fn new(paths: Vec<Estimator>) -> Self {
        Self {
            flights: VecDeque::new(),
            first: 0,
            settled: 0,
            tfrc: Tfrc::new(paths[0].channel().round.mean()),
            paths,
        }
    }

    pub(super) fn channels(&self) -> Vec<Channel> {
        self.paths.iter().map(Estimator::channel).collect()
    }

    /// Gives a packet its sequence number.
    pub(super) fn sent(&mut self, now: f64, place: PacketId, server: usize, bytes: f64) -> u32 {
        let sequence = self.first.wrapping_add(self.flights.len() as u32);
        self.flights.push_back(SentPacket {
            place,
            server,
            at: now,
            bytes,
            answered: false,
            arrived: false,
        });
        self.tfrc.sent(now, bytes);
        sequence
    }

    /// The piece that a receipt is for, the first time that it comes.
    pub(super) fn receipt(&mut self, now: f64, receipt: Receipt) -> Option<PacketId> {
        let flight = self
            .flights
            .get_mut(receipt.sequence.wrapping_sub(self.first) as usize)?;
        if !receipt.restored && !flight.arrived {
            flight.arrived = true;
            let forward = (from_ms(receipt.arrived_ms) - flight.at).clamp(-REMEMBERED, REMEMBERED);
            self.paths[flight.server].timed(forward, now - flight.at);
            self.tfrc.received(flight.bytes);
        }
        (!std::mem::replace(&mut flight.answered, true)).then_some(flight.place)
    }

    /// Counts the packets that are known by `now` to have arrived or been lost.
    pub(super) fn advance(&mut self, now: f64) {
        let channels = self.channels();
        while let Some(flight) = self.flights.get(self.settled) {
            let round = channels[flight.server].round;
            if !flight.arrived && now - flight.at < round.mean() + GIVE_UP * round.deviation() {
                break;
            }
            self.paths[flight.server].settled(!flight.arrived);
            self.tfrc.settled(flight.at, !flight.arrived);
            self.settled += 1;
        }
        while self.settled > 0 && now - self.flights[0].at > REMEMBERED {
            self.flights.pop_front();
            (self.first, self.settled) = (self.first.wrapping_add(1), self.settled - 1);
        }
        self.tfrc.advance(now, channels[0].round.mean());
    }
}
