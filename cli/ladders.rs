//! The measured ladders of a title that has just been packed or indexed, as a table.

use rdstream_manifests::{
    Bytes, Kind, Metric, Presentation, Rendition, Seconds, SegmentInfo, Track,
};

use crate::terminal::DIM;

/// A line for each rung: its picture or sound, its mean rate and its quality. A layer's rate
/// counts those below it.
pub(crate) fn table(title: &Presentation) -> String {
    title.tracks().map(ladder).collect()
}

fn ladder(track: &Track) -> String {
    let name = match track.kind {
        Kind::Video if track.layered => "layer",
        Kind::Video => "video",
        _ => "audio",
    };
    let mut text = format!(
        "{DIM}{name}{:>25}{:>12}{:>12}{DIM:#}\n",
        "mean rate", "quality", "worst"
    );
    let mut below = Bytes::ZERO;
    for (rung, rendition) in track.renditions.iter().enumerate() {
        let pieces = || rendition.segments();
        let length: Seconds = pieces().map(|piece| piece.duration).sum();
        let size = below + pieces().filter_map(|piece| piece.size).sum();
        if track.layered {
            below = size;
        }
        let share = |piece: SegmentInfo| Some(piece.distortion? * (piece.duration / length));
        let mean = quality(track.metric, pieces().filter_map(share).sum());
        let worst = pieces()
            .filter_map(|piece| piece.distortion)
            .fold(0.0, f64::max);
        let (form, rate, worst) = (form(rendition), size / length, quality(track.metric, worst));
        text += &format!("{rung:>5}{form:>11}{rate:>14}{mean:>12}{worst:>12}\n");
    }
    text
}

fn form(rendition: &Rendition) -> String {
    match (rendition.width, rendition.height, rendition.channels) {
        (Some(width), Some(height), _) => format!("{width}×{height}"),
        (.., Some(1)) => "mono".into(),
        (.., Some(2)) => "stereo".into(),
        _ => String::new(),
    }
}

fn quality(metric: Metric, distortion: f64) -> String {
    let quality = metric.quality(distortion);
    match metric {
        Metric::Psnr => format!("{quality:.1} dB"),
        Metric::Ssim => format!("{quality:.4}"),
        Metric::Vmaf => format!("{quality:.1}"),
        _ => "-".into(),
    }
}
