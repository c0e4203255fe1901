//! Sends a connection's responses through the shaped link.

use std::sync::Arc;

use axum::body::Body;
use axum::http::Response;
use rdstream_link::{Flow, Shaper};
use tokio::time::{Instant, sleep};

use crate::connections::Activity;
use crate::throttle::{RateLimit, throttle};

/// One connection over the shared link.
#[derive(Debug, Clone)]
pub(crate) struct ShapedConnection {
    pub(crate) shaper: Shaper,
    pub(crate) accepted: Instant,
    pub(crate) activity: Arc<Activity>,
}

impl ShapedConnection {
    /// Holds a response back for its round trip, then lets its body out at the link's rate.
    pub(crate) async fn deliver(
        &self,
        response: impl Future<Output = Response<Body>>,
    ) -> Response<Body> {
        let round_trips = async {
            // The handshake's round trip runs from the accept, so connecting early still helps. It is
            // only waited out here, so that a probe of the port does not start the trace.
            let handshake = self.shaper.rtt().to_duration();
            if let Some(left) = handshake.checked_sub(self.accepted.elapsed()) {
                sleep(left).await;
            }
            self.shaper.request().await
        };
        let (flow, response) = tokio::join!(self.activity.not_idle_during(round_trips), response);
        response.map(|body| throttle(body, LinkLimit(flow, self.activity.clone())))
    }
}

struct LinkLimit(Flow, Arc<Activity>);

impl RateLimit for LinkLimit {
    async fn pass(&mut self, waiting: usize) -> usize {
        self.1.not_idle_during(self.0.pass(waiting)).await
    }
}
