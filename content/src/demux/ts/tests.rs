//! Frames that broadcast multiplexers and cameras split where ffmpeg never does.

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use rdstream_manifests::Seconds;

use super::*;
use crate::codec::audio::AacConfig;
use crate::mp4::Sample;

const FRAMES: usize = 12;
/// The length of a picture, and of 1,024 samples at 48 kHz, in ticks.
const PICTURE: i64 = 3600;
const SOUND: i64 = 1920;
const PARAMETER_SETS: &[u8] = b"\0\0\0\x01\x67\x42\xc0\x0a\xda\x79\0\0\0\x01\x68\xce\x38\x80";

/// Transport packets for a table or a PES packet, counted on from `counter`.
fn packets(id: u8, counter: &mut u8, unit: &[u8]) -> Vec<u8> {
    let packet = |(index, payload): (usize, &[u8])| {
        *counter = (*counter + 1) % 16;
        let mut packet = vec![SYNC, if index == 0 { 0x40 } else { 0 }, id, 0x10 | *counter];
        if payload.len() < 184 {
            packet[3] |= 0x20;
            packet.extend([183 - payload.len() as u8, 0]);
            packet.resize(PACKET - payload.len(), 0xff);
        }
        [&packet, payload].concat()
    };
    unit.chunks(184).enumerate().flat_map(packet).collect()
}

/// The tables of a program whose one stream has this type.
fn tables(stream_type: u8) -> Vec<u8> {
    let programs = b"\0\0\xb0\x0d\0\x01\xc1\0\0\0\x01\xe0\x20....";
    let map = b"\0\x02\xb0\x12\0\x01\xc1\0\0\xe0\x21\xf0\0";
    let map = [map, &[stream_type][..], b"\xe0\x21\xf0\0...."].concat();
    [packets(0, &mut 0, programs), packets(0x20, &mut 0, &map)].concat()
}

/// `frames` in PES packets that start at `cuts`, each timed by the first frame to start in it.
fn multiplex(frames: &[Vec<u8>], step: i64, cuts: &[Index]) -> Vec<u8> {
    let (stream, mut counter, mut out) = (frames.concat(), 0, vec![]);
    let starts: Vec<usize> = (0..FRAMES).map(|n| frames[..n].concat().len()).collect();
    // A cut inside a start code leaves it open which packet the frame starts in.
    let is_clear = |at: &usize| {
        starts
            .iter()
            .all(|start| !(start + 1..start + 4).contains(at))
    };
    let cuts = cuts
        .iter()
        .map(|cut| cut.index(stream.len()))
        .filter(is_clear);
    let cuts = Vec::from_iter(BTreeSet::from_iter(cuts.chain([
        0,
        starts[1],
        stream.len(),
    ])));
    for pair in cuts.windows(2) {
        let first = starts.iter().position(|at| (pair[0]..pair[1]).contains(at));
        let mut pes = b"\0\0\x01\xe0\0\0\x80\0\0".to_vec();
        if let Some(time) = first.map(|n| n as i64 * step) {
            (pes[7], pes[8]) = (0x80, 5);
            pes.extend([
                0x21,
                0,
                (time >> 14) as u8 | 1,
                (time >> 7) as u8,
                (time << 1) as u8 | 1,
            ]);
        }
        pes.extend(&stream[pair[0]..pair[1]]);
        out.extend(packets(0x21, &mut counter, &pes));
    }
    out
}

/// The samples of these segments, and whether any was found damaged.
fn demultiplex(segments: &[&[u8]]) -> (Vec<Sample>, bool) {
    let (mut program, mut clock) = (Program::default(), Clock::default());
    let (mut runs, mut is_damaged) = (vec![], false);
    for &segment in segments {
        let media = Media::new(Kind::Video, Seconds::ZERO, Seconds::ZERO, vec![segment]);
        let mut reading = Reading::default();
        program.read(&mut clock, &media, &mut reading).unwrap();
        runs.extend(reading.rest.into_iter().chain(reading.runs));
        is_damaged |= reading.damage.is_some();
    }
    runs.extend(program.finish());
    (
        runs.into_iter().flat_map(|run| run.samples).collect(),
        is_damaged,
    )
}

/// Bytes that name their frame, and in which no two packets end alike.
fn content(frame: usize) -> Vec<u8> {
    (0..300).map(|n| (n % 97 + frame + 1) as u8).collect()
}

fn pictures(delimited: bool) -> Vec<Vec<u8>> {
    let picture = |n| {
        let delimiter: &[u8] = if delimited {
            b"\0\0\0\x01\x09\xf0"
        } else {
            b""
        };
        let sets = if n == 0 { PARAMETER_SETS } else { b"" };
        let slices: &[u8] = b"\0\0\0\x01\x41\x88first\0\0\x01\x41\x20";
        [delimiter, sets, slices, &content(n)].concat()
    };
    (0..FRAMES).map(picture).collect()
}

fn sounds() -> Vec<Vec<u8>> {
    let config = AacConfig::read(&[0x11, 0x90]).unwrap();
    (0..FRAMES).map(|n| config.wrap(&content(n))).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn frames_are_whole_wherever_packets_and_segments_are_cut(
        is_sound: bool,
        delimited: bool,
        cuts in prop::collection::vec(any::<Index>(), 0..20),
        end: Index,
    ) {
        let (stream_type, frames, step, ticks) = match is_sound {
            true => (0x0f, sounds(), SOUND, 1024),
            false => (0x1b, pictures(delimited), PICTURE, PICTURE),
        };
        let stream = multiplex(&frames, step, &cuts);
        // Nothing warns of the first PES packet that ends both a segment and in mid-frame.
        let is_open = |at: &usize| is_sound || stream[at - PACKET + 3] & 0x20 == 0;
        let ends = (frames[0].len() * 3..stream.len()).filter(|at| at % PACKET == 0);
        let ends: Vec<_> = ends.filter(is_open).collect();
        let (first, second) = stream.split_at(*end.get(&ends));
        let (samples, is_damaged) = demultiplex(&[&[&tables(stream_type), first].concat(), second]);
        prop_assert!(!is_damaged);
        prop_assert_eq!(samples.len(), FRAMES);
        for (n, sample) in samples.iter().enumerate() {
            prop_assert!(sample.data.ends_with(&content(n)), "frame {}", n);
            prop_assert_eq!(sample.decode_time, n as i64 * ticks);
        }
    }
}

#[test]
fn a_damaged_packet_costs_one_frame_and_is_noted() {
    let stream = [tables(0x1b), multiplex(&pictures(true), PICTURE, &[])].concat();
    let at = 9 * PACKET;
    let mut no_sync = stream.clone();
    no_sync[at] = 0;
    let lost = [&stream[..at], &stream[at + PACKET..]].concat();
    let shifted = [&stream[..at], &stream[at + 5..]].concat();
    for damaged in [no_sync, lost, shifted] {
        let (samples, is_damaged) = demultiplex(&[&damaged]);
        let is_whole = |n: &usize| samples.iter().any(|it| it.data.ends_with(&content(*n)));
        assert!(is_damaged);
        assert!((0..FRAMES).filter(is_whole).count() >= FRAMES - 2);
    }
}

#[test]
fn the_end_of_a_frame_of_sound_is_not_taken_from_another_rung() {
    let stream = sounds().concat();
    let mut unfinished = Unfinished::default();
    let mut read = |time, bytes: &[u8]| {
        let payload = packets::Payload {
            bytes: bytes.to_vec(),
            times: vec![(0, (time, time))],
            breaks: vec![],
        };
        let runs = sound::Sound::Framed.read(payload, &mut unfinished, &mut false);
        Vec::from_iter(
            runs.unwrap()[0]
                .samples
                .iter()
                .map(|it| it.decode_time / 1024),
        )
    };
    let frame = stream.len() / FRAMES;
    assert_eq!(read(0, &stream[..frame * 5 / 2]), [0, 1]);
    assert_eq!(read(3 * SOUND, &stream[frame * 3..frame * 5]), [3, 4]);
}
