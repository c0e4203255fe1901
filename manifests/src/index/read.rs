//! From the index's JSON to the model. Nothing here parses a URL.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::error::Category;

use super::json;
use crate::error::excerpt;
use crate::model::{
    INSTANT, Location, NUMBER, Naming, Notice, Page, Paging, Schedule, SegmentIndex,
};
use crate::{
    BitRate, Bytes, Error, Format, Frame, Kind, Period, Presentation, Rendition, Seconds,
    SegmentInfo, Track, limits,
};

pub(crate) fn root(text: &str) -> Result<Presentation, Error> {
    check_version(&parse(text)?)?;
    let root: json::Root = parse(text)?;
    let mut periods: Vec<Period> = vec![];
    let mut slots = 0;
    for period in root.periods {
        let start = time(period.start_s)?;
        let ordered = periods.last().is_none_or(|last| last.start < start);
        require(ordered, "its periods are out of order")?;
        let tracks = period.tracks.into_iter();
        let tracks = tracks.map(|found| track(found, start, &mut slots));
        let duration = period.duration_s.map(time).transpose()?;
        periods.push(Period::new(
            start,
            duration,
            tracks.collect::<Result<_, _>>()?,
        ));
    }
    let mut presentation = Presentation::of(Format::Index, periods);
    if presentation.tracks().any(|track| track.kind == Kind::Data) {
        presentation.notices.add(Notice::UnknownKind);
    }
    presentation.schedule = root.live.map(schedule).transpose()?;
    if let Some(pages) = root.pages {
        presentation.paging = Some(paging(pages, &presentation)?);
    }
    Ok(presentation)
}

pub(crate) fn page(text: &str, paging: &Paging) -> Result<Page, Error> {
    let page: json::Page = parse(text)?;
    let fits = page.chunks.len() == paging.rungs.len();
    require(fits, "the page has other tracks than the index")?;
    let mut lists = vec![];
    for (chunks, &rungs) in page.chunks.into_iter().zip(paging.rungs.iter()) {
        lists.extend(segments(chunks, rungs)?);
    }
    let number = page.page;
    Ok(Page { number, lists })
}

fn parse<T: DeserializeOwned>(text: &str) -> Result<T, Error> {
    // Each point opens a bracket, so this bounds the memory before any is taken.
    let brackets = text.bytes().filter(|byte| matches!(byte, b'[' | b'{'));
    let most = 2 * limits::LISTED_SEGMENTS;
    Error::check_limit(brackets.count(), most, "arrays and objects in an index")?;
    serde_json::from_str(text).map_err(|error| {
        let cause = error.to_string();
        let cause = cause
            .rsplit_once(" at line ")
            .map_or(&*cause, |(cause, _)| cause);
        let cause = format!("{} (column {})", excerpt(cause), error.column());
        match error.classify() {
            Category::Data => Error::invalid(format!("the index is not valid: {cause}")),
            _ => Error::damaged(format!("the index is damaged or cut short: {cause}")),
        }
        .at_line(error.line())
    })
}

fn check_version(preamble: &json::Preamble) -> Result<(), Error> {
    let ours = preamble.format.as_deref() == Some(json::FORMAT);
    require(
        ours,
        "it is JSON, but not an index; `rdstream pack` writes one as index.json",
    )?;
    match &preamble.version {
        Some(version) if version.split('.').next() != Some(json::MAJOR_VERSION) => {
            Err(Error::unsupported(format!(
                "the index is of version {}, and this release reads version {}; upgrade rdstream",
                excerpt(version),
                json::MAJOR_VERSION
            )))
        }
        _ => Ok(()),
    }
}

fn require(holds: bool, otherwise: &str) -> Result<(), Error> {
    holds.then_some(()).ok_or_else(|| Error::invalid(otherwise))
}

fn time(json::Number(seconds): json::Number) -> Result<Seconds, Error> {
    require(
        seconds.abs() <= limits::SECONDS,
        "a time in the index is out of range",
    )?;
    Ok(Seconds(seconds))
}

fn length(number: json::Number) -> Result<Seconds, Error> {
    require(number.0 > 0.0, "a duration in the index is not above zero")?;
    time(number)
}

fn schedule(live: json::Live) -> Result<Schedule, Error> {
    Ok(Schedule {
        epoch: time(live.epoch_s)?,
        window: live.window_s.map(length).transpose()?,
        latency: live.latency_s.map(length).transpose()?,
        refresh: Some(length(live.refresh_s)?),
        published: Some(time(live.published_s)?),
        ..Schedule::default()
    })
}

fn paging(pages: json::Pages, presentation: &Presentation) -> Result<Paging, Error> {
    let [period] = &presentation.periods[..] else {
        return Err(Error::invalid("an index with pages must have one period"));
    };
    require(pages.url.contains(NUMBER), "the pages' URL has no $Number$")?;
    let paging = Paging {
        url: pages.url,
        from: time(pages.from_s)?,
        until: time(pages.until_s)?,
        span: length(pages.span_s)?.max(INSTANT),
        rungs: period.tracks.iter().map(|t| t.renditions.len()).collect(),
        read: Default::default(),
    };
    let kept = presentation.schedule.as_ref().and_then(|live| live.window);
    let count = kept.unwrap_or(paging.until - paging.from) / paging.span;
    Error::check_limit(count as usize, limits::PAGES, "pages")?;
    Ok(paging)
}

fn track(track: json::Track, start: Seconds, slots: &mut usize) -> Result<Track, Error> {
    Error::check_limit(track.rungs.len(), limits::RUNGS, "rungs in a ladder")?;
    Error::check_limit(*slots + track.rungs.len(), limits::RENDITIONS, "renditions")?;
    let lists = segments(track.chunks, track.rungs.len())?;
    let mut renditions = vec![];
    for (rung, segments) in track.rungs.into_iter().zip(lists) {
        require(
            rung.bitrate.0 >= 0.0,
            "a bitrate in the index is below zero",
        )?;
        let mut rendition = Rendition {
            id: rung.id,
            bandwidth: BitRate(rung.bitrate.0),
            codecs: rung.codecs,
            width: rung.size.map(|size| size.0),
            height: rung.size.map(|size| size.1),
            frame_rate: rung.fps,
            sample_rate: rung.sample_rate,
            channels: rung.channels,
            timescale: rung.timescale,
            container: rung.container,
            segments,
            slot: *slots,
            ..Rendition::default()
        };
        rendition.address.naming = rung.folder.map_or(Naming::None, Naming::Packed);
        rendition.address.init = rung.init.map(Arc::new);
        rendition.address.start_timeline(start);
        renditions.push(rendition);
        *slots += 1;
    }
    Ok(Track {
        role: track.role,
        language: track.language,
        layered: track.layered,
        frame_data: track.frame_data,
        paged_end: track.end_s.map(time).transpose()?,
        ..Track::new(track.kind, track.metric, renditions)
    })
}

/// Sorts the chunks' points into a list of segments for each rung.
fn segments(chunks: Vec<json::Chunk>, rungs: usize) -> Result<Vec<SegmentIndex>, Error> {
    let mut lists = vec![vec![]; rungs];
    let mut previous = Seconds(f64::MIN);
    for chunk in chunks {
        let (number, start) = (chunk.n, Seconds(chunk.t.0));
        let ordered = require(previous <= start, "it is out of order");
        ordered
            .and_then(|()| add_chunk(chunk, &mut lists))
            .map_err(|cause| {
                Error::invalid(format!("chunk {number} of the index is not valid: {cause}"))
            })?;
        previous = start;
    }
    Ok(lists.into_iter().map(SegmentIndex::listed).collect())
}

fn add_chunk(chunk: json::Chunk, lists: &mut [Vec<SegmentInfo>]) -> Result<(), Error> {
    let whole = SegmentInfo::new(chunk.n, time(chunk.t)?, length(chunk.d)?);
    let rungs: Vec<_> = chunk.points.iter().map(|point| point.0).collect();
    let listed = rungs.is_sorted_by(|a, b| a < b) && rungs.last().is_some_and(|&r| r < lists.len());
    require(
        listed,
        "its points must name rungs of the track, lowest first",
    )?;
    let placed = chunk.media.is_empty() || chunk.media.len() == rungs.len();
    require(placed, "it must have one entry of media for each point")?;
    let owner = |point: &json::Point| {
        let stray = |_| Error::invalid("a part or a start is of a rung that has no point");
        rungs.binary_search(&point.0).map_err(stray)
    };

    let points = chunk.points.iter().map(|point| measured(&whole, point));
    let mut segments = points.collect::<Result<Vec<_>, _>>()?;
    for (segment, media) in segments.iter_mut().zip(chunk.media) {
        segment.place = Some(Arc::new(Location {
            media: media.file,
            init: media.init.map(Arc::from),
            discontinuity: chunk.discontinuity,
            estimate: None,
        }));
    }
    let all_or_none = |holds| require(holds, "a rung must have all the parts or none");
    let mut start = whole.start;
    for (earlier, part) in chunk.parts.iter().enumerate() {
        let stretch = SegmentInfo::new(chunk.n, start, length(part.d)?);
        for point in &part.points {
            let parts = &mut segments[owner(point)?].parts;
            all_or_none(parts.len() == earlier)?;
            parts.push(measured(&stretch, point)?);
        }
        start = stretch.end();
    }
    let complete = |segment: &SegmentInfo| [0, chunk.parts.len()].contains(&segment.parts.len());
    all_or_none(segments.iter().all(complete))?;
    let filled = chunk.parts.is_empty() || (start - whole.end()).0.abs() < INSTANT.0;
    require(filled, "its parts do not add up to its duration")?;
    for json::Start { point, frames } in &chunk.starts {
        let mut start = measured(&whole, point)?;
        start.frames = Some(steps(frames, point.1)?);
        segments[owner(point)?].cbr_start = Some(Box::new(start));
    }
    for (&rung, segment) in rungs.iter().zip(segments) {
        let follows = lists[rung]
            .last()
            .is_none_or(|last| last.end() < segment.end());
        require(follows, "it ends before the chunk before it")?;
        lists[rung].push(segment);
    }
    Ok(())
}

fn measured(
    stretch: &SegmentInfo,
    &json::Point(_, bytes, distortion): &json::Point,
) -> Result<SegmentInfo, Error> {
    let distortion = distortion.map(|distortion| distortion.0);
    let sane = distortion.is_none_or(|d| (0.0..=limits::DISTORTION).contains(&d));
    require(sane, "a distortion is out of range")?;
    Ok(SegmentInfo {
        size: bytes.map(Bytes),
        distortion,
        ..stretch.clone()
    })
}

fn steps(frames: &[(json::Number, u64)], size: Option<u64>) -> Result<Arc<[Frame]>, Error> {
    let ordered = frames.is_sorted_by(|a, b| a.0.0 <= b.0.0 && a.1 <= b.1);
    let within = frames.last().is_some_and(|last| Some(last.1) <= size);
    require(
        ordered && within,
        "the frames of a start must rise, up to its size",
    )?;
    let frame = |&(due, needs)| {
        Ok(Frame {
            due: time(due)?,
            needs: Bytes(needs),
        })
    };
    frames.iter().map(frame).collect()
}
