//! What can be wrong with media.

/// Media that cannot be read. The text names the cause; the caller knows the address.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MediaError {
    /// The body is something else, such as a login page.
    #[error("the body is {0}, not media")]
    NotMedia(&'static str),
    /// The media is cut short or malformed.
    #[error("damaged media: {0}")]
    Damaged(String),
    /// The media is valid, but of a kind that rdstream does not read.
    #[error("unsupported media: {0}")]
    Unsupported(String),
}

impl MediaError {
    pub(crate) fn damaged(cause: impl Into<String>) -> Self {
        Self::Damaged(cause.into())
    }

    pub(crate) fn unsupported(what: impl Into<String>) -> Self {
        Self::Unsupported(what.into())
    }
}

impl From<mp4_atom::Error> for MediaError {
    fn from(error: mp4_atom::Error) -> Self {
        Self::Damaged(error.to_string())
    }
}
