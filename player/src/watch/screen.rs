//! One picture on the page: tells it how a player is doing, and the player what the viewer wants.

use std::sync::Arc;
use std::time::Duration;

use rdstream_control::{Decision, Record, Shown, Tally};
use rdstream_link::Trace;
use rdstream_manifests::{BitRate, Kind, Seconds};
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

use super::controls::{Command, Controls};
use super::feed::Feed;
use super::message::{Message, Moment};
use super::outlook::Outlook;
use super::stream::Mp4Stream;
use crate::{Delivery, Error, Player, Settings, Update};

/// How often the page is told where the playhead is.
const TICK: Duration = Duration::from_millis(100);
/// How long a playback waits, paused, for a page that may only be reloading.
const RELOAD_WAIT: Duration = Duration::from_secs(5);
/// A trace's rate is averaged over this long, since some traces list single packets.
const SMOOTHING: Seconds = Seconds(0.25);
/// A repeat begins this long before the end, at which the playback would be over.
const REPEAT_MARGIN: Seconds = Seconds(0.3);

/// Shows one [`Player`] on a [`Page`](super::Page).
#[derive(Debug)]
pub struct Screen {
    number: usize,
    feed: Arc<Feed>,
    controls: watch::Receiver<Controls>,
    /// The controls as they were last carried out.
    applied: Controls,
    /// Since when no page has been open.
    unwatched_since: Option<Instant>,
    tick: Instant,
    trace: Option<Trace>,
    stream: Option<Mp4Stream>,
    /// Whether a seek has yet to reach its first frame.
    seeking: bool,
    has_picture: bool,
    /// The last choice of a new chunk.
    decision: Option<Decision>,
    target: Option<Seconds>,
    /// Whether the chunks ahead may have changed since the page was told of them.
    stale: bool,
    tally: Tally,
    stalls: (usize, Seconds),
    error: Option<Error>,
}

impl Screen {
    pub(super) fn new(number: usize, name: &str, settings: &Settings, feed: Arc<Feed>) -> Self {
        let controls = feed.controls();
        let applied = *controls.borrow();
        Self {
            number,
            feed,
            controls,
            applied,
            unwatched_since: None,
            tick: Instant::now(),
            trace: settings.link.trace.clone(),
            stream: None,
            seeking: false,
            has_picture: false,
            decision: None,
            target: None,
            stale: false,
            tally: Tally::with_options(name, None, &settings.playback),
            stalls: (0, Seconds::ZERO),
            error: None,
        }
    }

    /// [`Player::next`], with the page kept up to date and its controls applied. The playback
    /// pauses while no browser has the page open, and ends after five seconds of that. Nothing is
    /// lost if the future is dropped.
    pub async fn next(&mut self, player: &mut Player) -> Option<Update> {
        loop {
            tokio::select! {
                // The player's updates go out before the viewer's next command is applied.
                biased;
                update = player.next() => {
                    match &update {
                        Some(Update::Record(entry)) => self.note(&entry.record, player),
                        Some(Update::Media(piece)) => self.show(piece, player),
                        // A playback that ended over datagrams has no position to report.
                        None if player.status().started => self.report(player),
                        None => {}
                    }
                    return update;
                }
                _ = self.controls.changed() => self.apply(player),
                () = sleep_until(self.tick) => {
                    self.tick = Instant::now() + TICK;
                    self.report(player);
                    self.end_or_repeat(player);
                }
            }
        }
    }

    /// Tells the page how the playback ended, given what [`Player::finish`] said. Returns that, or
    /// the error for which the screen stopped it.
    pub fn finish(mut self, played: Result<(), Error>) -> Result<(), Error> {
        self.end_stream();
        let result = played.and(self.error.take().map_or(Ok(()), Err));
        let error = result.as_ref().err().map(Error::to_string);
        self.tell(&Message::Ended { error });
        result
    }

    fn tell(&self, message: &Message<'_>) {
        self.feed.send(Some(self.number), message);
    }

    fn apply(&mut self, player: &mut Player) {
        let controls = *self.controls.borrow_and_update();
        let before = std::mem::replace(&mut self.applied, controls);
        if let Some(rate) = controls.link.filter(|_| controls.link != before.link) {
            player.set_link_rate(rate);
            self.trace = Some(Trace::constant(rate));
        }
        if controls.seek != before.seek {
            (self.stream, self.decision, self.seeking) = (None, None, true);
            self.tell(&Message::Cut);
            player.seek(controls.seek.0);
        }
        self.unwatched_since =
            (controls.pages == 0).then(|| self.unwatched_since.unwrap_or_else(Instant::now));
        self.apply_pause(player);
        self.report(player);
    }

    /// A pause waits for the first frame, so that a seek made while paused shows where it landed.
    fn apply_pause(&self, player: &mut Player) {
        let wanted = self.applied.paused || self.unwatched_since.is_some();
        player.set_paused(wanted && player.status().started);
    }

    fn end_or_repeat(&self, player: &mut Player) {
        let status = player.status();
        let left = status.title_end.map(|end| end - status.position);
        let ending = left.is_some_and(|left| left < REPEAT_MARGIN * status.speed);
        if (self.unwatched_since).is_some_and(|since| since.elapsed() > RELOAD_WAIT) {
            player.stop();
        } else if self.applied.repeat && ending && !self.applied.paused {
            // The start is never out of range.
            _ = self.feed.apply(Command::Seek(Seconds::ZERO));
        }
    }

    fn note(&mut self, record: &Record, player: &mut Player) {
        self.tally.add(record);
        self.stale = true;
        match record {
            Record::Started { .. } => {
                self.seeking = false;
                self.apply_pause(player);
            }
            Record::Decision(decision) if self.is_charted(decision.kind) && !decision.upgrade => {
                self.target = decision.reason.target_buffer.or(self.target);
                self.decision = Some(decision.clone());
            }
            Record::Shown(shown) if self.is_charted(shown.kind) => self.tell_shown(shown),
            Record::Stall { duration, .. } => {
                self.stalls = (self.stalls.0 + 1, self.stalls.1 + *duration);
            }
            Record::Notice { message, .. } => self.tell(&Message::Notice { text: message }),
            _ => {}
        }
    }

    /// Whether the charts are about this track: the picture, once there has been any.
    fn is_charted(&mut self, kind: Kind) -> bool {
        self.has_picture |= kind == Kind::Video;
        kind == Kind::Video || !self.has_picture
    }

    fn tell_shown(&self, shown: &Shown) {
        let summary = self.tally.summary();
        self.tell(&Message::Shown {
            piece: shown.into(),
            quality: summary.quality,
            rate: BitRate(summary.mean_kbps * 1e3),
        });
    }

    fn show(&mut self, piece: &Delivery, player: &mut Player) {
        self.has_picture |= piece.tracks().contains(&Kind::Video);
        if self.seeking || self.error.is_some() {
            return;
        }
        let stream = self.stream.get_or_insert_with(|| Mp4Stream::new(piece));
        let joined = stream.push(piece, |message| self.feed.send(Some(self.number), message));
        if let Err(cause) = joined {
            self.error = Some(Error::media(piece.kind(), piece.start(), cause));
            player.stop();
        }
    }

    fn end_stream(&mut self) {
        if let Some(stream) = self.stream.take()
            && let Err(cause) = stream.finish(|message| self.tell(message))
        {
            let text = &format!("the last piece cannot be played: {cause}");
            self.tell(&Message::Notice { text });
        }
    }

    fn report(&mut self, player: &Player) {
        if std::mem::take(&mut self.stale)
            && let Some(outlook) = Outlook::new(player.playback(), self.decision.as_ref())
        {
            self.tell(&Message::Outlook(outlook));
        }
        let (at, status) = (player.now(), player.status());
        let carried = |trace: &Trace| BitRate(trace.bits_between(at, at + SMOOTHING) / SMOOTHING.0);
        self.tell(&Message::Moment(Moment {
            at,
            position: status.position,
            end: status.title_end,
            live: status.live,
            speed: status.speed,
            started: status.started,
            stalled: status.stalled,
            buffer: status.buffer,
            target: self.target,
            link: self.trace.as_ref().map(carried),
            estimate: status.estimate,
            stalls: self.stalls.0,
            stall: self.stalls.1,
        }));
    }
}
