//! Lays the front page out as HTML.

use std::fmt::{self, Display, Formatter};

use quick_xml::escape::escape;

use super::survey::{Survey, Title};
use crate::title::url_of;

const STYLE: &str = include_str!("page.css");

pub(super) struct Page<'a> {
    pub(super) survey: &'a Survey,
    /// The folder's URL.
    pub(super) base: &'a str,
}

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let heading = match self.survey.titles.len() {
            0 => "No titles yet".to_owned(),
            1 => "1 title".to_owned(),
            count => format!("{count} titles"),
        };
        write!(
            f,
            r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>rdstream origin</title>
<style>
{STYLE}</style>
<main>
<p class="brand">rdstream origin</p>
<h1>{heading}</h1>
"#
        )?;
        if self.survey.titles.is_empty() {
            f.write_str("<p>Pack a video into this folder, or into one inside it:</p>\n")?;
            f.write_str("<pre>rdstream pack VIDEO -o DIR/NAME</pre>\n")?;
        }
        for title in &self.survey.titles {
            self.title(f, title)?;
        }
        if self.survey.cut_short {
            f.write_str("<p>The folder holds more than is listed here.</p>\n")?;
        }
        let base = escape(self.base);
        write!(
            f,
            r#"<footer><a href="{base}healthz">Health</a> <a href="{base}metrics">Metrics</a></footer>
</main>
</html>
"#
        )
    }
}

impl Page<'_> {
    fn title(&self, f: &mut Formatter, title: &Title) -> fmt::Result {
        writeln!(f, "<section>\n<h2>{}</h2>", escape(&title.name))?;
        let unread = "<p>It cannot be read; <code>rdstream inspect</code> says why.\n";
        f.write_str(title.description.as_deref().unwrap_or(unread))?;
        let url = |name| format!("{}{}", self.base, url_of(name));
        f.write_str("<dl>\n")?;
        for (format, name) in &title.manifests {
            let url = escape(url(name));
            writeln!(f, r#"<dt>{format}<dd><a href="{url}">{url}</a>"#)?;
        }
        f.write_str("</dl>\n")?;
        if let Some((_, name)) = title.manifests.first() {
            let url = escape(for_shell(&url(name)));
            writeln!(f, "<pre>rdstream play {url} --watch</pre>")?;
        }
        f.write_str("</section>\n")
    }
}

fn for_shell(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "%-./:_".contains(c);
    if word.chars().all(is_plain) {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
