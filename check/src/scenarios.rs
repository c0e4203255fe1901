//! Live streams in simulated time: two renditions of silence, as HLS and as DASH.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use hyper::HeaderMap;
use rdstream_control::{Failure, Purpose};
use rdstream_manifests::{Resource, Seconds};
use tokio::time::{Instant, sleep};

use crate::fetch::{Network, Reply};
use crate::{Change, Check, Finding, Options, Report, Severity, metrics};

/// The length of a segment: 32 frames of AAC at 16 kHz.
const LENGTH: f64 = 2.048;
const TARGET: f64 = 2.0;
/// 2020-01-01, when the stream began, and how old it is when the watch begins.
const EPOCH: f64 = 1_577_836_800.0;
const AGE: f64 = 100.0;
const HLS: &str = "main.m3u8";
const TIMELINE: &str = "timeline.mpd";
const NUMBERED: &str = "numbered.mpd";

/// What the server is like when one request comes.
struct World {
    /// The seconds since the watch began, and the file that is asked for.
    time: f64,
    file: String,
    /// The time on each rendition's encoder.
    clocks: [f64; 2],
    window: u64,
    /// What is added to the sequence numbers and to the dates.
    renumbered: i64,
    redated: f64,
    edit: Option<(String, String)>,
    fill: u8,
    cache: &'static str,
    delay: f64,
    status: u16,
}

impl World {
    fn freeze(&mut self, rendition: usize, from: f64, until: f64) {
        if (from..until).contains(&self.time) {
            self.clocks[rendition] = AGE + from;
        }
    }

    fn replace(&mut self, from: &str, to: &str) {
        self.edit = Some((from.into(), to.into()));
    }

    fn listed(&self, rendition: usize) -> std::ops::Range<u64> {
        let end = (self.clocks[rendition] / LENGTH) as u64;
        end.saturating_sub(self.window)..end
    }

    fn playlist(&self, rendition: usize) -> String {
        let listed = self.listed(rendition);
        let (number, date) = (
            listed.start as i64 + self.renumbered,
            listed.start as f64 * LENGTH + self.redated,
        );
        let (hours, minutes) = ((date / 3600.0) as u64, (date / 60.0) as u64 % 60);
        let head = format!(
            "#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:{number}\n\
             #EXT-X-PROGRAM-DATE-TIME:2020-01-01T{hours:02}:{minutes:02}:{:06.3}Z\n",
            date % 60.0
        );
        listed.fold(head, |text, n| {
            format!("{text}#EXTINF:{LENGTH},\n{rendition}-{n}.aac\n")
        })
    }

    fn mpd(&self, has_timeline: bool) -> String {
        let representation = |id: usize| {
            let listed = self.listed(id);
            let (first, repeats) = (listed.start, listed.count() - 1);
            let segments = match has_timeline {
                true => format!(
                    "startNumber='{first}'><SegmentTimeline><S t='{}' d='2048' r='{repeats}'/></SegmentTimeline>",
                    first * 2048
                ),
                false => "startNumber='0' duration='2048'>".into(),
            };
            format!(
                "<Representation id='{id}' bandwidth='1700'><SegmentTemplate timescale='1000' \
                 media='{id}-$Number$.aac' {segments}</SegmentTemplate></Representation>"
            )
        };
        format!(
            "<MPD type='dynamic' profiles='p' minBufferTime='PT4S' minimumUpdatePeriod='PT2S' \
             availabilityStartTime='2020-01-01T00:00:00Z' publishTime='2020-01-01T00:01:00Z' \
             timeShiftBufferDepth='PT{}S'><Period id='0' start='PT0S'><AdaptationSet \
             mimeType='audio/aac' codecs='mp4a.40.2'>{}{}</AdaptationSet></Period><UTCTiming \
             schemeIdUri='urn:mpeg:dash:utc:ntp:2014' value='time.example'/></MPD>",
            self.window * 2,
            representation(0),
            representation(1)
        )
    }

    fn segment(&self, number: u64) -> Vec<u8> {
        let ticks = (number as f64 * LENGTH * 90_000.0).round() as u64;
        let owner = b"com.apple.streaming.transportStreamTimestamp\0";
        let tag = [
            b"ID3\x04\0\0\0\0\0\x3fPRIV\0\0\0\x35\0\0",
            &owner[..],
            &ticks.to_be_bytes(),
        ];
        let frame = [
            0xff, 0xf1, 0x60, 0x40, 0x01, 0x7f, 0xfc, 0x01, 0x18, 0x20, self.fill,
        ];
        [tag.concat(), frame.repeat(32)].concat()
    }

    /// The body and its type.
    fn answer(&self) -> Option<(Vec<u8>, &'static str)> {
        let variant = |n| {
            format!(
                "#EXT-X-STREAM-INF:BANDWIDTH=1700,AVERAGE-BANDWIDTH=1660,CODECS=\"mp4a.40.2\"\n{n}.m3u8\n"
            )
        };
        let (text, kind) = match self.file.split_once(['.', '-'])? {
            ("main", _) => (
                format!("#EXTM3U\n{}{}", variant(0), variant(1)),
                "audio/mpegurl",
            ),
            (name, "mpd") => (self.mpd(name == "timeline"), "application/dash+xml"),
            (rendition, "m3u8") => (self.playlist(rendition.parse().ok()?), "audio/mpegurl"),
            (rendition, rest) => {
                let number = rest.split('.').next()?.parse().ok()?;
                let is_made = number < self.listed(rendition.parse().ok()?).end;
                return is_made.then(|| (self.segment(number), "audio/aac"));
            }
        };
        let edited = self.edit.as_ref().map(|(from, to)| text.replace(from, to));
        Some((edited.unwrap_or(text).into_bytes(), kind))
    }
}

type Twist = fn(&mut World);

struct Server {
    began: Instant,
    twist: Twist,
}

impl Network for Server {
    fn attempt<'a>(
        &'a self,
        resource: &'a Resource,
        _: Purpose,
    ) -> BoxFuture<'a, Result<Reply, Failure>> {
        let time = self.began.elapsed().as_secs_f64();
        let mut world = World {
            time,
            file: resource.url.path()[1..].to_owned(),
            clocks: [AGE + time; 2],
            window: 6,
            renumbered: 0,
            redated: 0.0,
            edit: None,
            fill: 7,
            cache: "max-age=1",
            delay: 0.02,
            status: 200,
        };
        (self.twist)(&mut world);
        Box::pin(async move {
            sleep(Duration::from_secs_f64(world.delay)).await;
            let Some((body, kind)) = world.answer().filter(|_| world.status == 200) else {
                let (code, retry_after) = (world.status.max(404), None);
                return Err(Failure::Status { code, retry_after });
            };
            let headers = [
                ("content-type", kind),
                ("cache-control", world.cache),
                ("access-control-allow-origin", "*"),
            ];
            let headers =
                headers.map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
            Ok(Reply {
                head: Some((200, HeaderMap::from_iter(headers))),
                ..Reply::new(resource.url.clone(), body.into())
            })
        })
    }

    fn now(&self) -> f64 {
        EPOCH + AGE + self.began.elapsed().as_secs_f64()
    }
}

struct Watch {
    /// Each change, and the seconds into the watch at which it came.
    events: Vec<(f64, Change, Finding)>,
    report: Report,
    took: f64,
}

impl Watch {
    /// Follows for so many seconds; with none, checks once.
    async fn of(manifest: &str, seconds: Option<f64>, twist: Twist) -> Self {
        let began = Instant::now();
        let options = Options {
            follow: seconds.is_some(),
            duration: seconds.map(Seconds),
            ..Options::default()
        };
        let url = format!("http://live.example/{manifest}").parse().unwrap();
        let (check, mut events) = (
            Check::over(url, Arc::new(Server { began, twist }), &options),
            vec![],
        );
        let note =
            |it: crate::Event| events.push((began.elapsed().as_secs_f64(), it.change, it.finding));
        check.run(note).await.unwrap();
        Self {
            events,
            report: check.report(),
            took: began.elapsed().as_secs_f64(),
        }
    }

    /// The first such change.
    #[track_caller]
    fn first(&self, change: Change, rule: &str) -> (f64, &Finding) {
        let found = self
            .events
            .iter()
            .find(|it| it.1 == change && it.2.rule == rule);
        let (time, _, finding) = found.unwrap_or_else(|| panic!("no {rule} in {:#?}", self.events));
        (*time, finding)
    }
}

#[tokio::test(start_paused = true)]
async fn an_hour_of_a_healthy_stream_with_a_jittery_encoder_has_no_finding() {
    for (manifest, seconds) in [(HLS, 3700.0), (TIMELINE, 900.0), (NUMBERED, 900.0)] {
        let jitter = |world: &mut World| world.clocks[1] -= 0.4 + 0.4 * (world.time / 3.0).sin();
        let watch = Watch::of(manifest, Some(seconds), jitter).await;
        assert!(watch.events.is_empty(), "{manifest}: {:#?}", watch.events);
        let made = (2.0 * seconds / LENGTH) as u64;
        assert!(
            (made..made + 10).contains(&watch.report.checked.segments),
            "{:?}",
            watch.report
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_freeze_opens_within_three_target_durations_whenever_it_comes_and_then_clears() {
    let freezes: [(f64, Twist); 4] = [
        (20.9, |world| world.freeze(1, 20.9, 40.0)),
        (23.0, |world| world.freeze(1, 23.0, 40.0)),
        (25.1, |world| world.freeze(1, 25.1, 40.0)),
        (26.3, |world| world.freeze(1, 26.3, 40.0)),
    ];
    for manifest in [HLS, TIMELINE, NUMBERED] {
        for (from, freeze) in freezes {
            let watch = Watch::of(manifest, Some(70.0), freeze).await;
            let (opened, finding) = watch.first(Change::Open, "live-stale");
            assert!(
                (from..from + 3.0 * TARGET).contains(&opened),
                "{manifest}: {from} {opened}"
            );
            let (cleared, _) = watch.first(Change::Clear, "live-stale");
            assert!(
                (40.0..40.0 + 2.0 * TARGET).contains(&cleared),
                "{manifest}: {cleared}"
            );
            let is_of_it = |it: &Finding| {
                it.rendition
                    .as_ref()
                    .is_some_and(|name| name.starts_with('1'))
            };
            assert!(
                is_of_it(finding) && watch.report.findings.iter().all(is_of_it),
                "{:#?}",
                watch.report
            );
            assert_eq!(watch.report.open, [], "{manifest}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn one_check_finds_a_frozen_rendition_in_three_target_durations() {
    for manifest in [HLS, TIMELINE, NUMBERED] {
        let watch = Watch::of(manifest, None, |world| world.freeze(0, -20.0, 1e9)).await;
        assert_eq!(
            watch.first(Change::Open, "live-stale").1.severity,
            Severity::Error
        );
        assert!(watch.took < 3.5 * TARGET, "{}", watch.took);
        let text = metrics(&[watch.report]);
        let is_open =
            |line: &str| line.starts_with("rdstream_check_finding{") && line.contains("live-stale");
        assert!(text.lines().any(is_open), "{text}");
    }
}

#[tokio::test(start_paused = true)]
async fn each_live_fault_is_named() {
    use Severity::{Error, Warning};
    type Case = (&'static str, &'static str, Severity, &'static str, Twist);
    let cases: [Case; 20] = [
        (HLS, "live-backwards", Error, "MEDIA-SEQUENCE", |w| {
            w.renumbered = if w.time > 9.0 { -30 } else { 0 }
        }),
        (HLS, "live-backwards", Error, "DATE-TIME", |w| {
            w.redated = if w.time > 9.0 { -5.0 } else { 0.0 }
        }),
        (TIMELINE, "live-backwards", Error, "timeline", |w| {
            w.clocks[0] -= if w.time > 9.0 { 8.0 } else { 0.0 }
        }),
        (TIMELINE, "live-backwards", Error, "publishTime", |w| {
            w.replace("01:00Z", if w.time > 9.0 { "00:30Z" } else { "01:00Z" })
        }),
        (
            NUMBERED,
            "live-backwards",
            Error,
            "availabilityStartTime",
            |w| w.replace(":00:00Z", if w.time > 9.0 { ":00:05Z" } else { ":00:00Z" }),
        ),
        (HLS, "segment-changed", Error, "address", |w| {
            w.renumbered = i64::from(w.time > 9.0)
        }),
        (HLS, "segment-changed", Error, "duration", |w| {
            w.replace(
                "2.048,\n0-50",
                if w.time > 9.0 {
                    "2.1,\n0-50"
                } else {
                    "2.048,\n0-50"
                },
            )
        }),
        (HLS, "segment-changed", Error, "discontinuity", |w| {
            w.replace(
                "#EXTINF:2.048,\n0-50",
                "#EXT-X-DISCONTINUITY\n#EXTINF:2.048,\n0-50",
            )
        }),
        (HLS, "segment-changed", Error, "bytes", |w| {
            w.fill = w.time as u8
        }),
        (HLS, "live-window", Error, "too short", |w| w.window = 2),
        (TIMELINE, "live-window", Error, "too short", |w| {
            w.window = 2
        }),
        (NUMBERED, "live-window", Error, "delay", |w| {
            w.replace("profiles", "suggestedPresentationDelay='PT30S' profiles")
        }),
        (HLS, "clock-drift", Warning, "ahead", |w| w.redated = 60.0),
        (HLS, "clock-drift", Warning, "drifts", |w| {
            w.clocks = [AGE + 0.8 * w.time; 2];
            w.redated = 0.2 * w.time;
        }),
        (TIMELINE, "clock-drift", Error, "behind", |w| {
            w.clocks = [AGE + w.time - 40.0; 2]
        }),
        (HLS, "cache-lifetime", Error, "60 s", |w| {
            w.cache = "public, max-age=60"
        }),
        (TIMELINE, "cache-lifetime", Error, "30 s", |w| {
            w.cache = "max-age=1, s-maxage=30"
        }),
        (HLS, "segment-slow", Warning, "3.00 s", |w| {
            w.delay = if w.file == "0-55.aac" { 3.0 } else { 0.0 }
        }),
        (NUMBERED, "segment-missing", Error, "404", |w| {
            w.status = if w.file == "0-55.aac" { 404 } else { 200 }
        }),
        (HLS, "bandwidth-peak", Error, "1,300", |w| {
            w.replace("=1700,AVERAGE-BANDWIDTH=1660", "=1300")
        }),
    ];
    for (manifest, rule, severity, words, twist) in cases {
        let found = Watch::of(manifest, Some(60.0), twist).await.report.findings;
        let is_it =
            |it: &Finding| (it.rule, it.severity) == (rule, severity) && it.message.contains(words);
        assert!(
            found.iter().any(is_it),
            "no {rule} with `{words}` in {found:#?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_live_peak_may_be_a_quarter_above_the_declared_one_but_not_the_mean() {
    let understate = |world: &mut World| {
        world.replace(
            "=1700,AVERAGE-BANDWIDTH=1660",
            "=1400,AVERAGE-BANDWIDTH=1400",
        )
    };
    let watch = Watch::of(HLS, Some(400.0), understate).await;
    assert!(
        watch
            .report
            .findings
            .iter()
            .all(|it| it.rule == "bandwidth-average"),
        "{:#?}",
        watch.report
    );
    assert!(watch.first(Change::Open, "bandwidth-average").0 > 280.0);
}

#[tokio::test(start_paused = true)]
async fn an_outage_opens_and_clears_and_the_watch_goes_on() {
    for manifest in [HLS, TIMELINE] {
        let outage = |world: &mut World| {
            world.status = if (20.0..35.0).contains(&world.time) {
                503
            } else {
                200
            }
        };
        let watch = Watch::of(manifest, Some(90.0), outage).await;
        assert!((20.0..22.0).contains(&watch.first(Change::Open, "manifest-missing").0));
        assert!((35.0..38.0).contains(&watch.first(Change::Clear, "manifest-missing").0));
        assert_eq!(watch.report.open, []);
        assert!(watch.report.checked.segments > 70);
    }
}

#[tokio::test(start_paused = true)]
async fn a_segment_that_hangs_does_not_delay_the_finding_of_a_freeze() {
    let watch = Watch::of(HLS, Some(40.0), |world| {
        world.delay = if world.file == "0-56.aac" { 1e3 } else { 0.02 };
        world.freeze(1, 21.0, 1e9);
    });
    assert!(watch.await.first(Change::Open, "live-stale").0 < 21.0 + 3.0 * TARGET);
}

#[tokio::test(start_paused = true)]
async fn a_watch_ends_with_its_stream() {
    let watch = Watch::of(HLS, Some(1e4), |world| {
        if world.time > 30.0 {
            world.replace("#EXT-X-VERSION:3\n", "#EXT-X-VERSION:3\n#EXT-X-ENDLIST\n");
        }
    });
    let watch = watch.await;
    assert!(
        watch.took < 33.0 && watch.events.is_empty(),
        "{:#?}",
        watch.events
    );
}

#[tokio::test(start_paused = true)]
async fn a_fault_that_keeps_coming_back_is_kept_once() {
    let flaky = |world: &mut World| {
        world.status = if world.file.ends_with("0.aac") {
            404
        } else {
            200
        }
    };
    let watch = Watch::of(HLS, Some(600.0), flaky).await;
    assert!(watch.events.len() > 100);
    let counts: Vec<_> = watch
        .report
        .findings
        .iter()
        .map(|it| (it.rule, it.count))
        .collect();
    assert_eq!(counts, [("segment-missing", 30); 2]);
}

#[tokio::test(start_paused = true)]
async fn a_stream_whose_playlists_come_late_is_waited_for() {
    let watch = Watch::of(HLS, Some(30.0), |world| {
        world.status = if world.time < 9.0 && world.file != HLS {
            404
        } else {
            200
        };
    });
    let watch = watch.await;
    assert!((9.0..12.0).contains(&watch.first(Change::Clear, "manifest-missing").0));
    assert!(watch.report.checked.segments > 20);
}

#[tokio::test(start_paused = true)]
async fn of_an_ended_playlist_and_a_live_one_the_one_that_is_out_of_step_is_blamed() {
    fn end_first(world: &mut World) {
        world.freeze(0, 0.0, 1e9);
        if world.file == "0.m3u8" {
            world.replace("VERSION:3\n", "VERSION:3\n#EXT-X-ENDLIST\n");
        }
    }
    fn stop_both(world: &mut World) {
        end_first(world);
        world.freeze(1, 0.0, 1e9);
    }
    for (twist, blamed) in [(end_first as Twist, "0.m3u8"), (stop_both, "1.m3u8")] {
        let found = Watch::of(HLS, None, twist).await.report.findings;
        let found: Vec<_> = found
            .iter()
            .map(|it| (it.rule, it.rendition.as_deref()))
            .collect();
        assert_eq!(found, [("live-stale", Some(blamed))]);
    }
}

#[tokio::test(start_paused = true)]
async fn the_renditions_are_still_watched_when_their_master_is_lost() {
    let watch = Watch::of(HLS, Some(60.0), |world| {
        world.status = if world.time > 9.0 && world.file == HLS {
            404
        } else {
            200
        };
    });
    let report = watch.await.report;
    let found: Vec<_> = report.findings.iter().map(|it| it.rule).collect();
    assert_eq!((found, report.is_up), (vec!["manifest-missing"], false));
}
