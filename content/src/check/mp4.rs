//! Following MP4: its boxes, its fragments' headers, and the NAL units in its samples.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use rdstream_manifests::binary::{big_endian, box_header};

use super::scan::{Declared, Ending, Scan, Setup};
use crate::MediaError;
use crate::codec::nal::{self, NalCodec};
use crate::feed::{Feed, Step};
use crate::mp4::{Fragments, Init, Located, cut_box, outside};

/// The largest `moov`, `moof` or `sidx` box that is read.
const MAX_HEADER: u64 = 32 << 20;

#[derive(Debug, Default)]
pub(super) struct Reader {
    feed: Feed,
    setup: Setup,
    fragments: Fragments,
    /// The kind of the last box, and where it is.
    last: ([u8; 4], Range<u64>),
    /// How many `moof` boxes there have been.
    count: usize,
    /// Whether the last `moof` has yet to get its data, and if so whether it lists any samples.
    awaits_data: Option<bool>,
    /// What is left to walk of each sample made of NAL units, and the size of their lengths.
    units: VecDeque<(Range<u64>, usize)>,
    /// Where the first sample ends, and the last.
    data: Option<Range<u64>>,
    /// How far the body goes by its `sidx` box.
    indexed: u64,
    /// When each track starts and ends.
    spans: BTreeMap<u32, (f64, f64)>,
    has_header: bool,
    damage: Option<MediaError>,
}

impl Reader {
    pub(super) fn new(setup: Setup) -> Self {
        Self {
            setup,
            ..Self::default()
        }
    }

    pub(super) fn push(&mut self, bytes: &[u8]) {
        let mut feed = std::mem::take(&mut self.feed);
        feed.push(bytes, |position, view| {
            match self.last.1.contains(&position) {
                true => self.walk(position, view),
                false => self.enter(position, view),
            }
        });
        self.feed = feed;
    }

    pub(super) fn finish(self) -> Scan {
        let ((kind, place), received) = (&self.last, self.feed.received());
        let data = self.data.clone();
        let cut = if received < place.end && place.end != u64::MAX {
            let left = received.saturating_sub(place.start);
            Some(cut_box(kind, place.end - place.start, left))
        } else if !self.feed.held().is_empty() && place.end != u64::MAX {
            Some(MediaError::damaged("it ends inside a box"))
        } else if self.awaits_data.is_some() || self.count == 0 && !self.has_header {
            Some(MediaError::damaged("it ends before its samples"))
        } else {
            (data.as_ref().is_some_and(|data| data.end > received)).then(outside)
        };
        let spans = || self.spans.values();
        let start = spans().map(|span| span.0).reduce(f64::min);
        Scan {
            has_frames: data.is_some_and(|data| data.start <= received),
            has_header: self.has_header,
            kinds: init(&self.setup).map(|it| it.tracks.iter().map(|t| t.kind).collect()),
            start: start.filter(|_| self.fragments.timed),
            length: spans().map(|span| span.1 - span.0).reduce(f64::max),
            ending: match self.count {
                _ if self.indexed > received => Ending::Open,
                2.. if self.indexed == 0 => Ending::Fragment,
                _ => Ending::Whole,
            },
            damage: self.damage.or(cut),
            ..Scan::default()
        }
    }

    /// Reads the box that starts at `position`.
    fn enter(&mut self, position: u64, view: &[u8]) -> Step {
        let Some((kind, header, size)) = box_header(view, u64::MAX - position) else {
            return Step::Need(if view.len() < 8 { 8 } else { 16 });
        };
        let end = position.saturating_add(size);
        let is_padding = kind == [0; 4] && end == u64::MAX;
        if size < header as u64 || kind.iter().any(u8::is_ascii_control) && !is_padding {
            return self.give_up(position);
        }
        self.last = (kind, position..end);
        match &kind {
            b"moov" | b"moof" | b"sidx" if size <= MAX_HEADER => {
                let Some(whole) = view.get(..size as usize) else {
                    // It is read again, once it is whole.
                    self.last.1 = position..position;
                    return Step::Need(size as usize);
                };
                let read = match &kind {
                    b"moov" => self.read_movie(whole),
                    b"moof" => self.read_fragment(position, &whole[header..]),
                    _ => {
                        let end = end.saturating_add(indexed(&whole[header..]));
                        self.indexed = self.indexed.max(end);
                        Ok(())
                    }
                };
                match read {
                    // What cannot be joined can still be timed: the output says so, if there is
                    // one.
                    Err(MediaError::Unsupported(_)) => self.setup = Setup::default(),
                    read => self.damage = self.damage.take().or(read.err()),
                }
                return Step::Pass(size);
            }
            b"moov" => self.has_header = true,
            b"mdat" => {
                let (start, lists_samples) = (position + header as u64, self.awaits_data.take());
                let is_read = init(&self.setup).is_some() && lists_samples.is_some();
                if end > start && is_read && lists_samples == Some(false) {
                    let cause = || MediaError::damaged("a fragment lists no samples for its data");
                    self.damage.get_or_insert_with(cause);
                } else if end > start && !is_read {
                    self.data.get_or_insert(start + 1..start + 1);
                }
            }
            _ => {}
        }
        Step::Pass(header as u64)
    }

    fn give_up(&mut self, position: u64) -> Step {
        (self.damage).get_or_insert_with(|| MediaError::damaged("a box has no header"));
        Step::Pass(u64::MAX - position)
    }

    /// Moves through the inside of a box, from the length of one NAL unit to the next.
    fn walk(&mut self, position: u64, view: &[u8]) -> Step {
        let end = self.last.1.end;
        if self.last.0 == [0; 4] {
            return match view.iter().all(|&byte| byte == 0) {
                true => Step::Pass(view.len() as u64),
                false => self.give_up(position),
            };
        }
        let is_done = |(left, size): &mut (Range<u64>, usize)| {
            left.start < position || left.end - left.start < *size as u64
        };
        while self.units.pop_front_if(is_done).is_some() {}
        let Some((left, size)) = self.units.front_mut() else {
            return Step::Pass(end - position);
        };
        if left.start > position {
            return Step::Pass(left.start.min(end) - position);
        }
        let Some(length) = view.get(..*size) else {
            return Step::Need(*size);
        };
        left.start += *size as u64 + big_endian(length);
        if left.start > left.end {
            left.start = left.end;
            self.damage.get_or_insert_with(nal::overrun);
        }
        Step::Pass(left.start.min(end) - position)
    }

    fn read_movie(&mut self, moov: &[u8]) -> Result<(), MediaError> {
        self.has_header = true;
        self.setup = Setup(Some(Arc::new(Declared::Mp4(Init::read(moov)?))));
        Ok(())
    }

    fn read_fragment(&mut self, position: u64, moof: &[u8]) -> Result<(), MediaError> {
        self.count += 1;
        let lost = self.awaits_data.replace(false) == Some(true);
        let Some(init) = init(&self.setup) else {
            return Ok(());
        };
        // The size of a NAL unit's length, for the track and the entry that it was last read for.
        let mut sizes = None;
        let visit = |found: Located| {
            let (track_id, entry, sample) = (found.track_id, found.entry, found.sample);
            let Some(track) = init.tracks.iter().find(|track| track.id == track_id) else {
                return Ok(());
            };
            let place = found.place.start as u64..found.place.end as u64;
            self.awaits_data = Some(true);
            let data = self.data.get_or_insert(place.end..place.end);
            data.end = data.end.max(place.end);
            let seconds = |ticks: i64| ticks as f64 / f64::from(track.timescale);
            let span = (seconds(sample.decode_time), seconds(sample.end()));
            self.spans.entry(track_id).or_insert(span).1 = span.1;

            sizes.take_if(|(known, _)| *known != (track_id, entry));
            let (_, size) = *sizes.get_or_insert_with(|| {
                let stated = track.entry_at(entry);
                let config = NalCodec::of(stated).and_then(|it| it.configuration(stated));
                ((track_id, entry), config.map(|(size, _)| size))
            });
            self.units.extend(size.map(|size| (place, size)));
            Ok(())
        };
        self.fragments.read(init, position as usize, moof, visit)?;
        match lost {
            true => Err(MediaError::damaged("a fragment has no data")),
            false => Ok(()),
        }
    }
}

fn init(setup: &Setup) -> Option<&Init> {
    match setup.0.as_deref()? {
        Declared::Mp4(init) => Some(init),
        _ => None,
    }
}

/// How many bytes after a `sidx` box with this body its references end (8.16.3).
fn indexed(sidx: &[u8]) -> u64 {
    let width = if sidx.first() == Some(&0) { 4 } else { 8 };
    let first = sidx.get(12 + width..12 + 2 * width).unwrap_or_default();
    let references = sidx.get(16 + 2 * width..).unwrap_or_default();
    let size = |reference: &[u8]| big_endian(&reference[..4]) & 0x7fff_ffff;
    let sizes = references.chunks_exact(12).map(size);
    sizes.fold(big_endian(first), u64::saturating_add)
}
