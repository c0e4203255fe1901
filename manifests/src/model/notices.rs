//! What a user should be told of a manifest that can still be played.

use std::collections::BTreeSet;
use std::fmt;

use url::Url;

use crate::error::shown;

/// The most notices that are kept, so that the output stays readable.
const MOST: usize = 16;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Notice {
    /// The scheme of an essential property.
    UnknownProperty(String),
    EmptySegment,
    /// A track of an index.
    UnknownKind,
    /// The address of a VOD playlist that has no end.
    Unfinished(Url),
    /// The name of an HLS audio group.
    MissingGroup(String),
    /// The language that was asked for.
    MissingLanguage(String),
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnknownProperty(scheme) => write!(
                f,
                "renditions are left out that need the unknown EssentialProperty `{scheme}`"
            ),
            Self::EmptySegment => f.write_str(
                "a segment of no length is listed; it is skipped unless the timeline leaves room \
                 for it",
            ),
            Self::UnknownKind => {
                f.write_str("a track is left out whose `kind` is neither `video` nor `audio`")
            }
            Self::Unfinished(url) => write!(
                f,
                "the VOD playlist {} has no EXT-X-ENDLIST, so it may be cut short",
                shown(url)
            ),
            Self::MissingGroup(group) => write!(
                f,
                "no EXT-X-MEDIA defines the audio group `{group}`; the playlist may be cut short"
            ),
            Self::MissingLanguage(language) => write!(
                f,
                "no audio track is in the language `{language}`; the default is used"
            ),
        }
    }
}

/// Each notice once.
#[derive(Debug, Clone, Default)]
pub(crate) struct Notices(BTreeSet<Notice>);

impl Notices {
    /// Says whether it is new.
    pub(crate) fn add(&mut self, notice: Notice) -> bool {
        self.0.len() < MOST && self.0.insert(notice)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Notice> {
        self.0.iter()
    }
}
