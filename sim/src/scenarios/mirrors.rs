//! Hosts that now and then sit on a request.

use rdstream_manifests::Seconds;

use super::{Played, Response, Scenario, status, steady, titles};

const SEEDS: u64 = 100;

fn scenario(seconds: usize, mirrored: bool, ask_twice: bool) -> Scenario {
    Scenario::new(titles::in_chunks_of_a_second(seconds), steady(2000.0)).with(|options| {
        options.max_buffer = Seconds(3.0);
        options
            .mirrors
            .extend(mirrored.then(|| "http://mirror.test/".parse().unwrap()));
        options.ask_twice = ask_twice;
    })
}

/// Two minutes from hosts that hold 5% of requests for 3 s.
fn held(mirrored: bool, ask_twice: bool, seed: u64) -> Played {
    let mut random = fastrand::Rng::with_seed(seed);
    scenario(120, mirrored, ask_twice).against(|request, _| Response {
        wait: Seconds(if random.f64() < 0.05 {
            3.0
        } else {
            0.02 * random.f64()
        }),
        ..Response::media(request)
    })
}

#[test]
fn asking_twice_takes_away_most_stalls_for_few_more_bytes() {
    let ways = [
        ("one host", false, false),
        ("failover", true, false),
        ("asking twice", true, true),
    ];
    let [alone, failover, twice] = ways.map(|(name, mirrored, ask_twice)| {
        let mut means = [0.0; 4];
        for played in (0..SEEDS).map(|seed| held(mirrored, ask_twice, seed)) {
            assert_eq!(
                (&played.outcome, played.summary.played),
                (&Ok(()), Seconds(120.0))
            );
            let summary = &played.summary;
            let figures = [
                summary.stall.0,
                summary.bytes.0 as f64 / 1e6,
                summary.quality.unwrap().mean,
                played.requests().count() as f64,
            ];
            means
                .iter_mut()
                .zip(figures)
                .for_each(|(mean, figure)| *mean += figure / SEEDS as f64);
        }
        println!("{name}: stall (s), MB, PSNR, requests: {means:.3?}");
        means
    });
    assert!(twice[0] < 0.2 * alone[0] && twice[0] < failover[0]);
    assert!(twice[1] < 1.1 * alone[1]);
}

#[test]
fn a_host_that_answers_promptly_is_asked_alone() {
    let played = scenario(60, true, true).play().smoothly(60.0);
    assert!(
        played
            .requests()
            .all(|request| !request.url.contains("mirror"))
    );
}

#[test]
fn a_mirror_that_fails_leaves_the_first_request_running() {
    let played = scenario(20, true, true)
        .policy("fixed:4")
        .against(|request, now| match request.resource.url.host_str() {
            Some("mirror.test") => status(404),
            _ => Response {
                wait: Seconds(if (5.3..6.4).contains(&now.0) {
                    0.5
                } else {
                    0.0
                }),
                ..Response::media(request)
            },
        });
    let failed: Vec<_> = played
        .requests()
        .filter(|request| request.error.is_some())
        .collect();
    assert!(
        matches!(failed[..], [only] if only.url.contains("mirror")),
        "{failed:?}"
    );
    assert_eq!(played.outcome, Ok(()));
}
