//! Servers that fail.

use rdstream_manifests::Bytes;

use super::*;

fn cut_short(request: &Request) -> Response {
    let mut response = Response::media(request);
    response.body[0].1 = Bytes(response.body[0].1.0 / 2);
    response.ending = Ending::Failed(Failure::Broken("cut short".into()));
    response
}

fn hanging(request: &Request) -> Response {
    let mut response = cut_short(request);
    response.body.push_back((Seconds(f64::INFINITY), Bytes(1)));
    response
}

fn garbage() -> Response {
    Response::failure(Failure::Unusable("JSON".into()))
}

fn refused() -> Response {
    Response::failure(Failure::Unreachable("connection refused".into()))
}

fn is_rung(request: &Request, rung: usize) -> bool {
    request.rate == Some(BitRate(titles::VIDEO_KBPS[rung] * 1e3))
}

#[test]
fn one_request_in_ten_failing_costs_no_stall_and_no_frame() {
    for seed in 0..40 {
        let mut dice = fastrand::Rng::with_seed(seed);
        let scenario = Scenario::new(titles::with_sound(60), steady(10_000.0));
        let played = scenario
            .with(|o| o.seed = seed)
            .against(|request, _| match dice.u32(..30) {
                0 => status(503),
                1 => Response::failure(Failure::Broken("reset".into())),
                2 => cut_short(request),
                _ => Response::media(request),
            });
        assert_eq!(played.smoothly(60.0).output(Kind::Audio), 60.0);
    }
}

#[test]
fn a_body_that_stops_arriving_is_asked_for_again_before_the_buffer_runs_out() {
    let mut count = 0;
    let scenario = Scenario::new(titles::silent(60), steady(10_000.0));
    let played = scenario
        .with(|o| o.max_buffer = Seconds(8.0))
        .against(|request, _| {
            count += 1;
            if count == 15 {
                hanging(request)
            } else {
                Response::media(request)
            }
        });
    played.smoothly(60.0);
}

#[test]
fn retry_after_is_honoured() {
    let (retry_after, mut asked) = (Some(Seconds(7.0)), vec![]);
    let scenario = Scenario::new(titles::silent(120), steady(10_000.0));
    let played = scenario.against(|request, now| {
        if now > Seconds(40.0) {
            asked.push(now);
        }
        match asked.len() {
            1 => Response::failure(Failure::Status {
                code: 429,
                retry_after,
            }),
            _ => Response::media(request),
        }
    });
    played.smoothly(120.0);
    assert!((7.0..7.5).contains(&(asked[1] - asked[0]).0), "{asked:?}");
}

#[test]
fn a_rung_that_is_missing_is_replaced_and_then_left_alone() {
    let scenario = Scenario::new(titles::silent(40), steady(10_000.0)).policy("fixed:3");
    let played = scenario.against(|request, _| match is_rung(request, 3) {
        true => status(404),
        false => Response::media(request),
    });
    let played = played.smoothly(40.0);
    assert_eq!(played.rungs(), [2; 20]);
    assert!(played.requests().filter(|r| r.error.is_some()).count() <= 4);
}

#[test]
fn a_higher_rung_stands_in_where_no_lower_is_left() {
    let scenario = Scenario::new(titles::silent(10), steady(10_000.0)).policy("fixed:0");
    let played = scenario.against(|request, _| match is_rung(request, 0) {
        true => Response::failure(Failure::Unusable("an HTML page".into())),
        false => Response::media(request),
    });
    assert_eq!(played.smoothly(10.0).rungs(), [1; 5]);
}

#[test]
fn when_nothing_works_the_buffer_is_played_and_the_cause_is_named() {
    type Fault = fn(&Request) -> Response;
    let faults: [(Fault, &str); 4] = [
        (|_| refused(), "connection refused"),
        (|_| status(404), "404"),
        (cut_short, "cut short"),
        (hanging, "nothing arrived"),
    ];
    for (fault, cause) in faults {
        let scenario = Scenario::new(titles::with_sound(300), steady(10_000.0));
        let played = scenario
            .with(|o| o.max_buffer = Seconds(10.0))
            .against(|request, now| {
                if now < Seconds(30.0) {
                    Response::media(request)
                } else {
                    fault(request)
                }
            });
        let error = played.outcome.clone().unwrap_err();
        assert!(
            error.to_string().contains(cause) && !error.is_bad_input(),
            "{error}"
        );
        assert!(played.summary.played >= Seconds(38.0), "{cause}");
        assert!(
            played.ended() < 30.0 + 10.0 + 15.0,
            "{cause}: {}",
            played.ended()
        );
        assert!(
            played.requests().filter(|r| r.error.is_some()).count() < 80,
            "{cause}"
        );
    }
}

#[test]
fn a_server_that_never_answers_is_given_up_quickly() {
    for (dead, within) in [(refused as fn() -> Response, 4.0), (|| status(404), 1.0)] {
        let played =
            Scenario::new(titles::remote("index.json"), steady(750.0)).against(|_, _| dead());
        let error = played.outcome.clone().unwrap_err().to_string();
        assert!(
            error.starts_with("http://a.test/film/index.json: "),
            "{error}"
        );
        assert!(played.ended() < within && played.requests().count() >= 3);
    }
}

#[test]
fn players_do_not_retry_in_one_wave() {
    let back_at = |seed| {
        let scenario = Scenario::new(titles::silent(60), steady(10_000.0)).policy("rate");
        let scenario = scenario.with(|o| (o.seed, o.max_buffer) = (seed, Seconds(10.0)));
        let played = scenario.against(|request, now| match (20.0..24.0).contains(&now.0) {
            true => refused(),
            false => Response::media(request),
        });
        let played = played.smoothly(60.0);
        let back = played
            .requests()
            .find(|r| r.at.0 > 24.0 && r.error.is_none());
        (back.unwrap().requested.0 * 10.0) as u32
    };
    let tenths: Vec<_> = (0..50).map(back_at).collect();
    let together = |tenth| tenths.iter().filter(|&other| other == tenth).count();
    assert!(tenths.iter().map(together).max() < Some(15), "{tenths:?}");
}

#[test]
fn a_chunk_that_is_bad_in_every_rung_is_skipped_and_reported() {
    let scenario = Scenario::new(titles::with_sound(40), steady(10_000.0));
    let played = scenario.against(|request, _| match request.resource.url.path() {
        path if path.contains("video") && path.ends_with("/20-22") => garbage(),
        _ => Response::media(request),
    });
    assert_eq!(played.outcome, Ok(()));
    let summary = &played.summary;
    assert_eq!((summary.played.0, summary.skipped.0), (38.0, 2.0));
    assert_eq!((summary.stalls, played.output(Kind::Audio)), (0, 40.0));
    assert_eq!(summary.errors.len(), titles::VIDEO_KBPS.len());
    assert!(summary.errors.iter().all(|error| !error.recovered));
}

#[test]
fn a_title_with_no_playable_chunk_fails_quickly() {
    for seconds in [4, 600] {
        let played =
            Scenario::new(titles::silent(seconds), steady(10_000.0)).against(|_, _| garbage());
        assert!(
            played.ended() < 30.0 && played.summary.startup.is_none(),
            "{}",
            played.ended()
        );
        assert!(played.outcome.unwrap_err().to_string().contains("JSON"));
    }
}

#[test]
fn a_chunk_that_is_damaged_wherever_it_is_sought_is_played_and_reported() {
    let played = Scenario::new(titles::silent(40), steady(10_000.0)).against(|request, _| {
        let mut response = Response::media(request);
        if request.resource.url.path().ends_with("/20-22") {
            response.ending = DAMAGED;
        }
        response
    });
    let played = played.smoothly(40.0);
    assert!(played.summary.errors.iter().any(|error| !error.recovered));
    assert_eq!(played.requests().filter(|r| r.error.is_some()).count(), 4);
}

#[test]
fn a_ladder_with_no_picture_at_all_is_searched_once_and_played() {
    let scenario = Scenario::new(titles::silent(40), steady(10_000.0)).policy("fixed:0");
    let played = scenario.against(|request, _| Response {
        ending: SOUND_ONLY,
        ..Response::media(request)
    });
    let played = played.smoothly(40.0);
    assert!(played.requests().count() < 20 + 3 * titles::TOP);
    let said =
        |r: &Record| matches!(r, Record::Notice { message, .. } if message.contains("no picture"));
    assert_eq!(
        played.records.iter().filter(|record| said(record)).count(),
        1
    );
}

#[test]
fn a_body_that_drips_is_asked_for_again_and_teaches_the_estimate_nothing() {
    for policy in ["rate", "fixed:5"] {
        let mut count = 0;
        let scenario = Scenario::new(titles::silent(60), steady(10_000.0));
        let scenario = scenario
            .with(|o| o.max_buffer = Seconds(8.0))
            .policy(policy);
        let played = scenario.against(|request, now| {
            count += 1;
            let mut response = Response::media(request);
            if count == 15 {
                response.body = (0..999)
                    .map(|n| (now + Seconds(0.5) * f64::from(n), Bytes(1)))
                    .collect();
            }
            response
        });
        let rungs = played.smoothly(60.0).rungs();
        let lower = rungs[8..].iter().filter(|&&rung| rung < titles::TOP);
        assert!(lower.count() <= 1, "{policy}: {rungs:?}");
    }
}
