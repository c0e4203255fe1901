//! What a packed title holds, and that its index tells the truth about it.

use rdstream_manifests::{Bytes, Seconds};

use super::*;
use crate::support::{Video, decoded_frames, ffprobe, psnr, scratch, tiny_pack, tiny_video};

fn parts(rendition: &Rendition) -> impl Iterator<Item = (PackedFile, SegmentInfo)> {
    rendition.segments().zip(0..).flat_map(|(piece, chunk)| {
        let parts = piece.parts.into_iter().enumerate();
        parts.map(move |(n, part)| (PackedFile::Part(chunk, n), part))
    })
}

/// The number that follows `label` in ffmpeg's log.
fn figure_after(log: &str, label: &str) -> f64 {
    let mut words = log.split_once(label).unwrap().1.split_whitespace();
    words.next().unwrap().parse().unwrap()
}

#[test]
fn every_size_in_the_index_is_that_of_its_file() {
    let title = Title::open(tiny_pack());
    assert_eq!((title.video().len(), title.audio().len()), (3, 3));
    for rendition in title.video().iter().chain(title.audio()) {
        assert_eq!(rendition.segments().count(), 6);
        let chunks = (0..).map(PackedFile::Chunk).zip(rendition.segments());
        for (file, piece) in chunks.chain(parts(rendition)) {
            assert_eq!(
                piece.size,
                Some(Bytes(title.read(rendition, file).len() as u64))
            );
        }
    }
}

#[test]
fn chunks_and_parts_decode_to_the_quality_in_the_index() {
    let (title, folder) = (Title::open(tiny_pack()), scratch());
    let played = &folder.path().join("played.mp4");
    for rung in title.video() {
        title.join_chunks(rung, played);
        assert_near(
            quality(Metric::Psnr, rung.segments()),
            psnr(played, tiny_video()),
            0.02,
        );
    }
    let lowest = &title.video()[0];
    let (files, pieces): (Vec<_>, Vec<_>) = parts(lowest).unzip();
    title.join(lowest, [PackedFile::Init].into_iter().chain(files), played);
    assert_near(
        quality(Metric::Psnr, pieces),
        psnr(played, tiny_video()),
        0.02,
    );
}

#[test]
fn a_chunk_or_a_part_decodes_alone_at_its_own_time() {
    let (title, folder) = (Title::open(tiny_pack()), scratch());
    let (played, rung) = (&folder.path().join("played.mp4"), &title.video()[0]);
    let cases = [
        (PackedFile::Chunk(5), "10.000000", 50),
        (PackedFile::Part(3, 0), "6.000000", 12),
        (PackedFile::Part(4, 1), "8.480000", 13),
    ];
    for (file, start, frames) in cases {
        title.join(rung, [PackedFile::Init, file], played);
        assert_eq!(decoded_frames(played, 'v'), frames);
        assert_eq!(ffprobe(played)["streams"][0]["start_time"], start);
        assert!(
            !title
                .read(rung, file)
                .windows(4)
                .any(|word| word == b"x264")
        );
    }
}

#[test]
fn each_step_of_a_cbr_start_plays_without_those_after_it() {
    let (title, folder) = (Title::open(tiny_pack()), scratch());
    let (played, rung) = (&folder.path().join("played.mp4"), &title.video()[0]);
    let start = rung.segments().next().unwrap().cbr_start.unwrap();
    let steps = start.frames.as_ref().unwrap();
    let [init, file] = [PackedFile::StartInit, PackedFile::Start(0)].map(|f| title.read(rung, f));
    assert_eq!(steps.last().unwrap().needs, Bytes(file.len() as u64));
    assert!(steps[0].needs.0 * 5 < file.len() as u64, "{steps:?}");

    let ends = steps[1..]
        .iter()
        .map(|step| step.due)
        .chain([start.duration]);
    for (step, end) in steps.iter().zip(ends).step_by(3) {
        fs::write(played, [&init, &file[..step.needs.0 as usize]].concat()).unwrap();
        assert_eq!(decoded_frames(played, 'v'), (end.0 * 25.0).round() as usize);
    }
}

#[test]
fn the_sound_has_the_distortion_in_the_index_and_is_cut_with_the_pictures() {
    let (title, folder) = (Title::open(tiny_pack()), scratch());
    let (played, source) = (&folder.path().join("played.mp4"), samples(tiny_video()));
    for rung in title.audio() {
        title.join_chunks(rung, played);
        for (sound, picture) in rung.segments().zip(title.video()[0].segments()) {
            assert_near((picture.start - sound.start).0, 0.011, 0.0111);
        }
        let piece = rung.segments().nth(2).unwrap();
        let at = |time: Seconds| (time.0 * 48e3).round() as usize;
        let span = at(piece.start)..at(piece.end());
        let found = samples(played);
        let errors = span
            .clone()
            .map(|n| (255.0 * (found[n] - source[n])).powi(2));
        let measured = Metric::Psnr.quality(errors.sum::<f64>() / span.len() as f64);
        assert!(measured > 40.0, "{measured} dB: is it out of step?");
        assert_near(quality(Metric::Psnr, [piece]), measured, 0.1);
    }
}

#[test]
fn ffmpeg_plays_the_mpd_and_the_playlists() {
    for name in ["manifest.mpd", "master.m3u8"] {
        let path = tiny_pack().join(name);
        assert_eq!(
            decoded_frames(&path, 'v'),
            Video::default().frames(),
            "{name}"
        );
        assert_eq!(decoded_frames(&path, 'a'), 563, "{name}");
    }
}

#[test]
fn the_default_ladder_climbs_and_gives_a_blurred_picture_smaller_low_rungs() {
    let folder = scratch();
    let (video, out) = (folder.path().join("soft.mp4"), folder.path().join("out"));
    generate(
        "-f lavfi -i testsrc2=s=320x240:d=1,gblur=sigma=3 -crf 8",
        &video,
    );
    rdstream()
        .arg("pack")
        .arg(&video)
        .arg("-o")
        .arg(&out)
        .succeeds();
    let title = Title::open(&out);
    let point = |rung: &Rendition| {
        let chunk = rung.segments().next().unwrap();
        (
            rung.height.unwrap(),
            chunk.size.unwrap(),
            chunk.distortion.unwrap(),
        )
    };
    let points: Vec<_> = title.video().iter().map(point).collect();
    assert!(
        points.is_sorted_by(|a, b| a.0 <= b.0 && a.1 < b.1 && a.2 > b.2),
        "{points:?}"
    );
    assert!(
        points.len() == 8 && points[0].0 < 240 && points[7].0 == 240,
        "{points:?}"
    );
}

#[test]
fn a_fixed_ladder_meets_its_rates_and_ssim_agrees_with_ffmpeg() {
    let folder = scratch();
    let (out, played) = (
        &folder.path().join("out"),
        &folder.path().join("played.mp4"),
    );
    let options = "--bitrates 120k,60k --metric ssim --chunk 4s --no-audio -o";
    rdstream()
        .arg("pack")
        .arg(tiny_video())
        .args(options.split(' '))
        .arg(out)
        .succeeds();
    let title = Title::open(out);
    assert!(title.audio().is_empty() && title.tracks[0].metric == Metric::Ssim);
    for (rung, rate) in title.video().iter().zip([60e3, 120e3]) {
        assert_eq!((rung.bandwidth.0, rung.segments().count()), (rate, 3));
        let size: Bytes = rung.segments().filter_map(|piece| piece.size).sum();
        assert_near(size.bits() / 12.0, rate, 0.15 * rate);
    }

    title.join_chunks(&title.video()[0], played);
    let mut command = ffmpeg();
    command.arg("-i").arg(played).arg("-i").arg(tiny_video());
    let log = command
        .args("-v info -lavfi ssim -an -f null -".split(' '))
        .succeeds()
        .stderr;
    assert_near(
        quality(Metric::Ssim, title.video()[0].segments()),
        figure_after(&log, "SSIM Y:"),
        1e-3,
    );
}

/// A much newer ffmpeg than Debian's, and one with libvmaf.
fn recent_ffmpeg() -> String {
    let script = "import imageio_ffmpeg; print(imageio_ffmpeg.get_ffmpeg_exe(), end='')";
    let mut python = Command::new("python3");
    python.args(["-c", script]).succeeds().text().to_string()
}

#[test]
fn a_recent_ffmpeg_measures_psnr_and_vmaf_of_a_tagged_source_at_another_size() {
    let (folder, recent) = (scratch(), recent_ffmpeg());
    let [video, out, played] = ["tagged.mkv", "out", "played.mp4"].map(|n| folder.path().join(n));
    let tagged = "-s 97x65 -pix_fmt yuv420p -c:v ffv1 -colorspace bt709 -color_range tv";
    generate(
        &format!("-f lavfi -i testsrc2=s=96x64:d=1 {tagged}"),
        &video,
    );
    let indexed = |metric: Metric, name| {
        let options = ["--ffmpeg", &recent, "--metric", name];
        pack(&video, &out).args(options).succeeds();
        let title = Title::open(&out);
        title.join_chunks(&title.video()[0], &played);
        quality(metric, title.video()[0].segments())
    };
    assert_near(indexed(Metric::Psnr, "psnr"), psnr(&played, &video), 0.05);

    let vmaf = indexed(Metric::Vmaf, "vmaf");
    let graph = "[0]scale=97:65:flags=bicubic,settb=1/25,setpts=N[played];\
                 [1]settb=1/25,setpts=N[source];[played][source]libvmaf";
    let mut judge = Command::new(&recent);
    judge.arg("-i").arg(&played).arg("-i").arg(&video);
    let log = judge.args(["-lavfi", graph, "-f", "null", "-"]).succeeds();
    assert_near(vmaf, figure_after(&log.stderr, "VMAF score:"), 0.1);
}

#[test]
fn an_ffmpeg_without_libvmaf_is_named_before_any_work() {
    let folder = scratch();
    let out = &folder.path().join("out");
    let plain = fake_ffmpeg(folder.path(), "-filters", "echo psnr ssim; exit");
    let mut command = pack(tiny_video(), out);
    let run = command
        .args(["--metric", "vmaf", "--ffmpeg"])
        .arg(plain)
        .run();
    run.exits(2).says("without libvmaf").says("--ffmpeg");
    assert!(!out.exists());
}
