//! The command's flags, exit statuses and outputs.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use serde_json::json;

use super::healthy::{BESIDE_THE_POINT, findings, serve};
use crate::support::{
    DeadPort, Mock, Runs, Server, Stream, free_port, rdstream, scratch, tiny_pack, wait_until,
};

fn check(url: &str) -> Command {
    let mut command = rdstream();
    command.args(["check", url, "--ignore", BESIDE_THE_POINT]);
    command
}

/// Two segments of `low.m3u8` are missing, and nothing has a CORS header.
fn faulty() -> Mock {
    serve(|seen, reply| {
        reply.headers.remove(0);
        if ["/low-2.ts", "/low-4.ts"].contains(&seen.path()) {
            reply.refuse(404);
        }
    })
}

#[test]
fn like_findings_are_folded_and_hold_no_secret() {
    let server = faulty();
    let url = server
        .url("main.m3u8?token=secret")
        .replace("//", "//me:secret@");
    let run = check(&url)
        .args(["--json", "--forward-query"])
        .run()
        .exits(3);
    assert!(!run.text().contains("secret"));
    let report = run.json();
    assert_eq!(report["url"], server.url("main.m3u8"));
    assert_eq!(
        (
            &report["checked"]["renditions"],
            &report["checked"]["segments"]
        ),
        (&json!(4), &json!(20))
    );
    let mut first = report["findings"][0].clone();
    first.as_object_mut().unwrap().remove("fix").unwrap();
    let expected = json!({
        "rule": "segment-missing", "severity": "error", "url": server.url("low-2.ts"),
        "rendition": "low.m3u8", "start_s": 2.0, "count": 2,
        "message": "the segment is missing: HTTP status 404", "source": "RFC 8216, 6.2.1",
    });
    assert_eq!(first, expected);
    assert_eq!(report["viewers"].as_array().unwrap().len(), 3);
}

#[test]
fn the_verdict_comes_first_and_then_the_worst() {
    let server = faulty();
    let text = check(&server.url("main.m3u8")).run().exits(3).text();
    assert!(text.starts_with("FAIL  http"), "{text}");
    let places = [
        "1 error,",
        "error segment-missing",
        "low-2.ts",
        "warning cors",
        "broadband",
    ];
    assert!(
        places.map(|it| text.find(it).unwrap()).is_sorted(),
        "{text}"
    );
}

#[test]
fn the_exit_status_tells_what_happened() {
    let (server, dead) = (faulty(), DeadPort::new());
    let url = server.url("main.m3u8");
    check(&url).args(["--ignore", "segment-missing"]).succeeds();
    check(&url)
        .args(["--ignore", "segment-missing", "--strict"])
        .run()
        .exits(3);
    check(&url)
        .args(["--ignore", "segment-missing,cors", "--strict"])
        .succeeds();
    check(&url)
        .args(["--ignore", "nothing"])
        .run()
        .exits(2)
        .says("--rules");
    check(&url)
        .args(["--junit", "/no/such/folder.xml"])
        .run()
        .exits(2);
    check(&server.url("absent.m3u8")).run().exits(1).says("404");
    check(&dead.url("a.mpd")).arg("--follow").run().exits(1);
    check(&url)
        .arg("--decode")
        .env("PATH", "")
        .run()
        .exits(1)
        .says("ffmpeg");
    let both = check(&url)
        .args([&dead.url("a.mpd"), "--json"])
        .run()
        .exits(1)
        .json_lines();
    assert!(
        both[0]["error"].is_null() && both[1]["error"].is_string(),
        "{both:?}"
    );
}

#[test]
fn junit_and_the_page_have_the_findings_and_keep_text_as_text() {
    let server = serve(|seen, reply| {
        if seen.path() == "/main.m3u8" {
            let text =
                String::from_utf8_lossy(&reply.body).replace("AUDIO=\"sound", "AUDIO=\"<script>&");
            reply.body = text.into();
        }
    });
    let folder = scratch();
    let mut command = check(&server.url("main.m3u8"));
    command
        .current_dir(&folder)
        .args(["--junit", "a.xml", "--report", "a.html"])
        .run()
        .exits(3);
    let [junit, page] =
        ["a.xml", "a.html"].map(|name| fs::read_to_string(folder.path().join(name)).unwrap());
    for text in [&junit, &page] {
        assert!(
            text.contains("group-missing") && text.contains("&lt;script&gt;&amp;"),
            "{text}"
        );
        assert!(!text.contains("<script"));
    }
    assert_eq!(
        junit.matches("<testcase ").count(),
        rdstream_check::rules().count()
    );
    assert_eq!(
        junit.matches("<skipped").count(),
        BESIDE_THE_POINT.split(',').count()
    );
    assert!(junit.contains("<failure "));
}

#[test]
fn a_long_rendition_is_sampled_unless_all_is_asked_for() {
    let server = serve(|seen, reply| {
        if seen.path() == "/long-8.ts" {
            reply.refuse(404);
        }
    });
    let is_found = |args| {
        findings(server.url("long.m3u8"), args)
            .iter()
            .any(|it| it["rule"] == "segment-missing")
    };
    assert!(!is_found(&[]));
    assert_eq!(server.seen_media().len(), 12);
    assert!(is_found(&["--all"]));
}

#[test]
fn common_encryption_is_checked_without_a_key() {
    let stream = Stream::new("shaka_drm");
    let mpd = fs::read_to_string(stream.manifest()).unwrap();
    let rules = |text: String| {
        fs::write(stream.manifest(), text).unwrap();
        let found = findings(
            stream.manifest(),
            &["--decode", "--ignore", BESIDE_THE_POINT],
        );
        Vec::from_iter(
            found
                .iter()
                .map(|it| it["rule"].as_str().unwrap().to_owned()),
        )
    };
    assert_eq!(rules(mpd.clone()), [""; 0]);
    assert_eq!(
        rules(mpd.replace("height=\"72\"", "height=\"70\"")),
        ["resolution"]
    );
    assert!(rules(mpd.replace("ContentProtection", "Other")).contains(&"protection".into()));
}

#[test]
fn a_rung_that_buys_nothing_is_named() {
    let server = Mock::new(tiny_pack(), |seen, reply| {
        if seen.path() == "/index.json" {
            let mut index: serde_json::Value = serde_json::from_slice(&reply.body).unwrap();
            for chunk in index["periods"][0]["tracks"][0]["chunks"]
                .as_array_mut()
                .unwrap()
            {
                chunk["points"][2][2] = chunk["points"][1][2].clone();
            }
            reply.body = index.to_string().into();
        }
    });
    let found = findings(server.url("manifest.mpd"), &[]);
    assert!(
        found
            .iter()
            .any(|it| it["rule"] == "rung-wasted" && it["rendition"] == "v2"),
        "{found:#?}"
    );
}

#[test]
fn several_live_streams_are_followed_with_metrics_until_ctrl_c() {
    let origin = Server::origin(tiny_pack(), &["--live"]);
    let frozen = serve(|_, reply| {
        let text = String::from_utf8_lossy(&reply.body);
        if text.starts_with("#EXTM3U") {
            reply.body = text
                .replace("#EXT-X-ENDLIST", "")
                .replace("VOD", "EVENT")
                .into();
        }
    });
    let address = format!("127.0.0.1:{}", free_port());
    let mut command = check(&frozen.url("low.m3u8"));
    command.args([
        &origin.url("manifest.mpd"),
        "--follow",
        "--json",
        "--metrics",
        &address,
    ]);
    let mut watch = command.start();
    let is_freeze = |line: &serde_json::Value| {
        line["stream"] == frozen.url("low.m3u8") && line["rule"] == "live-stale"
    };
    let mut lines = std::iter::repeat_with(|| serde_json::from_str(&watch.line()).unwrap());
    assert_eq!(lines.find(is_freeze).unwrap()["event"], "open");

    let mut metrics = String::new();
    wait_until("both streams to be up", || {
        let mut socket = TcpStream::connect(&address).unwrap();
        socket.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        metrics.clear();
        socket.read_to_string(&mut metrics).unwrap();
        metrics
            .lines()
            .filter(|it| it.starts_with("rdstream_check_up{") && it.ends_with(" 1"))
            .count()
            == 2
    });
    let alerts = include_str!("../../../examples/check-alerts.yml");
    let names = alerts.split(|c: char| !c.is_alphanumeric() && c != '_');
    for name in names.filter(|it| it.starts_with("rdstream_check_")) {
        assert!(
            metrics.contains(&format!("\n{name}{{")),
            "no {name} in {metrics}"
        );
    }
    watch.signal("INT");
    watch.finish().exits(130);
}
