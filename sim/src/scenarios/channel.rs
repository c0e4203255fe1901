//! A made-up live channel in DASH or HLS, whose encoder may stop and start again, and a record of
//! which of its segments were shown.

use std::collections::BTreeMap;
use std::fmt::Write;

use rdstream_control::Purpose;

use super::titles::remote;
use super::*;

/// The Unix time at which a playback begins.
pub(super) const BEGUN: f64 = 40_000.0;
pub(super) const RATES: [u32; 3] = [200_000, 800_000, 3_200_000];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// An MPD whose segments follow from the clock.
    Numbers,
    Timeline,
    Playlists,
    DatedPlaylists,
}

pub(super) const FORMS: [Form; 4] = [
    Form::Numbers,
    Form::Timeline,
    Form::Playlists,
    Form::DatedPlaylists,
];

/// Times are from the start of the playback.
#[derive(Debug, Clone)]
pub(super) struct Channel {
    pub form: Form,
    pub length: f64,
    /// How many segments are listed.
    pub window: u32,
    /// When the encoder starts and stops. Each run names its files from 0.
    pub runs: Vec<(f64, f64)>,
    /// Whether the last run says that it has ended.
    pub ends: bool,
    /// What each rung's playlist adds to its sequence numbers.
    pub numbering: [u32; 3],
    /// How many segments late an MPD lists the rungs above the lowest.
    pub late: u32,
    /// An MPD's `minimumUpdatePeriod`.
    pub update: f64,
    /// The run and the number of each segment that was served.
    served: BTreeMap<RequestId, (usize, u32)>,
}

fn date(time: f64) -> String {
    let time = BEGUN + time;
    let (hours, minutes) = ((time / 3600.0) as u32, (time / 60.0) as u32 % 60);
    format!("1970-01-01T{hours:02}:{minutes:02}:{:06.3}Z", time % 60.0)
}

impl Channel {
    /// One that has been on for a while, and goes on.
    pub(super) fn drawn(form: Form, random: &mut fastrand::Rng) -> Self {
        let length = f64::from(random.choice([1, 2, 4]).unwrap());
        let begun = -(random.u32(100_000..2_000_000) as f64) / 1e3;
        Self {
            form,
            length,
            window: random.u32(6..15),
            runs: vec![(begun, f64::INFINITY)],
            ends: false,
            numbering: [0; 3],
            late: 0,
            update: length,
            served: BTreeMap::new(),
        }
    }

    pub(super) fn restart(&mut self, at: f64, outage: f64) {
        self.runs.last_mut().unwrap().1 = at;
        self.runs.push((at + outage, f64::INFINITY));
    }

    /// How many segments a run has made by `time`.
    pub(super) fn count(&self, run: usize, time: f64) -> u32 {
        let (start, stop) = self.runs[run];
        ((time.min(stop) - start) / self.length) as u32
    }

    /// The run whose files are there at `time`.
    fn run(&self, time: f64) -> usize {
        let has_begun = |&run: &usize| self.count(run, time) > 0;
        (0..self.runs.len()).rfind(has_begun).unwrap_or(0)
    }

    fn has_ended(&self, time: f64) -> bool {
        self.ends && time >= self.runs.last().unwrap().1
    }

    /// `clock` is how far the packager's clock is off.
    pub(super) fn mpd(&self, time: f64, clock: f64) -> String {
        let (run, length) = (self.run(time), self.length);
        let (start, stop) = self.runs[run];
        let count = self.count(run, time);
        let mut mpd = match self.has_ended(time) {
            true => format!(
                r#"<MPD mediaPresentationDuration="PT{}S">"#,
                f64::from(count) * length
            ),
            false => format!(
                r#"<MPD type="dynamic" availabilityStartTime="{}" publishTime="{}"
                    minimumUpdatePeriod="PT{}S" timeShiftBufferDepth="PT{}S">"#,
                date(start),
                date(time.min(stop) + clock),
                self.update,
                f64::from(self.window) * length,
            ),
        };
        mpd += r#"<Period start="PT0S"><AdaptationSet mimeType="video/mp4" codecs="avc1.64001f">"#;
        for (rung, rate) in RATES.iter().enumerate() {
            let is_late = rung > 0 && !self.has_ended(time);
            let end = count.saturating_sub(if is_late { self.late } else { 0 });
            let first = end.saturating_sub(self.window);
            let (time, repeats) = (f64::from(first) * length, (end - first).saturating_sub(1));
            let segments = match self.form {
                Form::Numbers => format!(r#"startNumber="0" duration="{length}">"#),
                _ if end == 0 => "><SegmentTimeline/>".into(),
                _ => format!(
                    r#"startNumber="{first}"><SegmentTimeline>
                       <S t="{time}" d="{length}" r="{repeats}"/></SegmentTimeline>"#
                ),
            };
            let _ = write!(
                mpd,
                r#"<Representation id="{rung}" bandwidth="{rate}"><SegmentTemplate
                   initialization="{rung}/init.mp4" media="{rung}/$Number$.m4s" {segments}
                   </SegmentTemplate></Representation>"#
            );
        }
        mpd + "</AdaptationSet></Period></MPD>"
    }

    fn playlist(&self, rung: usize, time: f64) -> String {
        let (run, length) = (self.run(time), self.length);
        let end = self.count(run, time);
        let first = end.saturating_sub(self.window);
        let mut playlist = format!(
            "#EXTM3U\n#EXT-X-TARGETDURATION:{length}\n#EXT-X-MEDIA-SEQUENCE:{}\n",
            first + self.numbering[rung]
        );
        if self.form == Form::DatedPlaylists {
            let date = date(self.runs[run].0 + f64::from(first) * length);
            let _ = writeln!(playlist, "#EXT-X-PROGRAM-DATE-TIME:{date}");
        }
        playlist.extend((first..end).map(|n| format!("#EXTINF:{length},\n{rung}/{n}.m4s\n")));
        playlist.extend(self.has_ended(time).then_some("#EXT-X-ENDLIST\n"));
        playlist
    }

    /// The document at this address, as it is at `time`.
    pub(super) fn document(&self, request: &Request, time: f64) -> String {
        let name = request.resource.url.path().rsplit('/').next().unwrap();
        let variant = |(rung, rate)| format!("#EXT-X-STREAM-INF:BANDWIDTH={rate}\n{rung}.m3u8\n");
        match name.split_once('.').unwrap() {
            (_, "mpd") => self.mpd(time, 0.0),
            ("a", _) => {
                "#EXTM3U\n".to_owned() + &String::from_iter(RATES.iter().enumerate().map(variant))
            }
            (rung, _) => self.playlist(rung.parse().unwrap(), time),
        }
    }

    /// What a faultless server answers at `time`.
    pub(super) fn answer(&mut self, request: &Request, time: f64) -> Response {
        if request.purpose == Purpose::Manifest {
            return dated(self.document(request, time), time);
        }
        let run = self.run(time);
        if let Some(number) = super::dash::number(request).map(|number| number as u32) {
            let count = self.count(run, time);
            if number >= count || number + self.window + 2 < count {
                return status(404);
            }
            self.served.insert(request.id, (run, number));
        }
        Response::media(request)
    }

    pub(super) fn scenario(&self, seconds: f64) -> Scenario {
        let is_dash = matches!(self.form, Form::Numbers | Form::Timeline);
        let catalog = remote(if is_dash { "a.mpd" } else { "a.m3u8" });
        Scenario::new(catalog, steady(20_000.0))
            .with(|o| (o.epoch, o.duration) = (Seconds(BEGUN), Some(Seconds(seconds))))
    }

    /// The run and the number of each segment that reached the output.
    pub(super) fn shown(&self, played: &Played) -> Vec<(usize, u32)> {
        let pieces = played.pieces.iter();
        pieces
            .map(|(_, piece)| self.served[&piece.media[0]])
            .collect()
    }

    /// Expects a playback that ended well, and showed segments one after another.
    #[track_caller]
    pub(super) fn assert_unbroken(&self, played: &Played) {
        let shown = self.shown(played);
        assert_eq!(played.outcome, Ok(()), "{self}");
        let follows = |pair: &[(usize, u32)]| pair[1] == (pair[0].0, pair[0].1 + 1);
        assert!(shown.windows(2).all(follows), "{self}: {shown:?}");
    }
}

impl std::fmt::Display for Channel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let served = BTreeMap::new();
        write!(
            f,
            "{:?}",
            Self {
                served,
                ..self.clone()
            }
        )
    }
}

/// A document whose `Date` is `time`.
pub(super) fn dated(document: String, time: f64) -> Response {
    Response::document(document.into(), Some(Seconds((BEGUN + time).floor())))
}
