//! Columns of times and rates, with or without a header.

use rdstream_manifests::{BitRate, Row, Seconds, Sheet};

use super::clock::{Clock, amount};
use super::columns::{BitsOrBytes, Column, Quantity, is_bare_unit};
use crate::trace::Step;
use crate::{Error, Trace};

/// In bit/s: the unit of a rate whose column names none.
const MBIT: f64 = 1e6;
/// A mean above this, in a column that names no unit, shows that the unit is not Mbit/s.
const FASTEST_UNNAMED: BitRate = BitRate(10e9);
const EXAMPLE: &str = "a header like `time_s,mbps` or `time_ms,kbps`";

/// A column and its place.
type Placed = (usize, Column);

/// Where each quantity stands.
struct Layout {
    time: Placed,
    rate: Placed,
    latency: Option<Placed>,
    width: usize,
}

/// `width` is that of the first row of numbers.
pub(super) fn read(sheet: &Sheet, width: usize) -> Result<Trace, Error> {
    let named = sheet.header(is_name);
    let named = named.map(|row| Layout::named(&row, &stacked_columns(sheet, &row, width)?, width));
    let layout = named.transpose()?.flatten().unwrap_or(Layout {
        time: (0, Column::default()),
        rate: (1, Column::default()),
        latency: None,
        width: 2,
    });

    let is_time = layout.time.1.quantity != Some(Quantity::Duration);
    let mut clock = is_time.then(|| Clock::new(sheet, layout.time.0, layout.per_second(), 0.0));
    let steps = sheet.rows().map(|row| layout.step(&row, clock.as_mut()));
    let trace = Trace::build(steps.collect::<Result<Vec<_>, _>>()?)?;
    if layout.rate.1.unit.is_none() && trace.mean_rate() > FASTEST_UNNAMED {
        let mean = trace.mean_rate();
        let cause =
            format!("read as Mbit/s, its rates average {mean}; give their unit in {EXAMPLE}");
        return Err(Error::invalid(None, cause));
    }
    Ok(trace)
}

impl Layout {
    /// `None` if the line is only a title that happens to hold a word like "bandwidth".
    fn named(header: &Row, columns: &[Column], width: usize) -> Result<Option<Self>, Error> {
        let refuse = |cause: String| Err(Error::invalid(header.line(), cause));
        let holding = |wanted: &[Quantity]| {
            let holds = |column: &Column| column.quantity.is_some_and(|it| wanted.contains(&it));
            let mut found: Vec<_> = (0..).zip(columns.iter().copied()).collect();
            found.retain(|(_, column)| holds(column));
            // A unit tells `time_s` from a date, and `kbps` from a car's speed.
            if found.iter().any(|(_, column)| column.unit.is_some()) {
                found.retain(|(_, column)| column.unit.is_some());
            }
            found
        };
        let mut times = holding(&[Quantity::Time]);
        if times.is_empty() {
            times = holding(&[Quantity::Duration]);
        }
        let rates = holding(&[Quantity::Rate]);

        if times.iter().chain(&rates).any(|&(place, _)| place >= width) {
            let unusual = |found: &[Placed], usual| {
                found
                    .iter()
                    .any(|(_, it)| it.unit.is_some_and(|unit| unit != usual))
            };
            let names_both = !times.is_empty() && !rates.is_empty();
            if names_both && (unusual(&times, 1.0) || unusual(&rates, MBIT)) {
                return refuse(format!(
                    "these names do not line up with the {width} columns below; write {EXAMPLE}"
                ));
            }
            return Ok(None);
        }

        // Of two columns, naming one is enough, if that cannot be a word in a title.
        let other = |&(place, column): &Placed| {
            let partner = columns.get(place ^ 1).filter(|it| it.quantity.is_none())?;
            let alone = width == 2 && columns.len() == 2 && column.unit.is_some();
            alone.then_some((place ^ 1, *partner))
        };
        let (time, rate) = match (&times[..], &rates[..]) {
            ([time], [rate]) => (Some(*time), Some(*rate)),
            ([(a, _), (b, _), ..], [_, ..]) | ([_, ..], [(a, _), (b, _), ..]) => {
                let (a, b) = (a + 1, b + 1);
                return refuse(format!(
                    "columns {a} and {b} could both be meant; keep one of them"
                ));
            }
            ([time], []) => (Some(*time), other(time)),
            ([], [rate]) => (other(rate), Some(*rate)),
            _ => (None, None),
        };
        let (Some(time), Some(rate)) = (time, rate) else {
            let names_all =
                columns.len() == width && columns.iter().all(|it| it.quantity.is_some());
            if names_all {
                return refuse(format!(
                    "it needs one column of times and one of rates, under {EXAMPLE}"
                ));
            }
            return Ok(None);
        };
        let latency = holding(&[Quantity::Latency]).first().copied();
        if latency.is_some_and(|(_, column)| column.unit.is_none()) {
            return refuse("the latency has no unit; name its column like `latency_ms`".into());
        }
        Ok(Some(Self {
            time,
            rate,
            latency,
            width: columns.len(),
        }))
    }

    /// The units of the time column in a second.
    fn per_second(&self) -> f64 {
        self.time.1.unit.map_or(1.0, f64::recip)
    }

    /// Without a `clock`, the time column holds durations.
    fn step(&self, row: &Row, clock: Option<&mut Clock>) -> Result<Step, Error> {
        if row.width() > self.width {
            let (found, expected) = (row.width(), self.width);
            let cause = format!(
                "there are {found} columns, not {expected}; look for a stray separator, or name \
                 the columns in {EXAMPLE}"
            );
            return Err(Error::invalid(row.line(), cause));
        }
        let length = match clock {
            Some(clock) => clock.advance(row),
            None => amount(row, self.time.0, "duration"),
        };
        let value = |(place, column): Placed, what| {
            amount(row, place, what).map(|number| number * column.unit.unwrap_or(MBIT))
        };
        let latency = self.latency.map(|column| value(column, "latency"));
        Ok(Step {
            length: Seconds(length? / self.per_second()),
            rate: BitRate(value(self.rate, "rate")?),
            latency: latency.transpose()?.map(Seconds),
        })
    }
}

fn is_name(name: &str) -> bool {
    Column::named(name, name).is_ok_and(|it| it.quantity.is_some())
}

/// The columns of `header`, and of the names right above it if it holds nothing but units.
fn stacked_columns(sheet: &Sheet, header: &Row, width: usize) -> Result<Vec<Column>, Error> {
    let (names, mut below) = (header.names(), columns(header)?);
    let above = sheet.header(|name| is_name(name) && !is_bare_unit(name));
    if let Some(above) = above.filter(|it| it.line() + 1 == header.line() && it.width() >= width)
        && names.iter().all(|it| it.is_empty() || is_bare_unit(it))
    {
        let above = columns(&above)?;
        below.resize(above.len().max(below.len()), Column::default());
        (below.iter_mut().zip(above)).for_each(|(unit, name)| *unit = unit.under(name));
    }
    Ok(below)
}

/// The header's columns. Where spaces part them, a unit in brackets rejoins the name before it.
fn columns(header: &Row) -> Result<Vec<Column>, Error> {
    let mut names: Vec<(String, String)> = Vec::new();
    for (place, name) in header.names().into_iter().enumerate() {
        let written = header.cell(place);
        match names.last_mut() {
            Some(last) if written.starts_with(['(', '[']) && !last.1.ends_with([')', ']']) => {
                *last = (
                    format!("{}_{name}", last.0),
                    format!("{} {written}", last.1),
                );
            }
            _ => names.push((name, written.to_owned())),
        }
    }
    let column = |(place, (name, written)): (usize, &(String, String))| {
        // `750 kbps` is a title's account of the link, not a name.
        if name.starts_with(|c: char| c.is_ascii_digit()) {
            return Ok(Column::default());
        }
        Column::named(name, written).map_err(|BitsOrBytes| {
            let cause =
                format!("column {place} may be in bits or in bytes; write `bit/s` or `byte/s`");
            Error::invalid(header.line(), cause)
        })
    };
    (1..).zip(&names).map(column).collect()
}
