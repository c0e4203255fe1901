//! Reading any segment into tracks and samples. The container is told by content, since file
//! names and content types are often wrong.

pub(crate) mod packed;
mod sound;
pub(crate) mod ts;
pub(crate) mod webm;

use rdstream_manifests::{Kind, is_same_language};

use crate::mp4::{self, Sample, Track};
use crate::{Media, MediaError, vp9};

/// Boxes that an MP4 segment may start with.
const FIRST_BOXES: [&[u8]; 12] = [
    b"ftyp", b"styp", b"moov", b"moof", b"sidx", b"emsg", b"prft", b"free", b"skip", b"uuid",
    b"pdin", b"meta",
];

/// Consecutive samples of one track.
#[derive(Debug, Clone)]
pub(crate) struct Run {
    pub track: Track,
    pub samples: Vec<Sample>,
    /// Whether its times are the stream's; if not, they count from its own start.
    pub timed: bool,
}

impl Run {
    fn new(track: Track, samples: Vec<Sample>) -> Self {
        Self {
            track,
            samples,
            timed: true,
        }
    }

    /// When a sample is shown on the stream's clock, in seconds.
    pub(crate) fn time_of(&self, sample: &Sample) -> f64 {
        let ticks = sample.presentation_time().saturating_sub(self.track.origin);
        ticks as f64 / f64::from(self.track.timescale)
    }

    /// When its earliest sample is shown.
    pub(crate) fn start(&self) -> f64 {
        let earliest = self.samples.iter().min_by_key(|s| s.presentation_time());
        earliest.map_or(0.0, |sample| self.time_of(sample))
    }

    /// When its latest sample ends.
    pub(crate) fn end(&self) -> Option<f64> {
        let latest = self.samples.iter().max_by_key(|s| s.presentation_time())?;
        Some(self.time_of(latest) + f64::from(latest.duration) / f64::from(self.track.timescale))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Container {
    Mp4,
    WebM,
    Transport,
    PackedAudio,
}

impl Container {
    pub(crate) fn of(body: &[u8]) -> Result<Self, MediaError> {
        let text = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body);
        if body.get(4..8).is_some_and(|b| FIRST_BOXES.contains(&b)) {
            Ok(Self::Mp4)
        } else if webm::is_start(body) {
            Ok(Self::WebM)
        } else if ts::is_start(body) {
            Ok(Self::Transport)
        } else if packed::is_start(body) {
            Ok(Self::PackedAudio)
        } else if ts::is_damaged_start(body) {
            Ok(Self::Transport)
        } else {
            Err(MediaError::NotMedia(match text.trim_ascii_start() {
                [] => "empty",
                [b'<', ..] => "an HTML or XML page",
                [b'{' | b'[', ..] => "JSON",
                [b'#', b'E', b'X', b'T', ..] => "a playlist",
                _ => "of no known format",
            }))
        }
    }
}

/// What a piece holds.
#[derive(Debug, Default)]
pub(crate) struct Reading {
    /// Pictures that began in the piece before, and were held back until they were whole.
    pub rest: Option<Run>,
    /// One track of picture and then one of sound, each a run for each format. None is empty.
    pub runs: Vec<Run>,
    /// The tracks that it declares, which may have no frames yet.
    pub listed: Vec<Kind>,
    /// Whether it has pictures that came before any parameter sets.
    pub undecodable: bool,
    /// The languages that it has, if the one wanted is not among them.
    pub other_languages: Vec<String>,
    /// Why some of it could not be read.
    pub damage: Option<MediaError>,
}

impl Reading {
    fn note_languages<'a>(
        &mut self,
        media: &Media<'_>,
        all: impl Iterator<Item = Option<&'a str>>,
    ) {
        let named: Vec<_> = all.flatten().filter(|&tag| tag != "und").collect();
        if media.language.is_some() && !named.iter().any(|it| is_wanted(media.language, Some(it))) {
            self.other_languages = named
                .iter()
                .map(|it| it.escape_debug().to_string())
                .collect();
        }
    }
}

fn is_wanted(wanted: Option<&str>, language: Option<&str>) -> bool {
    wanted
        .zip(language)
        .is_some_and(|(a, b)| is_same_language(a, b))
}

/// Reads the segments of one playback, and remembers what a segment may leave unsaid.
#[derive(Debug, Default)]
pub(crate) struct Demuxer {
    clock: ts::Clock,
    picture: Memory,
    sound: Memory,
}

/// What the last segments of one track said.
#[derive(Debug, Default)]
struct Memory {
    movie: Option<mp4::Init>,
    program: ts::Program,
}

impl Demuxer {
    /// Reads what can be read of a piece. If that is nothing, [`Reading::rest`] is still set.
    pub(crate) fn read(
        &mut self,
        media: &Media<'_>,
        reading: &mut Reading,
    ) -> Result<(), MediaError> {
        let memory = match media.kind {
            Kind::Video => &mut self.picture,
            _ => &mut self.sound,
        };
        let body = media.layers.first().copied().unwrap_or_default();
        let container = Container::of(body)?;
        if container != Container::Transport {
            reading.rest = memory.program.finish();
        }
        match container {
            Container::Mp4 => read_mp4(&mut memory.movie, media, reading)?,
            _ if media.layers.len() > 1 => {
                return Err(MediaError::unsupported("layers outside MP4"));
            }
            Container::WebM => webm::read(media, reading)?,
            Container::Transport => memory.program.read(&mut self.clock, media, reading)?,
            Container::PackedAudio => packed::read(&mut self.clock, body, reading)?,
        }
        reading.runs.retain(|run| !run.samples.is_empty());
        Ok(())
    }

    /// The pictures that are still held back.
    pub(crate) fn finish(&mut self) -> Option<Run> {
        self.picture.program.finish()
    }
}

fn read_mp4(
    movie: &mut Option<mp4::Init>,
    media: &Media<'_>,
    reading: &mut Reading,
) -> Result<(), MediaError> {
    let layers = &media.layers[..];
    let own = Some(layers[0]).filter(|body| mp4::Init::is_in(body));
    if let Some(init) = own.or(media.init) {
        *movie = Some(mp4::Init::read(init)?);
    }
    let movie = movie
        .as_ref()
        .ok_or_else(|| MediaError::damaged("an MP4 segment has no initialisation segment"))?;
    reading.listed = movie.tracks.iter().map(|track| track.kind).collect();
    reading.note_languages(media, movie.tracks.iter().map(|it| movie.language(it)));
    for kind in [Kind::Video, Kind::Audio] {
        let mut tracks: Vec<_> = movie.tracks.iter().filter(|it| it.kind == kind).collect();
        tracks.sort_by_key(|track| !is_wanted(media.language, movie.language(track)));
        let Some(&track) = tracks.first() else {
            continue;
        };
        match (layers, &track.entry.format) {
            ([_, _, ..], b"vp09") => {
                // A damaged layer is of no use, nor are those above it.
                let read = |layer: &&[u8]| {
                    let samples = movie.samples(track, layer);
                    samples.map_err(|error| reading.damage = Some(error)).ok()
                };
                let whole: Vec<_> = layers.iter().map_while(read).collect();
                if !whole.is_empty() {
                    let samples = vp9::join_layers(&whole, track.entry.size().0)?;
                    reading.runs.push(Run::new(track.clone(), samples));
                    continue;
                }
            }
            ([_, _, ..], _) if kind == Kind::Video => {
                return Err(MediaError::unsupported("layers of a codec other than VP9"));
            }
            _ => {}
        }
        let runs = movie
            .runs(track, layers[0], &mut reading.damage)?
            .into_iter();
        (reading.runs).extend(runs.map(|(track, samples)| Run::new(track, samples)));
    }
    Ok(())
}

/// Refuses a sample past the most that a segment may have.
fn room_for_sample(count: usize) -> Result<(), MediaError> {
    if count < mp4::MAX_SAMPLES {
        Ok(())
    } else {
        Err(mp4::too_many_samples())
    }
}
