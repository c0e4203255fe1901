//! An HLS playlist as it is written.

use rdstream_manifests::raw::{self, Variables, parse_date};
use rdstream_manifests::{Error, decode_text};
use url::Url;

/// A tag, or a URI.
#[derive(Debug, Clone)]
pub(crate) struct Tag {
    pub line: usize,
    /// `EXTINF`, or what follows `EXT-X-`; empty for a URI.
    pub name: String,
    pub value: String,
}

impl Tag {
    /// Its name as the standard has it.
    pub(crate) fn title(&self) -> String {
        match &*self.name {
            "EXTINF" | "EXTM3U" => self.name.clone(),
            name => format!("EXT-X-{name}"),
        }
    }

    /// The name and the value of each attribute, with any quotes and spaces.
    pub(crate) fn attributes(&self) -> impl Iterator<Item = (&str, &str)> {
        let mut is_quoted = false;
        let pairs = self.value.split(move |c| {
            is_quoted ^= c == '"';
            c == ',' && !is_quoted
        });
        let pairs = pairs.filter(|pair| !pair.is_empty());
        pairs.map(|pair| pair.split_once('=').unwrap_or((pair, "")))
    }

    /// An attribute, without its quotes.
    pub(crate) fn get(&self, wanted: &str) -> Option<&str> {
        let (_, value) = self.attributes().find(|(name, _)| name.trim() == wanted)?;
        Some(value.trim().trim_matches('"'))
    }

    pub(crate) fn number(&self, name: &str) -> Option<f64> {
        self.get(name).and_then(number)
    }

    /// The duration of an `EXTINF`.
    pub(crate) fn duration(&self) -> Option<f64> {
        number(self.value.split(',').next()?)
    }
}

fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|it: &f64| it.is_finite())
}

#[derive(Debug, Default)]
pub(crate) struct Playlist {
    pub tags: Vec<Tag>,
    pub variables: Variables,
}

impl Playlist {
    pub(crate) fn read(url: &Url, body: &[u8], imports: &Variables) -> Result<Self, Error> {
        let mut tags = vec![];
        let variables =
            raw::playlist_lines(&decode_text(body), url, imports, |line, name, value| {
                let name = match name.strip_prefix("-X-") {
                    None if !name.is_empty() => format!("EXT{name}"),
                    short => short.unwrap_or_default().to_owned(),
                };
                let value = value.to_owned();
                tags.push(Tag { line, name, value });
            })?;
        Ok(Self { tags, variables })
    }

    pub(crate) fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Tag> + Clone {
        self.tags.iter().filter(move |tag| tag.name == name)
    }

    pub(crate) fn first(&self, name: &str) -> Option<&Tag> {
        self.tags.iter().find(|tag| tag.name == name)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.first(name).is_some()
    }

    /// The value of a tag that is one number.
    pub(crate) fn number(&self, name: &str) -> Option<f64> {
        number(&self.first(name)?.value)
    }

    /// What a media playlist says beside its segments.
    pub(crate) fn facts(&self) -> Facts {
        let whole = |name| self.first(name)?.value.parse::<u64>().ok();
        let mut facts = Facts {
            target: self.number("TARGETDURATION"),
            first_number: whole("MEDIA-SEQUENCE").unwrap_or(0),
            first_timeline: whole("DISCONTINUITY-SEQUENCE").unwrap_or(0),
            kind: self.first("PLAYLIST-TYPE").map(|tag| tag.value.clone()),
            has_ended: self.has("ENDLIST"),
            is_key_frames: self.has("I-FRAMES-ONLY"),
            is_independent: self.has("INDEPENDENT-SEGMENTS"),
            is_rounded: true,
            ..Facts::default()
        };
        for tag in &self.tags {
            match &*tag.name {
                "EXTINF" => {
                    let duration = tag.duration().unwrap_or(0.0);
                    facts.count += 1;
                    facts.duration += duration;
                    facts.is_rounded &= duration.fract() == 0.0;
                }
                "DISCONTINUITY" => facts.discontinuities.push(facts.duration),
                "PROGRAM-DATE-TIME" => {
                    facts.date = parse_date(&tag.value).map(|date| date.0 - facts.duration);
                }
                _ => {}
            }
        }
        facts.is_rounded &= self.number("VERSION").unwrap_or(1.0) < 3.0;
        facts
    }
}

/// What a media playlist says beside its segments. Times count from its first segment.
#[derive(Debug, Clone, Default)]
pub(crate) struct Facts {
    pub target: Option<f64>,
    /// The media sequence number and the discontinuity sequence number that it starts with.
    pub first_number: u64,
    pub first_timeline: u64,
    /// How many segments it has and how long they last, gaps included.
    pub count: u64,
    pub duration: f64,
    pub discontinuities: Vec<f64>,
    /// Unix time of its start, going by its last date.
    pub date: Option<f64>,
    /// Its `EXT-X-PLAYLIST-TYPE`.
    pub kind: Option<String>,
    pub has_ended: bool,
    pub is_key_frames: bool,
    pub is_independent: bool,
    /// Whether its version allows only whole seconds as durations.
    pub is_rounded: bool,
}

impl Facts {
    pub(crate) fn is_live(&self) -> bool {
        !self.has_ended && self.kind.as_deref() != Some("VOD")
    }

    /// The media sequence number after its last segment's.
    pub(crate) fn next_number(&self) -> u64 {
        self.first_number.saturating_add(self.count)
    }
}
