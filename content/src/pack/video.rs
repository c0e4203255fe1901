//! One batch of an ordinary ladder: its chunks, their parts, and the title's CBR starts.

use std::ops::Range;

use rdstream_manifests::{BitRate, Bytes, Frame, PackedFile, SegmentInfo};

use super::batch::{Batch, Encoding, Job};
use super::cuts;
use super::error::Result;
use super::options::VIDEO_RATE;
use super::store::Store;
use super::stored::{self, Stored, fragment};
use super::x264::{self, RateControl, Recipe};

/// The rungs that have parts and a CBR start, unless they are the top one. A link fast enough
/// for those above fetches a whole chunk of these in no time.
const QUICK_RUNGS: [usize; 3] = [0, 2, 4];

/// Encodes, measures and stores `batch` at every rung of `ladder`.
pub(super) fn pack(job: &Job, ladder: &[Recipe], batch: &Batch) -> Result<Vec<Stored>> {
    let (store, preset) = (job.store, &job.options.preset);
    let chunks = batch.chunks();
    let quick = QUICK_RUNGS
        .into_iter()
        .filter(|&rung| rung == 0 || rung + 1 < ladder.len());
    let quick: Vec<_> = quick.collect();

    let parts_or_whole = |chunk: &Range<usize>| match cuts::parts(chunk, batch.raw.rate) {
        parts if parts.is_empty() => vec![chunk.clone()],
        parts => parts,
    };
    let parts: Vec<_> = chunks.iter().flat_map(parts_or_whole).collect();
    let mut outputs: Vec<_> = ladder
        .iter()
        .map(|&recipe| (recipe, chunks.clone()))
        .collect();
    if parts != chunks {
        outputs.extend(quick.iter().map(|&rung| (ladder[rung], parts.clone())));
    }
    let mut encodings = x264::encode(job, preset, &batch.raw, batch.first, &outputs)?;
    let in_parts = encodings.split_off(ladder.len());

    let mut rungs = vec![];
    for (rung, encoding) in encodings.iter().enumerate() {
        rungs.push(batch.store_chunks(store, rung, encoding)?);
    }
    for (&rung, encoding) in quick.iter().zip(in_parts) {
        store_parts(store, batch, &encoding, &mut rungs[rung])?;
    }
    if batch.first == 0 {
        let order = |&rung: &usize| {
            let control = RateControl::LowBuffer(start_rate(&rungs[rung].segments[0]));
            let size = ladder[rung].size;
            (Recipe { size, control }, chunks[..1].to_vec())
        };
        let outputs: Vec<_> = quick.iter().map(order).collect();
        let starts = x264::encode(job, preset, &batch.raw, 0, &outputs)?;
        for (&rung, encoding) in quick.iter().zip(starts) {
            let start = store_start(store, &rungs[rung].id, batch, &encoding)?;
            rungs[rung].segments[0].cbr_start = Some(Box::new(start));
        }
    }
    Ok(rungs)
}

fn store_parts(store: &Store, batch: &Batch, encoding: &Encoding, rung: &mut Stored) -> Result<()> {
    rung.shares_init_with(&encoding.track)?;
    for (chunk, segment) in batch.chunks().iter().zip(&mut rung.segments) {
        for (n, part) in cuts::parts(chunk, batch.raw.rate).iter().enumerate() {
            let file = PackedFile::Part(batch.number(chunk), n);
            let part = batch.store((store, &rung.id), file, encoding, part)?;
            segment.parts.push(part);
        }
    }
    Ok(())
}

/// A CBR start spends what the `chunk` that it stands in for does, but evenly.
fn start_rate(chunk: &SegmentInfo) -> BitRate {
    let rate = chunk.size.unwrap_or(Bytes::ZERO) / chunk.duration;
    BitRate(rate.0.clamp(*VIDEO_RATE.start(), *VIDEO_RATE.end()))
}

/// Stores the first chunk as one fragment for each step.
fn store_start(store: &Store, id: &str, batch: &Batch, encoding: &Encoding) -> Result<SegmentInfo> {
    let chunk = 0..encoding.samples.len();
    let (mut file, mut frames) = (vec![], vec![]);
    for step in cuts::steps(&chunk) {
        let due = batch.raw.rate.time(step.start);
        file.extend(fragment(&encoding.samples[step])?);
        frames.push(Frame {
            due,
            needs: Bytes(file.len() as u64),
        });
    }
    store.write(id, PackedFile::StartInit, &stored::init(&encoding.track)?)?;
    let size = store.write(id, PackedFile::Start(0), &file)?;
    let mut start = batch.segment(&chunk, size, &encoding.distortions);
    start.frames = Some(frames.into());
    Ok(start)
}
