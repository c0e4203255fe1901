//! Parsers of the values that several flags take.

use rdstream_manifests::{Seconds, UnitError};

/// Parses a duration above zero.
pub(crate) fn length(text: &str) -> Result<Seconds, String> {
    match text.parse().map_err(|error: UnitError| error.to_string())? {
        Seconds::ZERO => Err("it must be longer than zero".to_owned()),
        length => Ok(length),
    }
}

/// Parses a factor, written `2`, `0.5` or `2x`.
pub(crate) fn factor(text: &str) -> Result<f64, &'static str> {
    let number = text.trim().trim_end_matches(['x', 'X', '×']).parse().ok();
    (number.filter(|number| (1e-6..=1e6).contains(number)))
        .ok_or("expected a number above zero and at most a million, like 0.5 or 2")
}
