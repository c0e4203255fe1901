//! Live streams. The server's clock starts at [`BEGUN`], the age of its stream.

use rdstream_control::Purpose;
use rdstream_manifests::Bytes;

use super::dash::{mpd, number};
use super::titles::remote;
use super::*;

const BEGUN: f64 = 1000.0;
const TEMPLATE: &str = r#"duration="2">"#;

fn live(template: &str) -> String {
    let attributes = r#"type="dynamic" availabilityStartTime="1970-01-01T00:00:00Z"
        minimumUpdatePeriod="PT30S" timeShiftBufferDepth="PT20S" suggestedPresentationDelay="PT8S""#;
    mpd(attributes, "", template)
}

fn scenario(name: &str, link: Link, seconds: f64) -> Scenario {
    Scenario::new(remote(name), link)
        .with(|o| (o.epoch, o.duration) = (Seconds(BEGUN), Some(Seconds(seconds))))
}

/// A server whose segments appear `late` after they are complete, and go after 24 s.
fn answer(manifest: &str, request: &Request, now: Seconds, late: f64) -> Response {
    let time = now.0 + BEGUN;
    match number(request).map(|number| time - (number + 1.0) * 2.0) {
        Some(age) if age < late || age > 24.0 => status(404),
        None if request.purpose == Purpose::Manifest => {
            Response::document(manifest.into(), Some(Seconds(time.floor())))
        }
        _ => Response::media(request),
    }
}

fn latencies(played: &Played) -> impl Iterator<Item = f64> {
    played
        .summary
        .chunks
        .iter()
        .map(|c| BEGUN + c.shown.0 - c.start.0)
}

fn failures(played: &Played) -> usize {
    played.requests().filter(|r| r.error.is_some()).count()
}

#[test]
fn a_day_holds_its_latency_and_its_memory() {
    let manifest = live(TEMPLATE);
    // Every hour the link is gone for longer than the buffer lasts.
    let played = scenario("a.mpd", link(&[(3585.0, 2000.0), (15.0, 0.0)]), 86_000.0)
        .policy("rate")
        .against(|request, now| answer(&manifest, request, now, 0.0));
    assert_eq!(
        (&played.outcome, played.summary.played),
        (&Ok(()), Seconds(86_000.0))
    );
    assert!(latencies(&played).all(|latency| (5.0..14.0).contains(&latency)));
    assert!(played.most_kept < 15, "{}", played.most_kept);
}

#[test]
fn the_baselines_climb_at_a_live_edge() {
    let manifest = live(TEMPLATE);
    for name in ["rate", "bba", "bola", "dynamic", "mpc", "rd-plain"] {
        let played = scenario("a.mpd", steady(12_000.0), 60.0)
            .policy(name)
            .against(|request, now| answer(&manifest, request, now, 0.0));
        let rungs = played.smoothly(60.0).rungs();
        assert!(rungs[15..].iter().all(|&it| it == 2), "{name}: {rungs:?}");
    }
}

#[test]
fn the_latency_is_the_users_or_else_the_streams() {
    let manifest = live(TEMPLATE);
    for (asked, expected) in [(None, 8.0), (Some(14.0), 14.0), (Some(0.1), 4.0)] {
        let played = scenario("a.mpd", steady(2000.0), 60.0)
            .with(|o| o.latency = asked.map(Seconds))
            .against(|request, now| answer(&manifest, request, now, 0.0))
            .smoothly(60.0);
        assert!(latencies(&played).all(|latency| (-1.0..2.1).contains(&(latency - expected))));
    }
}

#[test]
fn adaptive_playout_wins_back_the_time_that_a_dropout_cost() {
    let manifest = live(TEMPLATE);
    let added_latency = |playout| {
        let dropout = link(&[(20.0, 8000.0), (7.5, 0.0), (900.0, 8000.0)]);
        let played = scenario("a.mpd", dropout, 120.0)
            .with(|o| o.playout = playout)
            .against(|request, now| answer(&manifest, request, now, 0.0));
        let lost = played.summary.stall + played.summary.slowed;
        assert!(lost > Seconds(0.5), "{lost}");
        latencies(&played).last().unwrap() - latencies(&played).next().unwrap()
    };
    assert!(added_latency(rdstream_control::Playout::Fixed) > 0.5);
    assert!(added_latency(rdstream_control::Playout::Adaptive).abs() < 0.02);
}

#[test]
fn a_clock_that_is_half_a_minute_off_does_no_harm() {
    let manifest = live(TEMPLATE);
    for error in [-30.0, 30.0] {
        let played = scenario("a.mpd", steady(2000.0), 60.0)
            .with(|o| o.epoch += Seconds(error))
            .against(|request, now| answer(&manifest, request, now, 0.0))
            .smoothly(60.0);
        assert!(failures(&played) <= 2 && latencies(&played).all(|latency| latency < 11.0));
    }
}

#[test]
fn segments_that_come_late_draw_no_flood_of_requests() {
    let manifest = live(TEMPLATE);
    let played = scenario("a.mpd", steady(2000.0), 120.0)
        .against(|request, now| answer(&manifest, request, now, 1.2))
        .smoothly(120.0);
    assert!(failures(&played) <= 5, "{}", failures(&played));
}

#[test]
fn after_an_outage_longer_than_the_window_it_rejoins_and_reports_what_it_skipped() {
    let manifest = live(TEMPLATE);
    let played = scenario("a.mpd", steady(2000.0), 60.0).against(|request, now| {
        if (20.0..65.0).contains(&now.0) {
            status(503)
        } else {
            answer(&manifest, request, now, 0.0)
        }
    });
    assert_eq!(
        (&played.outcome, played.summary.played),
        (&Ok(()), Seconds(60.0))
    );
    assert!(
        (30.0..45.0).contains(&played.summary.skipped.0),
        "{}",
        played.summary.skipped
    );
    assert!(latencies(&played).last() < Some(12.1));
}

#[test]
fn a_stream_that_never_comes_back_ends_with_its_cause() {
    let manifest = live(TEMPLATE);
    let played = scenario("a.mpd", steady(2000.0), 600.0).against(|request, now| {
        if now.0 > 20.0 {
            status(503)
        } else {
            answer(&manifest, request, now, 0.0)
        }
    });
    assert!(played.ended() < 20.0 + 8.0 + 62.0);
    assert!(played.outcome.unwrap_err().to_string().contains("503"));
}

#[test]
fn a_low_latency_chunk_is_not_a_slow_link() {
    let manifest =
        live(r#"duration="2" availabilityTimeOffset="1.9" availabilityTimeComplete="false">"#);
    let scenario =
        scenario("a.mpd", steady(10_000.0), 120.0).with(|o| o.latency = Some(Seconds(3.0)));
    let played = scenario.policy("rate").against(|request, now| {
        let mut response = answer(&manifest, request, now, -2.0);
        if let (Some(number), Some(size)) = (number(request), response.size.take()) {
            let made = |tenth| Seconds(number * 2.0 + f64::from(tenth) * 0.2 - BEGUN);
            response.body = (1..=10)
                .map(|tenth| (made(tenth), Bytes(size.0 / 10)))
                .collect();
        }
        response
    });
    let played = played.smoothly(120.0);
    assert!(played.rungs().ends_with(&[2; 50]), "{:?}", played.rungs());
    assert!(latencies(&played).all(|latency| latency < 5.0));
}

#[test]
fn an_older_playlist_is_no_step_backwards_and_the_end_is_clean() {
    let mut refreshes = 0;
    let played = scenario("a.m3u8", steady(2000.0), 600.0).against(|request, now| {
        if request.purpose != Purpose::Manifest {
            return Response::media(request);
        }
        refreshes += 1;
        let stale = if refreshes % 4 == 0 { 6.0 } else { 0.0 };
        let count = (((now.0 + BEGUN - stale) / 2.0) as u32).min(520);
        let first = count - 8;
        let mut playlist =
            format!("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:{first}\n");
        playlist.extend((first..count).map(|number| format!("#EXTINF:2,\n{number}.ts\n")));
        playlist.extend((count == 520).then_some("#EXT-X-ENDLIST\n"));
        Response::document(playlist.into(), None)
    });
    let number = |r: &Transfer| r.url[19..].trim_end_matches(".ts").parse::<u32>().unwrap();
    let numbers: Vec<_> = played
        .requests()
        .filter(|r| r.purpose == Purpose::Video)
        .map(number)
        .collect();
    assert!(numbers.iter().copied().eq(numbers[0]..520), "{numbers:?}");
    played.smoothly(numbers.len() as f64 * 2.0);
}

#[test]
fn an_older_mpd_is_no_step_backwards_and_the_end_is_clean() {
    let mut refreshes = 0;
    let played = scenario("a.mpd", steady(2000.0), 600.0).against(|request, now| {
        if request.purpose != Purpose::Manifest {
            return Response::media(request);
        }
        refreshes += 1;
        let stale = if refreshes % 4 == 0 { 6.0 } else { 0.0 };
        let count = (((now.0 + BEGUN - stale) / 2.0) as u32).min(520);
        let timeline = format!(
            r#"><SegmentTimeline><S t="0" d="2" r="{}"/></SegmentTimeline>"#,
            count - 1
        );
        let manifest = match count {
            520 => mpd(r#"mediaPresentationDuration="PT1040S""#, "", &timeline),
            _ => live(&timeline).replace("PT30S", "PT2S"),
        };
        Response::document(manifest.into(), None)
    });
    let starts: Vec<_> = played.summary.chunks.iter().map(|c| c.start.0).collect();
    assert!(starts.windows(2).all(|t| t[1] == t[0] + 2.0), "{starts:?}");
    assert_eq!(starts.last(), Some(&1038.0));
    played.smoothly(starts.len() as f64 * 2.0);
}

#[test]
fn a_time_server_sets_the_clock_where_there_is_no_date() {
    let timing = r#"<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-xsdate:2014" value="time"/>"#;
    let manifest = live(TEMPLATE).replace("</MPD>", &format!("{timing}</MPD>"));
    let played = scenario("a.mpd", steady(2000.0), 60.0)
        .with(|o| o.epoch += Seconds(30.0))
        .against(|request, now| {
            let (minutes, seconds) = (((now.0 + BEGUN) / 60.0) as u32, (now.0 + BEGUN) % 60.0);
            let time = format!("1970-01-01T00:{minutes}:{seconds:06.3}Z");
            match request.resource.url.path() {
                "/time" => Response::document(time.into(), None),
                "/a.mpd" => Response::document(manifest.clone().into(), None),
                _ => answer(&manifest, request, now, 0.0),
            }
        })
        .smoothly(60.0);
    assert!(failures(&played) == 0 && latencies(&played).all(|latency| latency < 11.0));
}

/// The simulator polls at the instant of each event. A real driver does so a moment later.
#[test]
fn a_refresh_after_the_last_picture_is_no_stall() {
    let sound = r#"<AdaptationSet mimeType="audio/mp4" codecs="mp4a.40.2">
        <SegmentTemplate media="a/$Number$.m4s" duration="7"/>
        <Representation id="a" bandwidth="64000"/></AdaptationSet></Period>"#;
    let manifest = live(TEMPLATE).replace("</Period>", sound);
    let manifest = manifest.replace("PT30S", "PT2S");
    let Scenario {
        catalog, options, ..
    } = scenario("a.mpd", steady(2000.0), 18.0);
    let mut playback = Playback::new(catalog, PolicyName::default().build(&options), options);
    let mut now = Seconds::ZERO;
    while playback.outcome().is_none() {
        now += Seconds(0.005);
        match playback.poll(now) {
            Some(Action::Fetch(request)) if request.purpose == Purpose::Manifest => {
                let (id, url) = (request.id, &request.resource.url);
                let (body, date) = (manifest.as_bytes(), None);
                playback.handle(
                    now,
                    Event::Document {
                        id,
                        url,
                        body,
                        date,
                    },
                );
            }
            Some(Action::Fetch(request)) => playback.handle(now, Event::Finished(request.id)),
            Some(Action::Record(stall @ Record::Stall { .. })) => panic!("{stall:?}"),
            _ => {}
        }
    }
    assert_eq!(playback.outcome(), Some(&Ok(())));
}
