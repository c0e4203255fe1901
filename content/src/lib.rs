//! Media bytes for rdstream: packing, measuring and joining.
//!
//! A player [`check`]s each body, [`decrypt`]s it if need be, and gives it to a [`Joiner`], which
//! makes one fragmented MP4 of any mix of containers. The packer is behind the `pack` feature.
//!
//! ```
//! use rdstream_content::{Joiner, Media};
//! use rdstream_manifests::{Kind, Seconds};
//!
//! // One frame of silence, as packed AAC.
//! let segment = b"\xff\xf1\x4c\x40\x01\x7f\xfc\x01\x18\x20\x07";
//! let media = Media::new(Kind::Audio, Seconds::ZERO, Seconds(0.021), vec![segment]);
//! let mp4 = Joiner::new(&[Kind::Audio]).push(&media)?;
//! assert_eq!(&mp4[4..8], b"ftyp");
//! # Ok::<(), rdstream_content::MediaError>(())
//! ```

mod check;
mod codec;
mod decrypt;
mod demux;
mod error;
mod feed;
mod join;
mod media;
mod mp4;
#[doc(hidden)]
pub mod outline;
#[cfg(feature = "pack")]
pub mod pack;
mod picture;
#[cfg(feature = "sample")]
pub mod sample;
mod vp9;

pub use check::check;
#[doc(hidden)]
pub use check::{Expected, Scan, Scanner, Setup, Validation, Validator};
#[doc(hidden)]
pub use decrypt::Decryptor;
pub use decrypt::decrypt;
pub use error::MediaError;
pub use join::Joiner;
pub use media::{Loss, Media};
pub use mp4::shift;
#[doc(hidden)]
pub use picture::{PictureWriter, layer_frames};
