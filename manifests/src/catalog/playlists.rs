//! Live HLS: which playlists to reload and when, and where each one lies in media time.

use std::collections::HashMap;

use super::live::{SOONEST, wait_until};
use super::sequel::{History, Sequel, serial};
use super::stream::Stream;
use super::{Disruption, Live};
use crate::model::{INSTANT, List, Pieces, PlaylistFacts};
use crate::offer::{add_unlisted, aligned};
use crate::{Chunk, Kind, Next, Piece, Rendition, Resource, Seconds};

/// The longest that a playlist which has failed, or has stopped, is left before it is tried again.
const SET_ASIDE: Seconds = Seconds(30.0);
/// A playlist must change within this many target durations (RFC 8216, 6.2.1).
const OVERDUE: f64 = 1.5;
const NEVER: Seconds = Seconds(f64::INFINITY);

#[derive(Debug, Clone, Default)]
pub(super) struct Playlists {
    visits: HashMap<Resource, Visit>,
    /// The rung that each track plays. Of a track that has none, every playlist is reloaded.
    selected: HashMap<Kind, usize>,
    /// Media time at which the encoder last started again. What lies before is gone.
    pub run_start: Seconds,
}

#[derive(Debug, Clone, Copy, Default)]
struct Visit {
    /// When it last grew, and when to fetch it next if it is in use.
    changed: Seconds,
    next: Seconds,
    /// Whether it has failed, or stopped while the others go on. It is then looked at now and
    /// again, and never waited for.
    is_behind: bool,
    /// What turns its sequence numbers into ones that its track's playlists have in common.
    offset: u64,
    /// The [run](Stream::run) that it lists.
    run: u64,
    history: History,
}

/// A playlist as it is held.
#[derive(Clone, Copy)]
struct Held<'a> {
    list: &'a List,
    facts: &'a PlaylistFacts,
    start: Seconds,
    visit: &'a Visit,
}

impl Held<'_> {
    fn end(&self) -> Seconds {
        self.start + self.facts.duration
    }

    /// Where `list` starts if its segment that `key` gives a number is the one that has it here.
    fn start_by(&self, list: &List, key: impl Fn(&Piece) -> Option<u64>) -> Option<Seconds> {
        list.pieces.iter().find_map(|piece| {
            let pieces = &self.list.pieces;
            let same = pieces.binary_search_by_key(&key(piece)?, |held| held.number);
            Some(self.start + pieces[same.ok()?].start - piece.start)
        })
    }

    fn start_by_date(&self, new: &PlaylistFacts) -> Option<Seconds> {
        Some(self.start + (new.date? - self.facts.date?))
    }

    /// The same by common numbers, where `offset` is the list's own.
    fn start_by_number(&self, list: &List, offset: u64) -> Option<Seconds> {
        let offset = offset.wrapping_sub(self.visit.offset);
        self.start_by(list, |piece| Some(piece.number.wrapping_add(offset)))
    }

    /// Where another rendition's playlist starts, when nothing is known of how it is numbered.
    /// Numbers need not match (RFC 8216, 4.3.3.2), so without dates the two are taken to end
    /// together. Numbers only settle which has been updated first.
    fn start_beside(&self, list: &List, new: &PlaylistFacts, now: Seconds) -> Seconds {
        if new.ended && self.facts.ended && self.start == Seconds::ZERO {
            return Seconds::ZERO;
        }
        let length = last_length(self.list, self.facts);
        let unseen = length * ((now - self.visit.changed) / length).floor().max(0.0);
        let at_edge = self.end() + unseen - new.duration;
        let named = |piece: &Piece| Some(serial(piece)?.1.wrapping_sub(piece.number));
        let held_name = self.list.pieces.first().and_then(named);
        let by_name = self.start_by(list, |piece| {
            Some(serial(piece)?.1.wrapping_sub(held_name?))
        });
        let by_number = self.start_by(list, |piece| Some(piece.number));
        let error = |start: &Seconds| (*start - at_edge).0.abs();
        let slack = length.max(last_length(list, new)).0 * OVERDUE;
        let likely = (by_number.into_iter().chain(by_name))
            .filter(|start| error(start) < slack)
            .min_by(|a, b| error(a).total_cmp(&error(b)));
        self.start_by_date(new).or(likely).unwrap_or(at_edge)
    }

    /// The offset of a list that starts at `start`, if it is cut as this one is.
    fn offset_of(&self, list: &List, start: Seconds) -> Option<u64> {
        list.pieces.iter().rev().find_map(|piece| {
            let piece = Piece::new(
                piece.number,
                start - self.start + piece.start,
                piece.duration,
            );
            let pieces = &self.list.pieces;
            let same = pieces.get(pieces.partition_point(|held| held.end() <= piece.middle()))?;
            let common = same.number.wrapping_add(self.visit.offset);
            aligned(same, &piece).then(|| common.wrapping_sub(piece.number))
        })
    }
}

/// The target duration is only a bound, and often far above the segments' real length.
fn last_length(list: &List, facts: &PlaylistFacts) -> Seconds {
    let last = list.pieces.last().map(|piece| piece.duration);
    last.unwrap_or(facts.target_duration).max(SOONEST)
}

fn mean_length(facts: &PlaylistFacts) -> Seconds {
    facts.duration / (facts.numbers.end - facts.numbers.start).max(1) as f64
}

impl Playlists {
    fn visit(&self, rendition: &Rendition) -> Option<&Visit> {
        self.visits.get(&rendition.listing.as_ref()?.resource)
    }

    fn held<'a>(&'a self, rendition: &'a Rendition) -> Option<Held<'a>> {
        let Pieces::Listed(list, start) = &rendition.pieces else {
            return None;
        };
        Some(Held {
            list,
            facts: list.playlist.as_ref()?,
            start: *start,
            visit: self.visit(rendition)?,
        })
    }

    /// The first of the playlists of these renditions that reach furthest.
    fn freshest<'a>(&'a self, of: impl IntoIterator<Item = &'a Rendition>) -> Option<Held<'a>> {
        let copies = of.into_iter().flat_map(Rendition::copies);
        let held = copies.filter_map(|copy| self.held(copy));
        held.reduce(|a, b| if b.end() > a.end() + INSTANT { b } else { a })
    }

    /// Tries a playlist that has failed again later, if the stream is live.
    pub(super) fn set_aside(&mut self, asked: &Resource) {
        let planned = self.visits.values().map(|visit| visit.next);
        if let Some(latest) = planned.filter(|&next| next < NEVER).reduce(Seconds::max) {
            let visit = self.visits.entry(asked.clone()).or_default();
            (visit.next, visit.is_behind) = (latest + SET_ASIDE, true);
            self.selected.clear();
        }
    }

    pub(super) fn deselect(&mut self) {
        self.selected.clear();
    }
}

impl Stream {
    fn rungs(&self, kind: Kind) -> &[Rendition] {
        let track = self.offer.track_at(kind, Seconds::ZERO);
        track.map_or(&[], |track| &track.renditions)
    }

    /// The playlists that are reloaded (RFC 8216, 6.3.4), each with when.
    pub(super) fn reloads(&self) -> Vec<(&Resource, Seconds)> {
        let (playlists, mut reloads) = (&self.playlists, vec![]);
        if playlists.visits.values().all(|visit| visit.next == NEVER) {
            return reloads;
        }
        for &kind in self.offer.kinds() {
            let rungs = self.rungs(kind);
            let selected = playlists.selected.get(&kind);
            let used = selected.and_then(|&rung| playlists.freshest(rungs.get(rung)));
            for copy in rungs.iter().flat_map(Rendition::copies) {
                if let Some((listing, visit)) = copy.listing.as_ref().zip(playlists.visit(copy))
                    && visit.next < NEVER
                    && (visit.is_behind || used.is_none_or(|used| std::ptr::eq(used.visit, visit)))
                {
                    reloads.push((&listing.resource, visit.next));
                }
            }
        }
        reloads
    }

    /// See [`Catalog::select`](super::Catalog::select).
    pub(super) fn select(&mut self, kind: Kind, chunk: &Chunk, rung: usize) -> bool {
        let held = self.playlists.freshest(self.rungs(kind).get(rung));
        let Some(held) = held.filter(|held| !held.facts.ended) else {
            return true;
        };
        let is_listed = held.end() + self.shift > chunk.start + chunk.duration / 2.0;
        self.playlists.selected.insert(kind, rung);
        is_listed
    }

    /// Takes in a version of `rendition`'s playlist and plans the next reload. Gives the media time
    /// at which it starts, unless it is stale.
    pub(super) fn take_playlist(
        &mut self,
        kind: Kind,
        rendition: &Rendition,
        (list, new): (&List, &PlaylistFacts),
        asked: &Resource,
        now: Seconds,
    ) -> Option<Seconds> {
        let playlists = &self.playlists;
        let mut visit = playlists.visits.get(asked).copied().unwrap_or_default();
        let own = playlists.held(rendition);
        let sequel = own.map(|own| {
            let (age, is_late) = (now - visit.changed, visit.run < self.run);
            (visit.history).judge((own.list, own.facts), (list, new), age, is_late, now)
        });
        let sibling = playlists.freshest(self.rungs(kind));
        let furthest = playlists.freshest(self.offer.presentation().renditions());
        let length = last_length(list, new);
        let mut is_new_run = false;
        let start = match own.zip(sequel) {
            Some((_, Sequel::Stale)) => None,
            Some((own, Sequel::Continues)) => Some(continued(own, sibling, list, new)),
            Some((own, Sequel::Renumbered(number))) => {
                let by = own.list.pieces.last()?.number.wrapping_sub(number);
                visit.offset = visit.offset.wrapping_add(by);
                own.start_by_number(list, visit.offset)
            }
            _ => {
                // It is placed by the others, unless they have stopped too.
                let is_running = |other: &Held| {
                    own.is_none_or(|own| {
                        other.visit.run > visit.run
                            || other.end() > own.end() + length * OVERDUE
                                && now - other.visit.changed < new.target_duration * OVERDUE
                    })
                };
                let guide = sibling.filter(|s| s.visit.run == self.run && is_running(s));
                let guide = guide.or(furthest.filter(is_running));
                is_new_run = guide.is_none() && own.is_some();
                let start = match guide {
                    Some(guide) => guide.start_beside(list, new, now),
                    None => furthest.map_or(Seconds::ZERO, |furthest| furthest.end()),
                };
                let offset = guide.and_then(|guide| guide.offset_of(list, start));
                visit.offset = offset.unwrap_or(0);
                visit.run = self.run + u64::from(is_new_run);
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
            visit.changed = ahead.map_or(now, |sibling| sibling.visit.changed);
        }
        if end > playlists.run_start + length * OVERDUE && !is_new_run {
            visit.run = self.run;
        }
        let (age, is_short) = (now - visit.changed, deficit > length / 2.0);
        let is_overdue = !grew && age > new.target_duration * OVERDUE;
        visit.is_behind = deficit > length * OVERDUE && !grew || is_short && is_overdue;
        // The wait counts from when the request was due (RFC 8216, 6.3.4). From its answer, each
        // segment would be found one round trip later than the last.
        let was_due = (Seconds::ZERO..length / 2.0).contains(&(now - visit.next));
        let began = if was_due { visit.next } else { now };
        visit.next = match () {
            () if new.ended && start.is_some() => NEVER,
            () if visit.is_behind => now + (age / 4.0).max(length / 2.0).min(SET_ASIDE),
            () if grew && !is_short => began + length,
            () => now + length / 2.0,
        };
        let used = match playlists.selected.get(&kind) {
            Some(&rung) => playlists.freshest(self.rungs(kind).get(rung)),
            None => sibling,
        };
        let is_used = (used.zip(own)).is_some_and(|(a, b)| std::ptr::eq(a.visit, b.visit));
        let is_news = is_new_run || is_used && matches!(sequel, Some(Sequel::Renumbered(_)));
        if let Some(own) = own.filter(|_| is_news) {
            let (was, is) = (own.facts.numbers.end, new.numbers.start);
            let cause = format!(
                "the encoder restarted: the media sequence, which had reached {was}, \
                 begins again at {is}"
            );
            let disruption = Disruption::new(&asked.url, cause, is_new_run);
            self.disruptions.push(disruption);
        }
        if is_new_run {
            (self.run, self.playlists.run_start) = (visit.run, start?);
            self.playlists.selected.clear();
        } else if is_used && is_overdue {
            self.playlists.selected.remove(&kind);
        }
        self.playlists.visits.insert(asked.clone(), visit);
        start
    }

    pub(super) fn playlist_window(&self, now: Seconds) -> Option<Live> {
        let windows = self.offer.kinds().iter().filter_map(|&kind| {
            let held = self.playlists.freshest(self.rungs(kind));
            let held = held.filter(|held| !held.facts.ended)?;
            let Held { facts, visit, .. } = held;
            // A playlist that is not in use has moved on as the others have.
            let copies = self.rungs(kind).iter().flat_map(Rendition::copies);
            let starts = copies.filter_map(|copy| Some(self.playlists.held(copy)?.start));
            Some(Live {
                oldest: starts.fold(self.playlists.run_start, Seconds::max),
                edge: held.end() + (now - visit.changed),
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

    pub(super) fn next_in_playlists(&self, kind: Kind, time: Seconds, now: Seconds) -> Next {
        let (playlists, rungs) = (&self.playlists, self.rungs(kind));
        let time = match self.run {
            0 => time,
            _ => time.max(playlists.run_start),
        };
        let mut next = self.offer.next(kind, time);
        // Rungs are cut a little apart, so a chunk that has ended in one may not have in another.
        if let Next::Chunk(chunk) = &next {
            let stretch = Piece::new(0, chunk.start, chunk.duration);
            let mut pieces = rungs.iter().filter_map(|r| r.pieces.at(stretch.middle()));
            if pieces.any(|piece| aligned(&piece, &stretch) && piece.end() <= time + INSTANT) {
                next = self.offer.next(kind, chunk.end());
            }
        }
        let has_ended = || playlists.freshest(rungs).is_none_or(|h| h.facts.ended);
        let mut chunk = match next {
            Next::Chunk(chunk) => chunk,
            Next::End if !has_ended() => return wait_until(self.refresh_at(), now),
            other => return other,
        };
        let selected = playlists.selected.get(&kind);
        for (rung, rendition) in rungs.iter().enumerate() {
            let Some(held) = playlists.freshest([rendition]) else {
                continue;
            };
            let is_short = held.end() <= chunk.start + chunk.duration / 2.0;
            if !is_short || held.facts.ended || held.visit.is_behind {
                continue;
            }
            if selected.is_none_or(|&selected| selected == rung) {
                return wait_until(Some(held.visit.next), now);
            }
            add_unlisted(&mut chunk, rung);
        }
        Next::Chunk(chunk)
    }
}

/// Where the next version of a playlist starts.
fn continued(own: Held, sibling: Option<Held>, list: &List, new: &PlaylistFacts) -> Seconds {
    if let Some(start) = own.start_by(list, |piece| Some(piece.number)) {
        return start;
    }
    let missed = new.numbers.start.saturating_sub(own.facts.numbers.end);
    if missed == 0 {
        return own.end();
    }
    // The segments in between went unseen, and only a playlist that saw them knows their length.
    let sibling = sibling.filter(|sibling| sibling.end() > own.end());
    let by_number = sibling.and_then(|sibling| {
        let start = sibling.start_by_number(list, own.visit.offset)?;
        (sibling.offset_of(list, start) == Some(own.visit.offset)).then_some(start)
    });
    by_number
        .or_else(|| sibling.unwrap_or(own).start_by_date(new))
        .unwrap_or(own.end() + mean_length(new) * missed as f64)
        .max(own.end())
}
