//! What the tests share: the program, media to give it, and servers to put in front of it.

mod media;
mod mock;
mod playing;
mod program;
mod relay;
mod servers;
mod stream;

use std::path::{Path, PathBuf};

pub(crate) use media::{
    Video, decoded_frames, ffmpeg, ffprobe, psnr, tiny_pack, tiny_playlist, tiny_video,
};
pub(crate) use mock::{DeadPort, Fault, Mock, Reply, Seen};
pub(crate) use playing::{Play, number};
pub(crate) use program::{Process, Run, Runs, json_lines, rdstream, wait_until};
use rdstream_manifests::{Presentation, Resource};
pub(crate) use relay::Relay;
pub(crate) use servers::{Server, free_port};
pub(crate) use stream::Stream;
use tempfile::TempDir;

/// An empty folder that is removed when dropped.
pub(crate) fn scratch() -> TempDir {
    tempfile::Builder::new()
        .prefix("rdstream-")
        .tempdir()
        .unwrap()
}

/// `path` within the repository's examples.
pub(crate) fn example(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("examples")
        .join(path)
}

/// `path` within the public data that `RDSTREAM_DATA` names. Without it, says what is skipped.
pub(crate) fn data(path: &str) -> Option<PathBuf> {
    let root = std::env::var_os("RDSTREAM_DATA").filter(|root| !root.is_empty());
    if root.is_none() {
        // Straight to the stream: the test harness would swallow `eprintln!`.
        let line = format!("skipped: the cases in {path}, since RDSTREAM_DATA is not set\n");
        std::io::Write::write_all(&mut std::io::stderr(), line.as_bytes()).unwrap();
    }
    Some(Path::new(&root?).join(path))
}

/// The local manifest at `path`, or the index in the folder `path`, with all that it lists.
pub(crate) fn presentation(path: &Path) -> Presentation {
    let url = rdstream_player::locate(path.to_str().unwrap()).unwrap();
    let mut presentation = Presentation::read(&url, &read(&Resource::new(url.clone()))).unwrap();
    while let Some(page) = presentation.missing().pop() {
        presentation.fill(&page, &page.url, &read(&page)).unwrap();
    }
    presentation
}

/// A local file, or its part.
pub(crate) fn read(resource: &Resource) -> Vec<u8> {
    let file = std::fs::read(resource.url.to_file_path().unwrap()).unwrap();
    match resource.range {
        Some(range) => file[range.first as usize..file.len().min(range.last as usize + 1)].to_vec(),
        None => file,
    }
}

/// Copies a folder and all that is in it, for a test that damages files.
pub(crate) fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            copy_folder(&from, &to);
        } else {
            std::fs::copy(from, to).unwrap();
        }
    }
}
