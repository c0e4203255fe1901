//! Measuring a stream that is already encoded, so that an index can be written over its segments.

mod download;

use std::path::PathBuf;

use rdstream_manifests::{Format, Kind, Metric, Presentation, Rendition, Resource, Seconds, Track};

use super::error::{At, Error, Result};
use super::ffmpeg::Ffmpeg;
use super::measure::{self, Reference, mean};
use super::source::Source;
use super::{Progress, pool};
pub use download::Wanted;
use download::{Body, Download, Downloader, refusal};

/// How far a stream may outlast its reference, since packagers pad the last segment.
const OVERHANG: Seconds = Seconds(1.0);

/// How to measure a stream.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct IndexOptions {
    /// The video that it was encoded from, starting at the same frame. Without one, the top
    /// rendition stands in.
    pub source: Option<PathBuf>,
    /// How the pictures' distortion is measured.
    pub metric: Metric,
    /// The ffmpeg to run.
    pub ffmpeg: PathBuf,
}

impl Default for IndexOptions {
    fn default() -> Self {
        let super::Options { metric, ffmpeg, .. } = super::Options::default();
        Self {
            source: None,
            metric,
            ffmpeg,
        }
    }
}

/// Gives every segment of a [playable](Presentation::playable) `stream` its exact size, and every
/// segment of video its distortion. `fetch` is called from several threads.
pub fn index(
    stream: &mut Presentation,
    fetch: impl Fn(&Resource, Wanted) -> Body + Sync,
    options: &IndexOptions,
    progress: &Progress,
) -> Result<()> {
    if stream.is_live() {
        return Err(refusal(
            "it is live, and only a finished stream can be indexed",
        ));
    } else if !matches!(stream.format, Format::Dash | Format::Hls) {
        return Err(refusal(
            "it has R-D points already; name an MPD or an HLS playlist",
        ));
    }
    let ffmpeg = &Ffmpeg::new(&options.ffmpeg, progress)?;
    ffmpeg.require_metric(options.metric)?;
    let open = |path: &PathBuf| Source::open(ffmpeg, path);
    let source = options.source.as_ref().map(open).transpose()?;
    let scratch = tempfile::tempdir().at(&std::env::temp_dir())?;
    let downloader = &Downloader {
        ffmpeg,
        scratch: scratch.path(),
        fetch: &fetch,
    };

    let mut tracks: Vec<_> = stream
        .periods
        .iter_mut()
        .flat_map(|p| &mut p.tracks)
        .collect();
    // Each segment counts once when it is fetched, and one of video again when it is measured.
    let work = |track: &&mut Track| {
        let passes = if track.kind == Kind::Video { 2.0 } else { 1.0 };
        track.renditions.iter().map(length).sum::<Seconds>() * passes
    };
    progress.expect(tracks.iter().map(work).sum());
    let first_video = tracks.iter().find(|track| track.kind == Kind::Video);
    let zero = first_video
        .and_then(|track| track.renditions.last())
        .map_or(Seconds::ZERO, start);
    for track in &mut tracks {
        let (kind, ladder) = (track.kind, &mut track.renditions);
        if kind != Kind::Video {
            // Sound gets its sizes alone. It cannot be compared without knowing its encoder's
            // delay to the sample, which few streams tell.
            pool::map(ffmpeg, pool::cores(), ladder.iter_mut(), |rendition| {
                let segments = downloader.sizes(rendition, kind);
                segments.map(|segments| rendition.set_segments(segments))
            })?;
            continue;
        }
        match &source {
            Some(source) => measure(downloader, ladder, source, zero, options.metric)?,
            None => measure_against_top(downloader, ladder, options.metric)?,
        }
        track.metric = options.metric;
    }
    Ok(())
}

fn start(rendition: &Rendition) -> Seconds {
    rendition
        .segments()
        .next()
        .map_or(Seconds::ZERO, |segment| segment.start)
}

fn length(rendition: &Rendition) -> Seconds {
    rendition.segments().map(|segment| segment.duration).sum()
}

fn measure_against_top(
    downloader: &Downloader,
    ladder: &mut [Rendition],
    metric: Metric,
) -> Result<()> {
    let Some((top, others)) = ladder.split_last_mut() else {
        return Ok(());
    };
    let mut download = downloader.pictures(top, Seconds::ZERO)?;
    let ffmpeg = downloader.ffmpeg;
    let mut reference = Source::open(ffmpeg, &download.file).map_err(|error| match error {
        Error::Input { cause, .. } => refusal(format!("its top rendition is unreadable: {cause}")),
        error => error,
    })?;
    reference.name = "the top rendition".into();
    for segment in &mut download.segments {
        segment.distortion = Some(0.0);
    }
    top.set_segments(download.segments);
    ffmpeg.progress.advance(length(top));
    measure(downloader, others, &reference, start(top), metric)
}

/// Measures each of `renditions` against a `reference` whose first frame is at time `zero`.
fn measure(
    downloader: &Downloader,
    renditions: &mut [Rendition],
    reference: &Source,
    zero: Seconds,
    metric: Metric,
) -> Result<()> {
    let (ffmpeg, rate) = (downloader.ffmpeg, reference.picture.rate);
    pool::map(ffmpeg, pool::cores(), renditions.iter_mut(), |rendition| {
        let Download { file, mut segments, spans } = downloader.pictures(rendition, zero)?;
        let Some((first, _)) = spans.first() else {
            return Err(refusal(format!("its rendition {} has no pictures", rendition.id)));
        };
        let skipped = rate.count(segments[*first].start - zero);
        let (source, files) = (Reference::Source(reference, skipped), [file.to_path_buf()]);
        let distortions = measure::pictures(ffmpeg, downloader.scratch, source, &files, metric)?.concat();
        for (segment, span) in spans {
            let (first, end) = (rate.count(span.start), rate.count(span.end));
            if distortions.is_empty() || end > distortions.len() + rate.count(OVERHANG) {
                let (id, shared) = (&rendition.id, rate.time(skipped + distortions.len()));
                let end = rendition.end().unwrap_or_default() - zero;
                return Err(reference.refusal(format!(
                    "only {shared} of it can be compared with rendition {id}, which goes on to {end}"
                )));
            }
            let first = first.min(distortions.len() - 1);
            let end = end.clamp(first + 1, distortions.len());
            segments[segment].distortion = Some(mean(&distortions[first..end]));
        }
        rendition.set_segments(segments);
        ffmpeg.progress.advance(length(rendition));
        Ok(())
    })
    .map(drop)
}
