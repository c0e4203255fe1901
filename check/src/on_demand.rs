//! Checking the segments of a title that does not change.

use std::panic::resume_unwind;
use std::sync::{Arc, Mutex};

use tokio::task::JoinSet;

use crate::board::{Board, lock};
use crate::finding::{Findings, Place};
use crate::inspect::{Batch, Bench, Inspector, Pick};
use crate::rules::delivery;
use crate::sample::sample;
use crate::stream::{Depth, Seen, Stream};

/// With more periods than this, the sample of each is brief.
const FEW_PERIODS: usize = 3;
/// How many slow segments are timed again.
const RETIMED: usize = 3;

/// Reads every rendition at once, and returns the segments of each that arrived.
pub(crate) async fn read(
    stream: &Stream,
    bench: &Arc<Bench>,
    all: bool,
    board: &Mutex<Board>,
    found: &mut Findings,
) -> Vec<Vec<Seen>> {
    let periods = stream
        .presentation
        .as_ref()
        .map_or(1, |it| it.periods.len());
    let (mut tasks, mut is_sampled) = (JoinSet::new(), false);
    for (at, listed) in stream.renditions.iter().enumerate() {
        let places = listed.segments().places();
        let is_brief = periods > FEW_PERIODS || listed.about.depth == Depth::Delivery;
        let picks: Vec<_> = match all && places.end != u64::MAX {
            true => places.clone().map(Pick::new).collect(),
            false => sample(listed, is_brief)
                .into_iter()
                .map(Pick::new)
                .collect(),
        };
        is_sampled |= (picks.len() as u64) < places.end.saturating_sub(places.start);
        let (bench, listed) = (bench.clone(), listed.clone());
        tasks.spawn(async move {
            (
                at,
                Inspector::default().inspect(&bench, &listed, picks).await,
            )
        });
    }
    lock(board).report.checked.sampled = is_sampled;
    let mut batches: Vec<Batch> = stream.renditions.iter().map(|_| Batch::default()).collect();
    while let Some(done) = tasks.join_next().await {
        let (at, batch) = done.unwrap_or_else(|cause| resume_unwind(cause.into_panic()));
        lock(board).report.checked.segments += batch.count;
        batches[at] = batch;
    }
    batches.iter().for_each(|batch| found.merge(&batch.found));
    retime(stream, bench, &batches, found).await;
    batches.into_iter().map(|batch| batch.seen).collect()
}

/// Fetches the slowest segment of a few renditions again, alone, since the requests beside it may
/// have been what slowed it.
async fn retime(stream: &Stream, bench: &Bench, batches: &[Batch], found: &mut Findings) {
    let mut slowest = vec![];
    for (listed, batch) in stream.renditions.iter().zip(batches) {
        let worst = batch.slow.iter().max_by(|a, b| a.2.total_cmp(&b.2));
        slowest.extend(worst.map(|worst| (listed, worst, batch.slow.len())));
    }
    slowest.sort_by(|a, b| b.1.2.total_cmp(&a.1.2));
    slowest.truncate(RETIMED);
    for (listed, (slot, media, before), count) in slowest {
        let again = bench.segment(media, slot.duration).await;
        let took = again.map_or(*before, |reply| reply.took);
        if delivery::is_slow(slot, took) {
            let url = &media.url;
            found.add(
                delivery::slow(
                    slot,
                    took,
                    Place {
                        url,
                        ..listed.place()
                    },
                )
                .times(count),
            );
        }
    }
}
