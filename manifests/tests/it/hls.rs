//! Where a playlist's segments are, and how they decrypt. Clauses are those of RFC 8216.

use rdstream_manifests::{Bytes, Catalog, Container, Kind, Metric, Seconds, Segment};

use crate::support::*;

fn open(lines: &str) -> Catalog {
    let site = Site::default().playlist("a.m3u8", &format!("{lines} #EXT-X-ENDLIST"));
    site.catalog("a.m3u8").unwrap()
}

fn segments(lines: &str) -> Vec<Segment> {
    let catalog = open(lines);
    let all = chunks(&catalog, Kind::Video);
    Vec::from_iter(all.iter().map(|chunk| lowest(&catalog, Kind::Video, chunk)))
}

/// 4.3.2.2
#[test]
fn a_range_with_no_offset_follows_the_one_before() {
    let catalog = open("#EXTINF:2, #EXT-X-BYTERANGE:100@50 a #EXTINF:1.5,x #EXT-X-BYTERANGE:10 a");
    assert_eq!(
        story(&catalog, Kind::Video),
        "0+2:a[50-149] 2+1.5:a[150-159]"
    );
}

#[test]
fn a_gap_keeps_its_time_and_is_never_fetched() {
    let catalog = open("#EXT-X-GAP #EXTINF:2 a #EXTINF:2 b #EXTINF:2 #EXT-X-GAP c #EXTINF:2 d");
    assert_eq!(story(&catalog, Kind::Video), "2+2:b 6+2:d");
}

/// 4.3.2.3 and 4.3.2.5
#[test]
fn a_discontinuity_starts_a_timeline_and_a_map_holds_until_the_next() {
    let found = segments(
        r#"#EXT-X-DISCONTINUITY-SEQUENCE:4 #EXTINF:2 a.ts
           #EXT-X-DISCONTINUITY #EXT-X-MAP:URI="i",BYTERANGE="10@5" #EXTINF:2 b #EXTINF:2 c"#,
    );
    let told = (found.iter()).map(|s| (s.timeline, s.container, s.init.as_ref().map(short)));
    let mapped = (5, Container::Mp4, Some("i[5-14]".to_owned()));
    let expected = [(4, Container::SelfContained, None), mapped.clone(), mapped];
    assert_eq!(Vec::from_iter(told), expected);
}

/// 4.3.2.4 and 5.2
#[test]
fn a_key_holds_until_the_next_and_its_iv_is_stated_or_the_segments_number() {
    let found = segments(
        r#"#EXT-X-MEDIA-SEQUENCE:7 #EXT-X-KEY:METHOD=AES-128,URI="k,1" #EXTINF:2 a #EXTINF:2 b
           #EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://x",KEYFORMAT="com.apple.streamingkeydelivery"
           #EXT-X-KEY:METHOD=AES-128,URI="data:,0123456789abcdef",IV=0xFF #EXTINF:2 c
           #EXT-X-KEY:METHOD=NONE #EXTINF:2 d"#,
    );
    let keys = found.into_iter().map(|segment| match segment.key {
        Some(key) => format!("{} {}", short(&key.resource), u128::from_be_bytes(key.iv)),
        None => "clear".into(),
    });
    let expected = ["k,1 7", "k,1 8", "data:,0123456789abcdef 255", "clear"];
    assert_eq!(Vec::from_iter(keys), expected);
}

#[test]
fn variables_come_from_the_master_and_from_the_query() {
    let site = Site::default()
        .playlist(
            "m.m3u8?t=a%2Fb",
            r#"#EXT-X-DEFINE:QUERYPARAM="t" #EXT-X-DEFINE:NAME="dir",VALUE="low"
               #EXT-X-STREAM-INF:BANDWIDTH=1 {$dir}/v.m3u8"#,
        )
        .playlist(
            "low/v.m3u8",
            r#"#EXT-X-DEFINE:IMPORT="t" #EXTINF:2 a?t={$t} #EXT-X-ENDLIST"#,
        );
    let catalog = site.catalog("m.m3u8?t=a%2Fb").unwrap();
    assert_eq!(story(&catalog, Kind::Video), "0+2:low/a?t=a/b");
}

#[test]
fn a_query_variable_is_decoded_once_and_cannot_break_its_line() {
    let open = |query: &str| {
        let (path, lines) = (
            format!("a?{query}"),
            r#"#EXT-X-DEFINE:QUERYPARAM="t" #EXTINF:2 s?{$t} #EXT-X-ENDLIST"#,
        );
        Site::default().playlist(&path, lines).catalog(&path)
    };
    let catalog = open("tt=0&t=x%3D1%26y%3D%2520+").unwrap();
    assert_eq!(story(&catalog, Kind::Video), "0+2:s?x=1&y=%20+");
    for query in ["t=%0A", "t=%22", "t=%ff"] {
        let error = open(query).unwrap_err().to_string();
        assert!(error.contains("the query parameter `t`"), "{error}");
    }
}

/// 4.3.5.2
#[test]
fn a_start_offset_counts_from_either_end_and_stays_within_the_title() {
    let media = |tag: &str| format!("{tag} #EXTINF:4 a #EXTINF:4 b #EXT-X-ENDLIST");
    let start = |site: Site| site.catalog("m").unwrap().start(Seconds::ZERO);
    for (offset, time) in [(5.0, 5.0), (-2.5, 5.5), (-99.0, 0.0), (99.0, 7.99)] {
        let tag = format!("#EXT-X-START:TIME-OFFSET={offset}");
        let master = format!("{tag} #EXT-X-STREAM-INF:BANDWIDTH=1 v");
        let overruled = media("#EXT-X-START:TIME-OFFSET=1");
        let site = Site::default().playlist("m", &master);
        assert_eq!(start(site.playlist("v", &overruled)), Some(Seconds(time)));
        assert_eq!(
            start(Site::default().playlist("m", &media(&tag))),
            Some(Seconds(time))
        );
    }
    assert_eq!(start(Site::default().playlist("m", &media(""))), None);
}

#[test]
fn a_vod_playlist_that_is_cut_anywhere_is_refused_or_reported() {
    let whole = "#EXTM3U\n#EXT-X-PLAYLIST-TYPE:VOD\n#EXT-X-TARGETDURATION:2\n\
                 #EXT-X-MAP:URI=\"i.mp4\"\n#EXTINF:2.0,\n0.m4s\n#EXTINF:2.0,\n1.m4s\n#EXT-X-ENDLIST";
    for length in 0..=whole.len() {
        match Site::default().with("a", &whole[..length]).catalog("a") {
            Ok(mut catalog) => {
                let reports = usize::from(length < whole.len());
                assert_eq!(catalog.take_losses().len(), reports, "{length}");
                assert_eq!(catalog.take_notices().len(), reports, "{length}");
                assert!(catalog.live(Seconds::ZERO).is_none(), "{length}");
            }
            Err(error) => assert!(
                error.is_transient() && length < whole.len(),
                "{length}: {error}"
            ),
        }
    }
}

#[test]
fn a_master_playlist_that_has_lost_its_sound_is_reported() {
    let site = Site::default()
        .playlist("m", r#"#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO="lost" v"#)
        .playlist("v", "#EXTINF:2 a #EXT-X-ENDLIST");
    assert!(site.catalog("m").unwrap().take_notices()[0].contains("audio group `lost`"));
}

#[test]
fn a_segment_of_no_length_or_no_bytes_is_skipped_and_reported_once() {
    let mut catalog = open(
        "#EXTINF:2 #EXT-X-BYTERANGE:10@0 a #EXTINF:0 #EXT-X-BYTERANGE:5 a
         #EXTINF:1 #EXT-X-BYTERANGE:0 a #EXTINF:2 #EXT-X-BYTERANGE:10 a",
    );
    assert_eq!(story(&catalog, Kind::Video), "0+2:a[0-9] 3+2:a[15-24]");
    assert!(catalog.take_notices()[0].contains("no length"));
    assert!(catalog.take_notices().is_empty());
}

const TWO_RUNGS: &str = "#EXT-X-STREAM-INF:BANDWIDTH=8000 high #EXT-X-STREAM-INF:BANDWIDTH=800 low";

#[test]
fn bit_rate_tags_give_sizes_and_a_hard_scene_is_not_modelled_as_a_better_picture() {
    let rung = |kbps: u32| {
        let hard = 3 * kbps;
        format!(
            "#EXT-X-BITRATE:{kbps} #EXTINF:2 a #EXT-X-BITRATE:{hard} #EXTINF:2 b #EXT-X-ENDLIST"
        )
    };
    let site = Site::default().playlist("m", TWO_RUNGS);
    let site = site
        .playlist("low", &rung(100))
        .playlist("high", &rung(1000));
    let all = chunks(&site.catalog("m").unwrap(), Kind::Video);
    let sizes = all.iter().flat_map(|c| &c.points).map(|point| point.bytes);
    assert_eq!(
        Vec::from_iter(sizes),
        [25_000, 250_000, 75_000, 750_000].map(Bytes)
    );
    for chunk in all {
        assert_eq!(chunk.ladder.metric, Metric::Modelled);
        let qualities = chunk.points.iter().map(|p| (100.0 - p.distortion).round());
        assert_eq!(Vec::from_iter(qualities), [46.0, 94.0]);
    }
}

#[test]
fn a_variant_whose_playlist_is_missing_or_has_a_gap_is_done_without() {
    let site = Site::default().playlist("m", TWO_RUNGS);
    let site = site.playlist("high", "#EXTINF:2 h0 #EXTINF:2 h1 #EXT-X-ENDLIST");
    let mut catalog = site.catalog("m").unwrap();
    assert_eq!(story(&catalog, Kind::Video), "0+2:h0 2+2:h1");
    assert!(catalog.take_notices()[0].contains("title/low"));

    let site = site.playlist("low", "#EXT-X-GAP #EXTINF:2 l0 #EXTINF:2 l1 #EXT-X-ENDLIST");
    assert_eq!(
        story(&site.catalog("m").unwrap(), Kind::Video),
        "0+2:h0 2+2:l1"
    );
}

#[test]
fn variants_that_are_cut_differently_are_not_mixed_and_the_user_is_told() {
    let site = Site::default()
        .playlist("m", TWO_RUNGS)
        .playlist("low", "#EXTINF:2 l0 #EXTINF:2 l1 #EXT-X-ENDLIST")
        .playlist("high", "#EXTINF:4 h0 #EXT-X-ENDLIST");
    let mut catalog = site.catalog("m").unwrap();
    assert_eq!(story(&catalog, Kind::Video), "0+2:l0 2+2:l1");
    assert_eq!(chunk_at(&catalog, Kind::Video, 0.0, 0.0).points.len(), 1);
    assert!(catalog.take_notices()[0].contains("cut at different times"));
}

/// 6.2.3
#[test]
fn a_redundant_variant_is_another_address_of_the_same_rung() {
    let media = "#EXTINF:2 0.ts #EXT-X-ENDLIST";
    let site = Site::default()
        .playlist(
            "m",
            "#EXT-X-STREAM-INF:BANDWIDTH=1 a/v #EXT-X-STREAM-INF:BANDWIDTH=1 b/v",
        )
        .playlist("a/v", media)
        .playlist("b/v", media);
    let catalog = site.catalog("m").unwrap();
    let chunk = chunk_at(&catalog, Kind::Video, 0.0, 0.0);
    assert_eq!(chunk.points.len(), 1);
    assert_eq!(
        lowest(&catalog, Kind::Video, &chunk).media.alternatives,
        [url("b/0.ts")]
    );
}

#[test]
fn a_playlist_reads_the_same_however_it_was_saved() {
    let text = "\u{feff}\r\n\r\n#EXTM3U \r\n# a comment\r\n#EXTINF: 2.0 , é\r\n\r\n a.ts \r\n#EXT-X-ENDLIST";
    let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for body in [text.as_bytes(), &wide] {
        let catalog = Site::default().with("a", body).catalog("a").unwrap();
        assert_eq!(story(&catalog, Kind::Video), "0+2:a.ts");
        assert_eq!(catalog.end(), Some(Seconds(2.0)));
    }
}

#[test]
fn a_fault_is_named_with_its_line() {
    for (lines, cause) in [
        ("#EXTINF:soon a", "line 2: EXTINF has `soon`"),
        ("#EXTINF:2 a b", "line 4: a segment has no EXTINF"),
        (
            "#EXTINF:2 file:///title/a",
            "line 3: it names the local file",
        ),
        (
            "#EXT-X-KEY:METHOD=AES-128 #EXTINF:2 a",
            "line 2: EXT-X-KEY has no URI",
        ),
        ("#EXT-X-STREAM-INF:BANDWIDTH=1", "has no URI after it"),
    ] {
        let error = Site::default()
            .playlist("a", lines)
            .catalog("a")
            .unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
