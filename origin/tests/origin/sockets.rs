//! The server on real sockets. Times are bounded only from below, which no busy machine can break.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use rdstream_link::{Link, Trace};
use rdstream_manifests::{BitRate, Seconds};
use rdstream_origin::{Error, Server};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio::time::sleep;

use crate::{Site, pattern};

struct Running {
    address: SocketAddr,
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

async fn start(site: &Site, link: Link) -> Running {
    run(bind(site, link).await)
}

async fn bind(site: &Site, link: Link) -> Server {
    let any_port = ([127, 0, 0, 1], 0).into();
    let server = Server::bind(any_port, site.origin.clone(), link);
    server.await.unwrap()
}

fn run(server: Server) -> Running {
    let (stop, stopped) = oneshot::channel();
    Running {
        address: server.address(),
        stop,
        task: tokio::spawn(server.run(async { stopped.await.unwrap_or(()) })),
    }
}

async fn request(address: SocketAddr, headers: &str) -> TcpStream {
    let mut stream = TcpStream::connect(address).await.unwrap();
    let head = format!("GET /a.m4s HTTP/1.1\r\nHost: test\r\n{headers}\r\n");
    stream.write_all(head.as_bytes()).await.unwrap();
    stream
}

async fn read_all(mut stream: TcpStream) -> Vec<u8> {
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes).await.unwrap();
    bytes
}

fn steady(rate: f64, rtt: f64) -> Link {
    Link::new(Some(Trace::constant(BitRate(rate))), Some(Seconds(rtt)))
}

#[tokio::test]
async fn clients_share_one_link_and_pay_its_round_trips() {
    let media = pattern(50_000);
    let site = Site::new(&[("a.m4s", &media)]);
    let server = start(&site, steady(2e6, 0.1)).await;
    let start = Instant::now();
    let fetch = async || read_all(request(server.address, "Connection: close\r\n").await).await;
    let (first, second) = tokio::join!(fetch(), fetch());
    assert!(start.elapsed() >= Duration::from_millis(600));
    assert!(first.ends_with(&media) && second.ends_with(&media));
    assert!(String::from_utf8_lossy(&first).contains("content-length: 50000\r\n"));
}

#[tokio::test]
async fn shutdown_finishes_what_is_under_way_and_takes_no_more() {
    let media = pattern(50_000);
    let site = Site::new(&[("a.m4s", &media)]);
    let server = start(&site, steady(1e6, 0.0)).await;
    let idle = TcpStream::connect(server.address).await.unwrap();
    let mut busy = request(server.address, "").await;
    busy.read_u8().await.unwrap();
    server.stop.send(()).unwrap();
    assert!(read_all(idle).await.is_empty());
    assert!(read_all(busy).await.ends_with(&media));
    server.task.await.unwrap();
    assert!(TcpStream::connect(server.address).await.is_err());
}

#[tokio::test]
async fn shutdown_does_not_wait_for_ever() {
    let site = Site::new(&[("a.m4s", &pattern(50_000))]);
    let server = start(&site, steady(1.0, 0.0)).await;
    let mut busy = request(server.address, "").await;
    busy.read_u8().await.unwrap();
    tokio::time::pause();
    server.stop.send(()).unwrap();
    server.task.await.unwrap();
    assert!(read_all(busy).await.len() < 1000);
}

#[tokio::test(start_paused = true)]
async fn a_client_that_never_finishes_its_request_is_dropped() {
    let server = start(&Site::new(&[]), Link::default()).await;
    let unfinished = request(server.address, "Never: ending").await;
    assert!(read_all(unfinished).await.is_empty());
}

#[tokio::test]
async fn a_client_that_stops_reading_is_dropped() {
    let size = 50_000_000;
    let site = Site::new(&[("a.m4s", b"")]);
    let file = std::fs::File::create(site.path("a.m4s")).unwrap();
    file.set_len(size).unwrap();
    let server = start(&site, Link::default()).await;
    let mut stalled = request(server.address, "").await;
    stalled.read_u8().await.unwrap();
    tokio::time::pause();
    sleep(Duration::from_secs(100)).await;
    assert_eq!(site.metric("connections").await, 0.0);
    assert!((read_all(stalled).await.len() as u64) < size);
}

#[tokio::test]
async fn an_outage_of_the_link_is_not_held_against_the_client() {
    let site = Site::new(&[("a.m4s", b"media")]);
    let steps = [0.0, 1e6].map(|rate| (Seconds(100.0), BitRate(rate)));
    let server = start(&site, Link::new(Trace::from_steps(steps).ok(), None)).await;
    let mut waiting = request(server.address, "Connection: close\r\n").await;
    waiting.read_u8().await.unwrap();
    tokio::time::pause();
    assert!(read_all(waiting).await.ends_with(b"media"));
}

#[tokio::test]
async fn cached_media_arrives_intact_whole_and_in_part() {
    let media = pattern(3_000_000);
    let site = Site::new(&[("a.m4s", &media)]);
    let server = start(&site, Link::default()).await;
    while site.metric("cache_bytes").await == 0.0 {
        sleep(Duration::from_millis(200)).await;
        site.get("/a.m4s", &[]).await;
    }
    for (range, part) in [("0-", &media[..]), ("70001-90000", &media[70_001..=90_000])] {
        let headers = format!("Range: bytes={range}\r\nConnection: close\r\n");
        let response = read_all(request(server.address, &headers).await).await;
        assert!(response.ends_with(&[b"\r\n\r\n", part].concat()));
    }

    // Bytes that wait in a socket's buffer must not be the file's own pages.
    let mut slow = request(server.address, "Connection: close\r\n").await;
    slow.read_u8().await.unwrap();
    let file = std::fs::File::options()
        .write(true)
        .open(site.path("a.m4s"));
    file.unwrap().set_len(100_001).unwrap();
    assert!(read_all(slow).await.ends_with(&media));
}

#[tokio::test]
async fn idle_clients_make_way_and_one_at_work_does_not() {
    let media = pattern(50_000);
    let site = Site::new(&[("a.m4s", &media)]);
    let server = run(bind(&site, Link::default()).await.with_most_connections(2));
    let close = "Connection: close\r\n";
    let at_work = request(server.address, &format!("CMCD-Status: rtp=100\r\n{close}")).await;
    let idle = request(server.address, "Never: ending").await;
    let newcomer = request(server.address, close).await;
    assert!(read_all(newcomer).await.ends_with(&media));
    assert!(read_all(idle).await.is_empty());
    assert!(read_all(at_work).await.ends_with(&media));
    assert_eq!(site.metric("shed_connections_total").await, 1.0);
}

#[tokio::test]
async fn a_huge_request_is_refused() {
    let server = start(&Site::new(&[]), Link::default()).await;
    let cookie = format!("Cookie: {}\r\n", "x".repeat(200_000));
    let mut status = [0; 12];
    let mut stream = request(server.address, &cookie).await;
    stream.read_exact(&mut status).await.unwrap();
    assert_eq!(&status, b"HTTP/1.1 431");
}

#[tokio::test]
async fn a_port_that_is_taken_is_named() {
    let site = Site::new(&[]);
    let server = start(&site, Link::default()).await;
    let second = Server::bind(server.address, site.origin.clone(), Link::default()).await;
    assert!(matches!(second, Err(Error::Listen { address, .. }) if address == server.address));
}
