//! The documents that each list one rendition: HLS media playlists and segment indexes.

use super::documents::{Cache, Fetched};
use super::stream::Stream;
use crate::error::shown;
use crate::model::{ListingContent, SegmentIndex};
use crate::{Error, Period, Rendition, Resource, Seconds, Track};

fn copies(track: &Track) -> impl Iterator<Item = &Rendition> + Clone {
    track.renditions.iter().flat_map(Rendition::copies)
}

/// Changes every rendition of the period that is listed in `asked`.
fn for_each_listed(period: &mut Period, asked: &Resource, mut change: impl FnMut(&mut Rendition)) {
    for rendition in period.renditions_mut() {
        let backups = rendition.backups.iter_mut();
        backups
            .filter(|backup| backup.is_listed_in(asked))
            .for_each(&mut change);
        if rendition.is_listed_in(asked) {
            change(rendition);
        }
    }
}

impl Stream {
    /// In each period that uses this document: its place, and the track and rendition.
    fn users(&self, asked: &Resource) -> impl Iterator<Item = (usize, &Track, &Rendition)> {
        let periods = self.chunks.periods_listed_in(&asked.url);
        periods.filter_map(move |(at, period)| {
            let mut tracks = period.tracks.iter();
            tracks.find_map(|it| Some((at, it, copies(it).find(|c| c.is_listed_in(asked))?)))
        })
    }

    pub(super) fn add_wanted_listings(
        &self,
        from: Seconds,
        until: Seconds,
        wanted: &mut Vec<Resource>,
    ) {
        let mut periods = self.chunks.periods_from(from).map(|(_, period)| period);
        let first = periods.next();
        // A period may end early or lack a track, and then the chunk that follows is in the next.
        let mut reached = false;
        let later =
            periods.take_while(|period| !std::mem::replace(&mut reached, period.start > until));
        let tracks = first.into_iter().chain(later).flat_map(|it| &it.tracks);
        for rendition in tracks.flat_map(copies) {
            if let Some(listing) = rendition.listing.as_ref().filter(|it| !it.failed)
                && !rendition.is_listed_until(until)
                && !wanted.contains(&listing.resource)
            {
                wanted.push(listing.resource.clone());
            }
        }
    }

    pub(super) fn absorb_listing(&mut self, fetched: Fetched, cache: &Cache) -> Result<(), Error> {
        let (asked, url, body) = (fetched.asked, fetched.url, fetched.body);
        let users = self
            .users(asked)
            .map(|(at, track, rendition)| (at, track.kind, rendition.clone()));
        for (period, kind, mut rendition) in users.collect::<Vec<_>>() {
            let Some(listing) = &rendition.listing else {
                continue;
            };
            let key = (period, asked, url, body);
            let found = match cache.get(key) {
                Some(list) => ListingContent::List(list),
                None => listing.read(url, body, self.chunks.listed_besides(period, asked))?,
            };
            let mut shift = Seconds::ZERO;
            if let ListingContent::List(list) = &found {
                cache.put(key, list);
                if let Some(facts) = &list.playlist {
                    let (chunks, log) = (&self.chunks, &mut self.disruptions);
                    let (owner, now) = ((kind, &rendition), fetched.now);
                    match (self.playlists).take(chunks, log, owner, (list, facts), asked, now) {
                        Some(start) => shift = start,
                        None => return Ok(()),
                    }
                }
            }
            let is_first = !rendition.is_listed();
            // A list that grows is not copied, so long as only the period holds it.
            rendition.segments = SegmentIndex::Unread;
            rendition.take(found.clone(), url, shift);
            rendition.refuse_drm()?;
            self.chunks.edit(period, is_first, |period| {
                for_each_listed(period, asked, |listed| {
                    listed.take(found.clone(), url, shift)
                });
            });
        }
        Ok(())
    }

    /// A bare media playlist is its own listing, and is refreshed like any other.
    pub(super) fn adopt_playlist(&mut self, Fetched { url, now, .. }: Fetched) {
        let own = Resource::new(url.clone());
        let first = self.users(&own).next();
        let first = first.map(|(_, track, user)| (track.kind, user.segments.clone()));
        if let Some((kind, SegmentIndex::Listed(list, _))) = first
            && let Some(facts) = &list.playlist
        {
            let (log, owner) = (&mut self.disruptions, (kind, &Rendition::default()));
            (self.playlists).take(&self.chunks, log, owner, (&list, facts), &own, now);
        }
    }

    /// Whether another copy of the same rung would do.
    pub(super) fn is_spare_listing(&self, asked: &Resource) -> bool {
        self.users(asked).any(|(_, track, user)| {
            let uses = |copy: &Rendition| copy.is_listed_in(asked);
            let mut rung = track.renditions.iter().filter(|r| r.copies().any(uses));
            let serves = |copy: &Rendition| !uses(copy) && !copy.has_failed();
            user.has_failed() || rung.any(|rendition| rendition.copies().any(serves))
        })
    }

    pub(super) fn give_up_listing(&mut self, asked: &Resource, notices: &mut Vec<String>) -> bool {
        let remains = |copy: &Rendition| !copy.is_listed_in(asked) && !copy.has_failed();
        let users: Vec<_> = (self.users(asked))
            .map(|(at, track, user)| (at, copies(track).any(remains), user.has_failed()))
            .collect();
        if users.is_empty() || users.iter().any(|&(_, has_other, _)| !has_other) {
            return false;
        }
        for &(period, ..) in &users {
            self.chunks.edit(period, false, |period| {
                for_each_listed(period, asked, |rendition| {
                    rendition.segments = SegmentIndex::Unread;
                    if let Some(listing) = &mut rendition.listing {
                        listing.failed = true;
                    }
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
