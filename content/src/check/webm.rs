//! Following WebM.

use rdstream_manifests::binary::{CLUSTER, SEGMENT, big_endian, take_header};

use super::scan::{Declared, Scan, Setup};
use crate::MediaError;
use crate::demux::webm::{BLOCK, BLOCK_GROUP, SIMPLE_BLOCK, TIMESTAMP, TRACKS, cut};
use crate::feed::{Feed, Step};

/// The most bytes in an element's id and size.
const HEADER: usize = 16;

#[derive(Debug, Default)]
pub(super) struct Reader {
    feed: Feed,
    /// Where the last cluster ends, and the first block.
    cluster_end: u64,
    block_end: Option<u64>,
    /// The first cluster's time, in ticks.
    start: Option<u64>,
    has_header: bool,
    damage: Option<MediaError>,
}

impl Reader {
    pub(super) fn push(&mut self, bytes: &[u8]) {
        self.feed.push(bytes, |position, view| {
            let mut rest = view;
            let element = take_header(&mut rest);
            let header = view.len() - rest.len();
            let end = |size| position + header as u64 + size;
            let passed = match element {
                None if view.len() < HEADER => return Step::Need(view.len() + 1),
                Some((SEGMENT | BLOCK_GROUP, _)) => 0,
                Some((CLUSTER, size)) => {
                    self.cluster_end = end(size.unwrap_or(0));
                    0
                }
                Some((TIMESTAMP, Some(size @ ..=8))) => {
                    let Some(time) = rest.get(..size as usize) else {
                        return Step::Need(header + size as usize);
                    };
                    self.start.get_or_insert(big_endian(time));
                    size
                }
                Some((id, Some(size))) => {
                    self.has_header |= id == TRACKS;
                    if matches!(id, SIMPLE_BLOCK | BLOCK) {
                        self.block_end.get_or_insert(end(size));
                    }
                    size
                }
                _ => {
                    self.damage = Some(MediaError::damaged("a WebM element has no header"));
                    return Step::Pass(u64::MAX - position);
                }
            };
            Step::Pass(header as u64 + passed)
        });
    }

    pub(super) fn finish(self, setup: &Setup) -> Scan {
        let received = self.feed.received();
        let is_cut = self.feed.is_midway() || received < self.cluster_end;
        let mut scan = Scan {
            damage: self.damage.or_else(|| is_cut.then(cut)),
            has_frames: self.block_end.is_some_and(|end| end <= received),
            has_header: self.has_header,
            ..Scan::default()
        };
        if let Some(Declared::WebM { tick, kinds }) = setup.0.as_deref() {
            scan.start = self.start.map(|ticks| ticks as f64 * tick);
            scan.kinds = Some(kinds.clone());
        }
        scan
    }
}
