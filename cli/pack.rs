//! `rdstream pack`: a video to a title.

use std::path::{Path, PathBuf};

use rdstream_content::pack::{self, Audio, Options, Rungs};
use rdstream_manifests::{BitRate, Bytes, Presentation, Seconds, SegmentInfo};

use crate::args::{self, MeasureArgs};
use crate::exit::blame;
use crate::terminal::{self, BOLD};
use crate::{ladders, progress};

/// Encode a video as chunks at several rungs, and measure each.
///
/// Writes DIR/index.json, DIR/manifest.mpd and DIR/master.m3u8 over one set of media files, in
/// place of any title that was packed there before. Needs ffmpeg.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rdstream pack talk.mp4 -o talk
  rdstream pack talk.mp4 -o talk --bitrates 200k,400k,800k,1.6M --chunk 4s
  rdstream pack talk.mp4 -o talk --layered")]
pub(crate) struct Args {
    /// Any video that ffmpeg reads
    #[arg(allow_hyphen_values = true)]
    video: PathBuf,
    /// The folder to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// The length of a chunk
    #[arg(long, value_name = "D", default_value = "2s", value_parser = args::length)]
    chunk: Seconds,
    /// Pack only this much, from the start
    #[arg(long, value_name = "D", value_parser = args::length)]
    duration: Option<Seconds>,
    /// A fixed ladder of these rates, like 200k,400k,800k
    #[arg(
        long,
        value_name = "R,…",
        value_delimiter = ',',
        conflicts_with = "crf"
    )]
    bitrates: Option<Vec<BitRate>>,
    /// A ladder of these constant qualities, like 38,33,28; lower is better [default: 42 to 18]
    #[arg(long, value_name = "N,…", value_delimiter = ',', value_parser = quality)]
    crf: Option<Vec<f64>>,
    /// Write layers of scalable VP9, each adding to those below, in place of H.264 rungs. At
    /// most four; --crf then gives their quantisers [default: 54,40,27,14]
    #[arg(long)]
    layered: bool,
    /// x264's preset, from ultrafast to veryslow
    #[arg(
        long,
        value_name = "NAME",
        default_value = "medium",
        conflicts_with = "layered"
    )]
    preset: String,
    /// The audio ladder [default: 32k,64k,128k, or for mono 24k,40k,64k]
    #[arg(
        long,
        value_name = "R,…",
        value_delimiter = ',',
        conflicts_with = "no_audio"
    )]
    audio_bitrates: Option<Vec<BitRate>>,
    /// Leave the sound out
    #[arg(long)]
    no_audio: bool,
    #[command(flatten)]
    measure: MeasureArgs,
}

fn quality(text: &str) -> Result<f64, &'static str> {
    text.trim().parse().or(Err("expected a number, like 28"))
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let mut options = Options::default();
    options.chunk = args.chunk;
    options.duration = args.duration;
    options.rungs = match (args.bitrates, args.crf) {
        (Some(rates), _) => Rungs::Bitrates(rates),
        (_, Some(qualities)) => Rungs::Crf(qualities),
        _ => Rungs::Auto,
    };
    options.audio = match args.audio_bitrates {
        Some(rates) => Audio::Bitrates(rates),
        None if args.no_audio => Audio::Omit,
        None => Audio::Auto,
    };
    options.layered = args.layered;
    options.preset = args.preset;
    options.metric = args.measure.metric;
    options.ffmpeg = args.measure.ffmpeg;

    let title = &with_progress(&args.video, &args.output, &options)?;
    let length = title.periods[0].tracks[0].renditions[0]
        .end()
        .unwrap_or_default();
    let folder = terminal::printable(&args.output.display().to_string());
    terminal::print(format_args!(
        "{BOLD}Packed {length} into {folder}{BOLD:#}\n\n{}\n{}",
        ladders::table(title),
        storage(title)
    ))
}

/// Packs `video` into `folder`, showing the progress and any warnings.
pub(crate) fn with_progress(
    video: &Path,
    folder: &Path,
    options: &Options,
) -> anyhow::Result<Presentation> {
    let packed = progress::watch("Packing", |it| pack::pack(video, folder, options, it));
    let packed = packed.map_err(|error| blame(error.is_bad_input(), error))?;
    packed.warnings.iter().for_each(terminal::warn);
    Ok(packed.presentation)
}

/// What the chunks take on disk, and what the ways to start quickly add.
fn storage(title: &Presentation) -> String {
    let renditions = title.tracks().flat_map(|track| &track.renditions);
    let size = |piece: &SegmentInfo| piece.size.unwrap_or_default();
    let [mut chunks, mut parts, mut starts] = [Bytes::ZERO; 3];
    for piece in renditions.flat_map(|rendition| rendition.segments()) {
        chunks += size(&piece);
        parts += piece.parts.iter().map(size).sum();
        starts += piece.cbr_start.as_deref().map_or(Bytes::ZERO, size);
    }
    let mut text = format!("Chunks {chunks}");
    for (name, size) in [("sub-chunks", parts), ("CBR starts", starts)] {
        if size > Bytes::ZERO {
            let percent = 100.0 * size.bits() / chunks.bits();
            text += &format!(", {name} {size} (+{percent:.1}%)");
        }
    }
    text
}
