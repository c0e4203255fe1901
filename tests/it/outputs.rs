//! What the commands leave in their files and streams when things go wrong.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;

use crate::support::{
    DeadPort, Mock, Runs, Video, decoded_frames, example, json_lines, rdstream, scratch, tiny_pack,
};

/// A shell's `script`, run in `folder`. It knows `$R`, the program, `$TITLE` and `$TABLE`.
fn shell(folder: &Path, script: &str) -> Command {
    let mut command = Command::new("sh");
    command.current_dir(folder).args(["-c", script]);
    command
        .env("R", rdstream().get_program())
        .env("TITLE", tiny_pack());
    command.env("TABLE", example("mix-fixed-rates.csv"));
    command
}

fn quick(command: &str, url: &str, more: &str) -> Command {
    let mut program = rdstream();
    program
        .args(command.split(' '))
        .args([url, "--speed", "20"]);
    program.args(more.split_whitespace());
    program
}

#[test]
fn a_failure_before_the_first_frame_prints_its_json() {
    let (folder, dead) = (scratch(), DeadPort::new());
    fs::write(folder.path().join("junk.mpd"), "<MPD").unwrap();
    let server = Mock::plain(folder.path());
    let urls = [
        server.url("none.mpd"),
        server.url("junk.mpd"),
        dead.url("a.mpd"),
    ];
    for url in &urls {
        let summary = quick("play", url, "--json").run().exits(1).json();
        let error = summary["errors"].as_array().unwrap().last().unwrap();
        assert_eq!(
            (&error["url"], &error["recovered"]),
            (&(**url).into(), &false.into())
        );
        assert!(summary["startup_s"].is_null() && error["at_s"].is_number());
        assert_ne!(error["cause"], "");
    }
    let local = folder.path().join("junk.mpd");
    for (url, status) in [(&*urls[0], 1), (local.to_str().unwrap(), 2)] {
        let run = quick("load --players 1", url, "--json").run();
        assert_eq!(run.exits(status).json()["failed"], 1);
    }
}

#[test]
fn errors_are_shown_and_held_to_their_threshold() {
    let server = Mock::new(tiny_pack(), |request, reply| {
        if request.video_piece() == Some((1, 3)) {
            reply.refuse(404);
        }
    });
    let url = server.url("index.json");
    for command in ["play", "load --players 1"] {
        let run = |limit| {
            quick(
                command,
                &url,
                &format!("--policy fixed:1 --max-errors {limit}"),
            )
            .run()
        };
        let missed = run(0).exits(3).says("over --max-errors 0");
        assert!(missed.text().contains("Errors") && missed.text().contains("404"));
        let met = run(20).exits(0);
        assert!(command != "play" || met.stderr.contains("404 (recovered)"));
    }
    let title = tiny_pack().to_str().unwrap();
    quick("play", title, "--max-errors 0").succeeds();
    rdstream().args(["sim", title, "--max-errors=0"]).succeeds();
}

#[test]
fn a_log_on_standard_output_leaves_only_json_there() {
    for command in [
        r#"sim "$TABLE" --rate 1M --duration 10s"#,
        r#"sim "$TABLE" --rate 1M --duration 10s --policy rd,bba"#,
        r#"play "$TITLE" --speed 50"#,
        r#"load "$TITLE" --speed 50 --players 1"#,
    ] {
        let run = shell(scratch().path(), &format!(r#""$R" {command} --log -"#)).succeeds();
        assert!(run.says("Startup").json_lines().len() > 5);
    }
}

#[test]
fn one_file_is_refused_for_two_purposes_by_any_name() {
    let folder = scratch();
    let path = |name| folder.path().join(name);
    fs::copy(example("mix-fixed-rates.csv"), path("old")).unwrap();
    fs::hard_link(path("old"), path("hard")).unwrap();
    for (target, link) in [("old", "soft"), ("new", "dangling"), (".", "here")] {
        symlink(target, path(link)).unwrap();
    }
    for command in [
        r#"play "$TITLE" --output new --log new"#,
        r#"play "$TITLE" --output "$PWD/new" --report here/./new"#,
        r#"play "$TITLE" --output dangling --log new"#,
        r#"play "$TITLE" --log soft --report hard"#,
        r#"play "$TITLE" --output - --log /dev/stdout"#,
        r#"play "$TITLE" --output old >> hard"#,
        r#"load "$TITLE" --players 1 --log new --report ./new"#,
        r#"sim "$TABLE" --log - --report soft >> old"#,
        "sim old --log hard",
    ] {
        let run = shell(folder.path(), &format!(r#""$R" {command}"#)).run();
        run.exits(2).says("the same file");
        assert!(
            fs::read(path("old")).unwrap() == fs::read(example("mix-fixed-rates.csv")).unwrap()
        );
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 5, "{command}");
    }
    let discarded = r#""$R" play "$TITLE" --speed 50 --output /dev/null --log /dev/null"#;
    shell(folder.path(), discarded).succeeds();
}

/// `ulimit -f`, in blocks of 512 bytes, stands in for the disk.
#[test]
fn a_full_disk_leaves_a_playable_output_and_whole_lines() {
    let folder = scratch();
    let file = folder.path().join("file");
    let play = r#""$R" play "$TITLE" --speed 50 --policy fixed:2"#;
    shell(folder.path(), &format!("{play} -o file")).succeeds();
    let blocks = file.metadata().unwrap().len() / 512;
    for (share, output) in [(45, "-o file"), (70, "-o - > file")] {
        let script = format!("ulimit -f {}; {play} {output}", blocks * share / 100);
        let run = shell(folder.path(), &script).run();
        run.exits(1).says("cannot write the output");
        let frames = decoded_frames(&file, 'v');
        assert!((1..Video::default().frames()).contains(&frames), "{frames}");
    }
    let run = shell(folder.path(), &format!("ulimit -f 5; {play} --log file")).run();
    run.exits(1).says("cannot write the log");
    assert!(json_lines(&fs::read_to_string(file).unwrap()).len() > 1);
}

#[test]
fn a_report_is_replaced_whole_or_not_at_all() {
    let folder = scratch();
    let page = folder.path().join("page");
    fs::write(&page, "earlier").unwrap();
    fs::set_permissions(&page, fs::Permissions::from_mode(0o640)).unwrap();
    symlink("page", folder.path().join("link")).unwrap();
    let sim = r#""$R" sim "$TABLE" --rate 1M --duration 10s --report link"#;
    let run = shell(folder.path(), &format!("ulimit -f 2; {sim}")).run();
    run.exits(1).says("cannot write the report");
    assert_eq!(fs::read_to_string(&page).unwrap(), "earlier");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);

    shell(folder.path(), sim).succeeds();
    assert!(fs::read_to_string(&page).unwrap().contains("<svg"));
    assert_eq!(page.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}
