//! The datagram transport: what a player asks for, and what an origin offers.

use anyhow::anyhow;
use rdstream_control::Options;
use rdstream_control::radio::{Growth, Scheduler, SendRate, Settings};
use rdstream_link::Link;
use rdstream_manifests::BitRate;
use rdstream_origin::DatagramOptions;

use super::LinkArgs;
use crate::exit::bad_input;

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum Transport {
    Http,
    Datagram,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Datagrams")]
pub(crate) struct TransportArgs {
    /// With datagram, a layered title's pictures come over UDP, and --startup is the playback delay
    #[arg(long, value_name = "NAME", default_value = "http", ignore_case = true)]
    transport: Transport,

    /// What decides which packet goes next: radio, radio-slope, radio-step, arq or send-once. A
    /// list tries each [default: radio]
    #[arg(long = "scheduler", value_name = "NAME", value_delimiter = ',')]
    schedulers: Vec<Scheduler>,

    /// Send at this rate whatever is lost, or as tfrc allows [default: --rate, else tfrc]
    #[arg(long, value_name = "R|tfrc", value_parser = send_rate)]
    send_rate: Option<SendRate>,

    /// How the window opens from --startup to --buffer: linear or log [default: linear]
    #[arg(long, value_name = "NAME")]
    window: Option<Growth>,
}

impl TransportArgs {
    pub(crate) fn is_datagram(&self) -> bool {
        self.transport == Transport::Datagram
    }

    /// The settings for each scheduler; none if the transport is HTTP.
    pub(crate) fn settings(
        &self,
        options: &Options,
        link: &LinkArgs,
    ) -> anyhow::Result<Vec<Settings>> {
        if !self.is_datagram() {
            if !self.schedulers.is_empty() || self.send_rate.is_some() || self.window.is_some() {
                let cause = "--scheduler, --send-rate and --window need --transport datagram";
                return Err(bad_input(anyhow!(cause)));
            }
            return Ok(vec![]);
        }
        if options.max_height.is_some() || options.max_rate.is_some() || !options.codecs.is_empty()
        {
            crate::terminal::warn(
                "--max-height, --max-rate and --codec have no effect over datagrams, where the \
                 server chooses the layers; --send-rate limits those",
            );
        }
        let mut settings = Settings::new(options);
        settings.growth = self.window.unwrap_or_default();
        settings.rate =
            (self.send_rate.or(link.steady_rate().map(SendRate::Fixed))).unwrap_or_default();
        settings.check(1).map_err(bad_input)?;
        let usual = self.schedulers.is_empty().then(Scheduler::default);
        let with = |scheduler| {
            settings.scheduler = scheduler;
            settings.clone()
        };
        let schedulers = self.schedulers.iter().copied().chain(usual);
        Ok(schedulers.map(with).collect())
    }
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Datagrams")]
pub(crate) struct DatagramServerArgs {
    /// Also send layered titles as QUIC datagrams, from the UDP port of the same number
    #[arg(long)]
    datagrams: bool,

    /// Send to each player at this rate whatever is lost, on a link that you manage, or as tfrc
    /// allows [default: --rate, else tfrc]
    #[arg(long, value_name = "R|tfrc", value_parser = send_rate, requires = "datagrams")]
    send_rate: Option<SendRate>,

    /// The most that tfrc may give one player [default: 20M]
    #[arg(long, value_name = "R", requires = "datagrams")]
    max_send_rate: Option<BitRate>,

    /// The most datagram playbacks at once; further players use HTTP [default: 64]
    #[arg(long, value_name = "N", requires = "datagrams")]
    max_peers: Option<usize>,

    /// Tell players this UDP port, where a NAT or a relay stands in front
    #[arg(long, value_name = "PORT", requires = "datagrams", value_parser = clap::value_parser!(u16).range(1..))]
    announce_port: Option<u16>,
}

impl DatagramServerArgs {
    /// How to send datagrams over `link`, if at all.
    pub(crate) fn options(&self, args: &LinkArgs, link: &Link) -> Option<DatagramOptions> {
        let mut options = DatagramOptions::default();
        options.fixed_rate = match self.send_rate {
            Some(SendRate::Fixed(rate)) => Some(rate),
            Some(_) => None,
            None => args.steady_rate(),
        };
        options.most_rate = self.max_send_rate.unwrap_or(options.most_rate);
        options.most_peers = self.max_peers.unwrap_or(options.most_peers);
        options.announced_port = self.announce_port;
        options.link = link.clone();
        self.datagrams.then_some(options)
    }
}

fn send_rate(text: &str) -> Result<SendRate, String> {
    if text.trim().eq_ignore_ascii_case("tfrc") {
        return Ok(SendRate::Friendly);
    }
    text.parse()
        .map(SendRate::Fixed)
        .map_err(|error| format!("{error}, or write tfrc"))
}
