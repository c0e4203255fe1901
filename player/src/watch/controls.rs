//! What the viewer asks for. Every screen obeys the same controls.

use std::ops::RangeInclusive;

use rdstream_manifests::{BitRate, Seconds};
use serde::{Deserialize, Serialize};

/// The rates that the link may be set to.
const RATES: RangeInclusive<BitRate> = BitRate(1.0)..=BitRate(1e12);
/// The times that may be sought: longer than any title.
const TIMES: RangeInclusive<Seconds> = Seconds::ZERO..=Seconds(1e10);

/// The body of a request from the page, such as `{"seek": 12.5}`.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Command {
    Pause(bool),
    Repeat(bool),
    Seek(Seconds),
    Link(BitRate),
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(super) struct Controls {
    pub paused: bool,
    /// Whether the title starts again at its end.
    pub repeat: bool,
    /// Where the slider stands, if there is one.
    pub link: Option<BitRate>,
    /// The latest seek, and how many there have been.
    #[serde(skip)]
    pub seek: (Seconds, u64),
    /// How many browsers have the page open.
    #[serde(skip)]
    pub pages: usize,
}

impl Controls {
    /// Carries out a command, or says why not.
    pub(super) fn apply(&mut self, command: Command) -> Result<(), &'static str> {
        match command {
            Command::Pause(paused) => self.paused = paused,
            Command::Repeat(repeat) => self.repeat = repeat,
            Command::Seek(time) if TIMES.contains(&time) => self.seek = (time, self.seek.1 + 1),
            Command::Seek(_) => return Err("that time is out of range"),
            Command::Link(_) if self.link.is_none() => return Err("this link cannot be changed"),
            Command::Link(rate) if RATES.contains(&rate) => self.link = Some(rate),
            Command::Link(_) => return Err("that rate is out of range"),
        }
        Ok(())
    }
}
