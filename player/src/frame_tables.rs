//! Fetches what a simulation of datagrams plays.

use rdstream_control::Purpose;
use rdstream_datagram::client::NOT_LAYERED;
use rdstream_manifests::{Catalog, FrameTable, Kind, Next, Seconds};

use crate::{Client, Error};

impl Client {
    /// The side files of a layered title: from the chunk that covers `start`, for `duration`.
    pub async fn frame_tables(
        &self,
        start: Seconds,
        duration: Option<Seconds>,
    ) -> Result<Vec<FrameTable>, Error> {
        let catalog = Catalog::from_presentation(&self.presentation().await?, None)?;
        let (mut tables, mut time, mut end) = (vec![], start, None);
        while let Next::Chunk(chunk) = catalog.next(Kind::Video, time, Seconds::ZERO)
            && duration
                .is_none_or(|duration| chunk.start < *end.get_or_insert(chunk.start + duration))
        {
            let file = catalog.locate_frame_data(Kind::Video, &chunk);
            let file = file.ok_or_else(|| Error::side_file(self.url(), NOT_LAYERED))?;
            let body = self.fetch(&file, Purpose::Manifest).await?.body;
            let table =
                FrameTable::read(&body).map_err(|cause| Error::side_file(&file.url, cause))?;
            time = chunk.end() + table.frame_duration / 2.0;
            tables.push(table);
        }
        let none = || Error::side_file(self.url(), format!("it has no video at {start}"));
        Some(tables)
            .filter(|tables| !tables.is_empty())
            .ok_or_else(none)
    }
}
