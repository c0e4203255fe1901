//! The plots of playbacks over time.

use std::cell::Cell;
use std::ops::Range;

use rdstream_link::Trace;
use rdstream_manifests::{BitRate, Seconds};

use crate::axis::Axis;
use crate::chart::{Chart, Mark, Pen, Point, colour};
use crate::contents::{Contents, LinkTimelines};
use crate::measure::Measure;
use crate::stalls::Stall;
use crate::timeline::Track;

const CLOCK: &str = "Time since the first connection";
/// The link is drawn in steps of whole seconds, and in no more than this many.
const LINK_STEPS: f64 = 480.0;
/// A link is drawn up to this many times the highest chunk's rate, so that the chunks stay readable.
const HEADROOM: f64 = 3.0;
/// Times this close, in seconds, differ only by rounding.
const SAME_TIME: f64 = 1e-3;
/// The class of the marks for what went wrong.
const ALARM: &str = "alarm";

pub(crate) fn quality(report: &Contents, link: &LinkTimelines) -> Chart {
    let line = |track: &Track| Mark::Line(steps(&track.quality.points, track.played));
    Chart {
        title: "Quality of each chunk".into(),
        x: Axis::Time("Time played"),
        y: Axis::Rounded(Measure::Quality.label(report.metric)),
        marks: each_policy(report, link, line),
    }
}

pub(crate) fn buffer(report: &Contents, link: &LinkTimelines) -> Chart {
    let mut marks = Vec::new();
    for (policy, timeline) in &link.timelines {
        let (name, track) = (&report.policies[*policy].name, timeline.main_track());
        let mut points = dry_in_stalls(&track.buffer.points, &timeline.stalls);
        // After the last choice the buffer only drains, to zero unless the user stopped early.
        if let Some(&(time, held)) = points.last() {
            points.push((timeline.end.0, (held - (timeline.end.0 - time)).max(0.0)));
        }
        marks.push((Pen::policy(*policy, name), Mark::Line(points)));

        let stalled = Pen::new(&format!("{name} stalled"), &colour(*policy));
        for stall in &timeline.stalls {
            marks.push((stalled.clone(), Mark::Band(stall.at.0..stall.end().0)));
        }
        let failed = Pen::new("a request failed", ALARM);
        for at in &timeline.failures {
            marks.push((failed.clone(), Mark::Band(at.0..at.0)));
        }
    }
    marks.extend(guide(link, "target", |track| track.target.points.clone()));
    marks.push(whole_time(link));
    Chart {
        title: "Buffer at each choice".into(),
        x: Axis::Time(CLOCK),
        y: Axis::FromZero("Seconds".into()),
        marks,
    }
}

/// The buffer's line, which lies at zero through each stall. The choice that comes with the end of
/// a stall follows it, however their two times were rounded.
fn dry_in_stalls(choices: &[Point], stalls: &[Stall]) -> Vec<Point> {
    let spans = || stalls.iter().map(|stall| (stall.at.0, stall.end().0));
    let dry = spans().flat_map(|(start, end)| [(start, 0.0), (end, 0.0)]);
    let held = choices.iter().filter_map(|&(time, held)| {
        match spans().find(|&(start, end)| (start..end).contains(&time)) {
            Some((_, end)) => (end - time < SAME_TIME).then_some((end, held)),
            None => Some((time, held)),
        }
    });
    let mut points: Vec<_> = dry.chain(held).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points
}

/// Values that each hold over a span of time, with a gap in the line where there is none.
pub(crate) type Spans = Vec<(Range<f64>, Option<f64>)>;

/// Figures that are no playback's.
pub(crate) fn figures((title, unit): (&str, &str), lines: &[(&str, Spans)]) -> Chart {
    let mut marks = vec![];
    for (place, (name, spans)) in lines.iter().enumerate() {
        for run in spans
            .split(|(_, value)| value.is_none())
            .filter(|run| !run.is_empty())
        {
            let treads = run
                .iter()
                .filter_map(|(span, value)| value.map(|it| [(span.start, it), (span.end, it)]));
            marks.push((
                Pen::policy(place, name),
                Mark::Line(treads.flatten().collect()),
            ));
        }
    }
    // An invisible point gives the charts one time axis.
    let end = lines
        .first()
        .and_then(|(_, spans)| spans.last())
        .map(|(span, _)| (span.end, 0.0));
    marks.push((Pen::new("", "plain"), Mark::Line(Vec::from_iter(end))));
    Chart {
        title: title.into(),
        x: Axis::Time(CLOCK),
        y: Axis::FromZero(unit.into()),
        marks,
    }
}

pub(crate) fn rate(report: &Contents, link: &LinkTimelines) -> Chart {
    let rates = (link.timelines.iter()).flat_map(|(_, it)| &it.main_track().rate.points);
    let highest = rates.map(|&(_, rate)| rate).reduce(f64::max);
    let ceiling = HEADROOM * highest.unwrap_or(f64::INFINITY);
    let is_cut = Cell::new(false);
    let in_mbits = |points: &[Point]| {
        is_cut.update(|was| was || points.iter().any(|&(_, rate)| rate > ceiling));
        Vec::from_iter(points.iter().map(|&(x, y)| (x, y.min(ceiling) / 1e6)))
    };
    let trace = link.timelines.first().and_then(|(_, it)| it.trace.as_ref());
    let area = |trace| Mark::Area(in_mbits(&capacity(trace, end(link))));
    let mut marks = Vec::from_iter(trace.map(|it| (Pen::new("link", "plain"), area(it))));
    let line = |it: &Track| Mark::Line(in_mbits(&steps(&it.rate.points, it.last_received)));
    marks.extend(each_policy(report, link, line));
    marks.extend(guide(link, "estimate", |it| in_mbits(&it.estimate.points)));
    let mut title = "Bit rate of each chunk as it is fetched".to_owned();
    if is_cut.get() {
        title += &format!(" (the link is cut off at {})", BitRate(ceiling));
    }
    marks.push(whole_time(link));
    Chart {
        title,
        x: Axis::Time(CLOCK),
        y: Axis::FromZero("Mbit/s".into()),
        marks,
    }
}

fn each_policy(
    report: &Contents,
    link: &LinkTimelines,
    mark: impl Fn(&Track) -> Mark,
) -> Vec<(Pen, Mark)> {
    let marks = link.timelines.iter().map(|(policy, timeline)| {
        let pen = Pen::policy(*policy, &report.policies[*policy].name);
        (pen, mark(timeline.main_track()))
    });
    marks.collect()
}

/// An input of the player's, such as its estimate. It is drawn only for a single playback.
fn guide(
    link: &LinkTimelines,
    name: &str,
    points: impl Fn(&Track) -> Vec<Point>,
) -> Option<(Pen, Mark)> {
    let [(_, timeline)] = &link.timelines[..] else {
        return None;
    };
    let points = points(timeline.main_track());
    (!points.is_empty()).then(|| (Pen::new(name, "plain dashed"), Mark::Line(points)))
}

/// An invisible point, which gives the plots one time axis.
fn whole_time(link: &LinkTimelines) -> (Pen, Mark) {
    let end = Some((end(link).0, 0.0)).filter(|&(end, _)| end > 0.0);
    (Pen::new("", "plain"), Mark::Line(Vec::from_iter(end)))
}

fn end(link: &LinkTimelines) -> Seconds {
    let ends = link.timelines.iter().map(|(_, timeline)| timeline.end);
    ends.fold(Seconds::ZERO, Seconds::max)
}

fn capacity(trace: &Trace, end: Seconds) -> Vec<Point> {
    let step = Seconds((end.0 / LINK_STEPS).ceil().max(1.0));
    let starts = (0..).map(|count| step * f64::from(count));
    let means = (starts.take_while(|&start| start < end))
        .map(|start| (start.0, trace.bits_between(start, start + step) / step.0));
    steps(&Vec::from_iter(means), end)
}

/// Holds each value until the next, and the last until `end`.
fn steps(points: &[Point], end: Seconds) -> Vec<Point> {
    let mut points = points.to_vec();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let ends = points.iter().skip(1).map(|next| next.0).chain([end.0]);
    let treads = points.iter().zip(ends);
    treads
        .flat_map(|(&(x, y), end)| [(x, y), (end.max(x), y)])
        .collect()
}
