//! Videos as cameras, broadcasters and people make them.

use std::path::PathBuf;

use serde_json::Value;
use tempfile::TempDir;

use super::*;
use crate::support::{decoded_frames, ffprobe, psnr, scratch};

const PICTURE: &str = "-f lavfi -i testsrc2=s=96x64:r=25:d=3";

/// A video, and what packing it gave.
struct Case {
    folder: TempDir,
    source: PathBuf,
    title: Title,
    /// Its only rung, joined.
    played: PathBuf,
}

impl Case {
    fn new(name: &str, arguments: &str) -> Self {
        Self::made_by(name, |path| generate(arguments, path))
    }

    fn made_by(name: &str, make: impl FnOnce(&Path)) -> Self {
        let folder = scratch();
        let [source, out, played] =
            [name, "out", "played.mp4"].map(|name| folder.path().join(name));
        make(&source);
        let run = pack(&source, &out)
            .args(["--audio-bitrates", "64k"])
            .succeeds();
        assert_eq!(run.stderr, "");
        let title = Title::open(&out);
        title.join_chunks(&title.video()[0], &played);
        Self {
            folder,
            source,
            title,
            played,
        }
    }

    fn stream(&self) -> Value {
        ffprobe(&self.played)["streams"][0].take()
    }

    /// Expects the pictures that `filters` make of the source, at the quality in the index.
    #[track_caller]
    fn shows(&self, size: (u32, u32), frames: usize, filters: &str) -> &Self {
        let rung = &self.title.video()[0];
        assert_eq!(rung.width.zip(rung.height), Some(size));
        assert_eq!(decoded_frames(&self.played, 'v'), frames);
        let expected = self.folder.path().join("expected.y4m");
        let filters = format!("{filters},scale=out_range=tv,format=yuv420p");
        ffmpeg()
            .arg("-i")
            .arg(&self.source)
            .args(["-an", "-vf", &filters])
            .arg(&expected)
            .succeeds();
        let measured = psnr(&self.played, &expected);
        assert!(measured > 25.0, "{measured} dB");
        assert_near(quality(Metric::Psnr, rung.segments()), measured, 0.05);
        self
    }

    fn sound(&self) -> Vec<f64> {
        let path = self.folder.path().join("sound.mp4");
        self.title.join_chunks(&self.title.audio()[0], &path);
        samples(&path)
    }

    /// Expects `length` seconds of sound, with silence until `onset`.
    #[track_caller]
    fn sounds(&self, onset: f64, length: f64) {
        let sound = self.sound();
        let first = sound.iter().position(|sample| sample.abs() > 0.05).unwrap();
        assert_near(first as f64 / 48e3, onset, 0.005);
        assert_near(sound.len() as f64 / 48e3, length, 0.025);
    }
}

#[test]
fn without_sound() {
    let case = Case::new("mute.mp4", PICTURE);
    assert!(case.shows((96, 64), 75, "null").title.audio().is_empty());
}

#[test]
fn rotated() {
    let case = Case::made_by("phone.mov", |path| {
        let flat = path.with_extension("mp4");
        generate(PICTURE, &flat);
        // No one option sets the matrix in every version of ffmpeg.
        let mut file = fs::read(flat).unwrap();
        let matrix = file.windows(4).rposition(|kind| kind == b"tkhd").unwrap() + 44;
        let quarter_turn = [0, 1 << 16, 0, -1i32 << 16, 0].map(i32::to_be_bytes);
        file[matrix..matrix + 20].copy_from_slice(quarter_turn.as_flattened());
        fs::write(path, file).unwrap();
    });
    assert!(case.shows((64, 96), 75, "null").stream()["side_data_list"].is_null());
}

#[test]
fn variable_frame_rate() {
    let gaps = "-vf select=lt(n\\,25)+not(mod(n\\,5))+gt(n\\,60) -vsync vfr";
    Case::new("screen.mkv", &format!("{PICTURE} {gaps}")).shows((96, 64), 75, "fps=25");
}

#[test]
fn odd_size() {
    let case = Case::new("odd.mkv", &format!("{PICTURE} -s 97x65 -pix_fmt yuv444p"));
    case.shows((96, 64), 75, "null");
}

#[test]
fn a_size_that_changes_midway() {
    let case = Case::made_by("recording.ts", |path| {
        let halves = ["", "-s 128x96 -output_ts_offset 1"].map(|change| {
            generate(&format!("{PICTURE} -t 1 -c:v libx264 -bf 0 {change}"), path);
            fs::read(path).unwrap()
        });
        fs::write(path, halves.concat()).unwrap();
    });
    assert_eq!(case.stream()["width"], 96);
    assert_eq!(decoded_frames(&case.played, 'v'), 50);
}

#[test]
fn interlaced_and_anamorphic() {
    let fields = "-f lavfi -i testsrc2=s=96x64:r=50:d=3 -vf interlace,setsar=2 -flags +ildct+ilme";
    let stream = Case::new("broadcast.ts", &format!("{fields} -c:v libx264"))
        .shows((96, 64), 75, "yadif")
        .stream();
    assert_eq!(stream["field_order"], "progressive");
    assert_eq!(stream["sample_aspect_ratio"], "2:1");
}

#[test]
fn ten_bit_keeps_its_colour_tags() {
    let deep = "-pix_fmt yuv422p10le -c:v ffv1 -colorspace bt709 -color_primaries bt709";
    let case = Case::new("deep.mkv", &format!("{PICTURE} {deep}"));
    let stream = case.shows((96, 64), 75, "null").stream();
    assert_eq!(stream["pix_fmt"], "yuv420p");
    assert_eq!(stream["color_space"], "bt709");
}

#[test]
fn a_smaller_rung_of_a_tagged_source_is_measured_in_the_source_s_range() {
    let tagged = "-s 97x65 -pix_fmt yuv420p -c:v ffv1 -colorspace bt709 -color_range tv";
    Case::new("tagged.mkv", &format!("{PICTURE} {tagged}")).shows((96, 64), 75, "null");
}

#[test]
fn hdr_keeps_its_tags_with_a_warning_and_sound_its_language() {
    let folder = scratch();
    let (video, out) = (folder.path().join("hlg.mkv"), folder.path().join("out"));
    let hlg = "-pix_fmt yuv420p10le -c:v ffv1 -color_trc arib-std-b67 -metadata:s:a language=fra";
    generate(&format!("{PICTURE} -f lavfi -i sine -t 0.4 {hlg}"), &video);
    let mut command = pack(&video, &out);
    let run = command.args(["--audio-bitrates", "24k"]).succeeds();
    run.says("hlg.mkv is HDR");
    assert_eq!(Title::open(&out).tracks[1].language.as_deref(), Some("fra"));
    let stream = &ffprobe(out.join("manifest.mpd"))["streams"][0];
    assert_eq!(stream["color_transfer"], "arib-std-b67");
}

#[test]
fn full_range() {
    Case::new("camera.avi", &format!("{PICTURE} -c:v mjpeg")).shows((96, 64), 75, "null");
}

#[test]
fn shorter_than_a_chunk() {
    for frames in [1, 20] {
        let seconds = frames as f64 / 25.0;
        let case = Case::new(
            "short.mp4",
            &format!("{PICTURE} -f lavfi -i sine -t {seconds}"),
        );
        case.shows((96, 64), frames, "null");
        assert_near(case.sound().len() as f64 / 48e3, seconds, 0.025);
    }
}

#[test]
fn an_ntsc_rate_over_several_batches() {
    let case = Case::new(
        "ntsc.mp4",
        "-f lavfi -i testsrc2=s=96x64:r=30000/1001 -frames:v 481",
    );
    let last = case.shows((96, 64), 481, "null").title.video()[0]
        .segments()
        .last()
        .unwrap();
    assert_near(last.start.0, 16.016, 1e-3);
}

#[test]
fn sound_that_starts_late_and_ends_early_keeps_its_place() {
    let late = "-itsoffset 1 -f lavfi -i sine=d=1:r=22050 -c:a pcm_s16le";
    Case::new("late.mkv", &format!("{PICTURE} {late}")).sounds(1.0, 3.0);
}

#[test]
fn surround_sound_that_starts_early_and_ends_late_keeps_its_place() {
    let tone = "aevalsrc=gt(t\\,1.5)*sin(3000*t):c=5.1:d=5:s=48000";
    let inputs = format!("-itsoffset 1 {PICTURE} -f lavfi -i {tone}");
    let case = Case::new(
        "early.ts",
        &format!("{inputs} -vsync vfr -c:v libx264 -c:a ac3"),
    );
    assert_eq!(decoded_frames(&case.played, 'v'), 75);
    assert_eq!(case.title.audio()[0].channels, Some(2));
    case.sounds(0.5, 3.0);
}

#[test]
fn awkward_names() {
    let folder = scratch();
    for name in ["my clip: take 2.mp4", "-dash.mp4", "http:a'b,[c]%d;é.mp4"] {
        generate(&format!("{PICTURE} -t 0.2"), &folder.path().join(name));
        let out = format!("out {name}");
        pack(name.as_ref(), out.as_ref())
            .current_dir(&folder)
            .succeeds();
        assert_eq!(Title::open(&folder.path().join(out)).video().len(), 1);
    }
}

#[test]
fn a_file_cut_short_is_packed_as_far_as_it_goes_with_a_warning() {
    let folder = scratch();
    let (video, out) = (folder.path().join("cut.mp4"), folder.path().join("out"));
    generate(&format!("{PICTURE} -movflags +faststart"), &video);
    let whole = fs::read(&video).unwrap();
    fs::write(&video, &whole[..whole.len() * 2 / 3]).unwrap();
    pack(&video, &out).succeeds().says("cut.mp4 is damaged");
    assert_near(Title::open(&out).video()[0].end().unwrap().0, 1.8, 0.6);
}

#[test]
fn what_is_no_video_is_refused_and_leaves_nothing() {
    let folder = scratch();
    let path = |name| folder.path().join(name);
    fs::write(path("notes.mp4"), "not a video").unwrap();
    fs::write(path("empty.mp4"), "").unwrap();
    generate("-f lavfi -i sine=d=1", &path("song.m4a"));
    generate(&format!("{PICTURE} -s 2x2 -t 0.2"), &path("dot.mp4"));
    for (name, cause) in [
        ("dot.mp4", "each side must have 8 to"),
        ("missing.mp4", "No such file"),
        ("notes.mp4", "Invalid data"),
        ("empty.mp4", "Invalid data"),
        ("song.m4a", "no video stream"),
        (".", "not a regular file"),
    ] {
        pack(&path(name), &path("out"))
            .run()
            .exits(2)
            .says(name)
            .says(cause);
        assert!(!path("out").exists());
    }
}
