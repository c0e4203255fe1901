//! What one tag of a master playlist says of a variant or a rendition (RFC 8216, 4.3.4).

use url::Url;

use super::lines::Line;
use crate::error::excerpt;
use crate::model::{codec_family, is_text, parse_frame_rate, resolve};
use crate::{Error, Kind, Role, limits};

/// A variant, an I-frame or image stream, or a member of a group.
#[derive(Default)]
pub(super) struct Entry {
    pub tag: String,
    pub url: Option<Url>,
    pub bandwidth: f64,
    pub average: Option<f64>,
    pub codecs: String,
    pub size: Option<(u32, u32)>,
    pub frame_rate: Option<(u32, u32)>,
    pub channels: Option<u32>,
    /// The groups that a variant plays with.
    pub audio: Option<String>,
    pub video: Option<String>,
    pub group: Option<String>,
    pub name: Option<String>,
    pub language: Option<String>,
    pub role: Role,
}

impl Entry {
    pub(super) fn read(line: &Line, url: &Url) -> Result<Self, Error> {
        let short = |name| {
            line.get(name)
                .filter(|value| value.len() <= limits::NAME_BYTES)
        };
        let text = |name| short(name).map(str::to_owned);
        let rate = |name| {
            short(name)?
                .parse()
                .ok()
                .filter(|rate| (1.0..1e15).contains(rate))
        };
        let size = short("RESOLUTION").and_then(|size| size.split_once(['x', 'X']));
        let is_described =
            short("CHARACTERISTICS").is_some_and(|all| all.contains("describes-video"));
        Ok(Self {
            tag: text("TYPE")
                .filter(|_| line.name == "-X-MEDIA")
                .unwrap_or(line.name.into()),
            url: line.get("URI").map(|uri| resolve(url, uri)).transpose()?,
            bandwidth: rate("BANDWIDTH").unwrap_or(0.0),
            average: rate("AVERAGE-BANDWIDTH"),
            codecs: text("CODECS").unwrap_or_default(),
            size: size.and_then(|(width, height)| width.parse().ok().zip(height.parse().ok())),
            frame_rate: short("FRAME-RATE").and_then(parse_frame_rate),
            channels: short("CHANNELS").and_then(|all| all.split('/').next()?.parse().ok()),
            audio: text("AUDIO"),
            video: text("VIDEO"),
            group: text("GROUP-ID"),
            name: short("NAME")
                .or(short("VIDEO-RANGE").filter(|&range| range != "SDR"))
                .map(excerpt),
            language: short("LANGUAGE").map(excerpt),
            role: match short("DEFAULT") {
                Some("YES") => Role::Main,
                _ if is_described => Role::Alternate,
                _ => Role::Unmarked,
            },
        })
    }

    pub(super) fn is_variant(&self) -> bool {
        self.tag == "-X-STREAM-INF"
    }

    pub(super) fn is_sound_only(&self) -> bool {
        let is_sound = |codec: &str| codec_family(codec, Kind::Audio).is_some();

        self.codecs
            .split(',')
            .all(|codec| is_sound(codec) || is_text(codec))
    }

    pub(super) fn codecs_of(&self, kind: Kind) -> String {
        let mut codecs = self.codecs.split(',');
        let codec = codecs.find(|codec| codec_family(codec, kind).is_some());
        codec.unwrap_or_default().trim().to_owned()
    }
}
