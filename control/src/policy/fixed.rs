//! `fixed:N`: no adaptation.

use super::{Choice, Policy, View};

/// Always one rung, or the nearest below it.
pub(super) struct Fixed {
    pub(super) rung: usize,
}

impl Policy for Fixed {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        Choice::highest(view, |_, point| point.rung <= self.rung)
    }

    fn allows_abandoning(&self) -> bool {
        false
    }

    fn insists(&self) -> bool {
        true
    }
}
