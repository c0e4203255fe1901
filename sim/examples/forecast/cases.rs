//! What the model learns from: what a player saw of a link, and what the link did next.

use fastrand::Rng;
use rdstream_control::policy::Sample;
use rdstream_control::policy::forecast::History;
use rdstream_control::policy::forecast::model::{INPUTS, SPANS};
use rdstream_link::Trace;
use rdstream_manifests::{BitRate, Bytes, Seconds};

/// The stretch behind `Sample::latest`.
const LATEST: Seconds = Seconds(0.2);

pub(crate) struct Case {
    pub(crate) inputs: [f32; INPUTS],
    /// What the mean rate over each span turned out to be.
    pub(crate) outputs: [f32; SPANS.len()],
}

/// A number whose logarithm is uniform.
pub(crate) fn between(least: f64, most: f64, random: &mut Rng) -> f64 {
    least * (most / least).powf(random.f64())
}

/// A link such as a shaper makes: steady or in steps, and smooth or with a ripple.
pub(crate) fn generated(random: &mut Rng) -> Trace {
    let step = if random.bool() {
        f64::INFINITY
    } else {
        between(15.0, 120.0, random)
    };
    let ripple = if random.u8(..3) == 0 {
        between(0.01, 0.3, random)
    } else {
        0.0
    };
    let mut level = 1e6;
    let seconds = (0..400).map(|_| {
        if random.f64() * step < 1.0 {
            level = between(4e5, 2.5e6, random);
        }
        (
            Seconds(1.0),
            BitRate(level * (1.0 + ripple * (2.0 * random.f64() - 1.0))),
        )
    });
    Trace::from_steps(seconds).unwrap_or_else(|_| Trace::constant(BitRate(level)))
}

/// A case after each download of a player with a random chunk length and appetite, on a
/// ladder with this `middle` rate.
pub(crate) fn playback(trace: &Trace, middle: BitRate, random: &mut Rng) -> Vec<Case> {
    let trace = trace.skipped(trace.duration() * random.f64());
    // The trace runs faster or slower than it was recorded.
    let pace = between(0.75, 1.33, random);
    let rate = |from: Seconds, time: Seconds| {
        BitRate(trace.bits_between(from * pace, (from + time) * pace) / (time.0 * pace))
    };
    let chunk = Seconds([1.0, 2.0, 2.0, 4.0, 4.0, 4.0, 6.0][random.usize(..7)]);
    let load = between(if random.u8(..3) == 0 { 0.05 } else { 0.5 }, 1.1, random);
    let (has_full_buffer, abandons) = (random.bool(), random.bool());
    // A browser tells only each download's mean rate, and real clocks are not exact.
    let has_latest = random.u8(..7) > 0;
    let noise = if random.u8(..5) == 0 {
        between(0.01, 0.15, random)
    } else {
        0.0
    };

    let (mut history, mut now, mut cases) = (History::default(), Seconds::ZERO, vec![]);
    let mut estimate = rate(now, Seconds(20.0)).max(BitRate(1e3));
    let mut length = Seconds(between(0.05, 3.0, random));
    for _ in 0..between(4.0, 100.0, random) as usize {
        let end = trace.time_after(now * pace, estimate.0 * length.0 * pace) / pace;
        let longest = chunk
            * if abandons {
                between(0.5, 4.0, random)
            } else {
                20.0
            };
        let duration = (end - now).min(longest).max(Seconds(1e-3));
        let mut measured = |rate: BitRate| rate * (1.0 + noise * (2.0 * random.f64() - 1.0));
        let bytes = (measured(rate(now, duration)) * duration).max(Bytes(1));
        now += duration;
        let mut sample = Sample::new(now, bytes, duration);
        if has_latest && duration > LATEST {
            sample.latest = measured(rate(now - LATEST, LATEST));
        }
        history.observe(&sample);

        let idle = if has_full_buffer {
            (chunk - duration).max(Seconds::ZERO)
        } else {
            Seconds::ZERO
        };
        let age = match random.u8(..10) {
            0..2 => Seconds(between(15.0, 35.0, random)),
            2 => Seconds(between(0.5, 15.0, random)),
            _ => idle,
        };
        cases.push(Case {
            inputs: history.inputs(age, middle),
            outputs: SPANS.map(|span| history.output(rate(now + age, Seconds(span.into())))),
        });
        now += idle;
        estimate = (estimate + sample.rate()) / 2.0;
        length = chunk * load * between(0.6, 1.5, random);
    }
    cases
}
