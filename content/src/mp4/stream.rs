//! Reading fragmented MP4 as an encoder writes it, one fragment in memory at a time.

use std::io::{self, Read};

use super::{Init, Sample, Track};
use crate::MediaError;

/// The first track of a fragmented MP4 stream, and its samples, read as they are asked for. Bad
/// media is [`io::ErrorKind::InvalidData`].
pub(crate) fn read_stream(
    mut source: impl Read,
) -> io::Result<(Track, impl Iterator<Item = io::Result<Sample>>)> {
    let bytes = read_through(&mut source, b"moov")?.ok_or(io::ErrorKind::UnexpectedEof)?;
    let init = Init::read(&bytes).map_err(invalid)?;
    let empty = || invalid(MediaError::damaged("it has no picture or sound"));
    let track = init.tracks.first().ok_or_else(empty)?.clone();
    let fragments = std::iter::from_fn(move || read_through(&mut source, b"mdat").transpose())
        .map(move |bytes| init.samples(&init.tracks[0], &bytes?).map_err(invalid));
    let samples = fragments.flat_map(|fragment| match fragment {
        Ok(samples) => samples.into_iter().map(Ok).collect(),
        Err(error) => vec![Err(error)],
    });
    Ok((track, samples))
}

fn invalid(error: MediaError) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, error)
}

/// Whole boxes up to and including the next of kind `last`; `None` if there is none.
fn read_through(source: &mut impl Read, last: &[u8; 4]) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = vec![];
    loop {
        let start = bytes.len();
        source.take(8).read_to_end(&mut bytes)?;
        let (size, is_last) = match bytes[start..] {
            [] => return Ok(None),
            [a, b, c, d, ref kind @ ..] => (u32::from_be_bytes([a, b, c, d]), kind == last),
            _ => return Err(io::ErrorKind::UnexpectedEof.into()),
        };
        let body = size.checked_sub(8).ok_or_else(|| {
            invalid(MediaError::unsupported(
                "a streamed box with no 32-bit size",
            ))
        })?;
        source.take(body.into()).read_to_end(&mut bytes)?;
        if bytes.len() - start < size as usize {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if is_last {
            return Ok(Some(bytes));
        }
    }
}
