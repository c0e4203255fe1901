//! Live HLS: which playlists to reload and when, and where each one lies in media time.

use std::collections::HashMap;

use super::reload::{History, Reload, SOONEST, serial, wait_until};
use super::status::{Disruptions, Live};
use crate::chunk_source::{ChunkSource, add_unlisted, aligned};
use crate::model::{INSTANT, List, PlaylistFacts, SegmentIndex};
use crate::{Kind, Next, Rendition, Resource, Seconds, SegmentInfo};

/// The longest that a playlist which has failed, or has stopped, is left before it is tried again.
const SET_ASIDE: Seconds = Seconds(30.0);
/// A playlist must change within this many target durations (RFC 8216, 6.2.1).
const OVERDUE: f64 = 1.5;
const NEVER: Seconds = Seconds(f64::INFINITY);

#[derive(Debug, Clone, Default)]
pub(super) struct Playlists {
    states: HashMap<Resource, ReloadState>,
    /// The rung that each track plays. Of a track that has none, every playlist is reloaded.
    selected: HashMap<Kind, usize>,
    /// Media time at which the encoder last started again. What lies before is gone.
    pub run_start: Option<Seconds>,
}

#[derive(Debug, Clone, Copy, Default)]
struct ReloadState {
    /// When it last grew, and when to fetch it next if it is in use.
    changed: Seconds,
    next: Seconds,
    /// Whether it has failed, or stopped while the others go on. It is then looked at now and
    /// again, and never waited for.
    is_behind: bool,
    /// What turns its sequence numbers into ones that its track's playlists have in common.
    offset: u64,
    /// The [run](Disruptions::run) that it lists.
    run: u64,
    history: History,
}

/// A playlist as it is held.
#[derive(Clone, Copy)]
struct Loaded<'a> {
    list: &'a List,
    facts: &'a PlaylistFacts,
    start: Seconds,
    state: &'a ReloadState,
}

impl Loaded<'_> {
    fn end(&self) -> Seconds {
        self.start + self.facts.duration
    }

    /// Where `list` starts if its segment that `key` gives a number is the one that has it here.
    fn start_by(&self, list: &List, key: impl Fn(&SegmentInfo) -> Option<u64>) -> Option<Seconds> {
        list.segments.iter().find_map(|segment| {
            let segments = &self.list.segments;
            let same = segments.binary_search_by_key(&key(segment)?, |held| held.number);
            Some(self.start + segments[same.ok()?].start - segment.start)
        })
    }

    fn start_by_date(&self, new: &PlaylistFacts) -> Option<Seconds> {
        Some(self.start + (new.date? - self.facts.date?))
    }

    /// The same by common numbers, where `offset` is the list's own.
    fn start_by_number(&self, list: &List, offset: u64) -> Option<Seconds> {
        let offset = offset.wrapping_sub(self.state.offset);
        self.start_by(list, |segment| Some(segment.number.wrapping_add(offset)))
    }

    /// Where another rendition's playlist starts, when nothing is known of how it is numbered.
    /// Numbers need not match (RFC 8216, 4.3.3.2), so without dates the two are taken to end
    /// together. Numbers only settle which has been updated first.
    fn start_beside(&self, list: &List, new: &PlaylistFacts, now: Seconds) -> Seconds {
        if new.ended && self.facts.ended && self.start == Seconds::ZERO {
            return Seconds::ZERO;
        }
        let length = last_length(self.list, self.facts);
        let unseen = length * ((now - self.state.changed) / length).floor().max(0.0);
        let at_edge = self.end() + unseen - new.duration;
        let named = |segment: &SegmentInfo| Some(serial(segment)?.1.wrapping_sub(segment.number));
        let held_name = self.list.segments.first().and_then(named);
        let by_name = self.start_by(list, |segment| {
            Some(serial(segment)?.1.wrapping_sub(held_name?))
        });
        let by_number = self.start_by(list, |segment| Some(segment.number));
        let error = |start: &Seconds| (*start - at_edge).0.abs();
        let slack = length.max(last_length(list, new)).0 * OVERDUE;
        let likely = (by_number.into_iter().chain(by_name))
            .filter(|start| error(start) < slack)
            .min_by(|a, b| error(a).total_cmp(&error(b)));
        self.start_by_date(new).or(likely).unwrap_or(at_edge)
    }

    /// The offset of a list that starts at `start`, if it is cut as this one is.
    fn offset_of(&self, list: &List, start: Seconds) -> Option<u64> {
        list.segments.iter().rev().find_map(|segment| {
            let start = start - self.start + segment.start;
            let segment = SegmentInfo::new(segment.number, start, segment.duration);
            let segments = &self.list.segments;
            let same =
                segments.get(segments.partition_point(|held| held.end() <= segment.middle()))?;
            let common = same.number.wrapping_add(self.state.offset);
            aligned(same, &segment).then(|| common.wrapping_sub(segment.number))
        })
    }
}

/// The target duration is only a bound, and often far above the segments' real length.
fn last_length(list: &List, facts: &PlaylistFacts) -> Seconds {
    let last = list.segments.last().map(|segment| segment.duration);
    last.unwrap_or(facts.target_duration).max(SOONEST)
}

impl Playlists {
    fn state(&self, rendition: &Rendition) -> Option<&ReloadState> {
        self.states.get(&rendition.listing.as_ref()?.resource)
    }

    fn held<'a>(&'a self, rendition: &'a Rendition) -> Option<Loaded<'a>> {
        let SegmentIndex::Listed(list, start) = &rendition.segments else {
            return None;
        };
        Some(Loaded {
            list,
            facts: list.playlist.as_ref()?,
            start: *start,
            state: self.state(rendition)?,
        })
    }

    /// The first of the playlists of these renditions that reach furthest.
    fn freshest<'a>(&'a self, of: impl IntoIterator<Item = &'a Rendition>) -> Option<Loaded<'a>> {
        let copies = of.into_iter().flat_map(Rendition::copies);
        let held = copies.filter_map(|copy| self.held(copy));
        held.reduce(|a, b| if b.end() > a.end() + INSTANT { b } else { a })
    }

    /// Tries a playlist that has failed again later, if the stream is live.
    pub(super) fn set_aside(&mut self, asked: &Resource) {
        let planned = self.states.values().map(|state| state.next);
        if let Some(latest) = planned.filter(|&next| next < NEVER).reduce(Seconds::max) {
            let state = self.states.entry(asked.clone()).or_default();
            (state.next, state.is_behind) = (latest + SET_ASIDE, true);
            self.selected.clear();
        }
    }

    /// The playlists that are reloaded (RFC 8216, 6.3.4), each with when.
    pub(super) fn reloads<'a>(&self, chunks: &'a ChunkSource) -> Vec<(&'a Resource, Seconds)> {
        let mut reloads = vec![];
        if self.states.values().all(|state| state.next == NEVER) {
            return reloads;
        }
        for &kind in chunks.kinds() {
            let rungs = chunks.rungs(kind);
            let selected = self.selected.get(&kind);
            let used = selected.and_then(|&rung| self.freshest(rungs.get(rung)));
            for copy in rungs.iter().flat_map(Rendition::copies) {
                if let Some((listing, state)) = copy.listing.as_ref().zip(self.state(copy))
                    && state.next < NEVER
                    && (state.is_behind || used.is_none_or(|used| std::ptr::eq(used.state, state)))
                {
                    reloads.push((&listing.resource, state.next));
                }
            }
        }
        reloads
    }

    /// See [`Catalog::select`](super::Catalog::select).
    pub(super) fn select(
        &mut self,
        chunks: &ChunkSource,
        kind: Kind,
        rung: usize,
        time: Seconds,
    ) -> bool {
        let held = self.freshest(chunks.rungs(kind).get(rung));
        let Some(held) = held.filter(|held| !held.facts.ended) else {
            return true;
        };
        let is_listed = held.end() > time;
        self.selected.insert(kind, rung);
        is_listed
    }

    /// Takes in a version of `rendition`'s playlist and plans the next reload. Gives the media time
    /// at which it starts, unless it is stale.
    pub(super) fn take(
        &mut self,
        chunks: &ChunkSource,
        disruptions: &mut Disruptions,
        (kind, rendition): (Kind, &Rendition),
        (list, new): (&List, &PlaylistFacts),
        asked: &Resource,
        now: Seconds,
    ) -> Option<Seconds> {
        let mut state = self.states.get(asked).copied().unwrap_or_default();
        let own = self.held(rendition);
        let reload = own.map(|own| {
            let (age, is_late) = (now - state.changed, state.run < disruptions.run);
            (state.history).classify((own.list, own.facts), (list, new), age, is_late, now)
        });
        let sibling = self.freshest(chunks.rungs(kind));
        let furthest = self.freshest(chunks.presentation().renditions());
        let length = last_length(list, new);
        let mut is_new_run = false;
        let start = match own.zip(reload) {
            Some((_, Reload::Stale)) => None,
            Some((own, Reload::Continues)) => Some(continued(own, sibling, list, new)),
            Some((own, Reload::Renumbered(number))) => {
                let by = own.list.segments.last()?.number.wrapping_sub(number);
                state.offset = state.offset.wrapping_add(by);
                own.start_by_number(list, state.offset)
            }
            _ => {
                // It is placed by the others, unless they have stopped too.
                let is_running = |other: &Loaded| {
                    own.is_none_or(|own| {
                        other.state.run > state.run
                            || other.end() > own.end() + length * OVERDUE
                                && now - other.state.changed < new.target_duration * OVERDUE
                    })
                };
                let guide = sibling.filter(|s| s.state.run == disruptions.run && is_running(s));
                let guide = guide.or(furthest.filter(is_running));
                is_new_run = guide.is_none() && own.is_some();
                let start = match guide {
                    Some(guide) => guide.start_beside(list, new, now),
                    None => furthest.map_or(Seconds::ZERO, |furthest| furthest.end()),
                };
                let offset = guide.and_then(|guide| guide.offset_of(list, start));
                state.offset = offset.unwrap_or(0);
                state.run = disruptions.run + u64::from(is_new_run);
                Some(start)
            }
        };

        let end = start.map(|start| start + new.duration);
        let end = end.or(own.map(|own| own.end()))?;
        let grew = own.is_none_or(|own| end > own.end() + INSTANT);
        let deficit = sibling.map_or(Seconds::ZERO, |sibling| sibling.end() - end);
        if grew {
            // One that only catches up with another says nothing new of the stream.
            let ahead = sibling.filter(|_| deficit > length * -0.5);
            state.changed = ahead.map_or(now, |sibling| sibling.state.changed);
        }
        if end > self.run_start.unwrap_or_default() + length * OVERDUE && !is_new_run {
            state.run = disruptions.run;
        }
        let (age, is_short) = (now - state.changed, deficit > length / 2.0);
        let is_overdue = !grew && age > new.target_duration * OVERDUE;
        state.is_behind = deficit > length * OVERDUE && !grew || is_short && is_overdue;
        // The wait counts from when the request was due (RFC 8216, 6.3.4). From its answer, each
        // segment would be found one round trip later than the last.
        let was_due = (Seconds::ZERO..length / 2.0).contains(&(now - state.next));
        let began = if was_due { state.next } else { now };
        state.next = match () {
            () if new.ended && start.is_some() => NEVER,
            () if state.is_behind => now + (age / 4.0).max(length / 2.0).min(SET_ASIDE),
            () if grew && !is_short => began + length,
            () => now + length / 2.0,
        };
        let used = match self.selected.get(&kind) {
            Some(&rung) => self.freshest(chunks.rungs(kind).get(rung)),
            None => sibling,
        };
        let is_used = (used.zip(own)).is_some_and(|(a, b)| std::ptr::eq(a.state, b.state));
        let is_news = is_new_run || is_used && matches!(reload, Some(Reload::Renumbered(_)));
        if let Some(own) = own.filter(|_| is_news) {
            let (was, is) = (own.facts.numbers.end, new.numbers.start);
            let cause = format!(
                "the encoder restarted: the media sequence, which had reached {was}, \
                 begins again at {is}"
            );
            disruptions.add(&asked.url, cause, is_new_run);
        }
        if is_new_run {
            self.run_start = start;
            self.selected.clear();
        } else if is_used && is_overdue {
            self.selected.remove(&kind);
        }
        self.states.insert(asked.clone(), state);
        start
    }

    pub(super) fn window(&self, chunks: &ChunkSource, now: Seconds) -> Option<Live> {
        let windows = chunks.kinds().iter().filter_map(|&kind| {
            let held = self.freshest(chunks.rungs(kind));
            let held = held.filter(|held| !held.facts.ended)?;
            let Loaded { facts, state, .. } = held;
            // A playlist that is not in use has moved on as the others have.
            let copies = chunks.rungs(kind).iter().flat_map(Rendition::copies);
            let starts = copies.filter_map(|copy| Some(self.held(copy)?.start));
            Some(Live {
                oldest: starts.fold(self.run_start.unwrap_or_default(), Seconds::max),
                edge: held.end() + (now - state.changed),
                // RFC 8216, 6.3.3
                latency: Some(facts.hold_back.unwrap_or(facts.target_duration * 3.0)),
                segment: last_length(held.list, facts),
                lag: Seconds::ZERO,
            })
        });
        windows.reduce(|a, b| Live {
            oldest: a.oldest.max(b.oldest),
            edge: a.edge.max(b.edge),
            segment: a.segment.max(b.segment),
            ..a
        })
    }

    pub(super) fn next(
        &self,
        chunks: &ChunkSource,
        kind: Kind,
        time: Seconds,
        now: Seconds,
    ) -> Next {
        let rungs = chunks.rungs(kind);
        let time = self.run_start.map_or(time, |start| time.max(start));
        let mut next = chunks.next(kind, time);
        // Rungs are cut a little apart, so a chunk that has ended in one may not have in another.
        if let Next::Chunk(chunk) = &next {
            let stretch = SegmentInfo::new(0, chunk.start, chunk.duration);
            let mut segments = rungs.iter().filter_map(|r| r.segments.at(stretch.middle()));
            if segments
                .any(|segment| aligned(&segment, &stretch) && segment.end() <= time + INSTANT)
            {
                next = chunks.next(kind, chunk.end());
            }
        }
        let has_ended = || self.freshest(rungs).is_none_or(|h| h.facts.ended);
        let mut chunk = match next {
            Next::Chunk(chunk) => chunk,
            Next::End if !has_ended() => {
                let reloads = self.reloads(chunks).into_iter().map(|(_, next)| next);
                return wait_until(reloads.reduce(Seconds::min), now);
            }
            other => return other,
        };
        let selected = self.selected.get(&kind);
        for (rung, rendition) in rungs.iter().enumerate() {
            let Some(held) = self.freshest([rendition]) else {
                continue;
            };
            let is_short = held.end() <= chunk.start + chunk.duration / 2.0;
            if !is_short || held.facts.ended || held.state.is_behind {
                continue;
            }
            if selected.is_none_or(|&selected| selected == rung) {
                return wait_until(Some(held.state.next), now);
            }
            add_unlisted(&mut chunk, rung);
        }
        Next::Chunk(chunk)
    }

    pub(super) fn deselect(&mut self) {
        self.selected.clear();
    }
}

/// Where the next version of a playlist starts.
fn continued(own: Loaded, sibling: Option<Loaded>, list: &List, new: &PlaylistFacts) -> Seconds {
    if let Some(start) = own.start_by(list, |segment| Some(segment.number)) {
        return start;
    }
    let missed = new.numbers.start.saturating_sub(own.facts.numbers.end);
    if missed == 0 {
        return own.end();
    }
    // The segments in between went unseen, and only a playlist that saw them knows their length.
    let sibling = sibling.filter(|sibling| sibling.end() > own.end());
    let by_number = sibling.and_then(|sibling| {
        let start = sibling.start_by_number(list, own.state.offset)?;
        (sibling.offset_of(list, start) == Some(own.state.offset)).then_some(start)
    });
    by_number
        .or_else(|| sibling.unwrap_or(own).start_by_date(new))
        .unwrap_or(own.end() + new.mean_length() * missed as f64)
        .max(own.end())
}
