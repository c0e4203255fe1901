//! Made-up titles.

use std::sync::Arc;

use rdstream_manifests::{
    BitRate, Bytes, Catalog, Chunk, Frame, Kind, Ladder, Metric, Next, Point, Rung, Seconds,
};

pub(super) const VIDEO_KBPS: [f64; 6] = [100.0, 200.0, 400.0, 800.0, 1600.0, 3200.0];
pub(super) const TOP: usize = VIDEO_KBPS.len() - 1;
const AUDIO_KBPS: [f64; 3] = [32.0, 64.0, 128.0];

fn ladder(kbps: &[f64], layered: bool) -> Arc<Ladder> {
    let rungs = kbps.iter().map(|kbps| Rung::new(BitRate(kbps * 1e3)));
    let mut ladder = Ladder::new(Metric::Psnr, rungs.collect());
    ladder.layered = layered;
    Arc::new(ladder)
}

/// A chunk whose error is `difficulty` at 1 kbit/s, and halves as its rate doubles.
fn chunk(ladder: &Arc<Ladder>, start: f64, duration: f64, difficulty: f64) -> Chunk {
    let (start, duration) = (Seconds(start), Seconds(duration));
    let point = |(rung, step): (usize, &Rung)| {
        Point::new(rung, step.rate * duration, difficulty * 1e3 / step.rate.0)
    };
    let points = ladder.rungs.iter().enumerate().map(point).collect();
    Chunk::new(start, duration, ladder.clone(), points)
}

/// Chunks of 2 s that come whole, or as 0.5 s, 0.5 s and 1 s that look a little worse.
fn track(ladder: &Arc<Ladder>, seconds: usize, difficulty: impl Fn(usize) -> f64) -> Vec<Chunk> {
    let with_parts = |start: usize| {
        let (at, difficulty) = (start as f64, difficulty(start));
        let mut whole = chunk(ladder, at, 2.0, difficulty);
        let part = |(offset, length)| chunk(ladder, at + offset, length, difficulty * 1.2);
        if !ladder.layered {
            whole.parts = [(0.0, 0.5), (0.5, 0.5), (1.0, 1.0)].map(part).into();
        }
        whole
    };
    (0..seconds).step_by(2).map(with_parts).collect()
}

/// Easy and hard scenes of 6 s in turn.
fn scenes(start: usize) -> f64 {
    [4000.0, 8000.0][start / 6 % 2]
}

pub(super) fn video(seconds: usize) -> Vec<Chunk> {
    track(&ladder(&VIDEO_KBPS, false), seconds, scenes)
}

pub(super) fn audio(seconds: usize) -> Vec<Chunk> {
    track(&ladder(&AUDIO_KBPS, false), seconds, |_| 8.0)
}

pub(super) fn silent(seconds: usize) -> Catalog {
    Catalog::from_chunks(video(seconds), vec![])
}

pub(super) fn with_sound(seconds: usize) -> Catalog {
    Catalog::from_chunks(video(seconds), audio(seconds))
}

pub(super) fn layered(seconds: usize) -> Catalog {
    Catalog::from_chunks(track(&ladder(&VIDEO_KBPS, true), seconds, scenes), vec![])
}

/// The reference title's real sizes and errors at fixed rates, repeated to `length`.
pub(super) fn mix(length: Seconds) -> Catalog {
    let table = include_bytes!("../../../examples/mix-fixed-rates.csv");
    let once = Catalog::from_table(table).unwrap();
    let chunk = |start: u32| {
        let within = Seconds(f64::from(start % 120 + 1));
        let Next::Chunk(mut chunk) = once.next(Kind::Video, within, Seconds::ZERO) else {
            unreachable!()
        };
        chunk.start = Seconds(start.into());
        chunk
    };
    Catalog::from_chunks((0..length.0 as u32).step_by(2).map(chunk).collect(), vec![])
}

/// A title whose first chunk also comes at a constant 400 kbit/s, in steps of 0.2 s.
pub(super) fn with_low_buffer_start(seconds: usize) -> Catalog {
    let mut video = video(seconds);
    let mut start = video[0].points[2].clone();
    let frame = |step: u32| Frame {
        due: Seconds(0.2 * f64::from(step)),
        needs: Bytes(10_000 * u64::from(step + 1)),
    };
    start.frames = Some((0..10).map(frame).collect());
    video[0].starts = vec![start];
    Catalog::from_chunks(video, vec![])
}

/// A stream at `http://a.test/film/`, whose manifest has yet to be fetched.
pub(super) fn remote(name: &str) -> Catalog {
    Catalog::new(format!("http://a.test/film/{name}").parse().unwrap(), None)
}

pub(super) fn in_chunks_of_a_second(seconds: usize) -> Catalog {
    let ladder = ladder(&VIDEO_KBPS, false);
    let chunks = (0..seconds).map(|start| chunk(&ladder, start as f64, 1.0, scenes(start)));
    Catalog::from_chunks(chunks.collect(), vec![])
}
