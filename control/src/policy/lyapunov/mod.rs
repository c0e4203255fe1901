//! `lyapunov`: Tan and Chou's buffer compensation, and the schemes that they compare it with.
//!
//! Two policies share nothing but the buffer. One sets the playback speed. The other sets the
//! paper's encoding frame rate, which for stored chunks is the media time fetched in a second, and
//! so a rung. Both rates are shares of normal speed, and the buffer U is scaled so that V/2θ is the
//! target. With the paper's equal weights, V and θ then drop out: what is left of them is the
//! buffer's *fill*, its share of the target.

mod utility;

use rdstream_manifests::{Point, Seconds};

use super::{Choice, Limit, Policy, View};

/// The buffer aimed for, unless the user gives one.
const TARGET_BUFFER: Seconds = Seconds(8.0);
/// The paper's f_max, which it does not give: fetching faster than this earns nothing more.
const MAX_FETCH_SPEED: f64 = 2.0;

/// Which of the two policies run (section 6.1).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scheme {
    /// The paper's LD.
    Both,
    /// LD-Frame: the speed stays normal.
    Frame,
    /// LD-Playout: the rung matches the link.
    Playout,
    /// Fixed: neither.
    Fixed,
}

/// The drift-plus-penalty controller.
#[derive(derive_new::new)]
#[new(visibility = "pub(super)")]
pub(super) struct Lyapunov {
    scheme: Scheme,
    #[new(value = "TARGET_BUFFER")]
    target: Seconds,
    /// The paper's Υ, at the last choice.
    #[new(default)]
    overflow: Option<Seconds>,
}

impl Lyapunov {
    /// Eq. 4.7, by trying every point.
    fn compensate(&mut self, view: &View<'_>) -> Choice {
        let next = &view.ahead[0];
        let picture = |point: &Point| utility::of_picture(next, point);
        let speed = |point: &Point| fetch_speed(view, point).min(MAX_FETCH_SPEED);
        // The paper's slot is a frame, over which U stands still. Over a chunk it does not, and the
        // drift of eq. 4.3 is exact with U taken half way through the download.
        let growth = |point: &Point| next.duration * (1.0 - 1.0 / speed(point));
        let score = |point: &Point| {
            let shortfall = 1.0 - (view.deadline + growth(point) / 2.0) / self.target;
            picture(point) + shortfall * (speed(point) - 1.0)
        };

        // Eq. 5.9 bounds f, but never to below normal speed, which would be a sure stall.
        let least = utility::least_acceptable(next).unwrap_or(0.0);
        let acceptable = next.points.iter().position(|point| picture(point) >= least);
        let lowest = acceptable.unwrap_or(usize::MAX).min(matching(view).point);
        let points = next.points.iter().enumerate().skip(lowest);
        // Only buffer beyond the target is spent. A whole chunk overshoots where a frame would not,
        // and the next would have to pay for it with a rung under the link's.
        let spare = (view.deadline - self.target).max(Seconds::ZERO);
        let affordable = |point| growth(point) + spare >= Seconds::ZERO;
        let points = points.filter(|&(index, point)| index == lowest || affordable(point));
        let Some((index, point)) = points.max_by(|(_, a), (_, b)| score(a).total_cmp(&score(b)))
        else {
            return Choice::next(0);
        };
        self.overflow = Some(self.target * (1.0 + picture(point) / speed(point))); // eq. B.2
        Choice::next(index)
    }
}

impl Policy for Lyapunov {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        let Some(next) = view.ahead.first() else {
            return Choice::next(0);
        };
        self.target = view.target_buffer(TARGET_BUFFER).max(next.duration / 2.0);
        let mut choice = match self.scheme {
            Scheme::Both | Scheme::Frame => self.compensate(view),
            Scheme::Playout | Scheme::Fixed => matching(view),
        };
        let at_top = choice.point + 1 == next.points.len();
        choice.reason.constraint = Some(if at_top { Limit::Ladder } else { Limit::Buffer });
        choice.reason.target_buffer = Some(self.target);
        choice
    }

    fn enough(&self) -> Option<Seconds> {
        self.overflow
    }

    fn speed(&self, buffer: Seconds) -> Option<f64> {
        matches!(self.scheme, Scheme::Both | Scheme::Playout)
            .then(|| speed_at(buffer / self.target))
    }
}

/// Eq. 4.6: the speed that is best when the buffer holds `fill` of its target.
pub(crate) fn speed_at(fill: f64) -> f64 {
    utility::speed_at_slope(1.0 - fill).min(1.0)
}

/// The paper's F(f): the media time that arrives each second, at this point of the next chunk.
fn fetch_speed(view: &View<'_>, point: &Point) -> f64 {
    let wait = if view.overlapped {
        Seconds::ZERO
    } else {
        view.latency
    };
    let duration = view.ahead[0].duration;
    duration / (wait + (point.bytes + view.reserved * duration) / view.rate)
}

/// A fixed encoding frame rate: the best point that arrives as fast as it plays.
fn matching(view: &View<'_>) -> Choice {
    Choice::highest(view, |_, point| fetch_speed(view, point) >= 1.0)
}
