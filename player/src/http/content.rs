//! Whether a body is what was asked for, and of a size to accept.

use std::io::Read;

use flate2::read::MultiGzDecoder;
use rdstream_content::MediaError;
use rdstream_control::{Failure, Purpose};
use rdstream_manifests::{Bytes, limits};

use super::fetch::{BodyMode, Fetch};

/// The largest media segment: ten seconds at 100 Mbit/s.
const MEDIA_LIMIT: Bytes = Bytes(128_000_000);
/// How many bytes tell a web page from media or a manifest.
pub(super) const HEAD: usize = 1024;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
/// The size of an AES-128 key, and of a cipher block.
const AES_BYTES: usize = 16;

/// The largest body to accept.
pub(super) fn limit(purpose: Purpose) -> Bytes {
    match purpose {
        Purpose::Video | Purpose::Audio => MEDIA_LIMIT,
        _ => Bytes(limits::DOCUMENT_BYTES as u64),
    }
}

/// Refuses a body of `size` bytes if that is past the limit.
pub(super) fn check_size(purpose: Purpose, size: u64) -> Result<(), Failure> {
    let limit = limit(purpose);
    if size <= limit.0 {
        return Ok(());
    }
    Err(Failure::Refused(match purpose {
        Purpose::Manifest => format!("past the limit of {limit} for a manifest; is it one?"),
        _ => format!("past the limit of {limit} for a segment"),
    }))
}

/// Undoes gzip, and checks what is then left. `encoding` is the response's, in lower case.
pub(super) fn accept(
    fetch: &Fetch,
    encoding: Option<&str>,
    mut body: bytes::Bytes,
) -> Result<bytes::Bytes, Failure> {
    let gzipped = match encoding {
        Some(encoding) if is_gzip(encoding) => true,
        Some(other @ ("br" | "deflate" | "zstd")) => {
            let cause = format!("the answer is compressed with {other}, and only gzip is read");
            return Err(Failure::Unusable(cause));
        }
        // Manifests are also stored compressed, and served with no word of it.
        _ => fetch.purpose == Purpose::Manifest,
    };
    if gzipped && body.starts_with(&GZIP_MAGIC) {
        body = gunzip(fetch.purpose, &body)?;
    }
    refuse_web_page(&body)?;
    check(fetch, &body).map_err(Failure::Unusable)?;
    Ok(body)
}

pub(super) fn is_gzip(encoding: &str) -> bool {
    matches!(encoding, "gzip" | "x-gzip")
}

fn gunzip(purpose: Purpose, body: &[u8]) -> Result<bytes::Bytes, Failure> {
    let mut plain = vec![];
    (MultiGzDecoder::new(body).take(limit(purpose).0 + 1))
        .read_to_end(&mut plain)
        .map_err(|error| Failure::Unusable(format!("damaged gzip: {error}")))?;
    check_size(purpose, plain.len() as u64)?;
    Ok(plain.into())
}

fn check(fetch: &Fetch, body: &[u8]) -> Result<(), String> {
    let size = body.len();
    match fetch.purpose {
        Purpose::Manifest => Ok(()),
        Purpose::Key if size == AES_BYTES => Ok(()),
        Purpose::Key => Err(format!("a key has {AES_BYTES} bytes, and this has {size}")),
        _ if fetch.caller_checks || fetch.mode == BodyMode::Streamed => Ok(()),
        // What cannot be joined can still be timed: the output says so, if there is one.
        _ if !fetch.encrypted => match rdstream_content::check(body) {
            Ok(()) | Err(MediaError::Unsupported(_)) => Ok(()),
            Err(error) => Err(error.to_string()),
        },
        _ if size > 0 && size.is_multiple_of(AES_BYTES) => Ok(()),
        _ => Err(format!("{size} bytes are not whole cipher blocks")),
    }
}

pub(super) fn refuse_web_page(body: &[u8]) -> Result<(), Failure> {
    if !is_web_page(body) {
        return Ok(());
    }
    Err(Failure::Unusable(
        "the answer is an HTML page, perhaps a login page; \
         check the address, and whether it needs a cookie or a token"
            .into(),
    ))
}

/// Whether the first tag, past any declaration and comments, is one of HTML's.
fn is_web_page(body: &[u8]) -> bool {
    let head = String::from_utf8_lossy(&body[..body.len().min(HEAD)]).to_ascii_lowercase();
    let mut rest = head.trim_start_matches('\u{feff}').trim_start();
    while let Some(end) = [("<?", "?>"), ("<!--", "-->")]
        .into_iter()
        .find_map(|(open, close)| rest.strip_prefix(open)?.split_once(close))
    {
        rest = end.1.trim_start();
    }
    [
        "<!doctype html",
        "<html",
        "<head",
        "<body",
        "<meta",
        "<script",
        "<title",
        "<form",
    ]
    .iter()
    .any(|tag| rest.starts_with(tag))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn web_pages_are_told_from_manifests() {
        let pages = [
            "\u{feff}\r\n<!DOCTYPE HTML>",
            "<?xml version='1.0'?>\n<!-- portal --><html>",
            "<script>location = '/login'</script>",
        ];
        assert!(pages.iter().all(|page| is_web_page(page.as_bytes())));
        let manifests = ["", "<?xml?><!-- <html> --><MPD>", "#EXTM3U\n# <html>", "{}"];
        assert!(!manifests.iter().any(|text| is_web_page(text.as_bytes())));
    }
}
