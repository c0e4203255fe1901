//! Sends a response no faster than its request's CMCD `rtp` asks.

use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderMap, HeaderName, Response, header};
use rdstream_manifests::{BitRate, Bytes, Seconds};
use tokio::time::{Instant, sleep_until};

use crate::throttle::{RateLimit, throttle};

/// Tells the client the rate, in kbit/s, at which its response is paced.
const PACED_AT: HeaderName = HeaderName::from_static("rdstream-rtp");
const CDN_LOOP: HeaderName = HeaderName::from_static("cdn-loop");
/// `rtp` comes in steps of this, and anything slower would only hold a connection open.
const SLOWEST: BitRate = BitRate(100e3);
/// The time between writes: short against a call's jitter buffer, and cheap with many clients.
const SLICE: Seconds = Seconds(0.02);
/// How much lateness is made up for: enough for a late timer, but no burst after a client's pause.
const CATCH_UP: Duration = Duration::from_millis(50);

/// Whether a request came through a cache, where other viewers may be waiting for the response.
pub(crate) fn is_relayed(request: &HeaderMap) -> bool {
    request.contains_key(header::VIA) || request.contains_key(CDN_LOOP)
}

pub(crate) fn pace(mut response: Response<Body>, rate: BitRate) -> Response<Body> {
    let rate = rate.max(SLOWEST);
    let kbps = (rate.0 / 1e3) as u64;
    response.headers_mut().insert(PACED_AT, kbps.into());
    response.map(|body| throttle(body, Pacer { rate, due: None }))
}

struct Pacer {
    rate: BitRate,
    /// When the next slice may go.
    due: Option<Instant>,
}

impl RateLimit for Pacer {
    async fn pass(&mut self, waiting: usize) -> usize {
        let now = Instant::now();
        let earliest = now.checked_sub(CATCH_UP).unwrap_or(now);
        let due = self.due.map_or(now, |due| due.max(earliest));
        if due > now {
            sleep_until(due).await;
        }
        let size = (self.rate * SLICE).min(Bytes(waiting as u64));
        self.due = Some(due + (size / self.rate).to_duration());
        size.0 as usize
    }
}
