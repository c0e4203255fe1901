//! A representation's segments, by template, by list, or in one file (5.3.9).

use std::ops::Range;
use std::str::FromStr;
use std::sync::Arc;

use super::level::{Budget, Level, Segments, Style};
use super::query::Request;
use super::xml::Element;
use crate::model::{
    INSTANT, Lengths, Link, Listing, ListingKind, Naming, Run, SegmentIndex, Template, Timeline,
};
use crate::{ByteRange, Container, Error, Period, Rendition, Seconds, SegmentInfo, limits};

/// How much a declared duration may fall short of the segments that are listed.
const ROUNDING: Seconds = Seconds(0.5);

pub(crate) fn is_within(segment: &SegmentInfo, period: &Range<Seconds>) -> bool {
    let starts_in_time = segment.start + INSTANT < period.end;
    segment.end() > period.start + INSTANT
        && (starts_in_time || segment.end() < period.end + ROUNDING)
}

/// The segment elements that apply to one representation, the nearest first.
struct Chain<'a>(Vec<&'a Segments<'a>>);

impl<'a> Chain<'a> {
    /// A `SegmentBase` beside a list or a template only adds to it.
    fn of(level: &'a Level) -> (Style, Self) {
        let all = || level.segments.iter().map(|segments| &**segments);
        let style = all().map(|s| s.style).find(|&style| style != Style::Base);
        let style = style.unwrap_or(Style::Base);
        let of = |style| all().filter(move |segments| segments.style == style);
        (style, Self(of(style).chain(of(Style::Base)).collect()))
    }

    fn find<T>(&self, part: impl Fn(&Segments) -> Option<T>) -> Option<T> {
        self.0.iter().find_map(|segments| part(segments))
    }

    fn holder(&self, name: &str) -> Option<&'a Element<'a>> {
        let mut elements = self.0.iter().map(|segments| segments.element);
        elements.find(|element| element.get(name).is_some())
    }

    fn get(&self, name: &str) -> Option<&'a str> {
        self.holder(name)?.get(name)
    }

    fn whole<T: FromStr>(&self, name: &str) -> Result<Option<T>, Error> {
        self.holder(name)
            .map_or(Ok(None), |element| element.whole(name))
    }
}

pub(super) fn add(
    rendition: &mut Rendition,
    level: &Level,
    period: &Period,
    is_live: bool,
    budget: &mut Budget,
) -> Result<(), Error> {
    let (style, chain) = Chain::of(level);
    rendition.timescale = chain
        .whole("timescale")?
        .filter(|&scale| scale > 0)
        .unwrap_or(1);
    rendition.early = early(level, &chain);
    let mut template = |name| {
        let Some(source) = chain.get(name) else {
            return Ok(None);
        };
        let template = Template::parse(source, &rendition.id, rendition.bandwidth.0 as u64)?;
        budget.add_url(template.weight())?;
        Ok::<_, Error>(Some(template))
    };
    let (init, media) = (template("initialization")?, template("media")?);
    let init = init.map(|init| Link::new(init.expand(0, 0), None));
    let init = init.or_else(|| chain.find(|segments| segments.init.clone()));
    budget.add_url(init.as_ref().map_or(0, |init| init.url.len()))?;

    let address = &mut rendition.address;
    address.bases = level.bases.clone();
    address.media_queries = level.queries(Request::Media);
    address.init_queries = level.queries(Request::Init);
    address.start_timeline(period.start);
    address.init = init.map(Arc::new);
    address.naming = media.map_or(Naming::None, |media| Naming::Template(Arc::new(media)));
    let is_named = matches!(address.naming, Naming::Template(_));
    const OFFSET: &str = "presentationTimeOffset";
    let offset = match chain.whole::<i64>(OFFSET) {
        Ok(ticks) => i128::from(ticks.unwrap_or(0)),
        Err(_) => chain.whole::<u64>(OFFSET)?.unwrap_or(0).into(),
    };
    match style {
        Style::Base => one_file(rendition, &chain, period, offset),
        Style::Template if !is_named => one_file(rendition, &chain, period, offset),
        _ => {
            let timeline = timeline(&chain, style, rendition.timescale, period, offset)?;
            if !is_live && !timeline.is_endless() {
                let count = usize::try_from(timeline.indices.end).unwrap_or(usize::MAX);
                Error::check_limit(count, limits::SEGMENTS, "segments in a rendition")?;
            }
            rendition.segments = SegmentIndex::Timeline(timeline);
            Ok(())
        }
    }
}

/// Whether the timeline that applies at this level has an entry of no length.
pub(super) fn has_empty(level: &Level) -> bool {
    let (_, chain) = Chain::of(level);
    chain.find(|segments| Some(segments.runs.as_ref()?.has_empty)) == Some(true)
}

/// How long before its end a segment can be asked for, to arrive as it is encoded (5.3.9.5.3).
fn early(level: &Level, chain: &Chain) -> Seconds {
    const OFFSET: &str = "availabilityTimeOffset";
    const COMPLETE: &str = "availabilityTimeComplete";
    let bases = || level.base_elements.iter().copied();
    let mut completeness = chain.holder(COMPLETE).into_iter().chain(bases());
    if !completeness.any(|element| matches!(element.get(COMPLETE), Some("false" | "0"))) {
        return Seconds::ZERO;
    }
    let offsets = chain.holder(OFFSET).into_iter().chain(bases());
    let offsets = offsets.filter_map(|element| element.get(OFFSET)?.parse::<f64>().ok());
    Seconds(offsets.filter(|&offset| offset > 0.0).sum())
}

fn timeline(
    chain: &Chain,
    style: Style,
    timescale: u32,
    period: &Period,
    offset: i128,
) -> Result<Timeline, Error> {
    let listed = chain.find(|segments| segments.runs.clone());
    let is_nominal = listed.is_none();
    let places =
        (style == Style::List).then(|| chain.find(|s| s.places.clone()).unwrap_or_default());
    // Segments of a nominal length count from the period's start, whatever their own clock says.
    let offset = if is_nominal { offset.max(0) } else { offset };
    let runs = match listed {
        Some(listed) => listed.runs,
        None => Arc::new([nominal_run(chain, timescale, period, offset)?]),
    };
    let first_number = chain.whole("startNumber")?.unwrap_or(1);
    let mut timeline = Timeline {
        runs,
        timescale,
        start: period.start,
        offset,
        first_number,
        places,
        indices: 0..0,
        cut: period.end().filter(|_| is_nominal),
    };
    let last_number = chain.whole::<u64>("endNumber")?;
    let bounds = [
        timeline.places.as_ref().map(|places| places.len() as u64),
        last_number.map(|last| last.saturating_add(1).saturating_sub(first_number)),
    ];
    timeline.indices.end = timeline.described();
    if let Some(count) = bounds.into_iter().flatten().min() {
        timeline.keep_entries(count);
    }
    if let Some(end) = period.end() {
        let whole = timeline.indices.clone();
        let last = timeline
            .get(whole.end.wrapping_sub(1))
            .filter(|_| !timeline.is_endless());
        // Declared durations are rounded, often down, which must not cost the last frames.
        let is_rounding = last.is_some_and(|last| {
            last.start < end + ROUNDING && (is_nominal || last.end() < end + ROUNDING)
        });
        timeline.end_at(end);
        // A recording that lacks its presentationTimeOffset lists nothing within its period.
        let is_elsewhere =
            timeline.indices.is_empty() && whole.end != Run::ENDLESS && end > period.start;
        if is_rounding || is_elsewhere {
            timeline.indices = whole;
        }
    }
    Ok(timeline)
}

fn nominal_run(chain: &Chain, timescale: u32, period: &Period, offset: i128) -> Result<Run, Error> {
    let stated = chain.whole::<u64>("duration")?.filter(|&ticks| ticks > 0);
    // Without a duration there is one segment, as long as the period.
    let whole = period
        .duration
        .map(|length| (length.0 * f64::from(timescale)).ceil() as u64);
    Ok(Run {
        index: 0,
        left_out: 0,
        number: None,
        time: u64::try_from(offset).unwrap_or(0),
        lengths: Lengths::Even(stated.or(whole).unwrap_or(1).max(1)),
        count: if stated.is_some() {
            Run::ENDLESS
        } else {
            whole.is_some().into()
        },
    })
}

fn one_file(
    rendition: &mut Rendition,
    chain: &Chain,
    period: &Period,
    offset: i128,
) -> Result<(), Error> {
    let address = &mut rendition.address;
    let Some(index) = chain.find(|segments| segments.index_range) else {
        let duration = period.duration.filter(|&duration| duration > INSTANT);
        let whole = duration.map(|it| SegmentInfo::new(0, period.start, it).placed(Arc::default()));
        rendition.segments = SegmentIndex::listed(whole.into_iter().collect());
        return Ok(());
    };
    let before_index = ByteRange {
        first: 0,
        last: index.first.checked_sub(1).unwrap_or(index.last),
    };
    let init = (address.init).get_or_insert_with(|| Arc::new(Link::new("", Some(before_index))));
    let init = init.clone();
    let index = address.resource(&Link::new("", Some(index)))?;
    let mut listing = match rendition.container {
        Container::WebM => {
            Listing::new(address.init_resource(&init)?, ListingKind::WebmHead(index))
        }
        _ => Listing::new(index, ListingKind::Sidx),
    };
    listing.zero = period.start - Seconds(offset as f64 / f64::from(rendition.timescale));
    listing.period = period.start..period.end().unwrap_or(listing.period.end);
    rendition.listing = Some(listing);
    Ok(())
}
