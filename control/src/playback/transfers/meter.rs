//! What all of a playback's connections carried together, over the time that any was flowing.
//!
//! Downloads that overlap share the link, so each alone looks slow; and waits for a first byte
//! say nothing of the rate. The meter therefore keeps its own clock, which runs only while some
//! body is arriving.

use std::collections::VecDeque;

use rdstream_manifests::{BitRate, Bytes, Seconds};

/// The longest stretch that [`Meter::recent`] can look back over.
pub(crate) const MEMORY: Seconds = Seconds(4.0);
/// The spacing of remembered readings, which bounds their number.
const RESOLUTION: Seconds = Seconds(0.05);

/// Bytes, and the busy time that they took.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Reading {
    pub(crate) bytes: Bytes,
    pub(crate) busy: Seconds,
}

impl Reading {
    fn since(self, earlier: Self) -> Self {
        Self {
            bytes: self.bytes - earlier.bytes,
            busy: self.busy - earlier.busy,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Meter {
    total: Reading,
    taken: Reading,
    marks: VecDeque<Reading>,
}

impl Meter {
    /// Time has passed while a body was arriving.
    pub(crate) fn run(&mut self, time: Seconds) {
        self.total.busy += time;
    }

    pub(crate) fn add(&mut self, bytes: Bytes) {
        self.total.bytes += bytes;
        let now = self.total.busy;
        match self.marks.back_mut() {
            Some(last) if last.busy == now => *last = self.total,
            Some(last) if now - last.busy < RESOLUTION => {}
            _ => self.marks.push_back(self.total),
        }
        while (self.marks.get(1)).is_some_and(|mark| now - mark.busy > MEMORY) {
            self.marks.pop_front();
        }
    }

    /// What has passed since the last [`take`](Self::take).
    pub(crate) fn pending(&self) -> Reading {
        self.total.since(self.taken)
    }

    pub(crate) fn take(&mut self) {
        self.taken = self.total;
    }

    /// The same, and [`recent`](Self::recent) need not look back past this moment.
    pub(crate) fn discard(&mut self) {
        self.add(Bytes::ZERO);
        self.take();
    }

    /// The rate over about the last `window` of busy time, if there has been any.
    pub(crate) fn recent(&self, window: Seconds) -> Option<BitRate> {
        let from = self.total.busy - window;
        let newer = self.marks.partition_point(|mark| mark.busy <= from);
        let mark = newer.checked_sub(1).map(|at| self.marks[at]);
        let stretch = self.total.since(mark.unwrap_or_default());
        (stretch.busy > Seconds::ZERO).then(|| stretch.bytes / stretch.busy)
    }
}

/// The bursts in a download that arrives at a live encoder's pace. The gaps between them are the
/// encoder's, and only the time within them is the link's.
#[derive(Debug, Clone, Default)]
pub(crate) struct Bursts {
    reads: u32,
    all: Reading,
    quick: Reading,
}

impl Bursts {
    /// `bytes` arrived, `gap` after the bytes before them.
    pub(crate) fn add(&mut self, bytes: Bytes, gap: Seconds) {
        self.reads += 1;
        self.all.bytes += bytes;
        self.all.busy += gap;
        if self.reads > 1 && gap <= self.all.busy / f64::from(self.reads) {
            self.quick.bytes += bytes;
            self.quick.busy += gap;
        }
    }

    /// The rate within bursts, if there were any to time.
    pub(crate) fn rate(&self) -> Option<BitRate> {
        (self.quick.busy > Seconds::ZERO).then(|| self.quick.bytes / self.quick.busy)
    }
}
