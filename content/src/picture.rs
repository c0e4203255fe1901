//! Layered VP9 a picture at a time, for a transport that loses some. It serves the player and the
//! origin, and is not part of the stable interface.

use rdstream_manifests::Seconds;

use crate::mp4::{Init, Sample, Track, write_fragment};
use crate::{MediaError, vp9};

/// The slot that keeps a picture which no other is predicted from, in case it must be shown
/// again. `pack` makes sure that nothing reads the slot between such a picture and its next use.
pub(crate) const SPARE_SLOT: u8 = 7;
/// The whole of a frame that shows a slot again, but for the slot's number.
const SHOW_EXISTING: u8 = 0b1000_1000;

/// The frames in one layer's file of a chunk, in order.
pub fn layer_frames(init: &[u8], file: &[u8]) -> Result<Vec<Vec<u8>>, MediaError> {
    let init = Init::read(init)?;
    let samples = init.samples(only_track(&init)?, file)?;
    Ok(samples.into_iter().map(|sample| sample.data).collect())
}

fn only_track(init: &Init) -> Result<&Track, MediaError> {
    match &init.tracks[..] {
        [track] => Ok(track),
        _ => Err(MediaError::unsupported("a layer of several tracks")),
    }
}

/// Makes a fragment of each picture, for a [`Joiner`](crate::Joiner). A picture that was lost
/// becomes a frame that shows the last one again, so the frame rate stays constant.
#[derive(Debug)]
pub struct PictureWriter {
    track: Track,
    /// The decoder's slot that holds the picture on the screen.
    on_screen: Option<u8>,
}

impl PictureWriter {
    /// For the title that has this initialisation segment.
    pub fn new(init: &[u8]) -> Result<Self, MediaError> {
        Ok(Self {
            track: only_track(&Init::read(init)?)?.clone(),
            on_screen: None,
        })
    }

    /// The fragment of the next picture, from those of its `layers` that can be decoded, lowest
    /// first. `None` until there has been one to show.
    pub fn write(
        &mut self,
        start: Seconds,
        duration: Seconds,
        mut layers: Vec<Vec<u8>>,
    ) -> Result<Option<Vec<u8>>, MediaError> {
        let mut sync = false;
        let data = if let Some(top) = layers.last_mut() {
            self.on_screen = Some(keep(top)?);
            sync = Slots::of(&layers[0])?.read.is_empty();
            let layers: Vec<_> = layers.iter().map(Vec::as_slice).collect();
            vp9::join(&layers, self.track.entry.size().0)?
        } else if let Some(slot) = self.on_screen {
            vec![SHOW_EXISTING | slot]
        } else {
            return Ok(None);
        };
        let ticks = |time: Seconds| (time.0 * f64::from(self.track.timescale)).round();
        let sample = Sample::new(ticks(start) as i64, ticks(duration) as u32, sync, data);
        write_fragment(self.track.id, 1, &[sample]).map(Some)
    }
}

/// Has `frame` stay in one of the decoder's slots, and says in which.
fn keep(frame: &mut [u8]) -> Result<u8, MediaError> {
    match Slots::of(frame)?.written {
        0 => {
            frame[1] = 1 << SPARE_SLOT;
            Ok(SPARE_SLOT)
        }
        written => Ok(written.trailing_zeros() as u8),
    }
}

/// What a frame does with the decoder's eight reference slots (VP9 specification v0.6, 6.2).
pub(crate) struct Slots {
    pub(crate) read: Vec<u8>,
    /// A bit for each.
    pub(crate) written: u8,
}

impl Slots {
    /// For a shown frame of profile 0 that is a key frame or error-resilient. Any other depends on
    /// the frame before it, and so cannot be decoded after a loss.
    pub(crate) fn of(frame: &[u8]) -> Result<Self, MediaError> {
        match *frame {
            [0b1000_0010 | 0b1000_0011, ..] => Ok(Self {
                read: vec![],
                written: u8::MAX,
            }),
            // Each slot is three bits, and its sign bias a fourth. A third slot follows, which
            // libvpx's layered mode names in order to write it, and never predicts from.
            [0b1000_0111, written, named, ..] => Ok(Self {
                read: vec![named >> 5, named >> 1 & 7],
                written,
            }),
            _ => Err(MediaError::unsupported(
                "a VP9 frame that is not error-resilient",
            )),
        }
    }
}
