//! Turns a video into a title: chunks at several rungs, each measured, under an index, an MPD
//! and HLS playlists. Or measures a stream that is already encoded. Both run ffmpeg.
//!
//! ```no_run
//! use rdstream_content::pack::{Options, Progress, Rungs, pack};
//!
//! let mut options = Options::default();
//! options.rungs = Rungs::Crf(vec![38.0, 30.0, 22.0]);
//! let packed = pack("talk.mp4".as_ref(), "talk".as_ref(), &options, &Progress::default())?;
//! assert_eq!(packed.presentation.periods[0].tracks[0].renditions.len(), 3);
//! # Ok::<(), rdstream_content::pack::Error>(())
//! ```

mod audio;
mod batch;
mod cuts;
mod error;
mod ffmpeg;
mod index;
mod ladder;
#[cfg(feature = "layers")]
mod layers;
mod measure;
mod options;
mod picture;
mod pool;
mod probe;
mod progress;
mod source;
mod store;
mod stored;
mod title;
mod trial;
mod video;
mod x264;

pub use error::Error;
pub use index::{IndexOptions, Wanted, index};
pub use options::{Audio, Options, Rungs};
pub use progress::Progress;
pub use title::{Packed, pack};
