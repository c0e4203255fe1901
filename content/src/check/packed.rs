//! Following packed audio.

use rdstream_manifests::Kind;

use super::scan::{Ending, Scan};
use crate::MediaError;
use crate::codec::audio::Header;
use crate::demux::packed::{Item, cut, no_header, timestamp};
use crate::demux::ts;
use crate::feed::{Feed, Step};

/// How far into a tag its timestamp is looked for.
const TAG_HEAD: usize = 4096;

#[derive(Debug, Default)]
pub(super) struct Reader {
    feed: Feed,
    start: Option<f64>,
    length: f64,
    /// How many frames there were before any damage.
    frames: usize,
    damage: Option<MediaError>,
}

impl Reader {
    pub(super) fn push(&mut self, bytes: &[u8]) {
        self.feed.push(bytes, |_, view| match Item::read(view) {
            None if view.len() < Header::SIZE => Step::Need(view.len() + 1),
            None => {
                self.damage = Some(no_header());
                Step::Pass(u64::MAX)
            }
            Some(Item::Tag(length)) if self.frames == 0 && self.start.is_none() => {
                let Some(head) = view.get(..length.min(TAG_HEAD)) else {
                    return Step::Need(length.min(TAG_HEAD));
                };
                self.start = timestamp(head).map(|ticks| ts::seconds(ticks as i64));
                Step::Pass(length as u64)
            }
            Some(item) => {
                if let Item::Frame(header) = &item {
                    self.frames += 1;
                    self.length += f64::from(header.duration) / f64::from(header.format.rate);
                }
                Step::Pass(item.length() as u64)
            }
        });
    }

    pub(super) fn finish(self) -> Scan {
        let damage = self.damage.or_else(|| self.feed.is_midway().then(cut));
        Scan {
            // Any two bytes may look like a header.
            has_frames: self.frames > usize::from(damage.is_some()),
            damage,
            kinds: Some(vec![Kind::Audio]),
            start: self.start,
            length: Some(self.length),
            ending: Ending::Frame,
            wraps: true,
            ..Scan::default()
        }
    }
}
