//! A datagram playback in simulated time.

#[cfg(test)]
mod scenarios;
#[cfg(test)]
mod synthetic;

use std::collections::BTreeMap;

use rdstream_control::radio::engine::{Header, Packet, Receipt, Receiver, Sender, Span};
use rdstream_control::radio::{Drive, SettingError, Settings};
use rdstream_control::{Record, Rules, Tally};
use rdstream_link::{Link, Loss, LossyChannel, Trace};
use rdstream_manifests::{Bytes, FrameTable, Seconds};

use crate::batch::Outcome;

/// The round trip of a link that names none.
const USUAL_RTT: Seconds = Seconds(0.04);
/// Stands in for a packet's media, of which only the size matters here.
static MEDIA: [u8; 1500] = [0; 1500];

/// A title's side files and a lossy network, to play over in simulated time.
/// A new one has one server, on a path that loses nothing.
#[derive(Debug, Clone, derive_new::new)]
#[non_exhaustive]
pub struct DatagramSimulation {
    /// The chunks to play, in order, as from `rdstream_player::Client::frame_tables`.
    pub chunks: Vec<FrameTable>,
    /// How much media to play; by default all.
    #[new(default)]
    pub duration: Option<Seconds>,
    /// The loss from the first server to the viewer.
    #[new(default)]
    pub loss: Loss,
    /// The loss from the viewer to any server.
    #[new(default)]
    pub back_loss: Loss,
    /// The loss from, and the round trip to, each other server that has the title.
    #[new(default)]
    pub servers: Vec<(Loss, Seconds)>,
    /// Which end decides.
    #[new(default)]
    pub drive: Drive,
    /// Seeds the losses and the delays.
    #[new(default)]
    pub seed: u64,
}

impl DatagramSimulation {
    /// Plays it over `link`, which is the viewer's bottleneck and the round trip to the first
    /// server. The outcome keeps its records.
    ///
    /// # Errors
    /// If a setting is out of range, or the chunks do not follow one another.
    pub fn run<'a>(
        &self,
        link: &'a Link,
        settings: &Settings,
    ) -> Result<Outcome<'a>, SettingError> {
        let records = self.play(link, settings)?;
        let trace = link.trace.as_ref().and_then(Trace::name);
        let mut tally = Tally::new(&settings.scheduler.to_string(), trace, Rules::Player);
        records.iter().for_each(|record| tally.add(record));
        Ok(Outcome {
            link,
            summary: tally.summary(),
            records,
            result: Ok(()),
        })
    }

    fn play(&self, link: &Link, settings: &Settings) -> Result<Vec<Record>, SettingError> {
        let (Some(first), Some(last)) = (self.chunks.first(), self.chunks.last()) else {
            return Ok(vec![]);
        };
        let end = last.frame_duration * (f64::from(last.first_frame) + last.frames.len() as f64);
        let start = first.frame_duration * first.first_frame.into();
        let span = Span::new(
            first,
            self.duration
                .map_or(end, |duration| end.min(start + duration)),
        );
        let first_server = (self.loss, link.rtt_at(Seconds::ZERO).unwrap_or(USUAL_RTT));
        let servers = [&[first_server], &self.servers[..]].concat();
        let round_trips: Vec<_> = servers.iter().map(|&(_, rtt)| rtt).collect();
        let mut sender = Sender::new(settings.clone(), span, self.drive, &round_trips)?;
        let mut receiver = Receiver::new(settings.clone(), span, Seconds::ZERO);
        let mut network = Network::new(self, link, &servers);
        let mut chunks = self.chunks.iter();

        while let Some(due) = receiver.due_at() {
            let now = due
                .min(sender.wake_at())
                .min(network.next_at().unwrap_or(due));
            while sender.wants_chunk(now)
                && let Some(chunk) = chunks.next()
            {
                sender.push(chunk.clone())?;
            }
            network.advance(now, &mut sender, &mut receiver);
            while let Some(packet) = sender.poll(now) {
                network.send(now, packet);
            }
            if let Some(picture) = receiver.play(now) {
                sender.shown(picture.top());
            }
            if let Some(score) = sender.next_score() {
                receiver.scored(&score);
            }
        }
        receiver.finish();
        let mut records = vec![];
        while let Some(mut record) = receiver.next_record() {
            if let Record::Datagrams { totals, .. } = &mut record {
                // A request that is lost makes no server send.
                totals.sent_bytes = network.sent;
            }
            records.push(record);
        }
        let (at, wasted_bytes) = (receiver.ends_at(), Bytes::ZERO);
        records.push(Record::Ended { at, wasted_bytes });
        Ok(records)
    }
}

/// Something on its way.
enum Travelling {
    Request(Packet),
    Media(Packet),
    Receipts(Vec<Receipt>),
}

/// What the viewer has of a Reed-Solomon block. Such a code restores all its pieces from any
/// that many of its packets, so counting them is enough.
#[derive(Default)]
struct Gathered {
    missing: Vec<(Header, usize)>,
    packets: usize,
    needed: Option<usize>,
}

struct Network {
    drive: Drive,
    bottleneck: LossyChannel,
    /// To the viewer and back, for each server.
    paths: Vec<[LossyChannel; 2]>,
    /// By the bits of the time of arrival, which sort as the time does, and then by a count.
    travelling: BTreeMap<(u64, u64), Travelling>,
    count: u64,
    blocks: BTreeMap<u32, Gathered>,
    sent: Bytes,
}

impl Network {
    fn new(simulation: &DatagramSimulation, link: &Link, servers: &[(Loss, Seconds)]) -> Self {
        let mut seeds = fastrand::Rng::with_seed(simulation.seed);
        let mut channel =
            |trace, rtt, loss| LossyChannel::new(Link::new(trace, Some(rtt)), loss, seeds.u64(..));
        let bottleneck = channel(link.trace.clone(), Seconds::ZERO, Loss::default());
        let path = |&(loss, rtt)| [loss, simulation.back_loss].map(|loss| channel(None, rtt, loss));
        Self {
            drive: simulation.drive,
            bottleneck,
            paths: servers.iter().map(path).collect(),
            travelling: BTreeMap::new(),
            count: 0,
            blocks: BTreeMap::new(),
            sent: Bytes::ZERO,
        }
    }

    fn next_at(&self) -> Option<Seconds> {
        let (&(at, _), _) = self.travelling.first_key_value()?;
        Some(Seconds(f64::from_bits(at)))
    }

    fn send(&mut self, now: Seconds, packet: Packet) {
        if self.drive == Drive::Receiver {
            let arrival = self.paths[packet.server][1].carry(now, Bytes::ZERO);
            self.schedule(arrival, Travelling::Request(packet));
        } else {
            self.serve(now, packet);
        }
    }

    fn serve(&mut self, now: Seconds, packet: Packet) {
        self.sent += packet.size;
        if let (Some(block), Some((header, range))) = (packet.block, &packet.piece) {
            self.blocks
                .entry(block.id)
                .or_default()
                .missing
                .push((header.clone(), range.len()));
        }
        let through = self.bottleneck.carry(now, packet.size);
        let arrival = through.and_then(|at| self.paths[packet.server][0].carry(at, packet.size));
        self.schedule(arrival, Travelling::Media(packet));
    }

    fn schedule(&mut self, arrival: Option<Seconds>, what: Travelling) {
        self.count += 1;
        self.travelling
            .extend(arrival.map(|at| ((at.0.to_bits(), self.count), what)));
    }

    /// Hands over all that has arrived by `now`.
    fn advance(&mut self, now: Seconds, sender: &mut Sender, receiver: &mut Receiver) {
        while self.next_at().is_some_and(|at| at <= now)
            && let Some((_, arrived)) = self.travelling.pop_first()
        {
            match arrived {
                Travelling::Request(packet) => self.serve(now, packet),
                Travelling::Media(packet) => self.deliver(now, &packet, receiver),
                Travelling::Receipts(receipts) => {
                    receipts
                        .into_iter()
                        .for_each(|receipt| sender.receipt(now, receipt));
                }
            }
        }
    }

    fn deliver(&mut self, now: Seconds, packet: &Packet, receiver: &mut Receiver) {
        let own = (packet.piece.iter()).map(|(header, range)| (header.clone(), range.len(), false));
        let restored = self
            .restore(packet)
            .into_iter()
            .map(|(header, size)| (header, size, true));
        for (header, size, restored) in own.chain(restored) {
            let receipts = receiver
                .receive(now, &header, &MEDIA[..size], restored)
                .to_vec();
            let arrival = match self.drive {
                Drive::Receiver => Some(now),
                _ => self.paths[packet.server][1].carry(now, Bytes::ZERO),
            };
            self.schedule(arrival, Travelling::Receipts(receipts));
        }
    }

    /// The pieces that the arrival of `packet` restores.
    fn restore(&mut self, packet: &Packet) -> Vec<(Header, usize)> {
        let Some(block) = packet.block else {
            return vec![];
        };
        let gathered = self.blocks.entry(block.id).or_default();
        gathered.packets += 1;
        gathered.needed = gathered.needed.or(block.pieces);
        if let Some((header, _)) = &packet.piece {
            gathered.missing.retain(|(missing, _)| missing != header);
        }
        let enough = gathered
            .needed
            .is_some_and(|needed| gathered.packets >= needed);
        if enough {
            std::mem::take(&mut gathered.missing)
        } else {
            vec![]
        }
    }
}
