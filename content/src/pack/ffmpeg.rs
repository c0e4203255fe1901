//! Running ffmpeg, so that no process outlives its job and each failure says what ffmpeg said.

use std::io::{self, Read};
use std::path::{self, Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rdstream_manifests::Metric;

use super::Progress;
use super::error::{At, Error, Result};

/// A damaged source can log an error for every frame; only this much of the log is kept.
const LOG_BYTES: u64 = 1 << 20;
/// How many of the log's last lines go into an error.
const QUOTED_LINES: usize = 3;
/// How often a wait for ffmpeg looks whether the job has been stopped.
const POLL: Duration = Duration::from_millis(5);

/// The ffmpeg that one job uses.
pub(super) struct Ffmpeg {
    program: PathBuf,
    pub(super) progress: Progress,
    aborted: AtomicBool,
}

impl Ffmpeg {
    pub(super) fn new(program: &Path, progress: &Progress) -> Result<Self> {
        // Commands run in scratch folders, where a relative path would mean something else.
        let program = match program.components().count() {
            0 | 1 => program.to_owned(),
            _ => path::absolute(program).at(program)?,
        };
        Ok(Self {
            program,
            progress: progress.clone(),
            aborted: AtomicBool::new(false),
        })
    }

    /// Fails unless it has `part`, which is an `encoder` or a `filter`.
    pub(super) fn require(&self, kind: &str, part: &'static str) -> Result<()> {
        let mut command = self.command();
        command.arg(format!("-{kind}s"));
        let mut process = self.start(command, "ask ffmpeg what it has")?;
        let mut listing = vec![];
        process.read_to_end(&mut listing).at(&self.program)?;
        process.finish()?;
        let listing = String::from_utf8_lossy(&listing);
        if listing.split_whitespace().any(|word| word == part) {
            return Ok(());
        }
        let program = self.program.clone();
        Err(Error::Lacks { program, part })
    }

    /// Fails unless it can measure `metric`.
    pub(super) fn require_metric(&self, metric: Metric) -> Result<()> {
        match metric {
            Metric::Psnr | Metric::Ssim => Ok(()),
            Metric::Vmaf => self.require("filter", "libvmaf"),
            _ => Err(Error::Options(
                "the metric must be psnr, ssim or vmaf".into(),
            )),
        }
    }

    /// A command that logs errors alone, and filters on one thread: jobs run side by side.
    pub(super) fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        command.words("-hide_banner -nostdin -nostats -y -v error");
        command.words("-filter_threads 1 -filter_complex_threads 1");
        command.env("AV_LOG_FORCE_NOCOLOR", "1");
        command
    }

    /// Starts `command`. `task` completes "cannot …" if it fails.
    pub(super) fn start(&self, mut command: Command, task: &'static str) -> Result<Process<'_>> {
        self.check()?;
        tracing::debug!("{command:?}");
        command.stdin(Stdio::null());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().map_err(|source| Error::NoFfmpeg {
            program: self.program.clone(),
            source,
        })?;
        let log = child.stderr.take().map(|pipe| thread::spawn(|| keep(pipe)));
        Ok(Process {
            ffmpeg: self,
            task,
            output: child.stdout.take(),
            log,
            child,
        })
    }

    /// Runs a command that writes only files, and returns its log.
    pub(super) fn run(&self, command: Command, task: &'static str) -> Result<String> {
        self.start(command, task)?.finish()
    }

    /// Stops all the job's other work, after a failure.
    pub(super) fn abort(&self) {
        self.aborted.store(true, Ordering::Relaxed);
    }

    /// Fails if the job has been stopped.
    pub(super) fn check(&self) -> Result<()> {
        if self.progress.is_cancelled() || self.aborted.load(Ordering::Relaxed) {
            return Err(Error::Cancelled);
        }
        Ok(())
    }
}

fn keep(mut pipe: impl Read) -> String {
    let mut log = vec![];
    // What could be read of a log is all there is to say.
    let _ = pipe.by_ref().take(LOG_BYTES).read_to_end(&mut log);
    let _ = io::copy(&mut pipe, &mut io::sink());
    String::from_utf8_lossy(&log).into_owned()
}

/// A running ffmpeg, which reads as its standard output. Killed when dropped.
pub(super) struct Process<'a> {
    ffmpeg: &'a Ffmpeg,
    task: &'static str,
    child: Child,
    output: Option<ChildStdout>,
    log: Option<JoinHandle<String>>,
}

impl Process<'_> {
    /// Fills `buffer` from its output, or returns false at the end of that.
    pub(super) fn fill(&mut self, buffer: &mut [u8]) -> Result<bool> {
        self.ffmpeg.check()?;
        match self.read_exact(buffer) {
            Ok(()) => Ok(true),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
            Err(error) => Err(Error::failed(self.task, error)),
        }
    }

    /// Waits for it to succeed, and returns its log.
    pub(super) fn finish(mut self) -> Result<String> {
        let status = loop {
            let status = self.child.try_wait().at(&self.ffmpeg.program)?;
            self.ffmpeg.check()?;
            match status {
                Some(status) => break status,
                None => thread::sleep(POLL),
            }
        };
        let log = self.log.take().and_then(|log| log.join().ok());
        let log = log.unwrap_or_default();
        if status.success() {
            return Ok(log);
        }
        let cause = match last_lines(&log) {
            said if said.is_empty() => format!("ffmpeg ended with {status}"),
            said => format!("ffmpeg says: {said}"),
        };
        Err(Error::failed(self.task, cause))
    }
}

impl Read for Process<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.output.as_mut().map_or(Ok(0), |out| out.read(buffer))
    }
}

impl Drop for Process<'_> {
    fn drop(&mut self) {
        // Either fails only if it has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The end of a log on one line, without the `[h264 @ 0x55d0]` that opens each of ffmpeg's.
pub(super) fn last_lines(log: &str) -> String {
    let lines = log.lines().map(|line| match line.split_once("] ") {
        Some((origin, message)) if origin.starts_with('[') => message.trim(),
        _ => line.trim(),
    });
    let mut lines: Vec<_> = lines.filter(|line| !line.is_empty()).collect();
    lines.dedup();
    lines[lines.len().saturating_sub(QUOTED_LINES)..].join("; ")
}

/// Ways to add to an ffmpeg command line.
pub(super) trait Arguments {
    /// Adds each word of `text`, which must hold nothing that a user typed.
    fn words(&mut self, text: impl AsRef<str>) -> &mut Self;

    /// Adds a file to read, whatever dashes and colons its name has.
    fn input(&mut self, path: &Path) -> &mut Self;
}

impl Arguments for Command {
    fn words(&mut self, text: impl AsRef<str>) -> &mut Self {
        self.args(text.as_ref().split_whitespace())
    }

    fn input(&mut self, path: &Path) -> &mut Self {
        let mut url = std::ffi::OsString::from("file:");
        url.push(path);
        self.arg("-i").arg(url)
    }
}
