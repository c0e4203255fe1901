//! What befalls real live channels, each over many drawn ones.

use rdstream_control::Purpose;

use super::channel::{Channel, FORMS, Form, dated};
use super::*;

const DASH: [Form; 2] = [Form::Numbers, Form::Timeline];
const HLS: [Form; 2] = [Form::Playlists, Form::DatedPlaylists];

fn for_channels(forms: &[Form], mut check: impl FnMut(Channel, &mut fastrand::Rng)) {
    for (&form, seed) in forms
        .iter()
        .flat_map(|form| (0..12).map(move |seed| (form, seed)))
    {
        let mut random = fastrand::Rng::with_seed(seed);
        check(Channel::drawn(form, &mut random), &mut random);
    }
}

fn between(random: &mut fastrand::Rng, least: u32, most: u32) -> f64 {
    f64::from(random.u32(least * 100..most * 100)) / 100.0
}

fn reports(played: &Played, cause: &str) -> usize {
    let errors = played.summary.errors.iter();
    errors
        .filter(|e| e.recovered && e.cause.contains(cause))
        .count()
}

fn asked(played: &Played, path: &str) -> usize {
    played.requests().filter(|r| r.url.ends_with(path)).count()
}

/// A link on which a player has to leave the top rung and come back, again and again.
fn swinging() -> Link {
    link(&[(40.0, 20_000.0), (60.0, 1500.0)])
}

#[test]
fn with_no_suggested_delay_it_plays_without_a_stall_even_from_the_streams_first_seconds() {
    for_channels(&FORMS, |mut channel, random| {
        if random.bool() {
            channel.runs[0].0 = -channel.length * between(random, 1, 3);
        }
        let scenario = channel.scenario(60.0).policy("fixed:2");
        let played = scenario.against(|request, now| channel.answer(request, now.0 - 0.3));
        channel.assert_unbroken(&played);
        assert_eq!(played.summary.stalls, 0, "{channel}");
    });
}

#[test]
fn rungs_that_an_mpd_lists_a_segment_late_are_waited_for() {
    for_channels(&[Form::Timeline], |mut channel, _| {
        channel.late = 1;
        let scenario = channel.scenario(60.0).policy("fixed:2");
        let scenario = scenario.with(|o| o.latency = Some(Seconds(1.0)));
        let played = scenario.against(|request, now| channel.answer(request, now.0));
        channel.assert_unbroken(&played);
        assert!(played.rungs().iter().all(|&rung| rung == 2), "{channel}");
        assert_eq!(played.summary.stalls, 0, "{channel}");
    });
}

#[test]
fn an_encoder_that_restarts_is_rejoined_and_reported() {
    for_channels(&FORMS, |mut channel, random| {
        let outage = between(random, 0, 12);
        channel.restart(between(random, 10, 30), outage);
        channel.restart(between(random, 90, 110), outage);
        if channel.form == Form::Numbers && random.bool() {
            channel.update = 500.0;
        }
        channel.late = u32::from(random.bool());
        let scenario = channel.scenario(160.0).policy("rate");
        let played = scenario.against(|request, now| channel.answer(request, now.0));
        assert_eq!(played.outcome, Ok(()), "{channel}");
        let shown = channel.shown(&played);
        let follows = |pair: &[(usize, u32)]| match pair[1].0 - pair[0].0 {
            0 => pair[1].1 == pair[0].1 + 1,
            // A rung that is listed late never has its last segment listed.
            _ => pair[1].1 == 0 && pair[0].1 + 1 + channel.late >= channel.count(pair[0].0, 1e9),
        };
        assert!(
            shown.is_sorted() && shown.windows(2).all(follows),
            "{channel}: {shown:?}"
        );
        assert_eq!(shown.last().unwrap().0, 2, "{channel}");
        assert_eq!(reports(&played, "restarted"), 2, "{channel}");
        // Segments that the clock promised are given up during an outage, which parts its stall.
        let is_parted = channel.form == Form::Numbers;
        assert!(is_parted || played.summary.stalls <= 2, "{channel}");
        assert!(
            played.summary.stall.0 < 2.0 * (outage + channel.length * 3.0),
            "{channel}"
        );
        assert!(
            played.rungs().ends_with(&[2; 5]),
            "{channel}: {:?}",
            played.rungs()
        );
        if DASH.contains(&channel.form) {
            assert_eq!(
                asked(&played, "2/init.mp4"),
                3,
                "{:?} {channel}",
                played.rungs()
            );
        }
    });
}

#[test]
fn a_cache_that_serves_old_manifests_shows_nothing_twice_and_is_no_restart() {
    for_channels(&FORMS, |mut channel, random| {
        let (from, length) = (between(random, 5, 20), between(random, 1, 25));
        let (age, is_frozen, is_mixed) = (between(random, 3, 90), random.bool(), random.bool());
        let played = channel.scenario(80.0).against(|request, now| {
            let is_stale = (from..from + length).contains(&now.0) && (!is_mixed || random.bool());
            let made = if is_frozen { from } else { now.0 } - age;
            match request.purpose {
                Purpose::Manifest if is_stale => dated(channel.document(request, made), now.0),
                _ => channel.answer(request, now.0),
            }
        });
        let shown = channel.shown(&played);
        assert_eq!(played.outcome, Ok(()), "{channel}");
        assert!(shown.is_sorted_by(|a, b| a < b), "{channel}: {shown:?}");
        let left_out = f64::from(shown[shown.len() - 1].1 - shown[0].1 + 1) - shown.len() as f64;
        assert!(
            (left_out * channel.length - played.summary.skipped.0).abs() < 0.01,
            "{channel}"
        );
        assert!(
            played.summary.stall.0 < length + channel.length,
            "{channel}"
        );
        assert_eq!(
            reports(&played, "restarted") + reports(&played, "clock"),
            0,
            "{channel}: {:?}",
            played.summary.errors
        );
    });
}

#[test]
fn a_copy_from_before_a_restart_is_no_second_restart() {
    for_channels(&FORMS, |mut channel, _| {
        channel.restart(10.0, 2.0);
        let played = channel
            .scenario(80.0)
            .against(|request, now| match request.purpose {
                Purpose::Manifest if (40.0..44.0).contains(&now.0) => {
                    dated(channel.document(request, 9.0), now.0)
                }
                _ => channel.answer(request, now.0),
            });
        let shown = channel.shown(&played);
        assert!(shown.is_sorted_by(|a, b| a < b), "{channel}: {shown:?}");
        assert_eq!(
            (reports(&played, "restarted"), played.outcome),
            (1, Ok(())),
            "{channel}"
        );
    });
}

#[test]
fn a_server_whose_clock_jumps_and_whose_segments_follow_it_is_rejoined() {
    for_channels(&DASH, |mut channel, random| {
        let size = between(random, 70, 90) * if random.bool() { 1.0 } else { -1.0 };
        let jumped = |now: Seconds| now.0 + if now.0 > 20.0 { size } else { 0.0 };
        let scenario = channel.scenario(90.0).policy("rate");
        let played = scenario.against(|request, now| channel.answer(request, jumped(now)));
        let what = format!("{channel}, by {size}: {:?}", played.summary.errors);
        assert_eq!(played.outcome, Ok(()), "{what}");
        assert_eq!(
            reports(&played, "clock") + reports(&played, "restarted"),
            1,
            "{what}"
        );
        assert!(
            played.summary.stall.0 < 8.0 + channel.length * 3.0,
            "{what}"
        );
        let newest = channel.count(0, jumped(Seconds(played.ended())));
        assert!(
            newest - channel.shown(&played).last().unwrap().1 < 8,
            "{what}"
        );
    });
}

#[test]
fn a_clock_and_a_publish_time_that_jump_while_the_encoder_goes_on_cost_nothing() {
    for_channels(&DASH, |mut channel, random| {
        let size = between(random, 5, 3000) * if random.bool() { 1.0 } else { -1.0 };
        let played = channel
            .scenario(60.0)
            .against(|request, now| match request.purpose {
                Purpose::Manifest if now.0 > 20.0 => dated(channel.mpd(now.0, size), now.0 + size),
                _ => channel.answer(request, now.0),
            });
        channel.assert_unbroken(&played);
        assert_eq!(played.summary.stalls, 0, "{channel}, by {size}");
    });
}

#[test]
fn a_wrong_date_is_checked_against_the_segments_that_exist() {
    for_channels(&DASH, |mut channel, random| {
        let window = f64::from(channel.window) * channel.length;
        let (error, own_error) = match random.u32(..3) {
            0 => (between(random, 2, 40), 0.0),
            1 => (between(random, 2, 30), 500.0),
            _ => (-window - between(random, 20, 60), 0.0),
        };
        let scenario = channel.scenario(120.0).policy("rate");
        let scenario = scenario.with(|o| o.epoch += Seconds(own_error));
        let played = scenario.against(|request, now| match request.purpose {
            Purpose::Manifest => dated(channel.mpd(now.0, 0.0), now.0 + error),
            _ => channel.answer(request, now.0),
        });
        let (what, shown) = (
            format!("{channel}, {error} and {own_error} off"),
            channel.shown(&played),
        );
        assert_eq!(played.outcome, Ok(()), "{what}");
        assert!(shown.is_sorted_by(|a, b| a < b), "{what}: {shown:?}");
        assert!(played.summary.stall.0 < channel.length * 4.0, "{what}");
        let late = played
            .requests()
            .filter(|r| r.error.is_some() && r.at.0 > 60.0);
        assert_eq!(late.count(), 0, "{what}");
    });
}

#[test]
fn only_the_playlist_in_use_is_reloaded() {
    for_channels(&HLS, |mut channel, random| {
        let rung = random.usize(..3);
        let scenario = channel.scenario(60.0).policy(&format!("fixed:{rung}"));
        let played = scenario.against(|request, now| channel.answer(request, now.0));
        channel.assert_unbroken(&played);
        for other in (0..3).filter(|&other| other != rung) {
            assert_eq!(asked(&played, &format!("{other}.m3u8")), 1, "{channel}");
        }
        let most = 60.0 / channel.length * 1.2;
        assert!(
            asked(&played, &format!("{rung}.m3u8")) as f64 <= most,
            "{channel}"
        );
    });
}

#[test]
fn renditions_that_are_numbered_differently_are_aligned_by_time() {
    for_channels(&HLS, |mut channel, random| {
        channel.numbering = [0; 3].map(|_| random.choice([0, 1, 2, 3, 1000]).unwrap());
        let mut scenario = channel.scenario(250.0).policy("rate");
        scenario.link = swinging();
        let played = scenario.against(|request, now| channel.answer(request, now.0));
        channel.assert_unbroken(&played);
        let rungs = played.rungs();
        let returns = rungs.windows(2).filter(|r| r[0] < 2 && r[1] == 2);
        assert!(returns.count() >= 2, "{channel}: {rungs:?}");
    });
}

#[test]
fn a_playlist_or_segments_that_fail_in_one_rung_cost_that_rung_alone() {
    for_channels(&HLS, |mut channel, random| {
        let fault = random.u32(..3);
        let played = channel
            .scenario(60.0)
            .policy("rate")
            .against(|request, now| {
                let path = request.resource.url.path();
                match (fault, now.0 > 20.0) {
                    (0, true) if path == "/film/2.m3u8" => status(404),
                    (1, true) if path == "/film/2.m3u8" => {
                        dated(channel.document(request, 20.0), now.0)
                    }
                    (2, true) if path.starts_with("/film/2/") => status(404),
                    _ => channel.answer(request, now.0),
                }
            });
        channel.assert_unbroken(&played);
        assert!(
            played.rungs().ends_with(&[1; 3]),
            "{channel}, {fault}: {:?}",
            played.rungs()
        );
        assert!(
            played.summary.stall.0 < channel.length,
            "{channel}, {fault}"
        );
    });
}

#[test]
fn a_backup_playlist_is_left_alone_until_the_first_host_dies() {
    for_channels(&HLS, |mut channel, _| {
        let variant = |host| format!("#EXT-X-STREAM-INF:BANDWIDTH=200000\nhttp://{host}/0.m3u8\n");
        let master = format!("#EXTM3U\n{}{}", variant("one.test"), variant("two.test"));
        let played = channel.scenario(60.0).against(|request, now| {
            match (request.resource.url.path(), request.resource.url.host_str()) {
                ("/film/a.m3u8", _) => dated(master.clone(), now.0),
                (_, Some("one.test")) if now.0 > 20.0 => status(503),
                _ => channel.answer(request, now.0),
            }
        });
        channel.assert_unbroken(&played);
        assert_eq!(played.summary.stalls, 0, "{channel}");
        let early = played.requests().filter(|r| r.at.0 < 20.0);
        assert_eq!(early.filter(|r| r.url.contains("two.test")).count(), 1);
    });
}

#[test]
fn a_stream_that_ends_is_played_to_its_last_segment() {
    for_channels(&FORMS, |mut channel, random| {
        (channel.runs[0].1, channel.ends) = (between(random, 10, 30), true);
        channel.late = u32::from(random.bool());
        channel.update = random.choice([channel.length, 10.0, 500.0]).unwrap();
        let scenario = channel.scenario(600.0).policy("rate");
        let played = scenario.against(|request, now| channel.answer(request, now.0));
        channel.assert_unbroken(&played);
        let last = channel.count(0, 1e9) - 1;
        assert_eq!(channel.shown(&played).last(), Some(&(0, last)), "{channel}");
        assert!(
            played.ended() < channel.runs[0].1 + channel.length * 6.0,
            "{channel}"
        );
        assert!(
            played.summary.errors.iter().all(|e| e.recovered),
            "{channel}"
        );
    });
}
