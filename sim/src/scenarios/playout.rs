//! Playing slowly rather than freezing: adaptive playout, and `lyapunov`.

use rdstream_control::{Options, Playout};
use rdstream_link::Link;
use rdstream_manifests::Seconds;

use super::titles::silent;
use super::{Played, Response, Scenario, link, steady};

fn small_buffer(link: Link, playout: Playout) -> Scenario {
    let set =
        |options: &mut Options| (options.max_buffer, options.playout) = (Seconds(4.0), playout);
    Scenario::new(silent(60), link).with(set)
}

/// A good link that falls silent for a little longer than the buffer can last.
fn dropout() -> Link {
    link(&[(20.5, 8000.0), (2.7, 0.0), (900.0, 8000.0)])
}

impl Played {
    /// Expects every second of the playback to be in the summary.
    #[track_caller]
    fn accounted_for(self) -> Self {
        let summary = &self.summary;
        let total = self.startup() + (summary.played + summary.stall + summary.slowed).0;
        assert!(
            (total - self.ended()).abs() < 1e-6,
            "{total} of {}",
            self.ended()
        );
        self
    }
}

#[test]
fn slowing_rides_out_a_dropout_and_is_reported() {
    let fixed = small_buffer(dropout(), Playout::Fixed)
        .play()
        .accounted_for();
    assert_eq!(
        (fixed.summary.stalls, fixed.summary.slowed),
        (1, Seconds::ZERO)
    );

    let adaptive = small_buffer(dropout(), Playout::Adaptive).play();
    let slowed = adaptive.smoothly(60.0).accounted_for().summary.slowed;
    assert!((0.2..1.2).contains(&slowed.0), "{slowed}");
}

#[test]
fn slowing_rides_out_a_server_that_is_slow_to_answer() {
    let play = |playout| {
        small_buffer(steady(8000.0), playout).against(|request, now| {
            let mut response = Response::media(request);
            if (20.0..23.0).contains(&now.0) {
                response.wait = Seconds(23.0) - now;
            }
            response
        })
    };
    assert_eq!(play(Playout::Fixed).summary.stalls, 1);
    play(Playout::Adaptive).smoothly(60.0).accounted_for();
}

#[test]
fn a_long_buffer_takes_a_dropout_at_normal_speed() {
    let scenario = Scenario::new(silent(120), dropout()).with(|o| o.playout = Playout::Adaptive);
    assert!(scenario.play().smoothly(120.0).summary.slowed < Seconds(0.1));
}

#[test]
fn the_speed_stays_above_the_users_floor() {
    for floor in [0.5, 0.9, 1.0] {
        let scenario = small_buffer(steady(60.0), Playout::Adaptive).with(|o| o.min_speed = floor);
        let summary = scenario.play().accounted_for().summary;
        assert!(summary.played / (summary.played + summary.slowed) >= floor - 1e-9);
        assert_eq!(summary.slowed > Seconds::ZERO, floor < 1.0);
    }
}

#[test]
fn a_good_link_is_played_at_normal_speed() {
    let played = small_buffer(steady(8000.0), Playout::Adaptive).play();
    assert!(played.smoothly(60.0).summary.slowed < Seconds(0.1));
}

#[test]
fn only_the_schemes_with_a_playout_policy_slow_down() {
    let schemes = [
        ("lyapunov", true),
        ("lyapunov-playout", true),
        ("lyapunov-frame", false),
        ("lyapunov-fixed", false),
    ];
    for (scheme, slows) in schemes {
        let played = small_buffer(dropout(), Playout::Fixed)
            .policy(scheme)
            .play();
        assert_eq!(
            played.accounted_for().summary.slowed > Seconds::ZERO,
            slows,
            "{scheme}"
        );
    }
}

#[test]
fn lyapunov_fetches_cheap_chunks_until_its_buffer_is_back() {
    let dip = link(&[(40.0, 1700.0), (7.0, 0.0), (900.0, 1700.0)]);
    let played = Scenario::new(silent(120), dip)
        .policy("lyapunov-frame")
        .play();
    let rungs = |from: f64, to: f64| {
        let chunks = played.summary.chunks.iter();
        chunks
            .filter(move |c| (from..to).contains(&c.requested.0))
            .map(|c| c.rung)
    };
    assert!(rungs(47.0, 50.0).any(|rung| rung == 3));
    assert_eq!(rungs(70.0, 100.0).min(), Some(4));
}

#[test]
fn lyapunovs_overflow_rule_stops_the_buffer_well_under_its_cap() {
    let played = Scenario::new(silent(120), steady(50_000.0))
        .policy("lyapunov")
        .play();
    let chunks = played.smoothly(120.0).summary.chunks;
    // Eq. B.2, for a target of 8 s, a utility near 0.9 and f_max = 2.
    let lead = chunks[30].shown - chunks[30].requested;
    assert!((11.0..12.0).contains(&lead.0), "{lead}");
}
