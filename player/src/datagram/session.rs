//! One playback over QUIC: feeds a [`Receiver`], answers each packet, and hands on each picture.

use std::time::Duration;

use bytes::Bytes;
use quinn::{Connection, Endpoint};
use rdstream_content::PictureWriter;
use rdstream_control::Record;
use rdstream_control::radio::engine::{Picture, Receiver};
use rdstream_control::radio::wire::{self, Hello, ToOrigin, ToPlayer};
use rdstream_link::quic::{Line, Messages};
use rdstream_manifests::{BitRate, Kind, Seconds};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::connect::connect;
use super::opening::{first_chunk, first_packet, greet};
use super::sound::{self, Sound};
use super::title::Title;
use super::{Note, Obstacle, Outlet, Plan};
use crate::Delivery;
use crate::play::Source;

/// Not one that HTTP uses, so that what it plays after a hand-over is joined on at the end.
pub(super) const TIMELINE: u64 = u64::MAX;
/// The tracks of a title with sound.
pub(super) const TRACKS: [Kind; 2] = [Kind::Video, Kind::Audio];
/// How long the origin may take from the handshake to its first packet.
const OPENING: Duration = Duration::from_secs(5);
/// How long the origin may be silent, with no picture to show, before the path counts as dead.
const SILENCE: Seconds = Seconds(3.0);
/// How many frames are reported at once.
const REPORTED: usize = 6;
/// How long the origin is given to hear that the playback is over.
const FAREWELL: Duration = Duration::from_millis(100);
/// The time over which the arriving rate is averaged.
const RATE_MEMORY: Seconds = Seconds(2.0);

/// Plays for as long as it can, or until `leaving`.
pub(super) async fn play(plan: Plan, outlet: Outlet, mut leaving: watch::Receiver<bool>) {
    let mut session = None;
    let playing = async {
        session
            .insert(Session::open(plan, &outlet).await?)
            .run(&outlet)
            .await
    };
    let (outcome, left) = tokio::select! {
        outcome = playing => (outcome, false),
        _ = leaving.wait_for(|&leaving| leaving) => (Ok(()), true),
    };
    let resume_at = session
        .as_ref()
        .map(|session| session.receiver.scored_until());
    let mut obstacle = outcome.err().map(|cause| cause.to_string());
    if let Some(session) = &mut session {
        obstacle = obstacle.map(|cause| {
            session
                .connection
                .close_reason()
                .map_or(cause, |why| why.to_string())
        });
        session.close(&outlet, obstacle.is_some()).await;
    }
    if let Some(cause) = &obstacle {
        outlet.notice(format!(
            "cannot use datagrams: {cause}; carrying on over HTTP"
        ));
    }
    outlet.tell(if left || obstacle.is_some() {
        Note::HandOver(resume_at)
    } else {
        Note::Done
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
    async fn open(plan: Plan, outlet: &Outlet) -> Result<Self, Obstacle> {
        let Plan {
            client,
            options,
            settings,
            link,
        } = plan;
        let mut title = Title::new(client.clone(), options.language);
        // The handshake runs beside the index's requests, but the title's faults are told first.
        let (opening, connected) =
            tokio::join!(first_chunk(&mut title, options.start), connect(&client));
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
            fetching.spawn(sound::fetch(
                title,
                [start, end],
                outlet.status.subscribe(),
                sender,
            ));
        } else {
            drop(sender);
        }
        let hello = Hello {
            offer,
            index: client
                .url()
                .path()
                .rsplit('/')
                .next()
                .unwrap_or_default()
                .into(),
            start: start.max(options.start),
            end,
            settings: settings.clone(),
        };
        let mut line = Line::new(link);
        let begun = async {
            let (messages, span) = greet(&connection, hello, outlet).await?;
            let next_sound = sounds.recv().await;
            Ok::<_, Obstacle>((messages, span, next_sound, first_packet(&connection).await?))
        };
        let begun = timeout(OPENING, begun)
            .await
            .unwrap_or_else(|_| Err("the origin did not begin".into()));
        let (messages, span, next_sound, packet) =
            begun.map_err(|cause| connection.close_reason().map_or(cause, Into::into))?;

        // Chou and Miao, section 6: any error in this cancels at the sender.
        let sent = wire::read_piece(&packet)?.0.sent();
        let zero = outlet.now() - sent - Seconds::from(connection.rtt()) / 2.0;
        let mut receiver = Receiver::new(settings, span, zero);
        receiver.count(rdstream_manifests::Bytes(fetched));
        push(&mut line, packet);
        outlet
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
            alive_at: outlet.now(),
            heard: 0,
            arrived: 0,
            sounds,
            next_sound,
            _fetching: fetching,
        })
    }

    async fn run(&mut self, outlet: &Outlet) -> Result<(), Obstacle> {
        while !self.receiver.is_done() {
            let silent_at = self.alive_at + SILENCE;
            let due = self
                .receiver
                .due_at()
                .map_or(silent_at, |due| due.min(silent_at));
            tokio::select! {
                // What has arrived is taken in first, so that a late wake-up loses nothing.
                biased;
                packet = self.line.next() => self.receive(outlet.now(), &packet)?,
                packet = self.connection.read_datagram() => push(&mut self.line, packet?),
                message = self.messages.receive() => match wire::decode(&message?)? {
                    ToPlayer::Score(score) => self.receiver.scored(&score),
                    _ => return Err(wire::Garbled.into()),
                },
                () = sleep((due - outlet.now()).to_duration()) => {
                    if outlet.now() >= silent_at {
                        return Err(format!("nothing arrived for {SILENCE}").into());
                    }
                    while let Some(picture) = self.receiver.play(outlet.now()) {
                        self.show(picture, outlet).await?;
                    }
                }
            }
            self.pass_records(outlet);
        }
        if let Some(sound) = self.next_sound.take() {
            self.pass_sound(sound, outlet)?;
        }
        while let Some(sound) = self.sounds.recv().await {
            self.pass_sound(sound, outlet)?;
        }
        sleep((self.receiver.ends_at() - outlet.now()).to_duration()).await;
        Ok(())
    }

    fn receive(&mut self, now: Seconds, packet: &[u8]) -> Result<(), Obstacle> {
        let (header, media) = wire::read_piece(packet)?;
        (self.alive_at, self.arrived) = (now, self.arrived + media.len());
        let receipts = self.receiver.receive(now, &header, media, false);
        Ok(self
            .connection
            .send_datagram(wire::encode(&receipts).into())?)
    }

    async fn show(&mut self, picture: Picture, outlet: &Outlet) -> Result<(), Obstacle> {
        let (start, duration) = (picture.start, picture.duration);
        // Through a still scene there may be no media worth sending, only QUIC's acknowledgements.
        let heard = self.connection.stats().udp_rx.datagrams;
        if std::mem::replace(&mut self.heard, heard) < heard || picture.top().is_some() {
            self.alive_at = outlet.now();
        }
        self.unreported.push(picture.top());
        if self.unreported.len() == REPORTED || self.receiver.due_at().is_none() {
            let shown = ToOrigin::Shown(std::mem::take(&mut self.unreported));
            self.messages.send(&wire::encode(&shown)).await?;
        }
        self.next_sound = self
            .next_sound
            .take()
            .or_else(|| self.sounds.try_recv().ok());
        let is_due = |sound: &mut Sound| {
            sound
                .as_ref()
                .map_or(true, |(sound, _)| sound.start < start + duration)
        };
        if let Some(sound) = self.next_sound.take_if(is_due) {
            self.pass_sound(sound, outlet)?;
        }
        if let Some(fragment) = self.writer.write(start, duration, picture.layers)? {
            outlet.tell(Note::Media(Delivery {
                kind: Kind::Video,
                start,
                duration,
                timeline: TIMELINE,
                tracks: self.tracks.clone(),
                init: Some(self.init.clone()),
                layers: vec![fragment.into()],
                source: Source::default(),
            }));
        }
        let latest = BitRate(std::mem::take(&mut self.arrived) as f64 * 8.0 / duration.0);
        outlet.status.send_modify(|status| {
            let usual = status.estimate.unwrap_or_default();
            status.estimate = Some(usual + (latest - usual) * (duration / RATE_MEMORY).min(1.0));
            (status.position, status.started, status.speed) = (start, true, 1.0);
        });
        Ok(())
    }

    fn pass_sound(&mut self, sound: Sound, outlet: &Outlet) -> Result<(), Obstacle> {
        let (delivery, fetched) = sound?;
        self.receiver.count(rdstream_manifests::Bytes(fetched));
        outlet.tell(Note::Media(delivery));
        Ok(())
    }

    fn pass_records(&mut self, outlet: &Outlet) {
        while let Some(record) = self.receiver.next_record() {
            outlet.tell(Note::Record(record));
        }
    }

    async fn close(&mut self, outlet: &Outlet, broken: bool) {
        if broken {
            let (at, duration) = (self.alive_at, outlet.now() - self.alive_at);
            outlet.tell(Note::Record(Record::Stall { at, duration }));
        }
        self.receiver.finish();
        self.pass_records(outlet);
        self.connection.close(0u8.into(), b"done");
        let _ = timeout(FAREWELL, self.endpoint.wait_idle()).await;
    }
}

fn push(line: &mut Line<Bytes>, packet: Bytes) {
    let size = wire::size_on_link(&packet);
    line.push(packet, size);
}
