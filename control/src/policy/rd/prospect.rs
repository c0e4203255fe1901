//! The link and the score, as they look at one choice.

use rdstream_manifests::{BitRate, Seconds};

use super::Tuning;
use super::forecast::{Forecast, Forecaster};
use crate::policy::View;
use crate::qoe::Qoe;

/// The link is taken to have forgotten its present state this far ahead.
const FAR: Seconds = Seconds(25.0);
/// The most buffer to keep for each second of the title that is still to be fetched.
const RUN_DOWN: f64 = 0.6;

pub(super) struct Prospect<'a> {
    pub(super) view: &'a View<'a>,
    pub(super) tuning: &'a Tuning,
    pub(super) qoe: Qoe,
    /// The forecast for the next download, and for one far ahead.
    pub(super) near: Forecast,
    pub(super) far: Forecast,
}

impl<'a> Prospect<'a> {
    /// None if there is no chunk to choose for.
    pub(super) fn new(
        view: &'a View<'a>,
        forecaster: &mut Forecaster,
        tuning: &'a Tuning,
    ) -> Option<Self> {
        let chunk = view
            .ahead
            .first()
            .or(view.held.first().map(|held| held.chunk))?;
        let mut rates = chunk.ladder.rungs.iter().map(|rung| rung.rate.0);
        let lowest = rates.next().unwrap_or(view.rate.0);
        let middle = BitRate((lowest * rates.next_back().unwrap_or(lowest)).sqrt()) + view.reserved;
        forecaster.expect(middle);

        let mut forecaster = *forecaster;
        if let Some(late) = &view.late {
            forecaster.observe(&late.so_far);
        }
        let forecast = |ahead: Seconds, pull: f64| {
            let shift = |distance: f32| pull as f32 * distance - tuning.caution as f32;
            let forecast = forecaster.forecast(view.now + ahead, view.rate);
            forecast.adjusted(middle, shift, tuning.tail as f32)
        };
        Some(Self {
            view,
            tuning,
            qoe: view.qoe(),
            near: forecast(Seconds::ZERO, tuning.pull * tuning.early_pull),
            far: forecast(FAR, tuning.pull),
        })
    }

    /// The forecast for a download that begins this much media later than the next.
    pub(super) fn later(&self, lead: Seconds) -> Forecast {
        let settled = -(-lead.0 / self.tuning.settling).exp_m1();
        self.near.towards(&self.far, settled as f32)
    }

    /// The buffer to have left once this much more media has been fetched.
    pub(super) fn kept(&self, fetched: Seconds) -> Seconds {
        let target = self.view.target_buffer(Seconds(self.tuning.buffer));
        (self.view.remaining).map_or(target, |all| target.min((all - fetched) * RUN_DOWN))
    }

    /// The time that each request adds by its wait for a first byte.
    pub(super) fn wait(&self) -> Seconds {
        match self.view.overlapped {
            true => Seconds::ZERO,
            false => self.view.latency,
        }
    }
}
