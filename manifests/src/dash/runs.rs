//! The entries of a `SegmentTimeline` (5.3.9.6).

use std::collections::HashMap;
use std::sync::Arc;

use super::xml::Element;
use crate::Error;
use crate::error::excerpt;
use crate::model::{Lengths, Pattern, Run};

/// What a `SegmentTimeline` lists.
#[derive(Debug, Clone)]
pub(super) struct Runs {
    pub runs: Arc<[Run]>,
    /// Whether it has an entry of no length.
    pub has_empty: bool,
}

/// The `Pattern` elements of one `SegmentTemplate` or `SegmentList`, by id.
pub(super) type Patterns<'a> = HashMap<&'a str, Arc<Pattern>>;

/// Packagers put patterns beside the timeline or inside it.
pub(super) fn patterns<'a>(holder: &'a Element<'a>) -> Result<Patterns<'a>, Error> {
    let parents = [Some(holder), holder.child("SegmentTimeline")];
    let elements = parents.into_iter().flatten();
    let read = |pattern: &'a Element<'a>| {
        let step = |step: &Element| {
            let repeats = step.whole::<u32>("r")?.unwrap_or(0);
            Ok((step.whole("d")?.unwrap_or(0), u64::from(repeats) + 1))
        };
        let steps: Result<Vec<_>, Error> = pattern.children("P").map(step).collect();
        let empty = || pattern.error("a Pattern needs P elements, each with a `d` above zero");
        let id = pattern.get("id").unwrap_or_default();
        Ok((id, Arc::new(Pattern::new(&steps?).ok_or_else(empty)?)))
    };
    let patterns = elements.flat_map(|parent| parent.children("Pattern"));
    patterns.map(read).collect()
}

pub(super) fn read(
    timeline: &Element,
    pattern: impl Fn(&str) -> Option<Arc<Pattern>>,
) -> Result<Runs, Error> {
    let (mut runs, mut has_empty) = (vec![], false);
    let (mut index, mut left_out, mut time, mut number) = (0u64, 0u64, 0, None::<u64>);
    let mut entries = timeline.children("S").peekable();
    while let Some(entry) = entries.next() {
        time = entry.whole("t")?.unwrap_or(time);
        number = entry.whole("n")?.or(number);
        let next = entries.peek();
        let until = next.map(|next| next.whole::<u64>("t")).transpose()?;
        let room = until.flatten().map(|until| until.saturating_sub(time));
        let repeats = u64::try_from(entry.whole::<i64>("r")?.unwrap_or(0)).ok();
        let stated = lengths(entry, &pattern)?;
        has_empty |= stated.is_none();
        // An entry of no length that the next one leaves room for is as long as that room.
        let implied = || Lengths::even(room? / (repeats.unwrap_or(0) + 1));
        let lengths = stated.or_else(implied);
        let count = match (repeats, &lengths, next) {
            (Some(repeats), ..) => repeats + 1,
            (None, None, _) => 1,
            (None, Some(_), None) => Run::ENDLESS,
            (None, Some(lengths), Some(next)) => {
                let unbounded = || next.error("an S element after one with r=\"-1\" needs a `t`");
                lengths.whole_within(room.ok_or_else(unbounded)?.saturating_sub(1)) + 1
            }
        };
        if let Some(lengths) = lengths {
            let run = Run {
                index,
                left_out,
                number,
                time,
                lengths,
                count,
            };
            time = u64::try_from(run.end()).unwrap_or(u64::MAX);
            index = index.saturating_add(count);
            runs.push(run);
        } else {
            left_out = left_out.saturating_add(count);
        }
        number = number.and_then(|number| number.checked_add(count));
    }
    let runs = runs.into();
    Ok(Runs { runs, has_empty })
}

/// `None` for an entry of no length.
fn lengths(
    entry: &Element,
    pattern: impl Fn(&str) -> Option<Arc<Pattern>>,
) -> Result<Option<Lengths>, Error> {
    let Some(id) = entry.get("p") else {
        return Ok(entry.whole("d")?.and_then(Lengths::even));
    };
    let unknown = || entry.error(format!("there is no Pattern with the id `{}`", excerpt(id)));
    let pattern = pattern(id).ok_or_else(unknown)?;
    let first = entry.whole("pE")?.unwrap_or(0);
    Ok(Some(Lengths::cycle(pattern, first)))
}
