//! A rendition's segments, listed or by rule, behind one way of looking them up.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::Timeline;
use crate::{BitRate, Bytes, Seconds, SegmentInfo};

#[derive(Debug, Clone, Default)]
pub(crate) enum SegmentIndex {
    /// They are in a document that has not been read.
    #[default]
    Unread,
    /// A list, which many playbacks may share, and how much later this one has it.
    Listed(Arc<List>, Seconds),
    Timeline(Timeline),
}

/// Segments in order of time.
#[derive(Debug, Clone, Default)]
pub(crate) struct List {
    pub segments: Vec<SegmentInfo>,
    pub playlist: Option<PlaylistFacts>,
}

impl List {
    /// The mean rate, if every segment's size is known.
    pub(crate) fn mean_rate(&self) -> Option<BitRate> {
        let size: Option<Bytes> = self.segments.iter().map(SegmentInfo::likely_size).sum();
        let duration: Seconds = self.segments.iter().map(|segment| segment.duration).sum();
        Some(size? / duration).filter(|rate| rate.0.is_normal())
    }
}

/// What an HLS media playlist says beside its segments.
#[derive(Debug, Clone, Default)]
pub(crate) struct PlaylistFacts {
    pub target_duration: Seconds,
    pub hold_back: Option<Seconds>,
    pub ended: bool,
    /// The sequence numbers of its segments, gaps included.
    pub numbers: Range<u64>,
    /// Its length, gaps included.
    pub duration: Seconds,
    /// Unix time of its start.
    pub date: Option<Seconds>,
    pub drm: Option<String>,
    /// Whether that DRM encrypts any segment whole.
    pub is_opaque: bool,
    /// The offset of its `EXT-X-START`.
    pub start: Option<Seconds>,
    /// Whether it lists a segment of no length.
    pub has_empty: bool,
    /// Whether its type is VOD and it has no `EXT-X-ENDLIST`.
    pub is_unfinished: bool,
}

impl PlaylistFacts {
    pub(crate) fn mean_length(&self) -> Seconds {
        self.duration / (self.numbers.end - self.numbers.start).max(1) as f64
    }
}

impl SegmentIndex {
    pub(crate) fn listed(segments: Vec<SegmentInfo>) -> Self {
        let playlist = None;
        Self::Listed(Arc::new(List { segments, playlist }), Seconds::ZERO)
    }

    /// Adds segments to the end of a list, and numbers them by their places in it.
    pub(crate) fn append(&mut self, segments: Vec<SegmentInfo>) {
        if !matches!(self, Self::Listed(..)) {
            *self = Self::listed(vec![]);
        }
        if let Self::Listed(list, _) = self {
            let list = &mut Arc::make_mut(list).segments;
            let numbered = segments.into_iter().zip(list.len() as u64..);
            list.extend(numbered.map(|(segment, number)| SegmentInfo { number, ..segment }));
        }
    }

    /// How many are held one by one.
    pub(crate) fn listed_count(&self) -> usize {
        match self {
            Self::Listed(list, _) => list.segments.len(),
            _ => 0,
        }
    }

    pub(crate) fn playlist(&self) -> Option<&PlaylistFacts> {
        match self {
            Self::Listed(list, _) => list.playlist.as_ref(),
            _ => None,
        }
    }

    /// The first segment that ends after `time`.
    pub(crate) fn after(&self, time: Seconds) -> Option<Cow<'_, SegmentInfo>> {
        let index = self.index_after(time);
        // The search and the segment round differently, so at a boundary it may be the next.
        let near = [index, index.saturating_add(1)].into_iter();
        near.filter_map(|index| self.get(index))
            .find(|segment| segment.end() > time)
    }

    pub(crate) fn index_after(&self, time: Seconds) -> u64 {
        match self {
            Self::Unread => 0,
            Self::Listed(list, shift) => {
                let time = time - *shift;
                list.segments
                    .partition_point(|segment| segment.end() <= time) as u64
            }
            Self::Timeline(timeline) => timeline.index_at(time).max(timeline.indices.start),
        }
    }

    /// The segment that is playing at `time`.
    pub(crate) fn at(&self, time: Seconds) -> Option<Cow<'_, SegmentInfo>> {
        self.after(time).filter(|segment| segment.start <= time)
    }

    pub(crate) fn first(&self) -> Option<Cow<'_, SegmentInfo>> {
        match self {
            Self::Timeline(timeline) => self.get(timeline.indices.start),
            _ => self.get(0),
        }
    }

    pub(crate) fn last(&self) -> Option<Cow<'_, SegmentInfo>> {
        self.get(self.indices()?.next_back()?)
    }

    /// All of them; none of a timeline that has no end.
    pub(crate) fn iter(&self) -> impl Iterator<Item = Cow<'_, SegmentInfo>> {
        self.indices()
            .unwrap_or_default()
            .map_while(|index| self.get(index))
    }

    pub(crate) fn indices(&self) -> Option<Range<u64>> {
        match self {
            Self::Listed(list, _) => Some(0..list.segments.len() as u64),
            Self::Timeline(timeline) if !timeline.is_endless() => Some(timeline.indices.clone()),
            _ => None,
        }
    }

    pub(crate) fn get(&self, index: u64) -> Option<Cow<'_, SegmentInfo>> {
        match self {
            Self::Unread => None,
            Self::Listed(list, shift) => {
                let mut segment = Cow::Borrowed(list.segments.get(usize::try_from(index).ok()?)?);
                if *shift != Seconds::ZERO {
                    segment.to_mut().shift(*shift);
                }
                Some(segment)
            }
            Self::Timeline(timeline) => timeline.get(index).map(Cow::Owned),
        }
    }
}
