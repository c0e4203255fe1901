//! What the forecast means for one choice.

use super::forecast::Forecast;
use super::tuning::Tuning;
use crate::policy::View;

/// Height is zero on a link this many times as fast as the lowest rung...
const USUAL_HEIGHT: f64 = 4.5;
/// ...and counts only within these bounds, which is as far as the training traces reach.
const HEIGHTS: (f64, f64) = (-2.0, 2.0);
/// Error is counted from that of an ordinary mobile link...
pub(super) const USUAL_ERROR: f64 = 0.25;
/// ...and up to this.
const LARGEST_ERROR: f64 = 1.0;

/// The link, as it looks at one choice.
#[derive(Clone, Copy)]
pub(super) struct Outlook<'a> {
    pub(super) tuning: &'a Tuning,
    pub(super) forecast: Forecast,
    /// The median rate of the next download, in bytes a second.
    pub(super) rate: f64,
    /// How much more wrong than usual the forecast has been.
    pub(super) error: f64,
    /// How much further than usual the link is above the lowest rung, as a logarithm.
    pub(super) height: f64,
}

impl<'a> Outlook<'a> {
    pub(super) fn new(view: &View<'_>, forecast: Option<Forecast>, tuning: &'a Tuning) -> Self {
        let forecast = forecast.unwrap_or_else(|| Forecast::guess(view.rate, tuning));
        let rate = forecast.rate(tuning);
        let chunk = view
            .ahead
            .first()
            .or(view.held.last().map(|held| held.chunk));
        let lowest = chunk.and_then(|chunk| chunk.ladder.rungs.first());
        let lowest = lowest.map_or(rate, |rung| (rung.rate + view.reserved).0.max(1.0) / 8.0);
        Self {
            tuning,
            forecast,
            rate,
            error: forecast.error.min(LARGEST_ERROR) - USUAL_ERROR,
            height: (rate / lowest / USUAL_HEIGHT)
                .ln()
                .clamp(HEIGHTS.0, HEIGHTS.1),
        }
    }
}
