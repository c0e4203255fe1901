//! The constants of the Pensieve benchmark, for whatever plays or simulates by
//! [its rules](crate::Rules::Pensieve).

use rdstream_manifests::Seconds;

/// The round trip of each request, during which the trace stands still.
pub const ROUND_TRIP: Seconds = Seconds(0.08);
/// The share of the trace's throughput that is payload.
pub const PAYLOAD_SHARE: f64 = 0.95;
/// The rung of the first chunk.
pub(crate) const FIRST_RUNG: usize = 1;
/// A player whose buffer is over its cap sleeps in steps of this.
pub(crate) const SLEEP: Seconds = Seconds(0.5);
