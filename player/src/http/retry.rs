//! Fetching outside a playback, with a fixed timeout and a few retries.

use futures_util::{StreamExt, stream};
use rdstream_control::{Failure, Purpose};
use rdstream_manifests::{Presentation, Resource, Seconds};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};
use tracing::Instrument;

use super::client::Client;
use super::fetch::{Fetch, FetchEvent, Fetched};
use crate::Error;

/// How long a request may go without a byte.
const IDLE_TIMEOUT: Seconds = Seconds(10.0);
/// The waits before the second and later attempts.
const BACK_OFF: [Seconds; 3] = [Seconds(0.2), Seconds(0.6), Seconds(1.8)];
/// The longest `Retry-After` that is waited for.
const LONGEST_WAIT: Seconds = Seconds(10.0);
/// How many documents are fetched at once: a browser's six connections.
const PARALLEL_FETCHES: usize = 6;

impl Client {
    /// Reads the presentation whole: its manifest, and every page, playlist and segment index.
    pub async fn presentation(&self) -> Result<Presentation, Error> {
        let root = Resource::new(self.url().clone());
        let root = self.fetch(&root, Purpose::Manifest).await?;
        let mut presentation = Presentation::read(&root.url, &root.body)?;
        self.complete(&mut presentation, Err).await?;
        Ok(presentation)
    }

    /// Reads the documents that `presentation` lacks. Each failure goes to `failed`, and ends the
    /// reading only if that gives an error. Not part of the stable interface.
    #[doc(hidden)]
    pub async fn complete<E>(
        &self,
        presentation: &mut Presentation,
        mut failed: impl FnMut(Error) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut skipped = vec![];
        loop {
            let mut missing = presentation.missing();
            missing.retain(|resource| !skipped.contains(resource));
            if missing.is_empty() {
                return Ok(());
            }
            let fetch = async |asked| (self.fetch(&asked, Purpose::Manifest).await, asked);
            let mut documents = stream::iter(missing).map(fetch).buffered(PARALLEL_FETCHES);
            while let Some((fetched, asked)) = documents.next().await {
                let fill = |it: Fetched| Ok(presentation.fill(&asked, &it.url, &it.body)?);
                if let Err(error) = fetched.and_then(fill) {
                    failed(error)?;
                    skipped.push(asked);
                }
            }
        }
    }

    /// Fetches one resource whole, with a few retries, from any of its addresses.
    pub async fn fetch(&self, resource: &Resource, purpose: Purpose) -> Result<Fetched, Error> {
        self.fetch_with_retries(resource, Fetch::new(resource, purpose))
            .await
    }

    /// As [`fetch`](Self::fetch), for media under AES-128, which it leaves encrypted.
    pub async fn fetch_encrypted(&self, resource: &Resource) -> Result<Fetched, Error> {
        let mut fetch = Fetch::new(resource, Purpose::Video);
        fetch.encrypted = true;
        self.fetch_with_retries(resource, fetch).await
    }

    async fn fetch_with_retries(
        &self,
        resource: &Resource,
        mut fetch: Fetch,
    ) -> Result<Fetched, Error> {
        let mut addresses = resource.alternatives.iter();
        let mut waits = BACK_OFF.into_iter();
        loop {
            let attempt = self.attempt_with_timeout(&fetch, drop);
            let failure = match attempt.instrument(fetch.span()).await {
                Ok(fetched) => return Ok(fetched),
                Err(failure) => failure,
            };
            if let Some(next) = addresses.next() {
                fetch.url = next.clone();
            } else if let Some(wait) = waits.next().and_then(|wait| retry(&failure, wait)) {
                sleep(wait.to_duration()).await;
            } else {
                return Err(Error::fetch(&fetch.url, failure));
            }
        }
    }

    pub(super) async fn attempt_with_timeout(
        &self,
        fetch: &Fetch,
        mut notify: impl FnMut(FetchEvent),
    ) -> Result<Fetched, Failure> {
        let progress = Notify::new();
        let idle = async {
            while timeout(IDLE_TIMEOUT.to_duration(), progress.notified())
                .await
                .is_ok()
            {}
        };
        let observe = |event| {
            progress.notify_one();
            notify(event);
        };
        let result = tokio::select! {
            result = self.attempt(fetch, observe) => result,
            () = idle => Err(Failure::Silent(IDLE_TIMEOUT)),
        };
        result.inspect_err(|failure| tracing::debug!(cause = failure.to_string(), "request failed"))
    }
}

/// How long to wait before asking again, if that may help.
fn retry(failure: &Failure, back_off: Seconds) -> Option<Seconds> {
    match *failure {
        Failure::Status {
            code: 408 | 429 | 500..,
            retry_after,
        } => Some(back_off.max(retry_after.unwrap_or_default())).filter(|&w| w <= LONGEST_WAIT),
        Failure::Unreachable(_) | Failure::Broken(_) => Some(back_off),
        _ => None,
    }
}
