//! A table of text, such as a list of errors.

use std::fmt::{self, Display, Formatter};

use crate::chart::escape;

#[derive(Debug, Clone)]
pub(crate) struct Table {
    heading: String,
    columns: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(crate) fn new(heading: &str, columns: &[&str], rows: Vec<Vec<String>>) -> Self {
        Self {
            heading: heading.to_owned(),
            columns: columns.iter().map(|&it| it.to_owned()).collect(),
            rows,
        }
    }
}

/// Nothing, if it has no rows. A column with nothing in it is left out.
impl Display for Table {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        if self.rows.is_empty() {
            return Ok(());
        }
        let is_filled = |row: &Vec<String>, at: usize| row.get(at).is_some_and(|it| !it.is_empty());
        let is_used = |&at: &usize| self.rows.iter().any(|row| is_filled(row, at));
        let used: Vec<_> = (0..self.columns.len()).filter(is_used).collect();
        writeln!(f, "<h2>{}</h2>", escape(&self.heading))?;
        f.write_str("<div class=\"card\" tabindex=\"0\"><table class=\"text\">")?;
        let rows = self.rows.iter().map(|row| ("td", row));
        for (tag, row) in [("th", &self.columns)].into_iter().chain(rows) {
            f.write_str("\n<tr>")?;
            for cell in used
                .iter()
                .map(|&at| row.get(at).map_or("", String::as_str))
            {
                let class = if cell.len() > LONG {
                    " class=\"long\""
                } else {
                    ""
                };
                write!(f, "<{tag}{class}>{}", shareable(cell))?;
            }
        }
        f.write_str("\n</table></div>\n")
    }
}

/// A cell of more bytes than this may be wrapped.
const LONG: usize = 24;

/// Text as HTML, less the query of each URL in it: a page is passed on, and a query may hold a
/// token.
pub(crate) fn shareable(text: &str) -> String {
    let word = |word: &str| match word.split_once('?') {
        Some((url, query)) if url.contains("://") => {
            url.to_owned() + &query[query.trim_end_matches([':', ';', ',']).len()..]
        }
        _ => word.to_owned(),
    };
    escape(&Vec::from_iter(text.split(' ').map(word)).join(" "))
}
