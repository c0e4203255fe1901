//! Findings for the terminal.

use anstyle::Style;
use rdstream_check::{Change, Event, Finding, Report, Severity};

use crate::terminal::{self, BOLD, DIM, ERROR, GOOD, WARNING};

/// How many findings of one rule and severity are shown.
const SHOWN: usize = 4;

fn style(severity: Severity) -> Style {
    match severity {
        Severity::Error => ERROR,
        Severity::Warning => WARNING,
        Severity::Note => BOLD,
    }
}

/// `1 error`, `2 errors`.
pub(super) fn count(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

/// The verdict in two lines.
pub(super) fn heading(report: &Report) -> String {
    let counts =
        [Severity::Error, Severity::Warning, Severity::Note].map(|it| (it, report.count(it)));
    let (style, word) = match counts {
        [(_, 1..), ..] => (ERROR, "FAIL"),
        [_, (_, 1..), _] => (WARNING, "WARN"),
        _ => (GOOD, "PASS"),
    };
    let counts = counts.map(|(severity, number)| count(number, &severity.to_string()));
    let checked = report.checked;
    let scope = match (checked.live, checked.sampled) {
        (true, _) => ", live",
        (_, true) => ", a sample (--all reads every one)",
        _ => "",
    };
    format!(
        "{style}{word}{style:#}  {BOLD}{}{BOLD:#}\n      {}. {DIM}Read {} and {}{scope}.{DIM:#}",
        report.url,
        counts.join(", "),
        count(checked.renditions, "rendition"),
        count(checked.segments as usize, "segment"),
    )
}

/// The verdict, the findings rule by rule with the worst first, and the simulated viewers.
pub(super) fn verdict(report: &Report) -> String {
    let mut lines = vec![heading(report)];
    let folder = &report.url[..report.url.rfind('/').map_or(0, |at| at + 1)];
    for group in (report.findings).chunk_by(|a, b| (a.severity, a.rule) == (b.severity, b.rule)) {
        let Finding {
            severity,
            rule,
            source,
            fix,
            ..
        } = &group[0];
        let style = style(*severity);
        lines.push(format!(
            "\n{style}{severity}{style:#} {BOLD}{rule}{BOLD:#} {DIM}({source}){DIM:#}"
        ));
        for finding in group.iter().take(SHOWN) {
            let url = finding.url.strip_prefix(folder).unwrap_or(&finding.url);
            let is_said = finding.url == report.url || finding.rendition.as_deref() == Some(url);
            let url = if is_said {
                String::new()
            } else {
                format!(" {DIM}[{url}]{DIM:#}")
            };
            lines.push(format!("  {}{url}", sentence(finding)));
        }
        if group.len() > SHOWN {
            lines.push(format!(
                "  and {} more, which --json and --report list",
                group.len() - SHOWN
            ));
        }
        lines.push(format!("  {DIM}fix: {fix}{DIM:#}"));
    }
    if !report.viewers.is_empty() {
        let column = |name: &str, cell: fn(&rdstream_check::Viewer) -> String| {
            let cells = report.viewers.iter().map(cell);
            Vec::from_iter([format!("{DIM}{name}{DIM:#}")].into_iter().chain(cells))
        };
        lines.push(String::new());
        lines.extend(terminal::align(&[
            column("simulated viewer", |it| it.network.into()),
            column("startup", |it| it.startup.to_string()),
            column("stalls", |it| it.stalls.to_string()),
            column("stalled", |it| it.stall.to_string()),
            column("mean rate", |it| it.rate.to_string()),
        ]));
    }
    lines.join("\n") + "\n"
}

fn sentence(finding: &Finding) -> String {
    match &*finding.place() {
        "" => finding.message.clone(),
        place => format!("{place}: {}", finding.message),
    }
}

/// One line, which starts with the time of day in UTC.
pub(super) fn event(
    unix: f64,
    Event {
        change, finding, ..
    }: &Event,
) -> String {
    let seconds = unix as u64 % 86_400;
    let time = format!(
        "{:02}:{:02}:{:02}Z",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60
    );
    let Finding {
        severity,
        rule,
        url,
        ..
    } = finding;
    let (style, word) = match change {
        Change::Open => (style(*severity), "open "),
        _ => (GOOD, "clear"),
    };
    format!(
        "{DIM}{time}{DIM:#} {style}{word} {severity}{style:#} {BOLD}{rule}{BOLD:#} {} {DIM}[{url}]{DIM:#}",
        sentence(finding)
    )
}

/// Every rule, family by family.
pub(super) fn rules() -> String {
    let (mut lines, mut family) = (vec![], "");
    for rule in rdstream_check::rules() {
        if std::mem::replace(&mut family, rule.family) != family {
            lines.push(format!("\n{BOLD}{family}{BOLD:#}"));
        }
        let (style, id, severity) = (style(rule.severity), rule.id, rule.severity);
        lines.push(format!(
            "  {id:<23} {style}{severity:<8}{style:#} {}",
            rule.summary
        ));
        lines.push(format!(
            "  {:<32} {DIM}{} ({}){DIM:#}",
            "",
            rule.fix,
            rule.sources.join("; ")
        ));
    }
    lines.join("\n").trim_start().to_owned()
}
