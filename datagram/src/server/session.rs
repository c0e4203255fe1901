//! One playback: carries out what its [`Sender`] decides, within what a peer may cost.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use quinn::{Connection, Incoming};
use rdstream_control::radio::engine::{Receipt, Sender, Span};
use rdstream_control::radio::wire::{self, ToOrigin, ToPlayer};
use rdstream_control::radio::{Drive, SendRate, Settings};
use rdstream_link::quic::{Line, Messages};
use rdstream_manifests::Seconds;
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, timeout};

use super::options::DatagramOptions;
use super::tickets::Tickets;
use super::title::{Chunk, Files, Title};
use crate::Error;

/// How long the handshake may take, and then how long the rest of the opening.
const OPENING: Duration = Duration::from_secs(8);
/// How long packets go out to a peer that answers none.
const SILENCE: Seconds = Seconds(5.0);
/// How far a peer's reports of what it showed may fall behind. Its chunks are held until then.
const UNREPORTED: Seconds = Seconds(15.0);
/// The messages that a peer may send unprompted each second. Each packet earns it one more.
const SPARE_MESSAGES: f64 = 100.0;

/// What all the sessions of a server have in common.
#[derive(Debug)]
pub(super) struct Shared {
    pub(super) files: Arc<dyn Files>,
    pub(super) tickets: Arc<Tickets>,
    pub(super) options: DatagramOptions,
    pub(super) line: Line<Bytes>,
}

pub(super) async fn serve(incoming: Incoming, shared: Arc<Shared>) {
    let peer = incoming.remote_address();
    let Ok(Ok(connection)) = timeout(OPENING, incoming).await else {
        return tracing::debug!("datagrams: no handshake with {peer}");
    };
    let cause = match timeout(OPENING, Session::open(connection.clone(), &shared)).await {
        Ok(Ok(session)) => session.run().await,
        Ok(Err(cause)) => cause,
        Err(_) => "the player did not begin".into(),
    };
    let bytes = connection.stats().udp_tx.bytes;
    let outcome = match connection.close_reason() {
        Some(reason) => format!("ended: {reason}"),
        None => format!("stopped: {cause}"),
    };
    tracing::info!(bytes, "datagrams to {peer} {}", outcome.escape_debug());
    connection.close(1u8.into(), cause.to_string().as_bytes());
}

/// What the origin allows of what a player asks for.
fn grant(asked: Settings, options: &DatagramOptions) -> Settings {
    let mut settings = asked;
    let most = options.fixed_rate.unwrap_or(options.most_rate);
    let most = settings.ceiling.map_or(most, |asked| asked.min(most));
    let most = match settings.rate {
        SendRate::Fixed(asked) => asked.min(most),
        _ => most,
    };
    settings.rate = options
        .fixed_rate
        .map_or(SendRate::Friendly, |_| SendRate::Fixed(most));
    settings.ceiling = Some(most);
    settings.codes.clear();
    settings
}

/// Reads chunks one ahead of need, until the receiver is dropped.
async fn load(mut title: Title, chunks: mpsc::Sender<Result<Chunk, Error>>) {
    while let Ok(room) = chunks.reserve().await
        && let Ok((back, chunk)) = spawn_blocking(move || {
            let chunk = title.next();
            (title, chunk)
        })
        .await
        && let Some(chunk) = chunk.transpose()
    {
        room.send(chunk);
        title = back;
    }
}

struct Session {
    connection: Connection,
    messages: Messages,
    line: Line<Bytes>,
    sender: Sender,
    epoch: Instant,
    coming: mpsc::Receiver<Result<Chunk, Error>>,
    /// The first frame and the media of each chunk that the sender holds.
    media: VecDeque<(u32, Vec<Vec<Vec<u8>>>)>,
    /// Since when a packet has been out with nothing at all heard.
    unanswered_since: Option<Seconds>,
    /// Messages from the peer, less the packets sent to it.
    surplus: f64,
}

impl Session {
    async fn open(connection: Connection, shared: &Shared) -> Result<Self, Error> {
        let mut messages = Messages::new(connection.accept_bi().await?);
        let ToOrigin::Hello(hello) = wire::decode(&messages.receive().await?)? else {
            return Err(wire::Garbled.into());
        };
        if !shared.tickets.admits(&hello.offer) {
            return Err("the ticket is not this origin's".into());
        }
        let (loaded, mut coming) = mpsc::channel(1);
        tokio::spawn(load(Title::new(shared.files.clone(), &hello)?, loaded));
        let first = coming.recv().await.ok_or("the title ends before that")??;

        let (span, line) = (Span::new(&first.table, hello.end), shared.line.beside());
        let settings = grant(hello.settings, &shared.options);
        let welcome = ToPlayer::Welcome(span, settings.rate);
        let round_trip = Seconds::from(connection.rtt()) + line.delay();
        let sender = Sender::new(settings, span, Drive::Sender, &[round_trip])?;
        messages.send(&wire::encode(&welcome)).await?;
        connection.read_datagram().await?;
        let mut session = Self {
            connection,
            messages,
            line,
            sender,
            epoch: Instant::now(),
            coming,
            media: VecDeque::new(),
            unanswered_since: None,
            surplus: 0.0,
        };
        session.take(first)?;
        Ok(session)
    }

    async fn run(mut self) -> Error {
        loop {
            if let Err(cause) = self.step().await {
                return cause;
            }
        }
    }

    async fn step(&mut self) -> Result<(), Error> {
        let now = self.now();
        self.check_peer(now)?;
        while self.sender.wants_chunk(now)
            && let Ok(chunk) = self.coming.try_recv()
        {
            self.take(chunk?)?;
        }
        self.send(now);
        while let Some(score) = self.sender.next_score() {
            self.media.pop_front();
            self.messages
                .send(&wire::encode(&ToPlayer::Score(score)))
                .await?;
        }
        let rest = (self.sender.wake_at() - self.now()).to_duration();
        tokio::select! {
            biased;
            datagram = self.line.next() => self.connection.send_datagram(datagram)?,
            datagram = self.connection.read_datagram() => {
                let now = self.now();
                (self.unanswered_since, self.surplus) = (None, self.surplus + 1.0);
                for receipt in wire::decode::<Vec<Receipt>>(&datagram?)? {
                    self.sender.receipt(now, receipt);
                }
            }
            message = self.messages.receive() => {
                self.surplus += 1.0;
                let ToOrigin::Shown(tops) = wire::decode(&message?)? else {
                    return Err(wire::Garbled.into());
                };
                tops.into_iter().for_each(|top| self.sender.shown(top));
            }
            () = sleep(rest) => {}
        }
        Ok(())
    }

    fn now(&self) -> Seconds {
        self.epoch.elapsed().into()
    }

    fn check_peer(&self, now: Seconds) -> Result<(), &'static str> {
        if self
            .unanswered_since
            .is_some_and(|since| now - since > SILENCE)
        {
            Err("no receipt came back")
        } else if now - self.sender.score_due_at() > UNREPORTED {
            Err("the player stopped saying what it showed")
        } else if self.surplus > SPARE_MESSAGES * (now.0 + 1.0) {
            Err("the player sent too much")
        } else {
            Ok(())
        }
    }

    fn take(&mut self, chunk: Chunk) -> Result<(), Error> {
        self.media.push_back((chunk.table.first_frame, chunk.units));
        Ok(self.sender.push(chunk.table)?)
    }

    fn send(&mut self, now: Seconds) {
        while let Some(packet) = self.sender.poll(now) {
            if let Some((header, range)) = packet.piece
                && let Some((first, units)) = self
                    .media
                    .iter()
                    .rfind(|(first, _)| *first <= header.frame())
            {
                let unit = &units[header.layer()][(header.frame() - first) as usize];
                self.line
                    .push(wire::write_piece(&header, &unit[range]).into(), packet.size);
                self.unanswered_since.get_or_insert(now);
                self.surplus -= 1.0;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rdstream_manifests::BitRate;

    use super::*;

    #[test]
    fn a_player_can_lower_the_rate_but_not_leave_congestion_control() {
        let granted = |rate, fixed_rate: Option<f64>| {
            let mut asked = Settings::default();
            asked.rate = rate;
            let options = DatagramOptions {
                fixed_rate: fixed_rate.map(BitRate),
                ..Default::default()
            };
            let settings = grant(asked, &options);
            (settings.rate, settings.ceiling.unwrap().0)
        };
        let fixed = |rate| SendRate::Fixed(BitRate(rate));
        assert_eq!(granted(fixed(1e9), None), (SendRate::Friendly, 20e6));
        assert_eq!(
            granted(SendRate::Priced(1e-9), None),
            (SendRate::Friendly, 20e6)
        );
        assert_eq!(granted(fixed(1e9), Some(1e6)), (fixed(1e6), 1e6));
        assert_eq!(granted(fixed(5e5), Some(1e6)), (fixed(5e5), 5e5));
        assert_eq!(granted(SendRate::Friendly, Some(1e6)), (fixed(1e6), 1e6));
    }
}
