//! `play` over TLS, and through proxies.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::sync::mpsc;
use std::thread;

use crate::support::{Mock, Play, Runs, Server, rdstream, scratch, tiny_pack};

/// nginx with HTTP/2, and a certificate from an authority of its own, which is in `ca.pem`.
fn secure_server(keys: &Path) -> Server {
    let openssl = |args: &str| {
        let common = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
        let mut command = Command::new("openssl");
        command
            .current_dir(keys)
            .args(common.split(' '))
            .args(args.split(' '))
            .succeeds();
    };
    openssl("-subj /CN=authority -keyout ca.key -out ca.pem");
    openssl(
        "-subj /CN=server -keyout key.pem -out cert.pem -CA ca.pem -CAkey ca.key \
         -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
    );
    let (certificate, key) = (keys.join("cert.pem"), keys.join("key.pem"));
    let directives = format!("ssl_certificate {certificate:?}; ssl_certificate_key {key:?};");
    Server::nginx_with(tiny_pack(), "ssl http2", &directives)
}

#[test]
fn https_with_a_private_authority_uses_http_2() {
    let keys = scratch();
    let server = secure_server(keys.path());
    let (url, authority) = (server.url("index.json"), keys.path().join("ca.pem"));
    let mut play = Play::new(&url, &["--cacert", authority.to_str().unwrap()]);
    play.plays_whole();
    assert_eq!(play.log("request")[0]["http_version"], "2");
    // The players of a load test have another pool.
    let mut load = rdstream();
    load.args([
        "load",
        &url,
        "--players=2",
        "--speed=12",
        "--log=-",
        "--cacert",
    ]);
    let lines = load.arg(&authority).succeeds().json_lines();
    assert!(lines.iter().any(|line| line["http_version"] == "2"));

    // HTTP/2 cannot carry a `Host` that differs from the URL's.
    play.command.args(["-H", "Host: other.example"]);
    play.plays_whole();
    assert_eq!(play.log("request")[0]["http_version"], "1.1");

    Play::new(&url, &[])
        .run()
        .exits(1)
        .says("certificate")
        .says("--cacert");
    let key = keys.path().join("key.pem");
    Play::new(&url, &["--cacert", key.to_str().unwrap()])
        .run()
        .exits(2)
        .says("key.pem");
}

#[test]
fn the_environments_proxy_is_used_unless_the_host_is_excepted() {
    let (proxy, server) = (Mock::plain(tiny_pack()), Mock::plain(tiny_pack()));
    let mut play = Play::new(server.url("index.json"), &[]);
    play.command
        .env("http_proxy", proxy.url("").replace("://", "://me:pw@"));
    play.plays_whole();
    let relayed = proxy.seen();
    assert_eq!(relayed[0].target, server.url("index.json"));
    assert_eq!(
        relayed[0].header("proxy-authorization"),
        Some("Basic bWU6cHc=")
    );
    let mut load = rdstream();
    load.args(["load", &server.url(""), "--players=2", "--speed=12"]);
    load.env("http_proxy", proxy.url("")).succeeds();
    assert!(server.seen().is_empty());

    let relayed = proxy.seen();
    for (name, hosts) in [("no_proxy", "*"), ("NO_PROXY", "127.0.0.1")] {
        play.command.env_remove("no_proxy").env(name, hosts);
        play.plays_whole();
        assert_eq!(proxy.seen().len(), relayed.len(), "{hosts}");
    }
    assert_eq!(server.seen()[0].header("proxy-authorization"), None);
}

#[test]
fn https_goes_through_the_proxys_tunnel() {
    let keys = scratch();
    let server = secure_server(keys.path());
    let target = server.url("").replace("https:", "").replace('/', "");
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (proxy, upstream) = (listener.local_addr().unwrap(), target.clone());
    let (asked, first_line) = mpsc::channel();
    thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let mut head = BufReader::new(&client).lines().map_while(Result::ok);
            drop(asked.send(head.next()));
            head.take_while(|line| !line.is_empty()).for_each(drop);
            let server = TcpStream::connect(&upstream).unwrap();
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            let back = (server.try_clone().unwrap(), client.try_clone().unwrap());
            for (mut from, mut to) in [(client, server), back] {
                thread::spawn(move || io::copy(&mut from, &mut to));
            }
        }
    });
    let authority = keys.path().join("ca.pem");
    let mut play = Play::new(
        server.url("index.json"),
        &["--cacert", authority.to_str().unwrap()],
    );
    play.command.env("HTTPS_PROXY", proxy.to_string());
    play.plays_whole();
    assert_eq!(
        first_line.try_recv().unwrap(),
        Some(format!("CONNECT {target} HTTP/1.1"))
    );
}
