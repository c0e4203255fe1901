//! `rdstream inspect`.

use std::ffi::OsStr;
use std::fs;

use serde_json::{Value, json};

use crate::support::{Mock, Run, Runs, Stream, rdstream, scratch, tiny_pack};

fn inspect(what: impl AsRef<OsStr>, args: &[&str]) -> Run {
    rdstream().arg("inspect").arg(what).args(args).run()
}

fn inspect_text(document: &str, args: &[&str]) -> Run {
    let folder = scratch();
    let path = folder.path().join("document");
    fs::write(&path, document).unwrap();
    inspect(path, args)
}

fn first_rendition(found: &Value) -> &Value {
    &found["periods"][0]["tracks"][0]["renditions"][0]
}

const MPD: &str = r#"<MPD mediaPresentationDuration="PT1M"><Period>
    <AdaptationSet mimeType="video/mp4" codecs="avc1.420015" frameRate="30000/1001">
      <SegmentTemplate media="$RepresentationID$/$Number$.m4s" duration="2"/>
      <Representation id="v1" bandwidth="449000" width="482" height="270"/>
    </AdaptationSet>
    <AdaptationSet mimeType="audio/mp4" lang="de"><Label>a&#x9b;31m</Label>
      <ContentProtection schemeIdUri="urn:uuid:edef8ba9-79d6-4ace-a3c8-27dcd51d21ed"/>
      <Representation id="a1" bandwidth="64000"><BaseURL>a.mp4</BaseURL>
        <SegmentBase indexRange="100-199"/></Representation>
    </AdaptationSet></Period></MPD>"#;

#[test]
fn a_stream_is_shown_readably_even_with_drm() {
    let expected = "\
DASH, 1:00

Video
  id        rate     size    fps       codecs  segments
  v1  449 kbit/s  482×270  29.97  avc1.420015        30

Audio, de, a 31m
  id       rate       DRM
  a1  64 kbit/s  Widevine

It has no R-D index, so a player can only model its quality.
";
    assert_eq!(inspect_text(MPD, &[]).exits(0).text(), expected);
}

#[test]
fn with_a_base_url_nothing_else_is_fetched_and_unknown_segments_are_null() {
    let folder = scratch();
    let mock = Mock::plain(folder.path());
    let args = ["--segments", "--json", "--base-url", &mock.url("t/a.mpd")];
    let found = inspect_text(MPD, &args).exits(0).json();
    assert!(mock.seen().is_empty());
    let head = json!([found["format"], found["live"], found["duration_s"]]);
    assert_eq!(head, json!(["dash", false, 60.0]));
    let video = first_rendition(&found);
    let looks = ["id", "bandwidth", "codecs", "width", "height"].map(|field| &video[field]);
    assert_eq!(
        json!(looks),
        json!(["v1", 449_000, "avc1.420015", 482, 270])
    );
    let url = mock.url("t/v1/30.m4s");
    let last = json!({"url": url, "range": null, "start_s": 58.0, "duration_s": 2.0});
    assert_eq!(video["segments"][29], last);
    let sound = &found["periods"][0]["tracks"][1]["renditions"][0];
    assert_eq!(sound.get("segments"), Some(&Value::Null));
}

#[test]
fn a_segment_index_is_fetched_and_its_ranges_fill_the_file() {
    let stream = Stream::new("shaka_sidx");
    let found = inspect(stream.manifest(), &["--segments", "--json"])
        .exits(0)
        .json();
    let segments = first_rendition(&found)["segments"].as_array().unwrap();
    assert_eq!(segments.len(), 6);
    let byte = |segment: &Value, end: usize| segment["range"][end].as_u64().unwrap();
    assert!(
        segments
            .windows(2)
            .all(|pair| byte(&pair[0], 1) + 1 == byte(&pair[1], 0))
    );
    let file: url::Url = segments[0]["url"].as_str().unwrap().parse().unwrap();
    let size = fs::metadata(file.to_file_path().unwrap()).unwrap().len();
    assert_eq!(byte(&segments[5], 1) + 1, size);
}

#[test]
fn all_three_manifests_of_a_title_lead_to_the_same_measurements() {
    let mock = Mock::plain(tiny_pack());
    let [index, dash, hls] = ["index.json", "manifest.mpd", "master.m3u8"]
        .map(|name| inspect(mock.url(name), &["--json"]).exits(0).json());
    assert_eq!(index["measured"][0]["rungs"].as_array().unwrap().len(), 3);
    assert_eq!(
        [&dash["measured"], &hls["measured"]],
        [&index["measured"]; 2]
    );
    assert!(mock.seen_media().is_empty());
}

#[test]
fn wasted_rungs_and_the_worst_chunks_are_named() {
    let rungs = ["a", "b", "c"].map(|id| json!({"id": id, "bitrate": 1000, "folder": id}));
    let chunk = |n: u32, best: f64| {
        let points = json!([[0, 100, 70.0], [1, 200, 70.0], [2, 400, best]]);
        json!({"n": n, "t": 2 * n, "d": 2, "points": points})
    };
    let chunks = [chunk(0, 5.0), chunk(1, 40.0), chunk(2, 20.0)];
    let track = json!({"kind": "video", "metric": "vmaf", "rungs": rungs, "chunks": chunks});
    let periods = json!([{"start_s": 0, "tracks": [track]}]);
    let index = json!({"format": "rdstream-index", "version": "1.0", "periods": periods});

    let found = inspect_text(&index.to_string(), &["--json"])
        .exits(0)
        .json();
    let measured = &found["measured"][0];
    let wasted = [0, 1, 2].map(|rung| &measured["rungs"][rung]["wasted"]);
    assert_eq!(json!(wasted), json!([false, true, false]));
    let worst = json!({"start_s": 2.0, "rung": 2, "quality": 60.0});
    assert_eq!(measured["worst_chunks"][0], worst);
    let text = inspect_text(&index.to_string(), &[]).exits(0).text();
    assert!(
        text.contains("Rung 1 is wasted") && !text.contains("Rung 2"),
        "{text}"
    );
}

#[test]
fn a_live_stream_lists_its_window() {
    let live = r#"type="dynamic" availabilityStartTime="2020-01-01T00:00:00Z"
        timeShiftBufferDepth="PT20S""#;
    let mpd = MPD.replace(r#"mediaPresentationDuration="PT1M""#, live);
    let args = ["--segments", "--json", "--base-url", "https://cdn.example/"];
    let found = inspect_text(&mpd, &args).exits(0).json();
    assert_eq!(
        json!([found["live"], found["duration_s"]]),
        json!([true, null])
    );
    assert_eq!(
        first_rendition(&found)["segments"]
            .as_array()
            .unwrap()
            .len(),
        10
    );
}

#[test]
fn a_missing_playlist_is_a_warning_and_a_bad_manifest_is_status_2() {
    let master = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1000\ngone.m3u8";
    let run = inspect_text(master, &[])
        .exits(0)
        .says("warning")
        .says("gone.m3u8");
    assert!(run.text().contains("gone.m3u8"));
    inspect_text(&MPD[..200], &[]).exits(2).says("cut short");
    let endless = "<MPD><Period><AdaptationSet><Representation><SegmentTemplate media='a'>\
        <SegmentTimeline><S d='1' r='4000000000'/></SegmentTimeline></SegmentTemplate>\
        </Representation></AdaptationSet></Period></MPD>";
    inspect_text(endless, &["--segments"])
        .exits(2)
        .says("past the limit");
    inspect_text(MPD, &["--base-url", "localhost:80/a"])
        .exits(2)
        .says("--base-url takes a URL");
}

#[test]
fn no_text_from_a_stream_starts_a_line() {
    for breaker in ["&#10;", "&#13;", "&#x85;", "&#x2028;", "&#27;E"] {
        let forged = format!("x{breaker}forged");
        let unknown = format!(r#"<EssentialProperty schemeIdUri="{forged}"/><Label>"#);
        let named = MPD
            .replace("v1", &forged)
            .replace("avc1.420015", &forged)
            .replace("<Label>", &unknown);
        let broken = MPD.replace("100-199", &forged);
        for document in [named, broken] {
            let run = inspect_text(&document, &["--segments"]);
            let said = run.text() + &run.stderr;
            let lines = said.split(|c: char| c.is_control() || c == '\u{2028}');
            let quoting = Vec::from_iter(lines.filter(|line| line.contains("forged")));
            assert!(
                !quoting.is_empty() && quoting.iter().all(|line| line.contains('x')),
                "{said}"
            );
        }
    }
}
