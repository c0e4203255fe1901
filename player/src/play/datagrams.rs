//! Connects a player to the datagram transport.

use bytes::Bytes;
use futures_util::future::BoxFuture;
use rdstream_control::Purpose;
use rdstream_datagram::client::{FetchError, Http, Media};
use rdstream_manifests::Resource;
use url::Url;

use super::update::{Delivery, Source};
use crate::{Client, Error};

/// Not one that HTTP uses, so that what it plays after a fallback is joined on at the end.
const TIMELINE: u64 = u64::MAX;

impl Http for Client {
    fn url(&self) -> &Url {
        self.url()
    }

    fn fetch<'a>(
        &'a self,
        resource: &'a Resource,
        purpose: Purpose,
    ) -> BoxFuture<'a, Result<(Url, Bytes), FetchError>> {
        Box::pin(async move {
            let fetched = self.fetch(resource, purpose).await;
            fetched.map(|it| (it.url, it.body)).map_err(|error| {
                let failure = match &error {
                    Error::Fetch { failure, .. } => Some(failure.clone()),
                    _ => None,
                };
                let error = error.into();
                FetchError { failure, error }
            })
        })
    }
}

pub(super) fn delivery(media: Media) -> Delivery {
    Delivery {
        kind: media.kind,
        start: media.start,
        duration: media.duration,
        timeline: TIMELINE,
        tracks: media.tracks,
        init: media.init,
        layers: vec![media.body],
        source: Source::default(),
    }
}
