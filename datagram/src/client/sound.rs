//! The sound of a playback over datagrams. It is small and has no layers to trade, so it comes
//! over HTTP, a few chunks ahead.

use std::ops::Range;

use bytes::Bytes;
use rdstream_control::{Purpose, Status};
use rdstream_manifests::{BitRate, Kind, Resource, Seconds};
use tokio::sync::{mpsc, watch};

use super::event::Media;
use super::title::Title;
use crate::Error;

/// The tracks of a title with sound.
pub(super) const TRACKS: [Kind; 2] = [Kind::Video, Kind::Audio];
/// The most that the sound may take, as a share of the rate at which pictures are arriving.
const SHARE: f64 = 0.125;
/// How many chunks wait to be played.
pub(super) const AHEAD: usize = 2;
/// A step into the next chunk, past any rounding of where the last one ends.
const NUDGE: Seconds = Seconds(1e-3);

/// A chunk, and the bytes that were fetched for it.
pub(super) type Sound = Result<(Media, u64), Error>;

/// Fetches the chunks from `start` to `end`, as fast as `chunks` takes them.
pub(super) async fn fetch(
    mut title: Title,
    [mut time, end]: [Seconds; 2],
    status: watch::Receiver<Status>,
    chunks: mpsc::Sender<Sound>,
) {
    let mut init = None;
    while let Ok(room) = chunks.reserve().await {
        let allowed = status.borrow().estimate.unwrap_or_default() * SHARE;
        let sound = next(&mut title, time..end, allowed, &mut init).await;
        match sound.transpose() {
            Some(sound) => room.send(sound.inspect(|(it, _)| time = it.start + it.duration)),
            None => break,
        }
    }
}

/// The first chunk in `span`, at the best rate that is `allowed`. `init` holds the latest
/// initialisation segment.
async fn next(
    title: &mut Title,
    span: Range<Seconds>,
    allowed: BitRate,
    init: &mut Option<(Resource, Bytes)>,
) -> Result<Option<(Media, u64)>, Error> {
    let chunk = title.chunk(Kind::Audio, span.start + NUDGE).await?;
    let Some(chunk) = chunk.filter(|chunk| chunk.start + NUDGE < span.end) else {
        return Ok(None);
    };
    let fits = chunk.points.iter().rfind(|it| chunk.nominal(it) <= allowed);
    let point = fits.unwrap_or(&chunk.points[0]);
    let segment = title.catalog.locate(Kind::Audio, &chunk, point);
    let segment = segment.filter(|segment| segment.key.is_none());
    let segment = segment.ok_or("the sound is encrypted")?;

    init.take_if(|(held, _)| segment.init.as_ref() != Some(held));
    if let Some(wanted) = segment.init.filter(|_| init.is_none()) {
        let body = title.fetch(&wanted, Purpose::Init).await?.1;
        *init = Some((wanted, body));
    }
    let body = title.fetch(&segment.media, Purpose::Audio).await?.1;
    title.catalog.forget_before(chunk.start);
    let media = Media {
        kind: Kind::Audio,
        start: chunk.start,
        duration: chunk.duration,
        tracks: TRACKS.into(),
        init: init.as_ref().map(|(_, body)| body.clone()),
        body,
    };
    Ok(Some((media, std::mem::take(&mut title.fetched))))
}
