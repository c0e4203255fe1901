//! The open connections. Idle ones are closed after a timeout, and sooner at the connection limit.
//!
//! One sweep serves them all, which spares each request a timer of its own.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use smart_default::SmartDefault;
use tokio::task::{AbortHandle, Id, JoinSet};
use tokio::time::Instant;

/// How long a client may sit idle, take over a request's head, or leave a response unread. A
/// player with a full buffer is back within one chunk.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
/// A connection that was sent something more recently is active, and is never closed to make room.
const ACTIVE: Duration = Duration::from_secs(2);
/// One connection in this many is closed at a time, so that one search serves many accepts.
const SHED_ONE_IN: usize = 16;

/// When a connection last took any bytes from us.
#[derive(Debug, SmartDefault)]
pub(crate) struct Activity {
    #[default(Instant::now())]
    opened: Instant,
    milliseconds: AtomicU64,
    server_is_waiting: AtomicBool,
}

impl Activity {
    pub(crate) fn mark(&self) {
        let milliseconds = self.opened.elapsed().as_millis() as u64;
        self.milliseconds.store(milliseconds, Ordering::Relaxed);
    }

    /// Waits for a delay of the server's own, which does not count as the client's idle time.
    pub(crate) async fn not_idle_during<T>(&self, wait: impl Future<Output = T>) -> T {
        self.server_is_waiting.store(true, Ordering::Relaxed);
        let result = wait.await;
        self.mark();
        self.server_is_waiting.store(false, Ordering::Relaxed);
        result
    }

    fn idle_time(&self, now: Instant) -> Duration {
        if self.server_is_waiting.load(Ordering::Relaxed) {
            return Duration::ZERO;
        }
        now - (self.opened + Duration::from_millis(self.milliseconds.load(Ordering::Relaxed)))
    }
}

/// Dropping it closes them all.
#[derive(Debug, Default)]
pub(crate) struct Connections {
    tasks: JoinSet<()>,
    open: HashMap<Id, (AbortHandle, Arc<Activity>)>,
}

impl Connections {
    pub(crate) fn len(&self) -> usize {
        self.open.len()
    }

    pub(crate) fn admit(
        &mut self,
        connection: impl Future<Output = ()> + Send + 'static,
        activity: Arc<Activity>,
    ) {
        let task = self.tasks.spawn(connection);
        self.open.insert(task.id(), (task, activity));
    }

    /// Waits for a connection to end; `None` if there are none.
    pub(crate) async fn next_closed(&mut self) -> Option<()> {
        let ended = self.tasks.join_next_with_id().await?;
        let id = ended.map_or_else(|error| error.id(), |(id, ())| id);
        self.open.remove(&id);
        Some(())
    }

    /// Closes the connections that have timed out.
    pub(crate) fn sweep(&mut self) {
        self.close_idlest(IDLE_TIMEOUT, usize::MAX);
    }

    /// Closes the longest idle connections to make room, and returns their number.
    pub(crate) fn shed(&mut self) -> usize {
        self.close_idlest(ACTIVE, self.len().div_ceil(SHED_ONE_IN))
    }

    fn close_idlest(&mut self, idle_for: Duration, most: usize) -> usize {
        let now = Instant::now();
        let times = (self.open.iter()).map(|(id, (_, it))| (it.idle_time(now), *id));
        let mut idle: Vec<_> = times.filter(|&(time, _)| time >= idle_for).collect();
        idle.sort_unstable_by_key(|&(time, _)| Reverse(time));
        idle.truncate(most);
        let leaving = idle.iter().filter_map(|(_, id)| self.open.remove(id));
        leaving.for_each(|(task, _)| task.abort());
        idle.len()
    }

    pub(crate) async fn close(mut self) {
        self.tasks.shutdown().await;
    }
}
