//! Responses that are not taken at once: the memory that they hold, and files that change meanwhile.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::time::Duration;

use futures_util::StreamExt;
use rdstream_manifests::Bytes;
use rdstream_origin::{Options, Origin};

use crate::{Site, pattern};

#[tokio::test]
async fn slow_clients_hold_little_more_than_the_cache_and_get_their_files() {
    let mut site = Site::new(&[]);
    let mut options = Options::default();
    options.cache_size = Bytes(4_000_000);
    site.origin = Origin::new(site.path(""), options).unwrap();
    let media = pattern(2_000_000);
    let mut waiting = vec![];
    for number in 0..30 {
        site.write(format!("{number}.m4s"), &media);
        let response = site.open("GET", &format!("/{number}.m4s"), &[]).await;
        let mut body = response.into_body().into_data_stream();
        waiting.push((body.next().await.unwrap().unwrap(), body));
    }
    let held: usize = waiting.iter().map(|(first, _)| first.len()).sum();
    assert!(held < 4_000_000 + (8 << 20) + 30 * (64 << 10), "{held}");
    for (first, mut rest) in waiting {
        let mut received = first.to_vec();
        while let Some(block) = rest.next().await {
            received.extend_from_slice(&block.unwrap());
        }
        assert!(received == media);
    }

    // The memory is free again, so a file comes in one piece.
    let body = site.open("GET", "/29.m4s", &[]).await.into_body();
    assert_eq!(body.into_data_stream().count().await, 1);
}

#[tokio::test]
async fn a_file_that_changes_is_sent_as_it_was_or_broken_off() {
    fn in_place(path: &Path) -> File {
        File::options().write(true).open(path).unwrap()
    }
    type Change = fn(&Path, usize);
    let changes: [(&str, Change); 4] = [
        ("shrunk", |path, _| in_place(path).set_len(100_000).unwrap()),
        ("emptied and grown", |path, size| {
            File::create(path).unwrap().set_len(size as u64).unwrap();
        }),
        ("overwritten under its old date", |path, size| {
            let (mut file, date) = (in_place(path), path.metadata().unwrap().modified());
            file.write_all(&vec![7; size]).unwrap();
            file.set_modified(date.unwrap()).unwrap();
        }),
        ("renamed over", |path, size| {
            fs::write(path.with_extension("new"), vec![7; size]).unwrap();
            fs::rename(path.with_extension("new"), path).unwrap();
        }),
    ];
    for (size, is_streamed) in [(3_000_000, false), (5_000_000, true)] {
        for (name, change) in changes {
            let media = pattern(size);
            let site = Site::new(&[("a.m4s", &media)]);
            // Longer than a tick of the clock that dates files.
            tokio::time::sleep(Duration::from_millis(20)).await;
            let response = site.open("GET", "/a.m4s", &[]).await;
            let mut body = response.into_body().into_data_stream();
            let mut received = body.next().await.unwrap().unwrap().to_vec();
            change(&site.path("a.m4s"), size);
            while let Some(Ok(block)) = body.next().await {
                received.extend_from_slice(&block);
            }
            assert!(media.starts_with(&received), "{name}");
            let is_whole = !is_streamed || name == "renamed over";
            assert_eq!(received.len() == size, is_whole, "{name}");
        }
    }
}
