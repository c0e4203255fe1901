//! The page of a check.

use std::fmt::{self, Display, Formatter};

use rdstream_report::{escape, frame};

use crate::finding::Finding;
use crate::report::Report;
use crate::rule::Severity;

const STYLE: &str = "<style>
.finding { margin: 10px 0; padding: 12px 16px; border-left: 4px solid var(--mark); overflow-wrap: anywhere }
.finding p { margin: 4px 0 0 } .finding b { color: var(--mark) } .tiles { margin-bottom: 16px }
.error { --mark: var(--c6) } .warning { --mark: var(--c1) } .note { --mark: var(--c0) }
</style>
";

/// One self-contained HTML page. It has no script, and loads nothing.
pub fn html(reports: &[Report]) -> String {
    let sections: String = reports.iter().map(|it| Section(it).to_string()).collect();
    frame("rdstream check", format_args!("{STYLE}{sections}"))
}

struct Section<'a>(&'a Report);

impl Display for Section<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let report = self.0;
        writeln!(f, "<h2>{}</h2>\n<dl class=\"tiles\">", escape(&report.url))?;
        for (name, value) in [
            ("Errors", report.count(Severity::Error) as u64),
            ("Warnings", report.count(Severity::Warning) as u64),
            ("Notes", report.count(Severity::Note) as u64),
            ("Renditions", report.checked.renditions as u64),
            ("Segments read", report.checked.segments),
        ] {
            writeln!(f, "<div><dt>{name}</dt><dd>{value}</dd></div>")?;
        }
        f.write_str("</dl>\n")?;
        if !report.is_up {
            f.write_str("<p>The stream could not be reached.</p>\n")?;
        }
        report.findings.iter().try_for_each(|it| finding(f, it))?;
        if report.viewers.is_empty() {
            return Ok(());
        }
        f.write_str("<div class=\"card\" tabindex=\"0\"><table>\n")?;
        f.write_str("<tr><th>Simulated viewer<th>Startup<th>Stalls<th>Stalled<th>Mean rate\n")?;
        for it in &report.viewers {
            let (network, startup, stalls) = (it.network, it.startup, it.stalls);
            write!(
                f,
                "<tr><th scope=\"row\">{network}<td>{startup}<td>{stalls}"
            )?;
            writeln!(f, "<td>{}<td>{}", it.stall, it.rate)?;
        }
        f.write_str("</table></div>\n")
    }
}

fn finding(f: &mut Formatter<'_>, finding: &Finding) -> fmt::Result {
    let (severity, rule) = (finding.severity, finding.rule);
    let [place, message, url, fix, source] = [
        &finding.place(),
        &finding.message,
        &finding.url,
        finding.fix,
        finding.source,
    ]
    .map(escape);
    writeln!(
        f,
        "<div class=\"card finding {severity}\"><b>{severity}</b> <code>{rule}</code> {place}\
         <p>{message}</p><p><small>{url}<br>{fix} ({source})</small></p></div>"
    )
}
