//! Input past each limit is refused by its name. `tests/measure limits` takes the time and memory.

use rdstream_manifests::{Catalog, ErrorKind, Kind, Next, Presentation, Seconds, limits};

use crate::support::*;

fn period(content: &str) -> String {
    format!("<MPD><Period>{content}</Period></MPD>")
}

fn index(pages: &str, rungs: usize) -> String {
    let rungs = vec![r#"{"id":"v","bitrate":1}"#; rungs].join(",");
    format!(
        r#"{{"format":"rdstream-index","version":"1.0",{pages}"periods":[{{"start_s":0,"tracks":[
            {{"kind":"video","metric":"psnr","rungs":[{rungs}],"chunks":[]}}]}}]}}"#
    )
}

#[test]
fn each_limit_is_named_in_its_refusal() {
    let past = |text: &str, limit: usize| text.repeat(limit + 1);
    let set = |content: String| period(&video_set(&content));
    let playlist = |lines: String| format!("#EXTM3U\n{lines}");
    let pages = r#""pages":{"url":"$Number$","from_s":0,"until_s":1e9,"span_s":1},"#;
    let long = past("a", limits::URL_BYTES);
    let inherited = format!(r#"<SegmentTemplate media="{}"/>"#, "a".repeat(8000));
    for (document, things) in [
        (past(" ", limits::DOCUMENT_BYTES), "bytes in a manifest"),
        (past("<a>", limits::NESTING), "nested XML elements"),
        (past("<a/>", limits::ELEMENTS), "XML elements"),
        (
            set(timeline(r#"<S d="1" r="4000000000"/>"#)),
            "segments in a rendition",
        ),
        (
            set(past("<Representation/>", limits::RENDITIONS)),
            "renditions",
        ),
        (
            set(past("<Representation/>", limits::RUNGS)),
            "rungs in a ladder",
        ),
        (
            set(format!(r#"<Representation id="{long}"/>"#)),
            "bytes in an id",
        ),
        (set(format!("<BaseURL>{long}</BaseURL>")), "bytes in a URL"),
        (
            set(inherited + &past("<Representation/>", 5000)),
            "bytes of URLs",
        ),
        (
            playlist(past("#EXTINF:1\na\n", limits::LISTED_SEGMENTS)),
            "listed segments",
        ),
        (
            playlist(past("#EXT-X-STREAM-INF:\na\n", limits::RENDITIONS)),
            "renditions",
        ),
        (playlist(format!("#EXTINF:1\n{long}")), "bytes in a URL"),
        (index(pages, 1), "pages"),
        (index("", limits::RUNGS + 1), "rungs in a ladder"),
        (
            past("{[", limits::LISTED_SEGMENTS),
            "arrays and objects in an index",
        ),
    ] {
        let error = Site::default()
            .with("a", document)
            .catalog("a")
            .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::OverLimit, "{error}");
        assert!(error.to_string().ends_with(things), "{error}");
    }
}

#[test]
fn the_playlists_of_a_presentation_share_one_limit() {
    let playlist = |count| format!("#EXTM3U\n{}#EXT-X-ENDLIST", "#EXTINF:1\na\n".repeat(count));
    let site = Site::default()
        .playlist(
            "m",
            "#EXT-X-STREAM-INF:BANDWIDTH=1 a #EXT-X-STREAM-INF:BANDWIDTH=2 b",
        )
        .with("a", playlist(2))
        .with("b", playlist(limits::LISTED_SEGMENTS - 1));
    let mut catalog = site.catalog("m").unwrap();
    assert!(
        catalog
            .take_notices()
            .concat()
            .contains("limit of 500000 listed segments")
    );
    assert_eq!(story(&catalog, Kind::Video), "0+1:a 1+1:a");
}

#[test]
fn four_billion_repeats_are_cut_to_their_period_and_never_made() {
    let set = video_set(&timeline(r#"<S d="2" r="4000000000"/>"#));
    let site = Site::mpd("", &format!(r#"<Period duration="P10D">{set}</Period>"#));
    let catalog = site.catalog("a.mpd").unwrap();
    assert_eq!(catalog.end(), Some(Seconds(864_000.0)));
    assert_eq!(
        chunk_at(&catalog, Kind::Video, 863_999.0, 0.0).start,
        Seconds(863_998.0)
    );
}

#[test]
fn an_entity_is_never_expanded() {
    let set = video_set(r#"<SegmentTemplate media="&e;" duration="2"/>"#);
    let mpd = format!(
        r#"<!DOCTYPE MPD [<!ENTITY e "x">]><MPD><Period duration="PT2S">{set}</Period></MPD>"#
    );
    let catalog = Site::default().with("a", mpd).catalog("a").unwrap();
    assert_eq!(story(&catalog, Kind::Video), "0+2:&e;");
}

/// Each look costs no pass over the periods, or this would take minutes.
#[test]
fn thousands_of_periods_are_read_and_played_through() {
    const PERIODS: usize = 9000;
    let mut site = Site::default();
    let mut periods = String::new();
    for at in 0..PERIODS {
        let set = video_set(&format!(
            r#"<BaseURL>{at}</BaseURL><SegmentBase indexRange="0-43"/>"#
        ));
        periods += &format!(r#"<Period duration="PT2S">{set}</Period>"#);
        site = site.with(&at.to_string(), sidx(&[(9, 2)]));
    }
    let site = site.with("a", format!("<MPD>{periods}</MPD>"));
    let mut whole = Presentation::read(&url("a"), site.text("a").as_bytes()).unwrap();
    for asked in whole.missing() {
        whole
            .fill(&asked, &asked.url, site.get(&asked).unwrap())
            .unwrap();
    }
    assert_eq!(whole.missing(), []);
    let mut catalog = Catalog::new(url("a"), None);
    for time in (0..PERIODS).map(|at| Seconds(2.0 * at as f64)) {
        site.feed(&mut catalog, time, time, Seconds::ZERO).unwrap();
        assert_eq!(chunk_at(&catalog, Kind::Video, time.0, 0.0).start, time);
        assert_eq!(catalog.next(Kind::Audio, time, Seconds::ZERO), Next::End);
    }
}
