//! What the page is told. `page/feed.js` reads it, and has the same types.

use bytes::Bytes;
use rdstream_control::Quality;
use rdstream_manifests::{BitRate, Seconds};
use serde::Serialize;

use super::controls::Controls;
use super::outlook::{ChartedChunk, Outlook};

#[derive(Debug, Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(super) enum Message<'a> {
    Layout {
        title: &'a str,
        slider: Option<BitRate>,
        screens: &'a [String],
    },
    Controls(Controls),
    Moment(Moment),
    Outlook(Outlook),
    Shown {
        piece: ChartedChunk,
        /// Over all that has been shown.
        quality: Option<Quality>,
        rate: BitRate,
    },
    Notice {
        text: &'a str,
    },
    /// The viewer has sought: nothing that was sent is to be played.
    Cut,
    /// A new stream begins, with this initialisation segment.
    #[serde(rename = "reel")]
    Init {
        codecs: &'a [String],
        picture: bool,
        #[serde(skip)]
        bytes: &'a [u8],
    },
    /// Fragments of that stream.
    Media {
        /// From this media time on...
        from: Seconds,
        /// ...the stream's own clock is this far ahead of media time.
        offset: Seconds,
        #[serde(skip)]
        bytes: &'a [u8],
    },
    Ended {
        error: Option<String>,
    },
}

/// A playback as it is now.
#[derive(Debug, Serialize)]
pub(super) struct Moment {
    pub at: Seconds,
    pub position: Seconds,
    pub end: Option<Seconds>,
    pub live: bool,
    pub speed: f64,
    pub started: bool,
    pub stalled: bool,
    pub buffer: Seconds,
    pub target: Option<Seconds>,
    /// The link's true rate, where the player shapes it.
    pub link: Option<BitRate>,
    pub estimate: Option<BitRate>,
    /// The stalls that are over, and their length in all.
    pub stalls: usize,
    pub stall: Seconds,
}

impl Message<'_> {
    /// Its kind, and how many of that kind a page that opens later needs.
    pub(super) fn kept(&self) -> (&'static str, usize) {
        match self {
            Self::Layout { .. } => ("layout", 1),
            Self::Controls(_) => ("controls", 1),
            // The minute that the charts show.
            Self::Moment(_) => ("moment", 600),
            Self::Outlook(_) => ("outlook", 1),
            Self::Shown { .. } => ("shown", 200),
            Self::Notice { .. } => ("notice", 3),
            Self::Cut => ("cut", 1),
            Self::Init { .. } => ("init", 1),
            // Enough to reach back to a key frame.
            Self::Media { .. } => ("media", 12),
            Self::Ended { .. } => ("ended", 1),
        }
    }

    /// The lengths of its JSON and of its media, as big-endian 32-bit numbers; then those two.
    pub(super) fn frame(&self, screen: Option<usize>) -> Bytes {
        #[derive(Serialize)]
        struct Addressed<'a> {
            screen: Option<usize>,
            #[serde(flatten)]
            message: &'a Message<'a>,
        }
        let message = self;
        let json = serde_json::to_vec(&Addressed { screen, message });
        let json = json.expect("every key of a message is text");
        let media = match self {
            Self::Init { bytes, .. } | Self::Media { bytes, .. } => *bytes,
            _ => &[],
        };
        let lengths = [json.len(), media.len()].map(|length| (length as u32).to_be_bytes());
        [lengths.as_flattened(), &json, media].concat().into()
    }
}
