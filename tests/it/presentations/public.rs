//! The presentations that `RDSTREAM_DATA` names. The output must decode to the very frames that
//! its segments do.

use std::fs;
use std::path::{Path, PathBuf};

use rdstream_manifests::{Kind, Rendition};

use super::frame_lines;
use crate::support::{Play, Runs, Server, data, ffmpeg, number, presentation, read, scratch};

/// The MPD or playlist in a folder that no other playlist there names.
fn manifest(folder: &Path) -> PathBuf {
    let files = fs::read_dir(folder).unwrap().map(|e| e.unwrap().path());
    let manifests = files.filter(|f| f.extension().is_some_and(|e| e == "mpd" || e == "m3u8"));
    let is_master = |path: &PathBuf| fs::read_to_string(path).unwrap().contains("STREAM-INF");
    manifests.max_by_key(is_master).unwrap()
}

/// A checksum of each decoded frame; none if it has no such stream.
fn checksums(file: &Path, kind: Kind) -> Vec<String> {
    let list = file.with_extension("crc");
    let how = match kind {
        Kind::Video => "-map 0:v:0 -vsync passthrough",
        _ => "-map 0:a:0",
    };
    let mut command = ffmpeg();
    command.args(["-flags2", "skip_manual", "-i"]).arg(file);
    command.args(how.split(' '));
    let run = command.args(["-f", "framecrc"]).arg(&list).run();
    if run.stderr.contains("matches no streams") {
        return vec![];
    }
    // Laid end to end, a WebM file's segments lack the cues that its header promises.
    let errors = run.exits(0).stderr;
    let is_clean = errors
        .lines()
        .all(|line| file.ends_with("stored") && line.contains("matroska"));
    assert!(is_clean, "{file:?}: {errors}");
    let (frames, _) = frame_lines(&list);
    frames.into_iter().map(|fields| fields[5].clone()).collect()
}

/// The same for a rendition's segments, laid end to end as they are stored.
fn stored(rendition: &Rendition, kind: Kind) -> Vec<String> {
    let segments: Vec<_> = (rendition.segments())
        .map(|piece| rendition.segment(&piece).unwrap())
        .collect();
    let files = (segments[0].init.iter()).chain(segments.iter().map(|segment| &segment.media));
    let folder = scratch();
    let path = folder.path().join("stored");
    fs::write(&path, files.flat_map(read).collect::<Vec<_>>()).unwrap();
    checksums(&path, kind)
}

#[track_caller]
fn plays_each_frame_once(manifest: &Path, language: Option<&str>) {
    let server = Server::nginx(manifest.parent().unwrap());
    let url = server.url(manifest.file_name().unwrap().to_str().unwrap());
    let mut args = vec!["--policy", "fixed:0", "--speed", "50"];
    args.extend(language.iter().flat_map(|tag| ["--language", tag]));
    let mut play = Play::new(url, &args);
    let summary = play.command.succeeds().json();
    play.had_no_fault();

    let played = presentation(manifest).playable(language).unwrap();
    let tracks = &played.periods[0].tracks;
    let (first, last) = (&tracks[0], tracks.last().unwrap());
    let listed: f64 = first.renditions[0].segments().map(|p| p.duration.0).sum();
    assert!(number(&summary["played_s"]) > listed - 0.1, "{summary}");
    let mut frames = 0;
    for (track, kind) in [(first, Kind::Video), (last, Kind::Audio)] {
        let expected = stored(&track.renditions[0], kind);
        let found = checksums(&play.output(), kind);
        assert_eq!(found.len(), expected.len(), "{manifest:?}, {kind:?}");
        assert!(kind == Kind::Audio || found == expected, "{manifest:?}");
        frames += found.len();
    }
    assert!(frames > 0, "{manifest:?}");
}

#[test]
fn each_frame_of_every_public_presentation_is_in_the_output_once() {
    let Some(root) = data("presentations") else {
        return;
    };
    let folders: Vec<_> = fs::read_dir(&root).unwrap().collect();
    assert!(!folders.is_empty());
    for folder in folders {
        plays_each_frame_once(&manifest(&folder.unwrap().path()), None);
    }
    plays_each_frame_once(&root.join("dash-multi-codec/dash.mpd"), Some("es"));
}
