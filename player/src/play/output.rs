//! Writes the joined segments, on a thread, since a pipe may block for as long as it likes.

use std::io::{self, Seek, SeekFrom, Write};
use std::sync::mpsc;
use std::thread;

use rdstream_manifests::Seconds;
use tokio::sync::{oneshot, watch};

use super::joining::{Joined, Lost, Muxer};
use super::update::Delivery;
use crate::Error;

/// How far the writer may fall behind, not counting the newest segment, before the playback pauses.
/// A viewer's player that reads in real time is a segment or so behind, and is not paused.
const BACKLOG: Seconds = Seconds(4.0);

pub(super) struct Output {
    /// None before the first segment, and once the stream is complete.
    muxer: Option<Muxer>,
    is_file: bool,
    /// What to write, and how much of the backlog it is.
    segments: mpsc::Sender<(Joined, Seconds)>,
    backlog: watch::Sender<Backlog>,
    changes: watch::Receiver<Backlog>,
    outcome: oneshot::Receiver<Result<(), Error>>,
}

/// The segments of the first track that have yet to be written.
#[derive(Default)]
struct Backlog {
    total: Seconds,
    newest: Seconds,
    ended: bool,
}

/// A writer that cannot go back.
pub(super) struct Pipe<W>(pub(super) W);

impl<W: Write> Write for Pipe<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl<W> Seek for Pipe<W> {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}

impl Output {
    pub(super) fn new(mut writer: impl Write + Seek + Send + 'static) -> Self {
        let is_file = writer.stream_position().is_ok_and(|position| position == 0);
        let (segments, queue) = mpsc::channel();
        let (backlog, changes) = watch::channel(Backlog::default());
        let (report, outcome) = oneshot::channel();
        let progress = backlog.clone();
        thread::spawn(move || {
            let result = match write(queue, writer, &progress) {
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
                result => result.map_err(Error::Output),
            };
            progress.send_modify(|backlog| backlog.ended = true);
            drop(report.send(result));
        });
        Self {
            muxer: None,
            is_file,
            segments,
            backlog,
            changes,
            outcome,
        }
    }

    /// Adds to `lost` what has to be left out.
    ///
    /// # Errors
    /// If the output cannot go on.
    pub(super) fn push(&mut self, segment: &Delivery, lost: &mut Vec<Lost>) -> Result<(), Error> {
        let new = || Muxer::new(segment.tracks(), self.is_file);
        let joined = self.muxer.get_or_insert_with(new).push(segment, lost);
        let joined = joined.inspect_err(|_| self.muxer = None)?;
        let mut duration = Seconds::ZERO;
        if segment.tracks.first() == Some(&segment.kind) {
            duration = segment.duration;
            self.backlog.send_modify(|backlog| {
                backlog.total += duration;
                backlog.newest = duration;
            });
        }
        // If the thread has ended, `has_ended` says so.
        drop(self.segments.send((joined, duration)));
        Ok(())
    }

    /// Completes the stream with whatever was held back.
    pub(super) fn close(&mut self, lost: &mut Vec<Lost>) -> Result<(), Error> {
        if let Some(muxer) = self.muxer.take() {
            drop(self.segments.send((muxer.finish(lost)?, Seconds::ZERO)));
        }
        Ok(())
    }

    pub(super) fn is_blocked(&self) -> bool {
        let backlog = self.changes.borrow();
        backlog.total - backlog.newest > BACKLOG
    }

    /// Whether the writer has failed, or its reader has left.
    pub(super) fn has_ended(&self) -> bool {
        self.changes.borrow().ended
    }

    pub(super) async fn changed(&mut self) {
        // This cannot fail, since `self` holds a sender.
        let _ = self.changes.changed().await;
    }

    pub(super) async fn finish(mut self) -> Result<(), Error> {
        let closed = self.close(&mut vec![]);
        drop(self.segments);
        let lost = |_| Err(Error::Output(io::Error::other("its thread has crashed")));
        self.outcome.await.unwrap_or_else(lost).and(closed)
    }
}

fn write(
    queue: mpsc::Receiver<(Joined, Seconds)>,
    mut writer: impl Write + Seek,
    progress: &watch::Sender<Backlog>,
) -> io::Result<()> {
    for (Joined { header, bytes }, duration) in queue {
        // The header comes after the bytes, which may hold its first version.
        writer.write_all(&bytes)?;
        writer.flush()?;
        if let Some(header) = header {
            let end = writer.stream_position()?;
            writer.rewind()?;
            writer.write_all(&header)?;
            writer.flush()?;
            writer.seek(SeekFrom::Start(end))?;
        }
        progress.send_modify(|backlog| backlog.total -= duration);
    }
    Ok(())
}
