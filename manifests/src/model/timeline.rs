//! Segments described by rule, as DASH does. None is made until it is asked for, so a timeline
//! costs the same whether it has ten segments or no end.

use std::ops::Range;
use std::sync::Arc;

use super::{INSTANT, Lengths, Location};
use crate::{Seconds, SegmentInfo};

/// Segments end to end. Times are in ticks.
#[derive(Debug, Clone)]
pub(crate) struct Run {
    /// How many segments come before it.
    pub index: u64,
    /// How many entries of no length come before it. Each uses up a number and an address.
    pub left_out: u64,
    /// The number of its first segment, if that does not follow from the timeline's.
    pub number: Option<u64>,
    pub time: u64,
    pub lengths: Lengths,
    /// [`Run::ENDLESS`] for a last run that goes on until its period ends.
    pub count: u64,
}

impl Run {
    pub(crate) const ENDLESS: u64 = u64::MAX;

    pub(crate) fn end(&self) -> u128 {
        (self.lengths.total(self.count)).saturating_add(self.time.into())
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Timeline {
    /// In order; shared by all the representations that inherit them.
    pub runs: Arc<[Run]>,
    pub timescale: u32,
    /// Media time of the period's start.
    pub start: Seconds,
    /// The tick at the period's start.
    pub offset: i128,
    pub first_number: u64,
    /// A `SegmentList`'s addresses.
    pub places: Option<Arc<[Arc<Location>]>>,
    /// The segments that exist, by index; it ends at [`Run::ENDLESS`] if they never do.
    pub indices: Range<u64>,
    /// The period's end, where segments have only a nominal length and so the last is cut to it.
    pub cut: Option<Seconds>,
}

impl Timeline {
    /// The index of the first segment that ends after `time`, whether or not it exists.
    pub(crate) fn index_at(&self, time: Seconds) -> u64 {
        let tick = (time - self.start).0 * f64::from(self.timescale) + self.offset as f64;
        let before = self.runs.partition_point(|run| run.end() as f64 <= tick);
        let Some(run) = self.runs.get(before) else {
            return self.described();
        };
        let within = run.lengths.whole_within((tick - run.time as f64) as u64);
        run.index.saturating_add(within.min(run.count - 1))
    }

    /// How many segments the runs describe.
    pub(crate) fn described(&self) -> u64 {
        let last = self.runs.last();
        last.map_or(0, |run| run.index.saturating_add(run.count))
    }

    /// Keeps the segments of the first `count` entries, those of no length included.
    pub(crate) fn keep_entries(&mut self, count: u64) {
        let entries_before = |run: &Run| run.index.saturating_add(run.left_out);
        let begun = self.runs.partition_point(|run| entries_before(run) < count);
        let end = self.runs[..begun].last().map_or(0, |run| {
            run.index + run.count.min(count - entries_before(run))
        });
        self.indices.end = self.indices.end.min(end);
    }

    /// Leaves out the segments that start at `end` or later.
    pub(crate) fn end_at(&mut self, end: Seconds) {
        let last = self.index_at(end - INSTANT);
        let within = self
            .make(last)
            .is_some_and(|segment| segment.start < end - INSTANT / 2.0);
        self.indices.end = self.indices.end.min(last.saturating_add(within.into()));
    }

    /// Keeps, of a run that repeats on and on, what ends between `oldest` and `edge`.
    pub(crate) fn freeze(&mut self, oldest: Seconds, edge: Seconds) {
        if self.described() > crate::limits::LISTED_SEGMENTS as u64 && self.places.is_none() {
            let end = self.indices.end.min(self.index_at(edge));
            let most = end.saturating_sub(crate::limits::LISTED_SEGMENTS as u64);
            self.indices = self.indices.start.max(self.index_at(oldest)).max(most)..end;
        }
    }

    pub(crate) fn is_endless(&self) -> bool {
        self.indices.end == Run::ENDLESS
    }

    pub(crate) fn get(&self, index: u64) -> Option<SegmentInfo> {
        let mut segment = self.make(index).filter(|_| self.indices.contains(&index))?;
        if let Some(cut) = self
            .cut
            .filter(|&cut| segment.end() > cut && cut > segment.start)
        {
            // A whole segment may end past its period by the rounding of floats alone.
            let is_short = segment.end() - cut > INSTANT;
            segment.duration = cut - segment.start;
            segment.doubtful = is_short && self.places.is_none() && index > 0;
        }
        Some(segment)
    }

    fn make(&self, index: u64) -> Option<SegmentInfo> {
        let after = self.runs.partition_point(|run| run.index <= index);
        let run = self.runs.get(after.checked_sub(1)?)?;
        let within = Some(index - run.index).filter(|&within| within < run.count)?;
        let [before, until] = [within, within + 1].map(|count| run.lengths.total(count));
        let ticks = u64::try_from(before).ok()?.checked_add(run.time)?;
        let entry = index.checked_add(run.left_out)?;
        let number = match run.number {
            Some(first) => first.checked_add(within)?,
            None => self.first_number.checked_add(entry)?,
        };
        let seconds = |ticks: f64| Seconds(ticks / f64::from(self.timescale));
        let start = self.start + seconds((i128::from(ticks) - self.offset) as f64);
        let mut segment = SegmentInfo::new(number, start, seconds((until - before) as f64));
        segment.ticks = ticks;
        if let Some(places) = &self.places {
            let place = places.get(usize::try_from(entry).ok()?)?;
            segment = segment.placed(place.clone());
        }
        Some(segment)
    }
}
