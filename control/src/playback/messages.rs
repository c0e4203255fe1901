//! What a driver and a playback say to each other.

use rdstream_manifests::{BitRate, ByteRange, Bytes, Container, Kind, Seconds};
use url::Url;

#[cfg(doc)]
use crate::Purpose;
use crate::record::Record;
use crate::request::{Failure, Request, RequestId};

/// What a driver tells a playback. News of a request that has ended is ignored.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A good response has begun.
    FirstByte {
        /// The request.
        id: RequestId,
        /// The size of its body, if the response gives it.
        size: Option<Bytes>,
    },
    /// More of a body has arrived.
    Progress {
        /// The request.
        id: RequestId,
        /// All of it that has crossed the link so far.
        received: Bytes,
    },
    /// A [slice](Request::slice) has arrived, and more of the body is left. The driver waits for
    /// [`Action::Continue`].
    Sliced(RequestId),
    /// The server cannot send slices, so the whole body is coming.
    RangeIgnored(RequestId),
    /// The server says that it keeps to the request's [`rtp`](Request::rtp). Told before the
    /// first byte.
    RtpHonoured(RequestId),
    /// The whole body has arrived, but it cannot be checked until its initialisation segment and
    /// its key have. The request is neither silent nor slow meanwhile.
    Received(RequestId),
    /// The whole body of anything but a [`Purpose::Manifest`] has arrived. The driver keeps it
    /// until [`Action::Discard`].
    Finished(RequestId),
    /// In place of [`Finished`](Self::Finished): the whole body has arrived, and only a part of it
    /// can be played, for this reason. It is played if nothing better can be had.
    Damaged(RequestId, &'a str),
    /// The body of a [`Purpose::Video`] holds sound and no picture. Told before it is finished.
    SoundOnly(RequestId),
    /// The whole body of a [`Purpose::Manifest`] has arrived.
    Document {
        /// The request.
        id: RequestId,
        /// Its address after redirects.
        url: &'a Url,
        /// The body, decompressed.
        body: &'a [u8],
        /// The response's `Date`, plus its `Age`, as Unix time.
        date: Option<Seconds>,
    },
    /// A request has failed.
    Failed(RequestId, &'a Failure),
    /// The viewer jumps to this media time.
    Seek(Seconds),
    /// The viewer pauses, or whatever reads the output has stopped reading.
    Pause,
    /// The pause is over.
    Resume,
    /// The viewer leaves.
    Stop,
}

impl Event<'_> {
    /// The request that it is about.
    pub(super) fn request(&self) -> Option<RequestId> {
        match *self {
            Self::FirstByte { id, .. } | Self::Progress { id, .. } => Some(id),
            Self::Finished(id) | Self::Document { id, .. } | Self::Failed(id, _) => Some(id),
            Self::Sliced(id) | Self::RangeIgnored(id) | Self::RtpHonoured(id) => Some(id),
            Self::Received(id) | Self::Damaged(id, _) | Self::SoundOnly(id) => Some(id),
            Self::Seek(_) | Self::Pause | Self::Resume | Self::Stop => None,
        }
    }
}

/// What a playback asks of its driver.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Action {
    /// Start this request.
    Fetch(Request),
    /// Fetch the next slice of a request that was [sliced](Event::Sliced). Report a first byte
    /// again, and sizes as those of the whole body.
    Continue {
        /// The request.
        id: RequestId,
        /// How much to ask for; none for all the rest.
        slice: Option<Bytes>,
    },
    /// Forget this request: break it off if it is running, and drop its body.
    Discard(RequestId),
    /// This piece is settled and about to be shown: hand it to the output. Each track's pieces
    /// come in order, and the tracks come interleaved by their start.
    Deliver(Piece),
    /// This happened: for the log, the summary and the report.
    Record(Record),
}

/// A chunk or sub-chunk for the output, named by the requests that brought its bytes.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Piece {
    /// Its track.
    pub kind: Kind,
    /// Media time of its first frame.
    pub start: Seconds,
    /// How long it plays.
    pub duration: Seconds,
    /// Its media: one body, or one for each layer, lowest first.
    pub media: Vec<RequestId>,
    /// For a [progressive](Request::progressive) body, the run of whole fragments that is meant.
    pub span: Option<ByteRange>,
    /// Its initialisation segment.
    pub init: Option<RequestId>,
    /// The key and initialisation vector of the media.
    pub key: Option<(RequestId, [u8; 16])>,
    /// The key and initialisation vector of the initialisation segment.
    pub init_key: Option<(RequestId, [u8; 16])>,
    /// How it is wrapped.
    pub container: Container,
    /// Changes wherever timestamps inside the media may jump: at a period, a discontinuity,
    /// a seek or a skip. Tracks that share a value share a clock.
    pub timeline: u64,
    /// Every track of the playback, so that the output knows what to wait for.
    pub tracks: Vec<Kind>,
}

/// A playback at one moment.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// Media time of the playhead.
    pub position: Seconds,
    /// Media time at which the playback ends, where known.
    pub end: Option<Seconds>,
    /// Media time at which the title ends, where known.
    pub title_end: Option<Seconds>,
    /// Media held ahead of the playhead.
    pub buffer: Seconds,
    /// Media time played each second, while the playhead runs.
    pub speed: f64,
    /// Whether downloads are being paced.
    pub paced: bool,
    /// Whether the first frame, since the start or the last seek, has been shown.
    pub started: bool,
    /// Whether the playhead is waiting for media.
    pub stalled: bool,
    /// Whether the presentation is live.
    pub live: bool,
    /// The link's estimated rate, once anything has been measured.
    pub estimate: Option<BitRate>,
}
