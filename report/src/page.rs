//! Lays the report out as HTML.

use std::fmt::{self, Display, Formatter};

use crate::axis::clock;
use crate::chart::{self, Chart, colour, escape};
use crate::contents::{Contents, LinkTimelines};
use crate::measure::Measure;
use crate::statistics::{Estimate, Results, SAMPLE};
use crate::table::{Table, shareable};
use crate::{comparisons, over_time};

const STYLE: &str = include_str!("page.css");
/// The most stalls of one playback that are listed.
const STALLS_LISTED: usize = 50;

pub(crate) struct Page<'a>(pub(crate) &'a Contents);

/// A whole page under `heading`, around the HTML of `body`. Not part of the stable interface.
#[doc(hidden)]
pub fn frame(heading: &str, body: impl Display) -> String {
    let (heading, charts) = (escape(heading), chart::STYLE);
    let version = env!("CARGO_PKG_VERSION");
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{heading} · rdstream</title>
<style>
{charts}{STYLE}</style>
<main>
<p class="brand">rdstream report</p>
<h1>{heading}</h1>
{body}<footer>Made by rdstream {version}</footer>
</main>
</html>
"#
    )
}

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.alerts(f)?;
        self.facts(f)?;
        if self.0.charts.iter().any(|chart| !chart.is_empty()) {
            f.write_str("<h2>Over time</h2>\n")?;
            figures(f, "wide", self.0.charts.iter().cloned())?;
        }
        self.0.tables.iter().try_for_each(|table| table.fmt(f))?;
        self.playbacks(f)?;
        self.0.errors.table().fmt(f)?;
        if self.is_of_many() {
            self.comparisons(f)?;
        }
        self.links(f)
    }
}

impl Page<'_> {
    fn most_playbacks(&self) -> usize {
        let counts = self.0.policies.iter().map(|it| it.playbacks);
        counts.max().unwrap_or(0)
    }

    fn is_of_many(&self) -> bool {
        self.most_playbacks() > 1
    }

    fn number(&self, measure: Measure, value: f64) -> String {
        let decimals = measure.decimals(self.0.metric, self.is_of_many());
        format!("{value:.decimals$}").replace('-', "−")
    }

    fn alerts(&self, f: &mut Formatter) -> fmt::Result {
        let failures = self.0.failures.iter().map(|it| ("failure", "Failed", it));
        let warnings = self.0.warnings.iter().map(|it| ("warning", "Warning", it));
        for (class, word, text) in failures.chain(warnings) {
            let text = shareable(text);
            writeln!(f, "<p class=\"alert {class}\"><b>{word}:</b> {text}</p>")?;
        }
        Ok(())
    }

    fn playbacks(&self, f: &mut Formatter) -> fmt::Result {
        if self.0.is_of_players {
            f.write_str("<h2>Players</h2>\n")?;
        }
        match (
            &self.0.policies[..],
            self.most_playbacks(),
            &self.0.unfinished,
        ) {
            (_, 0, _) if self.0.is_of_players => f.write_str("<p>None played to its end.</p>\n"),
            (_, 0, None) => f.write_str("<p>Nothing was played.</p>\n"),
            (_, 0, Some(unfinished)) => {
                f.write_str("<p class=\"aside\">Up to the failure:</p>\n")?;
                self.tiles(f, unfinished)
            }
            ([only], 1, _) if only.failed == 0 => self.tiles(f, only),
            _ => self.table(f),
        }
    }

    fn facts(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str("<dl class=\"facts\">\n")?;
        for (name, value) in &self.0.facts {
            let (name, value) = (escape(name), shareable(value));
            writeln!(f, "<div><dt>{name}</dt><dd>{value}</dd></div>")?;
        }
        f.write_str("</dl>\n")
    }

    fn tiles(&self, f: &mut Formatter, results: &Results) -> fmt::Result {
        f.write_str("<dl class=\"tiles\">\n")?;
        for measure in self.0.measures() {
            let value = results
                .mean(measure)
                .map(|it| self.number(measure, it.mean));
            let (name, unit) = (measure.name(), measure.unit(self.0.metric));
            let value = value.unwrap_or_default();
            writeln!(
                f,
                "<div><dt>{name}</dt><dd>{value} <small>{unit}</small></dd></div>"
            )?;
        }
        f.write_str("</dl>\n")
    }

    fn headings(&self, f: &mut Formatter) -> fmt::Result {
        for measure in self.0.measures() {
            let (name, unit) = (measure.name(), measure.unit(self.0.metric));
            write!(f, "<th>{name}<small>{unit}</small>")?;
        }
        Ok(())
    }

    fn table(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str("<div class=\"card\" tabindex=\"0\"><table>\n<tr><th>Policy")?;
        self.headings(f)?;
        for (place, results) in self.0.policies.iter().enumerate() {
            let (colour, name) = (colour(place), escape(&results.name));
            write!(f, "\n<tr><th scope=\"row\" class=\"{colour}\">{name}")?;
            if self.is_of_many() {
                write!(f, "<small>{} playbacks</small>", results.playbacks)?;
            }
            if results.failed > 0 {
                write!(
                    f,
                    "<small>{} failed, and not counted</small>",
                    results.failed
                )?;
            }
            for measure in self.0.measures() {
                self.cell(f, results, measure)?;
            }
        }
        f.write_str("\n</table></div>\n")?;
        if self.is_of_many() {
            f.write_str("<p class=\"aside\">Means over playbacks, ± their 95% intervals.")?;
            if self.most_playbacks() > SAMPLE {
                write!(
                    f,
                    " Distributions and differences are of a sample of {SAMPLE}."
                )?;
            }
            f.write_str("</p>\n")?;
        }
        Ok(())
    }

    fn cell(&self, f: &mut Formatter, results: &Results, measure: Measure) -> fmt::Result {
        let Some(estimate) = results.mean(measure) else {
            return f.write_str("<td>–");
        };
        let sign = measure.direction().unwrap_or(0.0);
        let others = self.0.policies.iter().filter_map(|it| it.mean(measure));
        let leads: Vec<_> = others.map(|it| sign * (estimate.mean - it.mean)).collect();
        let is_best = leads.iter().all(|&it| it >= 0.0) && leads.iter().any(|&it| it > 0.0);
        let class = if is_best { " class=\"best\"" } else { "" };
        write!(f, "<td{class}>{}", self.number(measure, estimate.mean))?;
        if results.playbacks > 1 {
            let margin = self.number(measure, estimate.margin);
            write!(f, "<small>± {margin}</small>")?;
        }
        Ok(())
    }

    /// Each policy less the first, in numbers.
    fn differences(&self, f: &mut Formatter) -> fmt::Result {
        let Some((first, others)) = self.0.policies.split_first() else {
            return Ok(());
        };
        let baseline = escape(&first.name);
        write!(
            f,
            "<div class=\"card\" tabindex=\"0\"><table>\n<tr><th>Less {baseline}"
        )?;
        self.headings(f)?;
        for (place, results) in (1..).zip(others) {
            let (colour, name) = (colour(place), escape(&results.name));
            let pairs = (results.difference(first, Measure::Stall)).map_or(0, |it| it.count);
            write!(
                f,
                "\n<tr><th scope=\"row\" class=\"{colour}\">{name}<small>{pairs} pairs</small>"
            )?;
            for measure in self.0.measures() {
                self.difference(f, measure, results.difference(first, measure))?;
            }
        }
        let pairing = self.0.pairing();
        writeln!(
            f,
            "\n</table></div>\n<p class=\"aside\">Mean differences, {pairing}, with their 95% \
             intervals. One in bold has an interval that leaves out zero.</p>"
        )
    }

    fn difference(&self, f: &mut Formatter, measure: Measure, it: Option<Estimate>) -> fmt::Result {
        let Some(Estimate {
            mean,
            margin,
            count,
        }) = it
        else {
            return f.write_str("<td>–");
        };
        let decimals = measure.decimals(self.0.metric, true);
        let [shown, low, high] = [mean, mean - margin, mean + margin]
            .map(|value| format!("{value:+.decimals$}").replace('-', "−"));
        if count == 1 {
            return write!(f, "<td>{shown}");
        }
        let class = if mean.abs() > margin {
            " class=\"best\""
        } else {
            ""
        };
        write!(f, "<td{class}>{shown}<small>{low} to {high}</small>")
    }

    fn comparisons(&self, f: &mut Formatter) -> fmt::Result {
        let (report, score) = (self.0, self.0.score());
        if report.policies.len() > 1 {
            f.write_str("<h2>Policies compared</h2>\n")?;
            self.differences(f)?;
            let charts = [
                comparisons::means(report, score),
                comparisons::differences(report, score),
                comparisons::tradeoff(report),
                comparisons::differences(report, Measure::Stall),
            ];
            figures(f, "halves", charts)?;
        }
        f.write_str("<h2>Distributions</h2>\n")?;
        let quality = match score {
            Measure::Quality => Measure::WorstQuality,
            _ => Measure::Quality,
        };
        let measures = [score, quality, Measure::Stall, Measure::Startup];
        let charts = measures.map(|measure| comparisons::distribution(report, measure));
        figures(f, "halves", charts)
    }

    fn links(&self, f: &mut Formatter) -> fmt::Result {
        let name = |link: &LinkTimelines| link.trace.as_deref().map(escape);
        match &self.0.links[..] {
            links
                if links
                    .iter()
                    .all(|link| link.timelines.iter().all(|it| it.1.is_empty())) =>
            {
                Ok(())
            }
            [link] => {
                let on = name(link).map(|name| format!(", on {name}"));
                writeln!(f, "<h2>Over time{}</h2>", on.unwrap_or_default())?;
                self.over_time(f, link)
            }
            links => {
                f.write_str("<h2>Over time, on the first traces</h2>\n")?;
                for (place, link) in links.iter().enumerate() {
                    let open = if place == 0 { " open" } else { "" };
                    let name = name(link).unwrap_or("No trace".into());
                    writeln!(f, "<details{open}><summary>{name}</summary>")?;
                    self.over_time(f, link)?;
                    f.write_str("</details>\n")?;
                }
                Ok(())
            }
        }
    }

    fn over_time(&self, f: &mut Formatter, link: &LinkTimelines) -> fmt::Result {
        let plots = [over_time::quality, over_time::rate, over_time::buffer];
        figures(f, "wide", plots.map(|plot| plot(self.0, link)))?;
        self.stalls(link).fmt(f)
    }

    /// The longest stalls of each playback, in order of time.
    fn stalls(&self, link: &LinkTimelines) -> Table {
        let mut rows = vec![];
        for (policy, timeline) in &link.timelines {
            let name = Some(&self.0.policies[*policy].name).filter(|_| self.0.policies.len() > 1);
            let name = name.cloned().unwrap_or_default();
            let mut stalls: Vec<_> = timeline.stalls.iter().collect();
            stalls.sort_by(|a, b| b.duration.0.total_cmp(&a.duration.0));
            stalls.truncate(STALLS_LISTED);
            stalls.sort_by(|a, b| a.at.0.total_cmp(&b.at.0));
            for stall in &stalls {
                let (at, cause) = (
                    clock(stall.at.0 as usize, timeline.end.0),
                    timeline.cause_of(stall),
                );
                rows.push(vec![
                    name.clone(),
                    at,
                    stall.duration.to_string(),
                    cause.text,
                    cause.url,
                ]);
            }
            if let more @ 1.. = timeline.stall_count - stalls.len() {
                rows.push(vec![
                    name,
                    "…".into(),
                    "".into(),
                    format!("{more} shorter ones"),
                ]);
            }
        }
        Table::new(
            "Why it stalled",
            &["Policy", "At", "For", "Cause", "Request"],
            rows,
        )
    }
}

fn figures(f: &mut Formatter, class: &str, charts: impl IntoIterator<Item = Chart>) -> fmt::Result {
    writeln!(f, "<div class=\"{class}\">")?;
    for chart in charts.into_iter().filter(|chart| !chart.is_empty()) {
        writeln!(f, "<figure class=\"card\" tabindex=\"0\">{chart}</figure>")?;
    }
    f.write_str("</div>\n")
}
