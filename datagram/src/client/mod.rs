//! The end that plays. It runs as a task of its own, and leaves whatever it cannot do to the
//! player's HTTP playback.

mod connect;
mod event;
mod http;
mod opening;
mod session;
mod sound;
mod title;

use rdstream_control::Status;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::Instant;

use self::event::Reporter;
pub use self::event::{Event, Media};
pub use self::http::{FetchError, Http};
pub use self::session::Config;
pub use self::title::NOT_LAYERED;

/// One playback over datagrams. Dropping it ends it.
pub struct Playback {
    /// Until it starts.
    waiting: Option<(Config, mpsc::UnboundedSender<Event>)>,
    events: mpsc::UnboundedReceiver<Event>,
    status: watch::Sender<Status>,
    leaving: watch::Sender<bool>,
    /// Whether the viewer has said where HTTP is to go on from.
    sought: bool,
    task: JoinSet<()>,
}

impl Playback {
    /// It starts with the first call of [`next`](Self::next).
    pub fn new(config: Config) -> Self {
        let (sender, events) = mpsc::unbounded_channel();
        Self {
            waiting: Some((config, sender)),
            events,
            status: watch::Sender::default(),
            leaving: watch::Sender::new(false),
            sought: false,
            task: JoinSet::new(),
        }
    }

    /// Waits for its next event; after the last, that is a fallback. Times count from `epoch`.
    /// Nothing is lost if the future is dropped.
    pub async fn next(&mut self, epoch: Instant) -> Event {
        if let Some((config, events)) = self.waiting.take() {
            let status = self.status.clone();
            let reporter = Reporter {
                epoch,
                events,
                status,
            };
            self.task
                .spawn(session::play(config, reporter, self.leaving.subscribe()));
        }
        match self.events.recv().await {
            Some(Event::FallBack(_) | Event::Done) if self.sought => Event::FallBack(None),
            event => event.unwrap_or(Event::FallBack(None)),
        }
    }

    /// Ends it, because the viewer has sought, paused or stopped.
    pub fn leave(&mut self, for_a_seek: bool) {
        self.sought |= for_a_seek;
        self.leaving.send_replace(true);
    }

    /// The playback as it is now.
    pub fn status(&self) -> Status {
        *self.status.borrow()
    }
}
