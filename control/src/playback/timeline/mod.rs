//! Which chunks exist for each track, as manifests and index pages arrive, and what has been
//! learned of their real sizes. It knows nothing of requests, and has no clock.

mod exclusions;
mod listing;
mod sizes;
mod target;
#[cfg(test)]
mod tests;

use std::cell::Cell;

use rdstream_manifests::{Catalog, Chunk, Kind, Live, Next, Resource, Seconds};

pub(super) use self::listing::{Horizon, Listing};
use super::alarm::FOREVER;
use super::outbox::Outbox;
use super::tracks::{ByKind, GAP, Kinds, OVERLAP, ROUNDING};
use crate::Record;
use crate::error::Error;
use crate::options::Options;

/// How far a policy is shown.
pub(super) const HORIZON: Horizon = Horizon {
    chunks: 64,
    media: Seconds(120.0),
};
/// How far a policy is shown whose choices stand, and which may therefore plan to the end.
pub(super) const PLANNING_HORIZON: Horizon = Horizon {
    chunks: 512,
    media: FOREVER,
};
/// Audio is chosen one chunk at a time, with a few in flight.
const AUDIO_HORIZON: Horizon = Horizon {
    chunks: 3,
    ..HORIZON
};
/// Documents about this much media after the next chunk are fetched at once, side by side.
const URGENT: Seconds = Seconds(1.0);
/// Beyond that they are fetched one at a time, as far ahead as a policy looks, but only this many
/// times as far as the buffer reaches: a thin buffer needs the link more.
const REACH: f64 = 8.0;

/// The stretch of the title that is played since the start or the last seek.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stretch {
    /// Media time of its first chunk, once that has been found.
    pub(super) origin: Option<Seconds>,
    /// Media time from which nothing is to be played; until the origin is found, its length.
    stop: Seconds,
    /// How many seeks and gaps the requests have passed.
    pub(super) jumps: u64,
}

#[derive(Debug)]
pub(super) struct Timeline {
    catalog: Catalog,
    /// The live window at a Unix time, until the catalog is changed.
    live: Cell<Option<(Seconds, Option<Live>)>>,
    kinds: Kinds,
    listings: ByKind<Listing>,
    stretch: Stretch,
    options: Options,
    /// Whether it has been recorded that the manifest's index is in use.
    is_indexed: bool,
}

impl Timeline {
    pub(super) fn new(mut catalog: Catalog, options: &Options) -> Self {
        if !options.use_index {
            catalog.ignore_index();
        }
        Self {
            options: options.clone(),
            is_indexed: false,
            catalog,
            live: Cell::new(None),
            kinds: Kinds::default(),
            listings: ByKind::default(),
            stretch: Stretch {
                origin: None,
                stop: options.duration.unwrap_or(FOREVER),
                jumps: 0,
            },
        }
    }

    pub(super) fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    /// After a change to the chunks in it, call [`reread`](Self::reread).
    pub(super) fn catalog_mut(&mut self) -> &mut Catalog {
        self.live.set(None);
        &mut self.catalog
    }

    /// What can be played of a live stream at the Unix time `unix`. It is worked out only once.
    pub(super) fn live(&self, unix: Seconds) -> Option<Live> {
        if self.live.get().is_none_or(|(time, _)| time != unix) {
            self.live.set(Some((unix, self.catalog.live(unix))));
        }
        self.live.get()?.1
    }

    pub(super) fn kinds(&self) -> Kinds {
        self.kinds
    }

    pub(super) fn listings(&self) -> &ByKind<Listing> {
        &self.listings
    }

    pub(super) fn listing_mut(&mut self, kind: Kind) -> &mut Listing {
        &mut self.listings[kind]
    }

    pub(super) fn stretch(&self) -> Stretch {
        self.stretch
    }

    fn stop(&self) -> Seconds {
        self.stretch.origin.map_or(FOREVER, |_| self.stretch.stop)
    }

    /// Media time at which the playback ends, where known.
    pub(super) fn end(&self) -> Option<Seconds> {
        Some(self.catalog.end().unwrap_or(FOREVER).min(self.stop())).filter(|&end| end < FOREVER)
    }

    /// Where a track needs a chunk that has not been asked for; infinite if it needs no more.
    pub(super) fn frontier(&self, kind: Kind) -> Seconds {
        match self.stretch.origin {
            None if self.listings[self.kinds.main()].is_exhausted() => FOREVER,
            None => Seconds(f64::NEG_INFINITY),
            _ if self.listings[kind].is_exhausted() => FOREVER,
            _ => self.listings[kind].next_start(),
        }
    }

    /// Takes up the tracks once the catalog knows them, and says whether that is now.
    pub(super) fn open(&mut self) -> bool {
        let was_unknown = self.kinds.all().is_empty();
        if was_unknown {
            self.kinds = Kinds::new(self.catalog.tracks());
        }
        was_unknown && !self.kinds.all().is_empty()
    }

    /// Forgets the chunks ahead, since the catalog may now know better, and reports what it found.
    pub(super) fn reread(&mut self, out: &mut Outbox) {
        for &kind in self.kinds.all() {
            let listing = &mut self.listings[kind];
            listing.move_to(listing.cursor());
        }
        if self.catalog.follows_index() && !std::mem::replace(&mut self.is_indexed, true) {
            out.record(Record::Index { at: out.now });
        }
        for notice in self.catalog.take_notices() {
            out.notice(notice);
        }
        for (url, cause) in self.catalog.take_losses() {
            out.fault(&url, cause, false);
        }
    }

    /// Lists the chunks that exist at the Unix time `unix`, the main track's as far as `horizon`.
    pub(super) fn look_ahead(&mut self, horizon: Horizon, unix: Seconds) {
        for &kind in self.kinds.all() {
            let is_main = kind == self.kinds.main();
            let (horizon, stop) = match is_main {
                true => (horizon, self.stop()),
                false => (AUDIO_HORIZON, self.end_of_audio()),
            };
            self.listings[kind].look_ahead(
                (&self.catalog, kind, is_main),
                &self.options,
                horizon,
                stop,
                unix,
            );
        }
    }

    /// Audio ends where the last picture does, if that is before the presentation's end.
    fn end_of_audio(&self) -> Seconds {
        let video = &self.listings[Kind::Video];
        let end = self.catalog.end().unwrap_or(FOREVER);
        match video.beyond() == Some(&Next::End) && self.stop() < end - OVERLAP {
            true => video.ahead().last().map_or(video.cursor(), Chunk::end) - OVERLAP,
            false => FOREVER,
        }
    }

    /// Looks for the first chunk at this media time.
    pub(super) fn begin_at(&mut self, time: Seconds) {
        for &kind in self.kinds.all() {
            self.listings[kind].move_to(time);
        }
    }

    /// Returns the media time of the first chunk, at the moment when that is found. `asked` is the
    /// start that the user asked for.
    pub(super) fn find_origin(&mut self, asked: Seconds) -> Result<Option<Seconds>, Error> {
        let main = &self.listings[self.kinds.main()];
        match main.ahead().first().map(|chunk| chunk.start) {
            _ if self.stretch.origin.is_some() => Ok(None),
            None if main.is_exhausted() && self.stretch.jumps == 0 => {
                let (start, end) = (asked, self.catalog.end());
                Err(Error::NothingToPlay { start, end })
            }
            None => Ok(None),
            Some(origin) => {
                self.stretch.origin = Some(origin);
                self.stretch.stop += origin;
                self.listings[Kind::Audio].move_to(origin + OVERLAP);
                self.listings[self.kinds.main()].move_to(origin);
                Ok(Some(origin))
            }
        }
    }

    /// Begins again at `time`, with what was left to play at `position`.
    pub(super) fn seek(&mut self, time: Seconds, position: Seconds) {
        if self.stretch.origin.take().is_some() {
            self.stretch.stop -= position;
        }
        self.stretch.jumps += 1;
        self.begin_at(time);
    }

    /// Leaves out the media between the last request and `time`. Audio has been asked for up to
    /// `audio_end`.
    pub(super) fn skip_to(&mut self, time: Seconds, audio_end: Seconds) {
        self.stretch.stop += time - self.listings[self.kinds.main()].cursor();
        self.stretch.jumps += 1;
        self.listings[Kind::Audio].move_to(audio_end.max(time + OVERLAP));
        self.listings[self.kinds.main()].move_to(time);
    }

    /// Goes back to `start`, since chunks of this `length` in all are to be asked for anew. Any skip
    /// that lay among or after them is undone.
    pub(super) fn rewind(&mut self, kind: Kind, start: Seconds, length: Seconds) {
        let skipped = self.listings[kind].cursor() - start - length;
        if kind == self.kinds.main() && skipped > GAP {
            self.stretch.stop -= skipped;
        }
        self.listings[kind].move_to(start);
    }

    /// Takes a track's next chunk off, to be asked for in `rung`. There is none if that rung's live
    /// playlist must be reloaded first.
    pub(super) fn take_next(&mut self, kind: Kind, rung: usize) -> Option<Chunk> {
        self.live.set(None);
        let listing = &mut self.listings[kind];
        if self.catalog.select(kind, listing.ahead().first()?, rung) {
            return Some(listing.take_next());
        }
        listing.move_to(listing.cursor());
        None
    }

    /// The documents to fetch now. `buffer` is none until a chunk has been asked for, and `is_busy`
    /// says whether a document is on its way.
    pub(super) fn wanted(
        &self,
        position: Seconds,
        buffer: Option<Seconds>,
        is_busy: bool,
        unix: Seconds,
    ) -> Vec<Resource> {
        let cursors = (self.kinds.all().iter()).map(|&kind| self.listings[kind].cursor());
        let from = cursors.clone().reduce(Seconds::min).unwrap_or(position) + ROUNDING;
        let next = cursors.reduce(Seconds::max).unwrap_or(from);
        let within = |reach| (self.catalog).wanted(from, self.stop().min(next + reach), unix);
        let mut wanted = within(buffer.map_or(ROUNDING * 2.0, |_| URGENT));
        let reach = (buffer.unwrap_or_default() * REACH).min(HORIZON.media);
        if wanted.is_empty() && !is_busy && reach > URGENT {
            wanted.extend(within(reach).into_iter().take(1));
        }
        wanted
    }
}
