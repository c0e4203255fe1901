//! Reads a presentation from the served folder, under the same rules as any client.

use std::fs::File;
use std::io::{self, Read};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use rdstream_manifests::{Presentation, limits};
use url::Url;

use crate::folder::{Folder, Name};

/// The root of a packed title.
pub(crate) const INDEX: &str = "index.json";
/// The placeholder for the folder while addresses are resolved.
const BASE: &str = "http://folder.invalid/";
/// The characters to escape: all that could be special in a URL, a page or a shell.
const SPECIAL: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'.')
    .remove(b'-')
    .remove(b'_');

/// A file's name under the folder, as a relative URL.
pub(crate) fn url_of(name: &str) -> String {
    utf8_percent_encode(name, SPECIAL).to_string()
}

/// What the manifest itself says, without the documents that it leads to.
pub(crate) fn read_root(folder: &Folder, name: &str) -> io::Result<Presentation> {
    let url = Url::parse(&format!("{BASE}{}", url_of(name))).map_err(io::Error::other)?;
    Presentation::read(&url, &document(folder, &url)?).map_err(unreadable)
}

/// The manifest and all the documents that it leads to.
pub(crate) fn read_whole(folder: &Folder, name: &str) -> io::Result<Presentation> {
    let mut title = read_root(folder, name)?;
    for page in title.missing() {
        let body = document(folder, &page.url)?;
        title.fill(&page, &page.url, &body).map_err(unreadable)?;
    }
    Ok(title)
}

/// A file that a title names by this relative URL.
pub(crate) fn read_file(folder: &Folder, url: &str) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open(folder, url)?.read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn document(folder: &Folder, url: &Url) -> io::Result<Vec<u8>> {
    let elsewhere = || io::Error::other(format!("{url} is not in the folder"));
    let url = url.as_str().strip_prefix(BASE).ok_or_else(elsewhere)?;
    let mut bytes = Vec::new();
    // One byte more, so that the reader sees that it is too long.
    let most = limits::DOCUMENT_BYTES as u64 + 1;
    open(folder, url)?.take(most).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn open(folder: &Folder, url: &str) -> io::Result<File> {
    let name = Name::from_url(url).map_err(|_| io::ErrorKind::NotFound.into());
    name.and_then(|name| folder.open_file(&name))
        .map_err(|error| match error.kind() {
            kind @ io::ErrorKind::NotFound => io::Error::new(kind, format!("it has no {url}")),
            kind => io::Error::new(kind, format!("{url}: {error}")),
        })
}

fn unreadable(error: rdstream_manifests::Error) -> io::Error {
    io::Error::other(error.to_string().replace(BASE, ""))
}
