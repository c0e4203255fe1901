//! The sound of a playback over datagrams. It is small and has no layers to trade, so it comes
//! over HTTP, a few chunks ahead.

use bytes::Bytes;
use rdstream_control::{Purpose, Status};
use rdstream_manifests::{Kind, Resource, Seconds};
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
    title: Title,
    [start, end]: [Seconds; 2],
    status: watch::Receiver<Status>,
    chunks: mpsc::Sender<Sound>,
) {
    let mut fetcher = Fetcher {
        title,
        time: start,
        end,
        status,
        init: None,
    };
    while let Ok(room) = chunks.reserve().await
        && let Some(sound) = fetcher.next().await.transpose()
    {
        room.send(sound);
    }
}

struct Fetcher {
    title: Title,
    time: Seconds,
    end: Seconds,
    status: watch::Receiver<Status>,
    init: Option<(Resource, Bytes)>,
}

impl Fetcher {
    async fn next(&mut self) -> Result<Option<(Media, u64)>, Error> {
        let chunk = self.title.chunk(Kind::Audio, self.time + NUDGE).await?;
        let Some(chunk) = chunk.filter(|chunk| chunk.start + NUDGE < self.end) else {
            return Ok(None);
        };
        let allowed = self.status.borrow().estimate.unwrap_or_default() * SHARE;
        let point = chunk
            .points
            .iter()
            .rfind(|point| chunk.nominal(point) <= allowed);
        let segment =
            self.title
                .catalog
                .locate(Kind::Audio, &chunk, point.unwrap_or(&chunk.points[0]));
        let segment = segment
            .filter(|segment| segment.key.is_none())
            .ok_or("the sound is encrypted")?;

        self.init
            .take_if(|(held, _)| segment.init.as_ref() != Some(held));
        if let Some(init) = segment.init.filter(|_| self.init.is_none()) {
            let body = self.title.fetch(&init, Purpose::Init).await?.1;
            self.init = Some((init, body));
        }
        let body = self.title.fetch(&segment.media, Purpose::Audio).await?.1;
        self.time = chunk.end();
        self.title.catalog.forget_before(chunk.start);
        let media = Media {
            kind: Kind::Audio,
            start: chunk.start,
            duration: chunk.duration,
            tracks: TRACKS.into(),
            init: self.init.as_ref().map(|(_, body)| body.clone()),
            body,
        };
        Ok(Some((media, std::mem::take(&mut self.title.fetched))))
    }
}
