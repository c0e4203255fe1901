//! What the media playlists of one master must have in common.

use std::collections::BTreeMap;

use rdstream_manifests::Kind;

use super::rules::{DISCONTINUITY, LENGTH, TARGET, TYPE};
use crate::finding::Findings;
use crate::playlist::Facts;
use crate::stream::{Depth, Listed, Stream};

type Playlist<'a> = (&'a Listed, &'a Facts);

pub(crate) fn check_renditions(stream: &Stream, found: &mut Findings) {
    let all = stream
        .renditions
        .iter()
        .filter(|it| it.about.depth != Depth::Delivery);
    let mut all: Vec<Playlist> = all
        .filter_map(|it| Some((&**it, it.playlist.as_ref()?)))
        .collect();
    all.sort_by_key(|(listed, _)| listed.about.kind as u8);
    check_kinds(&all, found);
    if stream.is_live() {
        check_live_discontinuities(&all, found);
    } else {
        check_discontinuities(&all, found);
        check_lengths(&all, found);
    }
}

/// Each playlist that differs from most of them, with one of those. A tie goes to the first.
fn odd_ones<'a, T: Ord>(
    all: &[Playlist<'a>],
    mark: impl Fn(&Facts) -> T,
) -> Vec<(Playlist<'a>, Playlist<'a>)> {
    let mut counts = BTreeMap::<T, usize>::new();
    all.iter()
        .for_each(|it| *counts.entry(mark(it.1)).or_default() += 1);
    let Some(&usual) = all.iter().rev().max_by_key(|it| counts[&mark(it.1)]) else {
        return vec![];
    };
    let odd = all.iter().filter(|it| mark(it.1) != mark(usual.1));
    odd.map(|&odd| (odd, usual)).collect()
}

fn check_kinds(all: &[Playlist<'_>], found: &mut Findings) {
    let timed = all.iter().filter(|(listed, facts)| {
        facts.target.is_some() && (listed.about.depth == Depth::Media || listed.is_live)
    });
    let timed: Vec<_> = timed.copied().collect();
    for ((odd, _), (usual, _)) in odd_ones(&timed, |it| it.target.map(f64::to_bits)) {
        let (own, other, name) = (odd.target(), usual.target(), &usual.about.name);
        let message = format!("the target duration is {own} s, but that of {name} is {other} s");
        // Packagers round each track's own longest segment, and players cope.
        let is_mild = odd.about.kind != usual.about.kind || odd.is_live;
        found.add(
            odd.place()
                .breaks(&TARGET, message)
                .citing("RFC 8216, 6.2.4")
                .warning_if(is_mild),
        );
    }
    for ((odd, own), (usual, other)) in odd_ones(all, |it| it.kind.clone()) {
        let [own, other] = [own, other].map(|it| it.kind.as_deref().unwrap_or("absent"));
        let message = format!(
            "EXT-X-PLAYLIST-TYPE is {own}, but in {} it is {other}",
            usual.about.name
        );
        found.add(
            odd.place()
                .breaks(&TYPE, message)
                .warning_if(odd.about.kind == Kind::Text),
        );
    }
    let listing: Vec<_> = all.iter().filter(|it| it.1.count > 0).copied().collect();
    for ((odd, own), (usual, _)) in odd_ones(&listing, |it| it.date.is_some()) {
        let (has, other) = if own.date.is_some() {
            ("has", "lacks")
        } else {
            ("lacks", "has")
        };
        let message = format!(
            "it {has} the EXT-X-PROGRAM-DATE-TIME that {} {other}",
            usual.about.name
        );
        found.add(
            odd.place()
                .breaks(&TYPE, message)
                .warning_if(odd.about.kind == Kind::Text),
        );
    }
}

fn check_discontinuities(all: &[Playlist<'_>], found: &mut Findings) {
    let jumps = |facts: &Facts| {
        Vec::from_iter(facts.discontinuities.iter().copied().filter(|&it| it > 0.0))
    };
    let first = |facts: &Facts| {
        let leading = facts.discontinuities.len() - jumps(facts).len();
        facts.first_timeline.saturating_add(leading as u64)
    };
    let odd = odd_ones(all, |it| (jumps(it).len(), first(it)));
    for &((odd, own), (usual, other)) in &odd {
        let [(count, from), (expected, base)] = [own, other].map(|it| (jumps(it).len(), first(it)));
        let message = format!(
            "the discontinuity count is {count} from sequence number {from}, but in {} it is \
             {expected} from {base}",
            usual.about.name
        );
        let mut place = odd.place();
        place.start = jumps(own).first().or(jumps(other).first()).copied();
        found.add(place.breaks(&DISCONTINUITY, message));
    }
    let Some(((usual, other), rest)) = all.split_first().filter(|_| odd.is_empty()) else {
        return;
    };
    for (listed, own) in rest {
        // Each part of a track of sound may be a few frames longer, and that adds up.
        let lengths = |facts| {
            let times = jumps(facts);
            let before = [0.0].into_iter().chain(times.clone());
            Vec::from_iter(
                times
                    .iter()
                    .zip(before)
                    .map(|(&time, before)| (time, time - before)),
            )
        };
        let mut pairs = lengths(own).into_iter().zip(lengths(other));
        let slack = if own.is_rounded { listed.target() } else { 0.5 };
        if let Some(((own, _), (other, _))) = pairs.find(|(a, b)| (a.1 - b.1).abs() > slack) {
            let message = format!(
                "a discontinuity is at {own:.2} s, but in {} at {other:.2} s",
                usual.about.name
            );
            found.add(listed.place().at(own).breaks(&DISCONTINUITY, message));
        }
    }
}

/// Live playlists are fetched at slightly different times, and need not number their segments
/// alike. So the discontinuity sequence numbers are compared only where both windows show none
/// near their ends.
fn check_live_discontinuities(all: &[Playlist<'_>], found: &mut Findings) {
    let is_settled = |(listed, facts): &Playlist<'_>| {
        let last = facts.discontinuities.last();
        facts.count > 0 && last.is_none_or(|time| facts.duration - time > 2.0 * listed.target())
    };
    let numbers = all.iter().map(|it| it.1.next_number());
    let spread = numbers.clone().max().unwrap_or(0) - numbers.min().unwrap_or(0);
    if !all.iter().all(is_settled) || spread > 2 {
        return;
    }
    let newest = |facts: &Facts| {
        facts
            .first_timeline
            .saturating_add(facts.discontinuities.len() as u64)
    };
    for ((odd, own), (usual, other)) in odd_ones(all, newest) {
        let (own, other, name) = (newest(own), newest(other), &usual.about.name);
        let message =
            format!("the discontinuity sequence number is {own}, but in {name} it is {other}");
        found.add(odd.place().breaks(&DISCONTINUITY, message));
    }
}

fn check_lengths(all: &[Playlist<'_>], found: &mut Findings) {
    let lead = all
        .iter()
        .filter(|it| it.0.about.kind == all[0].0.about.kind);
    let Some((longest, other)) = lead.max_by(|a, b| a.1.duration.total_cmp(&b.1.duration)) else {
        return;
    };
    for (listed, own) in all {
        let (own, other, name) = (own.duration, other.duration, &longest.about.name);
        let (lack, target) = ((other - own).abs(), listed.target().min(longest.target()));
        if lack > target / 2.0 {
            let message = format!("its duration is {own:.2} s, but that of {name} is {other:.2} s");
            let is_mild = lack <= target + 0.1 || listed.about.kind == Kind::Text;
            found.add(
                listed
                    .place()
                    .at(own.min(other))
                    .breaks(&LENGTH, message)
                    .warning_if(is_mild),
            );
        }
    }
}
