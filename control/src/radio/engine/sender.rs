//! The end of a datagram playback that decides what is sent.

use rdstream_manifests::{BitRate, Bytes, FrameTable, Seconds};

use super::buffer::{Buffer, Candidate, Group, Window};
use super::feedback::Feedback;
use super::packet::{Header, Packet, Receipt, from_ms, piece_range, to_ms};
use super::planner::{HORIZON, Planner};
use super::protection::Protection;
use super::score::{Score, Scorer};
use super::span::Span;
use super::steady::SteadyRate;
use super::{approximate, baseline};
use crate::radio::channel::Channel;
use crate::radio::error::SettingError;
use crate::radio::estimator::Estimator;
use crate::radio::functions::{ErrorCosts, Sending};
use crate::radio::service::Service;
use crate::radio::settings::{Drive, Scheduler, SendRate, Settings};

/// The shortest tick, in seconds, which bounds the work on a fast path.
const SHORTEST_TICK: f64 = 0.01;
/// Sending time that may be made up after a late wake-up, in seconds.
const CATCH_UP: f64 = 0.02;
/// A server that has not been used for this many seconds gets the next packet, to keep its
/// estimate alive.
const PROBE_AFTER: f64 = 0.5;

/// Decides which packet to send when. Its clock starts at zero, when it may first send.
#[derive(Debug)]
pub struct Sender {
    settings: Settings,
    span: Span,
    buffer: Buffer,
    /// The first frame that is not in the buffer yet.
    next_frame: u32,
    feedback: Feedback,
    /// The estimates from which `services` and `functions` were computed.
    channels: Vec<Channel>,
    services: Vec<Service>,
    functions: ErrorCosts,
    planner: Planner,
    protection: Protection,
    steady: SteadyRate,
    /// What is worth sending in this tick, the best last.
    queue: Vec<Candidate>,
    next_tick: f64,
    next_send: f64,
    /// In bytes a second.
    rate: f64,
    last_used: Vec<f64>,
    sent: Bytes,
    scorer: Scorer,
    /// What the receiver decoded of each frame, from the buffer's first on.
    tops: Vec<Option<u8>>,
}

impl Sender {
    /// A sender of `span`, with the round trip to each server as a handshake measured it.
    ///
    /// # Errors
    /// If the settings fail their [check](Settings::check).
    pub fn new(
        settings: Settings,
        span: Span,
        drive: Drive,
        round_trips: &[Seconds],
    ) -> Result<Self, SettingError> {
        settings.check(round_trips.len())?;
        let outward = if drive == Drive::Sender { 0.5 } else { 1.0 };
        let paths = round_trips
            .iter()
            .map(|trip| Estimator::new(trip.0 * outward, trip.0));
        let price = match settings.rate {
            SendRate::Priced(price) => Some(price),
            _ => None,
        };
        Ok(Self {
            steady: SteadyRate::new(settings.pace),
            settings,
            span,
            buffer: Buffer::default(),
            next_frame: span.first,
            feedback: Feedback::new(paths.collect()),
            channels: vec![],
            services: vec![],
            functions: ErrorCosts::new(&[], SHORTEST_TICK),
            planner: Planner::new(price),
            protection: Protection::default(),
            queue: vec![],
            next_tick: 0.0,
            next_send: 0.0,
            rate: 0.0,
            last_used: vec![0.0; round_trips.len()],
            sent: Bytes::ZERO,
            scorer: Scorer::default(),
            tops: vec![],
        })
    }

    /// Whether it needs the next chunk by `now`.
    pub fn wants_chunk(&self, now: Seconds) -> bool {
        let in_sight = now.0 + self.settings.lead(now.0) + HORIZON;
        self.next_frame < self.span.end && self.deadline(self.next_frame) <= in_sight
    }

    /// Takes the next chunk.
    ///
    /// # Errors
    /// If the table is faulty, or does not begin where the last one ended.
    pub fn push(&mut self, mut table: FrameTable) -> Result<(), SettingError> {
        let left = self.span.end - self.next_frame;
        table.frames.truncate(left as usize);
        table
            .check()
            .map_err(|error| SettingError(error.to_string()))?;
        if table.first_frame != self.next_frame {
            let (found, due) = (table.first_frame, self.next_frame);
            let cause = format!("a side file begins at frame {found}, and frame {due} is next");
            return Err(SettingError(cause));
        }
        self.next_frame += table.frames.len() as u32;
        let group = Group::new(table, |time| self.span.deadline(time, &self.settings));
        self.buffer.groups.push_back(group);
        Ok(())
    }

    /// Takes a receipt. One that is repeated or makes no sense is ignored.
    pub fn receipt(&mut self, now: Seconds, receipt: Receipt) {
        if let Some(place) = self.feedback.receipt(now.0, receipt)
            && let Some((group, index)) = self.buffer.find(place)
            && from_ms(receipt.arrived_ms) <= group.units[index].deadline
        {
            let piece = &mut group.units[index].pieces[usize::from(place.piece)];
            piece.arrived.get_or_insert(from_ms(receipt.arrived_ms));
        }
    }

    /// The receiver has played its next frame, with this layer on top or with none.
    pub fn shown(&mut self, top: Option<u8>) {
        if self.tops.len() < 2 * FrameTable::MOST_UNITS {
            self.tops.push(top);
        }
    }

    /// The score of the oldest chunk, once all of it has been played. The chunk is then forgotten.
    pub fn next_score(&mut self) -> Option<Score> {
        let played = |group: &mut Group| group.table.frames.len() <= self.tops.len();
        let group = self.buffer.groups.pop_front_if(played)?;
        let tops: Vec<_> = self.tops.drain(..group.table.frames.len()).collect();
        Some(self.scorer.score(&group, &tops, self.sent))
    }

    /// When the oldest chunk that has no score should have been played, or else the last one.
    pub fn score_due_at(&self) -> Seconds {
        let oldest = self.buffer.groups.front().map(Group::deadline);
        Seconds(oldest.unwrap_or_else(|| self.deadline(self.next_frame)))
    }

    /// The next packet to send at `now`. Call it until it gives none.
    pub fn poll(&mut self, now: Seconds) -> Option<Packet> {
        let now = now.0;
        if now >= self.next_tick {
            self.tick(now);
        }
        if now < self.next_send {
            return None;
        }
        let packet = self
            .protection
            .next_parity()
            .or_else(|| self.next_piece(now))?;
        self.next_send = self.next_send.max(now - CATCH_UP) + packet.size.0 as f64 / self.rate;
        self.sent += packet.size;
        Some(packet)
    }

    /// When to call [`poll`](Self::poll) again.
    pub fn wake_at(&self) -> Seconds {
        let waiting = !self.queue.is_empty() || self.protection.has_parity();
        Seconds(if waiting {
            self.next_send.min(self.next_tick)
        } else {
            self.next_tick
        })
    }

    fn deadline(&self, frame: u32) -> f64 {
        self.span.deadline(self.span.time_of(frame), &self.settings)
    }

    fn tick(&mut self, now: f64) {
        self.feedback.advance(now);
        self.refresh();
        self.protection.close(now - self.functions.tick());
        self.next_tick = now + self.functions.tick();

        let in_bytes = |rate: BitRate| rate.0 / 8.0;
        let allowed = match self.settings.rate {
            SendRate::Friendly => self.feedback.tfrc.rate(),
            SendRate::Fixed(rate) => in_bytes(rate),
            SendRate::Priced(_) => f64::INFINITY,
        };
        let window = Window {
            now,
            lead: self.settings.lead(now),
            rate: allowed.min(self.settings.ceiling.map_or(f64::INFINITY, in_bytes)),
            buffer: &self.buffer,
        };
        let channel = &self.channels[0];
        self.queue = match self.settings.scheduler {
            Scheduler::Radio => self.planner.rank(window, channel, &mut self.functions),
            Scheduler::RadioSlope => approximate::rank(window, channel, approximate::slope),
            Scheduler::RadioStep => approximate::rank(window, channel, approximate::step),
            Scheduler::Arq => baseline::rank(window, channel, true),
            Scheduler::SendOnce => baseline::rank(window, channel, false),
        };
        self.rate = window.rate;
        if self.settings.rate == SendRate::Friendly {
            let waiting = self.queue.iter().map(|candidate| candidate.place);
            let waiting = waiting.filter(|&place| self.buffer.is_idle(place, now, channel));
            let nearest = waiting.min().map(|place| self.deadline(place.frame));
            self.rate = self.steady.rate(window, channel, nearest);
        }
        if self.steady.is_stable() {
            // There is room for everything, so the order of deadlines keeps the buffer highest.
            self.queue.iter_mut().for_each(|it| it.rank = 0.0);
        }
        (self.queue).sort_by(|a, b| a.rank.total_cmp(&b.rank).then(b.place.cmp(&a.place)));
    }

    /// Takes up the latest estimates, once they have moved enough to be worth new functions.
    fn refresh(&mut self) {
        let channels = self.feedback.channels();
        let alike = |(old, new): (&Channel, &Channel)| old.resembles(new);
        if !self.channels.is_empty() && self.channels.iter().zip(&channels).all(alike) {
            return;
        }
        self.services = Service::all(&channels, &self.settings.codes);
        // Fine enough to time both a repeat and a deadline.
        let round_trips = channels.iter().map(|channel| channel.round.mean());
        let round_trip = round_trips.fold(f64::MAX, f64::min);
        let tick = (round_trip / 4.0).min(self.settings.lead(f64::MAX) / 16.0);
        self.functions = ErrorCosts::new(&self.services, tick.max(SHORTEST_TICK));
        self.channels = channels;
    }

    fn next_piece(&mut self, now: f64) -> Option<Packet> {
        loop {
            let Candidate {
                place, mut service, ..
            } = self.queue.pop()?;
            let Some((group, index)) = self.buffer.find(place) else {
                continue;
            };
            let (layers, pieces) = (group.table.layers(), &mut group.units[index].pieces);
            let (count, piece) = (pieces.len() as u16, &mut pieces[usize::from(place.piece)]);
            if piece.arrived.is_some() {
                continue;
            }
            if self.settings.scheduler == Scheduler::Radio {
                // The first services are the servers, without a code.
                service = self
                    .last_used
                    .iter()
                    .position(|&at| now - at > PROBE_AFTER)
                    .unwrap_or(service);
            }
            let Service { server, code, .. } = self.services[service];
            self.last_used[server] = now;
            piece.sendings.push(Sending { at: now, service });

            let unit = &group.table.frames[index / layers].layers[index % layers];
            let header = Header {
                sequence: self.feedback.sent(now, place, server, piece.bytes),
                sent_ms: to_ms(now),
                place,
                pieces: count,
                needs: unit.needs.clone(),
            };
            let mut packet = Packet {
                server,
                size: Bytes(piece.bytes as u64),
                piece: Some((header, piece_range(unit.bytes, place.piece))),
                block: None,
            };
            if let Some(code) = code {
                self.protection.add(now, service, code, &mut packet);
            }
            return Some(packet);
        }
    }
}
