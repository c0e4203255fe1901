//! From what a user types to the address of a presentation.

use std::path::Path;

use rdstream_control::Failure;
use url::Url;

use crate::error::{Error, shown};

/// The document that a folder stands for.
const INDEX: &str = "index.json";

/// The address of a presentation, from a URL or a local path. A folder stands for the
/// `index.json` in it.
pub fn locate(text: &str) -> Result<Url, Error> {
    let refuse = |cause: &str| Error::Address {
        address: without_password(text),
        cause: cause.to_owned(),
    };
    let scheme = text.trim().split_once("://").map(|(scheme, _)| scheme);
    let path = match scheme.map(str::to_ascii_lowercase).as_deref() {
        None => Path::new(text).to_owned(),
        Some("http" | "https") => {
            let url = Url::parse(text).map_err(|error| refuse(&error.to_string()))?;
            return Ok(index_if_folder(url));
        }
        Some("file") => {
            let path = Url::parse(text).map(|url| url.to_file_path());
            (path.ok().and_then(Result::ok)).ok_or_else(|| refuse("not a path on this machine"))?
        }
        Some(_) => return Err(refuse("only http, https and local files can be played")),
    };

    let file = if path.is_dir() {
        let index = Some(path.join(INDEX)).filter(|index| index.exists());
        index.ok_or_else(|| refuse("this folder has no index.json; name the manifest in it"))?
    } else if path.exists() {
        path
    } else {
        return Err(refuse(
            "no such file; a URL starts with http:// or https://",
        ));
    };
    let file = std::path::absolute(file).map_err(|error| refuse(&error.to_string()))?;
    Url::from_file_path(file).map_err(|()| refuse("not a path on this machine"))
}

/// Points a URL that ends in a slash at the index in that folder.
fn index_if_folder(mut url: Url) -> Url {
    if url.path().ends_with('/') {
        url.set_path(&format!("{}{INDEX}", url.path()));
    }
    url
}

/// `text`, which may be no valid URL, less any user name and password.
fn without_password(text: &str) -> String {
    let Some((scheme, rest)) = text.split_once("://") else {
        return text.to_owned();
    };
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let host = authority.rfind('@').map_or(0, |at| at + 1);
    format!("{scheme}://{}", &rest[host..])
}

/// `url` less all that may be secret: a password, a query, or the key in a `data:` URL.
pub(crate) fn loggable(url: &Url) -> String {
    match url.cannot_be_a_base() || url.scheme() == "data" {
        true => format!("{}:", url.scheme()),
        false => shown(url),
    }
}

/// Where a `Location` header leads.
pub(super) fn redirect(from: &Url, location: &str) -> Result<Url, Failure> {
    let to = from.join(location);
    let to = to.map_err(|error| Failure::Unusable(format!("a redirect to no address: {error}")))?;
    match to.scheme() {
        // This is how web servers say that an address is a folder's.
        "http" | "https" if to.path().strip_suffix('/') == Some(from.path()) => {
            Ok(index_if_folder(to))
        }
        "http" | "https" => Ok(to),
        scheme => Err(forbidden(scheme)),
    }
}

pub(super) fn forbidden(scheme: &str) -> Failure {
    Failure::Refused(format!("a stream may not lead to a {scheme}: address"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_kept_and_a_folder_leads_to_its_index() {
        let signed = "https://cdn.example/a%2Fb/x.mpd?s=a+b~&s=%2f";
        assert_eq!(locate(signed).unwrap().as_str(), signed);
        let folder = locate("http://cdn.example/title/?token=1").unwrap();
        assert_eq!(
            folder.as_str(),
            "http://cdn.example/title/index.json?token=1"
        );
    }

    #[test]
    fn a_path_may_hold_what_a_url_may_not() {
        let root = tempfile::tempdir().unwrap();
        let folder = root.path().join("50% #1?: é");
        std::fs::create_dir(&folder).unwrap();
        let error = locate(folder.to_str().unwrap()).unwrap_err();
        assert!(error.to_string().contains("no index.json"), "{error}");

        std::fs::write(folder.join(INDEX), "{}").unwrap();
        let url = locate(folder.to_str().unwrap()).unwrap();
        assert_eq!(url.to_file_path().unwrap(), folder.join(INDEX));
        assert_eq!(locate(url.as_str()).unwrap(), url);
    }

    #[test]
    fn a_refusal_does_not_repeat_the_password() {
        for text in ["ftp://me:secret@host/a", "http://me:secret@host:99999/a"] {
            let error = locate(text).unwrap_err();
            assert!(error.is_bad_input() && !error.to_string().contains("secret"));
        }
    }
}
