//! `play`, against servers that fail.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crate::support::{DeadPort, Fault, Mock, Play, Seen, copy_folder, number, scratch, tiny_pack};

const LOGIN_PAGE: &str = "<!DOCTYPE html>\n<html><body>Please log in</body></html>";
const CHUNK_FRAMES: usize = 50;

/// Whether a request is for this chunk of the picture, at any rung.
fn is_chunk(request: &Seen, wanted: usize) -> bool {
    request
        .video_piece()
        .is_some_and(|(_, chunk)| chunk == wanted)
}

/// Expects all but one chunk to play, and that one to be reported with `cause`.
fn loses_one_chunk(play: &mut Play, cause: &str) {
    let summary = play.run().exits(0).says(cause).json();
    assert_eq!(summary["skipped_s"], 2.0);
    let errors = summary["errors"].as_array().unwrap();
    assert!(!errors.is_empty() && errors.iter().all(|error| error["recovered"] == false));
    let chunks = summary["chunks"].as_array().unwrap();
    assert_eq!(chunks.len(), 5);
    assert_eq!(play.frames(), chunks.len() * CHUNK_FRAMES);
}

#[test]
fn a_body_that_breaks_off_is_fetched_again_and_never_written() {
    for fault in [
        Fault::Cut,
        Fault::CutUnnoticed,
        Fault::Reset,
        Fault::Silence,
        Fault::NoAnswer,
    ] {
        let tries = AtomicUsize::new(0);
        let server = Mock::new(tiny_pack(), move |request, reply| {
            if is_chunk(request, 3) && tries.fetch_add(1, Ordering::SeqCst) == 0 {
                reply.fault = Some(fault);
            }
        });
        Play::new(server.url("index.json"), &[]).plays_whole();
        let seen = server.seen();
        assert!(
            seen.iter().filter(|it| is_chunk(it, 3)).count() > 1,
            "{fault:?}"
        );
    }
}

#[test]
fn every_frame_plays_though_every_fifth_request_fails() {
    for manifest in ["index.json", "master.m3u8"] {
        let server = Mock::new(tiny_pack(), |request, reply| match request.number % 15 {
            0 => reply.refuse(503),
            5 => reply.fault = Some(Fault::Reset),
            10 => reply.fault = Some(Fault::Cut),
            _ => {}
        });
        let mut play = Play::new(server.url(manifest), &[]);
        play.plays_whole();
        assert_eq!(play.log("request")[0]["status"], 503);
    }
}

#[test]
fn retry_after_is_honoured() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.number == 0 {
            reply.refuse(429);
            reply.header("Retry-After", "2");
        }
    });
    Play::new(server.url("index.json"), &[]).plays_whole();
    let seen = server.seen();
    assert!(seen[1].at - seen[0].at >= Duration::from_secs(2));
}

#[test]
fn a_chunk_that_one_rung_lacks_comes_from_another() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.video_piece() == Some((2, 3)) {
            reply.refuse(404);
        }
    });
    let summary = Play::new(server.url("index.json"), &["--policy", "fixed:2"]).plays_whole();
    let chunks = summary["chunks"].as_array().unwrap();
    let others: Vec<_> = chunks.iter().filter(|chunk| chunk["rung"] != 2).collect();
    assert_eq!(others.len(), 1, "{summary}");
    assert_eq!(others[0]["start_s"], 6.0);
}

#[test]
fn a_login_page_is_named_and_kept_out_of_the_output() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.path() == "/manifest.mpd" || is_chunk(request, 2) {
            reply.send(LOGIN_PAGE);
        }
    });
    let mut play = Play::new(server.url("manifest.mpd"), &[]);
    play.run().exits(1).says("HTML").says("manifest.mpd");
    assert!(!play.output().exists());

    let mut play = Play::new(server.url("index.json"), &[]);
    loses_one_chunk(&mut play, "HTML");
    assert!(!String::from_utf8_lossy(&fs::read(play.output()).unwrap()).contains("log in"));
}

#[test]
fn a_missing_or_damaged_index_gets_a_clear_error() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.path() == "/index.json" {
            reply.body.truncate(reply.body.len() / 2);
        }
    });
    Play::new(server.url("gone.json"), &[])
        .run()
        .exits(1)
        .says("404")
        .says("gone.json");
    let run = Play::new(server.url("index.json"), &[])
        .run()
        .says("index.json");
    assert!(matches!(run.status, Some(1 | 2)));
    assert!(
        server.seen().last().unwrap().attempt > 0,
        "it did not try again"
    );
}

#[test]
fn a_chunk_that_is_stored_cut_short_costs_its_last_frames_alone() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if is_chunk(request, 4) {
            reply.body.truncate(reply.body.len() - 100);
        }
    });
    let mut play = Play::new(server.url("index.json"), &[]);
    let summary = play.run().exits(0).says(".m4s").json();
    assert_eq!(summary["skipped_s"], 0.0);
    let errors = summary["errors"].as_array().unwrap();
    assert!(errors.iter().any(|error| error["recovered"] == false));
    let lost = 6 * CHUNK_FRAMES - play.frames();
    assert!((1..CHUNK_FRAMES / 2).contains(&lost), "{lost}");
}

#[test]
fn a_chunk_past_the_limit_is_refused_by_its_head() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if is_chunk(request, 1) {
            reply.fault = Some(Fault::CutUnnoticed);
            reply.header("Content-Length", "4000000000");
        }
    });
    let mut play = Play::new(server.url("index.json"), &[]);
    play.run().exits(1).says("limit").says("128");
    assert_eq!(play.frames(), CHUNK_FRAMES);
}

/// A host that answers nothing from the third chunk on.
fn dying_host(root: &std::path::Path) -> Mock {
    let dead = Arc::new(AtomicUsize::new(0));
    Mock::new(root, move |request, reply| {
        if dead.fetch_or(is_chunk(request, 2).into(), Ordering::SeqCst) > 0 || is_chunk(request, 2)
        {
            reply.fault = Some(Fault::NoAnswer);
        }
    })
}

#[test]
fn a_mirror_takes_over_from_a_host_that_dies() {
    let (first, second) = (dying_host(tiny_pack()), Mock::plain(tiny_pack()));
    let args = [
        "--mirror",
        &second.url("index.json"),
        "--header",
        "X-Key: 1",
    ];
    Play::new(first.url("index.json"), &args).plays_whole();
    assert!(!first.seen_media().is_empty());
    assert!(second.seen().iter().any(|request| is_chunk(request, 2)));
    assert!(
        second
            .seen()
            .iter()
            .all(|request| request.header("x-key") == Some("1"))
    );
}

#[test]
fn a_mirror_takes_over_from_a_host_that_was_never_there() {
    let (first, second) = (DeadPort::new(), Mock::plain(tiny_pack()));
    Play::new(first.url("index.json"), &["--mirror", &second.url("")]).plays_whole();
}

/// The tiny title as anyone's DASH and HLS, which lead to no index.
fn foreign_title() -> tempfile::TempDir {
    let folder = scratch();
    copy_folder(tiny_pack(), folder.path());
    for name in ["manifest.mpd", "master.m3u8"] {
        let text = fs::read_to_string(folder.path().join(name)).unwrap();
        let lines: Vec<_> = text
            .lines()
            .filter(|line| !line.contains("index.json"))
            .collect();
        fs::write(folder.path().join(name), lines.join("\n")).unwrap();
    }
    folder
}

#[test]
fn a_second_base_url_or_variant_takes_over_from_a_host_that_dies() {
    let title = foreign_title();
    for name in ["manifest.mpd", "master.m3u8"] {
        let hosts = [dying_host(title.path()), Mock::plain(title.path())];
        let text = fs::read_to_string(title.path().join(name)).unwrap();
        let text = if name.ends_with("mpd") {
            let bases = hosts
                .each_ref()
                .map(|host| format!("<BaseURL>{}</BaseURL>", host.url("")));
            text.replacen("<Period", &(bases.concat() + "<Period"), 1)
        } else {
            let copies = hosts.iter().enumerate().map(|(at, host)| {
                let own = text
                    .replace("media-", &host.url("media-"))
                    .replace("#EXTM3U", "");
                let own = own.replace("GROUP-ID=\"", &format!("GROUP-ID=\"{at}"));
                own.replace("AUDIO=\"", &format!("AUDIO=\"{at}"))
            });
            format!("#EXTM3U{}\n", copies.collect::<String>())
        };
        let path = title.path().join(format!("redundant-{name}"));
        fs::write(&path, text).unwrap();
        let summary = Play::new(path, &[]).plays_whole();
        assert_eq!(summary["quality"]["metric"], "modelled");
        assert!(
            hosts.iter().all(|host| !host.seen_media().is_empty()),
            "{name}"
        );
    }
}

#[test]
fn when_nothing_works_any_more_it_gives_up_and_the_output_plays() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.video_piece().is_some_and(|(_, chunk)| chunk >= 3) {
            reply.refuse(503);
        }
    });
    let (mut play, began) = (Play::new(server.url("index.json"), &[]), Instant::now());
    let summary = play
        .run()
        .exits(1)
        .says("503")
        .says(&server.url("media-"))
        .json();
    assert_eq!(play.frames(), 3 * CHUNK_FRAMES);
    assert!((number(&summary["played_s"]) - 6.0).abs() < 0.1);
    let rate = server.seen().len() as f64 / began.elapsed().as_secs_f64();
    assert!(rate < 20.0, "a flood of {rate} requests a second");
}
