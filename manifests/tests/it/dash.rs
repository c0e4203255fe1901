//! Where an MPD's segments are, and when they play. Clauses are those of ISO/IEC 23009-1.

use rdstream_manifests::{Bytes, Catalog, ErrorKind, Kind, Next, Seconds};

use crate::support::*;

const NUMBERED: &str = r#"<SegmentTemplate media="$Number$" duration="2"/>"#;

fn lasting(seconds: f64, periods: &str) -> Site {
    Site::mpd(
        &format!(r#"mediaPresentationDuration="PT{seconds}S""#),
        periods,
    )
}

fn one_period(seconds: f64, segments: &str) -> Site {
    lasting(
        seconds,
        &format!("<Period>{}</Period>", video_set(segments)),
    )
}

fn open(site: Site) -> Catalog {
    site.catalog("a.mpd").unwrap()
}

fn video(site: Site) -> String {
    story(&open(site), Kind::Video)
}

#[test]
fn a_sliver_that_rounding_implies_is_no_segment_and_a_short_one_may_be_missing() {
    assert_eq!(
        chunks(&open(one_period(12.01, NUMBERED)), Kind::Video).len(),
        6
    );
    let catalog = open(one_period(4.5, NUMBERED));
    assert_eq!(story(&catalog, Kind::Video), "0+2:1 2+2:2 4+0.5:3");
    let is_doubtful = |chunk| lowest(&catalog, Kind::Video, &chunk).doubtful;
    let doubtful = chunks(&catalog, Kind::Video).into_iter().map(is_doubtful);
    assert_eq!(Vec::from_iter(doubtful), [false, false, true]);
}

#[test]
fn what_is_listed_is_played_whatever_is_declared() {
    let listed = timeline(r#"<S d="2" r="1"/>"#);
    for declared in [3600.0, 3.9] {
        let catalog = open(one_period(declared, &listed));
        assert_eq!(story(&catalog, Kind::Video), "0+2:0 2+2:2");
        assert_eq!(catalog.end(), Some(Seconds(4.0)));
    }
    let bounded =
        r#"<SegmentTemplate media="$Number$" duration="2" startNumber="7" endNumber="8"/>"#;
    assert_eq!(video(one_period(3600.0, bounded)), "0+2:7 2+2:8");
}

/// 5.3.9.6
#[test]
fn a_negative_repeat_runs_to_the_next_entry_or_the_end_of_the_period() {
    let entries = timeline(r#"<S t="0" d="2" r="-1"/><S t="4" d="3" r="-1"/>"#);
    assert_eq!(video(one_period(10.0, &entries)), "0+2:0 2+2:2 4+3:4 7+3:7");
}

#[test]
fn a_gap_in_a_timeline_leads_to_the_segment_after_it() {
    let catalog = open(one_period(9.0, &timeline(r#"<S d="2"/><S t="7" d="2"/>"#)));
    assert_eq!(story(&catalog, Kind::Video), "0+2:0 7+2:7");
    assert_eq!(
        chunk_at(&catalog, Kind::Video, 3.0, 0.0).start,
        Seconds(7.0)
    );
}

#[test]
fn unusual_values_are_read_as_meant() {
    let site = lasting(
        5.0,
        r#"<Period><AdaptationSet mimeType="video/mp4" frameRate="30000/1001">
             <SegmentTemplate media="$$$Number%05d$?a=1&amp;b=2" presentationTimeOffset="-10"
                 timescale="10"><SegmentTimeline><S t="0" d="20" r="1"/></SegmentTimeline>
             </SegmentTemplate>
             <Representation id="v" bandwidth="1.5e5"/></AdaptationSet></Period>"#,
    );
    let read = site.read_whole("a.mpd").unwrap();
    let rendition = &read.periods[0].tracks[0].renditions[0];
    assert_eq!(rendition.frame_rate, Some((30_000, 1001)));
    assert_eq!(rendition.bandwidth.0, 150_000.0);
    assert_eq!(video(site), "1+2:$00001?a=1&b=2 3+2:$00002?a=1&b=2");
}

/// 5.6 and 5.3.9.1
#[test]
fn base_urls_and_template_attributes_are_inherited_through_every_level() {
    let catalog = open(lasting(
        2.0,
        r#"<BaseURL>a/</BaseURL><BaseURL>https://other.example/</BaseURL>
           <Period><BaseURL>b/</BaseURL><SegmentTemplate timescale="10" duration="20"/>
             <AdaptationSet mimeType="video/mp4"><BaseURL>c/</BaseURL>
               <SegmentTemplate media="$Number$" initialization="$RepresentationID$-$Bandwidth$"/>
               <Representation id="v" bandwidth="9"><BaseURL>../d/</BaseURL>
                 <SegmentTemplate startNumber="0"/>
           </Representation></AdaptationSet></Period>"#,
    ));
    assert_eq!(story(&catalog, Kind::Video), "0+2:a/b/d/0");
    let segment = lowest(
        &catalog,
        Kind::Video,
        &chunk_at(&catalog, Kind::Video, 0.0, 0.0),
    );
    assert_eq!(short(&segment.init.unwrap()), "a/b/d/v-9");
    assert_eq!(segment.media.alternatives, [url("//other.example/b/d/0")]);
}

#[test]
fn a_list_of_ranges_gives_real_sizes() {
    let catalog = open(one_period(
        4.0,
        r#"<BaseURL>v.mp4</BaseURL><SegmentList duration="2"><Initialization range="0-99"/>
           <SegmentURL mediaRange="100-599"/><SegmentURL mediaRange="600-699"/></SegmentList>"#,
    ));
    assert_eq!(
        story(&catalog, Kind::Video),
        "0+2:v.mp4[100-599] 2+2:v.mp4[600-699]"
    );
    assert_eq!(
        chunk_at(&catalog, Kind::Video, 0.0, 0.0).points[0].bytes,
        Bytes(500)
    );
}

fn indexed(offset: u32) -> String {
    video_set(&format!(
        r#"<BaseURL>v.mp4</BaseURL>
           <SegmentBase indexRange="100-167" presentationTimeOffset="{offset}"/>"#
    ))
}

fn with_index(site: Site, segments: [(u32, u32); 3]) -> Site {
    site.with("v.mp4", [vec![0; 100], sidx(&segments)].concat())
}

#[test]
fn a_segment_index_gives_ranges_and_a_further_index_is_one_segment() {
    let site = lasting(14.0, &format!("<Period>{}</Period>", indexed(0)));
    let catalog = open(with_index(site, [(32, 2), (100, 2), (1 << 31 | 700, 10)]));
    assert_eq!(
        story(&catalog, Kind::Video),
        "0+2:v.mp4[168-199] 2+2:v.mp4[200-299] 4+10:v.mp4[300-999]"
    );
    let segment = lowest(
        &catalog,
        Kind::Video,
        &chunk_at(&catalog, Kind::Video, 0.0, 0.0),
    );
    assert_eq!(short(&segment.init.unwrap()), "v.mp4[0-99]");
}

#[test]
fn periods_that_share_a_file_each_get_their_own_part_of_it() {
    let (first, second) = (indexed(0), indexed(2));
    let periods = format!(r#"<Period duration="PT2S">{first}</Period><Period>{second}</Period>"#);
    let site = with_index(lasting(4.0, &periods), [(32, 2), (100, 2), (100, 2)]);
    for period in site.read_whole("a.mpd").unwrap().periods {
        assert_eq!(period.tracks[0].renditions[0].count(), Some(1));
    }
    assert_eq!(video(site), "0+2:v.mp4[168-199] 2+2:v.mp4[200-299]");
}

/// 5.3.2.1
#[test]
fn periods_follow_one_another_each_with_its_own_ladder_and_timeline() {
    let set = video_set(NUMBERED);
    let wider = video_set(&format!(
        r#"{NUMBERED}<Representation id="w" bandwidth="9"/>"#
    ));
    let catalog = open(lasting(
        9.0,
        &format!(
            r#"<Period duration="PT3S">{set}</Period><Period duration="PT0S">{set}</Period>
               <Period>{wider}</Period><Period start="PT7S">{set}</Period>"#
        ),
    ));
    assert_eq!(
        story(&catalog, Kind::Video),
        "0+2:1 2+1:2 3+2:1 5+2:2 7+2:1"
    );
    let all = chunks(&catalog, Kind::Video);
    let periods = all.chunk_by(|a, b| {
        lowest(&catalog, Kind::Video, a).timeline == lowest(&catalog, Kind::Video, b).timeline
    });
    let shapes = periods.map(|period| (period.len(), period[0].points.len()));
    assert_eq!(Vec::from_iter(shapes), [(2, 1), (2, 2), (1, 1)]);
}

#[test]
fn a_segment_that_barely_reaches_into_a_period_is_not_played_there() {
    let set = |offset| {
        video_set(&format!(
            r#"<SegmentTemplate media="$Time$" timescale="100" presentationTimeOffset="{offset}">
               <SegmentTimeline><S d="200" r="1"/></SegmentTimeline></SegmentTemplate>"#
        ))
    };
    for (cut, story) in [(198, "0+1.98:0 2+2:200"), (202, "0+2:0 2.02+1.98:200")] {
        let (first, second, start) = (set(0), set(cut), f64::from(cut) / 100.0);
        let periods =
            format!(r#"<Period>{first}</Period><Period start="PT{start}S">{second}</Period>"#);
        assert_eq!(video(lasting(4.0, &periods)), story);
    }
}

#[test]
fn a_fault_is_named_with_its_line() {
    for (segments, cause) in [
        (
            timeline(r#"<S p="x"/>"#),
            "line 2: there is no Pattern with the id `x`",
        ),
        (
            r#"<SegmentBase indexRange="9-1"/>"#.into(),
            "line 1: SegmentBase@indexRange is `9-1`",
        ),
        (
            NUMBERED.replace("$Number$", "file:///title/$Number$"),
            "may not use file: URLs",
        ),
    ] {
        let error = one_period(4.0, &segments).catalog("a.mpd").unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(error.kind(), ErrorKind::Invalid);
    }
}

#[test]
fn an_entry_of_no_length_keeps_its_number_and_is_reported() {
    for (entries, expected) in [
        (r#"<S d="2"/><S d="0" r="1"/><S d="2"/>"#, "0+2:1 2+2:4"),
        (
            r#"<S d="2"/><S d="0"/><S t="3" d="1"/>"#,
            "0+2:1 2+1:2 3+1:3",
        ),
    ] {
        let mut catalog = open(one_period(
            4.0,
            &timeline(entries).replace("$Time$", "$Number$"),
        ));
        assert_eq!(story(&catalog, Kind::Video), expected);
        assert!(catalog.take_notices()[0].contains("no length"));
    }
}

/// 5.3.9.6.5: `r` counts segments, not cycles.
#[test]
fn a_pattern_gives_lengths_in_turn_from_its_entry_point() {
    let pattern = r#"<Pattern id="1"><P d="2" r="1"/><P d="1"/></Pattern>"#;
    let entries = r#"<S t="0" p="1" pE="1" r="3"/><S d="3"/>"#;
    let beside =
        timeline(entries).replace("<SegmentTimeline>", &format!("{pattern}<SegmentTimeline>"));
    for segments in [timeline(&format!("{pattern}{entries}")), beside] {
        let needed = r#"<EssentialProperty schemeIdUri="urn:mpeg:dash:pattern:2024"/>"#;
        let site = one_period(10.0, &format!("{needed}{segments}"));
        assert_eq!(video(site), "0+2:0 2+1:2 3+2:3 5+2:5 7+3:7");
    }
}

/// Annex I
#[test]
fn url_parameters_are_added_to_the_requests_that_they_are_meant_for() {
    for (info, media, init) in [
        (
            r#"UrlQueryInfo queryTemplate="$querypart$" useMPDUrlQuery="true""#,
            "s?n=1&a=%2F&b=2",
            "i?a=%2F&b=2",
        ),
        (
            r#"UrlQueryInfo queryTemplate="k=$query:b$$query:c$" useMPDUrlQuery="true" queryString="c=3""#,
            "s?n=1&k=23",
            "i?k=23",
        ),
        (
            r#"ExtUrlQueryInfo queryString="c=3" includeInRequests="init""#,
            "s?n=1",
            "i?c=3",
        ),
        (
            r#"ExtUrlQueryInfo queryString="c=3" includeInRequests="mpd""#,
            "s?n=1",
            "i",
        ),
    ] {
        let segments = format!(
            r#"<EssentialProperty schemeIdUri="urn:mpeg:dash:urlparam:2014"><up:{info}/></EssentialProperty>
               <SegmentTemplate media="s?n=$Number$" initialization="i" duration="2"/>"#
        );
        let (path, site) = ("a.mpd?a=%2F&b=2", one_period(2.0, &segments));
        let catalog = Site::default()
            .with(path, site.text("a.mpd"))
            .catalog(path)
            .unwrap();
        let segment = lowest(
            &catalog,
            Kind::Video,
            &chunk_at(&catalog, Kind::Video, 0.0, 0.0),
        );
        assert_eq!(
            [short(&segment.media), short(&segment.init.unwrap())],
            [media, init]
        );
    }
}

#[test]
fn url_parameters_for_the_same_origin_are_kept_from_others() {
    let catalog = open(one_period(
        2.0,
        &format!(
            r#"<BaseURL>./</BaseURL><BaseURL>https://other.example/</BaseURL>
               <RequestParam queryString="token=1" sameOriginOnly="true"/>{NUMBERED}"#
        ),
    ));
    let media = lowest(
        &catalog,
        Kind::Video,
        &chunk_at(&catalog, Kind::Video, 0.0, 0.0),
    )
    .media;
    assert_eq!(short(&media), "1?token=1");
    assert_eq!(media.alternatives, [url("//other.example/1")]);
}

/// A file of 2 s fragments in groups of these sizes, each group after its own `sidx` and, but for
/// the first, a `free` box of this size. Also gives the story of its video.
fn chained(groups: &[u32], padding: u32, declared: f64) -> (Site, String) {
    let (mut file, mut told, mut time) = (vec![0; 100], vec![], 0);
    for &count in groups {
        file.extend(sidx_from(time, &vec![(50, 2); count as usize]));
        for _ in 0..count {
            told.push(format!(
                "{time}+2:v.mp4[{}-{}]",
                file.len(),
                file.len() + 49
            ));
            file.extend([0; 50]);
            time += 2;
        }
        if padding > 0 {
            file.extend([padding.to_be_bytes(), *b"free"].concat());
            file.extend(vec![0; padding as usize - 8]);
        }
    }
    let last = 131 + 12 * groups[0];
    let base = format!(r#"<BaseURL>v.mp4</BaseURL><SegmentBase indexRange="100-{last}"/>"#);
    (
        one_period(declared, &base).with("v.mp4", file),
        told.join(" "),
    )
}

#[test]
fn every_sidx_of_a_file_is_followed_to_the_end_whatever_is_declared() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let groups = (0..random.u8(1..5)).map(|_| [1, 2, 90][random.usize(..3)]);
        let groups: Vec<u32> = groups.collect();
        let count: u32 = groups.iter().sum();
        let declared = f64::from(2 * count) + [2.0, 60.0][random.usize(..2)];
        let padding = [0, 8, 1000, 1020, 5000][random.usize(..5)];
        let (site, told) = chained(&groups, padding, declared);
        let whole = site.read_whole("a.mpd").unwrap();
        assert_eq!(
            whole.periods[0].tracks[0].renditions[0].count(),
            Some(count.into())
        );
        assert_eq!(video(site), told, "{groups:?} {padding}");
    }
}

#[test]
fn a_later_sidx_is_read_only_when_its_time_is_near() {
    let (site, _) = chained(&[1; 100], 0, 200.0);
    let mut catalog = Catalog::new(url("a.mpd"), None);
    let asked = site.feed(&mut catalog, Seconds::ZERO, Seconds(5.0), Seconds::ZERO);
    assert_eq!(asked.unwrap().len(), 1 + 3);
    assert_eq!(catalog.end(), Some(Seconds(200.0)));
    assert_eq!(
        chunk_at(&catalog, Kind::Video, 5.0, 0.0).start,
        Seconds(4.0)
    );
    assert_eq!(
        catalog.next(Kind::Video, Seconds(6.0), Seconds::ZERO),
        Next::Unknown
    );
}

#[test]
fn a_whole_last_segment_is_never_doubtful() {
    for (millis, count) in [100, 1001, 1920, 2002, 3840]
        .into_iter()
        .flat_map(|millis| (2..30).map(move |count| (millis, count)))
    {
        let segments =
            format!(r#"<SegmentTemplate media="$Number$" timescale="1000" duration="{millis}"/>"#);
        let period = format!(
            r#"<Period start="PT0.1S">{}</Period>"#,
            video_set(&segments)
        );
        let catalog = open(lasting(f64::from(100 + millis * count) / 1e3, &period));
        let all = chunks(&catalog, Kind::Video);
        assert_eq!(all.len(), count as usize);
        let last = lowest(&catalog, Kind::Video, all.last().unwrap());
        assert!(!last.doubtful, "{count} segments of {millis} ms");
    }
}
