//! `--metrics`: a page for Prometheus.

use std::net::SocketAddr;

use anyhow::Context;
use axum::routing::get;
use tokio::net::TcpListener;

use crate::terminal;

const OPENMETRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Serves what `text` gives at `/metrics`, for as long as the runtime lasts.
pub(crate) async fn serve(
    address: SocketAddr,
    text: impl Fn() -> String + Clone + Send + Sync + 'static,
) -> anyhow::Result<()> {
    let listener = TcpListener::bind(address).await;
    let listener = listener.with_context(|| format!("cannot listen on {address} for --metrics"))?;
    terminal::note(format_args!(
        "Metrics at http://{}/metrics",
        listener.local_addr()?
    ));
    let metrics = move || std::future::ready(([("content-type", OPENMETRICS)], text()));
    let routes = axum::Router::new().route("/metrics", get(metrics));
    tokio::spawn(axum::serve(listener, routes).into_future());
    Ok(())
}
