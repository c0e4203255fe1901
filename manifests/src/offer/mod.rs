//! The chunks of the tracks that are played, as far as their documents have been read.

mod assemble;

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use url::Url;

pub(crate) use assemble::{add_unlisted, aligned};

use crate::index::{Page, Paging};
use crate::model::{INSTANT, Listers, Pieces};
use crate::{
    Chunk, Error, Format, Kind, Ladder, Next, Period, Piece, Presentation, Rendition, Resource,
    Rung, Seconds, Track,
};

/// A [playable](Presentation::playable) presentation with its ladders, which playbacks share.
#[derive(Debug, Clone)]
pub(crate) struct Played {
    pub presentation: Presentation,
    /// By period and track.
    ladders: Vec<Vec<Arc<Ladder>>>,
    kinds: Vec<Kind>,
    listers: Listers,
    /// For each kind, the places of the periods that have a track of it.
    carriers: HashMap<Kind, Vec<usize>>,
}

impl Played {
    pub(crate) fn new(presentation: Presentation) -> Self {
        let periods = &presentation.periods;
        let is_played = |&kind: &Kind| {
            periods
                .iter()
                .any(|period| track_of(period, kind).is_some())
        };
        let mut carriers: HashMap<_, Vec<_>> = HashMap::new();
        for (at, period) in periods.iter().enumerate() {
            for track in &period.tracks {
                carriers.entry(track.kind).or_default().push(at);
            }
        }
        Self {
            listers: Listers::new(periods),
            carriers,
            ladders: periods.iter().map(ladders).collect(),
            kinds: [Kind::Video, Kind::Audio]
                .into_iter()
                .filter(is_played)
                .collect(),
            presentation,
        }
    }
}

fn ladders(period: &Period) -> Vec<Arc<Ladder>> {
    let ladder = |track: &Track| {
        let rungs = track.renditions.iter().map(|r| Rung::new(r.rate()));
        let mut ladder = Ladder::new(track.metric, rungs.collect());
        ladder.layered = track.layered;
        Arc::new(ladder)
    };
    period.tracks.iter().map(ladder).collect()
}

fn track_of(period: &Period, kind: Kind) -> Option<(usize, &Track)> {
    let mut tracks = period.tracks.iter().enumerate();
    tracks.find(|(_, track)| track.kind == kind)
}

#[derive(Debug, Clone)]
pub(crate) struct Offer {
    played: Arc<Played>,
    pages: BTreeMap<u64, Arc<Page>>,
}

impl Offer {
    pub(crate) fn new(playable: Presentation) -> Self {
        Self::sharing(Arc::new(Played::new(playable)))
    }

    pub(crate) fn sharing(played: Arc<Played>) -> Self {
        let pages = BTreeMap::new();
        Self { played, pages }
    }

    pub(crate) fn presentation(&self) -> &Presentation {
        &self.played.presentation
    }

    pub(crate) fn kinds(&self) -> &[Kind] {
        &self.played.kinds
    }

    /// Takes a newer version of a live manifest. The pages stay true.
    pub(crate) fn replace(&mut self, played: Arc<Played>) {
        self.played = played;
    }

    /// Changes one period. With `rates`, its ladders take up what was learnt.
    pub(crate) fn edit<T>(
        &mut self,
        period: usize,
        rates: bool,
        edit: impl FnOnce(&mut Period) -> T,
    ) -> T {
        let played = Arc::make_mut(&mut self.played);
        let outcome = (played.listers).edit(&mut played.presentation.periods[period], edit);
        if rates {
            played.ladders[period] = ladders(&played.presentation.periods[period]);
        }
        outcome
    }

    pub(crate) fn paging(&self) -> Result<&Paging, Error> {
        let paging = self.presentation().paging.as_ref();
        paging.ok_or_else(|| Error::invalid("the index has no pages"))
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

    pub(crate) fn forget_pages(&mut self) {
        self.pages.clear();
    }

    pub(crate) fn forget_before(&mut self, time: Seconds) {
        if let Some(paging) = &self.played.presentation.paging {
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

    /// The periods that have a listing in the file at `url`, each with its place.
    pub(crate) fn periods_listed_in(&self, url: &Url) -> impl Iterator<Item = (usize, &Period)> {
        let places = self.played.listers.of(url).iter();
        places.map(|&at| (at, &self.presentation().periods[at]))
    }

    /// How many segments would stay listed if this document were read for this period.
    pub(crate) fn listed_besides(&self, period: usize, asked: &Resource) -> usize {
        let period = &self.presentation().periods[period];
        self.played.listers.listed_besides(period, asked)
    }

    /// The track of this kind in the period that holds `time`.
    pub(crate) fn track_at(&self, kind: Kind, time: Seconds) -> Option<&Track> {
        let (_, period) = self.periods_from(time).next()?;
        track_of(period, kind).map(|(_, track)| track)
    }

    /// What is listed; whether a live chunk can be fetched yet is not asked here.
    pub(crate) fn next(&self, kind: Kind, time: Seconds) -> Next {
        let presentation = self.presentation();
        let first = self.periods_from(time).next().map_or(0, |(at, _)| at);
        let carriers = self
            .played
            .carriers
            .get(&kind)
            .map_or(&[][..], Vec::as_slice);
        for &at in &carriers[carriers.partition_point(|&at| at < first)..] {
            let period = &presentation.periods[at];
            let Some((index, track)) = track_of(period, kind) else {
                continue;
            };
            // A playlist has no period to keep within.
            let start = Some(period.start).filter(|_| presentation.format != Format::Hls);
            let following = presentation.periods.get(at + 1).map(|next| next.start);
            let next = |time| self.next_in(track, &self.played.ladders[at][index], time);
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

    /// Each rung's pieces, in this page or in the manifest; `None` while some are still to come.
    fn lists<'a>(
        &'a self,
        track: &'a Track,
        page: Option<u64>,
        time: Seconds,
    ) -> Option<Vec<&'a Pieces>> {
        let list = |rendition: &'a Rendition| match page {
            Some(page) => self.pages.get(&page)?.lists.get(rendition.slot),
            None if rendition.copies().all(Rendition::has_failed) => Some(&Pieces::Unread),
            None => {
                let read = rendition.copies().filter(|copy| copy.is_listed_until(time));
                // Of live playlists from several hosts, the freshest; else the first.
                let fresher = |a: &'a Rendition, b: &'a Rendition| match b.end() > a.end() {
                    true => b,
                    false => a,
                };
                read.reduce(fresher).map(|copy| &copy.pieces)
            }
        };
        track.renditions.iter().map(list).collect()
    }

    /// The rendition's piece that is playing at `time`.
    pub(crate) fn piece_at<'a>(
        &'a self,
        rendition: &'a Rendition,
        time: Seconds,
    ) -> Option<Cow<'a, Piece>> {
        rendition.pieces.at(time).or_else(|| {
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
