//! Imposes a [`Link`] on real traffic, in real time.
//!
//! Flows take turns on the wire, a step each. Every step is placed on the link's own timeline,
//! right behind the one before, so a timer that fires late delays one step and not the rest.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use rdstream_manifests::{BitRate, Seconds};
use tokio::sync::{Mutex, watch};
use tokio::time::{Instant, sleep};

use crate::{Link, Trace};

/// The smallest step, in bytes: an Ethernet packet.
const PACKET: usize = 1500;
/// The longest step on a fast link. A few timer ticks, so that waking up costs little.
const STEP: Seconds = Seconds(0.004);
/// Steps shrink so that each of many flows gets a turn within this time.
const ROUND: Seconds = Seconds(0.1);
/// A flow that asks for more within this time is not counted as idle.
const HANDOVER: Seconds = Seconds(0.01);

/// One bottleneck, shared evenly by every [`Flow`] made from it or its clones. The link's trace
/// starts at the first connection or request.
///
/// ```
/// # use rdstream_link::{Link, Shaper, Trace};
/// # use rdstream_manifests::{BitRate, Seconds};
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let link = Link::new(Some(Trace::constant(BitRate(8e6))), Some(Seconds(0.01)));
/// let mut flow = Shaper::new(link).request().await;
/// let mut body = &[0; 10_000][..];
/// while !body.is_empty() {
///     let arrived = flow.pass(body.len()).await;
///     body = &body[arrived..];
/// }
/// # }
/// ```
#[derive(Debug, Clone)]
pub struct Shaper(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    epoch: OnceLock<Instant>,
    setting: watch::Sender<Setting>,
    /// When the last step ended. The lock is fair, and whoever holds it has the wire.
    wire: Mutex<Seconds>,
    flows: AtomicUsize,
}

#[derive(Debug, Clone)]
struct Setting {
    link: Link,
    since: Seconds,
}

impl Shaper {
    /// A shaper for `link`.
    pub fn new(link: Link) -> Self {
        let since = Seconds::ZERO;
        Self(Arc::new(Shared {
            epoch: OnceLock::new(),
            setting: watch::Sender::new(Setting { link, since }),
            wire: Mutex::new(since),
            flows: AtomicUsize::new(0),
        }))
    }

    /// The round trip as it is now. Asking starts the trace, as a request does.
    pub fn rtt(&self) -> Seconds {
        let now = self.now();
        self.0.setting.borrow().link.rtt_at(now).unwrap_or_default()
    }

    /// Waits the round trip that a new connection costs.
    pub async fn connect(&self) {
        self.round_trip().await;
    }

    /// Waits the round trip that a request costs, and gives the flow for its response.
    pub async fn request(&self) -> Flow {
        let due = self.round_trip().await;
        self.0.flows.fetch_add(1, Ordering::Relaxed);
        Flow {
            shaper: self.clone(),
            due,
            released: self.now(),
        }
    }

    /// Holds the link at `rate` from now on, also for flows that are under way.
    pub fn set_rate(&self, rate: BitRate) {
        let now = self.0.epoch.get().map_or(Seconds::ZERO, |_| self.now());
        self.0.setting.send_modify(|setting| {
            setting.link = Link::new(Some(Trace::constant(rate)), setting.link.rtt_at(now));
            setting.since = now;
        });
    }

    fn now(&self) -> Seconds {
        self.0.epoch.get_or_init(Instant::now).elapsed().into()
    }

    async fn reach(&self, time: Seconds) {
        let wait = time - self.now();
        if wait > Seconds::ZERO {
            sleep(wait.to_duration()).await;
        }
    }

    /// Returns when it was due to end.
    async fn round_trip(&self) -> Seconds {
        let due = self.now() + self.rtt();
        self.reach(due).await;
        due
    }
}

/// One response on its way through a [`Shaper`]. It takes a share of the link only while it waits
/// in [`pass`](Self::pass).
#[derive(Debug)]
pub struct Flow {
    shaper: Shaper,
    /// When its last step was due to end.
    due: Seconds,
    /// When its owner was told so, which is later by the timer's lag.
    released: Seconds,
}

impl Flow {
    /// Waits until the first of `waiting` bytes have crossed the link, and says how many: a packet
    /// on a slow link, a few milliseconds' worth on a fast one.
    ///
    /// Poll the future to its end or drop it: while it is left alone, other flows wait behind it.
    pub async fn pass(&mut self, waiting: usize) -> usize {
        let shaper = &self.shaper;
        if waiting == 0 || shaper.0.setting.borrow().link.trace.is_none() {
            return waiting;
        }
        let now = shaper.now();
        let idle = now - self.released > HANDOVER;
        let ready = if idle { now } else { self.due };

        let mut wire = shaper.0.wire.lock().await;
        let mut settings = shaper.0.setting.subscribe();
        let mut setting = settings.borrow_and_update().clone();
        let mut start = ready.max(*wire).max(setting.since);
        let step = STEP.min(ROUND / shaper.0.flows.load(Ordering::Relaxed) as f64);
        let size = (setting.bits_between(start, start + step) / 8.0) as usize;
        let size = size.max(PACKET).min(waiting);

        let mut bits = size as f64 * 8.0;
        let end = loop {
            let end = setting.time_after(start, bits);
            tokio::select! {
                biased;
                () = shaper.reach(end) => break end,
                _ = settings.changed() => {
                    let next = settings.borrow_and_update().clone();
                    bits -= setting.bits_between(start, next.since);
                    start = start.max(next.since);
                    setting = next;
                }
            }
        };
        *wire = end;
        (self.due, self.released) = (end, shaper.now());
        size
    }
}

impl Drop for Flow {
    fn drop(&mut self) {
        self.shaper.0.flows.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Setting {
    fn bits_between(&self, from: Seconds, to: Seconds) -> f64 {
        let trace = self.link.trace.as_ref();
        trace.map_or(f64::INFINITY, |trace| trace.bits_between(from, to))
    }

    fn time_after(&self, from: Seconds, bits: f64) -> Seconds {
        let trace = self.link.trace.as_ref();
        trace.map_or(from, |trace| trace.time_after(from, bits))
    }
}
