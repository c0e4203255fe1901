//! The groups of arguments that subcommands share. Each means the same wherever it appears.

mod address;
mod datagrams;
mod http;
mod link;
mod loss;
mod measure;
mod playback;
mod result;
mod values;

use std::hash::{BuildHasher, RandomState};

pub(crate) use address::address;
pub(crate) use datagrams::{DatagramServerArgs, TransportArgs};
pub(crate) use http::{AccessArgs, HttpArgs};
pub(crate) use link::LinkArgs;
pub(crate) use loss::LossArgs;
pub(crate) use measure::MeasureArgs;
pub(crate) use playback::PlaybackArgs;
use rdstream_player::Settings;
pub(crate) use result::{FormArgs, ResultArgs};
pub(crate) use values::{factor, length};

/// The settings of a playback over HTTP, all but its link.
pub(crate) fn settings(
    playback: &PlaybackArgs,
    http: &HttpArgs,
    speed: f64,
) -> anyhow::Result<Settings> {
    let mut settings = Settings::default();
    settings.playback = playback.options()?;
    settings.playback.speed = speed;
    settings.playback.mirrors = http.mirrors()?;
    settings.playback.ask_twice = !http.failover_only;
    // So that players that are started together do not all retry together.
    settings.playback.seed = RandomState::new().hash_one(());
    settings.http = http.options()?;
    Ok(settings)
}
