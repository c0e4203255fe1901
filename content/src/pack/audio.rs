//! The audio ladder: AAC, cut where the pictures are, and measured.

use std::io::Write;
use std::ops::Range;
use std::path::Path;

use rdstream_manifests::{BitRate, Bytes, Kind, PackedFile, Seconds, SegmentInfo};
use tempfile::NamedTempFile;

use super::batch::Job;
use super::cuts;
use super::error::{At, Error, Result};
use super::ffmpeg::Ffmpeg;
use super::measure::{self, BLOCK, SAMPLES, mean};
use super::options::Audio;
use super::picture::FrameRate;
use super::probe::Sound;
use super::source::Source;
use super::stored::{self, FRAGMENTED, Stored, fragment};
use crate::mp4::{Sample, Track};

const TASK: &str = "encode the sound";
/// ffmpeg's own encoder. Its default search differs between versions, and is slower for about
/// 4 dB more error.
const ENCODER: &str = "-c:a aac -aac_coder fast";
/// In bit/s: clear speech, fair music, and good music.
const STEREO_RATES: [f64; 3] = [32e3, 64e3, 128e3];
const MONO_RATES: [f64; 3] = [24e3, 40e3, 64e3];
/// So many of the lowest rungs have parts.
const QUICK_RUNGS: usize = 2;

/// The rate of each rung, lowest first.
pub(super) fn ladder(audio: &Audio, sound: Sound) -> Vec<BitRate> {
    let mut rates = match audio {
        Audio::Auto if sound.channels == 1 => MONO_RATES.map(BitRate).to_vec(),
        Audio::Auto => STEREO_RATES.map(BitRate).to_vec(),
        Audio::Bitrates(rates) => rates.clone(),
        Audio::Omit => vec![],
    };
    rates.sort_by(|a, b| a.0.total_cmp(&b.0));
    rates
}

/// Fails if the sound cannot be decoded, which is better known before the pictures are packed.
pub(super) fn check(ffmpeg: &Ffmpeg, source: &Source, sound: Sound) -> Result<()> {
    let command = source.sound_command(ffmpeg, sound, BLOCK, "-f null -");
    match ffmpeg.run(command, TASK) {
        Err(Error::Failed { cause, .. }) => Err(source.refusal(format!(
            "its sound cannot be decoded ({cause}); leave it out with --no-audio"
        ))),
        result => result.map(drop),
    }
}

/// The sound of a title whose pictures are packed.
pub(super) struct Soundtrack<'a> {
    pub(super) job: &'a Job<'a>,
    pub(super) sound: Sound,
    /// Frames of video in the title.
    pub(super) frames: usize,
}

impl Soundtrack<'_> {
    /// Encodes, stores and measures one rung.
    pub(super) fn pack(&self, rung: usize, rate: BitRate) -> Result<Stored> {
        let (ffmpeg, source, sound) = (self.job.ffmpeg, self.job.source, self.sound);
        tracing::info!("audio rung {rung}: {ENCODER} -b:a {:.0}", rate.0);
        let scratch = &self.job.store.scratch;
        let folder = tempfile::tempdir_in(scratch).at(scratch)?;
        let length = self.blocks(&(0..self.frames)).end * BLOCK;
        let output = format!("{ENCODER} -b:a {:.0} {FRAGMENTED} encoded.mp4", rate.0);
        let mut command = source.sound_command(ffmpeg, sound, length, &output);
        command.current_dir(&folder);
        ffmpeg.run(command, TASK)?;

        let mut copy = NamedTempFile::new_in(&folder).at(folder.path())?;
        let mut stored = self.cut(rung, &folder.path().join("encoded.mp4"), &mut copy)?;
        let reference = ffmpeg.start(source.sound_command(ffmpeg, sound, length, SAMPLES), TASK)?;
        let decoded = measure::samples(ffmpeg, copy.path(), sound)?;
        let errors = measure::sound(reference, decoded, sound)?;
        if errors.len() * BLOCK != length {
            return Err(Error::failed(TASK, "it does not decode to its full length"));
        }
        let error = |segment: &SegmentInfo| {
            let block = |time: Seconds| self.pace().count(time);
            Some(mean(&errors[block(segment.start)..block(segment.end())]))
        };
        for segment in &mut stored.segments {
            segment.distortion = error(segment);
            segment
                .parts
                .iter_mut()
                .for_each(|part| part.distortion = error(part));
        }
        Ok(stored)
    }

    /// Stores the `encoded` file's segments, not yet measured, and writes to `copy` what a player
    /// of its chunks would get.
    fn cut(&self, rung: usize, encoded: &Path, copy: &mut NamedTempFile) -> Result<Stored> {
        let (found, samples) = stored::read(encoded)?;
        let track = Track::new(Kind::Audio, self.sound.sample_rate, found.entry);
        let init = stored::init(&track)?;
        let mut stored = Stored::new(rung, track);
        let put = |file, data: &[u8]| self.job.store.write(&stored.id, file, data);
        put(PackedFile::Init, &init)?;
        copy.write_all(&init).at(copy.path())?;
        // The first frame only primes the decoder. Without it no edit list is needed, and the
        // title's sound begins as it does after a seek.
        let mut samples = samples.skip(1).zip(0..).map(|(sample, block)| {
            sample.map(|it| Sample::new(block * BLOCK as i64, BLOCK as u32, it.sync, it.data))
        });

        let chunks = cuts::chunks(0..self.frames, self.job.division.chunk);
        for (chunk, number) in chunks.iter().zip(0..) {
            self.job.ffmpeg.check()?;
            let blocks = self.blocks(chunk);
            let held = samples
                .by_ref()
                .take(blocks.len())
                .collect::<Result<Vec<_>>>()?;
            if held.len() < blocks.len() {
                return Err(Error::failed(TASK, "ffmpeg ended it early"));
            }
            let whole = fragment(&held)?;
            copy.write_all(&whole).at(copy.path())?;
            let mut segment = self.segment(&blocks, put(PackedFile::Chunk(number), &whole)?);
            let parts = cuts::parts(chunk, self.job.source.picture.rate);
            for (n, part) in parts.iter().enumerate().filter(|_| rung < QUICK_RUNGS) {
                let part = self.blocks(part);
                let data = fragment(&held[part.start - blocks.start..part.end - blocks.start])?;
                segment
                    .parts
                    .push(self.segment(&part, put(PackedFile::Part(number, n), &data)?));
            }
            stored.segments.push(segment);
        }
        Ok(stored)
    }

    /// Blocks per second.
    fn pace(&self) -> FrameRate {
        FrameRate::new(self.sound.sample_rate, BLOCK as u32)
    }

    /// The blocks that go with a run of frames. They begin no later than it does, so that a seek
    /// to it needs one segment of sound.
    fn blocks(&self, frames: &Range<usize>) -> Range<usize> {
        let rate = self.job.source.picture.rate;
        let scaled =
            |frame| frame as u64 * u64::from(rate.seconds) * u64::from(self.sound.sample_rate);
        let block = u64::from(rate.frames) * BLOCK as u64;
        let end = if frames.end == self.frames {
            scaled(frames.end).div_ceil(block)
        } else {
            scaled(frames.end) / block
        };
        (scaled(frames.start) / block) as usize..end as usize
    }

    fn segment(&self, blocks: &Range<usize>, size: Bytes) -> SegmentInfo {
        let pace = self.pace();
        SegmentInfo::measured(pace.time(blocks.start), pace.time(blocks.len()), size, 0.0)
    }
}
