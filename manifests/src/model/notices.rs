//! What a user should be told of a manifest that can still be played.

use std::collections::BTreeSet;

use url::Url;

use super::Codec;
use crate::error::shown;

/// The most notices that are kept, so that the output stays readable.
const MOST: usize = 16;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub(crate) enum Notice {
    #[error("renditions are left out that need the unknown EssentialProperty `{0}`")]
    UnknownProperty(String),
    #[error(
        "a segment of no length is listed; it is skipped unless the timeline leaves room for it"
    )]
    EmptySegment,
    #[error("a track is left out whose `kind` is neither `video` nor `audio`")]
    UnknownKind,
    #[error("the VOD playlist {} has no EXT-X-ENDLIST, so it may be cut short", shown(.0))]
    Unfinished(Url),
    #[error("no EXT-X-MEDIA defines the audio group `{0}`; the playlist may be cut short")]
    MissingGroup(String),
    #[error("no audio track is in the language `{0}`; the default is used")]
    MissingLanguage(String),
    #[error("no rendition is within {limits}; the smallest, {smallest}, is played")]
    NothingFits { limits: String, smallest: String },
    #[error("a rendition does not state its {0}, so it is played whatever {0} was asked for")]
    Unstated(&'static str),
    #[error("some of the title is played in {0}, as it is not offered in the codec asked for")]
    OtherCodec(Codec),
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
