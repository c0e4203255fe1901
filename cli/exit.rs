//! Exit statuses, and the one place where errors are printed.

use std::process::ExitCode;

use crate::interrupt;
use crate::terminal::{self, ClosedPipe, ERROR};

/// What kind of failure an error is. Unmarked errors are [`Kind::Failed`].
#[derive(Debug, Clone, Copy)]
enum Kind {
    Failed = 1,
    BadInput = 2,
    MissedTarget = 3,
}

#[derive(Debug, thiserror::Error)]
#[error("{}", describe(.1))]
struct Marked(Kind, anyhow::Error);

/// Blames an error on the arguments or the input: `read(path).map_err(bad_input)?`.
pub(crate) fn bad_input(error: impl Into<anyhow::Error>) -> anyhow::Error {
    Marked(Kind::BadInput, error.into()).into()
}

/// For a library's error that knows whose fault it is: `blame(error.is_bad_input(), error)`.
pub(crate) fn blame(input: bool, error: impl Into<anyhow::Error>) -> anyhow::Error {
    if input {
        bad_input(error)
    } else {
        error.into()
    }
}

/// It played, but missed a threshold, such as `--max-stall`.
pub(crate) fn missed_target(error: anyhow::Error) -> anyhow::Error {
    Marked(Kind::MissedTarget, error).into()
}

/// The first failure of two. If there is a second, it is printed now.
pub(crate) fn both(first: anyhow::Result<()>, second: anyhow::Result<()>) -> anyhow::Result<()> {
    if let (Err(_), Err(error)) = (&first, &second) {
        terminal::warn(describe(error));
    }
    first.and(second)
}

/// Prints what went wrong, if anything did, and gives the exit status.
pub(crate) fn status(result: anyhow::Result<()>) -> ExitCode {
    if let Some(status) = interrupt::exit_status() {
        return status.into();
    }
    match result {
        Err(error) if !error.is::<ClosedPipe>() => {
            terminal::note(format_args!("{ERROR}error:{ERROR:#} {}", describe(&error)));
            let marked = error.downcast_ref::<Marked>();
            (marked.map_or(Kind::Failed, |marked| marked.0) as u8).into()
        }
        _ => ExitCode::SUCCESS,
    }
}

/// An error and its causes, less those that it already quotes.
pub(crate) fn describe(error: &anyhow::Error) -> String {
    let mut text = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    terminal::printable(&text)
}
