//! Time, size and rate as distinct types, with the arithmetic that relates them.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A duration, or a time counted from some start. Parses `500ms`, `2s`, `1m30s` or `1.5`.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Seconds(pub f64);

/// A rate in bits per second. Parses `750k`, `2.5M` or `64000`.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct BitRate(pub f64);

/// A size. Its arithmetic saturates.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Bytes(pub u64);

/// Text that is not a duration or a rate.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("`{text}` is not {expected}")]
pub struct UnitError {
    text: String,
    expected: &'static str,
}

macro_rules! operator {
    ($name:ident::$method:ident, $left:ty, $right:ty => $output:ty, |$a:ident, $b:ident| $value:expr) => {
        impl $name<$right> for $left {
            type Output = $output;
            #[inline]
            fn $method(self, $b: $right) -> $output {
                let $a = self;
                $value
            }
        }
    };
}

macro_rules! quantity {
    ($unit:ident) => {
        impl $unit {
            /// None at all.
            pub const ZERO: Self = Self(0.0);

            /// The smaller of the two.
            #[must_use]
            #[inline]
            pub fn min(self, other: Self) -> Self {
                Self(self.0.min(other.0))
            }

            /// The larger of the two.
            #[must_use]
            #[inline]
            pub fn max(self, other: Self) -> Self {
                Self(self.0.max(other.0))
            }
        }

        operator!(Add::add, $unit, $unit => $unit, |a, b| Self(a.0 + b.0));
        operator!(Sub::sub, $unit, $unit => $unit, |a, b| Self(a.0 - b.0));
        operator!(Mul::mul, $unit, f64 => $unit, |a, b| Self(a.0 * b));
        operator!(Div::div, $unit, f64 => $unit, |a, b| Self(a.0 / b));
        operator!(Div::div, $unit, $unit => f64, |a, b| a.0 / b.0);
        accumulates!($unit);
    };
}

macro_rules! accumulates {
    ($unit:ident) => {
        impl AddAssign for $unit {
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }

        impl SubAssign for $unit {
            fn sub_assign(&mut self, other: Self) {
                *self = *self - other;
            }
        }

        impl Sum for $unit {
            fn sum<I: Iterator<Item = Self>>(items: I) -> Self {
                items.fold(Self::ZERO, Add::add)
            }
        }
    };
}

quantity!(Seconds);
quantity!(BitRate);
accumulates!(Bytes);
operator!(Add::add, Bytes, Bytes => Bytes, |a, b| Self(a.0.saturating_add(b.0)));
operator!(Sub::sub, Bytes, Bytes => Bytes, |a, b| Self(a.0.saturating_sub(b.0)));
operator!(Div::div, Bytes, BitRate => Seconds, |size, rate| Seconds(size.bits() / rate.0));
operator!(Div::div, Bytes, Seconds => BitRate, |size, time| BitRate(size.bits() / time.0));
// The whole bytes that pass in the time; none if it is negative.
operator!(Mul::mul, BitRate, Seconds => Bytes, |rate, time| Bytes((rate.0 * time.0 / 8.0) as u64));

impl Seconds {
    /// As a [`Duration`]: zero if negative, the longest if too large.
    pub fn to_duration(self) -> Duration {
        Duration::try_from_secs_f64(self.0.max(0.0)).unwrap_or(Duration::MAX)
    }
}

impl From<Duration> for Seconds {
    fn from(duration: Duration) -> Self {
        Self(duration.as_secs_f64())
    }
}

impl Bytes {
    /// No bytes.
    pub const ZERO: Self = Self(0);

    /// The size in bits.
    pub fn bits(self) -> f64 {
        self.0 as f64 * 8.0
    }
}

/// Splits `1.5ms…` into 1.5, `ms` and the rest.
fn leading_quantity(text: &str) -> Option<(f64, &str, &str)> {
    let numeric = |c: char| c.is_ascii_digit() || c == '.';
    let (number, rest) = text.split_at(text.find(|c| !numeric(c)).unwrap_or(text.len()));
    let (unit, rest) = rest.split_at(rest.find(numeric).unwrap_or(rest.len()));
    let number = number.parse().ok().filter(|n: &f64| n.is_finite())?;
    Some((number, unit.trim(), rest))
}

impl FromStr for Seconds {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        let error = || UnitError {
            text: text.to_owned(),
            expected: "a duration; write it like 500ms, 2s or 1m30s",
        };
        let (mut total, mut rest) = (0.0, text.trim());
        loop {
            let (number, unit, after) = leading_quantity(rest).ok_or_else(error)?;
            total += match unit.to_ascii_lowercase().as_str() {
                "ms" => number / 1000.0,
                "s" => number,
                "" if after.is_empty() => number,
                "m" | "min" => number * 60.0,
                "h" => number * 3600.0,
                _ => return Err(error()),
            };
            if after.is_empty() {
                return Ok(Self(total));
            }
            rest = after;
        }
    }
}

impl FromStr for BitRate {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        let error = || UnitError {
            text: text.to_owned(),
            expected: "a rate above zero; write it in bit/s, like 750k or 2.5M",
        };
        let Some((number, unit, "")) = leading_quantity(text.trim()) else {
            return Err(error());
        };
        let prefix = unit.trim_end_matches("bit/s").trim_end_matches("bps");
        let scale = match prefix {
            "" => 1.0,
            "k" | "K" => 1e3,
            "m" | "M" => 1e6,
            "g" | "G" => 1e9,
            _ => return Err(error()),
        };
        (number > 0.0)
            .then_some(Self(number * scale))
            .ok_or_else(error)
    }
}

impl fmt::Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = if self.0.abs() < 10.0 { 2 } else { 1 };
        f.pad(&format!("{:.decimals$} s", self.0))
    }
}

impl fmt::Display for BitRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self.0 {
            rate if rate < 1e3 => format!("{rate:.0} bit/s"),
            rate if rate < 1e6 => format!("{:.0} kbit/s", rate / 1e3),
            rate => format!("{:.2} Mbit/s", rate / 1e6),
        })
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self.0 as f64 {
            size if size < 1e3 => format!("{size} B"),
            size if size < 1e6 => format!("{:.1} kB", size / 1e3),
            size if size < 1e9 => format!("{:.1} MB", size / 1e6),
            size => format!("{:.2} GB", size / 1e9),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_read_as_people_type_them() {
        let cases = [
            ("500ms", 0.5),
            ("2s", 2.0),
            ("1m30s", 90.0),
            ("1.5", 1.5),
            ("1h 2m", 3720.0),
        ];
        for (text, seconds) in cases {
            assert_eq!(text.parse(), Ok(Seconds(seconds)), "{text}");
        }
        for text in ["", "-1", "s", "1x", "1 2", "1..2", "inf", "NaN", "1,5"] {
            assert!(text.parse::<Seconds>().is_err(), "{text}");
        }
    }

    #[test]
    fn rates_are_read_as_people_type_them() {
        let cases = [
            ("750k", 750e3),
            ("2.5M", 2.5e6),
            ("64000", 64e3),
            ("3 Mbit/s", 3e6),
        ];
        for (text, rate) in cases {
            assert_eq!(text.parse(), Ok(BitRate(rate)), "{text}");
        }
        for text in ["", "0", "-1k", "fast", "1k2", "5MB"] {
            assert!(text.parse::<BitRate>().is_err(), "{text}");
        }
    }

    #[test]
    fn size_rate_and_time_convert() {
        assert_eq!(Bytes(1000) / BitRate(8000.0), Seconds(1.0));
        assert_eq!(Bytes(1000) / Seconds(2.0), BitRate(4000.0));
        assert_eq!(BitRate(8000.0) * Seconds(-1.0), Bytes::ZERO);
    }
}
