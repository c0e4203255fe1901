//! JUnit XML, for the test reports of CI servers.

use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};

use crate::finding::Finding;
use crate::report::Report;
use crate::rule::{Rule, Severity};
use crate::rules::rules;

/// A suite for each stream, with a case for each rule. A case fails if it has a finding that is at
/// least as bad as `failing`.
pub fn junit(reports: &[Report], failing: Severity) -> String {
    let mut document = quick_junit::Report::new("rdstream check");
    for report in reports {
        let mut suite = TestSuite::new(&report.url);
        if report.is_up || !report.findings.is_empty() {
            suite.add_test_cases(rules().map(|rule| case(report, rule, failing)));
        } else {
            let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
            status.set_message("the stream could not be reached");
            suite.add_test_case(TestCase::new("reachable", status));
        }
        document.add_test_suite(suite);
    }
    document.to_string().expect("a String takes any text")
}

fn case(report: &Report, rule: &Rule, failing: Severity) -> TestCase {
    let found: Vec<_> = report
        .findings
        .iter()
        .filter(|it| it.rule == rule.id)
        .collect();
    let line = |it: &&Finding| {
        let (severity, place, message) = (it.severity, it.place(), &it.message);
        format!(
            "{severity} {place}: {message}\n  {}\n  {} ({})\n",
            it.url, it.fix, it.source
        )
    };
    let text: String = found.iter().map(line).collect();
    let worst = found.first().filter(|worst| worst.severity <= failing);
    let status = match worst {
        Some(worst) => {
            let mut status = TestCaseStatus::non_success(NonSuccessKind::Failure);
            status.set_message(&worst.message).set_description(&text);
            status.set_type(worst.severity.to_string());
            status
        }
        None if report.ignored.iter().any(|id| id == rule.id) => TestCaseStatus::skipped(),
        None => TestCaseStatus::success(),
    };
    let mut case = TestCase::new(rule.id, status);
    case.set_classname(rule.family);
    if worst.is_none() && !found.is_empty() {
        case.set_system_out(text);
    }
    case
}
