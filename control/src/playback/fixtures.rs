//! The state that a component's tests decide from, with no `Playback`.

use std::sync::Arc;

use rdstream_manifests::{
    BitRate, Bytes, Catalog, Chunk, Kind, Ladder, Metric, Point, Rung, Seconds,
};

use super::messages::{Action, Event};
use super::outbox::Outbox;
use super::playhead::{Place, Playhead, Slot};
use super::recovery::Recovery;
use super::situation::Situation;
use super::timeline::{HORIZON, Timeline};
use super::transfers::{Failed, Transfers};
use crate::options::Options;
use crate::record::Record;
use crate::request::{Failure, Purpose, Request};

/// Chunks of 2 s at these media times, in rungs of 100, 400 and 1,600 kB.
pub(super) fn chunks(starts: impl IntoIterator<Item = u32>) -> Vec<Chunk> {
    let sizes = [100_000, 400_000, 1_600_000].map(Bytes);
    let rungs = sizes.map(|size| Rung::new(size / Seconds(2.0)));
    let ladder = Arc::new(Ladder::new(Metric::Psnr, rungs.into()));
    let points = [0, 1, 2].map(|rung| Point::new(rung, sizes[rung], 40.0 / (1 << rung) as f64));
    let chunk = |start: u32| {
        Chunk::new(
            Seconds(start.into()),
            Seconds(2.0),
            ladder.clone(),
            points.to_vec(),
        )
    };
    starts.into_iter().map(chunk).collect()
}

pub(super) struct State {
    pub(super) options: Options,
    pub(super) timeline: Timeline,
    pub(super) playhead: Playhead,
    pub(super) transfers: Transfers,
    pub(super) out: Outbox,
}

impl State {
    /// The start of a silent title of 40 s.
    pub(super) fn new() -> Self {
        Self::of(
            Catalog::from_chunks(chunks((0..40).step_by(2)), vec![]),
            Options::default(),
        )
    }

    pub(super) fn of(catalog: Catalog, options: Options) -> Self {
        let mut state = Self {
            timeline: Timeline::new(catalog, &options),
            playhead: Playhead::new(&options),
            transfers: Transfers::new(&options, true),
            out: Outbox::default(),
            options,
        };
        state.timeline.open();
        state.begin_at(Seconds::ZERO);
        state
    }

    pub(super) fn begin_at(&mut self, time: Seconds) {
        self.timeline.seek(time, Seconds::ZERO);
        self.look_ahead();
        let origin = self.timeline.find_origin(time).unwrap();
        self.playhead.place(origin.unwrap());
        self.look_ahead();
    }

    pub(super) fn situation(&self) -> Situation<'_> {
        let parts = (&self.timeline, &self.playhead, &self.transfers);
        Situation::new(self.out.now, &self.options, parts, None)
    }

    pub(super) fn look_ahead(&mut self) {
        self.timeline
            .look_ahead(HORIZON, self.options.epoch + self.out.now);
        (self.playhead).expect(self.timeline.kinds(), |kind| self.timeline.frontier(kind));
    }

    /// Sends the request for the next chunk in `rung`.
    pub(super) fn ask(&mut self, rung: usize) -> Request {
        let chunk = self.timeline.take_next(Kind::Video, rung).unwrap();
        let point = chunk.points[rung].clone();
        let mut slot = Slot::new(Kind::Video, chunk, &point, 1, self.out.now);
        let located = self.situation().locate(&slot, &point).unwrap();
        slot.held.files = self.transfers.fetch_segment(located, None);
        self.playhead.buffer_mut().push(slot);
        self.look_ahead();
        self.send()
    }

    /// Sends what is due, and returns the last request.
    pub(super) fn send(&mut self) -> Request {
        self.transfers.send(None, Seconds::ZERO, &mut self.out);
        let request = |action: &Action| match action {
            Action::Fetch(request) => Some(request.clone()),
            _ => None,
        };
        self.out.actions.iter().rev().find_map(request).unwrap()
    }

    pub(super) fn wait(&mut self, time: f64) {
        self.transfers.run(Seconds(time));
        self.playhead
            .run_until(self.out.now + Seconds(time), &mut self.out);
    }

    /// Lets a body come at `rate` for `time`.
    pub(super) fn receive(&mut self, request: &Request, rate: f64, time: f64) {
        let (id, size) = (request.id, request.size);
        self.transfers
            .handle(&Event::FirstByte { id, size }, &mut self.out);
        self.wait(time);
        let received = BitRate(rate) * Seconds(time);
        self.transfers
            .handle(&Event::Progress { id, received }, &mut self.out);
    }

    /// Fetches the next chunk in `rung` at `rate`, and plays if that is possible.
    pub(super) fn fetch(&mut self, rung: usize, rate: f64) {
        let request = self.ask(rung);
        self.receive(&request, rate, request.size.unwrap().bits() / rate);
        let finished = self
            .transfers
            .finish(request.file, Purpose::Video, &mut self.out);
        let place = self.playhead.buffer().users(request.file).next().unwrap();
        (self.playhead.buffer_mut())
            .edit(place, |it| it.arrived(request.file, finished.unwrap().0));
        self.playhead.skip_unplayable(&mut self.out);
        self.playhead.step(Seconds::ZERO, false, &mut self.out);
    }

    /// Fails a request for a segment, and returns its slot's place.
    pub(super) fn fail(&mut self, request: &Request, failure: Failure) -> (Failed, Place) {
        let place = self.playhead.buffer().users(request.file).next().unwrap();
        self.transfers.fail(request.file, failure, &mut self.out);
        let failed = self
            .transfers
            .failures(Seconds::ZERO, &mut self.out)
            .remove(0);
        let count = |slot: &mut Slot| Recovery::count_try(slot, &failed, self.out.now);
        self.playhead.buffer_mut().edit(place, count);
        (failed, place)
    }
}

pub(super) fn status(code: u16) -> Failure {
    let retry_after = None;
    Failure::Status { code, retry_after }
}

pub(super) fn take_records(out: &mut Outbox) -> Vec<Record> {
    let record = |action| match action {
        Action::Record(record) => Some(record),
        _ => None,
    };
    out.actions.drain(..).filter_map(record).collect()
}
