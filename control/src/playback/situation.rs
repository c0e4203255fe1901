//! A playback at one moment, read-only: all that a decision may rest on.

use rdstream_manifests::{BitRate, Catalog, Kind, Live, Point, Seconds};

use super::messages::Status;
use super::playhead::{Buffer, Clock, Phase, Playhead, Slot};
use super::timeline::{Listing, Stretch, Timeline};
use super::tracks::ByKind;
use super::transfers::{Job, Link, Located, Transfers};
use crate::options::Options;
use crate::policy::Reason;
use crate::record::{Decision, Record};
use crate::request::{Purpose, Request};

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
    live: Option<Live>,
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
            live: timeline.live(options.epoch + now),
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
        self.live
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
        let goes_on = self.buffer.kinds().has_both() && !self.listings[Kind::Audio].is_exhausted();
        let last = self.buffer[Kind::Audio].slots().back().filter(|_| goes_on);
        last.map_or(BitRate::ZERO, |last| {
            last.held.point.bytes / last.chunk.duration
        })
    }

    /// Where `point` of a slot is, if it is still listed, and the request for it.
    pub(super) fn locate(&self, slot: &Slot, point: &Point) -> Option<Located> {
        let chunk = &slot.chunk;
        let segment = self.catalog.locate(slot.kind, chunk, point)?;
        let request = Request {
            size: Some(segment.size.unwrap_or(slot.price(point))),
            start: Some(chunk.start),
            timeline: segment.timeline.wrapping_add(slot.jumps << 32),
            rung: point.rung,
            muxed: self.buffer.kinds().all() == [Kind::Video] && segment.may_hold_sound,
            progressive: point.frames.is_some(),
            duration: Some(chunk.duration),
            rate: Some(chunk.nominal(point)),
            top_rate: chunk.ladder.rungs.last().map(|rung| rung.rate),
            ..Request::new(segment.media.clone(), Purpose::of(slot.kind))
        };
        let is_encoding = |live: &Live| chunk.is_low_latency() && chunk.end() > live.edge;
        let encoded_at = |live: Live| self.now + (chunk.end() - live.edge);
        Some((
            request,
            segment,
            self.live.filter(is_encoding).map(encoded_at),
        ))
    }

    /// The record of the choice of `point` for a slot.
    pub(super) fn decision(
        &self,
        slot: &Slot,
        point: &Point,
        upgrade: bool,
        why: Reason,
    ) -> Record {
        Record::Decision(Decision {
            at: self.now,
            kind: slot.kind,
            start: slot.chunk.start,
            duration: slot.chunk.duration,
            rung: point.rung,
            bytes: point.bytes,
            quality: slot.chunk.ladder.metric.quality(point.distortion),
            upgrade,
            estimate: self.link.throughput(),
            buffer: self.level(),
            reason: why,
        })
    }

    /// How things will stand at `time`, if nothing arrives.
    pub(super) fn status(&self, time: Seconds) -> Status {
        let running = self
            .clock
            .is_running()
            .then(|| time.max(self.now) - self.now);
        let played = (running.unwrap_or_default() * self.clock.speed).min(self.level());
        Status {
            position: self.clock.position + played,
            end: self.end,
            title_end: self.catalog.end(),
            buffer: self.level() - played,
            speed: self.clock.speed,
            paced: self.gate.is_some(),
            started: self.clock.has_started(),
            stalled: matches!(self.clock.phase, Phase::Stalled(_)),
            live: self.live.is_some(),
            estimate: self.link.is_measured().then(|| self.link.throughput()),
        }
    }
}
