//! What a rule is.

use std::fmt;

use serde::Serialize;

/// How bad a finding is. The worst sorts first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// It breaks a MUST, breaks playback, or declares what the media is not.
    Error,
    /// It harms some viewers, or goes against advice.
    Warning,
    /// It is worth knowing.
    Note,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Error => "error",
            Self::Warning => "warning",
            Self::Note => "note",
        })
    }
}

/// One thing that can be wrong with a stream.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Rule {
    /// Its name in findings, and for ignoring it.
    pub id: &'static str,
    /// The group that it is listed under.
    pub family: &'static str,
    /// The worst that its findings are. A mild case may be less.
    pub severity: Severity,
    /// What it finds.
    pub summary: &'static str,
    /// The clause that it rests on. Where there are two, the first is HLS's and the second DASH's.
    pub sources: &'static [&'static str],
    /// How to mend it.
    pub fix: &'static str,
}

/// Defines a family's rules, and lists them as `RULES`.
macro_rules! family {
    ($family:literal; $(
        $name:ident = $id:literal, $severity:ident, [$($source:literal),+], $summary:literal, $fix:literal;
    )+) => {
        $(pub(crate) static $name: $crate::rule::Rule = $crate::rule::Rule {
            id: $id,
            family: $family,
            severity: $crate::rule::Severity::$severity,
            summary: $summary,
            sources: &[$($source),+],
            fix: $fix,
        };)+
        pub(crate) static RULES: &[&$crate::rule::Rule] = &[$(&$name),+];
    };
}
pub(crate) use family;
