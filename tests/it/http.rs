//! What real servers ask of a client: redirects, tokens, cookies, ranges and CMCD.

use std::collections::BTreeSet;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::Mutex;
use std::thread;

use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::TempDir;

use crate::support::{
    Fault, Mock, Play, Runs, Seen, Server, Stream, ffmpeg, number, rdstream, scratch, tiny_pack,
    tiny_video, wait_until,
};

/// The tiny video as one file of HLS byte ranges, `list.m3u8` over `all.m4s`.
fn ranged_title() -> TempDir {
    let folder = scratch();
    let mut command = ffmpeg();
    command.current_dir(&folder).arg("-i").arg(tiny_video());
    command
        .args("-an -c:v libx264 -preset ultrafast -g 25 -hls_time 1 -hls_list_size 0".split(' '));
    command.args("-hls_segment_type fmp4 -hls_flags single_file".split(' '));
    command
        .args(["-hls_segment_filename", "all.m4s", "list.m3u8"])
        .succeeds();
    folder
}

#[test]
fn relative_urls_follow_a_redirected_manifest() {
    let (store, name) = (
        tiny_pack().parent().unwrap(),
        tiny_pack().file_name().unwrap(),
    );
    let server = Mock::new(store, move |request, reply| match request.path() {
        "/short/link" => reply.redirect("../on"),
        "/on" => reply.redirect(&format!("/{}/master.m3u8", name.display())),
        "/loop" => reply.redirect("/loop"),
        _ => {}
    });
    Play::new(server.url("short/link"), &[]).plays_whole();
    let before = server.seen().len();
    Play::new(server.url("loop"), &[])
        .run()
        .exits(1)
        .says("10 redirects");
    assert_eq!(server.seen().len() - before, 11);
}

#[test]
fn a_token_is_forwarded_on_request_and_only_to_its_own_origin() {
    const TOKEN: &str = "token=a%2Fb+c~&k=1&k=2";
    let other = Mock::plain(tiny_pack());
    let elsewhere = other.url("");
    let server = Mock::new(tiny_pack(), move |request, reply| {
        if request.query() != TOKEN {
            reply.refuse(403);
        } else if request.video_piece().is_some_and(|(_, chunk)| chunk == 3) {
            reply.redirect(&format!("{elsewhere}{}", &request.path()[1..]));
        }
    });
    let url = server.url(&format!("index.json?{TOKEN}"));
    Play::new(&url, &["--forward-query"]).plays_whole();
    assert!(!other.seen().is_empty() && other.seen().iter().all(|it| it.query().is_empty()));
    Play::new(&url, &[])
        .run()
        .exits(1)
        .says("403")
        .says("--forward-query");
}

#[test]
fn a_signed_url_is_sent_unchanged_also_with_cmcd() {
    const SIGNED: &str = "all.m4s?sig=a%2Fb+c~d%2b&k=1&k=2&empty=";
    let title = ranged_title();
    let list = title.path().join("list.m3u8");
    fs::write(
        &list,
        fs::read_to_string(&list)
            .unwrap()
            .replace("all.m4s", SIGNED),
    )
    .unwrap();
    for (flag, tail) in [("--cmcd", None), ("--cmcd=query", Some("ot%3Dv"))] {
        let server = Mock::plain(title.path());
        Play::new(server.url("list.m3u8"), &[flag]).plays_whole();
        let target = server.seen_media().pop().unwrap().target;
        let added = target.strip_prefix(&format!("/{SIGNED}")).unwrap();
        match tail {
            None => assert_eq!(added, ""),
            Some(key) => assert!(
                added.starts_with("&CMCD=") && added.contains(key),
                "{added}"
            ),
        }
    }
}

#[test]
fn cmcd_describes_each_request() {
    let server = Mock::plain(tiny_pack());
    let args = [
        "--cmcd",
        "--max-buffer",
        "4s",
        "--speed",
        "4",
        "--policy",
        "fixed:0",
    ];
    Play::new(server.url("index.json"), &args).plays_whole();
    let seen = server.seen();
    let keys = |request: &Seen, header: &str| -> Vec<(String, String)> {
        let pairs = request.header(header).unwrap().split(',');
        let pairs = pairs.map(|pair| pair.split_once('=').unwrap_or((pair, "")));
        pairs
            .map(|(key, value)| (key.into(), value.into()))
            .collect()
    };
    assert_eq!(seen[0].header("cmcd-object"), Some("ot=m"));
    assert_eq!(seen[0].header("cmcd-request"), Some("su"));

    let last = seen.iter().rfind(|it| it.video_piece().is_some()).unwrap();
    let object = keys(last, "cmcd-object");
    assert_eq!(
        object.iter().map(|it| &it.0).collect::<Vec<_>>(),
        ["br", "d", "ot", "tb"]
    );
    assert_eq!((&*object[1].1, &*object[2].1), ("2000", "v"));
    assert!(object[0].1.parse::<u32>().unwrap() < object[3].1.parse().unwrap());
    for (key, (found, value)) in ["bl", "dl", "mtp"]
        .into_iter()
        .zip(keys(last, "cmcd-request"))
    {
        assert_eq!((&*found, value.parse::<u64>().unwrap() % 100), (key, 0));
    }
    let session = last.header("cmcd-session").unwrap();
    let id = session
        .strip_prefix("pr=4,sid=")
        .unwrap()
        .strip_suffix(",st=v")
        .unwrap();
    assert_eq!(id.len(), 38, "a UUID in quotes: {id}");
    assert!(
        seen.iter()
            .all(|it| it.header("cmcd-session").unwrap().contains(id))
    );
}

#[test]
fn cmcd_tells_a_muxed_segment_from_one_track_alone() {
    for (name, expected) in [("hls_ts", &["av"][..]), ("hls_ts_group", &["a", "v"])] {
        let stream = Stream::new(name);
        let server = Mock::plain(stream.manifest().parent().unwrap());
        let mut play = Play::new(server.url("main.m3u8"), &["--cmcd", "--duration=2s"]);
        play.run().exits(0);
        let seen = server.seen_media();
        let keys = seen
            .iter()
            .flat_map(|it| it.header("cmcd-object").unwrap().split(','));
        let types: BTreeSet<_> = keys.filter_map(|key| key.strip_prefix("ot=")).collect();
        assert_eq!(Vec::from_iter(types), expected, "{name}");
    }
}

#[test]
fn a_cookie_set_with_the_manifest_comes_back_behind_the_users() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.path() == "/index.json" {
            reply.header("Set-Cookie", "pass=ok; Path=/; HttpOnly");
            reply.header("Set-Cookie", "other=no; Path=/elsewhere");
        } else if request.header("cookie") != Some("mine=1; pass=ok") {
            reply.refuse(403);
        }
    });
    Play::new(server.url("index.json"), &["--header", "Cookie: mine=1"]).plays_whole();
}

#[test]
fn credentials_reach_no_other_host_and_no_file() {
    let other = Mock::plain(tiny_pack());
    let elsewhere = other.url("");
    let server = Mock::new(tiny_pack(), move |request, reply| {
        let known = request.header("x-key") == Some("s3cret")
            && request.header("authorization") == Some("Basic bWU6czNjcmV0");
        if !known || request.number == 3 {
            reply.refuse(if known { 503 } else { 401 });
        } else if request.is_media() {
            reply.redirect(&format!("{elsewhere}{}", &request.path()[1..]));
        }
    });
    let folder = scratch();
    let report = folder.path().join("report.html");
    let url = server.url("index.json").replace("://", "://me:s3cret@");
    let mut play = Play::new(
        url,
        &["-H", "X-Key: s3cret", "--report", report.to_str().unwrap()],
    );
    let run = play.command.env("RUST_LOG", "trace").succeeds();
    let is_bare = |it: &Seen| it.header("x-key").or(it.header("authorization")).is_none();
    assert!(!other.seen().is_empty() && other.seen().iter().all(is_bare));
    for text in [
        run.text(),
        run.stderr,
        play.log_text(),
        fs::read_to_string(report).unwrap(),
    ] {
        assert!(
            !text.contains("s3cret") && !text.contains("bWU6czNjcmV0"),
            "{text}"
        );
    }
}

#[test]
fn a_manifest_that_names_another_host_sends_no_header_there_unless_it_is_local() {
    let title = ranged_title();
    let (home, media) = (Mock::plain(title.path()), Mock::plain(title.path()));
    let list = title.path().join("list.m3u8");
    let text = fs::read_to_string(&list).unwrap();
    fs::write(&list, text.replace("all.m4s", &media.url("all.m4s"))).unwrap();
    Play::new(home.url("list.m3u8"), &["-H", "X-Key: 1"]).plays_whole();
    let remote = media.seen().len();
    Play::new(&list, &["-H", "X-Key: 1"]).plays_whole();
    for request in media.seen() {
        assert_eq!(request.header("x-key").is_some(), request.number >= remote);
    }
}

#[test]
fn a_remote_stream_may_not_lead_to_a_local_file() {
    let title = ranged_title();
    let local = |name| {
        url::Url::from_file_path(title.path().join(name))
            .unwrap()
            .to_string()
    };
    let (media, list) = (local("all.m4s"), local("list.m3u8"));
    let server = Mock::new(title.path(), move |request, reply| match request.path() {
        "/list.m3u8" => reply.send(String::from_utf8_lossy(&reply.body).replace("all.m4s", &media)),
        _ => reply.redirect(&list),
    });
    for path in ["list.m3u8", "moved.m3u8"] {
        let mut play = Play::new(server.url(path), &[]);
        assert_ne!(play.run().says("file:").status, Some(0));
        assert!(!play.output().exists());
    }
}

#[test]
fn a_server_that_sends_more_than_the_range_sends_the_file_once() {
    let title = ranged_title();
    let size = fs::metadata(title.path().join("all.m4s")).unwrap().len() as f64;
    let ignoring = Mock::new(title.path(), |_, reply| reply.range = None);
    let generous = Mock::new(title.path(), |_, reply| {
        reply.range = reply.range.map(|(first, _)| (first / 2, usize::MAX));
    });
    for server in [ignoring, generous] {
        let summary = Play::new(server.url("list.m3u8"), &[]).plays_whole();
        // The initialisation and the first piece are asked for side by side.
        assert!(server.seen_media().len() <= 3, "{:#?}", server.seen());
        assert!(number(&summary["bytes"]) < 1.2 * size, "{summary}");
    }
    let python = Server::python(title.path());
    let mut play = Play::new(python.url("list.m3u8"), &["--start", "8s"]);
    play.run().exits(0);
    assert_eq!(play.frames(), 100);
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(vec![], Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_manifest_plays_however_it_is_wrapped_and_labelled() {
    for (name, declared) in [
        ("index.json", true),
        ("manifest.mpd", false),
        ("master.m3u8", true),
    ] {
        let server = Mock::new(tiny_pack(), move |request, reply| {
            reply.header("Content-Type", "text/html");
            if [".json", ".mpd", ".m3u8"]
                .iter()
                .any(|end| request.path().ends_with(end))
            {
                reply.body = gzip(&[b"\xef\xbb\xbf\r\n\r\n", &reply.body[..]].concat());
                reply
                    .headers
                    .extend(declared.then(|| ("Content-Encoding", "gzip".into())));
            }
        });
        Play::new(server.url(name), &[]).plays_whole();
    }
}

#[test]
fn a_manifest_that_unpacks_past_the_limit_is_refused() {
    let bomb = gzip(&vec![b' '; 1_000_000]).repeat(40);
    let server = Mock::new(tiny_pack(), move |_, reply| reply.send(bomb.clone()));
    let run = Play::new(server.url("index.json"), &[]).run().says("limit");
    assert_ne!(run.status, Some(0));
    assert_eq!(server.seen().len(), 1);
}

#[test]
fn spare_connections_open_while_the_manifest_is_awaited_and_send_nothing() {
    let (release, released) = std::sync::mpsc::channel::<()>();
    let released = Mutex::new(released);
    // The first answer waits until `release` is dropped.
    let server = Mock::new(tiny_pack(), move |_, _| _ = released.lock().unwrap().recv());
    let mut play = Play::new(server.url("index.json"), &[]);
    let run = thread::scope(|scope| {
        let run = scope.spawn(|| play.command.succeeds());
        wait_until("spare connections", || server.open_connections() >= 3);
        drop(release);
        run.join().unwrap()
    });
    assert!(server.seen().iter().all(|it| it.path() != "/"));
    assert!(!run.stderr.contains("WARN"), "{}", run.stderr);
}

#[test]
fn a_server_that_takes_one_connection_at_a_time_is_not_blocked_by_a_spare() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/index.json", listener.local_addr().unwrap());
    let root = tiny_pack();
    thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let lines = BufReader::new(&client).lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            if let Some(path) = head.first().and_then(|line| line.split(' ').nth(1)) {
                let body = fs::read(root.join(&path[1..])).unwrap();
                let head = format!("HTTP/1.0 200 OK\r\nContent-Length: {}\r\n\r\n", body.len());
                drop(client.write_all(&[head.as_bytes(), &body].concat()));
            }
        }
    });
    Play::new(url, &[]).plays_whole();
}

#[test]
fn a_kept_connection_that_closes_as_it_is_used_is_no_failure() {
    let server = Mock::new(tiny_pack(), |request, reply| match request.path() {
        "/link" => reply.redirect("/index.json"),
        "/index.json" if request.attempt == 0 => reply.fault = Some(Fault::NoAnswer),
        _ => {}
    });
    let mut inspect = rdstream();
    let inspect = inspect.args(["inspect", &server.url("link")]);
    inspect.succeeds();
    // A retry of the whole request would have asked for the link again.
    let seen = server.seen();
    assert_eq!(seen[2].path(), "/index.json", "{seen:#?}");
}

#[test]
fn a_redirect_to_a_folder_leads_to_its_index_and_may_set_a_cookie() {
    let name = tiny_pack().file_name().unwrap().display().to_string();
    let folder = format!("/{name}");
    let server = Mock::new(tiny_pack().parent().unwrap(), move |request, reply| {
        if request.path() == folder {
            reply.redirect(&format!("{folder}/"));
            reply.header("Set-Cookie", "pass=ok; Path=/");
        } else if request.header("cookie") != Some("pass=ok") {
            reply.refuse(403);
        }
    });
    Play::new(server.url(&name), &[]).plays_whole();
}

#[test]
fn the_debug_log_explains_a_run_and_holds_no_credential() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        let is_chunk = request.video_piece().is_some_and(|(_, chunk)| chunk == 3);
        if is_chunk && request.attempt == 0 {
            reply.refuse(503);
        }
        reply.header("Set-Cookie", "pass=s3cret");
    });
    let url = server.url("index.json?token=s3cret");
    let args = ["-H", "X-Key: s3cret", "--forward-query", "--policy=fixed:0"];
    let mut play = Play::new(url.replace("://", "://me:s3cret@"), &args);
    // With this round trip at this speed, the buffer runs dry.
    play.command.args(["--rtt=300ms", "--max-buffer=4s"]);
    let proxy = server.url("").replace("://", "://me:s3cret@");
    play.command.env("http_proxy", proxy);
    let log = play.command.env("RUST_LOG", "debug").succeeds().stderr;

    let playback = format!("playback{{url={}}}", server.url("index.json"));
    for words in [
        &["request{", "purpose=Manifest", "status=200"][..],
        &["request{", "purpose=Video", "id=", "status=503"],
        &["request failed", "id=", "503"],
        &["rendition chosen", "rung=0", "estimate=", "buffer="],
        &["playback started"],
        &["stalled", "duration="],
        &["playback ended"],
    ] {
        let says = |line: &str| words.iter().all(|word| line.contains(word));
        let found = log
            .lines()
            .any(|line| line.contains(&playback) && says(line));
        assert!(found, "{words:?} in {log}");
    }
    assert!(!log.contains("s3cret") && !log.contains("bWU6"), "{log}");
}
