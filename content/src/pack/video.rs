//! One batch of an ordinary ladder: its chunks, their parts, and the title's CBR starts.

use std::ops::Range;

use rdstream_manifests::{BitRate, Bytes, Frame, PackedFile, SegmentInfo};

use super::batch::{Batch, Stored};
use super::cuts;
use super::error::Result;
use super::fragments::{Folder, fragment};
use super::options::VIDEO_RATE;
use super::store::Store;
use super::x264::{Encoding, RateControl, Recipe, X264};

/// The rungs that have parts and a CBR start, unless they are the top one. A link fast enough
/// for those above fetches a whole chunk of these in no time.
const QUICK_RUNGS: [usize; 3] = [0, 2, 4];

/// Encodes, measures and stores `batch` at every rung of `ladder`.
pub(super) fn pack(
    x264: X264,
    store: &Store,
    ladder: &[Recipe],
    batch: &Batch,
) -> Result<Vec<Stored>> {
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
    let mut encodings = x264.encode(&batch.raw, batch.first, &outputs)?;
    let in_parts = encodings.split_off(ladder.len());

    let folder = |rung| Folder::video(store, rung);
    let mut rungs = vec![];
    for (rung, encoding) in encodings.into_iter().enumerate() {
        rungs.push(store_chunks(&folder(rung), batch, encoding)?);
    }
    for (&rung, encoding) in quick.iter().zip(in_parts) {
        store_parts(&folder(rung), batch, &encoding, &mut rungs[rung])?;
    }
    if batch.first == 0 {
        let order = |&rung: &usize| {
            let control = RateControl::LowBuffer(start_rate(&rungs[rung].segments[0]));
            let size = ladder[rung].size;
            (Recipe { size, control }, chunks[..1].to_vec())
        };
        let outputs: Vec<_> = quick.iter().map(order).collect();
        for (&rung, encoding) in quick.iter().zip(x264.encode(&batch.raw, 0, &outputs)?) {
            let start = store_start(&folder(rung), batch, &encoding)?;
            rungs[rung].segments[0].cbr_start = Some(Box::new(start));
        }
    }
    Ok(rungs)
}

fn store_run(
    folder: &Folder,
    file: PackedFile,
    batch: &Batch,
    encoding: &Encoding,
    frames: &Range<usize>,
) -> Result<SegmentInfo> {
    let size = folder.put(file, &fragment(&encoding.samples[frames.clone()])?)?;
    Ok(batch.segment(frames, size, &encoding.distortions))
}

fn store_chunks(folder: &Folder, batch: &Batch, encoding: Encoding) -> Result<Stored> {
    let store = |chunk| {
        let file = PackedFile::Chunk(batch.number(&chunk));
        store_run(folder, file, batch, &encoding, &chunk)
    };
    Ok(Stored {
        segments: batch
            .chunks()
            .into_iter()
            .map(store)
            .collect::<Result<_>>()?,
        codecs: crate::codec::name(&encoding.track.entry),
        track: encoding.track,
    })
}

fn store_parts(
    folder: &Folder,
    batch: &Batch,
    encoding: &Encoding,
    rung: &mut Stored,
) -> Result<()> {
    rung.shares_init_with(&encoding.track)?;
    for (chunk, segment) in batch.chunks().iter().zip(&mut rung.segments) {
        for (n, part) in cuts::parts(chunk, batch.raw.rate).iter().enumerate() {
            let file = PackedFile::Part(batch.number(chunk), n);
            segment
                .parts
                .push(store_run(folder, file, batch, encoding, part)?);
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
fn store_start(folder: &Folder, batch: &Batch, encoding: &Encoding) -> Result<SegmentInfo> {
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
    folder.put_init(PackedFile::StartInit, &encoding.track)?;
    let size = folder.put(PackedFile::Start(0), &file)?;
    let mut start = batch.segment(&chunk, size, &encoding.distortions);
    start.frames = Some(frames.into());
    Ok(start)
}
