//! Which of a resource's addresses to ask.

use std::collections::BTreeMap;

use rdstream_manifests::{Resource, Seconds};
use url::{Position, Url};

/// How long a host is left alone after one failure. It doubles with each further one.
const FIRST_REST: Seconds = Seconds(10.0);
/// The longest that a host is left alone.
const LONGEST_REST: Seconds = Seconds(300.0);

/// One address of a resource.
#[derive(Debug, Clone)]
pub(crate) struct Route {
    pub(crate) url: Url,
    /// The start of the address, up to where it agrees with the others, since two copies of a
    /// presentation may differ by host or only by folder. Empty if there is no other.
    host: String,
    /// How many addresses the resource has.
    pub(crate) choices: u32,
}

#[derive(Debug, Clone, Copy)]
struct Rest {
    since: Seconds,
    length: Seconds,
}

#[derive(Debug, Default)]
pub(crate) struct Hosts {
    mirrors: Vec<Url>,
    /// The presentation's address as given, and after redirects.
    roots: Vec<Url>,
    resting: BTreeMap<String, Rest>,
}

impl Hosts {
    pub(crate) fn new(mirrors: &[Url]) -> Self {
        Self {
            mirrors: mirrors.iter().map(as_folder_or_file).collect(),
            ..Self::default()
        }
    }

    /// Learns an address of the presentation itself, which the mirrors stand in for.
    pub(crate) fn add_root(&mut self, url: &Url) {
        if !self.roots.contains(url) {
            self.roots.insert(0, url.clone());
        }
    }

    /// The first address whose host is not resting, or else the one that failed longest ago.
    pub(crate) fn pick(&self, resource: &Resource, now: Seconds) -> Route {
        let failed_at = |route: &Route| self.rest(route, now).map_or(f64::MIN, |it| it.since.0);
        let mut routes = self.routes(resource);
        routes.sort_by(|a, b| failed_at(a).total_cmp(&failed_at(b)));
        routes.swap_remove(0)
    }

    /// An address beside `taken` whose host is not resting.
    pub(crate) fn other(&self, resource: &Resource, taken: &Route, now: Seconds) -> Option<Route> {
        let mut routes = self.routes(resource).into_iter();
        routes.find(|route| route.url != taken.url && self.rest(route, now).is_none())
    }

    /// The rest that the host of `route` is having, if it is.
    fn rest(&self, route: &Route, now: Seconds) -> Option<&Rest> {
        (self.resting.get(&route.host)).filter(|rest| now < rest.since + rest.length)
    }

    pub(crate) fn failed(&mut self, route: &Route, now: Seconds) {
        if route.choices == 1 {
            return;
        }
        let length = match self.resting.get(&route.host) {
            // Requests that were in flight together fail together: that is one failure.
            Some(rest) if now < rest.since + rest.length => rest.length,
            Some(rest) => (rest.length * 2.0).min(LONGEST_REST),
            None => FIRST_REST,
        };
        let forgotten = |rest: &Rest| now > rest.since + rest.length + LONGEST_REST;
        self.resting.retain(|_, rest| !forgotten(rest));
        let rest = Rest { since: now, length };
        self.resting.insert(route.host.clone(), rest);
    }

    pub(crate) fn answered(&mut self, route: &Route) {
        self.resting.remove(&route.host);
    }

    /// Every address in order of preference; never empty.
    fn routes(&self, resource: &Resource) -> Vec<Route> {
        let mut urls = vec![resource.url.clone()];
        let mirrored = (self.mirrors.iter()).flat_map(|mirror| self.on(mirror, &resource.url));
        for url in (resource.alternatives.iter().cloned()).chain(mirrored.flatten()) {
            if !urls.contains(&url) {
                urls.push(url);
            }
        }
        let choices = urls.len() as u32;
        let shared = shared_ending(&urls);
        let route = |url: Url| {
            let folder = folder(&url).as_bytes();
            let host = String::from_utf8_lossy(&folder[..folder.len() - shared]).into_owned();
            Route { url, host, choices }
        };
        urls.into_iter().map(route).collect()
    }

    /// Where `url` may be on a mirror: at the same path if the mirror is a bare host, and at the
    /// same place relative to the presentation.
    fn on(&self, mirror: &Url, url: &Url) -> [Option<Url>; 2] {
        if self.roots.contains(url) && !mirror.path().ends_with('/') {
            return [Some(mirror.clone()), None];
        }
        let path = (mirror.path() == "/" && url.has_host()).then(|| &url[Position::BeforePath..]);
        let same_path = path.and_then(|path| mirror.join(&format!(".{path}")).ok());
        let relative = |root: &Url| root.join("./").ok()?.make_relative(url);
        let same_place = (self.roots.iter().find_map(relative))
            .and_then(|path| mirror.join(&format!("./{path}")).ok());
        [same_path, same_place]
    }
}

/// `https://host/title` means a folder, and `https://host/title/index.json` a file.
fn as_folder_or_file(mirror: &Url) -> Url {
    let mut mirror = mirror.clone();
    let name = mirror.path().rsplit('/').next().unwrap_or_default();
    if !name.is_empty() && !name.contains('.') {
        mirror.set_path(&format!("{}/", mirror.path()));
    }
    mirror
}

fn folder(url: &Url) -> &str {
    let address = &url[..Position::AfterPath];
    address.rfind('/').map_or(address, |end| &address[..end])
}

/// The length of the ending that the folders of all `urls` share.
fn shared_ending(urls: &[Url]) -> usize {
    let backwards = |url| folder(url).bytes().rev();
    let shared = |url| backwards(url).zip(backwards(&urls[0]));
    let lengths = (urls.iter()).map(|url| shared(url).take_while(|(a, b)| a == b).count());
    lengths.min().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hosts(mirror: &str) -> Hosts {
        let mut hosts = Hosts::new(&[mirror.parse().unwrap()]);
        hosts.add_root(&"http://a.test/film/index.json".parse().unwrap());
        hosts
    }

    fn resource(path: &str) -> Resource {
        Resource::new(format!("http://a.test/film/{path}").parse().unwrap())
    }

    fn mirrored(mirror: &str, path: &str) -> Vec<String> {
        let routes = hosts(mirror).routes(&resource(path));
        routes[1..].iter().map(|r| r.url.to_string()).collect()
    }

    #[test]
    fn a_mirror_is_a_manifest_a_folder_or_a_host() {
        for mirror in ["http://b.test/x/index.json", "http://b.test/x"] {
            assert_eq!(
                mirrored(mirror, "index.json"),
                ["http://b.test/x/index.json"]
            );
            assert_eq!(
                mirrored(mirror, "v/1?s=%2F+~"),
                ["http://b.test/x/v/1?s=%2F+~"]
            );
        }
        let both = ["http://b.test/film/v/1", "http://b.test/v/1"];
        assert_eq!(mirrored("http://b.test", "v/1"), both);
    }

    #[test]
    fn a_host_that_failed_rests_for_every_file_and_is_then_tried_again() {
        let mut hosts = hosts("http://b.test/x/");
        let first = hosts.pick(&resource("v0/1.m4s"), Seconds(0.0));
        hosts.failed(&first, Seconds(0.0));
        let host_at = |time| hosts.pick(&resource("a1/2.m4s"), Seconds(time)).url;
        assert_eq!(host_at(9.0).host_str(), Some("b.test"));
        assert_eq!(host_at(11.0).host_str(), Some("a.test"));
    }
}
