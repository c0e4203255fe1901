//! Tiny videos, and ffmpeg as the judge of what the program writes.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use serde_json::Value;

use super::{Runs, rdstream};

/// ffmpeg, printing errors alone.
pub(crate) fn ffmpeg() -> Command {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-y", "-v", "error"]);
    command
}

/// ffprobe's account of a file's or URL's `streams` and `format`.
pub(crate) fn ffprobe(input: impl AsRef<Path>) -> Value {
    Command::new("ffprobe")
        .args("-v error -of json -show_streams -show_format -i".split(' '))
        .arg(input.as_ref())
        .succeeds()
        .json()
}

/// A generated video. The default is the one in [`tiny_video`].
#[derive(Clone, Copy)]
pub(crate) struct Video {
    pub(crate) size: (u32, u32),
    pub(crate) frame_rate: usize,
    pub(crate) seconds: usize,
    pub(crate) sound: bool,
}

impl Default for Video {
    fn default() -> Self {
        Self {
            size: (160, 90),
            frame_rate: 25,
            seconds: 12,
            sound: true,
        }
    }
}

impl Video {
    pub(crate) fn frames(self) -> usize {
        self.frame_rate * self.seconds
    }

    pub(crate) fn write(self, path: &Path) {
        let ((width, height), rate) = (self.size, self.frame_rate);
        let mut command = ffmpeg();
        command.args(["-f", "lavfi", "-i"]);
        command.arg(format!("testsrc2=size={width}x{height}:rate={rate}"));
        if self.sound {
            command.args("-f lavfi -i sine=frequency=440:sample_rate=48000".split(' '));
        }
        command.args("-c:v libx264 -preset ultrafast -crf 12 -pix_fmt yuv420p -t".split(' '));
        command.arg(self.seconds.to_string()).arg(path).succeeds();
    }
}

/// The default [`Video`], made once for all tests.
pub(crate) fn tiny_video() -> &'static Path {
    static PATH: OnceLock<PathBuf> = OnceLock::new();
    PATH.get_or_init(|| {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("tiny.mp4");
        Video::default().write(&path);
        path
    })
}

/// [`tiny_video`] packed in 2 s chunks at three rungs, once for all tests. Copy it to change it.
pub(crate) fn tiny_pack() -> &'static Path {
    static PATH: OnceLock<PathBuf> = OnceLock::new();
    PATH.get_or_init(|| {
        let path = tiny_video().with_extension("");
        let _ = fs::remove_dir_all(&path);
        rdstream()
            .arg("pack")
            .arg(tiny_video())
            .args(["--crf", "40,32,24", "-o"])
            .arg(&path)
            .succeeds();
        path
    })
}

/// The path within [`tiny_pack`] of its lowest rung's media playlist.
pub(crate) fn tiny_playlist() -> String {
    let master = fs::read_to_string(tiny_pack().join("master.m3u8")).unwrap();
    let mut paths = master.lines().filter(|line| !line.starts_with('#'));
    paths.find(|path| path.contains("v0")).unwrap().to_owned()
}

/// Decodes all of a file or URL, expecting no error, and counts the frames of its first `v`
/// (video) or `a` (audio) stream.
#[track_caller]
pub(crate) fn decoded_frames(input: impl AsRef<Path>, stream: char) -> usize {
    let run = ffmpeg()
        .arg("-i")
        .arg(input.as_ref())
        .args(["-map", &format!("0:{stream}:0")])
        .args("-vsync passthrough -f framecrc -".split(' '))
        .succeeds();
    assert_eq!(run.stderr, "", "ffmpeg found errors");
    let frames = run.text();
    frames.lines().filter(|line| !line.starts_with('#')).count()
}

/// The PSNR of the mean squared luma error of `played`, scaled bicubic to the size of `source`.
/// Both must have the same number of frames.
#[track_caller]
pub(crate) fn psnr(played: &Path, source: &Path) -> f64 {
    let stream = &ffprobe(source)["streams"][0];
    let (width, height) = (&stream["width"], &stream["height"]);
    let filter = format!("scale={width}:{height}:flags=bicubic,format=yuv420p,extractplanes=y");
    let [played, source] = [played, source].map(|path| {
        let mut command = ffmpeg();
        command.arg("-i").arg(path).args(["-vf", &filter]);
        command.args("-vsync passthrough -f rawvideo -".split(' '));
        command.succeeds().stdout
    });
    assert_eq!(played.len(), source.len(), "the frame counts differ");
    let squared = |(a, b): (&u8, &u8)| f64::from(a.abs_diff(*b)).powi(2);
    let error: f64 = played.iter().zip(&source).map(squared).sum();
    10.0 * (255.0 * 255.0 * source.len() as f64 / error).log10()
}
