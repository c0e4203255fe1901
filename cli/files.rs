//! The files that a command writes.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::{self, Path, PathBuf};

use anyhow::{Context, anyhow};
use serde::Serialize;

use crate::exit::bad_input;
use crate::terminal;

/// A file that is opened at once, so that a bad path is found early, but emptied only by the
/// first write, so that a playback that never starts harms no earlier one. If a write fails, as
/// on a full disk, the file is cut back to its last flush.
pub(crate) struct Destination {
    file: File,
    path: PathBuf,
    /// Whether it was created here and has nothing whole in it yet.
    is_placeholder: bool,
    has_old_content: bool,
    unflushed: u64,
}

impl Destination {
    pub(crate) fn open(path: &Path) -> anyhow::Result<Self> {
        let is_placeholder = !path.exists();
        let file = (File::options().write(true).create(true).truncate(false)).open(path);
        let file = file.with_context(|| format!("cannot write {}", path.display()));
        let file = file.map_err(bad_input)?;
        Ok(Self {
            // A pipe or a device has no length to set.
            has_old_content: file.metadata()?.is_file(),
            file,
            path: path.to_owned(),
            is_placeholder,
            unflushed: 0,
        })
    }

    pub(crate) fn standard_output() -> io::Result<Self> {
        #[cfg(unix)]
        let copy = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned();
        #[cfg(windows)]
        let copy = std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned();
        Ok(Self {
            file: copy?.into(),
            path: "standard output".into(),
            is_placeholder: false,
            has_old_content: false,
            unflushed: 0,
        })
    }

    fn put(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if std::mem::take(&mut self.has_old_content) {
            self.file.set_len(0)?;
        }
        let written = self.file.write(bytes)?;
        self.unflushed += written as u64;
        Ok(written)
    }

    fn cut_back(&mut self) -> io::Result<()> {
        let torn = std::mem::take(&mut self.unflushed);
        if torn == 0 || !self.file.metadata()?.is_file() {
            return Ok(());
        }
        let whole = self.file.seek(io::SeekFrom::Current(-(torn as i64)))?;
        self.file.set_len(whole)
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let error = match self.put(bytes) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => error,
            result => return result,
        };
        let torn = self.cut_back().map_or("; its end is torn", |()| "");
        let cause = format!("{}: {error}{torn}", self.path.display());
        Err(io::Error::new(error.kind(), cause))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.is_placeholder &= std::mem::take(&mut self.unflushed) == 0;
        self.file.flush()
    }
}

impl Seek for Destination {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}

impl Drop for Destination {
    fn drop(&mut self) {
        if self.is_placeholder {
            // The path may be a link, which was there before.
            let _ = self.path.canonicalize().and_then(fs::remove_file);
        }
    }
}

/// `--log`: a file, or else standard output. Each line is written as it happens, for `tail -f`.
pub(crate) struct Log(Option<Destination>);

impl Log {
    pub(crate) fn open(path: &Path) -> anyhow::Result<Self> {
        let file = (path != "-").then(|| Destination::open(path));
        file.transpose().map(Self)
    }

    pub(crate) fn add(&mut self, entry: &impl Serialize) -> anyhow::Result<()> {
        let line = serde_json::to_string(entry)?;
        let Some(file) = &mut self.0 else {
            return terminal::print(line);
        };
        let written = file.write_all((line + "\n").as_bytes());
        (written.and_then(|()| file.flush())).context("cannot write the log")
    }
}

/// Whether an output is `-`.
pub(crate) fn is_standard_output(path: Option<&Path>) -> bool {
    path.is_some_and(|path| path == "-")
}

/// Writes a file whole or not at all. A link to it and its permissions are kept.
pub(crate) fn replace(path: &Path, text: &str) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    if old.as_ref().map_or(path.is_symlink(), |old| !old.is_file()) {
        return fs::write(path, text);
    }
    let path = path.canonicalize().or_else(|_| path::absolute(path))?;
    // A temporary file would keep its private permissions, and a web server could not read it.
    let folder = match tempfile::tempdir_in(path.parent().unwrap_or(&path)) {
        // A file may be ours to write in a folder that is not.
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            return fs::write(path, text);
        }
        folder => folder?,
    };
    let draft = folder.path().join("draft");
    let mut file = File::create(&draft)?;
    file.write_all(text.as_bytes())?;
    // Some file systems find that they are full only now.
    file.sync_data()?;
    if let Some(old) = old {
        file.set_permissions(old.permissions())?;
    }
    fs::rename(draft, path)
}

/// Fails if two of a command's files, each with its flag, are one file by whatever name, or if
/// one is the file that standard output goes to.
pub(crate) fn check_distinct(files: &[(&str, Option<&Path>)]) -> anyhow::Result<()> {
    let standard_output = Path::new("/dev/stdout");
    let (mut seen, mut placeholders) = (HashMap::new(), vec![]);
    if standard_output.is_file() && !files.iter().any(|&(_, path)| is_standard_output(path)) {
        seen.extend(identity(standard_output).map(|file| (file, "standard output")));
    }
    for &(flag, path) in files {
        let Some(path) = path else { continue };
        // Only the file system knows which names it takes for the same.
        if path != "-" && !path.exists() {
            placeholders.push(Destination::open(path)?);
        }
        let file = identity(if path == "-" { standard_output } else { path });
        if let Some(other) = file.and_then(|file| seen.insert(file, flag)) {
            let cause = anyhow!("{other} and {flag} are the same file, {}", path.display());
            return Err(bad_input(cause));
        }
    }
    Ok(())
}

/// None for a device, such as `/dev/null` or a terminal, which can take any number of outputs.
#[cfg(unix)]
fn identity(path: &Path) -> Option<(u64, u64)> {
    use std::os::unix::fs::{FileTypeExt, MetadataExt};
    let file = fs::metadata(path).ok()?;
    (!file.file_type().is_char_device()).then(|| (file.dev(), file.ino()))
}

#[cfg(not(unix))]
fn identity(path: &Path) -> Option<PathBuf> {
    path.canonicalize().ok()
}

/// The title's own file, if it is a local one, which no output may overwrite.
pub(crate) fn input(title: &str) -> (&'static str, Option<&Path>) {
    let path = Some(Path::new(title)).filter(|path| path.is_file() && *path != "-");
    ("the title", path)
}
