//! Sound in a transport stream. A frame may span PES packets, and a packet's time is that of the
//! first frame that starts in it.

use mp4_atom::{Dops, OpusChannelMapping};

use super::packets::Payload;
use super::seconds;
use crate::MediaError;
use crate::codec::audio::{Header, OPUS_RATE};
use crate::demux::Run;
use crate::demux::sound::{Frames, append_opus, opus_run};

/// No frame of sound has more bytes.
const MAX_FRAME: usize = 1 << 16;
/// From three channels up: the streams, the coupled ones, and each channel's (RFC 7845, 5.1.1.2).
const OPUS_LAYOUTS: [(u8, u8, &[u8]); 6] = [
    (2, 1, &[0, 2, 1]),
    (2, 2, &[0, 1, 2, 3]),
    (3, 2, &[0, 4, 1, 2, 3]),
    (4, 2, &[0, 4, 1, 2, 3, 5]),
    (4, 3, &[0, 4, 1, 2, 3, 5, 6]),
    (5, 3, &[0, 6, 1, 2, 3, 4, 5, 7]),
];

/// The start of a frame that a segment ended inside, and when the frame before it ended.
#[derive(Debug, Default)]
pub(crate) struct Unfinished {
    bytes: Vec<u8>,
    time: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Sound {
    /// Frames that describe themselves.
    Framed,
    Opus {
        channels: u8,
    },
}

impl Sound {
    /// What a descriptor says of a private stream (ETSI EN 300 468, 6.1).
    pub(super) fn described_by(descriptor: (u8, &[u8])) -> Option<Self> {
        match descriptor {
            (0x6a | 0x7a, _) | (0x05, b"AC-3" | b"EAC3") => Some(Self::Framed),
            (0x7f, &[0x80, channels @ 1..=8, ..]) => Some(Self::Opus { channels }),
            _ => None,
        }
    }

    /// `unfinished` is what the segment before left, and becomes this one's. `is_broken` is set if
    /// bytes between two frames are no frame.
    pub(crate) fn read(
        self,
        payload: Payload,
        unfinished: &mut Unfinished,
        is_broken: &mut bool,
    ) -> Result<Vec<Run>, MediaError> {
        if payload.bytes.is_empty() {
            return Ok(vec![]);
        }
        let Unfinished { bytes: begun, time } = std::mem::take(unfinished);
        let stream = [&begun[..], &payload.bytes].concat();
        let stated = payload.times.iter();
        let stated = stated.map(|&(at, (shown, _))| (begun.len() + at, seconds(shown)));
        let first = stated.clone().next();
        let goes_on = match first {
            Some((at, _)) if at == begun.len() => is_finished(begun.len(), &stream),
            _ => payload.breaks.first() != Some(&0),
        };
        let carried = time.filter(|_| goes_on).map(|time| (0, time));
        let Some((start, _)) = carried.or(first) else {
            return Ok(vec![]);
        };
        let mut times = carried.into_iter().chain(stated).peekable();
        let time_at = |position| {
            let passed = std::iter::from_fn(|| times.next_if(|(offset, _)| *offset <= position));
            passed.last().map(|(_, shown)| shown)
        };
        let (runs, left) = match self {
            Self::Opus { channels } => read_opus(&stream, start, time_at, channels)?,
            Self::Framed => read_framed(&stream, start, time_at, is_broken)?,
        };
        if left.len() <= MAX_FRAME {
            let time = runs.last().and_then(Run::end).or(time);
            let bytes = left.to_vec();
            *unfinished = Unfinished { bytes, time };
        }
        Ok(runs)
    }
}

/// Whether the bytes after the first `begun` of `stream` finish its first frame, and another
/// follows.
fn is_finished(begun: usize, stream: &[u8]) -> bool {
    let first = Header::read(stream).filter(|_| Header::read(&stream[begun..]).is_none());
    first.is_some_and(|first| {
        let next = stream.get(first.length..).and_then(Header::read);
        next.is_some_and(|next| next.format == first.format)
    })
}

/// Also returns what follows the last whole frame, if that is the start of another.
fn read_framed<'a>(
    stream: &'a [u8],
    mut position: usize,
    mut time_at: impl FnMut(usize) -> Option<f64>,
    is_broken: &mut bool,
) -> Result<(Vec<Run>, &'a [u8]), MediaError> {
    let (mut frames, mut in_step) = (Frames::default(), false);
    while position < stream.len() {
        let rest = &stream[position..];
        let header = Header::read(rest);
        if in_step && header.as_ref().map_or(Header::SIZE, |h| h.length) > rest.len() {
            return Ok((frames.runs, rest));
        }
        // Any two bytes may look like a header, so a search wants a second one after it.
        let header = header.filter(|header| {
            let after = rest.get(header.length..);
            after.is_some_and(|after| in_step || after.is_empty() || Header::read(after).is_some())
        });
        let is_padding = matches!(rest[0], 0 | 0xff);
        *is_broken |= in_step && header.is_none() && !is_padding;
        in_step = header.is_some();
        let Some(header) = header else {
            position += 1;
            continue;
        };
        let frame = &rest[..header.length];
        frames.push(header, frame, time_at(position))?;
        position += frame.len();
    }
    Ok((frames.runs, &[]))
}

/// Also returns what follows the last whole packet.
fn read_opus(
    stream: &[u8],
    start: usize,
    mut time_at: impl FnMut(usize) -> Option<f64>,
    channels: u8,
) -> Result<(Vec<Run>, &[u8]), MediaError> {
    let layout = channels
        .checked_sub(3)
        .map(|at| OPUS_LAYOUTS[usize::from(at)]);
    let config = Dops {
        output_channel_count: channels,
        pre_skip: 0,
        input_sample_rate: OPUS_RATE,
        output_gain: 0,
        channel_mapping: layout.map(|(stream_count, coupled_count, map)| OpusChannelMapping {
            family: 1,
            stream_count,
            coupled_count,
            channel_mapping: map.to_vec(),
        }),
    };
    let (mut run, mut rest) = (opus_run(&config)?, &stream[start..]);
    loop {
        let position = stream.len() - rest.len();
        let Some(packet) = take_opus_packet(&mut rest) else {
            return Ok((vec![run], &stream[position..]));
        };
        append_opus(&mut run, time_at(position), packet)?;
    }
}

/// A packet behind its control header: a prefix, flags, a size, and a field for each flag.
fn take_opus_packet<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let &[0x7f, flags @ 0xe0..=0xff] = rest.split_off(..2)? else {
        return None;
    };
    let size = rest.split_off(..=rest.iter().position(|&byte| byte != 0xff)?)?;
    let trims = (flags & 0x18).count_ones() as usize;
    rest.split_off(..2 * trims)?;
    if flags & 0x04 != 0 {
        rest.split_off(..=usize::from(*rest.first()?))?;
    }
    rest.split_off(..size.iter().map(|&byte| usize::from(byte)).sum())
}
