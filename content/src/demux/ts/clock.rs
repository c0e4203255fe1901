//! The 90 kHz timestamps of transport streams and packed audio.

/// Ticks in a second.
pub(crate) const TIMESCALE: u32 = 90_000;
/// Timestamps have 33 bits, and so start again every 26.5 hours.
pub(crate) const WRAP: i64 = 1 << 33;

pub(crate) fn seconds(ticks: i64) -> f64 {
    ticks as f64 / f64::from(TIMESCALE)
}

/// Turns timestamps that wrap into ones that run on. Tracks share it, so that they agree even
/// when they start on either side of a wrap.
#[derive(Debug, Default)]
pub(crate) struct Clock(Option<i64>);

impl Clock {
    /// The time nearest the last one that has these low 33 bits.
    pub(crate) fn unwrap(&mut self, ticks: u64) -> i64 {
        let ticks = (ticks % WRAP as u64) as i64;
        let last = self.0.unwrap_or(ticks);
        let step = (ticks.wrapping_sub(last).wrapping_add(WRAP / 2)).rem_euclid(WRAP) - WRAP / 2;
        *self.0.insert(last.wrapping_add(step))
    }
}
