//! The front page: the folder's titles, each with its ladder, its URLs and a command to play it.

mod description;
mod page;
mod survey;

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::OriginalUri;
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderValue, Response, header};
use tokio::sync::Mutex;
use tokio::time::Instant;

use self::page::Page;
use self::survey::Survey;
use crate::folder::Folder;
use crate::media_type::HTML;
use crate::response::no_store;

/// How long a survey of the folder is used, so that many requests cannot keep the disk busy.
const FRESH: Duration = Duration::from_secs(1);

#[derive(Debug, Default)]
pub(crate) struct FrontPage {
    last: Arc<Mutex<Option<Dated>>>,
}

type Dated = (Instant, Arc<Survey>);

impl FrontPage {
    pub(crate) async fn respond(
        &self,
        folder: &Arc<Folder>,
        live: bool,
        request: &Parts,
    ) -> Response<Body> {
        let (survey, base) = (&self.survey(folder.clone(), live).await, &base_url(request));
        let mut response = no_store(HTML, Page { survey, base }.to_string());
        let policy = HeaderValue::from_static("default-src 'none'; style-src 'unsafe-inline'");
        (response.headers_mut()).insert(header::CONTENT_SECURITY_POLICY, policy);
        response
    }

    async fn survey(&self, folder: Arc<Folder>, live: bool) -> Arc<Survey> {
        // The lock goes with the work, which carries on even if the client leaves.
        let mut last = self.last.clone().lock_owned().await;
        if let Some((_, survey)) = last.as_ref().filter(|(at, _)| at.elapsed() < FRESH) {
            return survey.clone();
        }
        let take = move || {
            let survey = Arc::new(Survey::of(&folder, live));
            *last = Some((Instant::now(), survey.clone()));
            survey
        };
        tokio::task::spawn_blocking(take).await.unwrap_or_default()
    }
}

/// The folder's address as the client knows it, through a proxy or a mount. It ends in a slash.
fn base_url(request: &Parts) -> String {
    let header = |name| request.headers.get(name)?.to_str().ok();
    let scheme = header("x-forwarded-proto").filter(|&scheme| scheme == "https");
    let stated = header("host").and_then(|host| host.parse::<Authority>().ok());
    let host = stated.as_ref().or(request.uri.authority());
    let mounted = request.extensions.get::<OriginalUri>();
    let path = mounted.map_or("", |uri| uri.path()).trim_end_matches('/');
    let host = host.map_or("localhost", Authority::as_str);
    format!("{}://{host}{path}/", scheme.unwrap_or("http"))
}
