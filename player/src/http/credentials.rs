//! The user's headers, passwords and tokens, and which servers may see them.

use std::sync::OnceLock;

use base64::prelude::{BASE64_STANDARD, Engine};
use hyper::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use percent_encoding::percent_decode_str;
use url::Url;

use super::options::{Header, HttpOptions, secret};

/// An address that the user gave, with the password that it carried.
#[derive(Debug)]
struct TrustedServer {
    url: Url,
    authorization: Option<HeaderValue>,
}

#[derive(Debug)]
pub(super) struct Credentials {
    headers: HeaderMap,
    forward_query: bool,
    trusted: Vec<TrustedServer>,
    /// A local presentation has no host of its own, and adopts that of its first segment.
    adopted: OnceLock<Url>,
}

impl Credentials {
    pub(super) fn new(options: &HttpOptions) -> Self {
        let headers = options.headers.iter().cloned();
        Self {
            headers: headers.map(|Header(name, value)| (name, value)).collect(),
            forward_query: options.forward_query,
            trusted: vec![],
            adopted: OnceLock::new(),
        }
    }

    /// Trusts the server at `url`, and takes any user name and password out of it: in the URL
    /// they would be copied into every address resolved against it, and so into errors.
    pub(super) fn trust(&mut self, url: &mut Url) {
        let authorization = (!url.username().is_empty() || url.password().is_some()).then(|| {
            let pair = format!("{}:{}", url.username(), url.password().unwrap_or_default());
            let pair: Vec<u8> = percent_decode_str(&pair).collect();
            secret(&format!("Basic {}", BASE64_STANDARD.encode(pair)))
        });
        // These fail only on a URL that cannot hold a user name.
        let _ = (url.set_username(""), url.set_password(None));
        self.trusted.push(TrustedServer {
            url: url.clone(),
            authorization: authorization.flatten(),
        });
    }

    /// Trusts the server at `url`, unless another has been adopted before.
    pub(super) fn adopt(&self, url: &Url) {
        self.adopted.get_or_init(|| url.clone());
    }

    /// The user's headers for a request to `url`: none, unless its server is trusted.
    pub(super) fn headers(&self, url: &Url) -> HeaderMap {
        let server = self.server(url);
        if server.is_none() && !self.adopted.get().is_some_and(|to| same_server(to, url)) {
            return HeaderMap::new();
        }
        let mut headers = self.headers.clone();
        if let Some(value) = server.and_then(|server| server.authorization.clone()) {
            headers.entry(AUTHORIZATION).or_insert(value);
        }
        headers
    }

    /// `url` as it is sent: byte for byte, and then those parameters that it lacks of the
    /// forwarded ones and of `more`.
    pub(super) fn sign(&self, url: &Url, more: Option<&str>) -> Url {
        let server = self.server(url).filter(|_| self.forward_query);
        let forwarded = server
            .into_iter()
            .flat_map(|server| parameters(&server.url));
        let lacking = |pair: &&str| !parameters(url).any(|own| key(own) == key(pair));
        let added: Vec<_> = forwarded.chain(more).filter(lacking).collect();
        let mut signed = url.clone();
        if !added.is_empty() {
            let own = url.query().filter(|query| !query.is_empty());
            let all: Vec<_> = own.into_iter().chain(added).collect();
            signed.set_query(Some(&all.join("&")));
        }
        signed
    }

    fn server(&self, url: &Url) -> Option<&TrustedServer> {
        self.trusted
            .iter()
            .find(|server| same_server(&server.url, url))
    }
}

/// The same origin, or its upgrade from HTTP to HTTPS on the usual ports.
fn same_server(trusted: &Url, url: &Url) -> bool {
    let upgrade = url.scheme() == "https" && trusted.port().or(url.port()).is_none();
    trusted.origin() == url.origin() || (upgrade && trusted.host() == url.host())
}

fn parameters(url: &Url) -> impl Iterator<Item = &str> {
    let pairs = url.query().unwrap_or_default().split('&');
    pairs.filter(|pair| !pair.is_empty())
}

fn key(pair: &str) -> &str {
    pair.split_once('=').map_or(pair, |(key, _)| key)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn credentials(server: &str) -> Credentials {
        let mut credentials = Credentials::new(&HttpOptions {
            headers: vec!["X-Key: secret".parse().unwrap()],
            forward_query: true,
            ..HttpOptions::default()
        });
        credentials.trust(&mut server.parse().unwrap());
        credentials
    }

    #[test]
    fn headers_stay_with_their_server() {
        let cases = [
            ("http://a.example/x", "http://a.example:80/y", true),
            ("http://a.example/x", "https://a.example/y", true),
            ("https://a.example/x", "http://a.example/y", false),
            ("http://a.example/x", "http://a.example:81/y", false),
            ("http://a.example:81/x", "https://a.example/y", false),
            ("https://a.example/x", "https://b.a.example/y", false),
            ("file:///x", "https://a.example/y", false),
        ];
        for (server, url, sent) in cases {
            let headers = credentials(server).headers(&url.parse().unwrap());
            assert_eq!(headers.contains_key("x-key"), sent, "{server} to {url}");
        }
    }

    #[test]
    fn only_missing_parameters_are_forwarded() {
        let credentials = credentials("http://a.example/x?t=a%2Fb+c&k=1&k=2");
        let sign = |url: &str| credentials.sign(&url.parse().unwrap(), None).to_string();
        assert!(sign("http://a.example/y").ends_with("/y?t=a%2Fb+c&k=1&k=2"));
        assert!(sign("http://a.example/y?k=~&").ends_with("/y?k=~&&t=a%2Fb+c"));
        assert_eq!(sign("http://b.example/y"), "http://b.example/y");
    }
}
