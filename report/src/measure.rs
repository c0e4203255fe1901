//! The figures by which playbacks are compared.

use rdstream_control::{Objective, Summary};
use rdstream_manifests::Metric;

/// A figure of a playback's summary. The program's own table uses it too; it is not part of the
/// stable interface.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    QoeVmaf,
    QoeLin,
    QoeDistortion,
    Quality,
    WorstQuality,
    Stall,
    Stalls,
    Slowed,
    Frozen,
    Sent,
    Startup,
    Switches,
    Rate,
}

/// A playback's value for each of [`Measure::ALL`].
pub(crate) type Values = [Option<f64>; Measure::ALL.len()];

impl Measure {
    /// In the order of their declaration.
    pub(crate) const ALL: [Self; 13] = [
        Self::QoeVmaf,
        Self::QoeLin,
        Self::QoeDistortion,
        Self::Quality,
        Self::WorstQuality,
        Self::Stall,
        Self::Stalls,
        Self::Slowed,
        Self::Frozen,
        Self::Sent,
        Self::Startup,
        Self::Switches,
        Self::Rate,
    ];

    /// The measure that a playback's objective is judged by.
    pub fn score(summary: &Summary) -> Self {
        let own = match summary.scores.map(|scores| scores.objective) {
            Some(Objective::QoeVmaf) => Self::QoeVmaf,
            Some(Objective::QoeLin) => Self::QoeLin,
            _ => Self::QoeDistortion,
        };
        let metric = summary.quality.map(|quality| quality.metric);
        own.of(summary, metric).map_or(Self::Quality, |_| own)
    }

    /// Quality counts only on the report's own scale.
    pub fn of(self, summary: &Summary, metric: Option<Metric>) -> Option<f64> {
        let quality = summary.quality.filter(|it| Some(it.metric) == metric);
        let value = match self {
            Self::QoeVmaf => summary.scores?.qoe_vmaf?,
            Self::QoeLin => summary.scores?.qoe_lin?,
            Self::QoeDistortion => quality.and(summary.scores)?.qoe_distortion?,
            Self::Quality => quality?.mean,
            Self::WorstQuality => quality?.p5,
            Self::Stall => summary.stall.0,
            Self::Stalls => summary.stalls as f64,
            Self::Slowed => summary.slowed.0,
            Self::Frozen => summary.datagrams.as_ref()?.frozen.0,
            Self::Sent => (summary.datagrams.as_ref()?.sent_bytes / summary.played).0 / 1e3,
            Self::Startup => summary.startup?.0,
            Self::Switches => summary.switches as f64,
            Self::Rate => summary.mean_kbps,
        };
        value.is_finite().then_some(value)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::QoeVmaf => "qoe_vmaf",
            Self::QoeLin => "qoe_lin",
            Self::QoeDistortion => "qoe_distortion",
            Self::Quality => "Quality",
            Self::WorstQuality => "5th percentile",
            Self::Stall => "Stalled",
            Self::Stalls => "Stalls",
            Self::Slowed => "Slowed",
            Self::Frozen => "Frozen",
            Self::Sent => "Sent",
            Self::Startup => "Startup",
            Self::Switches => "Switches",
            Self::Rate => "Bit rate",
        }
    }

    pub(crate) fn unit(self, metric: Option<Metric>) -> &'static str {
        match (self, metric) {
            (Self::QoeDistortion | Self::Quality | Self::WorstQuality, Some(Metric::Psnr)) => {
                "dB PSNR"
            }
            (Self::QoeDistortion | Self::Quality | Self::WorstQuality, Some(Metric::Ssim)) => {
                "SSIM"
            }
            (Self::QoeDistortion | Self::Quality | Self::WorstQuality, Some(Metric::Vmaf)) => {
                "VMAF"
            }
            (Self::QoeDistortion | Self::Quality | Self::WorstQuality, _) => "modelled",
            (Self::Stall | Self::Slowed | Self::Frozen | Self::Startup, _) => "s",
            (Self::Rate | Self::Sent, _) => "kbit/s",
            _ => "",
        }
    }

    /// Its name and its unit, for an axis.
    pub(crate) fn label(self, metric: Option<Metric>) -> String {
        match self.unit(metric) {
            "" => self.name().to_owned(),
            unit => format!("{} ({unit})", self.name()),
        }
    }

    pub(crate) fn decimals(self, metric: Option<Metric>, of_many: bool) -> usize {
        match self {
            Self::QoeDistortion | Self::Quality | Self::WorstQuality
                if metric == Some(Metric::Ssim) =>
            {
                4
            }
            Self::QoeLin => 3,
            Self::Stalls | Self::Switches => of_many.into(),
            Self::Rate | Self::Sent => 0,
            _ => 2,
        }
    }

    /// 1 where more is better and -1 where less is. A bit rate is neither.
    pub(crate) fn direction(self) -> Option<f64> {
        match self {
            Self::QoeVmaf
            | Self::QoeLin
            | Self::QoeDistortion
            | Self::Quality
            | Self::WorstQuality => Some(1.0),
            Self::Rate | Self::Sent => None,
            _ => Some(-1.0),
        }
    }
}
