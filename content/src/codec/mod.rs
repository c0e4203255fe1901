//! The little of each codec that it takes to move its frames from one container to another.

pub(crate) mod audio;
mod bits;
pub(crate) mod nal;
mod name;
pub(crate) mod sps;

pub(crate) use bits::Bits;
pub(crate) use name::name;
