//! The user's own weights, and a quality that is good enough.

use rdstream_control::{Objective, Rules};
use rdstream_manifests::{Metric, Next};

use super::titles::{layered, mix, silent, with_low_buffer_start, with_sound};
use super::*;
use crate::Batch;

/// A minute of the reference title, over a link that keeps falling to a quarter.
fn weighted(policy: &str, change: impl FnOnce(&mut Options)) -> Summary {
    let mut options = Options::default();
    options.max_buffer = Seconds(6.0);
    change(&mut options);
    let links = [link(&[(9.0, 1000.0), (6.0, 250.0)])];
    let batch = Batch::new(mix(Seconds(60.0)), options);
    let mut outcomes = batch
        .run(&links, &[policy.parse().unwrap()])
        .collect::<Vec<_>>();
    outcomes.remove(0).summary
}

#[test]
fn a_cheap_stall_is_traded_for_quality_under_any_objective() {
    for policy in ["mpc", "optimal"] {
        for objective in [Objective::Distortion, Objective::QoeLin, Objective::QoeVmaf] {
            let [cheap, dear] = [0.01, 1000.0].map(|weight| {
                weighted(policy, |o| {
                    (o.rules, o.objective) = (Rules::Pensieve, objective);
                    o.stall_weight = Some(weight);
                })
            });
            assert!(
                cheap.stall > dear.stall + Seconds(5.0),
                "{policy} {objective}"
            );
            assert!(cheap.mean_kbps > dear.mean_kbps, "{policy} {objective}");
        }
    }
}

#[test]
fn optimal_scores_best_by_the_weight_that_it_was_given() {
    for rules in [Rules::Player, Rules::Pensieve] {
        let play = |weight| weighted("optimal", |o| (o.rules, o.stall_weight) = (rules, weight));
        let (daring, cautious) = (play(Some(0.3)), play(None));
        assert!(cautious.stall.0 < 0.01 && daring.stall.0 > 1.0, "{rules}");
        let score = daring.scores.unwrap().qoe_distortion.unwrap();
        assert!(score > cautious.quality.unwrap().mean, "{rules}");
        let loss = 10.0 * (1.0 + 0.3 * (daring.stall / daring.played)).log10();
        assert!((daring.quality.unwrap().mean - loss - score).abs() < 1e-9);
    }
}

#[test]
fn a_dear_switch_is_made_less_often() {
    for policy in ["mpc", "optimal"] {
        let [free, dear] = [0.0, 4.0].map(|weight| {
            weighted(policy, |o| {
                (o.objective, o.switch_weight) = (Objective::QoeLin, weight);
            })
        });
        assert!(dear.switches < free.switches, "{policy}");
    }
}

#[test]
fn no_policy_fetches_above_the_cheapest_point_that_reaches_the_target() {
    // Rung 3 reaches it in the easy scenes, and rung 4 in the hard ones.
    let target = Metric::Psnr.quality(5.0);
    let titles = [silent, with_sound, layered, with_low_buffer_start].map(|title| title(24));
    for name in PolicyName::choices().map(|name| name.replace('N', "5")) {
        for (title, kbps) in titles.iter().flat_map(|it| [(it, 900.0), (it, 30_000.0)]) {
            let played = Scenario::new(title.clone(), steady(kbps))
                .with(|o| o.target_quality = Some(target))
                .policy(&name)
                .play();
            assert_eq!(played.outcome, Ok(()), "{name}");
            let cheapest = |start| match title.next(Kind::Video, start, Seconds::ZERO) {
                Next::Chunk(chunk) => chunk.points.iter().position(|it| it.distortion <= 5.0),
                _ => None,
            };
            for record in &played.records {
                if let Record::Decision(it) = record
                    && it.kind == Kind::Video
                {
                    assert!(Some(it.rung) <= cheapest(it.start), "{name}: {it:?}");
                }
            }
            if kbps > 900.0 && ["rd", "rate", "fixed:5"].contains(&&*name) {
                let mut chunks = played.summary.chunks.iter().filter(|it| it.start.0 >= 4.0);
                assert!(
                    chunks.all(|it| Some(it.rung) == cheapest(it.start)),
                    "{name}"
                );
            }
        }
    }
}

#[test]
fn a_target_below_the_ladder_leaves_the_lowest_rung_and_no_start_up_form_above_it() {
    let played = Scenario::new(with_low_buffer_start(12), steady(500.0))
        .with(|o| (o.target_quality, o.startup) = (Some(20.0), Seconds(0.4)))
        .play();
    assert_eq!(played.summary.played, Seconds(12.0));
    assert!(played.requests().all(|it| it.url.contains("video/0/")));
}

#[test]
fn a_heavy_switch_weight_keeps_rd_from_switching_and_from_replacing_lone_chunks() {
    let switches = [1.0, 10.0, 100.0, 1000.0].map(|weight| {
        let scenario = Scenario::new(titles::mix(Seconds(120.0)), steady(750.0)).with(|options| {
            (options.objective, options.switch_weight) =
                (rdstream_control::Objective::QoeLin, weight);
        });
        scenario.play().summary.switches
    });
    assert!(
        switches.iter().all(|&count| count <= switches[0]) && switches[3] <= 2,
        "{switches:?}"
    );
}

#[test]
fn dynamic_does_not_take_the_target_quality_for_a_fall_of_the_link() {
    let [dynamic, rate] = ["dynamic", "rate"].map(|policy| {
        let scenario = Scenario::new(titles::mix(Seconds(120.0)), steady(5000.0));
        let scenario = scenario.with(|options| options.target_quality = Some(35.0));
        scenario.policy(policy).play().summary.quality.unwrap().mean
    });
    assert!(dynamic > rate - 0.5, "{dynamic} against {rate}");
}
