//! The groups of arguments that subcommands share. Each means the same wherever it appears.

mod address;
mod datagrams;
mod http;
mod link;
mod loss;
mod measure;
mod playback;
mod renditions;
mod result;
mod values;

use std::hash::{BuildHasher, RandomState};

pub(crate) use address::address;
pub(crate) use datagrams::{DatagramServerArgs, TransportArgs};
pub(crate) use http::AccessArgs;
use http::HttpArgs;
pub(crate) use link::LinkArgs;
pub(crate) use loss::LossArgs;
pub(crate) use measure::MeasureArgs;
pub(crate) use playback::PlaybackArgs;
use rdstream_player::Settings;
pub(crate) use renditions::RenditionArgs;
pub(crate) use result::{FormArgs, ResultArgs, check};
pub(crate) use values::{factor, length};

// What `play` and `load` both take. A doc comment here would replace the subcommand's own.
#[derive(clap::Args)]
pub(crate) struct PlayerArgs {
    /// Run the playback clock this many times as fast; the link is unchanged
    #[arg(long, value_name = "X", default_value = "1", value_parser = factor)]
    speed: f64,

    #[command(flatten)]
    pub(crate) playback: PlaybackArgs,
    #[command(flatten)]
    transport: TransportArgs,
    #[command(flatten)]
    pub(crate) link: LinkArgs,
    #[command(flatten)]
    pub(crate) http: HttpArgs,
}

impl PlayerArgs {
    /// The settings of a playback, all but its link: for each scheduler, or just those for HTTP.
    pub(crate) fn settings(&self) -> anyhow::Result<Vec<Settings>> {
        let mut settings = Settings::default();
        settings.playback = self.playback.options(&self.transport)?;
        settings.playback.speed = self.speed;
        settings.playback.mirrors = self.http.mirrors()?;
        settings.playback.ask_twice = !self.http.failover_only;
        // So that players that are started together do not all retry together.
        settings.playback.seed = RandomState::new().hash_one(());
        settings.http = self.http.access.options()?;
        let schedulers = self.transport.settings(&settings.playback, &self.link)?;
        let mut all = vec![settings; schedulers.len().max(1)];
        for (settings, scheduler) in all.iter_mut().zip(schedulers) {
            settings.datagrams = Some(scheduler);
        }
        Ok(all)
    }
}
