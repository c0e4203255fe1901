//! Signs that a playlist is cut short. It has no closing mark unless it has ended, and many
//! servers leave out the last line break, so that alone proves nothing.

use crate::Error;

/// Tags that are never whole with fewer characters than this.
const TAGS: [&str; 4] = [
    "#EXTINF:0",
    "#EXT-X-ENDLIST",
    "#EXT-X-STREAM-INF:B",
    "#EXT-X-MEDIA:T",
];

pub(super) fn error(sign: &str) -> Error {
    Error::damaged(format!("the playlist is cut short: {sign}"))
}

/// The last line, if no line break ends it.
fn open_line(text: &str) -> Option<&str> {
    let line = text.rsplit('\n').next()?.trim();
    Some(line).filter(|line| !line.is_empty())
}

/// Fails if the last line stops in the middle of a tag, a quoted string or a file's name.
pub(super) fn check_last_line(text: &str) -> Result<(), Error> {
    let is_cut = |last: &str| match last.starts_with('#') {
        true if last.starts_with("#EXT-X-") && last.matches('"').count() % 2 == 1 => true,
        true => TAGS.iter().any(|tag| is_stub_of(last, tag)),
        false => is_cut_uri(last, text),
    };
    match open_line(text).is_some_and(is_cut) {
        true => Err(error(
            "its last line is not whole, and no EXT-X-ENDLIST or URI follows",
        )),
        false => Ok(()),
    }
}

fn is_stub_of(stub: &str, whole: &str) -> bool {
    whole.len() > stub.len() && whole.starts_with(stub)
}

/// Whether `last` lacks all or part of the extension that every URI before it has.
fn is_cut_uri(last: &str, text: &str) -> bool {
    let lines = text.lines().map(str::trim);
    let mut uris = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
    uris.next_back();
    let mut earlier = uris.map(extension).peekable();
    earlier.peek().is_some() && earlier.all(|whole| is_stub_of(extension(last), whole))
}

/// Of a URI's file, with its dot; empty if it has none.
fn extension(uri: &str) -> &str {
    let path = uri.split('?').next().unwrap_or_default();
    let name = path.rsplit('/').next().unwrap_or_default();
    name.rfind('.').map_or("", |dot| &name[dot..])
}

/// A fault in a last line that has no line break may be where the playlist was cut.
pub(super) fn blame(fault: Error, text: &str) -> Error {
    let is_in_last_line = open_line(text).is_some() && fault.line() == Some(text.lines().count());
    match fault.kind() {
        crate::ErrorKind::Invalid if is_in_last_line => error(&fault.to_string()),
        _ => fault,
    }
}
