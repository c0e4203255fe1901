//! Classifies a reloaded live document: the next version, a stale copy from a cache, or the
//! output of an encoder that has restarted.

use crate::model::{List, PlaylistFacts};
use crate::{Next, Seconds, SegmentInfo};

/// No document is fetched again sooner than this, whatever it says.
pub(super) const SOONEST: Seconds = Seconds(0.25);
/// Responses that are behind the held version but keep advancing come from a lagging cache or a
/// restarted encoder. With no other evidence, a restart is assumed after this long.
pub(super) const LONG_STALE: Seconds = Seconds(30.0);
/// The same, where other signs point to a restart.
pub(super) const SHORT_STALE: Seconds = Seconds(6.0);
/// A jump in sequence numbers of this much more media than the time elapsed is a renumbering.
const LEAP: Seconds = Seconds(600.0);

/// What to answer while the next version, if there is one, is due at `time`.
pub(super) fn wait_until(time: Option<Seconds>, now: Seconds) -> Next {
    match time {
        Some(time) if time > now => Next::NotBefore(time),
        Some(_) => Next::Unknown,
        None => Next::End,
    }
}

/// Consecutive responses that are behind the version that is held.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct StaleStreak(Option<(Seconds, f64)>);

impl StaleStreak {
    /// Records a response that lists up to `progress`. Returns how long the streak has lasted, if
    /// it has advanced, which a cached copy never does.
    pub(super) fn note(&mut self, progress: f64, now: Seconds) -> Option<Seconds> {
        let run = self.0.filter(|&(_, least)| least <= progress);
        let (since, least) = *self.0.insert(run.unwrap_or((now, progress)));
        (progress > least).then(|| now - since)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Reload {
    Continues,
    Stale,
    /// The same segments go on under new numbers; the last one held now has this one.
    Renumbered(u64),
    Restarted,
}

/// What is remembered of one playlist's versions.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct History {
    stale: StaleStreak,
    /// Where the numbers had got to before they last began again.
    former: u64,
}

/// A playlist, with its facts.
pub(super) type Version<'a> = (&'a List, &'a PlaylistFacts);

impl History {
    /// `held` has been the newest version for `age`. With `others_restarted`, the stream's other
    /// playlists have been seen to begin again.
    pub(super) fn classify(
        &mut self,
        held: Version,
        new: Version,
        age: Seconds,
        others_restarted: bool,
        now: Seconds,
    ) -> Reload {
        let (was, is) = (&held.1.numbers, &new.1.numbers);
        let mean = held.1.mean_length();
        let unexplained = mean * is.end.saturating_sub(was.end) as f64 - age;
        let reload = if is.end >= was.end {
            // Copies from before a restart stay in caches, and have the higher numbers.
            if is.start <= self.former && was.end < self.former && unexplained > mean * 3.0 {
                return Reload::Stale;
            }
            if unexplained < LEAP || was.is_empty() {
                if is.end > was.end {
                    self.stale = StaleStreak::default();
                }
                return Reload::Continues;
            }
            renumbered(held.0, new.0).unwrap_or(Reload::Restarted)
        } else if let Some(reload) = renumbered(held.0, new.0) {
            reload
        } else if others_restarted || self.has_restarted(held, new, age, now) {
            Reload::Restarted
        } else {
            return Reload::Stale;
        };
        (self.stale, self.former) = (StaleStreak::default(), was.end);
        reload
    }

    /// Of a playlist whose numbers have gone back.
    fn has_restarted(&mut self, held: Version, new: Version, age: Seconds, now: Seconds) -> bool {
        let target = new.1.target_duration;
        let end_date = |facts: &PlaylistFacts| Some(facts.date? + facts.duration);
        let dates = end_date(held.1).zip(end_date(new.1));
        let from_the_start = new.1.numbers.start <= 1;
        if dates.is_some_and(|(held, new)| new > held) || has_new_names(held, new, from_the_start) {
            return true;
        }
        let Some(lasted) = self.stale.note(new.1.numbers.end as f64, now) else {
            return false;
        };
        let looks_new = from_the_start && dates.is_none();
        // A new run cannot have made more media than there was time for.
        let fits = new.1.duration <= age + target;
        let is_far_back = new.1.numbers.end < held.1.numbers.start;
        looks_new && (fits || is_far_back && lasted >= SHORT_STALE.min(target * 3.0))
            || lasted >= LONG_STALE.max(target * 3.0)
    }
}

/// A segment's path. The query is left out, since it may be signed anew for each answer.
fn path(segment: &SegmentInfo) -> Option<&str> {
    segment.place.as_ref()?.media.url.split('?').next()
}

/// A file's name on either side of the last number before its extension, and that number.
pub(super) fn serial(segment: &SegmentInfo) -> Option<((&str, &str), u64)> {
    let name = path(segment)?.rsplit('/').next()?;
    let name = name.rsplit_once('.').map_or(name, |(name, _)| name);
    let (head, tail) = name.split_at(name.rfind(|c: char| c.is_ascii_digit())? + 1);
    let stem = head.trim_end_matches(|c: char| c.is_ascii_digit());
    Some(((stem, tail), head[stem.len()..].parse().ok()?))
}

fn renumbered(held: &List, new: &List) -> Option<Reload> {
    let file = |segment| Some((path(segment)?, segment.place.as_ref()?.media.range));
    let last = file(held.segments.last()?)?;
    let mut same = new
        .segments
        .iter()
        .filter(|segment| file(segment) == Some(last));
    let only = same.next().filter(|_| same.next().is_none())?;
    Some(Reload::Renumbered(only.number))
}

/// Whether the files are named in a series that goes on from the one held, or begins another.
fn has_new_names((held, _): Version, (new, _): Version, from_the_start: bool) -> bool {
    let ends = |list| {
        let segments: &[SegmentInfo] = list;
        let (first, last) = (serial(segments.first()?)?, serial(segments.last()?)?);
        (first.0 == last.0 && first.1 <= last.1).then_some((first.1, last))
    };
    match ends(&held.segments).zip(ends(&new.segments)) {
        Some(((_, held), (_, new))) if held.0 == new.0 => new.1 > held.1,
        Some(((first, (_, last)), _)) => from_the_start && first < last,
        None => false,
    }
}
