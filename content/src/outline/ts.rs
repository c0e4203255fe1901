//! The outline of a transport stream, in one pass over its packets.

use rdstream_manifests::Kind;

use super::segment::Outline;
use super::track::{Encoding, Frames, Track, starts_with_key};
use crate::MediaError;
use crate::codec::nal::split_byte_stream;
use crate::codec::name;
use crate::demux::ts::packets::{Elementary, Packet, Packets, Payload};
use crate::demux::ts::sound::Unfinished;
use crate::demux::ts::tables::{Coding, MAX_STREAMS, Stream, Tables};
use crate::demux::ts::{Clock, no_parameter_sets, no_streams, seconds, survey};

/// How many bytes of picture are kept: enough for what comes before the first slice.
const PICTURE_HEAD: usize = 8 << 10;

/// What the packets of one id hold.
#[derive(Default)]
struct Packetised {
    id: u16,
    state: Elementary,
    /// The times of its PES packets, and the start of a picture or all of a sound.
    payload: Payload,
    is_picture: bool,
    lacks_packets: bool,
}

impl Packetised {
    fn push(&mut self, packet: &Packet<'_>, clock: &mut Clock) {
        self.is_picture |= packet.starts && matches!(packet.payload, [0, 0, 1, 0xe0..=0xef, ..]);
        let Some(part) = self.state.push(packet, clock) else {
            return;
        };
        self.lacks_packets |= part.skips || part.breaks;
        let Payload { bytes, times, .. } = &mut self.payload;
        times.extend(part.times.map(|stated| (bytes.len(), stated)));
        if !times.is_empty() && (!self.is_picture || bytes.len() < PICTURE_HEAD) {
            bytes.extend_from_slice(part.payload);
        }
    }

    fn track(self, coding: Coding, is_broken: &mut bool) -> Result<Option<Track>, MediaError> {
        *is_broken |= self.lacks_packets;
        if let Coding::Sound(sound) = coding {
            let runs = sound.read(self.payload, &mut Unfinished::default(), is_broken)?;
            return Ok(Track::of_runs(&runs));
        }
        let (mut frames, mut last) = (Frames::default(), None);
        for &(_, (shown, decoded)) in &self.payload.times {
            // The PES packets of one frame may each repeat its times.
            if last.replace(decoded) != Some(decoded) {
                let times = [decoded, shown - decoded].map(seconds);
                frames.add(seconds(shown), times, None);
            }
        }
        let (mut encoding, mut is_key) = (Encoding::default(), None);
        match coding {
            Coding::Picture(codec) => {
                let units = split_byte_stream(&self.payload.bytes).map(|(_, unit)| unit);
                let units: Vec<_> = units.collect();
                is_key = starts_with_key(codec, &units);
                encoding.codec = encoding.take_size(codec, &units).map(|entry| name(&entry));
                if units.is_empty() && last.is_some() {
                    return Err(no_parameter_sets());
                }
            }
            Coding::Other(_, what) => encoding.is_protected = what.starts_with("SAMPLE-AES"),
            Coding::Sound(_) => {}
        }
        Ok(frames.timing(true).map(|mut timing| {
            // A PES packet of sound holds any number of frames.
            timing.is_uneven |= coding.kind() == Kind::Audio;
            Track {
                encoding,
                timing,
                starts_with_key: is_key,
            }
        }))
    }
}

pub(super) fn read(init: &[u8], body: &[u8], outline: &mut Outline) -> Result<(), MediaError> {
    let (mut packets, mut tables, mut clock) = <(Packets, Tables, Clock)>::default();
    // Every id but the tables', since those may come after the first packets of a stream.
    let mut found: Vec<Packetised> = vec![];
    packets.push(body, |packet| {
        if tables.push(packet) {
            return;
        }
        let at = found.iter().position(|it| it.id == packet.id);
        let at = at.unwrap_or(found.len());
        if at == found.len() && at < MAX_STREAMS {
            let id = packet.id;
            found.push(Packetised {
                id,
                ..Packetised::default()
            });
        }
        if let Some(stream) = found.get_mut(at) {
            stream.push(packet, &mut clock);
        }
    });
    outline.damage = packets.damage();
    let streams = tables.streams.or_else(|| survey(init).0);
    let no_tables = || MediaError::damaged("it has no program tables (PAT and PMT)");
    let streams = streams.ok_or_else(no_tables)?;
    if streams.is_empty() {
        return Err(no_streams());
    }
    let mut is_broken = false;
    for Stream { id, coding, .. } in streams {
        if let Some(at) = found.iter().position(|it| it.id == id) {
            let track = found.swap_remove(at).track(coding, &mut is_broken)?;
            outline.add(coding.kind(), track);
        }
    }
    match is_broken {
        true => Err(MediaError::damaged("transport packets are missing")),
        false => Ok(()),
    }
}
