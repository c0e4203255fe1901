//! Pacing: what it does to the wire, and what it must leave alone.

use std::collections::BTreeMap;

use rdstream_control::{Event, Pace, Record, Request};
use rdstream_link::Link;
use rdstream_manifests::{BitRate, Bytes, Catalog, Kind, Seconds};

use super::titles::{self, TOP, layered, with_sound};
use super::{Played, Response, Scenario, link, status, steady};

const RULES: [Pace; 3] = [Pace::Estimator, Pace::Lead, Pace::Hra];
const CAP: Seconds = Seconds(20.0);
/// Ten times the top rung of the mix title, and of the made-up ones.
const MIX_LINK: f64 = 12_600.0;
const FAST: f64 = 32_000.0;

fn scenario(catalog: Catalog, link: Link, pace: Option<Pace>) -> Scenario {
    Scenario::new(catalog, link).with(|options| {
        (options.pace, options.max_buffer) = (pace, CAP);
        options.patience = Seconds(60.0);
    })
}

fn paced(catalog: Catalog, link: Link) -> Scenario {
    scenario(catalog, link, Some(Pace::default()))
}

/// A server that keeps to `rtp`, in writes 20 ms apart.
fn origin(request: &Request, now: Seconds) -> Response {
    let mut response = Response::media(request);
    if let Some((rate, size)) = request.rtp.zip(response.size) {
        let step = (rate * Seconds(0.02)).0;
        let write = |sent| (now + Bytes(sent) / rate, Bytes(step.min(size.0 - sent)));
        response.body = (0..size.0).step_by(step as usize).map(write).collect();
        response.rtp = true;
    }
    response
}

impl Played {
    /// The 95th percentile of throughput over 250 ms windows, from 20 s to 95 s.
    fn peak_rate(&self) -> BitRate {
        let mut windows = [Bytes::ZERO; 300];
        let mut so_far = BTreeMap::new();
        for &(at, id, received) in &self.progress {
            let more = received - so_far.insert(id, received).unwrap_or_default();
            if (20.0..95.0).contains(&at.0) {
                windows[((at.0 - 20.0) * 4.0) as usize] += more;
            }
        }
        windows.sort();
        windows[284] / Seconds(0.25)
    }

    /// When pacing began and ended, in turn.
    fn changes(&self) -> Vec<f64> {
        let change = |record: &Record| match record {
            Record::Pacing { at, .. } => Some(at.0),
            _ => None,
        };
        self.records.iter().filter_map(change).collect()
    }

    /// The buffer at each choice of a picture in a stretch of time.
    fn buffers(&self, from: f64, to: f64) -> impl Iterator<Item = Seconds> {
        self.records.iter().filter_map(move |record| match record {
            Record::Decision(d) if d.kind == Kind::Video && (from..to).contains(&d.at.0) => {
                Some(d.buffer)
            }
            _ => None,
        })
    }
}

#[test]
fn every_rule_cuts_the_peaks_and_costs_nothing() {
    let play = |pace| {
        scenario(titles::mix(Seconds(120.0)), steady(MIX_LINK), pace)
            .play()
            .smoothly(120.0)
    };
    let bursts = play(None);
    for rule in RULES {
        let played = play(Some(rule));
        let share = played.peak_rate() / bursts.peak_rate();
        assert!(share <= 0.4, "{rule}: {share}");
        assert_eq!(
            (played.startup(), played.rungs()),
            (bursts.startup(), bursts.rungs())
        );
        assert_eq!(played.changes().len(), 2, "{rule}: {:?}", played.changes());
        assert!(
            played
                .buffers(20.0, 95.0)
                .all(|buffer| buffer <= CAP + Seconds(0.01) && CAP - buffer < Seconds(2.0)),
            "{rule}"
        );
    }
}

#[test]
fn sound_layers_and_long_round_trips_are_paced_too() {
    for (kind, title) in ["sound", "layered"].into_iter().zip([with_sound, layered]) {
        for rtt in [0.002, 0.04, 0.15] {
            let link = Link::new(steady(FAST).trace, Some(Seconds(rtt)));
            let play = |pace| {
                scenario(title(120), link.clone(), pace)
                    .play()
                    .smoothly(120.0)
            };
            let (played, bursts) = (play(Some(Pace::default())), play(None));
            // Each layer waits a round trip, so after long ones even the bursts are low. A paced
            // range then grows to 200 kB, and a window holds at most one.
            let most = match (kind, rtt) {
                ("layered", 0.1..) => Bytes(200_000) / Seconds(0.25),
                _ => bursts.peak_rate() * 0.4,
            };
            let peak = played.peak_rate();
            assert!(peak <= most, "{kind}, {rtt}: {peak}");
            assert_eq!(played.rungs(), bursts.rungs());
        }
    }
}

#[test]
fn it_ends_when_the_link_falls_and_begins_again() {
    for (kbps, seconds) in [(1500.0, 20.0), (60.0, 30.0), (0.0, 25.0)] {
        let dip = link(&[(40.0, FAST), (seconds, kbps), (900.0, FAST)]);
        let bursts = scenario(with_sound(160), dip.clone(), None).play();
        for rtp in [false, true] {
            let scenario = paced(with_sound(160), dip.clone());
            let played = if rtp {
                scenario.against(origin)
            } else {
                scenario.play()
            };
            let changes = played.changes();
            assert!(
                (40.0..43.0).contains(&changes[1]),
                "{kbps} {rtp}: {changes:?}"
            );
            let again = changes[changes.len() - 2];
            assert!(
                (40.0 + seconds..60.0 + seconds).contains(&again),
                "{changes:?}"
            );
            assert!(
                played.summary.stalls <= bursts.summary.stalls,
                "{kbps} {rtp}"
            );
            let longer = played.summary.stall - bursts.summary.stall;
            assert!(longer <= Seconds(2.0), "{kbps} {rtp}: {longer}");
        }
    }
}

#[test]
fn it_neither_lowers_the_rung_nor_hides_a_better_link() {
    for rtp in [false, true] {
        let better = link(&[(80.0, 1500.0), (900.0, FAST)]);
        let scenario = paced(with_sound(160), better).policy("rate");
        let played = if rtp {
            scenario.against(origin)
        } else {
            scenario.play()
        };
        assert!(played.changes()[0] < 50.0, "{:?}", played.changes());
        for chunk in played.smoothly(160.0).summary.chunks {
            match chunk.requested.0 {
                10.0..80.0 => assert_eq!(chunk.rung, 3, "{rtp} {chunk:?}"),
                95.0.. => assert_eq!(chunk.rung, TOP, "{rtp} {chunk:?}"),
                _ => {}
            }
        }
    }
}

#[test]
fn a_server_that_honours_rtp_gets_one_request_for_each_piece() {
    for rule in RULES {
        let mut sliced = 0;
        let played = scenario(with_sound(120), steady(FAST), Some(rule)).against(|request, now| {
            sliced += usize::from(request.slice.is_some());
            origin(request, now)
        });
        assert!(sliced <= 2, "{rule}: {sliced}");
        assert!(
            played.peak_rate() < BitRate(4.5e6),
            "{rule}: {}",
            played.peak_rate()
        );
        assert!(
            played.smoothly(120.0).rungs()[10..]
                .iter()
                .all(|&rung| rung == TOP)
        );
    }
}

#[test]
fn a_cache_that_only_says_it_keeps_to_rtp_is_paced_by_ranges() {
    let played = paced(with_sound(120), steady(FAST)).against(|request, _| Response {
        rtp: true,
        ..Response::media(request)
    });
    assert!(played.peak_rate() < BitRate(6e6), "{}", played.peak_rate());
}

#[test]
fn a_server_that_ignores_range_gets_whole_chunks_spaced_and_a_notice() {
    let played = paced(with_sound(120), steady(FAST)).against(|request, _| Response {
        ranges: false,
        ..Response::media(request)
    });
    let notice =
        |r: &&Record| matches!(r, Record::Notice { message, .. } if message.contains("Range"));
    assert_eq!(played.records.iter().filter(notice).count(), 1);
    let chunks = played.smoothly(120.0).summary.chunks;
    let gap = |pair: &[rdstream_control::Played]| pair[1].requested - pair[0].requested;
    assert!(
        chunks[20..]
            .windows(2)
            .all(|pair| (gap(pair).0 - 2.0).abs() < 0.01)
    );
}

#[test]
fn a_seek_a_pause_or_a_failure_goes_at_full_speed() {
    let scenario = paced(with_sound(300), steady(FAST)).at(20.0, Event::Seek(Seconds(100.0)));
    let scenario = scenario.at(40.0, Event::Pause).at(45.0, Event::Resume);
    let mut failed = false;
    let played = scenario.against(|request, now| {
        let fails = now.0 > 60.0 && !std::mem::replace(&mut failed, true);
        if fails {
            status(503)
        } else {
            Response::media(request)
        }
    });
    let ends: Vec<_> = played.changes().into_iter().skip(1).step_by(2).collect();
    assert!(
        ends[..2] == [20.0, 40.0] && (60.0..63.0).contains(&ends[2]),
        "{ends:?}"
    );
    assert_eq!((ends.len(), played.summary.stalls), (4, 0));
}

#[test]
fn on_an_ample_link_the_users_buffer_is_held() {
    let scenario = paced(with_sound(120), steady(FAST)).with(|o| o.buffer = Some(Seconds(8.0)));
    let played = scenario.play().smoothly(120.0);
    assert!(
        played
            .buffers(20.0, 95.0)
            .all(|buffer| (buffer.0 - 8.0).abs() <= 2.0)
    );
    assert!(played.rungs()[10..].iter().all(|&rung| rung == TOP));
}
