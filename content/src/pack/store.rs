//! The output folder, which at every moment holds the earlier title whole or the new one.
//!
//! A title is built in a hidden folder. Then all of it but the three manifests moves to a folder
//! named after its content, which no earlier manifest refers to; each manifest is replaced by a
//! rename; and only then are the earlier title's files removed, by the list that it left.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::{self, Component, Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use rdstream_manifests::{Bytes, Document};

use super::error::{At, Error, Result};

/// The hidden folder. Its name is fixed, so the next pack clears what a killed one left.
const STAGE: &str = ".rdstream-packing";
/// In the stage: held by the pack that is using it.
const LOCK: &str = "lock";
/// In the stage: what will be the media folder.
const MEDIA: &str = "media";
/// In the stage: files that are not part of the title.
const SCRATCH: &str = "scratch";
/// The media folder's name, before eight hexadecimal digits.
const MEDIA_PREFIX: &str = "media-";
/// In a media folder: the files that the packer wrote there, one a line.
const LISTING: &str = ".files";
const MANIFESTS: [&str; 3] = ["index.json", "manifest.mpd", "master.m3u8"];

/// A title on its way into a folder. Dropping it removes all that is not yet committed.
pub(super) struct Store {
    folder: PathBuf,
    stage: PathBuf,
    /// A folder for work in progress. It is on the output's disk, since `/tmp` may be memory.
    pub(super) scratch: PathBuf,
    /// Whether the folder was made for this title, and should go if the title fails.
    made_folder: bool,
    /// Of the files' names and contents, in whatever order they came.
    digest: AtomicU64,
    _lock: File,
}

impl Store {
    pub(super) fn open(given: &Path) -> Result<Self> {
        let occupied = |cause: String| Error::Occupied {
            folder: given.to_owned(),
            cause,
        };
        let folder = path::absolute(given).map_err(|error| occupied(error.to_string()))?;
        let made_folder = !folder.exists();
        if !made_folder && !folder.is_dir() {
            return Err(occupied("it is a file".into()));
        }
        if !made_folder && let Some(name) = foreign_manifest(&folder)? {
            return Err(occupied(format!(
                "its {name} was not written by `rdstream pack`"
            )));
        }

        let stage = folder.join(STAGE);
        fs::create_dir_all(&stage).at(given)?;
        let lock = File::create(stage.join(LOCK)).at(&stage)?;
        // A file system that has no locks is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(occupied("another pack is writing there".into()));
        }
        for name in [MEDIA, SCRATCH] {
            // A killed pack's encoders may still be adding scratch files, which do no harm.
            let path = stage.join(name);
            let _ = fs::remove_dir_all(&path);
            fs::create_dir_all(&path).at(&path)?;
        }
        Ok(Self {
            folder,
            scratch: stage.join(SCRATCH),
            stage,
            made_folder,
            digest: AtomicU64::new(0),
            _lock: lock,
        })
    }

    /// Adds a file to a rendition's folder, and returns its size.
    pub(super) fn write(&self, rendition: &str, name: impl ToString, data: &[u8]) -> Result<Bytes> {
        let name = name.to_string();
        let mut hasher = DefaultHasher::new();
        (rendition, &name, data).hash(&mut hasher);
        self.digest.fetch_add(hasher.finish(), Ordering::Relaxed);
        create(&self.stage.join(MEDIA).join(rendition).join(name), data)?;
        Ok(Bytes(data.len() as u64))
    }

    /// The media folder's name, once all media is written. `salt` is whatever else will tell its
    /// documents from those of another title with the same media.
    pub(super) fn media_folder(&self, salt: impl Hash) -> String {
        let mut hasher = DefaultHasher::new();
        (self.digest.load(Ordering::Relaxed), salt).hash(&mut hasher);
        format!("{MEDIA_PREFIX}{:08x}", hasher.finish() as u32)
    }

    /// Puts the title in place of any earlier one. `documents` end with the index.
    pub(super) fn commit(&self, media_folder: &str, documents: &[Document]) -> Result<()> {
        let staged = self.stage.join(MEDIA);
        let mut manifests = vec![];
        for Document { path, text, .. } in documents {
            match Path::new(path).strip_prefix(media_folder) {
                Ok(inside) => create(&staged.join(inside), text.as_bytes())?,
                Err(_) => {
                    create(&self.stage.join(path), text.as_bytes())?;
                    manifests.push(path);
                }
            }
        }
        write_listing(&staged).at(&staged)?;

        let media = self.folder.join(media_folder);
        move_into(&staged, &media).at(&media)?;
        for name in manifests {
            let path = self.folder.join(name);
            fs::rename(self.stage.join(name), &path).at(&path)?;
        }
        for earlier in media_folders(&self.folder)? {
            if earlier != media
                && let Err(error) = remove_listed(&earlier)
            {
                tracing::warn!("cannot remove {}: {error}", earlier.display());
            }
        }
        Ok(())
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        // What cannot be removed now is hidden, and the next pack tries again.
        let _ = fs::remove_dir_all(&self.stage);
        if self.made_folder {
            let _ = fs::remove_dir(&self.folder);
        }
    }
}

fn create(path: &Path, data: &[u8]) -> Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all).at(path)?;
    fs::write(path, data).at(path)
}

/// Whether `text` begins with the digits of a media folder's name.
fn is_digest(text: &str) -> bool {
    text.bytes().take_while(u8::is_ascii_hexdigit).count() == 8
}

/// The media folders that packs have left in `folder`.
fn media_folders(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut found = vec![];
    for entry in fs::read_dir(folder).at(folder)? {
        let entry = entry.at(folder)?;
        let name = entry.file_name().to_string_lossy().into_owned();
        // A copy under a longer name, or a link to another title's media, is the user's.
        let digits = name.strip_prefix(MEDIA_PREFIX);
        if digits.is_some_and(|digits| digits.len() == 8 && is_digest(digits))
            && entry.file_type().at(folder)?.is_dir()
            && entry.path().join(LISTING).is_file()
        {
            found.push(entry.path());
        }
    }
    Ok(found)
}

/// A file in `folder` that a pack would replace, but that no pack wrote.
fn foreign_manifest(folder: &Path) -> Result<Option<&'static str>> {
    // Beside a pack's media, even a damaged manifest is that pack's.
    if !media_folders(folder)?.is_empty() {
        return Ok(None);
    }
    Ok(MANIFESTS.into_iter().find(|name| {
        let path = folder.join(name);
        let text = fs::read_to_string(&path).unwrap_or_default();
        path.exists() && !text.split(MEDIA_PREFIX).skip(1).any(is_digest)
    }))
}

fn write_listing(media: &Path) -> io::Result<()> {
    let mut listing = BufWriter::new(File::create(media.join(LISTING))?);
    let mut folders = vec![PathBuf::new()];
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(media.join(&folder))? {
            let entry = entry?;
            let path = folder.join(entry.file_name());
            if entry.file_type()?.is_dir() {
                folders.push(path);
            } else if path != Path::new(LISTING) {
                writeln!(listing, "{}", path.display())?;
            }
        }
    }
    listing.flush()
}

/// Renames `from` to `to`. Where that exists, the same title was packed before: its files are
/// replaced one by one, in case any was damaged.
fn move_into(from: &Path, to: &Path) -> io::Result<()> {
    if !to.is_dir() {
        return fs::rename(from, to);
    }
    for entry in fs::read_dir(from)? {
        let name = entry?.file_name();
        move_into(&from.join(&name), &to.join(&name))?;
    }
    Ok(())
}

/// Removes what a pack wrote in `media`, and the folders that this empties.
fn remove_listed(media: &Path) -> io::Result<()> {
    let listing = media.join(LISTING);
    let mut folders = BTreeSet::new();
    for line in BufReader::new(File::open(&listing)?).lines() {
        let path = PathBuf::from(line?);
        let inside = |part| matches!(part, Component::Normal(_));
        if !path.components().all(inside) || !media.join(&path).is_file() {
            continue;
        }
        fs::remove_file(media.join(&path))?;
        folders.extend(path.ancestors().skip(1).map(|folder| media.join(folder)));
    }
    fs::remove_file(listing)?;
    for folder in folders.iter().rev() {
        // One that still holds a user's file stays.
        let _ = fs::remove_dir(folder);
    }
    Ok(())
}
