//! The documents that each list one rendition: HLS media playlists and segment indexes.

use crate::chunk_source::ChunkSource;
use crate::error::shown;
use crate::model::SegmentIndex;
use crate::{Period, Rendition, Resource, Seconds, Track};

fn copies(track: &Track) -> impl Iterator<Item = &Rendition> + Clone {
    track.renditions.iter().flat_map(Rendition::copies)
}

/// Changes every rendition of the period that is listed in `asked`.
pub(super) fn for_each_listed(
    period: &mut Period,
    asked: &Resource,
    mut change: impl FnMut(&mut Rendition),
) {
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

/// In each period that uses this document: its place, and the track and rendition.
pub(super) fn users<'a>(
    chunks: &'a ChunkSource,
    asked: &'a Resource,
) -> impl Iterator<Item = (usize, &'a Track, &'a Rendition)> {
    let presentation = chunks.presentation();
    let places = presentation.listing_map.of(&asked.url).iter();
    places.filter_map(move |&at| {
        let mut tracks = presentation.periods[at].tracks.iter();
        tracks.find_map(|it| Some((at, it, copies(it).find(|c| c.is_listed_in(asked))?)))
    })
}

pub(super) fn add_wanted(
    chunks: &ChunkSource,
    from: Seconds,
    until: Seconds,
    wanted: &mut Vec<Resource>,
) {
    let mut periods = chunks.periods_from(from).map(|(_, period)| period);
    let first = periods.next();
    // A period may end early or lack a track, and then the chunk that follows is in the next.
    let mut reached = false;
    let later = periods.take_while(|period| !std::mem::replace(&mut reached, period.start > until));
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

/// Whether another copy of the same rung would do.
pub(super) fn is_spare(chunks: &ChunkSource, asked: &Resource) -> bool {
    users(chunks, asked).any(|(_, track, user)| {
        let uses = |copy: &Rendition| copy.is_listed_in(asked);
        let mut rung = track.renditions.iter().filter(|r| r.copies().any(uses));
        let serves = |copy: &Rendition| !uses(copy) && !copy.has_failed();
        user.has_failed() || rung.any(|rendition| rendition.copies().any(serves))
    })
}

pub(super) fn give_up(
    chunks: &mut ChunkSource,
    asked: &Resource,
    notices: &mut Vec<String>,
) -> bool {
    let remains = |copy: &Rendition| !copy.is_listed_in(asked) && !copy.has_failed();
    let users: Vec<_> = users(chunks, asked)
        .map(|(at, track, user)| (at, copies(track).any(remains), user.has_failed()))
        .collect();
    if users.is_empty() || users.iter().any(|&(_, has_other, _)| !has_other) {
        return false;
    }
    for &(period, ..) in &users {
        chunks.edit(period, false, |period| {
            for_each_listed(period, asked, |rendition| {
                rendition.segments = SegmentIndex::Unread;
                if let Some(listing) = &mut rendition.listing {
                    listing.failed = true;
                }
            });
        });
    }
    if users.iter().any(|&(.., had_failed)| !had_failed) {
        notices.push(format!(
            "going on without the segments that {} lists",
            shown(&asked.url)
        ));
    }
    true
}
