//! A piece that has been read, and where its clock puts it in the output.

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

/// The samples of a [`Media`](super::Media): its picture first, and never none.
#[derive(Debug)]
pub(super) struct Piece {
    /// The playback's track that it belongs to.
    pub kind: Kind,
    /// Where the manifest has it start and end, in seconds.
    pub start: f64,
    pub end: f64,
    pub timeline: u64,
    pub runs: Vec<Run>,
}

impl Piece {
    /// Its first timestamp, in seconds.
    pub(super) fn stamp(&self) -> f64 {
        self.runs[0].start()
    }

    pub(super) fn run(&self, kind: Kind) -> Option<&Run> {
        self.runs.iter().find(|run| run.track.kind == kind)
    }

    /// Its place if its first sample is shown at `time` in the output.
    pub(super) fn placed_at(&self, time: f64) -> Place {
        let stamp = self.stamp();
        Place {
            start: self.start,
            end: self.end,
            timeline: self.timeline,
            stamp,
            offset: time - stamp,
        }
    }
}

/// Where a piece is on three clocks: the manifest's, its timestamps' and the output's.
#[derive(Debug, Clone, Copy)]
pub(super) struct Place {
    pub start: f64,
    pub end: f64,
    pub timeline: u64,
    stamp: f64,
    /// What turns a timestamp into a time in the output.
    pub offset: f64,
}

impl Place {
    /// The output's time for a time in the manifest.
    pub(super) fn by_manifest(&self, time: f64) -> f64 {
        self.stamp + self.offset + (time - self.start)
    }

    /// The place of the next piece of the same track and timeline, where the output has reached
    /// `written`. Timestamps are believed unless they jump.
    pub(super) fn of_next(&self, piece: &Piece, written: f64) -> Self {
        let gap = Some(piece.start - self.end).filter(|gap| *gap > SAME_TIME);
        let following = written + gap.unwrap_or(0.0);
        let stamp = piece.stamp();
        let stated = stamp + self.offset;
        let expected = [following, self.by_manifest(piece.start)];
        // A picture that starts late in its piece is vouched for by the sound.
        let is_near = |run: &Run| {
            expected
                .iter()
                .any(|t| (run.start() + self.offset - t).abs() < JUMP)
        };
        let believed = stamp > self.stamp && piece.runs.iter().any(is_near);
        piece.placed_at(if believed { stated } else { following })
    }

    /// Whether `piece` is this one over again: a period that starts in mid-segment lists that
    /// segment too, and the two shares add up to its length.
    pub(super) fn is_listed_again_as(&self, piece: &Piece) -> bool {
        let length = piece.runs[0].end().map_or(0.0, |end| end - piece.stamp());
        let pairs = [
            (piece.stamp(), self.stamp),
            (piece.start, self.end),
            (piece.end, self.start + length),
        ];
        piece.timeline != self.timeline
            && length > piece.end - piece.start + ROUNDING
            && pairs.iter().all(|(a, b)| (a - b).abs() < SAME_TIME)
    }

    /// The place of another track's piece that plays beside this one.
    pub(super) fn of_other_track(&self, piece: &Piece) -> Self {
        let (stated, expected) = (piece.stamp() + self.offset, self.by_manifest(piece.start));
        let same_clock = piece.timeline == self.timeline
            && piece.runs[0].timed
            && (stated - expected).abs() < OWN_CLOCK;
        piece.placed_at(if same_clock { stated } else { expected })
    }
}
