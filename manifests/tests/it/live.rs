//! Live MPDs and playlists: whose clock counts, when a chunk exists, and what a refresh changes.

use rdstream_manifests::{Catalog, Kind, Next, Resource, Seconds};

use crate::support::*;

fn dynamic(attributes: &str, segments: &str, timing: &str) -> Site {
    Site::mpd(
        &format!(r#"type="dynamic" availabilityStartTime="1970-01-01T00:00:00Z" {attributes}"#),
        &format!(
            r#"<Period start="PT0S">{}</Period>{timing}"#,
            video_set(segments)
        ),
    )
}

fn feed(site: &Site, catalog: &mut Catalog, now: f64) {
    site.feed(catalog, Seconds::ZERO, FOREVER, Seconds(now))
        .unwrap();
}

fn open(site: &Site, path: &str, now: f64) -> Catalog {
    let mut catalog = Catalog::new(url(path), None);
    feed(site, &mut catalog, now);
    catalog
}

fn path_at(catalog: &Catalog, time: f64, now: f64) -> String {
    let chunk = chunk_at(catalog, Kind::Video, time, now);
    short(&lowest(catalog, Kind::Video, &chunk).media)
}

fn next(catalog: &Catalog, time: f64, now: f64) -> Next {
    catalog.next(Kind::Video, Seconds(time), Seconds(now))
}

/// ISO/IEC 23009-1, 5.3.9.5.3
#[test]
fn a_segment_exists_once_it_has_ended_by_number_or_by_an_endless_repeat() {
    let numbered = r#"<SegmentTemplate media="$Number$" duration="2"/>"#;
    for (segments, name) in [
        (numbered, "500"),
        (&timeline(r#"<S d="2" r="-1"/>"#), "998"),
    ] {
        let site = dynamic(r#"timeShiftBufferDepth="PT30S""#, segments, "");
        let catalog = open(&site, "a.mpd", 1001.0);
        let live = catalog.live(Seconds(1001.0)).unwrap();
        assert_eq!((live.oldest, live.edge), (Seconds(971.0), Seconds(1001.0)));
        assert_eq!(path_at(&catalog, 999.0, 1001.0), name);
        assert_eq!(
            next(&catalog, 1000.0, 1001.0),
            Next::NotBefore(Seconds(1002.0))
        );
    }
}

#[test]
fn a_low_latency_segment_may_be_asked_for_while_it_is_encoded() {
    let segments = r#"<SegmentTemplate media="$Number$" duration="2"
        availabilityTimeOffset="1.5" availabilityTimeComplete="false"/>"#;
    let service = r#"<ServiceDescription><Latency target="3000"/></ServiceDescription>"#;
    let catalog = open(&dynamic("", segments, service), "a.mpd", 1000.0);
    assert_eq!(
        next(&catalog, 1000.0, 1000.0),
        Next::NotBefore(Seconds(1000.5))
    );
    assert!(chunk_at(&catalog, Kind::Video, 1000.0, 1000.5).is_low_latency());
    assert_eq!(
        catalog.live(Seconds(1000.0)).unwrap().latency,
        Some(Seconds(3.0))
    );
}

#[test]
fn the_publishers_time_comes_from_utc_timing_or_else_the_date_header() {
    let timing = |method, value| {
        format!(r#"<UTCTiming schemeIdUri="urn:mpeg:dash:utc:{method}:2014" value="{value}"/>"#)
    };
    for (timing, date) in [
        (timing("direct", "1970-01-01T00:16:40Z"), None),
        (timing("http-iso", "missing time"), None),
        (timing("http-xsdate", "missing"), Some(Seconds(1000.0))),
        (String::new(), Some(Seconds(1000.0))),
    ] {
        let site = dynamic(
            "",
            r#"<SegmentTemplate media="$Number$" duration="2"/>"#,
            &timing,
        );
        let site = site.with("time", "1970-01-01T01:16:40.000+01:00");
        let (mpd, now) = (Resource::new(url("a.mpd")), Seconds(1030.0));
        let mut catalog = Catalog::new(mpd.url.clone(), None);
        catalog
            .absorb(&mpd, &mpd.url, site.text("a.mpd").as_bytes(), date, now)
            .unwrap();
        feed(&site, &mut catalog, now.0);
        assert_eq!(catalog.live(now).unwrap().edge, Seconds(1000.0), "{timing}");
    }
}

#[test]
fn an_mpd_with_no_publish_time_never_steps_back_and_ends_when_it_turns_static() {
    let listing = |last: u32| timeline(&format!(r#"<S t="0" d="2" r="{last}"/>"#));
    let version = |last| dynamic(r#"minimumUpdatePeriod="PT2S""#, &listing(last), "");
    let mut catalog = open(&version(4), "a.mpd", 10.0);
    assert!(matches!(next(&catalog, 10.0, 10.0), Next::NotBefore(_)));
    feed(&version(5), &mut catalog, 12.5);
    feed(&version(3), &mut catalog, 15.0);
    assert_eq!(path_at(&catalog, 10.0, 15.0), "10");

    let ended = Site::mpd("", &format!("<Period>{}</Period>", video_set(&listing(6))));
    feed(&ended, &mut catalog, 17.0);
    assert_eq!(path_at(&catalog, 12.0, 17.0), "12");
    assert_eq!(next(&catalog, 14.0, 17.0), Next::End);
    assert_eq!(catalog.refresh_at(), None);
}

fn window(numbers: std::ops::Range<u32>, end: &str) -> Site {
    let head = format!(
        "#EXT-X-TARGETDURATION:2 #EXT-X-MEDIA-SEQUENCE:{}",
        numbers.start
    );
    let segments: String = numbers.map(|n| format!("#EXTINF:2 {n} ")).collect();
    Site::default().playlist("a", &format!("{head} {segments} {end}"))
}

/// RFC 8216, 6.3.3 to 6.3.5
#[test]
fn a_sliding_playlist_keeps_each_segment_at_its_time_even_past_an_outage() {
    let mut catalog = open(&window(100..105, ""), "a", 0.0);
    assert_eq!(
        catalog.live(Seconds::ZERO).unwrap().latency,
        Some(Seconds(6.0))
    );
    assert_eq!(next(&catalog, 10.0, 0.0), Next::NotBefore(Seconds(2.0)));
    feed(&window(101..106, ""), &mut catalog, 2.0);
    feed(&window(99..104, ""), &mut catalog, 4.0);
    assert_eq!(path_at(&catalog, 10.0, 4.0), "105");
    assert_eq!(
        catalog.refresh_at(),
        Some(Seconds(5.0)),
        "half as long when nothing is new"
    );

    feed(&window(130..135, ""), &mut catalog, 60.0);
    assert_eq!(catalog.live(Seconds(60.0)).unwrap().oldest, Seconds(60.0));
    feed(&window(131..136, "#EXT-X-ENDLIST"), &mut catalog, 62.0);
    assert_eq!(path_at(&catalog, 70.0, 62.0), "135");
    assert_eq!(next(&catalog, 72.0, 62.0), Next::End);
}

#[test]
fn an_event_playlist_grows_from_its_start() {
    let event = "#EXT-X-PLAYLIST-TYPE:EVENT";
    let mut catalog = open(&window(0..2, event), "a", 0.0);
    feed(&window(0..3, event), &mut catalog, 2.0);
    let live = catalog.live(Seconds(2.0)).unwrap();
    assert_eq!((live.oldest, live.edge), (Seconds::ZERO, Seconds(6.0)));
    assert_eq!(catalog.end(), None);
}

#[test]
fn an_mpd_is_refreshed_from_where_a_redirect_led_with_the_first_address_to_fall_back_on() {
    let segments = r#"<SegmentTemplate media="$Number$" duration="2"/>"#;
    let site = dynamic(r#"minimumUpdatePeriod="PT2S""#, segments, "");
    let mut catalog = Catalog::new(url("a.mpd"), None);
    let mut asked = Resource::new(url("a.mpd"));
    for (now, found) in [(100.0, "edge/a.mpd"), (110.0, "other/a.mpd")] {
        let body = site.text("a.mpd");
        (catalog.absorb(&asked, &url(found), body.as_bytes(), None, Seconds(now))).unwrap();
        asked = (catalog.wanted(Seconds::ZERO, FOREVER, Seconds(now + 5.0))).remove(0);
        assert_eq!(
            (&asked.url, &asked.alternatives),
            (&url(found), &vec![url("a.mpd")])
        );
    }
}

#[test]
fn a_short_last_segment_is_waited_for_when_the_end_is_announced_first() {
    let attributes = r#"minimumUpdatePeriod="PT2S" mediaPresentationDuration="PT11S""#;
    let version = |last| {
        dynamic(
            attributes,
            &timeline(&format!(r#"<S t="0" d="4" r="1"/><S d="2"/>{last}"#)),
            "",
        )
    };
    let mut catalog = open(&version(""), "a.mpd", 10.0);
    assert!(matches!(next(&catalog, 10.0, 10.0), Next::NotBefore(_)));
    feed(&version(r#"<S d="1"/>"#), &mut catalog, 12.5);
    assert_eq!(path_at(&catalog, 10.0, 12.5), "10");
    assert_eq!(next(&catalog, 11.0, 12.5), Next::End);
}

/// The playlist whose sequence numbers start at `first`, of these files.
fn named(first: u32, name: &str, files: std::ops::Range<u32>) -> Site {
    let head = format!("#EXT-X-TARGETDURATION:2 #EXT-X-MEDIA-SEQUENCE:{first}");
    let segments: String = files.map(|n| format!("#EXTINF:2 {name}{n}.ts ")).collect();
    Site::default().playlist("a", &format!("{head} {segments}"))
}

#[test]
fn the_names_of_its_files_tell_a_playlist_that_counts_anew_from_a_stale_one() {
    for (playlist, following) in [
        (named(0, "a", 101..106), Some("a105.ts")),
        (named(0, "a", 110..112), Some("a110.ts")),
        (named(0, "b", 0..2), Some("b0.ts")),
        (named(1_700_000_000, "b", 0..2), Some("b0.ts")),
        (named(0, "a", 0..2), None),
        (named(90, "a", 90..95), None),
    ] {
        let mut catalog = open(&named(100, "a", 100..105), "a", 0.0);
        feed(&playlist, &mut catalog, 2.0);
        assert_eq!(catalog.take_disruptions().len(), following.iter().len());
        match following {
            Some(name) => assert_eq!(path_at(&catalog, 10.0, 2.0), name),
            None => assert!(matches!(next(&catalog, 10.0, 2.0), Next::NotBefore(_))),
        }
    }
}
