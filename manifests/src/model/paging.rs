//! The pages of an R-D index, each of which holds the chunks of one span of time.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::{INSTANT, SegmentIndex};
use crate::{Seconds, limits};

/// Stands for a page's or a chunk's number in a URL.
pub(crate) const NUMBER: &str = "$Number$";

/// Where an index keeps the chunks that are not in its root.
#[derive(Debug, Clone)]
pub(crate) struct Paging {
    pub url: String,
    /// Media time at which page 0 starts.
    pub from: Seconds,
    /// Media time up to which there are pages.
    pub until: Seconds,
    pub span: Seconds,
    /// How many rungs each track of a page has.
    pub rungs: Arc<[usize]>,
    /// The pages so far, while a whole presentation is being read.
    pub read: BTreeMap<u64, Page>,
}

#[derive(Debug, Clone)]
pub(crate) struct Page {
    pub number: u64,
    /// By each rendition's slot.
    pub lists: Vec<SegmentIndex>,
}

impl Paging {
    pub(crate) fn new(folder: &str, from: Seconds, until: Seconds, span: Seconds) -> Self {
        Self {
            url: format!("{folder}/index/{NUMBER}.json"),
            from,
            until,
            span,
            rungs: Arc::default(),
            read: BTreeMap::new(),
        }
    }

    pub(crate) fn start_of(&self, page: u64) -> Seconds {
        self.from + self.span * page as f64
    }

    /// The number of the page whose span holds `time`, were there one.
    pub(crate) fn nearest(&self, time: Seconds) -> u64 {
        ((time + INSTANT - self.from) / self.span) as u64
    }

    pub(crate) fn page_at(&self, time: Seconds) -> Option<u64> {
        let page = self.nearest(time);
        let is_paged = (self.from..self.until).contains(&(time + INSTANT));
        (is_paged && self.numbers().contains(&page)).then_some(page)
    }

    pub(crate) fn numbers(&self) -> Range<u64> {
        0..((self.until - INSTANT - self.from) / self.span).ceil() as u64
    }

    /// The pages that hold anything between two times.
    pub(crate) fn between(&self, from: Seconds, until: Seconds) -> Range<u64> {
        if until + INSTANT < self.from || from + INSTANT >= self.until {
            return 0..0;
        }
        let first = self.nearest(from);
        let last = self
            .nearest(until)
            .min(first.saturating_add(limits::PAGES as u64));
        first..last.saturating_add(1).min(self.numbers().end)
    }

    pub(crate) fn reference(&self, page: u64) -> String {
        self.url.replace(NUMBER, &page.to_string())
    }
}
