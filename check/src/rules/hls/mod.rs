//! The rules for HLS playlists.

mod master;
mod media;
mod renditions;
pub(super) mod rules;
mod syntax;

pub(crate) use master::check_master;
pub(crate) use media::check_media;
pub(crate) use renditions::check_renditions;
pub(super) use rules::RULES;
