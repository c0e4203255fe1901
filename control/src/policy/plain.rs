//! `rd-plain`: Mehrotra and Zhao's rate control, as their paper gives it.

use rdstream_manifests::Seconds;

use super::allocator::{Allocator, Path};
use super::constraints::{Due, Ramp};
use super::{Choice, Limit, Policy, Reason, Target, View};

/// The buffer to aim for, as in the paper's experiments.
const BUFFER: Seconds = Seconds(6.0);
/// The time allowed to reach that buffer. The paper gives no value for it, nor for the next.
const RAMP: Seconds = Seconds(60.0);
/// How far past the buffer to allocate.
const HORIZON: Seconds = Seconds(40.0);

/// Trusts the estimate, and fetches the first thing that the allocator gives bytes to.
#[derive(Default)]
pub(super) struct Plain {
    allocator: Allocator,
}

impl Plain {
    fn allocate(&mut self, view: &View<'_>) -> Option<Choice> {
        let ramp = Ramp {
            from: view.deadline,
            to: view.target_buffer(BUFFER),
            length: RAMP,
        };
        // Eq. 6.
        let allowance = |due: &Due<'_>| due.allowance(ramp.at(due.deadline + due.chunk.duration));
        let limit = |due: &Due<'_>| view.rate.0 / 8.0 * allowance(due).0.0 - due.others;

        // The paper improves buffered chunks only by layers.
        let layered = Due::held(view).filter(|due| due.chunk.ladder.layered);
        let dues = layered.chain(Due::ahead(view, HORIZON));
        let dues: Vec<_> = dues.take(Allocator::MAX_CHUNKS).collect();
        self.allocator.clear();
        for due in &dues {
            self.allocator
                .add(due.offers(view), Path::Every, limit(due));
        }

        let mut first = 0;
        while let Some(run) = self.allocator.settle() {
            let given = |n: usize| self.allocator.given(n);
            let wanted = |&n: &usize| dues[n].target == Target::Next || given(n).bytes > 0.0;
            if let Some(n) = (first..=run.last).find(wanted) {
                let binding = &dues[run.last];
                let planned = (n..=run.last).filter(|&n| dues[n].target == Target::Next);
                let reason = Reason {
                    constraint: Some(if run.slope > 0.0 {
                        allowance(binding).1
                    } else {
                        Limit::Ladder
                    }),
                    binds_at: Some(binding.chunk.start),
                    slope: Some(run.slope),
                    target_buffer: Some(ramp.to),
                    plan: planned
                        .map(|n| dues[n].chunk.points[given(n).point].rung)
                        .collect(),
                };
                return Some(Choice {
                    target: dues[n].target,
                    point: given(n).point,
                    reason,
                });
            }
            first = run.last + 1;
        }
        None
    }
}

impl Policy for Plain {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        self.allocate(view).unwrap_or_else(|| Choice::next(0))
    }

    fn upgrade(&mut self, view: &View<'_>) -> Option<Choice> {
        self.allocate(view)
            .filter(|choice| choice.target != Target::Next)
    }
}
