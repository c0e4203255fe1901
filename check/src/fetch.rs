//! Requests: how long to wait, and when to ask again.

use std::time::{Duration, UNIX_EPOCH};

use futures_util::future::BoxFuture;
use hyper::HeaderMap;
use rdstream_control::{Failure, Purpose};
use rdstream_manifests::{Resource, Seconds};
use rdstream_player::Client;
use tokio::time::{Instant, sleep, timeout};
use url::Url;

/// The wait before the one retry of a request.
const BACK_OFF: Duration = Duration::from_millis(200);
/// How long a request may take where nothing else bounds it, in seconds.
pub(crate) const PATIENCE: f64 = 30.0;

/// A good response.
#[derive(Debug, Clone)]
pub(crate) struct Reply {
    /// Its address after redirects.
    pub url: Url,
    pub body: bytes::Bytes,
    /// Its status and headers, if a server was asked.
    pub head: Option<(u16, HeaderMap)>,
    /// The server's clock, as Unix time.
    pub date: Option<f64>,
    /// How long it took, in seconds.
    pub took: f64,
    /// Why the attempt before it failed, if there was one.
    pub retried: Option<Failure>,
}

impl Reply {
    pub(crate) fn new(url: Url, body: bytes::Bytes) -> Self {
        Self {
            url,
            body,
            head: None,
            date: None,
            took: 0.0,
            retried: None,
        }
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.head.as_ref()?.1.get(name)?.to_str().ok()
    }
}

/// The world outside: servers and the clock. Tests put their own in its place.
pub(crate) trait Network: Send + Sync {
    fn attempt<'a>(
        &'a self,
        resource: &'a Resource,
        purpose: Purpose,
    ) -> BoxFuture<'a, Result<Reply, Failure>>;

    /// Unix time.
    fn now(&self) -> f64;
}

impl Network for Client {
    fn attempt<'a>(
        &'a self,
        resource: &'a Resource,
        purpose: Purpose,
    ) -> BoxFuture<'a, Result<Reply, Failure>> {
        Box::pin(async move {
            let answer = self.ask(resource, purpose).await?;
            Ok(Reply {
                head: answer.head,
                date: answer.fetched.date.map(|date| date.0),
                ..Reply::new(answer.fetched.url, answer.fetched.body)
            })
        })
    }

    fn now(&self) -> f64 {
        UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
    }
}

/// Fetches a resource, and asks once more if that may help. Each attempt has `patience` seconds.
pub(crate) async fn fetch(
    network: &dyn Network,
    resource: &Resource,
    purpose: Purpose,
    patience: f64,
) -> Result<Reply, Failure> {
    let mut retried = None;
    loop {
        let (began, patience) = (Instant::now(), Seconds(patience));
        let attempt = timeout(patience.to_duration(), network.attempt(resource, purpose));
        match attempt.await.unwrap_or(Err(Failure::Silent(patience))) {
            Ok(reply) => {
                let took = began.elapsed().as_secs_f64();
                return Ok(Reply {
                    took,
                    retried,
                    ..reply
                });
            }
            Err(failure) if retried.is_none() && may_pass(&failure) => retried = Some(failure),
            Err(failure) => return Err(failure),
        }
        sleep(BACK_OFF).await;
    }
}

fn may_pass(failure: &Failure) -> bool {
    match failure {
        Failure::Status { code, .. } => matches!(code, 408 | 429 | 500..),
        other => matches!(other, Failure::Unreachable(_) | Failure::Broken(_)),
    }
}
