//! The documents that each list one rendition: HLS media playlists and segment indexes.

use super::Arrival;
use super::shared::Shared;
use super::stream::Stream;
use crate::error::shown;
use crate::model::{Listing, Pieces};
use crate::read::Found;
use crate::{Error, Period, Rendition, Resource, Seconds, Track};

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
            let is_due = !rendition.is_listed_until(until) && !failed;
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
            .map(|(at, track, rendition)| (at, track.kind, rendition.clone()));
        for (period, kind, mut rendition) in users.collect::<Vec<_>>() {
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
                if let Some(facts) = &list.playlist {
                    match self.take_playlist(kind, &rendition, (list, facts), asked, now) {
                        Some(start) => shift = start,
                        None => return Ok(()),
                    }
                }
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
            .find_map(|(_, track, rendition)| match &rendition.pieces {
                Pieces::Listed(list, _) => Some((track.kind, list.clone())),
                _ => None,
            });
        if let Some((kind, list)) = list
            && let Some(facts) = &list.playlist
        {
            self.take_playlist(kind, &Rendition::default(), (&list, facts), &own, now);
        }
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
        self.playlists.set_aside(asked);
        if users.iter().any(|&(.., had_failed)| !had_failed) {
            notices.push(format!(
                "going on without the segments that {} lists",
                shown(&asked.url)
            ));
        }
        true
    }
}
