//! Follows a playback to its end: its status line, its log, its figures, and Ctrl-C.

use std::pin::pin;
use std::time::Duration;

use anyhow::Context;
use indicatif::{MultiProgress, ProgressBar};
use rdstream_control::policy::PolicyName;
use rdstream_control::{Fault, Options, Record, Shown, Status, Summary, Tally};
use rdstream_link::Trace;
use rdstream_manifests::{Kind, Seconds};
use rdstream_player::report::Timeline;
use rdstream_player::watch::Screen;
use rdstream_player::{Entry, Error, Player, Settings, Update};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::watch;
use tokio::time::{MissedTickBehavior, interval, timeout};
use url::Url;

use crate::exit::{blame, describe};
use crate::files::Log;
use crate::summary::{fault, score};
use crate::{advice, interrupt, terminal};

/// How often the status line is drawn.
const REFRESH: Duration = Duration::from_millis(200);
/// How long after Ctrl-C a pipe that is not being read may hold up the exit.
const LAST_WRITE: Duration = Duration::from_secs(1);

/// One thread is plenty for a few playbacks.
pub(crate) fn runtime() -> anyhow::Result<Runtime> {
    let runtime = Builder::new_current_thread().enable_all().build();
    runtime.context("cannot start the runtime")
}

/// A thread for each core. With one core there is no work to share out, and a second thread would
/// only be switched to and fro.
pub(crate) fn parallel_runtime() -> anyhow::Result<Runtime> {
    match std::thread::available_parallelism().map_or(1, usize::from) {
        1 => runtime(),
        _ => Ok(Runtime::new()?),
    }
}

/// What a playback leaves behind.
pub(crate) struct Outcome {
    pub(crate) summary: Summary,
    pub(crate) timeline: Timeline,
    pub(crate) result: anyhow::Result<()>,
}

pub(crate) struct Follower {
    tally: Tally,
    options: Options,
    timeline: Timeline,
    log: Option<Log>,
    screen: Option<Screen>,
    line: ProgressBar,
    /// Is given the summary so far, as each piece is shown.
    so_far: Option<watch::Sender<Option<Summary>>>,
    /// The piece on show.
    showing: Option<Shown>,
    /// Losses before the first frame. If the input is then refused, that error says it all.
    early_losses: Vec<Fault>,
    /// Why the log could not be written.
    error: Option<anyhow::Error>,
}

impl Follower {
    /// Its status line goes below any others in `lines`.
    pub(crate) fn new(
        policy: PolicyName,
        settings: &Settings,
        lines: &MultiProgress,
        screen: Option<Screen>,
        log: Option<Log>,
    ) -> Self {
        let (link, options) = (&settings.link, settings.playback.clone());
        let trace = link.trace.as_ref().and_then(Trace::name);
        let style = terminal::bar_style("{prefix:.bold} {wide_msg}");
        let line = lines.add(ProgressBar::no_length().with_style(style));
        Self {
            tally: Tally::with_options(&policy.to_string(), trace, &options),
            options,
            timeline: Timeline::new(link),
            log,
            screen,
            line: line.with_prefix(format!("{policy:<4}")),
            so_far: None,
            showing: None,
            early_losses: vec![],
            error: None,
        }
    }

    /// The summary so far, from the first piece on.
    pub(crate) fn so_far(&mut self) -> watch::Receiver<Option<Summary>> {
        self.so_far.get_or_insert_default().subscribe()
    }

    /// Follows the `player` of the presentation at `url`.
    pub(crate) async fn follow(mut self, mut player: Player, url: &Url) -> Outcome {
        let mut signal = pin!(interrupt::signalled());
        let mut interrupted = false;
        let mut refresh = interval(REFRESH);
        refresh.set_missed_tick_behavior(MissedTickBehavior::Skip);
        loop {
            tokio::select! {
                update = self.next(&mut player) => match update {
                    Some(Update::Record(entry)) => self.note(&entry, &mut player),
                    Some(_) => {}
                    None => break,
                },
                _ = refresh.tick(), if !self.line.is_hidden() => {
                    self.line.set_message(status_line(&player.status(), self.showing.as_ref()));
                }
                () = &mut signal, if !interrupted => {
                    interrupted = true;
                    player.stop();
                }
            }
        }
        self.line.finish_and_clear();

        let ended = player.now();
        let mut finish = pin!(player.finish());
        let result = tokio::select! {
            result = &mut finish => result,
            () = async { if !interrupted { signal.await } } => {
                timeout(LAST_WRITE, finish).await.unwrap_or(Ok(()))
            }
        };
        let result = match self.screen {
            Some(screen) => screen.finish(result),
            None => result,
        };
        if !result.as_ref().is_err_and(Error::is_bad_input) {
            (self.early_losses.iter()).for_each(|loss| terminal::warn(fault(loss)));
        }
        let mut summary = self.tally.summary();
        let is_listed = matches!(result, Err(Error::Playback(_)))
            && summary.errors.last().is_some_and(|error| !error.recovered);
        let result = result.map_err(|error| blame(error.is_bad_input(), error));
        let result = self.error.map_or(result, Err);
        if let Some(error) = result.as_ref().err().filter(|_| !is_listed) {
            (summary.errors).push(Fault::new(url, describe(error), ended, false));
        }
        Outcome {
            summary,
            timeline: self.timeline,
            result,
        }
    }

    async fn next(&mut self, player: &mut Player) -> Option<Update> {
        match &mut self.screen {
            Some(screen) => screen.next(player).await,
            None => player.next().await,
        }
    }

    fn note(&mut self, entry: &Entry, player: &mut Player) {
        self.tally.add(&entry.record);
        self.timeline.add(&entry.record);
        if let Some(Err(error)) = self.log.as_mut().map(|log| log.add(entry)) {
            (self.log, self.error) = (None, Some(error));
            player.stop();
        }
        if let Record::Index { .. } | Record::Shown(_) = entry.record {
            (self.line).suspend(|| advice::on_record(&self.options, &entry.record));
        }
        match &entry.record {
            Record::Shown(piece) => {
                let has_picture = self.showing.as_ref().is_some_and(|s| s.kind == Kind::Video);
                if piece.kind == Kind::Video || !has_picture {
                    self.showing = Some(piece.clone());
                    if let Some(so_far) = &self.so_far {
                        so_far.send_replace(Some(self.tally.summary()));
                    }
                }
            }
            Record::Notice { message, .. } => self.line.suspend(|| terminal::warn(message)),
            Record::Error(error) if !error.recovered && !player.status().started => {
                self.early_losses.push(error.clone());
            }
            Record::Started { .. } => {
                for loss in self.early_losses.drain(..) {
                    self.line.suspend(|| terminal::warn(fault(&loss)));
                }
            }
            Record::Error(error) => self.line.suspend(|| terminal::warn(fault(error))),
            &Record::Skipped {
                start, duration, ..
            } => self.line.suspend(|| {
                terminal::warn(format_args!("skipped {duration} at {}", clock(start)));
            }),
            _ => {}
        }
    }
}

fn status_line(status: &Status, showing: Option<&Shown>) -> String {
    let Some(piece) = showing.filter(|_| status.started) else {
        return "starting…".to_owned();
    };
    let end = match status.end {
        _ if status.live => " live".to_owned(),
        Some(end) => format!("/{}", clock(end)),
        None => String::new(),
    };
    let buffer = match status.stalled {
        true => "STALLED      ".to_owned(),
        false => format!("buffer {:4.1} s", status.buffer.0),
    };
    let estimate = status.estimate.map(|rate| format!("  estimate {rate}"));
    format!(
        "{}{end}  {buffer}  rung {}  {}{}",
        clock(status.position),
        piece.rung,
        score(piece.metric, piece.quality),
        estimate.unwrap_or_default(),
    )
}

/// A media time as players show it: `1:05`, or `2:01:05`.
pub(crate) fn clock(time: Seconds) -> String {
    let whole = time.0 as u64;
    match (whole / 3600, whole / 60 % 60, whole % 60) {
        (0, minutes, seconds) => format!("{minutes}:{seconds:02}"),
        (hours, minutes, seconds) => format!("{hours}:{minutes:02}:{seconds:02}"),
    }
}
