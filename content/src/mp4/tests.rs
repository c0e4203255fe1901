use mp4_atom::{Encode, Mfhd, Moof, Tfhd, Traf, Trun, TrunEntry, VpcC};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn track() -> Track {
    let entry = SampleEntry::visual(b"vp09", (160, 90), &VpcC::default());
    Track {
        origin: 1024,
        ..Track::new(Kind::Video, 12_800, entry.unwrap())
    }
}

fn samples() -> impl Strategy<Value = Vec<Sample>> {
    let data = prop::collection::vec(any::<u8>(), 0..9);
    let sample = (-1..2, 511..513u32, any::<bool>(), data);
    (0..1i64 << 50, prop::collection::vec(sample, 0..5)).prop_map(|(mut end, samples)| {
        let timed = |(composition_offset, duration, sync, data)| {
            let decode_time = end;
            end += i64::from(duration);
            Sample {
                decode_time,
                composition_offset,
                duration,
                sync,
                data,
            }
        };
        samples.into_iter().map(timed).collect()
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn what_is_written_reads_back(samples in samples()) {
        let init = Init::read(&write_init(&[track()])?)?;
        prop_assert_eq!(&init.tracks, &[track()]);
        prop_assert_eq!(init.tracks[0].entry.size(), (160, 90));
        prop_assert_eq!(init.samples(&track(), &write_fragment(1, 1, &samples)?)?, samples);
    }

    #[cfg(feature = "pack")]
    #[test]
    fn a_stream_is_read_fragment_by_fragment(first in samples(), second in samples()) {
        let fragments = [write_fragment(1, 1, &first)?, write_fragment(1, 2, &second)?];
        let bytes = [write_init(&[track()])?, fragments.concat()].concat();
        let (found, samples) = read_stream(&bytes[..])?;
        prop_assert_eq!(found, track());
        prop_assert_eq!(samples.collect::<Result<Vec<_>, _>>()?, [&first[..], &second].concat());

        let (_, mut cut) = read_stream(&bytes[..bytes.len() - 1])?;
        prop_assert_eq!(cut.by_ref().take(first.len()).collect::<Result<Vec<_>, _>>()?, first);
        prop_assert!(cut.next().is_some_and(|sample| sample.is_err()));
    }
}

#[test]
fn a_fragment_is_read_with_the_sample_entry_that_it_names() {
    let mut init = write_init(&[track()]).unwrap();
    let second = SampleEntry::visual(b"vp09", (320, 180), &VpcC::default()).unwrap();
    let size = 8 + second.body.len() as u32;
    let at = |bytes: &[u8], kind: &[u8; 4]| bytes.windows(4).position(|it| it == kind).unwrap() - 4;
    for kind in [b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd"] {
        let at = at(&init, kind);
        let grown = u32::from_be_bytes(*init[at..].first_chunk().unwrap()) + size;
        init[at..at + 4].copy_from_slice(&grown.to_be_bytes());
    }
    let end = at(&init, b"stts");
    init.splice(
        end..end,
        [&size.to_be_bytes()[..], b"vp09", &second.body].concat(),
    );

    let fragment = |sample_description_index| {
        let tfhd = Tfhd {
            track_id: 1,
            sample_description_index,
            ..Tfhd::default()
        };
        let trun = vec![Trun {
            data_offset: None,
            samples: vec![TrunEntry {
                size: Some(0),
                ..TrunEntry::default()
            }]
            .into(),
        }];
        let traf = vec![Traf {
            tfhd,
            trun,
            ..Traf::default()
        }];
        let (mfhd, mut bytes) = (Mfhd { sequence_number: 1 }, vec![]);
        Moof { mfhd, traf }.encode(&mut bytes).unwrap();
        bytes
    };
    let body = [Some(2), None, Some(1)].map(fragment).concat();
    let init = Init::read(&init).unwrap();
    let runs = init.runs(&init.tracks[0], &body, &mut None).unwrap();
    let runs = runs
        .iter()
        .map(|(track, samples)| (track.entry.size(), samples.len()));
    assert_eq!(Vec::from_iter(runs), [((320, 180), 1), ((160, 90), 2)]);
}
