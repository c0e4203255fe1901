//! The documents that each list one rendition: HLS media playlists and segment indexes.

use super::Arrival;
use super::shared::Shared;
use super::stream::Stream;
use crate::error::shown;
use crate::model::{List, Listing, Pieces};
use crate::read::Found;
use crate::{Error, Format, Period, Rendition, Resource, Seconds, Track};

/// How long a live playlist that has failed is left before it is tried again.
const SET_ASIDE: Seconds = Seconds(30.0);

/// When a live document last changed, and when to fetch it next.
#[derive(Debug, Clone, Copy)]
pub(super) struct Visit {
    pub changed: Seconds,
    pub next: Seconds,
}

fn is_listed_in(rendition: &Rendition, asked: &Resource) -> bool {
    let listing = rendition.listing.as_ref();
    listing.is_some_and(|listing| listing.resource == *asked)
}

fn copies(track: &Track) -> impl Iterator<Item = &Rendition> + Clone {
    track.renditions.iter().flat_map(Rendition::copies)
}

/// Changes every rendition of the period that is listed in `asked`.
fn for_each_listed(period: &mut Period, asked: &Resource, mut change: impl FnMut(&mut Rendition)) {
    for rendition in period
        .tracks
        .iter_mut()
        .flat_map(|track| &mut track.renditions)
    {
        let backups = rendition.backups.iter_mut();
        backups
            .filter(|backup| is_listed_in(backup, asked))
            .for_each(&mut change);
        if is_listed_in(rendition, asked) {
            change(rendition);
        }
    }
}

impl Stream {
    /// In each period that uses this document: its place, and the track and rendition.
    fn users(&self, asked: &Resource) -> impl Iterator<Item = (usize, &Track, &Rendition)> {
        let periods = self.offer.periods_listed_in(&asked.url);
        periods.filter_map(move |(at, period)| {
            period.tracks.iter().find_map(|track| {
                Some((
                    at,
                    track,
                    copies(track).find(|copy| is_listed_in(copy, asked))?,
                ))
            })
        })
    }

    pub(super) fn add_wanted_listings(
        &self,
        from: Seconds,
        until: Seconds,
        now: Seconds,
        wanted: &mut Vec<Resource>,
    ) {
        let mut periods = self.offer.periods_from(from).map(|(_, period)| period);
        let first = periods.next();
        // A period may end early or lack a track, and then the chunk that follows is in the next.
        let mut reached = false;
        let later =
            periods.take_while(|period| !std::mem::replace(&mut reached, period.start > until));
        for rendition in first
            .into_iter()
            .chain(later)
            .flat_map(|p| &p.tracks)
            .flat_map(copies)
        {
            let Some(Listing {
                resource, failed, ..
            }) = rendition.listing.as_deref()
            else {
                continue;
            };
            let is_due = match self.visits.get(resource) {
                Some(visit) => visit.next <= now,
                None => !rendition.is_listed_until(until) && !failed,
            };
            if is_due && !wanted.contains(resource) {
                wanted.push(resource.clone());
            }
        }
    }

    pub(super) fn absorb_listing(
        &mut self,
        arrival: Arrival,
        shared: &Shared,
    ) -> Result<(), Error> {
        let Arrival {
            asked,
            url,
            body,
            now,
            ..
        } = arrival;
        let users = self
            .users(asked)
            .map(|(at, _, rendition)| (at, rendition.clone()));
        for (period, mut rendition) in users.collect::<Vec<_>>() {
            let Some(listing) = &rendition.listing else {
                continue;
            };
            let key = (period, asked, url, body);
            let found = match shared.get(key) {
                Some(list) => Found::List(list),
                None => listing.read(url, body, self.offer.listed_besides(period, asked))?,
            };
            let mut shift = Seconds::ZERO;
            if let Found::List(list) = &found {
                shared.put(key, list);
                if self.plan_visit(&rendition, list, asked, now) {
                    return Ok(());
                }
                shift = self.place_playlist(&rendition, list);
            }
            let is_first = !rendition.is_listed();
            // A list that grows is not copied, so long as only the period holds it.
            rendition.pieces = Pieces::Unread;
            rendition.take(found.clone(), url, shift);
            rendition.refuse_drm()?;
            self.offer.edit(period, is_first, |period| {
                for_each_listed(period, asked, |listed| {
                    listed.take(found.clone(), url, shift)
                });
            });
        }
        Ok(())
    }

    /// A bare media playlist is its own listing, and is refreshed like any other.
    pub(super) fn adopt_playlist(&mut self, Arrival { url, now, .. }: Arrival) {
        let own = Resource::new(url.clone());
        let list = self
            .users(&own)
            .find_map(|(_, _, rendition)| match &rendition.pieces {
                Pieces::Listed(list, _) => Some(list.clone()),
                _ => None,
            });
        if let Some(list) = list {
            self.plan_visit(&Rendition::default(), &list, &own, now);
        }
    }

    /// Plans the next reload (RFC 8216, 6.3.4), and tells whether this list is older than the one
    /// that is held.
    fn plan_visit(
        &mut self,
        rendition: &Rendition,
        list: &List,
        asked: &Resource,
        now: Seconds,
    ) -> bool {
        let Some(playlist) = &list.playlist else {
            return false;
        };
        let held = rendition.pieces.playlist().map(|held| held.numbers.end);
        let is_newer = held.is_none_or(|held| playlist.numbers.end > held);
        let is_older = held.is_some_and(|held| playlist.numbers.end < held);
        if playlist.ended && !is_older {
            self.visits.remove(asked);
            return false;
        }
        // The target duration is only a bound, and often far above the segments' real length.
        let last = list.pieces.last().map(|piece| piece.duration);
        let interval = last
            .unwrap_or(playlist.target_duration)
            .max(super::live::SOONEST);
        let earlier = self.visits.get(asked).filter(|_| !is_newer);
        let visit = match earlier {
            Some(&Visit { changed, .. }) => Visit {
                changed,
                next: now + interval / 2.0,
            },
            None => Visit {
                changed: now,
                next: now + interval,
            },
        };
        self.visits.insert(asked.clone(), visit);
        // An encoder that restarts counts from the beginning again, and never catches up.
        let has_restarted = now - visit.changed > playlist.target_duration * 3.0;
        is_older && !has_restarted
    }

    /// Whether another copy of the same rung would do.
    pub(super) fn is_spare_listing(&self, asked: &Resource) -> bool {
        self.users(asked).any(|(_, track, user)| {
            let uses = |copy: &Rendition| is_listed_in(copy, asked);
            let mut rung = track.renditions.iter().filter(|r| r.copies().any(uses));
            let serves = |copy: &Rendition| !uses(copy) && !copy.has_failed();
            user.has_failed() || rung.any(|rendition| rendition.copies().any(serves))
        })
    }

    pub(super) fn give_up_listing(&mut self, asked: &Resource, notices: &mut Vec<String>) -> bool {
        let remains = |copy: &Rendition| !is_listed_in(copy, asked) && !copy.has_failed();
        let users: Vec<_> = (self.users(asked))
            .map(|(at, track, user)| (at, copies(track).any(remains), user.has_failed()))
            .collect();
        if users.is_empty() || users.iter().any(|&(_, has_other, _)| !has_other) {
            return false;
        }
        for &(period, ..) in &users {
            self.offer.edit(period, false, |period| {
                for_each_listed(period, asked, |rendition| {
                    rendition.pieces = Pieces::Unread;
                    rendition
                        .listing
                        .iter_mut()
                        .for_each(|listing| listing.failed = true);
                });
            });
        }
        if self.offer.presentation().format == Format::Hls
            && let Some(latest) = self
                .visits
                .values()
                .map(|visit| visit.next)
                .reduce(Seconds::max)
        {
            let visit = Visit {
                changed: latest,
                next: latest + SET_ASIDE,
            };
            self.visits.insert(asked.clone(), visit);
        }
        if users.iter().any(|&(.., had_failed)| !had_failed) {
            notices.push(format!(
                "going on without the segments that {} lists",
                shown(&asked.url)
            ));
        }
        true
    }
}
