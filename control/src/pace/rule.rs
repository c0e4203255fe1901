//! Huang and Xu's three rules for the sending rate in the stable state.
//!
//! The paper counts its buffer in bytes, which drain at one rate. Here it is counted in media
//! time, so a rule gives a *tempo*: the media time to fetch for each second played.

use rdstream_manifests::Seconds;
use serde::{Deserialize, Serialize};

use crate::name::names;

/// How often the feedback rules look at the buffer: the paper's T.
const PERIOD: Seconds = Seconds(0.5);

/// HRA's timer, α and β (2.3.2).
const HRA_PERIOD: Seconds = Seconds(2.5);
const HRA_INCREASE: f64 = 0.05;
const HRA_DECREASE: f64 = 0.15;

/// The lead compensator's zero, pole and gain (eq. 3).
const LEAD_ZERO: f64 = -1.0;
const LEAD_POLE: f64 = -10.0;
const LEAD_GAIN: f64 = 7.22;

/// The poles of the closed loop and of its estimator (2.5.3).
const LOOP_POLE: f64 = -0.5;
const ESTIMATOR_POLE: f64 = -5.0;

/// A rule that sets the rate of a paced download from the buffer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Pace {
    /// Feedback on an estimate of the buffer: the steadiest.
    #[default]
    Estimator,
    /// A lead compensator on the smoothed buffer.
    Lead,
    /// Heuristic rate adaptation: a little faster each time, until the buffer is too full.
    Hra,
}

names!(Pace, "a pacing rule": Estimator = "estimator", Lead = "lead", Hra = "hra");

/// The buffer at one moment.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reading {
    pub(crate) at: Seconds,
    /// Media time of the playhead, and up to which media has arrived.
    pub(crate) played: Seconds,
    pub(crate) received: Seconds,
}

impl Reading {
    pub(crate) fn level(self) -> Seconds {
        self.received - self.played
    }
}

/// One of the rules, with what it remembers.
#[derive(Debug, Clone)]
pub(super) struct Rule {
    pace: Pace,
    first: Reading,
    last: Reading,
    /// HRA's tempo, the lead compensator's last error, or the estimator's level of the buffer.
    state: f64,
    /// What feedback last added to the normal tempo.
    input: f64,
}

impl Rule {
    pub(super) fn new(pace: Pace, first: Reading) -> Self {
        let state = match pace {
            Pace::Hra => 1.0,
            Pace::Lead => 0.0,
            Pace::Estimator => first.level().0,
        };
        Self {
            pace,
            first,
            last: first,
            state,
            input: 0.0,
        }
    }

    /// The time between steps.
    pub(super) fn period(&self) -> Seconds {
        match self.pace {
            Pace::Hra => HRA_PERIOD,
            _ => PERIOD,
        }
    }

    /// The tempo until the next step, to hold the buffer at `reference`.
    pub(super) fn step(&mut self, now: Reading, reference: Seconds) -> f64 {
        match self.pace {
            Pace::Hra => {
                self.state = match now.level() > reference {
                    true => 1.0 - HRA_DECREASE,
                    false => self.state + HRA_INCREASE,
                };
                return self.state;
            }
            Pace::Lead => {
                let (gain, zero, pole) = lead_gains();
                let error = (reference - smoothed_level(self.first, self.last, now)).0;
                // Eq. 5 as printed, which adds the last error where Tustin's method subtracts it.
                self.input = pole * self.input + gain * (error + zero * self.state);
                (self.last, self.state) = (now, error);
            }
            Pace::Estimator => {
                let (feedback, correction) = estimator_gains();
                // Eq. 13, with the reference's share of the input, which eq. 16 leaves out.
                let predicted = self.state + PERIOD.0 * self.input;
                self.state = predicted + correction * (now.level().0 - predicted);
                self.input = feedback * (reference.0 - self.state); // eq. 17
            }
        }
        1.0 + self.input
    }
}

/// The buffer as it would be had the playhead kept its mean speed since `last` (eqs. 6 to 8).
fn smoothed_level(first: Reading, last: Reading, now: Reading) -> Seconds {
    if now.at <= first.at {
        return now.level();
    }
    let slope = (now.played - first.played) / (now.at - first.at);
    now.received - (last.played + (now.at - last.at) * slope)
}

/// The gain, zero and pole of eq. 4, from eq. 3 by Tustin's method.
fn lead_gains() -> (f64, f64, f64) {
    let rate = 2.0 / PERIOD.0;
    let sampled = |root: f64| (rate + root) / (rate - root);
    let gain = LEAD_GAIN * (rate - LEAD_ZERO) / (rate - LEAD_POLE);
    (gain, sampled(LEAD_ZERO), sampled(LEAD_POLE))
}

/// K and Lc, which put the poles of an integrator's loop and estimator where they are wanted.
fn estimator_gains() -> (f64, f64) {
    let sampled = |pole: f64| (pole * PERIOD.0).exp();
    (
        (1.0 - sampled(LOOP_POLE)) / PERIOD.0,
        1.0 - sampled(ESTIMATOR_POLE),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    const REFERENCE: Seconds = Seconds(20.0);

    /// The buffer's error and the tempo at each step, from a buffer that is a second short.
    fn settle(pace: Pace) -> Vec<(f64, f64)> {
        let mut now = Reading {
            at: Seconds::ZERO,
            played: Seconds::ZERO,
            received: REFERENCE - Seconds(1.0),
        };
        let mut rule = Rule::new(pace, now);
        let step = |_| {
            let tempo = rule.step(now, REFERENCE);
            now.at += rule.period();
            now.played += rule.period();
            now.received += rule.period() * tempo;
            ((now.level() - REFERENCE).0, tempo)
        };
        (0..100).map(step).collect()
    }

    #[test]
    fn the_gains_are_the_papers() {
        let (gain, zero, pole) = lead_gains();
        let (feedback, correction) = estimator_gains();
        let memory = (1.0 - PERIOD.0 * feedback) * (1.0 - correction);
        let pairs = [
            (gain, 2.5786),
            (zero, 0.6),
            (pole, -0.4286),
            (feedback, 0.4424),
            (correction, 0.9179),
            (memory, 0.0639),
        ];
        for (ours, printed) in pairs {
            assert!((ours - printed).abs() < 5e-5, "{ours} is not {printed}");
        }
    }

    #[test]
    fn the_estimator_closes_on_its_reference_at_the_speed_of_its_pole() {
        let steps = settle(Pace::Estimator);
        assert!((steps[21].0 / steps[20].0 - (-0.25f64).exp()).abs() < 1e-6);
        assert!(steps[99].0.abs() < 1e-9);
    }

    #[test]
    fn the_lead_compensator_settles_with_poles_of_size_0_587() {
        let steps = settle(Pace::Lead);
        // For two poles of size r, this determinant shrinks by r² at each step.
        let spread = |k: usize| steps[k].0.powi(2) - steps[k - 1].0 * steps[k + 1].0;
        assert!(((spread(6) / spread(5)).sqrt() - 0.587).abs() < 1e-3);
        assert!(steps[99].0.abs() < 1e-9);
    }

    #[test]
    fn hra_saws_about_its_reference() {
        let steps = &settle(Pace::Hra)[20..];
        assert!(
            steps
                .iter()
                .all(|&(error, tempo)| error.abs() < 1.3 && (0.85..1.25).contains(&tempo))
        );
        assert!(steps.iter().any(|&(error, _)| error > 0.0));
    }

    #[test]
    fn smoothing_hides_a_jump_of_the_playhead() {
        let reading = |at: f64, played: f64| Reading {
            at: Seconds(at),
            played: Seconds(played),
            received: Seconds(at) + REFERENCE,
        };
        let level = smoothed_level(reading(0.0, 0.0), reading(49.5, 49.5), reading(50.0, 51.0));
        assert!((level - REFERENCE).0.abs() < 0.02, "{level}");
    }
}
