//! PLAYBACK: what the player aims for.

use std::str::FromStr;

use anyhow::anyhow;
use rdstream_control::policy::PolicyName;
use rdstream_control::{NameError, Objective, Options, Pace, Playout};
use rdstream_manifests::Seconds;

use crate::exit::bad_input;

/// What `--policy` can name: a subcommand may know more than the real player's policies.
pub(crate) trait Named: FromStr<Err = NameError> + Clone + Send + Sync + 'static {}

impl<P: FromStr<Err = NameError> + Clone + Send + Sync + 'static> Named for P {}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Playback")]
pub(crate) struct PlaybackArgs<P: Named = PolicyName> {
    #[arg(
        long = "policy",
        value_name = "P",
        value_delimiter = ',',
        default_value = PolicyName::choices().next(),
        help = policy_help(),
    )]
    pub(crate) policies: Vec<P>,

    /// What a good picture is: distortion, qoe-vmaf or qoe-lin
    #[arg(long, value_name = "NAME", default_value_t)]
    objective: Objective,

    /// The time to the first frame to aim for, like 500ms
    #[arg(long, value_name = "D", default_value = "1s")]
    startup: Seconds,

    /// The buffer to aim for [default: the policy's own]
    #[arg(long, value_name = "D", value_parser = super::length)]
    buffer: Option<Seconds>,

    /// The most media to hold ahead of the playhead [default: 60s, or --buffer if that is more]
    #[arg(long, value_name = "D", value_parser = super::length)]
    max_buffer: Option<Seconds>,

    /// Where in the title to begin, like 1m30s [default: where the stream says, else its start]
    #[arg(long, value_name = "D")]
    pub(crate) start: Option<Seconds>,

    /// How much media to play [default: all of it]
    #[arg(long, value_name = "D", value_parser = super::length)]
    duration: Option<Seconds>,

    /// The language of the sound, like en or pt-BR
    #[arg(long, value_name = "TAG")]
    language: Option<String>,

    /// How much an error in the sound counts against an equal error in the picture
    #[arg(long, value_name = "X", default_value_t = Options::default().audio_weight, value_parser = super::factor)]
    audio_weight: f64,

    /// How far behind a live stream's edge to play [default: what the stream suggests]
    #[arg(long, value_name = "D")]
    latency: Option<Seconds>,

    /// Download at a steady rate once the buffer is full, by a rule: --pace=estimator, lead or hra
    #[arg(long, value_name = "RULE", num_args = 0..=1, require_equals = true, default_missing_value = "estimator")]
    pace: Option<Pace>,

    /// The playback speed: fixed, or adaptive to slow down rather than freeze
    #[arg(long, value_name = "NAME", default_value_t)]
    playout: Playout,

    /// The slowest that adaptive playout and lyapunov may play, as a share of normal speed
    #[arg(long, value_name = "X", default_value_t = Options::default().min_speed, value_parser = min_speed)]
    min_speed: f64,
}

fn min_speed(text: &str) -> Result<f64, String> {
    let speed = super::factor(text)
        .ok()
        .filter(|speed| (0.1..=1.0).contains(speed));
    speed.ok_or_else(|| "give a share of normal speed from 0.1 to 1, like 0.75".into())
}

fn policy_help() -> String {
    let names = PolicyName::choices().collect::<Vec<_>>().join(", ");
    format!("How to choose each chunk: {names}. A list, like rd,bba, tries each")
}

impl<P: Named> PlaybackArgs<P> {
    pub(crate) fn options(&self) -> anyhow::Result<Options> {
        let mut options = Options::default();
        let buffer = self.buffer.unwrap_or_default();
        options.max_buffer = self.max_buffer.unwrap_or(options.max_buffer.max(buffer));
        if buffer > options.max_buffer {
            let cause = anyhow!("--buffer is above --max-buffer; lower the one or raise the other");
            return Err(bad_input(cause));
        }
        options.objective = self.objective;
        options.startup = self.startup;
        options.buffer = self.buffer;
        options.start = self.start.unwrap_or_default();
        options.explicit_start = self.start.is_some();
        options.duration = self.duration;
        options.language = self.language.clone();
        options.audio_weight = self.audio_weight;
        options.latency = self.latency;
        options.pace = self.pace;
        options.playout = self.playout;
        options.min_speed = self.min_speed;
        Ok(options)
    }
}
