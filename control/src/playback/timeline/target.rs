//! Leaves out the encodings that are better than the user wants to pay for.

use rdstream_manifests::{Chunk, Metric, Point};

use crate::Options;

/// Keeps no form of `chunk` above the cheapest that reaches the target quality.
pub(super) fn cap(chunk: &mut Chunk, options: &Options) {
    let metric = chunk.ladder.metric;
    let top = cap_points(&mut chunk.points, metric, options, usize::MAX);
    cap_points(&mut chunk.starts, metric, options, top);
    for part in &mut chunk.parts {
        cap_points(&mut part.points, metric, options, top);
    }
    if chunk.parts.iter().any(|part| part.points.is_empty()) {
        chunk.parts.clear();
    }
}

/// Returns the highest rung that is still allowed, which is at most `top`.
fn cap_points(points: &mut Vec<Point>, metric: Metric, options: &Options, top: usize) -> usize {
    points.retain(|point| point.rung <= top);
    let enough = points
        .iter()
        .filter(|it| options.reaches_target(metric, it));
    let Some((bytes, rung)) = enough.map(|point| (point.bytes, point.rung)).min() else {
        return top;
    };
    points.retain(|point| point.rung <= rung && point.bytes <= bytes);
    rung
}
