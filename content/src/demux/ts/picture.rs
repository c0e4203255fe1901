//! Pictures in a transport stream. They are found in the stream of bytes, since a PES packet may
//! hold several, and one may span PES packets and segments.

use rdstream_manifests::Kind;

use super::TIMESCALE;
use super::packets::Payload;
use crate::MediaError;
use crate::codec::nal::{self, NalCodec, Role};
use crate::codec::sps;
use crate::demux::Run;
use crate::mp4::{Sample, SampleEntry, Track, check_sample_count};

/// How long a picture lasts when nothing says, in ticks.
const LONE_PICTURE: i64 = TIMESCALE as i64 / 25;
/// The most pictures that are held back: more than any codec reorders.
const MAX_HELD: usize = 32;
/// The most bytes that are held back.
const MAX_HELD_BYTES: usize = 64 << 20;

/// An access unit.
#[derive(Default)]
struct Frame<'a> {
    /// Where it starts in the stream.
    offset: usize,
    units: Vec<&'a [u8]>,
    /// When it is shown and decoded; the stream need not say.
    times: Option<(i64, i64)>,
    duration: i64,
}

/// What the pictures so far have left for the next segment.
#[derive(Debug, Default)]
pub(super) struct Pictures {
    /// The bytes of the last pictures, if the very last may not be whole.
    pub held: Payload,
    entry: Option<SampleEntry>,
    /// How long the last picture lasted, and when the next is decoded.
    pace: Option<(i64, i64)>,
    /// Whether a picture has been seen to end in the PES packet of the next.
    is_unaligned: bool,
}

impl Pictures {
    /// Whether parameter sets have come, before which nothing decodes.
    pub(super) fn is_configured(&self) -> bool {
        self.entry.is_some()
    }

    /// Reads [`held`](Self::held), whose first `old` bytes are of the segment before. Returns the
    /// pictures that began there, and then the new ones, which are `listed` to last so many ticks.
    /// `is_open` is whether the last PES packet seems to go on.
    pub(super) fn read(
        &mut self,
        codec: NalCodec,
        old: usize,
        listed: i64,
        is_open: bool,
    ) -> Result<[Option<Run>; 2], MediaError> {
        let stream = std::mem::take(&mut self.held);
        let (mut frames, unfinished) = split(codec, &stream)?;
        self.time(&mut frames, listed);
        let is_aligned = |&(at, _): &(usize, _)| {
            let mut bytes = stream.bytes[at..].iter().take(5);
            bytes.find(|&&byte| byte != 0).is_none_or(|&byte| byte == 1)
        };
        self.is_unaligned |= !stream.times.iter().all(is_aligned);

        let first_new = frames.partition_point(|frame| frame.offset < old);
        let may_go_on = (is_open || self.is_unaligned) && stream.bytes.len() > old;
        let first_held = match unfinished {
            None if may_go_on => tail(&frames).max(first_new),
            _ => frames.len(),
        };
        let from = frames.get(first_held).map(|frame| frame.offset);
        let from = from.or(unfinished);
        if let Some(from) = from.filter(|from| stream.bytes.len() - from <= MAX_HELD_BYTES) {
            let held = frames.drain(first_held..);
            let times = held.filter_map(|frame| Some((frame.offset, frame.times?)));
            // The start code of a frame that has no slice yet may have a zero before it.
            let is_later = |&(at, _): &(usize, _)| unfinished.is_some_and(|start| at + 1 >= start);
            let times = times.chain(stream.times.iter().copied().filter(is_later));
            self.held = Payload {
                bytes: stream.bytes[from..].to_vec(),
                times: times
                    .map(|(at, it)| (at.saturating_sub(from), it))
                    .collect(),
                breaks: (stream.breaks.iter().filter_map(|at| at.checked_sub(from))).collect(),
            };
        }
        let (rest, new) = frames.split_at(first_new);
        Ok([self.run(codec, rest), self.run(codec, new)])
    }

    /// Gives every frame its times. Those with none are spread evenly up to the next that has.
    fn time(&mut self, frames: &mut [Frame<'_>], listed: i64) {
        let stated = frames.iter().enumerate();
        let stated: Vec<_> = stated.filter_map(|(n, f)| Some((n, f.times?))).collect();
        let guess = match frames.len() as i64 {
            count @ 2.. if listed > 0 => listed / count,
            _ => LONE_PICTURE,
        };
        let (mut step, next) = self.pace.unwrap_or((guess, 0));
        for (index, frame) in frames.iter_mut().enumerate() {
            let passed = stated.partition_point(|&(n, _)| n <= index);
            let around = stated.get(passed.saturating_sub(1)..).unwrap_or_default();
            if let [(from, (_, early)), (to, (_, late)), ..] = *around
                && late > early
            {
                step = (late - early) / (to - from) as i64;
            }
            let (n, (shown, decoded)) = around.first().copied().unwrap_or((0, (next, next)));
            let later = step.saturating_mul(index as i64 - n as i64);
            let decoded = decoded.saturating_add(later);
            (frame.times, frame.duration) = (Some((shown.saturating_add(later), decoded)), step);
            self.pace = Some((step, decoded.saturating_add(step)));
        }
    }

    fn run(&mut self, codec: NalCodec, frames: &[Frame<'_>]) -> Option<Run> {
        let (mut samples, mut own_entry) = (vec![], None);
        for frame in frames {
            let sync = codec.is_key_frame(&frame.units);
            if let Some(entry) = sync.then(|| sps::entry(codec, &frame.units)).flatten() {
                own_entry.get_or_insert_with(|| entry.clone());
                self.entry = Some(entry);
            }
            if let Some((shown, decoded)) = frame.times.filter(|_| self.is_configured()) {
                samples.push(Sample {
                    decode_time: decoded,
                    composition_offset: shown.wrapping_sub(decoded) as i32,
                    duration: frame.duration.try_into().unwrap_or(u32::MAX),
                    sync,
                    data: nal::join_sized(&frame.units),
                });
            }
        }
        let track = Track::new(Kind::Video, TIMESCALE, own_entry.or(self.entry.clone())?);
        (!samples.is_empty()).then(|| Run::new(track, samples))
    }
}

/// The frames of a stream (H.264, 7.4.1.2.3; H.265, 7.4.2.4.4), and where one with no slice yet
/// begins at its end.
fn split(codec: NalCodec, stream: &Payload) -> Result<(Vec<Frame<'_>>, Option<usize>), MediaError> {
    // What follows a break is of no use until the next start code.
    let starts = [0].into_iter().chain(stream.breaks.iter().copied());
    let ends = stream.breaks.iter().copied().chain([stream.bytes.len()]);
    let units = starts.zip(ends).flat_map(|(start, end)| {
        let units = nal::split_byte_stream(&stream.bytes[start..end]);
        units.map(move |(offset, unit)| (start + offset, unit))
    });
    let mut stated = stream.times.iter().peekable();
    let (mut frames, mut last_times) = (Vec::<Frame<'_>>::new(), None);
    // The units since the last slice that lead up to another, and their last delimiter.
    let (mut leading, mut delimiter) = (Frame::default(), None);
    for (offset, unit) in units {
        let role = codec.role(unit);
        let is_slice = matches!(role, Role::KeySlice | Role::Slice);
        if leading.units.is_empty() {
            leading.offset = offset;
        }
        leading.units.push(unit);
        if role == Role::Delimiter {
            delimiter = Some(offset);
        }
        let trails = role == Role::Other && leading.units.len() == 1;
        let goes_on = is_slice && delimiter.is_none() && !codec.opens_picture(unit);
        match frames.last_mut() {
            Some(frame) if trails || goes_on => frame.units.append(&mut leading.units),
            _ if is_slice => {
                check_sample_count(frames.len() + 1)?;
                let start = delimiter.take().unwrap_or(leading.offset);
                let passed = std::iter::from_fn(|| stated.next_if(|(at, _)| *at <= start));
                // The PES packets of one frame may each repeat its times.
                let times = passed.last().map(|&(_, times)| times);
                leading.times = times.filter(|&times| last_times.replace(times) != Some(times));
                frames.push(std::mem::take(&mut leading));
            }
            _ => {}
        }
    }
    Ok((
        frames,
        (!leading.units.is_empty()).then_some(leading.offset),
    ))
}

/// The first of the fewest last frames that are all shown after the others. The first frame of
/// all is among them only if it is alone, since its time places the segment.
fn tail(frames: &[Frame<'_>]) -> usize {
    let shown = |frame: &Frame<'_>| frame.times;
    let near = frames.len().saturating_sub(MAX_HELD);
    let is_clean = |&at: &usize| {
        frames[near..at].iter().map(shown).max() < frames[at..].iter().map(shown).min()
    };
    let clean = (near + 1..frames.len()).rfind(is_clean);
    clean.unwrap_or(frames.len().saturating_sub(1))
}
