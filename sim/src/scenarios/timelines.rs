//! Manifests whose timelines or hosts are not quite what they seem.

use super::dash::{mpd, number, serve};
use super::titles::remote;
use super::*;

fn on_demand(duration: &str, before_period: &str, template: &str) -> String {
    let attributes = format!(r#"type="static" mediaPresentationDuration="PT{duration}S""#);
    mpd(&attributes, before_period, template)
}

#[test]
fn a_last_segment_that_is_only_rounding_need_not_exist() {
    let manifest = on_demand("12.01", "", r#"duration="2">"#);
    let played = Scenario::new(remote("a.mpd"), steady(5000.0)).against(|request, _| {
        if number(request) == Some(6.0) {
            status(404)
        } else {
            serve(&manifest, request)
        }
    });
    assert!(played.smoothly(12.0).ended() < 13.1);
}

#[test]
fn a_gap_is_skipped_and_reported_and_the_output_runs_on() {
    let timeline =
        r#"><SegmentTimeline><S t="0" d="2" r="2"/><S t="20" d="2" r="2"/></SegmentTimeline>"#;
    let manifest = on_demand("600", "", timeline);
    let played = Scenario::new(remote("a.mpd"), steady(5000.0));
    let played = played
        .against(|request, _| serve(&manifest, request))
        .smoothly(12.0);
    assert_eq!(played.summary.skipped, Seconds(14.0));
    assert!((played.ended() - played.startup() - 12.0).abs() < 1e-6);
    assert_ne!(played.pieces[2].1.timeline, played.pieces[3].1.timeline);
}

#[test]
fn a_host_that_dies_is_left_in_time_and_tried_again_later() {
    let bases = "<BaseURL>http://a.test/film/</BaseURL><BaseURL>http://b.test/copy/</BaseURL>";
    for (bases, mirror, hangs) in [(bases, None, true), ("", Some("http://b.test/copy"), false)] {
        let manifest = on_demand("200", bases, r#"duration="2">"#);
        let scenario = Scenario::new(remote("a.mpd"), steady(10_000.0)).with(|options| {
            options.max_buffer = Seconds(8.0);
            options
                .mirrors
                .extend(mirror.map(|url| url.parse().unwrap()));
        });
        let played = scenario.against(|request, now| {
            let dead =
                request.resource.url.host_str() == Some("a.test") && (30.0..70.0).contains(&now.0);
            match dead {
                true if hangs => Response {
                    wait: Seconds(1e6),
                    ..status(504)
                },
                true => Response::failure(Failure::Unreachable("refused".into())),
                false => serve(&manifest, request),
            }
        });
        let played = played.smoothly(200.0);
        assert!(played.requests().filter(|r| r.error.is_some()).count() < 8);
        assert!(
            played
                .requests()
                .any(|r| r.url.starts_with("http://b.test/copy/2/"))
        );
        assert!(
            played
                .requests()
                .last()
                .unwrap()
                .url
                .starts_with("http://a.test/")
        );
    }
}
