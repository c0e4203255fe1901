//! The feedback loop, from the tube's distance to its target to a coding rate
//! (Huang, Chou and Klemets, III-B and VI-E).

use rdstream_manifests::{BitRate, Seconds};

use super::average::Average;
use super::gains::Gains;

/// The error is smoothed over about the last second (eq. 63).
const ERROR_MEMORY: Seconds = Seconds(1.0);
/// The gains are for a frame of the chunk's duration, rounded to this: chunks that differ by a
/// picture or two share them.
const FRAME_STEP: Seconds = Seconds(0.25);

/// The linear quadratic regulator. Its frame is a chunk.
#[derive(Debug, Clone, derive_new::new)]
#[new(visibility = "pub(super)")]
pub(super) struct Controller {
    /// σ for a switch up. A switch down has half of it, to be the quicker.
    smoothness: f64,
    /// The frame's duration, and its gains for switching up and down.
    #[new(default)]
    gains: Option<(Seconds, Gains, Gains)>,
    #[new(value = "Average::new(ERROR_MEMORY)")]
    smoothed: Average,
    /// The last two errors, latest first.
    #[new(default)]
    errors: Option<[f64; 2]>,
}

impl Controller {
    /// The ideal coding rate of the next frame (eq. 40), given how far behind its target the
    /// tube's upper bound is at the frame now ending, and that frame's `coding` rate.
    pub(super) fn step(
        &mut self,
        error: Seconds,
        frame: Seconds,
        coding: BitRate,
        arrival: BitRate,
    ) -> BitRate {
        self.smoothed.add(error.0, frame);
        let error = self.smoothed.get().unwrap_or(error.0);
        let (frame, up, down) = self.gains_for(frame);
        let [last, earlier] = self.errors.unwrap_or([error; 2]);
        self.errors = Some([error, last]);

        // The paper decides while a frame is still on its way, and lets the last input stand for
        // what that frame will do. Here it has all but arrived, so eq. 36 gives the input that
        // explains it, rounding to a stream and changes in the link included.
        let input = (error - 2.0 * last + earlier) / frame.0;
        let state = [last, earlier, input];
        let input = match up.input(state) {
            rise if rise >= 0.0 => rise,
            _ => down.input(state).min(0.0),
        };

        coding + arrival * input
    }

    fn gains_for(&mut self, frame: Seconds) -> (Seconds, Gains, Gains) {
        let frame = FRAME_STEP * (frame / FRAME_STEP).round().max(1.0);
        let solve = |smoothness| Gains::solve(smoothness, 1.0 / frame.0);
        let known = self.gains.filter(|&(solved, ..)| solved == frame);
        let gains =
            known.unwrap_or_else(|| (frame, solve(self.smoothness), solve(self.smoothness / 2.0)));
        *self.gains.insert(gains)
    }
}
