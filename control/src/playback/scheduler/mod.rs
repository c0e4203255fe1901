//! What to ask for next, and what to abandon. The scheduler builds the policy's view, and is the
//! policy's only caller. It knows nothing of hosts or retries.

mod abandon;
mod audio;
mod order;
mod pensieve;
mod player;
mod playout;
mod startup;
#[cfg(test)]
mod tests;
mod view;

pub(super) use self::abandon::takes_later_ones;
pub(super) use self::order::{Abandon, Order, Schedule};
pub(super) use self::pensieve::Pensieve;
pub(super) use self::player::Scheduler;
