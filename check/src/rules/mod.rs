//! The rules, a family to a file. Each is defined beside the code that applies it.

pub(crate) mod dash;
pub(crate) mod declared;
pub(crate) mod delivery;
pub(crate) mod hls;
pub(crate) mod ladder;
pub(crate) mod live;
pub(crate) mod manifest;
pub(crate) mod media;
mod sync;

use crate::finding::Findings;
use crate::rule::Rule;
use crate::stream::{Measured, Stream};

/// Every rule, family by family.
pub fn rules() -> impl Iterator<Item = &'static Rule> {
    let families = [
        manifest::RULES,
        hls::RULES,
        dash::RULES,
        declared::RULES,
        media::RULES,
        sync::RULES,
        delivery::RULES,
        live::RULES,
        ladder::RULES,
    ];
    families.into_iter().flatten().copied()
}

/// Applies the rules that compare renditions. `measured` has one entry for each of the stream's.
pub(crate) fn compare(stream: &Stream, measured: &[Measured<'_>], found: &mut Findings) {
    declared::check_rates(stream, measured, found);
    sync::check(measured, found);
    ladder::check_steps(stream, measured, found);
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    #[test]
    fn no_two_rules_share_an_id() {
        let mut ids = HashSet::new();
        assert_eq!(
            super::rules().find(|it| !ids.insert(it.id)).map(|it| it.id),
            None
        );
    }
}
