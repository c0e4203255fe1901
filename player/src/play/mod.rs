//! Carries out one playback in real time. Every decision is [`Playback`]'s: this only tells it
//! the time and what has arrived, and does as it says.

mod body_check;
#[cfg(feature = "datagrams")]
mod datagrams;
mod joining;
mod log;
mod output;
mod requests;
mod update;

use std::future::pending;
use std::io::{Seek, Write};

use rdstream_control::policy::Policy;
use rdstream_control::{Action, Event, Fault, Options, Playback, Record, Status};
#[cfg(feature = "datagrams")]
use rdstream_datagram::client as datagram;
use rdstream_link::Link;
use rdstream_manifests::{BitRate, Catalog, Seconds};
use tokio::time::{Instant, sleep};
use tracing::{Instrument, Span};
use url::Url;

use self::joining::Lost;
use self::output::{Output, Pipe};
pub use self::requests::Handling;
use self::requests::Requests;
pub use self::update::{Delivery, Entry, Update};
use crate::http::{CmcdSession, Profile, describe_pace, loggable, unix_now};
use crate::{Client, Error, HttpOptions};

/// How a [`Player`] plays. Start from [`Settings::default`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Settings {
    /// What it aims for.
    pub playback: Options,
    /// How it gets at the servers.
    pub http: HttpOptions,
    /// Holds back its own downloads, as a slow viewer's network would.
    pub link: Link,
    /// What becomes of the media.
    pub media: Handling,
    /// Has the pictures sent as datagrams, from an origin that offers them. If that fails, or at
    /// a seek or a pause, the playback carries on over HTTP.
    #[cfg(feature = "datagrams")]
    pub datagrams: Option<rdstream_control::radio::Settings>,
}

/// One playback, from servers or local files. It runs while [`next`](Self::next) is awaited,
/// on a tokio runtime, and its clock starts with the first call.
pub struct Player {
    playback: Playback,
    client: Client,
    requests: Requests,
    cmcd: Option<CmcdSession>,
    epoch: Option<Instant>,
    delivers: bool,
    language: Option<String>,
    /// Losses that have yet to be told, and then a record that waits behind them.
    lost: Vec<Lost>,
    waiting: Option<Record>,
    output: Option<Output>,
    /// Whether the viewer has paused, and whether the playback has, which the output may cause.
    viewer_paused: bool,
    paused: bool,
    /// While there is one, it plays and `playback` waits.
    #[cfg(feature = "datagrams")]
    datagrams: Option<datagram::Playback>,
    /// What stopped the playback from outside.
    error: Option<Error>,
    span: Span,
}

impl Player {
    /// A player of the presentation at `url`, which [`locate`](crate::locate) can give.
    pub fn new(url: Url, policy: Box<dyn Policy>, settings: Settings) -> Self {
        let mut selection = settings.playback.selection();
        selection.protected = settings.media != Handling::Deliver;
        Self::build(url, policy, settings, Profile::Playback, |url| {
            Catalog::selecting(url.clone(), selection)
        })
    }

    /// `catalog` is given the URL less any password.
    pub(crate) fn build(
        url: Url,
        policy: Box<dyn Policy>,
        settings: Settings,
        profile: Profile,
        catalog: impl FnOnce(&Url) -> Catalog,
    ) -> Self {
        let mut options = settings.playback;
        options.epoch = unix_now();
        let (link, mirrors) = (settings.link, &mut options.mirrors);
        let client = Client::build(url, mirrors, &settings.http, link.clone(), profile);
        #[cfg(feature = "datagrams")]
        let config = |settings| datagram::Config {
            client: std::sync::Arc::new(client.clone()),
            options: options.clone(),
            settings,
            link,
        };
        Self {
            span: tracing::debug_span!("playback", url = %loggable(client.url())),
            language: options.language.clone(),
            lost: vec![],
            waiting: None,
            #[cfg(feature = "datagrams")]
            datagrams: settings.datagrams.map(config).map(datagram::Playback::new),
            cmcd: (settings.http.cmcd).map(|place| CmcdSession::new(place, options.speed)),
            playback: Playback::new(catalog(client.url()), policy, options),
            requests: Requests::new(client.clone(), settings.media),
            client,
            epoch: None,
            delivers: settings.media == Handling::Deliver,
            output: None,
            viewer_paused: false,
            paused: false,
            error: None,
        }
    }

    /// Writes what is played to `writer` as one fragmented MP4, from a thread of its own. While
    /// the writer is blocked the playback pauses, and a closed pipe ends it without an error.
    /// Media under DRM is refused.
    #[must_use]
    pub fn writing_to(self, writer: impl Write + Send + 'static) -> Self {
        self.writing_to_file(Pipe(writer))
    }

    /// As [`writing_to`](Self::writing_to), for a file that is written from its start. Its header
    /// is written again if a track starts late, which a pipe may have to go without.
    #[must_use]
    pub fn writing_to_file(mut self, file: impl Write + Seek + Send + 'static) -> Self {
        self.requests.handling = Handling::Deliver;
        self.playback.require_clear();
        self.output = Some(Output::new(file));
        self
    }

    /// Plays until there is something to tell; `None` once the playback is over. Nothing is lost
    /// if the future is dropped, so it can be one branch of a `select!`.
    pub async fn next(&mut self) -> Option<Update> {
        let span = self.span.clone();
        self.run().instrument(span).await
    }

    async fn run(&mut self) -> Option<Update> {
        self.epoch.get_or_insert_with(Instant::now);
        #[cfg(feature = "datagrams")]
        while let (Some(datagrams), Some(epoch)) = (&mut self.datagrams, self.epoch) {
            let event = datagrams.next(epoch).await;
            if let Some(update) = self.handle_datagrams(event) {
                return Some(update);
            }
        }
        loop {
            self.catch_up();
            let now = self.now();
            loop {
                if let Some(record) = self.next_record() {
                    return Some(Update::Record(self.enter(record)));
                }
                let Some(action) = self.playback.poll(now) else {
                    break;
                };
                if let Some(update) = self.act(now, action) {
                    return Some(update);
                }
            }
            if self.playback.outcome().is_some() {
                return None;
            }
            self.wait().await;
        }
    }

    /// Waits for the output to be complete, and says how the playback ended.
    pub async fn finish(self) -> Result<(), Error> {
        let played = self.playback.outcome().cloned().unwrap_or(Ok(()));
        drop((self.requests, self.client));
        let written = match self.output {
            Some(output) => output.finish().await,
            None => Ok(()),
        };
        played?;
        self.error.map_or(written, Err)
    }

    /// Time since the first connection.
    pub fn now(&self) -> Seconds {
        (self.epoch).map_or(Seconds::ZERO, |epoch| epoch.elapsed().into())
    }

    /// The playback as it is now.
    pub fn status(&self) -> Status {
        #[cfg(feature = "datagrams")]
        if let Some(datagrams) = &self.datagrams {
            return datagrams.status();
        }
        self.playback.status(self.now())
    }

    #[cfg(feature = "watch")]
    pub(crate) fn playback(&self) -> &Playback {
        &self.playback
    }

    /// Jumps to this media time.
    pub fn seek(&mut self, time: Seconds) {
        self.tell(Event::Seek(time));
    }

    /// Holds the playhead, or lets it go on. The buffer still fills.
    pub fn set_paused(&mut self, paused: bool) {
        self.viewer_paused = paused;
        self.catch_up();
    }

    /// Holds the link at `rate` from now on.
    pub fn set_link_rate(&mut self, rate: BitRate) {
        self.client.shaper().set_rate(rate);
    }

    /// Ends the playback. [`next`](Self::next) still gives its last records.
    pub fn stop(&mut self) {
        self.tell(Event::Stop);
    }

    fn tell(&mut self, event: Event<'_>) {
        #[cfg(feature = "datagrams")]
        if let Some(datagrams) = &mut self.datagrams {
            datagrams.leave(matches!(event, Event::Seek(_)));
        }
        self.playback.handle(self.now(), event);
    }

    #[cfg(feature = "datagrams")]
    fn handle_datagrams(&mut self, event: datagram::Event) -> Option<Update> {
        self.catch_up();
        let event = match event {
            datagram::Event::Record(record) => return Some(Update::Record(self.enter(record))),
            datagram::Event::Media(media) => return self.deliver(datagrams::delivery(media)),
            datagram::Event::FallBack(time) => time.map(Event::Seek),
            datagram::Event::Done => Some(Event::Stop),
        };
        self.datagrams = None;
        event.into_iter().for_each(|event| self.tell(event));
        None
    }

    /// Tells the playback all that has happened, so that it never decides on a stale state.
    fn catch_up(&mut self) {
        let now = self.now();
        (self.requests).report(&mut self.lost, |event| self.playback.handle(now, event));
        let output = self.output.as_ref();
        let closed = output.is_some_and(Output::has_ended);
        let paused = self.viewer_paused || output.is_some_and(Output::is_blocked);
        if paused != std::mem::replace(&mut self.paused, paused) {
            self.tell(if paused { Event::Pause } else { Event::Resume });
        }
        if closed && self.playback.outcome().is_none() {
            self.stop();
        }
    }

    fn act(&mut self, now: Seconds, action: Action) -> Option<Update> {
        match action {
            Action::Fetch(request) => {
                let (mut fetch, status) =
                    (self.requests.prepare(&request), self.playback.status(now));
                match &mut self.cmcd {
                    Some(cmcd) => cmcd.describe(&request, &status, &mut fetch),
                    None => describe_pace(&request, &mut fetch),
                }
                self.requests.start(request, fetch, status.title_end);
            }
            Action::Continue { id, slice } => self.requests.resume(id, slice),
            Action::Discard(id) => self.requests.discard(id),
            Action::Deliver(piece) if self.requests.handling == Handling::Deliver => {
                let mut source = self.requests.source(&piece.media);
                source.language.clone_from(&self.language);
                let url = source.url.clone();
                match self.requests.assemble(piece, source) {
                    Ok(delivery) => return self.deliver(delivery),
                    Err(error) => self.lost.push((url, error)),
                }
            }
            Action::Record(record) => {
                if let (Record::Ended { .. }, Some(output)) = (&record, &mut self.output) {
                    self.error = self.error.take().or(output.close(&mut self.lost).err());
                }
                self.waiting = Some(record);
            }
            _ => {}
        }
        None
    }

    fn deliver(&mut self, delivery: Delivery) -> Option<Update> {
        if self.error.is_some() {
            return None;
        }
        if let Some(output) = &mut self.output
            && let Err(error) = output.push(&delivery, &mut self.lost)
        {
            self.error = Some(error);
            self.stop();
        }
        self.delivers.then_some(Update::Media(delivery))
    }

    /// Losses go first, so that the record of the playback's end is its last.
    fn next_record(&mut self) -> Option<Record> {
        if self.lost.is_empty() {
            return self.waiting.take();
        }
        let (url, cause) = self.lost.remove(0);
        let url = url.as_ref().unwrap_or(self.client.url());
        Some(Record::Error(Fault::new(url, cause, self.now(), false)))
    }

    fn enter(&mut self, record: Record) -> Entry {
        log::record(&record);
        let mut response = None;
        match &record {
            Record::Request(transfer) => response = self.requests.take_response(transfer.id),
            Record::Stall { .. } => self.cmcd.iter_mut().for_each(CmcdSession::note_stall),
            _ => {}
        }
        Entry { record, response }
    }

    /// Waits for an event from a request or from the output, or for the time that the playback has named.
    async fn wait(&mut self) {
        let rest = self.playback.wake_at().map(|time| time - self.now());
        let alarm = async {
            match rest {
                Some(rest) => sleep(rest.to_duration()).await,
                None => pending().await,
            }
        };
        let output = async {
            match &mut self.output {
                Some(output) => output.changed().await,
                None => pending().await,
            }
        };
        tokio::select! {
            () = self.requests.changed() => {}
            () = output => {}
            () = alarm => {}
        }
    }
}
