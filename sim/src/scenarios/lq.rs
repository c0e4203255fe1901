//! `lq` on its paper's congestion schedules, and beside its benchmark.

use std::path::Path;

use rdstream_control::Event;
use rdstream_link::{Link, Trace};
use rdstream_manifests::Seconds;

use super::titles::{self, TOP, layered, silent, with_sound};
use super::{Scenario, link, steady};

fn congestion(name: &str) -> Trace {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/traces");
    Trace::read(&folder.join(format!("congestion-{name}.txt"))).unwrap()
}

#[test]
fn it_starts_in_a_second_never_stalls_and_uses_the_link() {
    for trace in ["500k-200k", "800k-200k", "with-burst"].map(congestion) {
        let length = trace.duration();
        let play = |policy, buffer| {
            let scenario = Scenario::new(titles::mix(length), Link::new(Some(trace.clone()), None));
            let scenario = scenario.with(|o| o.buffer = buffer).policy(policy);
            scenario.play().smoothly(length.0)
        };
        let benchmark = play("lq-window", None).summary;
        for buffer in [None, Some(Seconds(10.0))] {
            let played = play("lq", buffer);
            let used = played.summary.bytes.bits() / trace.bits_between(Seconds::ZERO, length);
            assert!(played.startup() <= 1.0 && used >= 0.8, "{buffer:?}: {used}");
            assert!(played.summary.switches * 3 < benchmark.switches);
        }
    }
}

#[test]
fn it_opens_at_half_the_link_and_then_fills_it() {
    let played = Scenario::new(silent(200), steady(900.0))
        .policy("lq")
        .play();
    let rungs = played.smoothly(200.0).rungs();
    assert!(rungs[..4].iter().all(|&rung| rung <= 2), "{rungs:?}");
    assert!(rungs[40..70].iter().all(|&rung| rung == 3), "{rungs:?}");
}

#[test]
fn a_buffer_that_the_user_names_is_reached_and_kept() {
    let buffers = |buffer| {
        let scenario = Scenario::new(titles::mix(Seconds(300.0)), steady(500.0));
        let played = scenario.with(|o| o.buffer = buffer).policy("lq").play();
        let settled = played.summary.chunks.into_iter().skip(40).take(70);
        settled.map(|chunk| chunk.shown - chunk.received)
    };
    assert!(buffers(Some(Seconds(30.0))).all(|buffer| buffer >= Seconds(28.0)));
    assert!(buffers(None).all(|buffer| buffer < Seconds(28.0)));
}

#[test]
fn between_two_rungs_it_swings_no_faster_than_once_a_minute() {
    let played = Scenario::new(silent(900), steady(1350.0))
        .policy("lq")
        .play();
    let chunks = played.smoothly(900.0).summary.chunks;
    let rises = chunks
        .windows(2)
        .filter(|pair| pair[0].rung < 4 && pair[1].rung == 4);
    let times: Vec<_> = rises
        .map(|pair| pair[1].start.0)
        .filter(|&at| at < 840.0)
        .collect();
    assert!(times.len() >= 3, "{times:?}");
    assert!(
        times.windows(2).all(|pair| pair[1] - pair[0] >= 60.0),
        "{times:?}"
    );
}

#[test]
fn a_smaller_sigma_follows_the_link_sooner() {
    let rises_at = |policy| {
        let better = link(&[(60.0, 500.0), (900.0, 1000.0)]);
        let rungs = Scenario::new(silent(300), better)
            .policy(policy)
            .play()
            .rungs();
        rungs.iter().position(|&rung| rung >= 3).unwrap()
    };
    assert!(rises_at("lq:50") < rises_at("lq:20000"));
}

#[test]
fn virtual_streams_give_hard_scenes_more_layers() {
    for policy in ["lq", "lq-window"] {
        let played = Scenario::new(layered(240), steady(1200.0))
            .policy(policy)
            .play();
        let summary = played.smoothly(240.0).summary;
        let layers = |scene: f64| -> usize {
            let settled = summary.chunks[30..90].iter();
            settled
                .filter(|c| (c.start.0 / 6.0).floor() % 2.0 == scene)
                .map(|c| c.rung)
                .sum()
        };
        assert!(layers(1.0) > layers(0.0), "{policy}");
        assert!(
            summary.mean_kbps > 0.8 * 1200.0,
            "{policy}: {}",
            summary.mean_kbps
        );
    }
}

#[test]
fn a_small_full_buffer_does_not_hide_a_better_link() {
    let better = link(&[(30.0, 500.0), (900.0, 8000.0)]);
    let small = Scenario::new(with_sound(180), better).with(|o| o.max_buffer = Seconds(6.0));
    assert_eq!(small.policy("lq").play().smoothly(180.0).rungs()[35], TOP);
}

#[test]
fn a_seek_begins_with_a_fast_start_again() {
    let scenario = Scenario::new(silent(400), steady(900.0)).policy("lq");
    let played = scenario.at(100.0, Event::Seek(Seconds(300.0))).play();
    let mut after = played
        .summary
        .chunks
        .iter()
        .filter(|chunk| chunk.start.0 >= 300.0);
    assert!(after.next().unwrap().rung <= 2 && after.any(|chunk| chunk.rung == 3));
    assert_eq!(played.summary.stalls, 0);
}
