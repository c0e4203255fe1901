//! A live MPD or index: its window, its newest chunk, its next version, and its clock.

use std::sync::Arc;

use super::clock::PublisherClock;
use super::documents::Fetched;
use super::reload::{LONG_STALE, SHORT_STALE, SOONEST, StaleStreak, wait_until};
use super::status::{Disruptions, Live};
use crate::chunk_source::{ChunkSource, SelectedTracks};
use crate::model::INSTANT;
use crate::{Chunk, Format, Kind, Next, Presentation, Rendition, Resource, Seconds};

/// How long after a segment's end its manifest is expected to list it.
const PUBLISHING: Seconds = Seconds(0.1);
/// Assumed of the segments of a manifest that lists none yet.
const USUAL_SEGMENT: Seconds = Seconds(2.0);
/// While segments are missing, the manifest is fetched this often.
const RECHECK: Seconds = Seconds(1.0);
/// A schedule that is put off by no more than this is waited for. Beyond it the stream is joined
/// anew.
const SHORT_DELAY: Seconds = Seconds(6.0);
/// A rung whose list ends less than this many segments before another's is only late.
const LATE: f64 = 1.5;

/// How far every track lists its segments one by one.
#[derive(Debug, Clone, Copy)]
struct Listed {
    end: Seconds,
    /// The length of the segment that ends there.
    length: Seconds,
    /// How much less the rungs that are late list.
    lag: Seconds,
}

/// `None` where segments follow from the clock alone.
fn listed(presentation: &Presentation) -> Option<Listed> {
    let period = presentation
        .periods
        .iter()
        .rfind(|p| p.renditions().any(|r| r.segments.first().is_some()))?;
    let tracks = period.tracks.iter().filter_map(|track| {
        let lasts = track.renditions.iter().filter_map(|r| r.segments.last());
        let last = (lasts.clone()).max_by(|a, b| a.end().0.total_cmp(&b.end().0))?;
        let lags = lasts.map(|other| last.end() - other.end());
        let lags = lags.filter(|&lag| lag > last.duration / 2.0 && lag < last.duration * LATE);
        Some(Listed {
            end: last.end(),
            length: last.duration,
            lag: lags.fold(Seconds::ZERO, Seconds::max),
        })
    });
    tracks.reduce(|a, b| Listed {
        lag: a.lag.max(b.lag),
        ..if b.end < a.end { b } else { a }
    })
}

/// Media time from which every rendition is listed.
fn first_listed(presentation: &Presentation) -> Option<Seconds> {
    let first = presentation.periods.first()?;
    let starts = first
        .renditions()
        .filter_map(|r| Some(r.segments.first()?.start));
    Some(match &presentation.paging {
        Some(paging) => paging.from,
        None => starts.fold(first.start, Seconds::max),
    })
}

/// The versions of a live manifest.
#[derive(Debug, Clone)]
struct Refresh {
    /// Where the next one is, and when to get it, if ever.
    resource: Resource,
    next: Option<Seconds>,
    /// When one last arrived, and when one last listed more.
    fetched: Seconds,
    changed: Seconds,
    stale: StaleStreak,
    /// The epoch before the last restart.
    former: Option<Seconds>,
}

/// Follows the schedule of a live MPD or index. For any other manifest it stays as its default.
#[derive(Debug, Clone, Default)]
pub(super) struct LiveManifest {
    pub clock: PublisherClock,
    refresh: Option<Refresh>,
}

impl LiveManifest {
    /// Sets the clock and plans the first refresh.
    pub(super) fn new(presentation: &Presentation, fetched: Fetched) -> Self {
        let mut live = Self::default();
        if let Some(schedule) = &presentation.schedule {
            live.clock = PublisherClock::new(schedule, fetched);
            live.refresh = Some(Refresh {
                resource: fetched.asked.clone(),
                next: None,
                fetched: fetched.now,
                changed: fetched.now,
                stale: StaleStreak::default(),
                former: None,
            });
            live.catch_up_with_list(presentation, fetched.now);
            live.plan_refresh(presentation, fetched, false);
        }
        live
    }

    pub(super) fn is_at(&self, asked: &Resource) -> bool {
        (self.refresh.as_ref()).is_some_and(|refresh| refresh.resource == *asked)
    }

    /// Where the next version is, and when to fetch it.
    pub(super) fn next_refresh(&self) -> Option<(&Resource, Seconds)> {
        (self.refresh.as_ref()).and_then(|refresh| Some((&refresh.resource, refresh.next?)))
    }

    /// Takes a refreshed MPD or index, unless it is stale.
    pub(super) fn renew(
        &mut self,
        chunks: &mut ChunkSource,
        log: &mut Disruptions,
        selection: Arc<SelectedTracks>,
        fetched: Fetched,
    ) {
        let (held, run) = (listed(chunks.presentation()).map(|it| it.end), log.run);
        if self.follow(chunks.presentation(), &selection.presentation, log, fetched) {
            chunks.replace(selection, log.run == run);
        }
        let presentation = chunks.presentation();
        if listed(presentation).map(|listed| listed.end) != held {
            if let Some(step) = self.catch_up_with_list(presentation, fetched.now) {
                self.disrupt(log, clock_jumped(step), false);
            }
            self.refresh
                .iter_mut()
                .for_each(|it| it.changed = fetched.now);
        }
        self.plan_refresh(presentation, fetched, log.run > 0);
    }

    /// Adjusts to the schedule in `new`, and returns false if `new` is stale. Its segment list is
    /// trusted more than its `publishTime`.
    fn follow(
        &mut self,
        held: &Presentation,
        new: &Presentation,
        log: &mut Disruptions,
        fetched: Fetched,
    ) -> bool {
        let now = fetched.now;
        let (Some(was), Some(is), Some(refresh)) =
            (&held.schedule, &new.schedule, &mut self.refresh)
        else {
            return true;
        };
        let edge = self.clock.time(now) - was.epoch;
        self.clock.observe(is, fetched);
        let ends = listed(held).zip(listed(new)).map(|(a, b)| (a.end, b.end));
        let growth = ends.map_or(Seconds::ZERO, |(held, new)| new - held);
        let last_start = |presentation: &Presentation| Some(presentation.periods.last()?.start);
        let has_more = growth > INSTANT || last_start(new) > last_start(held);
        let has_less = growth + INSTANT < Seconds::ZERO && !has_more;
        let published = was.published.zip(is.published);
        let step = published.map_or(Seconds::ZERO, |(held, new)| new - held);

        // A packager may move its epoch, with its own clock or to make up for drift, and go on.
        let moved = is.epoch - was.epoch;
        let with_clock = self.clock.has_stepped_by(moved);
        let goes_on = ends.is_some_and(|(end, _)| {
            !has_less && moved < end && first_listed(new).is_some_and(|first| first <= end)
        });
        let is_slight = moved.0.abs() <= SHORT_DELAY.min(edge / 2.0).0.max(0.0);
        let is_same_run = is_slight || goes_on || with_clock && !has_less;
        let is_former = !is_same_run && refresh.former == Some(is.epoch);
        let is_behind = match is_same_run {
            true => has_less || step < Seconds::ZERO && !has_more,
            false => is_former || moved < Seconds::ZERO && step <= Seconds::ZERO,
        };
        if is_behind {
            let progress = ends.map(|(_, end)| end).or(is.published).unwrap_or(now);
            let went_back = self
                .clock
                .confirmed_step()
                .is_some_and(|step| step < growth / 2.0);
            let is_shorter = has_less && !went_back || last_start(new) < last_start(held);
            let is_long = is_former || is_same_run && is_shorter;
            let patience = if is_long { LONG_STALE } else { SHORT_STALE };
            if (refresh.stale.note(progress.0, now)).is_none_or(|lasted| lasted < patience) {
                return false;
            }
        }
        if is_behind || has_more || step > Seconds::ZERO {
            refresh.stale = StaleStreak::default();
        }

        if is_same_run && !has_less {
            if with_clock {
                self.clock.step(moved);
                self.disrupt(log, clock_jumped(moved), false);
            } else if step < Seconds::ZERO - SHORT_DELAY {
                let back = Seconds::ZERO - step;
                self.disrupt(
                    log,
                    format!("its publishTime stepped back by {back}"),
                    false,
                );
            }
            return true;
        }
        refresh.former = Some(was.epoch);
        self.clock.restart(is, fetched);
        // Media time runs on with the clock, so the outage is a gap of its own length.
        let mut new_edge = self.clock.time(now) - is.epoch;
        if let Some(Listed { end, length, .. }) = listed(new) {
            new_edge = new_edge.min(end + length).max(end);
        }
        log.shift += edge - new_edge;
        let cause = match is_same_run {
            true => "the encoder restarted: its segments begin again".to_owned(),
            false => format!("the encoder restarted: availabilityStartTime moved by {moved}"),
        };
        self.disrupt(log, cause, true);
        true
    }

    fn disrupt(&self, log: &mut Disruptions, cause: String, is_restart: bool) {
        if let Some(Refresh { resource, .. }) = &self.refresh {
            log.add(&resource.url, cause, is_restart);
        }
    }

    /// Puts the clock forward if the MPD lists segments that by the clock are yet to be made. Some
    /// announce segments, so the server's time must agree, or the list have left the clock behind.
    /// Returns the step.
    fn catch_up_with_list(&mut self, presentation: &Presentation, now: Seconds) -> Option<Seconds> {
        let schedule = presentation.schedule.as_ref();
        let epoch = schedule
            .filter(|_| presentation.format == Format::Dash)?
            .epoch;
        let Listed { end, length, .. } =
            listed(presentation).filter(|_| self.is_growing(presentation, now))?;
        let edge = self.clock.time(now) - epoch;
        let is_past = |step: &Seconds| edge + *step + length > end;
        let is_left_behind = first_listed(presentation)? > edge - length * 2.0;
        let step = (self.clock.confirmed_step().filter(is_past))
            .or(is_left_behind.then_some(end - edge))
            .filter(|_| end > edge + length * LATE)?;
        self.clock.step(step);
        Some(step)
    }

    /// See [`Catalog::note_missing`](super::Catalog::note_missing).
    pub(super) fn note_missing(
        &mut self,
        presentation: &Presentation,
        log: &mut Disruptions,
        chunk: &Chunk,
        now: Seconds,
    ) {
        let (Some(schedule), Some(refresh)) = (&presentation.schedule, &mut self.refresh) else {
            return;
        };
        let soon = now.max(refresh.fetched + RECHECK);
        refresh.next = Some(refresh.next.map_or(soon, |next| next.min(soon)));
        let age = self.clock.time(now) - schedule.epoch + log.shift - chunk.end();
        let explains = |&step: &Seconds| {
            let has_expired = |window| age + step > window && step > Seconds::ZERO;
            age + step < RECHECK && step < Seconds::ZERO || schedule.window.is_some_and(has_expired)
        };
        let is_by_clock = listed(presentation).is_none();
        let step = self.clock.confirmed_step().filter(explains);
        if let Some(step) = step.filter(|_| is_by_clock) {
            self.clock.step(step);
            let is_restart = step < Seconds::ZERO - SHORT_DELAY;
            if is_restart {
                log.shift -= step;
            }
            self.disrupt(log, clock_jumped(step), is_restart);
        }
    }

    /// See [`Catalog::try_another_clock`](super::Catalog::try_another_clock).
    pub(super) fn try_another_clock(
        &mut self,
        presentation: &Presentation,
        length: Seconds,
        now: Seconds,
    ) -> bool {
        let schedule = presentation.schedule.as_ref();
        let schedule = schedule.filter(|_| listed(presentation).is_none());
        schedule.is_some_and(|schedule| self.clock.try_another(schedule, length, now))
    }

    fn plan_refresh(&mut self, presentation: &Presentation, fetched: Fetched, has_restarted: bool) {
        let Fetched { url, now, .. } = fetched;
        let listed = listed(presentation).filter(|_| self.is_growing(presentation, now));
        let (Some(schedule), Some(refresh)) = (&presentation.schedule, &mut self.refresh) else {
            self.refresh = None;
            return;
        };
        let has_segments = || (presentation.renditions()).any(|r| r.segments.first().is_some());
        refresh.next = match (schedule.refresh, listed) {
            (None, None) if has_segments() => None,
            // What an earlier run left under the same names would hide that this one has stopped.
            (_, None) if has_restarted => Some(now + USUAL_SEGMENT),
            (period, None) => Some(now + period.unwrap_or_default().max(USUAL_SEGMENT)),
            (period, Some(Listed { end, length, .. })) => {
                let expected = self.clock.local(schedule.epoch + end + length + PUBLISHING);
                let latest = now + period.map_or(length, |period| period.max(length));
                let next = if expected > now {
                    expected.min(latest)
                } else {
                    now + length / 2.0
                };
                Some(next.max(now + SOONEST))
            }
        };
        // The next version is where this one was found, after any redirect.
        // The first address is kept in case that one stops answering.
        let resource = &mut refresh.resource;
        let first = resource.alternatives.pop();
        let first = first.unwrap_or_else(|| resource.url.clone());
        *resource = Resource::new(schedule.location.as_ref().unwrap_or(url).clone());
        (resource.alternatives).extend((first != resource.url).then_some(first));
        refresh.fetched = now;
    }

    /// Whether a live manifest has more to list.
    fn is_growing(&self, presentation: &Presentation, now: Seconds) -> bool {
        let (Some(schedule), Some(end), Some(listed)) = (
            &presentation.schedule,
            presentation.end(),
            listed(presentation),
        ) else {
            return true;
        };
        // A little that is left may be rounding, or a short last segment: that is soon listed.
        let is_early = self.clock.time(now) - schedule.epoch < end + listed.length * 2.0;
        let least = if is_early {
            PUBLISHING
        } else {
            listed.length / 2.0
        };
        schedule.refresh.is_some() && listed.end - listed.lag + least < end
    }

    /// What can be played now, unless the stream has ended.
    pub(super) fn window(&self, chunks: &ChunkSource, now: Seconds) -> Option<Live> {
        let presentation = chunks.presentation();
        let schedule = presentation.schedule.as_ref()?;
        let mut edge = self.clock.time(now) - schedule.epoch;
        let refresh = self.refresh.as_ref().filter(|r| r.next.is_some());
        if presentation.end().is_some_and(|end| edge >= end) && refresh.is_none() {
            return None;
        }
        // An encoder that has fallen behind its schedule sets the edge itself.
        let listed = listed(presentation);
        if let Some((Listed { end, length, .. }, refresh)) = listed.zip(refresh) {
            edge = edge.min(end + length.max(USUAL_SEGMENT) + (now - refresh.changed));
        }
        let first = first_listed(presentation)?;
        let oldest = schedule
            .window
            .map_or(first, |window| first.max(edge - window));
        let (_, period) = chunks.periods_from(edge).next()?;
        let lengths = period.renditions().filter_map(|rendition| {
            let segments = &rendition.segments;
            Some(segments.at(edge).or_else(|| segments.last())?.duration)
        });
        Some(Live {
            oldest: oldest.min(edge),
            edge,
            latency: schedule.latency,
            segment: lengths.reduce(Seconds::max).unwrap_or(USUAL_SEGMENT),
            lag: listed.map_or(Seconds::ZERO, |listed| listed.lag),
        })
    }

    pub(super) fn next(
        &self,
        chunks: &ChunkSource,
        kind: Kind,
        time: Seconds,
        now: Seconds,
    ) -> Next {
        let presentation = chunks.presentation();
        // Pages that have left the window are not wanted, so they must not be waited for.
        let window = (presentation.paging.as_ref()).and_then(|_| self.window(chunks, now));
        let time = window.map_or(time, |live| time.max(live.oldest));
        let refresh = self.next_refresh().map(|(_, time)| time);
        match (chunks.next(kind, time), &presentation.schedule) {
            (Next::Chunk(chunk), _)
                if refresh.is_some() && self.awaits_rung(chunks, kind, &chunk, now) =>
            {
                wait_until(refresh, now)
            }
            (Next::Chunk(mut chunk), Some(schedule)) => {
                let track = chunks.track_at(kind, chunk.start);
                let renditions = track.iter().flat_map(|track| &track.renditions);
                let early = renditions.map(|it| it.early).reduce(Seconds::min);
                let complete = self.clock.local(schedule.epoch + chunk.end());
                let available = complete - early.unwrap_or_default().min(chunk.duration);
                chunk.set_low_latency(available < complete);
                match available > now {
                    true => Next::NotBefore(available),
                    false => Next::Chunk(chunk),
                }
            }
            (Next::End, _) if self.is_growing(presentation, now) => wait_until(refresh, now),
            (other, _) => other,
        }
    }

    /// Whether a rung lacks only this chunk, the newest, which the next version should list: ffmpeg
    /// writes its MPD between the rungs of a chunk. One that is further behind is not waited for.
    fn awaits_rung(&self, chunks: &ChunkSource, kind: Kind, chunk: &Chunk, now: Seconds) -> bool {
        let track = chunks.track_at(kind, chunk.start);
        let rungs = track.map_or(&[][..], |track| &track.renditions);
        let is_late = |rung: &Rendition| {
            let end = (rung.end()).or(rung.segments.first().is_none().then_some(chunk.start));
            end.is_some_and(|end| (end - chunk.start).0.abs() < chunk.duration.0 / 2.0)
        };
        chunk.points.len() < rungs.len()
            && rungs.iter().any(is_late)
            && matches!(chunks.next(kind, chunk.end()), Next::End)
            && self.is_growing(chunks.presentation(), now)
    }
}

fn clock_jumped(step: Seconds) -> String {
    let way = if step.0 > 0.0 { "forward" } else { "back" };
    let by = Seconds(step.0.abs());
    format!("the server's clock jumped {way} by {by}")
}
