//! A playback at one moment, read-only: all that a decision may rest on.

use rdstream_manifests::{BitRate, Catalog, Chunk, Kind, Live, Seconds};

use super::playhead::{Buffer, Clock, Playhead};
use super::timeline::{Listing, Stretch, Timeline};
use super::tracks::{ByKind, Kinds};
use super::transfers::{Job, Link, Transfers};
use crate::options::Options;

#[derive(Debug, Clone, Copy)]
pub(super) struct Situation<'a> {
    pub(super) now: Seconds,
    pub(super) options: &'a Options,
    pub(super) catalog: &'a Catalog,
    pub(super) listings: &'a ByKind<Listing>,
    pub(super) stretch: Stretch,
    /// Media time at which the playback ends, where known.
    pub(super) end: Option<Seconds>,
    pub(super) buffer: &'a Buffer,
    pub(super) clock: Clock,
    pub(super) link: Link<'a>,
    /// While downloads are paced, the time from which the next chunk may be asked for, if known.
    pub(super) gate: Option<Option<Seconds>>,
    /// The latency to keep on a live stream.
    pub(super) target_latency: Option<Seconds>,
}

impl<'a> Situation<'a> {
    pub(super) fn new(
        now: Seconds,
        options: &'a Options,
        (timeline, playhead, transfers): (&'a Timeline, &'a Playhead, &'a Transfers),
        target_latency: Option<Seconds>,
    ) -> Self {
        Self {
            now,
            options,
            catalog: timeline.catalog(),
            listings: timeline.listings(),
            stretch: timeline.stretch(),
            end: timeline.end(),
            buffer: playhead.buffer(),
            clock: playhead.clock(),
            link: transfers.link(),
            gate: transfers.gate(),
            target_latency,
        }
    }

    /// The track that the policy chooses for.
    pub(super) fn main(&self) -> Kind {
        self.buffer.kinds().main()
    }

    pub(super) fn listing(&self) -> &'a Listing {
        &self.listings[self.main()]
    }

    /// The main track's downloads, oldest first.
    pub(super) fn downloads(&self) -> impl Iterator<Item = &'a Job> + use<'a> {
        self.link.segments(self.main())
    }

    pub(super) fn unix(&self) -> Seconds {
        self.options.epoch + self.now
    }

    pub(super) fn live(&self) -> Option<Live> {
        self.catalog.live(self.unix())
    }

    /// When a live encoder will have made all of `chunk`, if it can be fetched before that.
    pub(super) fn encoded_at(&self, chunk: &Chunk) -> Option<Seconds> {
        let left = chunk.end() - chunk.trickles.then(|| self.live())??.edge;
        (left > Seconds::ZERO).then(|| self.now + left)
    }

    /// The media that can be played before the playhead has to wait.
    pub(super) fn level(&self) -> Seconds {
        self.buffer.level(self.clock.position)
    }

    /// The main track's media after the playhead that has been asked for.
    pub(super) fn asked(&self) -> Seconds {
        self.buffer.main().asked_after(self.clock.position)
    }

    /// The time until the picture would freeze.
    pub(super) fn slack(&self) -> Seconds {
        self.clock.time_until(self.level(), self.now)
    }

    /// The time until the main track's slot at `index` is due.
    pub(super) fn due_in(&self, index: usize) -> Seconds {
        let media = self.buffer.main().media_before(index, self.clock.position);
        self.clock.time_until(media, self.now)
    }

    /// The time until its first chunk that has not been asked for is due.
    pub(super) fn next_due_in(&self) -> Seconds {
        self.clock.time_until(self.asked(), self.now)
    }

    /// The bit rate of the audio that goes with the picture.
    pub(super) fn audio_rate(&self) -> BitRate {
        let goes_on =
            self.buffer.kinds() == Kinds::Both && !self.listings[Kind::Audio].is_exhausted();
        let last = self.buffer[Kind::Audio].slots().back().filter(|_| goes_on);
        last.map_or(BitRate::ZERO, |last| {
            last.held.point.bytes / last.chunk.duration
        })
    }
}
