//! What both ends of a datagram playback do alike with QUIC. Not part of the stable interface.

use std::any::Any;
use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use quinn::congestion::{Controller, ControllerFactory};
use quinn::rustls::crypto::{CryptoProvider, ring};
use quinn::{AckFrequencyConfig, RecvStream, SendStream, TransportConfig, VarInt};
use rdstream_manifests::{Bytes, Seconds};
use tokio::time::timeout;

use crate::{Link, Loss, LossyChannel};

/// How long a connection may hear nothing, in milliseconds.
const IDLE_MS: u32 = 10_000;
/// The round trip assumed before one is measured. The usual 333 ms would make each packet that
/// the handshake loses cost a second.
const FIRST_RTT: Duration = Duration::from_millis(80);
/// The most bytes that wait in each of a connection's stream buffers.
const STREAM_BUFFER: u32 = 128 << 10;
/// The most bytes of datagrams that wait in each direction.
const DATAGRAM_BUFFER: usize = 512 << 10;
/// Packets for each of QUIC's own acknowledgements, which the receipts make all but needless.
const PACKETS_PER_ACK: u32 = 32;
/// How long a message may wait for a peer that is not reading.
const UNREAD: Duration = Duration::from_secs(1);

/// The ciphers of its TLS.
#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but is small and builds wherever Rust links"
)]
pub fn crypto() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

/// One small stream, and datagrams whose rate is set by the caller alone.
pub fn transport(incoming_streams: u8) -> Arc<TransportConfig> {
    let mut acks = AckFrequencyConfig::default();
    acks.ack_eliciting_threshold(PACKETS_PER_ACK.into());
    acks.max_ack_delay(Some(FIRST_RTT))
        .reordering_threshold(0u8.into());
    let mut config = TransportConfig::default();
    config
        .max_concurrent_bidi_streams(incoming_streams.into())
        .max_concurrent_uni_streams(0u8.into())
        .max_idle_timeout(Some(VarInt::from(IDLE_MS).into()))
        .initial_rtt(FIRST_RTT)
        .receive_window(STREAM_BUFFER.into())
        .stream_receive_window(STREAM_BUFFER.into())
        .send_window(STREAM_BUFFER.into())
        .datagram_receive_buffer_size(Some(DATAGRAM_BUFFER))
        .datagram_send_buffer_size(DATAGRAM_BUFFER)
        .mtu_discovery_config(None)
        .ack_frequency_config(Some(acks))
        .congestion_controller_factory(Arc::new(CallerPaced));
    Arc::new(config)
}

/// Leaves the rate to the scheduler, which follows TFRC or a fixed rate. A second controller
/// would queue packets behind its back, past their deadlines.
struct CallerPaced;

impl Controller for CallerPaced {
    fn on_congestion_event(&mut self, _: Instant, _: Instant, _: bool, _: u64) {}

    fn on_mtu_update(&mut self, _: u16) {}

    fn window(&self) -> u64 {
        u32::MAX.into()
    }

    fn initial_window(&self) -> u64 {
        self.window()
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(Self)
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}

impl ControllerFactory for CallerPaced {
    fn build(self: Arc<Self>, _: Instant, _: u16) -> Box<dyn Controller> {
        Box::new(Self)
    }
}

/// A stream of messages, each after its length in two bytes.
#[derive(Debug)]
pub struct Messages {
    outgoing: SendStream,
    incoming: RecvStream,
    unread: Vec<u8>,
}

impl Messages {
    /// On both halves of a stream.
    pub fn new((outgoing, incoming): (SendStream, RecvStream)) -> Self {
        Self {
            outgoing,
            incoming,
            unread: vec![],
        }
    }

    /// Sends one, of at most 64 kB.
    pub async fn send(&mut self, message: &[u8]) -> io::Result<()> {
        let length = u16::try_from(message.len()).map_err(io::Error::other)?;
        let framed = [&length.to_be_bytes()[..], message].concat();
        Ok(timeout(UNREAD, self.outgoing.write_all(&framed)).await??)
    }

    /// Waits for the next. Nothing is lost if the future is dropped.
    pub async fn receive(&mut self) -> io::Result<Vec<u8>> {
        loop {
            if let Some((length, rest)) = self.unread.split_first_chunk()
                && let Some(message) = rest.get(..u16::from_be_bytes(*length).into())
            {
                let message = message.to_vec();
                self.unread.drain(..2 + message.len());
                return Ok(message);
            }
            let chunk = self.incoming.read_chunk(usize::MAX, true).await?;
            self.unread
                .extend(chunk.ok_or(io::ErrorKind::UnexpectedEof)?.bytes);
        }
    }
}

/// Holds datagrams back as a [`Link`] would, with its whole round trip on the one way.
#[derive(Debug)]
pub struct Line<T> {
    link: Link,
    /// With the time of its first packet, when its trace starts.
    bottleneck: Arc<Mutex<(LossyChannel, Option<Instant>)>>,
    held: VecDeque<(Instant, T)>,
}

impl<T> Line<T> {
    /// An empty one.
    pub fn new(link: Link) -> Self {
        let rate_alone = Link::new(link.trace.clone(), Some(Seconds::ZERO));
        let channel = LossyChannel::new(rate_alone, Loss::default(), 0);
        Self {
            link,
            bottleneck: Arc::new(Mutex::new((channel, None))),
            held: VecDeque::new(),
        }
    }

    /// Another empty one, through the same bottleneck.
    pub fn beside(&self) -> Self {
        Self {
            link: self.link.clone(),
            bottleneck: self.bottleneck.clone(),
            held: VecDeque::new(),
        }
    }

    /// What it adds to a round trip.
    pub fn delay(&self) -> Seconds {
        self.link.rtt_at(Seconds::ZERO).unwrap_or_default()
    }

    /// Takes a datagram, or drops it if the bottleneck's queue is full.
    pub fn push(&mut self, datagram: T, size: Bytes) {
        let mut shared = self
            .bottleneck
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let start = *shared.1.get_or_insert_with(Instant::now);
        if let Some(through) = shared.0.carry(start.elapsed().into(), size) {
            let due = start.checked_add(
                (through + self.link.rtt_at(through).unwrap_or_default()).to_duration(),
            );
            self.held.extend(due.map(|due| (due, datagram)));
        }
    }

    /// Waits until the next one is through. Nothing is lost if the future is dropped.
    pub async fn next(&mut self) -> T {
        loop {
            if let Some((_, datagram)) = self.held.pop_front_if(|(due, _)| *due <= Instant::now()) {
                return datagram;
            }
            match self.held.front() {
                Some(&(due, _)) => tokio::time::sleep_until(due.into()).await,
                None => std::future::pending().await,
            }
        }
    }
}
