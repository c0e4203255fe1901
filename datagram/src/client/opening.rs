//! From a handshake to the first packet of media.

use std::time::Duration;

use bytes::Bytes;
use quinn::Connection;
use rdstream_control::Purpose;
use rdstream_control::radio::SendRate;
use rdstream_control::radio::engine::{Receipt, Span};
use rdstream_control::radio::wire::{self, Hello, ToOrigin, ToPlayer};
use rdstream_link::quic::Messages;
use rdstream_manifests::{Kind, Seconds};
use tokio::time::interval;

use super::event::Reporter;
use super::title::{NOT_LAYERED, Title};
use crate::Error;

/// How often the origin is told to begin, until it does.
const PROMPT: Duration = Duration::from_millis(30);

/// The start of the chunk that covers `time`, and the video's initialisation segment.
pub(super) async fn first_chunk(
    title: &mut Title,
    time: Seconds,
) -> Result<(Seconds, Bytes), Error> {
    let chunk = title
        .chunk(Kind::Video, time)
        .await?
        .ok_or("the title has no video there")?;
    let layered = title.catalog.locate_frame_data(Kind::Video, &chunk);
    let segment = layered.and_then(|_| title.catalog.locate(Kind::Video, &chunk, &chunk.points[0]));
    let init = segment.and_then(|segment| segment.init);
    let init = init.ok_or(NOT_LAYERED)?;
    Ok((chunk.start, title.fetch(&init, Purpose::Init).await?.1))
}

/// Requests a playback. The origin answers with the frames that it will send.
pub(super) async fn request_playback(
    connection: &Connection,
    hello: Hello,
    reporter: &Reporter,
) -> Result<(Messages, Span), Error> {
    let (asked, end) = (hello.settings.rate, hello.end);
    let mut messages = Messages::new(connection.open_bi().await?);
    messages
        .send(&wire::encode(&ToOrigin::Hello(hello.into())))
        .await?;
    let ToPlayer::Welcome(span, granted) = wire::decode(&messages.receive().await?)? else {
        return Err(wire::Garbled.into());
    };
    if !span.ends_by(end) {
        return Err(wire::Garbled.into());
    }
    if asked != SendRate::Friendly && granted == SendRate::Friendly {
        reporter.notice(
            "the origin keeps to TFRC; `rdstream serve --send-rate` lets it send at a fixed rate"
                .into(),
        );
    }
    Ok((messages, span))
}

/// Tells the origin to begin, and waits until it does.
pub(super) async fn first_packet(connection: &Connection) -> Result<Bytes, Error> {
    let mut prompts = interval(PROMPT);
    loop {
        tokio::select! {
            packet = connection.read_datagram() => return Ok(packet?),
            _ = prompts.tick() => connection.send_datagram(wire::encode(&Vec::<Receipt>::new()).into())?,
        }
    }
}
