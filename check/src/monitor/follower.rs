//! Following one live rendition: which segments are new, and what is kept of the last few.

use std::sync::Arc;

use rdstream_manifests::Seconds;

use crate::finding::{Findings, Place};
use crate::inspect::{Batch, Bench, Inspector, Pick, Witness, digest};
use crate::rules::delivery;
use crate::rules::live::{self, Moment, Progress};
use crate::stream::{Listed, Measured, Seen, Slot};

/// How many segments are kept for the rules that compare them.
const RECENT: usize = 8;
/// The most segments that are read at once: at the start, and after falling behind.
const BACKLOG: u64 = 3;
const BACKLOG_OF_ALL: u64 = 10_000;
/// One segment in so many is fetched a second time, to see whether it has changed.
const WITNESS_EVERY: u64 = 4;
/// How many of its lengths a segment that no manifest lists may be late, and is not yet missing.
const LATENESS: f64 = 1.5;
/// The time that a mean rate is taken over is halved when it reaches this, in seconds.
const LONGEST_MEAN: f64 = 7200.0;

pub(super) struct Follower {
    listed: Arc<Listed>,
    /// `None` while a job has it.
    inspector: Option<Inspector>,
    /// Whether the stream has started afresh since then.
    has_restarted: bool,
    /// The last segment that has been dealt with, and how many have been.
    last: Option<Slot>,
    count: u64,
    seen: Vec<Seen>,
    witnesses: Vec<Witness>,
    progress: Progress,
    /// The bits and the seconds that the mean rate is taken over.
    total: (f64, f64),
}

impl Follower {
    pub(super) fn new(listed: &Arc<Listed>, moment: &Moment) -> Self {
        Self {
            listed: listed.clone(),
            inspector: Some(Inspector::default()),
            has_restarted: false,
            last: None,
            count: 0,
            seen: vec![],
            witnesses: vec![],
            progress: Progress::new(listed, moment),
            total: (0.0, 0.0),
        }
    }

    /// Takes the next version of the rendition.
    pub(super) fn update(&mut self, listed: &Arc<Listed>, moment: &Moment, found: &mut Findings) {
        let old = std::mem::replace(&mut self.listed, listed.clone());
        if !Arc::ptr_eq(&old, listed) && live::check_rendition_update(&old, listed, found) {
            let inspector = self.inspector.take().map(|_| Inspector::default());
            *self = Self {
                has_restarted: inspector.is_none(),
                inspector,
                ..Self::new(listed, moment)
            };
        }
        self.progress.update(&old, listed, moment);
    }

    pub(super) fn check(&self, moment: &Moment, found: &mut Findings) {
        self.progress.check(&self.listed, moment, found);
    }

    pub(super) fn is_growing(&self) -> bool {
        self.listed.is_live && self.progress.has_advanced()
    }

    pub(super) fn measured(&self) -> Measured<'_> {
        let (listed, seen) = (&*self.listed, &*self.seen);
        Measured { listed, seen }
    }

    /// The mean rate, and the time that it is taken over.
    pub(super) fn mean_rate(&self) -> (f64, f64) {
        let (bits, seconds) = self.total;
        (bits / seconds.max(f64::MIN_POSITIVE), seconds)
    }

    /// The reading of the new segments, if there are any and the last reading is over.
    pub(super) fn job(&mut self, moment: &Moment, all: bool) -> Option<Job> {
        let listed = &self.listed;
        let mut places = live::available(listed, moment);
        if let Some(oldest) = moment
            .edge
            .zip(moment.window)
            .map(|(edge, window)| edge - window)
        {
            // The oldest may be gone before it is asked for.
            let oldest = (oldest + 2.0 * listed.target()).min(moment.edge? - listed.target());
            places.start = places
                .start
                .max(listed.segments().place_after(Seconds(oldest)));
        }
        let most = if all { BACKLOG_OF_ALL } else { BACKLOG };
        let slots = places.rev().take(most as usize);
        let slots = slots.map_while(|place| Some((place, listed.slot(place)?)));
        let is_new = |slot: &Slot| self.last.is_none_or(|last| slot.order() > last.order());
        let mut slots: Vec<_> = slots.take_while(|(_, slot)| is_new(slot)).collect();
        slots.reverse();
        let is_unlisted = listed.segments().are_nominal();
        let pick = |(&(place, slot), count): (&(u64, Slot), u64)| {
            let latency = moment.latency.unwrap_or(0.0) - slot.duration;
            let due = slot.end() + (LATENESS * slot.duration).max(latency);
            Pick {
                place,
                may_be_early: is_unlisted && moment.edge.is_some_and(|edge| edge < due),
                is_witness: all || count <= BACKLOG || count % WITNESS_EVERY == 0,
            }
        };
        let picks: Vec<_> = slots.iter().zip(self.count..).map(pick).collect();
        let inspector = self.inspector.take_if(|_| !picks.is_empty())?;
        let first = listed.slot(listed.segments().places().start);
        let mut witnesses = std::mem::take(&mut self.witnesses);
        witnesses.retain(|it| first.is_some_and(|first| it.slot.order() >= first.order()));
        Some(Job {
            listed: listed.clone(),
            inspector,
            picks,
            witnesses,
        })
    }

    /// Takes what a job gave, `now` seconds into the watch.
    pub(super) fn take(&mut self, inspector: Inspector, mut batch: Batch, now: f64) {
        if std::mem::take(&mut self.has_restarted) {
            self.inspector = Some(Inspector::default());
            return;
        }
        self.inspector = Some(inspector);
        self.last = batch.last.or(self.last);
        self.count += batch.count;
        if !batch.seen.is_empty() {
            self.progress.note_arrival(&self.listed, now);
        }
        for seen in &batch.seen {
            let (bits, seconds) = self.total;
            let share = if seconds < LONGEST_MEAN { 1.0 } else { 0.5 };
            self.total = (
                bits * share + 8.0 * seen.size as f64,
                seconds * share + seen.slot.duration,
            );
        }
        self.seen.append(&mut batch.seen);
        self.seen.drain(..self.seen.len().saturating_sub(RECENT));
        self.seen.shrink_to(2 * RECENT);
        let surplus = batch.witnesses.len().saturating_sub(RECENT);
        self.witnesses = batch.witnesses.split_off(surplus);
    }
}

/// The reading of some new segments, and the second reading of some earlier ones.
pub(super) struct Job {
    listed: Arc<Listed>,
    inspector: Inspector,
    picks: Vec<Pick>,
    witnesses: Vec<Witness>,
}

impl Job {
    pub(super) async fn run(mut self, bench: &Bench) -> (Inspector, Batch) {
        let listed = &*self.listed;
        let is_alone = self.picks.len() == 1;
        let mut batch = self.inspector.inspect(bench, listed, self.picks).await;
        // Segments that are fetched together slow each other.
        for (slot, media, took) in batch.slow.iter().filter(|_| is_alone) {
            let url = &media.url;
            batch.found.add(delivery::slow(
                slot,
                *took,
                Place {
                    url,
                    ..listed.place()
                },
            ));
        }
        for Witness {
            slot,
            media,
            size,
            digest: before,
        } in self.witnesses
        {
            // It may rightly be gone by now.
            if let Ok(reply) = bench.segment(&media, slot.duration).await
                && digest(&reply.body) != before
            {
                let url = &media.url;
                let place = Place {
                    url,
                    ..listed.place()
                }
                .at(slot.start);
                batch
                    .found
                    .add(live::changed_bytes(size, reply.body.len(), place));
            }
        }
        (self.inspector, batch)
    }
}
