//! Which segments of an on-demand rendition are read when not all are.

use std::collections::BTreeSet;

use rdstream_manifests::Seconds;

use crate::stream::Listed;

/// How many segments are read at either end, and at each of the places between.
const AT_ENDS: u64 = 3;
const BETWEEN: u64 = 2;
/// Those places, as shares of the rendition.
const SHARES: [f64; 3] = [0.25, 0.5, 0.75];
/// How many discontinuities have the segments on either side read.
const DISCONTINUITIES: usize = 4;
/// A rendition of up to this many segments is read whole.
const FEW: u64 = 16;

/// The places to read, in order. They come in runs, so that joins are seen, and fall at the same
/// times in every rendition. A `brief` sample is the two ends alone.
pub(crate) fn sample(listed: &Listed, brief: bool) -> Vec<u64> {
    let all = listed.segments().places();
    if all.end.saturating_sub(all.start) <= if brief { 2 * BETWEEN } else { FEW } {
        return all.collect();
    }
    let at_ends = if brief { BETWEEN } else { AT_ENDS };
    let mut places: BTreeSet<u64> = (all.start..all.start + at_ends).collect();
    if let Some((first, last)) = listed.slot(all.start).zip(listed.last()) {
        places.extend(all.end - at_ends..all.end);
        let after = |time: f64| listed.segments().place_after(Seconds(time));
        for share in SHARES.iter().filter(|_| !brief) {
            let place = after(first.start + (last.end() - first.start) * share);
            places.extend(place..place + BETWEEN);
        }
        let jumps = listed.playlist.iter().flat_map(|it| &it.discontinuities);
        for place in jumps.take(DISCONTINUITIES).map(|&time| after(time + 0.01)) {
            places.extend(place.saturating_sub(1)..=place);
        }
    }
    places.into_iter().filter(|it| all.contains(it)).collect()
}
