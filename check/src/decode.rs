//! Decoding a segment with ffmpeg.

use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, Stdio};

/// The demuxers that ffmpeg may pick. It would otherwise follow a body that is a playlist.
const FORMATS: &str = "mov,mp4,matroska,webm,mpegts,aac,mp3,ac3,eac3";

pub(crate) fn check_program(ffmpeg: &Path) -> io::Result<()> {
    let status = Command::new(ffmpeg).arg("-version").output()?.status;
    let failed = || io::Error::other(format!("it ended with {status}"));
    status.success().then_some(()).ok_or_else(failed)
}

/// The first error that ffmpeg finds in a segment, if it finds one.
pub(crate) fn first_error(ffmpeg: &Path, init: &[u8], body: &[u8]) -> io::Result<Option<String>> {
    let mut file = tempfile::NamedTempFile::new()?;
    file.write_all(init)?;
    file.write_all(body)?;
    let mut command = Command::new(ffmpeg);
    command.args("-nostdin -v error -threads 1 -err_detect crccheck+buffer".split(' '));
    command.args(["-format_whitelist", FORMATS, "-i"]);
    command.arg(file.path());
    command.args("-map 0:v? -map 0:a? -f null -".split(' '));
    let output = command.stdout(Stdio::null()).output()?;
    let log = String::from_utf8_lossy(&output.stderr);
    // Timestamps and containers are for other rules, and a piece of a WebM file ends too soon.
    let others = [" ", "[null @", "[matroska"];
    let is_fault = |line: &&str| !others.iter().any(|start| line.starts_with(start));
    let first = log.lines().find(is_fault);
    let first = first.map(|line| line.rsplit_once("] ").map_or(line, |(_, text)| text));
    let failed = || (!output.status.success()).then(|| output.status.to_string());
    Ok(first.map(str::to_owned).or_else(failed))
}
