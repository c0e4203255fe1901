//! Seeded properties: what is written reads back in all three formats, and no damage panics.

use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use rdstream_manifests::{
    Catalog, Kind, Next, Presentation, Rendition, Resource, Seconds, SegmentInfo,
};

use crate::support::*;

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        cases,
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn shape() -> impl Strategy<Value = Shape> {
    let rates = select(vec![
        (25, 1),
        (30_000, 1001),
        (24_000, 1001),
        (60, 1),
        (25, 2),
    ]);
    let parts = (
        4..1500u64,
        rates,
        12..150u64,
        0..5usize,
        1..3usize,
        any::<u64>(),
    );
    parts.prop_map(
        |(frames, frame_rate, chunk_frames, video_rungs, audio_rungs, seed)| Shape {
            // A last chunk is at least as long as a frame of sound.
            frames: frames + u64::from(frames % chunk_frames == 1),
            frame_rate,
            chunk_frames,
            video_rungs,
            audio_rungs: audio_rungs - usize::from(video_rungs > 0 && seed % 3 == 0),
            seed,
        },
    )
}

fn renditions(presentation: &Presentation) -> Vec<(Kind, &Rendition)> {
    let tracks = presentation
        .periods
        .iter()
        .flat_map(|period| &period.tracks);
    let each = tracks.flat_map(|track| track.renditions.iter().map(|r| (track.kind, r)));
    each.collect()
}

#[track_caller]
fn assert_same_time(read: &SegmentInfo, written: &SegmentInfo) {
    let errors = [read.start - written.start, read.duration - written.duration];
    assert!(
        errors.iter().all(|error| error.0.abs() < 1e-4),
        "{read:?} for {written:?}"
    );
}

/// All that only the index keeps. It rounds distortions to four digits.
#[track_caller]
fn assert_same_points(read: &SegmentInfo, written: &SegmentInfo) {
    assert_same_time(read, written);
    assert_eq!(read.size, written.size);
    assert!((read.distortion.unwrap() / written.distortion.unwrap() - 1.0).abs() < 1e-3);
    let needs = |segment: &SegmentInfo| {
        Vec::from_iter(
            segment
                .frames
                .as_deref()
                .unwrap_or_default()
                .iter()
                .map(|f| f.needs),
        )
    };
    assert_eq!(needs(read), needs(written));
    let inner = |segment: &SegmentInfo| {
        Vec::from_iter(
            segment
                .parts
                .iter()
                .chain(segment.cbr_start.as_deref())
                .cloned(),
        )
    };
    assert_eq!(inner(read).len(), inner(written).len());
    for (read, written) in inner(read).iter().zip(&inner(written)) {
        assert_same_points(read, written);
    }
}

fn reads_back(title: &Presentation, site: &Site, path: &str) {
    let read = site.read_whole(path).unwrap().playable(None).unwrap();
    let is_index = path == "index.json";
    assert_eq!(read.index, (!is_index).then(|| url("index.json")));
    let (read, written) = (renditions(&read), renditions(title));
    assert_eq!(read.len(), written.len(), "{path}");
    for ((read_kind, read), (kind, written)) in read.into_iter().zip(written) {
        let looks = |r: &Rendition| (r.codecs.clone(), r.width, r.height, r.count());
        assert_eq!((read_kind, looks(read)), (kind, looks(written)), "{path}");
        for (number, (info, original)) in read.segments().zip(written.segments()).enumerate() {
            let (segment, id) = (read.segment(&info).unwrap(), &written.id);
            assert_eq!(
                short(&segment.media),
                format!("{FOLDER}/{id}/{number}.m4s"),
                "{path}"
            );
            assert_eq!(
                short(&segment.init.unwrap()),
                format!("{FOLDER}/{id}/init.mp4")
            );
            assert_same_time(&info, &original);
            if is_index {
                assert_same_points(&info, &original);
            }
        }
    }
}

/// A second opinion, since our own reader forgives much. A tag that is not valid is unknown to it.
fn assert_valid_playlist(text: &str) {
    let mut reader = quick_m3u8::Reader::from_str(text, Default::default());
    while let Some(line) = reader.read_line().unwrap() {
        let is_unknown = matches!(line, quick_m3u8::HlsLine::UnknownTag(_));
        assert!(!is_unknown, "{line:?}");
    }
}

/// Sites that use every reader, each with the path of its manifest.
static SITES: LazyLock<Vec<(Site, &str)>> = LazyLock::new(|| {
    let packed = || {
        Site::of(
            &Shape {
                video_rungs: 2,
                audio_rungs: 1,
                ..Shape::lasting(50)
            }
            .title(),
        )
    };
    let periods = [
        timeline(r#"<S t="0" d="2" r="-1"/><S t="8" n="3" d="1" r="2"/>"#),
        r#"<BaseURL>v</BaseURL><SegmentBase indexRange="0-55" presentationTimeOffset="0"/>"#.into(),
        r#"<SegmentList duration="2" timescale="1"><SegmentURL mediaRange="1-2"/></SegmentList>"#
            .into(),
        r#"<SegmentTemplate media="$Number%03d$" duration="2" startNumber="1" endNumber="9"
           availabilityTimeOffset="1" availabilityTimeComplete="false"/>"#
            .into(),
    ];
    let periods =
        periods.map(|p| format!(r#"<Period duration="PT12S">{}</Period>"#, video_set(&p)));
    let file = [
        sidx(&[(9, 2); 2]),
        vec![0; 18],
        sidx_from(4, &[(9, 2)]),
        vec![0; 9],
    ]
    .concat();
    let dash = |attributes| Site::mpd(attributes, &periods.concat()).with("v", &file);
    let live = r#"type="dynamic" availabilityStartTime="1970-01-01T00:00:00+00:00"
        timeShiftBufferDepth="PT30S" minimumUpdatePeriod="PT2S" suggestedPresentationDelay="PT6S""#;
    let webm = r#"<Period><AdaptationSet mimeType="video/webm"><Representation><BaseURL>v</BaseURL>
        <SegmentBase indexRange="17-31"/></Representation></AdaptationSet></Period>"#;
    let head = b"\x18\x53\x80\x67\xc0\x15\x49\xa9\x66\x87\x44\x89\x84\x45\0\0\0";
    let cues = b"\x1c\x53\xbb\x6b\x8a\xbb\x88\xb3\x81\0\xb7\x83\xf1\x81\x20";
    let media = r#"#EXT-X-TARGETDURATION:2 #EXT-X-MEDIA-SEQUENCE:5 #EXT-X-DISCONTINUITY-SEQUENCE:1
        #EXT-X-PROGRAM-DATE-TIME:2024-03-04T23:02:17.684Z #EXT-X-SERVER-CONTROL:HOLD-BACK=6
        #EXT-X-KEY:METHOD=AES-128,URI="k",IV=0x1 #EXT-X-MAP:URI="i",BYTERANGE="9@0"
        #EXT-X-BITRATE:100 #EXTINF:2 #EXT-X-BYTERANGE:9@9 a #EXT-X-DISCONTINUITY
        #EXT-X-GAP #EXTINF:2 b #EXTINF:2 #EXT-X-BYTERANGE:9 c"#;
    let master = r#"#EXT-X-DEFINE:NAME="n",VALUE="b" #EXT-X-STREAM-INF:BANDWIDTH=1,FRAME-RATE=25 a
        #EXT-X-STREAM-INF:BANDWIDTH=2,RESOLUTION=2x2 {$n}"#;
    let hls = Site::default()
        .playlist("m", master)
        .playlist("a", media)
        .playlist("b", media);
    vec![
        (packed(), "index.json"),
        (packed(), "manifest.mpd"),
        (packed(), "master.m3u8"),
        (dash(""), "a.mpd"),
        (dash(live), "a.mpd"),
        (
            Site::mpd("", webm).with("v", [&head[..], cues].concat()),
            "a.mpd",
        ),
        (hls, "m"),
    ]
});

/// Puts `text` in place of one of a document's numbers, or else of one of its bytes.
fn damage(body: &mut Vec<u8>, (at, is_number, text): &(Index, bool, Vec<u8>)) {
    let start = at.index(body.len() + 1);
    let digits = |from: usize| {
        body[from..]
            .iter()
            .take_while(|b| b.is_ascii_digit())
            .count()
    };
    let number = (start..body.len()).find(|&at| *is_number && digits(at) > 0);
    let old = number.map_or(start..body.len().min(start + 1), |at| at..at + digits(at));
    body.splice(old, text.iter().copied());
}

fn harm() -> impl Strategy<Value = (Index, bool, Vec<u8>)> {
    let words = "0 -1 1e-9 1e11 1e308 NaN inf 4294967295 9223372036854775807 18446744073709551615 \
                 0.001 é $ {$ \" < , \n \0";
    let word = select(Vec::from_iter(words.split(' '))).prop_map(Vec::from);
    let text = prop_oneof![3 => word, 1 => prop::collection::vec(any::<u8>(), 0..3)];
    (any::<Index>(), prop::bool::weighted(0.8), text)
}

/// Does with a site all that a playback and `inspect` would. Gives the number of chunks found.
fn exercise(path: &str, mut get: impl FnMut(&Resource) -> Vec<u8>) -> usize {
    let root = Resource::new(url(path));
    if let Ok(mut whole) = Presentation::read(&root.url, &get(&root)) {
        whole.freeze(Seconds(40.0));
        for asked in whole.missing().iter().take(8) {
            let _ = whole.fill(asked, &asked.url, &get(asked));
        }
        for (_, rendition) in renditions(&whole) {
            rendition
                .segments()
                .take(9)
                .for_each(|segment| drop(rendition.segment(&segment)));
        }
    }
    let (mut catalog, mut found) = (Catalog::new(root.url, None), 0);
    for now in [40.0, 40.0, 40.0, 43.0, 90.0].map(Seconds) {
        for asked in catalog
            .wanted(Seconds::ZERO, Seconds(60.0), now)
            .iter()
            .take(8)
        {
            if catalog
                .absorb(asked, &asked.url, &get(asked), None, now)
                .is_err()
            {
                catalog.give_up(asked);
            }
        }
        let _ = (catalog.live(now), catalog.end(), catalog.refresh_at());
        for (&kind, time) in catalog
            .tracks()
            .iter()
            .flat_map(|k| (0..7).map(move |n| (k, n * 7)))
        {
            if let Next::Chunk(chunk) = catalog.next(kind, Seconds(time.into()), now) {
                let _ = catalog.locate(kind, &chunk, &chunk.points[0]);
                found += 1;
            }
        }
    }
    found
}

#[test]
fn the_sites_that_get_damaged_play_when_whole() {
    for (site, path) in SITES.iter() {
        assert!(
            exercise(path, |asked| site.get(asked).unwrap().to_vec()) > 0,
            "{site:?}"
        );
    }
}

proptest! {
    #![proptest_config(config(64))]

    #[test]
    fn a_packed_title_reads_back_the_same_in_all_three_formats(shape in shape()) {
        let title = shape.title();
        let site = Site::of(&title);
        for path in ["index.json", "manifest.mpd", "master.m3u8"] {
            reads_back(&title, &site, path);
        }
        let playlists = site.0.keys().filter(|url| url.path().ends_with(".m3u8"));
        playlists.for_each(|url| assert_valid_playlist(site.text(url.as_str())));
    }
}

proptest! {
    #![proptest_config(config(3000))]

    #[test]
    fn no_damage_panics(
        site: Index,
        harms in prop::collection::vec((0..7usize, harm()), 1..9),
    ) {
        let ((site, path), mut fetches) = (site.get(&SITES), 0);
        exercise(path, |asked| {
            let mut body = site.get(asked).unwrap_or_default().to_vec();
            let due = harms.iter().filter(|(turn, _)| *turn == fetches % 7);
            due.for_each(|(_, harm)| damage(&mut body, harm));
            fetches += 1;
            body
        });
    }

    #[test]
    fn no_noise_panics(start in select(vec!["", "<MPD", "#EXTM3U\n#EXT", "{"]), noise: Vec<u8>) {
        let body = [start.as_bytes(), &noise].concat();
        exercise("a", |_| body.clone());
        let _ = Presentation::from_table(&body);
    }
}
