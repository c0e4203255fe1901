//! CMCD's `rtp`, in simulated time.

use std::time::Duration;

use futures_util::StreamExt;
use tokio::time::{Instant, sleep};

use crate::{Site, header, pattern};

#[tokio::test(start_paused = true)]
async fn a_response_comes_evenly_at_the_rate_asked_for() {
    let media = pattern(250_000);
    let site = Site::new(&[("a.m4s", &media)]);
    let asked = [("cmcd-status", "rtp=1000")];
    let response = site.open("GET", "/a.m4s", &asked).await;
    assert_eq!(response.headers()["rdstream-rtp"], "1000");
    assert_eq!(response.headers()["content-length"], "250000");

    let (start, mut received) = (Instant::now(), Vec::new());
    let mut body = response.into_body().into_data_stream();
    while let Some(Ok(slice)) = body.next().await {
        let allowed = start.elapsed().as_secs_f64() * 125_000.0;
        assert!((received.len() as f64 - allowed).abs() < 200.0);
        assert!(slice.len() <= 2500);
        received.extend(slice);
    }
    assert_eq!(received, media);
}

#[tokio::test(start_paused = true)]
async fn a_pause_earns_no_burst() {
    let site = Site::new(&[("a.m4s", &pattern(250_000))]);
    let response = site.open("GET", "/a.m4s?CMCD=rtp%3D1000", &[]).await;
    let mut body = response.into_body().into_data_stream();
    body.next().await;
    sleep(Duration::from_secs(10)).await;
    let start = Instant::now();
    body.count().await;
    assert!(start.elapsed() > Duration::from_millis(1900));
}

#[tokio::test(start_paused = true)]
async fn the_header_says_what_is_really_done() {
    let site = Site::new(&[("a.m4s", &pattern(25_000))]);
    let cases = [
        ("rtp=1", ("range", "bytes=0-12499"), "100", 10),
        ("rtp=4294967295", ("accept", "*/*"), "4294967295", 0),
        ("rtp=0", ("accept", "*/*"), "", 0),
        ("rtp=100", ("via", "1.1 cache"), "", 0),
        ("rtp=100", ("cdn-loop", "cdn"), "", 0),
    ];
    for (rtp, other, paced_at, tenths) in cases {
        let start = Instant::now();
        let response = site.get("/a.m4s", &[("cmcd-status", rtp), other]).await;
        assert_eq!(header(&response, "rdstream-rtp"), paced_at);
        assert_eq!(
            (start.elapsed().as_secs_f64() * 10.0).round(),
            f64::from(tenths)
        );
    }
}

/// The first two are the keys that dash.js and Shaka send with CMCD on.
#[tokio::test(start_paused = true)]
async fn rtp_among_other_keys_is_paced_only_for_a_player_that_opts_in() {
    let site = Site::new(&[("a.m4s", &pattern(25_000))]);
    let cases = [
        (
            r#"bl=2000,br=60,d=2000,ot=v,rtp=100,sf=d,sid="a",st=v"#,
            false,
        ),
        (r#"br=60,cid="a",mtp=900,rtp=100,sid="a",su,v=2"#, false),
        ("bs,rtp=100", false),
        (r#"cid="rdstream-pace",rtp=100"#, false),
        ("rdstream-pace=?0,rtp=100", false),
        ("rdstream-pace", false),
        ("rtp=100", true),
        (r#"br=60,rdstream-pace,rtp=100,sid="a""#, true),
    ];
    for (keys, is_paced) in cases {
        let in_status = |key: &&str| key.starts_with('r') || *key == "bs";
        let (status, rest): (Vec<_>, Vec<_>) = keys.split(',').partition(in_status);
        let (status, rest) = (status.join(","), rest.join(","));
        let headers = [("cmcd-status", &*status), ("cmcd-request", &*rest)];
        let query: String = url::form_urlencoded::byte_serialize(keys.as_bytes()).collect();
        for (url, headers) in [
            ("/a.m4s", &headers[..]),
            (&format!("/a.m4s?CMCD={query}"), &[]),
        ] {
            let start = Instant::now();
            let response = site.get(url, headers).await;
            assert_eq!(
                header(&response, "rdstream-rtp") == "100",
                is_paced,
                "{keys}"
            );
            assert_eq!(start.elapsed() > Duration::ZERO, is_paced, "{keys}");
        }
    }
}
