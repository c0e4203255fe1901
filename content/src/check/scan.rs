//! What the scan of a body starts from, and what it finds.

use std::sync::Arc;

use rdstream_manifests::Kind;

use crate::MediaError;
use crate::demux::ts::tables::Stream;
use crate::mp4::Init;

/// What an initialisation segment says of its segments. The default says nothing.
#[derive(Debug, Clone, Default)]
pub struct Setup(pub(super) Option<Arc<Declared>>);

#[derive(Debug)]
pub(super) enum Declared {
    Mp4(Init),
    WebM { tick: f64, kinds: Vec<Kind> },
    Transport(Vec<Stream>),
}

/// What a body was found to hold.
#[derive(Debug, Default)]
pub struct Scan {
    /// The first thing wrong with its framing.
    pub(crate) damage: Option<MediaError>,
    /// Whether any frame is whole.
    pub(super) has_frames: bool,
    /// Whether it is an initialisation segment.
    pub(super) has_header: bool,
    /// The tracks that are declared for it, where known.
    pub(super) kinds: Option<Vec<Kind>>,
    /// Its first timestamp, and how long it lasts, in seconds, where it tells.
    pub(super) start: Option<f64>,
    pub(super) length: Option<f64>,
    /// How long before that timestamp another of its tracks starts.
    pub(super) lead: f64,
    pub(super) ending: Ending,
    /// Whether its timestamps have 33 bits.
    pub(super) wraps: bool,
    pub(super) transport: Option<TransportScan>,
}

/// What the end of a body says of whether more should follow.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) enum Ending {
    /// A cut would have shown in the framing.
    #[default]
    Whole,
    /// It ends between two frames, where a cut leaves no trace.
    Frame,
    /// Likewise between two fragments.
    Fragment,
    /// It ends inside a PES packet, or before what its index lists.
    Open,
}

/// What else a transport stream showed.
#[derive(Debug, Default)]
pub(super) struct TransportScan {
    /// Whether it has a program map.
    pub has_table: bool,
    /// Whether it has pictures, and among them a key frame, and parameter sets.
    pub has_pictures: bool,
    pub has_key_frame: bool,
    pub has_parameter_sets: bool,
    /// Whether its only track has a frame rate that varies, so that its last frame may be long.
    pub is_uneven: bool,
    /// Whether it starts inside a PES packet.
    pub starts_open: bool,
    /// The first and the last continuity counter of its first track.
    pub counters: Option<(u8, u8)>,
}
