//! A stream that has been read, and the figures that both forms of output give of it.

use rdstream_manifests::{LadderReport, Presentation, Rendition, Seconds, Track};

/// What was found.
pub(super) struct Stream {
    pub(super) presentation: Presentation,
    /// The index that an MPD or a playlist points to.
    pub(super) index: Option<Presentation>,
}

impl Stream {
    /// The tracks that have measurements, in the index if there is one, and what those show.
    pub(super) fn measured(&self) -> impl Iterator<Item = (&Track, LadderReport)> {
        let tracks = self.index.as_ref().unwrap_or(&self.presentation).tracks();
        tracks.filter_map(|track| Some((track, track.ladder_report()?)))
    }
}

/// From the first period's start to the end, where there is one.
pub(super) fn duration(presentation: &Presentation) -> Option<Seconds> {
    Some(presentation.end()? - presentation.periods.first()?.start)
}

pub(super) fn frame_rate(rendition: &Rendition) -> Option<f64> {
    let (frames, seconds) = rendition.frame_rate?;
    Some(f64::from(frames) / f64::from(seconds))
}
