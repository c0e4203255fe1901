//! What a policy sees, and what it answers.

use rdstream_manifests::{BitRate, Bytes, Chunk, Point, Seconds};
use serde::Serialize;

use crate::Options;
use crate::qoe::Qoe;

/// Among this many chunks there is a whole one, even at a start.
const NEAR: usize = 8;
/// A host that fetches one chunk at a time may find room for the next this late.
const POLLING: Seconds = Seconds(0.5);

/// A playback at the moment of a choice.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct View<'a> {
    /// What the user asked for.
    pub options: &'a Options,
    /// Time since the first connection.
    pub now: Seconds,
    /// The chunks not yet asked for, next first, as far as they are known. Near a start the
    /// first few may be sub-chunks.
    pub ahead: &'a [Chunk],
    /// The buffered chunks that can still be improved, in order.
    pub held: &'a [Held<'a>],
    /// The chunk just before `ahead`, unless this is a start.
    pub previous: Option<Held<'a>>,
    /// How long until the first of `ahead` is due: the buffer, and what is left of the startup
    /// time. It counts chunks still in flight as held.
    pub deadline: Seconds,
    /// Whether the first frame, since the start or the last seek, has been shown.
    pub started: bool,
    /// The most that can be buffered: the user's cap, or the distance to a live edge. Where a host
    /// asks for a chunk on top of its cap, that chunk is included.
    pub capacity: Seconds,
    /// Media time from the first of `ahead` to the end of the playback; none if live.
    pub remaining: Option<Seconds>,
    /// The link's rate: a moving average, or a guess until `measured`.
    pub rate: BitRate,
    /// Whether `rate` rests on a measurement.
    pub measured: bool,
    /// The usual wait for a first byte, which is not part of `rate`.
    pub latency: Seconds,
    /// Whether the next request is sent before the last one ends, so that only the first
    /// of `ahead` waits for `latency`, and a download that runs late can be given up.
    pub overlapped: bool,
    /// Bytes that must cross the link along with the first of `ahead`: the rest of what is in
    /// flight, and sound and initialisation that are due no later.
    pub backlog: Bytes,
    /// The share of `rate` that sound takes from then on.
    pub reserved: BitRate,
    /// For each rung of the next chunk, its real bit rate over its declared one, where measured.
    pub(crate) real_shares: &'a [f64],
    /// The download of the first of `ahead`, if one is under way and looks late.
    pub(crate) late: Option<Late>,
}

/// A download that may be abandoned. Its point's size is what is still to come.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Late {
    pub(crate) rung: usize,
    /// What has arrived since the last sample.
    pub(crate) so_far: Sample,
}

impl<'a> View<'a> {
    /// The start of a playback of `ahead`, over a link known to carry `rate`. For tests, and for
    /// hosts that do their own fetching: set the fields that differ.
    pub fn new(options: &'a Options, ahead: &'a [Chunk], rate: BitRate) -> Self {
        Self {
            options,
            now: Seconds::ZERO,
            ahead,
            held: &[],
            previous: None,
            deadline: options.startup,
            started: false,
            capacity: options.max_buffer,
            remaining: Some(ahead.iter().map(|chunk| chunk.duration).sum()),
            rate,
            measured: true,
            latency: Seconds::ZERO,
            overlapped: false,
            backlog: Bytes::ZERO,
            reserved: BitRate::ZERO,
            real_shares: &[],
            late: None,
        }
    }

    /// The bit rate of `point`'s rung: the declared one, corrected by the segments seen so far.
    pub(super) fn real_rate(&self, chunk: &Chunk, point: &Point) -> BitRate {
        chunk.nominal(point) * self.real_shares.get(point.rung).copied().unwrap_or(1.0)
    }

    /// The buffer for a policy to aim for, given its `own`: the user's if there is one, and no
    /// more than leaves room for the next chunk.
    pub fn target_buffer(&self, own: Seconds) -> Seconds {
        self.options.buffer.unwrap_or(own).min(self.room())
    }

    /// The buffer on the scale of a rule whose settings are for a full buffer of `own`. A host that
    /// fetches one chunk at a time never chooses with less than a chunk, so only the rest is stretched.
    pub(super) fn scaled_buffer(&self, own: Seconds) -> Seconds {
        let (mut full, mut floor) = (self.target_buffer(own), Seconds::ZERO);
        if !self.overlapped {
            full = full.min((self.room() - POLLING).max(self.room() / 2.0));
            floor = self.chunk_length().min(full.min(own) / 2.0);
        }
        match self.deadline > floor && full != own {
            true => floor + (self.deadline - floor) * ((own - floor) / (full - floor)),
            false => self.deadline,
        }
    }

    /// The next chunk and those within `horizon` of it. Where the playback goes on past the chunks
    /// that are listed, as a live one does, those stand in for the rest.
    pub(super) fn expected(&self, horizon: Seconds) -> impl Iterator<Item = &'a Chunk> + use<'a> {
        let (listed, end, mut offset) = (self.ahead.len(), self.remaining, Seconds::ZERO);
        let chunks = self.ahead.iter().cycle().enumerate();
        chunks.map_while(move |(index, chunk)| {
            let is_played =
                index < listed || end.is_none_or(|end| offset + chunk.duration / 2.0 < end);
            let is_within = index == 0 || offset < horizon;
            offset += chunk.duration;
            (is_played && is_within).then_some(chunk)
        })
    }

    /// Whether a download that runs late can be abandoned.
    pub(super) fn may_abandon(&self) -> bool {
        self.overlapped && self.options.abandon
    }

    /// The score to pursue.
    pub(super) fn qoe(&self) -> Qoe {
        Qoe::new(self.options, self.chunk_length())
    }

    /// How long a whole chunk plays. Sub-chunks and a title's last chunk are shorter.
    pub(super) fn chunk_length(&self) -> Seconds {
        let near = self
            .ahead
            .iter()
            .take(NEAR)
            .chain(self.previous.map(|it| it.chunk));
        near.map(|chunk| chunk.duration)
            .fold(Seconds(1e-3), Seconds::max)
    }

    /// How long until `bytes` more have arrived, if they are asked for now.
    pub(super) fn arrival(&self, bytes: Bytes) -> Seconds {
        self.latency + (self.backlog + bytes) / self.rate
    }

    /// The most buffer at which another chunk is asked for.
    pub(super) fn room(&self) -> Seconds {
        let next = self.ahead.first().map_or(Seconds::ZERO, |c| c.duration);
        (self.capacity - next).max(self.capacity.min(next) / 2.0)
    }
}

/// A chunk that has been asked for, and the point that it is held at.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Held<'a> {
    /// The chunk.
    pub chunk: &'a Chunk,
    /// Its encoding.
    pub point: &'a Point,
    /// How long an improvement may take to arrive.
    pub deadline: Seconds,
}

impl<'a> Held<'a> {
    /// `chunk`, held at `point` and due in `deadline`.
    pub fn new(chunk: &'a Chunk, point: &'a Point, deadline: Seconds) -> Self {
        Self {
            chunk,
            point,
            deadline,
        }
    }
}

/// One measurement of the link: about one chunk's download.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// When it ended.
    pub at: Seconds,
    /// What arrived, over all connections.
    pub bytes: Bytes,
    /// How long that took, without waits for a first byte. Above zero.
    pub duration: Seconds,
    /// The wait for the chunk's first byte.
    pub latency: Seconds,
    /// The rate over its last moments: a fifth of a second or a little more.
    pub latest: BitRate,
}

impl Sample {
    /// A download at an even rate that ended `at`, with no wait for its first byte.
    pub fn new(at: Seconds, bytes: Bytes, duration: Seconds) -> Self {
        Self {
            at,
            bytes,
            duration,
            latency: Seconds::ZERO,
            latest: bytes / duration,
        }
    }

    /// The link's rate while the bytes flowed.
    pub fn rate(&self) -> BitRate {
        self.bytes / self.duration
    }
}

/// A policy's answer.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// The chunk to fetch.
    pub target: Target,
    /// Its encoding, as an index into [`Chunk::points`].
    pub point: usize,
    /// Why, for the log.
    pub reason: Reason,
}

impl Choice {
    /// The next chunk at one of its points.
    pub fn next(point: usize) -> Self {
        Self {
            target: Target::Next,
            point,
            reason: Reason::default(),
        }
    }

    /// The next chunk at the highest point that `fits`, or else at its lowest.
    pub fn highest(view: &View<'_>, fits: impl Fn(&Chunk, &Point) -> bool) -> Self {
        let fitting = |chunk: &Chunk| chunk.points.iter().rposition(|point| fits(chunk, point));
        Self::next(view.ahead.first().and_then(fitting).unwrap_or(0))
    }
}

/// The chunk that a [`Choice`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// The first of [`View::ahead`].
    Next,
    /// This one of [`View::held`]: more layers on it, or a better encoding in its place.
    Held(usize),
}

/// What was behind a choice, as far as the policy can say.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reason {
    /// What kept the choice from being higher.
    pub constraint: Option<Limit>,
    /// Media time of the chunk at which that constraint binds.
    #[serde(rename = "binds_at_s")]
    pub binds_at: Option<Seconds>,
    /// The price of a byte, in the objective's units.
    pub slope: Option<f64>,
    /// The buffer aimed for.
    #[serde(rename = "target_buffer_s")]
    pub target_buffer: Option<Seconds>,
    /// The rungs planned for the chunks ahead, next first.
    pub plan: Vec<usize>,
}

impl Reason {
    /// The reason for a choice that is made so that `chunk` arrives before it is due.
    pub(crate) fn deadline(chunk: &Chunk) -> Self {
        Self {
            constraint: Some(Limit::Deadline),
            binds_at: Some(chunk.start),
            ..Self::default()
        }
    }
}

/// What limits a choice.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Limit {
    /// A chunk must arrive before it is due.
    Deadline,
    /// The buffer must reach its target.
    Buffer,
    /// The link could carry more, but might not.
    Risk,
    /// There is nothing better to fetch.
    Ladder,
}
