//! A pack that is refused, fails or is killed harms nothing.

use std::collections::BTreeMap;

use super::*;
use crate::support::{Process, copy_folder, scratch, tiny_pack, tiny_video, wait_until};

/// Every file under `folder` that a server would serve.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let path = entry.path();
        if entry.file_name().to_string_lossy().starts_with('.') {
            continue;
        } else if path.is_dir() {
            files.extend(contents(&path));
        } else {
            files.insert(path.clone(), fs::read(path).unwrap());
        }
    }
    files
}

/// An ffmpeg that runs `script` in place of encoding the sound, by when the pictures are stored.
fn failing_ffmpeg(folder: &Path, script: &str) -> PathBuf {
    fake_ffmpeg(folder, "-c:a aac", script)
}

fn pack_briefly(out: &Path) -> Command {
    let mut command = pack(tiny_video(), out);
    command.args(["--duration", "1s", "--audio-bitrates", "24k"]);
    command
}

/// A pack into `out` that has stored its pictures, and will go no further.
fn stuck_pack(folder: &Path, out: &Path) -> Process {
    let script = ": > \"$0.stuck\"; while kill -0 $PPID; do sleep 0.1; done; exit 1";
    let ffmpeg = failing_ffmpeg(folder, script);
    let process = pack_briefly(out).arg("--ffmpeg").arg(&ffmpeg).start();
    wait_until("the pictures", || ffmpeg.with_extension("stuck").exists());
    process
}

#[test]
fn a_failure_quotes_ffmpeg_and_leaves_no_folder() {
    let folder = scratch();
    let out = &folder.path().join("out");
    let ffmpeg = failing_ffmpeg(folder.path(), "echo No space left on device >&2; exit 1");
    let run = pack_briefly(out).arg("--ffmpeg").arg(ffmpeg).run();
    run.exits(1)
        .says("cannot encode the sound: ffmpeg says: No space left");
    assert!(!out.exists());
}

#[test]
fn ctrl_c_leaves_no_folder() {
    let folder = scratch();
    let out = &folder.path().join("out");
    let process = stuck_pack(folder.path(), out);
    process.signal("INT");
    process.finish().exits(130);
    assert!(!out.exists());
}

#[test]
fn an_earlier_title_outlasts_a_kill_and_gives_way_to_a_whole_one() {
    let folder = scratch();
    let out = &folder.path().join("out");
    copy_folder(tiny_pack(), out);
    fs::write(out.join("poster.jpg"), "the user's").unwrap();
    let before = contents(out);

    let process = stuck_pack(folder.path(), out);
    pack_briefly(out)
        .run()
        .exits(2)
        .says("another pack is writing there");
    drop(process);
    assert!(contents(out) == before);

    pack_briefly(out).succeeds();
    assert_eq!(Title::open(out).video()[0].segments().count(), 1);
    assert_eq!(fs::read(out.join("poster.jpg")).unwrap(), b"the user's");
    let once = contents(out);
    pack_briefly(out).succeeds();
    assert!(contents(out) == once);
}

#[test]
fn another_tool_s_manifest_is_not_replaced() {
    let folder = scratch();
    fs::write(folder.path().join("master.m3u8"), "#EXTM3U\n").unwrap();
    let before = contents(folder.path());
    pack_briefly(folder.path())
        .run()
        .exits(2)
        .says("master.m3u8 was not written by");
    assert!(contents(folder.path()) == before);
}

#[test]
fn bad_options_are_named() {
    let folder = scratch();
    let out = &folder.path().join("out");
    for (options, status, message) in [
        (
            "--crf 30,60",
            2,
            "CRF 60 is out of range; give one from 1 to 51",
        ),
        ("--crf NaN", 2, "out of range"),
        ("--crf 30,30", 2, "given twice"),
        ("--bitrates 200,400", 2, "from 10 kbit/s"),
        ("--bitrates 200k --crf 30", 2, "cannot be used with"),
        ("--chunk 1h", 2, "chunk length"),
        ("--preset quick", 2, "veryfast"),
        ("--ffmpeg /no/such/ffmpeg", 1, "install ffmpeg"),
    ] {
        let mut command = rdstream();
        command
            .arg("pack")
            .arg(tiny_video())
            .arg("-o")
            .arg(out)
            .args(options.split(' '));
        command.run().exits(status).says(message);
        assert!(!out.exists());
    }
}
