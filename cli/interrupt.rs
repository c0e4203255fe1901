//! Ctrl-C and SIGTERM. They end the program at once, unless the subcommand has asked to be
//! told; then the second one does.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, OnceLock};
use std::time::Duration;
use std::{io, iter, panic, process, thread};

use tokio::runtime::Builder;
#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;

/// The shell's statuses: 128 and the signal's number.
const INTERRUPTED: u8 = 130;
#[cfg(unix)]
const TERMINATED: u8 = 143;
const POLL: Duration = Duration::from_millis(50);
const WINDING_UP: Duration = Duration::from_secs(3);

type Handler = Box<dyn FnOnce() + Send>;

static HANDLERS: Mutex<Vec<Handler>> = Mutex::new(Vec::new());
static STATUS: OnceLock<u8> = OnceLock::new();

/// Calls `stop` at the first signal, on another thread. The subcommand then winds up and
/// returns; whatever it returns, the exit status is the signal's.
pub(crate) fn on_signal(stop: impl FnOnce() + Send + 'static) {
    if let Ok(mut handlers) = HANDLERS.lock() {
        handlers.push(Box::new(stop));
    }
}

/// [`on_signal`] as a future.
pub(crate) fn signalled() -> impl Future<Output = ()> + Send + 'static {
    let (sender, mut receiver) = watch::channel(());
    on_signal(move || drop(sender));
    async move { drop(receiver.changed().await) }
}

/// The `items`, worked out on another thread, so that a signal ends them however long one takes.
/// The subcommand then has [`WINDING_UP`] to return, since its output may be blocked.
pub(crate) fn until_signal<T: Send + 'static>(
    mut items: impl Iterator<Item = T> + Send + 'static,
) -> impl Iterator<Item = T> {
    on_signal(|| {
        thread::spawn(|| {
            thread::sleep(WINDING_UP);
            process::exit(exit_status().unwrap_or(INTERRUPTED).into())
        });
    });
    let (sender, receiver) = mpsc::sync_channel(1);
    let mut worker = Some(thread::spawn(move || {
        items.all(|it| sender.send(it).is_ok())
    }));
    iter::from_fn(move || {
        while exit_status().is_none() {
            match receiver.recv_timeout(POLL) {
                Ok(item) => return Some(item),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    (worker.take()?.join()).unwrap_or_else(|cause| panic::resume_unwind(cause));
                }
            }
        }
        None
    })
}

/// The exit status that a signal has called for, if one has come.
pub(crate) fn exit_status() -> Option<u8> {
    STATUS.get().copied()
}

/// Starts listening for signals.
pub(crate) fn listen() {
    let failed = |error: io::Error| tracing::warn!("Ctrl-C will not stop cleanly: {error}");
    let runtime = match Builder::new_current_thread().enable_io().build() {
        Ok(runtime) => runtime,
        Err(error) => return failed(error),
    };
    // With a handler, a write beyond `ulimit -f` fails as on a full disk, and does not kill us.
    #[cfg(unix)]
    {
        let too_large = SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw());
        let _context = runtime.enter();
        signal(too_large).map_or_else(failed, drop);
    }
    thread::spawn(move || runtime.block_on(relay()).unwrap_or_else(failed));
}

async fn relay() -> io::Result<()> {
    loop {
        let status = next_signal().await?;
        STATUS.get_or_init(|| status);
        let handlers = HANDLERS.lock().map(|mut all| all.split_off(0));
        match handlers {
            Ok(handlers) if !handlers.is_empty() => handlers.into_iter().for_each(|stop| stop()),
            _ => process::exit(status.into()),
        }
    }
}

#[cfg(unix)]
async fn next_signal() -> io::Result<u8> {
    let mut terminate = signal(SignalKind::terminate())?;
    tokio::select! {
        result = tokio::signal::ctrl_c() => result.map(|()| INTERRUPTED),
        _ = terminate.recv() => Ok(TERMINATED),
    }
}

#[cfg(not(unix))]
async fn next_signal() -> io::Result<u8> {
    tokio::signal::ctrl_c().await.map(|()| INTERRUPTED)
}
