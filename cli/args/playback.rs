//! PLAYBACK: what the player aims for.

use std::str::FromStr;

use anyhow::anyhow;
use rdstream_control::policy::PolicyName;
use rdstream_control::{NameError, Objective, Options, Pace, Playout};
use rdstream_manifests::Seconds;

use super::TransportArgs;
use crate::exit::bad_input;
use crate::terminal;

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

    /// What a second of stall costs [default: 4.3 in qoe-lin, 28.8 in qoe-vmaf]; under distortion,
    /// the seconds of doubled distortion that are as bad
    #[arg(long, value_name = "X", value_parser = weight, allow_negative_numbers = true)]
    stall_weight: Option<f64>,

    /// Multiplies what a change of quality counts in qoe-lin and qoe-vmaf [default: 1]
    #[arg(long, value_name = "X", value_parser = weight, allow_negative_numbers = true)]
    switch_weight: Option<f64>,

    /// Buy no quality above this, in the title's metric: dB, SSIM or VMAF
    #[arg(long, value_name = "Q", value_parser = quality, allow_negative_numbers = true)]
    target_quality: Option<f64>,

    /// Play an MPD or a playlist as other players see it, without the index that it names
    #[arg(long)]
    no_index: bool,

    /// Finish every download, even one that will be late
    #[arg(long)]
    no_abandon: bool,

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

    #[command(flatten)]
    renditions: super::RenditionArgs,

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

fn weight(text: &str) -> Result<f64, &'static str> {
    let weight = text.trim().parse().ok();
    (weight.filter(|weight| (0.0..=1e6).contains(weight)))
        .ok_or("expected a number from zero to a million, like 4.3")
}

fn quality(text: &str) -> Result<f64, &'static str> {
    let number = text.trim().trim_end_matches("dB").trim_end().parse().ok();
    (number.filter(|&quality| quality > 0.0 && quality <= 100.0)).ok_or(
        "expected a quality above zero and at most 100, like 40 (dB), 0.98 (SSIM) or 93 (VMAF)",
    )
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
    pub(crate) fn options(&self, transport: &TransportArgs) -> anyhow::Result<Options> {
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
        self.renditions.apply(&mut options);
        options.audio_weight = self.audio_weight;
        options.latency = self.latency;
        options.pace = self.pace;
        options.playout = self.playout;
        options.min_speed = self.min_speed;

        let given = [
            ("--stall-weight", self.stall_weight.is_some()),
            ("--switch-weight", self.switch_weight.is_some()),
            ("--target-quality", self.target_quality.is_some()),
            ("--no-index", self.no_index),
            ("--no-abandon", self.no_abandon),
        ];
        if transport.is_datagram() {
            for (flag, _) in given.iter().filter(|(_, is_given)| *is_given) {
                terminal::warn(format_args!("{flag} has no effect over datagrams"));
            }
            return Ok(options);
        }
        if self.switch_weight.is_some() && self.objective == Objective::Distortion {
            terminal::warn(
                "--switch-weight has no effect under --objective distortion; use qoe-lin or qoe-vmaf",
            );
        }
        options.stall_weight = self.stall_weight;
        options.switch_weight = self.switch_weight.unwrap_or(options.switch_weight);
        options.target_quality = self.target_quality;
        (options.use_index, options.abandon) = (!self.no_index, !self.no_abandon);
        Ok(options)
    }
}
