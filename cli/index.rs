//! `rdstream index`: an R-D index over an existing stream.

use std::fs::File;
use std::io::Read;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use rdstream_content::pack::{self, IndexOptions, Wanted};
use rdstream_control::Purpose;
use rdstream_manifests::{Kind, Presentation, Resource};
use rdstream_player::{Client, locate};
use tokio::runtime::Runtime;
use tokio::sync::watch;
use url::Url;

use crate::args::{AccessArgs, MeasureArgs};
use crate::exit::{bad_input, blame};
use crate::terminal::{self, BOLD};
use crate::{files, interrupt, ladders, progress};

/// Measure an existing DASH or HLS stream, and write an index over its segments.
///
/// Fetches every segment once, and encodes nothing. `rdstream play FILE` then chooses by measured
/// quality. Needs ffmpeg.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rdstream index https://example.com/talk/master.m3u8 --source talk.mp4 -o talk.json
  rdstream index talk/manifest.mpd -o talk/index.json")]
pub(crate) struct Args {
    /// The URL or path of an MPD or an HLS playlist
    manifest: String,
    /// The video that the stream was encoded from [default: its top rendition]
    #[arg(long, value_name = "VIDEO")]
    source: Option<PathBuf>,
    /// The index to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The language of the sound to list, like en or pt-BR
    #[arg(long, value_name = "TAG")]
    language: Option<String>,
    #[command(flatten)]
    measure: MeasureArgs,
    #[command(flatten)]
    http: AccessArgs,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let output = &args.output;
    let cannot_write = || format!("cannot write {}", output.display());
    let destination = destination(output)
        .with_context(cannot_write)
        .map_err(bad_input)?;
    let client = Client::new(
        locate(&args.manifest).map_err(bad_input)?,
        &args.http.options()?,
    );
    let runtime = Runtime::new()?;
    let stream = runtime.block_on(client.presentation());
    let stream = stream.map_err(|error| blame(error.is_bad_input(), error))?;
    let mut stream = stream
        .playable(args.language.as_deref())
        .map_err(bad_input)?;

    let mut options = IndexOptions::default();
    options.source = args.source;
    options.metric = args.measure.metric;
    options.ffmpeg = args.measure.ffmpeg;
    measure(&mut stream, &client, &runtime, &options)?;
    files::replace(output, &stream.write_index_file(&destination)?).with_context(cannot_write)?;

    let against = match &options.source {
        Some(source) => terminal::printable(&source.display().to_string()),
        None => "its top rendition, which so counts as perfect; --source is better".into(),
    };
    let (output, table) = (
        terminal::printable(&output.display().to_string()),
        ladders::table(&stream),
    );
    terminal::print(format_args!(
        "{BOLD}Wrote {output}{BOLD:#}\n\n{table}\nMeasured against {against}"
    ))
}

fn measure(
    stream: &mut Presentation,
    client: &Client,
    runtime: &Runtime,
    options: &IndexOptions,
) -> anyhow::Result<()> {
    let (running, stopped) = watch::channel(());
    let fetch = |resource: &Resource, wanted| {
        let fetched = async {
            match wanted {
                Wanted::Encrypted => client.fetch_encrypted(resource).await,
                Wanted::Key => client.fetch(resource, Purpose::Key).await,
                Wanted::Init => client.fetch(resource, Purpose::Init).await,
                Wanted::Media(Kind::Audio) => client.fetch(resource, Purpose::Audio).await,
                _ => client.fetch(resource, Purpose::Video).await,
            }
        };
        let mut stopped = stopped.clone();
        runtime.block_on(async {
            tokio::select! {
                fetched = fetched => Ok(fetched?.body.to_vec()),
                _ = stopped.changed() => Err("interrupted".into()),
            }
        })
    };
    let result = progress::watch("Measuring", |progress| {
        interrupt::on_signal(move || drop(running));
        pack::index(stream, fetch, options, progress)
    });
    result.map_err(|error| blame(error.is_bad_input(), error))
}

/// The address that `path` will have, if an index can go there without harm.
fn destination(path: &Path) -> anyhow::Result<Url> {
    let path = path::absolute(path)?;
    ensure!(
        !path.is_dir(),
        "it is a folder; name a file, like index.json"
    );
    if path.exists() {
        let mut opening = vec![];
        ensure!(path.is_file(), "it is not a regular file");
        File::open(&path)?.take(1).read_to_end(&mut opening)?;
        ensure!(
            matches!(opening[..], [] | [b'{']),
            "it exists, and is not an index"
        );
    }
    let (folder, name) = path.parent().zip(path.file_name()).context("name a file")?;
    tempfile::tempfile_in(folder)?;
    Url::from_file_path(folder.canonicalize()?.join(name)).map_err(|()| anyhow!("name a file"))
}
