//! What a playback over datagrams still reads over HTTP.

use std::sync::Arc;

use bytes::Bytes;
use rdstream_control::Purpose;
use rdstream_manifests::{Catalog, Chunk, Kind, Next, Resource, Seconds};
use url::Url;

use super::http::Http;
use crate::Error;

/// Why a title that is not layered cannot be sent as datagrams.
pub const NOT_LAYERED: &str = "the title has no side files; `rdstream pack --layered` writes them";

pub(super) struct Title {
    client: Arc<dyn Http>,
    pub(super) catalog: Catalog,
    /// The size of the bodies fetched since this was last taken.
    pub(super) fetched: u64,
}

impl Title {
    pub(super) fn new(client: Arc<dyn Http>, language: Option<String>) -> Self {
        Self {
            catalog: Catalog::new(client.url().clone(), language),
            client,
            fetched: 0,
        }
    }

    pub(super) async fn fetch(
        &mut self,
        resource: &Resource,
        purpose: Purpose,
    ) -> Result<(Url, Bytes), Error> {
        let fetched = self.client.fetch(resource, purpose).await;
        let (url, body) = fetched.map_err(|failed| failed.error)?;
        self.fetched += body.len() as u64;
        Ok((url, body))
    }

    /// The chunk that covers `time`, else the first later one.
    pub(super) async fn chunk(
        &mut self,
        kind: Kind,
        time: Seconds,
    ) -> Result<Option<Chunk>, Error> {
        loop {
            if self.catalog.live(Seconds::ZERO).is_some() {
                return Err("the stream is live".into());
            }
            match self.catalog.next(kind, time, Seconds::ZERO) {
                Next::Chunk(chunk) => return Ok(Some(chunk)),
                Next::End => return Ok(None),
                _ => {}
            }
            let Some(wanted) = self.catalog.wanted(time, time, Seconds::ZERO).pop() else {
                return Ok(None);
            };
            let (url, body) = self.fetch(&wanted, Purpose::Manifest).await?;
            self.catalog
                .absorb(&wanted, &url, &body, None, Seconds::ZERO)?;
        }
    }
}
