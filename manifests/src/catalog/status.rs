//! What a catalog reports of a live stream.

use url::Url;

use crate::Seconds;

/// The part of a live stream that can be played, in media time.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Live {
    /// The oldest media that can still be fetched.
    pub oldest: Seconds,
    /// What is being encoded at this moment.
    pub edge: Seconds,
    /// How far behind the edge the publisher would have it played.
    pub latency: Option<Seconds>,
    /// The length of the newest segments, in the track that has the longest.
    pub segment: Seconds,
    /// How much later than the first rung of a chunk the last one is listed.
    pub lag: Seconds,
}

/// An encoder restart or a clock jump that the catalog has adjusted to.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Disruption {
    /// The document that showed it.
    pub url: Url,
    /// What happened.
    pub cause: String,
    /// Whether the stream began again. Media time runs on, but the earlier segments are gone, and
    /// an address that was fetched before may now hold something else.
    pub is_restart: bool,
}

/// The disruptions of one stream.
#[derive(Debug, Clone, Default)]
pub(super) struct Disruptions {
    /// How many times the encoder has restarted.
    pub run: u64,
    /// How much later the playback has everything than the manifest does, so that its time runs on
    /// through restarts. A stream itself works in the manifest's time.
    pub shift: Seconds,
    pub unreported: Vec<Disruption>,
}

impl Disruptions {
    pub(super) fn add(&mut self, url: &Url, cause: String, is_restart: bool) {
        self.run += u64::from(is_restart);
        let url = url.clone();
        self.unreported.push(Disruption {
            url,
            cause,
            is_restart,
        });
    }
}
