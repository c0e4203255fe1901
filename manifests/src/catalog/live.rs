//! What changes with time: the live window, the newest chunk, and the next refresh.

use std::sync::Arc;

use super::listings::Visit;
use super::stream::Stream;
use super::{Arrival, Live};
use crate::model::{INSTANT, List, Pieces, Schedule};
use crate::offer::Played;
use crate::{Chunk, Format, Kind, Next, Presentation, Rendition, Resource, Seconds};

/// No document is fetched again sooner than this, whatever it says.
pub(super) const SOONEST: Seconds = Seconds(0.25);
/// How long after a segment's end its manifest is expected to list it.
const PUBLISHING: Seconds = Seconds(0.1);
/// Assumed of the segments of a manifest that lists none yet.
const USUAL_SEGMENT: Seconds = Seconds(2.0);

/// The newest segment that every track lists one by one: its end and its length. `None` where
/// segments follow from the clock alone.
fn newest(presentation: &Presentation) -> Option<(Seconds, Seconds)> {
    let period = presentation
        .periods
        .iter()
        .rfind(|p| p.renditions().any(|r| r.pieces.first().is_some()))?;
    let lasts = period
        .renditions()
        .filter_map(|rendition| rendition.pieces.last());
    let last = lasts.min_by(|a, b| a.end().0.total_cmp(&b.end().0))?;
    Some((last.end(), last.duration))
}

impl Stream {
    /// Takes a refreshed MPD or index, unless it is older than the one that is held.
    pub(super) fn renew(&mut self, played: Arc<Played>, arrival: Arrival) {
        let age = |presentation: &Presentation| {
            let schedule = presentation.schedule.as_ref();
            (
                schedule.and_then(|s| s.published),
                newest(presentation).map(|(end, _)| end),
            )
        };
        let (held, new) = (age(self.offer.presentation()), age(&played.presentation));
        let is_older = match (held, new) {
            _ if !played.presentation.is_live() => false,
            ((Some(held), _), (Some(new), _)) if held != new => new < held,
            ((_, Some(held)), (_, Some(new))) => new + INSTANT < held,
            _ => false,
        };
        if !is_older {
            self.offer.replace(played);
        }
        self.plan_refresh(arrival, !is_older && held.1 != new.1);
    }

    pub(super) fn plan_refresh(&mut self, Arrival { asked, now, .. }: Arrival, grew: bool) {
        let earlier = self.manifest.take().filter(|_| !grew);
        let presentation = self.offer.presentation();
        let Some(schedule) = &presentation.schedule else {
            return;
        };
        let newest = newest(presentation).filter(|_| self.is_growing());
        let next = match (schedule.refresh, newest) {
            (None, None)
                if presentation
                    .renditions()
                    .any(|r| r.pieces.first().is_some()) =>
            {
                return;
            }
            (refresh, None) => now + refresh.unwrap_or_default().max(USUAL_SEGMENT),
            (refresh, Some((end, length))) => {
                let expected = schedule.epoch + end + length + PUBLISHING - self.clock.skew;
                let latest = now + refresh.map_or(length, |refresh| refresh.max(length));
                let next = if expected > now {
                    expected.min(latest)
                } else {
                    now + length / 2.0
                };
                next.max(now + SOONEST)
            }
        };
        let resource = schedule
            .location
            .clone()
            .map_or_else(|| asked.clone(), Resource::new);
        let changed = earlier.map_or(now, |(_, visit)| visit.changed);
        self.manifest = Some((resource, Visit { changed, next }));
    }

    /// Whether a live manifest has more to list.
    fn is_growing(&self) -> bool {
        let presentation = self.offer.presentation();
        let updates = presentation
            .schedule
            .as_ref()
            .is_some_and(|s| s.refresh.is_some());
        match (presentation.end(), newest(presentation)) {
            (Some(end), Some((listed, length))) => updates && listed + length / 2.0 < end,
            _ => true,
        }
    }

    pub(super) fn refresh_at(&self) -> Option<Seconds> {
        let visits = self
            .visits
            .values()
            .chain(self.manifest.as_ref().map(|(_, visit)| visit));
        visits.map(|visit| visit.next).reduce(Seconds::min)
    }

    pub(super) fn live(&self, now: Seconds) -> Option<Live> {
        let presentation = self.offer.presentation();
        match &presentation.schedule {
            _ if !self.is_settled() => None,
            Some(schedule) => self.scheduled_window(schedule, now),
            None if presentation.format == Format::Hls => self.playlist_window(now),
            None => None,
        }
    }

    fn scheduled_window(&self, schedule: &Schedule, now: Seconds) -> Option<Live> {
        let presentation = self.offer.presentation();
        let mut edge = now + self.clock.skew - schedule.epoch;
        if presentation.end().is_some_and(|end| edge >= end) && self.manifest.is_none() {
            return None;
        }
        // An encoder that has fallen behind its schedule sets the edge itself.
        if let Some(((end, length), (_, visit))) = newest(presentation).zip(self.manifest.as_ref())
        {
            edge = edge.min(end + length.max(USUAL_SEGMENT) + (now - visit.changed));
        }
        let first = presentation.periods.first()?;
        let starts = first
            .renditions()
            .filter_map(|r| Some(r.pieces.first()?.start));
        let listed = match &presentation.paging {
            Some(paging) => paging.from,
            None => starts.fold(first.start, Seconds::max),
        };
        let oldest = schedule
            .window
            .map_or(listed, |window| listed.max(edge - window));
        Some(Live {
            oldest: oldest.min(edge),
            edge,
            latency: schedule.latency,
        })
    }

    fn playlist_window(&self, now: Seconds) -> Option<Live> {
        let renditions = self
            .offer
            .presentation()
            .renditions()
            .flat_map(Rendition::copies);
        let windows = renditions.filter_map(|rendition| {
            let Pieces::Listed(list, start) = &rendition.pieces else {
                return None;
            };
            let playlist = list.playlist.as_ref().filter(|playlist| !playlist.ended)?;
            let visit = self.visits.get(&rendition.listing.as_ref()?.resource)?;
            Some(Live {
                oldest: *start,
                edge: *start + playlist.duration + (now - visit.changed),
                // RFC 8216, 6.3.3
                latency: Some(playlist.hold_back.unwrap_or(playlist.target_duration * 3.0)),
            })
        });
        windows.reduce(|a, b| Live {
            oldest: a.oldest.max(b.oldest),
            edge: a.edge.max(b.edge),
            ..a
        })
    }

    pub(super) fn next_live(&self, kind: Kind, time: Seconds, now: Seconds) -> Next {
        let presentation = self.offer.presentation();
        // Pages that have left the window are not wanted, so they must not be waited for.
        let oldest = presentation.paging.as_ref().and_then(|_| self.live(now));
        let time = oldest.map_or(time, |live| time.max(live.oldest));
        let wait = |until: Option<Seconds>| match until {
            Some(until) if until > now => Next::NotBefore(until),
            Some(_) => Next::Unknown,
            None => Next::End,
        };
        match (self.offer.next(kind, time), &presentation.schedule) {
            (Next::Chunk(chunk), Some(schedule)) => self.once_available(kind, chunk, schedule, now),
            (Next::Chunk(chunk), None) => match self.awaited_playlist(kind, &chunk) {
                None => Next::Chunk(chunk),
                reload => wait(reload),
            },
            (Next::End, Some(_)) if !self.is_growing() => Next::End,
            (Next::End, _) => wait(self.refresh_at()),
            (other, _) => other,
        }
    }

    fn once_available(
        &self,
        kind: Kind,
        mut chunk: Chunk,
        schedule: &Schedule,
        now: Seconds,
    ) -> Next {
        let track = self.offer.track_at(kind, chunk.start);
        let renditions = track.iter().flat_map(|track| &track.renditions);
        let early = renditions
            .map(|rendition| rendition.early)
            .reduce(Seconds::min);
        let complete = schedule.epoch + chunk.end() - self.clock.skew;
        let available = complete - early.unwrap_or_default().min(chunk.duration);
        chunk.trickles = available < complete;
        if available > now {
            Next::NotBefore(available)
        } else {
            Next::Chunk(chunk)
        }
    }

    /// Playlists are reloaded one by one. This is the next reload of one that lacks only this
    /// chunk, which is worth waiting for; one that is further behind is not.
    fn awaited_playlist(&self, kind: Kind, chunk: &Chunk) -> Option<Seconds> {
        let renditions = &self.offer.track_at(kind, chunk.start)?.renditions;
        let reloads = renditions.iter().filter_map(|rendition| {
            let end = rendition
                .copies()
                .filter_map(Rendition::end)
                .reduce(Seconds::max)?;
            let lacks_only_this = (end - chunk.start).0.abs() < chunk.duration.0 / 2.0;
            let is_last = matches!(self.offer.next(kind, chunk.end()), Next::End);
            let mut copies = rendition.copies().filter(|copy| copy.is_listed());
            let visit =
                copies.find_map(|copy| self.visits.get(&copy.listing.as_ref()?.resource))?;
            (lacks_only_this && is_last).then_some(visit.next)
        });
        reloads.reduce(Seconds::min)
    }

    /// The media time at which a newly read playlist starts. A live one tells only its segments'
    /// numbers and perhaps their dates, so it is placed by those that are held.
    pub(super) fn place_playlist(&self, rendition: &Rendition, list: &List) -> Seconds {
        let presentation = self.offer.presentation();
        let others = presentation.renditions().flat_map(Rendition::copies);
        let held = [rendition]
            .into_iter()
            .chain(others)
            .find_map(|held| match &held.pieces {
                Pieces::Listed(list, start) => Some((&**list, list.playlist.as_ref()?, *start)),
                _ => None,
            });
        let (Some(new), Some((held_list, held, held_start))) = (&list.playlist, held) else {
            return Seconds::ZERO;
        };
        let is_own = rendition.is_listed();
        let held_end = held_start + held.duration;
        let by_number = list.pieces.iter().find_map(|piece| {
            let same = held_list
                .pieces
                .binary_search_by_key(&piece.number, |held| held.number);
            Some(held_start + held_list.pieces[same.ok()?].start - piece.start)
        });
        let by_date = new
            .date
            .zip(held.date)
            .map(|(new, held)| held_start + (new - held));
        if !is_own {
            let on_demand = (new.ended && held.ended).then_some(Seconds::ZERO);
            return on_demand
                .or(by_date)
                .or(by_number)
                .unwrap_or(held_end - new.duration);
        }
        let missed = new.numbers.start.saturating_sub(held.numbers.end);
        let mean = new.duration / (new.numbers.end - new.numbers.start).max(1) as f64;
        match by_number.filter(|_| new.numbers.end >= held.numbers.end) {
            Some(start) => start,
            None if missed == 0 => held_end,
            None => by_date
                .unwrap_or(held_end + mean * missed as f64)
                .max(held_end),
        }
    }
}
