//! R-D tables: CSV with a row for each chunk and rung.

use std::collections::BTreeMap;
use std::sync::Arc;

use url::Url;

use crate::error::excerpt;
use crate::model::{INSTANT, Naming, SegmentIndex, Template};
use crate::{
    BitRate, Bytes, Container, Error, Format, Kind, Metric, Presentation, Rendition, Row, Seconds,
    SegmentInfo, Sheet, Track, decode_text, limits,
};

const EXAMPLE: &str = "chunk,duration_s,rung,bytes,vmaf";
/// Where media that exists only in a simulation is said to be. The name can never resolve.
const NOWHERE: &str = "http://simulated.invalid/";

/// The names that a column may have, each with the size of its unit.
type Names = &'static [(&'static str, f64)];
const CHUNK: Names = &[("chunk", 1.0), ("segment", 1.0)];
const RUNG: Names = &[("rung", 1.0)];
const DURATION: Names = &[
    ("duration_s", 1.0),
    ("duration", 1.0),
    ("duration_ms", 1e-3),
];
const BYTES: Names = &[("bytes", 1.0), ("size_bytes", 1.0)];
const RATE: Names = &[
    ("bitrate_kbps", 1e3),
    ("bitrate_kbit_s", 1e3),
    ("bitrate_mbps", 1e6),
];
const QUALITY: Names = &[
    ("mse", 1.0),
    ("psnr", 1.0),
    ("psnr_db", 1.0),
    ("ssim", 1.0),
    ("vmaf", 1.0),
];

struct Column {
    index: usize,
    name: &'static str,
    unit: f64,
}

impl Column {
    fn find(header: &Row, names: Names) -> Result<Option<Self>, Error> {
        let plain = |name: &str| name.replace('_', "");
        let mut found = header
            .names()
            .into_iter()
            .enumerate()
            .filter_map(|(index, cell)| {
                let &(name, unit) = names.iter().find(|(name, _)| plain(name) == plain(&cell))?;
                Some(Self { index, name, unit })
            });
        match (found.next(), found.next()) {
            (Some(one), Some(other)) => Err(Error::invalid(format!(
                "there is both a `{}` and a `{}` column; keep one",
                one.name, other.name
            ))),
            (only, _) => Ok(only),
        }
    }

    fn require(header: &Row, names: Names) -> Result<Self, Error> {
        let wanted = if names == QUALITY {
            "mse`, `psnr`, `ssim` or `vmaf"
        } else {
            names[0].0
        };
        let missing = || format!("there is no `{wanted}` column; a header is like {EXAMPLE}");
        Self::find(header, names)?.ok_or_else(|| Error::invalid(missing()))
    }

    /// The cell's value, which must be as `wanted` says.
    fn read(&self, row: &Row, wanted: &str, is_so: impl Fn(f64) -> bool) -> Result<f64, Error> {
        let value = row.number(self.index)? * self.unit;
        is_so(value).then_some(value).ok_or_else(|| {
            let (name, cell) = (self.name, excerpt(row.cell(self.index)));
            Error::invalid(format!("{name} is `{cell}`; it must be {wanted}"))
        })
    }

    fn whole(&self, row: &Row, least: u64) -> Result<u64, Error> {
        let is_whole = |value: f64| value.fract() == 0.0 && (least as f64..1e15).contains(&value);
        let wanted = format!("a whole number from {least} up");
        Ok(self.read(row, &wanted, is_whole)? as u64)
    }
}

struct Layout {
    chunk: Column,
    rung: Column,
    duration: Column,
    bytes: Column,
    quality: Column,
    rate: Option<Column>,
    width: usize,
}

/// One row.
struct Entry {
    line: usize,
    duration: Seconds,
    bytes: Bytes,
    distortion: f64,
    rate: Option<BitRate>,
}

impl Layout {
    fn new(header: &Row) -> Result<Self, Error> {
        Ok(Self {
            chunk: Column::require(header, CHUNK)?,
            duration: Column::require(header, DURATION)?,
            rung: Column::require(header, RUNG)?,
            bytes: Column::require(header, BYTES)?,
            quality: Column::require(header, QUALITY)?,
            rate: Column::find(header, RATE)?,
            width: header.width(),
        })
    }

    fn metric(&self) -> Metric {
        match self.quality.name {
            "ssim" => Metric::Ssim,
            "vmaf" => Metric::Vmaf,
            _ => Metric::Psnr,
        }
    }

    /// A row, with its chunk and rung.
    fn entry(&self, row: &Row) -> Result<((u64, u64), Entry), Error> {
        if row.width() > self.width {
            return Err(Error::invalid(format!(
                "it has {} cells, and the header has {}; is there a comma in a number?",
                row.width(),
                self.width
            )));
        }
        let key = (self.chunk.whole(row, 0)?, self.rung.whole(row, 0)?);
        let (wanted, range) = match self.quality.name {
            "mse" => ("from 0 to 65025", 0.0..=65_025.0),
            "ssim" => ("from -1 to 1", -1.0..=1.0),
            _ => ("from 0 to 100", 0.0..=100.0),
        };
        let quality = self
            .quality
            .read(row, wanted, |value| range.contains(&value))?;
        let lasts = |value| value > INSTANT.0 && value <= 86_400.0;
        let rate = self
            .rate
            .as_ref()
            .filter(|rate| !row.cell(rate.index).is_empty());
        let rate = rate.map(|rate| rate.read(row, "above 0", |value| value > 0.0 && value < 1e15));
        let entry = Entry {
            line: row.line(),
            duration: Seconds(
                self.duration
                    .read(row, "above 1 ms, and at most a day", lasts)?,
            ),
            bytes: Bytes(self.bytes.whole(row, 1)?),
            distortion: match self.quality.name {
                "mse" => quality,
                _ => self.metric().distortion(quality),
            },
            rate: rate.transpose()?.map(BitRate),
        };
        Ok((key, entry))
    }
}

impl Presentation {
    /// Reads an R-D table, however a spreadsheet or an editor saved it. Its media is nowhere, so
    /// it can only be simulated.
    pub fn from_table(table: &[u8]) -> Result<Self, Error> {
        Error::check_limit(table.len(), limits::DOCUMENT_BYTES, "bytes")?;
        let text = decode_text(table);
        Error::check_limit(text.lines().count(), limits::LISTED_SEGMENTS, "rows")?;
        let sheet = Sheet::new(&text);
        let is_ours = |name: &str| ["rung", "bytes", "duration_s"].contains(&name);
        let headless = || match sheet.rows().next() {
            Some(_) => format!("it has no header; an R-D table starts like {EXAMPLE}"),
            None => format!("it has no rows of numbers, under a header like {EXAMPLE}"),
        };
        let header = sheet
            .header(is_ours)
            .ok_or_else(|| Error::invalid(headless()))?;
        let layout = Layout::new(&header).map_err(|error| error.at_line(header.line()))?;
        let mut entries = BTreeMap::new();
        // Tables that were joined repeat their header.
        let is_header = |row: &Row| row.cell(layout.rung.index) == header.cell(layout.rung.index);
        for row in sheet.rows().filter(|row| !is_header(row)) {
            let (key, entry) = layout
                .entry(&row)
                .map_err(|error| error.at_line(row.line()))?;
            if let Some(Entry { line, .. }) = entries.insert(key, entry) {
                let cause = format!("chunk {}, rung {} is also on line {line}", key.0, key.1);
                return Err(Error::invalid(cause).at_line(row.line()));
            }
        }
        let track = Track::new(Kind::Video, layout.metric(), renditions(&entries)?);
        Ok(Self {
            format: Format::Table,
            ..Self::new(vec![track])
        })
    }
}

fn renditions(entries: &BTreeMap<(u64, u64), Entry>) -> Result<Vec<Rendition>, Error> {
    let mut rungs: BTreeMap<u64, (Option<&Entry>, Vec<SegmentInfo>)> = BTreeMap::new();
    let mut current: Option<(u64, Seconds, &Entry)> = None;
    for (&(chunk, rung), entry) in entries {
        let fault = |cause: String| Err(Error::invalid(cause).at_line(entry.line));
        let (_, start, first) = *current.insert(match current {
            None => (chunk, Seconds::ZERO, entry),
            Some(same) if same.0 == chunk => same,
            Some((last, start, first)) if last + 1 == chunk => {
                (chunk, start + first.duration, entry)
            }
            Some((last, ..)) => return fault(format!("chunk {} is missing before it", last + 1)),
        });
        if (entry.duration - first.duration).0.abs() > INSTANT.0 {
            return fault(format!(
                "chunk {chunk} has another duration on line {}",
                first.line
            ));
        }
        let (rated, segments) = rungs.entry(rung).or_default();
        if entry.rate.is_some() {
            let rated = rated.get_or_insert(entry);
            if rated.rate != entry.rate {
                return fault(format!(
                    "rung {rung} has another nominal rate on line {}",
                    rated.line
                ));
            }
        }
        let mut segment =
            SegmentInfo::measured(start, first.duration, entry.bytes, entry.distortion);
        segment.number = chunk;
        segments.push(segment);
        Error::check_limit(rungs.len(), limits::RUNGS, "rungs in a ladder")?;
    }
    if rungs.is_empty() {
        return Err(Error::invalid("it has a header and no rows"));
    }
    let rendition = |(rung, (rated, segments)): (u64, (Option<&Entry>, _))| {
        let mut rendition = Rendition {
            id: rung.to_string(),
            bandwidth: rated.and_then(|entry| entry.rate).unwrap_or_default(),
            container: Container::SelfContained,
            segments: SegmentIndex::listed(segments),
            ..Rendition::default()
        };
        let template = Template::parse("video/$RepresentationID$/$Number$", &rendition.id, 0)?;
        rendition.address.naming = Naming::Template(Arc::new(template));
        rendition.address.bases = nowhere().into_iter().collect();
        Ok(rendition)
    };
    rungs.into_iter().map(rendition).collect()
}

pub(crate) fn nowhere() -> Option<Url> {
    NOWHERE.parse().ok()
}
