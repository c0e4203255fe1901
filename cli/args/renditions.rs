//! The part of PLAYBACK that `demo` has too: which renditions may be played.

use rdstream_control::Options;
use rdstream_manifests::{BitRate, Codec};

#[derive(Debug, clap::Args)]
pub(crate) struct RenditionArgs {
    /// Play no picture taller than this, like 720
    #[arg(long, value_name = "N", value_parser = height)]
    max_height: Option<u32>,

    /// Play no rendition that declares more than this, like 2.5M
    #[arg(long, value_name = "R")]
    max_rate: Option<BitRate>,

    /// The codec to play, like h264, hevc, av1 or opus; of a list, the first that is offered
    #[arg(long = "codec", value_name = "NAME", value_delimiter = ',')]
    codecs: Vec<Codec>,
}

fn height(text: &str) -> Result<u32, &'static str> {
    let lines = text.trim().trim_end_matches('p').parse().ok();
    (lines.filter(|&lines| lines > 0)).ok_or("expected a number of lines above zero, like 720")
}

impl RenditionArgs {
    pub(crate) fn apply(&self, options: &mut Options) {
        (options.max_height, options.max_rate) = (self.max_height, self.max_rate);
        options.codecs.clone_from(&self.codecs);
    }
}
