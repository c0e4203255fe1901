//! `rate`: match the link, whatever the picture needs.

use super::{Choice, Policy, View};

/// The highest rung whose bit rate fits the estimate.
pub(super) struct Rate;

impl Policy for Rate {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        let available = view.rate - view.reserved;
        Choice::highest(view, |chunk, point| {
            view.real_rate(chunk, point) <= available
        })
    }
}
