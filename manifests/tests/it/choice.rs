//! Which tracks and renditions make the ladders, and what is refused.

use rdstream_manifests::{Catalog, ErrorKind, Presentation, Seconds};

use crate::support::*;

/// The ids that are played: tracks are parted by `;` and periods by `|`.
fn played(site: &Site, path: &str, language: Option<&str>) -> String {
    let whole = Presentation::read(&url(path), site.text(path).as_bytes()).unwrap();
    let periods = whole
        .playable(language)
        .unwrap()
        .periods
        .into_iter()
        .map(|period| {
            let tracks = period.tracks.into_iter().map(|track| {
                Vec::from_iter(track.renditions.into_iter().map(|rendition| rendition.id)).join(" ")
            });
            Vec::from_iter(tracks).join("; ")
        });
    Vec::from_iter(periods).join(" | ")
}

/// An adaptation set whose representations have these ids, each as fast as its id is long.
fn set(attributes: &str, descriptors: &str, ids: &str) -> String {
    let each = |id: &str| format!(r#"<Representation id="{id}" bandwidth="{}"/>"#, id.len());
    let representations: String = ids.split(' ').map(each).collect();
    format!("<AdaptationSet {attributes}>{descriptors}{representations}</AdaptationSet>")
}

fn mpd(periods: &[&[String]]) -> Site {
    let period =
        |sets: &&[String]| format!(r#"<Period duration="PT4S">{}</Period>"#, sets.concat());
    Site::mpd("", &periods.iter().map(period).collect::<String>())
}

const AVC: &str = r#"codecs="avc1.64001e""#;
const HEVC: &str = r#"codecs="hvc1.1.6.L93.B0""#;

#[test]
fn a_dash_ladder_holds_one_codec_of_one_picture_and_sound_of_one_language() {
    let trick = r#"<EssentialProperty schemeIdUri="http://dashif.org/guidelines/trickmode"/>"#;
    let site = mpd(&[&[
        set(AVC, trick, "trick"),
        set(r#"mimeType="image/jpeg""#, "", "thumbnails"),
        set(HEVC, "", "hevc"),
        set(AVC, r#"<Role value="sign"/>"#, "signed"),
        set(AVC, "", "high low"),
        set(AVC, "", "highest"),
        set(r#"mimeType="text/vtt""#, "", "text"),
        set(
            r#"codecs="mp4a.40.2" lang="en""#,
            r#"<Role value="commentary"/>"#,
            "talk",
        ),
        set(r#"codecs="ec-3" lang="en""#, "", "surround"),
        set(r#"codecs="mp4a.40.2" lang="en""#, "", "en english"),
        set(r#"codecs="mp4a.40.2" lang="pt-BR""#, "", "brazil"),
        set(r#"codecs="opus" lang="pt-PT""#, "", "portugal"),
    ]]);
    for (language, sound) in [
        (None, "en english"),
        (Some("por"), "brazil"),
        (Some("PT-pt"), "portugal"),
        (Some("fi"), "en english"),
    ] {
        assert_eq!(
            played(&site, "a.mpd", language),
            format!("low high highest; {sound}")
        );
    }
    let mut catalog = Catalog::new(url("a.mpd"), Some("fi".into()));
    site.feed(&mut catalog, Seconds::ZERO, FOREVER, Seconds::ZERO)
        .unwrap();
    assert!(catalog.take_notices()[0].contains("`fi`"));
}

#[test]
fn a_codec_that_every_period_has_comes_first() {
    let site = mpd(&[
        &[set(AVC, "", "avc"), set(HEVC, "", "hevc")],
        &[set(HEVC, "", "only")],
    ]);
    assert_eq!(played(&site, "a.mpd", None), "hevc | only");
}

#[test]
fn an_hls_ladder_leaves_out_key_frames_other_codecs_and_variants_with_no_picture() {
    let site = Site::default().playlist(
        "m",
        r#"#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="de",LANGUAGE="de",URI="de"
           #EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",LANGUAGE="en",DEFAULT=YES,URI="en"
           #EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="en",URI="text"
           #EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=1,CODECS="avc1.64001e",URI="keys"
           #EXT-X-STREAM-INF:BANDWIDTH=2,CODECS="mp4a.40.2",AUDIO="a" sound
           #EXT-X-STREAM-INF:BANDWIDTH=3,CODECS="hvc1.1.6.L93.B0,mp4a.40.2",AUDIO="a" hevc
           #EXT-X-STREAM-INF:BANDWIDTH=9,CODECS="mp4a.40.2,avc1.64001f",AUDIO="a" high
           #EXT-X-STREAM-INF:BANDWIDTH=4,CODECS="avc1.42c01e,mp4a.40.2",AUDIO="a" low"#,
    );
    assert_eq!(played(&site, "m", None), "low high; en");
    assert_eq!(played(&site, "m", Some("ger")), "low high; de");
}

#[test]
fn variants_with_sound_inside_keep_to_one_codec_of_it() {
    let site = Site::default().playlist(
        "m",
        r#"#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="inside",DEFAULT=YES
           #EXT-X-STREAM-INF:BANDWIDTH=1,CODECS="avc1.64001e,ac-3",AUDIO="a" ac3
           #EXT-X-STREAM-INF:BANDWIDTH=2,CODECS="avc1.64001e,mp4a.40.34",AUDIO="a" mp3
           #EXT-X-STREAM-INF:BANDWIDTH=3,CODECS="avc1.64001e,mp4a.40.5",AUDIO="a" low
           #EXT-X-STREAM-INF:BANDWIDTH=4,CODECS="avc1.64001e,mp4a.40.2",AUDIO="a" high"#,
    );
    assert_eq!(played(&site, "m", None), "low high");
}

#[test]
fn drm_is_read_and_refused_by_name_unless_there_is_a_clear_rendition() {
    let locked = set(
        AVC,
        r#"<ContentProtection schemeIdUri="urn:uuid:9A04F079-9840"/>"#,
        "locked",
    );
    let key = |attributes| format!("#EXT-X-KEY:{attributes},URI=\"skd://k\" #EXTINF:2 a");
    let fair_play = key(r#"METHOD=SAMPLE-AES,KEYFORMAT="com.apple.streamingkeydelivery""#);
    let site = mpd(&[std::slice::from_ref(&locked)])
        .playlist("fair", &fair_play)
        .playlist("sample", &key("METHOD=SAMPLE-AES"))
        .playlist("master", "#EXT-X-STREAM-INF:BANDWIDTH=1 fair");
    for (path, name) in [
        ("a.mpd", "PlayReady"),
        ("master", "FairPlay"),
        ("sample", "SAMPLE-AES"),
    ] {
        let read = site.read_whole(path).unwrap();
        assert_eq!(
            read.periods[0].tracks[0].renditions[0].drm.as_deref(),
            Some(name)
        );
        let error = site.catalog(path).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!(error.to_string().contains(name), "{error}");
    }
    assert_eq!(
        played(&mpd(&[&[locked, set(HEVC, "", "clear")]]), "a.mpd", None),
        "clear"
    );
}

#[test]
fn drm_is_let_through_for_timing_and_repeats_no_clear_rung() {
    let locked = r#"<ContentProtection schemeIdUri="urn:mpeg:dash:mp4protection:2011"/>"#;
    let sets = [set(AVC, locked, "one high"), set(AVC, "", "low")];
    let read = mpd(&[&sets]).read_whole("a.mpd").unwrap();
    let mut selection = rdstream_manifests::Selection::default();
    let ids = |played: Presentation| -> Vec<_> {
        let rungs = played.tracks().flat_map(|track| &track.renditions);
        rungs.map(|rung| rung.id.clone()).collect()
    };
    assert_eq!(ids(read.select(&selection).unwrap()), ["low"]);
    selection.protected = true;
    assert_eq!(ids(read.select(&selection).unwrap()), ["low", "high"]);
}

#[test]
fn what_is_no_manifest_is_named() {
    let bodies: [(&[u8], _); 6] = [
        (b"\n<!DOCTYPE html><title>Sign in", "an HTML page"),
        (
            b"<Error><Code>AccessDenied</Code></Error>",
            "its root is <Error>",
        ),
        (
            b"<SmoothStreamingMedia/>",
            "its root is <SmoothStreamingMedia>",
        ),
        (b"{\"error\": 403}", "JSON, but not an index"),
        (b"\0\0\0\x18ftypisom", "`rdstream pack`"),
        (b" \n", "it is empty"),
    ];
    for (body, cause) in bodies {
        let error = Presentation::read(&url("a?token=secret"), body)
            .unwrap_err()
            .to_string();
        assert!(
            error.contains(cause) && !error.contains("secret"),
            "{error}"
        );
    }
}

#[test]
fn a_session_key_locks_no_variant() {
    let site = Site::default()
        .playlist("m", r#"#EXT-X-SESSION-KEY:METHOD=SAMPLE-AES,URI="skd://k" #EXT-X-STREAM-INF:BANDWIDTH=1 clear"#)
        .playlist("clear", "#EXTINF:2 a #EXT-X-ENDLIST");
    assert_eq!(played(&site, "m", None), "clear");
    assert!(site.catalog("m").is_ok());
}

/// ISO/IEC 23009-1, 5.8.4.8
#[test]
fn what_needs_an_unknown_property_is_left_out_and_named() {
    let unknown = r#"<EssentialProperty id="1" schemeIdUri="urn:x:new"/>"#;
    let known = r#"<EssentialProperty id="1" schemeIdUri="urn:mpeg:mpegB:cicp:ColourPrimaries"/>"#;
    let inner = format!(r#"<Representation id="inner">{unknown}</Representation>"#);
    for sets in [
        vec![set(AVC, unknown, "odd"), set(HEVC, "", "plain")],
        vec![set(AVC, &inner, "plain")],
    ] {
        let site = mpd(&[&sets]);
        assert_eq!(played(&site, "a.mpd", None), "plain");
        assert!(site.catalog("a.mpd").unwrap().take_notices()[0].contains("`urn:x:new`"));
    }
    let error = mpd(&[&[set(AVC, unknown, "odd")]])
        .catalog("a.mpd")
        .unwrap_err();
    assert!(error.to_string().contains("`urn:x:new`"), "{error}");
    let either = mpd(&[&[set(AVC, &format!("{unknown}{known}"), "either")]]);
    assert_eq!(played(&either, "a.mpd", None), "either");
}

#[test]
fn the_profiles_of_aac_make_one_ladder() {
    let site = mpd(&[&[
        set(
            r#"codecs="mp4a.40.2" audioSamplingRate="48000""#,
            "",
            "plain",
        ),
        set(r#"codecs="mp4a.40.5" audioSamplingRate="24000""#, "", "he"),
        set(r#"codecs="mp4a.40.42""#, "", "usac"),
    ]])
    .playlist(
        "m",
        r#"#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="lc",NAME="128k",LANGUAGE="en",URI="plain"
           #EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="he",NAME="48k",LANGUAGE="en",URI="he"
           #EXT-X-STREAM-INF:BANDWIDTH=2000000,CODECS="avc1.64001e,mp4a.40.2",AUDIO="lc" high
           #EXT-X-STREAM-INF:BANDWIDTH=400000,CODECS="avc1.64001e,mp4a.40.5",AUDIO="he" low"#,
    );
    assert_eq!(played(&site, "a.mpd", None), "he plain");
    assert_eq!(played(&site, "m", None), "low high; he plain");
}

#[test]
fn a_language_inside_the_variants_is_found() {
    let member = |group: &str, language: &str| {
        format!(
            r#"#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="{group}",NAME="{language}",LANGUAGE="{language}" "#
        )
    };
    let variant =
        |group: &str| format!(r#"#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO="{group}" {group} "#);
    let together = [member("a", "en"), member("a", "es"), variant("a")].concat();
    let apart = [
        member("a", "en"),
        member("b", "es"),
        variant("a"),
        variant("b"),
    ]
    .concat();
    for (master, expected) in [(together, "a"), (apart, "b")] {
        let site = Site::default().playlist("m", &master);
        assert_eq!(played(&site, "m", Some("spa")), expected);
        let read = Presentation::read(&url("m"), site.text("m").as_bytes()).unwrap();
        assert!(read.playable(Some("spa")).unwrap().warnings().is_empty());
    }
}

/// The ids that are played under these limits, and the warnings.
fn limited(read: &Presentation, height: u32, rate: f64, codecs: &str) -> (String, String) {
    let mut selection = rdstream_manifests::Selection::default();
    selection.max_height = Some(height).filter(|&it| it > 0);
    selection.max_rate = Some(rdstream_manifests::BitRate(rate)).filter(|it| it.0 > 0.0);
    let codecs = codecs.split_whitespace().map(|name| name.parse().unwrap());
    selection.codecs = codecs.collect();
    let played = match read.select(&selection) {
        Ok(played) => played,
        Err(error) => return (String::new(), error.to_string()),
    };
    let rungs = played.tracks().flat_map(|track| &track.renditions);
    let ids = Vec::from_iter(rungs.map(|rung| rung.id.as_str()));
    (ids.join(" "), played.warnings().join("; "))
}

#[test]
fn limits_and_codecs_choose_the_ladder_and_say_what_they_cannot_have() {
    let sized = |codec, height, ids| set(&format!(r#"{codec} height="{height}""#), "", ids);
    let site = mpd(&[&[
        sized(AVC, 360, "sd sd2"),
        sized(AVC, 720, "high"),
        sized(HEVC, 240, "h hevc2"),
        set(r#"codecs="opus""#, "", "opus"),
        set(r#"codecs="mp4a.40.2""#, "", "aac-sound"),
    ]]);
    let read = site.read_whole("a.mpd").unwrap();
    for (height, rate, codecs, ids, warning) in [
        (720, 4.0 - 1e-9, "", "sd sd2 high aac-sound", ""),
        (719, 0.0, "", "sd sd2 aac-sound", ""),
        (0, 2.0, "", "sd aac-sound", ""),
        (240, 0.0, "", "h hevc2 aac-sound", ""),
        (0, 4.0, "av1 H.265 h264 opus", "h opus", ""),
        (
            240,
            0.0,
            "avc1",
            "sd aac-sound",
            "within 240 lines; the smallest, 360 lines",
        ),
        (
            0,
            0.0,
            "av1 vp9",
            "",
            "no rendition in vp9 or av1; it offers h264, hevc",
        ),
        (0, 0.0, "ac3", "", "it offers aac, opus"),
    ] {
        let (played, said) = limited(&read, height, rate, codecs);
        assert_eq!(played, ids);
        assert!(
            said.contains(warning) && said.is_empty() == warning.is_empty(),
            "{said}"
        );
    }
}

#[test]
fn a_limit_that_cannot_be_applied_everywhere_is_a_warning() {
    let site = mpd(&[
        &[set(AVC, "", "a"), set(HEVC, "", "h")],
        &[set(AVC, "", "advert")],
    ])
    .playlist("bare", "#EXTINF:2 a #EXT-X-ENDLIST");
    let (played, said) = limited(&site.read_whole("a.mpd").unwrap(), 0, 0.0, "hevc");
    assert_eq!(played, "h advert");
    assert!(said.contains("played in h264"), "{said}");
    let (played, said) = limited(&site.read_whole("bare").unwrap(), 1, 1.0, "hevc");
    assert_eq!(played, "bare");
    for what in ["height", "rate", "codec"] {
        assert!(
            said.contains(&format!("does not state its {what}")),
            "{said}"
        );
    }
}

#[test]
fn a_layer_is_limited_by_its_rate_with_those_below_it() {
    let table = "chunk,duration_s,rung,bytes,psnr\n0,1,0,100,30\n0,1,1,200,35\n0,1,2,300,40";
    let mut read = Presentation::from_table(table.as_bytes()).unwrap();
    let count = |read: &Presentation| limited(read, 0, 2400.0, "").0.split(' ').count();
    assert_eq!(count(&read), 3);
    read.periods[0].tracks[0].layered = true;
    assert_eq!(count(&read), 2);
}
