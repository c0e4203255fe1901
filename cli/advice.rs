//! What to tell the user of how their playback flags meet the title. Each line is said once, however
//! many playbacks there are.

use std::sync::Once;

use rdstream_control::{Options, Record};
use rdstream_manifests::{Kind, Metric};

use crate::terminal::{self, DIM};

/// Says what a real playback's `record` shows of its `options`.
pub(crate) fn on_record(options: &Options, record: &Record) {
    static BLIND: Once = Once::new();
    match record {
        Record::Index { .. } => index_is_used(),
        Record::Shown(shown) if shown.kind == Kind::Video => {
            on_metric(options, shown.metric);
            if !options.use_index {
                BLIND.call_once(|| {
                    terminal::note(format_args!(
                        "{DIM}Without the index, quality is modelled from bit rates. `rdstream sim \
                         --no-index` chooses in the same way, and reports the real quality.{DIM:#}"
                    ));
                });
            }
        }
        _ => {}
    }
}

pub(crate) fn index_is_used() {
    static SAID: Once = Once::new();
    SAID.call_once(|| {
        terminal::note(format_args!(
            "{DIM}Using the index that the manifest names; --no-index plays without it.{DIM:#}"
        ));
    });
}

/// Warns of a target quality that means nothing in the title's `metric`.
pub(crate) fn on_metric(options: &Options, metric: Metric) {
    static SAID: Once = Once::new();
    let Some(target) = options.target_quality else {
        return;
    };
    let scale = match metric {
        _ if !options.use_index => None,
        Metric::Psnr => Some((10.0..=70.0, "dB of PSNR, like 40")),
        Metric::Ssim => Some((0.0..=1.0, "SSIM, like 0.98")),
        Metric::Vmaf => Some((2.0..=100.0, "VMAF, like 93")),
        _ => None,
    };
    SAID.call_once(|| match scale {
        None => {
            terminal::warn("--target-quality has no effect: without an index, quality is unknown")
        }
        Some((usual, _)) if usual.contains(&target) => {}
        Some((_, name)) => terminal::warn(format_args!(
            "--target-quality {target} is off this title's scale, which is {name}"
        )),
    });
}
