//! The index as it stands in JSON. `index.schema.json` describes the same for others.

use serde::{Deserialize, Serialize, Serializer};

use crate::model::Link;
use crate::{Container, Kind, Metric, Role};

pub(super) const FORMAT: &str = "rdstream-index";
pub(super) const MAJOR_VERSION: &str = "1";
pub(super) const VERSION: &str = "1.0";

/// What every version of the root starts with.
#[derive(Deserialize)]
pub(super) struct Preamble {
    pub format: Option<String>,
    pub version: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Root {
    pub format: String,
    pub version: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub live: Option<Live>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pages: Option<Pages>,
    pub periods: Vec<Period>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Live {
    pub epoch_s: Number,
    pub published_s: Number,
    pub refresh_s: Number,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub window_s: Option<Number>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub latency_s: Option<Number>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Pages {
    pub url: String,
    pub from_s: Number,
    pub until_s: Number,
    pub span_s: Number,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Period {
    pub start_s: Number,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration_s: Option<Number>,
    pub tracks: Vec<Track>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Track {
    pub kind: Kind,
    #[serde(default, skip_serializing_if = "is_default")]
    pub role: Role,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub language: Option<String>,
    pub metric: Metric,
    #[serde(default, skip_serializing_if = "is_default")]
    pub layered: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frame_data: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_s: Option<Number>,
    pub rungs: Vec<Rung>,
    pub chunks: Vec<Chunk>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Rung {
    pub id: String,
    pub bitrate: Number,
    #[serde(default, skip_serializing_if = "is_default")]
    pub codecs: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<(u32, u32)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fps: Option<(u32, u32)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample_rate: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channels: Option<u32>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub timescale: u32,
    #[serde(default, skip_serializing_if = "is_default")]
    pub container: Container,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub folder: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub init: Option<Link>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Page {
    pub page: u64,
    /// For each track of the root.
    pub chunks: Vec<Vec<Chunk>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Chunk {
    pub n: u64,
    pub t: Number,
    pub d: Number,
    pub points: Vec<Point>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<Part>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub starts: Vec<Start>,
    /// For each point.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub media: Vec<Media>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub discontinuity: u64,
}

/// A rung, its bytes and its distortion.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Point(pub usize, pub Option<u64>, pub Option<Number>);

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Part {
    pub d: Number,
    pub points: Vec<Point>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Start {
    pub point: Point,
    /// When each step is due, and the bytes needed by then.
    pub frames: Vec<(Number, u64)>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Media {
    pub file: Link,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub init: Option<Box<Link>>,
}

/// A number that is written without `.0`: every byte of the index delays the first frame.
#[derive(Clone, Copy, Deserialize)]
pub(super) struct Number(pub f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 as i64 {
            whole if whole as f64 == self.0 => serializer.serialize_i64(whole),
            _ => serializer.serialize_f64(self.0),
        }
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
