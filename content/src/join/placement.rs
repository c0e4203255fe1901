//! A segment that has been read, and where its clock puts it in the output.

use rdstream_manifests::Kind;

use crate::demux::Run;

/// Timestamps this far from where they were expected have jumped, in seconds. A playlist that
/// rounds its durations is out by less.
const JUMP: f64 = 1.0;
/// Tracks whose timestamps disagree with the manifest by more than this have a clock each, in
/// seconds. Live playlists that start a segment apart are out by less.
const OWN_CLOCK: f64 = 10.0;
/// Manifest times this close are the same, in seconds: tracks are cut a few frames apart.
pub(super) const SAME_TIME: f64 = 0.1;
/// Times this close differ only by rounding, in seconds: WebM counts in milliseconds.
pub(super) const ROUNDING: f64 = 0.002;

/// The samples of a [`Media`](crate::Media): its picture first, and never none.
#[derive(Debug, derive_new::new)]
#[new(visibility = "pub(super)")]
pub(super) struct Demuxed {
    /// The playback's track that it belongs to.
    pub kind: Kind,
    /// Where the manifest has it start and end, in seconds.
    pub start: f64,
    pub end: f64,
    pub timeline: u64,
    pub runs: Vec<Run>,
}

impl Demuxed {
    /// Its first timestamp, in seconds.
    pub(super) fn stamp(&self) -> f64 {
        self.runs[0].start()
    }

    pub(super) fn run(&self, kind: Kind) -> Option<&Run> {
        self.runs.iter().find(|run| run.track.kind == kind)
    }

    /// Its place if its first sample is shown at `time` in the output.
    pub(super) fn placed_at(&self, time: f64) -> Placement {
        let stamp = self.stamp();
        Placement {
            start: self.start,
            end: self.end,
            timeline: self.timeline,
            stamp,
            offset: time - stamp,
        }
    }
}

/// Where a segment is on three clocks: the manifest's, its timestamps' and the output's.
#[derive(Debug, Clone, Copy)]
pub(super) struct Placement {
    pub start: f64,
    pub end: f64,
    pub timeline: u64,
    stamp: f64,
    /// What turns a timestamp into a time in the output.
    pub offset: f64,
}

impl Placement {
    /// The output's time for a time in the manifest.
    pub(super) fn by_manifest(&self, time: f64) -> f64 {
        self.stamp + self.offset + (time - self.start)
    }

    /// The place of the next segment of the same track and timeline, where the output has reached
    /// `written`. Timestamps are believed unless they jump.
    pub(super) fn of_next(&self, segment: &Demuxed, written: f64) -> Self {
        let gap = Some(segment.start - self.end).filter(|gap| *gap > SAME_TIME);
        let following = written + gap.unwrap_or(0.0);
        let stamp = segment.stamp();
        let stated = stamp + self.offset;
        let expected = [following, self.by_manifest(segment.start)];
        // Video may start late in its segment, so audio at the expected time is enough.
        let is_near = |run: &Run| {
            expected
                .iter()
                .any(|t| (run.start() + self.offset - t).abs() < JUMP)
        };
        let believed = stamp > self.stamp && segment.runs.iter().any(is_near);
        segment.placed_at(if believed { stated } else { following })
    }

    /// Whether `segment` is this one over again: a period that starts in mid-segment lists that
    /// segment too, and the two shares add up to its length.
    pub(super) fn is_listed_again_as(&self, segment: &Demuxed) -> bool {
        let length = segment.runs[0]
            .end()
            .map_or(0.0, |end| end - segment.stamp());
        let pairs = [
            (segment.stamp(), self.stamp),
            (segment.start, self.end),
            (segment.end, self.start + length),
        ];
        segment.timeline != self.timeline
            && length > segment.end - segment.start + ROUNDING
            && pairs.iter().all(|(a, b)| (a - b).abs() < SAME_TIME)
    }

    /// The place of another track's segment that plays beside this one.
    pub(super) fn of_other_track(&self, segment: &Demuxed) -> Self {
        let (stated, expected) = (
            segment.stamp() + self.offset,
            self.by_manifest(segment.start),
        );
        let same_clock = segment.timeline == self.timeline
            && segment.runs[0].timed
            && (stated - expected).abs() < OWN_CLOCK;
        segment.placed_at(if same_clock { stated } else { expected })
    }
}
