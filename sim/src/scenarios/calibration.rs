//! Whether the forecast's 90% bound on a download's time holds nine times in ten, in playbacks.

use std::path::PathBuf;
use std::sync::mpsc;

use fastrand::Rng;
use rdstream_control::policy::forecast::Forecaster;
use rdstream_control::policy::{Choice, Sample, View};

use super::*;

/// The middle of the ladder of [`titles::silent`].
const MIDDLE: BitRate = BitRate(566e3);

/// `rd`, with a forecaster of its own that reports on each download.
struct Watched(Box<dyn Policy>, Forecaster, mpsc::Sender<bool>);

impl Policy for Watched {
    fn choose(&mut self, view: &View<'_>) -> Choice {
        self.0.choose(view)
    }

    fn observe(&mut self, sample: &Sample) {
        self.0.observe(sample);
        if let Some(held) = self.1.observe(sample) {
            self.2.send(held).unwrap();
        }
    }

    fn weighs_deadlines(&self) -> bool {
        true
    }
}

/// The share of downloads that met their bound, with each trace scaled to lie on the ladder.
fn share_held(traces: impl Iterator<Item = Trace>) -> f64 {
    let (sender, verdicts) = mpsc::channel();
    for (n, trace) in traces.enumerate() {
        let trace = trace.scaled(MIDDLE * [1.0, 2.0, 4.0][n % 3] / trace.mean_rate());
        let mut scenario = Scenario::new(titles::silent(120), Link::new(Some(trace), None));
        scenario.options.max_buffer = Seconds([8.0, 60.0][n % 2]);
        scenario.options.patience = Seconds(600.0);
        let mut forecaster = Forecaster::default();
        forecaster.expect(MIDDLE);
        let rd = PolicyName::default().build(&scenario.options);
        scenario.policy = Some(Box::new(Watched(rd, forecaster, sender.clone())));
        scenario.play();
    }
    let verdicts: Vec<_> = verdicts.try_iter().collect();
    verdicts.iter().filter(|&&held| held).count() as f64 / verdicts.len() as f64
}

/// Links whose logarithm wanders, by steps of up to `step` that fade by `fade` each second.
fn wandering(step: f64, fade: f64) -> impl Iterator<Item = Trace> {
    (0..24).map(move |seed| {
        let (mut random, mut level) = (Rng::with_seed(seed), 0.0);
        let seconds = (0..200).map(|_| {
            level = level * (1.0 - fade) + step * (random.f64() - random.f64());
            (Seconds(1.0), MIDDLE * f64::exp(level))
        });
        Trace::from_steps(seconds).unwrap()
    })
}

#[test]
fn the_bound_holds_on_kinds_of_link_that_the_model_never_saw() {
    for (step, fade) in [(0.1, 0.02), (0.3, 0.3), (0.6, 0.1), (1.2, 0.7)] {
        let share = share_held(wandering(step, fade));
        println!("steps of {step} that fade by {fade}: {share:.3}");
        assert!((0.86..0.96).contains(&share), "{step}, {fade}: {share}");
    }
    assert!(share_held(wandering(0.0, 0.0).take(3)) > 0.99);
}

#[test]
fn the_bound_holds_on_each_family_of_test_traces() {
    let Some(data) = std::env::var_os("RDSTREAM_DATA").map(PathBuf::from) else {
        return;
    };
    let sets =
        ["FCC-18", "Lumos4G", "Lumos5G", "SolisWi-Fi"].map(|it| format!("abrbench/test/{it}"));
    for family in sets.iter().map(String::as_str).chain(["traces/hsdpa-test"]) {
        let traces = Trace::read_all(&data.join(family)).unwrap();
        let share = share_held(traces.iter().step_by(traces.len() / 24).cloned());
        println!("{family}: {share:.3}");
        assert!((0.86..0.96).contains(&share), "{family}: {share}");
    }
}
