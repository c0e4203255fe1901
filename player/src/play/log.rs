//! A playback's records as `tracing` events, so that `RUST_LOG=debug` explains a run. URLs lose
//! their queries, which may hold tokens.

use rdstream_control::Record;
use tracing::debug;
use url::Url;

use crate::http::loggable;

pub(super) fn record(record: &Record) {
    let url = |text: &str| Url::parse(text).ok().map(|url| loggable(&url));
    match record {
        Record::Decision(it) => debug!(
            kind = ?it.kind, start = %it.start, rung = it.rung, size = %it.bytes,
            upgrade = it.upgrade, estimate = %it.estimate, buffer = %it.buffer, reason = ?it.reason,
            "rendition chosen"
        ),
        Record::Request(it) => debug!(
            id = ?it.id, url = url(&it.url), received = %it.bytes, took = %(it.at - it.requested),
            cause = it.error,
            "request {}",
            match (it.abandoned, &it.error) {
                (true, _) => "abandoned",
                (false, Some(_)) => "failed",
                (false, None) => "finished",
            }
        ),
        Record::Started { at } => debug!(%at, "playback started"),
        Record::Shown(it) => debug!(kind = ?it.kind, start = %it.start, rung = it.rung, "playing"),
        Record::Stall { at, duration } => debug!(%at, %duration, "stalled"),
        Record::Error(it) => {
            debug!(
                url = url(&it.url),
                cause = it.cause,
                recovered = it.recovered,
                "error"
            );
        }
        Record::Ended { at, .. } => debug!(%at, "playback ended"),
        other => debug!("{other:?}"),
    }
}
