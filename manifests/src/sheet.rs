//! Tables of numbers, as spreadsheets and editors save them.

use std::borrow::Cow;

use crate::error::excerpt;
use crate::{Error, limits};

/// In order of preference; a space stands for any run of white space.
const DELIMITERS: [char; 5] = ['\t', ';', '|', ',', ' '];
/// How many lines decide the delimiter.
const SAMPLE_LINES: usize = 200;
/// Marks that only ever group thousands.
const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// A table of numbers in delimited text. The delimiter and the decimal mark are found from the
/// content; comments, blank rows and whatever stands above the numbers are set aside.
///
/// ```
/// use rdstream_manifests::Sheet;
///
/// let sheet = Sheet::new("My link\n\nTime (ms);kbps\n# a dip\n500;1,5\n");
/// let header = sheet.header(|name| name == "kbps");
/// assert_eq!(header.map(|row| row.names()), Some(vec!["time_ms".into(), "kbps".into()]));
/// let row = sheet.rows().next().expect("one row");
/// assert_eq!((row.line(), row.number(1)?), (5, 1.5));
/// # Ok::<(), rdstream_manifests::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Sheet<'a> {
    text: &'a str,
    delimiter: char,
    decimal_mark: Option<char>,
    /// The number of the first line of numbers.
    first_line: usize,
}

/// One line of a [`Sheet`].
#[derive(Debug, Clone)]
pub struct Row<'a> {
    line: usize,
    cells: Vec<Cow<'a, str>>,
    decimal_mark: Option<char>,
    /// Between semicolons `1.500` may well be 1500, unless another cell shows the decimal mark.
    doubts_points: bool,
}

impl<'a> Sheet<'a> {
    /// Finds the layout of `text`, which comes from [`decode_text`](crate::decode_text).
    pub fn new(text: &'a str) -> Self {
        let mut sheet = Self {
            text,
            delimiter: find_delimiter(text),
            decimal_mark: None,
            first_line: 0,
        };
        sheet.first_line = sheet.find_first_line();
        let shown = |row: Row| row.cells.iter().find_map(|cell| decimal_mark_of(cell));
        // Spreadsheets write semicolons because the comma is taken.
        let implied = (sheet.delimiter == ';' && !text.contains('.')).then_some(',');
        let shown = sheet.rows().take(50 * SAMPLE_LINES).find_map(shown);
        sheet.decimal_mark = shown.or(implied);
        sheet
    }

    /// The nearest line above the numbers in which `is_name` accepts one of the
    /// [names](Row::names). It may be a comment.
    pub fn header(&self, is_name: impl Fn(&str) -> bool) -> Option<Row<'a>> {
        let above = numbered(self.text).take_while(|&(line, _)| line < self.first_line);
        let rows = above.map(|(line, text)| {
            let comment = comment(text);
            (comment.is_none(), self.row(line, comment.unwrap_or(text)))
        });
        rows.filter(|(_, row)| row.names().iter().any(|name| is_name(name)))
            .max_by_key(|(plain, row)| (row.cells.len() > 1, *plain))
            .map(|(_, row)| row)
    }

    /// The rows from the first line of numbers on.
    pub fn rows(&self) -> impl Iterator<Item = Row<'a>> {
        numbered(self.text)
            .skip(self.first_line.saturating_sub(1))
            .filter(|(_, text)| comment(text).is_none())
            .map(|(line, text)| self.row(line, text))
            .filter(|row| !row.cells.is_empty())
    }

    fn row(&self, line: usize, text: &'a str) -> Row<'a> {
        Row {
            line,
            cells: split(text, self.delimiter),
            decimal_mark: self.decimal_mark,
            doubts_points: self.delimiter == ';' && self.decimal_mark.is_none(),
        }
    }

    /// A first row with a typo must count as data, so that it is reported and not lost.
    fn find_first_line(&self) -> usize {
        let mut header_width = None;
        for row in self.rows() {
            let numbers = row.cells.iter().filter(|cell| is_numeric(cell)).count();
            let filled = row.cells.iter().filter(|cell| !cell.is_empty()).count();
            let under_header = numbers > 0 && header_width == Some(row.cells.len());
            let leads = is_numeric(&row.cells[0]) && numbers * 2 == filled;
            if numbers * 2 > filled || under_header || leads {
                return row.line;
            }
            header_width = (numbers == 0).then_some(row.cells.len());
        }
        usize::MAX
    }
}

impl Row<'_> {
    /// Its line in the file, counted from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// How many cells it has, up to the last that holds anything.
    pub fn width(&self) -> usize {
        self.cells.len()
    }

    /// A cell without its quotes and padding; empty past the row's end.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    /// The cells as column names: lower case, with `_` between words, so that `Time (ms)` is
    /// `time_ms` and `Mbit/s` is `mbit_s`.
    pub fn names(&self) -> Vec<String> {
        let name = |cell: &Cow<str>| {
            let words = cell.split(|c: char| !c.is_alphanumeric());
            let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
            words.join("_").to_lowercase()
        };
        self.cells.iter().map(name).collect()
    }

    /// The finite number in a cell. The error names the line, the column and the value.
    pub fn number(&self, column: usize) -> Result<f64, Error> {
        let cell = self.cell(column);
        let is_ambiguous =
            self.doubts_points && cell.contains('.') && decimal_mark_of(cell).is_none();
        let number = parse_number(cell, self.decimal_mark).filter(|_| !is_ambiguous);
        number.ok_or_else(|| {
            let (value, column) = (excerpt(cell), column + 1);
            let cause = if cell.is_empty() {
                format!("column {column} is empty; it needs a number")
            } else if is_numeric(cell) {
                format!(
                    "`{value}` in column {column} could hold a decimal mark or a thousands \
                     separator; write it like 1234.5"
                )
            } else {
                format!("`{value}` in column {column} is not a number")
            };
            Error::invalid(cause).at_line(self.line)
        })
    }
}

fn numbered(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines())
}

/// The words of a line that is a comment.
fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start().trim_start_matches('"');
    // A spreadsheet's error values, such as #N/A, are cells.
    let errors = ["#N/A", "#DIV/", "#VALUE!", "#REF!", "#NUM!", "#NAME?"];
    if errors.iter().any(|error| line.starts_with(error)) {
        return None;
    }
    let marks = ["#", "//", "%"];
    marks.iter().find_map(|mark| line.strip_prefix(mark))
}

fn find_delimiter(text: &str) -> char {
    let lines = text.lines().filter(|line| comment(line).is_none());
    let sample: Vec<_> = lines.take(SAMPLE_LINES).collect();
    let score = |delimiter| -> f64 {
        let share_of_numbers = |cells: Vec<Cow<str>>| {
            let numbers = cells.iter().filter(|cell| is_numeric(cell)).count();
            let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
            // A lone number with a delimiter after it tells nothing against another reading.
            let weight = if cells.len() > 1 { 1.0 } else { 0.01 };
            weight * numbers as f64 / filled.max(1) as f64
        };
        let rows = sample.iter().map(|line| split(line, delimiter));
        rows.map(share_of_numbers).sum()
    };
    let scored = DELIMITERS.map(|delimiter| (delimiter, score(delimiter)));
    let best = scored.into_iter().rev().max_by(|a, b| a.1.total_cmp(&b.1));
    best.map_or(',', |(delimiter, _)| delimiter)
}

fn split(line: &str, delimiter: char) -> Vec<Cow<'_, str>> {
    let line = line.split_once(" #").map_or(line, |(cells, _)| cells);
    let most = limits::COLUMNS;
    let mut cells: Vec<Cow<str>> = if delimiter == ' ' {
        let words = line.split([' ', '\t']).filter(|word| !word.is_empty());
        words.take(most).map(|word| bare(word).into()).collect()
    } else if line.contains('"') {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .buffer_capacity(256)
            .delimiter(delimiter as u8)
            .from_reader(line.as_bytes());
        let record = reader.records().flatten().next().unwrap_or_default();
        let cells = record.iter().take(most);
        cells.map(|cell| bare(cell).to_owned().into()).collect()
    } else {
        let cells = line.split(delimiter).take(most);
        cells.map(|cell| bare(cell).into()).collect()
    };
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

fn bare(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '\u{200b}'))
}

fn is_numeric(cell: &str) -> bool {
    let with = |mark| parse_number(cell, Some(mark)).is_some();
    with('.') || with(',')
}

/// The decimal mark that a cell proves, by being a number with that mark alone.
fn decimal_mark_of(cell: &str) -> Option<char> {
    match ['.', ','].map(|mark| parse_number(cell, Some(mark))) {
        [Some(_), None] => Some('.'),
        [None, Some(_)] => Some(','),
        _ => None,
    }
}

/// With no mark known, a point is decimal and a comma is refused.
fn parse_number(cell: &str, decimal_mark: Option<char>) -> Option<f64> {
    let finite = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
    let mark = decimal_mark.unwrap_or('.');
    if (mark == '.' || !cell.contains('.'))
        && let Some(number) = finite(cell)
    {
        return Some(number);
    }
    let (whole, fraction) = cell.split_once(mark).unwrap_or((cell, ""));
    let other_mark = decimal_mark.map(|mark| if mark == '.' { ',' } else { '.' });
    let groups: Vec<_> = whole
        .split(|c| GROUPING.contains(&c) || Some(c) == other_mark)
        .collect();
    if let [first, rest @ ..] = &groups[..]
        && !rest.is_empty()
    {
        let first = first.trim_start_matches(['-', '+']);
        let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
        if !leads || rest.iter().any(|group| group.len() != 3) {
            return None;
        }
    }
    finite(&format!("{}.{fraction}", groups.concat().replace('−', "-")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(text: &str) -> Result<Vec<Vec<f64>>, Error> {
        let cells = |row: Row| (0..row.width()).map(|column| row.number(column)).collect();
        Sheet::new(text).rows().map(cells).collect()
    }

    #[test]
    fn every_way_of_saving_gives_the_same_numbers() {
        for text in [
            "0.5,1200\n1,2.25\n",
            "0.5 \t 1200\n  1  2.25",
            "0,5 1200\n1 2,25",
            "0.500;1200\n1.000;2.250",
            "Link 7\n\nt;rate;;\n0,5;1.200;;\n;;;\n1;2,25;;\n",
            "sep=,\n\"t\",\"rate\"\n\"0.5\",\"1,200\"\n# note\n1, 2.25 # peak\n",
            "t\trate\n0,5\t1\u{a0}200\n1\t2,25E+00\n",
        ] {
            let expected = vec![vec![0.5, 1200.0], vec![1.0, 2.25]];
            assert_eq!(numbers(text), Ok(expected), "{text}");
        }
    }

    #[test]
    fn a_bad_cell_is_named_even_in_the_first_row() {
        for (text, message) in [
            ("t,rate\nx,1\n2,3\n", "line 2: `x` in column 1 is not"),
            ("1,NaN\n2,3\n", "line 1: `NaN` in column 2 is not"),
            ("1,2\n#N/A,3\n", "line 2: `#N/A` in column 1 is not"),
            ("1\t2\n2\t1,234\n", "line 2: `1,234` in column 2 could"),
            ("1;800\n2;1.250\n", "line 2: `1.250` in column 2 could"),
        ] {
            let error = numbers(text).unwrap_err().to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }

    #[test]
    fn a_header_may_be_a_comment() {
        let sheet = Sheet::new("# time_ms kbps\n1 2\n");
        let header = sheet.header(|name| name == "kbps").unwrap();
        assert_eq!(header.names(), ["time_ms", "kbps"]);
    }
}
