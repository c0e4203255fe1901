//! `--watch`: puts playbacks on the watch page, and a browser in front of it.

use std::env;
use std::io::{self, IsTerminal};
use std::time::Duration;

use anyhow::Context;
use rdstream_control::Purpose;
use rdstream_manifests::{BitRate, Format, Presentation, Resource};
use rdstream_player::watch::{Options, Page};
use rdstream_player::{Client, Settings};
use url::{Position, Url};

use crate::exit::bad_input;
use crate::{interrupt, terminal};

/// How long the page is held back to learn whether the stream is protected.
const DRM_WAIT: Duration = Duration::from_secs(3);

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

/// Fails if only DRM keeps the stream from being shown, so that no page is opened for nothing.
/// Any other fault, or a slow server, is left to the playback.
pub(crate) async fn refuse_drm(url: &Url, settings: &Settings) -> anyhow::Result<()> {
    let client = Client::new(url.clone(), &settings.http);
    let read = async {
        let root = Resource::new(client.url().clone());
        let root = client.fetch(&root, Purpose::Manifest).await.ok()?;
        let mut stream = Presentation::read(&root.url, &root.body).ok()?;
        // HLS names its DRM only in the media playlists.
        if stream.format == Format::Hls && stream.index.is_none() {
            client.complete(&mut stream, Err).await.ok()?;
        }
        Some(stream)
    };
    let Ok(Some(stream)) = tokio::time::timeout(DRM_WAIT, read).await else {
        return Ok(());
    };
    let mut selection = settings.playback.selection();
    let can_be_timed = stream.select(&selection).is_ok();
    selection.protected = false;
    match stream.select(&selection) {
        Err(refusal) if can_be_timed => Err(bad_input(refusal)),
        _ => Ok(()),
    }
}
