//! `load --threshold`: a condition on one of the figures in the JSON.

use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::str::FromStr;

use rdstream_manifests::{BitRate, Metric, Seconds};
use rdstream_player::load::Figures;
use serde_json::Value;

/// Each operator, and how a figure may then compare with its limit. The longer ones come first.
const OPERATORS: [(&str, &[Ordering]); 7] = [
    ("<=", &[Less, Equal]),
    (">=", &[Greater, Equal]),
    ("==", &[Equal]),
    ("!=", &[Less, Greater]),
    ("<", &[Less]),
    (">", &[Greater]),
    ("=", &[Equal]),
];
/// The lists that stand for how many things they count.
const COUNTED: [&str; 4] = ["errors", "failures", "bottlenecks", "warnings"];

/// Like `startup_s.p95<2`.
#[derive(Debug, Clone)]
pub(crate) struct Threshold {
    text: String,
    figure: String,
    allowed: &'static [Ordering],
    limit: f64,
}

impl FromStr for Threshold {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (figure, rest) = text.split_at(text.find(['<', '>', '=', '!']).unwrap_or(text.len()));
        let mut operators = OPERATORS.into_iter();
        let found = operators.find_map(|(sign, allowed)| Some((rest.strip_prefix(sign)?, allowed)));
        let (limit, allowed) = found.ok_or(
            "expected a figure, one of < <= > >= == != and a limit, in quotes, like 'startup_s.p95<2'",
        )?;
        let figure = figure.trim();
        check_figure(figure)?;
        Ok(Self {
            text: text.trim().to_owned(),
            figure: figure.to_owned(),
            allowed,
            limit: parse_limit(figure, limit.trim())?,
        })
    }
}

impl Threshold {
    /// Whether it says how many players may fail.
    pub(crate) fn is_on_failures(&self) -> bool {
        ["failed", "failure_rate", "failures"].contains(&&*self.figure)
    }

    /// How the `figures` miss it, if they do. A figure that was never measured misses.
    pub(crate) fn miss(&self, figures: &Value) -> Option<String> {
        let Self { text, figure, .. } = self;
        let values = values(figures, &Vec::from_iter(figure.split('.')));
        let holds = |value: &f64| {
            value
                .partial_cmp(&self.limit)
                .is_some_and(|it| self.allowed.contains(&it))
        };
        let distance = |value: &f64| (value - self.limit).abs();
        let missed = values.iter().copied().filter(|value| !holds(value));
        match missed.max_by(|a, b| distance(a).total_cmp(&distance(b))) {
            Some(worst) => {
                // Rounded for reading, unless it would then seem to hold.
                let rounded = Some((worst * 1e4).round() / 1e4).filter(|it| !holds(it));
                let worst = rounded.unwrap_or(worst);
                Some(format!(
                    "{figure} was {worst}, which misses --threshold '{text}'"
                ))
            }
            None if values.is_empty() => Some(format!(
                "{figure} has no value, which misses --threshold '{text}'"
            )),
            None => None,
        }
    }
}

/// The numbers at a path. A list with no index gives those of all its items.
fn values(json: &Value, path: &[&str]) -> Vec<f64> {
    match (json, path) {
        (Value::Array(items), []) => {
            vec![
                items
                    .iter()
                    .map(|it| it["count"].as_f64().unwrap_or(1.0))
                    .sum(),
            ]
        }
        (_, []) => Vec::from_iter(json.as_f64()),
        // A rung above all that were played has had no share.
        (_, ["rungs", rung, "share" | "played_s"])
            if rung
                .parse::<usize>()
                .is_ok_and(|rung| json["rungs"][rung].is_null()) =>
        {
            vec![0.0]
        }
        (Value::Array(items), [first, rest @ ..]) => match first.parse::<usize>() {
            Ok(index) => values(&json[index], rest),
            Err(_) => items.iter().flat_map(|it| values(it, path)).collect(),
        },
        (_, [first, rest @ ..]) => values(&json[*first], rest),
    }
}

/// Fails unless the path leads to a number, so that a slip is found before a long test.
fn check_figure(figure: &str) -> Result<(), String> {
    let mut example = Figures::default();
    (example.first_failure, example.metric) = (Some(String::new()), Some(Metric::Psnr));
    example.errors.push(Default::default());
    example.failures.push(Default::default());
    example.rungs.push(Default::default());
    example.timeline.push(Default::default());
    let example = serde_json::to_value(example).map_err(|error| error.to_string())?;
    let choices = |json: &Value| {
        let fields = json.as_object().into_iter().flatten();
        let names = fields.filter(|(_, value)| !value.is_string());
        match Vec::from_iter(names.map(|(name, _)| name.as_str())).join(", ") {
            names if names.is_empty() => String::new(),
            names => format!("; there are {names}"),
        }
    };
    let item = |json: &'_ Value| json.get(0).unwrap_or(json).clone();
    let mut json = example;
    for step in figure.split('.') {
        let inner = item(&json);
        json = match inner.get(step) {
            _ if json.get(0).is_some() && step.parse::<usize>().is_ok() => inner,
            Some(found) => found.clone(),
            None => return Err(format!("there is no figure `{step}`{}", choices(&inner))),
        };
    }
    match json.is_number() || json.is_null() || COUNTED.contains(&figure) {
        true => Ok(()),
        false => Err(format!(
            "`{figure}` is not a number{}",
            choices(&item(&json))
        )),
    }
}

/// A number, or what the figure's own unit allows: a duration, a rate or a percentage.
fn parse_limit(figure: &str, text: &str) -> Result<f64, String> {
    let ends_in = |units: &[&str]| {
        let mut steps = figure.split('.');
        steps.any(|step| units.iter().any(|unit| step.ends_with(unit)))
    };
    let (with_unit, example) = if ends_in(&["_s"]) {
        (text.parse::<Seconds>().ok().map(|it| it.0), "2 or 500ms")
    } else if ends_in(&["_bps"]) {
        (text.parse::<BitRate>().ok().map(|it| it.0), "750k or 2.5M")
    } else if ends_in(&["_rate", "_ratio", "share"]) {
        let percent = text.strip_suffix('%').map(str::trim_end);
        // Dividing by 100 would round twice.
        let share = percent.and_then(|it| format!("{it}e-2").parse().ok());
        (share, "0.01 or 1%")
    } else {
        (None, "10")
    };
    let limit = text.parse().ok().or(with_unit);
    (limit.filter(|limit: &f64| limit.is_finite()))
        .ok_or_else(|| format!("expected a limit for {figure} like {example}"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn any_figure_is_held_to_its_limit() {
        let figures = json!({
            "startup_s": {"p95": 1.5}, "quality": {"p5": null}, "error_rate": 0.007,
            "throughput_bps": 3e6, "errors": [{"count": 4}, {"count": 3}], "bottlenecks": ["cpu"],
            "rungs": [{"share": 0.25}, {"share": 0.75}],
            "timeline": [{"ttfb_s": {"p95": 0.1}}, {"ttfb_s": {"p95": null}}, {"ttfb_s": {"p95": 0.9}}],
        });
        let miss = |text: &str| text.parse::<Threshold>().unwrap().miss(&figures);
        for (holds, misses, by) in [
            (" startup_s.p95 <= 1.5 ", "startup_s.p95<1500ms", "was 1.5,"),
            ("error_rate<=0.7%", "error_rate<0.007", "was 0.007,"),
            ("throughput_bps>2.5M", "throughput_bps>=4M", "was 3000000,"),
            ("errors==7", "errors!=7", "was 7,"),
            ("bottlenecks=1", "bottlenecks<1", "was 1,"),
            ("rungs.1.share>50%", "rungs.0.share>50%", "was 0.25,"),
            ("rungs.5.share<1%", "rungs.5.share>0", "was 0,"),
            (
                "timeline.ttfb_s.p95<1",
                "timeline.ttfb_s.p95<0.05",
                "was 0.9,",
            ),
            ("timeline.0.ttfb_s.p95<0.5", "quality.p5>0", "has no value"),
        ] {
            assert_eq!(miss(holds), None);
            assert!(miss(misses).unwrap().contains(by), "{misses}");
        }
    }

    #[test]
    fn a_slip_is_named() {
        for (text, cause) in [
            ("startup_s.p95", "in quotes"),
            ("startup.p95<2", "no figure `startup`; there are "),
            ("startup_s.p90<2", "p95, p99"),
            ("startup_s<2", "not a number; there are "),
            ("first_failure<2", "not a number"),
            ("timeline<2", "not a number"),
            ("players.max<2", "no figure `max`"),
            ("<2", "no figure"),
            ("players<1%", "like 10"),
            ("stall_s<NaN", "500ms"),
            ("error_rate<", "1%"),
        ] {
            let error = text.parse::<Threshold>().unwrap_err();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }
}
