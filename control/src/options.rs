//! What a user can ask of a playback.

use rdstream_manifests::{BitRate, Codec, Metric, Point, Seconds, Selection};
use url::Url;

use crate::name::names;
use crate::{Objective, Pace};

/// The settings of one playback. Start from [`Options::default`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// What a good picture is.
    pub objective: Objective,
    /// What a second of stall costs, in place of the objective's own weight. Under
    /// [`Objective::Distortion`] it is the seconds of doubled distortion that are as bad.
    pub stall_weight: Option<f64>,
    /// Multiplies the objective's terms for a change of quality.
    pub switch_weight: f64,
    /// The quality above which no more is bought, in the title's metric.
    pub target_quality: Option<f64>,
    /// Whether a download that will miss its deadline may be abandoned for a smaller one.
    pub abandon: bool,
    /// Whether the index that an MPD or a playlist names is read. If not, an index is refused.
    pub use_index: bool,
    /// The time to the first frame to aim for, from the first connection.
    pub startup: Seconds,
    /// The buffer to aim for; by default the policy's own.
    pub buffer: Option<Seconds>,
    /// The most media to hold ahead of the playhead.
    pub max_buffer: Seconds,
    /// Where in the title to begin.
    pub start: Seconds,
    /// Whether a `start` of zero is meant as it stands. Otherwise it leaves the choice to the
    /// stream: its `EXT-X-START`, or its live edge.
    pub explicit_start: bool,
    /// How much media to play; by default all.
    pub duration: Option<Seconds>,
    /// The language of the sound, as a BCP 47 tag.
    pub language: Option<String>,
    /// The most lines that the picture may have. This and the next two take effect through
    /// [`selection`](Self::selection).
    pub max_height: Option<u32>,
    /// The highest rate that a rendition of the picture may declare; with no picture, of the sound.
    pub max_rate: Option<BitRate>,
    /// The codecs to play, the preferred first; by default the most widely decoded.
    pub codecs: Vec<Codec>,
    /// How much an error in the sound counts against an equal error in the picture, each as a
    /// mean square on a full scale of 255.
    pub audio_weight: f64,
    /// How far behind a live stream's edge to play; by default what the stream suggests.
    pub latency: Option<Seconds>,
    /// How fast the playback clock runs.
    pub speed: f64,
    /// Whether the speed gives way to a late download.
    pub playout: Playout,
    /// The least share of `speed` that adaptive playout and `lyapunov` may slow to.
    pub min_speed: f64,
    /// The rule that holds downloads to a steady rate once the buffer is full; by default none.
    pub pace: Option<Pace>,
    /// Other addresses of the same presentation, to turn to when its host fails.
    pub mirrors: Vec<Url>,
    /// Whether a mirror is also asked for what its host is slow to begin, when the risk of a stall
    /// is worth it. Otherwise mirrors wait for a failure.
    pub ask_twice: bool,
    /// How long requests may keep failing before the playback gives up, once its buffer is empty.
    pub patience: Seconds,
    /// Whose rules of fetching and buffering to follow.
    pub rules: Rules,
    /// Seeds the jitter of retries.
    pub seed: u64,
    /// The Unix time of the first connection by this machine's clock, for live streams.
    pub epoch: Seconds,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            objective: Objective::default(),
            stall_weight: None,
            switch_weight: 1.0,
            target_quality: None,
            abandon: true,
            use_index: true,
            startup: Seconds(1.0),
            buffer: None,
            max_buffer: Seconds(60.0),
            start: Seconds::ZERO,
            explicit_start: false,
            duration: None,
            language: None,
            max_height: None,
            max_rate: None,
            codecs: vec![],
            audio_weight: 10.0,
            latency: None,
            speed: 1.0,
            playout: Playout::default(),
            min_speed: 0.75,
            pace: None,
            mirrors: vec![],
            ask_twice: true,
            patience: Seconds(15.0),
            rules: Rules::default(),
            seed: 0,
            epoch: Seconds::ZERO,
        }
    }
}

impl Options {
    /// Whether `point` was measured, in `metric`, to be as good as the target quality.
    pub(crate) fn reaches_target(&self, metric: Metric, point: &Point) -> bool {
        // A quality does not come back from its distortion to the last bit.
        let quality = metric.quality(point.distortion) + 1e-9;
        metric != Metric::Modelled && self.target_quality.is_some_and(|target| quality >= target)
    }

    /// What these options choose of a presentation, to make the playback's catalog with. DRM is
    /// let through, since timing needs no key.
    pub fn selection(&self) -> Selection {
        let mut selection = Selection::default();
        selection.language.clone_from(&self.language);
        (selection.max_height, selection.max_rate) = (self.max_height, self.max_rate);
        selection.codecs.clone_from(&self.codecs);
        selection.protected = true;
        selection
    }

    /// Whether the user has said where to begin.
    pub(crate) fn has_start(&self) -> bool {
        self.explicit_start || self.start > Seconds::ZERO
    }
}

/// How the playback speed is set.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Playout {
    /// It stays as it is, unless the policy sets it.
    #[default]
    Fixed,
    /// It falls while a download looks late, and on a live stream rises to win the time back.
    Adaptive,
}

names!(Playout, "a kind of playout": Fixed = "fixed", Adaptive = "adaptive");

/// How chunks are fetched and buffered.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rules {
    /// As a real player does.
    #[default]
    Player,
    /// As the Pensieve benchmark does: one whole chunk at a time, the first at rung 1.
    Pensieve,
}

names!(Rules, "a set of rules": Player = "player", Pensieve = "pensieve");
