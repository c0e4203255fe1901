//! Mahimahi's form: on each line, the millisecond at which one packet may pass.

use rdstream_manifests::{BitRate, Seconds, Sheet};

use super::clock::Clock;
use super::columns::{Column, Quantity};
use crate::Error;
use crate::trace::Step;

const PACKET_BITS: f64 = 1500.0 * 8.0;
/// In milliseconds. A link is often silent for this long, so an earlier start is no offset.
const LEAST_OFFSET: f64 = 1000.0;

/// The packets of a millisecond are spread over it, and the link is dead in between. As in
/// Mahimahi, the trace loops at its last time.
pub(super) fn steps(sheet: &Sheet) -> Result<Vec<Step>, Error> {
    let is_rate = |name: &str| {
        let column = Column::named(name, name);
        column.is_ok_and(|it| it.quantity == Some(Quantity::Rate) && it.unit.is_some())
    };
    let titles = |name: &str| name.contains(|c: char| c.is_ascii_digit());
    if let Some(header) = sheet.header(|name| is_rate(name) && !titles(name))
        && !header.names().iter().any(|name| titles(name))
    {
        let cause = "only one column holds numbers; rates need times, like `time_s,mbps`";
        return Err(Error::invalid(header.line(), cause));
    }

    let step = |milliseconds: f64, packets: f64| Step {
        length: Seconds(milliseconds / 1e3),
        rate: BitRate(packets * PACKET_BITS * 1e3),
        latency: None,
    };
    let mut clock = Clock::new(sheet, 0, 1e3, LEAST_OFFSET);
    let mut steps = Vec::<Step>::new();
    // Packets at time 0 have no millisecond before them, and take the first one after.
    let mut at_zero = 0.0;
    for row in sheet.rows() {
        if row.width() != 1 || row.number(0)?.fract() != 0.0 {
            let cause = "a trace of one column is Mahimahi's, with one whole millisecond a line; \
                         for rates, give each line a time and a rate";
            return Err(Error::invalid(row.line(), cause));
        }
        let gap = clock.advance(&row)?;
        if gap > 0.0 {
            if steps.is_empty() && gap > 1.0 {
                steps.extend([step(1.0, at_zero), step(gap - 2.0, 0.0)]);
                at_zero = 0.0;
            } else {
                steps.push(step(gap - 1.0, 0.0));
            }
            steps.push(step(1.0, std::mem::take(&mut at_zero)));
        }
        match steps.last_mut() {
            Some(last) => last.rate += step(1.0, 1.0).rate,
            None => at_zero += 1.0,
        }
    }
    Ok(steps)
}
