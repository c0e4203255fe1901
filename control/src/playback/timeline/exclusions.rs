//! The renditions of a track that are left out, because they fail where others do not.

use std::borrow::Cow;

use rdstream_manifests::{BitRate, Chunk, Point, Seconds};

/// How long a rendition is left out once two of its segments in a row have failed. It doubles with
/// each further one...
const FIRST: Seconds = Seconds(15.0);
/// ...up to this.
const LONGEST: Seconds = Seconds(300.0);
/// The most renditions that are remembered, since each period may bring its own.
const REMEMBERED: usize = 256;

#[derive(Debug, Default)]
pub(crate) struct Exclusions(Vec<Failing>);

#[derive(Debug)]
struct Failing {
    rendition: (usize, Option<BitRate>),
    /// How long it was last left out for, and until when.
    length: Seconds,
    until: Seconds,
}

fn rendition(chunk: &Chunk, rung: usize) -> (usize, Option<BitRate>) {
    (rung, chunk.ladder.rungs.get(rung).map(|rung| rung.rate))
}

impl Exclusions {
    /// Notes that `rung` failed for a chunk, first asked for at `requested`, that another rung had.
    /// Returns how long it is now left out for, if it was not already.
    pub(super) fn failed(
        &mut self,
        chunk: &Chunk,
        rung: usize,
        requested: Seconds,
        now: Seconds,
    ) -> Option<Seconds> {
        let rendition = rendition(chunk, rung);
        let Some(failing) = self.0.iter_mut().find(|f| f.rendition == rendition) else {
            self.add(rendition, now);
            return None;
        };
        // Requests that were in flight together fail together: that is one failure.
        (requested >= failing.until).then(|| {
            failing.length = (failing.length * 2.0).max(FIRST).min(LONGEST);
            failing.until = now + failing.length;
            failing.length
        })
    }

    /// Leaves `rung` out for good.
    pub(super) fn exclude(&mut self, chunk: &Chunk, rung: usize) {
        self.worked(chunk, rung);
        self.add(rendition(chunk, rung), Seconds(f64::INFINITY));
    }

    pub(super) fn worked(&mut self, chunk: &Chunk, rung: usize) {
        self.0.retain(|f| f.rendition != rendition(chunk, rung));
    }

    pub(crate) fn excludes(&self, chunk: &Chunk, rung: usize, now: Seconds) -> bool {
        let mut failing = self.0.iter();
        failing.any(|f| now < f.until && f.rendition == rendition(chunk, rung))
    }

    /// Whether the last segment that was tried in `rung` failed.
    pub(crate) fn has_failed(&self, chunk: &Chunk, rung: usize) -> bool {
        self.0.iter().any(|f| f.rendition == rendition(chunk, rung))
    }

    pub(crate) fn excludes_any(&self, now: Seconds) -> bool {
        self.0.iter().any(|failing| now < failing.until)
    }

    /// `chunk` without the points that are left out, unless that is all of them. The one that it
    /// is `held` at stays.
    pub(crate) fn apply<'a>(
        &self,
        chunk: &'a Chunk,
        held: Option<usize>,
        now: Seconds,
    ) -> Cow<'a, Chunk> {
        let stays = |p: &Point| held == Some(p.rung) || !self.excludes(chunk, p.rung, now);
        let mut chunk = Cow::Borrowed(chunk);
        if !chunk.points.iter().all(stays) && chunk.points.iter().any(stays) {
            chunk.to_mut().points.retain(stays);
        }
        chunk
    }

    fn add(&mut self, rendition: (usize, Option<BitRate>), until: Seconds) {
        if self.0.len() == REMEMBERED {
            self.0.remove(0);
        }
        self.0.push(Failing {
            rendition,
            length: Seconds::ZERO,
            until,
        });
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rdstream_manifests::{Bytes, Ladder, Metric};

    use super::*;

    fn chunk() -> Chunk {
        let ladder = Arc::new(Ladder::new(Metric::Psnr, vec![]));
        let points = [0, 1].map(|rung| Point::new(rung, Bytes(1), 0.0));
        Chunk::new(Seconds::ZERO, Seconds(1.0), ladder, points.into())
    }

    #[test]
    fn a_rung_is_left_out_from_its_second_failure_for_ever_longer() {
        let (mut exclusions, chunk) = (Exclusions::default(), chunk());
        let lengths = [0., 1., 2., 20., 60.].map(Seconds);
        let lengths = lengths.map(|at| exclusions.failed(&chunk, 1, at, at));
        let expected = [None, Some(15.), None, Some(30.), Some(60.)];
        assert_eq!(lengths, expected.map(|length| length.map(Seconds)));
        let left = |at| exclusions.apply(&chunk, None, Seconds(at)).points.len();
        assert_eq!((left(119.0), left(120.0)), (1, 2));
    }

    #[test]
    fn a_segment_that_arrives_clears_the_count() {
        let (mut exclusions, chunk) = (Exclusions::default(), chunk());
        exclusions.failed(&chunk, 1, Seconds(0.0), Seconds(0.0));
        exclusions.worked(&chunk, 1);
        assert_eq!(
            exclusions.failed(&chunk, 1, Seconds(1.0), Seconds(1.0)),
            None
        );
    }

    #[test]
    fn a_chunk_is_never_left_with_no_point() {
        let (mut exclusions, chunk) = (Exclusions::default(), chunk());
        exclusions.exclude(&chunk, 0);
        exclusions.exclude(&chunk, 1);
        assert_eq!(exclusions.apply(&chunk, None, Seconds(9.0)).points.len(), 2);
    }
}
