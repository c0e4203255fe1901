//! A bottleneck and a round trip.

use rdstream_manifests::Seconds;

use crate::Trace;

/// The network between a player and its servers. The default holds nothing back.
#[derive(Debug, Clone, Default, derive_new::new)]
#[non_exhaustive]
pub struct Link {
    /// The rate that all connections share; unlimited if `None`.
    pub trace: Option<Trace>,
    /// Charged once per request and once per new connection, in place of the trace's latency.
    pub rtt: Option<Seconds>,
}

impl Link {
    /// The round trip at `time`: the one given, else the trace's own latency.
    pub fn rtt_at(&self, time: Seconds) -> Option<Seconds> {
        self.rtt.or_else(|| self.trace.as_ref()?.latency_at(time))
    }

    /// Whether it holds nothing back, so that there is no need to shape.
    pub fn is_unlimited(&self) -> bool {
        self.trace.is_none() && self.rtt.is_none()
    }
}
