//! A piece that has been asked for, until it has been shown.

use rdstream_manifests::{ByteRange, Bytes, Chunk, Container, Kind, Point, Seconds};

use super::downloads::Downloads;
use super::fallback::Fallback;
use super::job::JobId;
use crate::{Error, Piece, RequestId};

/// How many downloads of one chunk may be abandoned or stepped down from, failures aside.
const MOST_REPLACEMENTS: u32 = 3;

/// The files that one point of a piece takes.
#[derive(Debug, Clone)]
pub(super) struct Encoding {
    pub(super) point: Point,
    /// One file, or one for each layer.
    pub(super) media: Vec<JobId>,
    pub(super) init: Option<JobId>,
    pub(super) key: Option<(JobId, [u8; 16])>,
    pub(super) init_key: Option<(JobId, [u8; 16])>,
    pub(super) container: Container,
    pub(super) timeline: u64,
    /// Whether it follows only from a rounded duration, and may not exist.
    pub(super) doubtful: bool,
    /// Whether its real size has been taken note of.
    pub(super) measured: bool,
}

impl Encoding {
    /// The files that it shares with other pieces.
    pub(super) fn shared(&self) -> impl Iterator<Item = JobId> {
        let keys = [self.key, self.init_key].map(|key| key.map(|(job, _)| job));
        keys.into_iter().chain([self.init]).flatten()
    }

    pub(super) fn jobs(&self) -> impl Iterator<Item = JobId> {
        self.media.iter().copied().chain(self.shared())
    }

    pub(super) fn is_complete(&self, downloads: &Downloads) -> bool {
        self.jobs().all(|job| downloads.body(job).is_some())
    }

    /// What is still to come.
    pub(super) fn remaining(&self, downloads: &Downloads) -> Bytes {
        let jobs = self.jobs().filter_map(|job| downloads.job(job));
        jobs.map(|job| job.remaining()).sum()
    }
}

/// What is wrong with a chunk that no rung or host had whole.
#[derive(Debug)]
pub(super) enum Flaw {
    /// What there is of it is played.
    Damaged,
    /// Its time passes with nothing played.
    Lost(Error),
}

#[derive(Debug)]
pub(super) struct Slot {
    pub(super) chunk: Chunk,
    /// What must arrive for it to play.
    pub(super) held: Encoding,
    /// Whether all of `held` has.
    pub(super) complete: bool,
    /// Improvements on their way, which it can play without: layers in order, or a replacement.
    pub(super) upgrades: Vec<Encoding>,
    /// The layer that the policy wants it to reach.
    pub(super) goal: usize,
    /// Whether an improvement has failed or come too late, so that no other is tried.
    pub(super) settled: bool,
    /// A lower rung that takes the place of `held` if its response shows it to be smaller.
    pub(super) candidate: Option<Encoding>,
    /// How many of its downloads have been abandoned or stepped down from.
    pub(super) replacements: u32,
    pub(super) fallback: Fallback,
    /// A damaged body, to play if no better one comes.
    pub(super) damaged: Option<Encoding>,
    pub(super) flaw: Option<Flaw>,
    /// The rungs in which it has turned out to have no picture.
    pub(super) sound_only: Vec<usize>,
    /// How many times the playhead had jumped when it was asked for.
    pub(super) jumps: u64,
    pub(super) requested: Seconds,
    /// How many of its steps the output has: one in all, unless it plays while it arrives.
    pub(super) delivered: usize,
    pub(super) shown: Option<Seconds>,
    pub(super) recorded: bool,
}

impl Slot {
    pub(super) fn new(chunk: Chunk, held: Encoding, jumps: u64, now: Seconds) -> Self {
        Self {
            chunk,
            goal: held.point.rung,
            held,
            complete: false,
            upgrades: vec![],
            settled: false,
            candidate: None,
            replacements: 0,
            fallback: Fallback::default(),
            damaged: None,
            flaw: None,
            sound_only: vec![],
            jumps,
            requested: now,
            delivered: 0,
            shown: None,
            recorded: false,
        }
    }

    /// Takes in what has arrived, and returns the files that this leaves unused.
    pub(super) fn update(&mut self, downloads: &Downloads) -> Vec<JobId> {
        self.complete = self.complete || self.held.is_complete(downloads);
        let mut unused = vec![];
        if self.complete {
            let spare = self.candidate.take().into_iter().chain(self.damaged.take());
            unused.extend(spare.flat_map(|encoding| encoding.media));
        }
        while self.complete && (self.upgrades.first()).is_some_and(|up| up.is_complete(downloads)) {
            let upgrade = self.upgrades.remove(0);
            if self.chunk.ladder.layered {
                self.held.media.extend(upgrade.media);
                self.held.point = upgrade.point;
            } else {
                unused.extend(std::mem::replace(&mut self.held, upgrade).media);
            }
        }
        unused
    }

    /// Stops waiting for a sound body, and returns the files that this leaves unused.
    pub(super) fn make_do(&mut self, flaw: Flaw, downloads: &Downloads) -> Vec<JobId> {
        let unused = std::mem::take(&mut self.held.media);
        self.held = self.damaged.take().unwrap_or_else(|| Encoding {
            init: None,
            key: None,
            init_key: None,
            ..self.held.clone()
        });
        (self.complete, self.flaw) = (self.held.is_complete(downloads), Some(flaw));
        unused
    }

    pub(super) fn is_lost(&self) -> bool {
        matches!(self.flaw, Some(Flaw::Lost(_)))
    }

    /// The downloads that it can play without.
    pub(super) fn extras(&self) -> impl Iterator<Item = &Encoding> {
        self.upgrades.iter().chain(&self.candidate)
    }

    /// Gives those up, and returns their files.
    pub(super) fn drop_extras(&mut self) -> Vec<JobId> {
        self.goal = self.held.point.rung;
        let extras = self.upgrades.drain(..).chain(self.candidate.take());
        extras.flat_map(|extra| extra.media).collect()
    }

    pub(super) fn may_be_replaced(&self) -> bool {
        self.delivered == 0 && self.replacements < MOST_REPLACEMENTS
    }

    /// Whether `rung` has turned out to be of no use for it.
    pub(super) fn lacks(&self, rung: usize) -> bool {
        self.fallback.lacks(rung) || self.sound_only.contains(&rung)
    }

    /// The best point that it has been asked for at.
    pub(super) fn asked(&self) -> &Point {
        &self.upgrades.last().unwrap_or(&self.held).point
    }

    /// The point that it will have if all goes well.
    pub(super) fn promised(&self) -> &Point {
        let goal = self.chunk.points.iter().find(|p| p.rung == self.goal);
        goal.filter(|_| self.chunk.ladder.layered)
            .unwrap_or(self.asked())
    }

    /// The next layer on the way to its goal.
    pub(super) fn next_layer(&self) -> Option<&Point> {
        let above = self.asked().rung + 1..=self.goal;
        let mut layers = self.chunk.points.iter();
        layers.find(|layer| self.chunk.ladder.layered && above.contains(&layer.rung))
    }

    /// The size of the file that brings it from the point asked for to `point`.
    pub(super) fn price(&self, point: &Point) -> Bytes {
        match self.chunk.ladder.layered {
            true => point.bytes - self.asked().bytes,
            false => point.bytes,
        }
    }

    pub(super) fn is_improved_by(&self, point: &Point) -> bool {
        match self.chunk.ladder.layered {
            true => point.rung > self.promised().rung,
            false => point.rung != self.held.point.rung && !self.lacks(point.rung),
        }
    }

    /// Whether a policy may still improve it.
    pub(super) fn is_open(&self) -> bool {
        let idle = self.complete && self.upgrades.is_empty() && self.held.point.frames.is_none();
        self.may_be_replaced() && !self.settled && (idle || self.chunk.ladder.layered)
    }

    /// The pieces that it reaches the output in.
    pub(super) fn steps(&self) -> usize {
        self.held
            .point
            .frames
            .as_ref()
            .map_or(1, |f| f.len().max(1))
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
    pub(super) fn steps_ready(&self, downloads: &Downloads) -> usize {
        if self.complete {
            return self.steps();
        }
        let arrived = || {
            let frames = self.held.point.frames.as_ref()?;
            let received = downloads.job(self.held.media[0])?.running()?.received;
            let steps = frames.partition_point(|frame| frame.needs <= received);
            let decodable = self.held.shared().all(|job| downloads.body(job).is_some());
            // The last step waits until the driver has found the whole body sound.
            decodable.then_some(steps.min(self.steps() - 1))
        };
        arrived().unwrap_or(0).max(self.delivered)
    }

    /// Its next step for the output, which must be ready.
    pub(super) fn piece(
        &self,
        kind: Kind,
        tracks: &[Kind],
        downloads: &Downloads,
    ) -> Option<Piece> {
        let request = |job: JobId| -> Option<RequestId> {
            let arriving = || Some(downloads.job(job)?.running()?.id);
            downloads.body(job).map(|body| body.id).or_else(arriving)
        };
        let key = |key: Option<(JobId, [u8; 16])>| Some((request(key?.0)?, key?.1));
        let (step, held) = (self.delivered, &self.held);
        let span = held.point.frames.as_ref().and_then(|frames| {
            let first = step.checked_sub(1).map_or(0, |last| frames[last].needs.0);
            let last = frames.get(step)?.needs.0.saturating_sub(1);
            Some(ByteRange { first, last })
        });
        let media = held.media.iter().map(|&job| request(job));
        Some(Piece {
            kind,
            start: self.step_start(step),
            duration: self.step_start(step + 1) - self.step_start(step),
            media: media.collect::<Option<_>>()?,
            span,
            init: held.init.and_then(request),
            key: key(held.key),
            init_key: key(held.init_key),
            container: held.container,
            timeline: held.timeline.wrapping_add(self.jumps << 32),
            tracks: tracks.to_vec(),
        })
    }

    /// All the files that are its own.
    pub(super) fn media(&self) -> impl Iterator<Item = JobId> {
        (self.encodings()).flat_map(|encoding| encoding.media.iter().copied())
    }

    pub(super) fn encodings(&self) -> impl Iterator<Item = &Encoding> {
        self.extras().chain(&self.damaged).chain([&self.held])
    }
}
