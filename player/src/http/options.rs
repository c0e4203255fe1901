//! What a user says about how to reach a presentation's servers.

use std::str::FromStr;

use hyper::header::{HeaderName, HeaderValue};

use super::cmcd::Cmcd;
use super::tls::Trust;
use crate::Error;

/// How to get at a presentation's servers. Start from [`HttpOptions::default`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct HttpOptions {
    /// Sent to the presentation's own server and its mirrors, and to no other. A local
    /// presentation's server is that of its first segment.
    pub headers: Vec<Header>,
    /// Whether the query of the presentation's URL is added to every request to the same server.
    pub forward_query: bool,
    /// Where a playback sends CMCD, if it does.
    pub cmcd: Option<Cmcd>,
    /// The certificate authorities to trust.
    pub trust: Trust,
    /// Whether to ignore the proxies that the environment names.
    pub no_proxy: bool,
}

/// A request header. Parses `Name: value`. Neither `Debug` nor an error shows the value.
#[derive(Debug, Clone)]
pub struct Header(pub(super) HeaderName, pub(super) HeaderValue);

impl FromStr for Header {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (name, value) = (text.split_once(':')).ok_or(Error::Header("it has no colon"))?;
        let name = name.trim().parse();
        let name = name.map_err(|_| Error::Header("its name is not one plain word"))?;
        let value = secret(value.trim()).ok_or(Error::Header("it holds a control character"))?;
        Ok(Self(name, value))
    }
}

/// A header value that logs leave out.
pub(super) fn secret(text: &str) -> Option<HeaderValue> {
    let mut value = HeaderValue::from_str(text).ok()?;
    value.set_sensitive(true);
    Some(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_never_shows_its_value() {
        let header: Header = "Authorization:  Bearer secret".parse().unwrap();
        assert_eq!(header.1, "Bearer secret");
        assert!(!format!("{header:?}").contains("secret"));
        for text in ["Bearer secret", "My secret: x", "A: secret\r\nB: c"] {
            let error = text.parse::<Header>().unwrap_err();
            assert!(!error.to_string().contains("secret"), "{error}");
        }
    }
}
