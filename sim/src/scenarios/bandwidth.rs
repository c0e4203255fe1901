//! What makes a link hard to measure.

use super::titles::{self, TOP};
use super::*;

fn estimates(played: &Played) -> impl Iterator<Item = (f64, f64)> {
    played.records.iter().filter_map(|record| match record {
        Record::Decision(decision) => Some((decision.at.0, decision.estimate.0 / 1e3)),
        _ => None,
    })
}

#[test]
fn one_chunk_from_a_nearby_cache_does_not_lead_to_a_stall() {
    for (policy, cached) in [
        ("rd", 1),
        ("rd", 4),
        ("rate", 1),
        ("rate", 4),
        ("rd-plain", 4),
    ] {
        let mut count = 0;
        let scenario = Scenario::new(titles::silent(40), steady(500.0)).policy(policy);
        let played = scenario.against(|request, _| {
            count += 1;
            let far = count != cached;
            Response {
                far,
                ..Response::media(request)
            }
        });
        let played = played.smoothly(40.0);
        assert!(
            estimates(&played).all(|(_, kbps)| kbps <= 1500.0),
            "{policy}"
        );
    }
}

#[test]
fn a_link_on_which_every_chunk_takes_two_milliseconds_reaches_the_top() {
    let link = Link::new(None, Some(Seconds(0.002)));
    let played = Scenario::new(titles::silent(40), link)
        .play()
        .smoothly(40.0);
    assert!(played.rungs().ends_with(&[TOP; 18]), "{:?}", played.rungs());
}

#[test]
fn a_long_wait_for_each_first_byte_is_not_a_slow_link() {
    let mut link = steady(5000.0);
    link.rtt = Some(Seconds(0.3));
    let scenario = Scenario::new(titles::with_sound(60), link).policy("rate");
    let played = scenario
        .with(|o| o.startup = Seconds(2.0))
        .play()
        .smoothly(60.0);
    let settled = estimates(&played).filter(|&(at, _)| at > 6.0);
    assert!(
        settled
            .into_iter()
            .all(|(_, kbps)| (4500.0..5100.0).contains(&kbps))
    );
    assert!(played.rungs().ends_with(&[TOP; 20]));
}

#[test]
fn requests_overlap_so_that_round_trips_do_not_idle_the_link() {
    let mut link = steady(1000.0);
    link.rtt = Some(Seconds(0.3));
    let played = Scenario::new(titles::silent(120), link)
        .policy("fixed:3")
        .play();
    let last = played.summary.chunks.last().unwrap();
    let used = played.summary.bytes / last.received;
    assert!(used > BitRate(980e3), "{used}");
}

#[test]
fn a_large_download_is_given_up_when_the_link_collapses() {
    let link = link(&[(20.2, 4000.0), (500.0, 250.0)]);
    let scenario = Scenario::new(titles::silent(60), link).with(|o| o.max_buffer = Seconds(10.0));
    let played = scenario.policy("rate").play().smoothly(60.0);
    let given_up = played
        .requests()
        .find(|r| r.abandoned && r.at > Seconds(20.0))
        .unwrap();
    let (_, then) = estimates(&played)
        .find(|&(at, _)| at >= given_up.at.0)
        .unwrap();
    assert!(then < 2000.0, "the estimate was still {then} kbit/s");
    assert!(played.summary.wasted_bytes >= given_up.bytes);
}
