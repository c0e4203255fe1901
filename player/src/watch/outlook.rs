//! The chunks from the playhead on: what has been asked for, and what the policy plans.

use rdstream_control::{Decision, Playback, Shown};
use rdstream_manifests::{Chunk, Metric, Point, Seconds};
use serde::Serialize;

/// How far past the buffer the plan is told. The charts show no more.
const REACH: Seconds = Seconds(60.0);

/// A stretch of media at one rung.
#[derive(Debug, Serialize)]
pub(super) struct ChartedChunk {
    start: Seconds,
    duration: Seconds,
    rung: usize,
    quality: f64,
}

impl ChartedChunk {
    fn new(chunk: &Chunk, point: &Point) -> Self {
        Self {
            start: chunk.start,
            duration: chunk.duration,
            rung: point.rung,
            quality: chunk.ladder.metric.quality(point.distortion),
        }
    }
}

impl From<&Shown> for ChartedChunk {
    fn from(shown: &Shown) -> Self {
        Self {
            start: shown.start,
            duration: shown.duration,
            rung: shown.rung,
            quality: shown.quality,
        }
    }
}

#[derive(Debug, Serialize)]
pub(super) struct Outlook {
    metric: Metric,
    rungs: usize,
    asked: Vec<ChartedChunk>,
    planned: Vec<ChartedChunk>,
}

impl Outlook {
    /// `decision` is the last one on a new chunk. None if no chunk is known.
    pub(super) fn new(playback: &Playback, decision: Option<&Decision>) -> Option<Self> {
        let chunks: Vec<_> = playback.chunks().collect();
        let ladder = &chunks.first()?.0.ladder;
        let asked = chunks.iter();
        let asked = asked.filter_map(|&(chunk, point)| Some(ChartedChunk::new(chunk, point?)));

        // A plan begins with the chunk that was decided on.
        let (from, plan) = decision.map_or((Seconds::ZERO, &[][..]), |decision| {
            (decision.start, &decision.reason.plan[..])
        });
        let covered = chunks.iter().skip_while(|(chunk, _)| chunk.start != from);
        let planned = covered.zip(plan).filter_map(|(&(chunk, asked), &rung)| {
            let point = chunk.points.iter().find(|point| point.rung == rung)?;
            (asked.is_none() && chunk.start < from + REACH).then(|| ChartedChunk::new(chunk, point))
        });
        Some(Self {
            metric: ladder.metric,
            rungs: ladder.rungs.len(),
            asked: asked.collect(),
            planned: planned.collect(),
        })
    }
}
