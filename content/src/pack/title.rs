//! Packing a title, from the video to the committed folder.

use std::path::Path;

use rdstream_manifests::{Kind, Metric, Presentation, Seconds, Track};

use super::audio::{self, Soundtrack};
use super::batch::{self, Division, Job, Pictures};
use super::error::{Error, Result};
use super::ffmpeg::Ffmpeg;
use super::options::{Audio, Options, Rungs};
use super::source::Source;
use super::store::Store;
use super::stored::Stored;
use super::x264::Recipe;
use super::{Progress, ladder, pool, trial, video};

/// About how much of the work the sound is, for the sake of [`Progress`].
const SOUND_SHARE: f64 = 0.08;

/// A title that [`pack`] has written.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Packed {
    /// What its index says.
    pub presentation: Presentation,
    /// What the user should know, such as that the video is damaged.
    pub warnings: Vec<String>,
}

/// Packs `video` into `folder`, in place of any title that was packed there before. If it fails
/// or is killed, that title is as it was.
pub fn pack(video: &Path, folder: &Path, options: &Options, progress: &Progress) -> Result<Packed> {
    options.check()?;
    let ffmpeg = &Ffmpeg::new(&options.ffmpeg, progress)?;
    if !options.layered {
        ffmpeg.require("encoder", "libx264")?;
    }
    ffmpeg.require_metric(options.metric)?;
    let mut source = Source::open(ffmpeg, video)?;
    if let Some(length) = options.duration {
        source.shorten(length);
    }
    let source = &source;
    let sound = source.sound.filter(|_| options.audio != Audio::Omit);
    if let Some(sound) = sound {
        audio::check(ffmpeg, source, sound)?;
    }
    let store = &Store::open(folder)?;
    progress.expect(source.duration.unwrap_or(Seconds::ZERO));

    let job = Job {
        ffmpeg,
        store,
        source,
        options,
        division: Division::new(source, options.chunk),
    };
    let pictures = job.pictures(1.0 - sound.map_or(0.0, |_| SOUND_SHARE))?;
    let sounds = job.sounds(pictures.frames)?;
    let warnings = warnings(source, &pictures);

    let media = store.media_folder(format!(
        "{:?} {}",
        options.metric,
        env!("CARGO_PKG_VERSION")
    ));
    let mut tracks = vec![job.video_track(&media, pictures.rungs)];
    tracks.extend(job.audio_track(&media, sounds));
    let presentation = Presentation::new(tracks);
    let documents = presentation.write(&media);
    let documents = documents.map_err(|error| Error::failed("write the index", error))?;
    ffmpeg.check()?;
    store.commit(&media, &documents)?;
    Ok(Packed {
        presentation,
        warnings,
    })
}

fn warnings(source: &Source, pictures: &Pictures) -> Vec<String> {
    let (name, decoder_log) = (&source.name, &pictures.decoder_log);
    let mut warnings = vec![];
    if !decoder_log.is_empty() {
        let length = source.picture.rate.time(pictures.frames);
        warnings.push(format!(
            "{name} is damaged ({decoder_log}); the {length} that ffmpeg made of it are packed"
        ));
    }
    if source.picture.is_hdr() {
        warnings.push(format!(
            "{name} is HDR, and is packed in 8 bits with its colour tags, which may show bands; \
             for the usual screens, tone-map it first"
        ));
    }
    warnings
}

impl Job<'_> {
    /// The video ladder, which is this `share` of the work.
    fn pictures(&self, share: f64) -> Result<Pictures> {
        #[cfg(feature = "layers")]
        if self.options.layered {
            return batch::pack_all(self, share, |batch| super::layers::pack(self, batch));
        }
        let ladder = ladder::plan(&self.options.rungs, &trial::curves(self)?);
        for (rung, Recipe { size, control }) in ladder.iter().enumerate() {
            let (preset, control) = (&self.options.preset, control.arguments());
            tracing::info!("video rung {rung}: {size} -preset {preset} {control}");
        }
        batch::pack_all(self, share, |batch| video::pack(self, &ladder, batch))
    }

    /// The audio ladder under so many `frames`, which only packing the pictures can count.
    fn sounds(&self, frames: usize) -> Result<Vec<Stored>> {
        let (ffmpeg, source) = (self.ffmpeg, self.source);
        let Some(sound) = source.sound else {
            return Ok(vec![]);
        };
        let job = self;
        let soundtrack = Soundtrack { job, sound, frames };
        let rates = audio::ladder(&self.options.audio, sound);
        let done = source.picture.rate.time(frames) * SOUND_SHARE / rates.len() as f64;
        let (workers, rungs) = (rates.len(), rates.into_iter().enumerate());
        pool::map(ffmpeg, workers, rungs, |(rung, rate)| {
            let stored = soundtrack.pack(rung, rate);
            stored.inspect(|_| ffmpeg.progress.advance(done))
        })
    }

    fn video_track(&self, media: &str, rungs: Vec<Stored>) -> Track {
        let nominal = match self.options.rungs.lowest_first() {
            Rungs::Bitrates(rates) if !self.options.layered => rates,
            _ => vec![],
        };
        let rate = self.source.picture.rate;
        let renditions = rungs.into_iter().enumerate().map(|(rung, stored)| {
            let (width, height) = stored.track.entry.size();
            let mut rendition = stored.rendition(media);
            (rendition.width, rendition.height) = (Some(width.into()), Some(height.into()));
            rendition.frame_rate = Some((rate.frames, rate.seconds));
            rendition.bandwidth = nominal.get(rung).copied().unwrap_or_default();
            rendition
        });
        let mut track = Track::new(Kind::Video, self.options.metric, renditions.collect());
        track.layered = self.options.layered;
        #[cfg(feature = "layers")]
        if track.layered {
            track.frame_data = Some(super::layers::side_files(media));
        }
        track
    }

    fn audio_track(&self, media: &str, rungs: Vec<Stored>) -> Option<Track> {
        let sound = self.source.sound.filter(|_| !rungs.is_empty())?;
        let renditions = rungs.into_iter().map(|stored| {
            let mut rendition = stored.rendition(media);
            rendition.sample_rate = Some(sound.sample_rate);
            rendition.channels = Some(sound.channels);
            rendition
        });
        let mut track = Track::new(Kind::Audio, Metric::Psnr, renditions.collect());
        track.language.clone_from(&self.source.language);
        Some(track)
    }
}
