//! `--report`: a page says what became of its own run.

use std::fs;
use std::process::Command;

use crate::support::{Mock, Run, Runs, example, rdstream, scratch, tiny_pack, tiny_playlist};

/// Runs a command over an earlier run's page, and gives the page that it leaves.
fn report(command: &str, stream: &str, args: &str) -> (Run, String) {
    let mut program = rdstream();
    program.args([command, stream]).args(args.split(' '));
    with_report(program)
}

pub(crate) fn with_report(mut command: Command) -> (Run, String) {
    let folder = scratch();
    let page = folder.path().join("page.html");
    fs::write(&page, "an earlier run").unwrap();
    let run = command.arg("--report").arg(&page).run();
    (run, fs::read_to_string(page).unwrap())
}

/// The rows of the table under this heading.
#[track_caller]
pub(crate) fn rows<'a>(page: &'a str, heading: &str) -> Vec<&'a str> {
    let (_, rest) = page.split_once(&format!("<h2>{heading}</h2>")).unwrap();
    let table = rest.split("</table>").next().unwrap();
    table.split("<tr>").skip(2).collect()
}

#[test]
fn a_policy_that_is_named_twice_is_in_the_report_once() {
    let page = |policies: &str| {
        let mut sim = rdstream();
        sim.arg("sim").arg(example("mix-fixed-rates.csv"));
        sim.arg("--trace").arg(example("traces"));
        sim.args(["--duration", "20s", "--policy", policies]);
        let (run, page) = with_report(sim);
        run.exits(0);
        page.split_once("</dl>").unwrap().1.to_owned()
    };
    assert!(page("bba,rate,bba") == page("bba,rate"));

    let title = tiny_pack().to_str().unwrap();
    let (run, page) = report("play", title, "--policy bba,bba --speed 50 --duration 2s");
    run.exits(0);
    assert!(page.contains("class=\"tiles\"") && !page.contains("playbacks"));
}

#[test]
fn a_run_that_cannot_begin_leaves_a_page_with_its_stream_its_date_and_the_cause() {
    let server = Mock::plain(tiny_pack());
    let missing = server.url("gone.mpd");
    let secret = missing.replace("//", "//me:s3cret@") + "?token=s3cret";
    let year = Command::new("date").args(["-u", "+%Y"]).succeeds().text();
    for (command, args) in [
        ("play", "--json"),
        ("sim", "--json"),
        ("load", "--players 1"),
    ] {
        for (stream, shown, cause) in [
            (&*secret, &*missing, "404"),
            ("no/such.mpd", "no/such.mpd", "no/such.mpd"),
        ] {
            let (run, page) = report(command, stream, args);
            assert_ne!(run.status, Some(0));
            let failure = page.lines().find(|it| it.contains("<b>Failed:</b>"));
            assert!(failure.is_some_and(|it| it.contains(cause)), "{page}");
            assert!(
                page.contains(&format!("<dt>Stream</dt><dd>{shown}<")),
                "{page}"
            );
            assert!(page.contains(&format!("<dt>Date</dt><dd>{}-", year.trim())));
            assert!(!page.contains("s3cret"), "{page}");
        }
    }
}

#[test]
fn a_playback_whose_server_gives_out_is_shown_as_a_failure() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.video_piece().is_some_and(|(_, chunk)| chunk >= 2) {
            reply.refuse(403);
        }
    });
    let (run, page) = report("play", &server.url(""), "--speed 12");
    run.exits(1);
    let failure = page.lines().find(|it| it.contains("<b>Failed:</b>"));
    assert!(failure.is_some_and(|it| it.contains("403")), "{page}");
    assert!(page.contains("Up to the failure") && page.contains("<svg"));
    let error = rows(&page, "Errors")[0];
    assert!(error.contains("403") && error.contains(".m4s"), "{error}");
}

#[test]
fn a_stall_is_put_down_to_the_requests_that_failed() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.video_piece() == Some((0, 3)) && request.attempt < 2 {
            reply.refuse(503);
            reply.header("Retry-After", "1");
        }
    });
    let (run, page) = report("play", &server.url(&tiny_playlist()), "--speed 50");
    run.exits(0);
    let stalls = rows(&page, "Why it stalled");
    let is_blamed = |row: &&str| row.contains("HTTP status 503") && row.contains("/v0/3.m4s");
    assert!(stalls.iter().any(is_blamed), "{stalls:?}");
    assert!(rows(&page, "Errors").iter().any(is_blamed));
    assert!(page.contains("<title>a request failed") && !page.contains("Failed:"));
}
