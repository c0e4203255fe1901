//! A packed title, looped as a live stream in all three formats.

use crate::hls::write::{MASTER, PLAYLIST, Window};
use crate::index::{self, IndexWriter};
use crate::model::{Form, INSTANT, NUMBER, Naming, Paging, Schedule, SegmentIndex};
use crate::{
    Document, Error, PackedFile, Period, Presentation, Rendition, Seconds, SegmentInfo, Track,
    dash, hls,
};

/// How many chunks stay available, and how many behind the edge to play.
const WINDOW_CHUNKS: f64 = 30.0;
const LATENCY_CHUNKS: f64 = 3.0;
/// What is due within this many chunks is worth waiting for.
const SOON_CHUNKS: f64 = 2.0;

/// What a [`LiveLoop`] has at a path.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Answer {
    /// A manifest, a playlist or a page, as it stands at this moment.
    Document(Document),
    /// One of the title's own files, which never changes.
    Media {
        /// Its path in the title's folder.
        file: String,
        /// For a fragment, the path of its initialisation segment; `None` for any other file,
        /// which is sent as it is.
        init: Option<String>,
        /// How much to add to a fragment's timestamps.
        shift: Seconds,
    },
    /// It becomes available after this long. Hold the request until then: on a 404, ffmpeg skips
    /// the segment and asks for the next at once.
    Soon(Seconds),
    /// It lies further in the future.
    NotYet,
    /// There is no such thing, or it has left the window.
    NotFound,
}

/// Answers for a live stream that repeats a packed title for ever. It keeps no state, so any
/// moment can be asked about, in real or in simulated time.
#[derive(Debug, Clone)]
pub struct LiveLoop {
    /// Every track cut to the same length.
    tracks: Vec<Track>,
    epoch: Seconds,
    length: Seconds,
    /// The length of every picture chunk; sound keeps close to it.
    chunk: Seconds,
    page_span: Seconds,
    /// Named for the epoch, so that no cache confuses two runs.
    folder: String,
}

impl LiveLoop {
    /// `title` must have been read [whole](Presentation::missing) from its index. `epoch` is the
    /// Unix time of its first frame: put it a minute back to begin with a full window.
    ///
    /// A short last chunk is left out, so that a segment's number follows from the clock.
    pub fn new(title: &Presentation, epoch: Seconds) -> Result<Self, Error> {
        let mut tracks = title.packed_tracks()?.to_vec();
        let lead = tracks.first().and_then(|track| track.renditions.first());
        let (chunk, count) = lead.and_then(whole_chunks).ok_or_else(uneven)?;
        for rendition in tracks.iter_mut().flat_map(|track| &mut track.renditions) {
            rendition.likely_rate = Some(rendition.rate());
            rendition.set_segments(cut(rendition, chunk, count).ok_or_else(uneven)?);
        }
        Ok(Self {
            tracks,
            // Manifests give it to the millisecond.
            epoch: Seconds((epoch.0 * 1e3).ceil() / 1e3),
            length: chunk * count as f64,
            chunk,
            page_span: IndexWriter::new(title)?.live_span(),
            folder: format!("live-{:x}", (epoch.0 * 1e3) as u64),
        })
    }

    /// What is at `path`, relative to the title's folder, at Unix time `now`. The manifests are
    /// `index.json`, `manifest.mpd` and `master.m3u8`, as for the title itself.
    pub fn answer(&self, path: &str, now: Seconds) -> Answer {
        let edge = now - self.epoch;
        let inside = path
            .strip_prefix(&self.folder)
            .and_then(|path| path.strip_prefix('/'));
        let answer = match (path, inside.and_then(|inside| inside.split_once('/'))) {
            (index::ROOT | dash::write::MPD | MASTER, _) if edge < self.chunk => {
                Some(Answer::NotYet)
            }
            (index::ROOT, _) => self.root(edge).map(Answer::Document),
            (dash::write::MPD, _) => Some(Answer::Document(self.mpd(now))),
            (MASTER, _) => {
                let tracks = self.map_tracks(|rendition| rendition.segments.clone());
                Some(Answer::Document(hls::write::master(&tracks)))
            }
            (_, Some(("index", name))) => self.page(name, edge),
            (_, Some(("frames", name))) => self.frame_data(name, edge),
            (_, Some((id, name))) => self.file(id, name, edge),
            _ => None,
        };
        answer.unwrap_or(Answer::NotFound)
    }

    fn window(&self) -> Seconds {
        self.chunk * WINDOW_CHUNKS
    }

    /// Whether something that is complete at `end` cannot be had, and why. It stays for as long
    /// again after it has left the manifests (RFC 8216, 6.2.2).
    fn absence(&self, end: Seconds, edge: Seconds) -> Option<Answer> {
        match end - edge {
            wait if wait > self.chunk * SOON_CHUNKS => Some(Answer::NotYet),
            wait if wait > Seconds::ZERO => Some(Answer::Soon(wait)),
            _ if edge - end > self.window() * 2.0 + self.chunk => Some(Answer::NotFound),
            _ => None,
        }
    }

    /// It lists no segments, and so never changes but for the time that it tells.
    fn mpd(&self, now: Seconds) -> Document {
        let mut stream = self.between(Seconds::ZERO, self.chunk * 2.0);
        if let Some(schedule) = &mut stream.schedule {
            (schedule.refresh, schedule.published) = (Some(self.window()), Some(self.epoch));
            schedule.stated_time = Some(now);
        }
        dash::write::mpd(&stream, &self.tracks)
    }

    fn root(&self, edge: Seconds) -> Option<Document> {
        let stream = self.between(edge - self.page_span - self.chunk * 2.0, edge);
        let newest = stream
            .renditions()
            .filter_map(Rendition::end)
            .reduce(Seconds::min)?;
        let paged = (newest - self.page_span).max(Seconds::ZERO);
        let paging = Paging::new(&self.folder, Seconds::ZERO, paged, self.page_span);
        let text = IndexWriter::new(&stream)
            .ok()?
            .root(paged, edge, Some(&paging));
        Some(Document::new(index::ROOT, text))
    }

    fn page(&self, name: &str, edge: Seconds) -> Option<Answer> {
        let page: u32 = name.strip_suffix(".json")?.parse().ok()?;
        let paging = Paging::new(&self.folder, Seconds::ZERO, edge, self.page_span);
        let start = paging.start_of(page.into());
        let end = start + self.page_span;
        self.absence(end, edge).or_else(|| {
            let stream = self.between(start, end + self.chunk);
            Some(Answer::Document(
                IndexWriter::new(&stream).ok()?.page(&paging, page.into()),
            ))
        })
    }

    fn frame_data(&self, name: &str, edge: Seconds) -> Option<Answer> {
        let track = self.tracks.first()?;
        let (segment, shift) = self.original(track.renditions.first()?, name.parse().ok()?)?;
        let (file, init) = (track.frame_data_path(segment.number)?, None);
        let absence = self.absence(segment.end() + shift, edge);
        absence.or(Some(Answer::Media { file, init, shift }))
    }

    fn file(&self, id: &str, name: &str, edge: Seconds) -> Option<Answer> {
        let mut renditions = self.tracks.iter().flat_map(|track| &track.renditions);
        let rendition = renditions.find(|rendition| rendition.id == id)?;
        if name == PLAYLIST {
            let mut live = self.renamed(rendition);
            live.set_segments(self.segments(rendition, edge - self.window(), edge));
            let target_duration = rendition.target_duration();
            let window = Window {
                epoch: self.epoch,
                target_duration,
            };
            return Some(Answer::Document(hls::write::media(&live, Some(window))));
        }
        let folder = rendition.folder()?;
        let path = |file: PackedFile| format!("{folder}/{file}");
        let media = |file, init: Option<PackedFile>, shift| {
            let (file, init) = (path(file), init.map(path));
            Some(Answer::Media { file, init, shift })
        };
        let (number, form) = match PackedFile::named(name)? {
            PackedFile::Chunk(number) => (number, Form::Whole),
            PackedFile::Part(number, part) => (number, Form::Part(part)),
            PackedFile::Start(number) => (number, Form::Start),
            init => return media(init, None, Seconds::ZERO),
        };
        let (segment, shift) = self.original(rendition, number)?;
        let (file, init) = form.files(segment.number);
        let absence = self.absence(segment.end() + shift, edge);
        absence.or(media(file, Some(init), shift))
    }

    /// The title's segment that a live one repeats, and how much later.
    fn original(&self, rendition: &Rendition, number: u64) -> Option<(SegmentInfo, Seconds)> {
        let count = rendition.count()?;
        let segment = rendition.segments.get(number.checked_rem(count)?)?;
        Some((segment.into_owned(), self.length * (number / count) as f64))
    }

    /// The live segments that end after `from`, and by `until`.
    fn segments(&self, rendition: &Rendition, from: Seconds, until: Seconds) -> Vec<SegmentInfo> {
        let round = (from / self.length).max(0.0).floor();
        let count = rendition.count().unwrap_or_default();
        let skipped = rendition.segments.index_after(from - self.length * round);
        let first = (round as u64).saturating_mul(count).saturating_add(skipped);
        let live = (first..u64::MAX).map_while(|number| {
            let (mut segment, shift) = self.original(rendition, number)?;
            segment.shift(shift);
            segment.number = number;
            Some(segment).filter(|segment| segment.end() <= until)
        });
        live.collect()
    }

    fn renamed(&self, rendition: &Rendition) -> Rendition {
        let mut live = rendition.clone();
        live.address.naming = Naming::Packed(format!("{}/{}", self.folder, rendition.id));
        live
    }

    fn map_tracks(&self, segments: impl Fn(&Rendition) -> SegmentIndex) -> Vec<Track> {
        let mut tracks = self.tracks.clone();
        for track in &mut tracks {
            let frames = format!("{}/frames/{NUMBER}", self.folder);
            track.frame_data = track.frame_data.take().map(|_| frames);
            for rendition in &mut track.renditions {
                *rendition = Rendition {
                    segments: segments(rendition),
                    ..self.renamed(rendition)
                };
            }
        }
        tracks
    }

    fn between(&self, from: Seconds, until: Seconds) -> Presentation {
        let segments =
            |rendition: &Rendition| SegmentIndex::listed(self.segments(rendition, from, until));
        let period = Period::new(Seconds::ZERO, None, self.map_tracks(segments));
        let schedule = Schedule {
            epoch: self.epoch,
            window: Some(self.window()),
            latency: Some(self.chunk * LATENCY_CHUNKS),
            refresh: Some(self.chunk),
            published: Some(self.epoch + period.listed_end().unwrap_or_default()),
            ..Schedule::default()
        };
        Presentation {
            schedule: Some(schedule),
            ..Presentation::of(crate::Format::Index, vec![period])
        }
    }
}

fn uneven() -> Error {
    Error::invalid("its chunks are not of one length in every track")
}

/// The length of the first chunk, and how many have it, if all but a shorter last one do.
fn whole_chunks(lead: &Rendition) -> Option<(Seconds, usize)> {
    let timescale = f64::from(lead.timescale);
    let ticks = |segment: &SegmentInfo| (segment.duration.0 * timescale).round();
    let first = ticks(&*lead.segments.first()?);
    let count = lead.segments().take_while(|it| ticks(it) == first).count();
    let is_even = first > 0.0 && count as u64 + 1 >= lead.count()?;
    is_even.then_some((Seconds(first / timescale), count))
}

/// A rendition's first `count` segments, with the last made to end with the picture. Sound comes in
/// whole frames of its own, so it never quite does.
fn cut(rendition: &Rendition, chunk: Seconds, count: usize) -> Option<Vec<SegmentInfo>> {
    let mut segments: Vec<_> = rendition.segments().take(count).collect();
    // The most that DASH lets a segment stray from the time that its number implies.
    let in_step = |(n, it): (usize, &SegmentInfo)| (it.start / chunk - n as f64).abs() < 0.5;
    if segments.len() < count || !segments.iter().enumerate().all(in_step) {
        return None;
    }
    let (last, length) = (segments.last_mut()?, chunk * count as f64);
    last.duration = length - last.start;
    match last.parts.last_mut() {
        Some(part) if part.start + INSTANT < length => part.duration = length - part.start,
        _ => last.parts.clear(),
    }
    Some(segments)
}
