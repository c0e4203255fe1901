//! What every container is read into.

use rdstream_manifests::{Kind, is_same_language};

use crate::mp4::{Sample, Track};
use crate::{Media, MediaError};

/// Consecutive samples of one track.
#[derive(Debug, Clone, derive_new::new)]
#[new(visibility = "pub(super)")]
pub(crate) struct Run {
    pub track: Track,
    pub samples: Vec<Sample>,
    /// Whether its times are the stream's; if not, they count from its own start.
    #[new(value = "true")]
    pub timed: bool,
}

impl Run {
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

/// What a segment holds.
#[derive(Debug, Default)]
pub(crate) struct Reading {
    /// Pictures that began in the segment before, and were held back until they were whole.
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
    /// Notes the kind and the language of each track that the segment declares.
    pub(super) fn declare<'a>(
        &mut self,
        media: &Media<'_>,
        tracks: impl Iterator<Item = (Kind, Option<&'a str>)> + Clone,
    ) {
        self.listed = tracks.clone().map(|(kind, _)| kind).collect();
        let named = tracks.filter_map(|(_, tag)| tag.filter(|&tag| tag != "und"));
        if media.language.is_some() && !named.clone().any(|it| is_wanted(media.language, Some(it)))
        {
            self.other_languages = named.map(|it| it.escape_debug().to_string()).collect();
        }
    }

    /// Declares `tracks`, and returns one of picture and then one of sound: the first in the
    /// language wanted, else the first of its kind.
    pub(super) fn choose<'a, T>(
        &mut self,
        media: &Media<'_>,
        tracks: impl Iterator<Item = (Kind, Option<&'a str>, T)>,
    ) -> Vec<(Kind, T)> {
        let mut tracks: Vec<_> = tracks.collect();
        self.declare(media, tracks.iter().map(|it| (it.0, it.1)));
        tracks.sort_by_key(|it| (it.0 != Kind::Video, !is_wanted(media.language, it.1)));
        tracks.dedup_by_key(|track| track.0);
        tracks.into_iter().map(|(kind, _, it)| (kind, it)).collect()
    }
}

pub(super) fn is_wanted(wanted: Option<&str>, language: Option<&str>) -> bool {
    wanted
        .zip(language)
        .is_some_and(|(a, b)| is_same_language(a, b))
}
