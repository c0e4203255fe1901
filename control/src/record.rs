//! What happened in a playback. The log, the summary and the report are all made from these.

use rdstream_manifests::{BitRate, ByteRange, Bytes, Kind, Metric, Seconds};
use serde::Serialize;
use url::Url;

use crate::error::shown;
use crate::policy::Reason;
use crate::request::{Abandonment, Purpose, RequestId};

/// One thing that happened. `at` is always time since the first connection.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Record {
    /// A piece was chosen.
    Decision(Decision),
    /// A request ended, well or not.
    Request(Transfer),
    /// The first frame was shown.
    Started {
        /// When.
        #[serde(rename = "at_s")]
        at: Seconds,
    },
    /// A piece began to play.
    Shown(Shown),
    /// The playhead had to wait for media. Recorded when the wait is over.
    Stall {
        /// When it began.
        #[serde(rename = "at_s")]
        at: Seconds,
        /// How long it lasted.
        #[serde(rename = "duration_s")]
        duration: Seconds,
    },
    /// Media was passed over: a gap in the stream, or a live window that moved on.
    Skipped {
        /// When.
        #[serde(rename = "at_s")]
        at: Seconds,
        /// Media time of its start.
        #[serde(rename = "start_s")]
        start: Seconds,
        /// Its length.
        #[serde(rename = "duration_s")]
        duration: Seconds,
    },
    /// Pacing began or ended.
    Pacing {
        /// When.
        #[serde(rename = "at_s")]
        at: Seconds,
        /// Whether downloads are paced from now on.
        paced: bool,
    },
    /// The playhead ran slower than normal. Recorded when that is over.
    Slowed {
        /// When it ended.
        #[serde(rename = "at_s")]
        at: Seconds,
        /// The time lost.
        #[serde(rename = "lost_s")]
        lost: Seconds,
    },
    /// The index that the MPD or playlist names has been read, and is played in its place.
    Index {
        /// When.
        #[serde(rename = "at_s")]
        at: Seconds,
    },
    /// Something the user should know, that does not stop the playback.
    Notice {
        /// When.
        #[serde(rename = "at_s")]
        at: Seconds,
        /// What.
        message: String,
    },
    /// Something went wrong. Recorded once it is known whether the playback recovered.
    Error(Fault),
    /// What the datagram transport cost and lost. Recorded when it ends.
    Datagrams {
        /// What the summary gives of it.
        #[serde(flatten)]
        totals: Datagrams,
        /// All that arrived: the media in its packets, and what came beside them over HTTP.
        bytes: Bytes,
        /// The media in that which was never shown.
        wasted_bytes: Bytes,
    },
    /// The playback is over. Always the last record.
    Ended {
        /// When.
        #[serde(rename = "at_s")]
        at: Seconds,
        /// Media received and never shown.
        wasted_bytes: Bytes,
    },
}

/// Something that went wrong: an entry of the summary's `errors`.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// The address at fault, without any user name or password.
    pub url: String,
    /// What was wrong with it.
    pub cause: String,
    /// When it was found.
    #[serde(rename = "at_s")]
    pub at: Seconds,
    /// Whether the viewer lost no media by it.
    pub recovered: bool,
}

impl Fault {
    /// A fault of what is at `url`, found at `at`.
    pub fn new(url: &Url, cause: impl ToString, at: Seconds, recovered: bool) -> Self {
        Self {
            url: shown(url),
            cause: cause.to_string(),
            at,
            recovered,
        }
    }
}

/// A choice, and what was behind it.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Decision {
    /// When it was made.
    #[serde(rename = "at_s")]
    pub at: Seconds,
    /// The track.
    pub kind: Kind,
    /// Media time of the piece.
    #[serde(rename = "start_s")]
    pub start: Seconds,
    /// How long the piece plays.
    #[serde(rename = "duration_s")]
    pub duration: Seconds,
    /// The rung chosen.
    pub rung: usize,
    /// Its size.
    pub bytes: Bytes,
    /// Its quality.
    pub quality: f64,
    /// Whether it improves on a piece that is already buffered.
    pub upgrade: bool,
    /// The link's estimated rate.
    #[serde(rename = "estimate_bps")]
    pub estimate: BitRate,
    /// Media held ahead of the playhead.
    #[serde(rename = "buffer_s")]
    pub buffer: Seconds,
    /// The policy's own account.
    #[serde(flatten)]
    pub reason: Reason,
}

/// A request, from start to end.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Transfer {
    /// When it ended.
    #[serde(rename = "at_s")]
    pub at: Seconds,
    /// Its name.
    pub id: RequestId,
    /// What it was for.
    pub purpose: Purpose,
    /// Its address, without any user name or password.
    pub url: String,
    /// The part asked for.
    pub range: Option<ByteRange>,
    /// When it began.
    #[serde(rename = "requested_s")]
    pub requested: Seconds,
    /// How long the first byte took.
    #[serde(rename = "ttfb_s")]
    pub first_byte: Option<Seconds>,
    /// How much of the body arrived.
    pub bytes: Bytes,
    /// The body's rate, from its first byte to its last.
    #[serde(rename = "throughput_bps")]
    pub throughput: Option<BitRate>,
    /// Whether the player broke it off by choice.
    pub abandoned: bool,
    /// Why it did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub abandoned_for: Option<Abandonment>,
    /// Why it failed, if it did.
    pub error: Option<String>,
}

/// A piece that played.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Shown {
    /// Its track.
    pub kind: Kind,
    /// Media time of its first frame.
    #[serde(rename = "start_s")]
    pub start: Seconds,
    /// How long it plays.
    #[serde(rename = "duration_s")]
    pub duration: Seconds,
    /// Its rung, or its top layer.
    pub rung: usize,
    /// The nominal rate of that rung.
    #[serde(rename = "nominal_bps")]
    pub nominal: BitRate,
    /// Its size.
    pub bytes: Bytes,
    /// The scale of `quality`.
    pub metric: Metric,
    /// Its quality.
    pub quality: f64,
    /// When it was first asked for.
    #[serde(rename = "requested_s")]
    pub requested: Seconds,
    /// When its last byte arrived.
    #[serde(rename = "received_s")]
    pub received: Seconds,
    /// When its first frame was shown.
    #[serde(rename = "shown_s")]
    pub shown: Seconds,
}

/// What a playback over datagrams cost and lost.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Datagrams {
    /// The name of its scheduler.
    pub scheduler: String,
    /// Every packet sent, lost or not, with its headers.
    pub sent_bytes: Bytes,
    /// Media time for which an earlier picture stayed on the screen.
    #[serde(rename = "frozen_s")]
    pub frozen: Seconds,
}
