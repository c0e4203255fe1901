//! What a viewer asks of a presentation's tracks and renditions.

/// What to play of a presentation. The default is its default language, with no DRM.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// The language of the sound, as a BCP 47 tag.
    pub language: Option<String>,
    /// Whether renditions under DRM are played too. They can be fetched and timed, but not decoded.
    pub protected: bool,
}

impl Selection {
    pub(crate) fn in_language(language: Option<&str>) -> Self {
        Self {
            language: language.map(str::to_owned),
            ..Self::default()
        }
    }
}
