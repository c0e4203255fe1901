//! What a user can ask of a datagram playback.

use rdstream_manifests::{BitRate, Seconds};
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::error::SettingError;
use super::service::Code;
use crate::name::names;
use crate::{Options, Pace};

/// The widest window, which bounds what a sender holds and how much it plans.
const WIDEST_WINDOW: Seconds = Seconds(10.0);
/// The most combinations of a server and a protection level.
const MOST_SERVICES: usize = 8;
/// How fast a logarithmic window opens at first, in seconds a second, and how soon it slows, per
/// second. These are Huang, Chou and Klemets's values for the same curve: 7.7 s after a minute.
const LOGARITHMIC_GROWTH: (f64, f64) = (0.5, 0.15);

/// What decides which packet is sent next.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Scheduler {
    /// Chou and Miao's rate-distortion optimised scheduler.
    #[default]
    Radio,
    /// Its approximation by the slope of one more sending (eq. 14).
    RadioSlope,
    /// Its approximation with constant delays (eq. 15).
    RadioStep,
    /// The most useful layers first, each packet again when its receipt is overdue.
    Arq,
    /// The most useful layers first, each packet once.
    SendOnce,
}

names!(Scheduler, "a scheduler":
    Radio = "radio",
    RadioSlope = "radio-slope",
    RadioStep = "radio-step",
    Arq = "arq",
    SendOnce = "send-once",
);

/// What limits the sending.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SendRate {
    /// TFRC (RFC 5348), which shares a link fairly with TCP.
    #[default]
    Friendly,
    /// This rate, whatever is lost: for a link that the user manages.
    Fixed(BitRate),
    /// No rate control. [`Scheduler::Radio`] sends whatever takes at least this much off the sum
    /// of the frames' mean squared errors for each byte.
    Priced(f64),
}

/// Which end of the path decides what is sent.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Drive {
    /// The one with the media: it sends packets, and receipts come back.
    #[default]
    Sender,
    /// The viewer's: each packet is a request, and the answer is its own receipt.
    Receiver,
}

/// How the window of frames that may be sent opens (Chou and Miao, section 5).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Growth {
    /// By a second each second, as in the paper's experiments.
    #[default]
    Linear,
    /// Ever more slowly, which takes less from the quality at the start.
    Logarithmic,
}

names!(Growth, "a way for the window to open": Linear = "linear", Logarithmic = "log");

/// The settings of one datagram playback. Start from [`Settings::default`].
#[derive(Debug, Clone, SmartDefault, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// What decides.
    pub scheduler: Scheduler,
    /// The time from the first packet's sending to the first frame's deadline.
    #[default(Seconds(1.0))]
    pub delay: Seconds,
    /// How long before its deadline a frame may be sent, once the window has opened fully. It is
    /// at most 10 s; by default twice the delay, or with logarithmic growth all 10 s.
    pub window: Option<Seconds>,
    /// How the window opens.
    pub growth: Growth,
    /// What limits the sending.
    pub rate: SendRate,
    /// The rule that steadies the rate while [`SendRate::Friendly`] allows more than is needed.
    pub pace: Pace,
    /// A rate that is never passed, whatever `rate` allows.
    pub ceiling: Option<BitRate>,
    /// How fast the playback clock runs.
    #[default(1.0)]
    pub speed: f64,
    /// The protection levels that [`Scheduler::Radio`] may choose from, beside none.
    pub codes: Vec<Code>,
}

impl Settings {
    /// The settings that a playback's options stand for: its startup is the delay, and its buffer
    /// the window.
    pub fn new(options: &Options) -> Self {
        let mut settings = Self {
            delay: options.startup,
            window: options.buffer,
            pace: options.pace.unwrap_or_default(),
            speed: options.speed,
            ..Self::default()
        };
        if options.max_buffer < WIDEST_WINDOW {
            let usual = (settings.delay * 2.0).min(options.max_buffer);
            settings.window.get_or_insert(usual);
        }
        settings
    }

    /// Checks them for a playback from this many servers.
    ///
    /// # Errors
    /// If one is out of range, or they do not go together.
    pub fn check(&self, servers: usize) -> Result<(), SettingError> {
        let require = |holds: bool, cause: &str| {
            holds
                .then_some(())
                .ok_or_else(|| SettingError(cause.into()))
        };
        let fits = |time: Seconds| time > Seconds::ZERO && time <= WIDEST_WINDOW;
        let usable = |rate: BitRate| (1e3..=1e10).contains(&rate.0);
        require(
            fits(self.delay),
            "with datagrams the playback delay must be above 0 and at most 10 s",
        )?;
        require(
            self.window
                .is_none_or(|window| fits(window) && window >= self.delay),
            "with datagrams the buffer must be from the playback delay up to 10 s",
        )?;
        require(
            (0.1..=16.0).contains(&self.speed),
            "with datagrams the speed must be from 0.1 to 16",
        )?;
        require(
            (1..=MOST_SERVICES).contains(&(servers * (1 + self.codes.len()))),
            "at most 8 ways to send can be weighed: give fewer servers or codes",
        )?;
        require(
            self.scheduler == Scheduler::Radio || servers + self.codes.len() == 1,
            "only the radio scheduler can choose among codes and servers",
        )?;
        let rates = "the sending rate must be from 1 kbit/s to 10 Gbit/s";
        require(self.ceiling.is_none_or(usable), rates)?;
        match self.rate {
            SendRate::Friendly => Ok(()),
            SendRate::Fixed(rate) => require(usable(rate), rates),
            SendRate::Priced(price) => require(
                self.scheduler == Scheduler::Radio && price > 0.0 && price.is_finite(),
                "a price must be above 0, and only the radio scheduler can follow one",
            ),
        }
    }

    /// How long before its deadline a frame may be sent at `now`, in seconds.
    pub(super) fn lead(&self, now: f64) -> f64 {
        let (pace, slowing) = LOGARITHMIC_GROWTH;
        let (opened, widest) = match self.growth {
            Growth::Linear => (now, (self.delay * 2.0).min(WIDEST_WINDOW)),
            Growth::Logarithmic => (pace / slowing * (slowing * now).ln_1p(), WIDEST_WINDOW),
        };
        (self.delay.0 + opened).min(self.window.unwrap_or(widest).0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_opens_as_the_paper_says() {
        let mut settings = Settings {
            delay: Seconds(0.42),
            ..Settings::default()
        };
        assert_eq!(
            [0.0, 0.42, 60.0].map(|now| settings.lead(now)),
            [0.42, 0.84, 0.84]
        );
        settings.growth = Growth::Logarithmic;
        assert!((settings.lead(60.0) - 0.42 - 7.68).abs() < 0.01);
        assert_eq!(settings.lead(3600.0), 10.0);
    }
}
