//! Following a transport stream: its packets, its tables and the times of its PES packets.

use rdstream_manifests::Kind;

use super::scan::{Declared, Ending, Scan, Setup, TransportScan};
use crate::MediaError;
use crate::codec::nal::{NalCodec, Role};
use crate::demux::ts::packets::{Elementary, Packet, Packets};
use crate::demux::ts::tables::{Coding, MAX_STREAMS, Stream, Tables};
use crate::demux::ts::{Clock, seconds};

/// A step between frames this many times another is a frame missing, or a rate that varies.
const UNEVEN: f64 = 1.5;

#[derive(Debug, Default)]
pub(super) struct Reader {
    packets: Packets,
    tables: Tables,
    clock: Clock,
    /// Every id but the tables', since those may come after the first packets of a stream.
    tracks: Vec<Track>,
}

#[derive(Debug, Default)]
struct Track {
    id: u16,
    state: Elementary,
    first_counter: u8,
    starts_open: bool,
    /// What the id of its PES packets says that it is (table 2-22).
    kind: Option<Kind>,
    is_broken: bool,
    /// The first decode time and the last.
    times: Option<(i64, i64)>,
    /// The least and the greatest step from one to the next.
    steps: Option<(i64, i64)>,
    /// The last three bytes, and the first byte of each kind of NAL unit seen.
    recent: u32,
    units: Vec<u8>,
}

impl Reader {
    pub(super) fn push(&mut self, bytes: &[u8]) {
        self.packets.push(bytes, |packet| {
            if self.tables.push(packet) {
                return;
            }
            let known = self.tracks.iter().position(|track| track.id == packet.id);
            let at = known.unwrap_or(self.tracks.len());
            if known.is_none() && at < MAX_STREAMS {
                self.tracks.push(Track {
                    id: packet.id,
                    first_counter: packet.counter,
                    starts_open: !packet.starts,
                    recent: u32::MAX,
                    ..Track::default()
                });
            }
            if let Some(track) = self.tracks.get_mut(at) {
                let coding = coding(self.tables.streams.as_deref(), packet.id);
                track.push(packet, coding, &mut self.clock);
            }
        });
    }

    pub(super) fn finish(mut self, setup: &Setup) -> Scan {
        let streams = self.tables.streams.as_deref().or(match setup.0.as_deref() {
            Some(Declared::Transport(streams)) => Some(streams),
            _ => None,
        });
        for track in self.tracks.iter_mut().filter(|_| streams.is_some()) {
            track.kind = coding(streams, track.id).map(Coding::kind);
        }
        self.tracks.retain(|track| track.kind.is_some());
        self.tracks.sort_by_key(|it| it.kind != Some(Kind::Video));
        let tracks = || self.tracks.iter();
        let picture = tracks().find(|it| it.kind == Some(Kind::Video));
        let has = |role| {
            picture.is_some_and(|picture| match coding(streams, picture.id) {
                Some(Coding::Picture(codec)) => picture.has(codec, role),
                Some(_) => true,
                None => [NalCodec::H264, NalCodec::Hevc]
                    .iter()
                    .any(|&it| picture.has(it, role)),
            })
        };
        let is_uneven = |(least, most): (i64, i64)| most as f64 > least as f64 * UNEVEN;
        let missing = || MediaError::damaged("transport packets are missing");
        let missing = tracks().any(|track| track.is_broken).then(missing);
        let is_open = tracks().any(|track| track.state.is_open());
        let lengths = tracks().map(|it| it.length().or(is_open.then_some(0.0)));
        let lengths: Option<Vec<_>> = lengths.collect();
        let starts = || tracks().filter_map(|track| Some(seconds(track.times?.0)));
        let start = starts().next();
        Scan {
            damage: self.packets.damage().or(missing),
            has_frames: !self.tracks.is_empty(),
            has_header: false,
            kinds: streams.map(|all| all.iter().map(|it| it.coding.kind()).collect()),
            start,
            lead: start.map_or(0.0, |start| start - starts().fold(start, f64::min)),
            length: lengths.and_then(|all| all.into_iter().reduce(f64::max)),
            ending: if is_open { Ending::Open } else { Ending::Frame },
            wraps: true,
            transport: Some(TransportScan {
                has_table: streams.is_some(),
                has_pictures: picture.is_some(),
                has_key_frame: has(Role::KeySlice) && streams.is_some(),
                has_parameter_sets: has(Role::ParameterSet),
                is_uneven: self.tracks.len() == 1
                    && picture.and_then(|it| it.steps).is_some_and(is_uneven),
                starts_open: tracks().any(|track| track.starts_open),
                counters: (self.tracks.first())
                    .and_then(|it| Some((it.first_counter, it.state.counter()?))),
            }),
        }
    }
}

fn coding(streams: Option<&[Stream]>, id: u16) -> Option<Coding> {
    streams?.iter().find(|it| it.id == id).map(|it| it.coding)
}

impl Track {
    fn push(&mut self, packet: &Packet<'_>, coding: Option<Coding>, clock: &mut Clock) {
        if let (true, [0, 0, 1, stream, ..]) = (packet.starts, packet.payload) {
            self.kind = match stream {
                0xe0..=0xef => Some(Kind::Video),
                0xbd | 0xc0..=0xdf | 0xfd => Some(Kind::Audio),
                _ => None,
            };
        }
        let Some(part) = self.state.push(packet, clock) else {
            return;
        };
        self.is_broken |= part.breaks;
        if let Some((_, time)) = part.times {
            let (_, last) = self.times.get_or_insert((time, time));
            let step = time - std::mem::replace(last, time);
            if step > 0 {
                let (least, most) = self.steps.get_or_insert((step, step));
                // A counter may jump at a splice, but then time runs on.
                self.is_broken |= part.skips && step as f64 > *most as f64 * UNEVEN;
                (*least, *most) = (step.min(*least), step.max(*most));
            }
        }
        let is_wanted = match coding {
            Some(Coding::Picture(codec)) => !self.has(codec, Role::ParameterSet),
            Some(_) => false,
            None => self.kind == Some(Kind::Video),
        };
        if is_wanted {
            self.note_units(part.payload);
        }
    }

    fn note_units(&mut self, payload: &[u8]) {
        for &byte in payload {
            if self.recent & 0xff_ffff == 1 && !self.units.contains(&byte) {
                self.units.push(byte);
            }
            self.recent = self.recent << 8 | u32::from(byte);
        }
    }

    fn has(&self, codec: NalCodec, role: Role) -> bool {
        self.units.iter().any(|&unit| codec.role(&[unit]) == role)
    }

    /// How long it lasts, if its last PES packet is no longer than another.
    fn length(&self) -> Option<f64> {
        let ((first, last), (_, step)) = self.times.zip(self.steps)?;
        Some(seconds(last - first + step)).filter(|length| *length > 0.0)
    }
}
