//! Streams with one defect each, made by changing what a server of healthy ones sends.

use std::fs;

use super::healthy::{BESIDE_THE_POINT, findings, folder, serve};
use crate::support::{Fault, Reply};

/// Changes the answer to a request for the file that it is given.
type Twist = Box<dyn Fn(&str, &mut Reply) + Send + Sync>;

fn on(file: &'static str, change: impl Fn(&mut Reply) + Send + Sync + 'static) -> Twist {
    Box::new(move |name, reply| {
        if file
            .strip_suffix('*')
            .map_or(name == file, |start| name.starts_with(start))
        {
            change(reply);
        }
    })
}

fn rewrite(file: &'static str, change: impl Fn(&str) -> String + Send + Sync + 'static) -> Twist {
    on(file, move |reply| {
        reply.body = change(str::from_utf8(&reply.body).unwrap()).into()
    })
}

/// Replaces the last `from` in a file.
fn edit(file: &'static str, from: &'static str, to: &'static str) -> Twist {
    rewrite(file, move |text| {
        let (before, after) = text.rsplit_once(from).unwrap();
        [before, to, after].concat()
    })
}

/// Multiplies the number after the last `name`.
fn scale(file: &'static str, name: &'static str, factor: f64) -> Twist {
    rewrite(file, move |text| {
        let (before, after) = text.rsplit_once(name).unwrap();
        let (number, after) = after.split_at(after.find(|c: char| !c.is_numeric()).unwrap());
        format!(
            "{before}{name}{:.0}{after}",
            number.parse::<f64>().unwrap() * factor
        )
    })
}

fn missing(file: &'static str) -> Twist {
    on(file, |reply| reply.refuse(404))
}

fn swap(file: &'static str, other: &'static str) -> Twist {
    on(file, move |reply| {
        reply.body = fs::read(folder().join(other)).unwrap()
    })
}

fn bytes(file: &'static str, change: fn(&mut Vec<u8>)) -> Twist {
    on(file, move |reply| change(&mut reply.body))
}

fn header(file: &'static str, name: &'static str, value: Option<&'static str>) -> Twist {
    on(file, move |reply| {
        reply.headers.retain(|(own, _)| *own != name);
        reply
            .headers
            .extend(value.map(|value| (name, value.to_owned())));
    })
}

/// Where the body of the first box of this kind starts.
fn body_of(mp4: &[u8], kind: &[u8; 4]) -> Option<usize> {
    Some(mp4.windows(4).position(|it| it == kind)? + 4)
}

/// Changes a fragment's decode time.
fn retime(mp4: &mut [u8], change: fn(u64) -> u64) {
    if let Some(at) = body_of(mp4, b"tfdt") {
        let time = mp4[at + 4..].first_chunk_mut().unwrap();
        *time = change(u64::from_be_bytes(*time)).to_be_bytes();
    }
}

/// Makes each PES packet of a transport stream half a second later.
#[allow(clippy::ptr_arg, reason = "it is given to `bytes`")]
fn delay(ts: &mut Vec<u8>) {
    for packet in ts.chunks_exact_mut(188).filter(|it| it[1] & 0x40 != 0) {
        let start = if packet[3] & 0x20 == 0 {
            4
        } else {
            5 + usize::from(packet[4])
        };
        if let [0, 0, 1, _, _, _, _, 0x80, _, _, a, b, c, d, ..] = &mut packet[start..] {
            let field = u32::from_be_bytes([*a, *b, *c, *d]);
            let ticks = (field >> 17 << 15 | field >> 1 & 0x7fff) + 45_000;
            [*a, *b, *c, *d] = (ticks >> 15 << 17 | (ticks & 0x7fff) << 1 | 0x1_0001).to_be_bytes();
        }
    }
}

/// Expects a finding of this severity and rule for the rendition, and no error for another. An
/// empty `rendition` stands for a fault of the top manifest or of the server.
#[track_caller]
fn is_found(manifest: &str, args: &[&str], twist: Twist, [severity, rule, rendition]: [&str; 3]) {
    let server = serve(move |seen, reply| twist(&seen.path()[1..], reply));
    let ignored = BESIDE_THE_POINT.split(',').filter(|it| *it != rule);
    let ignored = Vec::from_iter(ignored).join(",");
    let found = findings(
        server.url(manifest),
        &[args, &["--ignore", &ignored]].concat(),
    );
    let of = |it: &serde_json::Value| it["rendition"].as_str().unwrap_or_default().to_owned();
    let is_it = |it: &serde_json::Value| {
        it["severity"] == severity && it["rule"] == rule && of(it) == rendition
    };
    assert!(
        found.iter().any(is_it),
        "no {rule} of `{rendition}` in {found:#?}"
    );
    let mut errors = found.iter().filter(|it| it["severity"] == "error");
    assert!(
        errors.all(|it| ["", rendition].contains(&&*of(it))),
        "{found:#?}"
    );
}

/// A test for each defect, under its own name.
macro_rules! defects {
    ($($manifest:literal $args:tt { $($name:ident: $twist:expr => $severity:ident $rule:literal $rendition:literal;)* })*) => {$($(
        #[test]
        fn $name() {
            is_found($manifest, &$args, $twist, [stringify!($severity), $rule, $rendition]);
        }
    )*)*};
}

const M: &str = "main.m3u8";
const D: &str = "main.mpd";

defects! {
    "main.m3u8" [] {
        playlist_is_missing: missing("high.m3u8") => error "manifest-missing" "high.m3u8";
        subtitle_playlist_is_missing: missing("text.m3u8") => error "manifest-missing" "text.m3u8";
        playlist_is_cut_short: bytes("low.m3u8", |it| it.truncate(110)) => error "manifest-unreadable" "low.m3u8";
        no_extm3u: edit("low.m3u8", "#EXTM3U\n", "") => error "playlist-encoding" "low.m3u8";
        byte_order_mark: edit(M, "#EXTM3U", "\u{feff}#EXTM3U") => error "playlist-encoding" "";
        version_twice: edit("en.m3u8", "#EXT-X-TARGET", "#EXT-X-VERSION:3\n#EXT-X-TARGET") => error "playlist-tag" "en.m3u8";
        media_tag_in_master: edit(M, "#EXT-X-VERSION:3", "#EXT-X-TARGETDURATION:1") => error "playlist-tag" "";
        version_too_low: edit("low.m3u8", "VERSION:3", "VERSION:2") => error "playlist-version" "low.m3u8";
        no_bandwidth: edit(M, ":BANDWIDTH", ":X") => error "playlist-attribute" "";
        name_without_quotes: edit(M, "\"English\"", "English") => error "playlist-attribute" "";
        undefined_variable: edit("low.m3u8", "low-2.ts", "low-2.ts?{$token}") => error "playlist-variable" "low.m3u8";
        no_endlist: edit("high.m3u8", "#EXT-X-ENDLIST", "") => error "playlist-type" "high.m3u8";
        types_differ: edit("high.m3u8", "VOD", "EVENT") => error "playlist-type" "high.m3u8";
        no_target_duration: edit("low.m3u8", "#EXT-X-TARGETDURATION:1\n", "") => error "target-duration" "low.m3u8";
        segment_over_target: edit("text.m3u8", "DURATION:6", "DURATION:4") => error "target-duration" "text.m3u8";
        targets_differ: edit("high.m3u8", "DURATION:1", "DURATION:2") => error "target-duration" "high.m3u8";
        no_such_group: edit(M, "SUBTITLES=\"words\"", "SUBTITLES=\"none\"") => error "group-missing" "";
        two_defaults: edit(M, "#EXT-X-VERSION:3", "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"sound\",NAME=\"B\",DEFAULT=YES") => error "group-members" "";
        no_codecs: edit(M, "CODECS", "X") => warning "variant-description" "";
        lone_discontinuity: edit("high.m3u8", "high-2.ts", "high-2.ts\n#EXT-X-DISCONTINUITY") => error "discontinuity-mismatch" "high.m3u8";
        rendition_ends_early: rewrite("low.m3u8", |it| format!("{}#EXT-X-ENDLIST\n", &it[..it.find("low-3.ts").unwrap() + 9])) => error "rendition-length" "low.m3u8";
        date_is_malformed: edit("low.m3u8", "#EXTINF", "#EXT-X-PROGRAM-DATE-TIME:today\n#EXTINF") => error "program-date" "low.m3u8";
        hold_back_too_short: edit("low.m3u8", "VERSION:3", "VERSION:3\n#EXT-X-SERVER-CONTROL:HOLD-BACK=2") => error "low-latency" "low.m3u8";

        peak_understated: scale(M, ":BANDWIDTH=", 0.88) => error "bandwidth-peak" "high.m3u8";
        peak_overstated: scale(M, ":BANDWIDTH=", 1.2) => error "bandwidth-peak" "high.m3u8";
        mean_understated: scale(M, "AVERAGE-BANDWIDTH=", 0.85) => error "bandwidth-average" "high.m3u8";
        false_resolution: edit(M, "96x54", "1280x720") => error "resolution" "low.m3u8";
        false_frame_rate: edit(M, "25.000", "30.000") => error "frame-rate" "high.m3u8";
        false_codec: edit(M, "avc1.42c00a", "hvc1.1.6.L30.90") => error "codecs" "low.m3u8";
        false_profile: edit(M, "avc1.42c00a", "avc1.64000a") => error "codecs" "low.m3u8";
        false_level: edit(M, "avc1.42c00b", "avc1.42c00a") => error "codecs" "high.m3u8";
        sound_codec_unlisted: edit(M, ",mp4a.40.2", "") => error "codecs" "en.m3u8";
        false_channels: edit(M, "CHANNELS=\"1\"", "CHANNELS=\"6\"") => error "channels" "en.m3u8";
        false_extinf: edit("low.m3u8", "1.000000", "1.400000") => error "segment-duration" "low.m3u8";

        garbage: bytes("high-3.ts", |it| it.fill(0x55)) => error "media-damaged" "high.m3u8";
        login_page: bytes("en-1.ts", |it| *it = b"<html>Sign in".into()) => error "media-damaged" "en.m3u8";
        packets_lost: bytes("high-3.ts", |it| drop(it.drain(188 * 9..188 * 12))) => error "media-damaged" "high.m3u8";
        no_key_frame: swap("low-1.ts", "cut-1.ts") => error "key-frame" "low.m3u8";
        timestamps_jump: bytes("en-4.ts", delay) => error "time-gap" "en.m3u8";
        rendition_is_late: bytes("high-*", delay) => error "rendition-alignment" "high.m3u8";
        other_key_frames: swap("high.m3u8", "slow.m3u8") => warning "rendition-alignment" "high.m3u8";
        first_rendition_is_late: bytes("low-*", delay) => error "rendition-alignment" "low.m3u8";
        sound_is_late: bytes("en-*", delay) => error "av-sync" "en.m3u8";
        subtitles_are_garbage: bytes("text.vtt", |it| it.reverse()) => error "subtitles" "text.m3u8";

        segment_is_missing: missing("low-4.ts") => error "segment-missing" "low.m3u8";
        segment_breaks_off: on("low-4.ts", |it| it.fault = Some(Fault::Cut)) => error "segment-missing" "low.m3u8";
        segment_is_slow: on("en-2.ts", |_| std::thread::sleep(std::time::Duration::from_millis(1100))) => warning "segment-slow" "en.m3u8";
        no_cors: header("*", "Access-Control-Allow-Origin", None) => warning "cors" "";
        no_cors_on_one_rung: header("low-*", "Access-Control-Allow-Origin", None) => warning "cors" "low.m3u8";
        playlist_as_html: header("high.m3u8", "Content-Type", Some("text/html")) => warning "content-type" "high.m3u8";
        segments_as_text: header("en-*", "Content-Type", Some("text/plain")) => warning "content-type" "en.m3u8";
        not_compressed: rewrite(M, |it| format!("{it}{}", "# a comment\n".repeat(1000))) => warning "compression" "";
        segments_not_cached: header("high-*", "Cache-Control", Some("no-store")) => note "cache-lifetime" "high.m3u8";
    }
    "main.m3u8" ["--decode"] {
        slices_are_scrambled: bytes("high-2.ts", |it| it.chunks_exact_mut(188).skip(6).take(4).for_each(|packet| packet[20..].fill(0xa5))) => error "decode" "high.m3u8";
    }
    "main.mpd" [] {
        mpd_is_cut_short: bytes(D, |it| it.truncate(900)) => error "manifest-unreadable" "";
        no_duration: edit(D, "mediaPresentationDuration", "x") => error "mpd-attribute" "";
        no_mime_type: edit(D, "mimeType", "x") => error "mpd-attribute" "2";
        id_twice: edit(D, "Representation id=\"1\"", "Representation id=\"0\"") => error "mpd-id" "0";
        template_has_no_number: edit(D, "$Number$", "1") => error "mpd-template" "2";
        timeline_has_a_gap: edit(D, "<S t=\"0\" d=\"12800\" r=\"5\" />", "<S t=\"0\" d=\"12800\" r=\"1\"/><S t=\"32000\" d=\"12800\" r=\"3\"/>") => error "mpd-timeline" "1";
        period_is_longer: edit(D, "start=\"PT0.0S\"", "duration=\"PT6.4S\"") => error "mpd-period" "";
        media_types_are_mixed: rewrite(D, |it| it.replacen("video/mp4", "application/mp4", 1)) => error "adaptation-set" "";
        timeline_ends_early: edit(D, "r=\"5\"", "r=\"3\"") => error "rendition-length" "1";
        bandwidth_is_halved: scale(D, " bandwidth=\"", 0.5) => error "bandwidth-peak" "2";
        false_width: edit(D, "width=\"160\"", "width=\"320\"") => error "resolution" "1";
        false_sample_rate: edit(D, "audioSamplingRate=\"48000\"", "audioSamplingRate=\"44100\"") => error "sample-rate" "2";
        false_channel_count: edit(D, "value=\"1\"", "value=\"2\"") => error "channels" "2";
        init_is_missing: missing("1-init.m4s") => error "segment-missing" "1";
        init_of_another_rung: swap("0-init.m4s", "1-init.m4s") => error "resolution" "0";
        segment_is_repeated: swap("0-4.m4s", "0-3.m4s") => error "segment-time" "0";
        fragment_is_cut_short: bytes("1-2.m4s", |it| it.truncate(it.len() / 2)) => error "media-damaged" "1";
        samples_are_zeros: bytes("1-2.m4s", |it| { let at = body_of(it, b"mdat").unwrap(); it[at..].fill(0) }) => error "media-damaged" "1";
        no_decode_time: bytes("0-3.m4s", |it| { let at = body_of(it, b"tfdt").unwrap(); it[at - 4..at].copy_from_slice(b"free") }) => error "timestamp-missing" "0";
        sound_starts_late: bytes("2-*", |it| retime(it, |time| time + 9600)) => error "av-sync" "2";
        sound_drifts: bytes("2-*", |it| retime(it, |time| time + time / 25)) => error "av-sync" "2";
        rung_is_far_above: scale(D, "42c00b\" bandwidth=\"", 5.0) => warning "ladder-step-wide" "1";
        rungs_are_too_close: rewrite(D, |it| it.replace(" bandwidth=\"", " bandwidth=\"1000000\" x=\"").replacen("1000000", "900000", 1)) => note "ladder-step-narrow" "1";
        no_low_rung: rewrite(D, |it| it.replace(" bandwidth=\"", " bandwidth=\"30")) => warning "ladder-no-low-rung" "0";
    }
    "late.m3u8" [] {
        multiplexed_sound_is_late: on("", |_| {}) => error "av-sync" "late.m3u8";
    }
    "aes.m3u8" [] {
        key_is_missing: missing("key") => error "decryption" "aes.m3u8";
        key_is_wrong: bytes("key", |it| it.reverse()) => error "decryption" "aes.m3u8";
        key_is_short: bytes("key", |it| it.truncate(8)) => error "decryption" "aes.m3u8";
        key_has_no_uri: edit("aes.m3u8", "URI=", "X=") => error "playlist-attribute" "aes.m3u8";
    }
    "low.m3u8" [] {
        track_changes: swap("low-3.ts", "en-3.ts") => error "track-change" "low.m3u8";
        viewers_stall: bytes("low-*", |it| it.extend([&[0x47, 0x1f, 0xff, 0x10][..], &[0xff; 184]].concat().repeat(2000))) => warning "viewer-experience" "";
    }
    "ranges.m3u8" [] {
        range_is_ignored: on("ranges.m4s", |it| it.range = None) => error "range" "ranges.m3u8";
        file_is_shorter_than_its_ranges: bytes("ranges.m4s", |it| it.truncate(it.len() - 100)) => error "segment-size" "ranges.m3u8";
        no_map: edit("ranges.m3u8", "#EXT-X-MAP", "#") => error "media-damaged" "ranges.m3u8";
    }
}
