//! `rate`: match the link, whatever the picture needs.

use rdstream_manifests::BitRate;

use super::{Choice, Policy, View};

/// The highest rung whose bit rate fits the estimate.
pub(super) struct Rate;

impl Rate {
    /// The highest rung that fits `throughput`, along with the sound.
    pub(super) fn within(view: &View<'_>, throughput: BitRate) -> Choice {
        Choice::highest(view, |chunk, point| {
            view.real_rate(chunk, point) <= throughput - view.reserved
        })
    }
}

impl Policy for Rate {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        Self::within(view, view.rate)
    }
}
