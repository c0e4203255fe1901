//! MPEG-2 transport streams (ISO/IEC 13818-1).

mod clock;
pub(crate) mod packets;
mod picture;
pub(crate) mod sound;
pub(crate) mod tables;

use std::collections::BTreeSet;

use rdstream_manifests::Kind;

pub(crate) use self::clock::{Clock, TIMESCALE, WRAP, seconds};
use self::packets::{Elementary, PACKET, Packets, SYNC};
use self::picture::Pictures;
use self::sound::Unfinished;
use self::tables::{Coding, Stream, Tables};
use super::run::{Reading, Run, is_wanted};
use crate::{Media, MediaError};

/// How many bytes at a body's start identify a transport stream, even if its first packet is damaged.
pub(crate) const TELLING: usize = 5 * PACKET;

pub(super) fn is_start(body: &[u8]) -> bool {
    body.len() >= PACKET && body.iter().step_by(PACKET).take(3).all(|&b| b == SYNC)
}

/// Whether it is a transport stream with damage near its start.
pub(super) fn is_damaged_start(body: &[u8]) -> bool {
    let syncs = |first| {
        let bytes = body.iter().take(TELLING).skip(first).step_by(PACKET);
        bytes.filter(|&&byte| byte == SYNC).count()
    };
    (0..PACKET).any(|first| syncs(first) >= 4)
}

/// The streams that a segment's tables list, and the ids that it has packets of.
pub(crate) fn survey(body: &[u8]) -> (Option<Vec<Stream>>, BTreeSet<u16>, Option<MediaError>) {
    let (mut packets, mut tables, mut ids) = <(Packets, Tables, BTreeSet<_>)>::default();
    packets.push(body, |packet| {
        _ = tables.push(packet) || ids.insert(packet.id)
    });
    (tables.streams, ids, packets.damage())
}

pub(crate) fn no_streams() -> MediaError {
    MediaError::damaged("it lists no picture or sound")
}

pub(crate) fn no_parameter_sets() -> MediaError {
    MediaError::damaged("its video has no parameter sets, and cannot be decoded")
}

/// The stream that a track is read from.
#[derive(Debug)]
struct Chosen {
    stream: Stream,
    state: Elementary,
}

/// What the segments of one track have said so far; a later one need not repeat it.
#[derive(Debug, Default)]
pub(super) struct Program {
    streams: Vec<Stream>,
    picture: Option<Chosen>,
    sound: Option<Chosen>,
    pictures: Pictures,
    /// The start of a frame of sound that the last segment ended inside.
    unfinished: Unfinished,
    timeline: u64,
}

impl Program {
    pub(super) fn read(
        &mut self,
        clock: &mut Clock,
        media: &Media<'_>,
        reading: &mut Reading,
    ) -> Result<(), MediaError> {
        let body = media.layers[0];
        let (streams, present, damage) = survey(body);
        reading.damage = damage;
        if let Some(streams) = streams.or_else(|| survey(media.init?).0) {
            self.streams = streams;
        }
        if self.streams.is_empty() {
            return Err(no_streams());
        }
        let streams = self.streams.iter();
        reading.declare(
            media,
            streams.map(|it| (it.coding.kind(), it.language.as_deref())),
        );
        let picture = self.choose(Kind::Video, &present, None)?;
        let sound = self.choose(Kind::Audio, &present, media.language)?;
        let jumps = std::mem::replace(&mut self.timeline, media.timeline) != media.timeline;
        let coding = self.picture.as_ref().map(|old| old.stream.coding);
        if jumps || coding != picture.as_ref().map(|new| new.coding) {
            reading.rest = self.finish();
        }
        if coding != picture.as_ref().map(|new| new.coding) {
            self.pictures = Pictures::default();
        }
        if jumps {
            self.unfinished = Unfinished::default();
        }

        let mut is_broken = false;
        if let Some(Chosen { stream, state }) = take_up(&mut self.picture, picture, jumps)
            && let Coding::Picture(codec) = stream.coding
        {
            let payload = &mut self.pictures.held;
            let (old, old_breaks) = (payload.bytes.len(), payload.breaks.len());
            payload.read(body, stream.id, state, clock);
            // A full packet at the end of one rendition, and then another rendition, is no loss.
            let restarts = payload.times.iter().any(|&(at, _)| at == old);
            is_broken = payload.breaks[old_breaks..]
                .iter()
                .any(|&at| at > old || !restarts);
            let listed = (media.duration.0 * f64::from(TIMESCALE)) as i64;
            let [rest, run] = self.pictures.read(codec, old, listed, state.is_open())?;
            reading.rest = reading.rest.take().or(rest);
            reading.runs.extend(run);
            if present.contains(&stream.id) && !self.pictures.is_configured() {
                reading.undecodable = true;
            }
        }
        if let Some(Chosen { stream, state }) = take_up(&mut self.sound, sound, jumps)
            && let Coding::Sound(sound) = stream.coding
        {
            let mut payload = packets::Payload::default();
            payload.read(body, stream.id, state, clock);
            is_broken |= payload.breaks.iter().any(|&at| at > 0);
            (reading.runs).extend(sound.read(payload, &mut self.unfinished, &mut is_broken)?);
        }
        if is_broken {
            (reading.damage)
                .get_or_insert_with(|| MediaError::damaged("a part of a frame is missing"));
        }
        Ok(())
    }

    /// The pictures that were held back in case the next segment went on with the last.
    pub(super) fn finish(&mut self) -> Option<Run> {
        let Coding::Picture(codec) = self.picture.as_ref()?.stream.coding else {
            return None;
        };
        let old = self.pictures.held.bytes.len();
        let [rest, _] = self.pictures.read(codec, old, 0, false).ok()?;
        self.pictures.held = packets::Payload::default();
        rest
    }

    /// The stream in the `language`; else the one read so far; else the first that has packets.
    fn choose(
        &self,
        kind: Kind,
        present: &BTreeSet<u16>,
        language: Option<&str>,
    ) -> Result<Option<Stream>, MediaError> {
        let mut chosen = self.picture.iter().chain(&self.sound);
        let current = chosen.find(|it| it.stream.coding.kind() == kind);
        let current = current.filter(|it| it.state.counter().is_some());
        let streams = self.streams.iter().filter(|it| it.coding.kind() == kind);
        let best = streams.min_by_key(|it| {
            (
                matches!(it.coding, Coding::Other(..)),
                !is_wanted(language, it.language.as_deref()),
                current.is_none_or(|current| current.stream != **it),
                !present.contains(&it.id),
            )
        });
        match best {
            Some(&Stream {
                id,
                coding: Coding::Other(_, name),
                ..
            }) if present.contains(&id) => {
                Err(MediaError::unsupported(format!("{name} in MPEG-TS")))
            }
            best => Ok(best.cloned()),
        }
    }
}

/// Goes on reading a stream, or starts `afresh`, or starts on another.
fn take_up(
    place: &mut Option<Chosen>,
    stream: Option<Stream>,
    afresh: bool,
) -> Option<&mut Chosen> {
    place.take_if(|old| afresh || Some(&old.stream) != stream.as_ref());
    let (stream, state) = (stream?, Elementary::default());
    Some(place.get_or_insert(Chosen { stream, state }))
}

#[cfg(test)]
mod tests;
