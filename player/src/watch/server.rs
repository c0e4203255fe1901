//! The page's routes: its files, its feed and its commands. They are private to the page.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::serve::ListenerExt;
use futures_util::StreamExt;
use tokio::net::TcpListener;
use tokio::sync::oneshot;

use super::feed::Feed;

macro_rules! files {
    ($($name:literal),*) => { [$((concat!("/", $name), include_str!(concat!("page/", $name)))),*] };
}

const INDEX: &str = include_str!("page/index.html");
const FILES: &[(&str, &str)] = &files![
    "chart.js",
    "charts.js",
    "controls.js",
    "dom.js",
    "feed.js",
    "format.js",
    "history.js",
    "icon.svg",
    "main.js",
    "page.css",
    "projector.js",
    "screen.js"
];
/// The page may load only its own files, and no other page may frame it.
const POLICY: &str = "default-src 'self'; media-src blob:; base-uri 'none'; frame-ancestors 'none'";
/// The longest command, in bytes.
const COMMAND_LIMIT: usize = 256;

/// Serves until `stopped`, and then until every response has been sent.
pub(super) async fn run(
    listener: TcpListener,
    feed: Arc<Feed>,
    stopped: oneshot::Receiver<()>,
) -> io::Result<()> {
    let mut routes = Router::new()
        .route("/feed", post(follow))
        .route("/command", post(command));
    for &(path, text) in [("/", INDEX)].iter().chain(FILES) {
        let file = ([(header::CONTENT_TYPE, media_type(path))], text);
        routes = routes.route(path, get(file));
    }
    let routes = routes
        .layer(DefaultBodyLimit::max(COMMAND_LIMIT))
        .layer(from_fn(guard))
        .with_state(feed);
    // The feed's messages are small, and Nagle's algorithm would delay them.
    let listener = listener.tap_io(|socket| drop(socket.set_nodelay(true)));
    let server = axum::serve(listener, routes);
    (server.with_graceful_shutdown(async { _ = stopped.await })).await
}

fn media_type(path: &str) -> &'static str {
    match path.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/html; charset=utf-8",
    }
}

async fn follow(State(feed): State<Arc<Feed>>) -> impl IntoResponse {
    let body = Body::from_stream(feed.join().map(Ok::<_, Infallible>));
    ([(header::CONTENT_TYPE, "application/octet-stream")], body)
}

async fn command(State(feed): State<Arc<Feed>>, body: Bytes) -> Response {
    let command = serde_json::from_slice(&body).map_err(|error| error.to_string());
    match command.and_then(|command| Ok(feed.apply(command)?)) {
        Ok(()) => StatusCode::NO_CONTENT.into_response(),
        Err(cause) => (StatusCode::BAD_REQUEST, cause).into_response(),
    }
}

async fn guard(request: Request, next: Next) -> Response {
    if !is_own(request.headers()) {
        let cause = "The watch page answers only itself. Paste its address into the address bar.\n";
        return (StatusCode::FORBIDDEN, cause).into_response();
    }
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (headers, next.run(request).await).into_response()
}

/// Whether a request is the viewer's own or the page's. A site that points its name at the loopback
/// address is given away by `Host`; any port will do there, since a tunnel may change it.
fn is_own(headers: &HeaderMap) -> bool {
    let text = |name| Some(headers.get(name)?.to_str().unwrap_or_default());
    let Some(host) = text("host").and_then(|host| host.parse::<Authority>().ok()) else {
        return false;
    };
    matches!(host.host(), "127.0.0.1" | "localhost" | "[::1]")
        && text("origin").is_none_or(|origin| origin == format!("http://{host}"))
        && text("sec-fetch-site").is_none_or(|site| matches!(site, "same-origin" | "none"))
}
