//! A chunk in the buffer, from when it is chosen until it has been shown.

use rdstream_manifests::{ByteRange, Bytes, Chunk, Kind, Point, Seconds};

use crate::error::Error;
use crate::playback::fallback::Fallback;
use crate::playback::files::{Body, File, Files};
use crate::playback::messages::Piece;
use crate::record::Shown;
use crate::request::{FileId, RequestId};

/// How many downloads of one chunk may be abandoned or stepped down from, failures aside.
const MOST_REPLACEMENTS: u32 = 3;

/// One point of a chunk that has been asked for.
#[derive(Debug, Clone)]
pub(crate) struct Encoding {
    pub(crate) point: Point,
    pub(crate) files: Files,
}

/// What is wrong with a chunk that no rung or host had whole.
#[derive(Debug)]
pub(crate) enum Flaw {
    /// What there is of it is played.
    Damaged,
    /// Its time passes with nothing played.
    Lost(Error),
}

#[derive(Debug)]
pub(crate) struct Slot {
    pub(crate) kind: Kind,
    pub(crate) chunk: Chunk,
    pub(crate) requested: Seconds,
    /// How many times the playhead had jumped when it was asked for.
    pub(crate) jumps: u64,
    /// What must arrive for it to play.
    pub(crate) held: Encoding,
    /// Whether all of `held` has, and has passed the driver's check.
    pub(crate) complete: bool,
    /// For media that plays while it arrives, the request that is running and how much it has.
    pub(crate) arriving: Option<(RequestId, Bytes)>,

    /// Improvements on their way, which it can play without: layers in order, or a replacement.
    pub(crate) upgrades: Vec<Encoding>,
    /// The layer that the policy wants it to reach.
    pub(crate) goal: usize,
    /// Whether an improvement has failed or come too late, so that no other is tried.
    pub(crate) settled: bool,
    /// A lower rung that takes the place of `held` if its response shows it to be smaller.
    pub(crate) candidate: Option<Encoding>,
    /// A rung that takes the place of `held` once its live playlist has been reloaded.
    pub(crate) unlisted: Option<Point>,
    /// How many of its downloads have been abandoned or stepped down from.
    pub(crate) replacements: u32,

    pub(crate) fallback: Fallback,
    /// A damaged body, to play if no better one comes.
    pub(crate) damaged: Option<Encoding>,
    pub(crate) flaw: Option<Flaw>,
    /// The rungs in which it has turned out to have no picture.
    pub(crate) sound_only: Vec<usize>,

    /// How many of its steps the output has: one in all, unless it plays while it arrives.
    pub(super) delivered: usize,
    pub(super) shown: Option<Seconds>,
    pub(super) recorded: bool,
}

impl Slot {
    /// A slot, as yet with no files, for a chunk chosen at `point`. Layers begin with the lowest.
    pub(crate) fn new(kind: Kind, chunk: Chunk, point: &Point, jumps: u64, now: Seconds) -> Self {
        let first = chunk.points.first().filter(|_| chunk.ladder.layered);
        let (goal, point, files) = (point.rung, first.unwrap_or(point).clone(), Files::default());
        Self {
            held: Encoding { point, files },
            kind,
            chunk,
            requested: now,
            jumps,
            complete: false,
            arriving: None,
            upgrades: vec![],
            goal,
            settled: false,
            candidate: None,
            unlisted: None,
            replacements: 0,
            fallback: Fallback::default(),
            damaged: None,
            flaw: None,
            sound_only: vec![],
            delivered: 0,
            shown: None,
            recorded: false,
        }
    }

    fn encodings(&self) -> impl Iterator<Item = &Encoding> {
        let extras = self.upgrades.iter().chain(&self.candidate);
        extras.chain(&self.damaged).chain([&self.held])
    }

    fn encodings_mut(&mut self) -> impl Iterator<Item = &mut Encoding> {
        let extras = self.upgrades.iter_mut().chain(&mut self.candidate);
        extras.chain(&mut self.damaged).chain([&mut self.held])
    }

    pub(crate) fn encoding_with(&self, file: FileId) -> Option<&Encoding> {
        self.encodings().find(|it| it.files.includes(file))
    }

    /// The files that are its own.
    pub(super) fn media(&self) -> impl Iterator<Item = FileId> {
        (self.encodings()).flat_map(|it| it.files.media.iter().map(|file| file.id))
    }

    /// The best point that it has been asked for at.
    pub(crate) fn asked(&self) -> &Point {
        &self.upgrades.last().unwrap_or(&self.held).point
    }

    /// The point that it will have if all goes well.
    pub(crate) fn promised(&self) -> &Point {
        let goal = self.point(self.goal).filter(|_| self.chunk.ladder.layered);
        goal.unwrap_or(self.asked())
    }

    pub(crate) fn point(&self, rung: usize) -> Option<&Point> {
        self.chunk.points.iter().find(|point| point.rung == rung)
    }

    /// The next layer on the way to its goal.
    pub(crate) fn next_layer(&self) -> Option<&Point> {
        let above = self.asked().rung + 1..=self.goal;
        let mut layers = self.chunk.points.iter();
        layers.find(|layer| self.chunk.ladder.layered && above.contains(&layer.rung))
    }

    /// The size of the file that brings it from the point asked for to `point`.
    pub(crate) fn price(&self, point: &Point) -> Bytes {
        match self.chunk.ladder.layered && point.rung > self.asked().rung {
            true => point.bytes - self.asked().bytes,
            false => point.bytes,
        }
    }

    pub(crate) fn is_improved_by(&self, point: &Point) -> bool {
        match self.chunk.ladder.layered {
            true => point.rung > self.promised().rung,
            false => point.rung != self.held.point.rung && !self.lacks(point.rung),
        }
    }

    /// Whether a policy may still improve it.
    pub(crate) fn is_open(&self) -> bool {
        let idle = self.complete && self.upgrades.is_empty() && self.held.point.frames.is_none();
        self.may_be_replaced() && !self.settled && (idle || self.chunk.ladder.layered)
    }

    /// Whether the output has any of it.
    pub(crate) fn is_delivered(&self) -> bool {
        self.delivered > 0
    }

    pub(crate) fn may_be_replaced(&self) -> bool {
        !self.is_delivered() && self.replacements < MOST_REPLACEMENTS
    }

    /// Whether `rung` has turned out to be of no use for it.
    pub(crate) fn lacks(&self, rung: usize) -> bool {
        self.fallback.lacks(rung) || self.sound_only.contains(&rung)
    }

    pub(crate) fn is_lost(&self) -> bool {
        matches!(self.flaw, Some(Flaw::Lost(_)))
    }

    /// Takes note that the media `file` takes `bytes`. Returns its point, the first time.
    pub(crate) fn measure(&mut self, file: FileId, bytes: Bytes) -> Option<Point> {
        let layered = self.chunk.ladder.layered;
        let is_new = |it: &&mut Encoding| it.files.only() == Some(file) && !it.files.measured;
        let encoding = self.encodings_mut().find(is_new).filter(|_| !layered)?;
        encoding.files.measured = true;
        if encoding.point.assumed {
            encoding.point.bytes = bytes;
        }
        Some(encoding.point.clone())
    }

    pub(crate) fn arrived(&mut self, file: FileId, body: Body) {
        self.encodings_mut()
            .for_each(|it| it.files.arrived(file, body));
    }

    /// Keeps `copy`, a damaged body of its media, unless it has one or is not waiting for `file`.
    pub(crate) fn keep_damaged(&mut self, file: FileId, copy: impl FnOnce() -> Option<File>) {
        if self.held.files.only() == Some(file)
            && self.damaged.is_none()
            && let Some(copy) = copy()
        {
            self.damaged.insert(self.held.clone()).files.media = vec![copy];
        }
    }

    /// Waits for `held` in place of what it was waiting for.
    pub(crate) fn replace(&mut self, held: Encoding) {
        (self.held, self.arriving, self.unlisted) = (held, None, None);
        self.drop_extras();
    }

    /// Adds an improvement that has been asked for. If none could be, no other is tried.
    pub(crate) fn upgrade(&mut self, upgrade: Option<Encoding>) {
        let Some(upgrade) = upgrade else {
            return self.settle();
        };
        self.replacements += u32::from(upgrade.point.rung < self.held.point.rung);
        self.upgrades.push(upgrade);
    }

    pub(crate) fn abandon_upgrades(&mut self) {
        self.replacements += u32::from(!self.upgrades.is_empty());
        self.goal = self.held.point.rung;
        self.upgrades.clear();
    }

    /// Notes that its download is being abandoned as late. One that `drips` is as good as failed.
    pub(crate) fn ran_late(&mut self, drips: bool, now: Seconds) {
        self.replacements += 1;
        if drips {
            self.fallback.failed(self.held.point.rung, false, now);
        }
    }

    /// Notes that `file` holds sound alone, and says whether that is the one that it needs.
    pub(crate) fn has_no_picture_in(&mut self, file: FileId) -> bool {
        self.sound_only
            .extend(self.encoding_with(file).map(|it| it.point.rung));
        self.drop_extras();
        self.held.files.includes(file)
    }

    /// Stops waiting for a sound body.
    pub(crate) fn make_do(&mut self, flaw: Flaw) {
        match self.damaged.take() {
            Some(damaged) => self.held = damaged,
            None => self.held.files = Files::default(),
        }
        (self.settled, self.flaw) = (true, Some(flaw));
    }

    pub(crate) fn drop_extras(&mut self) {
        (self.goal, self.candidate) = (self.held.point.rung, None);
        self.upgrades.clear();
    }

    /// Gives up improving it, for good.
    pub(crate) fn settle(&mut self) {
        self.settled = true;
        self.drop_extras();
    }

    /// Moves on by whatever has arrived.
    pub(super) fn update(&mut self) {
        self.complete = self.complete || self.held.files.have_arrived();
        if !self.complete {
            return;
        }
        (self.candidate, self.damaged) = (None, None);
        while (self.upgrades.first()).is_some_and(|it| it.files.have_arrived()) {
            let upgrade = self.upgrades.remove(0);
            if self.chunk.ladder.layered {
                self.held.files.media.extend(upgrade.files.media);
                self.held.point = upgrade.point;
            } else {
                self.held = upgrade;
            }
        }
    }

    /// The number of pieces that it reaches the output in.
    pub(super) fn steps(&self) -> usize {
        (self.held.point.frames.as_ref()).map_or(1, |frames| frames.len().max(1))
    }

    /// Media time at which a step begins; the end, for the step after the last.
    pub(super) fn step_start(&self, step: usize) -> Seconds {
        match self.held.point.frames.as_ref().and_then(|f| f.get(step)) {
            _ if step == 0 => self.chunk.start,
            Some(frame) => self.chunk.start + frame.due,
            None => self.chunk.end(),
        }
    }

    /// How many of its steps can be played.
    pub(super) fn steps_ready(&self) -> usize {
        let is_decodable = || self.held.files.shared().all(|file| file.body.is_some());
        match (&self.held.point.frames, self.arriving) {
            _ if self.complete => self.steps(),
            // The last step waits until the driver has checked the whole body.
            (Some(frames), Some((_, received))) if is_decodable() => {
                let arrived = frames.partition_point(|frame| frame.needs <= received);
                arrived.min(self.steps() - 1).max(self.delivered)
            }
            _ => self.delivered,
        }
    }

    /// Its next step for the output, which must be ready.
    pub(super) fn piece(&self, tracks: &[Kind]) -> Option<Piece> {
        let (step, held) = (self.delivered, &self.held);
        let request = |file: &File| Some(file.body?.request);
        let media = |file| request(file).or(self.arriving.map(|(request, _)| request));
        let [key, init_key] = held.files.keys.map(|key| Some((request(&key?.0)?, key?.1)));
        let span = held.point.frames.as_ref().and_then(|frames| {
            let first = step.checked_sub(1).map_or(0, |last| frames[last].needs.0);
            let last = frames.get(step)?.needs.0.saturating_sub(1);
            Some(ByteRange { first, last })
        });
        Some(Piece {
            kind: self.kind,
            start: self.step_start(step),
            duration: self.step_start(step + 1) - self.step_start(step),
            media: held.files.media.iter().map(media).collect::<Option<_>>()?,
            span,
            init: held.files.init.as_ref().and_then(request),
            key,
            init_key,
            container: held.files.container,
            timeline: held.files.timeline,
            tracks: tracks.to_vec(),
        })
    }

    /// The record of its having been shown from the time `at`.
    pub(super) fn shown_at(&self, at: Seconds) -> Shown {
        let (chunk, point) = (&self.chunk, &self.held.point);
        let bodies = || self.held.files.media.iter().filter_map(|file| file.body);
        let arrivals = bodies().map(|body| body.received);
        Shown {
            kind: self.kind,
            start: chunk.start,
            duration: chunk.duration,
            rung: point.rung,
            nominal: chunk.nominal(point),
            bytes: bodies().map(|body| body.size).sum(),
            metric: chunk.ladder.metric,
            quality: chunk.ladder.metric.quality(point.distortion),
            requested: self.requested,
            received: arrivals.fold(Seconds::ZERO, Seconds::max),
            shown: at,
        }
    }
}
