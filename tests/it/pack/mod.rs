//! `rdstream pack`, with ffmpeg as the judge of what it writes.

mod inputs;
mod layers;
mod safety;
mod title;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use rdstream_manifests::{Metric, PackedFile, Rendition, SegmentInfo, Track};

use crate::support::{Runs, ffmpeg, presentation, rdstream};

/// The program, about to pack `video` into `folder` as quickly as it can.
fn pack(video: &Path, folder: &Path) -> Command {
    let mut command = rdstream();
    command.arg("pack").arg(video).arg("-o").arg(folder);
    command.args(["--crf", "20", "--preset", "superfast"]);
    command
}

/// Has ffmpeg write `path`, given the `arguments` before it.
fn generate(arguments: &str, path: &Path) {
    let arguments = arguments.split_whitespace();
    ffmpeg().args(arguments).arg(path).succeeds();
}

/// An ffmpeg that runs `script` first, when its arguments hold `words`.
fn fake_ffmpeg(folder: &Path, words: &str, script: &str) -> PathBuf {
    let path = folder.join("ffmpeg");
    let text =
        format!("#!/bin/sh\ncase \"$*\" in *'{words}'*) {script};; esac\nexec ffmpeg \"$@\"\n");
    // Written by a child: another test's fork could hold a file of ours open, and so unrunnable.
    Command::new("sh")
        .args(["-c", "printf %s \"$1\" > \"$0\""])
        .arg(&path)
        .arg(text)
        .succeeds();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).unwrap();
    path
}

/// A packed title, as its index tells it.
struct Title {
    media: PathBuf,
    tracks: Vec<Track>,
}

impl Title {
    fn open(folder: &Path) -> Self {
        let entries = fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path());
        let folders: Vec<_> = entries.filter(|path| path.is_dir()).collect();
        let [media] = folders.try_into().expect("one media folder");
        let tracks = presentation(folder).periods.remove(0).tracks;
        Self { media, tracks }
    }

    fn video(&self) -> &[Rendition] {
        &self.tracks[0].renditions
    }

    fn audio(&self) -> &[Rendition] {
        self.tracks.get(1).map_or(&[], |track| &track.renditions)
    }

    fn read(&self, rendition: &Rendition, file: PackedFile) -> Vec<u8> {
        fs::read(self.media.join(&rendition.id).join(file.to_string())).unwrap()
    }

    /// Writes some of a rendition's files, one after another, to `path`.
    fn join(
        &self,
        rendition: &Rendition,
        files: impl IntoIterator<Item = PackedFile>,
        path: &Path,
    ) {
        let files = files
            .into_iter()
            .flat_map(|file| self.read(rendition, file));
        fs::write(path, files.collect::<Vec<_>>()).unwrap();
    }

    /// Writes a whole rendition to `path`.
    fn join_chunks(&self, rendition: &Rendition, path: &Path) {
        let chunks = (0..rendition.segments().count() as u64).map(PackedFile::Chunk);
        self.join(
            rendition,
            [PackedFile::Init].into_iter().chain(chunks),
            path,
        );
    }
}

/// The quality that the index gives to `pieces` together.
fn quality(metric: Metric, pieces: impl IntoIterator<Item = SegmentInfo>) -> f64 {
    let (mut sum, mut length) = (0.0, 0.0);
    for piece in pieces {
        sum += piece.distortion.unwrap() * piece.duration.0;
        length += piece.duration.0;
    }
    metric.quality(sum / length)
}

#[track_caller]
fn assert_near(found: f64, expected: f64, margin: f64) {
    assert!(
        (found - expected).abs() <= margin,
        "{found} is not {expected} ± {margin}"
    );
}

/// The first channel of a file's sound at 48 kHz.
fn samples(path: &Path) -> Vec<f64> {
    let mut command = ffmpeg();
    command
        .arg("-i")
        .arg(path)
        .args("-af pan=1c|c0=c0 -ar 48000 -f f32le -".split(' '));
    let bytes = command.succeeds().stdout;
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|sample| f32::from_le_bytes(*sample).into())
        .collect()
}
