//! What a rule found, and the folding of like findings into one.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use rdstream_manifests::{Format, Seconds};
use serde::Serialize;
use url::{Position, Url};

use crate::rule::{Rule, Severity};

/// The most findings that are kept apart. Past it, those of one rule fold into one.
const MOST: usize = 1000;
/// The longest message, in characters. A manifest's own text may be part of it.
const LONGEST_MESSAGE: usize = 400;

/// Something that is wrong with a stream. Its text holds no password and no query.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The [`Rule::id`].
    pub rule: &'static str,
    /// How bad it is.
    pub severity: Severity,
    /// The first manifest, playlist or segment at fault.
    pub url: String,
    /// The rendition at fault, if there is just one.
    pub rendition: Option<String>,
    /// The media time of the first fault, if it has one.
    #[serde(rename = "start_s")]
    pub start: Option<Seconds>,
    /// How many like faults it stands for.
    pub count: u64,
    /// The first of them, with what is declared and what is real.
    pub message: String,
    /// The clause that it rests on.
    pub source: &'static str,
    /// How to mend it.
    pub fix: &'static str,
    /// Whether it folds with those of other renditions, since their server is at fault.
    #[serde(skip)]
    is_shared: bool,
}

/// What like findings have in common. It sorts the worst first.
pub(crate) type Likeness = (Severity, &'static str, Option<String>, String);

impl Finding {
    /// Its rendition, time and count in words, as far as it has them: `720 at 14.0 s (3 times)`.
    pub fn place(&self) -> String {
        let parts = [
            self.rendition.clone(),
            self.start.map(|start| format!("at {start}")),
            (self.count > 1).then(|| format!("({} times)", self.count)),
        ];
        Vec::from_iter(parts.into_iter().flatten()).join(" ")
    }

    /// The same, as a warning if it `is_mild`.
    pub(crate) fn warning_if(self, is_mild: bool) -> Self {
        self.eased(is_mild, Severity::Warning)
    }

    /// The same, as a note if it `is_mild`.
    pub(crate) fn note_if(self, is_mild: bool) -> Self {
        self.eased(is_mild, Severity::Note)
    }

    fn eased(mut self, is_mild: bool, severity: Severity) -> Self {
        if is_mild {
            self.severity = self.severity.max(severity);
        }
        self
    }

    pub(crate) fn citing(self, source: &'static str) -> Self {
        Self { source, ..self }
    }

    pub(crate) fn times(self, count: usize) -> Self {
        let count = count.max(1) as u64;
        Self { count, ..self }
    }

    pub(crate) fn shared(mut self) -> Self {
        self.is_shared = true;
        self
    }

    /// Messages are alike if they differ only in their figures and in the file that they end with.
    pub(crate) fn likeness(&self) -> Likeness {
        let (text, _) = (self.message.rsplit_once(", in ")).unwrap_or((&self.message, ""));
        let words = text
            .split(' ')
            .filter(|word| !word.contains(char::is_numeric));
        let rendition = self.rendition.clone().filter(|_| !self.is_shared);
        (self.severity, self.rule, rendition, words.collect())
    }

    pub(crate) fn fold(&mut self, other: &Self) {
        self.count = self.count.saturating_add(other.count);
        self.rendition
            .take_if(|own| Some(&*own) != other.rendition.as_ref());
    }
}

/// Where a fault is.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Place<'a> {
    pub format: Format,
    pub url: &'a Url,
    pub rendition: Option<&'a str>,
    pub start: Option<f64>,
}

impl<'a> Place<'a> {
    /// A document as a whole.
    pub(crate) fn document(format: Format, url: &'a Url) -> Self {
        Self {
            format,
            url,
            rendition: None,
            start: None,
        }
    }

    pub(crate) fn at(self, start: f64) -> Self {
        let start = Some(start);
        Self { start, ..self }
    }

    pub(crate) fn breaks(self, rule: &'static Rule, message: impl AsRef<str>) -> Finding {
        let sources = rule.sources;
        Finding {
            rule: rule.id,
            severity: rule.severity,
            url: shown(self.url),
            rendition: self.rendition.map(printable),
            start: (self.start).map(|start| Seconds((start * 1e3).round() / 1e3 + 0.0)),
            count: 1,
            message: printable(message.as_ref()),
            source: sources[if self.format == Format::Hls {
                0
            } else {
                sources.len() - 1
            }],
            fix: rule.fix,
            is_shared: false,
        }
    }
}

/// Findings, with like ones folded into the first.
#[derive(Debug, Clone, Default)]
pub(crate) struct Findings(BTreeMap<Likeness, Finding>);

impl Findings {
    pub(crate) fn add(&mut self, finding: Finding) {
        let mut likeness = finding.likeness();
        if self.0.len() >= MOST && !self.0.contains_key(&likeness) {
            (likeness.2, likeness.3) = Default::default();
        }
        match self.0.entry(likeness) {
            Entry::Occupied(mut first) => first.get_mut().fold(&finding),
            Entry::Vacant(place) => _ = place.insert(finding),
        }
    }

    /// Adds a finding that has been added before, and still holds.
    pub(crate) fn renew(&mut self, finding: &Finding) {
        if let Some(first) = self.0.get_mut(&finding.likeness()) {
            first.count = first.count.max(finding.count);
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        other.iter().for_each(|finding| self.add(finding.clone()));
    }

    /// Worst first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Finding> {
        self.0.values()
    }
}

/// An address without the parts that may hold a secret.
pub(crate) fn shown(url: &Url) -> String {
    match url.scheme() {
        "data" => "data:".into(),
        scheme => format!(
            "{scheme}://{}",
            &url[Position::BeforeHost..Position::AfterPath]
        ),
    }
}

/// Text on one line, with nothing in it that a terminal would obey.
fn printable(text: &str) -> String {
    let is_unsafe = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    let safe = text.chars().map(|c| if is_unsafe(c) { ' ' } else { c });
    safe.take(LONGEST_MESSAGE).collect()
}

/// `3,100,000`.
pub(crate) fn grouped(number: f64) -> String {
    let mut digits = format!("{:.0}", number.abs());
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    digits
}

#[cfg(test)]
mod tests {
    use super::*;

    static RULE: Rule = Rule {
        id: "a",
        family: "",
        severity: Severity::Error,
        summary: "",
        sources: &["HLS", "DASH"],
        fix: "",
    };

    #[test]
    fn numbers_are_grouped_in_threes() {
        let shown = [0.0, 999.4, 1000.0, 31_000.0, 310_000.0, 3_100_000.0].map(grouped);
        assert_eq!(
            shown,
            ["0", "999", "1,000", "31,000", "310,000", "3,100,000"]
        );
    }

    #[test]
    fn like_findings_fold_and_none_is_lost_past_the_limit() {
        let url = "https://me:secret@a.example/b.mpd?token=secret"
            .parse()
            .unwrap();
        let place = Place::document(Format::Dash, &url);
        let mut found = Findings::default();
        found.add(place.at(2.0).breaks(&RULE, "late by 1.5 s"));
        found.add(place.at(4.0).breaks(&RULE, "late by 12.25 s"));
        let [only] = Vec::from_iter(found.iter())[..] else {
            panic!("{found:?}");
        };
        assert_eq!((only.count, only.start), (2, Some(Seconds(2.0))));
        assert_eq!(
            (&*only.url, only.source),
            ("https://a.example/b.mpd", "DASH")
        );

        for number in 0..3 * MOST {
            let name = number.to_string();
            let rendition = Some(&*name);
            found.add(Place { rendition, ..place }.breaks(&RULE, "missing"));
        }
        assert_eq!(found.iter().count(), MOST + 1);
        let total: u64 = found.iter().map(|it| it.count).sum();
        assert_eq!(total, 2 + 3 * MOST as u64);
    }
}
