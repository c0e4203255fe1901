//! The origin from outside: as a mounted service, and on a socket.
#![allow(clippy::unwrap_used)]

mod files;
mod front;
mod memory;
mod monitoring;
mod pacing;
mod reach;
mod sockets;

use std::fs;
use std::path::{Path, PathBuf};

use axum::body::{Body, Bytes};
use axum::http::{Request, Response};
use rdstream_manifests::{
    BitRate, Bytes as Size, Kind, Metric, Presentation, Rendition, Seconds, SegmentInfo, Track,
};
use rdstream_origin::{Options, Origin};
use tempfile::TempDir;
use tower::ServiceExt;

/// A served folder, `public`, with room beside it for what must stay out of reach.
struct Site {
    parent: TempDir,
    origin: Origin,
}

impl Site {
    fn new(files: &[(&str, &[u8])]) -> Self {
        let parent = tempfile::tempdir().unwrap();
        fs::create_dir(parent.path().join("public")).unwrap();
        let origin = Origin::new(parent.path().join("public"), Options::default()).unwrap();
        let site = Self { parent, origin };
        for (name, bytes) in files {
            site.write(name, bytes);
        }
        site
    }

    fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        let path = self.path("").join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    /// The documents of a title of two chunks at two rungs, without its media.
    fn add_title(&self, folder: &str) {
        let rendition = |rung: u32| {
            let piece =
                |start| SegmentInfo::measured(Seconds(start), Seconds(2.0), Size(1000), 9.0);
            let (id, pieces) = (format!("v{rung}"), vec![piece(0.0), piece(2.0)]);
            let mut it = Rendition::packed(&id, &format!("media-0123abcd/{id}"), 90_000, pieces);
            (it.width, it.height) = (Some(320 << rung), Some(180 << rung));
            (it.bandwidth, it.codecs) = (BitRate(f64::from(400_000 << rung)), "avc1.64001e".into());
            it
        };
        let track = Track::new(Kind::Video, Metric::Psnr, vec![rendition(0), rendition(1)]);
        for document in Presentation::new(vec![track])
            .write("media-0123abcd")
            .unwrap()
        {
            self.write(Path::new(folder).join(document.path), document.text);
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.parent.path().join("public").join(name)
    }

    async fn open(&self, method: &str, url: &str, headers: &[(&str, &str)]) -> Response<Body> {
        let mut request = Request::builder().method(method).uri(url);
        for &(name, value) in headers {
            request = request.header(name, value);
        }
        let request = request.body(()).unwrap();
        self.origin.clone().oneshot(request).await.unwrap()
    }

    async fn send(&self, method: &str, url: &str, headers: &[(&str, &str)]) -> Response<Bytes> {
        let (head, body) = self.open(method, url, headers).await.into_parts();
        Response::from_parts(head, axum::body::to_bytes(body, usize::MAX).await.unwrap())
    }

    async fn get(&self, url: &str, headers: &[(&str, &str)]) -> Response<Bytes> {
        self.send("GET", url, headers).await
    }

    async fn metric(&self, name: &str) -> f64 {
        let page = self.get("/metrics", &[]).await.into_body();
        let page = String::from_utf8_lossy(&page);
        let prefix = format!("rdstream_origin_{name} ");
        let value = page.lines().find_map(|line| line.strip_prefix(&prefix));
        value.expect(&page).parse().unwrap()
    }
}

fn header<'a>(response: &'a Response<Bytes>, name: &str) -> &'a str {
    let value = response.headers().get(name);
    value.map_or("", |value| value.to_str().unwrap())
}

/// Bytes whose pattern shows a wrong offset.
fn pattern(size: usize) -> Vec<u8> {
    let period: Vec<u8> = (0..251).collect();
    period.repeat(size / 251 + 1)[..size].to_vec()
}
