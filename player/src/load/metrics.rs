//! A load test's figures for Prometheus. All add up over several machines.

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

use super::bottleneck::Bottleneck;
use super::statistics::Statistics;

pub(super) fn text(statistics: &Statistics) -> String {
    let mut registry = Registry::with_prefix("rdstream_load");
    let sums = &statistics.sums;
    for (name, help, value) in [
        ("active_players", "Players now playing", sums.active),
        ("stalled_players", "Players now stalled", sums.stalled),
    ] {
        registry.register(name, help, ConstGauge::new(value as i64));
    }
    for (name, help, value) in [
        ("players", "Players that have arrived", sums.players as u64),
        ("failed_players", "Players that gave up", sums.failed as u64),
        ("requests", "Requests that have ended", sums.requests),
        ("received_bytes", "Size of the bodies", sums.bytes.0),
        ("stalls", "Stalls that are over", sums.stalls),
        ("cache_hits", "Responses from a cache", sums.cache_hits),
        ("cache_misses", "Responses past a cache", sums.cache_misses),
    ] {
        registry.register(name, help, ConstCounter::new(value));
    }
    for (name, help, value) in [
        ("stall_seconds", "Time stalled", sums.stall),
        ("played_seconds", "Media time played", sums.played),
        ("skipped_seconds", "Media time passed over", sums.skipped),
    ] {
        registry.register(name, help, ConstCounter::new(value.0));
    }
    let startup = statistics.startup_histogram.clone();
    registry.register("startup_seconds", "Time to first frame", startup);
    let first_byte = statistics.first_byte_histogram.clone();
    registry.register("ttfb_seconds", "Time to first byte", first_byte);

    let errors = Family::<_, Counter>::default();
    for ((cause, host), counted) in &statistics.errors {
        let labels = [("cause", label(cause)), ("host", label(host))];
        errors.get_or_create(&labels).inc_by(counted.count);
    }
    registry.register("errors", "Failed requests", errors);
    let short = Family::<_, Gauge>::default();
    let found = &statistics.detector.shortages;
    for it in Bottleneck::ALL {
        let labels = [("resource", it.name())];
        short.get_or_create(&labels).set(found.contains(&it).into());
    }
    registry.register("bottleneck", "Whether this machine has run short", short);

    let mut text = String::new();
    encode(&mut text, &registry).expect("a String takes any text");
    text
}

/// Text that stays one label's value, whatever a server put in it.
fn label(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '"' | '\\'), "'")
}
