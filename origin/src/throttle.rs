//! Limits the rate at which a body is sent.

use axum::body::Body;
use bytes::Bytes;
use futures_util::{TryStreamExt, stream};

/// Decides when bytes may go.
pub(crate) trait RateLimit: Send + 'static {
    /// Waits until some of `waiting` bytes may go, and says how many.
    fn pass(&mut self, waiting: usize) -> impl Future<Output = usize> + Send;
}

pub(crate) fn throttle(body: Body, limit: impl RateLimit) -> Body {
    let start = (body.into_data_stream(), limit, Bytes::new());
    let steps = stream::try_unfold(start, |(mut source, mut limit, mut waiting)| async move {
        while waiting.is_empty() {
            match source.try_next().await? {
                Some(bytes) => waiting = bytes,
                None => return Ok::<_, axum::Error>(None),
            }
        }
        let passed = waiting.split_to(limit.pass(waiting.len()).await);
        Ok(Some((passed, (source, limit, waiting))))
    });
    Body::from_stream(steps)
}
