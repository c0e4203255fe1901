//! What the origin has done, and what its players report, for Prometheus.

use axum::http::StatusCode;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

use crate::cmcd::Cmcd;

pub(crate) const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// No label holds a client's text, so no client can make these grow.
#[derive(Debug)]
pub(crate) struct Metrics {
    registry: Registry,
    responses: Family<[(&'static str, u16); 1], Counter>,
    /// The family's counter for 200, which spares most requests a search for it.
    successes: Counter,
    response_bytes: Counter,
    pub(crate) paced: Counter,
    pub(crate) file_reads: Counter,
    pub(crate) cache_bytes: Gauge,
    pub(crate) connections: Gauge,
    pub(crate) shed: Counter,
    reports: Counter,
    starvations: Counter,
    urgent: Counter,
    buffer: Histogram,
    bit_rate: Histogram,
    throughput: Histogram,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let mut registry = Registry::with_prefix("rdstream_origin");
        let doubling = |first, count| Histogram::new(exponential_buckets(first, 2.0, count));
        let r = &mut registry;
        let responses: Family<_, Counter> = add(r, "responses", "Responses, by status");
        let successes = responses.get_or_create(&[("status", 200)]).clone();
        Self {
            responses,
            successes,
            response_bytes: add(r, "response_bytes", "Size of the bodies offered"),
            paced: add(r, "paced_responses", "Responses paced by CMCD rtp"),
            file_reads: add(r, "file_reads", "Files that were not in the cache"),
            cache_bytes: add(r, "cache_bytes", "Memory in use for files"),
            connections: add(r, "connections", "Open connections"),
            shed: add(r, "shed_connections", "Idle connections closed for room"),
            reports: add(r, "cmcd_requests", "Requests that carried CMCD"),
            starvations: add(r, "cmcd_starvations", "Buffers that ran dry (bs)"),
            urgent: add(r, "cmcd_startup_requests", "Urgent requests (su)"),
            buffer: register(r, "cmcd_buffer_seconds", "Buffer (bl)", doubling(0.5, 8)),
            bit_rate: register(r, "cmcd_bitrate_bps", "Rate (br)", doubling(125e3, 9)),
            throughput: register(r, "cmcd_throughput_bps", "Link (mtp)", doubling(125e3, 12)),
            registry,
        }
    }

    pub(crate) fn count_response(&self, status: StatusCode, bytes: u64) {
        match status.as_u16() {
            200 => self.successes.inc(),
            code => self.responses.get_or_create(&[("status", code)]).inc(),
        };
        self.response_bytes.inc_by(bytes);
    }

    pub(crate) fn count_report(&self, cmcd: &Cmcd) {
        self.reports.inc();
        self.starvations.inc_by(cmcd.starved.into());
        self.urgent.inc_by(cmcd.urgent.into());
        // Audio is left out, since the mean is read as the video's.
        let bit_rate = cmcd.bit_rate.filter(|_| !cmcd.is_audio);
        for (histogram, value) in [
            (&self.buffer, cmcd.buffer.map(|it| it.0)),
            (&self.bit_rate, bit_rate.map(|it| it.0)),
            (&self.throughput, cmcd.throughput.map(|it| it.0)),
        ] {
            value.inspect(|&value| histogram.observe(value));
        }
    }

    pub(crate) fn text(&self) -> String {
        let mut text = String::new();
        encode(&mut text, &self.registry).expect("a String takes any text");
        text
    }
}

fn add<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
    register(registry, name, help, M::default())
}

fn register<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}
