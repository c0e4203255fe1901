//! `inspect --json`. Segments are written as they are made, since there may be millions.

use std::io::{self, Write};
use std::iter::zip;

use rdstream_manifests::{
    ByteRange, Format, Kind, LadderReport, Period, Rendition, Role, Seconds, Track,
};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::stream::{Stream, duration, frame_rate};

#[derive(Serialize)]
struct Root<'a> {
    format: Format,
    live: bool,
    duration_s: Option<Seconds>,
    periods: Vec<PeriodEntry<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    measured: Vec<Value>,
}

#[derive(Serialize)]
struct PeriodEntry<'a> {
    start_s: Seconds,
    duration_s: Option<Seconds>,
    tracks: Vec<TrackEntry<'a>>,
}

#[derive(Serialize)]
struct TrackEntry<'a> {
    kind: Value,
    role: Role,
    language: &'a Option<String>,
    label: &'a Option<String>,
    layered: bool,
    renditions: Vec<RenditionEntry<'a>>,
}

#[derive(Serialize)]
struct RenditionEntry<'a> {
    id: &'a str,
    bandwidth: Option<u64>,
    codecs: Option<&'a str>,
    width: Option<u32>,
    height: Option<u32>,
    frame_rate: Option<f64>,
    sample_rate: Option<u32>,
    channels: Option<u32>,
    drm: &'a Option<String>,
    /// Left out unless asked for; null where only a fetch could tell.
    #[serde(skip_serializing_if = "Option::is_none")]
    segments: Option<Option<Segments<'a>>>,
}

struct Segments<'a>(&'a Rendition);

#[derive(Serialize)]
struct SegmentEntry {
    url: String,
    range: Option<ByteRange>,
    start_s: Seconds,
    duration_s: Seconds,
}

impl Serialize for Segments<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.segments().filter_map(|piece| {
            let media = self.0.segment(&piece)?.media;
            Some(SegmentEntry {
                url: media.url.into(),
                range: media.range,
                start_s: piece.start,
                duration_s: piece.duration,
            })
        }))
    }
}

pub(super) fn write(stream: &Stream, segments: bool, out: &mut dyn Write) -> io::Result<()> {
    let presentation = &stream.presentation;
    let periods = presentation.periods.iter();
    let root = Root {
        format: presentation.format,
        live: presentation.is_live(),
        duration_s: duration(presentation),
        periods: periods.map(|it| period(it, segments)).collect(),
        measured: stream.measured().map(measurements).collect(),
    };
    serde_json::to_writer(&mut *out, &root)?;
    writeln!(out)
}

fn period(period: &Period, segments: bool) -> PeriodEntry<'_> {
    let rendition = |it| rendition(it, segments);
    let tracks = period.tracks.iter().map(|track| TrackEntry {
        // So that a script that takes the video tracks gets only what belongs in a ladder.
        kind: match (track.kind, track.role) {
            (Kind::Video, Role::TrickPlay) => json!(track.role),
            (kind, _) => json!(kind),
        },
        role: track.role,
        language: &track.language,
        label: &track.label,
        layered: track.layered,
        renditions: track.renditions.iter().map(rendition).collect(),
    });
    PeriodEntry {
        start_s: period.start,
        duration_s: period.duration,
        tracks: tracks.collect(),
    }
}

fn rendition(rendition: &Rendition, segments: bool) -> RenditionEntry<'_> {
    RenditionEntry {
        id: &rendition.id,
        bandwidth: Some(rendition.bandwidth.0 as u64).filter(|&rate| rate > 0),
        codecs: Some(&*rendition.codecs).filter(|codecs| !codecs.is_empty()),
        width: rendition.width,
        height: rendition.height,
        frame_rate: frame_rate(rendition),
        sample_rate: rendition.sample_rate,
        channels: rendition.channels,
        drm: &rendition.drm,
        segments: segments.then(|| rendition.count().map(|_| Segments(rendition))),
    }
}

fn measurements((track, report): (&Track, LadderReport)) -> Value {
    let rungs = zip(&report.rungs, &track.renditions).map(|(rung, rendition)| {
        json!({
            "id": rendition.id,
            "mean_kbps": rung.rate.0 / 1e3,
            "quality": rung.quality,
            "needless": rung.needless,
            "wasted": rung.is_wasted(),
        })
    });
    let worst = report.worst.iter();
    let worst = worst
        .map(|chunk| json!({"start_s": chunk.start, "rung": chunk.rung, "quality": chunk.quality}));
    json!({
        "kind": track.kind,
        "metric": track.metric,
        "rungs": rungs.collect::<Vec<_>>(),
        "worst_chunks": worst.collect::<Vec<_>>(),
    })
}
