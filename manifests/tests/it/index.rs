//! The index: its pages, its versions, and what a catalog makes of it.

use rdstream_manifests::{Catalog, ErrorKind, Index, Kind, Next, Presentation, Seconds};

use crate::support::*;

const NOW: Seconds = Seconds::ZERO;

#[test]
fn the_root_and_every_page_stay_under_4_kb_however_long_the_title() {
    for seconds in [2, 120, 7200] {
        let site = Site::of(&Shape::lasting(seconds).title());
        let index = site
            .0
            .iter()
            .filter(|(url, _)| url.path().ends_with(".json"));
        assert!(index.clone().all(|(_, body)| body.len() <= 4000));
        assert!(
            index.count() as u64 <= 1 + seconds / 10,
            "the pages are well filled"
        );

        let mut catalog = Catalog::new(url("index.json"), None);
        let asked = site.feed(&mut catalog, NOW, Seconds(3.0), NOW).unwrap();
        assert_eq!(
            asked,
            [url("index.json")],
            "the root holds the first chunks"
        );
        assert_eq!(catalog.end(), Some(Seconds(seconds as f64)));
    }
}

#[test]
fn a_seek_costs_at_most_one_page() {
    let site = Site::of(&Shape::lasting(120).title());
    let mut opened = Catalog::new(url("index.json"), None);
    site.feed(&mut opened, NOW, NOW, NOW).unwrap();
    for time in (0..2390).map(|step| f64::from(step) * 0.05) {
        let mut catalog = opened.clone();
        let asked = site
            .feed(&mut catalog, Seconds(time), Seconds(time), NOW)
            .unwrap();
        assert!(asked.len() <= 1);
        let video = chunk_at(&catalog, Kind::Video, time, 0.0);
        let audio = chunk_at(&catalog, Kind::Audio, video.start.0, 0.0);
        assert_eq!(video.start.0, (time / 2.0 + 1e-6).floor() * 2.0);
        for (kind, chunk) in [(Kind::Video, video), (Kind::Audio, audio)] {
            assert!(
                catalog
                    .locate(kind, &chunk.parts[2], &chunk.parts[2].points[0])
                    .is_some()
            );
        }
    }
}

#[test]
fn pages_that_have_been_played_are_let_go() {
    let site = Site::of(&Shape::lasting(600).title());
    let mut catalog = site.catalog("index.json").unwrap();
    catalog.forget_before(Seconds(300.0));
    assert_eq!(
        catalog.next(Kind::Video, Seconds(250.0), NOW),
        Next::Unknown
    );
    assert_eq!(catalog.wanted(Seconds(250.0), Seconds(250.0), NOW).len(), 1);
    assert_eq!(catalog.wanted(Seconds(300.0), FOREVER, NOW), []);
}

#[test]
fn chunks_parts_and_starts_each_have_their_file() {
    let mut title = Shape::lasting(20).title();
    title.periods[0].tracks[0].frame_data = Some("units/$Number$.json".into());
    let catalog = Site::of(&title).catalog("index.json").unwrap();
    let (first, last) = (
        chunk_at(&catalog, Kind::Video, 0.0, 0.0),
        chunk_at(&catalog, Kind::Video, 19.0, 0.0),
    );
    for (info, point, media, init) in [
        (&last, &last.points[7], "v7/9.m4s", "v7/init.mp4"),
        (
            &last.parts[1],
            &last.parts[1].points[1],
            "v2/9.1.m4s",
            "v2/init.mp4",
        ),
        (&first, &first.starts[2], "v4/0.start.m4s", "v4/start.mp4"),
    ] {
        let segment = catalog.locate(Kind::Video, info, point).unwrap();
        assert_eq!(segment.media.url, url(&format!("{FOLDER}/{media}")));
        assert_eq!(segment.init.unwrap().url, url(&format!("{FOLDER}/{init}")));
        assert_eq!(segment.size, Some(point.bytes));
    }
    assert_eq!(
        catalog.locate_frame_data(Kind::Video, &last).unwrap().url,
        url("units/9.json")
    );
}

#[test]
fn a_layer_costs_all_those_below_it_and_is_fetched_alone() {
    let mut title = Shape::lasting(4).title();
    title.periods[0].tracks[0].layered = true;
    let site = Site::of(&title);
    let catalog = site.catalog("index.json").unwrap();
    let chunk = chunk_at(&catalog, Kind::Video, 0.0, 0.0);
    let layer = catalog
        .locate(Kind::Video, &chunk, &chunk.points[3])
        .unwrap();
    assert_eq!(
        layer.size,
        Some(chunk.points[3].bytes - chunk.points[2].bytes)
    );
    assert!(
        !site.text("manifest.mpd").contains("\"v1\""),
        "other players get the base alone"
    );
}

#[test]
fn an_index_on_its_own_gives_the_same_chunks() {
    let site = Site::of(&Shape::lasting(60).title());
    let mut index = Index::read(site.text("index.json")).unwrap();
    assert_eq!(index.next(Kind::Video, Seconds(40.0)), Next::Unknown);
    for page in index.wanted(NOW, FOREVER) {
        index.absorb(site.text(&page)).unwrap();
    }
    let whole = Catalog::from_presentation(&site.read_whole("index.json").unwrap(), None).unwrap();
    let expected = chunks(&whole, Kind::Video);
    assert_eq!(expected.len(), 30);
    for chunk in expected {
        assert_eq!(index.next(Kind::Video, chunk.start), Next::Chunk(chunk));
    }
}

#[test]
fn unknown_fields_are_ignored_and_a_newer_major_version_is_named() {
    let site = Site::of(&Shape::lasting(2).title());
    let read = |text: String| Presentation::read(&url("index.json"), text.as_bytes());
    let root = site.text("index.json");
    read(
        root.replace("\"1.0\"", "\"1.7\"")
            .replace("{\"", "{\"new\":[{}],\""),
    )
    .unwrap();
    let error =
        read(r#"{"version": "2.1", "format": "rdstream-index", "periods": 7}"#.into()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    assert!(error.to_string().contains("version 2.1"), "{error}");
    assert!(
        read(root[..root.len() / 2].into())
            .unwrap_err()
            .is_transient()
    );
}

#[test]
fn a_track_of_an_unknown_kind_is_left_out_with_a_word() {
    let site = Site::of(&Shape::lasting(2).title());
    let root = site.text("index.json").replace("\"video\"", "\"Video\"");
    let mut catalog = site.with("index.json", root).catalog("index.json").unwrap();
    assert_eq!(catalog.tracks(), [Kind::Audio]);
    assert!(catalog.take_notices()[0].contains("`kind`"));
}

#[test]
fn an_iv_that_is_not_hex_is_named() {
    let playlist = r#"#EXT-X-KEY:METHOD=AES-128,URI="k",IV=0xAB #EXTINF:2 x #EXT-X-ENDLIST"#;
    let stream = Site::default().playlist("a", playlist).read_whole("a");
    let index = stream.unwrap().write_index_file(&url("b")).unwrap();
    let error = Index::read(&index.replace(&format!("{:032x}", 0xab), "zz")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Invalid);
    assert!(
        error.to_string().contains("`zz` is not a 128-bit IV"),
        "{error}"
    );
}
