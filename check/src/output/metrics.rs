//! What is open now, for Prometheus.

use std::collections::HashSet;

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use crate::report::Report;
use crate::rule::Severity;

type Labels = Vec<(&'static str, String)>;

/// The streams' state in the OpenMetrics text format.
pub fn metrics(reports: &[Report]) -> String {
    let [up, open, findings]: [Family<Labels, Gauge>; 3] = Default::default();
    let [segments, faults]: [Family<Labels, Counter>; 2] = Default::default();
    let mut urls = HashSet::new();
    for (number, report) in (1..).zip(reports) {
        // Addresses that differ only in their queries are shown alike.
        let stream = match urls.insert(&report.url) {
            true => label(&report.url),
            false => label(&format!("{}#{number}", report.url)),
        };
        let labels = |more: &[(&'static str, &str)]| -> Labels {
            let more = more.iter().map(|&(name, value)| (name, label(value)));
            [("stream", stream.clone())]
                .into_iter()
                .chain(more)
                .collect()
        };
        up.get_or_create(&labels(&[])).set(report.is_up.into());
        segments
            .get_or_create(&labels(&[]))
            .inc_by(report.checked.segments);
        for severity in [Severity::Error, Severity::Warning, Severity::Note] {
            let count = report
                .open
                .iter()
                .filter(|it| it.severity == severity)
                .count();
            let labels = labels(&[("severity", &severity.to_string())]);
            open.get_or_create(&labels).set(count as i64);
        }
        for finding in &report.findings {
            let severity = finding.severity.to_string();
            let labels = labels(&[("rule", finding.rule), ("severity", &severity)]);
            faults.get_or_create(&labels).inc_by(finding.count);
        }
        for finding in &report.open {
            let labels = labels(&[
                ("rule", finding.rule),
                ("severity", &finding.severity.to_string()),
                (
                    "rendition",
                    finding.rendition.as_deref().unwrap_or_default(),
                ),
            ]);
            findings.get_or_create(&labels).set(1);
        }
    }
    let mut registry = Registry::with_prefix("rdstream_check");
    registry.register("up", "Whether the manifest came when last asked for", up);
    registry.register("open_findings", "Findings that have not cleared", open);
    registry.register(
        "finding",
        "1 for each finding that has not cleared",
        findings,
    );
    registry.register("faults", "Faults found", faults);
    registry.register("segments", "Segments asked for", segments);
    let mut text = String::new();
    encode(&mut text, &registry).expect("a String takes any text");
    text
}

/// Text that stays one label's value, whatever a manifest put in it.
fn label(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '"' | '\\'), "'")
}
