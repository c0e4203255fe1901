//! The policies that `rd` is compared with are not handicapped by a short buffer or a live edge.

use rdstream_control::Rules;

use super::titles::{TOP, silent};
use super::*;

const BASELINES: [&str; 7] = ["rate", "bba", "bola", "dynamic", "mpc", "rd-plain", "lq"];

#[test]
fn each_reaches_the_top_of_an_ample_link_whatever_the_buffer() {
    for name in BASELINES {
        for rules in [Rules::Player, Rules::Pensieve] {
            for cap in [3.0, 4.0, 8.0, 60.0] {
                let played = Scenario::new(silent(120), steady(20_000.0))
                    .with(|o| (o.rules, o.max_buffer) = (rules, Seconds(cap)))
                    .policy(name)
                    .play()
                    .smoothly(120.0);
                let rungs = played.rungs();
                let is_top = rungs[30..].iter().all(|&rung| rung == TOP);
                assert!(is_top, "{name}, {rules}, {cap} s: {rungs:?}");
            }
        }
    }
}

#[test]
fn a_short_buffer_under_the_benchmarks_rules_costs_little_stall() {
    for name in ["bba", "bola", "dynamic", "mpc"] {
        let played = Scenario::new(silent(120), steady(1500.0))
            .with(|o| (o.rules, o.max_buffer) = (Rules::Pensieve, Seconds(6.0)))
            .policy(name)
            .play();
        let Summary {
            stall, mean_kbps, ..
        } = played.summary;
        assert!(stall.0 < 1.0, "{name}: {stall}");
        assert!(mean_kbps > 700.0, "{name}: {mean_kbps}");
    }
}

#[test]
fn a_buffer_rule_does_not_wait_on_the_lowest_rung_for_its_reservoir() {
    for name in ["bba", "bola", "dynamic"] {
        let played = Scenario::new(silent(60), steady(4000.0)).policy(name);
        let chunks = played.play().smoothly(60.0).summary.chunks;
        let low = chunks.iter().rfind(|chunk| chunk.rung == 0);
        assert!(low.is_none_or(|it| it.start.0 < 4.0), "{name}: {low:?}");
    }
}

#[test]
fn dynamic_leaves_a_tenth_of_the_link_and_rides_out_a_dip_on_its_buffer() {
    let rungs = |link| {
        let scenario = Scenario::new(silent(200), link).policy("dynamic");
        scenario.play().smoothly(200.0).rungs()
    };
    assert_eq!(rungs(steady(1700.0)).iter().max(), Some(&3));
    let dipped = rungs(link(&[(100.0, 3000.0), (10.0, 600.0), (900.0, 3000.0)]));
    assert!(dipped[20..].iter().all(|&rung| rung == 4), "{dipped:?}");
}
