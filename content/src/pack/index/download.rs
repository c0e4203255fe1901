//! Fetching a rendition, and joining it into one file as a player would.

use std::io::Write;
use std::ops::Range;
use std::path::Path;

use rdstream_manifests::{Bytes, Key, Kind, Rendition, Resource, Seconds, Segment, SegmentInfo};
use tempfile::{NamedTempFile, TempPath};

use crate::demux::{Demuxer, Reading};
use crate::pack::error::{At, Error, Result};
use crate::pack::ffmpeg::Ffmpeg;
use crate::{Joiner, Media, MediaError, decrypt};

/// What [`index`](super::index) is asking for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wanted {
    /// A segment of this kind of track.
    Media(Kind),
    /// An initialisation segment.
    Init,
    /// Either of those, encrypted: its bytes cannot be checked as they are.
    Encrypted,
    /// A decryption key.
    Key,
}

/// A resource's bytes, or why they cannot be had.
pub(super) type Body = std::result::Result<Vec<u8>, Box<dyn std::error::Error + Send + Sync>>;

pub(super) fn refusal(cause: impl ToString) -> Error {
    Error::input("the stream", cause)
}

pub(super) struct Downloader<'a> {
    pub(super) ffmpeg: &'a Ffmpeg,
    pub(super) scratch: &'a Path,
    pub(super) fetch: &'a (dyn Fn(&Resource, Wanted) -> Body + Sync),
}

/// A rendition of video, in one file.
pub(super) struct Download {
    pub(super) file: TempPath,
    /// With their sizes.
    pub(super) segments: Vec<SegmentInfo>,
    /// Which segments are in the file, and when each is shown, from its first frame. A manifest's
    /// own times can be a frame or a second out.
    pub(super) spans: Vec<(usize, Range<Seconds>)>,
}

impl Downloader<'_> {
    /// The segments of a rendition, with their sizes.
    pub(super) fn sizes(&self, rendition: &Rendition, kind: Kind) -> Result<Vec<SegmentInfo>> {
        self.walk(rendition, kind, |_, _, _, _| Ok(()))
    }

    /// Fetches a rendition of video, and joins its segments from about `from` on.
    pub(super) fn pictures(&self, rendition: &Rendition, from: Seconds) -> Result<Download> {
        let mut file = NamedTempFile::new_in(self.scratch).at(self.scratch)?;
        let (mut joiner, mut output) = (Joiner::new(&[Kind::Video]), Demuxer::default());
        let (mut inits, mut keys) = (Latest::default(), Latest::default());
        let (mut spans, mut first) = (vec![], None);
        let segments = self.walk(rendition, Kind::Video, |place, info, segment, body| {
            if info.start + info.duration / 2.0 < from {
                return Ok(());
            }
            let body = self.decrypted(body, &segment.media, &segment.key, &mut keys)?;
            let mut media = Media::new(Kind::Video, info.start, info.duration, vec![&body]);
            media.timeline = segment.timeline;
            if let Some(init) = &segment.init {
                let load = || {
                    let body = self.get(init, under(&segment.init_key, Wanted::Init))?;
                    self.decrypted(body, init, &segment.init_key, &mut keys)
                };
                media.init = Some(inits.get(init, load)?);
            }
            let joined = joiner.push(&media).map_err(blame(&segment.media))?;
            if let Some((start, end)) =
                shown(&mut output, &joined).map_err(blame(&segment.media))?
            {
                let zero = *first.get_or_insert(start);
                spans.push((place, Seconds(start - zero)..Seconds(end - zero)));
            }
            file.write_all(&joined).at(self.scratch)
        })?;
        Ok(Download {
            file: file.into_temp_path(),
            segments,
            spans,
        })
    }

    /// Fetches each segment of `rendition` for `visit`, which is also told its place in the result.
    fn walk(
        &self,
        rendition: &Rendition,
        kind: Kind,
        mut visit: impl FnMut(usize, &SegmentInfo, &Segment, Vec<u8>) -> Result<()>,
    ) -> Result<Vec<SegmentInfo>> {
        let mut segments = vec![];
        for mut info in rendition.segments() {
            let nowhere = || refusal(format!("its rendition {} names no media", rendition.id));
            let segment = rendition.segment(&info).ok_or_else(nowhere)?;
            let body = match self.get(&segment.media, under(&segment.key, Wanted::Media(kind))) {
                Err(Error::Fetch(_)) if segment.doubtful && !segments.is_empty() => break,
                body => body?,
            };
            info.size = Some(Bytes(body.len() as u64));
            visit(segments.len(), &info, &segment, body)?;
            self.ffmpeg.progress.advance(info.duration);
            segments.push(info);
        }
        Ok(segments)
    }

    fn get(&self, resource: &Resource, wanted: Wanted) -> Result<Vec<u8>> {
        let body = (self.fetch)(resource, wanted);
        self.ffmpeg.check()?;
        body.map_err(Error::Fetch)
    }

    /// The `body` of `resource`, decrypted if it has a `key`.
    fn decrypted(
        &self,
        body: Vec<u8>,
        resource: &Resource,
        key: &Option<Key>,
        keys: &mut Latest,
    ) -> Result<Vec<u8>> {
        let Some(key) = key else { return Ok(body) };
        let secret = keys.get(&key.resource, || self.get(&key.resource, Wanted::Key))?;
        decrypt(&body, secret, &key.iv).map_err(blame(resource))
    }
}

/// What to ask for, to get a `plain` resource that may be under a `key`.
fn under(key: &Option<Key>, plain: Wanted) -> Wanted {
    key.as_ref().map_or(plain, |_| Wanted::Encrypted)
}

/// Names a resource in an error, without any token in its query.
fn blame(resource: &Resource) -> impl Fn(MediaError) -> Error {
    move |error| {
        Error::failed(
            "read the stream",
            format!("{}: {error}", resource.url.path()),
        )
    }
}

/// The last of a kind of resource that a run of segments shares.
#[derive(Default)]
struct Latest(Option<(Resource, Vec<u8>)>);

impl Latest {
    fn get(
        &mut self,
        resource: &Resource,
        load: impl FnOnce() -> Result<Vec<u8>>,
    ) -> Result<&[u8]> {
        let held = match self.0.take().filter(|(held, _)| held == resource) {
            Some(held) => held,
            None => (resource.clone(), load()?),
        };
        Ok(&self.0.insert(held).1)
    }
}

/// When the pictures in a joiner's next `output` start and end, if it has any.
fn shown(
    reader: &mut Demuxer,
    output: &[u8],
) -> std::result::Result<Option<(f64, f64)>, MediaError> {
    let media = Media::new(Kind::Video, Seconds::ZERO, Seconds::ZERO, vec![output]);
    let mut reading = Reading::default();
    if !output.is_empty() {
        reader.read(&media, &mut reading)?;
    }
    let pictures = reading.runs.iter().find(|it| it.track.kind == Kind::Video);
    let span = pictures.and_then(|run| Some((run.start(), run.end()?)));
    reading.damage.map_or(Ok(span), Err)
}
