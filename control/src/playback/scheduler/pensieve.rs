//! The player of the Pensieve benchmark: one whole chunk at a time, the first at a fixed rung, with
//! nothing abandoned, improved or paced.

use rdstream_manifests::Seconds;

use super::audio::Audio;
use super::order::{Abandon, Order, Schedule};
use super::view::{Limits, consult, in_media_time};
use crate::pensieve::{FIRST_RUNG, SLEEP};
use crate::playback::alarm::Alarm;
use crate::playback::situation::Situation;
use crate::playback::transfers::Measurement;
use crate::policy::{Policy, Reason};

pub(crate) struct Pensieve {
    policy: Box<dyn Policy>,
    audio: Audio,
    sleeps_until: Seconds,
    alarm: Alarm,
}

impl Pensieve {
    pub(crate) fn new(policy: Box<dyn Policy>) -> Self {
        Self {
            policy,
            audio: Audio::default(),
            sleeps_until: Seconds::ZERO,
            alarm: Alarm::default(),
        }
    }

    fn next_chunk(&mut self, s: &Situation<'_>) -> Option<Order> {
        let next = s.listing().ahead().first()?;
        let steps = ((s.asked() - s.options.max_buffer) / SLEEP - 1e-9).ceil();
        if steps > 0.0 && self.sleeps_until < s.now {
            self.sleeps_until = s.now + SLEEP * steps / s.clock.speed;
        }
        if !self.alarm.reached(self.sleeps_until) {
            return None;
        }
        if let Some(order) =
            Order::skip_gap(s).or_else(|| self.audio.next(s, true, &mut self.alarm))
        {
            return Some(order);
        }
        if s.buffer.main().slots().is_empty() && s.buffer.main().previous().is_none() {
            let first = next.points.iter().rfind(|point| point.rung <= FIRST_RUNG);
            let first = first.unwrap_or(&next.points[0]).clone();
            return Some(Order::Fetch(s.main(), first, Reason::default()));
        }
        let limits = Limits {
            budget: None,
            capacity: s.options.max_buffer + next.duration,
            is_open: &|_| false,
            overlapped: false,
        };
        let order = consult(s, limits, |view| Some(self.policy.choose(view)))?;
        self.audio.follow(s, &order);
        Some(order)
    }
}

impl Schedule for Pensieve {
    fn is_strict(&self) -> bool {
        !self.policy.allows_abandoning()
    }

    /// The benchmark has no caches, and its baselines are defined on plain samples.
    fn observe(&mut self, measurement: Measurement, speed: f64) {
        self.policy.observe(&in_media_time(measurement.raw, speed));
    }

    fn begin(&mut self, s: &Situation<'_>) -> Vec<Abandon> {
        self.alarm = Alarm::new(s.now);
        vec![]
    }

    fn next(&mut self, s: &Situation<'_>) -> Option<Order> {
        match self.audio.next(s, false, &mut self.alarm) {
            None if s.downloads().next().is_none() => {
                Order::next_layer(s).or_else(|| self.next_chunk(s))
            }
            audio => audio,
        }
    }

    fn wake_at(&self, _: &Situation<'_>) -> Option<Seconds> {
        self.alarm.at()
    }
}
