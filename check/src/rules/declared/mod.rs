//! What a manifest declares, against what the media is.

mod codecs;
mod rates;
mod rules;
mod segment;

pub(super) use codecs::codec_family;
pub(crate) use rates::{check_live_means, check_rates};
pub(super) use rules::RULES;
pub(crate) use segment::{check_segment, check_size};
