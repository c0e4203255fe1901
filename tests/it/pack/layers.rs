//! `pack --layered`.

use super::*;
use crate::support::scratch;

fn pack_layers(video: &Path, folder: &Path) -> Command {
    let mut command = rdstream();
    command
        .arg("pack")
        .arg(video)
        .arg("-o")
        .arg(folder)
        .arg("--layered");
    command
}

#[cfg(not(feature = "layers"))]
#[test]
fn a_build_without_layers_says_how_to_get_them() {
    let run = pack_layers(crate::support::tiny_video(), scratch().path()).run();
    run.exits(2).says("libvpx-dev").says("--features layers");
}

#[cfg(feature = "layers")]
mod built {
    use rdstream_content::{Joiner, Media};
    use rdstream_manifests::{Bytes, Kind};

    use super::*;
    use crate::support::{decoded_frames, psnr};

    /// Joins each chunk up to its layer in `tops`. Returns the quality that the index promises.
    fn join(title: &Title, tops: [usize; 4], path: &Path) -> f64 {
        let init = title.read(&title.video()[0], PackedFile::Init);
        let (mut joiner, mut stream, mut shown) = (Joiner::new(&[Kind::Video]), vec![], vec![]);
        for (chunk, top) in tops.into_iter().enumerate() {
            let read = |layer| title.read(layer, PackedFile::Chunk(chunk as u64));
            let files: Vec<_> = title.video()[..=top].iter().map(read).collect();
            let piece = title.video()[top].segments().nth(chunk).unwrap();
            assert_eq!(piece.size, Some(Bytes(files[top].len() as u64)));
            let layers = files.iter().map(Vec::as_slice).collect();
            let mut media = Media::new(Kind::Video, piece.start, piece.duration, layers);
            media.init = Some(&init);
            stream.extend(joiner.push(&media).unwrap());
            shown.push(piece);
        }
        fs::write(path, stream).unwrap();
        quality(Metric::Psnr, shown)
    }

    #[test]
    fn any_layers_of_each_chunk_decode_to_the_quality_in_the_index() {
        let folder = scratch();
        let [video, out, played] = ["odd.mkv", "out", "played.mp4"].map(|n| folder.path().join(n));
        generate(
            "-f lavfi -i testsrc2=d=3.4,scale=161:91 -pix_fmt yuv420p -c:v ffv1",
            &video,
        );
        pack_layers(&video, &out).args(["--chunk", "1s"]).succeeds();
        let title = Title::open(&out);
        assert!(title.tracks[0].layered);

        let qualities = [[0; 4], [1; 4], [2; 4], [3; 4], [3, 0, 2, 1]].map(|tops| {
            let promised = join(&title, tops, &played);
            assert_eq!(decoded_frames(&played, 'v'), 85);
            assert_near(psnr(&played, &video), promised, 0.05);
            promised
        });
        assert!(
            qualities[..4].is_sorted_by(|a, b| a + 0.2 < *b),
            "{qualities:?}"
        );
        assert_eq!(decoded_frames(out.join("manifest.mpd"), 'v'), 85);
    }

    #[test]
    fn layers_can_aim_at_rates_and_number_at_most_four() {
        let folder = scratch();
        let (video, out) = (&folder.path().join("video.mp4"), &folder.path().join("out"));
        generate("-f lavfi -i testsrc2=s=160x90:d=4", video);
        pack_layers(video, out)
            .args(["--bitrates", "80k,200k"])
            .succeeds();
        let mut size = Bytes::ZERO;
        for (layer, rate) in Title::open(out).video().iter().zip([80e3, 200e3]) {
            size += layer.segments().filter_map(|piece| piece.size).sum();
            assert_near(size.bits() / 4.0, rate, 0.25 * rate);
        }
        let run = pack_layers(video, out)
            .args(["--crf", "60,50,40,30,20"])
            .run();
        run.exits(2).says("1 to 4 rungs");
    }
}
