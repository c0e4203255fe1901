//! Reading any segment into tracks and samples. The container is told by content, since file
//! names and content types are often wrong.

pub(crate) mod packed;
mod run;
mod sound;
pub(crate) mod ts;
pub(crate) mod webm;

use rdstream_manifests::Kind;

pub(crate) use self::run::{Reading, Run};
use crate::{Media, MediaError, mp4, vp9};

/// Boxes that an MP4 segment may start with.
const FIRST_BOXES: [&[u8]; 12] = [
    b"ftyp", b"styp", b"moov", b"moof", b"sidx", b"emsg", b"prft", b"free", b"skip", b"uuid",
    b"pdin", b"meta",
];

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
    /// Reads what can be read of a segment. If that is nothing, [`Reading::rest`] is still set.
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
    let tracks = movie.tracks.iter();
    for (kind, track) in reading.choose(media, tracks.map(|it| (it.kind, Some(&*it.language), it)))
    {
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
