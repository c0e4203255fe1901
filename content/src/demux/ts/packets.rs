//! Transport packets, found in a stream of bytes, and the PES packets that they carry.

use super::Clock;
use crate::MediaError;
use crate::feed::{Feed, Step};

pub(super) const PACKET: usize = 188;
pub(super) const SYNC: u8 = 0x47;

/// A transport packet that has a payload (2.4.3.2).
pub(crate) struct Packet<'a> {
    pub id: u16,
    /// Whether a table or a PES packet starts in it.
    pub starts: bool,
    pub counter: u8,
    /// Whether its counter is declared not to follow the last.
    restarts: bool,
    /// Whether its payload leaves room, as the end of a PES packet nearly always does.
    is_stuffed: bool,
    pub payload: &'a [u8],
}

impl<'a> Packet<'a> {
    fn read(packet: &'a [u8]) -> Option<Self> {
        let (adaptation, payload) = match packet[3] >> 4 & 3 {
            1 => (None, &packet[4..]),
            3 => (packet[5..].split_at_checked(packet[4].into())).map(|(a, b)| (Some(a), b))?,
            _ => return None,
        };
        let flags = adaptation.and_then(<[u8]>::first).copied().unwrap_or(0);
        // A clock reference takes six bytes.
        let used = usize::from(flags != 0) + 6 * usize::from(flags & 0x10 != 0);
        Some(Self {
            id: field(packet, 1, 13)?,
            starts: packet[1] & 0x40 != 0,
            counter: packet[3] & 0x0f,
            restarts: flags & 0x80 != 0,
            is_stuffed: adaptation.is_some_and(|field| flags == 0 || field.len() > used),
            payload,
        })
    }
}

/// Finds the packets of one segment, and finds them again after damage.
#[derive(Debug, Default)]
pub(crate) struct Packets {
    feed: Feed,
    /// The position of a packet, modulo their size.
    phase: u64,
    damage: Option<&'static str>,
}

impl Packets {
    pub(crate) fn push(&mut self, bytes: &[u8], mut visit: impl FnMut(&Packet<'_>)) {
        self.feed.push(bytes, |position, view| {
            let phase = position % PACKET as u64;
            let needed = PACKET + usize::from(phase != self.phase);
            if view[0] == SYNC && view.len() < needed {
                return Step::Need(needed);
            }
            if view[0] != SYNC || phase != self.phase && view[PACKET] != SYNC {
                (self.damage).get_or_insert("a transport packet has no sync byte");
                let next = memchr::memchr(SYNC, &view[1..]);
                return Step::Pass(next.map_or(view.len(), |next| next + 1) as u64);
            }
            self.phase = phase;
            if view[1] & 0x80 != 0 {
                (self.damage).get_or_insert("a transport packet is marked as corrupt");
            } else if let Some(packet) = Packet::read(&view[..PACKET]) {
                visit(&packet);
            }
            Step::Pass(PACKET as u64)
        });
    }

    /// The first thing that was wrong, once the whole segment has been pushed.
    pub(crate) fn damage(&self) -> Option<MediaError> {
        let cut = (self.feed.is_midway()).then_some("it ends inside a transport packet");
        self.damage.or(cut).map(MediaError::damaged)
    }
}

/// The low `bits` of the two bytes at `offset`.
pub(super) fn field(bytes: &[u8], offset: usize, bits: u32) -> Option<u16> {
    let both = u16::from_be_bytes(*bytes.get(offset..)?.first_chunk()?);
    Some(both & u16::MAX >> (16 - bits))
}

/// What one transport packet adds to an elementary stream.
pub(crate) struct Part<'a> {
    /// If a PES packet's header ends here: when its first frame is shown, and when decoded.
    pub times: Option<(i64, i64)>,
    /// Whether the continuity counter shows that packets before it are missing.
    pub skips: bool,
    /// Whether those held the start or the end of a PES packet that is otherwise here.
    pub breaks: bool,
    pub payload: &'a [u8],
}

/// Follows the packets that have one id, and takes off their PES headers (2.4.3.6).
#[derive(Debug, Default)]
pub(crate) struct Elementary {
    /// The continuity counter of the last packet, and the end of its payload.
    last: Option<(u8, Option<[u8; 8]>)>,
    /// The part of a PES header that has come, while there is more to come.
    header: Option<Vec<u8>>,
    /// What is left of the PES packet, if it gives its length.
    left: Option<usize>,
    is_stuffed: bool,
}

impl Elementary {
    /// `None` for a packet that is sent twice (2.4.3.3).
    pub(crate) fn push<'a>(&mut self, packet: &Packet<'a>, clock: &mut Clock) -> Option<Part<'a>> {
        let mark = (packet.counter, packet.payload.last_chunk().copied());
        let last = self.last.replace(mark);
        let step = last.map(|(last, _)| packet.counter.wrapping_sub(last) & 0x0f);
        // Some multiplexers never count, so the same counter alone says nothing.
        if last == Some(mark) && !packet.starts {
            return None;
        }
        let skips = step.is_some_and(|step| step > 1) && !packet.restarts;
        let mut part = Part {
            times: None,
            skips,
            breaks: skips && (self.is_open() || !packet.starts),
            payload: packet.payload,
        };
        if packet.starts || skips {
            (self.header, self.left) = (packet.starts.then(Vec::new), None);
        }
        self.is_stuffed = packet.is_stuffed;
        self.left = (self.left).map(|left| left.saturating_sub(packet.payload.len()));
        if let Some(mut header) = self.header.take() {
            header.extend_from_slice(packet.payload);
            part.payload = &[];
            match *header {
                [0, 0, 1, _, high, low, _, flags, length, ref rest @ ..]
                    if rest.len() >= length.into() =>
                {
                    let (fields, payload) = rest.split_at(length.into());
                    let size = usize::from(u16::from_be_bytes([high, low]));
                    self.left = (size > 0).then(|| (6 + size).saturating_sub(header.len()));
                    part.times = times(flags, fields, clock);
                    part.payload = &packet.payload[packet.payload.len() - payload.len()..];
                }
                [0, 0, 1, ..] | [0, 0] | [0] | [] => self.header = Some(header),
                _ => part.breaks = true,
            }
        }
        Some(part)
    }

    /// Whether the last PES packet seems to go on.
    pub(crate) fn is_open(&self) -> bool {
        self.last.is_some() && self.left.map_or(!self.is_stuffed, |left| left > 0)
    }

    /// The continuity counter of the last packet.
    pub(crate) fn counter(&self) -> Option<u8> {
        self.last.map(|(counter, _)| counter)
    }
}

fn times(flags: u8, fields: &[u8], clock: &mut Clock) -> Option<(i64, i64)> {
    let mut time = |offset: usize| {
        let high = u64::from(fields.get(offset)? >> 1 & 7);
        let part = |at| Some(u64::from(field(fields, offset + at, 16)? >> 1));
        Some(clock.unwrap(high << 30 | part(1)? << 15 | part(3)?))
    };
    match flags >> 6 {
        2 => time(0).map(|shown| (shown, shown)),
        3 => time(0).zip(time(5)),
        _ => None,
    }
}

/// The bytes of an elementary stream, without their packets.
#[derive(Debug, Default)]
pub(crate) struct Payload {
    pub bytes: Vec<u8>,
    /// Where each PES packet with times starts, and when the first frame to start in it is shown
    /// and decoded.
    pub times: Vec<(usize, (i64, i64))>,
    /// Where bytes are missing.
    pub breaks: Vec<usize>,
}

impl Payload {
    /// Adds the stream `id` of a segment.
    pub(super) fn read(&mut self, body: &[u8], id: u16, state: &mut Elementary, clock: &mut Clock) {
        Packets::default().push(body, |packet| {
            if packet.id == id
                && let Some(part) = state.push(packet, clock)
            {
                let at = self.bytes.len();
                self.breaks.extend(part.breaks.then_some(at));
                self.times.extend(part.times.map(|times| (at, times)));
                self.bytes.extend_from_slice(part.payload);
            }
        });
    }
}
