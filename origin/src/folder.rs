//! The served folder: which files may be reached, and a cache that is never stale.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::{HeaderValue, StatusCode};
use parking_lot::Mutex;
use percent_encoding::percent_decode_str;
use quick_cache::{Weighter, sync::Cache};
use tokio::sync::Semaphore;

use crate::entity::{BLOCK, Content, Entity, header_value};
use crate::media_type::MediaType;
use crate::memory::Memory;
use crate::metrics::Metrics;
use crate::response::HttpError;
use crate::stamp::Stamp;
use crate::{Error, Options};

/// Larger files are streamed from disk. This holds two seconds at 16 Mbit/s.
const LARGEST_IN_MEMORY: u64 = 4 << 20;
/// Bytes beyond the cache's size, for files that are on their way in or are still being sent.
const IN_PASSING: u64 = 2 * LARGEST_IN_MEMORY;
/// How often a file that changes while it is read is read, before the request is refused.
const READS: usize = 4;
/// Bytes that an entry costs beside its content, so that empty files fill the cache too.
const ENTRY_OVERHEAD: u64 = 2500;
/// The cache sizes its tables for entries of about this many bytes.
const TYPICAL_ENTRY: u64 = 64 << 10;
/// Files read at once. Further requests wait, and then find their file in the cache.
const READERS: usize = 16;
/// A file that was checked this recently is in such demand that more requests for it are waiting.
const IN_DEMAND: Duration = Duration::from_millis(2);

/// The name of a file under the folder: relative, and with no hidden or special part.
#[derive(Debug)]
pub(crate) struct Name<'a>(Cow<'a, str>);

impl<'a> Name<'a> {
    /// From the path of a URL.
    pub(crate) fn from_url(path: &'a str) -> Result<Self, HttpError> {
        let decoded = percent_decode_str(path.trim_start_matches('/')).decode_utf8();
        Self::new(decoded.map_err(|_| HttpError(StatusCode::BAD_REQUEST))?)
    }

    pub(crate) fn new(name: Cow<'a, str>) -> Result<Self, HttpError> {
        // On Windows a colon names a drive, or a file's alternate stream.
        let special = name.contains('\0') || (cfg!(windows) && name.contains(':'));
        if special || !is_public(Path::new(&*name)) {
            return Err(HttpError::NOT_FOUND);
        }
        Ok(Self(name))
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether it lies in a folder that `pack` named after its content, such as `media-1a2b3c4d`.
    fn is_content_named(&self) -> bool {
        let is_hash = |text: &str| text.len() >= 8 && text.bytes().all(|b| b.is_ascii_hexdigit());
        let mut folders = self.0.rsplit('/').skip(1);
        folders.any(|folder| folder.strip_prefix("media-").is_some_and(is_hash))
    }
}

fn is_public(relative: &Path) -> bool {
    relative.components().all(|part| match part {
        Component::Normal(name) => !name.as_encoded_bytes().starts_with(b"."),
        _ => false,
    })
}

/// One version of a file.
#[derive(Debug)]
pub(crate) struct CachedFile {
    pub(crate) stamp: Stamp,
    pub(crate) entity: Entity,
    /// Where it was read from, to be checked on every use.
    path: PathBuf,
    /// A moment at or after which it was seen on disk.
    checked: Mutex<Instant>,
}

impl CachedFile {
    /// Whether it is still the file on disk, by a `stat` made after this call began. That is made
    /// on this thread: the inode of a hot file is in memory, and a trip to the blocking pool would
    /// cost more than the whole response.
    async fn is_current(&self) -> bool {
        let asked = Instant::now();
        if asked - *self.checked.lock() < IN_DEMAND {
            // Yield to the other waiting requests, so that one `stat` serves them all.
            tokio::task::yield_now().await;
        }
        let was_checked_since = *self.checked.lock() > asked;
        was_checked_since || self.check()
    }

    fn check(&self) -> bool {
        let began = Instant::now();
        let is_same = fs::metadata(&self.path).is_ok_and(|it| Stamp::of(&it) == self.stamp);
        if is_same {
            *self.checked.lock() = began;
        }
        is_same
    }
}

#[derive(Debug, Clone)]
struct BySize;

impl Weighter<String, Arc<CachedFile>> for BySize {
    fn weight(&self, name: &String, loaded: &Arc<CachedFile>) -> u64 {
        ENTRY_OVERHEAD + 2 * name.len() as u64 + loaded.entity.weight()
    }
}

#[derive(Debug)]
pub(crate) struct Folder {
    /// Not resolved: it may be a link that is pointed at a new pack while we run.
    root: PathBuf,
    cache: Cache<String, Arc<CachedFile>, BySize>,
    readers: Semaphore,
    memory: Memory,
    media_cache_control: HeaderValue,
    metrics: Arc<Metrics>,
}

impl Folder {
    pub(crate) fn open(
        path: &Path,
        options: &Options,
        metrics: Arc<Metrics>,
    ) -> Result<Self, Error> {
        let root = fs::read_dir(path).and_then(|_| std::path::absolute(path));
        let root = root.map_err(|source| Error::Folder {
            path: path.to_owned(),
            source,
        })?;
        let capacity = options.cache_size.0;
        let entries = (capacity / TYPICAL_ENTRY).clamp(1, 1 << 20) as usize;
        let max_age = options.max_age.to_duration().as_secs();
        Ok(Self {
            root,
            cache: Cache::with_weighter(entries, capacity, BySize),
            readers: Semaphore::new(READERS),
            memory: Memory::new(capacity.saturating_add(IN_PASSING)),
            media_cache_control: header_value(format!("public, max-age={max_age}")),
            metrics,
        })
    }

    pub(crate) fn root(&self) -> &Path {
        &self.root
    }

    pub(crate) async fn is_readable(&self) -> bool {
        tokio::fs::read_dir(&self.root).await.is_ok()
    }

    pub(crate) fn cached_bytes(&self) -> u64 {
        self.cache.weight()
    }

    /// The file as it is on disk now.
    pub(crate) async fn get(
        self: &Arc<Self>,
        name: &Name<'_>,
    ) -> Result<Arc<CachedFile>, HttpError> {
        if let Some(loaded) = self.cache.get(name.as_str()) {
            if loaded.is_current().await {
                return Ok(loaded);
            }
            self.cache.remove(name.as_str());
        }
        let (folder, owned) = (self.clone(), Name(name.as_str().to_owned().into()));
        let load = move || {
            let cached = folder.cache.get(owned.as_str()).filter(|it| it.check());
            cached.map_or_else(|| folder.load(&owned), Ok)
        };
        Box::pin(self.read(name, load)).await
    }

    /// Does the blocking work of reading `name`, when its turn comes.
    pub(crate) async fn read<T: Send + 'static>(
        &self,
        name: &Name<'_>,
        work: impl FnOnce() -> io::Result<T> + Send + 'static,
    ) -> Result<T, HttpError> {
        let _turn = self.readers.acquire().await;
        let done = tokio::task::spawn_blocking(work).await;
        (done.unwrap_or_else(|error| Err(error.into())))
            .map_err(|error| HttpError::unreadable(name.as_str(), &error))
    }

    fn load(&self, name: &Name) -> io::Result<Arc<CachedFile>> {
        let began = Instant::now();
        let read = (0..READS).find_map(|_| self.content(name).transpose());
        let (content, stamp) = read.ok_or_else(|| io::Error::other("it keeps changing"))??;
        let keep = stamp.has_settled() && matches!(content, Content::Memory(_));
        let media_type = MediaType::of(name.as_str());
        let cache_control = if name.is_content_named() {
            HeaderValue::from_static("public, max-age=31536000, immutable")
        } else if media_type.is_text {
            HeaderValue::from_static("no-cache")
        } else {
            self.media_cache_control.clone()
        };
        let entity = Entity::new(content, media_type, cache_control, stamp, stamp.modified);
        let loaded = Arc::new(CachedFile {
            stamp,
            entity,
            path: self.root.join(name.as_str()),
            checked: Mutex::new(began),
        });
        if keep {
            self.cache.insert(name.as_str().into(), loaded.clone());
        }
        Ok(loaded)
    }

    /// One version of a file: in memory if there is room, else to be streamed. `None` if it changed
    /// while it was read.
    fn content(&self, name: &Name) -> io::Result<Option<(Content, Stamp)>> {
        let file = self.open_file(name)?;
        self.metrics.file_reads.inc();
        let stamp = Stamp::of(&file.metadata()?);
        let lease = match stamp.size {
            // Streaming it would take as much.
            size if size <= BLOCK => Some(self.memory.take(size)),
            size if size <= LARGEST_IN_MEMORY => self.memory.try_take(size),
            _ => None,
        };
        let Some(lease) = lease else {
            return Ok(Some((Content::Disk(file.into(), stamp), stamp)));
        };
        let bytes = lease.read(&file);
        if !stamp.has_same_content(&file.metadata()?) {
            return Ok(None);
        }
        Ok(Some((Content::Memory(bytes?), stamp)))
    }

    /// Opens a regular file, if with all links followed it is still a public one of the folder.
    pub(crate) fn open_file(&self, name: &Name) -> io::Result<File> {
        let root = self.root.canonicalize()?;
        let path = root.join(name.as_str());
        // Before opening, which on a named pipe would wait for ever. A loop of links ends here too.
        if !path.is_file() {
            return Err(io::ErrorKind::NotFound.into());
        }
        let path = path.canonicalize()?;
        if !path.strip_prefix(&root).is_ok_and(is_public) {
            tracing::info!("{:?} links to a hidden or outside file", name.as_str());
            return Err(io::ErrorKind::NotFound.into());
        }
        File::open(path)
    }
}

#[cfg(test)]
mod tests {
    use axum::body::to_bytes;
    use axum::http::{HeaderMap, Method};
    use rdstream_manifests::Bytes;

    use super::*;

    #[tokio::test]
    async fn the_cache_is_used_bounded_and_never_stale() {
        let root = tempfile::tempdir().unwrap();
        let path = |number: u8| root.path().join(number.to_string());
        (0..40).for_each(|number| fs::write(path(number), [number; 10_000]).unwrap());
        let options = Options {
            cache_size: Bytes(100_000),
            ..Options::default()
        };
        let folder = Arc::new(Folder::open(root.path(), &options, Metrics::new().into()).unwrap());
        let get = async |number: u8| folder.get(&Name(number.to_string().into())).await;
        while !get(39).await.unwrap().stamp.has_settled() {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }

        let first = get(0).await.unwrap();
        assert!(Arc::ptr_eq(&first, &get(0).await.unwrap()));
        // The hardest change to notice: in place, with the same size and the same date.
        fs::write(path(0), [99; 10_000]).unwrap();
        let file = File::options().write(true).open(path(0)).unwrap();
        file.set_modified(first.stamp.modified.unwrap()).unwrap();
        let changed = get(0).await.unwrap();
        let response = changed.entity.respond(&Method::GET, &HeaderMap::new());
        let body = to_bytes(response.into_body(), usize::MAX).await.unwrap();
        assert_eq!(body[0], 99);

        // A request shares no check that was made before it came.
        for _ in 0..2 {
            futures_util::future::try_join_all([1; 8].map(&get))
                .await
                .unwrap();
        }
        fs::remove_file(path(1)).unwrap();
        assert_eq!(get(1).await.unwrap_err(), HttpError::NOT_FOUND);

        for number in 2..40 {
            get(number).await.unwrap();
        }
        assert!((50_000..=100_000).contains(&folder.cached_bytes()));
    }
}
