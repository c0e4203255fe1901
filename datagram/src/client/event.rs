//! What a playback over datagrams tells its player.

use bytes::Bytes;
use rdstream_control::{Record, Status};
use rdstream_manifests::{Kind, Seconds};
use tokio::sync::{mpsc, watch};
use tokio::time::Instant;

/// What has happened.
#[derive(Debug)]
pub enum Event {
    /// A line for the log.
    Record(Record),
    /// Media is due to be shown.
    Media(Media),
    /// The rest is for HTTP to play, from this media time if not from the start.
    FallBack(Option<Seconds>),
    /// All has been played.
    Done,
}

/// One picture or one chunk of sound.
#[derive(Debug)]
pub struct Media {
    /// Its track.
    pub kind: Kind,
    /// Media time of its first frame.
    pub start: Seconds,
    /// How long it plays.
    pub duration: Seconds,
    /// Every track of the playback.
    pub tracks: Vec<Kind>,
    /// Its initialisation segment.
    pub init: Option<Bytes>,
    /// Its fragment of MP4.
    pub body: Bytes,
}

/// The task's side of the channels to its player.
pub(super) struct Reporter {
    pub(super) epoch: Instant,
    pub(super) events: mpsc::UnboundedSender<Event>,
    pub(super) status: watch::Sender<Status>,
}

impl Reporter {
    pub(super) fn now(&self) -> Seconds {
        self.epoch.elapsed().into()
    }

    pub(super) fn tell(&self, event: Event) {
        // The task is ended along with the receiver.
        drop(self.events.send(event));
    }

    pub(super) fn notice(&self, message: String) {
        let at = self.now();
        self.tell(Event::Record(Record::Notice { at, message }));
    }
}
