//! Where a publisher would have a playback begin: `EXT-X-START` (RFC 8216, 4.3.5.2).

use super::Catalog;
use crate::Seconds;

/// A start at or past the end is moved back this far, into the last segment.
const LAST_FRAMES: Seconds = Seconds(0.01);

impl Catalog {
    /// The media time at which the manifest would have a playback begin, if it says. It is known
    /// once the [tracks](Self::tracks) are.
    pub fn start(&self, now: Seconds) -> Option<Seconds> {
        // An index does not repeat what the playlist that points to it says.
        let manifest = self.fallback.as_deref().or(self.stream())?;
        let offset = manifest.offer.presentation().start_offset()?;
        let (first, end) = match self.live(now) {
            Some(live) => (live.oldest, live.edge),
            None => (Seconds::ZERO, self.end()?),
        };
        let start = offset + if offset < Seconds::ZERO { end } else { first };
        Some(start.min(end - LAST_FRAMES).max(first))
    }
}
