//! What an index says of the segments of a playback that does not read it.

use rdstream_control::{Purpose, Record, Request};
use rdstream_manifests::{Catalog, Chunk, Kind, Next, Point, Seconds};

/// This far into a segment, however its start was rounded.
const INSIDE: Seconds = Seconds(0.01);

/// One title, by its manifest alone and by its index.
#[derive(Debug, Clone)]
pub(crate) struct Truth {
    pub(crate) manifest: Catalog,
    pub(crate) index: Catalog,
}

impl Truth {
    /// `request`, with the size of its file if it is for media.
    pub(crate) fn sized(&self, request: &Request) -> Request {
        let mut request = request.clone();
        let kind = match request.purpose {
            Purpose::Video => Kind::Video,
            Purpose::Audio => Kind::Audio,
            _ => return request,
        };
        let found = (request.start).and_then(|start| self.find(kind, start, request.rung));
        request.size = found.map(|(_, point)| point.bytes).or(request.size);
        request
    }

    /// `record`, with the measured quality if it is of a piece that was shown.
    pub(crate) fn measured(&self, record: &Record) -> Record {
        let mut record = record.clone();
        if let Record::Shown(shown) = &mut record
            && let Some((chunk, point)) = self.find(shown.kind, shown.start, shown.rung)
        {
            shown.metric = chunk.ladder.metric;
            shown.quality = shown.metric.quality(point.distortion);
            shown.nominal = chunk.nominal(&point);
        }
        record
    }

    /// The index's entry for a segment of the manifest. The two may order their rungs differently,
    /// so it is found by its address.
    fn find(&self, kind: Kind, start: Seconds, rung: usize) -> Option<(Chunk, Point)> {
        let at = |catalog: &Catalog, time| match catalog.next(kind, time, Seconds::ZERO) {
            Next::Chunk(chunk) => Some(chunk),
            _ => None,
        };
        let listed = at(&self.manifest, start + INSIDE)?;
        let point = listed.points.iter().find(|point| point.rung == rung)?;
        let file = self.manifest.locate(kind, &listed, point)?.media;
        let chunk = at(&self.index, listed.start + listed.duration / 2.0)?;
        let is_it = |point: &&Point| {
            let segment = self.index.locate(kind, &chunk, point);
            segment.is_some_and(|it| (&it.media.url, it.media.range) == (&file.url, file.range))
        };
        let point = chunk.points.iter().find(is_it)?.clone();
        Some((chunk, point))
    }
}
