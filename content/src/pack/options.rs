//! What the user chooses about a pack.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use rdstream_manifests::{BitRate, Metric, Seconds};
use smart_default::SmartDefault;

use super::error::{Error, Result};

/// In seconds. A chunk's frames are held raw on disk while it is encoded.
const CHUNK: RangeInclusive<f64> = 0.1..=30.0;
/// x264's scale, less 0, which is lossless and needs a profile that few players have.
pub(super) const CRF: RangeInclusive<f64> = 1.0..=51.0;
/// In bit/s. The lowest is about what the headers of empty frames take.
pub(super) const VIDEO_RATE: RangeInclusive<f64> = 10e3..=200e6;
/// In bit/s.
const AUDIO_RATE: RangeInclusive<f64> = 8e3..=512e3;
/// All of a ladder's encoders are in memory at once.
const MOST_RUNGS: usize = 24;
/// libvpx has room for twelve layers, and each quality layer is three temporal ones.
const MOST_LAYERS: usize = 4;
/// VP9's scale, less 0, which is lossless.
const QUANTISER: RangeInclusive<f64> = 1.0..=63.0;
const NO_LAYERS: &str = "this build cannot pack layers; install libvpx (on Debian and Ubuntu, \
    libvpx-dev and pkg-config) and build with `cargo build --release --features layers`, or for \
    a libvpx newer than 1.13.0 add libclang-dev and use `--features layers-bindgen`";
const PRESETS: &str = "ultrafast superfast veryfast faster fast medium slow slower veryslow";

/// How to pack.
#[derive(Debug, Clone, SmartDefault)]
#[non_exhaustive]
pub struct Options {
    /// The length of a chunk, which is rounded to whole frames.
    #[default(Seconds(2.0))]
    pub chunk: Seconds,
    /// How much of the video to pack, from its start; all of it if `None`.
    pub duration: Option<Seconds>,
    /// The video ladder.
    #[default(Rungs::Auto)]
    pub rungs: Rungs,
    /// The audio ladder.
    #[default(Audio::Auto)]
    pub audio: Audio,
    /// How the pictures' distortion is measured.
    #[default(Metric::Psnr)]
    pub metric: Metric,
    /// Whether the rungs are layers of scalable VP9, each adding to those below, in place of
    /// independent H.264 encodings. It needs the cargo feature `layers`.
    pub layered: bool,
    /// x264's preset: slower ones take fewer bits.
    #[default("medium".into())]
    pub preset: String,
    /// The ffmpeg to run.
    #[default("ffmpeg".into())]
    pub ffmpeg: PathBuf,
}

/// The rungs of the video ladder, in any order. Each gets the picture size that looks best at
/// its rate.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Rungs {
    /// Constant qualities, from one that slow links can carry to one that looks like the source.
    Auto,
    /// These constant rate factors at full size. A smaller picture gets the factor that spends
    /// the same bits. For layers they are VP9's quantisers.
    Crf(Vec<f64>),
    /// These rates, whatever the content. A layer's counts those below it too.
    Bitrates(Vec<BitRate>),
}

/// The rungs of the audio ladder, if the video has sound.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Audio {
    /// Three, to suit the number of channels.
    Auto,
    /// These rates, in any order.
    Bitrates(Vec<BitRate>),
    /// None: the sound is left out.
    Omit,
}

impl Rungs {
    pub(super) fn lowest_first(&self) -> Self {
        let mut rungs = self.clone();
        match &mut rungs {
            Self::Auto => {}
            Self::Crf(factors) => factors.sort_by(|a, b| b.total_cmp(a)),
            Self::Bitrates(rates) => rates.sort_by(|a, b| a.0.total_cmp(&b.0)),
        }
        rungs
    }
}

impl Options {
    pub(super) fn check(&self) -> Result<()> {
        if self.layered && !cfg!(feature = "layers") {
            return Err(Error::Options(NO_LAYERS.into()));
        }
        within("chunk length", self.chunk.0, &CHUNK, Seconds)?;
        let (most, scale) = if self.layered {
            (MOST_LAYERS, QUANTISER)
        } else {
            (MOST_RUNGS, CRF)
        };
        let plain = |rates: &[BitRate]| rates.iter().map(|rate| rate.0).collect::<Vec<_>>();
        match &self.rungs {
            Rungs::Auto => {}
            Rungs::Crf(factors) => ladder("CRF", factors, most, &scale, |factor| factor)?,
            Rungs::Bitrates(rates) => {
                ladder("bit rate", &plain(rates), most, &VIDEO_RATE, BitRate)?
            }
        }
        if let Audio::Bitrates(rates) = &self.audio {
            let rates = plain(rates);
            ladder("audio bit rate", &rates, MOST_RUNGS, &AUDIO_RATE, BitRate)?;
        }
        if !PRESETS.split(' ').any(|preset| preset == self.preset) {
            let (given, presets) = (&self.preset, PRESETS.replace(' ', ", "));
            let cause = format!("`{given}` is not a preset; choose one of {presets}");
            return Err(Error::Options(cause));
        }
        Ok(())
    }
}

fn within<T: ToString>(
    what: &str,
    value: f64,
    range: &RangeInclusive<f64>,
    unit: fn(f64) -> T,
) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    let [value, low, high] = [value, *range.start(), *range.end()].map(|n| unit(n).to_string());
    let cause = format!("the {what} {value} is out of range; give one from {low} to {high}");
    Err(Error::Options(cause))
}

fn ladder<T: ToString>(
    what: &str,
    values: &[f64],
    most: usize,
    range: &RangeInclusive<f64>,
    unit: fn(f64) -> T,
) -> Result<()> {
    if !(1..=most).contains(&values.len()) {
        let cause = format!(
            "this ladder can have 1 to {most} rungs, not {}",
            values.len()
        );
        return Err(Error::Options(cause));
    }
    for (n, &value) in values.iter().enumerate() {
        within(what, value, range, unit)?;
        if values[..n].contains(&value) {
            let cause = format!("the {what} {} is given twice", unit(value).to_string());
            return Err(Error::Options(cause));
        }
    }
    Ok(())
}
