//! The cookies that servers set during one playback. This is the store behind reqwest's `Jar`,
//! used directly because the `Jar` writes every cookie to the debug log.

use cookie_store::{CookieStore, RawCookie};
use hyper::header::{COOKIE, HeaderMap, HeaderValue, SET_COOKIE};
use parking_lot::Mutex;
use url::Url;

/// The most cookies kept: the least that RFC 6265, 6.1 asks of a browser.
const MOST: usize = 3000;

#[derive(Debug, Default)]
pub(super) struct Cookies(Mutex<CookieStore>);

impl Cookies {
    /// Keeps the cookies of a response from `url`.
    pub(super) fn store(&self, url: &Url, headers: &HeaderMap) {
        let parse = |value: &HeaderValue| {
            RawCookie::parse(String::from_utf8(value.as_bytes().to_vec()).ok()?).ok()
        };
        for cookie in headers.get_all(SET_COOKIE).iter().filter_map(parse) {
            let mut store = self.0.lock();
            if store.iter_any().count() < MOST {
                // A cookie for another site is refused, and that is all.
                let _ = store.insert_raw(&cookie, url);
            }
        }
    }

    /// Adds those for `url` behind the user's: a request has one `Cookie` header (RFC 6265, 5.4).
    pub(super) fn add(&self, url: &Url, headers: &mut HeaderMap) {
        let store = self.0.lock();
        let own = headers.get_all(COOKIE).iter();
        let set = store.get_request_values(url);
        let all: Vec<_> = (own.map(|value| value.as_bytes().to_vec()))
            .chain(set.map(|(name, value)| format!("{name}={value}").into_bytes()))
            .collect();
        if !all.is_empty()
            && let Ok(mut all) = HeaderValue::from_bytes(&all.join(&b"; "[..]))
        {
            all.set_sensitive(true);
            headers.insert(COOKIE, all);
        }
    }
}
