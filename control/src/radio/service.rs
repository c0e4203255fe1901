//! Qualities of service: the ways in which one packet can be sent (Chou and Miao, section 3).

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::channel::Channel;
use super::error::SettingError;

/// The most packets in a Reed-Solomon block. Longer blocks take too long to fill.
const LONGEST_BLOCK: u8 = 32;

/// A systematic Reed-Solomon code, any `k` of whose `n` packets restore the rest. Parses `6/4`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Code {
    data: u8,
    parity: u8,
}

impl Code {
    pub(super) fn data(self) -> usize {
        self.data.into()
    }

    pub(super) fn parity(self) -> usize {
        self.parity.into()
    }

    /// The chance that a packet is missing and cannot be restored, when each is missing with
    /// the chance `error`: at least `n - k` of the other `n - 1` must be missing too.
    fn residual(self, error: f64) -> f64 {
        let others = i32::from(self.data) + i32::from(self.parity) - 1;
        let (mut ways, mut beyond_repair) = (1.0, 0.0);
        for missing in 0..=others {
            if missing >= self.parity.into() {
                beyond_repair += ways * error.powi(missing) * (1.0 - error).powi(others - missing);
            }
            ways *= f64::from(others - missing) / f64::from(missing + 1);
        }
        error * beyond_repair
    }
}

impl FromStr for Code {
    type Err = SettingError;

    fn from_str(text: &str) -> Result<Self, SettingError> {
        let number = |text: &str| text.trim().parse::<u8>().ok();
        let pair = text
            .split_once('/')
            .and_then(|(n, k)| number(n).zip(number(k)));
        match pair {
            Some((n, k)) if 0 < k && k < n && n <= LONGEST_BLOCK => Ok(Self {
                data: k,
                parity: n - k,
            }),
            _ => Err(SettingError(format!(
                "`{text}` is not a code; write N/K with K < N <= {LONGEST_BLOCK}, like 6/4"
            ))),
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.data() + self.parity(), self.data)
    }
}

/// A server to send from, and the protection to send with.
#[derive(Debug, Clone, Copy)]
pub(super) struct Service {
    pub(super) server: usize,
    pub(super) code: Option<Code>,
    pub(super) channel: Channel,
}

impl Service {
    /// Each server with no code, and then each server with each code.
    pub(super) fn all(channels: &[Channel], codes: &[Code]) -> Vec<Self> {
        let codes = [None].into_iter().chain(codes.iter().copied().map(Some));
        let with = |code| {
            let servers = channels.iter().enumerate();
            servers.map(move |(server, &channel)| Self {
                server,
                code,
                channel,
            })
        };
        codes.flat_map(with).collect()
    }

    /// The bytes sent for each byte of the packet.
    pub(super) fn cost(&self) -> f64 {
        self.code
            .map_or(1.0, |code| 1.0 + code.parity() as f64 / code.data() as f64)
    }

    /// The chance that the packet is not at the receiver after `time`.
    pub(super) fn late(&self, time: f64) -> f64 {
        self.protected(self.channel.forward.tail(time))
    }

    /// The chance that no receipt for it has come after `time`.
    pub(super) fn silent(&self, time: f64) -> f64 {
        self.protected(self.channel.round.tail(time))
    }

    fn protected(&self, error: f64) -> f64 {
        self.code.map_or(error, |code| code.residual(error))
    }

    /// The first server, with no code.
    pub(super) fn plain(channel: Channel) -> Self {
        Self {
            server: 0,
            code: None,
            channel,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_residual_error_is_that_of_counting_every_pattern_of_loss() {
        let code: Code = "6/4".parse().unwrap();
        let beyond_repair = (0u32..64).filter(|lost| lost & 1 == 1 && lost.count_ones() > 2);
        let chance = |lost: u32| {
            0.2f64.powi(lost.count_ones() as i32) * 0.8f64.powi(6 - lost.count_ones() as i32)
        };
        assert!((code.residual(0.2) - beyond_repair.map(chance).sum::<f64>()).abs() < 1e-12);
        assert_eq!(code.residual(1.0), 1.0);
    }

    #[test]
    fn only_codes_with_parity_are_read() {
        assert_eq!(" 3 / 2".parse::<Code>().unwrap().to_string(), "3/2");
        for text in ["", "4", "4/4", "4/6", "1/0", "33/8", "a/b"] {
            assert!(text.parse::<Code>().is_err(), "{text}");
        }
    }
}
