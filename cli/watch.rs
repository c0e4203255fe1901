//! `--watch`: puts playbacks on the watch page, and a browser in front of it.

use std::env;
use std::io::{self, IsTerminal};

use anyhow::Context;
use rdstream_manifests::BitRate;
use rdstream_player::watch::{Options, Page};
use url::{Position, Url};

use crate::{interrupt, terminal};

/// A page with this heading, and a slider if the link has a rate for it to start from.
pub(crate) async fn page(title: String, slider: Option<BitRate>) -> anyhow::Result<Page> {
    let mut options = Options::default();
    (options.title, options.slider) = (title, slider);
    let page = Page::bind(options).await;
    page.context("cannot serve the watch page")
}

/// A presentation's address as a heading: without a password or a query, which may hold a token.
pub(crate) fn title(url: &Url) -> String {
    match url.to_file_path() {
        Ok(path) if url.scheme() == "file" => path.display().to_string(),
        _ => url[Position::BeforeHost..Position::AfterPath].to_owned(),
    }
}

/// Says where the page is, opens it, and waits for a browser to connect. The address goes to
/// standard error if standard output `is_taken`.
pub(crate) async fn present(page: &Page, is_taken: bool) -> anyhow::Result<()> {
    let (url, interrupted) = (page.url(), interrupt::signalled());
    terminal::print_unless(is_taken, format_args!("Watch at {url}"))?;
    if !open_browser(&url) && io::stderr().is_terminal() {
        terminal::note("It starts when you open that address in a browser.");
    }
    tokio::select! {
        () = page.opened() => Ok(()),
        () = interrupted => anyhow::bail!("stopped before the page was opened"),
    }
}

/// Says whether a browser was started: the one that `BROWSER` names, or else the desktop's.
fn open_browser(url: &str) -> bool {
    let is_set = |name| env::var_os(name).is_some_and(|value| !value.is_empty());
    // With no desktop the system would choose a text browser, which plays no video.
    let has_desktop = cfg!(any(windows, target_os = "macos"))
        || ["DISPLAY", "WAYLAND_DISPLAY", "WSL_DISTRO_NAME"]
            .into_iter()
            .any(is_set);
    let opened = match env::var("BROWSER").as_deref() {
        Ok("none") => return false,
        Ok(browser) if !browser.is_empty() => open::with_detached(url, browser),
        _ if has_desktop => open::that_detached(url),
        _ => return false,
    };
    let warn = |error: &io::Error| terminal::warn(format_args!("cannot open a browser: {error}"));
    opened.inspect_err(warn).is_ok()
}
