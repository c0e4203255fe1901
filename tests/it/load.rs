//! `load`: small crowds, judged by what they count and not by the clock.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::Value;

use crate::reports::{rows, with_report};
use crate::serve::{cache_before, get};
use crate::support::{
    DeadPort, Fault, Mock, Runs, Server, free_port, json_lines, number, rdstream, scratch,
    tiny_pack, tiny_playlist, wait_until,
};

fn load(url: &str, players: usize, args: &str) -> Command {
    let mut command = rdstream();
    command.args(["load", url, "--players", &players.to_string()]);
    command.args(args.split_whitespace());
    command
}

/// The log's lines for one kind of event, from `--log -`.
fn events<'a>(lines: &'a [Value], event: &'a str) -> impl Iterator<Item = &'a Value> {
    lines.iter().filter(move |line| line["event"] == event)
}

#[test]
fn each_player_is_a_viewer_of_its_own_and_the_figures_add_up() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.path() == "/index.json" {
            reply.header("Set-Cookie", &format!("viewer={}", request.number));
        }
        reply.header("X-Cache", if request.attempt == 0 { "MISS" } else { "HIT" });
    });
    let args = "--ramp 500ms --speed 4 --duration 4s --cmcd --log - --json";
    let lines = load(&server.url(""), 20, args).succeeds().json_lines();
    let figures = lines.last().unwrap();
    assert_eq!(
        [&figures["players"], &figures["failed"], &figures["active"]],
        [20, 0, 0]
    );
    assert!(
        number(&figures["played_s"]) >= 20.0 * 4.0 - 0.01,
        "{figures}"
    );
    assert_eq!(figures["requests"], events(&lines, "request").count());
    let bytes: f64 = events(&lines, "request")
        .map(|line| number(&line["bytes"]))
        .sum();
    assert_eq!(bytes, number(&figures["bytes"]));
    let [p50, p95, p99] = ["p50", "p95", "p99"].map(|it| number(&figures["startup_s"][it]));
    assert!(0.0 < p50 && p50 <= p95 && p95 <= p99);
    assert!((0.0..1.0).contains(&number(&figures["stall_ratio"])));
    assert!(number(&figures["quality"]["p50"]) > 25.0 && number(&figures["ttfb_s"]["p50"]) > 0.0);
    assert!(number(&figures["cache_hits"]) > number(&figures["cache_misses"]));

    // No connection and no cookie is shared.
    let (mut owners, mut cookies) = (BTreeMap::new(), BTreeSet::new());
    for request in server.seen_media() {
        let session = request.header("cmcd-session").unwrap().to_owned();
        assert_eq!(
            *owners.entry(request.connection).or_insert(session.clone()),
            session
        );
        cookies.insert((request.header("cookie").unwrap().to_owned(), session));
    }
    assert_eq!(cookies.len(), 20);
    let mut starts = BTreeMap::new();
    for line in events(&lines, "shown").filter(|line| line["kind"] == "video") {
        starts
            .entry(line["player"].as_u64())
            .or_insert(number(&line["start_s"]) as u32);
    }
    assert!(
        starts.values().collect::<BTreeSet<_>>().len() > 2,
        "{starts:?}"
    );
}

#[test]
fn each_player_has_a_link_of_its_own() {
    let folder = scratch();
    fs::write(folder.path().join("a-fast"), "10 100\n").unwrap();
    fs::write(folder.path().join("b-slow"), "10 1\n").unwrap();
    let server = Mock::plain(tiny_pack());
    let mut command = load(
        &server.url(""),
        4,
        "--speed 200 --startup 0 --policy fixed:1 --log - --json",
    );
    let lines = command
        .arg("--trace")
        .arg(folder.path())
        .succeeds()
        .json_lines();
    for player in [1, 3] {
        let own = || events(&lines, "request").filter(|line| line["player"] == player);
        let bits: f64 = own().map(|line| number(&line["bytes"]) * 8.0).sum();
        assert!(bits / number(&own().last().unwrap()["at_s"]) <= 1e6);
    }
    assert!(number(&lines.last().unwrap()["stall_ratio"]) > 0.0);
}

#[test]
fn a_crowd_follows_a_live_stream_in_each_format() {
    let origin = Server::origin(tiny_pack(), &["--live"]);
    let crowds = ["index.json", "manifest.mpd", "master.m3u8"]
        .map(|name| load(&origin.url(name), 3, "--duration 4s --json").start());
    for crowd in crowds {
        let figures = crowd.finish().exits(0).json();
        assert!(number(&figures["played_s"]) > 3.0 * 3.9, "{figures}");
    }
}

#[test]
fn errors_are_counted_by_cause_and_host_and_reported() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.is_media() && request.attempt == 0 {
            reply.refuse(503);
        }
    });
    let folder = scratch();
    let report = folder.path().join("report.html");
    let mut command = load(
        &server.url(""),
        5,
        "--speed 12 --max-startup 1ms --rtt 2ms --report",
    );
    let text = command
        .arg(&report)
        .run()
        .exits(3)
        .says("--max-startup")
        .text();
    let host = server.url("").replace("http:", "").replace('/', "");
    let errors = format!(" × {host}: HTTP status 503");
    assert!(
        text.contains(&errors) && text.contains("5, of which 0 failed"),
        "{text}"
    );
    let page = fs::read_to_string(report).unwrap();
    assert!(page.contains("<svg") && page.contains(&errors));
    let row = rows(&page, "Errors")[0];
    assert!(
        row.contains("HTTP status 503") && row.contains(".m4s"),
        "{row}"
    );
}

#[test]
fn the_timeline_and_the_rungs_add_up_to_the_totals() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.video_piece() == Some((2, 3)) && request.attempt == 0 {
            reply.refuse(503);
        }
    });
    let args = "--ramp 2s --speed 12 --policy fixed:0,fixed:2 --log - --json";
    let (run, page) = with_report(load(&server.url(""), 6, args));
    let lines = run.exits(0).json_lines();
    let figures = lines.last().unwrap();
    let timeline = figures["timeline"].as_array().unwrap();
    assert!(timeline.len() >= 2, "{figures}");
    let sum = |name: &str| timeline.iter().map(|it| number(&it[name])).sum::<f64>();
    let integral = |name: &str| {
        let area = |it: &Value| number(&it[name]) * number(&it["duration_s"]);
        timeline.iter().map(area).sum::<f64>()
    };
    let errors = number(&figures["error_rate"]) * number(&figures["requests"]);
    for (found, total) in [
        (sum("duration_s"), number(&figures["elapsed_s"])),
        (sum("requests"), number(&figures["requests"])),
        (sum("errors"), errors),
        (integral("throughput_bps") / 8.0, number(&figures["bytes"])),
        (integral("stalled"), number(&figures["stall_s"])),
    ] {
        assert!((found - total).abs() < 1e-3, "{found} {total}: {figures}");
    }
    assert!(errors > 0.5);
    for rung in figures["rungs"].as_array().unwrap() {
        let is_its = |it: &&Value| it["kind"] == "video" && it["rung"] == rung["rung"];
        let shown = events(&lines, "shown").filter(is_its);
        let played: f64 = shown.map(|it| number(&it["duration_s"])).sum();
        assert!(
            (number(&rung["share"]) - played / 72.0).abs() < 1e-6,
            "{rung}"
        );
    }
    assert_eq!(rows(&page, "Share of each rung").len(), 3);
    for chart in [
        "Players",
        "Throughput",
        "Stalls",
        "Errors",
        "Time to first byte",
    ] {
        assert!(page.contains(&format!("aria-label=\"{chart}\"")), "{chart}");
    }
}

#[test]
fn policies_are_paired_by_player_and_a_repeat_is_a_weight() {
    let server = Mock::plain(tiny_pack());
    let args = "--speed 12 --duration 2s --policy fixed:0,fixed:0,bba --log -";
    let (run, page) = with_report(load(&server.url(""), 12, args));
    assert!(page.contains("fixed:0<small>8 playbacks") && page.contains("bba<small>4 playbacks"));
    assert!(page.contains("bba<small>4 pairs") && page.contains("player by player"));
    let lines = run.exits(0).json_lines();
    let start = |player: usize| {
        let mut own = events(&lines, "shown").filter(|it| it["player"] == player);
        number(&own.find(|it| it["kind"] == "video").unwrap()["start_s"]) as u32 / 2
    };
    assert!((0..12).all(|player| start(player) == start(player / 3 * 3)));
}

/// The second player to ask for the index is refused it.
fn refusing_one_player() -> Mock {
    Mock::new(tiny_pack(), |request, reply| {
        let is_second = request.path() == "/index.json" && request.attempt == 1;
        if is_second {
            reply.header("Set-Cookie", "banned=1");
        }
        let is_late = request.video_piece().is_some_and(|(_, chunk)| chunk >= 1);
        if is_late && request.header("cookie").is_some() {
            reply.refuse(403);
        }
    })
}

#[test]
fn a_failed_player_is_named_in_the_report_and_kept_out_of_its_means() {
    let server = refusing_one_player();
    let args = "--speed 12 --policy fixed:0 --json --threshold failure_rate<=25%";
    let (run, page) = with_report(load(&server.url(""), 4, args));
    let figures = run.exits(0).json();
    assert_eq!(
        [&figures["failed"], &figures["failures"][0]["count"]],
        [1, 1]
    );
    assert_eq!(figures["quality"]["min"], figures["quality"]["max"]);
    assert!(
        page.contains("3 playbacks</small><small>1 failed"),
        "{page}"
    );
    assert!(rows(&page, "Failed players")[0].contains("403"));
}

#[test]
fn thresholds_hold_any_figure_and_each_miss_is_named() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.is_media() && request.attempt == 0 {
            reply.refuse(503);
        }
    });
    let args = "--speed 50 --duration 2s --threshold startup_s.p95<1h --max-errors 0 \
                --threshold error_rate<0.1%,players==2 --threshold ttfb_s.p50<0";
    let run = load(&server.url(""), 2, args).run().exits(3);
    let run = run.says("error: errors came to ").says("error_rate was 0.");
    assert_eq!(
        run.says("ttfb_s.p50 was ").stderr.matches("misses").count(),
        2
    );

    let args = "--speed 50 --duration 2s --threshold startup_s.p95<1h,failed==0";
    load(&server.url(""), 2, args).succeeds();
    let asked = server.seen().len();
    let run = load(&server.url(""), 2, "--threshold startup<2").run();
    run.exits(2).says("no figure `startup`");
    assert_eq!(server.seen().len(), asked);
}

#[test]
fn skipped_time_and_the_players_warnings_are_shown() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.path().ends_with(".m3u8") {
            let text = String::from_utf8_lossy(&reply.body).into_owned();
            let (before, after) = text.split_at(text.match_indices("#EXTINF").nth(2).unwrap().0);
            reply.send(format!("{before}#EXT-X-GAP\n{after}").replace("#EXT-X-ENDLIST", ""));
        }
    });
    let run = load(&server.url(&tiny_playlist()), 3, "--speed 50").succeeds();
    assert!(
        run.text().contains("Skipped     6.00 s in all"),
        "{}",
        run.text()
    );
    assert_eq!(run.stderr.matches("no EXT-X-ENDLIST").count(), 1);
}

#[test]
fn players_that_fail_are_status_1_and_a_bad_presentation_is_status_2() {
    let dead = DeadPort::new();
    let run = load(&dead.url(""), 3, "--json")
        .run()
        .exits(1)
        .says("3 of 3 players failed");
    assert_eq!(run.json()["failed"], 3);
    assert!(run.json()["startup_s"]["p50"].is_null());

    let server = Mock::plain(tiny_pack());
    load(&server.url(""), 3, "--start 1h")
        .run()
        .exits(2)
        .says("nothing to play");
    load(&server.url(""), 0, "")
        .run()
        .exits(2)
        .says("--players");
}

#[test]
fn running_out_of_descriptors_is_not_blamed_on_the_server() {
    let server = Mock::plain(tiny_pack());
    let mut command = Command::new("sh");
    command
        .args(["-c", "ulimit -n 40 && exec \"$@\"", "sh"])
        .env("NO_PROXY", "127.0.0.1");
    let load = load(&server.url(""), 40, "--speed 12 --json");
    command.arg(load.get_program()).args(load.get_args());
    let (run, page) = with_report(command);
    assert!(page.contains("<b>Warning:</b> these figures do not judge the server"));
    let figures = run.says("ulimit -n").json();
    assert!(
        figures["bottlenecks"]
            .as_array()
            .unwrap()
            .contains(&"file_descriptors".into())
    );
    assert_eq!(figures["errors"][0]["host"], "this machine");
}

#[test]
fn prometheus_can_watch_and_ctrl_c_gives_the_figures_so_far() {
    let (server, port) = (Mock::plain(tiny_pack()), free_port());
    let process = load(
        &server.url(""),
        3,
        &format!("--speed 0.05 --json --metrics {port}"),
    )
    .start();
    let scrape = || {
        let (mut stream, mut text) = (TcpStream::connect(("127.0.0.1", port)).ok()?, String::new());
        stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").ok()?;
        stream.read_to_string(&mut text).ok().map(|_| text)
    };
    let started = "rdstream_load_startup_seconds_count 3";
    wait_until("three starts", || {
        scrape().is_some_and(|text| text.contains(started))
    });
    let text = scrape().unwrap();
    assert!(
        text.contains("rdstream_load_active_players 3") && text.ends_with("# EOF\n"),
        "{text}"
    );
    process.signal("INT");
    let figures = process.finish().exits(130).json();
    assert_eq!(
        [&figures["players"], &figures["failed"], &figures["active"]],
        [3, 0, 0]
    );
}

#[test]
fn a_crowd_outlives_an_outage_and_spreads_its_retries() {
    const PLAYERS: usize = 30;
    let down = Arc::new(AtomicBool::new(true));
    let is_down = down.clone();
    let server = Mock::new(tiny_pack(), move |request, reply| {
        let late = request.video_piece().is_some_and(|(_, chunk)| chunk == 5);
        reply.fault = (late && is_down.load(Ordering::SeqCst)).then_some(Fault::NoAnswer);
    });
    let folder = scratch();
    let log = folder.path().join("log");
    let process = load(&server.url(""), PLAYERS, "--speed 2 --json --log")
        .arg(&log)
        .start();
    // For each player, the pauses between a failure and the next try.
    let pauses = || {
        let text = fs::read_to_string(&log).unwrap_or_default();
        let lines = json_lines(&text[..text.rfind('\n').unwrap_or(0)]);
        let failures: Vec<_> = events(&lines, "request")
            .filter(|it| it["error"].is_string())
            .collect();
        let first_pause = |player| {
            let mut own = failures.iter().filter(|line| line["player"] == player);
            let (failure, retry) = (own.next()?, own.next()?);
            Some(((number(&retry["requested_s"]) - number(&failure["at_s"])) * 100.0) as i64)
        };
        (0..PLAYERS).filter_map(first_pause).collect::<Vec<_>>()
    };
    wait_until("every player's second try", || pauses().len() == PLAYERS);
    down.store(false, Ordering::SeqCst);
    assert_eq!(process.finish().exits(0).json()["failed"], 0);
    let hundredths: BTreeSet<_> = pauses().into_iter().collect();
    assert!(hundredths.len() >= 5, "{hundredths:?}");
}

#[test]
fn behind_the_cache_a_crowd_costs_about_one_origin_request_for_each_file() {
    let (origin, store) = (Server::origin(tiny_pack(), &["--rtt", "20ms"]), scratch());
    let cache = cache_before(&origin, store.path());
    let lines = load(&cache.url("index.json"), 40, "--speed 4 --log - --json")
        .succeeds()
        .json_lines();
    let files: BTreeSet<_> = events(&lines, "request")
        .map(|it| it["url"].as_str())
        .collect();
    let metrics = String::from_utf8(get(&origin, "metrics", "").1).unwrap();
    let whole = metrics
        .lines()
        .find_map(|it| it.strip_prefix("rdstream_origin_responses_total{status=\"200\"} "));
    let whole: usize = whole.unwrap().parse().unwrap();
    assert!(
        (1..=files.len() + 2).contains(&whole),
        "{whole} for {}",
        files.len()
    );
    assert!(number(&lines.last().unwrap()["cache_hits"]) > 20.0 * 6.0);
}

#[test]
fn locust_spreads_the_players_over_two_workers_and_gathers_their_figures() {
    let (server, folder, port) = (Mock::plain(tiny_pack()), scratch(), free_port().to_string());
    let locust = |args: &str| {
        let mut command = Command::new("locust");
        command.current_dir(&folder).env("NO_PROXY", "127.0.0.1");
        command.env("RDSTREAM", rdstream().get_program());
        command.args([
            "-f",
            concat!(env!("CARGO_MANIFEST_DIR"), "/player/locust/locustfile.py"),
        ]);
        command.args(args.split(' '));
        command
    };
    let mut master = locust(&format!(
        "--master --master-bind-host 127.0.0.1 --master-bind-port {port} --headless \
         --expect-workers 2 --users 2 --spawn-rate 2 --players 3 --json --host {}",
        server.url("")
    ));
    // So slow that no playback ends, and none starts again.
    let master = master
        .arg("--load-args=--speed 0.02 --cmcd")
        .arg("--csv=stats")
        .start();
    let worker = format!("--worker --master-host 127.0.0.1 --master-port {port}");
    let workers = [(); 2].map(|()| locust(&worker).start());
    let stats = || fs::read_to_string(folder.path().join("stats_stats.csv")).unwrap_or_default();
    wait_until("six starts at the master", || {
        stats().contains("PLAYER,startup,6,0,")
    });
    master.signal("TERM");
    let run = master.finish().says("2 workers");
    let rows = run.json();
    let video = rows
        .as_array()
        .unwrap()
        .iter()
        .find(|row| row["name"].as_str().unwrap().ends_with(" video"));
    assert!(number(&video.unwrap()["num_requests"]) >= 6.0, "{rows}");
    workers
        .into_iter()
        .for_each(|worker| drop(worker.finish().exits(0)));
}
