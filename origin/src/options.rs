//! The settings of an origin.

use rdstream_manifests::{Bytes, Seconds};
use smart_default::SmartDefault;

/// How an [`Origin`](crate::Origin) serves.
#[derive(Debug, Clone, SmartDefault)]
#[non_exhaustive]
pub struct Options {
    /// The most memory to spend on keeping files. The default is 256 MB. Responses that are being
    /// sent take up to 8 MiB more, and a block of 64 KiB or two each.
    #[default(Bytes(256_000_000))]
    pub cache_size: Bytes,
    /// How long others may cache media that `pack` did not name after its content. The default is
    /// a minute. What it did name so is cached for ever, and indexes and manifests never unchecked.
    #[default(Seconds(60.0))]
    pub max_age: Seconds,
    /// Leaves out the front page and `/metrics`, which tell anyone what is here and who watches.
    pub files_only: bool,
    /// Loops the folder's own title as a live stream, in place of its three manifests.
    pub live: bool,
}
