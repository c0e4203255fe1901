//! Choosing what to fetch next.
//!
//! A [`Policy`] gets a read-only [`View`] of what a real player could know, and returns a
//! [`Choice`]. It lives in media time: at twice the playback speed, it sees half the link.

mod allocator;
mod bba;
mod bola;
mod constraints;
mod dynamic;
mod fixed;
#[cfg(test)]
mod fixtures;
mod lq;
mod lyapunov;
mod mpc;
mod optimal;
mod plain;
mod rate;
mod rd;
mod table;
mod view;

pub(crate) use lyapunov::speed_at;
pub use optimal::Optimal;
#[cfg(feature = "tuning")]
pub use rd::{Knob, Tuning, forecast};
use rdstream_manifests::Seconds;
pub use table::PolicyName;
pub(crate) use view::Late;
pub use view::{Choice, Held, Limit, Reason, Sample, Target, View};

/// A way to choose. One value serves one playback.
pub trait Policy: Send {
    /// What to fetch next. It may be asked about the same chunk again, after a failure or when
    /// a download is given up, and its answer is not always acted on.
    fn choose(&mut self, view: &View<'_>) -> Choice;

    /// An improvement to a buffered chunk, if one is worth its price. Asked when no new chunk
    /// can be fetched: the buffer is full, or there is nothing more. `view.ahead` may be empty.
    fn upgrade(&mut self, _view: &View<'_>) -> Option<Choice> {
        None
    }

    /// Learns of a measurement of the link.
    fn observe(&mut self, _sample: &Sample) {}

    /// The buffer above which it wants nothing fetched, if it has one below the user's cap.
    fn enough(&self) -> Option<Seconds> {
        None
    }

    /// The share of normal speed to play at with this much buffered, if it sets the speed.
    fn speed(&self, _buffer: Seconds) -> Option<f64> {
        None
    }

    /// Whether the player may abandon a download that will miss its deadline, and offer only the
    /// points that can arrive in time. If not, its choices stand even when they cause a rebuffer.
    fn allows_abandoning(&self) -> bool {
        #[expect(deprecated, reason = "older policies say it by that name")]
        !self.insists()
    }

    /// Whether it weighs the risk of a late download itself. The player then offers it every point,
    /// and before it abandons a download it asks again about that chunk, with the point in flight at
    /// the size that is still to come. Otherwise the player keeps a fixed margin.
    fn weighs_deadlines(&self) -> bool {
        false
    }

    /// The opposite of [`allows_abandoning`](Self::allows_abandoning).
    #[deprecated = "use `allows_abandoning`, which is its opposite"]
    fn insists(&self) -> bool {
        false
    }
}
