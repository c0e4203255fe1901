//! Lays the report out as HTML.

use std::fmt::{self, Display, Formatter};

use crate::chart::{self, Chart, colour, escape};
use crate::contents::{Contents, LinkTimelines};
use crate::measure::Measure;
use crate::statistics::{Results, SAMPLE};
use crate::{comparisons, over_time};

const STYLE: &str = include_str!("page.css");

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
        self.facts(f)?;
        match &self.0.policies[..] {
            [] => f.write_str("<p>Nothing was played.</p>\n")?,
            [only] if only.playbacks == 1 => self.tiles(f, only)?,
            _ => self.table(f)?,
        }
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

    fn facts(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str("<dl class=\"facts\">\n")?;
        for (name, value) in &self.0.facts {
            let (name, value) = (escape(name), escape(value));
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

    fn table(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str("<div class=\"card\" tabindex=\"0\"><table>\n<tr><th>Policy")?;
        for measure in self.0.measures() {
            let (name, unit) = (measure.name(), measure.unit(self.0.metric));
            write!(f, "<th>{name}<small>{unit}</small>")?;
        }
        for (place, results) in self.0.policies.iter().enumerate() {
            let (colour, name) = (colour(place), escape(&results.name));
            write!(f, "\n<tr><th scope=\"row\" class=\"{colour}\">{name}")?;
            if self.is_of_many() {
                write!(f, "<small>{} playbacks</small>", results.playbacks)?;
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

    fn comparisons(&self, f: &mut Formatter) -> fmt::Result {
        let (report, score) = (self.0, self.0.score());
        if report.policies.len() > 1 {
            f.write_str("<h2>Policies compared</h2>\n")?;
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
            [] => Ok(()),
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
        figures(f, "wide", plots.map(|plot| plot(self.0, link)))
    }
}

fn figures(f: &mut Formatter, class: &str, charts: impl IntoIterator<Item = Chart>) -> fmt::Result {
    writeln!(f, "<div class=\"{class}\">")?;
    for chart in charts.into_iter().filter(|chart| !chart.is_empty()) {
        writeln!(f, "<figure class=\"card\">{chart}</figure>")?;
    }
    f.write_str("</div>\n")
}
