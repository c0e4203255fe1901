//! Joining the segments of a playback into one fragmented MP4 stream.

mod movie;
mod output;
mod placement;

use std::collections::VecDeque;

use rdstream_manifests::{Kind, Seconds};

use crate::demux::{Demuxer, Reading, Run, ts};
use crate::{Loss, Media, MediaError};
use movie::Movie;
use placement::Demuxed;

/// The most segments held back while another track's segment is awaited. Tracks arrive in order of
/// time, so a longer wait means that the other has nothing for this stretch.
const MAX_HELD: usize = 8;
/// How much media is held back, in seconds, for a track that is declared and has no frames yet,
/// where the header cannot be changed. ffmpeg waits as long.
const LATE_TRACK: f64 = 5.0;

/// Turns the segments of a playback into one fragmented MP4 stream, for a file or a pipe.
///
/// Segments may be fragmented MP4, WebM, MPEG-TS or packed audio, and may change rendition at any
/// key frame. Nothing is decoded. The stream is playable after every call, and the joiner keeps
/// no segment once it has the first of each track. Of a damaged segment it writes what is whole,
/// and notes a [`Loss`].
#[derive(Debug)]
pub struct Joiner {
    /// The track that sets the output's time.
    leader: Kind,
    /// Whether there is a track of sound beside it.
    has_follower: bool,
    demuxer: Demuxer,
    held: VecDeque<Demuxed>,
    movie: Option<Movie>,
    /// Whether the header can be written again.
    is_file: bool,
    /// The tracks that the leading track's last segment declares.
    listed: Vec<Kind>,
    /// The track and the start of the segment that was last worked on.
    current: (Kind, Seconds),
    /// The first segment with pictures, while none has had parameter sets.
    undecodable: Option<(Kind, Seconds)>,
    /// Whether the user has been told that the language is not there.
    warned: bool,
    losses: Vec<Loss>,
}

impl Joiner {
    /// A joiner for a playback of these tracks.
    pub fn new(tracks: &[Kind]) -> Self {
        let has_video = tracks.contains(&Kind::Video);
        Self {
            leader: if has_video { Kind::Video } else { Kind::Audio },
            has_follower: has_video && tracks.contains(&Kind::Audio),
            demuxer: Demuxer::default(),
            held: VecDeque::new(),
            movie: None,
            is_file: false,
            listed: vec![],
            current: (Kind::Video, Seconds::ZERO),
            undecodable: None,
            warned: false,
            losses: vec![],
        }
    }

    /// For an output whose start can be written again, so that a track may begin at any time.
    /// Ask for [`take_header`](Self::take_header) after each call.
    #[must_use]
    pub fn for_file(mut self) -> Self {
        self.is_file = true;
        self
    }

    /// Takes the next segment, and returns the bytes to write now. Each track's segments must come
    /// in order, and the tracks interleaved by their start.
    ///
    /// # Errors
    /// If nothing of the segment can be read, later segments can still be pushed. Media that is
    /// [unsupported](MediaError::Unsupported) ends the stream.
    pub fn push(&mut self, media: &Media<'_>) -> Result<Vec<u8>, MediaError> {
        self.current = (media.kind, media.start);
        let (mut reading, mut out) = (Reading::default(), vec![]);
        let read = self.demuxer.read(media, &mut reading);
        let rest = reading.rest.take().filter(|_| media.kind == Kind::Video);
        if let Err(error) = read {
            // The pictures of the segment before must not be lost with it.
            if rest.is_none() || matches!(error, MediaError::Unsupported(_)) {
                return Err(error);
            }
            (reading.runs, reading.damage) = (vec![], Some(error));
        }
        self.extend(rest, &mut out)?;
        let mut runs = self.take_note(media, reading);
        // A separate track of sound replaces any that comes with the picture.
        runs.retain(|run| {
            run.track.kind == media.kind || (media.kind == Kind::Video && !self.has_follower)
        });
        if !runs.is_empty() {
            let (start, end) = (media.start.0, (media.start + media.duration).0);
            (self.held).push_back(Demuxed::new(media.kind, start, end, media.timeline, runs));
        }
        let overdue = self.held.len() >= MAX_HELD;
        self.release(overdue, &mut out).map(|()| out)
    }

    /// Returns the bytes of any segments that were waiting for another track.
    pub fn finish(&mut self) -> Result<Vec<u8>, MediaError> {
        let (rest, mut out) = (self.demuxer.finish(), vec![]);
        self.extend(rest, &mut out)?;
        let undecodable = self.undecodable.take();
        (self.losses)
            .extend(undecodable.map(|segment| Loss::new(segment, ts::no_parameter_sets())));
        self.release(true, &mut out).map(|()| out)
    }

    /// What has been left out since this was last asked.
    pub fn take_losses(&mut self) -> Vec<Loss> {
        let written = self
            .movie
            .iter_mut()
            .flat_map(|movie| movie.losses.drain(..));
        self.losses.drain(..).chain(written).collect()
    }

    /// For a [file](Self::for_file): bytes to write over its start, if a track has been added.
    pub fn take_header(&mut self) -> Option<Vec<u8>> {
        self.movie.as_mut()?.new_header.take()
    }

    /// The track and the start of the segment that the last error was about, which may be one that
    /// was held back.
    pub fn at_fault(&self) -> (Kind, Seconds) {
        self.current
    }

    /// The codec of each track of the stream, named as in a media type (RFC 6381). There are none
    /// until bytes have been returned.
    pub fn codecs(&self) -> Vec<String> {
        self.movie.iter().flat_map(Movie::codecs).collect()
    }

    /// Where the bytes returned so far end on the stream's own clock: its picture, if it has one.
    pub fn duration(&self) -> Seconds {
        let movie = self.movie.as_ref();
        Seconds(movie.map_or(0.0, |movie| movie.written(self.leader)))
    }

    /// Notes what a segment says besides its frames, and returns those that are to be written.
    fn take_note(&mut self, media: &Media<'_>, reading: Reading) -> Vec<Run> {
        let segment = (media.kind, media.start);
        (self.losses).extend(reading.damage.map(|cause| Loss::new(segment, cause)));
        if media.kind != self.leader {
            return reading.runs;
        }
        self.listed = reading.listed;
        let is_missing = !reading.other_languages.is_empty() && !self.has_follower;
        if is_missing && !std::mem::replace(&mut self.warned, true) {
            let (wanted, others) = (media.language.unwrap_or_default(), reading.other_languages);
            tracing::warn!(
                "the media has no sound in {wanted}, only in {}",
                others.join(", ")
            );
        }
        if reading.undecodable && media.kind == Kind::Video {
            self.undecodable.get_or_insert(segment);
            // The output starts with the first key frame.
            if self.movie.is_none() && self.held.iter().all(|it| it.kind != Kind::Video) {
                return vec![];
            }
        } else if reading.runs.iter().any(|run| run.track.kind == Kind::Video) {
            self.undecodable = None;
        }
        reading.runs
    }

    /// Adds the pictures that complete the last segment of video.
    fn extend(&mut self, rest: Option<Run>, out: &mut Vec<u8>) -> Result<(), MediaError> {
        let Some(rest) = rest else {
            return Ok(());
        };
        let held = self.held.iter_mut().rfind(|it| it.kind == Kind::Video);
        match (held, &mut self.movie) {
            (Some(segment), _) => {
                let pictures = segment
                    .runs
                    .partition_point(|it| it.track.kind == Kind::Video);
                segment.runs.insert(pictures, rest);
            }
            (None, Some(movie)) => movie.extend(rest, out)?,
            (None, None) => {
                let ((kind, Seconds(start)), runs) = (self.current, vec![rest]);
                (self.held).push_back(Demuxed::new(kind, start, start, u64::MAX, runs));
            }
        }
        Ok(())
    }

    /// Whether the stream's tracks are known well enough to write its header.
    fn can_open(&self) -> bool {
        let leading = || {
            self.held
                .iter()
                .filter(|segment| segment.kind == self.leader)
        };
        let has_sound = self.held.iter().any(|segment| segment.kind != self.leader);
        let is_awaited = |&kind: &Kind| {
            let is_ours = kind == self.leader || kind == Kind::Audio && !self.has_follower;
            is_ours && leading().all(|segment| segment.run(kind).is_none())
        };
        let waited: f64 = leading().map(|segment| segment.end - segment.start).sum();
        let waits = !self.is_file && waited < LATE_TRACK && self.listed.iter().any(is_awaited);
        leading().next().is_some() && has_sound == self.has_follower && !waits
    }

    fn release(&mut self, mut overdue: bool, out: &mut Vec<u8>) -> Result<(), MediaError> {
        if self.movie.is_none() && (overdue || self.can_open()) {
            let lead = self.held.iter().position(|it| it.kind == self.leader);
            if let Some(first) = self.held.remove(lead.unwrap_or(0)) {
                self.current = (first.kind, Seconds(first.start));
                self.movie = Some(Movie::open(first, &self.held, self.is_file, out)?);
                overdue = true;
            }
        }
        let Some(movie) = &mut self.movie else {
            return Ok(());
        };
        let written = movie.write_held(&mut self.held, self.leader, overdue, out);
        self.current = movie.current;
        written
    }
}

#[cfg(test)]
mod tests;
