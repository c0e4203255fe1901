//! What one segment holds.

use rdstream_manifests::Kind;

use super::track::Track;
use crate::MediaError;

/// The first track of picture and the first of sound that a segment has frames of.
#[derive(Debug, Default)]
pub struct Outline {
    /// Its container, as ffmpeg names it; empty if it has none that is known.
    pub container: &'static str,
    /// Whether it has an initialisation segment.
    pub has_init: bool,
    /// The first thing that is wrong with it, or that keeps it from being read.
    pub damage: Option<MediaError>,
    /// Its picture.
    pub picture: Option<Track>,
    /// Its sound.
    pub sound: Option<Track>,
}

impl Outline {
    pub(super) fn add(&mut self, kind: Kind, track: Option<Track>) {
        match kind {
            Kind::Video => self.picture = self.picture.take().or(track),
            _ => self.sound = self.sound.take().or(track),
        }
    }
}
