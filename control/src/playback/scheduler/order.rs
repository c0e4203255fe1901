//! What a scheduler is asked, and what it answers.

use rdstream_manifests::{BitRate, Kind, Point, Seconds};

use crate::playback::situation::Situation;
use crate::playback::tracks::GAP;
use crate::playback::transfers::{Demand, Measurement};
use crate::policy::Reason;

/// The rules for what to fetch and when. The defaults are those of a host that only fetches one
/// chunk after another.
pub(crate) trait Schedule: Send {
    /// Whether the policy's choices stand even when they cause a rebuffer.
    fn is_strict(&self) -> bool;

    /// Whether a request that brings nothing can be given up.
    fn times_out(&self) -> bool {
        false
    }

    fn observe(&mut self, measurement: Measurement, speed: f64);

    /// Begins a step, with the downloads to abandon.
    fn begin(&mut self, situation: &Situation<'_>) -> Vec<Abandon>;

    /// The next thing to do in this step, once the last has been done.
    fn next(&mut self, situation: &Situation<'_>) -> Option<Order>;

    /// How long the first frame is to wait, now that it could be shown.
    fn start_wait(&mut self, _: &Situation<'_>) -> Seconds {
        Seconds::ZERO
    }

    /// The share of the normal speed to play at, if that varies.
    fn speed(&self, _: &Situation<'_>) -> Option<f64> {
        None
    }

    /// What downloads may be paced to.
    fn demand(&self, _: &Situation<'_>) -> Option<Demand> {
        None
    }

    fn wake_at(&self, situation: &Situation<'_>) -> Option<Seconds>;
}

/// An index is a place among the main track's slots.
#[derive(Debug, PartialEq)]
pub(crate) enum Order {
    /// Ask for a track's next chunk.
    Fetch(Kind, Point, Reason),
    /// Take a track's next chunk as sub-chunks.
    Split(Kind),
    /// Replace a buffered chunk by this point, or aim for this layer.
    Improve(usize, Point, Reason),
    /// Ask for one more layer of a buffered chunk.
    AddLayer(usize, Point),
    /// Pass over a gap, to this media time.
    Skip(Seconds),
    /// Sample the throughput of the downloads in flight.
    Measure,
    StopPacing,
    Abandon(Abandon),
}

impl Order {
    /// The next layer of the first chunk that is short of its goal.
    pub(super) fn next_layer(situation: &Situation<'_>) -> Option<Self> {
        let mut slots = situation.buffer.main().slots().iter().enumerate();
        slots.find_map(|(index, slot)| Some(Self::AddLayer(index, slot.next_layer()?.clone())))
    }

    /// The skip over a gap that lies before the next chunk.
    pub(super) fn skip_gap(situation: &Situation<'_>) -> Option<Self> {
        let (from, to) = (
            situation.listing().cursor(),
            situation.listing().next_start(),
        );
        (to - from > GAP).then_some(Self::Skip(to))
    }
}

/// A decision to abandon downloads of the main track.
#[derive(Debug, PartialEq)]
pub(crate) enum Abandon {
    /// A chunk will miss its deadline, and a smaller point would not, or less. `throughput` is none
    /// if the response drips, which says nothing of the link.
    Late {
        index: usize,
        instead: Point,
        throughput: Option<BitRate>,
    },
    /// The smaller point's size was only assumed. Now it is known which download has less to come.
    Slower { index: usize, keeps_candidate: bool },
    /// The improvement of this slot would come too late; with none, every improvement would make a
    /// needed download late.
    Improvements {
        index: Option<usize>,
        throughput: Option<BitRate>,
    },
    /// All that was asked for at the start, on a guess of the link that has proved far too low.
    Start,
}
