//! Serves the folder's title as a live stream that loops.

use std::collections::HashMap;
use std::io;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::{Arc, Weak};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use axum::http::HeaderValue;
use bytes::Bytes;
use parking_lot::Mutex;
use rdstream_manifests::{Answer, LiveLoop, Seconds};
use tokio::sync::OnceCell;
use tokio::time::{Instant, sleep};

use crate::entity::{Content, Entity};
use crate::folder::{Folder, Name};
use crate::media_type::MediaType;
use crate::response::HttpError;
use crate::title::{self, INDEX};

/// The stream began this long before its index was written, so that its window is full at once.
const HEAD_START: Seconds = Seconds(600.0);
/// Requests that come within this time of each other share the work of one answer.
const TICK: Duration = Duration::from_millis(50);
/// The longest that a request waits for its segment, which is less than a connection may idle.
const LONGEST_WAIT: Seconds = Seconds(20.0);

/// `None` for a name that is no part of the stream.
type Outcome = Result<Option<Arc<Entity>>, HttpError>;
type Answers = HashMap<String, Arc<OnceCell<Outcome>>>;

#[derive(Debug)]
pub(crate) struct Live {
    folder: Arc<Folder>,
    stream: LiveLoop,
    /// When this tick began, and what has been asked for in it.
    recent: Mutex<(Instant, Answers)>,
    /// The segments that are being sent, so that slow clients hold one copy of each between them.
    sending: Mutex<HashMap<String, Weak<Vec<u8>>>>,
}

struct Segment(Arc<Vec<u8>>);

impl AsRef<[u8]> for Segment {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Live {
    /// The stream is timed from the index's date, not from now, so that it carries on across a
    /// restart and is the same from every server that has the title.
    pub(crate) fn open(folder: Arc<Folder>) -> io::Result<Self> {
        let title = title::read_whole(&folder, INDEX)?;
        let written = folder.root().join(INDEX).metadata()?.modified()?;
        let written = unix_time(written.min(SystemTime::now()));
        let epoch = (Seconds(written.0.floor()) - HEAD_START).max(Seconds::ZERO);
        Ok(Self {
            stream: LiveLoop::new(&title, epoch).map_err(io::Error::other)?,
            recent: Mutex::new((Instant::now(), Answers::new())),
            sending: Mutex::default(),
            folder,
        })
    }

    pub(crate) async fn get(self: &Arc<Self>, name: &Name<'_>) -> Outcome {
        let make = async || {
            loop {
                let (live, path) = (self.clone(), name.as_str().to_owned());
                match self.folder.read(name, move || live.make(&path)).await? {
                    Break(made) => return made,
                    Continue(wait) => sleep(wait.to_duration()).await,
                }
            }
        };
        self.answer_to(name).get_or_init(make).await.clone()
    }

    fn answer_to(&self, name: &Name) -> Arc<OnceCell<Outcome>> {
        let mut recent = self.recent.lock();
        if recent.0.elapsed() > TICK {
            *recent = (Instant::now(), Answers::new());
        }
        recent.1.entry(name.as_str().into()).or_default().clone()
    }

    /// The answer, or how long to wait for it.
    fn make(&self, path: &str) -> io::Result<ControlFlow<Outcome, Seconds>> {
        let (bytes, lifetime) = match self.stream.answer(path, unix_time(SystemTime::now())) {
            Answer::Document(document) => (document.text.into(), "no-cache"),
            Answer::Media { file, init, shift } => {
                let mut bytes = title::read_file(&self.folder, &file)?;
                if let Some(init) = init {
                    let init = title::read_file(&self.folder, &init)?;
                    rdstream_content::shift(&init, &mut bytes, shift).map_err(io::Error::other)?;
                }
                (self.share(path, bytes), "public, max-age=3600, immutable")
            }
            Answer::Soon(wait) if wait <= LONGEST_WAIT => return Ok(Continue(wait)),
            Answer::Soon(_) | Answer::NotYet => return Ok(Break(Err(HttpError::NOT_FOUND))),
            _ => return Ok(Break(Ok(None))),
        };
        let lifetime = HeaderValue::from_static(lifetime);
        let content = Content::Memory(bytes.clone());
        let entity = Entity::new(content, MediaType::of(path), lifetime, bytes, None);
        Ok(Break(Ok(Some(entity.into()))))
    }

    /// The copy of the segment `path` that is being sent, or else `bytes`.
    fn share(&self, path: &str, bytes: Vec<u8>) -> Bytes {
        let mut sending = self.sending.lock();
        sending.retain(|_, segment| segment.strong_count() > 0);
        let sent = sending.get(path).and_then(Weak::upgrade);
        let segment = (sent.filter(|sent| **sent == bytes)).unwrap_or_else(|| bytes.into());
        sending.insert(path.to_owned(), Arc::downgrade(&segment));
        Bytes::from_owner(Segment(segment))
    }
}

fn unix_time(time: SystemTime) -> Seconds {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().into()
}
