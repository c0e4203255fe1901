//! From the model to the index's JSON: a root with pages, or one file.

use std::iter::Peekable;
use std::sync::Arc;

use url::Url;

use super::json;
use crate::chunk_source::aligned;
use crate::model::{Cipher, INSTANT, Link, Paging};
use crate::{
    Document, Error, Key, Presentation, Rendition, Resource, Seconds, Segment, SegmentInfo, Track,
};

/// The most that the root or a page should weigh: 43 ms at 750 kbit/s, before compression.
const PAGE_BYTES: usize = 4000;
/// Even the shortest chunks fill a page sooner than this.
const MOST_CHUNKS: usize = 200;

/// A packed title's chunks, track by track, to be cut into pages.
pub(crate) struct IndexWriter<'a> {
    title: &'a Presentation,
    chunks: Vec<Vec<json::Chunk>>,
}

impl<'a> IndexWriter<'a> {
    /// `title` has one period.
    pub(crate) fn new(title: &'a Presentation) -> Result<Self, Error> {
        let chunks = title.tracks().map(|track| chunks(track, None));
        let chunks = chunks.collect::<Result<_, _>>()?;
        Ok(Self { title, chunks })
    }

    /// The pages, then the root, each with as many chunks as fit.
    pub(crate) fn documents(&self, folder: &str) -> Vec<Document> {
        let end = self.title.end().unwrap_or_default();
        let paging = |from, span| Paging::new(folder, from, end, span);
        let from = self.longest(|from| {
            // Each digit that the span may have must be allowed for.
            let paging = paging(from, Seconds(100.000_001));
            self.root(Seconds::ZERO, from, Some(&paging)).len() <= PAGE_BYTES
        });
        let pages = |span| {
            let paging = paging(from, span);
            paging
                .numbers()
                .map(move |number| self.page(&paging, number))
        };
        let span = self.longest(|span| pages(span).all(|page| page.text.len() <= PAGE_BYTES));
        let paging = Some(paging(from, span)).filter(|paging| !paging.numbers().is_empty());
        let root = Document::new(super::ROOT, self.root(Seconds::ZERO, from, paging.as_ref()));
        pages(span).chain([root]).collect()
    }

    /// The longest stretch whose chunks fit in the root wherever it starts, for a live stream.
    pub(crate) fn live_span(&self) -> Seconds {
        /// What the live and paging fields, longer numbers and a chunk at each end may add.
        const ALLOWANCE: usize = 700;
        let end = self.title.end().unwrap_or_default();
        let room = PAGE_BYTES.saturating_sub(self.root(end, end, None).len() + ALLOWANCE);
        self.longest(|span| {
            let paging = Paging::new("", Seconds::ZERO, end, span);
            paging
                .numbers()
                .all(|n| self.page(&paging, n).text.len() <= room)
        })
    }

    /// The most chunks that `fit`, as a duration; at least one.
    fn longest(&self, fits: impl Fn(Seconds) -> bool) -> Seconds {
        let first = self.chunks.iter().find_map(|chunks| chunks.first());
        let chunk = Seconds(first.map_or(1.0, |chunk| chunk.d.0));
        let counts: Vec<_> = (2..=MOST_CHUNKS).collect();
        let more = counts.partition_point(|&count| fits(chunk * count as f64));
        chunk * (1 + more) as f64
    }

    /// The root, with the chunks from one time until another.
    pub(crate) fn root(&self, from: Seconds, until: Seconds, paging: Option<&Paging>) -> String {
        let is_paged = paging.is_some() && self.title.schedule.is_none();
        let mut root = root(self.title);
        let written = root.periods.iter_mut().flat_map(|it| &mut it.tracks);
        let tracks = self.title.tracks().zip(self.between(from, until));
        for (written, (track, chunks)) in written.zip(tracks) {
            let ends = track.renditions.iter().filter_map(Rendition::end);
            written.end_s = ends.reduce(Seconds::max).filter(|_| is_paged).map(time);
            written.chunks = chunks;
        }
        root.pages = paging.map(|paging| json::Pages {
            url: paging.url.clone(),
            from_s: time(paging.from),
            until_s: time(paging.until),
            span_s: time(paging.span),
        });
        text(&root)
    }

    pub(crate) fn page(&self, paging: &Paging, page: u64) -> Document {
        let chunks = self.between(paging.start_of(page), paging.start_of(page + 1));
        Document::new(paging.reference(page), text(&json::Page { page, chunks }))
    }

    /// For every time in the stretch, the chunk that covers or follows it.
    fn between(&self, from: Seconds, until: Seconds) -> Vec<Vec<json::Chunk>> {
        let slack = INSTANT.0 / 2.0;
        let cut = |chunks: &Vec<json::Chunk>| {
            let ended_by = |time| chunks.partition_point(|chunk| chunk.t.0 + chunk.d.0 <= time);
            let first = ended_by(from.0 + slack);
            let end = (ended_by(until.0 - slack) + 1).clamp(first, chunks.len());
            chunks[first..end].to_vec()
        };
        self.chunks.iter().map(cut).collect()
    }
}

impl Presentation {
    /// The whole index as one file that gives each segment's URL and byte range, for a stream that
    /// was [read](Self::read) and then measured. `destination` is where the file will be: local
    /// media is named relative to it, so that the two can be moved or served together.
    pub fn write_index_file(&self, destination: &Url) -> Result<String, Error> {
        let mut root = root(self);
        for (written, track) in
            (root.periods.iter_mut().flat_map(|it| &mut it.tracks)).zip(self.tracks())
        {
            (written.chunks, written.frame_data) = (chunks(track, Some(destination))?, None);
            hoist_inits(&mut written.rungs, &mut written.chunks);
        }
        root.live = None;
        Ok(text(&root))
    }
}

/// Gives each rung its segments' initialisation segment, where they all have the same.
fn hoist_inits(rungs: &mut [json::Rung], chunks: &mut [json::Chunk]) {
    for (index, rung) in rungs.iter_mut().enumerate() {
        let mut inits: Vec<_> = (chunks.iter_mut())
            .flat_map(|chunk| chunk.points.iter().zip(&mut chunk.media))
            .filter(|(point, _)| point.0 == index)
            .map(|(_, media)| &mut media.init)
            .collect();
        rung.folder = None;
        if inits.windows(2).all(|pair| pair[0] == pair[1]) {
            inits
                .iter_mut()
                .for_each(|init| rung.init = init.take().map(|init| *init));
        }
    }
}

fn text(value: &impl serde::Serialize) -> String {
    // These types have no map and no fallible field, so this cannot fail.
    serde_json::to_string(value).unwrap_or_default() + "\n"
}

/// To the microsecond, which is finer than any media's clock.
fn time(time: Seconds) -> json::Number {
    json::Number((time.0 * 1e6).round() / 1e6)
}

/// The root, with no chunks or pages.
fn root(title: &Presentation) -> json::Root {
    let periods = title.periods.iter().map(|period| json::Period {
        start_s: time(period.start),
        duration_s: period.duration.map(time),
        tracks: period.tracks.iter().map(track).collect(),
    });
    json::Root {
        format: json::FORMAT.into(),
        version: json::VERSION.into(),
        live: title.schedule.as_ref().map(|schedule| json::Live {
            epoch_s: time(schedule.epoch),
            published_s: time(schedule.published.unwrap_or_default()),
            refresh_s: time(schedule.refresh.unwrap_or_default()),
            window_s: schedule.window.map(time),
            latency_s: schedule.latency.map(time),
        }),
        pages: None,
        periods: periods.collect(),
    }
}

fn track(track: &Track) -> json::Track {
    json::Track {
        kind: track.kind,
        role: track.role,
        language: track.language.clone(),
        metric: track.metric,
        layered: track.layered,
        frame_data: track.frame_data.clone(),
        end_s: None,
        rungs: track.renditions.iter().map(rung).collect(),
        chunks: vec![],
    }
}

fn rung(rendition: &Rendition) -> json::Rung {
    json::Rung {
        id: rendition.id.clone(),
        bitrate: json::Number(rendition.rate().0.round()),
        codecs: rendition.codecs.clone(),
        size: rendition.width.zip(rendition.height),
        fps: rendition.frame_rate,
        sample_rate: rendition.sample_rate,
        channels: rendition.channels,
        timescale: rendition.timescale,
        container: rendition.container,
        folder: rendition.folder().map(str::to_owned),
        init: None,
    }
}

/// Gathers the renditions' segments into chunks. With a `destination`, each gets its addresses.
fn chunks(track: &Track, destination: Option<&Url>) -> Result<Vec<json::Chunk>, Error> {
    let lists = track.renditions.iter().map(|r| r.segments().peekable());
    let mut lists: Vec<Peekable<_>> = lists.collect();
    let mut chunks = vec![];
    loop {
        let heads = lists.iter_mut().filter_map(|list| list.peek());
        let Some(first) = heads
            .min_by(|a, b| a.start.0.total_cmp(&b.start.0))
            .cloned()
        else {
            return Ok(chunks);
        };
        let take = |(rung, list): (usize, &mut Peekable<_>)| {
            let same = |info: &SegmentInfo| *info == first || aligned(info, &first);
            Some((rung, list.next_if(same)?))
        };
        let segments: Vec<_> = lists.iter_mut().enumerate().filter_map(take).collect();
        if segments.is_empty() {
            return Err(Error::invalid(
                "a segment's time or distortion is not a number",
            ));
        }
        let mut chunk = chunk(&first, &segments)?;
        if let Some(destination) = destination {
            (chunk.parts, chunk.starts) = (vec![], vec![]);
            for (rung, info) in &segments {
                let segment = track.renditions[*rung].locate(info, crate::model::Form::Whole)?;
                chunk.media.push(media(segment, destination));
            }
        }
        chunks.push(chunk);
    }
}

fn chunk(first: &SegmentInfo, segments: &[(usize, SegmentInfo)]) -> Result<json::Chunk, Error> {
    let cut: Vec<_> = segments
        .iter()
        .filter(|(_, p)| !p.parts.is_empty())
        .collect();
    let pattern = cut.first().map_or(&[][..], |(_, segment)| &segment.parts);
    if cut
        .iter()
        .any(|(_, segment)| segment.parts.len() != pattern.len())
    {
        return Err(Error::invalid("the rungs cut a chunk into different parts"));
    }
    let part = |(index, part): (usize, &SegmentInfo)| json::Part {
        d: time(part.duration),
        points: cut
            .iter()
            .map(|(rung, segment)| point(*rung, &segment.parts[index]))
            .collect(),
    };
    let start = |(rung, segment): &(usize, SegmentInfo)| {
        let start = segment.cbr_start.as_ref()?;
        // Rounded down to the millisecond, a step is never due later than it truly is.
        let due = |due: Seconds| json::Number((due.0 * 1e3 + 1e-6).floor() / 1e3);
        let frames = start.frames.as_ref()?.iter();
        Some(json::Start {
            point: point(*rung, start),
            frames: frames
                .map(|frame| (due(frame.due), frame.needs.0))
                .collect(),
        })
    };
    Ok(json::Chunk {
        n: first.number,
        t: time(first.start),
        d: time(first.duration),
        points: segments
            .iter()
            .map(|(rung, segment)| point(*rung, segment))
            .collect(),
        parts: pattern.iter().enumerate().map(part).collect(),
        starts: segments.iter().filter_map(start).collect(),
        media: vec![],
        discontinuity: first.place.as_ref().map_or(0, |place| place.discontinuity),
    })
}

fn point(rung: usize, segment: &SegmentInfo) -> json::Point {
    // Four digits of a mean squared error are within 0.003 dB.
    let round = |distortion: f64| format!("{distortion:.3e}").parse().ok();
    let distortion = segment.distortion.and_then(round).map(json::Number);
    json::Point(rung, segment.size.map(|size| size.0), distortion)
}

fn media(segment: Segment, destination: &Url) -> json::Media {
    let reference = |url: &Url| {
        let relative = destination
            .make_relative(url)
            .filter(|_| url.scheme() == "file");
        relative.map_or_else(|| url.to_string(), |relative| format!("./{relative}"))
    };
    let link = |resource: Resource, cipher| Link {
        url: reference(&resource.url),
        range: resource.range,
        mirrors: resource.alternatives.iter().map(reference).collect(),
        cipher,
    };
    let cipher = |key: Key| Cipher {
        key: Arc::new(link(key.resource, None)),
        iv: key.iv,
    };
    let init = segment
        .init
        .map(|it| link(it, segment.init_key.map(cipher)));
    json::Media {
        file: link(segment.media, segment.key.map(cipher)),
        init: init.map(Box::new),
    }
}
