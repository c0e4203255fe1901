//! Standard output and standard error. Styles are dropped off a terminal and under `NO_COLOR`.

use std::fmt::Display;
use std::io::{self, Write};

use anstream::adapter::strip_str;
use anstyle::{AnsiColor, Style};
use anyhow::Context;
use indicatif::ProgressStyle;
use tracing_subscriber::EnvFilter;

pub(crate) const BOLD: Style = Style::new().bold();
pub(crate) const DIM: Style = Style::new().dimmed();
pub(crate) const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(crate) const WARNING: Style = AnsiColor::Yellow.on_default().bold();
pub(crate) const ERROR: Style = AnsiColor::Red.on_default().bold();

/// Whatever read standard output has left, as `head` does. The program ends, quietly and well.
#[derive(Debug, thiserror::Error)]
#[error("standard output is closed")]
pub(crate) struct ClosedPipe;

/// Writes a result and a newline to standard output.
pub(crate) fn print(text: impl Display) -> anyhow::Result<()> {
    print_with(|out| out.write_all(format!("{text}\n").as_bytes()))
}

/// Writes a summary to standard output, or to standard error if that `is_taken`.
pub(crate) fn print_unless(is_taken: bool, text: impl Display) -> anyhow::Result<()> {
    if is_taken {
        note(text);
        return Ok(());
    }
    print(text)
}

/// Writes a result that is too long to hold to standard output.
pub(crate) fn print_with(
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> anyhow::Result<()> {
    let mut out = io::BufWriter::new(anstream::stdout());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(ClosedPipe.into()),
        result => result.context("cannot write to standard output"),
    }
}

/// Writes a line to standard error. If that fails there is nowhere left to say so.
pub(crate) fn note(text: impl Display) {
    let _ = anstream::stderr().write_all(format!("{text}\n").as_bytes());
}

/// Writes a warning to standard error.
pub(crate) fn warn(text: impl Display) {
    let text = printable(&text.to_string());
    note(format_args!("{WARNING}warning:{WARNING:#} {text}"));
}

/// The style of a status line, from an `indicatif` template.
pub(crate) fn bar_style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner())
}

/// `text` for a status line: without its styles, if standard error is to have none.
pub(crate) fn styled(text: String) -> String {
    match has_colour() {
        true => text,
        false => strip_str(&text).to_string(),
    }
}

fn has_colour() -> bool {
    anstream::AutoStream::choice(&io::stderr()) != anstream::ColorChoice::Never
}

/// Text from a file or a server, on one line and with nothing in it that a terminal would obey.
pub(crate) fn printable(text: &str) -> String {
    let text = text.replace(['\n', '\t', '\u{2028}', '\u{2029}'], " ");
    text.replace(char::is_control, "\u{fffd}")
}

/// The lines of a table, from its columns. The first is aligned left and the others right.
pub(crate) fn align(columns: &[Vec<String>]) -> Vec<String> {
    let width = |cell: &String| strip_str(cell).flat_map(str::chars).count();
    let mut lines = vec![String::new(); columns.first().map_or(0, Vec::len)];
    for (place, column) in columns.iter().enumerate() {
        let widest = column.iter().map(width).max().unwrap_or(0);
        for (line, cell) in lines.iter_mut().zip(column) {
            let padding = " ".repeat(widest - width(cell));
            *line += &match place {
                0 => format!("  {cell}{padding}"),
                _ => format!("  {padding}{cell}"),
            };
        }
    }
    lines
}

/// Sends `tracing` events to standard error, chosen by `RUST_LOG` or else by `default`.
pub(crate) fn start_logging(default: &str) {
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_from_default_env().unwrap_or_else(|_| default.into()))
        .with_writer(io::stderr)
        .with_ansi(has_colour())
        .log_internal_errors(false)
        .init();
}
