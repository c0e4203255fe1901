//! `inspect`, for reading.

use std::io::{self, Write};

use rdstream_manifests::{
    Format, Kind, LadderReport, Presentation, Rendition, Role, Seconds, Track,
};

use super::stream::{Stream, duration, frame_rate};
use crate::summary::score;
use crate::terminal::{BOLD, DIM, WARNING, printable};

pub(super) fn write(stream: &Stream, segments: bool, out: &mut dyn Write) -> io::Result<()> {
    let presentation = &stream.presentation;
    writeln!(out, "{}", headline(presentation))?;
    for (number, period) in (1..).zip(&presentation.periods) {
        if presentation.periods.len() > 1 {
            let length = period
                .duration
                .map(|length| format!(", for {}", clock(length)));
            let (start, length) = (clock(period.start), length.unwrap_or_default());
            writeln!(out, "\n{BOLD}Period {number}{BOLD:#} from {start}{length}")?;
        }
        for track in &period.tracks {
            writeln!(out, "\n{}", title(track))?;
            table(track.renditions.iter().map(row).collect(), out)?;
            for rendition in track.renditions.iter().filter(|_| segments) {
                list_segments(rendition, out)?;
            }
        }
    }
    let tracks = stream
        .measured()
        .periods
        .iter()
        .flat_map(|period| &period.tracks);
    for track in tracks.filter(|track| track.kind == Kind::Video) {
        if let Some(found) = track.ladder_report() {
            review(track, &found, out)?;
        }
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
            .as_ref()
            .map(|_| "points to an R-D index".into()),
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

fn row(rendition: &Rendition) -> Vec<(&'static str, Option<String>)> {
    let text = |text: &str| Some(printable(text)).filter(|text| !text.is_empty());
    let size = rendition.width.zip(rendition.height);
    let fps = frame_rate(rendition).map(|fps| (fps * 100.0).round() / 100.0);
    vec![
        ("id", text(&rendition.id)),
        (
            "rate",
            (rendition.bandwidth.0 > 0.0).then(|| rendition.bandwidth.to_string()),
        ),
        (
            "size",
            size.map(|(width, height)| format!("{width}×{height}")),
        ),
        ("fps", fps.map(|fps| fps.to_string())),
        ("Hz", rendition.sample_rate.map(|rate| rate.to_string())),
        (
            "channels",
            rendition.channels.map(|count| count.to_string()),
        ),
        ("codecs", text(&rendition.codecs)),
        ("segments", rendition.count().map(|count| count.to_string())),
        ("DRM", rendition.drm.as_deref().and_then(text)),
    ]
}

/// Rows of named cells, the first column to the left. A column with nothing in it is left out.
fn table(rows: Vec<Vec<(&str, Option<String>)>>, out: &mut dyn Write) -> io::Result<()> {
    let Some(first) = rows.first() else {
        return Ok(());
    };
    let mut lines = vec![String::new(); rows.len() + 1];
    for (column, (name, _)) in first.iter().enumerate() {
        let cells = rows.iter().map(|row| row[column].1.as_deref());
        let Some(widest) = cells
            .clone()
            .flatten()
            .map(|cell| cell.chars().count())
            .max()
        else {
            continue;
        };
        let width = widest.max(name.len());
        for (line, cell) in lines.iter_mut().zip([Some(*name)].into_iter().chain(cells)) {
            let cell = cell.unwrap_or_default();
            *line += &match column {
                0 => format!("  {cell:<width$}"),
                _ => format!("  {cell:>width$}"),
            };
        }
    }
    writeln!(out, "{DIM}{}{DIM:#}", lines[0])?;
    lines[1..]
        .iter()
        .try_for_each(|line| writeln!(out, "{}", line.trim_end()))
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
        let (start, duration, media) = (piece.start.0, piece.duration.0, segment.media);
        let range = media
            .range
            .map(|range| format!("  bytes {}-{}", range.first, range.last));
        writeln!(
            out,
            "  {start:10.3} {duration:+8.3}  {}{}",
            media.url,
            range.unwrap_or_default()
        )?;
    }
    Ok(())
}

fn review(track: &Track, review: &LadderReport, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "\n{BOLD}Measured{BOLD:#}")?;
    let rungs = review.rungs.iter().enumerate();
    let rows = rungs.clone().map(|(number, rung)| {
        vec![
            ("rung", Some(number.to_string())),
            ("mean rate", Some(rung.rate.to_string())),
            ("quality", Some(score(track.metric, rung.quality))),
            ("needless", Some(format!("{:.0}%", rung.needless * 100.0))),
        ]
    });
    table(rows.collect(), out)?;
    let mut wasted = rungs.filter(|(_, rung)| rung.is_wasted()).peekable();
    if wasted.peek().is_none() {
        writeln!(out, "  No rung is wasted.")?;
    }
    for (number, _) in wasted {
        let why = "for most of the title a cheaper rung looks as good";
        writeln!(out, "  {WARNING}Rung {number} is wasted{WARNING:#}: {why}.")?;
    }
    writeln!(out, "\n{BOLD}Worst chunks{BOLD:#}, each at its best rung")?;
    let rows = review.worst.iter().map(|chunk| {
        vec![
            ("at", Some(clock(chunk.start))),
            ("rung", Some(chunk.rung.to_string())),
            ("quality", Some(score(track.metric, chunk.quality))),
        ]
    });
    table(rows.collect(), out)
}

/// `1:02:03.5`, or `2:03` for a whole second in the first hour.
fn clock(time: Seconds) -> String {
    let tenths = (time.0 * 10.0).round() as u64;
    let (hours, minutes, seconds) = (tenths / 36_000, tenths / 600 % 60, tenths / 10 % 60);
    let whole = match hours {
        0 => format!("{minutes}:{seconds:02}"),
        _ => format!("{hours}:{minutes:02}:{seconds:02}"),
    };
    match tenths % 10 {
        0 => whole,
        tenth => format!("{whole}.{tenth}"),
    }
}
