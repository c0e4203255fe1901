//! `--pace` and `--playout` over real sockets. How steady the wire is depends on the wall clock,
//! and is left to `tests/measure pacing`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::support::{Mock, Play, Reply, Runs, Seen, Server, Video, number, rdstream, scratch};

/// The buffer is full after a third of the title, at a speed that a busy machine keeps up with.
const PACED: [&str; 5] = ["--pace", "--max-buffer=6s", "--policy=rate", "--speed", "3"];
const VIDEO: Video = Video {
    size: (160, 90),
    frame_rate: 25,
    seconds: 20,
    sound: true,
};

/// One rung, whose chunks take several ranges each.
fn title() -> &'static Path {
    static PATH: OnceLock<PathBuf> = OnceLock::new();
    PATH.get_or_init(|| {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("paced");
        let source = folder.with_extension("mp4");
        let _ = fs::remove_dir_all(&folder);
        VIDEO.write(&source);
        let mut pack = rdstream();
        pack.arg("pack").arg(source).arg("-o").arg(&folder);
        pack.args(["--crf=8", "--audio-bitrates=48k"]).succeeds();
        folder
    })
}

/// Plays all of the title paced, and gives what was said on standard error.
#[track_caller]
fn play_paced(url: impl AsRef<std::ffi::OsStr>) -> (Play, String) {
    play_paced_with(url, &[])
}

#[track_caller]
fn play_paced_with(url: impl AsRef<std::ffi::OsStr>, more: &[&str]) -> (Play, String) {
    let mut play = Play::new(url, &[&PACED, more].concat());
    let said = play.run().exits(0).stderr;
    assert_eq!(play.frames(), VIDEO.frames());
    assert_eq!(play.log("pacing")[0]["paced"], true);
    (play, said)
}

/// nginx, and the file in which it logs the status, size and path of each response.
fn logging_nginx(directives: &str, log: &Path) -> Server {
    Server::nginx_configured("http", |port| {
        format!(
            "log_format sizes '$status $body_bytes_sent $uri';
             server {{ listen 127.0.0.1:{port}; root {:?}; access_log {log:?} sizes; {directives} }}",
            title()
        )
    })
}

/// The sizes of the ranges that were sent of each file.
fn ranges(log: &Path) -> BTreeMap<String, Vec<u64>> {
    let mut files = BTreeMap::<_, Vec<_>>::new();
    for line in fs::read_to_string(log).unwrap().lines() {
        if let ["206", size, path] = line.split(' ').collect::<Vec<_>>()[..] {
            let sizes = files.entry(path.to_owned()).or_default();
            sizes.push(size.parse().unwrap());
        }
    }
    files
}

#[test]
fn nginx_is_asked_for_ranges_that_make_up_each_chunk_once() {
    let folder = scratch();
    let log = folder.path().join("access");
    let nginx = logging_nginx("", &log);
    let (_, said) = play_paced(nginx.url("index.json"));
    assert!(!said.contains("Range"), "{said}");

    let files = ranges(&log);
    assert!(files.values().any(|sizes| sizes.len() >= 3), "{files:?}");
    for (path, sizes) in files {
        let file = fs::metadata(title().join(&path[1..])).unwrap();
        assert_eq!(sizes.iter().sum::<u64>(), file.len(), "{path}");
    }
}

#[test]
fn where_range_is_ignored_or_refused_whole_chunks_come_with_one_notice() {
    let ignoring = Server::nginx_with(title(), "", "max_ranges 0;");
    let refusing = Server::nginx_with(title(), "", "if ($http_range) { return 416; }");
    for nginx in [ignoring, refusing] {
        let (play, said) = play_paced(nginx.url("index.json"));
        assert_eq!(said.matches("ignores Range").count(), 1, "{said}");
        assert!(play.log("request").iter().all(|r| r["error"].is_null()));
    }
}

#[test]
fn our_origin_paces_each_chunk_itself() {
    is_paced_by_our_origin(&[]);
}

#[test]
fn our_origin_paces_a_player_that_sends_all_of_cmcd_too() {
    is_paced_by_our_origin(&["--cmcd=query"]);
}

fn is_paced_by_our_origin(flags: &[&str]) {
    let origin = Server::origin(title(), &[]);
    let (play, _) = play_paced_with(origin.url("index.json"), flags);
    // A chunk plays for 2/3 s. A busy machine can only make it slower.
    let slow = |request: &&serde_json::Value| {
        let took = number(&request["at_s"]) - number(&request["requested_s"]);
        request["purpose"] == "video" && took > 0.35
    };
    assert!(play.log("request").iter().filter(slow).count() >= 3);

    let metrics = String::from_utf8(crate::serve::get(&origin, "metrics", "").1).unwrap();
    let line = metrics
        .lines()
        .find(|line| !line.starts_with('#') && line.contains("paced_responses_total"));
    let paced: u32 = line.unwrap().rsplit(' ').next().unwrap().parse().unwrap();
    assert!(paced >= 3, "{metrics}");
}

#[test]
fn a_local_title_is_paced_without_a_notice() {
    let (_, said) = play_paced(title());
    assert!(!said.contains("Range"), "{said}");
}

fn is_later_range(request: &Seen) -> bool {
    let range = request.header("range");
    range.is_some_and(|range| !range.starts_with("bytes=0-"))
}

#[test]
fn a_range_that_fails_or_is_of_another_file_loses_no_frame() {
    let twists: [fn(&mut Reply); 2] = [|reply| reply.refuse(503), |reply| reply.body.push(0)];
    for twist in twists {
        let once = std::sync::Once::new();
        let mock = Mock::new(title(), move |request, reply| {
            if is_later_range(request) {
                once.call_once(|| twist(reply));
            }
        });
        let (play, _) = play_paced(mock.url("index.json"));
        let requests = play.log("request");
        assert_eq!(
            requests.iter().filter(|r| r["error"].is_string()).count(),
            1
        );
    }
}

#[test]
fn a_crowd_is_paced_too() {
    let folder = scratch();
    let log = folder.path().join("access");
    let nginx = logging_nginx("", &log);
    let mut load = rdstream();
    load.args(["load", &nginx.url("index.json"), "--players=3", "--json"]);
    let figures = load
        .args(&PACED[..3])
        .arg("--duration=10s")
        .succeeds()
        .json();
    assert_eq!(figures["failed"], 0);
    let files = ranges(&log);
    assert!(files.values().any(|sizes| sizes.len() >= 9), "{files:?}");
}

#[test]
fn adaptive_playout_slows_down_for_a_late_chunk() {
    let mock = Mock::new(title(), |request, _| {
        if request.video_piece() == Some((0, 4)) && request.attempt == 0 {
            std::thread::sleep(std::time::Duration::from_millis(800));
        }
    });
    let options = ["--playout=adaptive", "--max-buffer=4s", "--speed", "3"];
    let mut play = Play::new(mock.url("index.json"), &options);
    let summary = play.run().exits(0).json();
    assert!(number(&summary["slowed_s"]) > 0.0, "{summary}");
    assert_eq!(play.frames(), VIDEO.frames());
}
