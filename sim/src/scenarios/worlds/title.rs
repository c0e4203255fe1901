//! A generated presentation: its real sizes, and the manifests that describe it.

use std::fmt::Write;

use fastrand::Rng;
use serde_json::json;

use super::{between, pick};

/// The age of a live stream when the playback begins, in seconds.
pub(super) const BEGUN: f64 = 1000.0;
/// How many segments a live stream keeps.
const WINDOW: usize = 12;
const SOUND_RATE: f64 = 64e3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// An MPD with a segment template, and so no sizes.
    Dash,
    Hls,
    /// HLS with byte ranges, and so with sizes.
    HlsRanges,
    /// A media playlist alone, which declares no rate.
    Playlist,
    Index,
    Layered,
}

/// One segment. The number counts through all periods.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Segment {
    pub(super) sound: bool,
    pub(super) number: usize,
    pub(super) rung: usize,
}

/// The rendition in whose folder `path` is, as whether it is sound, and its rung.
pub(super) fn rendition(path: &str) -> Option<(bool, usize)> {
    let (kind, rung) = path.rsplit('/').nth(1)?.split_at_checked(1)?;
    Some((kind == "a", rung.parse().ok()?))
}

impl Segment {
    pub(super) fn at(path: &str) -> Option<Self> {
        let (sound, rung) = rendition(path)?;
        let number = path.rsplit('/').next()?.strip_suffix(".m4s")?;
        Some(Self {
            sound,
            number: number.parse().ok()?,
            rung,
        })
    }
}

#[derive(Debug)]
pub(super) struct Title {
    seed: u64,
    pub(super) form: Form,
    pub(super) live: bool,
    pub(super) sound: bool,
    /// The length of a chunk in seconds, and how many are played.
    pub(super) chunk: f64,
    pub(super) count: usize,
    periods: usize,
    /// Each rung's real mean rate, and its declared one.
    pub(super) rates: Vec<f64>,
    declared: Vec<f64>,
    /// Whether the declared rates are all wrong by about the same factor.
    pub(super) proportional: bool,
    /// How far a scene's size may be from the mean, as a factor.
    swing: f64,
}

impl Title {
    pub(super) fn new(rng: &mut Rng) -> Self {
        use Form::*;
        let form = pick(
            rng,
            &[
                Dash, Dash, Hls, Hls, HlsRanges, Playlist, Index, Index, Layered,
            ],
        );
        let rungs = if form == Playlist {
            1
        } else {
            rng.usize(1..=12)
        };
        let step = between(rng, 1.25, 200_f64.powf(1.0 / rungs as f64).min(3.0));
        let lowest = between(rng, 60e3, if rungs == 1 { 8e6 } else { 600e3 });
        let rates: Vec<_> = (0..rungs).map(|n| lowest * step.powi(n as i32)).collect();

        let measured = matches!(form, Index | Layered);
        let truthful = measured || rng.u8(..3) == 0;
        let proportional = truthful || rng.u8(..4) > 0;
        let factor = if truthful {
            1.0
        } else {
            between(rng, 0.25, 4.0)
        };
        let declare = |rate: &f64| match proportional {
            true => rate * factor,
            false => rate * between(rng, 0.25, 4.0),
        };
        let mut declared: Vec<_> = rates.iter().map(declare).collect();
        declared.sort_by(f64::total_cmp);

        let live = !measured && rng.u8(..4) == 0;
        Self {
            seed: rng.u64(..),
            form,
            live,
            sound: form != Playlist && rng.bool(),
            chunk: (between(rng, 0.5, 10.0) * 10.0).round() / 10.0,
            count: rng.usize(24..=40),
            periods: if live { 1 } else { pick(rng, &[1, 1, 2, 5]) },
            rates,
            declared,
            proportional,
            swing: pick(rng, &[1.0, 1.2, 1.6]),
        }
    }

    pub(super) fn name(&self) -> &'static str {
        match self.form {
            Form::Dash => "manifest.mpd",
            Form::Hls | Form::HlsRanges => "master.m3u8",
            Form::Playlist => "v0/list.m3u8",
            Form::Index | Form::Layered => "index.json",
        }
    }

    pub(super) fn length(&self) -> f64 {
        self.chunk * self.count as f64
    }

    /// The rate of the largest segments of a rung, with their sound.
    pub(super) fn peak(&self, rung: usize) -> f64 {
        self.rates[rung] * self.swing + if self.sound { SOUND_RATE } else { 0.0 }
    }

    pub(super) fn size(&self, segment: Segment) -> u64 {
        let below = segment
            .rung
            .checked_sub(1)
            .filter(|_| self.form == Form::Layered);
        let rate = match segment.sound {
            true => SOUND_RATE,
            false => {
                let own = self.rates[segment.rung] - below.map_or(0.0, |below| self.rates[below]);
                own * self.difficulty(segment.number)
            }
        };
        (rate * self.chunk / 8.0) as u64
    }

    /// Scenes last three chunks.
    fn difficulty(&self, number: usize) -> f64 {
        let mut rng = Rng::with_seed(self.seed.wrapping_add(number as u64 / 3));
        between(&mut rng, 1.0 / self.swing, self.swing)
    }

    /// The numbers of the segments that exist at `now`.
    pub(super) fn listed(&self, now: f64) -> std::ops::Range<usize> {
        let made = ((BEGUN + now) / self.chunk) as usize;
        if self.live {
            made - WINDOW..made
        } else {
            0..self.count
        }
    }

    /// The document at `path`, as it is at `now`.
    pub(super) fn document(&self, path: &str, now: f64) -> String {
        match (self.form, rendition(path)) {
            (_, Some((sound, rung))) => self.playlist(sound, rung, now),
            (Form::Dash, _) => self.mpd(),
            (Form::Index | Form::Layered, _) => self.index(),
            _ => self.master(),
        }
    }

    /// The segments of each period.
    fn periods(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let first = |period| self.count * period / self.periods;
        (0..self.periods).map(move |period| first(period)..first(period + 1))
    }

    fn mpd(&self) -> String {
        let timing = match self.live {
            true => format!(
                r#"type="dynamic" availabilityStartTime="1970-01-01T00:00:00Z"
                minimumUpdatePeriod="PT60S" timeShiftBufferDepth="PT{:.1}S""#,
                self.chunk * (WINDOW - 2) as f64
            ),
            false => format!(r#"mediaPresentationDuration="PT{:.1}S""#, self.length()),
        };
        let mut mpd = format!(r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" {timing}>"#);
        for numbers in self.periods() {
            let template = format!(
                r#"<SegmentTemplate initialization="$RepresentationID$/init.mp4" timescale="10"
                media="$RepresentationID$/$Number$.m4s" startNumber="{}" duration="{:.0}"/>"#,
                numbers.start,
                self.chunk * 10.0
            );
            let start = numbers.start as f64 * self.chunk;
            _ = write!(
                mpd,
                r#"<Period start="PT{start:.1}S">
                <AdaptationSet mimeType="video/mp4" codecs="avc1.64001f">{template}"#
            );
            for (rung, rate) in self.declared.iter().enumerate() {
                _ = write!(
                    mpd,
                    r#"<Representation id="v{rung}" bandwidth="{:.0}"/>"#,
                    rate + rung as f64
                );
            }
            if self.sound {
                _ = write!(
                    mpd,
                    r#"</AdaptationSet><AdaptationSet mimeType="audio/mp4" codecs="mp4a.40.2">
                    {template}<Representation id="a0" bandwidth="{SOUND_RATE}"/>"#
                );
            }
            mpd += "</AdaptationSet></Period>";
        }
        mpd + "</MPD>"
    }

    fn master(&self) -> String {
        let mut master = "#EXTM3U\n".to_owned();
        let (mut codecs, mut sound_rate) = (r#""avc1.64001f""#, 0.0);
        if self.sound {
            master += "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"a\",URI=\"a0/list.m3u8\"\n";
            (codecs, sound_rate) = (r#""avc1.64001f,mp4a.40.2",AUDIO="a""#, SOUND_RATE);
        }
        for (rung, rate) in self.declared.iter().enumerate() {
            let rate = rate + sound_rate + rung as f64;
            _ = writeln!(
                master,
                "#EXT-X-STREAM-INF:BANDWIDTH={rate:.0},CODECS={codecs}"
            );
            _ = writeln!(master, "v{rung}/list.m3u8");
        }
        master
    }

    fn playlist(&self, sound: bool, rung: usize, now: f64) -> String {
        let numbers = self.listed(now);
        let mut list = format!(
            "#EXTM3U\n#EXT-X-VERSION:7\n#EXT-X-TARGETDURATION:{}\n#EXT-X-MEDIA-SEQUENCE:{}\n\
             #EXT-X-MAP:URI=\"init.mp4\"\n",
            self.chunk.ceil(),
            numbers.start
        );
        for number in numbers {
            if self.periods().skip(1).any(|period| period.start == number) {
                list += "#EXT-X-DISCONTINUITY\n";
            }
            _ = writeln!(list, "#EXTINF:{},", self.chunk);
            if self.form == Form::HlsRanges {
                _ = writeln!(
                    list,
                    "#EXT-X-BYTERANGE:{}@0",
                    self.size(Segment {
                        sound,
                        number,
                        rung
                    })
                );
            }
            _ = writeln!(list, "{number}.m4s");
        }
        list + if self.live { "" } else { "#EXT-X-ENDLIST\n" }
    }

    fn index(&self) -> String {
        let track = |sound: bool, numbers: std::ops::Range<usize>| {
            let (kind, rates) = match sound {
                true => ("audio", &[SOUND_RATE][..]),
                false => ("video", &self.rates[..]),
            };
            let rung = |(rung, rate): (usize, &f64)| {
                let id = format!("{}{rung}", &kind[..1]);
                json!({"id": id, "folder": id, "bitrate": *rate as u64})
            };
            let chunk = |number: usize| {
                let point = |(rung, rate): (usize, &f64)| {
                    let distortion = 200.0 * self.difficulty(number) * (rates[0] / rate).powf(0.8);
                    json!([
                        rung,
                        self.size(Segment {
                            sound,
                            number,
                            rung
                        }),
                        distortion
                    ])
                };
                let points: Vec<_> = rates.iter().enumerate().map(point).collect();
                let start = number as f64 * self.chunk;
                json!({"n": number, "t": start, "d": self.chunk, "points": points})
            };
            json!({
                "kind": kind,
                "metric": "psnr",
                "layered": self.form == Form::Layered && !sound,
                "rungs": rates.iter().enumerate().map(rung).collect::<Vec<_>>(),
                "chunks": numbers.map(chunk).collect::<Vec<_>>(),
            })
        };
        let period = |numbers: std::ops::Range<usize>| {
            let sound = self.sound.then(|| track(true, numbers.clone()));
            let tracks: Vec<_> = [track(false, numbers.clone())]
                .into_iter()
                .chain(sound)
                .collect();
            json!({
                "start_s": numbers.start as f64 * self.chunk,
                "duration_s": numbers.len() as f64 * self.chunk,
                "tracks": tracks,
            })
        };
        let periods: Vec<_> = self.periods().map(period).collect();
        json!({"format": "rdstream-index", "version": "1.0", "periods": periods}).to_string()
    }
}
