//! Comparing codecs' names (RFC 6381).

/// The codec that a name stands for, whatever its profile and its form in a container.
pub(crate) fn codec_family(name: &str) -> Option<&'static str> {
    let name = name.trim().to_ascii_lowercase();
    let format = match &*name {
        "mp4a.40.32" | "mp4a.40.33" | "mp4a.40.34" | "mp4a.69" | "mp4a.6b" => "mp3",
        "mp4a.a5" => "ac-3",
        "mp4a.a6" => "ec-3",
        "mp4a.ad" => "opus",
        "mp4a.dd" => "vorbis",
        _ => name.split('.').next()?,
    };
    Some(match format {
        "avc1" | "avc3" | "dva1" | "dvav" => "H.264",
        "hvc1" | "hev1" | "dvh1" | "dvhe" => "HEVC",
        "vp08" | "vp8" => "VP8",
        "vp09" | "vp9" => "VP9",
        "av01" | "dav1" => "AV1",
        "mp4a" => "AAC",
        "mp3" => "MP3",
        "ac-3" => "AC-3",
        "ec-3" => "E-AC-3",
        "opus" => "Opus",
        "vorbis" => "Vorbis",
        "flac" => "FLAC",
        _ => return None,
    })
}

/// How a declared name fits a real one, best first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    Same,
    HigherLevel,
    LowerLevel,
    OtherProfile,
    OtherCodec,
}

/// `may_be_doubled` is whether AAC's sample rate is low enough to be the core of HE-AAC, which
/// need not be signalled outside its frames.
pub(super) fn fit(declared: &str, real: &str, may_be_doubled: bool) -> Fit {
    if codec_family(declared) != codec_family(real) {
        return Fit::OtherCodec;
    }
    let [(profile, level), (real_profile, real_level)] = [declared, real].map(profile_and_level);
    let is_implied = |profiles| {
        codec_family(real) == Some("AAC")
            && (profiles == (29, 5) || may_be_doubled && matches!(profiles, (5 | 29, 2)))
    };
    match (profile.zip(real_profile), level.zip(real_level)) {
        (Some(both), _) if both.0 != both.1 && !is_implied(both) => Fit::OtherProfile,
        (_, Some((declared, real))) if declared < real => Fit::LowerLevel,
        (_, Some((declared, real))) if declared > real => Fit::HigherLevel,
        _ => Fit::Same,
    }
}

/// As far as a name gives them. A bit depth counts as a part of the profile.
fn profile_and_level(name: &str) -> (Option<u32>, Option<u32>) {
    let name = name.trim().to_ascii_lowercase();
    let number = |text: &str| text.trim_matches(char::is_alphabetic).parse::<u32>().ok();
    let hex = |text: Option<&str>| u32::from_str_radix(text?, 16).ok();
    let deep = |profile, depth| Some(number(profile)? * 100 + number(depth)?);
    match Vec::from_iter(name.split('.'))[..] {
        ["avc1" | "avc3", code] => (hex(code.get(..2)), hex(code.get(4..))),
        ["avc1" | "avc3", profile, level] => (number(profile), number(level)),
        ["hvc1" | "hev1", profile, _, level, ..] => (number(profile), number(level)),
        ["av01", profile, level, depth, ..] => (deep(profile, depth), number(level)),
        // WebM states no level, and packagers each estimate their own.
        ["vp09", profile, _, depth, ..] => (deep(profile, depth), None),
        ["mp4a", "40", object] if codec_family(&name) == Some("AAC") => (number(object), None),
        _ => (None, None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_fit_by_codec_profile_and_level() {
        for (declared, real, expected) in [
            ("avc1.42E01E", "avc3.42c01e", Fit::Same),
            ("avc1.66.30", "avc1.42c01e", Fit::Same),
            ("avc1", "avc1.64001f", Fit::Same),
            ("avc1.640028", "avc1.64001f", Fit::HigherLevel),
            ("avc1.64001e", "avc1.64001f", Fit::LowerLevel),
            ("avc1.4d401f", "avc1.64001f", Fit::OtherProfile),
            ("hvc1.1.4.L93.B01", "hev1.1.6.L93.90", Fit::Same),
            ("hvc1.2.4.L93.B0", "hev1.1.6.L93.90", Fit::OtherProfile),
            ("dvh1.05.06", "hvc1.2.4.L153.B0", Fit::Same),
            ("hvc1.1.6.L93.90", "avc1.64001f", Fit::OtherCodec),
            ("av01.0.04M.10", "av01.0.04M.08", Fit::OtherProfile),
            ("vp9", "vp09.00.10.08", Fit::Same),
            ("mp4a.40.34", "mp4a.6B", Fit::Same),
            ("mp4a.40.5", "mp4a.40.2", Fit::OtherProfile),
            ("ac-3", "ec-3", Fit::OtherCodec),
        ] {
            assert_eq!(
                fit(declared, real, false),
                expected,
                "{declared} for {real}"
            );
        }
        assert_eq!(fit("mp4a.40.5", "mp4a.40.2", true), Fit::Same);
    }
}
