//! Why a document could not be read or written.

use std::fmt;

use url::{Position, Url};

/// The sort of an [`Error`], for deciding what to do about it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Cut short, garbled, or not the kind of document asked for. Another try may bring it whole.
    Damaged,
    /// Whole, but it says something that cannot be so.
    Invalid,
    /// It needs something that is not played: DRM, say, or a newer version of the index.
    Unsupported,
    /// It is past one of the [`limits`](crate::limits).
    OverLimit,
}

/// Why a document could not be read or written. Its message never holds a password or a query.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    cause: String,
    line: Option<usize>,
    document: Option<String>,
}

impl Error {
    fn new(kind: ErrorKind, cause: String) -> Self {
        Self {
            kind,
            cause: cause.chars().map(printable).collect(),
            line: None,
            document: None,
        }
    }

    pub(crate) fn invalid(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, cause.into())
    }

    pub(crate) fn damaged(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Damaged, cause.into())
    }

    pub(crate) fn unsupported(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, cause.into())
    }

    /// Refuses a `count` of `things` that is past its `limit`.
    pub(crate) fn check_limit(count: usize, limit: usize, things: &str) -> Result<(), Self> {
        if count <= limit {
            return Ok(());
        }
        let cause = format!("it is past the limit of {limit} {things}");
        Err(Self::new(ErrorKind::OverLimit, cause))
    }

    pub(crate) fn in_document(mut self, url: &Url) -> Self {
        self.document.get_or_insert_with(|| shown(url));
        self
    }

    pub(crate) fn at_line(mut self, line: usize) -> Self {
        self.line.get_or_insert(line);
        self
    }

    /// Its sort.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The line at fault, counted from 1, where there is one.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// Whether fetching the document again might help.
    pub fn is_transient(&self) -> bool {
        self.kind == ErrorKind::Damaged
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(document) = &self.document {
            write!(f, "{document}: ")?;
        }
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Error {}

/// An address without the parts that may hold a secret.
pub(crate) fn shown(url: &Url) -> String {
    let place = &url[Position::BeforeHost..Position::AfterPath];
    match url.scheme() {
        "file" => place.to_owned(),
        "data" => "a data: URL".to_owned(),
        scheme => format!("{scheme}://{place}"),
    }
}

/// Someone else's text, made short and safe to print.
pub(crate) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut short: String = text.chars().take(LONGEST).map(printable).collect();
    if text.chars().nth(LONGEST).is_some() {
        short.push('…');
    }
    short
}

/// A space for anything that would start a line or that a terminal would obey.
fn printable(c: char) -> char {
    let breaks_line = matches!(c, '\u{2028}' | '\u{2029}');
    if c.is_control() || breaks_line {
        ' '
    } else {
        c
    }
}
