//! `inspect`, for reading.

use std::io::{self, Write};
use std::iter::once;

use rdstream_manifests::{
    Format, Kind, LadderReport, Presentation, Rendition, Resource, Role, Seconds, Track,
};

use super::stream::{Stream, duration, frame_rate};
use crate::follow;
use crate::summary::score;
use crate::terminal::{BOLD, DIM, WARNING, align, printable};

const HEADINGS: [&str; 9] = [
    "id", "rate", "size", "fps", "Hz", "channels", "codecs", "segments", "DRM",
];

pub(super) fn write(stream: &Stream, segments: bool, out: &mut dyn Write) -> io::Result<()> {
    let presentation = &stream.presentation;
    writeln!(out, "{}", headline(presentation))?;
    for (number, period) in (1..).zip(&presentation.periods) {
        if presentation.periods.len() > 1 {
            let length = cell(period.duration.map(|it| format!(", for {}", clock(it))));
            let start = clock(period.start);
            writeln!(out, "\n{BOLD}Period {number}{BOLD:#} from {start}{length}")?;
        }
        for track in &period.tracks {
            writeln!(out, "\n{}", title(track))?;
            table(HEADINGS, track.renditions.iter().map(row), out)?;
            for rendition in track.renditions.iter().filter(|_| segments) {
                list_segments(rendition, out)?;
            }
        }
    }
    for (track, report) in stream.measured().filter(|it| it.0.kind == Kind::Video) {
        measurements(track, &report, out)?;
    }
    if presentation.format != Format::Index && presentation.index.is_none() {
        let advice = "It has no R-D index, so a player can only model its quality.";
        writeln!(out, "\n{DIM}{advice}{DIM:#}")?;
    }
    Ok(())
}

fn headline(presentation: &Presentation) -> String {
    let format = match presentation.format {
        Format::Dash => "DASH",
        Format::Hls => "HLS",
        _ => "R-D index",
    };
    let mut facts = vec![format!("{BOLD}{format}{BOLD:#}")];
    facts.extend(presentation.is_live().then(|| "live".into()));
    facts.extend(duration(presentation).map(clock));
    facts.extend(
        presentation
            .index
            .is_some()
            .then(|| "points to an R-D index".into()),
    );
    facts.join(", ")
}

fn title(track: &Track) -> String {
    let kind = match track.kind {
        Kind::Video => "Video",
        Kind::Audio => "Audio",
        Kind::Text => "Subtitles",
        Kind::Image => "Thumbnails",
        _ => "Data",
    };
    let role = match track.role {
        Role::Unmarked => None,
        Role::Main => Some("main"),
        Role::Alternate => Some("alternate"),
        Role::TrickPlay => Some("trick play"),
        Role::SoundOnly => Some("variants with no picture"),
        _ => Some("not usable"),
    };
    let inside = track
        .renditions
        .is_empty()
        .then_some("inside the variants' own segments");
    let facts = [
        track.language.as_deref(),
        track.label.as_deref(),
        role,
        track.layered.then_some("layers"),
        inside,
    ];
    let facts: String = facts
        .into_iter()
        .flatten()
        .map(|fact| format!(", {}", printable(fact)))
        .collect();
    format!("{BOLD}{kind}{BOLD:#}{facts}")
}

fn row(rendition: &Rendition) -> [String; HEADINGS.len()] {
    let size = rendition.width.zip(rendition.height);
    [
        printable(&rendition.id),
        cell(Some(rendition.bandwidth).filter(|rate| rate.0 > 0.0)),
        cell(size.map(|(width, height)| format!("{width}×{height}"))),
        cell(frame_rate(rendition).map(|fps| (fps * 100.0).round() / 100.0)),
        cell(rendition.sample_rate),
        cell(rendition.channels),
        printable(&rendition.codecs),
        cell(rendition.count()),
        cell(rendition.drm.as_deref().map(printable)),
    ]
}

fn cell(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// A column with nothing in it is left out.
fn table<const N: usize>(
    headings: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let rows: Vec<_> = once(headings.map(String::from)).chain(rows).collect();
    let columns = (0..N).map(|column| Vec::from_iter(rows.iter().map(|row| row[column].clone())));
    let columns = columns.filter(|column| column[1..].iter().any(|cell| !cell.is_empty()));
    for (place, line) in align(&Vec::from_iter(columns)).iter().enumerate() {
        match place {
            0 => writeln!(out, "{DIM}{line}{DIM:#}")?,
            _ => writeln!(out, "{}", line.trim_end())?,
        }
    }
    Ok(())
}

fn list_segments(rendition: &Rendition, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "\n  {BOLD}{}{BOLD:#}", printable(&rendition.id))?;
    if rendition.count().is_none() {
        writeln!(out, "  only a fetch could tell its segments")?;
    }
    for piece in rendition.segments() {
        let Some(segment) = rendition.segment(&piece) else {
            continue;
        };
        let (start, duration) = (piece.start.0, piece.duration.0);
        let Resource { url, range, .. } = segment.media;
        let range = cell(range.map(|range| format!("  bytes {}-{}", range.first, range.last)));
        writeln!(out, "  {start:10.3} {duration:+8.3}  {url}{range}")?;
    }
    Ok(())
}

fn measurements(track: &Track, report: &LadderReport, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "\n{BOLD}Measured{BOLD:#}")?;
    let rungs = report.rungs.iter().enumerate();
    let rows = rungs.clone().map(|(number, rung)| {
        let (rate, quality) = (rung.rate.to_string(), score(track.metric, rung.quality));
        let needless = format!("{:.0}%", rung.needless * 100.0);
        [number.to_string(), rate, quality, needless]
    });
    table(["rung", "mean rate", "quality", "needless"], rows, out)?;
    let mut wasted = rungs.filter(|(_, rung)| rung.is_wasted()).peekable();
    if wasted.peek().is_none() {
        writeln!(out, "  No rung is wasted.")?;
    }
    for (number, _) in wasted {
        let why = "for most of the title a cheaper rung looks as good";
        writeln!(out, "  {WARNING}Rung {number} is wasted{WARNING:#}: {why}.")?;
    }
    writeln!(out, "\n{BOLD}Worst chunks{BOLD:#}, each at its best rung")?;
    let rows = report.worst.iter().map(|chunk| {
        let quality = score(track.metric, chunk.quality);
        [clock(chunk.start), chunk.rung.to_string(), quality]
    });
    table(["at", "rung", "quality"], rows, out)
}

/// `1:02:03.5`, or `2:03` for a whole second in the first hour.
fn clock(time: Seconds) -> String {
    let tenths = (time.0 * 10.0).round() as u64;
    let whole = follow::clock(Seconds((tenths / 10) as f64));
    match tenths % 10 {
        0 => whole,
        tenth => format!("{whole}.{tenth}"),
    }
}
