//! `rdstream inspect`: what a stream holds.

mod json;
mod stream;
mod text;

use std::time::UNIX_EPOCH;

use rdstream_control::Purpose;
use rdstream_manifests::{Format, Presentation, Resource};
use rdstream_player::{Client, Error, locate};
use url::Url;

use self::stream::Stream;
use crate::args::AccessArgs;
use crate::exit::{bad_input, blame};
use crate::{follow, terminal};

/// Show what a stream holds; with an index, also its wasted rungs and its worst chunks
#[derive(clap::Args)]
pub(crate) struct Args {
    /// An index, an MPD or an HLS playlist: a URL, a file, or a folder that holds index.json
    url: String,

    /// List every segment
    #[arg(long)]
    segments: bool,

    /// Resolve URLs as if the manifest came from here, and fetch nothing else
    #[arg(long, value_name = "URL")]
    base_url: Option<Url>,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    http: AccessArgs,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    if args.base_url.as_ref().is_some_and(Url::cannot_be_a_base) {
        let cause = "--base-url takes a URL, like https://host/title/manifest.mpd";
        return Err(bad_input(anyhow::anyhow!(cause)));
    }
    let blamed = |error: Error| blame(error.is_bad_input(), error);
    let client = Client::new(locate(&args.url).map_err(blamed)?, &args.http.options()?);
    let stream = follow::runtime()?
        .block_on(read(&client, &args))
        .map_err(blamed)?;
    if args.json {
        terminal::print_with(|out| json::write(&stream, args.segments, out))
    } else {
        terminal::print_with(|out| text::write(&stream, args.segments, out))
    }
}

async fn read(client: &Client, args: &Args) -> Result<Stream, Error> {
    let root = client
        .fetch(&Resource::new(client.url().clone()), Purpose::Manifest)
        .await?;
    let mut presentation =
        Presentation::read(args.base_url.as_ref().unwrap_or(&root.url), &root.body)?;
    let now = || UNIX_EPOCH.elapsed().unwrap_or_default().into();
    presentation.freeze(root.date.unwrap_or_else(now));
    let mut index = None;
    if args.base_url.is_none() {
        // An MPD says all there is to show, short of its segments.
        if args.segments || presentation.format != Format::Dash {
            complete(client, &mut presentation).await;
        }
        if let Some(url) = presentation.index.clone() {
            index = read_index(client, url).await.map_err(terminal::warn).ok();
        }
    }
    presentation.warnings().into_iter().for_each(terminal::warn);
    Ok(Stream {
        presentation,
        index,
    })
}

async fn read_index(client: &Client, url: Url) -> Result<Presentation, Error> {
    let root = client.fetch(&Resource::new(url), Purpose::Manifest).await?;
    let mut index = Presentation::read(&root.url, &root.body)?;
    complete(client, &mut index).await;
    Ok(index)
}

/// Reads the missing documents. A broken stream is what people inspect, so one that fails is only
/// a warning.
async fn complete(client: &Client, presentation: &mut Presentation) {
    /// With this many, the fault is not in single documents.
    const MOST_FAILURES: usize = 20;
    let mut failures = 0;
    let warn = |error| {
        terminal::warn(error);
        failures += 1;
        (failures < MOST_FAILURES)
            .then_some(())
            .ok_or("too many failures; the other lists are left unread")
    };
    (client.complete(presentation, warn).await).unwrap_or_else(terminal::warn);
}
