//! What an adaptation set and its representations say that they are.

use super::xml::Element;
use crate::error::excerpt;
use crate::model::{codec_family, drm_name, is_text};
use crate::{BitRate, Container, Error, Kind, Rendition, Role, limits};

/// What the child elements of a set or of a representation say.
#[derive(Default)]
struct Descriptors {
    role: Option<Role>,
    drm: Option<String>,
    /// Whether whole segments are encrypted (ISO/IEC 23009-4).
    is_opaque: bool,
    channels: Option<u32>,
}

impl Descriptors {
    fn of(element: &Element) -> Self {
        let schemes = element.values("ContentProtection", "schemeIdUri");
        let mut systems: Vec<_> = schemes.take(8).filter_map(drm_name).collect();
        systems.dedup();
        let is_protected = element.child("ContentProtection").is_some();
        let drm = if systems.is_empty() {
            "Common Encryption".into()
        } else {
            systems.join(", ")
        };
        let needs = |scheme| element.descriptor("EssentialProperty", scheme).is_some();
        let role = if needs("trickmode") {
            Some(Role::TrickPlay)
        } else if needs("srd:2014") {
            // It is a tile of the picture.
            Some(Role::Alternate)
        } else {
            role(element)
        };
        Self {
            role,
            drm: is_protected.then_some(drm),
            is_opaque: (element.values("ContentProtection", "schemeIdUri"))
                .any(|scheme| scheme.starts_with("urn:mpeg:dash:sea:")),
            channels: channels(element),
        }
    }
}

fn role(element: &Element) -> Option<Role> {
    let values = |name| element.values(name, "value");
    let is_described = values("Accessibility").any(|value| value == "description")
        || element.descriptor("Accessibility", "AudioPurposeCS:2007") == Some("1");
    let others = [
        "alternate",
        "supplementary",
        "commentary",
        "description",
        "sign",
    ];
    if is_described {
        Some(Role::Alternate)
    } else if values("Role").any(|value| value == "main") {
        Some(Role::Main)
    } else {
        values("Role")
            .any(|value| others.contains(&value))
            .then_some(Role::Alternate)
    }
}

fn channels(element: &Element) -> Option<u32> {
    let value = |scheme| element.descriptor("AudioChannelConfiguration", scheme);
    let count = value("23003:3:audio_channel_configuration:2011").and_then(|n| n.parse().ok());
    // Up to 6, the code point of ISO/IEC 23091-3 is the number of channels.
    let code = value("cicp:ChannelConfiguration").and_then(|code| code.parse().ok());
    count.or(code.filter(|code| (1..=6).contains(code)))
}

pub(super) struct Set<'a> {
    element: &'a Element<'a>,
    descriptors: Descriptors,
    content_type: Option<&'a str>,
    pub language: Option<String>,
    pub label: Option<String>,
}

impl<'a> Set<'a> {
    pub(super) fn new(element: &'a Element<'a>) -> Self {
        let components = |name| element.values("ContentComponent", name);
        let of_any = |name| element.get(name).or_else(|| components(name).next());
        let has_video = components("contentType").any(|kind| kind == "video");
        let property = |scheme| {
            let essential = element.descriptor("EssentialProperty", scheme);
            essential.or_else(|| element.descriptor("SupplementalProperty", scheme))
        };
        // Sets that may be switched between are one picture, whatever each is called.
        let switches = property("adaptation-set-switching:2016").is_some();
        let name = element
            .child("Label")
            .map(Element::text)
            .or(element.get("label"));
        let dynamic_range = property("TransferCharacteristics").and_then(|code| match code {
            "16" => Some("PQ"),
            "18" => Some("HLG"),
            _ => None,
        });
        let marks = [
            name.filter(|_| !switches),
            element.descriptor("Viewpoint", ""),
            property("srd:2014"),
            dynamic_range,
        ];
        let label = marks.into_iter().flatten().collect::<Vec<_>>().join(", ");
        Self {
            element,
            descriptors: Descriptors::of(element),
            content_type: if has_video {
                Some("video")
            } else {
                of_any("contentType")
            },
            language: of_any("lang").filter(|&tag| tag != "und").map(excerpt),
            label: Some(excerpt(&label)).filter(|label| !label.is_empty()),
        }
    }

    /// All but its segments. What only describes it is dropped if it is malformed.
    pub(super) fn representation(
        &self,
        element: &Element,
    ) -> Result<(Kind, Role, Rendition), Error> {
        let get = |name| element.get(name).or(self.element.get(name));
        let short = |name| get(name).filter(|value| value.len() <= limits::NAME_BYTES);
        let whole = |name| short(name)?.split_whitespace().next()?.parse().ok();
        let id = element.get("id").unwrap_or_default();
        Error::check_limit(id.len(), limits::NAME_BYTES, "bytes in an id")?;
        let own = Descriptors::of(element);
        let mime = short("mimeType").unwrap_or_default().to_ascii_lowercase();
        let rendition = Rendition {
            id: id.to_owned(),
            bandwidth: BitRate(element.whole::<u64>("bandwidth")?.unwrap_or(0) as f64),
            codecs: short("codecs").unwrap_or_default().to_owned(),
            width: whole("width"),
            height: whole("height"),
            frame_rate: short("frameRate").and_then(crate::model::parse_frame_rate),
            sample_rate: whole("audioSamplingRate"),
            channels: own.channels.or(self.descriptors.channels),
            container: match mime.split(['/', ';']).nth(1) {
                Some("webm" | "x-matroska") => Container::WebM,
                Some("mp2t" | "aac" | "mpeg") => Container::SelfContained,
                _ => Container::Mp4,
            },
            drm: own.drm.or_else(|| self.descriptors.drm.clone()),
            is_opaque: own.is_opaque || self.descriptors.is_opaque,
            ..Rendition::default()
        };
        let is_fast = short("maxPlayoutRate").and_then(|rate| rate.parse().ok()) > Some(1.0);
        let role = if element.get("dependencyId").is_some() {
            Role::Unknown
        } else if is_fast && get("codingDependency") == Some("false") {
            Role::TrickPlay
        } else {
            own.role.max(self.descriptors.role).unwrap_or_default()
        };
        Ok((self.kind(&mime, &rendition), role, rendition))
    }

    fn kind(&self, mime: &str, rendition: &Rendition) -> Kind {
        let has = |kind| codec_family(&rendition.codecs, kind).is_some();

        match self.content_type.or(mime.split('/').next()) {
            _ if has(Kind::Video) => Kind::Video,
            _ if has(Kind::Audio) && rendition.width.is_none() => Kind::Audio,
            Some("video") => Kind::Video,
            Some("audio") => Kind::Audio,
            Some("image") => Kind::Image,
            Some("text") => Kind::Text,
            _ if is_text(&rendition.codecs) || mime.contains("ttml") => Kind::Text,
            _ => Kind::Data,
        }
    }
}
