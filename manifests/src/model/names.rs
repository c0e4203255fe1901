//! The names that manifests give to codecs, languages, DRM systems and frame rates.

use std::fmt;
use std::str::FromStr;

use crate::error::excerpt;
use crate::{Error, Kind};

/// Codecs in order of preference: those that most decoders have come first.
const CODECS: [(Kind, &[&str]); 19] = [
    (Kind::Video, &["avc1", "avc3"]),
    (Kind::Video, &["hvc1", "hev1"]),
    (Kind::Video, &["vp09", "vp9"]),
    (Kind::Video, &["av01"]),
    (Kind::Video, &["vp08", "vp8"]),
    (Kind::Video, &["dvh1", "dvhe", "dva1", "dvav", "dav1"]),
    (Kind::Video, &["vvc1", "vvi1", "mp4v"]),
    (Kind::Audio, &["mp4a"]),
    (Kind::Audio, &["opus"]),
    (Kind::Audio, &["mp3"]),
    (Kind::Audio, &["ac-3"]),
    (Kind::Audio, &["ec-3"]),
    (Kind::Audio, &["flac"]),
    (Kind::Audio, &["vorbis"]),
    (Kind::Audio, &["alac"]),
    (Kind::Audio, &["usac"]),
    (Kind::Audio, &["ac-4"]),
    (Kind::Audio, &["dtsc", "dtse"]),
    (Kind::Audio, &["mhm1", "mha1"]),
];
/// What people call some of them, with the name in manifests. The first for each is the one shown.
const COMMON_NAMES: [(&str, &str); 13] = [
    ("h264", "avc1"),
    ("avc", "avc1"),
    ("hevc", "hvc1"),
    ("h265", "hvc1"),
    ("vp9", "vp09"),
    ("av1", "av01"),
    ("vp8", "vp08"),
    ("vvc", "vvc1"),
    ("h266", "vvc1"),
    ("aac", "mp4a"),
    ("ac3", "ac-3"),
    ("eac3", "ec-3"),
    ("ac4", "ac-4"),
];
/// Languages that manifests name both ways: ISO 639-1, then the forms of ISO 639-2.
const LANGUAGES: &str = "ar ara,bg bul,ca cat,cs ces cze,cy cym wel,da dan,de deu ger,el ell gre,\
    en eng,es spa,et est,eu eus baq,fa fas per,fi fin,fr fra fre,ga gle,he heb,hi hin,hr hrv,\
    hu hun,id ind,is isl ice,it ita,ja jpn,ko kor,lt lit,lv lav,ms msa may,nb nob,nl nld dut,\
    no nor,pl pol,pt por,ro ron rum,ru rus,sk slk slo,sl slv,sr srp,sv swe,ta tam,te tel,th tha,\
    tr tur,uk ukr,ur urd,vi vie,zh zho chi";

/// DRM systems, by a part of their UUID or their HLS key format.
const DRM: [(&str, &str); 9] = [
    ("edef8ba9", "Widevine"),
    ("widevine", "Widevine"),
    ("9a04f079", "PlayReady"),
    ("playready", "PlayReady"),
    ("94ce86fb", "FairPlay"),
    ("streamingkeydelivery", "FairPlay"),
    ("e2719d58", "Clear Key"),
    ("1077efec", "Clear Key"),
    ("5e629af5", "Marlin"),
];

/// A codec of picture or sound, in any of its profiles. It is read from a name like `h264`,
/// `hevc` or `opus`, or from a manifest's, like `avc1`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Codec(usize);

impl Codec {
    /// The first known codec of this kind in an RFC 6381 list.
    pub(crate) fn of(codecs: &str, kind: Kind) -> Option<Self> {
        codec_family(codecs, kind).map(Self)
    }

    pub(crate) fn kind(self) -> Kind {
        CODECS[self.0].0
    }
}

impl FromStr for Codec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let plain = text.trim().replace(['.', '-'], "");
        let common = COMMON_NAMES
            .iter()
            .find(|it| it.0.eq_ignore_ascii_case(&plain));
        let name = common.map_or(text, |it| it.1);
        let codec = Self::of(name, Kind::Video).or(Self::of(name, Kind::Audio));
        codec.ok_or_else(|| {
            let known = Vec::from_iter((0..CODECS.len()).map(|it| Self(it).to_string()));
            let (text, known) = (excerpt(text), known.join(", "));
            Error::invalid(format!("`{text}` is not a codec; there are {known}"))
        })
    }
}

impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = CODECS[self.0].1[0];
        f.pad(
            COMMON_NAMES
                .iter()
                .find(|it| it.1 == name)
                .map_or(name, |it| it.0),
        )
    }
}

/// The rank of the first known codec of this kind in an RFC 6381 list.
pub(crate) fn codec_family(codecs: &str, kind: Kind) -> Option<usize> {
    codecs.split(',').find_map(|codec| {
        // `mp4a` is not always AAC: its object type may name another codec (mp4ra.org).
        let name = match &*codec.trim().to_ascii_lowercase() {
            "mp4a.40.34" | "mp4a.69" | "mp4a.6b" => "mp3",
            "mp4a.40.42" => "usac",
            "mp4a.a5" => "ac-3",
            "mp4a.a6" => "ec-3",
            _ => codec.trim().split('.').next()?,
        };
        let is_named = |known: &&str| known.eq_ignore_ascii_case(name);
        (CODECS.iter()).position(|(of, names)| *of == kind && names.iter().any(is_named))
    })
}

/// Whether the sound is AAC, in any of the profiles that one decoder plays: LC, HE or HE v2.
pub(crate) fn is_aac(codecs: &str) -> bool {
    codec_family(codecs, Kind::Audio) == codec_family("mp4a", Kind::Audio)
}

/// Whether two tags are of one language, in whatever region or script.
pub fn is_same_language(a: &str, b: &str) -> bool {
    let forms = |tag: &str| {
        let primary = tag
            .split(['-', '_'])
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase();
        let known = LANGUAGES
            .split(',')
            .find(|forms| forms.split(' ').any(|form| form == primary));
        known.map_or(primary, str::to_owned)
    };
    forms(a) == forms(b)
}

pub(crate) fn drm_name(scheme: &str) -> Option<&'static str> {
    let scheme = scheme.to_ascii_lowercase();
    DRM.iter()
        .find(|(mark, _)| scheme.contains(mark))
        .map(|&(_, name)| name)
}

/// Reads `30000/1001`, `25` or `29.970`.
pub(crate) fn parse_frame_rate(text: &str) -> Option<(u32, u32)> {
    let decimal = || {
        let thousandths = (text.parse::<f64>().ok()? * 1e3).round() as u32;
        Some(if thousandths.is_multiple_of(1000) {
            (thousandths / 1000, 1)
        } else {
            (thousandths, 1000)
        })
    };
    let rate = match text.split_once('/') {
        Some((frames, seconds)) => frames.parse().ok().zip(seconds.parse().ok()),
        None => decimal(),
    };
    rate.filter(|&(frames, seconds)| frames > 0 && seconds > 0)
}

/// Whether a codec is one of subtitles.
pub(crate) fn is_text(codec: &str) -> bool {
    matches!(codec.trim().get(..4), Some("stpp" | "wvtt"))
}
