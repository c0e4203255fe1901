//! `rdstream serve`

use std::net::SocketAddr;
use std::path::PathBuf;

use rdstream_manifests::{Bytes, Seconds};
use rdstream_origin::{DatagramServer, Options, Origin, Server};

use crate::args::{self, DatagramServerArgs, LinkArgs};
use crate::exit::bad_input;
use crate::{descriptors, follow, interrupt, terminal};

const MEGABYTE: u64 = 1_000_000;

/// Serve a folder of packed titles over HTTP
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  rdstream serve film
  rdstream serve film --rate 750k --rtt 40ms
  rdstream serve film --live
  RUST_LOG=warn rdstream serve titles --listen 0.0.0.0:8080")]
pub(crate) struct Args {
    /// A folder that `pack` wrote, or one that holds several
    dir: PathBuf,

    /// Where to listen; port 0 picks a free one, and 0.0.0.0 lets other machines in
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8080", value_parser = args::address)]
    listen: SocketAddr,

    /// Loop the title in DIR as a live stream, in all three formats
    #[arg(long)]
    live: bool,

    /// The most memory to spend on keeping files, in megabytes
    #[arg(long, value_name = "MB", default_value_t = Options::default().cache_size.0 / MEGABYTE)]
    cache_size: u64,

    /// How long others may cache media that `pack` did not write [default: 1m]
    #[arg(long, value_name = "D")]
    max_age: Option<Seconds>,

    /// Serve no front page and no /metrics
    #[arg(long)]
    files_only: bool,

    #[command(flatten)]
    link: LinkArgs,
    #[command(flatten)]
    datagrams: DatagramServerArgs,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let mut options = Options::default();
    options.cache_size = Bytes(args.cache_size.saturating_mul(MEGABYTE));
    options.max_age = args.max_age.unwrap_or(options.max_age);
    options.files_only = args.files_only;
    options.live = args.live;
    let link = args.link.link()?;
    let datagrams = args.datagrams.options(&args.link, &link);
    let origin = Origin::new(&args.dir, options).map_err(bad_input)?;

    descriptors::raise_limit();
    follow::parallel_runtime()?.block_on(async {
        let server = Server::bind(args.listen, origin.clone(), link).await?;
        let bind = |options| DatagramServer::bind(server.address(), origin, options);
        let datagrams = datagrams.map(bind).transpose()?;
        let (stop, stop_datagrams) = (interrupt::signalled(), interrupt::signalled());
        terminal::print(server.url())?;
        let datagrams = async {
            if let Some(server) = datagrams {
                server.run(stop_datagrams).await;
            }
        };
        tokio::join!(server.run(stop), datagrams);
        Ok(())
    })
}
