//! One self-contained HTML page about one playback or many.
//!
//! ```
//! use rdstream_control::{Rules, Tally};
//! use rdstream_link::Link;
//! use rdstream_report::{Report, Timeline};
//!
//! # let (link, records) = (Link::default(), Vec::new());
//! let mut tally = Tally::new("rd", None, Rules::Player);
//! let mut timeline = Timeline::new(&link);
//! for record in &records {
//!     tally.add(record);
//!     timeline.add(record);
//! }
//! let mut report = Report::new("A trailer on a train");
//! report.add(&tally.summary(), Some(timeline));
//! assert!(report.html().contains("A trailer on a train"));
//! ```

mod axis;
mod chart;
mod comparisons;
mod contents;
mod errors;
mod measure;
mod over_time;
mod page;
mod stalls;
mod statistics;
mod table;
mod timeline;

use rdstream_control::Summary;

#[doc(hidden)]
pub use self::chart::escape;
use self::contents::{Contents, Place};
pub use self::measure::Measure;
#[doc(hidden)]
pub use self::page::frame;
pub use self::timeline::Timeline;

/// Gathers playbacks, in memory that does not grow with their number or their length.
#[derive(Debug, Clone)]
pub struct Report(Contents);

/// One of a report's plots.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Plot {
    /// The quality of each chunk, on the first link.
    Quality,
    /// The buffer and the stalls, on the first link.
    Buffer,
    /// The chunks' bit rate against the first link's.
    Rate,
    /// How each policy's score is distributed. The score is the objective's QoE, else mean quality.
    Distribution,
    /// Each policy's quality against its stalls.
    Tradeoff,
    /// Each policy's mean score, with its confidence interval.
    Means,
    /// Each policy's score less the first policy's, trace by trace.
    Differences,
}

impl Report {
    /// An empty report.
    pub fn new(heading: &str) -> Self {
        Self(Contents {
            heading: heading.to_owned(),
            ..Contents::default()
        })
    }

    /// Adds a line below the heading, such as a setting.
    pub fn fact(&mut self, name: &str, value: impl std::fmt::Display) {
        self.0.facts.push((name.to_owned(), value.to_string()));
    }

    /// Counts a playback. Its timeline is kept if it is its policy's first on one of the first
    /// four traces. Policies are compared trace by trace if they get their traces in one order.
    pub fn add(&mut self, summary: &Summary, timeline: Option<Timeline>) {
        self.0.add(summary, timeline, Place::Next);
    }

    /// As [`add`](Self::add), to be compared with the other policies' playbacks of this `pair`,
    /// in whatever order they come. A policy that repeats its last pair is counted once.
    pub fn add_paired(&mut self, pair: usize, summary: &Summary, timeline: Option<Timeline>) {
        self.0.add(summary, timeline, Place::Pair(pair));
    }

    /// Shows a playback that failed, with its errors, and leaves it out of the means.
    pub fn add_failed(&mut self, summary: &Summary, timeline: Option<Timeline>) {
        self.0.add(summary, timeline, Place::Failed);
    }

    /// Says at the top of the page that the run failed, and why.
    pub fn failure(&mut self, cause: impl std::fmt::Display) {
        self.0.failures.push(cause.to_string());
    }

    /// Puts a warning at the top of the page.
    pub fn warning(&mut self, text: impl std::fmt::Display) {
        self.0.warnings.push(text.to_string());
    }

    /// Takes the playbacks for a load test's players, whose errors the caller lists. Not part of
    /// the stable interface.
    #[doc(hidden)]
    pub fn of_players(&mut self) {
        self.0.is_of_players = true;
    }

    /// Adds a chart over time with this title and unit. Each line has a name, and a value or a gap
    /// for each span of seconds. Not part of the stable interface.
    #[doc(hidden)]
    pub fn chart(&mut self, labels: (&str, &str), lines: &[(&str, over_time::Spans)]) {
        self.0.charts.push(over_time::figures(labels, lines));
    }

    /// Adds a table of text, unless it has no rows. Not part of the stable interface.
    #[doc(hidden)]
    pub fn table(&mut self, heading: &str, columns: &[&str], rows: Vec<Vec<String>>) {
        (self.0.tables).push(table::Table::new(heading, columns, rows));
    }

    /// The page. It has no script, and loads nothing.
    pub fn html(&self) -> String {
        frame(&self.0.heading, page::Page(&self.0))
    }

    /// One plot as an SVG file, if there is anything to draw in it.
    pub fn svg(&self, plot: Plot) -> Option<String> {
        let (report, link) = (&self.0, self.0.links.first());
        let chart = match plot {
            Plot::Quality => over_time::quality(report, link?),
            Plot::Buffer => over_time::buffer(report, link?),
            Plot::Rate => over_time::rate(report, link?),
            Plot::Distribution => comparisons::distribution(report, report.score()),
            Plot::Tradeoff => comparisons::tradeoff(report),
            Plot::Means => comparisons::means(report, report.score()),
            Plot::Differences => comparisons::differences(report, report.score()),
        };
        (!chart.is_empty()).then(|| chart.standalone())
    }
}
