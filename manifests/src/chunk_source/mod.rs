//! The chunks of the tracks that are played, as far as their documents have been read.

mod assemble;

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

pub(crate) use assemble::{add_unlisted, aligned};

use crate::model::{INSTANT, ListingMap, Page, SegmentIndex};
use crate::{
    Chunk, Format, Kind, Ladder, Next, Period, Presentation, Rendition, Rung, Seconds, SegmentInfo,
    Track,
};

/// A [playable](Presentation::playable) presentation with its ladders, which playbacks share.
#[derive(Debug, Clone)]
pub(crate) struct SelectedTracks {
    pub presentation: Presentation,
    /// By period and track.
    ladders: Vec<Vec<Arc<Ladder>>>,
    kinds: Vec<Kind>,
    /// For each kind, the places of the periods that have a track of it.
    periods_with: HashMap<Kind, Vec<usize>>,
}

impl SelectedTracks {
    pub(crate) fn new(mut presentation: Presentation) -> Self {
        let periods = &presentation.periods;
        presentation.listing_map = ListingMap::new(periods);
        let mut periods_with: HashMap<_, Vec<_>> = HashMap::new();
        for (at, period) in periods.iter().enumerate() {
            for track in &period.tracks {
                periods_with.entry(track.kind).or_default().push(at);
            }
        }
        let mut kinds = vec![Kind::Video, Kind::Audio];
        kinds.retain(|kind| periods_with.contains_key(kind));
        Self {
            periods_with,
            ladders: periods.iter().map(ladders).collect(),
            kinds,
            presentation,
        }
    }
}

fn ladders(period: &Period) -> Vec<Arc<Ladder>> {
    let ladder = |track: &Track| {
        let rungs = track.renditions.iter().map(|r| Rung::new(r.rate()));
        let mut ladder = Ladder::new(track.metric, rungs.collect());
        (ladder.layered, ladder.excluded_top) = (track.layered, track.excluded_top);
        Arc::new(ladder)
    };
    period.tracks.iter().map(ladder).collect()
}

fn track_of(period: &Period, kind: Kind) -> Option<(usize, &Track)> {
    let mut tracks = period.tracks.iter().enumerate();
    tracks.find(|(_, track)| track.kind == kind)
}

#[derive(Debug, Clone)]
pub(crate) struct ChunkSource {
    selection: Arc<SelectedTracks>,
    pages: BTreeMap<u64, Arc<Page>>,
}

impl ChunkSource {
    pub(crate) fn new(selection: Arc<SelectedTracks>) -> Self {
        let pages = BTreeMap::new();
        Self { selection, pages }
    }

    pub(crate) fn presentation(&self) -> &Presentation {
        &self.selection.presentation
    }

    pub(crate) fn kinds(&self) -> &[Kind] {
        &self.selection.kinds
    }

    /// Takes a newer version of a live manifest. The pages stay true unless the encoder restarted.
    pub(crate) fn replace(&mut self, selection: Arc<SelectedTracks>, is_same_run: bool) {
        self.selection = selection;
        self.pages.retain(|_, _| is_same_run);
    }

    /// Changes one period. With `rates`, its ladders are rebuilt from the new rates.
    pub(crate) fn edit(&mut self, at: usize, rates: bool, edit: impl FnOnce(&mut Period)) {
        let selection = Arc::make_mut(&mut self.selection);
        let period = &mut selection.presentation.periods[at];
        selection.presentation.listing_map.edit(period, edit);
        if rates {
            selection.ladders[at] = ladders(period);
        }
    }

    pub(crate) fn missing_pages(
        &self,
        from: Seconds,
        until: Seconds,
    ) -> impl Iterator<Item = String> {
        self.presentation().paging.iter().flat_map(move |paging| {
            let missing = paging
                .between(from, until)
                .filter(|n| !self.pages.contains_key(n));
            missing.map(|page| paging.reference(page))
        })
    }

    pub(crate) fn add_page(&mut self, page: Arc<Page>) {
        self.pages.insert(page.number, page);
    }

    pub(crate) fn forget_before(&mut self, time: Seconds) {
        if let Some(paging) = &self.selection.presentation.paging {
            // One page more is kept, for a chunk that began in it.
            let oldest = paging.nearest(time).saturating_sub(1);
            while let Some(page) = self.pages.first_entry().filter(|page| *page.key() < oldest) {
                page.remove();
            }
        }
    }

    /// The periods from the one that holds `time` on, each with its place.
    pub(crate) fn periods_from(&self, time: Seconds) -> impl Iterator<Item = (usize, &Period)> {
        let periods = &self.presentation().periods;
        let begun = periods.partition_point(|period| period.start <= time + INSTANT);
        let first = begun.saturating_sub(1);
        (first..).zip(&periods[first..])
    }

    /// The track of this kind in the period that holds `time`.
    pub(crate) fn track_at(&self, kind: Kind, time: Seconds) -> Option<&Track> {
        let (_, period) = self.periods_from(time).next()?;
        track_of(period, kind).map(|(_, track)| track)
    }

    /// The renditions of a track of an HLS stream, which has one period.
    pub(crate) fn rungs(&self, kind: Kind) -> &[Rendition] {
        let track = self.track_at(kind, Seconds::ZERO);
        track.map_or(&[], |track| &track.renditions)
    }

    /// The listed chunk at or after `time`, whether or not a live one is available yet.
    pub(crate) fn next(&self, kind: Kind, time: Seconds) -> Next {
        let presentation = self.presentation();
        let first = self.periods_from(time).next().map_or(0, |(at, _)| at);
        let Some(periods_with) = self.selection.periods_with.get(&kind) else {
            return Next::End;
        };
        for &at in &periods_with[periods_with.partition_point(|&at| at < first)..] {
            let period = &presentation.periods[at];
            let Some((index, track)) = track_of(period, kind) else {
                continue;
            };
            // A playlist has no period to keep within.
            let start = Some(period.start).filter(|_| presentation.format != Format::Hls);
            let following = presentation.periods.get(at + 1).map(|next| next.start);
            let next = |time| self.next_in(track, &self.selection.ladders[at][index], time);
            let found = match next(start.map_or(time, |start| time.max(start))) {
                Next::Chunk(chunk)
                    if at > 0 && barely_holds(&chunk, chunk.end() - period.start) =>
                {
                    next(chunk.end())
                }
                found => found,
            };
            let is_beyond = |chunk: &Chunk, end| barely_holds(chunk, end - chunk.start);
            match found {
                Next::Chunk(chunk) if following.is_some_and(|end| is_beyond(&chunk, end)) => {}
                Next::Chunk(chunk) => return Next::Chunk(within(chunk, start, following)),
                Next::End => {}
                unknown => return unknown,
            }
        }
        Next::End
    }

    fn next_in(&self, track: &Track, ladder: &Arc<Ladder>, mut time: Seconds) -> Next {
        if track.paged_end.is_some_and(|end| end <= time + INSTANT) {
            return Next::End;
        }
        let paging = self.presentation().paging.as_ref();
        loop {
            let number = paging.and_then(|paging| paging.page_at(time));
            let Some(lists) = self.lists(track, number, time) else {
                return Next::Unknown;
            };
            if let Some(chunk) = assemble::chunk(&lists, ladder, time) {
                return Next::Chunk(chunk);
            }
            let later = paging.map(|paging| match number {
                Some(number) => paging.start_of(number + 1).min(paging.until),
                None => paging.from,
            });
            match later {
                Some(later) if later > time => time = later,
                _ => return Next::End,
            }
        }
    }

    /// Each rung's segments, in this page or in the manifest; `None` while some are still to come.
    fn lists<'a>(
        &'a self,
        track: &'a Track,
        page: Option<u64>,
        time: Seconds,
    ) -> Option<Vec<&'a SegmentIndex>> {
        let list = |rendition: &'a Rendition| match page {
            Some(page) => self.pages.get(&page)?.lists.get(rendition.slot),
            None if rendition.copies().all(Rendition::has_failed) => Some(&SegmentIndex::Unread),
            None => {
                let read = rendition.copies().filter(|copy| copy.is_listed_until(time));
                // Of live playlists from several hosts, the freshest; else the first.
                let fresher = |a: &'a Rendition, b: &'a Rendition| match b.end() > a.end() {
                    true => b,
                    false => a,
                };
                read.reduce(fresher).map(|copy| &copy.segments)
            }
        };
        track.renditions.iter().map(list).collect()
    }

    /// The rendition's segment that is playing at `time`.
    pub(crate) fn segment_at<'a>(
        &'a self,
        rendition: &'a Rendition,
        time: Seconds,
    ) -> Option<Cow<'a, SegmentInfo>> {
        rendition.segments.at(time).or_else(|| {
            // A chunk that crosses from one page to the next is in both, and one may be missing.
            let near = self.presentation().paging.as_ref()?.nearest(time);
            let mut pages = self
                .pages
                .range(near.saturating_sub(2)..=near.saturating_add(2));
            pages.find_map(|(_, page)| page.lists.get(rendition.slot)?.at(time))
        })
    }
}

/// Whether a period that has this `share` of a chunk has it only because boundaries are rounded,
/// or because sound is cut a frame away from the picture.
fn barely_holds(chunk: &Chunk, share: Seconds) -> bool {
    const FEW_FRAMES: Seconds = Seconds(0.1);
    share < FEW_FRAMES.min(chunk.duration / 2.0)
}

/// Cuts a chunk that hangs over its period, so that each time belongs to one chunk.
fn within(mut chunk: Chunk, start: Option<Seconds>, end: Option<Seconds>) -> Chunk {
    if let Some(start) = start.filter(|&start| chunk.start < start) {
        (chunk.start, chunk.duration) = (start, chunk.end() - start);
    }
    if let Some(end) = end.filter(|&end| chunk.end() > end) {
        chunk.duration = end - chunk.start;
    }
    chunk
}
