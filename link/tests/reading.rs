//! Trace files, as people save them.
#![allow(clippy::unwrap_used)]

use std::path::{Path, PathBuf};
use std::{env, fs};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rdstream_link::Trace;
use rdstream_manifests::{BitRate, Seconds};

fn parse(text: &str) -> Trace {
    Trace::parse(text.as_bytes()).unwrap_or_else(|error| panic!("{error} in {text:?}"))
}

#[test]
fn every_form_gives_the_same_link() {
    let forms = [
        "0 9\n0.5 0.8\n2 1.25\n",
        "0.5\t0.8\r\n2\t1.25",
        "0 0.8\n0.5 0.8\n0.5 1.25\n2 1.25",
        "1700000000 9\n1700000000.5 0.8\n1700000002 1.25",
        "Bandwidth trace\n\n0,5 0,8\n# a comment\n\n2 1,25",
        "# steady 750 kbps\n0.5 0.8\n2 1.25",
        "[my link]\n0.5,0.8\n2,1.25",
        "time,bandwidth\n0.5,0.8\n2,1.25",
        "\u{feff}time_ms,kbps\n500,800\n2000,1250",
        "Link on the bus;\nRATE_KBPS;Time (s)\n800;0,5\n;\n1250;2",
        "Time (ms) Rate (kbit/s)\n500 800\n2000 1250",
        "# ms bps\n500 800000\n2000 1250000",
        "Zeit;kbit/s\n0,5;800\n2;1250",
        ",time,speed,kB/s,note\n0,0.5,30,100\n1,2,31,156.25,tunnel",
        "time_ms,kbps\nms,-\n500,800\n2000,1250",
        "Duration;Rate\n(ms);(kbit/s)\n500;800\n1500;1250",
        "Bandwidth, by bus\nms,kbps\n500,800\n2000,1250",
        "duration_ms,bandwidth_kbps\n500,800\n1500,1250",
        r#"[{"duration_ms": 500, "bandwidth_kbps": 800},
            // a comment
            {"Bandwidth_kbps": "1250", "duration_ms": 1500, "note": []}]"#,
    ];
    for text in forms {
        let wide: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for trace in [parse(text), Trace::parse(&wide).unwrap()] {
            let rates = [0.0, 0.49, 0.5, 1.99, 2.0].map(|time| trace.rate_at(Seconds(time)).0);
            assert_eq!(rates, [800e3, 800e3, 1250e3, 1250e3, 800e3], "{text}");
            assert_eq!(trace.latency_at(Seconds::ZERO), None);
        }
    }
}

#[test]
fn a_trace_that_starts_late_is_the_same_link_in_every_form() {
    type Row = fn(u32, u32) -> String;
    let forms: [(&str, Row); 4] = [
        ("", |time, rate| format!("{time} {rate}\n")),
        ("time_ms,kbps\n", |time, rate| {
            format!("{time}000,{rate}000\n")
        }),
        ("Mbit/s;Time (s)\n", |time, rate| {
            format!("{rate};{time},0\n")
        }),
        ("", |time, rate| {
            format!("{time}000\n").repeat(rate as usize)
        }),
    ];
    for (header, row) in forms {
        for (rows, offset) in [
            (300, 20),
            (300, 500),
            (4, 20),
            (3, 500),
            (30, 86_000),
            (30, 90_000),
        ] {
            // With a gap in the recording that is longer than the offset.
            let time = |n: u32| n + if n > 200 { 60 } else { 0 };
            let [early, late] = [0, offset].map(|offset| {
                let rows = (0..rows).map(|n| row(offset + time(n), 1 + n * n % 7));
                parse(&(header.to_owned() + &rows.collect::<String>()))
            });
            assert_eq!(late.duration(), early.duration(), "{header} {offset}");
            for time in (0..400).map(|n| Seconds(f64::from(n))) {
                let bits = |trace: &Trace| trace.bits_between(Seconds::ZERO, time);
                assert_eq!(bits(&late), bits(&early), "{header} {offset}");
            }
        }
    }
}

#[test]
fn a_first_step_that_is_meant_is_kept() {
    let each = |times: std::ops::Range<u32>, rest| times.map(|n| format!("{n}{rest}\n")).collect();
    let cases: [(String, f64); 7] = [
        (each(1..100, " 2"), 99.0),
        (each(3..100, " 2"), 99.0),
        (each(300..2000, ""), 1.999),
        ("600 5\n602 0".into(), 602.0),
        ("60 5\n62 0\n64 5".into(), 64.0),
        (
            (1..9).map(|n| format!("{n}00 5\n{n}01 0\n")).collect(),
            801.0,
        ),
        (
            format!("duration_s,mbps\n500,1\n{}", "1,2\n".repeat(20)),
            520.0,
        ),
    ];
    for (text, seconds) in cases {
        assert!((parse(&text).duration().0 - seconds).abs() < 1e-9, "{text}");
    }
}

#[test]
fn latency_follows_the_steps() {
    for text in [
        "time_s,mbps,rtt_ms\n1,1,20\n2,1,250",
        "time,rate,rtt\ns,Mbit/s,ms\n1,1,20\n2,1,250",
        r#"[{"duration_ms": 1000, "bandwidth_kbps": 1, "latency_ms": 20},
            {"duration_ms": 1000, "bandwidth_kbps": 1, "latency_ms": 250}]"#,
    ] {
        let latencies = [0.5, 1.5].map(|time| parse(text).latency_at(Seconds(time)));
        assert_eq!(latencies, [Some(Seconds(0.02)), Some(Seconds(0.25))]);
    }
}

#[test]
fn mahimahi_packets_pass_at_their_milliseconds() {
    let millisecond_of = |trace: &Trace, packets: u32| {
        let end = trace.time_after(Seconds::ZERO, f64::from(packets) * 12e3 - 1.0);
        (end.0 * 1e3).ceil()
    };
    for (text, expected) in [
        ("0\n0\n5\n5\n9\n", [1.0, 1.0, 5.0, 5.0, 9.0, 10.0]),
        ("0\n1\n3\n", [1.0, 1.0, 3.0, 4.0, 4.0, 6.0]),
        ("12\n", [12.0, 24.0, 36.0, 48.0, 60.0, 72.0]),
    ] {
        let times = [1, 2, 3, 4, 5, 6].map(|packets| millisecond_of(&parse(text), packets));
        assert_eq!(times, expected, "{text}");
    }
    assert_eq!(parse("1").mean_rate(), BitRate(12e6));
}

#[test]
fn what_is_wrong_is_named_with_its_line() {
    let cases = [
        ("", "it holds no rows"),
        ("time,mbps\n", "it holds no rows"),
        ("\u{1f}\u{8b}\0\0\0\0", "this is not text"),
        ("0 1\n", "the trace carries nothing"),
        ("1 0\n2 0\n", "the trace carries nothing"),
        ("0\n0\n", "the trace carries nothing"),
        ("[]", "the trace carries nothing"),
        ("1 1\n\n2 fast\n", "line 3: `fast` in column 2"),
        ("1\n2 1\n3 1\n", "line 1: column 2 is empty"),
        ("1 1\n2 -1\n", "line 2: the rate -1 is negative"),
        ("2 1\n1 1\n", "line 2: the time goes back from 2 to 1"),
        ("5\n4\n", "line 2: the time goes back"),
        ("0.75\n0.8\n", "line 1: a trace of one column"),
        ("kbps\n750\n800\n", "line 1: only one column"),
        ("time_s,mbps\n1,\n2,\n", "line 1: only one column"),
        ("1 2 3\n4 5 6\n", "line 1: there are 3 columns"),
        ("time,mbps\n1,2\n2,1,5\n", "line 3: there are 3 columns"),
        (
            "time,mbps\n0,5,1,5\n1,5,2,5\n",
            "line 2: there are 4 columns",
        ),
        ("1 750000\n", "read as Mbit/s"),
        ("time,bytes\n1,2\n", "line 1: it needs one column"),
        ("t,up_kbps,down_kbps\n1,2,3\n", "line 1: columns 2 and 3"),
        ("t,mbps,rtt\n1,2,3\n", "line 1: the latency has no unit"),
        ("T,MB/S\n1,2\n", "line 1: column 2 may be in bits or"),
        ("# time in ms, rate in kbps\n1 2\n", "line 1: these names"),
        (
            "[\n{\"duration_ms\": 1}]",
            "line 2: missing field `bandwidth",
        ),
        (
            "[{\n\n\"duration_ms\": -1}]",
            "line 3: `duration_ms` must be",
        ),
        ("[{\"duration_ms\": 1,\n", "line 1: EOF"),
    ];
    for (text, message) in cases {
        let error = Trace::parse(text.as_bytes()).unwrap_err().to_string();
        assert!(error.starts_with(message), "{text:?}: {error}");
    }
}

#[test]
fn a_folder_gives_its_traces_in_order_and_errors_name_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text| fs::write(folder.path().join(name), text).unwrap();
    let error = || Trace::read_all(folder.path()).unwrap_err().to_string();
    fs::create_dir(folder.path().join("old")).unwrap();
    write(".DS_Store", "\0");
    write("README.txt", "Recorded on a tram.");
    assert!(error().contains("holds no trace file"));

    write("b.txt", "1 2");
    write("a", "1");
    let traces = Trace::read_all(folder.path()).unwrap();
    let names: Vec<_> = traces.iter().filter_map(Trace::name).collect();
    assert_eq!(names, ["a", "b.txt"]);

    write("c.csv", "1,2\n2,x");
    assert!(error().contains("c.csv: line 2: `x`"), "{}", error());
    let huge = fs::File::create(folder.path().join("c.csv")).unwrap();
    huge.set_len(1 << 30).unwrap();
    assert!(error().contains("c.csv: it is over 100 MB"));
}

#[test]
fn public_traces_are_read() {
    let data = env::var_os("RDSTREAM_DATA").filter(|data| !data.is_empty());
    let Some(data) = data.map(PathBuf::from) else {
        // Straight to the stream: the test harness would swallow `eprintln!`.
        let line = b"skipped: the public traces, since RDSTREAM_DATA is not set\n";
        std::io::Write::write_all(&mut std::io::stderr(), line).unwrap();
        return;
    };
    let read = |folder| Trace::read_all(&data.join(Path::new("traces").join(folder))).unwrap();
    assert_eq!((read("train").len(), read("hsdpa-test").len()), (127, 142));
    assert_eq!(
        read("sabre-4g")[0].latency_at(Seconds::ZERO),
        Some(Seconds(0.02))
    );
    let lte = &read("mahimahi")[0];
    let packets = lte.bits_between(Seconds::ZERO, lte.duration()) / 12e3;
    assert_eq!(packets.round(), 45_604.0);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn whatever_is_accepted_carries_bits(
        header in "((time|ms|kbps|Bps|rtt_ms|dt|\\(µs\\)|é)[ ,;]){0,4}",
        rows in "(\n((0|1|25|0\\.5|1e308|1e-320|-1|x)[ ,;]){1,3}){0,4}",
    ) {
        if let Ok(trace) = Trace::parse(format!("{header}{rows}").as_bytes()) {
            prop_assert!(trace.time_after(Seconds::ZERO, 0.5).0.is_finite());
        }
    }
}
