//! What a segment really holds: its codecs, its times and its first frame. No frame of picture is
//! copied or decoded, and common encryption leaves all of this clear. It serves `rdstream-check`,
//! and is not part of the stable interface.

mod mp4;
mod segment;
mod track;
mod ts;

use rdstream_manifests::{Kind, Seconds};

pub use self::segment::Outline;
pub use self::track::{Encoding, Timing, Track};
use crate::demux::{Container, Demuxer, Reading, webm};
use crate::{Media, MediaError, Scanner, Setup};

/// Reads the segments that share an initialisation segment. The default is for those with none.
#[derive(Debug, Default)]
pub struct Outliner {
    init: Vec<u8>,
    setup: Setup,
    movie: Option<mp4::Movie>,
}

impl Outliner {
    /// For the segments of this initialisation segment.
    pub fn new(init: &[u8]) -> Result<Self, MediaError> {
        let setup = Setup::read(init, None)?;
        let is_mp4 = Container::of(init)? == Container::Mp4;
        Ok(Self {
            init: init.to_vec(),
            setup,
            movie: is_mp4.then(|| mp4::Movie::read(init)).transpose()?,
        })
    }

    /// The initialisation segment.
    pub fn init(&self) -> &[u8] {
        &self.init
    }

    /// Reads as much of a segment as can be read.
    pub fn read(&self, body: &[u8]) -> Outline {
        let mut outline = Outline {
            has_init: !self.init.is_empty(),
            ..Outline::default()
        };
        let read = Container::of(body).and_then(|container| {
            if container != Container::Transport {
                let mut scanner = Scanner::new(self.setup.clone(), None);
                scanner.push(body);
                outline.damage = scanner.finish().damage;
            }
            outline.container = match container {
                Container::Mp4 => "mp4",
                Container::WebM => "webm",
                Container::Transport => "mpegts",
                Container::PackedAudio => "packed",
            };
            match container {
                Container::Transport => ts::read(&self.init, body, &mut outline),
                Container::Mp4 if mp4::is_fragmented(body) => {
                    mp4::read(self.movie.as_ref(), body, &mut outline)
                }
                _ => self.demux(body, &mut outline),
            }
        });
        outline.damage = outline.damage.or(read.err());
        outline
    }

    /// For the containers that are small or rare enough to be read frame by frame.
    fn demux(&self, body: &[u8], outline: &mut Outline) -> Result<(), MediaError> {
        let mut media = Media::new(Kind::Video, Seconds::ZERO, Seconds::ZERO, vec![body]);
        media.init = Some(&*self.init).filter(|init| !init.is_empty());
        let mut reading = Reading::default();
        Demuxer::default().read(&media, &mut reading)?;
        for runs in reading.runs.chunk_by(|a, b| a.track.kind == b.track.kind) {
            outline.add(runs[0].track.kind, Track::of_runs(runs));
        }
        // A codec's delay is to WebM what an edit list is to MP4.
        let tracks = webm::tracks(&self.init).filter(|_| outline.container == "webm");
        let entry = tracks.into_iter().flatten().find(|it| it.0 == Kind::Audio);
        if let Some((sound, (_, entry))) = outline.sound.as_mut().zip(entry) {
            sound.timing.decode_start += webm::codec_delay(entry);
        }
        reading.damage.map_or(Ok(()), Err)
    }
}
