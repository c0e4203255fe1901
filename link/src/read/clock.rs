//! A column of times, which need not begin at zero.

use rdstream_manifests::{Row, Sheet};

use crate::Error;

/// A first time beyond this many seconds is a reading of the clock, whatever follows it.
const LONGEST_FIRST_STEP: f64 = 86_400.0;
/// In a recording, a first time of more than this many mean steps is where the recording began.
const OFFSET_STEPS: f64 = 5.0;
/// A trace with fewer times than this and uneven steps was probably typed, and differs by design.
const FEWEST_RECORDED: usize = 10;
/// Steps are even if none is longer than this many mean steps.
const EVEN: f64 = 1.25;
/// A typed trace's first time must be this many mean steps to be an offset.
const TYPED_OFFSET_STEPS: f64 = 100.0;

/// Turns the times down a column into the lengths of the steps that end at them.
pub(super) struct Clock {
    column: usize,
    last: f64,
}

impl Clock {
    /// A clock that stands where the trace begins: at zero, or at its first time if that is an
    /// offset. The column has `per_second` units in a second, and no offset is `least` or less.
    pub(super) fn new(sheet: &Sheet, column: usize, per_second: f64, least: f64) -> Self {
        // `advance` reports the cells that cannot be read.
        let mut times = sheet.rows().map_while(|row| row.number(column).ok());
        let first = times.next().unwrap_or_default();
        let is_offset = first > LONGEST_FIRST_STEP * per_second
            || (first > least && is_many_steps(first, times));
        let last = if is_offset { first } else { 0.0 };
        Self { column, last }
    }

    /// The time since the row before, in the column's units.
    pub(super) fn advance(&mut self, row: &Row) -> Result<f64, Error> {
        let time = amount(row, self.column, "time")?;
        let last = std::mem::replace(&mut self.last, time);
        if time < last {
            let cause = format!(
                "the time goes back from {last} to {time}; sort the rows by time, or name the \
                 columns in a header like `time_s,mbps` or `duration_s,mbps`"
            );
            return Err(Error::invalid(row.line(), cause));
        }
        Ok(time - last)
    }
}

fn is_many_steps(first: f64, later: impl Iterator<Item = f64>) -> bool {
    let (mut last, mut times, mut longest) = (first, 1, 0.0_f64);
    for time in later {
        times += usize::from(time > last);
        (last, longest) = (time, longest.max(time - last));
    }
    let mean = (last - first) / (times - 1) as f64;
    let many = match times {
        // One later step says nothing of what is usual.
        ..=2 => return false,
        FEWEST_RECORDED.. => OFFSET_STEPS,
        4.. if longest <= mean * EVEN => OFFSET_STEPS,
        _ => TYPED_OFFSET_STEPS,
    };
    first > many * mean
}

/// The number in a cell, which is a `what` and so cannot be negative.
pub(super) fn amount(row: &Row, column: usize, what: &str) -> Result<f64, Error> {
    let number = row.number(column)?;
    if number < 0.0 {
        let cause = format!("the {what} {number} is negative");
        return Err(Error::invalid(row.line(), cause));
    }
    Ok(number)
}
