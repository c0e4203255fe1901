//! Chunks that a test or a tool made up, with no documents behind them.

use crate::model::INSTANT;
use crate::table::nowhere;
use crate::{Bytes, Chunk, Container, Kind, Next, Point, Resource, Seconds, Segment};

#[derive(Debug)]
pub(super) struct Synthetic {
    pub kinds: Vec<Kind>,
    tracks: Vec<Vec<Chunk>>,
}

impl Synthetic {
    pub(super) fn new(video: Vec<Chunk>, audio: Vec<Chunk>) -> Self {
        let tracks = [(Kind::Video, video), (Kind::Audio, audio)].into_iter();
        let (kinds, tracks) = tracks.filter(|(_, chunks)| !chunks.is_empty()).unzip();
        Self { kinds, tracks }
    }

    pub(super) fn next(&self, kind: Kind, time: Seconds) -> Next {
        let at = self.kinds.iter().position(|&known| known == kind);
        let chunks = at.map_or(&[][..], |at| &self.tracks[at]);
        let next = chunks.get(chunks.partition_point(|chunk| chunk.end() <= time + INSTANT));
        next.cloned().map_or(Next::End, Next::Chunk)
    }

    pub(super) fn end(&self) -> Option<Seconds> {
        let ends = self.tracks.iter().filter_map(|chunks| chunks.last());
        ends.map(Chunk::end).reduce(Seconds::max)
    }

    pub(super) fn locate(kind: Kind, chunk: &Chunk, point: &Point) -> Option<Segment> {
        let track = format!("{kind:?}").to_lowercase();
        let form = if point.frames.is_some() { ".start" } else { "" };
        let (rung, start, end) = (point.rung, chunk.start.0, chunk.end().0);
        let path = format!("{track}/{rung}/{start}-{end}{form}");
        let media = Resource::new(nowhere()?.join(&path).ok()?);
        let mut segment = Segment::new(media, Container::SelfContained);
        let below = chunk.points.iter().rfind(|below| below.rung < point.rung);
        let below = below.filter(|_| chunk.ladder.layered);
        segment.size = Some(point.bytes - below.map_or(Bytes::ZERO, |below| below.bytes));
        Some(segment)
    }
}
