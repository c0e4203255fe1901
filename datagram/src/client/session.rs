//! One playback over QUIC: feeds a [`Receiver`], answers each packet, and hands on each picture.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use quinn::{Connection, Endpoint};
use rdstream_content::PictureWriter;
use rdstream_control::radio::engine::{Picture, Receiver};
use rdstream_control::radio::wire::{self, Hello, ToOrigin, ToPlayer};
use rdstream_control::{Options, Record, radio};
use rdstream_link::Link;
use rdstream_link::quic::{Line, Messages};
use rdstream_manifests::{BitRate, Kind, Seconds};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::connect::connect;
use super::event::{Event, Media, Reporter};
use super::http::Http;
use super::opening::{first_chunk, first_packet, request_playback};
use super::sound::{self, Sound, TRACKS};
use super::title::Title;
use crate::Error;

/// How long the origin may take from the handshake to its first packet.
const OPENING: Duration = Duration::from_secs(5);
/// How long the origin may be silent, with no picture to show, before the path counts as dead.
const SILENCE: Seconds = Seconds(3.0);
/// How many frames are reported at once.
const REPORTED: usize = 6;
/// How long the origin is given to hear that the playback is over.
const CLOSE_TIMEOUT: Duration = Duration::from_millis(100);
/// The time over which the arriving rate is averaged.
const RATE_MEMORY: Seconds = Seconds(2.0);

/// What a playback over datagrams starts from.
pub struct Config {
    /// Fetches the index, the offer and the sound.
    pub client: Arc<dyn Http>,
    /// What to play.
    pub options: Options,
    /// How to send it.
    pub settings: radio::Settings,
    /// Holds back what arrives, as a slow viewer's network would.
    pub link: Link,
}

/// Plays for as long as it can, or until `leaving`.
pub(super) async fn play(config: Config, reporter: Reporter, mut leaving: watch::Receiver<bool>) {
    let mut session = None;
    let playing = async {
        session
            .insert(Session::open(config, &reporter).await?)
            .run(&reporter)
            .await
    };
    let (outcome, left) = tokio::select! {
        outcome = playing => (outcome, false),
        _ = leaving.wait_for(|&leaving| leaving) => (Ok(()), true),
    };
    let (mut failure, mut resume_at) = (outcome.err(), None);
    if let Some(session) = &mut session {
        failure = failure.map(|cause| root_cause(&session.connection, cause));
        resume_at = Some(session.receiver.scored_until());
        session.close(&reporter, failure.is_some()).await;
    }
    if let Some(cause) = &failure {
        reporter.notice(format!(
            "cannot use datagrams: {cause}; carrying on over HTTP"
        ));
    }
    reporter.tell(if left || failure.is_some() {
        Event::FallBack(resume_at)
    } else {
        Event::Done
    });
}

struct Session {
    endpoint: Endpoint,
    connection: Connection,
    messages: Messages,
    line: Line<Bytes>,
    receiver: Receiver,
    writer: PictureWriter,
    init: Bytes,
    tracks: Vec<Kind>,
    /// The top layers of the frames that the origin has not been told of.
    unreported: Vec<Option<u8>>,
    /// When the origin was last heard, or a picture was last shown.
    alive_at: Seconds,
    /// The UDP packets that had come from it by the last picture.
    heard: u64,
    /// The bytes that have arrived since the last picture.
    arrived: usize,
    sounds: mpsc::Receiver<Sound>,
    next_sound: Option<Sound>,
    _fetching: JoinSet<()>,
}

impl Session {
    async fn open(config: Config, reporter: &Reporter) -> Result<Self, Error> {
        let (client, options, settings) = (config.client, config.options, config.settings);
        let mut title = Title::new(client.clone(), options.language);
        // The handshake runs beside the index's requests, but the title's faults are told first.
        let (opening, connected) =
            tokio::join!(first_chunk(&mut title, options.start), connect(&*client));
        let ((start, init), (offer, endpoint, connection)) = (opening?, connected?);
        let title_end = title.catalog.end().ok_or("the title has no end")?;
        let end = options
            .duration
            .map_or(title_end, |duration| title_end.min(start + duration));
        let tracks = title.catalog.tracks().to_vec();
        let fetched = std::mem::take(&mut title.fetched);

        let (sender, mut sounds) = mpsc::channel(sound::AHEAD);
        let mut fetching = JoinSet::new();
        if tracks == TRACKS {
            let status = reporter.status.subscribe();
            fetching.spawn(sound::fetch(title, [start, end], status, sender));
        } else {
            drop(sender);
        }
        let index = client.url().path().rsplit('/').next();
        let hello = Hello {
            offer,
            index: index.unwrap_or_default().into(),
            start: start.max(options.start),
            end,
            settings: settings.clone(),
        };
        let mut line = Line::new(config.link);
        let begun = async {
            let (messages, span) = request_playback(&connection, hello, reporter).await?;
            let next_sound = sounds.recv().await;
            Ok::<_, Error>((messages, span, next_sound, first_packet(&connection).await?))
        };
        let begun = timeout(OPENING, begun)
            .await
            .unwrap_or_else(|_| Err("the origin did not begin".into()));
        let (messages, span, next_sound, packet) =
            begun.map_err(|cause| root_cause(&connection, cause))?;

        // Chou and Miao, section 6: any error in this cancels at the sender.
        let sent = wire::read_piece(&packet)?.0.sent();
        let zero = reporter.now() - sent - Seconds::from(connection.rtt()) / 2.0;
        let mut receiver = Receiver::new(settings, span, zero);
        receiver.count(rdstream_manifests::Bytes(fetched));
        push(&mut line, packet);
        reporter
            .status
            .send_modify(|status| (status.end, status.title_end) = (Some(end), Some(title_end)));
        Ok(Self {
            endpoint,
            connection,
            messages,
            line,
            receiver,
            writer: PictureWriter::new(&init)?,
            init,
            tracks,
            unreported: vec![],
            alive_at: reporter.now(),
            heard: 0,
            arrived: 0,
            sounds,
            next_sound,
            _fetching: fetching,
        })
    }

    async fn run(&mut self, reporter: &Reporter) -> Result<(), Error> {
        while !self.receiver.is_done() {
            let silent_at = self.alive_at + SILENCE;
            let due = self
                .receiver
                .due_at()
                .map_or(silent_at, |due| due.min(silent_at));
            tokio::select! {
                // What has arrived is taken in first, so that a late wake-up loses nothing.
                biased;
                packet = self.line.next() => self.receive(reporter.now(), &packet)?,
                packet = self.connection.read_datagram() => push(&mut self.line, packet?),
                message = self.messages.receive() => match wire::decode(&message?)? {
                    ToPlayer::Score(score) => self.receiver.scored(&score),
                    _ => return Err(wire::Garbled.into()),
                },
                () = sleep((due - reporter.now()).to_duration()) => {
                    if reporter.now() >= silent_at {
                        return Err(format!("nothing arrived for {SILENCE}").into());
                    }
                    while let Some(picture) = self.receiver.play(reporter.now()) {
                        self.show(picture, reporter).await?;
                    }
                }
            }
            self.pass_records(reporter);
        }
        if let Some(sound) = self.next_sound.take() {
            self.pass_sound(sound, reporter)?;
        }
        while let Some(sound) = self.sounds.recv().await {
            self.pass_sound(sound, reporter)?;
        }
        sleep((self.receiver.ends_at() - reporter.now()).to_duration()).await;
        Ok(())
    }

    fn receive(&mut self, now: Seconds, packet: &[u8]) -> Result<(), Error> {
        let (header, media) = wire::read_piece(packet)?;
        (self.alive_at, self.arrived) = (now, self.arrived + media.len());
        let receipts = self.receiver.receive(now, &header, media, false);
        Ok(self
            .connection
            .send_datagram(wire::encode(&receipts).into())?)
    }

    async fn show(&mut self, picture: Picture, reporter: &Reporter) -> Result<(), Error> {
        let (start, duration) = (picture.start, picture.duration);
        // Through a still scene there may be no media worth sending, only QUIC's acknowledgements.
        let heard = self.connection.stats().udp_rx.datagrams;
        if std::mem::replace(&mut self.heard, heard) < heard || picture.top().is_some() {
            self.alive_at = reporter.now();
        }
        self.unreported.push(picture.top());
        if self.unreported.len() == REPORTED || self.receiver.due_at().is_none() {
            let shown = ToOrigin::Shown(std::mem::take(&mut self.unreported));
            self.messages.send(&wire::encode(&shown)).await?;
        }
        if self.next_sound.is_none() {
            self.next_sound = self.sounds.try_recv().ok();
        }
        let is_due = |it: &mut Sound| !matches!(it, Ok((it, _)) if it.start >= start + duration);
        if let Some(sound) = self.next_sound.take_if(is_due) {
            self.pass_sound(sound, reporter)?;
        }
        if let Some(fragment) = self.writer.write(start, duration, picture.layers)? {
            reporter.tell(Event::Media(Media {
                kind: Kind::Video,
                start,
                duration,
                tracks: self.tracks.clone(),
                init: Some(self.init.clone()),
                body: fragment.into(),
            }));
        }
        let latest = BitRate(std::mem::take(&mut self.arrived) as f64 * 8.0 / duration.0);
        reporter.status.send_modify(|status| {
            let usual = status.estimate.unwrap_or_default();
            status.estimate = Some(usual + (latest - usual) * (duration / RATE_MEMORY).min(1.0));
            (status.position, status.started, status.speed) = (start, true, 1.0);
        });
        Ok(())
    }

    fn pass_sound(&mut self, sound: Sound, reporter: &Reporter) -> Result<(), Error> {
        let (media, fetched) = sound?;
        self.receiver.count(rdstream_manifests::Bytes(fetched));
        reporter.tell(Event::Media(media));
        Ok(())
    }

    fn pass_records(&mut self, reporter: &Reporter) {
        while let Some(record) = self.receiver.next_record() {
            reporter.tell(Event::Record(record));
        }
    }

    async fn close(&mut self, reporter: &Reporter, broken: bool) {
        if broken {
            let (at, duration) = (self.alive_at, reporter.now() - self.alive_at);
            reporter.tell(Event::Record(Record::Stall { at, duration }));
        }
        self.receiver.finish();
        self.pass_records(reporter);
        self.connection.close(0u8.into(), b"done");
        let _ = timeout(CLOSE_TIMEOUT, self.endpoint.wait_idle()).await;
    }
}

/// Why the connection closed, if it has: whatever failed afterwards followed from that.
fn root_cause(connection: &Connection, cause: Error) -> Error {
    connection.close_reason().map_or(cause, Into::into)
}

fn push(line: &mut Line<Bytes>, packet: Bytes) {
    let size = wire::size_on_link(&packet);
    line.push(packet, size);
}
