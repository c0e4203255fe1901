//! Notices when the limit is this machine and not the server.

use std::collections::BTreeSet;
use std::fmt;
use std::io;
use std::time::Duration;

use serde::Serialize;
use tokio::time::{Instant, sleep};

/// How often the runtime's lag is sampled.
const PROBE: Duration = Duration::from_millis(50);
/// A task that waits this long for a core adds as much to every time that a player measures.
const LATE: Duration = Duration::from_millis(100);
/// The time spent that late, in all, from which the CPU counts as a bottleneck.
const TOO_LONG: Duration = Duration::from_secs(2);

/// What the machine that runs a load test has run short of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Bottleneck {
    /// Players had to wait for a core.
    Cpu,
    /// No more sockets could be opened.
    FileDescriptors,
    /// No local port was free for another connection.
    Ports,
}

impl Bottleneck {
    pub(super) const ALL: [Self; 3] = [Self::Cpu, Self::FileDescriptors, Self::Ports];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Cpu => "cpu",
            Self::FileDescriptors => "file_descriptors",
            Self::Ports => "ports",
        }
    }

    /// The shortage that a request's failure tells of, if any.
    pub(super) fn from_cause(cause: &str) -> Option<Self> {
        /// `ENFILE` and `EMFILE` on every Unix, and Winsock's `WSAEMFILE`.
        const TOO_MANY_FILES: &[i32] = if cfg!(windows) { &[10024] } else { &[23, 24] };
        let (_, code) = cause.split_once("(os error ")?;
        let code = code.split_once(')')?.0.parse().ok()?;
        match io::Error::from_raw_os_error(code).kind() {
            io::ErrorKind::AddrNotAvailable | io::ErrorKind::AddrInUse => Some(Self::Ports),
            _ => TOO_MANY_FILES
                .contains(&code)
                .then_some(Self::FileDescriptors),
        }
    }
}

/// What happened, and what to try.
impl fmt::Display for Bottleneck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Cpu => {
                "this machine ran short of CPU, and players had to wait for it; \
                 use fewer players, a longer ramp, or more machines"
            }
            Self::FileDescriptors => {
                "this machine ran out of file descriptors; \
                 raise `ulimit -n` to ten for each player"
            }
            Self::Ports => {
                "this machine ran out of local ports; widen their range \
                 (net.ipv4.ip_local_port_range on Linux), or use more machines"
            }
        })
    }
}

#[derive(Debug, Default)]
pub(super) struct BottleneckDetector {
    pub(super) shortages: BTreeSet<Bottleneck>,
    late: Duration,
}

impl BottleneckDetector {
    /// Takes a sample of how long a task had to wait.
    pub(super) fn add(&mut self, wait: Duration) {
        if wait >= LATE {
            self.late += wait;
        }
        if self.late >= TOO_LONG {
            self.shortages.insert(Bottleneck::Cpu);
        }
    }

    pub(super) fn bottlenecks(&self) -> Vec<Bottleneck> {
        self.shortages.iter().copied().collect()
    }
}

/// Reports, until it is dropped, how long a task that is due waits for a core, be it for our own players or
/// for other programs.
pub(super) async fn sample_lag(mut report: impl FnMut(Duration)) {
    loop {
        let due = Instant::now() + PROBE;
        // A task of its own, which queues as the players do.
        drop(tokio::spawn(sleep(PROBE)).await);
        report(due.elapsed());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_long_and_lasting_waits_blame_the_cpu() {
        let mut detector = BottleneckDetector::default();
        (0..10_000).for_each(|_| detector.add(Duration::from_millis(20)));
        detector.add(Duration::from_secs(1));
        assert_eq!(detector.bottlenecks(), []);
        (0..5).for_each(|_| detector.add(Duration::from_millis(200)));
        assert_eq!(detector.bottlenecks(), [Bottleneck::Cpu]);
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn errors_of_this_machine_are_told_from_a_servers() {
        let behind = |code| {
            let error = io::Error::from_raw_os_error(code);
            Bottleneck::from_cause(&format!("cannot connect: {error}"))
        };
        assert_eq!(behind(24), Some(Bottleneck::FileDescriptors));
        assert_eq!(behind(99), Some(Bottleneck::Ports));
        assert_eq!(behind(111), None);
    }
}
