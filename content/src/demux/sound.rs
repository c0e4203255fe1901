//! Gathering sound frames into runs.

use mp4_atom::Dops;
use rdstream_manifests::Kind;

use super::Run;
use crate::MediaError;
use crate::codec::audio::{Format, Header, OPUS_RATE, opus_duration};
use crate::mp4::{Sample, SampleEntry, Track, check_sample_count};

/// A stated time this far past the end of the frame before is a gap, in seconds. Less is
/// rounding or jitter.
const GAP: f64 = 0.05;
/// The most changes of format in one segment; a real one has one at most.
const MAX_RUNS: usize = 64;

/// Appends a frame to `run`: straight after the last, unless its `stated` time shows a gap.
fn append(run: &mut Run, stated: Option<f64>, duration: u32, data: &[u8]) {
    let (samples, rate) = (&mut run.samples, run.track.timescale);
    let ticks = |seconds: f64| (seconds * f64::from(rate)).round() as i64;
    let end = samples.last().map(Sample::end);
    let decode_time = match (end, stated.map(ticks)) {
        (Some(end), Some(stated)) if stated.saturating_sub(end) < ticks(GAP) => end,
        (end, stated) => stated.or(end).unwrap_or(0),
    };
    samples.push(Sample::new(decode_time, duration, true, data.to_vec()));
}

/// A run of Opus with no packets yet.
pub(super) fn opus_run(config: &Dops) -> Result<Run, MediaError> {
    let layout = (config.output_channel_count.into(), OPUS_RATE);
    let entry = SampleEntry::audio(b"Opus", layout, config)?;
    Ok(Run::new(Track::new(Kind::Audio, OPUS_RATE, entry), vec![]))
}

pub(super) fn append_opus(run: &mut Run, time: Option<f64>, data: &[u8]) -> Result<(), MediaError> {
    append(run, time, opus_duration(data).unwrap_or(0), data);
    check_sample_count(run.samples.len())
}

/// Frames that describe themselves, as one run for each format.
#[derive(Default)]
pub(super) struct Frames {
    pub runs: Vec<Run>,
    format: Option<Format>,
    count: usize,
}

impl Frames {
    /// Adds `frame`, which starts at `stated` seconds if the container says so.
    pub(super) fn push(
        &mut self,
        header: Header,
        frame: &[u8],
        mut stated: Option<f64>,
    ) -> Result<(), MediaError> {
        check_sample_count(self.count + 1)?;
        self.count += 1;
        let data = &frame[header.wrapping..];
        if header.duration == 0 {
            if let Some(last) = self.runs.last_mut().and_then(|run| run.samples.last_mut()) {
                last.data.extend(data);
            }
            return Ok(());
        }
        let rate = header.format.rate;
        if self.format.as_ref() != Some(&header.format) {
            if self.runs.len() == MAX_RUNS {
                return Err(MediaError::damaged("its sound keeps changing format"));
            }
            stated = stated.or_else(|| self.runs.last()?.end());
            let track = Track::new(Kind::Audio, rate, header.format.entry()?);
            self.runs.push(Run::new(track, vec![]));
            self.format = Some(header.format);
        }
        if let Some(run) = self.runs.last_mut() {
            append(run, stated, header.duration, data);
        }
        Ok(())
    }
}
