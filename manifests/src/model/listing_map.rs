//! Maps each playlist or segment index to the periods that use it, to avoid a search of all.

use std::collections::HashMap;

use url::Url;

use crate::{Period, Rendition, Resource};

#[derive(Debug, Clone, Default)]
pub(crate) struct ListingMap {
    /// For each file, the places of the periods that use it.
    places: HashMap<Url, Vec<usize>>,
    /// How many segments are listed one by one.
    listed: usize,
}

fn copies(period: &Period) -> impl Iterator<Item = &Rendition> {
    period.renditions().flat_map(Rendition::copies)
}

fn listed_count(period: &Period) -> usize {
    copies(period)
        .map(|copy| copy.segments.listed_count())
        .sum()
}

impl ListingMap {
    pub(crate) fn new(periods: &[Period]) -> Self {
        let mut places: HashMap<_, Vec<_>> = HashMap::new();
        for (at, period) in periods.iter().enumerate() {
            for listing in copies(period).filter_map(|copy| copy.listing.as_ref()) {
                let users = places.entry(listing.resource.url.clone()).or_default();
                if users.last() != Some(&at) {
                    users.push(at);
                }
            }
        }
        let listed = periods.iter().map(listed_count).sum();
        Self { places, listed }
    }

    /// The places of the periods that have a listing in the file at `url`.
    pub(crate) fn of(&self, url: &Url) -> &[usize] {
        self.places.get(url).map_or(&[], Vec::as_slice)
    }

    /// How many segments would stay listed if this document were read for this period.
    pub(crate) fn listed_besides(&self, period: &Period, asked: &Resource) -> usize {
        let is_replaced = |copy: &&Rendition| copy.is_listed_in(asked) && !copy.is_partly_listed();
        let replaced = copies(period).filter(is_replaced);
        (self.listed).saturating_sub(replaced.map(|copy| copy.segments.listed_count()).sum())
    }

    /// Changes a period, and keeps count of its segments.
    pub(crate) fn edit<T>(
        &mut self,
        period: &mut Period,
        edit: impl FnOnce(&mut Period) -> T,
    ) -> T {
        let others = self.listed.saturating_sub(listed_count(period));
        let outcome = edit(period);
        self.listed = others + listed_count(period);
        outcome
    }
}
